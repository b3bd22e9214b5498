from netrel._core.base.types cimport i32, u64
from netrel._core.frontier.algebra cimport Algebra, Join
from netrel._core.frontier.states cimport StateTable
from netrel._core.planning.plan cimport Plan
from netrel._core.planning.problem cimport Leaf


cdef struct Failures:  # masks over the nodes of a join that can fail, in the order of their slots
    u64 in_large
    u64 in_small
    u64 staying
    u64 everywhere


cdef int make_leaf(Plan plan, Algebra algebra, Leaf leaf, StateTable* table) except -1 nogil
cdef int lay_out_join(
    Plan plan, Algebra algebra, i32 step, const StateTable* large, const StateTable* small,
    Join* join, Failures* failures, StateTable* result,
) except -1 nogil

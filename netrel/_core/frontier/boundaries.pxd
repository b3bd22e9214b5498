# The shapes of tables and joins: their boundary nodes, their slots, and the layout of their keys.

from netrel._core.base.types cimport i32, u64
from netrel._core.frontier.algebra cimport Algebra, Join
from netrel._core.frontier.states cimport StateTable
from netrel._core.planning.plan cimport JoinPlan
from netrel._core.planning.problem cimport Leaf


cdef struct Failures:  # masks over the nodes of a join that can fail, in the order of their slots
    u64 in_large  # those on the large operand's boundary
    u64 in_small  # those on the small operand's boundary
    u64 in_result  # those on the result's boundary
    u64 in_join  # all failing nodes of the join


# Fill `table` with the boundary and the states of one leaf, but not with their weights.
cdef int make_leaf(JoinPlan plan, Algebra algebra, Leaf leaf, StateTable* table) except -1 nogil
# Fill in `join`, `failures`, and all of `result` but its states, for the plan's step `step`.
cdef int lay_out_join(
    JoinPlan plan, Algebra algebra, i32 step, const StateTable* large, const StateTable* small,
    Join* join, Failures* failures, StateTable* result,
) except -1 nogil

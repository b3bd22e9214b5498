# The planner's result: a tree of joins with its forecasts, first as a draft and then as a plan.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planning.problem cimport Problem


# Two tables to join. Tables are numbered: first the problem's leaves, and then the joins.
cdef struct Pair:
    i32 left
    i32 right


cdef enum:
    BYTES_PER_STATE = 56  # of the largest table: key, weight, hash slots, and the table before it


cdef struct Forecast:  # an estimate, if the network is planar and if it is not
    double planar
    double dense


# The planner's result so far. It is changed freely, and then frozen as a JoinPlan.
cdef class PlanDraft:
    cdef Problem problem  # whose leaves are joined
    cdef vector[Pair] joins  # the last is the root of the tree; empty if none was narrow enough
    cdef vector[Forecast] forecasts  # per join: its states; zero for the reductions
    cdef vector[Forecast] pair_forecasts  # per join: the pairs of states that it meets
    cdef Forecast peak  # the states of the largest table
    cdef Forecast pairs  # over all joins
    cdef int width_exceeded  # if there are no joins: every tree that was tried is wider
    cdef double work  # that the planning took, in pairs
    cdef bint hurried  # the search was cut short, so a longer one may find better

    # Record the estimates for one join.
    cdef int record_forecasts(self, size_t join, Forecast states, Forecast pairs) except -1


# A plan never changes once it is built, because tapes and threads share it. Its arrays are
# therefore pointers to constant data.
cdef class JoinPlan:
    cdef readonly Problem problem  # whose leaves are joined; links may be detached in it
    cdef readonly size_t steps  # the length of the program; zero if no tree was found
    # Per step, for a stack of tables: push this leaf, or for ~j make join j of the two on top.
    cdef const i32* program
    cdef const float* progress  # per step: the share of the estimated work that is then done
    cdef const i32* last_step  # per node: the place in the program where it is forgotten
    cdef readonly int width  # the most nodes on the boundary of a table
    cdef readonly double pairs  # estimated, over all joins, if the network is planar
    cdef readonly double dense_pairs  # the same estimate, if the network is far from planar
    cdef readonly double work  # as in PlanDraft
    cdef readonly bint hurried  # as in PlanDraft

    # The memory behind the pointers above, and the estimates. Only the constructor writes them.
    cdef vector[i32] _program
    cdef vector[float] _progress
    cdef vector[i32] _last_step
    cdef vector[Forecast] _forecasts
    cdef vector[Forecast] _pair_forecasts
    cdef Forecast _peak

    # Return where a join that has given `states` lies between the planar estimate, 0, and the dense
    # estimate, 1.
    cdef double density(self, i32 join, size_t states) noexcept nogil
    # Return the estimated bytes of the largest table, now that a join has given `states`.
    cdef double revised_memory(self, i32 join, size_t states) noexcept nogil
    # Return the estimated pairs of all joins after `step`, at this density.
    cdef double pairs_after(self, size_t step, double density) noexcept nogil

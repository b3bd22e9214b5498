# What each further fault would cut off from the root.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8
from netrel._core.supply.dominators cimport Dominators


cdef class Faults:
    cdef Graph graph
    cdef Guard guard
    cdef Dominators tree  # of the graph without the blocked vertices
    cdef const i32[::1] first  # fault f takes out members[first[f] : first[f + 1]]
    cdef const i32[::1] members
    cdef i32 count  # of faults
    cdef vector[u8] down  # per fault
    cdef vector[i32] blocked  # per vertex: its faults that are down
    cdef vector[i32] feeder  # per vertex: its parent in a breadth-first search; empty until needed
    cdef vector[u8] marks  # per vertex: its Mark, which is CLEAR between searches
    # `suspects` lists the vertices fed through the last fault, and `lost` those that it cuts off.
    cdef vector[i32] suspects, lost
    cdef vector[double] sums  # scratch: per number in the dominator tree

    cdef void set_down(self, i32 fault, bint down) noexcept nogil
    # Compute the dominator tree. This must follow a change, and come before the next three.
    cdef int survey(self) except -1 nogil
    cdef int find_lost(self, i32 fault) except -1 nogil  # what it would cut off, into `lost`
    # Per vertex, the sum of `amounts` over the faults that would cut it off.
    cdef int add_up_burdens(self, const double* amounts, double* burdens) except -1 nogil
    # Per fault, the sum of `weights` over the vertices that it would cut off.
    cdef int add_up_losses(self, const double* weights, double* losses) except -1 nogil

# What each further fault would cut off from the root, in a graph with some faults down.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8
from netrel._core.supply.dominators cimport Dominators


cdef class Faults:
    cdef Graph graph  # its last vertex is the root
    cdef Guard guard
    cdef i32 fault_count
    # Fault f takes out the vertices members[first_member[f] : first_member[f + 1]].
    cdef const i32[::1] first_member
    cdef const i32[::1] members

    # The current state.
    cdef vector[u8] is_down  # per fault
    cdef vector[i32] block_counts  # per vertex: its faults that are down
    cdef Dominators tree  # of the graph without the blocked vertices
    cdef vector[i32] lost  # the vertices that `find_lost` has found

    # The working arrays.
    cdef vector[double] tree_sums  # per number in the dominator tree
    cdef vector[i32] feeder  # per vertex: its parent in a breadth-first tree; empty until needed
    cdef vector[i32] downstream  # the last fault's vertices, and those below them in that tree
    cdef vector[u8] exposure  # per vertex: its Exposure, which is KEEPS_SUPPLY between searches

    # Add or remove a fault.
    cdef void set_down(self, i32 fault, bint down) noexcept nogil

    # Compute the dominator tree. This must follow a change, and come before the questions below.
    cdef int update_tree(self) except -1 nogil

    # Return whether the root reaches a vertex.
    cdef bint is_reached(self, i32 vertex) noexcept nogil

    # Fill `lost` with the vertices that one further fault would cut off, its own included.
    cdef int find_lost(self, i32 fault) except -1 nogil

    # Set each vertex's burden: the sum of `amounts` over the faults that would cut it off.
    cdef int add_up_burdens(self, const double* amounts, double* burdens) except -1 nogil

    # Set each fault's loss: the sum of `weights` over the vertices that it would cut off.
    cdef int add_up_losses(self, const double* weights, double* losses) except -1 nogil

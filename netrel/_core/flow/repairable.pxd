# A maximum flow that is repaired when a capacity falls, and can be taken back to an earlier state.

from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport PathFinder
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8


cdef class RepairableFlow:
    cdef Graph arcs  # all are one-way; the last two vertices are the supply and the demand
    cdef i32 source  # the vertex of all supply
    cdef i32 sink  # the vertex of all demand
    cdef double slack  # the largest amount that counts as mere rounding
    cdef Guard guard  # owns `frames`, and counts the work
    cdef PathFinder finder
    cdef vector[i32] demands  # the arcs into the sink

    # A frame holds one flow: two residual capacities for each arc, as `augmenting.pxd` has them.
    cdef double* frames  # the saved flows, and then the current one
    cdef size_t frame_size
    cdef size_t frame_room  # the frames that are allocated
    cdef size_t saved_count
    cdef double* residual  # the current frame

    # Remember the current flow and capacities, for the matching call of `restore`.
    cdef int save(self) except -1 nogil
    cdef void restore(self) noexcept nogil
    # Make the flow a maximum one, after the caller has written capacities into `residual`.
    cdef int maximise(self) except -1 nogil
    # Cap an arc, and keep the flow a maximum one. Return whether less is now delivered.
    cdef bint lower(self, i32 arc, double capacity) except -1 nogil
    # Return the demand that the flow leaves unmet.
    cdef double shortfall(self) noexcept nogil
    # List the arcs that lie in every minimum cut, and flag those whose room shows that they do.
    cdef int find_bottlenecks(self, vector[i32]& bottlenecks, vector[u8]& witness) except -1 nogil

    cdef double send(self, i32 start, i32 end, double amount) except -1 nogil
    cdef int search_all(self, i32 origin, bint backwards) except -1 nogil
    cdef void flag_search_tree(self, vector[u8]& witness) noexcept nogil
    cdef int try_cancelling_first(self) except -1 nogil

# A sweep in the making: its front, and the moves that have led there. `moves.pxd` has the terms.
#
# A *port* is the end of a strand in the middle of a link. Link e has the ports 4e to 4e + 3, in
# counterclockwise order. Port 2d ends the strand in the corner after dart d, and port 2d + 1 that
# in the corner before it. So the gap that follows an even port lies on a node.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u8
from netrel._core.planar.moves cimport MOST_STRANDS, Move


cdef struct Front:
    # Per strand: the port to which it leads. If the sweep has already passed that port's link, the
    # strand only waits until the other half of its corner is next to it.
    i32 ports[MOST_STRANDS]
    int size
    int marks  # the marks that have been passed
    int last_position  # of the last CROSS
    int direction  # 1 if the last CROSS was to the right of the one before, and otherwise -1
    size_t move_count


cdef class Sweeper:
    cdef vector[i32] mate  # per port: the other end of its strand
    cdef vector[u8] has_mark  # per port: its strand is that of a terminal
    cdef bint is_ring  # the ends of the front are neighbours, which only marks forbid
    cdef vector[u8] is_passed  # per link
    cdef Front front
    cdef vector[Move] moves

    # Begin a sweep at the corner after a dart.
    cdef int start(self, i32 dart) except -1 nogil
    # Go back to an earlier front of this sweep.
    cdef int return_to(self, const Front* earlier) except -1 nogil
    # Return the link to which the strand at `position` leads, or -1 if it has been passed.
    cdef i32 link_at(self, int position) noexcept nogil
    # Return how many strands in a row, from `position` on, lead to one link; at most three.
    cdef int strands_meeting(self, int position) noexcept nogil
    # Return how many marks `pass_link` would reach, or -1 if the move is not allowed.
    cdef int marks_ahead(self, int position) noexcept nogil
    # Pass the link to which the strand at `position` leads.
    cdef int pass_link(self, int position) except -1 nogil

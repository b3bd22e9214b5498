# The moves by which a curve sweeps across a planar network.
#
# Draw a *strand* through each corner, which is the angle between two neighbouring links of a node.
# Four strands meet in the middle of each link. If the link is up, they pair off along it, and if it
# is down, they pair off across it. The strands then form closed loops, and each loop runs around a
# connected piece of the network or inside a cycle of it (Baxter, Kelland and Wu, "Equivalence of
# the Potts model or Whitney polynomial with an ice-type model").
#
#        the link is up            the link is down
#        \_____________/              \         /
#     node ============= node     node )  ...  ( node
#        /-------------\              /         \
#
# The *front* of a sweep is the list of the strands that its curve cuts. The gap between two of them
# lies in turn on a node and in a face. Behind the front the strands are paired without crossings,
# and that pairing is the state of the sweep.
#
# If all nodes are terminals, the network fails when a loop closes around a gap on a node before the
# last move, since that piece is cut off. A loop that closes around a face is only a cycle.
#
# If only some nodes are terminals, they all lie on the face that holds both ends of the front. Each
# has a strand in that face, which is *marked* when the front reaches it. The terminals are
# connected exactly if all the marks lie on one loop. A marked loop is thought of as cut at its
# mark, with both cut ends tied to the terminals' face. So its two strands on the front have no
# partners. The tie must cross no other strand, so a mark can only be made at an end of the front.

from netrel._core.base.types cimport i32

cdef enum:
    MOST_STRANDS = 44  # of a front. Its 22 nodes have 9e10 states, which no memory holds.


cdef enum MoveKind:
    CROSS  # passes the middle of a link, in which the strands at `position` and after it meet
    CUP  # adds two strands at `position`, which are paired with each other
    CAP  # joins the strand at `position` to the next one, and takes both off the front
    MARK  # marks the strand at `position`, which is the first or the last
    ROTATE  # takes the strand at `position`, which is the first or the last, to the other end


cdef struct Move:
    MoveKind kind
    i32 position
    i32 link  # of CROSS
    bint on_node  # of CROSS and CAP: the gap between the two strands lies on a node


cdef inline double paths_to(int length, int height) noexcept nogil:
    """Return how many words of so many brackets leave `height` of them open, and close no more.

    These are the ballot numbers. A larger height than the length gives zero.
    """
    cdef int closing = (length - height) // 2
    cdef double count = 1
    cdef int i
    if height > length or (length - height) % 2:
        return 0
    for i in range(closing):
        count = count * (length - i) / (i + 1)
    return count * (height + 1) / (length - closing + 1)


cdef inline double states_of_front(int strands, int marks) noexcept nogil:
    """Return the number of states of a front that has passed so many marks.

    A state has one or more marked loops that are still open, and each leaves two strands unpaired.
    """
    cdef double count = 0
    cdef int loops
    for loops in range(min(marks, 1), min(marks, strands // 2) + 1):
        count += paths_to(strands, 2 * loops)
    return count

"""Moves a front across a drawing of a planar network, one link at a time.

`moves.pxd` and `fronts.pxd` explain the terms and the arrays.
"""

cimport cython
from libc.string cimport memmove

from netrel._core.planar.moves cimport CAP, CROSS, CUP, MARK, ROTATE, MoveKind


cdef inline i32 turned(i32 port, int quarters) noexcept nogil:
    """Return the port that lies so many places counterclockwise from another at its link."""
    return (port & ~3) | ((port + quarters) & 3)


cdef inline i32 left_exit(i32 port) noexcept nogil:
    """Return the port by which the leftmost new strand leaves a link that is reached at `port`.

    Seen from behind the front, a link's ports are in turn at its near left, near right, far right
    and far left. `port` is the first of these.
    """
    return turned(port, 3)


cdef inline i32 right_exit(i32 port, bint widens) noexcept nogil:
    """Return the same for the rightmost new strand. A front that widens gets three."""
    return turned(port, 1 if widens else 2)


@cython.final
cdef class Sweeper:
    """A sweep in the making.

    `rotation` holds for each dart the next one around its node. `marked_darts` are those after
    which the terminals have their marks, and there are none if all nodes are terminals.
    """

    def __init__(self, const i32[::1] rotation, const i32[::1] marked_darts):
        cdef i32 dart
        cdef Py_ssize_t number
        self.mate.resize(2 * rotation.shape[0])
        for dart in range(rotation.shape[0]):
            self.mate[2 * dart] = 2 * rotation[dart] + 1
            self.mate[2 * rotation[dart] + 1] = 2 * dart
        self.has_mark.assign(self.mate.size(), False)
        for number in range(marked_darts.shape[0]):
            dart = marked_darts[number]
            self.has_mark[2 * dart] = self.has_mark[self.mate[2 * dart]] = True
        self.is_ring = marked_darts.shape[0] == 0

    cdef int start(self, i32 dart) except -1 nogil:
        self.is_passed.assign(self.mate.size() // 4, False)
        self.moves.clear()
        self.front.ports[0] = 2 * dart
        self.front.ports[1] = self.mate[2 * dart]
        self.front.size = 2
        self.front.marks = self.front.last_position = 0
        self.front.direction = 1
        note(self, CUP, 0)
        if self.has_mark[2 * dart]:
            note(self, MARK, 0)
        return 0

    cdef int return_to(self, const Front* earlier) except -1 nogil:
        while self.moves.size() > earlier.move_count:
            if self.moves.back().kind == CROSS:
                self.is_passed[self.moves.back().link] = False
            self.moves.pop_back()
        self.front = earlier[0]
        return 0

    cdef i32 link_at(self, int position) noexcept nogil:
        cdef i32 link = self.front.ports[position] >> 2
        return -1 if self.is_passed[link] else link

    cdef int strands_meeting(self, int position) noexcept nogil:
        cdef i32 port = self.front.ports[position]
        cdef int count
        for count in range(1, 3):
            position += 1
            if position == self.front.size:
                if not self.is_ring:
                    return count
                position = 0
            if self.front.ports[position] != turned(port, count):
                return count
        return 3

    cdef int marks_ahead(self, int position) noexcept nogil:
        # A mark can only be made at an end of the front, and the front has a greatest size.
        cdef bint widens = self.strands_meeting(position) == 1
        if widens and self.front.size == MOST_STRANDS:
            return -1
        if self.is_ring:
            return 0
        cdef i32 port = self.front.ports[position]
        cdef int last_taken = position if widens else position + 1
        cdef bint on_left = starts_marked_strand(self, left_exit(port))
        cdef bint on_right = starts_marked_strand(self, right_exit(port, widens))
        if (
            (on_left and position > 0)
            or (on_right and last_taken < self.front.size - 1)
            or (widens and starts_marked_strand(self, turned(port, 2)))
        ):
            return -1
        return on_left + on_right

    cdef int pass_link(self, int position) except -1 nogil:
        # The strands that meet at the link give way to its other strands.
        cdef Front* front = &self.front
        cdef i32 port = front.ports[position]
        cdef bint widens = self.strands_meeting(position) == 1
        cdef bint marks_left = starts_marked_strand(self, left_exit(port))
        cdef bint marks_right = starts_marked_strand(self, right_exit(port, widens))
        if widens:
            resize_at(front, position + 1, 2)
            front.ports[position + 2] = self.mate[turned(port, 1)]
            note(self, CUP, position + 1)
        elif position == front.size - 1:
            position = unite_ends(self)

        note(self, CROSS, position)
        self.is_passed[port >> 2] = True
        front.ports[position] = self.mate[turned(port, 3)]
        front.ports[position + 1] = self.mate[turned(port, 2)]
        front.direction = 1 if position >= front.last_position else -1
        front.last_position = position
        if marks_left:
            note(self, MARK, 0)
        if marks_right:
            note(self, MARK, front.size - 1)
        return close_corners(self)


cdef int note(Sweeper sweeper, MoveKind kind, int position) except -1 nogil:
    """Add a move to the sweep. CROSS and CAP must be noted before the front is changed."""
    cdef i32 port = sweeper.front.ports[position]
    sweeper.moves.push_back(Move(kind, position, link=port >> 2, on_node=port % 2 == 0))
    sweeper.front.move_count = sweeper.moves.size()
    sweeper.front.marks += kind == MARK
    return 0


cdef inline bint starts_marked_strand(Sweeper sweeper, i32 port) noexcept nogil:
    """Return whether a port's strand has a mark, and the front has not reached that strand yet."""
    return sweeper.has_mark[port] and not sweeper.is_passed[sweeper.mate[port] >> 2]


cdef inline void resize_at(Front* front, int position, int added) noexcept nogil:
    """Shift the strands from `position` on by `added` places, which may be negative."""
    cdef i32* shifted = front.ports + position
    memmove(shifted + added, shifted, (front.size - position) * sizeof(i32))
    front.size += added


cdef int unite_ends(Sweeper sweeper) except -1 nogil:
    """Rotate a ring so that its last and its first strand are together, and return where.

    They go to the end that the sweep is not coming from, so that it can go on without rotating.
    """
    cdef Front* front = &sweeper.front
    cdef int last = front.size - 1
    cdef i32 port
    if 2 * front.last_position >= last:
        note(sweeper, ROTATE, last)
        port = front.ports[last]
        memmove(front.ports + 1, front.ports, last * sizeof(i32))
        front.ports[0] = port
        front.last_position = -1
        return 0
    note(sweeper, ROTATE, 0)
    port = front.ports[0]
    memmove(front.ports, front.ports + 1, last * sizeof(i32))
    front.ports[last] = port
    front.last_position = last
    return last - 1


cdef int close_corners(Sweeper sweeper) except -1 nogil:
    """Join the neighbouring strands that are the two halves of one corner, until there are none."""
    cdef Front* front = &sweeper.front
    cdef int position = 0
    while position < front.size:
        if position == front.size - 1:
            if not sweeper.is_ring or sweeper.mate[front.ports[position]] != front.ports[0]:
                break
            position = unite_ends(sweeper)
        if sweeper.mate[front.ports[position]] == front.ports[position + 1]:
            note(sweeper, CAP, position)
            resize_at(front, position + 2, -2)
            if front.last_position > position:
                front.last_position = max(front.last_position - 2, position)
            position = max(position - 1, 0)
        else:
            position += 1
    return 0

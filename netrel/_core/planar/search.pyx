"""Searches for a sweep across a planar network whose fronts have few states.

Passing a link is *free* if the front gains no states by it. A free move never makes a later front
wider, so a sweep takes all of them, and has a choice only when none is left. It then looks ahead
from each link on the front. The search repeats this from several starts.

Such a sweep does at its widest whatever is free there, even if that could wait until the front has
narrowed. So each sweep is run again in reverse, which does those moves first, and more cheaply.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream
from netrel._core.base.types cimport i32
from netrel._core.planar.fronts cimport Front, Sweeper
from netrel._core.planar.moves cimport CROSS, MOST_STRANDS, Move, states_of_front
from netrel._core.planar.schedule cimport WORK_PER_STATE, SweepPlan

# The constants below affect which sweep is found and how soon, but any gives the same result.
cdef double SEARCH_SHARE = 0.03  # of the work at stake, that the search may take
cdef double MOST_SEARCH_WORK = 5e7
cdef int LEAST_STARTS = 2
cdef int MOST_FRUITLESS_STARTS = 12  # after so many, the search ends if no sweep was narrow enough
cdef double WORK_PER_STRAND = 0.4  # of finding the next free move, for each strand of the front
cdef int MOVES_AHEAD_PER_STRAND = 6  # the most free moves that a look ahead takes
cdef double PROGRESS_NOISE = 1.5  # later starts multiply a look's progress by up to one plus this
cdef double HOPELESS_FACTOR = 20  # a sweep is given up at this many times the work to beat
cdef int FAR_AWAY = 1 << 30  # more than any rank of a move


def plan_sweep(const i32[::1] rotation, const i32[::1] marked_darts, double work_to_beat):
    """Return a cheap SweepPlan, or None if all that were tried are too wide or far too dear.

    `rotation` and `marked_darts` are as in `Sweeper`. `work_to_beat` is that of another method. The
    search takes a small share of it, or of the best sweep's work if that is less.
    """
    cdef SweepSearch search = SweepSearch(rotation, marked_darts, work_to_beat)
    with nogil:
        search.run()
    return search.best if search.best.work < INFINITY else None


@cython.final
cdef class SweepSearch:
    """The search for a sweep, with the best plan so far."""

    cdef Sweeper sweeper
    cdef SweepPlan best
    cdef SweepPlan candidate
    cdef Guard guard
    cdef Rng rng
    cdef vector[i32] starts  # the darts after which a sweep may start
    # Per link: its place in the order that a reverse sweep follows. It is empty in any other sweep.
    cdef vector[i32] place_in_order
    cdef double noise
    cdef double work_to_beat
    cdef double spent

    def __init__(self, const i32[::1] rotation, const i32[::1] marked_darts, double work_to_beat):
        self.sweeper = Sweeper(rotation, marked_darts)
        self.best = SweepPlan()
        self.best.work = INFINITY
        self.candidate = SweepPlan()
        self.guard = Guard()
        self.work_to_beat = work_to_beat
        seed_stream(&self.rng, 0, 0)
        if marked_darts.shape[0]:
            self.starts = corners_of_face(rotation, marked_darts[0])
        else:
            self.starts = corners_of_largest_face(rotation)

    cdef int run(self) except -1 nogil:
        """Try sweeps from random starts, and from where those end, while it is worth it."""
        cdef int tries = 0
        cdef i32 start = -1
        while tries < LEAST_STARTS or self.is_worth_going_on(tries):
            # A sweep tends to end at a tip of the network, which is a good place to start.
            if start < 0 or tries % 2 == 0:
                start = self.starts[next_below(&self.rng, self.starts.size())]
            self.noise = PROGRESS_NOISE * next_uniform(&self.rng) if tries >= LEAST_STARTS else 0
            self.place_in_order.clear()
            start = self.try_both_ways(start)
            tries += 1
        return 0

    cdef bint is_worth_going_on(self, int tries) noexcept nogil:
        if self.best.work == INFINITY and tries >= MOST_FRUITLESS_STARTS:
            return False
        cdef double at_stake = min(self.best.work, self.work_to_beat)
        return self.spent < min(SEARCH_SHARE * at_stake, MOST_SEARCH_WORK)

    cdef i32 try_both_ways(self, i32 start) except -2 nogil:
        """Try a sweep, its reverse, and the reverse of that. Return where the first ends, or -1."""
        if not self.try_sweep(start):
            return -1
        cdef i32 end = self.prepare_reverse()
        if self.try_sweep(end):
            self.try_sweep(self.prepare_reverse())
        return end

    cdef i32 prepare_reverse(self) except -1 nogil:
        """Let the next sweep follow the finished one backwards, and return where it must start."""
        cdef Move move
        cdef i32 place = <i32>self.sweeper.is_passed.size()
        self.place_in_order.resize(place)
        for move in self.sweeper.moves:
            if move.kind == CROSS:
                place -= 1
                self.place_in_order[move.link] = place
        # The last move has closed a corner, and left its two ports in the front's array.
        cdef i32 port = self.sweeper.front.ports[0]
        return (port if port % 2 == 0 else self.sweeper.mate[port]) // 2

    cdef bint try_sweep(self, i32 start) except -1 nogil:
        """Sweep from a start, and keep the plan if it is the best. Return False on giving up."""
        cdef Front* front = &self.sweeper.front
        cdef double most_work = HOPELESS_FACTOR * min(self.best.work, self.work_to_beat)
        cdef int position
        self.sweeper.start(start)
        self.take_free_moves(FAR_AWAY)
        while front.size:
            position = self.next_in_order() if self.place_in_order.size() else self.best_ahead()
            if position < 0:
                return False
            self.sweeper.pass_link(position)
            if WORK_PER_STATE * front.size * states_of_front(front.size, front.marks) > most_work:
                return False
            self.take_free_moves(FAR_AWAY)
        self.candidate.schedule(self.sweeper.moves)
        self.spend(MOST_STRANDS * self.sweeper.moves.size())
        if self.candidate.work < self.best.work:
            self.best.schedule(self.sweeper.moves)
        return True

    cdef int spend(self, size_t strands) except -1 nogil:
        """Count the work of looking at so many strands."""
        self.spent += WORK_PER_STRAND * strands
        return tick(self.guard, strands)

    cdef int take_free_moves(self, int most) except -1 nogil:
        """Make at most so many free moves, and return how many were made."""
        cdef int count, position
        for count in range(most):
            position = self.best_free_move()
            if position < 0:
                return count
            self.sweeper.pass_link(position)
        return most

    cdef int best_free_move(self) except -2 nogil:
        """Return the position of the free move to make next, or -1 if there is none.

        A move that narrows the front comes first. Otherwise a reverse sweep follows its order, and
        any other goes on near its last move, so that the halves of the front seldom swap.
        """
        cdef Front* front = &self.sweeper.front
        cdef int best = -1
        cdef int least_rank = FAR_AWAY
        cdef int position, meeting, rank, offset
        cdef i32 link
        self.spend(front.size)
        for position in range(front.size):
            meeting = self.sweeper.strands_meeting(position)
            link = self.sweeper.link_at(position)
            if meeting < 2 or link < 0 or self.sweeper.marks_ahead(position) != 0:
                continue
            if meeting > 2:
                return position
            if self.place_in_order.size():
                rank = self.place_in_order[link]
            else:
                offset = (position - front.last_position) * front.direction
                rank = offset if offset > 0 else front.size - offset
            if rank < least_rank:
                best = position
                least_rank = rank
        return best

    cdef bint can_pass(self, int position) noexcept nogil:
        """Return whether a link can be passed from the strand at `position`."""
        return self.sweeper.link_at(position) >= 0 and self.sweeper.marks_ahead(position) >= 0

    cdef int next_in_order(self) noexcept nogil:
        """Return the position of the link that is first in the order to follow, or -1."""
        cdef int best = -1
        cdef int least_rank = FAR_AWAY
        cdef int position, rank
        cdef bint widens
        for position in range(self.sweeper.front.size):
            if not self.can_pass(position):
                continue
            widens = self.sweeper.strands_meeting(position) == 1
            rank = 2 * self.place_in_order[self.sweeper.link_at(position)] + widens
            if rank < least_rank:
                best = position
                least_rank = rank
        return best

    cdef int best_ahead(self) except -2 nogil:
        """Return the position of the link after which free moves lead to the best front, or -1.

        That is the front with the fewest states, and of several such the one that is farthest on.
        """
        cdef Front here = self.sweeper.front
        cdef int best = -1
        cdef double least_states = INFINITY
        cdef double most_progress = 0
        cdef double states, progress
        cdef int position
        for position in range(here.size):
            if not self.can_pass(position):
                continue
            self.sweeper.pass_link(position)
            progress = 1 + self.take_free_moves(MOVES_AHEAD_PER_STRAND * here.size)
            progress *= 1 + self.noise * next_uniform(&self.rng)
            states = states_of_front(self.sweeper.front.size, self.sweeper.front.marks)
            if states < least_states or (states == least_states and progress > most_progress):
                best = position
                least_states = states
                most_progress = progress
            self.sweeper.return_to(&here)
        return best


cdef vector[i32] corners_of_face(const i32[::1] rotation, i32 first):
    """Return the darts after which the corners of one face lie, given one of them."""
    cdef vector[i32] darts
    cdef i32 dart = first
    while darts.empty() or dart != first:
        darts.push_back(dart)
        dart = rotation[dart] ^ 1
    return darts


cdef vector[i32] corners_of_largest_face(const i32[::1] rotation):
    """Return the darts after which the corners of the face with the most corners lie."""
    cdef vector[i32] largest, face
    cdef vector[bint] is_seen = vector[bint](rotation.shape[0])
    cdef i32 first, dart
    for first in range(rotation.shape[0]):
        if is_seen[first]:
            continue
        face = corners_of_face(rotation, first)
        for dart in face:
            is_seen[dart] = True
        if face.size() > largest.size():
            largest.swap(face)
    return largest

"""Counts each vertex's interruptions in a period. Reasons that overlap make one interruption.

Time without supply counts as far as it lies in the period. An interruption belongs to the period in
which it starts, with its whole length. `interruptions.pxd` explains the fields.
"""

cimport cython

from netrel._core.supply.prices cimport price_of

import numpy as np

cdef double CLOCK_ROUNDING = 1e-15  # an hour must not be longer than an hour, whenever it starts


@cython.final
cdef class Interruptions:
    """The account of all vertices' interruptions, for one run after another.

    Parameters
    ----------
    weights : array of float
        A row for each vertex: its share of the customers, and its demand.
    lengths, prices : arrays of float
        An interruption of lengths[k] costs prices[vertex, k]. Without lengths there are no costs.
    long_limits, count_limits : arrays of float
        Rising limits on a vertex's longest interruption, and on its number of interruptions.
    opening, closing : float
        The start and the end of the period.
    brief : float
        An interruption of at most this length counts only as a momentary one.

    Attributes
    ----------
    sums, squares, largest : arrays of float
        For each vertex, the time out and the number of interruptions: their sums over all runs, the
        sums of each run's squares, and the most in one run.
    long_counts, many_counts : arrays of int
        For each vertex and limit, the number of runs that exceeded the limit.
    """

    def __init__(
        self, const double[:, ::1] weights, const double[::1] lengths,
        const double[:, ::1] prices, const double[::1] long_limits,
        const double[::1] count_limits, double opening, double closing, double brief
    ):
        self.weights, self.lengths, self.prices = weights, lengths, prices
        self.long_limits, self.count_limits = long_limits, count_limits
        self.opening, self.closing, self.brief = opening, closing, brief
        self.spells.assign(weights.shape[0], Spell(0, 0, 0, False, 0, 0, 0))
        self.sum_of = self.sums = np.zeros((weights.shape[0], 2))
        self.square_of = self.squares = np.zeros((weights.shape[0], 2))
        self.largest_of = self.largest = np.zeros((weights.shape[0], 2))
        self.long_of = self.long_counts = np.zeros((len(weights), len(long_limits)), np.int64)
        self.many_of = self.many_counts = np.zeros((len(weights), len(count_limits)), np.int64)

    cdef int hold(self, i32 vertex, double now) except -1 nogil:
        """Add a reason for which a vertex is out from `now` until `release` is called."""
        cdef Spell* spell = interrupted(self, vertex, now)
        self.pending += spell.holds == 0 and spell.start < self.closing
        spell.holds += 1
        return 0

    cdef void release(self, i32 vertex, double now) noexcept nogil:
        """End one of the reasons that `hold` has added."""
        cdef Spell* spell = &self.spells[vertex]
        spell.holds -= 1
        spell.end = max(spell.end, now)
        self.pending -= spell.holds == 0 and spell.start < self.closing

    cdef int pause(self, i32 vertex, double now, double length) except -1 nogil:
        """Interrupt a vertex from `now` for a known length of time, as for a switching."""
        cdef Spell* spell = interrupted(self, vertex, now)
        spell.end = max(spell.end, now + length)
        if spell.start < self.closing:
            self.awaited = max(self.awaited, spell.end)
        return 0

    cdef Totals finish(self) noexcept nogil:
        """End the run, once nothing is held: book what is left, reset, and return the totals."""
        cdef Totals totals
        cdef Spell* spell
        cdef i32 vertex
        for vertex in self.touched:
            spell = &self.spells[vertex]
            book(self, vertex)
            note_spread(self, vertex, 0, spell.downtime)
            note_spread(self, vertex, 1, spell.count)
            if spell.count:
                count_above(spell.longest, self.long_limits, &self.long_of[vertex, 0])
                count_above(spell.count, self.count_limits, &self.many_of[vertex, 0])
            spell[0] = Spell(0, 0, 0, False, 0, 0, 0)
        self.touched.clear()
        totals, self.totals, self.awaited = self.totals, Totals(0, 0, 0, 0, 0), 0
        return totals


cdef inline void note_spread(
    Interruptions self, i32 vertex, int figure, double value
) noexcept nogil:
    """Count one run's value of a vertex in `squares` and `largest`."""
    self.square_of[vertex, figure] += value * value
    self.largest_of[vertex, figure] = max(self.largest_of[vertex, figure], value)


cdef inline void count_above(double value, const double[::1] limits, i64* counts) noexcept nogil:
    """Add one to the count of each of the rising `limits` that `value` exceeds."""
    cdef Py_ssize_t i = 0
    while i < limits.shape[0] and value > limits[i]:
        counts[i] += 1
        i += 1


cdef inline Spell* interrupted(Interruptions self, i32 vertex, double now) except NULL nogil:
    """Return a vertex's spell, with an interruption that is going on at `now`.

    If its last interruption has ended, that is booked and a new one starts.
    """
    cdef Spell* spell = &self.spells[vertex]
    if not spell.began:
        self.touched.push_back(vertex)
    elif spell.holds or spell.end >= now:
        return spell
    else:
        book(self, vertex)
    spell.start, spell.end, spell.began = now, now, True
    return spell


cdef inline void book(Interruptions self, i32 vertex) noexcept nogil:
    """Add a vertex's latest interruption, which is over, to its own figures and to the totals."""
    cdef Spell* spell = &self.spells[vertex]
    cdef double length = max(spell.end - spell.start - CLOCK_ROUNDING * spell.end, 0)
    cdef double within = max(min(spell.end, self.closing) - max(spell.start, self.opening), 0)
    cdef double share = self.weights[vertex, 0]
    cdef bint belongs = self.opening <= spell.start < self.closing
    if length <= self.brief:
        self.totals.momentary += belongs * share
        return
    self.totals.downtime += share * within
    self.totals.unserved += self.weights[vertex, 1] * within
    self.sum_of[vertex, 0] += within
    spell.downtime += within
    if belongs:
        self.totals.interruptions += share
        self.sum_of[vertex, 1] += 1
        spell.count, spell.longest = spell.count + 1, max(spell.longest, length)
        if self.lengths.shape[0]:
            self.totals.cost += price_of(
                length, &self.lengths[0], &self.prices[vertex, 0], self.lengths.shape[0]
            )

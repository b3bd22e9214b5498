"""Counts each vertex's interruptions in a period. Reasons that overlap make one interruption.

The reasons arrive in the order of their starts, so their union is found in one sweep. Time without
supply counts as far as it lies in the period. An interruption belongs to the period in which it
starts, with its whole length. `interruptions.pxd` explains the terms and the fields.
"""

cimport cython

from netrel._core.supply.prices cimport price_of

import numpy as np

# The share of the clock's time by which a length may be wrong through rounding. It is taken off, so
# that an hour is not longer than an hour, whenever it starts.
cdef const double CLOCK_ROUNDING = 1e-15

cdef enum:  # the columns of `weights`
    SHARE_OF_CUSTOMERS
    DEMAND

cdef enum:  # the columns of `sums`, `squares` and `largest`
    TIME_OUT
    INTERRUPTION_COUNT
    VERTEX_FIGURE_COUNT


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
        self.weights = weights
        self.priced_lengths = lengths
        self.prices = prices
        self.long_limits = long_limits
        self.count_limits = count_limits
        self.opening = opening
        self.closing = closing
        self.longest_momentary = brief
        self.accounts.assign(weights.shape[0], empty_account())

        vertex_count = weights.shape[0]
        self.sums_view = self.sums = np.zeros((vertex_count, VERTEX_FIGURE_COUNT))
        self.squares_view = self.squares = np.zeros((vertex_count, VERTEX_FIGURE_COUNT))
        self.largest_view = self.largest = np.zeros((vertex_count, VERTEX_FIGURE_COUNT))
        self.long_counts = np.zeros((vertex_count, len(long_limits)), np.int64)
        self.long_counts_view = self.long_counts
        self.many_counts = np.zeros((vertex_count, len(count_limits)), np.int64)
        self.many_counts_view = self.many_counts

    cdef int hold(self, i32 vertex, double now) except -1 nogil:
        """Add a reason for which a vertex is out from `now` until `release` is called."""
        cdef VertexAccount* account = interrupt(self, vertex, now)
        if account.holds == 0 and account.start < self.closing:
            self.pending_holds += 1
        account.holds += 1
        return 0

    cdef void release(self, i32 vertex, double now) noexcept nogil:
        """End one of the reasons that `hold` has added."""
        cdef VertexAccount* account = &self.accounts[vertex]
        account.holds -= 1
        account.end = max(account.end, now)
        if account.holds == 0 and account.start < self.closing:
            self.pending_holds -= 1

    cdef int pause(self, i32 vertex, double now, double length) except -1 nogil:
        """Interrupt a vertex from `now` for a known length of time, as for a switching."""
        cdef VertexAccount* account = interrupt(self, vertex, now)
        account.end = max(account.end, now + length)
        if account.start < self.closing:
            self.last_pause_end = max(self.last_pause_end, account.end)
        return 0

    cdef RunTotals finish_run(self) noexcept nogil:
        """End the run, once nothing is held: count what is left, reset, and return the totals."""
        cdef VertexAccount* account
        cdef i32 vertex
        for vertex in self.interrupted:
            account = &self.accounts[vertex]
            count_interruption(self, vertex)
            note_spread(self, vertex, TIME_OUT, account.downtime)
            note_spread(self, vertex, INTERRUPTION_COUNT, account.count)
            if account.count:
                count_above(account.longest, self.long_limits, &self.long_counts_view[vertex, 0])
                count_above(account.count, self.count_limits, &self.many_counts_view[vertex, 0])
            self.accounts[vertex] = empty_account()
        self.interrupted.clear()
        self.last_pause_end = 0
        cdef RunTotals totals = self.totals
        self.totals = RunTotals(downtime=0, interruptions=0, momentary=0, unserved=0, cost=0)
        return totals


cdef inline VertexAccount empty_account() noexcept nogil:
    """Return the account of a vertex at the start of a run."""
    return VertexAccount(
        was_interrupted=False, start=0, end=0, holds=0, count=0, longest=0, downtime=0
    )


cdef inline void note_spread(
    Interruptions self, i32 vertex, int figure, double value
) noexcept nogil:
    """Count one run's value of a vertex in `squares` and `largest`."""
    self.squares_view[vertex, figure] += value * value
    self.largest_view[vertex, figure] = max(self.largest_view[vertex, figure], value)


cdef inline void count_above(double value, const double[::1] limits, i64* counts) noexcept nogil:
    """Add one to the count of each of the rising `limits` that `value` exceeds."""
    cdef Py_ssize_t i = 0
    while i < limits.shape[0] and value > limits[i]:
        counts[i] += 1
        i += 1


cdef inline VertexAccount* interrupt(Interruptions self, i32 vertex, double now) except NULL nogil:
    """See that a vertex has an interruption going on at `now`, and return its account.

    If its last interruption has ended, that is counted and a new one starts.
    """
    cdef VertexAccount* account = &self.accounts[vertex]
    if not account.was_interrupted:
        account.was_interrupted = True
        self.interrupted.push_back(vertex)
    elif account.holds or account.end >= now:
        return account
    else:
        count_interruption(self, vertex)
    account.start = now
    account.end = now
    return account


cdef inline void count_interruption(Interruptions self, i32 vertex) noexcept nogil:
    """Add a vertex's latest interruption, which is over, to its own figures and to the totals."""
    cdef VertexAccount* account = &self.accounts[vertex]
    cdef double length = max(account.end - account.start - CLOCK_ROUNDING * account.end, 0)
    cdef double share = self.weights[vertex, SHARE_OF_CUSTOMERS]
    cdef bint starts_in_period = self.opening <= account.start < self.closing
    if length <= self.longest_momentary:
        if starts_in_period:
            self.totals.momentary += share
        return

    cdef double overlap = min(account.end, self.closing) - max(account.start, self.opening)
    cdef double time_in_period = max(overlap, 0)
    self.totals.downtime += share * time_in_period
    self.totals.unserved += self.weights[vertex, DEMAND] * time_in_period
    self.sums_view[vertex, TIME_OUT] += time_in_period
    account.downtime += time_in_period
    if starts_in_period:
        self.totals.interruptions += share
        self.sums_view[vertex, INTERRUPTION_COUNT] += 1
        account.count += 1
        account.longest = max(account.longest, length)
        if self.priced_lengths.shape[0]:
            self.totals.cost += price_of(
                length, &self.priced_lengths[0], &self.prices[vertex, 0],
                self.priced_lengths.shape[0],
            )

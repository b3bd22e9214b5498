"""The event loop of Pilch's π method: elements fail and are repaired, each by its own laws.

This is a discrete-event simulation. A run starts with all elements new, and ends at the network's
first failure or at the horizon. If outages are wanted, it goes on through the network's failures
and repairs, up to the horizon. A *slot* is the number of an element in the CachedStructure.
`_reference/histories.py` has the same loop in plain Python.
"""

cimport cython
from libc.math cimport INFINITY, frexp
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.simulation.calendar cimport (
    CalendarEntry, calendar_size_for, earliest_event, event_is_failure, event_time,
    fill_inner_nodes, no_event, reschedule, set_first_failure, sort_key_of,
)
from netrel._core.simulation.durations cimport Durations, draw_duration
from netrel._core.structures.cache cimport CachedStructure, set_slot, works_now

import numpy as np

cpdef enum:
    OCTAVES = 48  # of outage lengths below the horizon that the histogram tells apart
    STEPS = 4  # the classes of equal width in each octave

# The work that is reported to the guard. A structure's `effort` is the work of one full evaluation.
# Most events need none, so each is charged with a share of it.
cdef const i64 WORK_PER_ELEMENT_EVENT = 4
cdef const i64 EVENTS_PER_EVALUATION = 8


cdef struct FailedRun:  # a run in which the network failed
    double first_failure  # its time
    i64 cause  # the element that failed then; -1 if the network never worked
    i64 outages  # this and `downtime` are only counted if runs go on through failures
    double downtime


cdef struct TracedEvent:  # a row of the trace of one run
    double time
    i64 element
    i64 up  # the element's state after the event
    i64 works  # the network's state after the event


# Those two structs, for NumPy.
RUN = np.dtype([("time", "f8"), ("cause", "i8"), ("outages", "i8"), ("downtime", "f8")])
EVENT = np.dtype([("time", "f8"), ("element", "i8"), ("up", "i8"), ("works", "i8")])


@cython.final
cdef class Histories:
    """A simulator of independent runs, each of which is a history of the network up to `horizon`.

    `laws` has a row for each slot of the structure: its law of life, and its law of repair. If
    `times` is not None, runs go on through failures, and the network is observed at those times.

    Attributes
    ----------
    events : int
        The number of failures and repairs of elements, over all runs.
    longest : float
        The longest outage, as far as it lay within the horizon.
    """

    cdef CachedStructure cached
    cdef Durations durations
    cdef Guard guard
    cdef vector[i32] laws  # [2 * slot] is the law of life, and [2 * slot + 1] that of repair
    cdef double horizon
    cdef bint carries_on  # runs go on through failures
    cdef vector[double] observation_times  # rising

    # The current run.
    cdef vector[CalendarEntry] calendar  # the tournament tree of `calendar.pxd`
    cdef size_t calendar_size
    cdef double now  # the time of the last event
    cdef u64 last_slot  # the slot of the last event

    # All runs so far.
    cdef vector[FailedRun] failed_runs
    cdef vector[i64] newly_down  # per observation: how many more runs are down than at the last
    cdef vector[i64] length_histogram  # of the outages that ended
    cdef vector[TracedEvent] traced
    cdef size_t trace_limit  # the most events in `traced`; zero if no trace is kept
    cdef readonly i64 events
    cdef readonly double longest

    def __init__(
        self, CachedStructure cached, Durations durations, laws, double horizon, times, Guard guard
    ):
        self.cached = cached
        self.durations = durations
        self.guard = guard
        self.laws = laws.ravel()
        self.horizon = horizon
        self.calendar_size = calendar_size_for(len(laws))
        self.calendar.assign(2 * self.calendar_size, no_event())
        self.carries_on = times is not None
        if self.carries_on:
            self.observation_times = times
            self.newly_down.assign(self.observation_times.size() + 1, 0)  # one is for "later"
            self.length_histogram.assign(OCTAVES * STEPS, 0)

    def simulate(self, i64 count):
        """Simulate `count` more runs, and return three arrays about all runs so far.

        They are a RUN record for each run that failed, the number of runs that were down at each of
        the times, and the histogram of the outages' lengths.
        """
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.simulate_run()
        runs = array_of(self.failed_runs.data(), self.failed_runs.size() * sizeof(FailedRun), RUN)
        down = np.array(self.newly_down, np.int64)[:self.observation_times.size()].cumsum()
        return runs, down, np.array(self.length_histogram, np.int64)

    def trace(self, size_t most):
        """Simulate one run, and return up to `most` of its events as EVENT records."""
        self.trace_limit = most
        self.simulate(1)
        return array_of(self.traced.data(), self.traced.size() * sizeof(TracedEvent), EVENT)

    cdef inline double draw_stay(self, size_t slot, bint is_down) except -1 nogil:
        """Draw for how long an element stays down, or else up."""
        return draw_duration(self.durations, self.laws[2 * slot + is_down])

    cdef inline i64 share_of_evaluation(self) noexcept nogil:
        """Return the work with which one event is charged for asking the structure."""
        return <i64>self.cached.structure.effort // EVENTS_PER_EVALUATION

    cdef int start_run(self) except -1 nogil:
        """Set the clock to zero and all elements up, and draw the first failure of each."""
        cdef double life
        cdef size_t slot
        self.now = 0
        for slot in range(self.laws.size() // 2):
            set_slot(self.cached, slot, True)
            life = self.draw_stay(slot, is_down=False)
            set_first_failure(self.calendar.data(), self.calendar_size, slot, life)
        fill_inner_nodes(self.calendar.data(), self.calendar_size)
        return tick(
            self.guard, WORK_PER_ELEMENT_EVENT * self.calendar_size + self.share_of_evaluation()
        )

    cdef int simulate_run(self) except -1 nogil:
        """Simulate one run, and append it to `failed_runs` if the network fails in it."""
        cdef FailedRun run = FailedRun(first_failure=0, cause=-1, outages=0, downtime=0)
        cdef double failed_at, repaired_at
        self.start_run()
        if works_now(self.cached):
            if not self.advance_while(works=True):
                return 0
            run.first_failure = self.now
            run.cause = self.cached.elements[self.last_slot]
        while self.carries_on:
            failed_at = self.now
            repaired_at = self.now if self.advance_while(works=False) else INFINITY
            self.count_outage(&run, failed_at, repaired_at)
            if repaired_at == INFINITY or not self.advance_while(works=True):
                break
        self.failed_runs.push_back(run)
        return 0

    cdef inline bint advance_while(self, bint works) except -1 nogil:
        """Process events until the network's state is no longer `works`, and return True.

        Return False if the horizon comes first, or the trace is full.
        """
        cdef CalendarEntry* calendar = self.calendar.data()
        cdef CalendarEntry event = earliest_event(calendar)
        cdef u64 last_key = sort_key_of(self.horizon, True)
        cdef i64 work = WORK_PER_ELEMENT_EVENT + self.share_of_evaluation()
        cdef bint has_changed = False
        cdef bint fails
        cdef double now, later
        cdef u64 slot
        while event.sort_key <= last_key and not has_changed:
            now = event_time(event)
            slot = event.slot
            fails = event_is_failure(event)
            later = now + self.draw_stay(slot, fails)
            event = reschedule(calendar, self.calendar_size, slot, sort_key_of(later, not fails))
            set_slot(self.cached, slot, not fails)
            # Only a failure can end the working of a monotone network, and only a repair an outage.
            has_changed = fails == works and works_now(self.cached) != works
            self.events += 1
            tick(self.guard, work)
            if self.trace_limit:
                self.traced.push_back(
                    TracedEvent(
                        time=now, element=self.cached.elements[slot], up=not fails,
                        works=works != has_changed,
                    )
                )
                if self.traced.size() >= self.trace_limit:
                    return False
            self.now = now
            self.last_slot = slot
        return has_changed

    cdef inline void count_outage(self, FailedRun* run, double start, double end) noexcept nogil:
        """Count an outage from `start` to `end`, which is infinite if it outlasts the horizon."""
        cdef double length = min(end, self.horizon) - start
        run.outages += 1
        run.downtime += length
        self.longest = max(self.longest, length)
        self.newly_down[self.observations_before(start)] += 1
        self.newly_down[self.observations_before(end)] -= 1
        if end <= self.horizon:
            self.length_histogram[self.class_of_length(length)] += 1

    cdef inline int class_of_length(self, double length) noexcept nogil:
        """Return the class of an outage in the histogram, whose last class ends at the horizon.

        The first class also takes all outages that are shorter still.
        """
        if not length:
            return 0
        cdef int exponent
        cdef double mantissa = frexp(length / self.horizon, &exponent)  # from 1/2 up to 1
        cdef int octave = exponent + OCTAVES - 1
        cdef int step = <int>((2 * mantissa - 1) * STEPS)
        return min(max(octave * STEPS + step, 0), OCTAVES * STEPS - 1)

    cdef inline size_t observations_before(self, double time) noexcept nogil:
        """Return the number of observation times before `time`."""
        cdef vector[double].iterator first = self.observation_times.begin()
        return lower_bound(first, self.observation_times.end(), time) - first

"""The event loop of Pilch's π method: elements fail and are repaired, each by its own laws.

This is a discrete-event simulation. A run starts with all elements new, and ends at the network's
first failure or at the horizon.
"""

cimport cython
from libc.math cimport INFINITY, frexp
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_length, i32, i64, u64
from netrel._core.simulation.calendar cimport Entry, moment_of, play_all, replace, time_of
from netrel._core.simulation.durations cimport Durations, draw
from netrel._core.structures.cache cimport CachedStructure, set_slot, works_now

import numpy as np

cpdef enum:
    OCTAVES = 48  # of outage lengths below the horizon that the histogram tells apart
    STEPS = 4  # the classes of equal width in each octave


cdef struct Run:  # a run in which the network failed
    double first_failure  # its time
    i64 cause  # the element that failed then; -1 if the network never worked
    i64 outages  # this and `downtime` are only counted if runs go on through failures
    double downtime


cdef struct Event:  # a row of the trace of one run
    double time
    i64 element
    i64 up  # the element's state after the event
    i64 works  # the network's state after the event


RUN = np.dtype([("time", "f8"), ("cause", "i8"), ("outages", "i8"), ("downtime", "f8")])
EVENT = np.dtype([("time", "f8"), ("element", "i8"), ("up", "i8"), ("works", "i8")])


@cython.final
cdef class Histories:
    """A simulator of independent runs, each of which is a history of the network up to `horizon`.

    `laws` has a row for each slot of the structure: its law of life, and its law of repair. If
    `times` is not None, runs go on through failures, and the network is observed at those times.
    """

    cdef CachedStructure cached
    cdef Durations durations
    cdef Guard guard
    cdef vector[i32] laws  # [2 * slot] is the law of life, and [2 * slot + 1] that of repair
    cdef vector[Entry] calendar  # the tournament tree of `calendar.pxd`
    cdef size_t size  # slots in the calendar
    cdef double horizon
    cdef bint carries_on  # runs go on through failures
    cdef vector[double] times  # of the observations, rising
    cdef double now  # the time of the last event
    cdef u64 slot  # the slot of the last event
    cdef vector[Run] runs  # those that failed
    cdef vector[i64] changes  # per time: how many more runs are down than at the time before
    cdef vector[i64] lengths  # a histogram of the lengths of the outages that ended
    cdef vector[Event] log  # the trace
    cdef size_t log_room  # the most events in the trace; zero if none is kept
    cdef readonly i64 events  # their number, over all runs
    cdef readonly double longest  # the longest outage, as far as it lay within the horizon

    def __init__(
        self, CachedStructure cached, Durations durations, laws, double horizon, times, Guard guard
    ):
        self.cached, self.durations, self.guard, self.horizon = cached, durations, guard, horizon
        self.laws = laws.ravel()
        self.size = bit(bit_length(max(len(laws), 1) - 1))
        self.calendar.assign(2 * self.size, Entry(moment_of(INFINITY, True), 0))
        self.carries_on = times is not None
        if self.carries_on:
            self.times = times
            self.changes.assign(self.times.size() + 1, 0)
            self.lengths.assign(OCTAVES * STEPS, 0)

    def simulate(self, i64 count):
        """Simulate `count` more runs, and return three arrays about all runs so far.

        They are a RUN record for each run that failed, the number of runs that were down at each of
        the times, and the histogram of the outages' lengths.
        """
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.one_run()
        runs = array_of(self.runs.data(), self.runs.size() * sizeof(Run), RUN)
        down = np.array(self.changes, np.int64)[:self.times.size()].cumsum()
        return runs, down, np.array(self.lengths, np.int64)

    def trace(self, size_t most):
        """Simulate one run, and return up to `most` of its events as EVENT records."""
        self.log_room = most
        self.simulate(1)
        return array_of(self.log.data(), self.log.size() * sizeof(Event), EVENT)

    cdef int start(self) except -1 nogil:
        """Set all elements up, and draw the first failure of each."""
        cdef size_t slot
        for slot in range(self.laws.size() // 2):
            set_slot(self.cached, slot, True)
            self.calendar[self.size + slot] = Entry(
                moment_of(draw(self.durations, self.laws[2 * slot]), True), slot
            )
        play_all(self.calendar.data(), self.size)
        return tick(self.guard, 4 * self.size + <i64>self.cached.structure.effort // 8)

    cdef int one_run(self) except -1 nogil:
        """Simulate one run, and append it to `runs` if the network fails in it."""
        cdef Run run = Run(0, -1, 0, 0)
        cdef double repaired
        self.start()
        self.now = 0
        if works_now(self.cached):
            if not self.until_change(True):
                return 0
            run.first_failure, run.cause = self.now, self.cached.elements[self.slot]
        cdef double failed = self.now
        while self.carries_on:
            repaired = self.now if self.until_change(False) else INFINITY
            self.count_outage(&run, failed, repaired)
            if repaired == INFINITY or not self.until_change(True):
                break
            failed = self.now
        self.runs.push_back(run)
        return 0

    cdef inline bint until_change(self, bint works) except -1 nogil:
        """Process events until the network's state is no longer `works`, and return True.

        Return False if the horizon comes first, or the trace is full.
        """
        cdef Entry* calendar = self.calendar.data()
        cdef Entry event = calendar[1]
        cdef u64 last = moment_of(self.horizon, True), slot
        cdef i64 work = 4 + <i64>self.cached.structure.effort // 8
        cdef bint fails, changed = False
        cdef double now, later
        while event.moment <= last and not changed:
            now, slot, fails = time_of(event.moment), event.slot, event.moment & 1
            later = now + draw(self.durations, self.laws[2 * slot + fails])
            event = replace(calendar, self.size, slot, moment_of(later, not fails))
            set_slot(self.cached, slot, not fails)
            # Only a failure can end the working of a monotone network, and only a repair an outage.
            changed = fails == works and works_now(self.cached) != works
            self.events += 1
            tick(self.guard, work)
            if self.log_room:
                self.log.push_back(
                    Event(now, self.cached.elements[slot], not fails, works ^ changed)
                )
                if self.log.size() >= self.log_room:
                    return False
            self.now, self.slot = now, slot
        return changed

    cdef inline void count_outage(self, Run* run, double start, double end) noexcept nogil:
        """Count an outage from `start` to `end`, which is infinite if it outlasts the horizon."""
        cdef double length = min(end, self.horizon) - start, fraction
        cdef int octave
        run.outages += 1
        run.downtime += length
        self.longest = max(self.longest, length)
        self.changes[self.times_before(start)] += 1
        self.changes[self.times_before(end)] -= 1
        if end <= self.horizon:
            fraction = frexp(length / self.horizon, &octave)  # from 1/2 up to 1
            octave = (octave + OCTAVES - 1) * STEPS + <int>((2 * fraction - 1) * STEPS)
            self.lengths[min(max(octave, 0), OCTAVES * STEPS - 1) if length else 0] += 1

    cdef inline size_t times_before(self, double time) noexcept nogil:
        """Return the number of observation times before `time`."""
        return lower_bound(self.times.begin(), self.times.end(), time) - self.times.begin()

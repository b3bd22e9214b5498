"""The discrete-event simulation of every customer's supply, through periods of the steady state.

A run starts from the steady state of the elements, some time before its period. It goes on past the
period until the interruptions that began in it have ended. `effects` says what each fault does,
`feeding` who has supply while faults overlap, and `interruptions` keeps the account.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_length, i32, i64
from netrel._core.simulation.calendar cimport Entry, moment_of, play_all, replace, time_of
from netrel._core.simulation.durations cimport Durations, draw
from netrel._core.simulation.effects cimport Effect, Effects
from netrel._core.simulation.feeding cimport Feeding
from netrel._core.simulation.interruptions cimport Interruptions, Totals

import numpy as np


cdef struct Cause:  # something that fails and is repaired, and so brings about a fault
    i32 fault  # the number of that fault
    i32 temporary  # if so, it needs no repair
    i32 laws[4]  # of a life and a repair, and of what is left of each at a random time
    double scales[2]  # of the life and the repair
    double mean_repair  # no switching counts as longer than this
    double hazard  # minus the logarithm of its availability


cdef struct Tank:  # a store that supplies its vertex for a while
    i32 outlet  # the vertex between it and the root, which is blocked while it is dry
    i32 vertex  # that it stands at
    double reserve  # how long it lasts once that vertex has no other supply


CAUSE = np.dtype(
    [("fault", "i4"), ("temporary", "i4"), ("laws", "i4", 4), ("scales", "f8", 2),
     ("mean_repair", "f8"), ("hazard", "f8")]
)
TANK = np.dtype([("outlet", "i4"), ("vertex", "i4"), ("reserve", "f8")])


@cython.final
cdef class Periods:
    """A simulator of independent runs, each of which covers one period.

    `feeding` tracks the supply with the tanks. `firm` tracks it without them, and is None if there
    are none. At most `crews` repairs go on at once. No run goes on past the time `last`.
    """

    cdef Effects effects
    cdef Feeding feeding, firm
    cdef Interruptions interruptions
    cdef Durations durations
    cdef Guard guard
    cdef vector[Cause] causes
    cdef vector[Tank] tanks
    cdef vector[i32] tank_at  # per vertex: its tank, or -1
    cdef vector[bint] dry  # per tank
    cdef vector[vector[i32]] held  # per cause: the vertices that it blocks
    cdef vector[i32] failed, place  # the causes that are down, and each one's place among them
    cdef deque[i32] queue  # the causes that wait for a crew, first come first served
    cdef i64 crews, busy  # all crews, and those at work
    cdef vector[Entry] calendar  # a slot for each cause, and then one for each tank
    cdef size_t size  # the slots of the calendar: a power of two
    cdef double now, last
    cdef readonly i64 unfinished  # runs in which an interruption went on past `last`

    def __init__(
        self, Effects effects, Feeding feeding, Feeding firm, Interruptions interruptions,
        const Cause[::1] causes, const Tank[::1] tanks, i64 crews, double last, Guard guard
    ):
        cdef Py_ssize_t i
        self.effects, self.feeding, self.firm = effects, feeding, firm
        self.interruptions, self.durations = interruptions, effects.durations
        self.crews, self.last, self.guard = crews, last, guard
        self.tank_at.assign(feeding.graph.node_count, -1)
        for i in range(causes.shape[0]):
            self.causes.push_back(causes[i])
        for i in range(tanks.shape[0]):
            self.tanks.push_back(tanks[i])
            self.tank_at[tanks[i].vertex] = <i32>i
        self.dry.assign(self.tanks.size(), False)
        self.held.resize(self.causes.size())
        self.place.resize(self.causes.size())
        self.size = bit(bit_length(max(self.causes.size() + self.tanks.size(), <size_t>1) - 1))
        self.calendar.assign(2 * self.size, Entry(moment_of(INFINITY, True), 0))

    def simulate(self, i64 count):
        """Simulate `count` runs, and return a row for each, with the fields of `Totals`."""
        cdef vector[Totals] runs
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.start()
                self.go_through()
                self.clear()
                runs.push_back(self.interruptions.finish())
        return array_of(runs.data(), runs.size() * sizeof(Totals), float).reshape(count, -1)

    cdef inline double duration(self, const Cause* cause, int law) except -1 nogil:
        """Draw a time by cause.laws[law], and scale it as a life or as a repair."""
        return draw(self.durations, cause.laws[law]) * cause.scales[law & 1]

    cdef int start(self) except -1 nogil:
        """Draw the steady state at time zero: which causes are down, and the next event of each.

        Law 0 of the durations is the standard exponential one. A draw from it is below a cause's
        hazard with just the probability that the cause is down.
        """
        cdef vector[i32] down
        cdef const Cause* cause
        cdef double life
        cdef i32 slot
        self.now = 0
        for slot in range(<i32>self.causes.size()):
            cause, life = &self.causes[slot], draw(self.durations, 0)
            if life < cause.hazard:
                down.push_back(slot)
                life = INFINITY
            elif cause.laws[2]:
                life = self.duration(cause, 2)
            else:  # what is left of that draw is exponential again
                life = (life - cause.hazard) * cause.scales[0]
            self.calendar[self.size + slot] = Entry(moment_of(life, True), slot)
        play_all(self.calendar.data(), self.size)
        for slot in down:
            self.fail(slot, 3)
        return tick(self.guard, 4 * self.size)

    cdef int go_through(self) except -1 nogil:
        """Process events until the period is over and its interruptions have ended, or until
        `last`.
        """
        cdef Entry event
        cdef double time
        while True:
            event = self.calendar[1]
            time = time_of(event.moment)
            if time > max(self.interruptions.closing, self.interruptions.awaited) and (
                not self.interruptions.pending or time > self.last
            ):
                break
            self.now = time
            if event.slot >= self.causes.size():
                self.run_dry(<i32>(event.slot - self.causes.size()))
            elif self.causes[event.slot].temporary:
                self.trip_briefly(<i32>event.slot)
            elif event.moment & 1:
                self.fail(<i32>event.slot, 1)
            else:
                self.finish_repair(<i32>event.slot)
            tick(self.guard, 20)
        if self.interruptions.pending:
            self.unfinished += 1
            self.now = max(self.now, self.last)
        return 0

    cdef int clear(self) except -1 nogil:
        """End a run: restore all causes that are down, and free the crews."""
        self.queue.clear()
        self.busy = 0
        while not self.failed.empty():
            self.restore(self.failed.back())
        return 0

    cdef inline void schedule(self, size_t slot, double wait, bint failure) noexcept nogil:
        """Set the next event of a slot to the time `wait` from now."""
        replace(self.calendar.data(), self.size, slot, moment_of(self.now + wait, failure))

    cdef int trip_briefly(self, i32 slot) except -1 nogil:
        """Process a temporary fault, whose interruptions end with the reclosing, and draw the next.
        """
        cdef Effect* effect = self.effects.of(self.causes[slot].fault)
        cdef size_t i
        for i in range(effect.waiting.size()):
            self.interruptions.pause(effect.waiting[i], self.now, effect.reclosed[i])
        self.schedule(slot, self.duration(&self.causes[slot], 0), True)
        return tick(self.guard, 4 * effect.waiting.size())

    cdef int fail(self, i32 slot, int repair_law) except -1 nogil:
        """Process a permanent fault: interrupt those who wait for a switching, and block its
        vertices.

        If a crew is free, the repair starts, with a time by the cause's law `repair_law`. Otherwise
        the cause joins the queue.
        """
        cdef const Cause* cause = &self.causes[slot]
        cdef Effect* effect = self.effects.of(cause.fault)
        cdef size_t i
        for i in range(effect.waiting.size()):
            if effect.backs[i] < INFINITY:
                self.interruptions.pause(
                    effect.waiting[i], self.now, min(effect.backs[i], cause.mean_repair)
                )
        self.held[slot], self.place[slot] = effect.blocked, <i32>self.failed.size()
        self.failed.push_back(slot)
        self.take_out(self.held[slot], cause.fault if self.effects.as_usual else -1)
        if self.busy < self.crews:
            self.busy += 1
            self.schedule(slot, self.duration(cause, repair_law), False)
        else:
            self.queue.push_back(slot)
            self.schedule(slot, INFINITY, True)
        return tick(self.guard, 4 * effect.waiting.size())

    cdef int finish_repair(self, i32 slot) except -1 nogil:
        """Restore a cause, draw its next life, and send the crew to the next cause in the queue."""
        self.restore(slot)
        self.schedule(slot, self.duration(&self.causes[slot], 0), True)
        if self.queue.empty():
            self.busy -= 1
        else:
            slot = self.queue.front()
            self.queue.pop_front()
            self.schedule(slot, self.duration(&self.causes[slot], 1), False)
        return 0

    cdef int take_out(self, vector[i32]& vertices, i32 key) except -1 nogil:
        """Block the vertices of a fault, and start to drain the tanks that this cuts off.

        `key` is the fault's number if its effect is the usual one, and else -1.
        """
        cdef i32 vertex, tank
        self.feeding.block(vertices.data(), vertices.size(), key)
        self.hold_changed()
        if self.firm is not None:
            self.firm.block(vertices.data(), vertices.size(), key)
            for vertex in self.firm.changed:
                tank = self.tank_at[vertex]
                if tank >= 0:
                    self.schedule(self.causes.size() + tank, self.tanks[tank].reserve, True)
        return 0

    cdef int restore(self, i32 slot) except -1 nogil:
        """Free the vertices that a cause has blocked, and refill the tanks that have supply again.
        """
        cdef i32 vertex, moved = self.failed.back()
        self.failed[self.place[slot]], self.place[moved] = moved, self.place[slot]
        self.failed.pop_back()
        self.feeding.unblock(self.held[slot].data(), self.held[slot].size())
        self.release_changed()
        if self.firm is not None:
            self.firm.unblock(self.held[slot].data(), self.held[slot].size())
            for vertex in self.firm.changed:
                if self.tank_at[vertex] >= 0:
                    self.refill(self.tank_at[vertex])
        return 0

    cdef int run_dry(self, i32 tank) except -1 nogil:
        """Block the outlet of a tank whose reserve is used up."""
        self.schedule(self.causes.size() + tank, INFINITY, True)
        self.dry[tank] = True
        self.feeding.block(&self.tanks[tank].outlet, 1, -1)
        return self.hold_changed()

    cdef int refill(self, i32 tank) except -1 nogil:
        """Make a tank full at once, and open its outlet if it was dry."""
        self.schedule(self.causes.size() + tank, INFINITY, True)
        if self.dry[tank]:
            self.dry[tank] = False
            self.feeding.unblock(&self.tanks[tank].outlet, 1)
            self.release_changed()
        return 0

    cdef inline int hold_changed(self) except -1 nogil:
        """Start an interruption for each vertex that the feeding has just cut off."""
        cdef i32 vertex
        for vertex in self.feeding.changed:
            self.interruptions.hold(vertex, self.now)
        return 0

    cdef inline void release_changed(self) noexcept nogil:
        """End that reason for an interruption, for each vertex that the feeding has brought back.
        """
        cdef i32 vertex
        for vertex in self.feeding.changed:
            self.interruptions.release(vertex, self.now)

"""The discrete-event simulation of every customer's supply, through periods of the steady state.

A run starts from the steady state of the elements, some time before its period. It goes on past the
period until the interruptions that began in it have ended. `effects` says what each fault does,
`feeding` who has supply while faults overlap, and `interruptions` keeps the account.
`_reference/periods.py` simulates the same run in plain Python.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64
from netrel._core.simulation.calendar cimport (
    CalendarEntry, calendar_size_for, earliest_event, event_is_failure, event_time,
    fill_inner_nodes, no_event, reschedule, set_first_failure, sort_key_of,
)
from netrel._core.simulation.durations cimport Durations, draw_duration
from netrel._core.simulation.effects cimport STANDARD_EXPONENTIAL, Effect, Effects
from netrel._core.simulation.feeding cimport NO_KEY, Feeding
from netrel._core.simulation.interruptions cimport Interruptions, RunTotals

import numpy as np

# The work that is reported to the guard.
cdef const i64 WORK_PER_STARTED_SLOT = 4
cdef const i64 WORK_PER_PERIOD_EVENT = 20
cdef const i64 WORK_PER_PAUSE = 4

cdef enum:  # the durations of a cause, in the order of its `laws`
    LIFE
    REPAIR
    REST_OF_LIFE  # what is left of a life that is met at a random time
    REST_OF_REPAIR


cdef struct Cause:  # something that fails and is repaired, and so brings about a fault
    i32 fault  # the number of that fault
    i32 temporary  # if so, it needs no repair
    i32 laws[4]  # of its four durations, as numbered in `Durations`
    double scales[2]  # the factors on the draws of its LIFE and its REPAIR, and on their rests
    double mean_repair  # no switching counts as longer than this
    double hazard  # minus the logarithm of its availability


cdef struct Tank:  # a store that supplies its vertex for a while
    i32 outlet  # the vertex between it and the root, which is blocked while it is dry
    i32 vertex  # that it stands at
    double reserve  # how long it lasts once that vertex has no other supply


# Those two structs, for NumPy.
CAUSE = np.dtype(
    [("fault", "i4"), ("temporary", "i4"), ("laws", "i4", 4), ("scales", "f8", 2),
     ("mean_repair", "f8"), ("hazard", "f8")]
)
TANK = np.dtype([("outlet", "i4"), ("vertex", "i4"), ("reserve", "f8")])


@cython.final
cdef class Periods:
    """A simulator of independent runs, each of which covers one period.

    Parameters
    ----------
    effects : Effects
        Says what each fault does, and lends its durations.
    feeding : Feeding
        Tracks the supply with the tanks.
    firm : Feeding or None
        Tracks the supply without the tanks, which is what fills them. None if there are no tanks.
    interruptions : Interruptions
        Keeps the account, and knows the start and the end of the period.
    causes, tanks : arrays
        CAUSE and TANK records.
    crews : int
        The most repairs that go on at once.
    last : float
        The time past which no run goes on.
    guard : Guard
        Holds the kernel to its budgets.

    Attributes
    ----------
    unfinished : int
        The number of runs in which an interruption went on past `last`.
    """

    cdef Effects effects
    cdef Feeding feeding, firm_feeding
    cdef Interruptions interruptions
    cdef Durations durations
    cdef Guard guard
    cdef vector[Cause] causes
    cdef vector[Tank] tanks
    cdef vector[i32] tank_at  # per vertex: its tank, or -1
    cdef i64 crews
    cdef double time_limit
    cdef readonly i64 unfinished

    # The current run.
    cdef double now
    # The tournament tree of `calendar.pxd`. Each cause has its number as its slot, and the slots of
    # the tanks follow. The event of a tank is that it runs dry.
    cdef vector[CalendarEntry] calendar
    cdef size_t calendar_size
    cdef vector[i32] failed  # the causes that are down
    cdef vector[i32] position  # per cause that is down: its index in `failed`
    cdef vector[vector[i32]] blocked_by  # per cause that is down: the vertices that it blocks
    cdef deque[i32] awaiting_crew  # the causes that wait, first come first served
    cdef i64 busy_crews
    cdef vector[bint] is_dry  # per tank

    def __init__(
        self, Effects effects, Feeding feeding, Feeding firm, Interruptions interruptions,
        const Cause[::1] causes, const Tank[::1] tanks, i64 crews, double last, Guard guard
    ):
        cdef Py_ssize_t i
        self.effects = effects
        self.feeding = feeding
        self.firm_feeding = firm
        self.interruptions = interruptions
        self.durations = effects.durations
        self.guard = guard
        self.crews = crews
        self.time_limit = last

        for i in range(causes.shape[0]):
            self.causes.push_back(causes[i])
        self.position.resize(self.causes.size())
        self.blocked_by.resize(self.causes.size())
        self.tank_at.assign(feeding.graph.node_count, -1)
        for i in range(tanks.shape[0]):
            self.tanks.push_back(tanks[i])
            self.tank_at[tanks[i].vertex] = <i32>i
        self.is_dry.assign(self.tanks.size(), False)
        self.calendar_size = calendar_size_for(self.causes.size() + self.tanks.size())
        self.calendar.assign(2 * self.calendar_size, no_event())

    def simulate(self, i64 count):
        """Simulate `count` runs, and return a row for each, with the fields of `RunTotals`."""
        cdef vector[RunTotals] runs
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.start_run()
                self.process_events()
                self.restore_all()
                runs.push_back(self.interruptions.finish_run())
        return array_of(runs.data(), runs.size() * sizeof(RunTotals), float).reshape(count, -1)

    cdef inline double draw_time(self, const Cause* cause, int duration) except -1 nogil:
        """Draw one of the four durations of a cause, such as its LIFE."""
        cdef bint is_life = duration == LIFE or duration == REST_OF_LIFE
        cdef double scale = cause.scales[LIFE] if is_life else cause.scales[REPAIR]
        return draw_duration(self.durations, cause.laws[duration]) * scale

    cdef int start_run(self) except -1 nogil:
        """Draw the steady state at time zero: which causes are down, and the next event of each.

        A standard exponential number is below a cause's hazard with just the probability that the
        cause is down.
        """
        cdef vector[i32] down
        cdef const Cause* cause
        cdef double exponential, life
        cdef i32 slot
        self.now = 0
        for slot in range(<i32>self.causes.size()):
            cause = &self.causes[slot]
            exponential = draw_duration(self.durations, STANDARD_EXPONENTIAL)
            if exponential < cause.hazard:
                down.push_back(slot)
                life = INFINITY
            elif cause.laws[REST_OF_LIFE] != STANDARD_EXPONENTIAL:
                life = self.draw_time(cause, REST_OF_LIFE)
            else:  # what is left of that number is exponential again, which saves a draw
                life = (exponential - cause.hazard) * cause.scales[LIFE]
            set_first_failure(self.calendar.data(), self.calendar_size, slot, life)
        fill_inner_nodes(self.calendar.data(), self.calendar_size)
        for slot in down:
            self.fail(slot, REST_OF_REPAIR)
        return tick(self.guard, WORK_PER_STARTED_SLOT * self.calendar_size)

    cdef inline bint is_over_before(self, double time) noexcept nogil:
        """Return whether the run needs no event at `time`.

        The period must be over, and the interruptions that began in it too. But nobody waits for a
        repair beyond the time limit.
        """
        if time <= max(self.interruptions.closing, self.interruptions.last_pause_end):
            return False
        return not self.interruptions.pending_holds or time > self.time_limit

    cdef int process_events(self) except -1 nogil:
        """Process the events of a run in their order, until it is over."""
        cdef CalendarEntry event = earliest_event(self.calendar.data())
        while not self.is_over_before(event_time(event)):
            self.now = event_time(event)
            if event.slot >= self.causes.size():
                self.run_dry(<i32>(event.slot - self.causes.size()))
            elif self.causes[event.slot].temporary:
                self.trip_briefly(<i32>event.slot)
            elif event_is_failure(event):
                self.fail(<i32>event.slot, REPAIR)
            else:
                self.finish_repair(<i32>event.slot)
            tick(self.guard, WORK_PER_PERIOD_EVENT)
            event = earliest_event(self.calendar.data())
        if self.interruptions.pending_holds:
            self.unfinished += 1
            self.now = max(self.now, self.time_limit)
        return 0

    cdef int restore_all(self) except -1 nogil:
        """End a run: restore all causes that are down, and free the crews."""
        self.awaiting_crew.clear()
        self.busy_crews = 0
        while not self.failed.empty():
            self.restore(self.failed.back())
        return 0

    cdef inline void schedule(self, size_t slot, double wait, bint is_failure) noexcept nogil:
        """Set the next event of a slot to the time `wait` from now."""
        reschedule(
            self.calendar.data(), self.calendar_size, slot, sort_key_of(self.now + wait, is_failure)
        )

    cdef inline void cancel_event(self, size_t slot) noexcept nogil:
        """Leave a slot without a next event."""
        self.schedule(slot, INFINITY, is_failure=True)

    cdef inline size_t slot_of_tank(self, i32 tank) noexcept nogil:
        """Return a tank's slot in the calendar."""
        return self.causes.size() + tank

    cdef int trip_briefly(self, i32 slot) except -1 nogil:
        """Process a temporary fault, which ends with the reclosing, and draw the cause's next."""
        cdef Effect* effect = self.effects.draw_effect(self.causes[slot].fault)
        cdef size_t i
        for i in range(effect.interrupted.size()):
            self.interruptions.pause(effect.interrupted[i], self.now, effect.reclosed_after[i])
        self.schedule(slot, self.draw_time(&self.causes[slot], LIFE), is_failure=True)
        return tick(self.guard, WORK_PER_PAUSE * effect.interrupted.size())

    cdef int fail(self, i32 slot, int repair) except -1 nogil:
        """Process a permanent fault: pause those who wait for a switching, and block its vertices.

        If a crew is free, the repair starts, and takes the duration `repair`, which is REPAIR or
        REST_OF_REPAIR. Otherwise the cause waits for a crew.
        """
        cdef const Cause* cause = &self.causes[slot]
        cdef Effect* effect = self.effects.draw_effect(cause.fault)
        cdef size_t i
        for i in range(effect.interrupted.size()):
            if effect.back_after[i] < INFINITY:
                self.interruptions.pause(
                    effect.interrupted[i], self.now, min(effect.back_after[i], cause.mean_repair)
                )
        self.position[slot] = <i32>self.failed.size()
        self.failed.push_back(slot)
        self.blocked_by[slot] = effect.blocked
        cdef i32 key = cause.fault if self.effects.last_was_usual else <i32>NO_KEY
        self.take_out(self.blocked_by[slot], key)

        if self.busy_crews < self.crews:
            self.busy_crews += 1
            self.schedule(slot, self.draw_time(cause, repair), is_failure=False)
        else:
            self.awaiting_crew.push_back(slot)
            self.cancel_event(slot)
        return tick(self.guard, WORK_PER_PAUSE * effect.interrupted.size())

    cdef int finish_repair(self, i32 slot) except -1 nogil:
        """Restore a cause, draw its next life, and send the crew to the next cause that waits."""
        cdef i32 next_slot
        self.restore(slot)
        self.schedule(slot, self.draw_time(&self.causes[slot], LIFE), is_failure=True)
        if self.awaiting_crew.empty():
            self.busy_crews -= 1
        else:
            next_slot = self.awaiting_crew.front()
            self.awaiting_crew.pop_front()
            self.schedule(
                next_slot, self.draw_time(&self.causes[next_slot], REPAIR), is_failure=False
            )
        return 0

    cdef int take_out(self, vector[i32]& vertices, i32 key) except -1 nogil:
        """Block the vertices of a fault, and start to drain the tanks that this cuts off.

        `key` is the fault's number if its effect is the usual one, and else NO_KEY.
        """
        cdef i32 vertex, tank
        cdef double reserve
        self.feeding.block(vertices.data(), vertices.size(), key)
        self.hold_changed()
        if self.firm_feeding is not None:
            self.firm_feeding.block(vertices.data(), vertices.size(), key)
            for vertex in self.firm_feeding.changed:
                tank = self.tank_at[vertex]
                if tank >= 0:
                    reserve = self.tanks[tank].reserve
                    self.schedule(self.slot_of_tank(tank), reserve, is_failure=True)
        return 0

    cdef int restore(self, i32 slot) except -1 nogil:
        """Free the vertices that a cause has blocked, and refill the tanks that are fed again."""
        cdef vector[i32]* vertices = &self.blocked_by[slot]
        cdef i32 moved = self.failed.back()  # it takes this cause's position
        cdef i32 vertex
        self.failed[self.position[slot]] = moved
        self.position[moved] = self.position[slot]
        self.failed.pop_back()
        self.feeding.unblock(vertices.data(), vertices.size())
        self.release_changed()
        if self.firm_feeding is not None:
            self.firm_feeding.unblock(vertices.data(), vertices.size())
            for vertex in self.firm_feeding.changed:
                if self.tank_at[vertex] >= 0:
                    self.refill(self.tank_at[vertex])
        return 0

    cdef int run_dry(self, i32 tank) except -1 nogil:
        """Block the outlet of a tank whose reserve is used up."""
        self.cancel_event(self.slot_of_tank(tank))
        self.is_dry[tank] = True
        self.feeding.block(&self.tanks[tank].outlet, 1, NO_KEY)
        return self.hold_changed()

    cdef int refill(self, i32 tank) except -1 nogil:
        """Make a tank full at once, and open its outlet if it was dry."""
        self.cancel_event(self.slot_of_tank(tank))
        if self.is_dry[tank]:
            self.is_dry[tank] = False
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
        """End that reason for an interruption, for each vertex that the feeding has fed again."""
        cdef i32 vertex
        for vertex in self.feeding.changed:
            self.interruptions.release(vertex, self.now)

"""The restoration of one study: its switching times, the way that it is counted, and its error.

`Stages` counts all faults at once where that is enough, and `FaultByFault` follows the others. If
devices can stick in too many ways to count them all, `sampling.py` samples those ways.
"""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from netrel._core.base.guard import Guard, OverWork
from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError, NetrelNote
from netrel.methods.refusals import BeyondExactError
from netrel.methods.restoration.causes import Added, Causes, Rules
from netrel.methods.restoration.outcomes import FaultByFault, Reclosing
from netrel.methods.restoration.sampling import LatestRun, intervals, sample_sticking
from netrel.methods.restoration.stages import Stages
from netrel.methods.restoration.switchgear import (
    NO_WAIT,
    PROTECTIVE,
    Switchgear,
    any_fuse_may_be_waited_for,
    modes_of,
    refuse_timeless,
    require_times,
    timeless_fuses,
    times_with_fuse_defaults,
    usual_times,
)
from netrel.methods.settings import SINGLE_FAULT, Settings
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.ignored_attributes import warn_of_other_limits
from netrel.model.arrays.prices import Cost, prices_at
from netrel.model.system import System

_MOST_STAGES = 10  # past that, following each fault is quicker

# The work that an attempt at all the ways in which devices can stick may take
_FEW = 30  # devices that can stick
_WORK_FOR_FEW = 3e8
_WORK_FOR_MANY = 2e6
_WORK_PER_ELEMENT = 200  # on top of either
_WORK_IF_ASKED = 2e10  # if the method allows no sampling


class Restoration:
    """What protection, switching and capacities add to the outages of one network's repairs.

    `repairs` says who is out until each repair. `weights` has two rows: the nodes' shares of the
    customers, and their demands. `converged` becomes False if a sampling misses its precision.
    """

    def __init__(
        self,
        repairs: FaultEffects,
        sources: Indices,
        causes: Causes,
        weights: Floats,
        rules: Rules,
        settings: Settings,
    ) -> None:
        system = repairs.coupling.system
        self.causes = causes
        self.converged = True
        self._repairs = repairs
        self._sources = sources
        self._weights = weights
        self._rules = rules
        self._settings = settings
        self._system = system
        self._step = 0.0  # the share of all faults that one of the last samples stood for
        # Per device: its stated time or a fuse's default, and otherwise NaN.
        self._known_times = times_with_fuse_defaults(system, system.time_unit, causes)
        self._times = _with_obvious_times(system, self._known_times)
        self._stages = Stages(repairs, sources, causes.down, self._times, settings.budget.guard())

    def require_data(self, failing: Flags, *, has_rates: bool) -> None:
        """Raise InputError unless the data suffice, given the causes that are `failing`.

        Any switching needs rates, and the devices that customers wait for need times.
        """
        devices = self._system.devices
        timeless = np.isnan(self._known_times)
        if devices.protective.any():
            matters = self._stages.interrupting() & failing
        else:
            matters = np.zeros_like(failing)
        if not has_rates and (
            matters.any()
            or devices.sticking.any()
            or self._rules != Rules()
            or self.causes.temporary.any()
        ):
            raise InputError(
                "the switching after a fault needs failure rates and repair times, but the "
                "elements have only probabilities"
            )
        if matters.any():
            require_times(self._repairs.coupling, self._known_times, matters)
        if any_fuse_may_be_waited_for(self._system, self.causes):
            lacking = devices.protective if timeless.all() else timeless_fuses(self._system)
            refuse_timeless(self._system, lacking & timeless)

    def point_out(self) -> None:
        """Warn the user of what had to be assumed, and of limits that were not honoured."""
        devices = self._system.devices
        timeless = np.isnan(self._known_times) & ~devices.absent
        if devices.protective.any():
            self._point_out_fuses()
            lacking = timeless & ~timeless_fuses(self._system)
            if lacking.any() and not timeless.all():
                warn(
                    f"{devices.given[lacking.argmax()]._describe()}{and_more(lacking.sum())} has "
                    "no switching_time. After each fault it takes the longest of those around that",
                    NetrelNote,
                )
        elif self.causes.temporary.any():
            warn("no breaker, fuse or recloser clears the temporary faults, so they take no time")
        if self._rules.capacity:
            warn_of_other_limits(self._system)
            self.by_fault.point_out()

    def _point_out_fuses(self) -> None:
        """Say which time the fuses without one take, if customers may wait for them."""
        devices = self._system.devices
        waited_for = devices.standby | any_fuse_may_be_waited_for(self._system, self.causes)
        fuses = timeless_fuses(self._system) & waited_for & ~np.isnan(self._known_times)
        if not fuses.any():
            return
        subject = f"{devices.given[fuses.argmax()]._describe()}{and_more(fuses.sum())}"
        length = units.duration(self._known_times[fuses.argmax()], self._system.time_unit)
        if (devices.times > 0).any():
            warn(
                f"{subject} has no switching_time, so it takes the longest in the network, "
                f"{length}",
                NetrelNote,
            )
        else:
            warn(
                f"{subject} has no switching_time, and no other device takes any time. So it takes "
                f"as long as the longest repair, {length}; give it a time of its own"
            )

    @cached_property
    def by_fault(self) -> FaultByFault:
        """The counter that follows one fault at a time, which is only made if it is needed."""
        gear = Switchgear(self._system, self._sources, whole=self._rules.capacity)
        usual = usual_times(self._repairs.coupling, self._known_times)
        return FaultByFault(gear, self._times, usual, self._weights, capacity=self._rules.capacity)

    def added(self, *, ranked: bool) -> Added:
        """Return what is added, with the parts of the causes and devices if they are `ranked`."""
        devices = self._system.devices
        guard = self._settings.budget.guard()
        if devices.sticking.any():
            return self._exactly(ranked) or self._sampled(ranked)
        times = self._stages.times
        beyond_stages = self._rules.capacity or (ranked and devices.absent.any())
        if beyond_stages or len(times) > _MOST_STAGES or np.isnan(times).any():
            return self._followed(self.causes, guard, ranked=ranked)
        return self._by_stages(guard, ranked=ranked)

    def _followed(self, causes: Causes, guard: Guard, *, ranked: bool) -> Added:
        """Return what some causes add, by following each of their faults without sampling."""
        seed = self._settings.sampling.seed
        return self.by_fault.added(causes, step=0, seed=seed, guard=guard, ranked=ranked)

    def _by_stages(self, guard: Guard, *, ranked: bool) -> Added:
        """Count all faults by stages, except those whose protection is closed again too slowly."""
        causes = self.causes
        first_stage = self._stages.times.min(initial=np.inf)
        closes_late = (modes_of(self._system) == PROTECTIVE) & ~(self._times <= first_stage)
        if closes_late.any() or causes.temporary.any():
            reclosing = self.by_fault.reclosing(causes, self._stages.trip.coupling.fault, guard)
        else:
            count = len(causes.rates)
            reclosing = Reclosing(last=np.zeros(count), temporary=np.zeros(count))

        # What has tripped is no way back until it is closed, and that differs from fault to fault.
        slow = (reclosing.last > first_stage) | np.isinf(reclosing.last)
        slow |= (causes.temporary > 0) & ~np.isfinite(reclosing.temporary)
        if slow.any():
            added = self._followed(_only(causes, slow), guard, ranked=ranked)
        else:
            added = Added.nothing(self._system, ranked=ranked)
        lengths = np.where(np.isfinite(reclosing.temporary), reclosing.temporary, 0)
        self._stages.add(added, _only(causes, ~slow), lengths, self._weights)
        return added

    def cost(self, curve: Floats, demand: Floats) -> Cost:
        """Return the cost of what is added, for so much demand at the prices of a curve."""
        priced = self.by_fault.added(
            self.causes,
            step=self._step,
            seed=self._settings.sampling.seed,
            guard=self._settings.budget.guard(),
            ranked=False,
            priced=(curve, demand),
        )
        # With a curve, prices stand in the place of the time out, and so of the unserved demand.
        nodes = demand * priced.nodes[0, 0]
        if not priced.samples:
            return Cost.certain(nodes)
        dearest = prices_at(curve, max(self.causes.repairs.max(), self.longest_wait))
        _, largest_frequency = priced.largest
        low, high = intervals(priced.indices[:, 2], largest_frequency * dearest * demand.sum())
        total = float(nodes.sum())
        return Cost(nodes, below=max(total - low, 0), above=max(high - total, 0))

    @property
    def longest_wait(self) -> float:
        """The longest switching time that counts. Without protection, only standby devices do."""
        devices = self._system.devices
        counts = devices.standby | devices.protective.any()
        return float(np.fmax.reduce(self._times[counts], initial=0))

    def _exactly(self, ranked: bool) -> Added | None:
        """Count all ways in which the devices can stick, or return None if those are too many."""
        settings = self._settings
        must_be_exact = settings.method in ("exact", "bounds")
        if must_be_exact:
            work = _WORK_IF_ASKED
        else:
            few_stick = self._system.devices.sticking.sum() <= _FEW
            work = _WORK_FOR_FEW if few_stick else _WORK_FOR_MANY
            work += _WORK_PER_ELEMENT * self._system.element_count
        with suppress(OverWork):
            guard = Guard(settings.budget.memory, work)
            return self.by_fault.added(self.causes, step=0, seed=0, guard=guard, ranked=ranked)
        if must_be_exact:
            raise BeyondExactError.because(
                "the devices can stick in too many ways to count them all",
                offered=["auto", SINGLE_FAULT],
            )
        return None

    def _sampled(self, ranked: bool) -> Added:
        """Sample the ways in which the devices stick, until SAIDI and SAIFI are precise."""
        _, demands = self._weights
        tally = LatestRun(self._repair_indices(), demands.sum())
        run = partial(self.by_fault.added, self.causes, ranked=ranked)
        ending = sample_sticking(run, tally, self._settings.sampling, self._settings.budget)
        self.converged = ending.converged
        self._step = tally.step
        return tally.added

    def _repair_indices(self) -> Floats:
        """Return the SAIDI and the SAIFI of the outages that last until a repair."""
        causes = self.causes
        shares, _ = self._weights
        rates = causes.rates * ~causes.whole * self._repairs.losses(shares)
        return np.array([rates @ causes.repairs, rates.sum()])


def _with_obvious_times(system: System, times: Floats) -> Floats:
    """Return the devices' times, with the unknown ones filled in if no fault makes a difference.

    Without a protective device, nobody waits for a device that has no time. Otherwise it takes the
    time of the others, if they all agree. Any other unknown time stays NaN.
    """
    is_unknown = np.isnan(times)
    if not system.devices.protective.any():
        return np.where(is_unknown, NO_WAIT, times)
    distinct = np.unique(times[~is_unknown])
    if len(distinct) < 2:
        return np.where(is_unknown, distinct.max(initial=0), times)
    return times


def _only(causes: Causes, wanted: Flags) -> Causes:
    """Return the causes with the rates of all but the wanted ones set to zero."""
    return causes._replace(rates=causes.rates * wanted, temporary=causes.temporary * wanted)

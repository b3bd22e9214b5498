"""The restoration of one study: its times, the choice of the way to count it, and its error."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from netrel._core.base.guard import Guard, OutOfTime, OverWork
from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError, NetrelNote, TooLargeError
from netrel.methods.brackets import relative
from netrel.methods.restoration.causes import Added, Causes, Rules
from netrel.methods.restoration.outcomes import FaultByFault, Reclosing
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
from netrel.methods.settings import SAMPLING_RTOL, Settings
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.ignored_attributes import warn_of_other_limits
from netrel.model.arrays.prices import Cost, prices_at

_MOST_STAGES = 10  # past that, following each fault is quicker
# The work that an attempt at all combinations may take: for few devices that stick, and for many.
_FEW, _WORK_FOR_FEW, _WORK_FOR_MANY, _WORK_PER_ELEMENT = 30, 3e8, 2e6, 200
_WORK_IF_ASKED = 2e10
_FIRST_SAMPLES = 4000  # in all faults together
_NORMAL, _UNMET = 2.33, 3  # a 98% interval, in standard errors and in samples that were not met


class Restoration:
    """`weights` has two rows: the nodes' shares of the customers, and their demands."""

    def __init__(
        self,
        repairs: FaultEffects,
        sources: Indices,
        causes: Causes,
        weights: Floats,
        rules: Rules,
        settings: Settings,
    ) -> None:
        self._repairs, self._sources, self.causes = repairs, sources, causes
        self._weights, self._rules, self._settings = weights, rules, settings
        self._system = system = repairs.coupling.system
        # Per device: its stated time or a fuse's default, and otherwise NaN.
        self._known_times = times_with_fuse_defaults(system, system.time_unit, causes)
        self._times = self._known_times
        is_unknown = np.isnan(self._known_times)
        distinct = np.unique(self._known_times[~is_unknown])
        if not system.devices.protective.any():
            self._times = np.where(is_unknown, NO_WAIT, self._known_times)
        elif len(distinct) < 2:
            self._times = np.where(is_unknown, distinct.max(initial=0), self._known_times)
        guard = settings.budget.guard()
        self._stages = Stages(repairs, sources, causes.down, self._times, guard)
        self.converged, self._step = True, 0.0  # of the last samples

    def require_data(self, failing: Flags, *, has_rates: bool) -> None:
        """Times for the devices that customers wait for, and rates for the `failing` causes."""
        devices, timeless = self._system.devices, np.isnan(self._known_times)
        protected, sticking = devices.protective.any(), devices.sticking
        matters = self._stages.interrupting() & failing if protected else np.zeros_like(failing)
        if not has_rates and (
            matters.any() or sticking.any() or self._rules != Rules() or self.causes.temporary.any()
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
        """What had to be assumed."""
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
        gear = Switchgear(self._system, self._sources, whole=self._rules.capacity)
        usual = usual_times(self._repairs.coupling, self._known_times)
        return FaultByFault(gear, self._times, usual, self._weights, capacity=self._rules.capacity)

    def added(self, *, ranked: bool) -> Added:
        """With the parts of the causes and the devices, if they are to be `ranked`."""
        devices, causes, guard = self._system.devices, self.causes, self._settings.budget.guard()
        stages, seed = self._stages.times, self._settings.sampling.seed
        if devices.sticking.any():
            return self._exactly(ranked) or self._sampled(ranked)
        special = self._rules.capacity or (ranked and devices.absent.any())
        if special or len(stages) > _MOST_STAGES or np.isnan(stages).any():
            return self.by_fault.added(causes, 0, seed, guard, ranked=ranked)
        first = stages.min(initial=np.inf)
        reclosing = Reclosing(*np.zeros((2, len(causes.rates))))
        slower = (modes_of(self._system) == PROTECTIVE) & ~(self._times <= first)
        if slower.any() or causes.temporary.any():
            reclosing = self.by_fault.reclosing(causes, self._stages.trip.coupling.fault, guard)
        # What has tripped is no way back until it is closed, and that differs from fault to fault.
        slow = (reclosing.last > first) | np.isinf(reclosing.last)
        slow |= (causes.temporary > 0) & ~np.isfinite(reclosing.temporary)
        added = Added.nothing(self._system, ranked=ranked)
        if slow.any():
            added = self.by_fault.added(_only(causes, slow), 0, seed, guard, ranked=ranked)
        lengths = np.where(np.isfinite(reclosing.temporary), reclosing.temporary, 0)
        self._stages.add(added, _only(causes, ~slow), lengths, self._weights)
        return added

    def cost(self, curve: Floats, demand: Floats) -> Cost:
        """Return the cost of what is added, for so much demand at the prices of a curve."""
        settings, priced = self._settings, (curve, demand)
        how = self._step, settings.sampling.seed, settings.budget.guard()
        found = self.by_fault.added(self.causes, *how, ranked=False, priced=priced)
        nodes = demand * found.nodes[0, 0]
        if not found.samples:
            return Cost.certain(nodes)
        dearest = prices_at(curve, max(self.causes.repairs.max(), self.longest_wait))
        low, high = intervals(found.indices[:, 2], found.largest[1] * dearest * demand.sum())
        total = float(nodes.sum())
        return Cost(nodes, below=max(total - low, 0), above=max(high - total, 0))

    @property
    def longest_wait(self) -> float:
        """For any device that counts."""
        devices = self._system.devices
        counts = devices.standby | devices.protective.any()
        return float(np.fmax.reduce(self._times[counts], initial=0))

    def _exactly(self, ranked: bool) -> Added | None:
        """Over all ways in which the devices can stick; None if those are too many."""
        settings, few = self._settings, self._system.devices.sticking.sum() <= _FEW
        work = (
            _WORK_FOR_FEW if few else _WORK_FOR_MANY
        ) + _WORK_PER_ELEMENT * self._system.element_count
        must_be_exact = settings.method in ("exact", "bounds")
        with suppress(OverWork):
            guard = Guard(settings.budget.memory, _WORK_IF_ASKED if must_be_exact else work)
            return self.by_fault.added(self.causes, 0, 0, guard, ranked=ranked)
        if must_be_exact:
            raise TooLargeError(
                "the devices can stick in too many ways to count them all. Use method='auto' or "
                "method='single-fault', which sample them"
            )
        return None

    def _sampled(self, ranked: bool) -> Added:
        """Each run starts afresh, with as many more samples as the last one's error asks for."""
        settings, step, found = self._settings, 1 / _FIRST_SAMPLES, None
        rtol, repairs = settings.rtol or SAMPLING_RTOL, self._repair_indices()
        for number in range(64):
            seed, guard = (settings.sampling.seed + number) % 2**64, settings.budget.guard()
            try:
                with (settings.budget.part(0.5) if found else settings.budget).enforced():
                    found = self.by_fault.added(self.causes, step, seed, guard, ranked=ranked)
                    self._step = step
            except OutOfTime:
                if found is None:
                    raise
                break
            low, high = index_intervals(found, self._weights[1].sum())[:, :2]
            error = max(map(relative, (high - low) / 2, repairs + found.indices[0, :2]))
            if error <= rtol:
                return found
            step *= min(max(0.7 * (rtol / error) ** 1.2, 1 / 300), 1 / 2)
        assert found is not None
        self.converged = False
        warn(
            f"rtol={rtol:g} was not met: within the budget the sampling of the devices that stick "
            f"reached a relative error of {error:.2g}"
        )
        return found

    def _repair_indices(self) -> Floats:
        causes = self.causes
        rates = causes.rates * ~causes.whole * self._repairs.losses(self._weights[0])
        return np.array([rates @ causes.repairs, rates.sum()])


def _only(causes: Causes, wanted: Flags) -> Causes:
    return causes._replace(rates=causes.rates * wanted, temporary=causes.temporary * wanted)


def intervals(sums: Floats, largest: Floats | float) -> Floats:
    """The two ends, from the three rows of `Added`. No sample adds more than the `largest`."""
    exact, scale = sums[0] - sums[1], np.maximum(largest, 1e-300)
    ends = Sums(sums[1], np.sqrt(sums[2]), scale + 0 * exact).poisson_interval()
    return np.array([np.minimum(exact + ends[0], sums[0]), np.maximum(exact + ends[1], sums[0])])


def index_intervals(added: Added, demand: float) -> Floats:
    time_out, frequency = added.largest
    return intervals(added.indices, np.array([time_out, frequency, time_out * demand]))


def errors(sums: Floats, added: Added, demand: float) -> Floats:
    """Of the rows of the causes or the devices, whose samples may have either sign."""
    time_out, frequency = added.largest
    unseen = np.array([[time_out], [frequency], [time_out * demand]])
    return np.asarray(_NORMAL * np.sqrt(sums[2]) + _UNMET * unseen)

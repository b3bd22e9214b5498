"""One fault after another, with the devices that may stick and the limits of the links."""

from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.supply.backfeed import Backfeed
from netrel._core.supply.outcomes import Outcomes
from netrel._core.supply.restoration import Restorer
from netrel._support import checks
from netrel._support.messages import warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.methods.restoration.causes import Added, Causes
from netrel.methods.restoration.switchgear import NO_WAIT, Switchgear
from netrel.model.attributes import as_floats, item, present
from netrel.model.elements import Elements
from netrel.model.equipment import KINDS
from netrel.model.system import System

_HEAVIEST = 0.5  # chance of a branch that may be sampled, however little its fault weighs
_SLACK = 1e-12  # of the whole demand


class Following(NamedTuple):
    """The arguments of the kernels that follow a fault. Unlike those, it can be pickled."""

    restorer: tuple[Any, ...]
    backfeed: tuple[Any, ...] | None

    @property
    def blocked(self) -> Flags:
        """The vertices that are out for good."""
        return np.asarray(self.restorer[4])

    def kernels(self, guard: Guard) -> tuple[Restorer, Backfeed | None]:
        arguments: Any = (*self.restorer, guard)
        restorer = Restorer(*arguments)
        return restorer, None if self.backfeed is None else Backfeed(restorer, *self.backfeed)


class Reclosing(NamedTuple):
    """Two times for each cause, with all devices working. A device without a time takes forever."""

    last: Floats  # when all that it trips is closed again
    temporary: Floats  # the length of a temporary fault, or NaN if that differs between the nodes


class FaultByFault:
    """`weights` are as for `Stages.add`, and `times` and `usual` as for `Switchgear.restorer`."""

    def __init__(
        self, gear: Switchgear, times: Floats, usual: Floats, weights: Floats, *, capacity: bool
    ) -> None:
        self.gear, self._times, self._usual, self._capacity = gear, times, usual, capacity
        self._weights = np.column_stack([gear.on_vertices(own) for own in weights])
        self._backfeed: Backfeed | None = None

    def reclosing(self, causes: Causes, zones: Indices, guard: Guard) -> Reclosing:
        """Return each cause's times of reclosing. Causes in the same one of `zones` share them."""
        _, firsts, which = np.unique(zones, return_index=True, return_inverse=True)
        endless = np.full(len(self._usual), np.inf)
        restorer = self.gear.restorer(self._times, endless, causes.down, guard)
        last, temporary = np.zeros((2, len(firsts)))
        restorer.reclosing_times(self.gear.coupling.fault[firsts].astype(np.int32), last, temporary)
        return Reclosing(last[which], temporary[which])

    def following(self, down: Flags) -> Following:
        restorer = self.gear.restorer_data(self._times, self._usual, down)
        return Following(restorer, self._limits() if self._capacity else None)

    def added(
        self,
        causes: Causes,
        step: float,
        seed: int,
        guard: Guard,
        *,
        ranked: bool,
        priced: tuple[Floats, Floats] | None = None,
    ) -> Added:
        """No sample stands for more than the share `step` of all faults; zero is for none.

        If `priced` has a curve and the nodes' demands, the unserved demand is their cost.
        """
        gear, per_fault = self.gear, self.gear.coupling.per_fault
        longest = np.fmax.reduce(self._times, initial=0)
        sizes = np.array(
            [
                per_fault(causes.rates * causes.repairs + causes.temporary * longest),
                per_fault(causes.rates + causes.temporary),
            ]
        )
        faults = np.flatnonzero(sizes[1]).astype(np.int32)
        shares = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)[faults]
        least = np.minimum(step / shares, _HEAVIEST)
        restorer, self._backfeed = self.following(causes.down).kernels(guard)
        self.refuse_overload(self._backfeed)
        rows = np.column_stack([causes.rates, causes.repairs, causes.temporary])[gear.causes.items]
        weights, curve = self._weights.copy(), None
        if priced is not None:
            curve, weights[:, 1] = priced[0], gear.on_vertices(priced[1])
        how = causes.brief, causes.momentary, ranked, seed, curve
        found = Outcomes(restorer, self._backfeed, gear.causes.first, rows, weights, *how)
        found.add(faults, least)
        added = Added.nothing(gear.system, ranked=ranked)
        added.nodes[:] = found.of_vertices[:, gear.of_nodes].swapaxes(1, 2)
        added.indices[:] = found.of_indices
        if ranked:
            added.causes[..., gear.causes.items] = found.of_causes.swapaxes(1, 2)
            own = gear.device >= 0
            added.devices[..., gear.device[own]] = found.of_edges[:, own].swapaxes(1, 2)
        time_out, frequency = (sizes[:, faults] * least).max(axis=1, initial=0).tolist()
        return added._replace(samples=found.samples, largest=(time_out, frequency))

    def _limits(self) -> tuple[Any, ...]:
        gear, system = self.gear, self.gear.system
        shares, demand = np.ascontiguousarray(self._weights.T)
        limits = _all_limits(system)
        if not demand.any() or np.isinf(limits[gear.element]).all():
            what = (
                "link has a capacity, and no source a supply"
                if demand.any()
                else "node has a demand"
            )
            raise InputError(f"capacity=True needs demands and limits, but no {what}")
        stages = np.unique(np.concatenate([[NO_WAIT], self._times[self._times >= 0], self._usual]))
        fuses = gear.on_edges(system.devices.kinds == KINDS.index("fuse"), 0) > 0
        return limits[gear.element], fuses, demand, shares, stages, _SLACK * demand.sum()

    def refuse_overload(self, backfeed: Backfeed | None) -> None:
        if backfeed is not None and backfeed.overloaded >= 0:
            system, element = self.gear.system, int(self.gear.element[backfeed.overloaded])
            limit = "capacity" if element < len(system.links) else "supply"
            raise InputError(
                f"with nothing failed, {system.element(element)} is overloaded: more demand "
                f"depends on it than its {limit} of {_all_limits(system)[element]:g} allows. Check "
                "the units, or leave capacity=True out"
            )

    def point_out(self) -> None:
        """What the last run has met."""
        if self._backfeed is None:
            return
        lists, system = self.gear.causes, self.gear.system
        if (fault := self._backfeed.strained) >= 0:
            warn(
                f"after a fault such as that of {system.element(lists.row(fault)[0])}, the links "
                "that are left cannot carry all who keep a route. Those still count as supplied, "
                "since capacity=True limits only who is brought back; flow_availability counts them"
            )
        if (fault := self._backfeed.unproved) >= 0:
            warn(
                f"after a fault such as that of {system.element(lists.row(fault)[0])}, there are "
                "too many sets of sections to try. A good one is taken, so the outages may be "
                "overstated"
            )


def _all_limits(system: System) -> Floats:
    """A well's inflow may be written as a negative demand."""
    supplies = _limits_of(system.nodes, "supply")
    inflows = -as_floats(system.nodes.attributes.values("demand"))
    supplies = np.where(np.isinf(supplies) & (inflows > 0), inflows, supplies)
    return np.append(_limits_of(system.links, "capacity"), supplies)


def _limits_of(elements: Elements, name: str) -> Floats:
    values = elements.attributes.values(name)
    limits, given = as_floats(values).copy(), present(values)
    for at in np.flatnonzero(given & ~(limits >= 0)).tolist():
        what = f"{elements.ids.describe(at)}: {name}"
        limits[at] = checks.non_negative(what, item(values, at), infinite=True)
    return np.where(given, limits, np.inf)

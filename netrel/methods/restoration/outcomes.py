"""The restoration after one fault at a time, with devices that may stick and links with limits.

The kernel `Outcomes` follows each fault, and branches at every device that may stick. It either
counts all branches, or samples the unlikely ones. `Backfeed` limits who is brought back by a flow.
"""

from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.supply.backfeed import Backfeed
from netrel._core.supply.outcomes import Outcomes
from netrel._core.supply.restoration import Restorer
from netrel._support import checks
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.messages import warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.methods.restoration.causes import Added, Causes
from netrel.methods.restoration.switchgear import NO_WAIT, RestorerData, Switchgear
from netrel.model.attributes import as_floats, item, present
from netrel.model.elements import Elements
from netrel.model.equipment import KINDS
from netrel.model.system import System

_CAPACITY = Argument("capacity", True)  # as messages name it
_HEAVIEST = 0.5  # the most probability of a branch that is sampled, however little its fault weighs
_SLACK = 1e-12  # the share of the whole demand by which a limit may be exceeded
_TINY = 1e-300  # stands in for zero in a division


class BackfeedData(NamedTuple):
    """The arguments of the kernel `Backfeed` that follow the restorer, in its order."""

    limits: Floats  # per edge: the capacity of its link, or the supply of its source
    fuses: Flags  # per edge
    demand: Floats  # per vertex
    shares: Floats  # per vertex: its share of the customers
    stages: Floats  # the distinct switching times, in order
    slack: float


class Following(NamedTuple):
    """The arguments of the kernels that follow a fault. Unlike the kernels, they can be pickled."""

    restorer: RestorerData
    backfeed: BackfeedData | None  # None if capacities do not count

    @property
    def blocked(self) -> Flags:
        """The flags of the vertices that are out for good."""
        return self.restorer.blocked

    def kernels(self, guard: Guard) -> tuple[Restorer, Backfeed | None]:
        """Return new kernels. There is no `Backfeed` if capacities do not count."""
        restorer = Restorer(*self.restorer, guard)
        if self.backfeed is None:
            return restorer, None
        return restorer, Backfeed(restorer, *self.backfeed)


class Reclosing(NamedTuple):
    """Two times for each cause, with all devices working. A device without a time takes forever."""

    last: Floats  # when all that it trips is closed again
    temporary: Floats  # the length of a temporary fault, or NaN if that differs between the nodes


class FaultByFault:
    """Counts the interruptions of a restoration by following each fault on its own.

    `times` has each device's switching time, and `usual` for each cause the time of the devices
    that have none. `weights` has two rows: the nodes' shares of the customers, and their demands.
    `capacity` says whether capacities limit who is brought back.
    """

    def __init__(
        self, gear: Switchgear, times: Floats, usual: Floats, weights: Floats, *, capacity: bool
    ) -> None:
        self.gear = gear
        self._times = times
        self._usual = usual
        self._capacity = capacity
        self._weights = np.column_stack([gear.on_vertices(per_node) for per_node in weights])
        self._backfeed: Backfeed | None = None  # that of the last run

    def reclosing(self, causes: Causes, zones: Indices, guard: Guard) -> Reclosing:
        """Return each cause's times of reclosing. Causes in the same one of `zones` share them."""
        _, first_causes, zone_of_cause = np.unique(zones, return_index=True, return_inverse=True)
        endless = np.full(len(self._usual), np.inf)
        restorer = self.gear.restorer(self._times, endless, causes.down, guard)
        faults = self.gear.coupling.fault[first_causes].astype(np.int32)
        last, temporary = np.zeros((2, len(faults)))
        restorer.reclosing_times(faults, last, temporary)
        return Reclosing(last[zone_of_cause], temporary[zone_of_cause])

    def following(self, down: Flags) -> Following:
        """Return the kernels' arguments, for when the flagged causes are down for good."""
        restorer = self.gear.restorer_data(self._times, self._usual, down)
        return Following(restorer, self._backfeed_data() if self._capacity else None)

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
        """Follow every fault, and return what the restoration adds to the repairs.

        No sample stands for more than the share `step` of all faults, and with a step of zero
        nothing is sampled. The causes and the devices get figures if they are `ranked`. If `priced`
        has a curve of prices and the nodes' demands, the unserved demand is their cost.
        """
        gear = self.gear
        sizes = self._sizes_of_faults(causes)
        _, fault_rates = sizes
        faults = np.flatnonzero(fault_rates).astype(np.int32)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), _TINY)
        # For each fault: the probability below which a branch is sampled.
        sampled_below = np.minimum(step / shares.max(axis=0)[faults], _HEAVIEST)

        restorer, self._backfeed = self.following(causes.down).kernels(guard)
        self.refuse_overload(self._backfeed)
        rows = np.column_stack([causes.rates, causes.repairs, causes.temporary])[gear.causes.items]
        weights = self._weights.copy()
        curve = None
        if priced is not None:
            curve, demand = priced
            weights[:, 1] = gear.on_vertices(demand)
        outcomes = Outcomes(
            restorer,
            self._backfeed,
            gear.causes.first,
            rows,
            weights,
            causes.brief,
            causes.momentary,
            ranked,
            seed,
            curve,
        )
        outcomes.add(faults, sampled_below)

        added = self._sums_of(outcomes, ranked=ranked)
        time_out, frequency = (sizes[:, faults] * sampled_below).max(axis=1, initial=0).tolist()
        return added._replace(samples=outcomes.samples, largest=(time_out, frequency))

    def _sizes_of_faults(self, causes: Causes) -> Floats:
        """Return two rows: the most time out that each fault can bring a node, and its rate."""
        per_fault = self.gear.coupling.per_fault
        longest_time = np.fmax.reduce(self._times, initial=0)
        time_out = per_fault(causes.rates * causes.repairs + causes.temporary * longest_time)
        return np.array([time_out, per_fault(causes.rates + causes.temporary)])

    def _sums_of(self, outcomes: Outcomes, *, ranked: bool) -> Added:
        """Return the kernel's sums, moved from its vertices and edges to the nodes and devices."""
        gear = self.gear
        added = Added.nothing(gear.system, ranked=ranked)
        added.nodes[:] = outcomes.of_vertices[:, gear.of_nodes].swapaxes(1, 2)
        added.indices[:] = outcomes.of_indices
        if ranked:
            added.causes[..., gear.causes.items] = outcomes.of_causes.swapaxes(1, 2)
            has_device = gear.device >= 0
            of_devices = outcomes.of_edges[:, has_device]
            added.devices[..., gear.device[has_device]] = of_devices.swapaxes(1, 2)
        return added

    def _backfeed_data(self) -> BackfeedData:
        """Return the limits and the demands, or raise InputError if either are lacking."""
        gear = self.gear
        shares, demand = np.ascontiguousarray(self._weights.T)
        limits = _all_limits(gear.system)[gear.element]
        refusal = Message(_CAPACITY, " needs demands and limits, but no ")
        if not demand.any():
            raise InputError(refusal + "node has a demand")
        if np.isinf(limits).all():
            raise InputError(refusal + "link has a capacity, and no source a supply")
        times = np.concatenate([[NO_WAIT], self._times[self._times >= 0], self._usual])
        is_fuse = gear.system.devices.kinds == KINDS.index("fuse")
        return BackfeedData(
            limits=limits,
            fuses=gear.on_edges(is_fuse, 0) > 0,
            demand=demand,
            shares=shares,
            stages=np.unique(times),
            slack=_SLACK * demand.sum(),
        )

    def refuse_overload(self, backfeed: Backfeed | None) -> None:
        """Raise InputError if the kernel has found a limit to be exceeded with nothing failed."""
        if backfeed is None or backfeed.overloaded < 0:
            return
        system = self.gear.system
        element = int(self.gear.element[backfeed.overloaded])
        limit = "capacity" if element < len(system.links) else "supply"
        raise InputError(
            Message(
                f"with nothing failed, {system.element(element)} is overloaded: more demand "
                f"depends on it than its {limit} of {_all_limits(system)[element]:g} allows. Check "
                "the units, or leave ",
                _CAPACITY,
                " out",
            )
        )

    def point_out(self) -> None:
        """Warn of the faults for which the last run could not fully honour the capacities."""
        backfeed = self._backfeed
        if backfeed is None:
            return

        def cause_of(fault: int) -> str:
            first_cause = self.gear.causes.row(fault)[0]
            return f"{self.gear.system.element(first_cause)}"

        if backfeed.strained >= 0:
            warn(
                Message(
                    f"after a fault such as that of {cause_of(backfeed.strained)}, the links "
                    "that are left cannot carry all who keep a route. Those still count as "
                    "supplied, since ",
                    _CAPACITY,
                    " limits only who is brought back; ",
                    FunctionName("flow_availability"),
                    " counts them",
                )
            )
        if backfeed.unproved >= 0:
            warn(
                f"after a fault such as that of {cause_of(backfeed.unproved)}, there are "
                "too many sets of sections to try. A good one is taken, so the outages may be "
                "overstated"
            )


def _all_limits(system: System) -> Floats:
    """Return each link's capacity and then each node's supply, which are infinite if not given.

    A well's inflow may be written as a negative demand.
    """
    supplies = _limits_of(system.nodes, "supply")
    inflows = -as_floats(system.nodes.attributes.values("demand"))
    supplies = np.where(np.isinf(supplies) & (inflows > 0), inflows, supplies)
    return np.append(_limits_of(system.links, "capacity"), supplies)


def _limits_of(elements: Elements, name: str) -> Floats:
    """Return the checked values of a limiting attribute, or infinity where it is lacking."""
    values = elements.attributes.values(name)
    limits = as_floats(values).copy()
    given = present(values)
    for index in np.flatnonzero(given & ~(limits >= 0)).tolist():
        subject = f"{elements.ids.describe(index)}: {name}"
        limits[index] = checks.non_negative(subject, item(values, index), infinite=True)
    return np.where(given, limits, np.inf)

"""All faults at once: a dominator tree for each stage tells who is still out then."""

from collections.abc import Iterator

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.restoration.causes import Added, Causes
from netrel.methods.restoration.switchgear import SWITCH, modes_of
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.coupling import Coupling, Merged


class Stages:
    """For devices that all work. `times` are per device, and `repairs` is the last stage."""

    def __init__(
        self, repairs: FaultEffects, sources: Indices, down: Flags, times: Floats, guard: Guard
    ) -> None:
        self._repairs, self._data, self._times = repairs, (sources, down, guard), times
        system = repairs.coupling.system
        # What is down for good has been isolated long before the next fault.
        isolating = repairs.coupling.hit_by(down)[repairs.coupling.beside_devices()].any(axis=0)
        self._later = (modes_of(system) == SWITCH) & ~isolating & ~system.devices.absent
        self.times = np.unique(times[self._later | system.devices.standby])
        self.trip = self._at(-np.inf) if len(self.times) else repairs
        self.fed = self.trip.supplied & repairs.supplied

    def _at(self, time: float) -> FaultEffects:
        system, late = self._repairs.coupling.system, ~(self._times <= time)
        devices = system.devices
        zones = Coupling(system, ~(self._later & late) & ~devices.absent)
        return FaultEffects(
            Merged(zones, without=devices.links[devices.standby & late]), *self._data
        )

    def _steps(self) -> Iterator[tuple[float, FaultEffects, FaultEffects | None]]:
        """Each time, with who is out before it and after it."""
        before = self.trip
        for time in self.times.tolist():
            after = self._at(time) if time < self.times[-1] else self._repairs
            yield time, before, after
            before = after
        yield np.inf, before, None

    def interrupting(self) -> Flags:
        """The causes that cut anybody off only until they are isolated."""
        fed = self.fed.astype(float)
        return _excess(self.trip.losses(fed), self._repairs.losses(fed)) > 0

    def add(self, added: Added, causes: Causes, reclosing: Floats, weights: Floats) -> None:
        """`weights` has two rows: the nodes' shares of the customers, and their demands."""
        nodes = np.zeros_like(added.nodes[0])
        for time, before, after in self._steps():
            amounts = causes.burdens(time, reclosing, with_repair=after is not None)
            for figure in np.flatnonzero(amounts.any(axis=1)).tolist():
                rest = 0 if after is None else after.burdens(amounts[figure])
                nodes[figure] += _excess(before.burdens(amounts[figure]), rest) * self.fed
            if added.causes.size and amounts.any():
                shares, demand = (
                    _excess(before.losses(own), 0 if after is None else after.losses(own))
                    for own in weights * self.fed
                )
                added.causes[0] += shares * amounts[0], shares * amounts[1], demand * amounts[0]
        added.nodes[0] += nodes
        added.indices[0] += weights[0] @ nodes[0], weights[0] @ nodes[1], weights[1] @ nodes[0]


def _excess(whole: Floats, part: Floats | float) -> Floats:
    """Two sums of the same terms in another order differ by their rounding."""
    return np.where(whole - part > 1e-12 * whole, whole - part, 0)

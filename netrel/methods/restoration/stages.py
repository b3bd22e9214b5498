"""The restoration after all faults at once, one stage of switching after another.

In each stage, the devices that have been operated by then bound the zones that a fault takes out.
A dominator tree then tells for every fault who is still out.
"""

from collections.abc import Iterator

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.restoration.causes import Added, Causes
from netrel.methods.restoration.switchgear import SWITCH, modes_of
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.coupling import Coupling, Merged

_ROUNDING = 1e-12  # the relative difference of two sums of the same terms in another order


class Stages:
    """The stages of the switching after a fault, if all devices work.

    `repairs` has the effects in the last stage, which last until the repair. `down` flags the
    causes that are down for good, and `times` has each device's switching time.

    Attributes
    ----------
    times
        The distinct times at which a switch or a standby device is operated, in order.
    trip
        The effects in the first stage, in which only the protection has acted.
    fed
        The flags of the nodes that are supplied without a fault, in the first and the last stage.
    """

    def __init__(
        self, repairs: FaultEffects, sources: Indices, down: Flags, times: Floats, guard: Guard
    ) -> None:
        self._repairs = repairs
        self._sources = sources
        self._down = down
        self._guard = guard
        self._device_times = times
        coupling = repairs.coupling
        system = coupling.system
        # What is down for good has been isolated long before the next fault.
        already_open = coupling.hit_by(down)[coupling.beside_devices()].any(axis=0)
        self._opens_later = (modes_of(system) == SWITCH) & ~already_open & ~system.devices.absent
        self.times = np.unique(times[self._opens_later | system.devices.standby])
        self.trip = self._effects_at(-np.inf) if len(self.times) else repairs
        self.fed = self.trip.supplied & repairs.supplied

    def _effects_at(self, time: float) -> FaultEffects:
        """Return who is out after each fault, once the devices up to `time` have been operated."""
        system = self._repairs.coupling.system
        devices = system.devices
        pending = ~(self._device_times <= time)  # which includes an unknown time, NaN
        zones = Coupling(system, ~(self._opens_later & pending) & ~devices.absent)
        merged = Merged(zones, without=devices.links[devices.standby & pending])
        return FaultEffects(merged, self._sources, self._down, self._guard)

    def _steps(self) -> Iterator[tuple[float, FaultEffects, FaultEffects | None]]:
        """Yield each time, with the effects before and after it.

        The last step is the repair. Its time is infinite, and it has no effects after it.
        """
        before = self.trip
        for time in self.times.tolist():
            after = self._effects_at(time) if time < self.times[-1] else self._repairs
            yield time, before, after
            before = after
        yield np.inf, before, None

    def interrupting(self) -> Flags:
        """Flag the causes that cut some node off only until they are isolated."""
        fed = self.fed.astype(float)
        return _excess(self.trip.losses(fed), self._repairs.losses(fed)) > 0

    def add(self, added: Added, causes: Causes, reclosing: Floats, weights: Floats) -> None:
        """Add the interruptions that switching or reclosing ends to `added`, in place.

        `reclosing` is the length of each cause's temporary faults. `weights` has two rows: the
        nodes' shares of the customers, and their demands.
        """
        shares, demands = weights
        per_node = np.zeros_like(added.nodes[0])
        for time, before, after in self._steps():
            # The nodes that are out before this step and not after it bear these burdens.
            burdens = causes.burdens(time, reclosing, with_repair=after is not None)
            for figure in np.flatnonzero(burdens.any(axis=1)).tolist():
                still_out = 0 if after is None else after.burdens(burdens[figure])
                per_node[figure] += _excess(before.burdens(burdens[figure]), still_out) * self.fed
            if added.causes.size and burdens.any():
                time_out, interruptions, _ = burdens
                share = _brought_back(before, after, shares * self.fed)
                demand = _brought_back(before, after, demands * self.fed)
                added.causes[0] += share * time_out, share * interruptions, demand * time_out
        time_out, interruptions, _ = per_node
        added.nodes[0] += per_node
        added.indices[0] += shares @ time_out, shares @ interruptions, demands @ time_out


def _brought_back(before: FaultEffects, after: FaultEffects | None, weights: Floats) -> Floats:
    """Return for each cause the total weight of the nodes that one step brings back."""
    return _excess(before.losses(weights), 0 if after is None else after.losses(weights))


def _excess(whole: Floats, part: Floats | float) -> Floats:
    """Return `whole - part`, or zero where the two differ only by rounding."""
    return np.where(whole - part > _ROUNDING * whole, whole - part, 0)

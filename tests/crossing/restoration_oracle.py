"""The rules of `docs/restoration.md`, applied to every fault. Nothing here comes from netrel.

Most arrays have a row for each element that may fail, so all faults are followed at once.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.crossing.oracle import Oracle


class FaultEffects(NamedTuple):
    """What each fault does to each node, as arrays with a row for each element."""

    interrupted: np.ndarray  # whether the node loses its supply at first
    back_at: np.ndarray  # when switching brings it back, or infinity
    reclosed_at: np.ndarray  # when it is back after a temporary fault


class RestorationOracle(Oracle):
    """An oracle that also knows what happens between a fault and its repair.

    Attributes
    ----------
    serving
        The flags of the links and nodes that are usable before any fault.
    standby
        The devices that are normally open.
    out_of_service
        The devices beside an element that is never usable. No fault spreads past them.
    """

    def __init__(self, case):
        super().__init__(case)
        self.serving = self.in_service(self.states[:1])[0]
        self.standby = [device for device in case.devices if device.standby]
        self.out_of_service = [
            device for device in case.devices if not self.serving[self._sides(device)].all()
        ]
        self.switching_times = {device.time for device in case.devices}

    def switching(self):
        """Return what switching and temporary faults add to the repairs, as three rows over nodes.

        The rows are the unavailability, and the frequencies of sustained and momentary
        interruptions.
        """
        momentary = -math.inf if self.case.momentary is None else self.case.momentary
        repair_times = np.array(
            [[1 / data.repair_rate if data.has_rates else 0] for data in self.data]
        )
        temporary_rates = np.array([data.temporary for data in self.data])

        def figures(rates, interrupted, durations):
            sustained = interrupted & (durations > momentary)
            return rates @ np.array([sustained * durations, sustained, interrupted & ~sustained])

        total = np.zeros((3, self.node_count))
        for chance, stuck in self._stuck_sets():
            effects = self.fault_effects(stuck)
            switched_back = effects.interrupted & ~self.cut_off  # the others wait for the repair
            durations = np.minimum(effects.back_at, repair_times)
            total += figures(chance * self.failure_rates, switched_back, durations)
            total += figures(chance * temporary_rates, effects.interrupted, effects.reclosed_at)
        return total

    def _stuck_sets(self):
        """Yield the probability of each set of devices that may stick together, and that set."""
        may_stick = [device for device in self.case.devices if device.p < 1]
        for flags in itertools.product([False, True], repeat=len(may_stick)):
            stuck = list(itertools.compress(may_stick, flags))
            factors = (1 - device.p if device in stuck else device.p for device in may_stick)
            yield math.prod(factors), stuck

    def fault_effects(self, stuck):
        """Follow each fault through its stages, while the devices in `stuck` do not work."""
        devices = self.case.devices
        sources = self.case.sources
        # A protective device that sticks does not trip, but still acts as a switch.
        operable = [device for device in devices if device not in stuck or device.protective]
        immediate = [*self.standby, *self.out_of_service]
        if any(device.protective for device in devices):
            immediate += [device for device in devices if device.protective and device not in stuck]
        else:
            immediate += operable

        zones = self.taken_out(immediate)
        normal = self._usable_with_open(self.standby)
        interrupted = self.reached(normal[None], sources) & ~self.reached(normal & ~zones, sources)
        tripped = self._called_on(stuck)

        back_at = np.full(interrupted.shape, np.inf)
        for time in sorted(self.switching_times, reverse=True):  # so that the earliest time stays
            still_open = [
                device for device in self.standby if device.time > time or device in stuck
            ]
            isolating = immediate + [device for device in operable if device.time <= time]
            usable = self._usable_with_open(still_open) & ~self.taken_out(isolating)
            _leave_open(usable, tripped, time)
            back_at[self.reached(usable, sources)] = time
        return FaultEffects(interrupted, back_at, self._reclosing_times(tripped, zones))

    def _reclosing_times(self, tripped, zones):
        """Return, for each element and node, when a route is whole again after a temporary fault.

        A source within the fault's zone is out for the longest time of any protective device.
        """
        protective_times = [device.time for device in self.case.devices if device.protective]
        source_outage = max(protective_times, default=0)
        reclosed_at = np.zeros((len(self.data), self.node_count))
        for time in sorted({0, *self.switching_times}, reverse=True):
            usable = np.tile(self._usable_with_open(self.standby), (len(self.data), 1))
            _leave_open(usable, tripped, time)
            for element, zone in enumerate(zones):
                sources = [
                    source
                    for source in self.case.sources
                    if time >= source_outage or not zone[self.link_count + source]
                ]
                reclosed_at[element, self.reached(usable[[element]], sources)[0]] = time
        return reclosed_at

    def _called_on(self, stuck):
        """Flag, for each protective device, the faults that trip it, or would if it worked.

        An area is bounded by protective and standby devices. A fault calls on the devices around
        its area that have supply on their other side. Past a stuck one, it enters the next area.
        """
        protective = [
            device for device in self.case.devices if device.protective and not device.standby
        ]
        area_of = self.taken_out([*protective, *self.standby, *self.out_of_service])
        called = {device: np.zeros(len(self.data), bool) for device in protective}
        for element, faulted_area in enumerate(area_of & self.serving):
            areas = [faulted_area]
            for area in areas:  # the list grows as the fault passes stuck devices
                remaining = self.serving & ~faulted_area & ~area
                for device in protective:
                    for near, far in itertools.permutations(self._sides(device)):
                        if not area[near]:
                            continue
                        called[device][element] |= far in self.live(remaining)
                        passes = device in stuck and far in self.live(remaining, two_way=True)
                        if passes and not any(entered[far] for entered in areas):
                            areas.append(area_of[far])
        return called

    def live(self, usable, two_way=False):
        """Return the usable links and nodes that have supply while the standby devices are open."""
        open_ends = {(device.link, device.node) for device in self.standby}
        steps = []  # from a node into a link, or from a link into a node
        for number, link in enumerate(self.case.links):
            for start, end in link.directions(two_way):
                if (number, start) not in open_ends:
                    steps.append((self.link_count + start, number))
                if (number, end) not in open_ends:
                    steps.append((number, self.link_count + end))
        sources = [self.link_count + node for node in self.case.sources]
        live = {source for source in sources if usable[source]}
        while True:
            neighbours = {end for start, end in steps if start in live and usable[end]}
            if neighbours <= live:
                return live
            live |= neighbours

    def _sides(self, device):
        """Return the two elements between which a device sits."""
        return [device.link, self.link_count + device.node]

    def _usable_with_open(self, devices):
        """Flag the links and nodes that are usable while some devices are open."""
        usable = self.serving.copy()
        usable[[device.link for device in devices]] = False
        return usable


def _leave_open(usable, tripped, time):
    """Clear, in each fault's row, the links of the tripped devices whose time has not yet come."""
    for device, by_fault in tripped.items():
        if device.time > time:
            usable[by_fault, device.link] = False

"""What is asked about a restoration, and the interruptions that it counts."""

from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.estimates import ABOVE
from netrel._support.typing import Flags, Floats
from netrel.errors import InputError
from netrel.methods.single_fault import repairs_of
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

IEEE_MOMENTARY = "5 min"


class Rules(NamedTuple):
    """The arguments that change the model."""

    momentary: float | None = None  # in the network's unit of time
    capacity: bool = False

    @classmethod
    def of(cls, system: System, momentary: Any, capacity: Any) -> "Rules":
        if capacity not in (True, False):
            raise InputError(f"capacity must be True or False, not {capacity!r:.60}")
        limit = (
            None if momentary is None else units.time_in("momentary", momentary, system.time_unit)
        )
        return cls(limit, bool(capacity))

    def apply_to(self, system: System) -> bool:
        """Whether anything is to be added to the repairs."""
        devices = system.devices
        waits = devices.protective | (devices.standby & ~np.isnan(devices.times))
        special = self.capacity or self.momentary is not None or system.temporary.any()
        return bool(special or waits.any() or (devices.chances < 1).any())


class Causes(NamedTuple):
    """Per cause, but for the last two."""

    rates: Floats
    repairs: Floats  # the mean times
    temporary: Floats  # rates
    whole: Flags  # whether even the repair is momentary
    down: Flags  # for good
    brief: float  # the longest interruption that is counted apart
    momentary: bool  # whether those count nowhere else

    @classmethod
    def of(cls, system: System, cycles: Cycles, rules: Rules) -> "Causes":
        rates, downtimes = repairs_of(cycles, True)
        repairs, brief = downtimes / np.where(rates > 0, rates, np.inf), rules.momentary
        if brief is None:
            brief = units.time_in("", IEEE_MOMENTARY, system.time_unit) if system.time_unit else -1
        momentary, down = rules.momentary is not None, cycles.up[0] == 0
        whole = (rates > 0) & (repairs <= brief * ABOVE) & momentary
        temporary = system.temporary * ~down
        return cls(rates, repairs, temporary, whole, down, brief * ABOVE, momentary)

    def burdens(self, back: float, reclosing: Floats | float, *, with_repair: bool) -> Floats:
        """On a node that is back at some time: three rows, as those of `Added.nodes`."""
        found = np.zeros((3, len(self.rates)))
        permanent = self.rates if with_repair else np.zeros_like(self.rates)
        for rates, lengths in (
            (permanent, np.minimum(back, self.repairs)),
            (self.temporary, reclosing),
        ):
            if back >= 0 and rates.any():
                brief = lengths <= self.brief
                counted = rates * ~brief if self.momentary else rates
                found[0] += counted * lengths
                found[1] += counted
                found[2] += rates * brief
        return found


class Added(NamedTuple):
    """The first axis of each is for the sum, its sampled part, and the squares of the samples."""

    nodes: Floats  # rows: the time out, the interruptions, and the brief ones
    indices: Floats  # SAIDI, SAIFI and the unserved demand
    causes: Floats  # rows: each one's part in those three
    devices: Floats  # rows: their fall if it always worked
    samples: int = 0
    largest: tuple[float, float] = (0, 0)  # time out and frequency that one sample can bring a node

    @classmethod
    def nothing(cls, system: System, *, ranked: bool) -> "Added":
        sizes = len(system.nodes), ranked * system.element_count, ranked * len(system.devices.links)
        nodes, causes, devices = (np.zeros((3, 3, size)) for size in sizes)
        return cls(nodes, np.zeros((3, 3)), causes, devices)

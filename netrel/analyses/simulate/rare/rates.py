"""The rates of a simulation's elements, and what they say about a cut."""

import math

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.failed_sets import FailedSet
from netrel._core.structures.cache import CachedStructure
from netrel._support.typing import Floats, Indices
from netrel.analyses.simulate.model import Model
from netrel.errors import InputError
from netrel.model.arrays.weights import Cycles, transient
from netrel.model.lifetimes import Fixed

Cut = tuple[int, ...]  # slots, rising

_INSTANT = 1e30  # repairs per horizon: no clock tells so short a repair from none


class Rates:
    """The failing elements as slots, from the most reliable on."""

    def __init__(self, model: Model) -> None:
        self.model, self.horizon = model, model.horizon
        others = [math.inf if law == Fixed(0) else math.nan for law in model.others]
        rates = np.append(others, model.codes[len(others) :])
        table = np.minimum(rates, _INSTANT / model.horizon)[model.slot_laws]
        if (other := np.isnan(table)).any():
            slot, side = np.argwhere(other)[0]
            law = model.others[model.slot_laws[slot, side]]
            raise InputError(
                "rare=True needs constant rates, but "
                f"{model.system.element(model.elements[slot])} "
                f"has {'only a probability' if isinstance(law, float) else law}"
            )
        down = transient(table[:, 0], table[:, 1], model.horizon).down
        order = np.argsort(down, kind="stable")
        self.elements: Indices = model.elements[order]
        self.table: Floats = table[order]  # failure and repair
        self.down: Floats = np.maximum(down[order], 1e-300)  # at the horizon
        self.instant = self.table[:, 1] >= _INSTANT / self.horizon

    def failed_set(self, seed: int, stream: int, guard: Guard) -> FailedSet:
        cached = CachedStructure(self.model.structure(), self.elements)
        return FailedSet(cached, seed, stream, guard)

    def down_within(self, span: float) -> Floats:
        """About the chance of each element to be down at some time in a span."""
        return np.asarray(
            np.minimum(self.down + self.table[:, 0] * span, np.maximum(self.down, 0.5))
        )

    def spans(self) -> list[float]:
        """From the shortest repair to the longest. A cut shows best at the span of its fastest."""
        times = 1 / (self.table[:, 1] + 1 / self.horizon)
        shortest = times[~self.instant].min(initial=self.horizon)
        count = min(1 + round(math.log10(max(times.max() / shortest, 1)) / 1.5), 5)
        return list((shortest * np.geomspace(1, max(times.max() / shortest, 1), count)).tolist())

    def cycles(self, times: Floats) -> Cycles:
        """For all the network's elements, with a row per time."""
        system = self.model.system
        rows = np.zeros((4, len(times), system.element_count))
        rows[0] = 1
        rows[:, :, self.elements] = transient(self.table[:, 0], self.table[:, 1], times[:, None])
        rows[1][:, self.elements[self.instant]] = 0
        return Cycles(*rows)

    def can_overlap(self, cut: Cut) -> bool:
        """Two repairs that take no time never do."""
        return bool(self.instant[list(cut)].sum() < 2)

    def chances(self, cuts: list[Cut], time: float | None = None) -> Floats:
        """About the chance of each cut to come down up to a time, by default the horizon.

        It is no more than the expected times that it does, or that its slower members do.
        """
        time = time or self.horizon
        down = transient(self.table[:, 0], self.table[:, 1], time).down
        sizes = np.array([len(cut) for cut in cuts])
        result = np.ones(len(cuts))
        for size in np.unique(sizes[sizes > 0]).tolist():
            rows = np.flatnonzero(sizes == size)
            slots = np.array([cuts[row] for row in rows])
            slots = np.take_along_axis(slots, self.table[slots, 1].argsort(axis=1), axis=1)
            comings = 1 + time * self.table[slots, 1].cumsum(axis=1)
            result[rows] = (down[slots].cumprod(axis=1) * comings).min(axis=1, initial=1)
        return np.maximum(result, 1e-300)

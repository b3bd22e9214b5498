"""The constant rates of a simulation's elements, and the chances of cuts that follow."""

import math

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.failed_sets import FailedSet
from netrel._core.structures.cache import CachedStructure
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats, Indices
from netrel.analyses.simulate.model import Model
from netrel.errors import InputError
from netrel.model.arrays.weights import Cycles, transient
from netrel.model.lifetimes import Fixed

Cut = tuple[int, ...]  # the slots of its members, in ascending order

TINY = 1e-300  # a floor for chances, so that their logarithms and quotients are finite
_FAILURE, _REPAIR = 0, 1  # the columns of `Rates.table`
# Rates are capped at so many events per horizon. No clock tells so short a repair from none.
_INSTANT = 1e30
# The spans that `Rates.spans` returns are about so many powers of ten apart, and at most so many.
_DECADES_PER_SPAN = 1.5
_MOST_SPANS = 5


class Rates:
    """The rates of the elements that can fail, numbered as slots from the most reliable on.

    Attributes
    ----------
    elements
        The element in each slot. The order is not that of the model's own slots.
    table
        A row for each slot, with its failure rate and its repair rate.
    down
        Each slot's chance to be down at the horizon, in ascending order.
    instant
        Whether each slot's repair takes no time.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.horizon = model.horizon
        table = _constant_rates(model)
        down = transient(table[:, _FAILURE], table[:, _REPAIR], model.horizon).down
        order = np.argsort(down, kind="stable")
        self.elements: Indices = model.elements[order]
        self.table: Floats = table[order]
        self.down: Floats = np.maximum(down[order], TINY)
        self.instant = self.table[:, _REPAIR] >= _INSTANT / self.horizon

    def failed_set(self, seed: int, stream: int, guard: Guard) -> FailedSet:
        """Return the kernel that holds a set of failed slots and finds the cuts in it."""
        cached = CachedStructure(self.model.structure(), self.elements)
        return FailedSet(cached, seed, stream, guard)

    def down_within(self, span: float) -> Floats:
        """Return about the chance of each slot to be down at some time within a span.

        The span raises no chance above one half.
        """
        raised = self.down + self.table[:, _FAILURE] * span
        return np.asarray(np.minimum(raised, np.maximum(self.down, 0.5)))

    def spans(self) -> list[float]:
        """Return a few spans of time, in geometric steps from the shortest repair to the longest.

        A search finds a cut best at the span of the cut's fastest repair.
        """
        repair_times = 1 / (self.table[:, _REPAIR] + 1 / self.horizon)  # at most the horizon
        shortest = repair_times[~self.instant].min(initial=self.horizon)
        ratio = max(repair_times.max() / shortest, 1)
        count = min(1 + round(math.log10(ratio) / _DECADES_PER_SPAN), _MOST_SPANS)
        return list((shortest * np.geomspace(1, ratio, count)).tolist())

    def cycles(self, times: Floats) -> Cycles:
        """Return the chances and frequencies of all the network's elements, with a row per time."""
        rows = np.zeros((len(Cycles._fields), len(times), self.model.system.element_count))
        cycles = Cycles(*rows)  # its arrays are views of `rows`
        cycles.up[:] = 1  # for the elements that never fail
        rows[:, :, self.elements] = transient(
            self.table[:, _FAILURE], self.table[:, _REPAIR], times[:, None]
        )
        cycles.down[:, self.elements[self.instant]] = 0
        return cycles

    def can_overlap(self, cut: Cut) -> bool:
        """Return whether all members can be down at once. Two with instant repairs cannot."""
        return bool(self.instant[list(cut)].sum() < 2)

    def chances(self, cuts: list[Cut], time: float | None = None) -> Floats:
        """Return about the chance of each cut to come down up to a time, by default the horizon.

        A set comes down about prod(q) * (1 + time * sum(mu)) times, where q are its members'
        chances to be down and mu their repair rates. A cut is no likelier to come down than any
        subset, so the least such number is taken over its k slowest members, for every k.
        """
        time = time or self.horizon
        repair_rates = self.table[:, _REPAIR]
        down = transient(self.table[:, _FAILURE], repair_rates, time).down
        sizes = np.array([len(cut) for cut in cuts])
        result = np.ones(len(cuts))
        for size in np.unique(sizes[sizes > 0]).tolist():
            rows = np.flatnonzero(sizes == size)
            slots = np.array([cuts[row] for row in rows])
            slowest_first = np.take_along_axis(slots, repair_rates[slots].argsort(axis=1), axis=1)
            all_down = down[slowest_first].cumprod(axis=1)
            opportunities = 1 + time * repair_rates[slowest_first].cumsum(axis=1)
            result[rows] = (all_down * opportunities).min(axis=1, initial=1)
        return np.maximum(result, TINY)


def _constant_rates(model: Model) -> Floats:
    """Return the failure and repair rate of each of the model's slots, or raise `InputError`.

    A duration that is always zero counts as a constant rate too, and gets the highest rate.
    """
    other_rates = [math.inf if law == Fixed(0) else math.nan for law in model.others]
    rate_of_law = np.append(other_rates, model.codes[len(other_rates) :])
    table: Floats = np.minimum(rate_of_law, _INSTANT / model.horizon)[model.slot_laws]
    not_constant = np.isnan(table)
    if not_constant.any():
        slot, column = np.argwhere(not_constant)[0]
        law = model.others[model.slot_laws[slot, column]]
        raise InputError(
            Message(
                Argument("rare", True),
                f" needs constant rates, but {model.system.element(model.elements[slot])} "
                f"has {'only a probability' if isinstance(law, float) else law}",
            )
        )
    return table

"""Estimates the daily LOLE: the sum over the days of each day's largest chance of a loss.

There are two estimates. The first takes the largest of each day's noisy estimates, which is too
high on average. In the second, one half of the samples chooses each day's worst step, and the other
half estimates the chance there. That is too low on average, since the choice can be wrong. Both
tend to the truth. The result is their midpoint, which is not unbiased, and its interval spans both.

Their gap is kept small in two ways: steps that cannot be their day's worst are left out, and a
sampled state is tried at all the remaining steps of its day, which are called candidates.
"""

from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._support.estimates import Estimate
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.variables import Levels
from netrel.model.arrays.quantities import DEMAND

# Each round of `_undominated` keeps one step a day, so a day of hourly steps needs at most 24.
# Steps that are undecided after that stay candidates, which only adds noise.
_MOST_ROUNDS = 24
_FLOWS_PER_SAMPLE = 6  # on average; in a day with more candidates only some samples are used


class DailyLosses(NamedTuple):
    """Losses at candidate steps. All entries of one sampled state are in the same half."""

    candidates: Integers
    halves: Integers
    weights: Floats


class Candidates:
    """The steps that can have their day's largest chance of a loss.

    Attributes
    ----------
    is_candidate
        A flag for each step.
    steps, days
        Of each candidate. They are sorted by day, and within a day the highest demand comes first.
    firsts
        Each day's first candidate, and at the end their count.
    """

    def __init__(self, arcs: FlowArcs, day_starts: Integers) -> None:
        self._arcs = arcs
        lengths = np.diff(day_starts, append=len(arcs.demand))
        self._day_of_step = np.repeat(np.arange(len(day_starts)), lengths)
        self.is_candidate = _undominated(arcs, day_starts, self._day_of_step)
        steps = np.flatnonzero(self.is_candidate)
        self.steps = steps[np.lexsort((-arcs.demand[steps], self._day_of_step[steps]))]
        self.days = self._day_of_step[self.steps]
        self.firsts = np.searchsorted(self.days, np.arange(len(day_starts) + 1))

    def spread(
        self,
        levels: Levels,
        steps: Integers,
        weights: Floats,
        rng: "np.random.Generator",
        guard: Guard,
    ) -> DailyLosses:
        """Share the weight of each sampled loss among the day's candidates that have a loss too.

        A sample at a step that is no candidate is not used. Each of the others takes a maximum flow
        for every candidate of its day. So in a day with more than `_FLOWS_PER_SAMPLE` candidates,
        only a random share of the samples is used, with weights raised to make up for the rest.
        Each sample also goes at random to one of the two halves.
        """
        days = self._day_of_step[steps]
        sizes = self.firsts[days + 1] - self.firsts[days]
        chance_of_use = np.minimum(_FLOWS_PER_SAMPLE / sizes, 1)
        used = np.flatnonzero(self.is_candidate[steps] & (rng.random(len(steps)) < chance_of_use))
        rows = np.repeat(used, sizes[used])
        # `rows` is sorted, so searching it for itself finds the first entry of each sample.
        place_in_day = np.arange(len(rows)) - np.searchsorted(rows, rows)
        candidates = self.firsts[days[rows]] + place_in_day
        is_short = self.steps[candidates] == steps[rows]
        others = np.flatnonzero(~is_short)
        kernel = self._arcs.kernel(guard)
        shortfalls = kernel.shortfalls(levels, rows[others], self.steps[candidates[others]])
        is_short[others] = shortfalls > 0
        rows = rows[is_short]
        shares = weights[rows] / chance_of_use[rows] / np.bincount(rows)[rows]
        halves = rng.integers(2, size=len(steps))
        return DailyLosses(candidates[is_short], halves[rows], shares)


class DailyTally:
    """Sums the weighted losses at each candidate step, apart for two halves of the samples."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._totals = np.zeros((2, len(candidates.steps)))
        self._squares = np.zeros_like(self._totals)
        self._largest_at_candidates = 0.0

    def add(self, losses: DailyLosses) -> None:
        """Add the losses of one batch."""
        np.add.at(self._totals, (losses.halves, losses.candidates), losses.weights)
        np.add.at(self._squares, (losses.halves, losses.candidates), losses.weights**2)
        self._largest_at_candidates = losses.weights.max(initial=self._largest_at_candidates)

    def estimate(self, samples: int, largest_at_any_step: float) -> Estimate:
        """Return the daily LOLE, given the largest weight that any sample with a loss has had."""
        by_all = self._worst_candidates(self._totals.sum(axis=0))
        by_other_half = [self._worst_candidates(totals) for totals in self._totals[::-1]]
        too_high = self._sums(np.array([by_all, by_all]), largest_at_any_step)
        too_low = self._sums(np.array(by_other_half), largest_at_any_step)
        return Estimate(
            (too_low.total + too_high.total) / 2 / samples,
            too_low.interval(samples, np.inf, weighted=True)[0],
            too_high.interval(samples, np.inf, weighted=True)[1],
        )

    def _worst_candidates(self, totals: Floats) -> Integers:
        """Return each day's candidate with the largest total."""
        order = np.lexsort((-totals, self._candidates.days))
        return order[self._candidates.firsts[:-1]]

    def _sums(self, chosen: Integers, largest_at_any_step: float) -> Sums:
        """Return the sums over some candidates. `chosen` has a row for each half."""
        total = np.take_along_axis(self._totals, chosen, axis=1).sum()
        squares = np.take_along_axis(self._squares, chosen, axis=1).sum()
        sums = Sums(total, np.sqrt(squares), self._largest_at_candidates).skewed()
        # Few samples fall on the candidates, so they may have missed the heavy ones.
        return sums._replace(largest=max(sums.largest, largest_at_any_step))


def _undominated(arcs: FlowArcs, day_starts: Integers, day_of_step: Integers) -> Flags:
    """Flag the steps that no other step of their day dominates.

    A step is dominated by one at which no demand is lower, and no supply or capacity is higher.
    """
    is_demand = arcs.kind == DEMAND
    demands = arcs.profiles[:, np.unique(arcs.profile[is_demand])]
    supplies = arcs.profiles[:, np.unique(arcs.profile[~is_demand])]
    net_loads = np.hstack([demands, -supplies])  # per step and profile; higher is harder
    total_load = net_loads.sum(axis=1)
    kept = np.zeros(len(net_loads), bool)
    undecided = ~kept
    for _ in range(_MOST_ROUNDS):
        check_time()
        steps = np.flatnonzero(undecided)
        days = day_of_step[steps]
        highest = np.maximum.reduceat(np.where(undecided, total_load, -np.inf), day_starts)
        hardest = steps[total_load[steps] == highest[days]]
        hardest_of_day = np.zeros(len(day_starts), np.int64)
        hardest_of_day[day_of_step[hardest]] = hardest
        kept[hardest_of_day[days]] = True
        undecided[steps] = (net_loads[steps] > net_loads[hardest_of_day[days]]).any(axis=1)
        if not undecided.any():
            break
    return kept | undecided

"""The running totals of simulated periods, by which it is decided when they are precise enough."""

import numpy as np

from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel.analyses.simulate_supply.means import MeanIntervals
from netrel.analyses.simulate_supply.runs import FIGURES, PeriodRuns, VertexCounts
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.estimation.tally import Tally, error_of_amount

_INDICES = ("saidi", "saifi")  # the figures that `rtol` is about
_BYTES_PER_RUN = 4 * 8 * len(FIGURES)  # with the copies that a result makes
# The full intervals take a pass over all runs, so after a check the runs must grow by this factor.
_CHECK_SPACING = 1.05


class PeriodTally(Tally[tuple[Floats, VertexCounts]]):
    """The figures of each run so far, and the `counts` of the vertices over all of them.

    The precision that counts is that of the means of SAIDI and SAIFI, with the allowance for
    outages that no run has met. `converged` is set once the runs have ended.
    """

    counts: VertexCounts
    converged = False

    def __init__(self, means: MeanIntervals, most_runs: int) -> None:
        self._means = means
        self._most_runs = most_runs
        self._batches: list[Floats] = []
        self._index_sums = dict.fromkeys(_INDICES, Sums())
        self._summed_batches = 0  # the sums are only brought up to date when they are needed
        self._next_check = 0.0

    def _accumulate(self, drawn: tuple[Floats, VertexCounts]) -> None:
        figures, counts = drawn
        self.counts = self.counts.plus(counts) if self._batches else counts
        self._batches.append(figures)
        self.stored_bytes = self.count * _BYTES_PER_RUN

    def figures(self) -> Floats:
        """Return an array with a row for each of the `FIGURES`, and a column for each run."""
        return np.ascontiguousarray(np.vstack(self._batches).T)

    def _takes_check(self, rtol: float) -> bool:
        """Take a check if one is due and the spread alone allows a stop, and set the next one."""
        if self.count < max(self._next_check, self.least_count) or self._spread_error() > rtol:
            return False
        self._next_check = min(_CHECK_SPACING * self.count, self._most_runs)
        return True

    def _spread_error(self) -> float:
        """Return the larger relative error of the two means, without the allowance."""
        for figures in self._batches[self._summed_batches :]:
            for name, sums in self._index_sums.items():
                self._index_sums[name] = sums.plus(figures[:, FIGURES.index(name)])
        self._summed_batches = len(self._batches)
        intervals = (sums.interval(self.count, np.inf) for sums in self._index_sums.values())
        return max(error_of_amount(float(low), float(high)) for low, high in intervals)

    def _relative_errors(self) -> list[float]:
        runs = dict(zip(FIGURES, np.vstack(self._batches).T, strict=True))
        return [error_of_amount(*self._means.of(name, runs).interval) for name in _INDICES]


def simulate_periods(task: PeriodRuns, sampling: SamplingOptions, budget: Budget) -> PeriodTally:
    """Simulate until the aim is met or a budget is spent, and warn in the second case."""
    assert sampling.samples is not None
    tally = PeriodTally(task.means, sampling.samples)
    with budget.for_first_samples("or shorten the period"):
        ending = sampling.collect(task, tally, budget)
    tally.converged = ending.converged
    if not ending.converged:
        sampling.warn_if_short(ending, tally.error(), "the simulation")
    return tally

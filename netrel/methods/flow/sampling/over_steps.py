"""Estimates the losses under a load curve, by step, by day and by variable, for `adequacy`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Integers
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.estimation.tally import LEAST_WEIGHTED_SAMPLES, Tally, error_of_amount
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.losses import FIGURE_COUNT, LOSS_CHANCE, SHORTFALL, Losses
from netrel.methods.flow.sampling.daily import Candidates, DailyLosses, DailyTally
from netrel.methods.flow.sampling.estimator import PILOT_STREAM, ShortfallSampler, Weighted
from netrel.model.arrays.load_curve import LoadCurve

_FIGURES_FOR_RTOL = [LOSS_CHANCE, SHORTFALL]
_GAIN_FIGURE_COUNT = 2  # a variable's importance is measured by LOLE and by EENS


class _Drawn(NamedTuple):
    """What a batch adds to the tally."""

    steps: Integers  # of the samples with a loss
    figures: Floats  # weighted, with a column for each of those
    gains: Floats  # per figure and variable: the sum, and the sum of squares
    daily: DailyLosses


class _CurveTask:
    """The task that draws batches of states and steps."""

    first_batch = None  # all batches have the full size

    def __init__(self, arcs: FlowArcs, curve: LoadCurve, seed: int, budget: Budget) -> None:
        self._variable_count = len(arcs.variables.chances)
        self._seed = seed
        self.candidates = Candidates(arcs, curve.day_starts)
        rng = np.random.default_rng([seed, PILOT_STREAM])
        is_candidate = self.candidates.is_candidate
        self._sampler = ShortfallSampler(arcs, curve.step, is_candidate, rng, budget)
        self.batch_size = self._sampler.batch_size
        self.batch_bytes = self._sampler.batch_bytes

    def __call__(self, batch: Batch, guard: Guard) -> list[_Drawn]:
        """Return what each stratum has drawn of a batch."""
        rng = np.random.default_rng([self._seed, batch.number])
        by_stratum = self._sampler.draw(batch.size, rng, guard)
        return [self._summed(drawn, rng, guard) for drawn in by_stratum]

    def _summed(self, drawn: Weighted, rng: "np.random.Generator", guard: Guard) -> _Drawn:
        """Return what some samples add to the tally."""
        short = drawn.short
        weights = drawn.weights
        gains = short.gains * weights[short.relieved]
        gain_sums = np.zeros((self._variable_count, _GAIN_FIGURE_COUNT, 2))
        np.add.at(gain_sums, short.variables, np.stack([gains.T, gains.T**2], axis=-1))
        daily = self.candidates.spread(drawn.levels, drawn.steps, weights, rng, guard)
        return _Drawn(drawn.steps, short.figures * weights, gain_sums.swapaxes(0, 1), daily)


class _LossTally(Tally[list[_Drawn]]):
    """The sums of the samples so far: by step, by variable, and for the daily LOLE.

    The last axis of `steps` and `gains` is for the sum and the sum of the squares. The precision
    that counts is that of LOLE and of EENS.
    """

    least_count = LEAST_WEIGHTED_SAMPLES

    def __init__(self, arcs: FlowArcs, candidates: Candidates) -> None:
        self.steps = np.zeros((FIGURE_COUNT, len(arcs.demand), 2))
        self.gains = np.zeros((_GAIN_FIGURE_COUNT, len(arcs.variables.chances), 2))
        self.largest = np.zeros(FIGURE_COUNT)
        self.daily = DailyTally(candidates)
        self._totals = np.zeros(FIGURE_COUNT)
        self._squares = np.zeros(FIGURE_COUNT)

    def _accumulate(self, by_stratum: list[_Drawn]) -> None:
        for drawn in by_stratum:
            squares = drawn.figures**2
            for row, sums in enumerate(self.steps):
                np.add.at(sums[:, 0], drawn.steps, drawn.figures[row])
                np.add.at(sums[:, 1], drawn.steps, squares[row])
            self._totals += drawn.figures.sum(axis=1)
            self._squares += squares.sum(axis=1)
            self.largest = np.maximum(self.largest, drawn.figures.max(axis=1, initial=0))
            self.gains += drawn.gains
            self.daily.add(drawn.daily)

    def _relative_errors(self) -> list[float]:
        rows = _FIGURES_FOR_RTOL
        if not self._totals[rows].all():
            return [np.inf]
        sums = Sums(self._totals[rows], np.sqrt(self._squares[rows]), self.largest[rows])
        low, high = sums.interval(self.count, np.inf, weighted=True)
        return list(map(error_of_amount, low, high))


def by_samples(
    arcs: FlowArcs, curve: LoadCurve, sampling: SamplingOptions, budget: Budget
) -> Answer[Losses]:
    """Sample until the options are met or the time is up, and return the sums."""
    with budget.for_first_samples():
        task = _CurveTask(arcs, curve, sampling.seed, budget)
        tally = _LossTally(arcs, task.candidates)
        ending = sampling.within(budget, task.batch_bytes).collect(task, tally, budget)
    losses = Losses(
        steps=tally.steps,
        gains=partial(np.array, tally.gains),
        samples=tally.count,
        largest=tally.largest,
        converged=ending.converged,
        daily=tally.daily.estimate(tally.count, tally.largest[LOSS_CHANCE]),
    )
    return sampled_answer(losses, ending, tally.error())

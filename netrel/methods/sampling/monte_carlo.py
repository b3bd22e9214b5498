"""Estimates of the reliability."""

import math
from dataclasses import replace

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Floats
from netrel.methods.brackets import Bracket, complement, filled_in, relative
from netrel.methods.choice import Answer, Instance
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.sampling.countless import find_strata
from netrel.methods.sampling.cuts import likeliest_cut
from netrel.methods.sampling.estimators import (
    AnyCriterion,
    Connectivity,
    RareFailures,
    Searches,
    ShortRoutes,
    estimator_for,
)
from netrel.methods.sampling.reduction import reduced
from netrel.methods.settings import SamplingOptions
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Near, Reach, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.structure import extreme_outcomes
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_ROUNDING = 1e-12  # of the exact factor, where the samples leave less doubt than that
_LEAST_WEIGHTS, _LEAST_SAMPLES = 1000, 10_000  # before the weights' variance is believed


def estimates(
    system: System,
    resolved: ResolvedCriterion,
    instance: Instance,
    weights: Series[Weights],
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[list[Bracket]]:
    """The reliability at each time. Their errors are half their intervals."""
    found: dict[int, Answer[Bracket]] = {}
    with budget.with_grace().limiting("even the first samples"):
        budget.require(400 * len(weights))
        try:
            for row in weights.spread_out():
                share = budget.part(1 / (len(weights) - len(found)))
                found[row] = _estimate(
                    system, resolved, instance, weights.row(row), sampling, share
                )
        except OutOfTime:
            if not found:
                raise
    brackets = filled_in({row: one.found for row, one in found.items()}, weights.times)
    return Answer(
        brackets,
        "sampling",
        len(found) == len(weights) and all(one.converged for one in found.values()),
        max((bracket.error for bracket in brackets), default=0),
        sum(one.samples or 0 for one in found.values()),
        doubt=max((one.doubt for one in found.values()), default=""),
    )


def _estimate(
    system: System,
    resolved: ResolvedCriterion,
    instance: Instance,
    weights: Weights,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[Bracket]:
    formulation = instance.formulation
    if isinstance(resolved, Reach) and (merged := independent_form(system)):
        system, resolved = merged.wiring, merged.reach(resolved)
        weights = Weights(*merged.cycles(Cycles.without_events(weights))[:2])
        formulation = formulate(system, resolved, Assumptions.of(weights))
    if not isinstance(resolved, Reach) or formulation is None or system.coupled:
        extremes = extreme_outcomes(system, resolved, weights.up[0] > 0, weights.down[0] > 0)
        if len(extremes) == 1:
            return Answer(Bracket.certain(*extremes), "sampling", samples=0)
        crude = (
            ShortRoutes(system, resolved, weights.down[0], sampling.seed)
            if isinstance(resolved, Near)
            else AnyCriterion(system, resolved, weights.down[0], sampling.seed)
        )
        return _sample(crude, ChanceTally(False, (1.0, 0.0)), sampling, budget)
    if not np.all(weights.of(formulation.elements)):  # more is certain in this row than in all
        formulation = formulate(system, resolved, Assumptions.of(weights))
    core = reduced(formulation, weights)
    if core.terminal.sum() < 2 or not len(core.tails):  # the reductions have left no doubt
        chances = core.factor if core.terminal.sum() < 2 else (0.0, 1.0)
        return Answer(Bracket.point(*chances), "sampling", samples=0)
    task = estimator_for(core, sampling.seed, budget.guard())
    tally = ChanceTally(task.weighted, core.factor)
    if isinstance(task, RareFailures):
        tally.least = likeliest_cut(task.core, budget.guard())
        if not tally.least:  # nothing can part the terminals, as far as a float can tell
            return Answer(Bracket.point(*core.factor), "sampling", samples=0)
        strata = find_strata(task.core, tally.least, sampling.precision, budget.guard())
        task, tally.split = replace(task, strata=strata), strata is not None
    return _sample(task, tally, sampling, budget)


class ChanceTally:
    """The samples of a core so far. `factor` is what must work besides."""

    def __init__(self, weighted: bool, factor: tuple[float, float]) -> None:
        self.weighted, self.factor = weighted, factor
        self.sums, self.failures, self.count = Sums(), 0, 0
        self.least = 0.0  # a chance of failing that the core is known to have
        self.split = False  # whether some weights come from splitting

    def add(self, size: int, result: tuple[int, Floats]) -> None:
        self.sums = self.sums.plus(result[1])
        self.failures, self.count = self.failures + result[0], self.count + size

    def error(self) -> float:
        telling = self.failures >= _LEAST_WEIGHTS and self.count >= _LEAST_SAMPLES
        return self.bracket().error if telling or not self.weighted else math.inf

    @property
    def is_contradicted(self) -> bool:
        """Whether the known bound lies farther above the estimate than luck can explain."""
        if not self.least:
            return False
        low, high = self.sums.interval(self.count, steered=True)
        return bool(self.least > high + (high - low) / 2)

    def bracket(self) -> Bracket:
        count, failures = self.count, self.failures
        if self.weighted:
            ends = (self.sums.skewed() if self.split else self.sums).interval(count, steered=True)
            low, high, fails = (
                min(max(float(x), self.least), 1.0) for x in (*ends, self.sums.total / count)
            )
            reach = 1.0 if self.is_contradicted else float(ends[1] - ends[0]) / 2
            high = min(max(high, self.least + reach), 1.0)
            works, (least, most) = 1 - fails, complement(low, high)
        else:
            works, fails = (count - failures) / count, failures / count
            low, high = map(float, binomial_interval(failures, count))
            least, most = map(float, binomial_interval(count - failures, count))
        passes, stops = self.factor
        error = relative(passes * (high - low) / 2, min(stops + passes * low, passes * least))
        fails, low, high = (min(stops + passes * value, 1.0) for value in (fails, low, high))
        rounding = _ROUNDING if stops else 0
        least, most = passes * least * (1 - rounding), min(passes * most * (1 + rounding), 1.0)
        low, high = low * (1 - rounding), min(high * (1 + rounding), 1.0)
        return Bracket(passes * works, fails, low, high, least, most, error)


def _sample(
    task: Connectivity | Searches | RareFailures | AnyCriterion | ShortRoutes,
    tally: ChanceTally,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[Bracket]:
    complete = sampling.collect(task, tally, budget)
    found, doubt = tally.bracket(), ""
    if tally.is_contradicted:
        doubt = "the samples have missed the likeliest cut, so only its lower bound is known"
    return Answer(found, "sampling", complete and not doubt, found.error, tally.count, doubt=doubt)

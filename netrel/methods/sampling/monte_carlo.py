"""Monte Carlo estimates of the reliability, with confidence intervals.

Connectivity is first reduced to a core, which is sampled by the task that suits it. Flows have an
estimator of their own, in `methods/flow/sampling/`. Any other criterion gets plain samples.
"""

import math
from dataclasses import replace

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Floats
from netrel.methods.answers import Answer, answer_without_samples, sampled_answer
from netrel.methods.brackets import Bracket, complement, filled_in, relative
from netrel.methods.choice import Instance
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import (
    LEAST_WEIGHTED_SAMPLES,
    Tally,
)
from netrel.methods.flow.sampling.criterion import FlowEstimation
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
from netrel.methods.sampling.reduction import Core, reduced
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Flow, Near, Reach, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.structure import extreme_outcomes
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

# The relative rounding error of the exact factor. It is added, since the sampling's can be less.
_ROUNDING = 1e-12
_BYTES_PER_TIME = 400
_LEAST_FAILURES = (
    1000  # the variance of weighted samples is only believed once this many have failed
)


def estimates(
    system: System,
    resolved: ResolvedCriterion,
    instance: Instance,
    weights: Series[Weights],
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[list[Bracket]]:
    """Estimate the reliability for each row of weights.

    Each row gets an equal share of the time that is left. If the time ends first, the rows without
    samples are bounded by their neighbours.
    """
    by_row: dict[int, Answer[Bracket]] = {}
    with budget.for_first_samples():
        budget.require(_BYTES_PER_TIME * len(weights))
        try:
            for row in weights.spread_out():
                rows_left = len(weights) - len(by_row)
                share = budget.part(1 / rows_left)
                by_row[row] = _estimate(
                    system, resolved, instance, weights.row(row), sampling, share
                )
        except OutOfTime:
            if not by_row:
                raise
    answers = by_row.values()
    brackets = filled_in({row: answer.figures for row, answer in by_row.items()}, weights.times)
    ending = Ending.of_all([answer.ending for answer in answers])
    if len(answers) < len(weights):
        ending = ending._replace(limit="max_time")
    error = max((bracket.error for bracket in brackets), default=0)
    caveat = max((answer.caveat for answer in answers), default="")
    return sampled_answer(brackets, ending, error, caveat)


def _estimate(
    system: System,
    resolved: ResolvedCriterion,
    instance: Instance,
    weights: Weights,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[Bracket]:
    """Estimate the reliability for one row of weights."""
    if isinstance(resolved, Flow):
        cycles = Cycles.without_events(weights)
        answer = FlowEstimation(system, resolved, cycles, None, sampling, budget).outlook()
        return sampled_answer(answer.figures.chances, answer.ending, answer.error)
    formulation = instance.formulation
    if isinstance(resolved, Reach):
        merged = independent_form(system)
        if merged is not None:  # its segments fail independently, so they make a plain network
            system = merged.wiring
            resolved = merged.reach(resolved)
            of_wiring = merged.cycles(Cycles.without_events(weights))
            weights = Weights(of_wiring.up, of_wiring.down)
            formulation = formulate(system, resolved, Assumptions.of(weights))
    if not isinstance(resolved, Reach) or formulation is None or system.coupled:
        return _estimate_plainly(system, resolved, weights, sampling, budget)
    if not np.all(weights.of(formulation.elements)):  # further elements are certain in this row
        formulation = formulate(system, resolved, Assumptions.of(weights))
    return _estimate_core(reduced(formulation, weights), sampling, budget)


def _estimate_plainly(
    system: System,
    resolved: ResolvedCriterion,
    weights: Weights,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[Bracket]:
    """Estimate the reliability from plain samples of the whole network, unless it is certain."""
    down = weights.down[0]
    outcomes = extreme_outcomes(system, resolved, weights.up[0] > 0, down > 0)
    if len(outcomes) == 1:
        (works,) = outcomes
        return answer_without_samples(Bracket.certain(works))
    task: ShortRoutes | AnyCriterion
    if isinstance(resolved, Near):
        task = ShortRoutes(system, resolved, down, sampling.seed)
    else:
        task = AnyCriterion(system, resolved, down, sampling.seed)
    return _sample(task, ChanceTally(weighted=False, factor=(1.0, 0.0)), sampling, budget)


def _estimate_core(core: Core, sampling: SamplingOptions, budget: Budget) -> Answer[Bracket]:
    """Estimate the reliability from a core, unless the reductions have left nothing to sample."""
    if core.terminal.sum() < 2:
        return answer_without_samples(Bracket.point(*core.factor))
    if not len(core.tails):
        return answer_without_samples(Bracket.certain(works=False))
    task = estimator_for(core, sampling.seed, budget.guard())
    tally = ChanceTally(task.weighted, core.factor)
    if isinstance(task, RareFailures):
        tally.lower_bound = likeliest_cut(task.core, budget.guard())
        if not tally.lower_bound:  # nothing can part the terminals, as far as a float can tell
            return answer_without_samples(Bracket.point(*core.factor))
        strata = find_strata(task.core, tally.lower_bound, sampling.precision, budget.guard())
        task = replace(task, strata=strata)
        tally.split = strata is not None
    return _sample(task, tally, sampling, budget)


class ChanceTally(Tally[tuple[int, Floats]]):
    """The samples so far, and the estimate of the network's reliability from them.

    The samples are of a *core*: the part of the network that reductions have left, or all of it.

    `weighted` says whether they come from importance sampling. `factor` has the probabilities of
    working and of failing for the independent part that must work besides the core.
    """

    def __init__(self, weighted: bool, factor: tuple[float, float]) -> None:
        self.weighted = weighted
        self.factor = factor
        self.sums = Sums()  # of the weights
        self.failures = 0
        self.least_count = LEAST_WEIGHTED_SAMPLES if weighted else 1
        self.lower_bound = 0.0  # a known lower bound on the core's probability of failing
        self.split = False  # whether some weights come from multilevel splitting

    def _accumulate(self, drawn: tuple[int, Floats]) -> None:
        """Add the number of samples that have failed, and their weights."""
        failures, weights = drawn
        self.sums = self.sums.plus(weights)
        self.failures += failures

    def _has_enough_samples(self) -> bool:
        """Plain samples have an exact interval, so only weighted ones need many failures."""
        has_few_weights = self.weighted and self.failures < _LEAST_FAILURES
        return super()._has_enough_samples() and not has_few_weights

    def _relative_errors(self) -> list[float]:
        return [self.bracket().error]

    @property
    def is_contradicted(self) -> bool:
        """Whether the known lower bound lies farther above the estimate than chance can explain."""
        if not self.lower_bound:
            return False
        low, high = self.sums.interval(self.count, weighted=True)
        return bool(self.lower_bound > high + (high - low) / 2)

    @property
    def caveat(self) -> str:
        """A warning if the known lower bound contradicts the samples, and otherwise empty."""
        if self.is_contradicted:
            return "the samples have missed the likeliest cut, so only its lower bound is known"
        return ""

    def bracket(self) -> Bracket:
        """Return the estimate for the network, which is the core in series with the factor."""
        core = self._weighted_bracket() if self.weighted else self._plain_bracket()
        factor_works, factor_fails = self.factor

        def network_fails(core_fails: float) -> float:
            return min(factor_fails + factor_works * core_fails, 1.0)

        half_width = factor_works * (core.high - core.low) / 2
        smaller = min(factor_fails + factor_works * core.low, factor_works * core.works_low)
        rounding = _ROUNDING if factor_fails else 0
        return Bracket(
            works=factor_works * core.works,
            fails=network_fails(core.fails),
            low=network_fails(core.low) * (1 - rounding),
            high=min(network_fails(core.high) * (1 + rounding), 1.0),
            works_low=factor_works * core.works_low * (1 - rounding),
            works_high=min(factor_works * core.works_high * (1 + rounding), 1.0),
            error=relative(half_width, smaller),
        )

    def _plain_bracket(self) -> Bracket:
        """Return the core's estimate from plain samples. Its `error` is not filled in."""
        successes = self.count - self.failures
        low, high = map(float, binomial_interval(self.failures, self.count))
        works_low, works_high = map(float, binomial_interval(successes, self.count))
        works = successes / self.count
        fails = self.failures / self.count
        return Bracket(works, fails, low, high, works_low, works_high, error=math.nan)

    def _weighted_bracket(self) -> Bracket:
        """Return the core's estimate from weighted samples. Its `error` is not filled in.

        Nothing lies below the known lower bound. The interval reaches at least its half width above
        that bound, and up to 1 if the samples contradict the bound.
        """

        def clipped(chance: Floats | float) -> float:
            return min(max(float(chance), self.lower_bound), 1.0)

        sums = self.sums.skewed() if self.split else self.sums
        sampled_low, sampled_high = sums.interval(self.count, weighted=True)
        fails = clipped(self.sums.total / self.count)
        low = clipped(sampled_low)
        reach = 1.0 if self.is_contradicted else float(sampled_high - sampled_low) / 2
        high = min(max(clipped(sampled_high), self.lower_bound + reach), 1.0)
        works_low, works_high = complement(low, high)
        return Bracket(1 - fails, fails, low, high, works_low, works_high, error=math.nan)


def _sample(
    task: Connectivity | Searches | RareFailures | AnyCriterion | ShortRoutes,
    tally: ChanceTally,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[Bracket]:
    """Run a task until a limit is reached, and return the tally's estimate."""
    ending = sampling.collect(task, tally, budget)
    chances = tally.bracket()
    return sampled_answer(chances, ending, chances.error, tally.caveat)

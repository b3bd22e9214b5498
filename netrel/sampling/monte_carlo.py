"""Samples until a count or a precision is reached."""

from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from netrel._arrays.resolved import Reach, ResolvedCriterion
from netrel._arrays.weights import Weights
from netrel._core.base.guard import Guard, OutOfTime
from netrel._engine.bounds import Bracket, relative
from netrel._engine.formulation import Assumptions, Formulation, formulate
from netrel._support.batches import WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, binomial_interval
from netrel.errors import TooLargeError
from netrel.network import Network
from netrel.sampling.estimators import AnyCriterion, Connectivity
from netrel.sampling.reduction import reduced

_ENDLESS = 1 << 62
_LEAST_WEIGHTS = 1000  # before their variance is believed


class SamplingOptions(NamedTuple):
    """What is asked of sampling: it stops at whichever of the two limits comes first."""

    samples: int | None
    rtol: float | None
    seed: int
    pool: WorkerPool


class Estimate(NamedTuple):
    bracket: Bracket  # its error is half the interval, over the smaller probability
    samples: int
    complete: bool


def estimate(
    network: Network,
    resolved: ResolvedCriterion,
    formulation: Formulation | None,
    weights: Weights,
    sampling: SamplingOptions,
    budget: Budget,
) -> Estimate:
    """For one row of weights."""
    task: Connectivity | AnyCriterion
    if isinstance(resolved, Reach) and formulation is not None:
        if not np.all(weights.of(formulation.elements)):  # more is certain in this row than in all
            formulation = formulate(network, resolved, Assumptions.of(weights))
        core = reduced(formulation, weights)
        task, factor = Connectivity(core, sampling.seed).adapted(Guard()), core.factor
        if core.terminal.sum() < 2 or not len(core.tails):  # the reductions have left no doubt
            works, fails = factor if core.terminal.sum() < 2 else (0.0, 1.0)
            return Estimate(Bracket(works, fails, fails, fails, 0), 0, True)
    else:
        task, factor = AnyCriterion(network, resolved, weights.down[0], sampling.seed), (1.0, 0.0)

    batches = split(sampling.samples or _ENDLESS, task.batch_size)
    results = sampling.pool.results(task, batches, budget, total=sampling.samples, unit="samples")
    sums, failures, count, precise = Sums(), 0, 0, False
    with suppress(OutOfTime), closing(results):
        for batch, (failed, found) in results:
            sums, failures, count = sums.plus(found), failures + failed, count + batch.size
            if sampling.rtol and (failures >= _LEAST_WEIGHTS or not task.weighted):
                latest = _bracket(sums if task.weighted else None, failures, count, factor)
                if precise := latest.error <= sampling.rtol:
                    break
    if not count:
        raise TooLargeError("no batch of samples was complete within max_time")
    found_bracket = _bracket(sums if task.weighted else None, failures, count, factor)
    return Estimate(found_bracket, count, precise if sampling.rtol else count == sampling.samples)


def _bracket(sums: Sums | None, failures: int, count: int, factor: tuple[float, float]) -> Bracket:
    if sums is None:
        low, high = map(float, binomial_interval(failures, count))
        works, fails = (count - failures) / count, failures / count
    else:
        low, high = map(float, sums.interval(count, hits=failures))
        fails = min(float(sums.total) / count, 1.0)
        works = 1 - fails
    passes, stops = factor
    error = relative(passes * (high - low) / 2, min(stops + passes * low, passes * (1 - high)))
    ends = (min(stops + passes * value, 1.0) for value in (fails, low, high))
    return Bracket(passes * works, next(ends), next(ends), next(ends), error)

"""The probability that a network works."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._arrays import weights as _weights
from netrel._arrays.resolved import Function, ResolvedCriterion
from netrel._arrays.weights import Weights
from netrel._engine.bounds import Bracket, tighten
from netrel._engine.exact import Solver
from netrel._engine.formulation import Assumptions
from netrel._engine.methods import (
    BOUNDS_RTOL,
    GOOD_BOUNDS,
    METHODS,
    SAMPLING_RTOL,
    Answer,
    Instance,
    MethodOptions,
    exact_or_bounds,
    warn_unmet,
)
from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.statistics import seed_word
from netrel.criteria import Criterion, prepare
from netrel.errors import NetrelWarning, TooLargeError
from netrel.network import Network
from netrel.results import ReliabilityResult, figure
from netrel.sampling.monte_carlo import SamplingOptions, estimate

__all__ = ["reliability"]


_Answer = Answer[list[Bracket]]  # per time


def reliability(
    network: Network,
    criterion: Criterion | None = None,
    t: ArrayLike | None = None,
    method: str = "auto",
    rtol: float | None = None,
    seed: int | None = None,
    *,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> ReliabilityResult:
    """The probability that the network meets the criterion.

    Without `t`, each element is up with its `p`, or else its steady-state availability. With `t`
    it is up with its chance to survive to that time without repair.

    Parameters
    ----------
    network
    criterion
        `AllTerminal()` by default.
    t
        A time, or an array of times.
    method
        ``"exact"``, ``"bounds"`` or ``"sampling"``. ``"auto"`` is exact if that is cheap, then
        tries bounds, and warns if it has to sample.
    rtol
        The precision to reach, relative to the smaller probability: by default 1e-6 for the width
        of bounds, and 0.01 for half the interval of sampling.
    seed
        With one, sampling gives the same result for any `workers` and `executor`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too.
    workers, executor, progress
        For sampling, as for `simulate`.
    max_memory
        The budget for tables in bytes: by default 2 GB, or half of a smaller machine's memory.
    max_time
        The budget in seconds: a minute by default. The exact method and a count of `samples` have
        none, but exact work estimated at over an hour is refused. When it ends, the interval
        reached is returned, with a warning.

    Raises
    ------
    TooLargeError
        If the network is too wide for the exact method within the budget.

    Examples
    --------
    >>> import netrel as nr
    >>> ring = nr.Network([(1, 2), (2, 3), (3, 1)], links=nr.Component(q=1e-9))
    >>> nr.reliability(ring)
    reliability    1
    unreliability  3e-18
    method         exact

    Notes
    -----
    The exact cost is linear in the size of the network and grows faster than exponentially with
    its width, the number of nodes that the widest cut of a tree decomposition passes.
    """
    network, resolved = prepare(network, criterion)
    count = None if samples is None else checks.whole("samples", samples)
    if count and method == "sampling" and max_time is None:
        max_time = math.inf
    options = MethodOptions(method, rtol, max_memory, max_time, METHODS)
    pool = WorkerPool(workers, executor, progress, in_python=isinstance(resolved, Function))
    sampling = SamplingOptions(
        count, options.rtol or (None if count else SAMPLING_RTOL), seed_word(seed), pool
    )
    weights, times = _weights.at_times(network, "reliability", t)

    found = _choose(network, resolved, weights, options, sampling)
    wanted = sampling.rtol if found.method == "sampling" else options.rtol or BOUNDS_RTOL
    if not found.converged and wanted:
        warn_unmet(f"the {found.method}", found.error, wanted, stacklevel=3)
    elif not found.converged:
        message = f"max_time ended the sampling after {found.samples:,} samples"
        warnings.warn(message, NetrelWarning, stacklevel=2)
    shape = () if times is None else times.shape
    columns = np.array(found.found).reshape(-1, 5).T[:4]
    works, fails, low, high = (figure(column, shape) for column in columns)
    at = None if times is None else figure(times, shape)
    return ReliabilityResult(
        works, fails, found.method, (low, high), at, found.converged, found.samples
    )


def _choose(
    network: Network,
    resolved: ResolvedCriterion,
    weights: Weights,
    options: MethodOptions,
    sampling: SamplingOptions,
) -> _Answer:
    instance = Instance.of(network, resolved, Assumptions.of(weights), 1 + len(weights.up) / 10)
    sample = partial(_sampled, network, resolved, instance, weights, options, sampling)
    if options.method == "sampling":
        return sample()
    bounded = None
    try:
        exact, bounds = partial(_exact, weights), partial(_bounds, instance, weights, options)
        bounded = exact_or_bounds(instance, options, exact, bounds)
        if options.method != "auto" or bounded.error <= max(GOOD_BOUNDS, options.rtol or 0):
            return bounded
        cause = "the network is too wide for the exact method, and its bounds are loose"
    except TooLargeError as error:
        if options.method != "auto":
            raise
        cause = error._reason
    sampled = sample()
    if bounded is not None and bounded.error <= 2 * sampled.error:
        return bounded
    warnings.warn(f"the reliability is sampled: {cause}", NetrelWarning, stacklevel=3)
    return sampled


def _exact(weights: Weights, solver: Solver) -> list[Bracket]:
    totals = solver.totals(weights).T.tolist()
    return [Bracket(works, fails, fails, fails, 0) for works, fails in totals]


def _bounds(
    instance: Instance, weights: Weights, options: MethodOptions, rtol: float
) -> tuple[list[Bracket], float]:
    budget, brackets = options.share(1 / 3), []
    bounder = instance.bounder(budget)
    for row, (up, down) in enumerate(zip(*weights, strict=True)):
        bounder.budget = budget.part(1 / (len(weights.up) - row))
        attempt = partial(bounder.totals, up, down)
        best = tighten(attempt, rtol, bounder.budget, persists=options.method == "bounds")
        brackets.append(best.found)
    return brackets, _worst(brackets)


def _sampled(
    network: Network,
    resolved: ResolvedCriterion,
    instance: Instance,
    weights: Weights,
    options: MethodOptions,
    sampling: SamplingOptions,
) -> _Answer:
    rows = [Weights(up[None], down[None]) for up, down in zip(*weights, strict=True)]
    sample = partial(estimate, network, resolved, instance.formulation)
    found = [
        sample(row, sampling, options.budget.part(1 / (len(rows) - number)))
        for number, row in enumerate(rows)
    ]
    brackets, complete = [one.bracket for one in found], all(one.complete for one in found)
    count = sum(one.samples for one in found)
    return Answer(brackets, "sampling", complete, _worst(brackets), count)


def _worst(brackets: list[Bracket]) -> float:
    return max((bracket.error for bracket in brackets), default=0)

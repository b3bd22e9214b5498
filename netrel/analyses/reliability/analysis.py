"""The probability that a network works."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import ReliabilityResult, figure
from netrel.methods.choice import Instance, Job, answer
from netrel.methods.engine.direct import direct_totals, is_small
from netrel.methods.engine.exact import Solver, runs_for
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.tightening import TighteningAtTimes
from netrel.methods.sampling.monte_carlo import estimates
from netrel.methods.settings import Settings, are_plain
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Function
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights
from netrel.model.criteria import AllTerminal, Criterion, Supplied, Terminals, prepare
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["reliability"]

_CONNECTIVITY = type(None), AllTerminal, Terminals, Supplied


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
        ``"exact"``, ``"bounds"`` or ``"sampling"``. ``"auto"`` is exact if that is cheap. Else it
        takes bounds if they reach `rtol` with less work; by default that is six digits, or nine if
        those cost little more. It warns if it has to sample.
    rtol
        The precision to reach, relative to the smaller probability: by default 1e-6 for the width
        of bounds, and 0.01 for half the interval of sampling.
    seed
        With one, sampling gives the same result for any `workers` and `executor`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too.
    workers, executor, progress
        As for `simulate`. The exact method and bounds use threads too, but no executor.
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
    how = method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    if t is None and are_plain(*how) and (small := _of_small(system_of(network), criterion)):
        return small
    system, resolved = prepare(network, criterion)
    settings = Settings(*how, in_python=isinstance(resolved, Function))
    times = None if t is None else checks.non_negative_array("t", t, infinite=True)
    with settings.budget.with_grace().limiting("the weights at so many times"):
        make = partial(_weights.at_times, system, "reliability")
        weights = Series(system, make, None if times is None else times.ravel(), settings.budget)
        instance = Instance.of(system, resolved, Assumptions.of(weights.largest))
    job: Job[Any] = Job(
        partial(_exact, weights),
        runs_for(len(weights)),
        lambda bounder: TighteningAtTimes(bounder, weights),
        lambda: estimates(system, resolved, instance, weights, settings.sampling, settings.budget),
    )
    found = answer(instance, settings, job)
    shape = () if times is None else times.shape
    columns = np.asarray(found.found).reshape(-1, 7).T[:6]
    works, fails, low, high, least, most = (figure(column, shape) for column in columns)
    at = None if times is None else figure(times, shape)
    rest = at, found.converged, found.samples, (least, most)
    question = Question.of_criterion(system, criterion) if system.time_unit else Question()
    question = question._replace(unrepaired=None if times is None else "t")
    return ReliabilityResult(works, fails, found.method, (low, high), *rest, _question=question)


def _of_small(system: System, criterion: Criterion | None) -> ReliabilityResult | None:
    if not (is_small(system) and isinstance(criterion, _CONNECTIVITY)):
        return None
    if (totals := direct_totals(system, (criterion or AllTerminal())._resolve(system))) is None:
        return None
    works, fails = totals
    question = Question.of_criterion(system, criterion) if system.time_unit else Question()
    rest = (fails, fails), None, True, None, (works, works)
    return ReliabilityResult(works, fails, "exact", *rest, _question=question)


def _exact(weights: Series[Weights], solver: Solver) -> Floats:
    """The brackets as rows, since there may be millions."""
    with solver.explained():
        solver.budget.require(150 * len(weights))
    works, fails = solver.totals(weights)
    return np.column_stack([works, fails, fails, fails, works, works, np.zeros(len(works))])

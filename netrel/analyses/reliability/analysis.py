"""The probability that a network works."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.message_parts import Argument
from netrel._support.typing import Floats
from netrel._support.units import MemorySize, Time, Times
from netrel.analyses.question import Question, has_switching_data
from netrel.analyses.results import ReliabilityResult, figure
from netrel.methods.answers import Answer
from netrel.methods.brackets import Bracket
from netrel.methods.choice import Instance, Job, answer
from netrel.methods.engine.direct import direct_totals, is_small
from netrel.methods.engine.exact import Demand, Need, Solver, runs_for
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.tightening import TighteningAtTimes
from netrel.methods.sampling.monte_carlo import estimates
from netrel.methods.settings import Settings, are_plain
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Function, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights
from netrel.model.criteria import AllTerminal, Criterion, Supplied, Terminals, prepare
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["reliability"]

# The criteria that the quick path for small networks can answer. None stands for `AllTerminal`.
_CONNECTIVITY_CRITERIA = type(None), AllTerminal, Terminals, Supplied
_EMPTY_QUESTION = Question()
_BYTES_PER_TIME = 150  # The memory to allow for the exact figures at one time.


def reliability(
    network: Network,
    criterion: Criterion | None = None,
    t: Times | None = None,
    method: str = "auto",
    rtol: float | None = None,
    seed: int | None = None,
    *,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> ReliabilityResult:
    """Return the probability that the network meets the criterion.

    Without `t`, each element is up with its `p`, or else its steady-state availability. With `t`
    it is up with its chance to survive to that time without repair.

    Parameters
    ----------
    network
        The network, with the failure data of its elements.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    t
        A time, or an array of times. Each is a number in the network's unit, a text such as
        ``"1 month"``, or a timedelta.
    method
        ``"exact"``, ``"bounds"`` or ``"sampling"``. The default, ``"auto"``, takes the exact
        method or guaranteed bounds, whichever needs less work. Without `rtol`, the bounds aim at
        1e-6, or at 1e-9 if that costs little more. If they stay looser than both 1e-3 and `rtol`,
        it tries sampling. It warns if the result is sampled.
    rtol
        The precision to reach, relative to the smaller probability: by default 1e-6 for the width
        of bounds, and 0.01 for half the interval of sampling.
    seed
        The seed of sampling. With a seed, the result is the same for any `workers` and `executor`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads. The
        exact method and bounds always use threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory
        The budget for tables in bytes: by default 2 GB, or half of a smaller machine's memory. It
        may have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``: a minute by default. The exact
        method and sampling with a count of `samples` have no default limit, but exact work
        estimated at over an hour is refused. When the time ends, bounds and sampling return the
        interval reached, with a warning. The exact method raises `TooLargeError`, as does any
        method that has no result yet.

    Returns
    -------
    ReliabilityResult
        The reliability and the unreliability, with their intervals and the method that was used.
        For an array of times, the figures are arrays of the same shape.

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
    # For a small network, setting up the budgets and the formulation would take most of the time.
    if t is None and are_plain(
        method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    ):
        quick_result = _quick_result(system_of(network), criterion)
        if quick_result is not None:
            return quick_result

    system, resolved = prepare(network, criterion, allow_derated=True)
    settings = Settings(
        method=method,
        rtol=rtol,
        seed=seed,
        samples=samples,
        workers=workers,
        executor=executor,
        progress=progress,
        max_memory=max_memory,
        max_time=max_time,
        in_python=isinstance(resolved, Function),
    )
    times = None if t is None else units.times_in(Argument("t"), t, system.time_unit, infinite=True)
    weights_at = partial(_weights.at_times, system, "reliability")
    brackets = find_brackets(system, resolved, weights_at, times, settings)
    return result_of_brackets(brackets, times, _question_of(system, criterion))


def _quick_result(system: System, criterion: Criterion | None) -> ReliabilityResult | None:
    """Return the exact result for a small, plain network, or None if it needs the general path."""
    if not (is_small(system) and isinstance(criterion, _CONNECTIVITY_CRITERIA)):
        return None
    resolved = (criterion or AllTerminal())._resolve(system)
    totals = direct_totals(system, resolved)
    if totals is None:
        return None
    works, fails = totals
    return ReliabilityResult(
        works,
        fails,
        "exact",
        interval=(fails, fails),
        reliability_interval=(works, works),
        _question=_question_of(system, criterion),
    )


def _question_of(system: System, criterion: Criterion | None) -> Question:
    """Return what the result remembers of the call. Of a plain one, only the files."""
    if system.time_unit or has_switching_data(system):
        return Question.of_criterion(system, criterion)
    inputs = system.topology.reading.inputs
    return Question(inputs=inputs) if inputs else _EMPTY_QUESTION


def find_brackets(
    system: System,
    resolved: ResolvedCriterion,
    weights_at: Callable[[Floats | None], Weights],
    times: Floats | None,
    settings: Settings,
) -> Answer[Any]:
    """Return the probabilities and their intervals at each time, by the method of `settings`.

    Each time gets a `Bracket`, or a row of an array with the same fields. `weights_at` returns
    the elements' weights at some of the `times`, or for None in the steady state.
    """
    with settings.budget.with_grace().limiting("the weights at so many times"):
        flat_times = None if times is None else times.ravel()
        weights = Series(system, weights_at, flat_times, settings.budget)
        instance = Instance.of(system, resolved, Assumptions.of(weights.largest))

    def sample() -> Answer[Any]:
        return estimates(system, resolved, instance, weights, settings.sampling, settings.budget)

    job: Job[Any] = Job(
        exact=partial(_exact_brackets, weights),
        runs=runs_for(len(weights)),
        bounds=lambda bounder: TighteningAtTimes(bounder, weights),
        sample=sample,
        demand=Demand(Need.TOTALS, cases=len(weights)),
    )
    return answer(instance, settings, job)


def _exact_brackets(weights: Series[Weights], solver: Solver) -> Floats:
    """Return the exact probabilities as an array, with the fields of a `Bracket` in each row.

    There may be millions of times, which is too many for an object each.
    """
    with solver.explained():
        solver.budget.require(_BYTES_PER_TIME * len(weights))
    works, fails = solver.totals(weights)
    errors = np.zeros(len(works))
    return np.column_stack([works, fails, fails, fails, works, works, errors])


def result_of_brackets(
    brackets: Answer[Any], times: Floats | None, question: Question
) -> ReliabilityResult:
    """Return the result, with each figure in the shape of `times`."""
    rows = np.asarray(brackets.figures).reshape(-1, len(Bracket._fields))
    works, fails, fails_low, fails_high, works_low, works_high, _ = rows.T
    shaped = partial(figure, shape=() if times is None else times.shape)
    return ReliabilityResult(
        reliability=shaped(works),
        unreliability=shaped(fails),
        method=brackets.method,
        interval=(shaped(fails_low), shaped(fails_high)),
        t=None if times is None else shaped(times),
        converged=brackets.converged,
        samples=brackets.samples,
        reliability_interval=(shaped(works_low), shaped(works_high)),
        _question=question._replace(unrepaired=None if times is None else "t"),
    )

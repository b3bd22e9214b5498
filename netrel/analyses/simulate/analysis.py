"""The analysis `simulate`: event-driven simulation of a network that fails and is repaired."""

from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.batches import WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message, Phrase
from netrel._support.messages import warn
from netrel._support.statistics import seed_word
from netrel._support.typing import Floats
from netrel._support.units import MemorySize, Time, Times
from netrel.analyses.question import Question
from netrel.analyses.simulate.model import Model
from netrel.analyses.simulate.rare.limits import Limits, limits_of
from netrel.analyses.simulate.rare.rates import Rates
from netrel.analyses.simulate.rare.runs import importance_runs
from netrel.analyses.simulate.result import SimulationResult, SimulationSetup
from netrel.analyses.simulate.tally import RunTally
from netrel.analyses.simulate.tasks import PlainRuns
from netrel.errors import InputError
from netrel.methods.estimation.loop import SamplingOptions, run_count
from netrel.model.arrays.resolved import Function
from netrel.model.criteria import Criterion
from netrel.model.network import Network

__all__ = ["simulate"]

RUNS = 100_000  # the default number of runs
TIMES = 101  # the default number of times in the result's tables

# The first batch of importance sampling has this many runs, so that there is a result early.
_FIRST_WEIGHTED_BATCH = 64
# The bounds that its estimate is checked against get this share of the budget.
_BUDGET_SHARE_FOR_BOUNDS = 0.5


def simulate(
    network: Network,
    criterion: Criterion | None = None,
    horizon: Time = 100,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    rare: bool = False,
    *,
    rtol: float | None = None,
    carry_on: bool = False,
    times: Times | None = None,
    phi: str = "search",
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> SimulationResult:
    """Estimate the chance that a network does not fail up to each time, while repairs go on.

    Every element starts new, and is as new after a repair. An element without a repair law stays
    down. At one instant repairs come before failures, each in the order of the links and then the
    nodes, and the network is judged after every event.

    Parameters
    ----------
    network
        The network, with the laws of its elements' lives and repairs.
    criterion
        What it means that the network works; `AllTerminal()` by default.
    horizon
        The time at which a run ends. It is a number in the network's unit, a text such as
        ``"1 month"``, or a timedelta.
    runs
        The number of runs: 100,000 by default. With `rtol` it is the largest number, and 10
        million by default.
    seed
        The seed of the random numbers. With a seed, the result is the same for any `workers` and
        `executor`.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to run on in place of threads.
    rare
        Use importance sampling, for very small probabilities: the runs are biased towards failure,
        and weighted to make up for that. It needs constant rates. Where most runs fail anyway, or
        none can, plain runs are made.
    rtol
        Stop when half the interval at the horizon is this share of the smaller of the reliability
        and the unreliability. With `carry_on`, it is the interval of the mean unavailability.
    carry_on
        Continue each run through the network's failures, to fill the result's `outages`.
    times
        The times of the result's tables and of its availability; 101 up to the horizon by default.
        They may have units too.
    phi
        How the network is judged. ``"search"`` follows connectivity as it changes, and
        ``"formula"`` evaluates the formula of `factor`. The histories are the same.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory, max_time
        The budgets in bytes (2 GB by default) and in seconds. When one is spent, the runs that are
        complete are returned with a warning. Both may have a unit, as in ``"500MB"`` and
        ``"2 min"``.

    Returns
    -------
    SimulationResult
        The reliability at any time up to the horizon with its interval, and the times and causes
        of the first failures.

    Examples
    --------
    >>> import netrel as nr
    >>> pair = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf=10, mttr=1))
    >>> result = nr.simulate(pair, horizon=50, seed=1)
    >>> round(result.reliability(50), 2)
    0.47

    References
    ----------
    Pilch, "Reliability evaluation of networks with imperfect and repairable links and nodes".
    """
    budget = Budget(max_memory, max_time)
    random_seed = seed_word(seed)
    rtol = None if rtol is None else checks.positive("rtol", rtol)
    most_runs = run_count(runs, RUNS, rtol)
    if rare and carry_on:
        raise InputError(
            Message(
                Argument("rare", True),
                " is for the first failure; ",
                FunctionName("availability"),
                " has the rest",
            )
        )

    with budget.with_grace().limiting("preparing the simulation"):
        model = Model(network, criterion, horizon, phi, budget)
        in_python = isinstance(model.resolved, Function)
        pool = WorkerPool(workers, executor, progress, in_python=in_python)
        sampling = SamplingOptions(most_runs, rtol, random_seed, pool, unit="runs")
        table_times = _table_times(times, model.horizon, model.system.time_unit)
        fingerprint = model.fingerprint()
        weighted_runs = importance_runs(Rates(model), random_seed, budget) if rare else None
        limits = Limits()
        first_batch = None
        if weighted_runs is not None:
            bounds_budget = budget.part(_BUDGET_SHARE_FOR_BOUNDS)
            limits = limits_of(weighted_runs.rates, weighted_runs.proposal, bounds_budget)
            first_batch = _FIRST_WEIGHTED_BATCH
        task = weighted_runs or PlainRuns(model, random_seed, table_times if carry_on else None)
        batches = split(most_runs, task.batch_size(budget), first_batch)

    setup = SimulationSetup(
        system=model.system,
        fingerprint=fingerprint,
        horizon=model.horizon,
        times=table_times,
        carry_on=bool(carry_on),
        rare=weighted_runs is not None,
        limits=limits,
        question=Question.of_criterion(model.system, criterion),
    )
    tally = RunTally(setup)
    with budget.for_first_samples("or shorten the horizon"):
        ending = sampling.collect_batches(task, batches, tally, budget)
    result = SimulationResult(setup, (random_seed,), tally.records(), complete=ending.converged)
    caveat = _why_unreliable(result, limits)
    if caveat:
        warn(caveat)
    elif not ending.converged:
        sampling.warn_if_short(ending, tally.error(), "the simulation")
    return result


def _why_unreliable(result: SimulationResult, limits: Limits) -> str | None:
    """Return a warning if the bounds cast doubt on an estimate of importance sampling."""
    if result._is_contradicted:
        return (
            f"the runs, with an estimate of {result.unreliability():.3g}, contradict the bounds. "
            f"The interval is theirs, from {limits.low:.3g} to {limits.high:.3g}"
        )
    if result._may_be_too_low:
        return (
            "the network fails by countless large cuts, which the runs can overlook. So the "
            f"estimate of {result.unreliability():.3g} may be too low, and its interval reaches "
            f"up to a bound, {limits.high:.3g}"
        )
    return None


def _table_times(times: Times | None, horizon: float, time_unit: str | None) -> Floats:
    """Return the times of the result's tables, checked, sorted and without repeats."""
    if times is None:
        return np.linspace(0, horizon, TIMES)
    argument = Phrase("times", "--time")
    checked = np.unique(units.rounded_down_to(horizon, units.times_in(argument, times, time_unit)))
    if not len(checked) or checked[-1] > horizon:
        end = units.duration(horizon, time_unit, digits=6)
        raise InputError(
            Message(argument, f" must hold one or more times up to the horizon, {end}")
        )
    return checked

"""Simulates a network whose links and nodes fail and are repaired."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.base.guard import OutOfTime
from netrel._support import checks
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.messages import warn
from netrel._support.statistics import Sums, binomial_interval, is_precise, seed_word
from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.simulate.model import Model
from netrel.analyses.simulate.rare.limits import Limits, limits_of
from netrel.analyses.simulate.rare.rates import Rates
from netrel.analyses.simulate.rare.runs import steered_runs
from netrel.analyses.simulate.result import Setting, SimulationResult
from netrel.analyses.simulate.tasks import PlainRuns, Tally
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.resolved import Function
from netrel.model.criteria import Criterion
from netrel.model.network import Network

__all__ = ["simulate"]

RUNS = 100_000
RUNS_FOR_PRECISION = 10_000_000
TIMES = 101
_LEAST_STEERED = 10_000  # runs, before the variance of their weights is believed


def simulate(
    network: Network,
    criterion: Criterion | None = None,
    horizon: float | str = 100,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    rare: bool = False,
    *,
    rtol: float | None = None,
    carry_on: bool = False,
    times: ArrayLike | None = None,
    phi: str = "search",
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> SimulationResult:
    """The chance that a network does not fail up to each time, while its elements are repaired.

    Every element starts new, and is as new after a repair. One without a repair law stays down.
    At one instant repairs come before failures, each in the order of the links and then the
    nodes, and the network is judged after every event.

    Parameters
    ----------
    network, criterion
    horizon
        The time at which a run ends: a number, or such as ``"1 month"``.
    runs
        Their number: 100,000 by default. With `rtol` it is the most, and 10 million by default.
    seed
        With one, the result is the same for any `workers` and `executor`.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to run on in place of threads.
    rare
        Steer the runs towards failure and weight them, for very small probabilities. It needs
        constant rates. Where most runs fail anyway, or none can, plain runs are made.
    rtol
        Stop when half the interval at the horizon is this share of the smaller probability; with
        `carry_on`, that of the mean unavailability.
    carry_on
        Go on through failures, to fill the result's `outages`.
    times
        The times of the result's tables and of its availability; 101 up to the horizon by default.
    phi
        ``"search"`` follows connectivity as it changes. ``"formula"`` evaluates that of `factor`.
        The histories are the same.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory, max_time
        Bytes (2 GB by default) and seconds, at which the runs that are complete are returned with
        a warning.

    Examples
    --------
    >>> import netrel as nr
    >>> pair = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf=10, mttr=1))
    >>> found = nr.simulate(pair, horizon=50, seed=1)
    >>> round(found.reliability(50), 2)
    0.47

    References
    ----------
    Pilch, "Reliability evaluation of networks with imperfect and repairable links and nodes".
    """
    budget, word = Budget(max_memory, max_time), seed_word(seed)
    rtol = None if rtol is None else checks.positive("rtol", rtol)
    most = checks.whole("runs", (RUNS_FOR_PRECISION if rtol else RUNS) if runs is None else runs)
    if rare and carry_on:
        raise InputError("rare=True is for the first failure; netrel.availability has the rest")
    with budget.with_grace().limiting("preparing the simulation"):
        model = Model(network, criterion, horizon, phi, budget)
        in_python = isinstance(model.resolved, Function)
        pool = WorkerPool(workers, executor, progress, in_python=in_python)
        shown, fingerprint = _times(times, model.horizon), model.fingerprint()
        steered = steered_runs(Rates(model), word, budget) if rare else None
        limits = Limits()
        if steered is not None:
            limits = limits_of(steered.rates, steered.proposal, budget.part(0.5))
        task = steered or PlainRuns(model, word, shown if carry_on else None)
        batches = split(most, task.batch_size(budget), None if steered is None else 64)

    setting = Setting(
        model.system,
        fingerprint,
        model.horizon,
        shown,
        bool(carry_on),
        steered is not None,
        limits,
        Question.of_criterion(model.system, criterion),
    )
    results = pool.results(task, batches, budget, total=most, unit="runs")
    tally, remark = _collect(results, _Precision(setting, rtol), most, budget)
    result = SimulationResult(setting, (word,), tally, complete=not remark)
    if result._is_contradicted:
        remark = (
            f"the runs, with an estimate of {result.unreliability():.3g}, contradict the bounds. "
            f"The interval is theirs, from {limits.low:.3g} to {limits.high:.3g}"
        )
    elif result._is_unvouched:
        remark = (
            "the network fails by countless large cuts, which the runs can overlook. So the "
            f"estimate of {result.unreliability():.3g} may be too low, and its interval reaches "
            f"up to a bound, {limits.high:.3g}"
        )
    if remark:
        warn(remark)
    return result


def _collect(
    results: Generator[tuple[Batch, Tally], None, None],
    precision: "_Precision",
    most: int,
    budget: Budget,
) -> tuple[Tally, str | None]:
    """The tally, and why it falls short of what was asked, if it does."""
    tallies, size = [], 0
    remark = precision.rtol and f"rtol={precision.rtol:g} was not met in {most:,} runs"
    try:
        with closing(results):
            for batch, tally in results:
                tallies.append(tally)
                if precision.is_met_with(tally):
                    return Tally.of(tallies), None
                size += tally.failed.nbytes + tally.down.nbytes + tally.lengths.nbytes
                if 2 * size > budget.memory and batch.start + batch.size < most:
                    runs = batch.start + batch.size
                    remark = f"the records of failures filled max_memory after {runs:,} runs"
                    break
    except OutOfTime:
        if not tallies:
            raise TooLargeError(
                "no run was complete within max_time; shorten the horizon"
            ) from None
        remark = f"max_time ended the simulation after {sum(t.runs for t in tallies):,} runs"
    return Tally.of(tallies), remark or None


def _times(times: ArrayLike | None, horizon: float) -> Floats:
    if times is None:
        return np.linspace(0, horizon, TIMES)
    checked = np.unique(checks.non_negative_array("times", times))
    if not len(checked) or checked[-1] > horizon:
        raise InputError(f"times must hold one or more times up to the horizon, {horizon:g}")
    return checked


class _Precision:
    """Follows the interval that `rtol` is about, batch by batch."""

    def __init__(self, setting: Setting, rtol: float | None) -> None:
        self.setting, self.rtol = setting, rtol
        self.sums, self.runs = Sums(), 0

    def is_met_with(self, tally: Tally) -> bool:
        if self.rtol is None:
            return False
        weights = np.ones(len(tally.failed))
        if self.setting.rare:
            weights = tally.failed["weight"]
        elif self.setting.carry_on:
            weights = tally.failed["downtime"] / self.setting.horizon
        self.sums, self.runs = self.sums.plus(weights), self.runs + tally.runs
        if self.setting.rare and self.runs < _LEAST_STEERED:
            return False
        if self.setting.rare or self.setting.carry_on:
            return is_precise(*self.sums.interval(self.runs, steered=self.setting.rare), self.rtol)
        return is_precise(*binomial_interval(self.sums.total, self.runs), self.rtol)

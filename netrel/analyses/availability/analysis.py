"""How often a repairable network fails, and for how long."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.message_parts import Argument
from netrel._support.typing import Floats
from netrel._support.units import MemorySize, Time, Times
from netrel.analyses.question import Question
from netrel.analyses.reliability.analysis import find_brackets, result_of_brackets
from netrel.analyses.results import AvailabilityResult, figure, mean_period
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.choice import Instance, answer, sensitivity_job
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.repairable import Outlook, outlooks
from netrel.methods.estimation.loop import Ending
from netrel.methods.flow.bounds.delivery import outlook_bounds
from netrel.methods.flow.variables import NO_RATES
from netrel.methods.sampling.sensitivity import estimation_for
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Flow, Function, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network
from netrel.model.system import System

__all__ = ["availability"]

_BYTES_PER_TIME = 1000  # The memory to allow for the `Outlook` at one time.
_FIGURES_PER_TIME = 10  # The length of what `_figures_of` returns.


def availability(
    network: Network,
    criterion: Criterion | None = None,
    t: Times | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> AvailabilityResult:
    """Return the share of time that a network works, how often it fails, and for how long.

    Every element is repaired on its own. The failure frequency is the sum, over the elements, of
    each one's own failure frequency times its Birnbaum importance.

    Parameters
    ----------
    network
        Every element that can fail needs a time to failure and a time to repair.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    t
        A time or an array of times since everything was up; the laws must then be exponential. Each
        is a number in the network's unit, a text such as ``"1 month"``, or a timedelta. Without `t`
        the result is the steady state, which depends only on the laws' means.
    method
        ``"exact"``, ``"bounds"``, ``"sampling"`` or ``"auto"``. ``"auto"`` is exact if that is
        cheap, else takes bounds if they reach `rtol` with less work, and warns if it has to sample.
    rtol
        The precision to reach, relative to the smaller probability and to the frequency: by default
        1e-6 for the width of bounds, and 0.01 for half the interval of sampling.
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
    AvailabilityResult
        The availability, the failure frequency and the mean up and down times, with the intervals.
        For an array of times, the figures are arrays of the same shape.

    Examples
    --------
    >>> import netrel as nr
    >>> pair = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf=9, mttr=1))
    >>> nr.availability(pair)
    availability    0.99
    unavailability  0.01
    frequency       0.02
    mean_up         49.5
    mean_down       0.5
    method          exact
    """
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
    cycles_at = partial(_weights.cycles, system, "availability")
    question = Question.of_criterion(system, criterion)
    if isinstance(resolved, Flow) and resolved.derated:
        brackets = find_brackets(system, resolved, partial(_weights_at, system), times, settings)
        return _result_without_frequency(brackets, times, question)
    at_each_time = outlooks_of(system, resolved, cycles_at, times, settings)
    return _result_of(at_each_time, times, question)


def _weights_at(system: System, times: Floats | None) -> Weights:
    """Return the chances of repairable elements at some times, or for None in the steady state."""
    cycles = _weights.cycles(system, "availability", times)
    return Weights(cycles.up, cycles.down)


def _result_without_frequency(
    brackets: Answer[Any], times: Floats | None, question: Question
) -> AvailabilityResult:
    """Return the result for a network with derated states, which have no rates."""
    chances = result_of_brackets(brackets, times, question)
    return AvailabilityResult(
        availability=chances.reliability,
        unavailability=chances.unreliability,
        frequency=None,
        mean_up=None,
        mean_down=None,
        method=chances.method,
        interval=chances.interval,
        t=chances.t,
        converged=chances.converged,
        availability_interval=chances.reliability_interval,
        samples=chances.samples,
        _question=question.remarking("frequency", f"not known, since {NO_RATES}"),
    )


def _result_of(
    at_each_time: Answer[list[Outlook]], times: Floats | None, question: Question
) -> AvailabilityResult:
    """Return the result, with each figure in the shape of `times`."""
    rows = np.array([_figures_of(outlook) for outlook in at_each_time.figures])
    columns = rows.reshape(-1, _FIGURES_PER_TIME).T
    works, fails, fails_low, fails_high, works_low, works_high, *frequencies = columns
    failures, repairs, failures_low, failures_high = frequencies

    shaped = partial(figure, shape=() if times is None else times.shape)
    frequency_interval = None
    if at_each_time.method != "exact":
        frequency_interval = shaped(failures_low), shaped(failures_high)
    return AvailabilityResult(
        availability=shaped(works),
        unavailability=shaped(fails),
        frequency=shaped(failures),
        mean_up=shaped(mean_period(works, failures)),
        mean_down=shaped(mean_period(fails, repairs)),
        method=at_each_time.method,
        interval=(shaped(fails_low), shaped(fails_high)),
        t=None if times is None else shaped(times),
        converged=at_each_time.converged,
        frequency_interval=frequency_interval,
        availability_interval=(shaped(works_low), shaped(works_high)),
        samples=at_each_time.samples,
        _question=question,
    )


def _figures_of(outlook: Outlook) -> tuple[float, ...]:
    """Return the probabilities and then the frequencies at one time, with their intervals."""
    chances = outlook.chances
    return (
        chances.works,
        chances.fails,
        chances.low,
        chances.high,
        chances.works_low,
        chances.works_high,
        outlook.failures,
        outlook.repairs,
        outlook.low,
        outlook.high,
    )


def outlooks_of(
    system: System,
    resolved: ResolvedCriterion,
    make: Callable[[Floats | None], Cycles],
    times: Floats | None,
    settings: Settings,
) -> Answer[list[Outlook]]:
    """Return the network's probabilities and frequencies at each time, or in the steady state.

    `make` returns the elements' data at some of the `times`, or for None in the steady state.
    """
    with settings.budget.with_grace().limiting("the weights at so many times"):
        settings.budget.require(0 if times is None else _BYTES_PER_TIME * times.size)
        flat_times = None if times is None else times.ravel()
        cycles = Series(system, make, flat_times, settings.budget)
        instance = Instance.of(system, resolved, Assumptions.of_cycles(cycles.largest))
    job = sensitivity_job(
        weights=Weights(cycles.largest.up, cycles.largest.down),
        figures=lambda circuit, budget: outlooks(cycles.portions(), circuit, budget),
        cases=len(cycles),
        sample=partial(_sampled_outlooks, system, resolved, cycles, settings),
    )
    if instance.is_flow:
        job = job._replace(bounds=outlook_bounds(cycles))
    return answer(instance, settings, job)


def _sampled_outlooks(
    system: System,
    resolved: ResolvedCriterion,
    cycles: Series[Cycles],
    settings: Settings,
) -> Answer[list[Outlook]]:
    """Estimate the outlook at each time in turn, each with an equal share of the budget left."""
    time_count = len(cycles)
    task = "even the first samples"
    if time_count > 1:
        task += f" at each of {time_count:,} times"

    estimates = []
    with settings.budget.with_grace().limiting(task):
        for number in range(time_count):
            row = cycles.row(number)
            budget = settings.budget.part(1 / (time_count - number))
            changes_state = (row.failures + row.repairs)[0] > 0
            estimation = estimation_for(
                system, resolved, row, changes_state, settings.sampling, budget
            )
            estimates.append(estimation.outlook())
    return sampled_answer(
        [estimate.figures for estimate in estimates],
        Ending.of_all([estimate.ending for estimate in estimates]),
        error=max((estimate.error for estimate in estimates), default=0),
        caveat=max((estimate.caveat for estimate in estimates), default=""),
    )

"""How often a repairable network fails, and for how long."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import AvailabilityResult, figure, mean_period
from netrel.methods.choice import Answer, Instance, answer, circuit_job
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.repairable import REPLAYS, Outlook, outlooks
from netrel.methods.sampling.sensitivity import Estimation
from netrel.methods.settings import Settings
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Function, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network
from netrel.model.system import System

__all__ = ["availability"]


def availability(
    network: Network,
    criterion: Criterion | None = None,
    t: ArrayLike | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> AvailabilityResult:
    """The share of time that a network works, how often it fails, and for how long.

    Every element is repaired on its own. The failure frequency is the sum, over the elements, of
    each one's own failure frequency times its Birnbaum importance.

    Parameters
    ----------
    network
        Every element that can fail needs a time to failure and a time to repair.
    criterion
        `AllTerminal()` by default.
    t
        A time or an array of times since everything was up; the laws must then be exponential.
        Without it the result is the steady state, which depends only on the laws' means.
    method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`. `rtol` is for the frequency too.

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
    system, resolved = prepare(network, criterion)
    how = method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    settings = Settings(*how, in_python=isinstance(resolved, Function))
    times = None if t is None else checks.non_negative_array("t", t, infinite=True)
    make = partial(_weights.cycles, system, "availability")
    found = outlooks_of(system, resolved, make, times, settings)
    rows = np.array([[*row.chances[:6], *row[1:]] for row in found.found]).reshape(-1, 10)
    works, fails, low, high, least, most, failures, repairs, slowest, fastest = rows.T

    shaped = partial(figure, shape=() if times is None else times.shape)
    return AvailabilityResult(
        availability=shaped(works),
        unavailability=shaped(fails),
        frequency=shaped(failures),
        mean_up=shaped(mean_period(works, failures)),
        mean_down=shaped(mean_period(fails, repairs)),
        method=found.method,
        interval=(shaped(low), shaped(high)),
        t=None if times is None else shaped(times),
        converged=found.converged,
        frequency_interval=None if found.method == "exact" else (shaped(slowest), shaped(fastest)),
        availability_interval=(shaped(least), shaped(most)),
        samples=found.samples,
        _question=Question.of_criterion(system, criterion),
    )


def outlooks_of(
    system: System,
    resolved: ResolvedCriterion,
    make: Callable[[Floats | None], Cycles],
    times: Floats | None,
    settings: Settings,
) -> Answer[list[Outlook]]:
    """`make` gives the elements' data at some of the times."""
    with settings.budget.with_grace().limiting("the weights at so many times"):
        settings.budget.require(0 if times is None else 1000 * times.size)
        cycles = Series(system, make, None if times is None else times.ravel(), settings.budget)
        instance = Instance.of(system, resolved, Assumptions.of_cycles(cycles.largest))
    job = circuit_job(
        Weights(*cycles.largest[:2]),
        lambda circuit, budget: outlooks(cycles.portions(), circuit, budget),
        REPLAYS * len(cycles),
        partial(_sampled, system, resolved, cycles, settings),
    )
    return answer(instance, settings, job)


def _sampled(
    system: System,
    resolved: ResolvedCriterion,
    cycles: Series[Cycles],
    settings: Settings,
) -> Answer[list[Outlook]]:
    found, sampling, budget = [], settings.sampling, settings.budget
    what = "even the first samples" + f" at each of {len(cycles):,} times" * (len(cycles) > 1)
    with budget.with_grace().limiting(what):
        for number in range(len(cycles)):
            row, share = cycles.row(number), budget.part(1 / (len(cycles) - number))
            varied = (row.failures + row.repairs)[0] > 0
            found.append(Estimation(system, resolved, row, varied, sampling, share).outlook())
    complete, error = (
        all(one.converged for one in found),
        max((one.error for one in found), default=0),
    )
    count = sum(one.samples or 0 for one in found)
    return Answer([one.found for one in found], "sampling", complete, error, count)

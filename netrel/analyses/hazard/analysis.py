"""Who is cut off in each of many events, and what to harden."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from netrel._support.budget import Budget
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.hazard.exact import Losses, Recording, exact_losses
from netrel.analyses.hazard.result import ElementLoss, EventLoss, HazardResult
from netrel.analyses.hazard.sampled import DamageSampler
from netrel.analyses.hazard.tally import Tally
from netrel.analyses.question import Question, isolation_of
from netrel.analyses.results import protecting_inputs
from netrel.analyses.table import Table
from netrel.errors import InputError, TooLargeError
from netrel.io.events.reading import Damages, Events
from netrel.methods.settings import SamplingOptions, Settings
from netrel.model.arrays.feasibility import warn_if_never_supplied
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.criteria import Criterion, Custom, resolve
from netrel.model.ids import Ids
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["hazard"]

METHODS = ("auto", "exact", "sampling")
_SAMPLES = 100_000  # for the exceedance, unless there are over a thousand events


def hazard(
    network: Network,
    events: Any,
    sources: Iterable[Id] | None = None,
    criterion: Criterion | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> HazardResult:
    """The customers who are cut off in each of many events, each node's risk, and what to harden.

    In an event, elements fail independently with its chances, and no others do.

    Parameters
    ----------
    network
        It needs no failure data.
    events
        A file, a DataFrame or a list of dicts, with the columns ``event``, ``rate``, ``link`` or
        ``node``, and ``q`` or ``intensity``. A row may also be a polygon or a circle.
    sources, weight
        As for `supply`.
    criterion
        With one, its chance to fail takes the place of the customers.
    method
        ``"exact"``, ``"sampling"``, or ``"auto"``, which samples, with a warning, if the network is
        too wide.
    rtol, seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`. `seed` and `samples` also serve the result's `exceedance`.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("s", "a", {"id": 1}), ("a", "b", {"id": 2})])
    >>> storm = {"event": ["storm"] * 2, "rate": [0.1] * 2, "link": [1, 2], "q": [0.2, 0.5]}
    >>> found = nr.hazard(line, storm, ["s"])
    >>> round(found.events["storm"].cut_off, 6), round(found.nodes["b"].cut_off, 6)
    (0.4, 0.06)
    """
    system = system_of(network)
    how = method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    settings = Settings(*how, methods=METHODS, in_python=isinstance(criterion, Custom))
    question, about = _question_of(system, sources, criterion, weight)
    table = Events.of(events, system, settings.budget)
    damages, weights = table.on(system, settings.budget), table.weights
    about = about._replace(time_unit=None, events=_wording_of(table))
    losses = (
        None if method == "sampling" else _exactly(system, question, damages, weights, settings)
    )
    if losses is None:
        return protecting_inputs(
            _sampled(system, question, damages, table, settings, about), events
        )
    count = settings.sampling.samples or max(_SAMPLES, 100 * len(weights))
    later = settings.for_later().sampling._replace(samples=count, rtol=None)
    sample = partial(_sample_later, system, question, damages, weights, later, settings.budget)
    result = HazardResult(
        cut_off=float(weights @ losses.events),
        method="exact",
        converged=True,
        interval=None,
        samples=None,
        **_tables(system, table, losses, None, about),
        _question=about,
        _sample=sample if isinstance(question, Customers) else None,
    )
    return protecting_inputs(result, events)


def _wording_of(events: Events) -> str:
    """What follows a figure that is summed over the events."""
    if events.rates is None:
        return "in the mean event"
    return "a year" if events.unit else "per unit of the rates' time"


def _question_of(
    system: System, sources: Iterable[Id] | None, criterion: Criterion | None, weight: Any
) -> tuple[Customers | ResolvedCriterion, Question]:
    system.require_sure_devices("hazard")
    if (dead := np.concatenate([side.failures.p == 0 for side in system.sides])).any():
        warn(
            f"{system.element(int(dead.argmax()))}{and_more(dead.sum())} is down for good, but in "
            "an event only its own damage counts. Remove the links that are out of service"
        )
    if criterion is not None:
        if sources is not None or weight is not None:
            raise InputError("a criterion takes no sources or weight; use Supplied(sources)")
        return resolve(system, criterion), Question.of_criterion(system, criterion)
    customers = Customers.of(system, sources, weight)
    warn_if_never_supplied(system, customers.sources)
    point_out_reserves(system, customers.sources)
    return customers, customers.question(system, isolation_of(system))


def _exactly(
    system: System, question: Any, damages: Damages, weights: Floats, settings: Settings
) -> Losses | None:
    """None if auto is to sample."""
    budget = settings.budget.for_one_method() if settings.method == "auto" else settings.budget
    try:
        struck = damages.struck(system.element_count)
        recording = Recording(system, question, struck, len(weights), budget)
        with budget.limiting("the exact figures of so many events", "or use method='sampling'"):
            return exact_losses(recording, damages, weights, settings.sampling.pool, budget)
    except TooLargeError as error:
        if settings.method == "exact":
            raise TooLargeError(str(error).replace("method='bounds' or ", "")) from None
        warn(f"the result is sampled: {error._reason}")
    return None


def _collected(
    system: System,
    question: Any,
    damages: Damages,
    rates: Floats,
    sampling: SamplingOptions,
    budget: Budget,
    *,
    detailed: bool,
) -> tuple[Tally, bool]:
    """Return the tally of the samples, and whether they have reached their aim."""
    with budget.with_grace().limiting("even the first samples"):
        task = DamageSampler(
            system, question, damages, rates, sampling.seed, budget, detailed=detailed
        )
        tally = Tally(task.strata)
        pool = sampling.pool.within(budget.memory / 2, task.batch_bytes)
        complete = sampling._replace(pool=pool).collect(task, tally, budget)
    if not complete:
        warn(f"the sampling ended short of its aim, after {tally.count:,} samples")
    return tally, complete


def _sample_later(
    system: System,
    question: Any,
    damages: Damages,
    weights: Floats,
    sampling: SamplingOptions,
    budget: Budget,
) -> Tally:
    budget = budget.renewed()
    return _collected(system, question, damages, weights, sampling, budget, detailed=False)[0]


def _sampled(
    system: System,
    question: Any,
    damages: Damages,
    events: Events,
    settings: Settings,
    about: Question,
) -> HazardResult:
    tally, complete = _collected(
        system, question, damages, events.weights, settings.sampling, settings.budget, detailed=True
    )
    mean = tally.mean()
    figures = tally.of_events(), tally.of_nodes(), tally.of_gains()
    losses = Losses(*(figure.values for figure in figures))
    errors = Losses(*(figure.errors for figure in figures))
    return HazardResult(
        cut_off=float(mean),
        method="sampling",
        converged=complete,
        interval=mean.interval,
        samples=tally.count,
        **_tables(system, events, losses, errors, about),
        _question=about,
        _sample=tally.itself if isinstance(question, Customers) else None,
    )


def _tables(
    system: System, events: Events, losses: Losses, errors: Losses | None, about: Question
) -> dict[str, Any]:
    columns = {"contribution": events.weights * losses.events, "cut_off": losses.events}
    rest = {"rate": events.rates, "error": errors and errors.events}
    found: dict[str, Any] = {
        "events": Table(Ids("event", events.names), EventLoss, columns | rest, about)
    }
    start = 0
    for side in system.sides:
        own, start = slice(start, start + len(side)), start + len(side)
        figures = {"gain": losses.gains[own], "gain_error": errors and errors.gains[own]}
        if side is system.nodes and len(losses.nodes):
            figures = {"cut_off": losses.nodes, "cut_off_error": errors and errors.nodes} | figures
        found[f"{side.ids.kind}s"] = Table(side.ids, ElementLoss, figures, about)
    return found

"""The analysis `hazard`: who is cut off in each of many events, and what to harden."""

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

# An exact result samples only when its `exceedance` is asked for. By default it then takes so many
# samples for each event, but at least so many in all.
_SAMPLES_PER_EVENT = 100
_LEAST_SAMPLES = 100_000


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
    """Find the customers who are cut off in each of many events, and what is worth hardening.

    In an event, the elements fail independently, with the chances that the event gives them. No
    other element fails.

    Parameters
    ----------
    network
        The network. It needs no failure data.
    events
        A file, a DataFrame, a list of dicts or a dict of columns. Each row gives an ``event``, a
        ``link`` or a ``node``, and either its probability of failure ``q`` or an ``intensity``.
        An intensity needs the element's attributes ``median`` and ``beta``. The event's ``rate``
        is optional. A row may also be a polygon or a circle, as the manual's page on hazards shows.
    sources
        The nodes that supply the others; by default `network.sources`.
    criterion
        If it is given, its chance to fail takes the place of the share of customers cut off.
    weight
        What each node counts for: the name of a node attribute, or a mapping from node to number.
        By default ``customers``, else ``demand``, else one for each node that is not a source.
    method
        ``"exact"``, ``"sampling"``, or ``"auto"``, which samples, with a warning, if the network is
        too wide.
    rtol
        The relative precision at which sampling stops; 0.01 by default, unless `samples` is given.
    seed
        With a seed, sampling gives the same result for any `workers` and `executor`. It also
        serves the result's `exceedance`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too. The count also serves the
        result's `exceedance`.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory
        The budget in bytes: by default 2 GB, or half of a smaller machine's memory.
    max_time
        The budget in seconds: a minute by default, but none for ``"exact"``, or for ``"sampling"``
        with a count of `samples`. When it ends, sampling returns what it has, with a warning.

    Returns
    -------
    HazardResult
        The loss in each event and over all events, how often each node is cut off, and what
        hardening each element would gain.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("s", "a", {"id": 1}), ("a", "b", {"id": 2})])
    >>> storm = {"event": ["storm"] * 2, "rate": [0.1] * 2, "link": [1, 2], "q": [0.2, 0.5]}
    >>> result = nr.hazard(line, storm, ["s"])
    >>> round(result.events["storm"].cut_off, 6), round(result.nodes["b"].cut_off, 6)
    (0.4, 0.06)
    """
    system = system_of(network)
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
        methods=METHODS,
        in_python=isinstance(criterion, Custom),
    )
    target, question = _target_and_question(system, sources, criterion, weight)
    table = Events.of(events, system, settings.budget)
    damages = table.on(system, settings.budget)
    question = question._replace(time_unit=None, events=_wording_of(table))

    losses = None
    if method != "sampling":
        losses = _exactly(system, target, damages, table.weights, settings)
    if losses is None:
        result = _sampled_result(system, target, damages, table, settings, question)
    else:
        result = _exact_result(system, target, damages, table, settings, question, losses)
    return protecting_inputs(result, events)


def _wording_of(events: Events) -> str:
    """Return the words that follow a figure that is summed over the events, such as "a year"."""
    if events.rates is None:
        return "in the mean event"
    return "a year" if events.unit else "per unit of the rates' time"


def _target_and_question(
    system: System, sources: Iterable[Id] | None, criterion: Criterion | None, weight: Any
) -> tuple[Customers | ResolvedCriterion, Question]:
    """Check the arguments, and return the target and the description that the result carries.

    The target is what a loss is measured on: the customers, or else the criterion.
    """
    system.require_sure_devices("hazard")
    dead = np.concatenate([side.failures.p == 0 for side in system.sides])
    if dead.any():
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
    system: System, target: Any, damages: Damages, weights: Floats, settings: Settings
) -> Losses | None:
    """Return the exact losses, or None if they exceed the budget and the method is ``"auto"``."""
    budget = settings.budget.for_one_method() if settings.method == "auto" else settings.budget
    try:
        struck = damages.struck(system.element_count)
        recording = Recording(system, target, struck, len(weights), budget)
        with budget.limiting("the exact figures of so many events", "or use method='sampling'"):
            return exact_losses(recording, damages, weights, settings.sampling.pool, budget)
    except TooLargeError as error:
        if settings.method == "exact":
            # The engine's message suggests bounds, which this analysis does not offer.
            raise TooLargeError(str(error).replace("method='bounds' or ", "")) from None
        warn(f"the result is sampled: {error._reason}")
    return None


def _exact_result(
    system: System,
    target: Any,
    damages: Damages,
    events: Events,
    settings: Settings,
    question: Question,
    losses: Losses,
) -> HazardResult:
    """Return the result for exact losses, with the means to sample its `exceedance` later."""
    weights = events.weights
    sample = None
    if isinstance(target, Customers):
        count = settings.sampling.samples or max(_LEAST_SAMPLES, _SAMPLES_PER_EVENT * len(weights))
        sampling = settings.for_later().sampling._replace(samples=count, rtol=None)
        sample = partial(_sample_later, system, target, damages, weights, sampling, settings.budget)
    return HazardResult(
        cut_off=float(weights @ losses.events),
        method="exact",
        converged=True,
        interval=None,
        samples=None,
        **_tables(system, events, losses, None, question),
        _question=question,
        _sample=sample,
    )


def _sample_damage(
    system: System,
    target: Any,
    damages: Damages,
    weights: Floats,
    sampling: SamplingOptions,
    budget: Budget,
    *,
    detailed: bool,
) -> tuple[Tally, bool]:
    """Sample the damage, and return the tally and whether the samples have reached their aim."""
    with budget.with_grace().limiting("even the first samples"):
        task = DamageSampler(
            system, target, damages, weights, sampling.seed, budget, detailed=detailed
        )
        tally = Tally(task.strata)
        # The batches that are under way at once may take half of the memory.
        pool = sampling.pool.within(budget.memory / 2, task.batch_bytes)
        complete = sampling._replace(pool=pool).collect(task, tally, budget)
    if not complete:
        warn(f"the sampling ended short of its aim, after {tally.count:,} samples")
    return tally, complete


def _sample_later(
    system: System,
    target: Any,
    damages: Damages,
    weights: Floats,
    sampling: SamplingOptions,
    budget: Budget,
) -> Tally:
    """Return the tally that the `exceedance` of an exact result needs, on a renewed budget."""
    budget = budget.renewed()
    tally, _ = _sample_damage(system, target, damages, weights, sampling, budget, detailed=False)
    return tally


def _sampled_result(
    system: System,
    target: Any,
    damages: Damages,
    events: Events,
    settings: Settings,
    question: Question,
) -> HazardResult:
    """Estimate all figures by sampling, and return them with their errors."""
    tally, complete = _sample_damage(
        system, target, damages, events.weights, settings.sampling, settings.budget, detailed=True
    )
    mean = tally.mean()
    of_events = tally.of_events()
    of_nodes = tally.of_nodes()
    of_gains = tally.of_gains()
    losses = Losses(events=of_events.values, nodes=of_nodes.values, gains=of_gains.values)
    errors = Losses(events=of_events.errors, nodes=of_nodes.errors, gains=of_gains.errors)
    return HazardResult(
        cut_off=float(mean),
        method="sampling",
        converged=complete,
        interval=mean.interval,
        samples=tally.count,
        **_tables(system, events, losses, errors, question),
        _question=question,
        _sample=tally.itself if isinstance(target, Customers) else None,
    )


def _tables(
    system: System, events: Events, losses: Losses, errors: Losses | None, question: Question
) -> dict[str, Any]:
    """Return the result's tables `events`, `links`, `nodes` and `risks`, by name.

    `errors` is None if the losses are exact.
    """
    event_columns = {
        "contribution": events.weights * losses.events,
        "cut_off": losses.events,
        "rate": events.rates,
        "error": None if errors is None else errors.events,
    }
    tables: dict[str, Any] = {
        "events": Table(Ids("event", events.names), EventLoss, event_columns, question)
    }
    start = 0  # the elements are numbered through: links, then nodes, then risks
    for side in system.sides:
        elements = slice(start, start + len(side))
        start += len(side)
        columns: dict[str, Floats | None] = {}
        if side is system.nodes and len(losses.nodes):
            columns["cut_off"] = losses.nodes
            columns["cut_off_error"] = None if errors is None else errors.nodes
        columns["gain"] = losses.gains[elements]
        columns["gain_error"] = None if errors is None else errors.gains[elements]
        tables[f"{side.ids.kind}s"] = Table(side.ids, ElementLoss, columns, question)
    return tables

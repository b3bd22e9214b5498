"""The analysis `adequacy`: how often, and by how much, a demand that varies is not met."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.messages import warn
from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel._support.units import MemorySize, Time
from netrel.analyses.adequacy.data_issues import point_out_data_issues
from netrel.analyses.adequacy.result import AdequacyResult, Ends
from netrel.analyses.question import Question
from netrel.analyses.results import frozen, protecting_inputs
from netrel.errors import NeverWorksWarning, TooLargeError
from netrel.io.profiles.reading import Profiles
from netrel.methods.answers import Answer
from netrel.methods.estimation.fallback import guaranteed_or_sampled
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.areas import by_areas
from netrel.methods.flow.bounds.load_curves import loss_bounds
from netrel.methods.flow.choice import guaranteed_flows
from netrel.methods.flow.losses import (
    FIGURE_COUNT,
    LOSS_CHANCE,
    LOSSES_BEGUN,
    SHORTFALL,
    Losses,
    common_unit,
)
from netrel.methods.flow.one_load import by_one_law
from netrel.methods.flow.sampling.over_steps import by_samples
from netrel.methods.flow.states import by_all_states, never_short
from netrel.methods.flow.variables import Variables
from netrel.methods.refusals import BeyondExactError
from netrel.methods.settings import Settings
from netrel.model.arrays.load_curve import LoadCurve
from netrel.model.arrays.quantities import DEMAND
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["adequacy"]

# By method, the most work that enumerating all states may take: states times steps times arcs.
_ALL_STATES = {"auto": 1e8, "exact": 2e10}
_CELLS_PER_WORK = 1  # so many of those take about as long as one unit of a budget's work
# An enumeration that is this many times below the limit of "auto" is tried before `by_one_law`.
_QUICK_ENUMERATION_FACTOR = 100
# Under "auto", `by_one_law` may take about so many seconds' worth of work.
_ONE_LAW_SECONDS = 10
# If the capacities' common unit is below this share of the peak, a message asks for rounder ones.
_FINEST_UNIT = 1e-5
# A loss for more than this share of the time suggests that the profiles were meant as amounts.
_HARDLY_EVER_UP = 1e-18  # a chance that is lost in the rounding of its complement
_SUSPICIOUS_SHARE_OF_TIME = 0.5
_HOURS_PER_DAY = 24


def adequacy(
    network: Network,
    profiles: Any,
    step: Time = "1 h",
    *,
    method: str = "auto",
    rtol: float | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> AdequacyResult:
    """Return LOLE, EENS and LOLF of a flow network whose demands and supplies follow profiles.

    These are the loss-of-load expectation, the expected energy not served, and the loss-of-load
    frequency. A loss is any shortfall of the maximum flow. There is no storage, and no load flow.

    Parameters
    ----------
    network
        A network whose links and nodes have the attributes ``capacity``, ``demand`` and
        ``supply``. The attribute ``profile`` names the column that multiplies a demand.
        ``supply_profile`` names the column that multiplies a supply, or else a capacity.
        ``derated``, such as ``{200: 0.07}``, gives the chances of a reduced supply or capacity.
    profiles
        A file, a DataFrame, a dict of columns or one list, with a row for each step. A single
        column multiplies all demands.
    step
        The length of one step. A plain number is in hours.
    method
        ``"exact"``, ``"bounds"``, ``"sampling"`` or ``"auto"``. ``"auto"`` is exact if that is
        quick, else takes guaranteed bounds if they are tight, and warns if it has to sample.
    rtol
        The relative precision of LOLE and EENS. By default it is 1e-6 for the width of bounds, of
        which ``"auto"`` accepts 1e-3, and 0.01 for sampling, unless `samples` is given.
    seed
        With a seed, sampling gives the same result for any `workers` and `executor`.
    samples
        Stop sampling at this count, or at an `rtol` that is given too.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory
        The budget in bytes: by default 2 GB, or half of a smaller machine's memory. It may have a
        unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``: a minute by default, but none for
        ``"exact"``, or for ``"sampling"`` with a count of `samples`. When it ends, bounds and
        sampling return what they have, with a warning.

    Returns
    -------
    AdequacyResult
        The totals over the profiles, their parts by step, hour and month, and what each element's
        failures add to them.

    Examples
    --------
    >>> import netrel as nr
    >>> units = nr.Network([("plants", "town", {"capacity": 60, "q": 0.1})] * 2)
    >>> units = units.replace(nodes={"plants": {"source": True}, "town": {"demand": 100}})
    >>> result = nr.adequacy(units, [0.5, 1.0])
    >>> round(result.lole, 6), round(result.eens, 6)
    (0.2, 8.7)
    """
    system = system_of(network).require_sure_devices("adequacy")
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
    )
    with settings.budget.with_grace().limiting("a study of so many steps"):
        table = Profiles.read(profiles, step, settings.budget)
    point_out_reserves(system, np.arange(len(system.nodes), dtype=np.int32))
    with settings.budget.with_grace().limiting("preparing the flows"):
        curve = table.curve_of(system)
        arcs = FlowArcs(system, curve)
    point_out_data_issues(system, arcs)

    result = _solved(system, arcs, curve, table, settings)
    if (arcs.variables.cycles.up == 0).any():
        again = partial(_with_every_element, system, arcs, curve, table, settings.for_later())
        result = replace(result, _solve_for_ranking=again)

    step_count = len(arcs.demand)
    if step_count > 1 and result.lole > _SUSPICIOUS_SHARE_OF_TIME * table.step * step_count:
        warn(
            f"the demand is not met for most of the time. It peaks at {arcs.peak:.6g}, since a "
            "profile multiplies each demand; for profiles that are amounts, give a demand of 1",
            NeverWorksWarning,
        )
    return protecting_inputs(result, profiles)


def _solved(
    system: System, arcs: FlowArcs, curve: LoadCurve, table: Profiles, settings: Settings
) -> AdequacyResult:
    """Return the result by the method that the settings ask for."""
    guaranteed = partial(_guaranteed_losses, system, arcs, table.step, settings)
    sample = partial(_sampled_losses, arcs, curve, settings)
    return _result(system, arcs, table, guaranteed_or_sampled(settings, guaranteed, sample))


def _with_every_element(
    system: System, arcs: FlowArcs, curve: LoadCurve, table: Profiles, settings: Settings
) -> AdequacyResult:
    """Solve a study again, so that it tells what the elements that are never up could save.

    The `arcs` lack those elements. A chance to be up that changes no digit brings them back.
    """
    old = arcs.variables
    cycles = old.cycles._replace(up=np.where(old.cycles.up == 0, _HARDLY_EVER_UP, old.cycles.up))
    variables = Variables.of(cycles, old.deratings, arcs.given, timeless=old.timeless)
    settings = settings.renewed()
    with settings.budget.with_grace().limiting("preparing the flows"):
        all_arcs = FlowArcs(system, curve, stated=(arcs.given, variables))
    return _solved(system, all_arcs, curve, table, settings)


def _guaranteed_losses(
    system: System, arcs: FlowArcs, step: float, settings: Settings, budget: Budget
) -> Answer[Losses]:
    """Return the losses exactly or with guaranteed bounds, or raise `TooLargeError`."""
    if settings.method == "bounds":
        if _never_short(arcs, budget):  # which the bounds could show only from all states
            return _no_losses(arcs)
    else:  # these two know their work beforehand, and so need only one try
        quick_limit = _ALL_STATES["auto"] / _QUICK_ENUMERATION_FACTOR
        attempts = [
            partial(by_areas, arcs, step, settings.budget),
            partial(by_all_states, arcs, step, quick_limit, budget),
        ]
        losses = _first_that_serves(attempts, budget)
        if losses is not None:
            return Answer(losses, "exact")
    exactly = partial(_exact_losses, system, arcs, step, settings.method)
    make_bounds = partial(loss_bounds, arcs, step, settings.rtol)
    return guaranteed_flows(exactly, make_bounds, settings, budget)


def _exact_losses(
    system: System, arcs: FlowArcs, step: float, method: str, budget: Budget
) -> Answer[Losses]:
    """Return the losses by one law of the supply or from all states, or raise `TooLargeError`."""
    one_law_work = _ONE_LAW_SECONDS * WORK_PER_SECOND if method == "auto" else np.inf
    most_cells = min(_ALL_STATES[method], _CELLS_PER_WORK * budget.work)
    attempts = [
        partial(by_one_law, system, arcs, step, budget.part(work=one_law_work)),
        partial(by_all_states, arcs, step, most_cells, budget),
    ]
    losses = _first_that_serves(attempts, budget)
    if losses is None:
        raise BeyondExactError.because(_why_not_exact(system, arcs))
    return Answer(losses, "exact")


def _first_that_serves(
    attempts: Iterable[Callable[[], Losses | None]], budget: Budget
) -> Losses | None:
    """Return the losses by the first exact method that applies and keeps to the budget."""
    for attempt in attempts:
        with suppress(TooLargeError, *EXCEEDED), budget.enforced():
            losses = attempt()
            if losses is not None:
                return losses
    return None


def _why_not_exact(system: System, arcs: FlowArcs) -> str:
    """Return the words that explain why no exact method has served."""
    cause = "only one load, two areas or few states are exact within the budget"
    capacities = arcs.amount[(arcs.kind != DEMAND) & ~arcs.unlimited]
    unit = common_unit(capacities) or 0
    if unit < _FINEST_UNIT * arcs.peak:
        cause += ", and the first two need rounder capacities"
    return cause


def _never_short(arcs: FlowArcs, budget: Budget) -> bool:
    """Return whether the demand is met at every step, whatever fails."""
    with budget.with_grace().limiting("one flow for each step"):
        return never_short(arcs, budget.guard())


def _no_losses(arcs: FlowArcs) -> Answer[Losses]:
    """Return the exact answer for a network that is never short."""
    no_losses = np.zeros((FIGURE_COUNT, len(arcs.demand)))
    no_gains = np.zeros((2, len(arcs.variables.elements)))
    return Answer(Losses(steps=no_losses, gains=partial(np.array, no_gains)), "exact")


def _sampled_losses(arcs: FlowArcs, curve: LoadCurve, settings: Settings) -> Answer[Losses]:
    """Return the losses by sampling, or exact zeros if there can be no loss."""
    if _never_short(arcs, settings.budget):
        return _no_losses(arcs)
    return by_samples(arcs, curve, settings.sampling, settings.budget)


def _daily_figures(table: Profiles, losses: Losses) -> dict[str, Any]:
    """Return `lole_days`, the sum of each day's largest chance of a loss, and its interval."""
    days_per_step = max(table.step / _HOURS_PER_DAY, 1)

    def in_days(steps: Floats) -> float:
        largest = np.maximum.reduceat(steps[LOSS_CHANCE], table.day_starts)
        return float(days_per_step * largest.sum())

    if losses.daily is None:
        total = in_days(losses.steps)
        interval = None if losses.ends is None else tuple(map(in_days, losses.ends))
    else:
        total = float(days_per_step * losses.daily)
        interval = days_per_step * losses.daily.low, days_per_step * losses.daily.high
    return {"lole_days": total, "lole_days_interval": interval}


def _total(losses: Losses, row: int, factor: float) -> tuple[float, Ends | None]:
    """Return `factor` times the sum of one row over the steps, and its interval unless exact."""
    summed = losses.steps[row].sum(axis=0)
    if losses.ends is not None:
        lowest, highest = (factor * losses.ends[:, row].sum(axis=1)).tolist()
        return float(factor * summed), (lowest, highest)
    if not losses.samples or losses.largest is None:
        return float(factor * summed), None
    total, squares = summed
    sums = Sums(total=total, norm=np.sqrt(squares), largest=losses.largest[row])
    low, high = sums.interval(losses.samples, np.inf, weighted=True)
    mean = total / losses.samples
    return float(factor * mean), (float(factor * low), float(factor * high))


def _per_step(losses: Losses, row: int) -> Floats:
    """Return one row's figure for each step, as a read-only array."""
    if losses.samples:
        return frozen(losses.steps[row, :, 0] / losses.samples)
    return frozen(np.array(losses.steps[row]))


def _result(
    system: System, arcs: FlowArcs, table: Profiles, answer: Answer[Losses]
) -> AdequacyResult:
    """Sum the losses of the steps into the indices, and return the result."""
    losses = answer.figures
    lole, lole_interval = _total(losses, LOSS_CHANCE, table.step)
    eens, eens_interval = _total(losses, SHORTFALL, table.step)
    lolf = lolf_interval = None
    if not arcs.variables.timeless:
        lolf, lolf_interval = _total(losses, LOSSES_BEGUN, 1)
    return AdequacyResult(
        **_daily_figures(table, losses),
        lole=lole,
        lole_interval=lole_interval,
        eens=eens,
        eens_interval=eens_interval,
        lolf=lolf,
        lolf_interval=lolf_interval,
        method=answer.method,
        converged=answer.converged and losses.converged,
        samples=losses.samples,
        lolp=_per_step(losses, LOSS_CHANCE),
        shortfall=_per_step(losses, SHORTFALL),
        _question=_question(system, arcs, table),
        _losses=losses,
        _profiles=table,
        _system=system,
        _elements=arcs.variables.elements,
    )


def _question(system: System, arcs: FlowArcs, table: Profiles) -> Question:
    """Return the description that the result carries: its unit, steps, peak and assumptions."""
    unit = system.units.of_amount("demand") or system.units.of_amount("capacity")
    demand_unit = unit if units.is_amount(unit) else None
    question = Question(demand_unit=demand_unit, inputs=system.topology.reading.inputs)

    first = table.times[0].item()
    year = f" {first.year}" if table.dated else ""
    start = f"{first.day} {first:%B}{year}, {first:%H:%M}"
    steps = f"{len(table.table):,} of {units.duration(table.step, 'hour')}, from {start}"
    question = question.remarking("steps", steps)
    question = question.remarking("peak", f"{arcs.peak:.6g} {demand_unit or ''}".rstrip())
    question = question.remarking(
        "model", "a maximum flow at each step, with no storage and no load flow"
    )
    why_no_frequency = arcs.variables.timeless
    if why_no_frequency:
        question = question.remarking("frequency", f"not known, since {why_no_frequency}")
    return question.remarking_what_is_not_counted(system)

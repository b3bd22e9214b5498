"""How often, and by how much, a demand that changes from step to step is not met."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.messages import warn
from netrel._support.statistics import Sums
from netrel.analyses.adequacy.areas import by_areas
from netrel.analyses.adequacy.doubts import point_out_doubts
from netrel.analyses.adequacy.losses import Losses, common_unit
from netrel.analyses.adequacy.one_load import by_one_law
from netrel.analyses.adequacy.pipes import Pipes
from netrel.analyses.adequacy.result import AdequacyResult
from netrel.analyses.adequacy.sampling.estimator import by_samples
from netrel.analyses.adequacy.states import by_all_states, never_short
from netrel.analyses.question import Question
from netrel.analyses.results import frozen, protecting_inputs
from netrel.errors import NeverWorksWarning, TooLargeError
from netrel.io.profiles.reading import Profiles
from netrel.methods.settings import Settings
from netrel.model.arrays.quantities import DEMAND
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["adequacy"]

METHODS = ("auto", "exact", "sampling")
_ALL_STATES = {"auto": 1e8, "exact": 2e10}  # the most states times steps times pipes


def adequacy(
    network: Network,
    profiles: Any,
    step: float | str = "1 h",
    *,
    method: str = "auto",
    rtol: float | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> AdequacyResult:
    """LOLE, EENS and LOLF of a flow network whose demands and supplies follow profiles.

    A loss is any shortfall of the maximum flow. There is no storage, and no load flow.

    Parameters
    ----------
    network
        As for `flow_availability`. The attribute ``profile`` names the column that multiplies a
        demand, and ``supply_profile`` that for a supply, or else for a capacity. ``derated``, such
        as ``{200: 0.07}``, gives the chances of less than that.
    profiles
        A file, a DataFrame, a dict of columns or one list, with a row for each step. A single
        column multiplies all demands.
    step
        The length of one. A plain number is in hours.
    method
        ``"exact"``, ``"sampling"``, or ``"auto"``, which samples, with a warning, where no exact
        method serves.
    rtol, seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`. `rtol` is for LOLE and EENS.

    Examples
    --------
    >>> import netrel as nr
    >>> units = nr.Network([("plants", "town", {"capacity": 60, "q": 0.1})] * 2)
    >>> units = units.replace(nodes={"plants": {"source": True}, "town": {"demand": 100}})
    >>> found = nr.adequacy(units, [0.5, 1.0])
    >>> round(found.lole, 6), round(found.eens, 6)
    (0.2, 8.7)
    """
    system = system_of(network).require_sure_devices("adequacy")
    how = method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
    settings = Settings(*how, methods=METHODS)
    with settings.budget.with_grace().limiting("a study of so many steps"):
        table = Profiles.read(profiles, step, settings.budget)
    point_out_reserves(system, np.arange(len(system.nodes), dtype=np.int32))
    with settings.budget.with_grace().limiting("preparing the flows"):
        pipes = Pipes(system, table)
    point_out_doubts(system, pipes)
    losses = None if method == "sampling" else _exactly(system, pipes, table.step, settings)
    losses = losses or _sampled(pipes, table, settings)
    found = _result(system, pipes, table, losses)
    if found.lole > 0.5 * table.step * len(pipes.demand) and len(pipes.demand) > 1:
        warn(
            f"the demand is not met for most of the time. It peaks at {pipes.peak:.6g}, since a "
            "profile multiplies each demand; for profiles that are amounts, give a demand of 1",
            NeverWorksWarning,
        )
    return protecting_inputs(found, profiles)


def _exactly(system: System, pipes: Pipes, step: float, settings: Settings) -> Losses | None:
    """None if auto is to sample."""
    auto = settings.method == "auto"
    budget = settings.budget.for_one_method() if auto else settings.budget
    methods = [
        partial(by_areas, pipes, step, settings.budget),
        partial(by_all_states, pipes, step, _ALL_STATES["auto"] / 100, budget),
        partial(
            by_one_law,
            system,
            pipes,
            step,
            budget.part(work=10 * WORK_PER_SECOND if auto else np.inf),
        ),
        partial(by_all_states, pipes, step, _ALL_STATES[settings.method], budget),
    ]
    for attempt in methods:
        with suppress(TooLargeError, *EXCEEDED), budget.enforced():
            if (found := attempt()) is not None:
                return found
    cause = "only one load, two areas or few states are exact within the budget"
    if (
        common_unit(pipes.amount[(pipes.kind != DEMAND) & ~pipes.unlimited]) or 0
    ) < 1e-5 * pipes.peak:
        cause += ", and the first two need rounder capacities"
    if not auto:
        raise TooLargeError(f"{cause}. Use method='sampling'")
    if not _never_short(pipes, settings.budget):
        warn(f"the result is sampled: {cause}")
    return None


def _never_short(pipes: Pipes, budget: Budget) -> bool:
    with budget.with_grace().limiting("one flow for each step"):
        return never_short(pipes, budget.guard())


def _sampled(pipes: Pipes, table: Profiles, settings: Settings) -> Losses:
    if _never_short(pipes, settings.budget):
        nothing = np.zeros((2, len(pipes.variables.elements)))
        return Losses(np.zeros((3, len(pipes.demand))), partial(np.array, nothing))
    found = by_samples(pipes, table, settings.sampling, settings.budget)
    if not found.converged:
        warn(f"the sampling ended short of its aim, after {found.samples:,} samples")
    return found


def _daily_figures(table: Profiles, losses: Losses) -> dict[str, Any]:
    """Return `lole_days`, the sum of each day's largest chance of a loss, and its interval."""
    days_per_step = max(table.step / 24, 1)
    if losses.daily is None:
        total = np.maximum.reduceat(losses.steps[0], table.day_starts).sum()
        interval = None
    else:
        total = losses.daily
        interval = days_per_step * losses.daily.low, days_per_step * losses.daily.high
    return {"lole_days": float(days_per_step * total), "lole_days_interval": interval}


def _result(system: System, pipes: Pipes, table: Profiles, losses: Losses) -> AdequacyResult:
    count, timeless = losses.samples, pipes.variables.timeless
    fields = _daily_figures(table, losses)
    for name, row, factor in (("lole", 0, table.step), ("eens", 1, table.step), ("lolf", 2, 1)):
        total, ends = losses.steps[row].sum(axis=0), None
        if count and losses.largest is not None:
            sums = Sums(total[0], np.sqrt(total[1]), losses.largest[row])
            total = total[0] / count
            ends = tuple(float(factor * end) for end in sums.interval(count, np.inf, steered=True))
        known = name != "lolf" or not timeless
        fields |= {
            name: float(factor * total) if known else None,
            f"{name}_interval": ends if known else None,
        }
    lolp, shortfall = losses.steps[:2, :, 0] / count if count else losses.steps[:2]
    return AdequacyResult(
        **fields,
        method="sampling" if count else "exact",
        converged=losses.converged,
        samples=count,
        lolp=frozen(np.array(lolp)),
        shortfall=frozen(np.array(shortfall)),
        _question=_question(system, pipes, table),
        _losses=losses,
        _profiles=table,
        _system=system,
        _elements=pipes.variables.elements,
    )


def _question(system: System, pipes: Pipes, table: Profiles) -> Question:
    unit = system.units.of_amount("demand") or system.units.of_amount("capacity")
    inputs = system.topology.reading.inputs
    found = Question(demand_unit=unit if units.is_amount(unit) else None, inputs=inputs)
    first = table.times[0].item()
    start = f"{first.day} {first:%B}{f' {first.year}' * table.dated}, {first:%H:%M}"
    steps = f"{len(table.table):,} of {units.duration(table.step, 'hour')}, from {start}"
    found = found.remarking("steps", steps)
    found = found.remarking("peak", f"{pipes.peak:.6g} {found.demand_unit or ''}".rstrip())
    found = found.remarking(
        "model", "a maximum flow at each step, with no storage and no load flow"
    )
    timeless = pipes.variables.timeless
    return found.remarking("frequency", f"not known, since {timeless}") if timeless else found

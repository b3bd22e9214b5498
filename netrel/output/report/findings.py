"""Runs the analyses that a report draws on."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support import checks
from netrel._support.budget import GRACE, Budget
from netrel._support.messages import collecting_warnings, warn
from netrel._support.typing import Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.segments.analysis import Segments, segments
from netrel.analyses.simulate_supply.analysis import simulate_supply
from netrel.analyses.simulate_supply.limits import limits_of
from netrel.analyses.simulate_supply.result import SupplyPeriods
from netrel.analyses.supply.analysis import SupplyResult, supply
from netrel.analyses.table import Table
from netrel.errors import InputError, NetrelNote, TooLargeError
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import SINGLE_FAULT
from netrel.methods.single_fault import repairs_of
from netrel.model.arrays.weights import cycles_or_chances
from netrel.model.lengths import stated_kilometres
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.planning.aims import INDICES
from netrel.planning.improve import Plan, improve
from netrel.planning.ranking import SupplyImportance, SupplyImportanceResult, supply_importance
from netrel.planning.suggestions.suggest import suggest

_T = TypeVar("_T")

_LEAST_SECONDS = 0.1  # for an analysis whose turn comes after the time has ended
_PAGE_SECONDS = 4e-5  # that writing the page takes for each element, on a nominal machine


@dataclass(frozen=True)
class Findings:
    system: System
    customers: Customers
    supply: SupplyResult
    ranking: SupplyImportanceResult
    gains: dict[str, Table[SupplyImportance]]  # by the kind of element
    segments: Segments | None
    plan: Plan | None
    seed: int | None
    warnings: dict[str, bool]  # and whether each is a mere note
    budget: Budget  # of the whole report
    years: SupplyPeriods | None = None

    @cached_property
    def kilometres(self) -> Floats:
        """Of every element; NaN for nodes, risks, and links whose length is not known."""
        system, links = self.system, self.system.links
        found = np.full(system.element_count, np.nan)
        try:
            stated = stated_kilometres(system.topology, links.ids, np.ones(len(links), bool))
        except InputError:  # lengths without a unit, which the failure data did not need
            return found
        found[: len(links)] = np.where(stated > 0, stated, np.nan)
        return found

    @cached_property
    def faults(self) -> tuple[Floats, Floats]:
        """Every element's own failures per unit of time, and its share of time under repair."""
        frequency, downtime = repairs_of(*cycles_or_chances(self.system, "report"))
        return frequency, downtime


class Noting:
    """Adds this thread's warnings to the notes, and raises each warning once when the block ends.

    As a generator it would put contextlib between the warning and the caller's own code.
    """

    def __init__(self, notes: dict[str, bool]) -> None:
        self.notes = notes
        self._collector = collecting_warnings()

    def __enter__(self) -> None:
        self._collected = self._collector.__enter__()

    def __exit__(self, *_: object) -> None:
        self._collector.__exit__(None, None, None)
        distinct = {str(warning): warning for warning in self._collected}
        for text, warning in distinct.items():
            self.notes[text] = isinstance(warning, NetrelNote)
            warn(text, type(warning))


def years_wanted(limit: Any, period: Any, crews: int | None) -> dict[str, Any]:
    """The arguments of the simulated periods; none without a limit."""
    if limit is None:
        if period is not None or crews is not None:
            raise InputError("the period and the crews go with a limit")
        return {}
    if "cost" in (limits := limits_of(limit)):
        raise InputError("the report has no costs; netrel.simulate_supply takes a limit on those")
    return {"limits": limits, "period": "1 year" if period is None else period, "crews": crews}


def investigate(
    network: Network,
    sources: Iterable[Id] | None,
    wanted: Mapping[str, Any],
    *,
    weight: str | Mapping[Any, float] | None,
    years: Mapping[str, Any],
    max_time: float | None,
    **how: Any,
) -> Findings:
    """`wanted` holds the arguments of a plan, if any, and `how` the others of `supply`."""
    customers = Customers.of(system := system_of(network), sources, weight)
    checks.choice("minimize", wanted.get("minimize", "saidi"), INDICES)
    fed, clock = [network.node_ids[node] for node in customers.sources], Budget(None, max_time)
    nodes_fail = system.nodes_fail  # their ranking may take a run of its own

    writing = _PAGE_SECONDS * system.element_count
    if writing > (clock.seconds or math.inf) + GRACE:
        raise clock.refusal(OutOfTime(), f"writing the page, which takes about {writing:.2g} s,")

    def share(runs_left: int) -> float | None:
        return max_time and max((clock.seconds_left - writing) / runs_left, _LEAST_SECONDS)

    def at_least_single_faults(what: str, analysis: Callable[..., _T], runs_left: int) -> _T:
        # An analysis may overrun its share by the grace, and then the next must not start.
        hopeless = max_time is not None and clock.seconds_left < writing + GRACE < 2 * writing
        reason = f"the max_time of {max_time or 0:g} s leaves no time for more"
        try:
            if not hopeless or how["method"] != "auto":
                return analysis(max_time=share(runs_left), **how)
        except TooLargeError as error:
            if how["method"] != "auto":
                raise
            reason = error._reason
        warn(f"{what} one fault at a time, since {reason}")
        return analysis(**how | {"method": SINGLE_FAULT, "rtol": None, "samples": None})

    def rank(**changes: Any) -> tuple[SupplyImportanceResult, dict[str, Table[SupplyImportance]]]:
        found = supply_importance(network, fed, weight=weight, **changes)
        return found, found._tables()

    notes: dict[str, bool] = {}
    plan = periods = None
    with Noting(notes):
        if years:
            names = "seed", "workers", "executor", "progress", "max_memory", *Rules._fields
            same = {name: how[name] for name in names}
            same |= {"max_time": share(5), "weight": weight}
            periods = simulate_supply(network, fed, years["period"], crews=years["crews"], **same)
            periods = replace(periods, _limits=years["limits"])
            periods.chance_above(**years["limits"])  # refuses one that cannot be used
        if wanted:  # first, so that a bad option is met early
            same = {
                name: how[name] for name in ("method", "progress", "max_memory", *Rules._fields)
            }
            same |= {"weight": weight, "max_time": share(3 + nodes_fail)}
            advise: Callable[..., Plan] = improve if "options" in wanted else suggest
            # Unless the sources are named, an option may mark a further one.
            plan = advise(network, sources=None if sources is None else fed, **wanted, **same)
        figures = partial(supply, network, fed, weight=weight)
        found = at_least_single_faults("the figures count", figures, 2 + nodes_fail)
        ranking, gains = at_least_single_faults("the ranking counts", rank, 1 + nodes_fail)
        parts = segments(network, fed, weight=weight) if system.has_devices else None
    return Findings(
        system, customers, found, ranking, gains, parts, plan, how["seed"], notes, clock, periods
    )

"""Which elements cost the customers most."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from netrel._support.typing import Flags, Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.supply.study import Study
from netrel.analyses.table import Table
from netrel.errors import InputError
from netrel.methods.choice import Answer
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import SUPPLY_METHODS, Settings
from netrel.model import lengths
from netrel.model.attributes import as_floats
from netrel.model.ids import Ids
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.planning.gains import Gains, gains_of

__all__ = ["supply_importance"]

_NAMES = ("saidi", "saifi", "unserved_demand", "saidi_if_down")


@dataclass(frozen=True, kw_only=True)
class SupplyImportance:
    """What one element costs the customers. SAIDI is a share of time.

    Attributes
    ----------
    saidi, saifi, unserved_demand
        How much lower each would be if the element never failed. `saifi` is None without rates,
        and `unserved_demand` without demands.
    saidi_if_down
        SAIDI while the element is out for maintenance.
    saidi_per_unit
        `saidi` over the link's length or cost, if that was asked for; NaN where there is none.
    saidi_error, saifi_error, unserved_demand_error, saidi_if_down_error
        The most that each can be off: a guarantee from bounds, at 95% if sampled, or else None.
    """

    saidi: float
    saifi: float | None
    unserved_demand: float | None
    saidi_if_down: float
    saidi_per_unit: float | None = None
    saidi_error: float | None = None
    saifi_error: float | None = None
    unserved_demand_error: float | None = None
    saidi_if_down_error: float | None = None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SupplyImportanceResult(Tabular, Result):
    """`links`, `nodes` and `risks` map each id to what that element costs the customers.

    Attributes
    ----------
    devices
        The same for each device that may stick, by its link and its node: the fall if it always
        worked. Its `saidi_if_down` is SAIDI if it never did, or NaN if that was sampled.
    saidi, saifi, unserved_demand, weight, method, converged, samples, isolation
        Those of the network as it is, as in `SupplyResult`.
    saidi_interval, saifi_interval, unserved_demand_interval
        A guarantee from bounds, at 95% or more if sampled, and None if exact.
    per
        What `saidi_per_unit` is divided by.
    """

    saidi: float
    saifi: float | None
    unserved_demand: float | None
    weight: str
    method: str
    converged: bool
    samples: int | None
    isolation: str
    per: str | None
    saidi_interval: tuple[float, float] | None
    saifi_interval: tuple[float, float] | None
    unserved_demand_interval: tuple[float, float] | None
    links: Table[SupplyImportance]
    risks: Table[SupplyImportance]
    devices: Table[SupplyImportance]
    _find_nodes: Callable[[], Table[SupplyImportance]] = field(repr=False)
    _nodes_fail: bool
    _question: Question

    @cached_property
    def nodes(self) -> Table[SupplyImportance]:
        """Nodes that never fail take a run of their own, so they are worked out on first use."""
        return self._find_nodes()

    def to_dict(self) -> dict[str, Any]:
        """With the nodes if any of them can fail."""
        return super().to_dict() | ({"nodes": self.nodes.to_dict()} if self._nodes_fail else {})

    def _tables(self) -> dict[str, Table[SupplyImportance]]:
        nodes = {"node": self.nodes} if self._nodes_fail else {}
        return {"link": self.links, **nodes, "risk": self.risks, "device": self.devices}

    def _rows(self) -> list[Sequence[Any]]:
        header = self.links._rows()[0]
        records = [(kind, row) for kind, table in self._tables().items() for row in table.to_dict()]
        return [("kind", *header), *((kind, *map(row.get, header)) for kind, row in records)]


def supply_importance(
    network: Network,
    sources: Iterable[Id] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    per: str | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> SupplyImportanceResult:
    """For every link, node, risk and device: how far the indices would fall if it never failed.

    All rows come from one more pass over the work of `supply`.

    Parameters
    ----------
    network, sources, method, rtol, weight, momentary, capacity
        As for `supply`. `rtol` is relative to SAIDI and SAIFI.
    per
        ``"km"``, or the name of a link attribute such as a cost. The links are then ranked by their
        `saidi` for each unit of it.
    seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`.

    Examples
    --------
    >>> import netrel as nr
    >>> feeder = nr.Network([("s", "a"), ("a", "b")], links=nr.Component(mttf=9, mttr=1))
    >>> row = nr.supply_importance(feeder, ["s"]).links["s", "a"]
    >>> round(row.saidi, 6), round(row.saidi_if_down, 6)
    (0.095, 1.0)
    """
    system, how = (
        system_of(network),
        (method, rtol, seed, samples, workers, executor, progress, max_memory, max_time),
    )
    customers, amounts = Customers.of(system, sources, weight), _amounts(system, per)
    rules = Rules.of(system, momentary, capacity)
    study = Study(system, customers, Settings(*how, methods=SUPPLY_METHODS), rules, ranked=True)
    study.point_out()
    links, nodes = len(system.links), len(system.nodes)
    perfect = np.zeros(system.element_count, bool)
    perfect[links : links + nodes] = system.nodes.perfect
    answer = gains_of(study, perfect)
    known = study.has_rates, bool(customers.demand.any())
    saidi, saifi, unserved = answer.found.totals.tolist()
    ends: list[Any] = [None] * 3
    if answer.found.intervals is not None:
        ends = list(map(tuple, answer.found.intervals.tolist()))
    later = study.settings.for_later()
    return SupplyImportanceResult(
        saidi=saidi,
        saifi=saifi if known[0] else None,
        unserved_demand=unserved if known[1] else None,
        weight=customers.label,
        method=answer.method,
        converged=answer.converged,
        samples=answer.samples,
        isolation=study.isolation,
        per=per,
        saidi_interval=ends[0],
        saifi_interval=ends[1] if known[0] else None,
        unserved_demand_interval=ends[2] if known[1] else None,
        links=_table(system, 0, answer.found, known, amounts, per),
        risks=_table(system, 2, answer.found, known),
        devices=_devices(system, answer.found, known),
        _find_nodes=partial(_nodes, system, customers, later, rules, perfect, answer, known),
        _nodes_fail=system.nodes_fail,
        _question=study.question,
    )


def _nodes(
    system: System,
    customers: Customers,
    settings: Settings,
    rules: Rules,
    perfect: Flags,
    answer: Answer[Gains],
    known: tuple[bool, bool],
) -> Table[SupplyImportance]:
    if perfect.any() and answer.found.from_circuit:
        study = Study(system, customers, settings.renewed(), rules, ranked=True)
        answer = gains_of(study, np.zeros_like(perfect))
    return _table(system, 1, answer.found, known)


def _table(
    system: System,
    side: int,
    gains: Gains,
    known: tuple[bool, bool],
    per: Floats | None = None,
    per_name: str | None = None,
) -> Table[SupplyImportance]:
    start, ids = sum(map(len, system.sides[:side])), system.sides[side].ids
    part = slice(start, start + len(ids))
    columns: dict[str, Floats | None] = {}
    per_name = "km" if per_name == "length" else per_name
    if per is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            columns["saidi_per_unit"] = gains.figures[0, part] / np.where(per >= 0, per, np.nan)
    for ending, rows in (("", gains.figures), ("_error", gains.errors)):
        for number, (name, wanted) in enumerate(zip(_NAMES, (True, *known, True), strict=True)):
            columns[name + ending] = rows[number, part] if wanted and rows is not None else None
    return Table(ids, SupplyImportance, columns, Question.of(system), per_name)


def _devices(system: System, gains: Gains, known: tuple[bool, bool]) -> Table[SupplyImportance]:
    rows = np.flatnonzero((system.devices.chances < 1) & (gains.devices is not None))
    places = system.listed_devices() if len(rows) else ()
    figures = np.zeros((3, 0)) if gains.devices is None else gains.devices[:, rows]
    chances, errors = system.devices.chances[rows], gains.device_errors
    # The indices are linear in each device's chance.
    if_down = gains.totals[0] + figures[0] * chances / (1 - chances)
    columns: dict[str, Floats | None] = {}
    for number, (name, wanted) in enumerate(zip(_NAMES, (True, *known), strict=False)):
        columns[name] = figures[number] if wanted else None
        columns[f"{name}_error"] = errors[number, rows] if wanted and errors is not None else None
    columns["saidi_if_down"] = if_down if errors is None else np.full(len(rows), np.nan)
    names, seen = [], Counter[Id]()
    for device in map(places.__getitem__, rows.tolist()):
        seen[place := (device.link, device.node)] += 1
        names.append(place if seen[place] == 1 else (*place, seen[place]))
    return Table(Ids("device", names), SupplyImportance, columns, Question.of(system))


def _amounts(system: System, per: str | None) -> Floats | None:
    """Of each link; NaN where it has none."""
    if per is None:
        return None
    links = system.links
    if per in ("km", "length"):
        found = lengths.stated_kilometres(system.topology, links.ids, np.ones(len(links), bool))
    else:
        found = as_floats(links.attributes.values(per if isinstance(per, str) else ""))
    if not (found > 0).any():
        raise InputError(
            f"per must be 'km' or a link attribute that holds numbers, but no link has one in "
            f"{per!r}; the attributes are {', '.join(map(str, links.attributes.names)) or 'none'}"
        )
    return found

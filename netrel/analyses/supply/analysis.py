"""Every node's connection to the sources, and the customer indices that follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netrel._support.messages import warn
from netrel._support.typing import Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular, mean_period, protecting_inputs
from netrel.analyses.supply import pricing
from netrel.analyses.supply.momentary import Momentary, split_sustained_and_momentary
from netrel.analyses.supply.study import Study
from netrel.analyses.table import Table
from netrel.methods.choice import Answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.restoration.added import index_intervals, intervals
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import SUPPLY_METHODS, Settings
from netrel.model.arrays.feasibility import supplied_nodes
from netrel.model.arrays.prices import Prices
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.model.topology import AVERAGE_DEMAND, NOTABLE

__all__ = ["NodeSupply", "SupplyResult", "supply"]


@dataclass(frozen=True)
class NodeSupply:
    """One node's connection to the sources. Without rates, what is about time is None.

    Attributes
    ----------
    unavailability, availability
        The share of time that it is down or cut off, and that it is not.
    frequency
        Its interruptions per unit of time.
    mean_down
        The mean length of one.
    error
        The most that the two shares can be off: a guarantee from bounds, at 95% if sampled, and
        None if exact.
    unavailability_low, unavailability_high, frequency_low, frequency_high
        The ends of the intervals, likewise.
    switching_unavailability, switching_frequency
        The parts that switching, temporary faults, stuck devices and limits add to the repairs;
        None if the network has none of those.
    momentary_frequency
        Its momentary interruptions; None unless `momentary` was given.
    cost
        Of its interruptions, per unit of time; None without a table of costs.
    """

    unavailability: float
    availability: float
    frequency: float | None
    mean_down: float | None
    error: float | None = None
    unavailability_low: float | None = None
    unavailability_high: float | None = None
    frequency_low: float | None = None
    frequency_high: float | None = None
    switching_unavailability: float | None = None
    switching_frequency: float | None = None
    momentary_frequency: float | None = field(default=None, kw_only=True)
    cost: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class SupplyResult(Tabular, Result):
    """`nodes` maps each id to its `NodeSupply`. Times are in the unit of the network's data.

    Attributes
    ----------
    saifi
        Interruptions per customer and unit of time.
    saidi
        The share of time that a customer is without supply; times 8,760, it is hours a year.
    caidi
        The mean length of an interruption.
    asai
        The share of customer time with supply.
    unserved_demand
        The expected demand of the nodes that are cut off; None if no node has a demand.
    weight
        What stands for the customers.
    method, converged, samples
        As in `ReliabilityResult`.
    error, frequency_error
        The most that any node's probabilities and frequency can be off; None if exact.
    saidi_interval, saifi_interval, unserved_demand_interval
        A guarantee from bounds, at 95% if sampled, and None if exact. The last is as if all nodes
        were at the same end of their own intervals.
    repair_saifi, repair_saidi, switching_saifi, switching_saidi
        The two parts of each index, as in `NodeSupply`.
    maifi, maifi_interval, momentary
        Momentary interruptions per customer and unit of time, and the longest that is one. If no
        `momentary` was given, that is None and MAIFI is zero.
    unsupplied_share, supplied_saidi, supplied_saifi
        If some customers lie on fragments that no source reaches: their share, and the indices of
        all others.
    cost, cost_interval
        Of the interruptions, per unit of time; None without a table of costs. The interval is that
        of bounds or samples, and does not cover an approximation.
    cost_method
        As `method`, but "approximate" if the price is no straight line in the length.
    isolation
        What a failure is taken to put out of service, in words.
    """

    saifi: float | None
    saidi: float
    caidi: float | None
    asai: float
    unserved_demand: float | None
    weight: str
    method: str
    converged: bool
    error: float | None
    frequency_error: float | None
    nodes: Table[NodeSupply]
    saidi_interval: tuple[float, float] | None = None
    saifi_interval: tuple[float, float] | None = None
    samples: int | None = None
    repair_saifi: float | None = None
    repair_saidi: float | None = None
    switching_saifi: float | None = None
    switching_saidi: float | None = None
    isolation: str | None = None
    unserved_demand_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    maifi: float | None = field(default=None, kw_only=True)
    supplied_saidi: float | None = field(default=None, kw_only=True)
    supplied_saifi: float | None = field(default=None, kw_only=True)
    unsupplied_share: float | None = field(default=None, kw_only=True)
    maifi_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    momentary: float | None = field(default=None, kw_only=True)
    cost: float | None = field(default=None, kw_only=True)
    cost_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    cost_method: str | None = field(default=None, kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    def _rows(self) -> list[Sequence[Any]]:
        return self.nodes._rows()


def supply(
    network: Network,
    sources: Iterable[Id] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    cost: Any = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> SupplyResult:
    """For every node at once, how its connection to any working source fares in the long run.

    This is connectivity, and no load flow. It does not ask whether pressure or voltage suffice.

    Parameters
    ----------
    network
        If its elements have only probabilities, there are no frequencies or durations.
    sources
        By default `network.sources`.
    weight
        What the indices count: the name of a node attribute, or a mapping from node to number.
        By default ``customers``, else ``demand``, else one for each node that is not a source.
    momentary
        A length such as ``"5 min"``. An interruption of at most this length counts in MAIFI
        only. SAIFI and MAIFI then add up to the SAIFI of all interruptions.
    capacity
        Whether those who are cut off come back only as far as the links' ``capacity`` and the
        sources' ``supply`` allow.
    cost
        The cost of an interruption per unit of demand, by its length: a file, a DataFrame, or a
        mapping such as ``{"1 h": 5, "4 h": 30}``, or one of those for each ``sector`` of the nodes.
        Unless that is a straight line, each interruption is priced at its mean length.
    method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`. `rtol` is relative to SAIDI and SAIFI. A sample gives every node's
        figures. ``method="single-fault"`` leaves out overlapping failures, as the textbook's method
        does, and takes a network of any size and width.

    Examples
    --------
    >>> import netrel as nr
    >>> feeder = nr.Network([("s", "a"), ("a", "b")], links=nr.Component(mttf=9, mttr=1))
    >>> nr.supply(feeder, ["s"]).nodes
    node  unavailability  availability  frequency  mean_down
    b     0.19            0.81          0.18       1.05556
    a     0.1             0.9           0.1        1
    s     0               1             0          0
    """
    system, how = (
        system_of(network),
        (method, rtol, seed, samples, workers, executor, progress, max_memory, max_time),
    )
    customers = Customers.of(system, sources, weight)
    study = Study(
        system,
        customers,
        Settings(*how, methods=SUPPLY_METHODS),
        Rules.of(system, momentary, capacity),
    )
    prices = None if cost is None else _prices(study, cost)
    study.point_out()
    repairs, momentary_repairs = split_sustained_and_momentary(study)
    repairs = study.graded(repairs)
    costs = None if prices is None else pricing.cost_of_study(study, prices, repairs)
    found = _result_of(study, repairs, momentary_repairs, costs)
    _point_out_patterns(system, customers, found)
    return protecting_inputs(found, cost)


def _prices(study: Study, table: Any) -> Prices:
    from netrel.io.costs import read_prices

    prices = read_prices(table, study.system, study.customers.demand)
    pricing.require_rates(study)
    return prices


def _point_out_patterns(system: System, customers: Customers, found: SupplyResult) -> None:
    """Whether a water model's mean demands would move an index depends on who is cut off."""
    means = customers.demand.copy()
    for node, (base, mean) in system.topology.reading.mean_demands.items():
        if (at := system.nodes.ids.find(node)) is not None and means[at] == base:
            means[at] = max(mean, 0)
    if (means == customers.demand).all() or not means.any():
        return
    sums = [("the lost demand", "unavailability", 1.0)]
    if customers.label == "demand":
        scale = customers.demand.sum() / means.sum()
        sums += [("SAIDI", "unavailability", scale), ("SAIFI", "frequency", scale)]
    for name, figure, scale in sums[: 2 if found.saifi is None else 3]:
        values = found.nodes.column(figure)
        now, then = customers.demand @ values, scale * means @ values
        if abs(then - now) > NOTABLE * now:
            warn(
                f"the model's base demands are used. With their patterns and the multiplier, "
                f"{name} would be {then / now if now else np.inf:.3g} times as large. "
                + AVERAGE_DEMAND
            )
            return


def _result_of(
    study: Study,
    answer: Answer[SupplyFigures],
    momentary_repairs: Momentary,
    costs: pricing.StudyCost | None,
) -> SupplyResult:
    """Add the restoration to the sustained and the momentary repairs, and weigh the nodes."""
    system, customers, has_rates = study.system, study.customers, study.has_rates
    shares, question = customers.shares, study.question
    found, parts, columns = _with_restoration(study, answer.found, momentary_repairs)
    if costs is not None:
        columns["cost"] = costs.nodes
        parts |= {"cost": costs.total, "cost_interval": costs.interval, "cost_method": costs.method}
        question = question._replace(currency=costs.currency).remarking("pricing", costs.rule)
    saifi, saidi = float(shares @ found.frequency), float(shares @ found.fails)
    errors = [None, None] if found.errors is None else found.errors.max(axis=1).tolist()
    figures = _columns(found, has_rates) | columns
    return SupplyResult(
        saifi=saifi if has_rates else None,
        saidi=min(saidi, 1.0),
        caidi=float(mean_period(saidi, saifi)) if has_rates else None,
        asai=min(float(shares @ found.works), 1.0),
        unserved_demand=float(customers.demand @ found.fails) if customers.demand.any() else None,
        weight=customers.label,
        method=answer.method,
        converged=answer.converged,
        error=errors[0],
        frequency_error=errors[1] if has_rates else None,
        nodes=Table(
            system.nodes.ids,
            NodeSupply,
            figures,
            Question.of(system)._replace(currency=question.currency),
        ),
        saidi_interval=found.indices[0] if found.indices else None,
        saifi_interval=found.indices[1] if found.indices and has_rates else None,
        unserved_demand_interval=found.unserved(customers.demand),
        samples=answer.samples,
        isolation=study.isolation,
        momentary=study.rules.momentary,
        maifi=parts.pop("maifi", 0.0 if has_rates else None),
        **parts,
        **_without_fragments(study, found),
        _question=question,
    )


def _without_fragments(study: Study, found: SupplyFigures) -> dict[str, Any]:
    shares = study.customers.shares
    if not (shares * (found.fails >= 1)).any():
        return {}
    fed = supplied_nodes(study.system, study.customers.sources)
    if not (shares[fed].any() and shares[~fed].any()):
        return {}
    saidi, saifi = (float(np.average(own, weights=shares * fed)) for own in found[1:3])
    return {
        "unsupplied_share": float(shares[~fed].sum()),
        "supplied_saidi": saidi,
        "supplied_saifi": saifi if study.has_rates else None,
    }


def _with_restoration(
    study: Study, repairs: SupplyFigures, momentary_repairs: Momentary
) -> tuple[SupplyFigures, dict[str, Any], dict[str, Floats]]:
    """Return the figures with the restoration added, and the fields and columns of its parts."""
    if (added := study.added) is None:
        return repairs, {}, {}
    shares = study.customers.shares
    downtime, frequency, momentary_switching = added.nodes[0]
    columns = {"switching_unavailability": downtime, "switching_frequency": frequency}
    parts: dict[str, Any] = {
        "repair_saifi": float(shares @ repairs.frequency),
        "repair_saidi": float(shares @ repairs.fails),
        "switching_saifi": float(shares @ frequency),
        "switching_saidi": float(shares @ downtime),
    }
    ends, indices = None, np.zeros((2, 2))
    if added.samples:
        ends = intervals(added.nodes, np.array(added.largest)[[0, 1, 1], None])
        indices = index_intervals(added, 0)[:, :2]
    if study.rules.momentary is not None:
        columns["momentary_frequency"] = momentary_switching + momentary_repairs.nodes
        parts["maifi"] = float(shares @ momentary_switching) + momentary_repairs.maifi
        if ends is not None or momentary_repairs.interval is not None:
            of_switching = shares @ momentary_switching if ends is None else ends[:, 2] @ shares
            of_repairs = np.array(momentary_repairs.interval or momentary_repairs.maifi)
            parts["maifi_interval"] = tuple((of_switching + of_repairs).tolist())
    figures = repairs.plus(
        added.nodes[0, :2], None if ends is None else ends[:, :2], indices, shares
    )
    return figures, parts, columns


def _columns(found: SupplyFigures, has_rates: bool) -> dict[str, Floats | None]:
    columns = {
        "unavailability": found.fails,
        "availability": found.works,
        "frequency": found.frequency if has_rates else None,
        "mean_down": mean_period(found.fails, found.frequency) if has_rates else None,
        "error": None if found.errors is None else found.errors[0],
    }
    if found.lows is not None and found.highs is not None:
        for kind, name in enumerate(("unavailability", "frequency")[: 1 + has_rates]):
            columns |= {f"{name}_low": found.lows[kind], f"{name}_high": found.highs[kind]}
    return columns

"""Every node's connection to the sources, and the customer indices that follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netrel._arrays import weights as _weights
from netrel._arrays.feasibility import warn_if_never_supplied
from netrel._engine import methods
from netrel._engine.methods import Answer, Instance, circuit_job
from netrel._engine.probes import REPLAYS, Probes, SupplyFigures
from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import WORK_PER_SECOND
from netrel._support.display import Tabular
from netrel._support.typing import Floats, Id, Indices
from netrel._table import Table
from netrel.criteria import node_list, node_positions
from netrel.errors import InputError
from netrel.network import Network, require_network
from netrel.results import Result, mean_period
from netrel.sampling.options import options_of
from netrel.sampling.supply import SupplyEstimation, work_of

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


@dataclass(frozen=True, repr=False, eq=False)
class SupplyResult(Tabular, Result):
    """`nodes` maps each id to its `NodeSupply`. Times are in the unit of the network's data.

    Attributes
    ----------
    saifi
        Interruptions per customer and unit of time.
    saidi
        Time without supply per customer and unit of time; times 8,760, it is hours a year.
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
    saidi_interval, saifi_interval
        A guarantee from bounds, at 95% if sampled, and None if exact.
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

    def _rows(self) -> list[Sequence[Any]]:
        return self.nodes._rows()


def supply(
    network: Network,
    sources: Iterable[Id] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> SupplyResult:
    """For every node at once, how its connection to any working source fares in the long run.

    This is connectivity. It does not ask whether pressure, voltage or capacity suffice.

    Parameters
    ----------
    network
        If its elements have only probabilities, there are no frequencies or durations.
    sources
        By default `network.sources`.
    weight
        What the indices count: the name of a node attribute, or a mapping from node to number.
        By default ``customers``, else ``demand``, else one for each node that is not a source.
    method, rtol, seed, samples, workers, executor, progress, max_memory, max_time
        As for `reliability`. `rtol` is relative to SAIDI and SAIFI. A sample gives every node's
        figures, and they come 64 at a time.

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
    require_network(network)
    if sources is None and not network.sources:
        raise InputError("the network marks no node as a source, so name the sources")
    listed = node_list("sources", network.sources if sources is None else sources)
    roots = node_positions(network, "source", listed)
    warn_if_never_supplied(network, roots)
    pool = WorkerPool(workers, executor, progress)
    options, sampling = options_of(method, rtol, seed, samples, pool, (max_memory, max_time))
    label, customers = _customers(network, roots, weight)
    demand = _amounts(network, "demand")
    cycles, has_rates = _weights.cycles_or_chances(network, "supply")

    shares = customers / customers.sum()
    probes = Probes(network, roots, cycles, shares)

    def sample() -> Answer[SupplyFigures]:
        with options.budget.with_grace().limiting("even the first samples"):
            return SupplyEstimation(network, roots, cycles, shares).answer(sampling, options.budget)

    job = circuit_job(probes.weights, probes.figures, REPLAYS, sample)
    if options.rtol:
        job = job._replace(most_work=WORK_PER_SECOND + work_of(network, options.rtol) / 4)
    answer = methods.answer(Instance(probes.formulation), options, job)
    sampling.warn_if_short(answer)
    found = answer.found
    saifi, saidi = float(shares @ found.frequency), float(shares @ found.fails)
    return SupplyResult(
        saifi=saifi if has_rates else None,
        saidi=min(saidi, 1.0),
        caidi=float(mean_period(saidi, saifi)) if has_rates else None,
        asai=min(float(shares @ found.works), 1.0),
        unserved_demand=float(demand @ found.fails) if demand.any() else None,
        weight=label,
        method=answer.method,
        converged=answer.converged,
        error=None if found.errors is None else float(found.errors[0].max()),
        frequency_error=float(found.errors[1].max())
        if found.errors is not None and has_rates
        else None,
        nodes=Table(network._nodes.ids, NodeSupply, _columns(found, has_rates)),
        saidi_interval=found.indices[0] if found.indices else None,
        saifi_interval=found.indices[1] if found.indices and has_rates else None,
        samples=answer.samples,
    )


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


def _customers(network: Network, sources: Indices, weight: object) -> tuple[str, Floats]:
    if weight is None:
        for name in ("customers", "demand"):
            if (amounts := _amounts(network, name)).any():
                return name, amounts
        amounts = np.ones(len(network.node_ids))
        amounts[sources] = len(sources) == len(amounts)
        return "nodes", amounts
    if isinstance(weight, Mapping):
        label, amounts = "given", np.zeros(len(network.node_ids))
        for node, amount in weight.items():
            position = network._nodes.ids.position(node)
            amounts[position] = checks.non_negative(f"the weight of node {node!r}", amount)
    elif isinstance(weight, str):
        label, amounts = weight, _amounts(network, weight)
    else:
        raise InputError(f"weight must be an attribute's name or a mapping, not {weight!r:.60}")
    if not amounts.any():
        raise InputError(f"no node has a positive weight ({label})")
    return label, amounts


def _amounts(network: Network, attribute: str) -> Floats:
    """A node attribute; zero where it is absent. A negative demand is an inflow, and no demand."""
    amounts = np.zeros(len(network.node_ids))
    check = checks.finite if attribute == "demand" else checks.non_negative
    for position, attributes in enumerate(network._nodes.attributes):
        if attributes.get(attribute) is not None:
            name = f"{network._nodes.ids.describe(position)}: {attribute}"
            amounts[position] = max(check(name, attributes[attribute]), 0)
    return amounts

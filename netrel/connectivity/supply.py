"""Every node's connection to the sources, and the customer indices that follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netrel._arrays import weights as _weights
from netrel._arrays.weights import Cycles, Weights
from netrel._engine import methods
from netrel._engine.brackets import relative
from netrel._engine.circuit import Circuit, Figures
from netrel._engine.formulation import Assumptions, formulate_supply
from netrel._engine.methods import Answer, Instance, MethodOptions, circuit_job
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.display import Tabular
from netrel._support.typing import Floats, Id, Indices
from netrel._table import Table
from netrel.criteria import node_list, node_positions
from netrel.errors import InputError
from netrel.network import Network, require_network
from netrel.results import Result, mean_period

__all__ = ["NodeSupply", "SupplyResult", "supply"]

_REPLAYS = 2  # the work for each term
_Figures = tuple[Floats, Floats | None, Floats | None]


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
        With bounds, the most that the two shares can be off; else None.
    """

    unavailability: float
    availability: float
    frequency: float | None
    mean_down: float | None
    error: float | None = None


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
    method, converged
        As in `ReliabilityResult`.
    error, frequency_error
        With bounds, the most that any node's probabilities and frequency can be off, and so also
        `saidi`, `asai` and `saifi`; else None.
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

    def _rows(self) -> list[Sequence[Any]]:
        return self.nodes._rows()


def supply(
    network: Network,
    sources: Iterable[Id] | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    weight: str | Mapping[Any, float] | None = None,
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
    method, rtol, max_memory, max_time
        As for `reliability`, but without sampling. `rtol` is relative to SAIDI and SAIFI.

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
    options = MethodOptions(method, rtol, max_memory, max_time)
    label, customers = _customers(network, roots, weight)
    demand = _amounts(network, "demand")
    cycles, has_rates = _weights.cycles_or_chances(network, "supply")

    shares = customers / customers.sum()
    answer = _per_node(network, roots, cycles, shares, options)
    (works, fails, frequency), errors, frequency_errors = answer.found
    saifi, saidi = float(shares @ frequency), float(shares @ fails)
    columns = {
        "unavailability": fails,
        "availability": works,
        "frequency": frequency if has_rates else None,
        "mean_down": mean_period(fails, frequency) if has_rates else None,
        "error": errors,
    }
    return SupplyResult(
        saifi=saifi if has_rates else None,
        saidi=min(saidi, 1.0),
        caidi=float(mean_period(saidi, saifi)) if has_rates else None,
        asai=min(float(shares @ works), 1.0),
        unserved_demand=float(demand @ fails) if demand.any() else None,
        weight=label,
        method=answer.method,
        converged=answer.converged,
        error=None if errors is None else float(errors.max()),
        frequency_error=None
        if frequency_errors is None or not has_rates
        else float(frequency_errors.max()),
        nodes=Table(network._nodes.ids, NodeSupply, columns),
    )


def _per_node(
    network: Network, sources: Indices, cycles: Cycles, shares: Floats, options: MethodOptions
) -> Answer[_Figures]:
    """Three rows: the chances to be supplied and not to be, and the frequency; and their errors.

    Each node gets a probe, an element that is never down but would make that node the target.
    The derivative by its weight is the answer for that node.
    """
    formulation, probe = formulate_supply(network, sources, Assumptions.of_cycles(cycles))
    count = len(network.node_ids) + 1
    up, down, flux = (
        np.append(row[0], np.full(count, value))
        for row, value in ((cycles.up, 1.0), (cycles.down, 0.0), (cycles.failures, 0.0))
    )

    def figures(circuit: Circuit, budget: Budget) -> Figures[_Figures]:
        found = circuit.given_down(up, down, flux, budget)
        rows = np.where(probe >= 0, found[:, probe], [[0], [1], [0]])
        if circuit.loss is None:
            return Figures((rows, None, None))
        # Given that one probe is down, the dropped states may be `count` times as likely.
        loss = circuit.loss._replace(given=np.minimum(circuit.loss.given * count, 1))
        lost = np.minimum(circuit.lost_given_down(up, down, budget), loss.chance * count)
        lost = np.where(probe >= 0, lost[probe], 0)
        own = [side[circuit.elements] for side in (up, down, flux)]
        moved = np.where(probe >= 0, loss.frequency(own[0], own[1], own[2], lost), 0)
        # These sums are in plain arithmetic, so each term may add to their rounding. The frequency
        # is a difference of two sums, each about the smaller chance times all failures.
        rounding = loss.rounding + 2.0**-52 * circuit.tape.term_count
        blur = rounding * np.minimum(rows[0], rows[1])
        frequency_blur = rounding * rows[2] + 2 * blur * own[2].sum()
        saidi, saifi = min(rows[:2] @ shares), rows[2] @ shares
        floor = max(relative(blur @ shares, saidi), relative(frequency_blur @ shares, saifi))
        worst = floor + max(relative(lost.max(), saidi), relative(moved.max(), saifi))
        return Figures((rows, np.minimum(lost + blur, 1), moved + frequency_blur), worst, floor)

    # States are chosen as if about one probe were down. With more, the weights would overflow.
    chosen_by = Weights(up[None], np.append(down[:-count], np.full(count, 1 / count))[None])
    return methods.answer(Instance(formulation), options, circuit_job(chosen_by, figures, _REPLAYS))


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

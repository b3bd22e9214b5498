"""Twins of the kernels `supply.damage` and `flow.shortfall`, for `hazard` and `adequacy`."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from netrel._reference.isolation import supplied, taken_out
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.variables import FAILED
from netrel.model.arrays.quantities import DEMAND
from netrel.model.system import System


def outcomes(
    system: System, sources: Iterable[int], chances: Mapping[int, float]
) -> Iterator[tuple[float, set[int]]]:
    """Yield the probability of each outcome of one event, and the nodes that it cuts off.

    `chances` maps elements to their independent probabilities of being damaged. `supply.damage`
    samples these outcomes.
    """
    nodes = set(range(len(system.nodes)))
    for flags in itertools.product([False, True], repeat=len(chances)):
        damaged = set(itertools.compress(chances, flags))
        probability = math.prod(q if cause in damaged else 1 - q for cause, q in chances.items())
        out = {element for cause in damaged for element in taken_out(system, cause)}
        yield probability, nodes - supplied(system, sources, out)


def shortfall(arcs: FlowArcs, levels: Sequence[int], step: int) -> float:
    """Return the demand that a maximum flow leaves unmet at one step of the profiles.

    `arcs` is the flow network, and `levels` says of each of its variables whether it works, has
    failed, or runs derated.
    """
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(range(arcs.size))
    demand = 0.0
    for arc, (tail, head) in enumerate(zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True)):
        capacity = _capacity(arcs, arc, levels, step)
        if arcs.kind[arc] == DEMAND:
            demand += capacity
        if graph.has_edge(tail, head):  # parallel arcs add up
            capacity += graph[tail][head]["capacity"]
        graph.add_edge(tail, head, capacity=capacity)
    source = arcs.size - 2
    sink = arcs.size - 1
    return float(demand - nx.maximum_flow_value(graph, source, sink))


def _capacity(arcs: FlowArcs, arc: int, levels: Sequence[int], step: int) -> float:
    """Return what an arc can carry at a step, with the variables at these levels."""
    if any(levels[cause] == FAILED for cause in arcs.causes.row(arc)):
        return 0.0
    capacity = arcs.amount[arc] * arcs.profiles[step, arcs.profile[arc]]
    derating_variable = arcs.derated[arc]
    if derating_variable >= 0:
        capacity *= arcs.variables.reduced[derating_variable, levels[derating_variable]]
    return float(capacity)

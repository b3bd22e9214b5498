"""The satisfied demand: of one state by NetworkX, and its law by the paper's aggregation."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any

import networkx as nx

from netrel.analyses.flow_availability.diagram import Block
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

Matrix = dict[tuple[int, int], float]  # the chance of each (Φ, Ψ)


def flow_graph(system: System, resolved: Flow, state: Sequence[bool]) -> "nx.DiGraph[Any]":
    """Every element that is up is an arc from its inlet to its outlet."""
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(["supply", "demand"])
    link_count = len(system.link_ids)
    for element, (capacity, demand, supply) in enumerate(zip(*resolved[:3], strict=True)):
        if not state[element]:
            continue
        graph.add_edge((element, "in"), (element, "out"), capacity=int(capacity))
        if supply:
            graph.add_edge("supply", (element, "in"), capacity=int(supply))
        if demand:
            graph.add_edge((element, "out"), "demand", capacity=int(demand))
        if element < link_count:
            ends = [link_count + int(side[element]) for side in (system.tails, system.heads)]
            for start, end in [ends] if system.one_way[element] else [ends, ends[::-1]]:
                graph.add_edge((start, "out"), (element, "in"))
                graph.add_edge((element, "out"), (end, "in"))
    return graph


def maximum_flow(system: System, resolved: Flow, state: Sequence[bool]) -> int:
    return int(nx.maximum_flow_value(flow_graph(system, resolved, state), "supply", "demand"))


def matrix(diagram: Any, usable: float = float("inf")) -> Matrix:
    """Φ is clipped to what is `usable` downstream. The blocks need whole quantities."""
    if isinstance(diagram, Block):
        component: Any = diagram.component
        capacity, demand = int(diagram.capacity or 0), int(diagram.demand)
        found: Matrix = defaultdict(float, {(0, 0): component.unavailability})
        feeds = int(min(max(capacity - demand, 0), usable))
        found[feeds, min(capacity, demand)] += component.availability
        return found
    if not diagram.in_series:
        parts = (matrix(part, usable) for part in diagram.parts)
        return reduce(lambda x, y: _parallel(x, y, usable), parts)
    whole = matrix(diagram.parts[-1], usable)
    for part in reversed(diagram.parts[:-1]):
        whole = _series(matrix(part, max(map(sum, whole))), whole)
    return whole


def _parallel(first: Matrix, second: Matrix, usable: float) -> Matrix:
    joined: Matrix = defaultdict(float)
    for (feeds, serves), chance in first.items():
        for (other_feeds, other_serves), other in second.items():
            joined[int(min(feeds + other_feeds, usable)), serves + other_serves] += chance * other
    return joined


def _series(first: Matrix, second: Matrix) -> Matrix:
    joined: Matrix = defaultdict(float)
    for (feeds, serves), chance in first.items():
        for (other_feeds, other_serves), other in second.items():
            cell = min(max(feeds - other_serves, 0), other_feeds), serves + min(feeds, other_serves)
            joined[cell] += chance * other
    return joined

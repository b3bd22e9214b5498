"""Twins of the kernels that find the demand which a flow network satisfies.

`maximum_flow` is the twin of `structures.maxflow`, for one state. `matrix` is that of
`flow.aggregation` and `flow.probabilities`: the distribution over all states, by Malinowski's
series-parallel aggregation. In the terms of that paper, Φ is the flow that a part of the network
can pass on, and Ψ is the demand that it satisfies itself.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import networkx as nx

from netrel._reference.isolation import directions
from netrel.analyses.flow_availability.diagram import Block
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

Matrix = dict[tuple[int, int], float]  # the probability of each (Φ, Ψ)


def flow_graph(system: System, resolved: Flow, state: Sequence[bool]) -> "nx.DiGraph[Any]":
    """Return the flow network of one state, from the vertex "supply" to the vertex "demand".

    Each link or node that is up becomes an arc from its inlet to its outlet, with its capacity.
    Its supply enters at the inlet, and its demand leaves at the outlet.
    """
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(["supply", "demand"])
    link_count = len(system.link_ids)
    amounts = zip(resolved.capacity, resolved.demand, resolved.supply, strict=True)
    for element, (capacity, demand, supply) in enumerate(amounts):
        if not state[element]:
            continue
        inlet = (element, "in")
        outlet = (element, "out")
        graph.add_edge(inlet, outlet, capacity=int(capacity))
        if supply:
            graph.add_edge("supply", inlet, capacity=int(supply))
        if demand:
            graph.add_edge(outlet, "demand", capacity=int(demand))
        if element < link_count:
            for start, end in directions(system, element):
                # An arc without a capacity is unlimited.
                graph.add_edge((link_count + start, "out"), inlet)
                graph.add_edge(outlet, (link_count + end, "in"))
    return graph


def maximum_flow(system: System, resolved: Flow, state: Sequence[bool]) -> int:
    """Return the most demand that can be satisfied in one state, which flags what is up."""
    return int(nx.maximum_flow_value(flow_graph(system, resolved, state), "supply", "demand"))


def matrix(diagram: Any, usable: float = math.inf) -> Matrix:
    """Return the joint distribution of Φ and Ψ for a block diagram with whole quantities.

    Φ is clipped to `usable`, the most that the parts downstream can take.
    """
    if isinstance(diagram, Block):
        return _of_block(diagram, usable)
    if diagram.in_series:
        # From the last part backwards, since each part is clipped by what follows it.
        whole = matrix(diagram.parts[-1], usable)
        for part in reversed(diagram.parts[:-1]):
            most_taken = max(passed + satisfied for passed, satisfied in whole)
            whole = _series(matrix(part, most_taken), whole)
        return whole
    whole = matrix(diagram.parts[0], usable)
    for part in diagram.parts[1:]:
        whole = _parallel(whole, matrix(part, usable), usable)
    return whole


def _of_block(block: Block, usable: float) -> Matrix:
    """Return the matrix of one block, which satisfies its demand first and passes on the rest."""
    component: Any = block.component
    derated: Any = block.derated or {}
    chances = {block.capacity or 0: component.availability - sum(derated.values()), **derated}
    cells: Matrix = defaultdict(float)
    cells[0, 0] += component.unavailability
    for capacity, chance in chances.items():
        satisfied = int(min(capacity, block.demand))
        passed = int(min(capacity - satisfied, usable))
        cells[passed, satisfied] += chance
    return cells


def _parallel(first: Matrix, second: Matrix, usable: float) -> Matrix:
    """Return the matrix of two parts side by side, whose flows and satisfied demands add up."""
    cells: Matrix = defaultdict(float)
    for (first_passed, first_satisfied), first_chance in first.items():
        for (second_passed, second_satisfied), second_chance in second.items():
            passed = int(min(first_passed + second_passed, usable))
            cells[passed, first_satisfied + second_satisfied] += first_chance * second_chance
    return cells


def _series(first: Matrix, second: Matrix) -> Matrix:
    """Return the matrix of two parts in a row. The second has only what the first passes on."""
    cells: Matrix = defaultdict(float)
    for (first_passed, first_satisfied), first_chance in first.items():
        for (second_passed, second_satisfied), second_chance in second.items():
            consumed = min(first_passed, second_satisfied)
            passed = min(first_passed - consumed, second_passed)
            cells[passed, first_satisfied + consumed] += first_chance * second_chance
    return cells

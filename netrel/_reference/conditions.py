"""The loss in an event, and a shortfall under a load curve, by their definitions."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from netrel._reference.isolation import supplied, taken_out
from netrel.analyses.adequacy.arcs import FlowArcs
from netrel.analyses.adequacy.variables import FAILED
from netrel.model.arrays.quantities import DEMAND
from netrel.model.system import System


def outcomes(
    system: System, sources: Iterable[int], chances: Mapping[int, float]
) -> Iterator[tuple[float, set[int]]]:
    """Each state's chance, and the nodes that it cuts off. `chances` are those of damage."""
    for damaged in itertools.product([False, True], repeat=len(chances)):
        causes = itertools.compress(chances, damaged)
        out = {element for cause in causes for element in taken_out(system, cause)}
        factors = (q if flag else 1 - q for q, flag in zip(chances.values(), damaged, strict=True))
        yield math.prod(factors), set(range(len(system.nodes))) - supplied(system, sources, out)


def shortfall(arcs: FlowArcs, levels: Sequence[int], step: int) -> float:
    """With each variable at its level."""
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(range(arcs.size))
    wanted = 0.0
    for arc, ends in enumerate(zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True)):
        amount = arcs.amount[arc] * arcs.profiles[step, arcs.profile[arc]]
        if any(levels[cause] == FAILED for cause in arcs.causes.row(arc)):
            amount = 0
        elif (variable := arcs.derated[arc]) >= 0:
            amount *= arcs.variables.reduced[variable, levels[variable]]
        wanted += amount * (arcs.kind[arc] == DEMAND)
        graph.add_edge(*ends, capacity=graph.get_edge_data(*ends, {}).get("capacity", 0) + amount)
    return float(wanted - nx.maximum_flow_value(graph, arcs.size - 2, arcs.size - 1))

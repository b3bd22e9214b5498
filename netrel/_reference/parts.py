"""Twin of `flow.decomposition` with `flow.repairable`: a flow network's states in parts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx

from netrel._support.typing import Floats
from netrel.methods.flow.bounds.network import DOWN, UP, TwoStateNetwork


class Part(NamedTuple):
    """A set of states, with the least shortfall of any. Unless it is open, all have that one."""

    chance: float
    shortfall: float
    is_open: bool


def parts(network: TwoStateNetwork, chances: Floats, threshold: float) -> Iterator[Part]:
    """Yield disjoint parts that make up all states of a network with a constant load.

    Every flow is found afresh. So the parts may differ from the kernel's, but not their sums at a
    threshold of zero.
    """

    def split(down: list[int], up: list[int], chance: float) -> Iterator[Part]:
        flows, shortfall = _maximum_flow(network, down)
        for variable, reduced in enumerate(network.reduced):
            is_used = any(flows[arc] > reduced for arc in network.members.row(variable))
            if is_used and variable not in up:
                if_down = chance * chances[variable, DOWN]
                if if_down > threshold:
                    yield from split([*down, variable], up, if_down)
                else:
                    yield Part(if_down, shortfall, is_open=True)
                up = [*up, variable]
                chance *= chances[variable, UP]
        yield Part(chance, shortfall, is_open=False)

    return split(down=[], up=[], chance=1.0)


def _maximum_flow(network: TwoStateNetwork, down: list[int]) -> tuple[list[float], float]:
    """Return the flow through each arc and the unmet demand, while some variables are down."""
    capacities = network.amount.tolist()
    for variable in down:
        for arc in network.members.row(variable):
            capacities[arc] = min(capacities[arc], network.reduced[variable])

    source = network.size - 2
    sink = network.size - 1
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(range(network.size))
    ends = list(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    for arc, (tail, head) in enumerate(ends):
        # A vertex in the middle keeps parallel arcs apart.
        nx.add_path(graph, [tail, ("middle", arc), head], capacity=capacities[arc])
    delivered, flows = nx.maximum_flow(graph, source, sink)
    demand = network.amount[network.heads == sink].sum()
    return [flows["middle", arc][head] for arc, (_, head) in enumerate(ends)], demand - delivered

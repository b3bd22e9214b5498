"""Twins of the kernels `supply.splits` and `supply.regions`, which rate devices and new links.

`suggest` uses those kernels to find its candidates. The twins search the graph anew each time.
"""

from collections.abc import Collection, Sequence

import networkx as nx

Edge = tuple[int, int]


def cost_of_faults(
    joined: Sequence[Edge],
    parted: Sequence[Edge],
    weights: Sequence[float],
    amounts: Sequence[float],
) -> float:
    """Return the expected loss from single faults, which `supply.splits` seeks to lower.

    The edges in `joined` have no valve, and those in `parted` have one. A zone is a set of vertices
    that the joined edges hold together, and the last vertex is the root. A fault at a vertex takes
    its zone out, and costs the vertex's amount times the weights of all vertices that the root
    then cannot reach. Faults in the root's zone do not count.
    """
    root = len(weights) - 1
    zone_graph: nx.Graph[int] = nx.empty_graph(len(weights))
    zone_graph.add_edges_from(joined)
    graph = nx.compose(zone_graph, nx.Graph(parted))
    cost = 0.0
    for zone in nx.connected_components(zone_graph):
        if root in zone:
            continue
        supplied = nx.node_connected_component(graph.subgraph(graph.nodes - zone), root)
        lost_weight = sum(weights[vertex] for vertex in graph.nodes - supplied)
        cost += sum(amounts[vertex] for vertex in zone) * lost_weight
    return cost


def parts_of(links: Sequence[Edge], source: int, failed: Collection[int]) -> list[set[int]]:
    """Return the connected components without the `failed` links, that of the source first.

    The other components are the regions that `supply.regions` lists as cut off.
    """
    graph: nx.MultiGraph[int] = nx.MultiGraph()
    graph.add_nodes_from(node for link in links for node in link)
    graph.add_edges_from(link for number, link in enumerate(links) if number not in failed)
    return sorted(nx.connected_components(graph), key=lambda part: source not in part)

"""What the guides of `suggest` compute, by plain searches."""

from collections.abc import Collection, Sequence

import networkx as nx

Joint = tuple[int, int]


def cost_of_faults(
    joined: Sequence[Joint],
    parted: Sequence[Joint],
    weights: Sequence[float],
    amounts: Sequence[float],
) -> float:
    """The sum of each vertex's amount times the weight that its zone parts from the last vertex."""
    zones: nx.Graph[int] = nx.empty_graph(len(weights))
    zones.add_edges_from(joined)
    whole, root, cost = nx.compose(zones, nx.Graph(parted)), len(weights) - 1, 0.0
    for zone in nx.connected_components(zones):
        if root not in zone:
            fed = nx.node_connected_component(whole.subgraph(whole.nodes - zone), root)
            cost += sum(amounts[v] for v in zone) * sum(weights[v] for v in whole.nodes - fed)
    return cost


def parts_of(links: Sequence[Joint], source: int, failed: Collection[int]) -> list[set[int]]:
    """The nodes that keep their supply when these links fail, and then the other components."""
    graph: nx.MultiGraph[int] = nx.MultiGraph()
    graph.add_nodes_from(node for link in links for node in link)
    graph.add_edges_from(link for number, link in enumerate(links) if number not in failed)
    return sorted(nx.connected_components(graph), key=lambda part: source not in part)

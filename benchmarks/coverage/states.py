"""Networks for the estimator of the reliability. The exact engine gives the truth."""

import networkx as nx

import netrel as nr
from benchmarks.coverage.study import Trial

REAL = ("sndlib-germany50", "sndlib-india35", "power-case118", "water-Net3", "topozoo-TataNld")


def spread(rng, low=-12, high=-0.5):
    """Chances to be down, log-uniform over a random part of twelve decades, or over all."""
    if rng.random() < 0.6:
        low, high = sorted(rng.uniform(low, high, 2))
    return lambda _=None: nr.Component(q=10 ** rng.uniform(low, high))


def terminals(rng, graph):
    """Two, a few, all, or several sources."""
    nodes = [list(graph)[i] for i in rng.permutation(len(graph))]
    kinds = nr.Terminals(nodes[:2]), nr.Terminals(nodes[:5]), nr.AllTerminal()
    return (*kinds, nr.Supplied(nodes[:2], nodes[2:5]))[rng.integers(4)]


def regular_graph(rng, most_degree=8):
    degree = rng.integers(3, most_degree + 1)
    return nx.random_regular_graph(degree, {3: 36, 4: 24, 5: 16}.get(degree, 12), rng)


def regular(rng):
    graph = regular_graph(rng)
    return nr.Network(graph, spread(rng)), terminals(rng, graph)


def equal_links(rng):
    """Many cuts are equally likely."""
    graph = nx.circulant_graph(rng.integers(20, 120), range(1, rng.integers(3, 6)))
    graph = nx.circulant_graph(14, [1, 2, 3, 4]) if graph.degree[0] == 8 else graph
    return nr.Network(graph, nr.Component(q=10 ** rng.uniform(-12, -0.7))), terminals(rng, graph)


def bypassed_grid(rng):
    """A grid that fails often, beside links that hardly ever do."""
    size = rng.integers(5, 9)
    graph = nx.MultiGraph(nx.grid_2d_graph(size, size))
    nx.set_edge_attributes(graph, rng.uniform(0.02, 0.55), "q")
    ends = [(0, 0), (size - 1, size - 1)]
    way = [ends[0], *range(rng.integers(0, 3)), ends[1]]
    nx.add_path(graph, way, q=10 ** rng.uniform(-12, -3))
    if len(way) > 2:
        graph.add_edge(way[1], (size // 2, size // 2), q=0.3)
    nodes = {ends[1]: nr.Component(q=1e-15 * (rng.random() < 0.5))}
    return nr.Network(graph, nodes=nodes), nr.Terminals(ends)


def strip(rng):
    """From side to side, with cuts of two to seven links in countless shapes."""
    width, length = rng.integers(2, 8), rng.integers(8, 40)
    graph = nx.grid_2d_graph(width, length)
    nx.set_edge_attributes(graph, 10 ** rng.uniform(-3, -0.6), "q")
    for side, column in (("s", 0), ("t", length - 1)):
        graph.add_edges_from(((side, (row, column)) for row in range(width)), q=0)
    return nr.Network(graph), nr.Terminals(["s", "t"])


def necks(rng):
    """Dense districts, joined by one to eight links of another quality."""
    count = rng.integers(2, 5)
    graph = nx.MultiGraph(nx.disjoint_union_all([nx.complete_graph(6)] * count))
    nx.set_edge_attributes(graph, 10 ** rng.uniform(-4, -0.5), "q")
    for district in range(count - 1):
        size = rng.integers(1, 9)
        for u, v in 6 * district + rng.integers(0, 6, (size, 2)):
            graph.add_edge(u, v + 6, q=10 ** (rng.uniform(-12, -4) / size))
    return nr.Network(graph), terminals(rng, graph)


def failing_nodes(rng):
    graph = regular_graph(rng, 4) if rng.random() < 0.5 else nx.grid_2d_graph(5, 9)
    criterion, of_nodes = terminals(rng, graph), spread(rng)
    if isinstance(criterion, nr.AllTerminal):
        criterion = nr.Terminals(list(graph)[::7])
    # Terminals that fail would be counted exactly, and leave the estimator little to do.
    spared = getattr(criterion, "nodes", None) or criterion.targets
    return nr.Network(
        graph, spread(rng), {v: of_nodes() for v in graph if v not in spared}
    ), criterion


def directed(rng):
    graph = nx.MultiDiGraph(nx.grid_2d_graph(4, rng.integers(4, 9)).to_directed())
    graph.remove_edges_from([e for e in graph.edges if e[0] > e[1] and rng.random() < 0.4])
    nodes, of_nodes = list(graph), spread(rng)
    failing = {v: of_nodes() for v in nodes[1:-3] if rng.random() < 0.2}
    return nr.Network(graph, spread(rng), failing), nr.Terminals(
        [nodes[0], *nodes[-rng.integers(1, 4) :]]
    )


def real(rng):
    network = nr.datasets.load(REAL[rng.integers(len(REAL))], spread(rng))
    return network, terminals(rng, network.node_ids)


def chains(rng):
    """Long routes side by side have countless cuts, and one short cut is likelier than any."""
    count, length, q = rng.integers(3, 9), rng.integers(5, 40), 10 ** rng.uniform(-5, -2.5)
    graph = nx.DiGraph()
    for chain in range(count):
        nx.add_path(graph, ["a", *((chain, step) for step in range(length - 1)), "b"], q=q)
    total, first = (q * length) ** count, rng.random() < 0.5
    graph.add_edge(*("sa" if first else "bt"), q=total * 10 ** rng.uniform(-3, 1))
    return nr.Network(graph), nr.Terminals(["s", "b"] if first else ["a", "t"])


FAMILIES = regular, equal_links, bypassed_grid, strip, necks, chains, failing_nodes, directed, real


def sampled_reliability(case, seed, samples=30_000):
    found = nr.reliability(*case, method="sampling", samples=samples, seed=seed, workers=1)
    truth = nr.reliability(*case, method="exact").unreliability
    return Trial(truth, found.unreliability, *found.interval)

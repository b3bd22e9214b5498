"""Families for the sampled `reliability`. A case is a network and a criterion.

The exact engine gives the truth. Throughout, q is an element's probability of being down.
"""

import networkx as nx

import netrel as nr
from benchmarks.coverage.study import Trial

REAL = ("sndlib-germany50", "sndlib-india35", "power-case118", "water-Net3", "topozoo-TataNld")
LOG_Q_RANGE = (-12, -0.5)  # of the decimal logarithm of q
# Random regular graphs of these sizes are still quick to solve exactly. Denser ones get 12 nodes.
NODES_FOR_DEGREE = {3: 36, 4: 24, 5: 16}


def random_components(rng):
    """Return a function that draws a component, with a q that is log-uniform in one range.

    That range is a random part of LOG_Q_RANGE, or all of it.
    """
    low, high = LOG_Q_RANGE
    if rng.random() < 0.6:
        low, high = sorted(rng.uniform(low, high, 2))

    def draw_component(_attributes=None):
        return nr.Component(q=10 ** rng.uniform(low, high))

    return draw_component


def random_criterion(rng, graph):
    """Draw a criterion: two terminals, five, all nodes, or three targets with two sources."""
    in_order = list(graph)
    nodes = [in_order[position] for position in rng.permutation(len(graph))]
    criteria = [
        nr.Terminals(nodes[:2]),
        nr.Terminals(nodes[:5]),
        nr.AllTerminal(),
        nr.Supplied(nodes[:2], nodes[2:5]),
    ]
    return criteria[rng.integers(len(criteria))]


def regular_graph(rng, most_degree=8):
    """Draw a graph whose nodes all have the same degree, of at least three."""
    degree = rng.integers(3, most_degree + 1)
    return nx.random_regular_graph(degree, NODES_FOR_DEGREE.get(degree, 12), rng)


def regular(rng):
    """Draw a random regular graph, whose smallest cuts have three to eight links."""
    graph = regular_graph(rng)
    return nr.Network(graph, random_components(rng)), random_criterion(rng, graph)


def equal_links(rng):
    """Draw a circulant graph of identical links, in which many cuts are equally likely."""
    node_count = rng.integers(20, 120)
    offsets = range(1, rng.integers(3, 6))
    if len(offsets) == 4:  # a larger graph of degree 8 would take too long to solve exactly
        node_count = 14
    graph = nx.circulant_graph(node_count, offsets)
    link = nr.Component(q=10 ** rng.uniform(-12, -0.7))
    return nr.Network(graph, link), random_criterion(rng, graph)


def bypassed_grid(rng):
    """Draw a grid that fails often, with a bypass between its terminals that hardly ever does."""
    size = rng.integers(5, 9)
    graph = nx.MultiGraph(nx.grid_2d_graph(size, size))
    nx.set_edge_attributes(graph, rng.uniform(0.02, 0.55), "q")
    source = (0, 0)
    target = (size - 1, size - 1)
    stops = range(rng.integers(0, 3))
    nx.add_path(graph, [source, *stops, target], q=10 ** rng.uniform(-12, -3))
    if stops:
        graph.add_edge(stops[0], (size // 2, size // 2), q=0.3)
    target_q = 1e-15 if rng.random() < 0.5 else 0.0
    network = nr.Network(graph, nodes={target: nr.Component(q=target_q)})
    return network, nr.Terminals([source, target])


def strip(rng):
    """Draw a long grid to be crossed, whose cuts of two to seven links have very many shapes."""
    width = rng.integers(2, 8)
    length = rng.integers(8, 40)
    graph = nx.grid_2d_graph(width, length)
    nx.set_edge_attributes(graph, 10 ** rng.uniform(-3, -0.6), "q")
    for terminal, column in (("s", 0), ("t", length - 1)):
        graph.add_edges_from(((terminal, (row, column)) for row in range(width)), q=0)
    return nr.Network(graph), nr.Terminals(["s", "t"])


def necks(rng):
    """Draw a row of dense districts, each joined to the next by a cut of one to eight links."""
    district_size = 6
    district_count = rng.integers(2, 5)
    districts = [nx.complete_graph(district_size)] * district_count
    graph = nx.MultiGraph(nx.disjoint_union_all(districts))
    nx.set_edge_attributes(graph, 10 ** rng.uniform(-4, -0.5), "q")
    for district in range(district_count - 1):
        cut_size = rng.integers(1, 9)
        first_node = district_size * district
        for tail, head in first_node + rng.integers(0, district_size, (cut_size, 2)):
            # The whole cut fails with a probability between 1e-12 and 1e-4.
            graph.add_edge(tail, head + district_size, q=10 ** (rng.uniform(-12, -4) / cut_size))
    return nr.Network(graph), random_criterion(rng, graph)


def failing_nodes(rng):
    """Draw a regular graph or a grid in which the nodes fail too, apart from the terminals.

    Terminals that fail would be counted exactly, and leave the estimator little to do.
    """
    graph = regular_graph(rng, most_degree=4) if rng.random() < 0.5 else nx.grid_2d_graph(5, 9)
    criterion = random_criterion(rng, graph)
    if isinstance(criterion, nr.AllTerminal):
        criterion = nr.Terminals(list(graph)[::7])
    terminals = criterion.targets if isinstance(criterion, nr.Supplied) else criterion.nodes
    draw_node = random_components(rng)
    draw_link = random_components(rng)
    nodes = {node: draw_node() for node in graph if node not in terminals}
    return nr.Network(graph, draw_link, nodes), criterion


def directed(rng):
    """Draw a grid of one-way links, which lacks some of those that lead back. A few nodes fail."""
    graph = nx.MultiDiGraph(nx.grid_2d_graph(4, rng.integers(4, 9)).to_directed())
    backward = [(tail, head, key) for tail, head, key in graph.edges if tail > head]
    graph.remove_edges_from([arc for arc in backward if rng.random() < 0.4])
    nodes = list(graph)
    draw_node = random_components(rng)
    failing = {node: draw_node() for node in nodes[1:-3] if rng.random() < 0.2}
    network = nr.Network(graph, random_components(rng), failing)
    target_count = rng.integers(1, 4)
    return network, nr.Terminals([nodes[0], *nodes[-target_count:]])


def real(rng):
    """Draw one of the bundled real networks, with random failure data."""
    network = nr.datasets.load(REAL[rng.integers(len(REAL))], random_components(rng))
    return network, random_criterion(rng, network.node_ids)


def chains(rng):
    """Draw long routes side by side, in series with one link.

    The routes have very many cuts. The single link is likelier to fail than any one of those.
    """
    count = rng.integers(3, 9)
    length = rng.integers(5, 40)
    q = 10 ** rng.uniform(-5, -2.5)
    graph = nx.DiGraph()
    for chain in range(count):
        nx.add_path(graph, ["a", *((chain, step) for step in range(length - 1)), "b"], q=q)
    routes_q = (q * length) ** count
    if rng.random() < 0.5:
        single_link = ("s", "a")
        terminals = ["s", "b"]
    else:
        single_link = ("b", "t")
        terminals = ["a", "t"]
    graph.add_edge(*single_link, q=routes_q * 10 ** rng.uniform(-3, 1))
    return nr.Network(graph), nr.Terminals(terminals)


FAMILIES = regular, equal_links, bypassed_grid, strip, necks, chains, failing_nodes, directed, real


def sampled_reliability(case, seed, samples=30_000):
    """Return the trial of the sampled unreliability."""
    sampled = nr.reliability(*case, method="sampling", samples=samples, seed=seed, workers=1)
    exact = nr.reliability(*case, method="exact")
    return Trial(exact.unreliability, sampled.unreliability, *sampled.interval)

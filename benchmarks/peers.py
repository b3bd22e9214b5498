"""The same question put to each tool. Each function returns the call to be measured.

The question is the reliability of `links`, which are pairs of nodes that are each down with the
probability q. For netrel and Graphillion, q may also be a list with an entry for each link.
Without `terminals`, all nodes must be connected. Each function imports its own tool,
so that a process which measures one tool's memory holds no other.
"""

import random
from collections import defaultdict
from functools import partial


def netrel(links, q, terminals):
    """Return a call that builds the network and solves it exactly, on one thread."""
    import netrel as nr

    criterion = nr.Terminals(terminals) if terminals else None

    if isinstance(q, list):
        rows = [(*link, {"q": own_q}) for link, own_q in zip(links, q, strict=True)]
        build = partial(nr.Network, rows)
    else:
        build = partial(nr.Network, links, links=nr.Component(q=q))

    def call():
        network = build()
        return nr.reliability(network, criterion, method="exact", workers=1).reliability

    return call


def graphillion(links, q, terminals, order):
    """Return the call of Graphillion. `order` is its order of the links: "bfs" or "greedy"."""
    from graphillion import GraphSet

    # It takes no parallel links, so they are merged for it beforehand.
    all_down = defaultdict(lambda: 1.0)
    for link, own_q in zip(links, q if isinstance(q, list) else [q] * len(links), strict=True):
        if link[0] != link[1]:
            all_down[tuple(sorted(link))] *= own_q
    chances = {link: 1 - down for link, down in all_down.items()}
    terminals = terminals or list(dict.fromkeys(node for link in links for node in link))

    def call():
        GraphSet.set_universe(list(chances), traversal=order)
        return GraphSet.reliability(chances, terminals)

    return call


def graphillion_cuts(links, order):
    """Return a call in which Graphillion lists the minimal cuts of all nodes.

    Those are the links between the two parts of each connected partition. That is quicker than
    taking the minimal blocking sets of the spanning trees.
    """
    from graphillion import GraphSet

    def call():
        GraphSet.set_universe(links, traversal=order)
        return list(GraphSet.partitions(2, 2).complement())

    return call


def pyrbd3(links, p, terminals):
    """Return pyrbd3's calls for a block diagram whose nodes are each up with the probability p.

    They are named "paths", "cuts" and "availability". The last is by its sum of disjoint products.
    """
    import networkx as nx
    import pyrbd3 as rbd

    graph = nx.Graph(links)
    chances = dict.fromkeys(graph, p)
    return {
        "paths": lambda: rbd.minimalpaths(graph, *terminals),
        "cuts": lambda: rbd.minimalcuts_optimized(graph, *terminals),
        "availability": lambda: rbd.evaluate_availability(graph, chances, *terminals, "sdp")[2],
    }


def repyability(links, q, terminals):
    """Return the call of RePyability, for two terminals."""
    from repyability import Network

    named = {f"link {i}": (u, v, q) for i, (u, v) in enumerate(links) if u != v}
    return lambda: float(Network(named, *terminals).sf())


def networkx_samples(links, q, terminals, count):
    """Return Monte Carlo as it is usually written: build the surviving graph, and search it."""
    import networkx as nx

    nodes = list(dict.fromkeys(node for link in links for node in link))

    def call():
        rng = random.Random(1)
        working = 0
        for _ in range(count):
            graph = nx.Graph()
            graph.add_nodes_from(nodes)
            graph.add_edges_from([link for link in links if rng.random() >= q])
            working += nx.has_path(graph, *terminals) if terminals else nx.is_connected(graph)
        return working / count

    return call


def lazy_searches(arcs, source, target, count):
    """Return Monte Carlo in plain Python, whose searches draw only the arcs that they meet."""
    leaving = defaultdict(list)
    for u, v, data in arcs:
        leaving[u].append((v, data["p"]))

    def reaches(draw):
        seen = {source}
        waiting = [source]
        while waiting:
            for node, p in leaving[waiting.pop()]:
                if node not in seen and draw() < p:
                    if node == target:
                        return True
                    seen.add(node)
                    waiting.append(node)
        return False

    def call():
        draw = random.Random(1).random
        return sum(reaches(draw) for _ in range(count)) / count

    return call


def dijkstra_samples(links, source, targets, limit, count):
    """Return Monte Carlo for a route within a limit, by NetworkX. A link is (u, v, length, q)."""
    import networkx as nx

    rng = random.Random(1)

    def call():
        working = 0
        for _ in range(count):
            graph = nx.Graph()
            graph.add_node(source)
            graph.add_weighted_edges_from(
                (u, v, length) for u, v, length, q in links if rng.random() >= q
            )
            within_limit = nx.single_source_dijkstra_path_length(graph, source, cutoff=limit)
            working += any(target in within_limit for target in targets)
        return working / count

    return call

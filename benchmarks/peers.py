"""The same question put to each tool. Each function returns the call to be measured."""

import random
from collections import Counter, defaultdict


def netrel(links, q, terminals):
    import netrel as nr

    criterion = terminals and nr.Terminals(terminals)

    def call():
        network = nr.Network(links, links=nr.Component(q=q))
        return nr.reliability(network, criterion, method="exact", workers=1).reliability

    return call


def graphillion(links, q, terminals, order):
    from graphillion import GraphSet

    # It takes no parallel links, so they are merged for it beforehand.
    copies = Counter(tuple(sorted(link)) for link in links if link[0] != link[1])
    chances = {link: 1 - q**count for link, count in copies.items()}
    terminals = terminals or list(dict.fromkeys(node for link in links for node in link))

    def call():
        GraphSet.set_universe(list(chances), traversal=order)
        return GraphSet.reliability(chances, terminals)

    return call


def repyability(links, q, terminals):
    from repyability import Network

    named = {f"link {i}": (u, v, q) for i, (u, v) in enumerate(links) if u != v}
    return lambda: float(Network(named, *terminals).sf())


def networkx_samples(links, q, terminals, count):
    """Monte Carlo as it is usually written: build the surviving graph, and search it."""
    import networkx as nx

    nodes = list(dict.fromkeys(node for link in links for node in link))

    def call():
        rng, working = random.Random(1), 0
        for _ in range(count):
            graph = nx.Graph()
            graph.add_nodes_from(nodes)
            graph.add_edges_from([link for link in links if rng.random() >= q])
            working += nx.has_path(graph, *terminals) if terminals else nx.is_connected(graph)
        return working / count

    return call


def lazy_searches(arcs, source, target, count):
    """A search in plain Python that draws only the arcs that it meets."""
    leaving = defaultdict(list)
    for u, v, data in arcs:
        leaving[u].append((v, data["p"]))

    def reaches(draw):
        seen, waiting = {source}, [source]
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

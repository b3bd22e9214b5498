"""A call of every analysis that would take far more time and memory than it is given."""

import time
from functools import cache

import networkx as nx
import numpy as np

import netrel as nr

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
TIMES = np.linspace(0.01, 5, 1000)


@cache
def network(name):
    if isinstance(name, int):
        return nr.Network(nx.grid_2d_graph(name, name), PIPE)
    if name == "town":
        graph = nx.grid_2d_graph(30, 30)
        nx.set_node_attributes(graph, {node: 1 + sum(node) % 7 for node in graph}, "demand")
        nx.set_edge_attributes(graph, 900, "capacity")
        graph.nodes[15, 15]["source"] = True
        return nr.Network(graph, PIPE)
    if name == "blocks":
        blocks = [nr.Block(i, PIPE, capacity=300 - i % 40, demand=1) for i in range(240)]
        return nr.series(*(nr.parallel(*blocks[i : i + 3]) for i in range(0, 240, 3))).to_network()
    return nr.datasets.load(name, PIPE)


def slowly(link_up, _):
    time.sleep(0.001)
    return link_up.sum() > 10


CALLS = {
    "reliability at many times": (10, lambda n, **b: nr.reliability(n, t=TIMES, **b)),
    "bounds at many times": (14, lambda n, **b: nr.reliability(n, None, TIMES, "bounds", **b)),
    "samples at many times": (14, lambda n, **b: nr.reliability(n, None, TIMES, "sampling", **b)),
    "reliability, very wide": (200, nr.reliability),
    "exact, very wide": (200, lambda n, **b: nr.reliability(n, method="exact", **b)),
    "a slow function": (4, lambda n, **b: nr.reliability(n, nr.Custom(slowly), **b)),
    "availability at many times": ("water-Net6", lambda n, **b: nr.availability(n, t=TIMES, **b)),
    "importance": (60, lambda n, **b: nr.importance(n, rtol=1e-12, **b)),
    "supply": (60, lambda n, **b: nr.supply(n, [(0, 0)], rtol=1e-12, **b)),
    "spectrum": ("water-Net6", lambda n, **b: nr.cut_spectrum(n, samples=10**9, **b)),
    "simulation": (60, lambda n, **b: nr.simulate(n, runs=10**9, **b)),
    "its formula": (12, lambda n, **b: nr.simulate(n, phi="formula", **b)),
    "rare failures": (150, lambda n, **b: nr.simulate(n, horizon=0.01, rare=True, **b)),
    "products": (
        7,
        lambda n, **b: nr.disjoint_products(n, nr.Terminals([(0, 0), (6, 6)]), limit=None, **b),
    ),
    "flows": ("town", nr.flow_availability),
    "exact flows": ("town", lambda n, **b: nr.flow_availability(n, method="exact", **b)),
}
LATER = {
    "the nodes' importance": (lambda **b: nr.importance(network(12), **b), lambda r: r.nodes),
    "sampled flows' importance": (
        lambda **b: nr.flow_availability(network("town"), method="sampling", **b),
        lambda r: r.importance(5),
    ),
    "all levels' importance": (
        lambda **b: nr.flow_availability(network("blocks"), **b),
        lambda r: r.importance(),
    ),
    "the products' text": (
        lambda **b: nr.disjoint_products(network("mesh20"), nr.Terminals(["1", "9"]), **b),
        lambda r: r.to_text(),
    ),
}

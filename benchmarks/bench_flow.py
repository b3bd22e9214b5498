"""Flow networks."""

import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import best_time, links_of
from netrel._reference import flows

PIPE = nr.Component(failure_rate=0.1, repair_rate=10)


def system(scale=1):
    """A random diagram of 500 blocks with a demand of one each, and room for what lies beyond."""
    rng, names = random.Random(1), iter(range(500))

    def part(count, beyond):
        if count == 1:
            capacity = 1 + round(beyond * rng.uniform(1, 1.5))
            return nr.Block(next(names), PIPE, capacity=capacity * scale, demand=scale)
        first = rng.randint(1, count - 1)
        if rng.random() < 0.5:
            return nr.series(part(first, beyond + count - first), part(count - first, beyond))
        share = beyond * first / count
        return nr.parallel(part(first, share), part(count - first, beyond - share))

    return part(500, 0)


def all_levels():
    diagram = system()
    return lambda: nr.flow_availability(diagram).importance().links[0][-1]


def test_series_parallel(timed, report):
    diagram, scaled = system(), system(1000)
    found, ours = timed(lambda: nr.flow_availability(diagram))
    laws = []
    plain = best_time(lambda: laws.append(flows.matrix(diagram, 0)), rounds=1)
    assert found.distribution[450] == pytest.approx(laws[0][0, 450], rel=1e-9)
    report.gain("flow", "500 blocks, demand 500", ours, plain, "plain Python")
    one = best_time(lambda: nr.flow_availability(diagram).importance(450))
    report.cost("flow", "with all importances at one level", one, ours, "without")
    every = isolated.run(all_levels, cap=900)
    report.cost("flow", "with all importances at all levels", every.seconds, ours, "without")
    report.cost("flow", "the same, peak memory", every.peak, 1e9, "limit", megabytes)
    large = best_time(lambda: nr.flow_availability(scaled).availability)
    report.cost("flow", "every quantity times 1,000", large, ours, "unscaled")


def with_quantities(links, sources):
    """Capacities from 3 to 10, demands from 1 to 3, and sources that could just meet them all."""
    rng, graph = random.Random(2), nx.MultiGraph()
    graph.add_edges_from((u, v, {"capacity": rng.randint(3, 10)}) for u, v in links)
    nx.set_node_attributes(graph, {node: rng.randint(1, 3) for node in graph}, "demand")
    for node in rng.sample(list(graph), sources):
        graph.nodes[node]["supply"] = 3 * len(graph) // sources
    return nr.Network(graph, PIPE)


def networkx_per_state(network):
    """Only the call is timed, on the plain graph of a random state."""
    rng, graphs = np.random.default_rng(0), []
    for _ in range(20):
        graph = nx.DiGraph()
        for link in network.link_ids:
            if rng.random() < PIPE.availability:
                for u, v in (network.ends(link), network.ends(link)[::-1]):
                    known = graph.get_edge_data(u, v, {"capacity": 0})["capacity"]
                    graph.add_edge(u, v, capacity=known + network.link_attributes(link)["capacity"])
        for node in network.node_ids:
            data = network.node_attributes(node)
            graph.add_edge(node, "demand", capacity=data["demand"])
            if "supply" in data:
                graph.add_edge("supply", node, capacity=data["supply"])
        graphs.append(graph)
    return best_time(lambda: [nx.maximum_flow_value(g, "supply", "demand") for g in graphs]) / 20


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("4 × 5 grid, 31 links", nx.grid_2d_graph(4, 5)),
        ("dodecahedron, 30 links", nx.dodecahedral_graph()),
    ],
    ids=["grid", "dodecahedron"],
)
def test_meshed(name, graph, timed, report):
    network = with_quantities(graph.edges, 2)
    found, ours = timed(lambda: nr.flow_availability(network, method="exact"), rounds=2)
    sampled = nr.flow_availability(network, method="sampling", seed=1)
    assert sampled.availability == pytest.approx(found.availability, abs=0.005)
    theirs = networkx_per_state(network) * 2 ** len(network.link_ids)
    report.gain("flow", f"{name}, exact", ours, theirs, "all states by NetworkX")


def test_sampling(timed, report):
    network = with_quantities(links_of("power-case118"), 20)
    found, ours = timed(lambda: nr.flow_availability(network, None, "sampling", seed=1, workers=1))
    assert 0 < found.unserved_demand < found.total_demand
    theirs = networkx_per_state(network)
    report.gain("flow", "sampling case118, per state", ours / found.samples, theirs, "NetworkX")

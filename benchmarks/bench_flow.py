"""`flow_availability` against plain Python and NetworkX."""

import itertools
import json
import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import CASES, best_time, links_of, result_and_time, shuffled
from netrel._reference import flows

PIPE = nr.Component(failure_rate=0.1, repair_rate=10)
RARE_FLOW = json.loads((CASES / "depth.json").read_text())["rare_flow"]
BLOCKS = 500
LEVEL = 450  # the satisfied demand at which single figures are taken


def random_diagram(scale=1):
    """Return a series-parallel diagram of BLOCKS blocks, each with a demand of `scale`."""
    rng = random.Random(1)
    names = iter(range(BLOCKS))

    def part(count, beyond):
        """Draw `count` blocks that have room for the demand of `beyond` blocks downstream."""
        if count == 1:
            capacity = 1 + round(beyond * rng.uniform(1, 1.5))
            return nr.Block(next(names), PIPE, capacity=capacity * scale, demand=scale)
        first = rng.randint(1, count - 1)
        if rng.random() < 0.5:
            return nr.series(part(first, beyond + count - first), part(count - first, beyond))
        share = beyond * first / count
        return nr.parallel(part(first, share), part(count - first, beyond - share))

    return part(BLOCKS, beyond=0)


def all_levels():
    """Return a call that finds every block's importance at every level, and returns one."""
    diagram = random_diagram()
    return lambda: nr.flow_availability(diagram).importance().links[0][-1]


def test_series_parallel(timed, report):
    diagram = random_diagram()
    scaled = random_diagram(scale=1000)
    result, ours = timed(lambda: nr.flow_availability(diagram))
    matrix, plain = result_and_time(lambda: flows.matrix(diagram, usable=0), rounds=1)
    assert result.distribution[LEVEL] == pytest.approx(matrix[0, LEVEL], rel=1e-9)
    report.gain("flow", "500 blocks, demand 500", ours, plain, "plain Python")
    one = best_time(lambda: nr.flow_availability(diagram).importance(LEVEL))
    report.cost("flow", "with all importances at one level", one, ours, "without")
    every = isolated.run(all_levels, cap=900)
    report.cost("flow", "with all importances at all levels", every.seconds, ours, "without")
    report.cost("flow", "the same, peak memory", every.peak, 1e9, "limit", megabytes)
    large = best_time(lambda: nr.flow_availability(scaled).availability)
    report.cost("flow", "every quantity times 1,000", large, ours, "unscaled")


def with_quantities(links, source_count):
    """Return a network with random capacities and demands, and sources for the largest demands."""
    rng = random.Random(2)
    graph = nx.MultiGraph()
    graph.add_edges_from((u, v, {"capacity": rng.randint(3, 10)}) for u, v in links)
    nx.set_node_attributes(graph, {node: rng.randint(1, 3) for node in graph}, "demand")
    for node in rng.sample(list(graph), source_count):
        graph.nodes[node]["supply"] = 3 * len(graph) // source_count
    return nr.Network(graph, PIPE)


def random_state(network, rng):
    """Return the flow network of a random state, from the node "supply" to the node "demand"."""
    graph = nx.DiGraph()
    for link in network.link_ids:
        if rng.random() < PIPE.availability:
            capacity = network.link_attributes(link)["capacity"]
            for u, v in itertools.permutations(network.ends(link)):
                of_parallel_links = graph.get_edge_data(u, v, {"capacity": 0})["capacity"]
                graph.add_edge(u, v, capacity=of_parallel_links + capacity)
    for node in network.node_ids:
        data = network.node_attributes(node)
        graph.add_edge(node, "demand", capacity=data["demand"])
        if "supply" in data:
            graph.add_edge("supply", node, capacity=data["supply"])
    return graph


def networkx_per_state(network):
    """Return the seconds of one maximum flow by NetworkX, without those for building its graph."""
    rng = np.random.default_rng(0)
    graphs = [random_state(network, rng) for _ in range(20)]
    total = best_time(
        lambda: [nx.maximum_flow_value(graph, "supply", "demand") for graph in graphs]
    )
    return total / len(graphs)


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("4 × 5 grid, 31 links", nx.grid_2d_graph(4, 5)),
        ("dodecahedron, 30 links", nx.dodecahedral_graph()),
    ],
    ids=["grid", "dodecahedron"],
)
def test_meshed(name, graph, timed, report):
    network = with_quantities(graph.edges, source_count=2)
    exact, ours = timed(lambda: nr.flow_availability(network, method="exact"), rounds=2)
    sampled = nr.flow_availability(network, method="sampling", seed=1)
    assert sampled.availability == pytest.approx(exact.availability, abs=0.005)
    theirs = networkx_per_state(network) * 2 ** len(network.link_ids)
    report.gain("flow", f"{name}, exact", ours, theirs, "all states by NetworkX")


def with_half_capacities(network):
    """Return a network whose links may also run at half of their capacity."""
    capacities = {link: network.link_attributes(link)["capacity"] for link in network.link_ids}
    return network.replace(
        links={link: {"derated": {full // 2: 0.02}} for link, full in capacities.items()}
    )


def recorded_multistate():
    """Return the recorded network of nine arcs with three states each."""
    case = json.loads((CASES / "depth.json").read_text())["multistate"]
    links = []
    for tail, head, chances in case["arcs"]:
        failed, derated, full = sorted(chances, key=int)
        attributes = {"capacity": int(full), "q": chances[failed]}
        links.append((tail, head, attributes | {"derated": {int(derated): chances[derated]}}))
    nodes = {case["source"]: {"source": True}, case["sink"]: {"demand": case["demand"]}}
    return nr.Network(links, directed=True).replace(nodes=nodes)


DERATED = {
    "nine arcs": recorded_multistate,
    "500 blocks": lambda: with_half_capacities(random_diagram().to_network()),
    "4 × 5 grid": lambda: with_half_capacities(with_quantities(nx.grid_2d_graph(4, 5).edges, 2)),
}


@pytest.mark.parametrize("name", DERATED)
def test_derated(name, timed, report):
    network = DERATED[name]()
    two_states = network.replace(links={link: {"derated": None} for link in network.link_ids})
    derated, ours = timed(lambda: nr.flow_availability(network, method="exact"))
    whole, base = result_and_time(lambda: nr.flow_availability(two_states, method="exact"), 3)
    assert derated.unserved_demand > whole.unserved_demand
    report.cost("flow", f"{name}, with derated states", ours, base, "two states")


def test_sampling(timed, report):
    network = with_quantities(links_of("power-case118"), source_count=20)
    result, ours = timed(
        lambda: nr.flow_availability(network, method="sampling", seed=1, workers=1)
    )
    assert 0 < result.unserved_demand < result.total_demand
    theirs = networkx_per_state(network)
    report.gain("flow", "sampling case118, per state", ours / result.samples, theirs, "NetworkX")


def down_for(q):
    """Return a component that is down for the share q of the time, and for an hour at a time."""
    return nr.Component(failure_rate=q / (1 - q), repair_rate=1)


def shuffled_network(network, pipe):
    """Return the same flow network, with its links in a random order."""
    links = [
        (*network.ends(link), {"capacity": network.link_attributes(link)["capacity"]})
        for link in network.link_ids
    ]
    nodes = {node: dict(network.node_attributes(node)) for node in network.node_ids}
    return nr.Network(shuffled(links), pipe).replace(nodes=nodes)


def rare_case118():
    """Return the network of `test_sampling`, with q = 1e-4."""
    network = with_quantities(links_of("power-case118"), source_count=20)
    return shuffled_network(network, down_for(1e-4))


def rare_torus():
    """Return the network of the case `rare_flow`."""
    ends = nr.read(CASES / "hard/torus-8.csv")
    capacity = {"capacity": RARE_FLOW["capacity"]}
    links = [(*map(str, ends.ends(link)), capacity) for link in ends.link_ids]
    nodes = {node: {"demand": 0} for link in links for node in link[:2]}
    nodes[RARE_FLOW["source"]]["supply"] = RARE_FLOW["demand"]
    nodes[RARE_FLOW["sink"]]["demand"] = RARE_FLOW["demand"]
    return nr.Network(shuffled(links), down_for(1e-5)).replace(nodes=nodes)


@pytest.mark.parametrize("method", ["bounds", "auto"])
@pytest.mark.parametrize(
    ("name", "make", "rtol", "flows"),
    [("case118", rare_case118, 1e-3, 200), ("torus-8", rare_torus, 0.01, 1000)],
    ids=["case118", "torus"],
)
def test_bounds(name, make, rtol, flows, method, timed, report):
    network = make()
    result, ours = timed(lambda: nr.flow_availability(network, method=method, rtol=rtol, workers=1))
    assert (result.method, result.converged) == ("bounds", True)
    highest = np.flatnonzero(result.availability)[-1]
    for low, high in (result.interval, result.frequency_interval):
        assert 0 < high[highest] - low[highest] <= rtol * low[highest]
    allowed = flows * networkx_per_state(network)
    report.cost("flow-bounds", f"{name}, {method}", ours, allowed, f"{flows:,} flows by NetworkX")


@pytest.mark.parametrize("name", ["flow_availability", "Delivers"])
def test_bounds_by_default(name, timed, report):
    network = rare_torus()
    demand = RARE_FLOW["demand"]
    calls = {
        "flow_availability": lambda: nr.flow_availability(network).unavailability[demand],
        "Delivers": lambda: nr.availability(network, nr.Delivers(demand)).unavailability,
    }
    unavailability, ours = timed(calls[name])
    assert unavailability == pytest.approx(RARE_FLOW["unavailability"], rel=0.01, abs=0)
    allowed = 1000 * networkx_per_state(network)
    case = f"torus-8, plain call of `{name}`"
    report.cost("flow-bounds", case, ours, allowed, "1,000 flows by NetworkX")


@pytest.mark.parametrize("name", ["flow_availability", "Delivers"])
def test_rare_sampling(name, timed, report):
    network = rare_torus()
    source, sink, demand = RARE_FLOW["source"], RARE_FLOW["sink"], RARE_FLOW["demand"]
    sampling = {"method": "sampling", "rtol": 0.01, "seed": 1, "workers": 1}
    calls = {
        "flow_availability": lambda: nr.flow_availability(network, **sampling),
        "Delivers": lambda: nr.availability(network, nr.Delivers(demand), **sampling),
    }
    result, ours = timed(calls[name])
    assert result.converged
    unavailability = np.ravel(result.unavailability)[-1]
    assert unavailability == pytest.approx(RARE_FLOW["unavailability"], rel=0.02, abs=0)
    graph = nx.Graph(map(network.ends, network.link_ids)).to_directed()
    nx.set_edge_attributes(graph, RARE_FLOW["capacity"], "capacity")
    fifty = best_time(lambda: [nx.maximum_flow_value(graph, source, sink) for _ in range(50)])
    case = f"torus-8 to 1% by sampling, `{name}`"
    report.gain("flow", case, ours, 20 * fifty, "1,000 flows by NetworkX")

"""The networks and the clocks that several benchmarks share."""

import itertools
import json
import random
import timeit
import warnings
from pathlib import Path

import networkx as nx
import pytest

import netrel as nr
from benchmarks import peers

CASES = Path(__file__).parent.parent / "tests" / "data"
SHARED = Path(__file__).parent.parent.parent / "shared"
REAL = json.loads((CASES / "real-networks.json").read_text())
SMALL = json.loads((CASES / "small-networks.json").read_text())
NET6_SOURCES = REAL["supply"][2]["sources"]
PIPE = nr.Component(failure_rate=0.1, repair_rate=100)  # down for about 0.001 of the time


def best_time(function, rounds=3):
    """Return the seconds that the quickest of several calls takes."""
    return min(timeit.repeat(function, number=1, repeat=rounds))


def result_and_time(function, rounds):
    """Return the result of the first of several calls, and the seconds that the quickest takes."""
    results = []
    taken = best_time(lambda: results.append(function()), rounds)
    return results[0], taken


def supply_time(network, sources=None, method="auto"):
    """Return the seconds that `supply` takes on one thread."""
    return best_time(lambda: nr.supply(network, sources, method, workers=1), rounds=2)


def sample_time(links, count, q=0.001, terminals=None):
    """Return the seconds that one sample takes with NetworkX, as the mean of `count` samples.

    That is the unit for the cost of an analysis that no other tool offers.
    """
    return best_time(peers.networkx_samples(links, q, terminals, count)) / count


def shared(name):
    """Return the path of a file that may not be passed on with the project, or skip."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not beside the project")
    return SHARED / name


def link_ends(network):
    """Return a network's links as pairs of nodes, which any tool can take."""
    return [network.ends(link) for link in network.link_ids]


def city(name):
    """Return the links and the sources of a large network."""
    network = nr.read(shared(f"large/{name}.csv"))
    sources = shared(f"large/{name}.sources.txt").read_text().replace(",", " ").split()
    return link_ends(network), sources


def links_of(name):
    """Return the links of a bundled network."""
    return link_ends(nr.datasets.load(name))


def grid_links(rows, columns):
    """Return the links of a grid whose nodes are (row, column)."""
    return list(nx.grid_2d_graph(rows, columns).edges)


def shuffled(links, seed=1):
    """Return the links in a random order, so that no method gains from the order of a file."""
    return random.Random(seed).sample(links, len(links))


def far_pair(name):
    """Return two terminals for a bundled network.

    They are those of its expected values, or else the ends of a long shortest path.
    """
    for case in REAL["exact"] + REAL["bounded"]:
        if case["network"] == name and case["terminals"]:
            return case["terminals"]
    graph = nx.Graph(links_of(name))
    first = list(nx.bfs_tree(graph, next(iter(graph))))[-1]
    return [first, list(nx.bfs_tree(graph, first))[-1]]


def model_path(name):
    """Return the file of one of WNTR's EPANET models."""
    return pytest.importorskip("wntr").library.model_library.get_filepath(name)


def water(name):
    """Return one of WNTR's models, with a utility's rates of failure and repair."""
    with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
        return nr.read(model_path(name), rates=shared("utility/water-rates.csv"))


def net6_valve_table():
    """Return the valves of the model Net6, as the table that WNTR takes."""
    import pandas

    return pandas.read_csv(shared("utility/Net6-valves.csv"))


def net6_valves():
    """Return the valves of the model Net6, as devices."""
    places = net6_valve_table()[["link", "node"]].values.tolist()
    return [nr.Device(link, node) for link, node in places]


def feeders(count):
    """Return radial feeders of 100 links each, which start at node 0.

    Each has a breaker, 50 sections with a switch on every tenth, and 50 fused laterals. A link has
    the id of the node that it leads to.
    """
    links = []
    devices = []
    for feeder, section in itertools.product(range(count), range(50)):
        node = 1 + 100 * feeder + 2 * section
        upstream = node - 2 if section else 0
        lateral = node + 1
        links += [(upstream, node, {"id": node}), (node, lateral, {"id": lateral})]
        devices.append(nr.Device(lateral, node, "fuse"))
        if section % 10 == 0:
            kind = "switch" if section else "breaker"
            devices.append(nr.Device(node, upstream, kind, switching_time=0.001))
    return nr.Network(links, PIPE, devices=devices)

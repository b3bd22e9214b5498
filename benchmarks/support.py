"""Networks and clocks for the benchmarks."""

import json
import timeit
from pathlib import Path

import networkx as nx
import pytest

import netrel as nr

CASES = Path(__file__).parent.parent / "tests" / "data"
SHARED = Path(__file__).parent.parent.parent / "shared"
REAL = json.loads((CASES / "real-networks.json").read_text())
SMALL = json.loads((CASES / "small-networks.json").read_text())


def best_time(function, rounds=3):
    return min(timeit.repeat(function, number=1, repeat=rounds))


def shared(name):
    """A file that may not be passed on with the project."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not beside the project")
    return SHARED / name


def city(name):
    """The links and the sources of a large network."""
    network = nr.read(shared(f"large/{name}.csv"))
    sources = shared(f"large/{name}.sources.txt").read_text().replace(",", " ").split()
    return [network.ends(link) for link in network.link_ids], sources


def links_of(name):
    network = nr.datasets.load(name)
    return [network.ends(link) for link in network.link_ids]


def grid_links(rows, columns):
    return list(nx.grid_2d_graph(rows, columns).edges)


def far_pair(name):
    """The terminals of the expected values, or else the ends of a long shortest path."""
    for case in REAL["exact"] + REAL["bounded"]:
        if case["network"] == name and case["terminals"]:
            return case["terminals"]
    graph = nx.Graph(links_of(name))
    first = list(nx.bfs_tree(graph, next(iter(graph))))[-1]
    return [first, list(nx.bfs_tree(graph, first))[-1]]

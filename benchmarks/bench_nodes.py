"""Networks whose links are perfect and whose nodes fail: the growth on grids, and other shapes."""

import math
from functools import partial

import networkx as nx
import pytest

import netrel as nr
from benchmarks.support import result_and_time, shuffled
from netrel.methods.special import portfolio

TABLE = "failing nodes"
# Each node but the terminals is up with probability 0.6, near the square lattice's threshold.
NODE = nr.Component(failure_rate=2, repair_rate=3)
SIDES = ["top", "bottom"]
UNRELIABILITY_OF_14 = 0.437933254469


def grid_between_sides(size):
    """Return a square grid with a further node beside each of two opposite sides, and those two."""
    graph = nx.grid_2d_graph(size, size)
    graph.add_edges_from(("top", (0, column)) for column in range(size))
    graph.add_edges_from(("bottom", (size - 1, column)) for column in range(size))
    return graph, SIDES


def with_far_terminals(graph, count=2):
    """Return a graph's largest component, and terminals that each lie far from those before."""
    graph = graph.subgraph(max(nx.connected_components(graph), key=len))
    terminals = [list(nx.bfs_tree(graph, min(graph)))[-1]]
    while len(terminals) < count:
        terminals.append(min(list(nx.bfs_layers(graph, terminals))[-1]))
    return graph, terminals


def grid_with_holes(size, share):
    """Return a square grid without a random share of its nodes."""
    graph = nx.grid_2d_graph(size, size)
    graph.remove_nodes_from(shuffled(list(graph))[: round(share * len(graph))])
    return graph


def unit_disk_graph(count, degree):
    """Return random points in a square, each linked to about `degree` that lie nearest."""
    return nx.random_geometric_graph(count, math.sqrt(degree / count / math.pi), seed=1)


def question(graph, terminals, analysis=nr.reliability):
    """Return a function that runs an analysis exactly, with the links in a shuffled order."""
    failing = {node: NODE for node in graph if node not in terminals}
    network = nr.Network(shuffled(list(graph.edges)), links=1, nodes=failing)
    return partial(analysis, network, nr.Terminals(terminals), method="exact", workers=1)


def test_growth_on_grids(report):
    _, time_before = result_and_time(question(*grid_between_sides(13)), rounds=2)
    for size in (14, 15, 16):
        rounds = 2 if size == 14 else 1
        result, taken = result_and_time(question(*grid_between_sides(size)), rounds)
        if size == 14:
            assert result.unreliability == pytest.approx(UNRELIABILITY_OF_14, rel=1e-11)
        case = f"{size} × {size} grid, side to side"
        report.cost(TABLE, case, taken, time_before, f"{size - 1} × {size - 1}")
        time_before = taken


SHAPES = {
    "13 × 13 grid, side to side": lambda: grid_between_sides(13),
    "11 × 11 grid, corner to corner": lambda: with_far_terminals(nx.grid_2d_graph(11, 11)),
    "11 × 11 grid, 5 terminals": lambda: with_far_terminals(nx.grid_2d_graph(11, 11), 5),
    "17 × 17 grid, 15% holes": lambda: with_far_terminals(grid_with_holes(17, 0.15)),
    "Triangular lattice, 126 nodes": lambda: with_far_terminals(
        nx.triangular_lattice_graph(10, 21)
    ),
    "Unit-disk graph, 150 nodes": lambda: with_far_terminals(unit_disk_graph(150, 9)),
    "3 × 4 × 8 cubic lattice": lambda: with_far_terminals(nx.grid_graph((3, 4, 8))),
}


@pytest.mark.parametrize("case", SHAPES)
def test_against_the_frontier_engine(case, report, monkeypatch):
    ask = question(*SHAPES[case]())
    ours, our_time = result_and_time(ask, rounds=2)
    monkeypatch.setattr(portfolio, "PLANNERS", ())
    theirs, their_time = result_and_time(ask, rounds=1)
    assert ours.unreliability == pytest.approx(theirs.unreliability, rel=1e-10)
    report.gain(TABLE, case, our_time, their_time, "Frontier engine")


def test_availability(report):
    graph, terminals = grid_between_sides(13)
    _, base = result_and_time(question(graph, terminals), rounds=2)
    _, taken = result_and_time(question(graph, terminals, nr.availability), rounds=2)
    report.cost(TABLE, "13 × 13 grid, `availability`", taken, base, "`reliability`")

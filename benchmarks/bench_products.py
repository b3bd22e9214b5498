"""Minimal paths and sums of disjoint products."""

import networkx as nx
import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import SMALL, best_time, links_of

CASE = SMALL["disjoint_products"][1]


def expansion(nodes, name="mesh20", method="nmvi"):
    network, ends = nr.datasets.load(name, 0.95, 0.98), nr.Terminals(["1", name[-2:]])
    return lambda: nr.disjoint_products(network, ends, method, nodes, workers=1)


def test_against_networkx(timed, report):
    graph, network = nx.Graph(links_of("mesh20")), nr.datasets.load("mesh20")
    theirs = best_time(lambda: list(nx.all_simple_paths(graph, "1", "20")))
    paths, ours = timed(lambda: list(nr.minimal_paths(network, nr.Terminals(["1", "20"]))))
    assert len(paths) == CASE["paths"]
    report.gain("products", "listing the paths", ours, theirs, "NetworkX")
    assert expansion("perfect")().reliability == pytest.approx(CASE["reliability"], rel=1e-12)
    ours = best_time(expansion("perfect"))
    report.cost("products", "paths, products and value, links only", ours, theirs, "NetworkX")


def exact_value():
    call = expansion("exact")
    return lambda: call().reliability


def test_failing_nodes(timed, report):
    found, ours = timed(expansion("pairwise"))
    report.gain("products", "failing nodes, pairwise", ours, best_time(exact_value()), "exact")
    exact = isolated.run(exact_value)
    assert found.reliability < exact.value
    report.cost("products", "exact, peak memory", exact.peak, 1e8, "limit", megabytes)


@pytest.mark.parametrize("method", ["nmvi", "abraham"])
@pytest.mark.parametrize("name", ["mesh13", "mesh20"])
def test_counts(name, method, report):
    exact, pairwise = (expansion(nodes, name, method)() for nodes in ("exact", "pairwise"))
    assert pairwise.reliability < exact.reliability
    cells = {"Links only": f"{len(pairwise):,}", "With nodes": f"{len(exact):,}"}
    cells["Reliability"] = f"{exact.reliability:.6f}"
    cells["Pairwise error"] = f"{exact.reliability - pairwise.reliability:.1e}"
    report.row("counts", Network=name, Paths=f"{exact.sets:,}", Method=method, **cells)

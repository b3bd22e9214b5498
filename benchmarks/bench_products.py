"""Minimal paths and sums of disjoint products."""

import random
import subprocess
import sys

import networkx as nx
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import megabytes
from benchmarks.support import SMALL, best_time, far_pair, grid_links, links_of, result_and_time

MESH20 = SMALL["disjoint_products"][1]  # its expected values
LAST_NODE = {"mesh13": "13", "mesh20": "20"}
BLOCK_P = 0.9  # of every node of a block diagram
SMALL_DIAGRAMS = ("bridge", "mesh13", "mesh20", "4 × 5 grid")


def expansion(nodes, name="mesh20", method="nmvi"):
    """Return a call of `disjoint_products` across a mesh. `nodes` says how failing nodes count."""
    network = nr.datasets.load(name, links=0.95, nodes=0.98)
    ends = nr.Terminals(["1", LAST_NODE[name]])
    return lambda: nr.disjoint_products(network, ends, method, nodes, workers=1)


def test_against_networkx(timed, report):
    graph = nx.Graph(links_of("mesh20"))
    network = nr.datasets.load("mesh20")
    theirs = best_time(lambda: list(nx.all_simple_paths(graph, "1", "20")))
    paths, ours = timed(lambda: list(nr.minimal_paths(network, nr.Terminals(["1", "20"]))))
    assert len(paths) == MESH20["paths"]
    report.gain("products", "listing the paths", ours, theirs, "NetworkX")
    assert expansion("perfect")().reliability == pytest.approx(MESH20["reliability"], rel=1e-12)
    ours = best_time(expansion("perfect"))
    report.cost("products", "paths, products and value, links only", ours, theirs, "NetworkX")


@pytest.mark.parametrize(("rows", "columns"), [(4, 5), (5, 5), (5, 6)])
def test_all_terminal_cuts_against_graphillion(rows, columns, timed, report):
    links = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)
    random.Random(1).shuffle(links)
    cuts, ours = timed(lambda: list(nr.minimal_cuts(nr.Network(links), limit=None)))
    calls = [peers.graphillion_cuts(links, order) for order in ("bfs", "greedy")]
    assert len(cuts) == len(calls[0]())
    theirs = min(map(best_time, calls))
    case = f"listing the all-terminal cuts of a {rows} × {columns} grid"
    report.gain("products", case, ours, theirs, "Graphillion")


def block_diagram(name):
    """Return the shuffled links of a network and two far terminals, with nodes numbered from 0."""
    if name == "bridge":
        links, terminals = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)], [0, 3]
    elif name == "4 × 5 grid":
        links, terminals = grid_links(4, 5), [(0, 0), (3, 4)]
    elif name == "sndlib-india35":
        links, terminals = links_of(name), ["0", "20"]
    else:
        links, terminals = links_of(name), far_pair(name)
    random.Random(1).shuffle(links)
    number = {node: place for place, node in enumerate(nx.Graph(links))}
    return [(number[u], number[v]) for u, v in links], [number[node] for node in terminals]


@pytest.fixture(scope="module")
def _working_pyrbd3():
    """Skip unless pyrbd3 can be imported. Its wheel crashes on some processors, so try it apart."""
    trial = subprocess.run(
        [sys.executable, "-c", "import pyrbd3"], capture_output=True, check=False
    )
    if trial.returncode:
        pytest.skip("pyrbd3 is missing, or was built for another processor")


# pyrbd3 is too slow for the cuts of the backbones, and for the availability of germany50.
@pytest.mark.parametrize(
    ("what", "name"),
    [
        *(("paths", name) for name in (*SMALL_DIAGRAMS, "sndlib-india35", "sndlib-germany50")),
        *(("cuts", name) for name in SMALL_DIAGRAMS),
        *(("availability", name) for name in (*SMALL_DIAGRAMS, "sndlib-india35")),
    ],
)
@pytest.mark.usefixtures("_working_pyrbd3")
def test_block_diagrams_against_pyrbd3(what, name, timed, report):
    links, terminals = block_diagram(name)
    network = nr.Network(links, nodes=BLOCK_P)
    question = network, nr.Terminals(terminals)
    calls = {
        "paths": lambda: list(nr.minimal_paths(*question, links=False)),
        "cuts": lambda: list(nr.minimal_cuts(*question, links=False)),
        "availability": lambda: nr.disjoint_products(*question, links=False, workers=1).reliability,
    }
    found, ours = timed(calls[what])
    expected, theirs = result_and_time(peers.pyrbd3(links, BLOCK_P, terminals)[what], rounds=3)
    if what == "availability":
        assert found == pytest.approx(expected, rel=1e-12)
        case = f"{name}, availability"
    else:
        assert sorted(map(sorted, found)) == sorted(map(sorted, expected))
        case = f"{name}, {len(found):,} {what}"
    report.gain("blocks", case, ours, theirs, "pyrbd3")


def exact_value():
    """Return a call that finds the reliability of mesh20, with its nodes counted exactly."""
    call = expansion("exact")
    return lambda: call().reliability


def test_failing_nodes(timed, report):
    pairwise, ours = timed(expansion("pairwise"))
    report.gain("products", "failing nodes, pairwise", ours, best_time(exact_value()), "exact")
    exact = isolated.run(exact_value)
    assert pairwise.reliability < exact.value
    report.cost("products", "exact, peak memory", exact.peak, 1e8, "limit", megabytes)


@pytest.mark.parametrize("method", ["nmvi", "abraham"])
@pytest.mark.parametrize("name", ["mesh13", "mesh20"])
def test_counts(name, method, report):
    exact, pairwise = (expansion(nodes, name, method)() for nodes in ("exact", "pairwise"))
    assert pairwise.reliability < exact.reliability
    cells = {
        "Network": name,
        "Paths": f"{exact.sets:,}",
        "Method": method,
        "Links only": f"{len(pairwise):,}",
        "With nodes": f"{len(exact):,}",
        "Reliability": f"{exact.reliability:.6f}",
        "Pairwise error": f"{exact.reliability - pairwise.reliability:.1e}",
    }
    report.row("counts", **cells)

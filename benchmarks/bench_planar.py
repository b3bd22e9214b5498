"""The sweep of planar networks, against Graphillion and a program that is written for grids."""

import random
import re
import shutil
import subprocess

import networkx as nx
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.bench_exact import graphillion
from benchmarks.report import digits, seconds
from benchmarks.support import best_time, grid_links, result_and_time, shared, shuffled

Q = 0.1


def grid_with_holes(size, count):
    """Return the links of a square grid that lacks so many of its inner nodes."""
    inner = [(row, column) for row in range(1, size - 1) for column in range(1, size - 1)]
    holes = set(random.Random(1).sample(inner, count))
    return [link for link in grid_links(size, size) if holes.isdisjoint(link)]


def grid_with_diagonals(size, share):
    """Return the links of a square grid in which a share of the cells have one diagonal."""
    rng = random.Random(1)
    links = grid_links(size, size)
    for row, column in nx.grid_2d_graph(size - 1, size - 1):
        falling = ((row, column), (row + 1, column + 1))
        rising = ((row + 1, column), (row, column + 1))
        if rng.random() < share:
            links.append(rng.choice([falling, rising]))
    return links


def unequal(links):
    """Return a probability of being down for each of the links."""
    rng = random.Random(1)
    return [rng.uniform(0.01, 0.3) for _ in links]


GRID = grid_links(12, 12)
AGAINST_GRAPHILLION = {
    "12 × 12 grid": (GRID, Q, None),
    "the same, unequal links": (GRID, unequal(GRID), None),
    "the same, 4 holes": (grid_with_holes(12, 4), Q, None),
    "the same, diagonals in 3 cells of 10": (grid_with_diagonals(12, 0.3), Q, None),
    "11 × 11 grid, corner to corner": (grid_links(11, 11), Q, [(0, 0), (10, 10)]),
}


@pytest.mark.parametrize("case", AGAINST_GRAPHILLION)
def test_against_graphillion(case, report):
    """Graphillion gets the links row by row, which suits it better than a shuffled order."""
    links, q, terminals = AGAINST_GRAPHILLION[case]
    ours = isolated.run(peers.netrel, shuffled(links), q if q is Q else shuffled(q), terminals)
    theirs = graphillion(links, q, terminals)
    if theirs is None:
        other = f"Graphillion: no answer in {isolated.TIME_CAP} s"
        ratio = f"over {digits(isolated.TIME_CAP / ours.seconds)}× faster"
        report.row("planar", Case=case, netrel=seconds(ours.seconds), Against=other, Ratio=ratio)
    else:
        assert ours.value == pytest.approx(theirs.value, rel=1e-9)
        report.gain("planar", case, ours.seconds, theirs.seconds, "Graphillion")


@pytest.fixture(scope="module")
def yardstick(tmp_path_factory):
    """A function that sweeps a grid with `planar_sweep.cpp`, and returns its result and time."""
    compiler = shutil.which("c++") or pytest.skip("needs a C++ compiler")
    program = tmp_path_factory.mktemp("yardstick") / "planar_sweep"
    source = shared("hard/planar_sweep.cpp")
    subprocess.run([compiler, "-O3", "-fopenmp-simd", source, "-o", program], check=True)

    def sweep(columns, rows):
        output = subprocess.check_output([program, str(columns), str(rows), str(Q)], text=True)
        works, taken = re.search(r"works (\S+),.* in (\S+) s", output).groups()
        return float(works), float(taken)

    return sweep


@pytest.mark.parametrize(("columns", "rows"), [(15, 15), (16, 16), (14, 60)])
def test_against_a_program_for_grids(columns, rows, yardstick, report):
    links = shuffled(grid_links(columns, rows))
    value, ours = result_and_time(peers.netrel(links, Q, None), rounds=2)
    expected, theirs = yardstick(columns, rows)
    assert value == pytest.approx(expected, rel=1e-9)
    report.gain("planar", f"{columns} × {rows} grid", ours, theirs, "`planar_sweep.cpp`")


def test_two_threads(report):
    network = nr.Network(shuffled(grid_links(16, 16)), nr.Component(q=Q))

    def solved_on(workers):
        return result_and_time(lambda: nr.reliability(network, method="exact", workers=workers), 3)

    alone, one = solved_on(1)
    shared_result, two = solved_on(2)
    assert shared_result.unreliability == alone.unreliability
    report.gain("planar", "16 × 16 grid, two threads", two, one, "one thread")


def test_importance(report):
    network = nr.Network(shuffled(grid_links(14, 14)), nr.Component(q=Q))
    ours = best_time(lambda: nr.importance(network, method="exact", workers=1))
    base = best_time(lambda: nr.reliability(network, method="exact", workers=1))
    report.cost("planar", "14 × 14 grid, `importance`", ours, base, "`reliability`")

"""The sweep of acyclic networks, against a NumPy sweep of grids and against NetworkX's samples."""

import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import acyclic_networks
from benchmarks.support import best_time, result_and_time, shuffled

Q = 0.1
SAMPLES = 200


def numpy_sweep(size, q):
    """Return the chance that the arcs of a square grid do not lead from corner to corner.

    The sweep goes row by row, in place, with a bit for each column. NumPy is slow on the low bits,
    whose entries are interleaved. So the bits are rotated twice in each row, which keeps those at
    work in the upper half.
    """
    chances = np.zeros(2**size)
    chances[2 ** (size - 1)] = 1  # the first column has the highest bit
    spare = np.empty(2**size)

    def move(source, destination, share, rest):
        destination += np.multiply(source, share, out=spare[: source.size].reshape(source.shape))
        source *= rest

    half = size // 2
    for row in range(size):
        for first, stop in ((0, half + 1), (half + 1, size)):
            highest = max(first - 1, 0)  # the column that has the highest bit
            for column in range(first, stop):
                if row:
                    by_node = chances.reshape(2 ** (column - highest), 2, -1)
                    move(by_node[:, 1], by_node[:, 0], q, 1 - q)
                if column:
                    by_pair = chances.reshape(2 ** (column - highest - 1), 2, 2, -1)
                    move(by_pair[:, 1, 0], by_pair[:, 1, 1], 1 - q, q)
            turn = size - half if first else half
            spare.reshape(-1, 2**turn)[:] = chances.reshape(2**turn, -1).T
            chances, spare = spare, chances
    return chances[::2].sum()


def exact_call(analysis, arcs, source, targets):
    """Return a call that builds the network from shuffled arcs, and analyses it on one thread."""
    arcs = shuffled(arcs)

    def call():
        network = nr.Network(arcs, links=nr.Component(q=Q), directed=True)
        return analysis(network, nr.Terminals([source, *targets]), method="exact", workers=1)

    return call


def sampled_unreliability(arcs, source, targets):
    """Return the share of `SAMPLES` random states in which NetworkX misses a target."""
    rng = random.Random(1)
    failures = 0
    for _ in range(SAMPLES):
        graph = nx.DiGraph([arc for arc in arcs if rng.random() >= Q])
        graph.add_node(source)
        failures += not nx.descendants(graph, source).issuperset(targets)
    return failures / SAMPLES


@pytest.mark.parametrize("size", [10, 20])
def test_grids(size, report):
    call = exact_call(nr.reliability, *acyclic_networks.grid(size, size))
    result, ours = result_and_time(call, rounds=3)
    expected, theirs = result_and_time(lambda: numpy_sweep(size, Q), rounds=3)
    assert result.unreliability == pytest.approx(expected, rel=1e-10)
    report.gain("acyclic", f"Directed {size} × {size} grid", ours, theirs, "NumPy sweep")


def test_importance(report):
    grid = acyclic_networks.grid(20, 20)
    ours = best_time(exact_call(nr.importance, *grid), rounds=2)
    base = best_time(exact_call(nr.reliability, *grid))
    report.cost("acyclic", "`importance` of its 760 arcs", ours, base, "`reliability`")


IRREGULAR = {
    "24 × 24 grid with holes and diagonals": acyclic_networks.grid(24, 24, 0.15, 0.3),
    "20 random layers of 14 nodes": acyclic_networks.layers(20, 14, arcs_in=3),
    "Random strip of 2,000 nodes": acyclic_networks.strip(2000, reach=22, arcs_in=3),
    "Fat tree of 8 ports, to all 32 edge switches": acyclic_networks.fat_tree(8),
}


@pytest.mark.parametrize("case", IRREGULAR, ids=["holes", "layers", "strip", "fat_tree"])
def test_irregular_networks(case, report):
    network = IRREGULAR[case]
    result, ours = result_and_time(exact_call(nr.reliability, *network), rounds=3)
    sampled, theirs = result_and_time(lambda: sampled_unreliability(*network), rounds=1)
    assert result.unreliability == pytest.approx(sampled, abs=0.15)  # over four standard errors
    report.gain("acyclic", case, ours, theirs, f"{SAMPLES} samples")

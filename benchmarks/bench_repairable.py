"""Importance, supply, compiled models and the spectrum."""

import functools
import itertools
import random

import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import megabytes
from benchmarks.support import NET6_SOURCES, PIPE, SMALL, best_time, far_pair, links_of
from netrel._reference.states import PlainStructure

TARGET = "JUNCTION-2490"


@pytest.mark.parametrize("kind", ["all", "two"])
def test_importance(kind, timed, report):
    network = nr.datasets.load("water-Net6", PIPE)
    criterion = nr.Terminals(far_pair("water-Net6")) if kind == "two" else None
    result, ours = timed(lambda: nr.importance(network, criterion))
    assert result.reliability == pytest.approx(nr.reliability(network, criterion).reliability)
    base = best_time(lambda: nr.reliability(network, criterion))
    case = f"importance of water-Net6's links, {kind}-terminal"
    report.cost("repairable", case, ours, base, "one reliability run")


def net6_supply():
    """Return a call that finds the exact supply of all nodes, and returns that of TARGET."""
    network = nr.datasets.load("water-Net6", PIPE)
    return lambda: nr.supply(network, NET6_SOURCES, method="exact").nodes[TARGET].unavailability


def test_supply(timed, report):
    value, ours = timed(net6_supply())
    network = nr.datasets.load("water-Net6", PIPE)
    single = nr.Supplied(NET6_SOURCES, [TARGET])
    assert value == pytest.approx(nr.reliability(network, single).unreliability)
    case = "exact supply of all of water-Net6"
    for method in ("auto", "exact"):
        base = best_time(functools.partial(nr.reliability, network, single, method=method))
        report.cost("repairable", case, ours, base, f"one target, {method}")
    peak = isolated.run(net6_supply).peak
    report.cost("repairable", "the same, peak memory", peak, 2e9, "limit", megabytes)


@pytest.mark.parametrize("kind", ["all", "two"])
def test_compiled_batch(kind, timed, report):
    name = "sndlib-germany50"
    terminals = far_pair(name) if kind == "two" else None
    criterion = nr.Terminals(terminals) if terminals else None
    model = nr.compile(nr.datasets.load(name), criterion)
    batch = np.random.default_rng(0).uniform(0.9, 1, (10_000, len(model.link_ids)))
    batch[0] = 0.99  # the vector that Graphillion gets too
    values, ours = timed(lambda: model.reliability(batch))
    bfs = peers.graphillion(links_of(name), 0.01, terminals, "bfs")
    greedy = peers.graphillion(links_of(name), 0.01, terminals, "greedy")
    assert values[0] == pytest.approx(bfs(), rel=1e-12)
    theirs = min(best_time(bfs), best_time(greedy))
    case = f"compiled germany50, {kind}-terminal, per vector"
    report.gain("repairable", case, ours / len(batch), theirs, "Graphillion")


def test_enumeration(timed, report):
    """Plain Python is timed on a sample of the states, since all 2**24 would take minutes."""
    case = SMALL["spectrum"][3]
    network = nr.Network(case["links"])
    spectrum, ours = timed(lambda: nr.cut_spectrum(network, method="enumeration"))
    assert list(spectrum.Y) == case["Y"]
    works = PlainStructure(network, None)
    rng = random.Random(0)
    links = network.link_ids
    nodes_up = [True] * len(network.node_ids)
    states = [[rng.random() < 0.5 for _ in links] + nodes_up for _ in range(50_000)]
    base = best_time(lambda: list(itertools.filterfalse(works, states))) / len(states)
    name = "enumeration of Figure 5, per state"
    report.gain("repairable", name, ours / 2 ** len(links), base, "plain Python")

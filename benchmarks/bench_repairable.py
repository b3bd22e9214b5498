"""Importance, supply, compiled models and the spectrum."""

import functools
import itertools
import random

import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import megabytes
from benchmarks.support import REAL, SMALL, best_time, far_pair, links_of
from netrel._reference.states import Structure

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
NET6_SOURCES = REAL["supply"][2]["sources"]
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
    model = nr.compile(nr.datasets.load(name), terminals and nr.Terminals(terminals))
    batch = np.random.default_rng(0).uniform(0.9, 1, (10_000, len(model.link_ids)))
    batch[0] = 0.99
    values, ours = timed(lambda: model.reliability(batch))
    calls = [
        peers.graphillion(links_of(name), 0.01, terminals, order) for order in ("bfs", "greedy")
    ]
    assert values[0] == pytest.approx(calls[0](), rel=1e-12)
    case = f"compiled germany50, {kind}-terminal, per vector"
    report.gain("repairable", case, ours / len(batch), min(map(best_time, calls)), "Graphillion")


def test_enumeration(timed, report):
    case = SMALL["spectrum"][3]
    network = nr.Network(case["links"])
    spectrum, ours = timed(lambda: nr.cut_spectrum(network, method="enumeration"))
    assert list(spectrum.Y) == case["Y"]
    works, rng = Structure(network, None), random.Random(0)
    sample = [[rng.random() < 0.5 for _ in range(24)] + [True] * 20 for _ in range(50_000)]
    base = best_time(lambda: list(itertools.filterfalse(works, sample))) / len(sample)
    name = "enumeration of Figure 5, per state"
    report.gain("repairable", name, ours / 2**24, base, "plain Python")

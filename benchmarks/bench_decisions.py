"""Devices, risks, and the analyses that lead to a decision."""

import itertools
import json
from functools import partial

import numpy as np
import pytest
from scipy.spatial import KDTree

import netrel as nr
from benchmarks import peers
from benchmarks.support import (
    CASES,
    PIPE,
    best_time,
    city,
    feeders,
    links_of,
    model_path,
    net6_valve_table,
    net6_valves,
    result_and_time,
    sample_time,
    supply_time,
    water,
)

UTILITY = json.loads((CASES / "utility.json").read_text())


def test_segments(report):
    import wntr

    network = water("Net6")
    valves = net6_valves()
    graph = wntr.network.WaterNetworkModel(model_path("Net6")).to_graph()
    by_wntr = partial(wntr.metrics.valve_segments, graph, net6_valve_table())
    (_, _, sizes), theirs = result_and_time(by_wntr, rounds=1)
    assert len(nr.segments(network.replace(devices=valves))) == len(sizes)
    ours = best_time(lambda: nr.segments(network.replace(devices=valves)))
    report.gain("isolation", "segments of Net6", ours, theirs, "WNTR")


def test_supply_with_valves(report):
    plain = water("Net6")
    valved = plain.replace(devices=net6_valves())
    assert nr.supply(valved).saidi > nr.supply(plain).saidi
    case = "supply of Net6 with valves"
    report.cost("isolation", case, supply_time(valved), supply_time(plain), "without")


def test_single_faults_in_a_city(report):
    links, sources = city("water-BWSN2")
    rng = np.random.default_rng(0)
    named = [(u, v, {"id": number}) for number, (u, v) in enumerate(links)]
    places = [(number, end) for number, ends in enumerate(links) for end in ends]
    valves = [nr.Device(link, node) for link, node in places if rng.random() < 0.4]
    network = nr.Network(named, PIPE, devices=valves)
    assert nr.supply(network, sources, "single-fault").saidi > 0
    ours = supply_time(network, sources, "single-fault")
    sample = sample_time(links, count=3)
    report.cost("isolation", "single faults in water-BWSN2 with valves", ours, sample, "one sample")


def test_a_million_links(report):
    small = feeders(1000)
    large = feeders(10_000)
    saifis = [nr.supply(network, [0], "single-fault").saifi for network in (small, large)]
    # Each node is interrupted by 50 sections, and half of them by a lateral, each at the rate 0.1.
    assert saifis == pytest.approx([5.05, 5.05])
    ours = supply_time(large, [0], "single-fault")
    base = supply_time(small, [0], "single-fault")
    report.cost("isolation", "single faults in feeders of a million links", ours, base, "100,000")


def compare_risks(report, case, plain, risks, criterion):
    """Report what the risks add to the time of the exact availability."""
    exact = partial(nr.availability, criterion=criterion, method="exact", workers=1)
    with_risks = partial(exact, plain.replace(risks=risks))
    without = partial(exact, plain)
    assert with_risks().unavailability > without().unavailability
    report.cost("isolation", case, best_time(with_risks), best_time(without), "without")


@pytest.mark.parametrize("terminals", [["12", "15"], None], ids=["two", "all"])
def test_risks_of_germany50(terminals, report):
    numbered = enumerate(links_of("sndlib-germany50"), start=1)
    network = nr.Network([(*ends, {"id": f"L{number}"}) for number, ends in numbered], PIPE)
    risks = [
        nr.Risk(name, PIPE, risk["links"], risk["nodes"])
        for name, risk in UTILITY["risks"][1]["risks"].items()
    ]
    criterion = nr.Terminals(terminals) if terminals else None
    case = f"germany50 with 12 risks, {'two' if terminals else 'all'}-terminal"
    compare_risks(report, case, network, risks, criterion)


def test_risks_of_ky4(report):
    """Each risk takes out two or three of the links at one junction."""
    network = nr.datasets.load("water-ky4", PIPE)
    rng = np.random.default_rng(0)
    links_at = {node: [] for node in network.node_ids}
    for link in network.link_ids:
        for node in network.ends(link):
            links_at[node].append(link)
    junctions = [links for links in links_at.values() if len(links) > 1]
    chosen = rng.choice(len(junctions), 200, replace=False).tolist()
    risks = [nr.Risk(number, PIPE, junctions[number][: rng.integers(2, 4)]) for number in chosen]
    compare_risks(report, "water-ky4 with 200 risks, all-terminal", network, risks, criterion=None)


@pytest.mark.parametrize("name", ["Net6", "water-BWSN2"])
def test_supply_importance(name, report):
    if name == "Net6":
        network = water(name)
        sources = network.sources
    else:
        links, sources = city(name)
        network = nr.Network(links, PIPE)
    result, ours = result_and_time(
        partial(nr.supply_importance, network, sources, workers=1), rounds=2
    )
    assert result.saidi == pytest.approx(nr.supply(network, sources).saidi)
    base = supply_time(network, sources)
    report.cost("decisions", f"supply_importance of {name}", ours, base, "supply")


def short_links(network, count):
    """Return options for new links between near nodes whose unavailabilities differ most.

    No two of the links share a node.
    """
    nodes = network.node_ids
    places = np.array([[network.node_attributes(node)[axis] for axis in "xy"] for node in nodes])
    unavailability = nr.supply(network, method="single-fault").nodes.column("unavailability")
    # Each node's nearest nodes. The one of rank 0 is the node itself.
    distances, nearest = KDTree(places).query(places, 9)
    promise = abs(unavailability[:, None] - unavailability[nearest]) / np.maximum(distances, 1)
    starts, ranks = np.unravel_index(np.argsort(-promise, axis=None), promise.shape)
    graph = network.to_networkx()
    used = set()
    options = []
    for start, rank in zip(starts, ranks, strict=True):
        ends = nodes[start], nodes[nearest[start, rank]]
        if rank > 0 and used.isdisjoint(ends) and not graph.has_edge(*ends):
            used.update(ends)
            link = (*ends, {"failure_rate": "0.02/year", "mttr": "8 h"})
            options.append(nr.Option(ends, cost=1, add=[link]))
    return options[:count]


@pytest.mark.parametrize(("case", "budget"), [("each alone", 1), ("the best ten", 10)])
def test_improve(case, budget, report):
    network = water("ky4")
    options = short_links(network, 200)
    plan, ours = result_and_time(partial(nr.improve, network, options, budget), rounds=2)
    assert (len(plan.alone), len(plan.chosen)) == (200, budget)
    assert plan.after == pytest.approx(nr.supply(plan.network).saidi)
    base = best_time(lambda: nr.supply(network, workers=1), rounds=5)
    report.cost("decisions", f"200 new links for ky4, {case}", ours, base, "supply")


def test_pairs(timed, report):
    """Graphillion is timed on 20 of the pairs, with the better of its two orders."""
    network = nr.datasets.load("sndlib-germany50", PIPE)
    links = links_of("sndlib-germany50")
    pairs, ours = timed(lambda: nr.pairs(network, workers=1))
    times = []  # by pair and order
    for ends in list(itertools.combinations(network.node_ids, 2))[::62]:
        bfs = peers.graphillion(links, PIPE.unavailability, ends, "bfs")
        greedy = peers.graphillion(links, PIPE.unavailability, ends, "greedy")
        assert 1 - pairs[ends].unavailability == pytest.approx(bfs(), rel=1e-12)
        times.append([best_time(bfs, rounds=1), best_time(greedy, rounds=1)])
    theirs = np.mean(times, axis=0).min() * len(pairs)
    report.gain("decisions", "all 1,225 pairs of germany50", ours, theirs, "Graphillion")

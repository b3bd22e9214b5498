"""Devices, risks, and the analyses that lead to a decision."""

import itertools
import json
import warnings

import numpy as np
import pytest
from scipy.spatial import KDTree

import netrel as nr
from benchmarks import peers
from benchmarks.support import CASES, best_time, city, links_of, shared

UTILITY = json.loads((CASES / "utility.json").read_text())
PIPE = nr.Component(failure_rate=0.1, repair_rate=100)


def model_path(name):
    return pytest.importorskip("wntr").library.model_library.get_filepath(name)


def water(name):
    with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
        return nr.read(model_path(name), rates=shared("utility/water-rates.csv"))


def net6_valves():
    import pandas

    layer = pandas.read_csv(shared("utility/Net6-valves.csv"))
    return layer, [nr.Device(*row) for row in layer[["link", "node"]].values.tolist()]


def supply_time(*question):
    return best_time(lambda: nr.supply(*question, workers=1), 2)


def test_segments(report):
    import wntr

    network, (layer, valves) = water("Net6"), net6_valves()
    graph, sizes = wntr.network.WaterNetworkModel(model_path("Net6")).to_graph(), []
    theirs = best_time(lambda: sizes.append(wntr.metrics.valve_segments(graph, layer)[2]), 1)
    assert len(nr.segments(network.replace(devices=valves))) == len(sizes[0])
    ours = best_time(lambda: nr.segments(network.replace(devices=valves)))
    report.gain("isolation", "segments of Net6", ours, theirs, "WNTR")


def test_supply_with_valves(report):
    plain = water("Net6")
    valved = plain.replace(devices=net6_valves()[1])
    assert nr.supply(valved).saidi > nr.supply(plain).saidi
    times = supply_time(valved), supply_time(plain)
    report.cost("isolation", "supply of Net6 with valves", *times, "without")


def test_single_faults_in_a_city(report):
    (links, sources), rng = city("water-BWSN2"), np.random.default_rng(0)
    named = [(u, v, {"id": number}) for number, (u, v) in enumerate(links)]
    valves = [
        nr.Device(n, end) for n, ends in enumerate(links) for end in ends if rng.random() < 0.4
    ]
    network = nr.Network(named, PIPE, devices=valves)
    assert nr.supply(network, sources, "single-fault").saidi > 0
    ours = supply_time(network, sources, "single-fault")
    sample = best_time(peers.networkx_samples(links, 0.001, None, 3)) / 3
    report.cost("isolation", "single faults in water-BWSN2 with valves", ours, sample, "one sample")


def feeders(count):
    """Each has a breaker, 50 sections with a switch on every tenth, and 50 fused laterals."""
    links, devices = [], []
    for feeder, section in itertools.product(range(count), range(50)):
        node = 1 + 100 * feeder + 2 * section
        links += [
            (node - 2 if section else 0, node, {"id": node}),
            (node, node + 1, {"id": node + 1}),
        ]
        devices.append(nr.Device(node + 1, node, "fuse"))
        if section % 10 == 0:
            kind = "switch" if section else "breaker"
            devices.append(nr.Device(node, links[-2][0], kind, switching_time=0.001))
    return nr.Network(links, PIPE, devices=devices)


def test_a_million_links(report):
    small, large = feeders(1000), feeders(10_000)
    results = [nr.supply(network, [0], "single-fault").saifi for network in (small, large)]
    assert results == pytest.approx([5.05, 5.05])  # 50 sections, and for half a lateral
    times = (supply_time(network, [0], "single-fault") for network in (large, small))
    report.cost("isolation", "single faults in feeders of a million links", *times, "100,000")


def compare_risks(report, case, plain, risks, criterion):
    networks = plain.replace(risks=risks), plain
    calls = [lambda n=n: nr.availability(n, criterion, method="exact", workers=1) for n in networks]
    assert calls[0]().unavailability > calls[1]().unavailability
    report.cost("isolation", case, *map(best_time, calls), "without")


@pytest.mark.parametrize("terminals", [["12", "15"], None], ids=["two", "all"])
def test_risks_of_germany50(terminals, report):
    links = [(*ends, {"id": f"L{n + 1}"}) for n, ends in enumerate(links_of("sndlib-germany50"))]
    risks = [
        nr.Risk(name, PIPE, risk["links"], risk["nodes"])
        for name, risk in UTILITY["risks"][1]["risks"].items()
    ]
    case = f"germany50 with 12 risks, {'two' if terminals else 'all'}-terminal"
    compare_risks(
        report, case, nr.Network(links, PIPE), risks, terminals and nr.Terminals(terminals)
    )


def test_risks_of_ky4(report):
    network, rng, risks = nr.datasets.load("water-ky4", PIPE), np.random.default_rng(0), []
    at = {node: [] for node in network.node_ids}
    for link in network.link_ids:
        for node in network.ends(link):
            at[node].append(link)
    junctions = [links for links in at.values() if len(links) > 1]
    for number in rng.choice(len(junctions), 200, replace=False).tolist():
        risks.append(nr.Risk(number, PIPE, junctions[number][: rng.integers(2, 4)]))
    compare_risks(report, "water-ky4 with 200 risks, all-terminal", network, risks, None)


@pytest.mark.parametrize("name", ["Net6", "water-BWSN2"])
def test_supply_importance(name, report):
    links, sources = (None, None) if name == "Net6" else city(name)
    question = nr.Network(links, PIPE) if links else water(name), sources
    found = []
    ours = best_time(lambda: found.append(nr.supply_importance(*question, workers=1)), 2)
    assert found[0].saidi == pytest.approx(nr.supply(*question).saidi)
    report.cost("decisions", f"supply_importance of {name}", ours, supply_time(*question), "supply")


def short_links(network, count):
    """Between near nodes that are served most unlike. No two share a node."""
    places = np.array(
        [[network.node_attributes(n)[axis] for axis in "xy"] for n in network.node_ids]
    )
    down = nr.supply(network, method="single-fault").nodes.column("unavailability")
    spans, near = KDTree(places).query(places, 9)
    worth = abs(down[:, None] - down[near]) / np.maximum(spans, 1)
    graph, used, options = network.to_networkx(), set(), []
    for start, rank in zip(*np.unravel_index(np.argsort(-worth, None), worth.shape), strict=True):
        ends = network.node_ids[start], network.node_ids[near[start, rank]]
        if rank and used.isdisjoint(ends) and not graph.has_edge(*ends) and len(options) < count:
            used.update(ends)
            data = {"failure_rate": "0.02/year", "mttr": "8 h"}
            options.append(nr.Option(ends, 1, [(*ends, data)]))
    return options


@pytest.mark.parametrize(("case", "budget"), [("each alone", 1), ("the best ten", 10)])
def test_improve(case, budget, report):
    network, found = water("ky4"), []
    options = short_links(network, 200)
    ours = best_time(lambda: found.append(nr.improve(network, options, budget)), 2)
    assert (len(found[0].alone), len(found[0].chosen)) == (200, budget)
    assert found[0].after == pytest.approx(nr.supply(found[0].network).saidi)
    base = best_time(lambda: nr.supply(network, workers=1), 5)
    report.cost("decisions", f"200 new links for ky4, {case}", ours, base, "supply")


def test_pairs(timed, report):
    network, links = nr.datasets.load("sndlib-germany50", PIPE), links_of("sndlib-germany50")
    found, ours = timed(lambda: nr.pairs(network, workers=1))
    chosen, times = list(itertools.combinations(network.node_ids, 2))[::62], []
    for ends in chosen:
        calls = [peers.graphillion(links, PIPE.unavailability, ends, o) for o in ("bfs", "greedy")]
        assert 1 - found[ends].unavailability == pytest.approx(calls[0](), rel=1e-12)
        times.append([best_time(call, 1) for call in calls])
    theirs = np.mean(times, axis=0).min() * len(found)
    report.gain("decisions", "all 1,225 pairs of germany50", ours, theirs, "Graphillion")

"""Restoration in stages, devices that stick, and limits on back-feeding."""

import itertools
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.bench_decisions import feeders, net6_valves, supply_time, water
from benchmarks.support import best_time
from netrel.methods.restoration import added, sampling

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
TIMES = 0.00001, 0.0001, 0.0005, 0.001


def with_devices(network, change):
    return network.replace(remove_devices=network.devices, devices=map(change, network.devices))


def with_four_times(network, breaker):
    times = itertools.cycle([*TIMES, TIMES[1]])
    return with_devices(
        network,
        lambda d: replace(d, switching_time=next(times) if d.kind == "switch" else breaker),
    )


def one_feeder(count):
    """A single line with a switch on every tenth link, and a tie at its end."""
    links = [(n, n + 1, {"id": n}) for n in range(count)]
    devices = [nr.Device(n, n, "switch", switching_time=0.001) for n in range(10, count, 10)]
    devices += [
        nr.Device(0, 0, "breaker", False, 0.001),
        nr.Device(count - 1, count, "switch", True, 0.001),
    ]
    return nr.Network(links, nr.Component(failure_rate=1e-7, repair_rate=100), devices=devices)


@pytest.mark.parametrize(
    ("case", "build", "breaker"),
    [
        ("feeders", lambda size: feeders(size // 100), TIMES[0]),
        ("feeders whose breakers are slow", lambda size: feeders(size // 100), TIMES[-1]),
        ("one long feeder", one_feeder, TIMES[0]),
    ],
)
def test_four_switching_times(case, build, breaker, report):
    plain = build(100_000)
    small, large = (with_four_times(one, breaker) for one in (plain, build(1_000_000)))
    assert (
        nr.supply(small, [0], "single-fault").saidi <= nr.supply(plain, [0], "single-fault").saidi
    )
    one, four, more = (
        supply_time(network, [0], "single-fault") for network in (plain, small, large)
    )
    report.cost("restoration", f"four switching times, {case}", four, one, "one time")
    report.cost("restoration", "the same with a million links", more, four, "100,000")


@pytest.mark.parametrize("method", ["auto", "single-fault"])
def test_valves_that_stick(method, report):
    perfect = water("Net6").replace(devices=net6_valves()[1])
    sticking = with_devices(perfect, lambda device: replace(device, p=0.9))
    found = nr.supply(sticking, None, method)
    assert np.diff(found.saidi_interval) <= 0.02 * found.saidi
    times = (supply_time(network, None, method) for network in (sticking, perfect))
    report.cost("restoration", f"Net6 with valves at p = 0.9 to 1%, {method}", *times, "at p = 1")


def test_limited_ties(report):
    pandapower = pytest.importorskip("pandapower")
    with warnings.catch_warnings(action="ignore"):
        case = pytest.importorskip("pandapower.networks").mv_oberrhein()
        theirs = best_time(lambda: pandapower.runpp(case), 5)
    line = nr.Component(failure_rate="0.05/km/year", mttr="8 h")
    network = nr.from_pandapower(case, line, switching_time="1 h")
    assert nr.supply(network, capacity=True).saidi >= nr.supply(network).saidi
    ours = best_time(lambda: nr.supply(network, capacity=True, workers=1), 5)
    report.cost("restoration", "mv_oberrhein with capacity=True", ours, theirs, "runpp")


def equipped(graph, rng, kind, p, share):
    """With lognormal rates and customers, so that a few faults and nodes make up much."""
    links = [
        (u, v, {"id": n, "failure_rate": 0.1 * rng.lognormal(), "repair_rate": 1000})
        for n, (u, v) in enumerate(graph.edges)
    ]
    devices = [
        nr.Device(
            data["id"], end, "breaker" if end == 0 and kind != "valve" else kind, False, time, p=p
        )
        for *ends, data in links
        for end in ends
        for time in [None if kind == "valve" else rng.choice(TIMES)]
        if end == 0 or rng.random() < share
    ]
    customers = {node: {"customers": rng.lognormal(0, 1.5)} for node in graph}
    return nr.Network(links, devices=devices).replace(nodes=customers)


def numbered(graph):
    return nx.convert_node_labels_to_integers(graph)


FAMILIES = {
    "grids, valves at 0.9": lambda s: (numbered(nx.grid_2d_graph(6, 5 + s % 6)), "valve", 0.9, 0.5),
    "grids, valves at 0.999": lambda s: (numbered(nx.grid_2d_graph(8, 8)), "valve", 0.999, 0.8),
    "small worlds, valves at 0.6": lambda s: (
        nx.connected_watts_strogatz_graph(40, 4, 0.2, seed=s),
        "valve",
        0.6,
        0.9,
    ),
    "trees, fuses at 0.9": lambda s: (nx.random_labeled_tree(120, seed=s), "fuse", 0.9, 0.3),
    "rings, switches at 0.95": lambda s: (nx.cycle_graph(60 + s), "switch", 0.95, 0.4),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_coverage_of_devices_that_stick(family, report, monkeypatch):
    """The truth is a run with far more samples, which is often exact."""
    monkeypatch.setattr(added.Restoration, "_exactly", lambda *_: None)
    held = {name: [] for name in ("SAIDI", "SAIFI", "Nodes", "Links", "Devices")}
    for seed in range(40):
        graph, *devices = FAMILIES[family](seed)
        network = equipped(graph, np.random.default_rng(seed), *devices)
        runs = []
        for samples in (30_000, 30):
            monkeypatch.setattr(sampling, "_FIRST_SAMPLES", samples)
            question = network, [0], "single-fault", 0.05
            runs.append(
                [ask(*question, seed=seed + samples) for ask in (nr.supply, nr.supply_importance)]
            )
        (truth, ranks), (found, ranked) = runs
        for name in ("saidi", "saifi") if found.samples else ():
            low, high = getattr(found, f"{name}_interval")
            held[name.upper()].append(low <= getattr(truth, name) <= high)
        if found.samples:
            low, high = (found.nodes.column(f"unavailability_{end}") for end in ("low", "high"))
            own = truth.nodes.column("unavailability")
            held["Nodes"] += list((low <= own * (1 + 1e-9)) & (own <= high * (1 + 1e-9)))
        for name in ("links", "devices") if ranked.samples else ():
            own, true = getattr(ranked, name), getattr(ranks, name).column("saidi")
            held[name.title()] += list(abs(own.column("saidi") - true) <= own.column("saidi_error"))
    shares = {name: f"{np.mean(flags):.0%}" for name, flags in held.items()}
    report.row("coverage-devices", Family=family, Networks=len(held["SAIDI"]), **shares)
    assert min(map(np.mean, held.values())) >= 0.9

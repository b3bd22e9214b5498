"""Restoration in stages, devices that stick, and limits on back-feeding."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.support import best_time, feeders, net6_valves, supply_time, water
from netrel.methods.restoration import added, sampling

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
TIMES = 0.00001, 0.0001, 0.0005, 0.001  # switching times


def with_devices(network, change):
    """Return the network with each device replaced by `change(device)`."""
    return network.replace(remove_devices=network.devices, devices=map(change, network.devices))


def with_four_times(network, breaker_time):
    """Return the network with all TIMES in turn on its switches, and one time on other devices."""
    # Five times, for the four switches of a feeder, so that the feeders differ.
    times = itertools.cycle([*TIMES, TIMES[1]])

    def with_time(device):
        time = next(times) if device.kind == "switch" else breaker_time
        return replace(device, switching_time=time)

    return with_devices(network, with_time)


def one_feeder(count):
    """Return a single line with a switch on every tenth link, and a tie at its end."""
    links = [(node, node + 1, {"id": node}) for node in range(count)]
    devices = [nr.Device(n, n, "switch", switching_time=0.001) for n in range(10, count, 10)]
    devices += [
        nr.Device(0, 0, "breaker", switching_time=0.001),
        nr.Device(count - 1, count, "switch", standby=True, switching_time=0.001),
    ]
    return nr.Network(links, nr.Component(failure_rate=1e-7, repair_rate=100), devices=devices)


@pytest.mark.parametrize(
    ("case", "build", "breaker_time"),
    [
        ("feeders", lambda size: feeders(size // 100), TIMES[0]),
        ("feeders whose breakers are slow", lambda size: feeders(size // 100), TIMES[-1]),
        ("one long feeder", one_feeder, TIMES[0]),
    ],
)
def test_four_switching_times(case, build, breaker_time, report):
    plain = build(100_000)
    small = with_four_times(plain, breaker_time)
    large = with_four_times(build(1_000_000), breaker_time)
    # No device has become slower.
    saidi_before = nr.supply(plain, [0], "single-fault").saidi
    assert nr.supply(small, [0], "single-fault").saidi <= saidi_before
    for_plain = supply_time(plain, [0], "single-fault")
    for_small = supply_time(small, [0], "single-fault")
    for_large = supply_time(large, [0], "single-fault")
    report.cost("restoration", f"four switching times, {case}", for_small, for_plain, "one time")
    report.cost("restoration", "the same with a million links", for_large, for_small, "100,000")


@pytest.mark.parametrize("method", ["auto", "single-fault"])
def test_valves_that_stick(method, report):
    perfect = water("Net6").replace(devices=net6_valves())
    sticking = with_devices(perfect, lambda device: replace(device, p=0.9))
    result = nr.supply(sticking, method=method)
    assert np.diff(result.saidi_interval) <= 0.02 * result.saidi
    ours = supply_time(sticking, method=method)
    base = supply_time(perfect, method=method)
    case = f"Net6 with valves at p = 0.9 to 1%, {method}"
    report.cost("restoration", case, ours, base, "at p = 1")


def test_limited_ties(report):
    pandapower = pytest.importorskip("pandapower")
    with warnings.catch_warnings(action="ignore"):
        case = pytest.importorskip("pandapower.networks").mv_oberrhein()
        theirs = best_time(lambda: pandapower.runpp(case), rounds=5)
    line = nr.Component(failure_rate="0.05/km/year", mttr="8 h")
    network = nr.from_pandapower(case, line, switching_time="1 h")
    assert nr.supply(network, capacity=True).saidi >= nr.supply(network).saidi
    ours = best_time(lambda: nr.supply(network, capacity=True, workers=1), rounds=5)
    report.cost("restoration", "mv_oberrhein with capacity=True", ours, theirs, "runpp")


class DeviceFamily(NamedTuple):
    """A family of random networks whose devices may stick. Node 0 is the source."""

    make_graph: Callable  # takes a seed
    kind: str
    p: float  # the probability that a device works
    share: float  # of the links' ends that have a device. All of those at the source have one.

    def network(self, seed):
        """Draw a network with lognormal rates and customers, so that a few of each matter most."""
        graph = self.make_graph(seed)
        rng = np.random.default_rng(seed)
        links = [
            (u, v, {"id": link, "failure_rate": 0.1 * rng.lognormal(), "repair_rate": 1000})
            for link, (u, v) in enumerate(graph.edges)
        ]
        is_electric = self.kind != "valve"
        devices = []
        for link, ends in enumerate(graph.edges):
            for end in ends:
                time = rng.choice(TIMES) if is_electric else None
                kind = "breaker" if is_electric and end == 0 else self.kind
                if end == 0 or rng.random() < self.share:
                    devices.append(nr.Device(link, end, kind, switching_time=time, p=self.p))
        customers = {node: {"customers": rng.lognormal(0, 1.5)} for node in graph}
        return nr.Network(links, devices=devices).replace(nodes=customers)


def numbered_grid(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))


FAMILIES = {
    "grids, valves at 0.9": DeviceFamily(
        lambda seed: numbered_grid(6, 5 + seed % 6), "valve", p=0.9, share=0.5
    ),
    "grids, valves at 0.999": DeviceFamily(
        lambda seed: numbered_grid(8, 8), "valve", p=0.999, share=0.8
    ),
    "small worlds, valves at 0.6": DeviceFamily(
        lambda seed: nx.connected_watts_strogatz_graph(40, 4, 0.2, seed=seed),
        "valve",
        p=0.6,
        share=0.9,
    ),
    "trees, fuses at 0.9": DeviceFamily(
        lambda seed: nx.random_labeled_tree(120, seed=seed), "fuse", p=0.9, share=0.3
    ),
    "rings, switches at 0.95": DeviceFamily(
        lambda seed: nx.cycle_graph(60 + seed), "switch", p=0.95, share=0.4
    ),
}


def intervals_that_hold(supply, true_supply, ranking, true_ranking):
    """Return, for each column of the table, a flag for each interval: whether it holds the truth.

    A result that was not sampled has no intervals.
    """
    flags = {}
    if supply.samples:
        for column, index in (("SAIDI", "saidi"), ("SAIFI", "saifi")):
            low, high = getattr(supply, f"{index}_interval")
            flags[column] = [low <= getattr(true_supply, index) <= high]
        low = supply.nodes.column("unavailability_low")
        high = supply.nodes.column("unavailability_high")
        truth = true_supply.nodes.column("unavailability")
        rounding = 1 + 1e-9
        flags["Nodes"] = list((low <= truth * rounding) & (truth <= high * rounding))
    if ranking.samples:
        for column, table in (("Links", "links"), ("Devices", "devices")):
            gains = getattr(ranking, table)
            truth = getattr(true_ranking, table).column("saidi")
            flags[column] = list(abs(gains.column("saidi") - truth) <= gains.column("saidi_error"))
    return flags


@pytest.mark.parametrize("family", FAMILIES)
def test_coverage_of_devices_that_stick(family, report, monkeypatch):
    """The truth is a run with far more samples, which is often exact."""
    monkeypatch.setattr(added.Restoration, "_exactly", lambda *_: None)  # so that it samples

    def supply_and_ranking(network, seed, samples):
        monkeypatch.setattr(sampling, "_FIRST_SAMPLES", samples)
        options = {"sources": [0], "method": "single-fault", "rtol": 0.05, "seed": seed + samples}
        return nr.supply(network, **options), nr.supply_importance(network, **options)

    held = {column: [] for column in ("SAIDI", "SAIFI", "Nodes", "Links", "Devices")}
    for seed in range(40):
        network = FAMILIES[family].network(seed)
        true_supply, true_ranking = supply_and_ranking(network, seed, samples=30_000)
        supply, ranking = supply_and_ranking(network, seed, samples=30)
        by_column = intervals_that_hold(supply, true_supply, ranking, true_ranking)
        for column, flags in by_column.items():
            held[column] += flags
    shares = {column: f"{np.mean(flags):.0%}" for column, flags in held.items()}
    report.row("coverage-devices", Family=family, Networks=len(held["SAIDI"]), **shares)
    assert min(map(np.mean, held.values())) >= 0.9

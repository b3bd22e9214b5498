"""Supply at the size of a city, failing nodes, threads, and searches that die out."""

import random
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import digits, megabytes, seconds
from benchmarks.support import REAL, best_time, city, grid_links
from tests.support import wntr_model

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
NET6_SOURCES = REAL["supply"][2]["sources"]


def network_of(name):
    if isinstance(name, str):
        return city(name)
    return grid_links(*name), [(0, 0), (name[0] // 2, name[1] // 2)]


def supply(links, sources, rtol=None, method="auto", max_time=None):
    def call():
        with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
            how = {"seed": 1, "workers": 1, "max_time": max_time}
            found = nr.supply(nr.Network(links, PIPE), sources, method, rtol, **how)
        ends = found.saidi_interval or (0, 0), found.saifi_interval or (0, 0)
        indices = zip(ends, (found.saidi, found.saifi), strict=True)
        error = max((high - low) / 2 / value for (low, high), value in indices)
        assert error <= (rtol or 1e-6)
        return found.method, error

    return call


@pytest.mark.parametrize(
    ("name", "rtol"),
    [
        ("water-BWSN2", None),
        ("power-case13659pegase", None),
        ("water-DMAs", None),
        ("streets-philadelphia", 0.01),
        ((100, 100), 0.01),
        ((200, 200), 0.01),
    ],
    ids=str,
)
def test_supply(name, rtol, report):
    links, sources = network_of(name)
    longer = {(200, 200): 180}.get(name)  # it may need over a minute
    ours = isolated.run(supply, links, sources, rtol, "auto", longer, cap=200)
    sample = best_time(peers.networkx_samples(links, 0.001, None, 3)) / 3
    cells = {
        "Network": name if isinstance(name, str) else "{} × {} grid".format(*name),
        "Links": f"{len(links):,}",
        "Method": ours.value[0],
        "Error": f"{ours.value[1]:.0e}",
        "Time": seconds(ours.seconds),
        "In samples": digits(ours.seconds / sample),
        "Peak memory": megabytes(ours.peak),
    }
    report.row("city", **cells)


def net6(seed=None):
    """The links of the EPANET model, maybe shuffled, and its sources."""
    network = nr.read(wntr_model("Net6"), average_demand=False)
    links = [network.ends(link) for link in network.link_ids]
    if seed is not None:
        random.Random(seed).shuffle(links)
    return links, network.sources


def test_auto_on_reliable_pipes(report):
    links, sources = net6()
    ours = best_time(supply(links, sources))
    sample = best_time(peers.networkx_samples(links, 0.001, None, 10)) / 10
    report.cost("scale", "supply of Net6 by auto", ours, sample, "one sample")


def test_auto_on_unreliable_pipes(report):
    links, sources = net6()
    chances = np.random.default_rng(1).uniform(0, 0.2, len(links))
    network = nr.Network(links, [nr.Component(mttf=1 - q, mttr=q) for q in chances])
    calls = [partial(nr.supply, network, sources, own, workers=1) for own in ("auto", "exact")]
    assert calls[0]().saidi == pytest.approx(calls[1]().saidi, rel=1e-6)
    report.cost("scale", "the same with q from 0 to 0.2", *map(best_time, calls), "exact")


def test_orders_of_the_links(report):
    times = [best_time(supply(*net6(seed), method="exact"), 2) for seed in range(16)]
    case = "exact supply of Net6, the slowest of 16 orders"
    report.cost("scale", case, max(times), min(times), "the quickest")


def test_one_target(report):
    links, sources = city("power-case13659pegase")
    network, target = nr.Network(links, PIPE), links[len(links) // 2][0]
    criterion, options = nr.Supplied(sources, [target]), {"method": "bounds", "workers": 1}
    assert nr.reliability(network, criterion, **options).converged
    ours = best_time(lambda: nr.reliability(network, criterion, **options), 1)
    every = best_time(lambda: nr.supply(network, sources, **options), 1)
    report.cost("scale", "one node of case13659pegase, by bounds", ours, every, "all nodes")


def test_ten_times_the_size(report):
    short, long = (
        isolated.run(supply, grid_links(5, n), [(0, 0)], None, "exact", cap=100)
        for n in (500, 5000)
    )
    assert short.value == long.value == ("exact", 0)
    report.cost("scale", "exact supply on a 5 × 5,000 grid", long.seconds, short.seconds, "5 × 500")
    report.cost("scale", "the same, added memory", long.growth, short.growth, "5 × 500", megabytes)


def test_failing_nodes(report):
    def corners(nodes):
        network = nr.Network(grid_links(10, 10), 0.9, nodes)
        return nr.reliability(network, nr.Terminals([(0, 0), (9, 9)]), method="exact", workers=1)

    assert corners(0.9).reliability < corners(None).reliability
    times = best_time(lambda: corners(0.9)), best_time(lambda: corners(None))
    report.cost("scale", "10 × 10 grid with failing nodes, corner to corner", *times, "links alone")


def net6_with_nodes():
    network = nr.datasets.load("water-Net6", PIPE, PIPE)
    return lambda: nr.supply(network, NET6_SOURCES, "exact", workers=1).saidi


def test_supply_with_failing_nodes(report):
    ours = isolated.run(net6_with_nodes, cap=100)
    assert ours.value > PIPE.unavailability
    case = "exact supply of water-Net6 with failing nodes"
    report.row("scale", Case=case, netrel=seconds(ours.seconds), Against="", Ratio="")
    report.row(
        "scale", Case="the same, peak memory", netrel=megabytes(ours.peak), Against="", Ratio=""
    )


def exact_grid(workers):
    return nr.reliability(nr.Network(grid_links(13, 13), 0.9), method="exact", workers=workers)


def exact_supply(workers):
    links, sources = net6()
    return nr.supply(nr.Network(links, PIPE), sources, "exact", workers=workers).saidi


def exact_power_grid(workers):
    network = nr.datasets.load("power-case2869pegase", 0.99)
    return nr.reliability(network, method="exact", workers=workers)


def bounded_grid(side, workers):
    network = nr.Network(grid_links(side, side), 0.98)
    return nr.reliability(network, method="bounds", rtol=1e-5, workers=workers)


def many_times(workers):
    network = nr.Network(grid_links(10, 10), nr.Component(mttf=100))
    found = nr.reliability(network, t=range(1, 1001), method="exact", workers=workers)
    return found.unreliability.tolist()


@pytest.mark.parametrize(
    ("case", "call"),
    [
        ("13 × 13 grid, exact", exact_grid),
        ("power-case2869pegase, exact", exact_power_grid),
        ("exact supply of Net6", exact_supply),
        ("18 × 18 grid, bounds", partial(bounded_grid, 18)),
        ("20 × 20 grid, bounds", partial(bounded_grid, 20)),
        ("10 × 10 grid at 1,000 times", many_times),
    ],
    ids=["exact", "power", "supply", "small bounds", "bounds", "replay"],
)
def test_two_threads(case, call, report):
    found = []
    one, two = (best_time(lambda n=n: found.append(call(n)), 2) for n in (1, 2))
    assert found[0] == found[-1]
    report.gain("scale", f"{case}, two threads", two, one, "one thread")


def test_searches_that_die_out(timed, report):
    graph = nx.barabasi_albert_graph(4000, 3, seed=1).to_directed()
    arcs = [(u, v, {"p": 1 / graph.out_degree(u)}) for u, v in graph.edges]
    criterion, options = nr.Terminals([100, 0]), {"samples": 2 * 10**6, "seed": 1, "workers": 1}
    found, ours = timed(
        lambda: nr.reliability(
            nr.Network(arcs, directed=True), criterion, method="sampling", **options
        ),
        rounds=2,
    )
    search = peers.lazy_searches(arcs, 100, 0, 50_000)
    assert found.reliability == pytest.approx(search(), rel=0.2)
    times = ours / found.samples, best_time(search, 2) / 50_000
    report.gain("scale", f"sampling {len(arcs):,} unlikely arcs", *times, "plain Python")

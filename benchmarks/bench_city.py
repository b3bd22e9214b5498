"""Supply at the size of a city, failing nodes, threads, and searches that die out."""

import random
import warnings
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import digits, megabytes, seconds
from benchmarks.support import (
    NET6_SOURCES,
    PIPE,
    best_time,
    city,
    grid_links,
    link_ends,
    result_and_time,
    sample_time,
)
from tests.support import wntr_model

DEFAULT_RTOL = 1e-6  # of bounds


class Precision(NamedTuple):
    """How an analysis of supply was answered."""

    method: str
    error: float  # the larger relative half-width of the intervals of SAIDI and SAIFI


def links_and_sources(name):
    """Return a city by its name, or else a grid of (rows, columns) with two sources."""
    if isinstance(name, str):
        return city(name)
    rows, columns = name
    return grid_links(rows, columns), [(0, 0), (rows // 2, columns // 2)]


def relative_error(value, interval):
    low, high = interval or (value, value)
    return (high - low) / 2 / value


def supply(links, sources, rtol=None, method="auto", max_time=None):
    """Return a call that builds a network, analyses its supply, and returns the `Precision`."""

    def call():
        with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
            network = nr.Network(links, PIPE)
            result = nr.supply(network, sources, method, rtol, seed=1, workers=1, max_time=max_time)
        error = max(
            relative_error(result.saidi, result.saidi_interval),
            relative_error(result.saifi, result.saifi_interval),
        )
        assert error <= (rtol or DEFAULT_RTOL)
        return Precision(result.method, error)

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
    links, sources = links_and_sources(name)
    max_time = 180 if name == (200, 200) else None  # that grid may need over the default minute
    ours = isolated.run(partial(supply, rtol=rtol, max_time=max_time), links, sources, cap=200)
    sample = sample_time(links, count=3)
    cells = {
        "Network": name if isinstance(name, str) else "{} × {} grid".format(*name),
        "Links": f"{len(links):,}",
        "Method": ours.value.method,
        "Error": f"{ours.value.error:.0e}",
        "Time": seconds(ours.seconds),
        "In samples": digits(ours.seconds / sample),
        "Peak memory": megabytes(ours.peak),
    }
    report.row("city", **cells)


def net6(seed=None):
    """Return the links of the EPANET model, shuffled if there is a seed, and its sources."""
    network = nr.read(wntr_model("Net6"), average_demand=False)
    links = link_ends(network)
    if seed is not None:
        random.Random(seed).shuffle(links)
    return links, network.sources


def test_auto_on_reliable_pipes(report):
    links, sources = net6()
    ours = best_time(supply(links, sources))
    sample = sample_time(links, count=10)
    report.cost("scale", "supply of Net6 by auto", ours, sample, "one sample")


def test_auto_on_unreliable_pipes(report):
    links, sources = net6()
    chances = np.random.default_rng(1).uniform(0, 0.2, len(links))
    network = nr.Network(links, [nr.Component(mttf=1 - q, mttr=q) for q in chances])
    auto = partial(nr.supply, network, sources, method="auto", workers=1)
    exact = partial(nr.supply, network, sources, method="exact", workers=1)
    assert auto().saidi == pytest.approx(exact().saidi, rel=1e-6)
    report.cost(
        "scale", "the same with q from 0 to 0.2", best_time(auto), best_time(exact), "exact"
    )


def test_orders_of_the_links(report):
    calls = [supply(*net6(seed), method="exact") for seed in range(16)]
    # The orders take turns, so that a slow spell of the machine does not fall on one of them.
    rounds = [[best_time(call, rounds=1) for call in calls] for _ in range(3)]
    times = np.min(rounds, axis=0).tolist()
    case = "exact supply of Net6, the slowest of 16 orders"
    report.cost("scale", case, max(times), min(times), "the quickest")


def test_one_target(report):
    links, sources = city("power-case13659pegase")
    network = nr.Network(links, PIPE)
    target, _ = links[len(links) // 2]
    criterion = nr.Supplied(sources, [target])
    one_node = partial(nr.reliability, network, criterion, method="bounds", workers=1)
    all_nodes = partial(nr.supply, network, sources, method="bounds", workers=1)
    assert one_node().converged
    ours = best_time(one_node, rounds=1)
    base = best_time(all_nodes, rounds=1)
    report.cost("scale", "one node of case13659pegase, by bounds", ours, base, "all nodes")


def test_ten_times_the_size(report):
    exact = partial(supply, method="exact")
    short = isolated.run(exact, grid_links(5, 500), [(0, 0)], cap=100)
    long = isolated.run(exact, grid_links(5, 5000), [(0, 0)], cap=100)
    assert short.value == long.value == Precision("exact", error=0)
    report.cost("scale", "exact supply on a 5 × 5,000 grid", long.seconds, short.seconds, "5 × 500")
    report.cost("scale", "the same, added memory", long.growth, short.growth, "5 × 500", megabytes)


def test_failing_nodes(report):
    def corners(nodes):
        network = nr.Network(grid_links(10, 10), 0.9, nodes)
        return nr.reliability(network, nr.Terminals([(0, 0), (9, 9)]), method="exact", workers=1)

    assert corners(0.9).reliability < corners(None).reliability
    ours = best_time(lambda: corners(0.9))
    base = best_time(lambda: corners(None))
    case = "10 × 10 grid with failing nodes, corner to corner"
    report.cost("scale", case, ours, base, "links alone")


def net6_with_nodes():
    """Return a call that finds the exact SAIDI of Net6, in which the nodes fail too."""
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


# The calls of `test_two_threads`. Each returns what must not depend on the number of workers.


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
    result = nr.reliability(network, t=range(1, 1001), method="exact", workers=workers)
    return result.unreliability.tolist()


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
    on_one, one = result_and_time(partial(call, workers=1), rounds=2)
    on_two, two = result_and_time(partial(call, workers=2), rounds=2)
    assert on_one == on_two
    report.gain("scale", f"{case}, two threads", two, one, "one thread")


def test_searches_that_die_out(timed, report):
    """On average one arc out of each node is up, so most searches end after a few steps."""
    graph = nx.barabasi_albert_graph(4000, 3, seed=1).to_directed()
    arcs = [(u, v, {"p": 1 / graph.out_degree(u)}) for u, v in graph.edges]
    terminals = [100, 0]
    criterion = nr.Terminals(terminals)

    def sample():
        network = nr.Network(arcs, directed=True)
        return nr.reliability(
            network, criterion, method="sampling", samples=2 * 10**6, seed=1, workers=1
        )

    result, taken = timed(sample, rounds=2)
    count = 50_000
    searches = peers.lazy_searches(arcs, *terminals, count)
    assert result.reliability == pytest.approx(searches(), rel=0.2)
    ours = taken / result.samples
    theirs = best_time(searches, rounds=2) / count
    report.gain("scale", f"sampling {len(arcs):,} unlikely arcs", ours, theirs, "plain Python")

"""How closely calls keep `max_time` and `max_memory`, on work that would take far more."""

import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, oversized
from benchmarks.report import megabytes
from benchmarks.support import PIPE, city, shared

MAX_TIME = 2
PROMISED_TIME = 1 + 1.2 * MAX_TIME  # as docs/reliability.md states it
MAX_MEMORY = 5e7
BYTES_PER_ELEMENT = 1500  # for each link and node, which max_memory leaves out
STREETS = "streets-philadelphia"
WATER = "water-BWSN2"


class BudgetCase(NamedTuple):
    """An analysis of a large network. The names of the two functions go into the table."""

    analysis: Callable
    build: Callable  # makes the network from its name
    name: str


def plain(name):
    """Return a city's network, with its sources."""
    links, sources = city(name)
    return nr.Network(links, PIPE).replace(nodes={source: {"source": True} for source in sources})


def with_switchgear(name):
    """Return a city's network with a switch or a breaker at most ends of its links."""
    network = plain(name)
    rng = np.random.default_rng(1)
    places = [(link, node) for link in network.link_ids for node in network.ends(link)]
    kinds = rng.choice(["switch", "breaker", ""], len(places), p=[0.7, 0.1, 0.2]).tolist()
    devices = [
        nr.Device(link, node, kind, switching_time=1e-4)
        for (link, node), kind in zip(places, kinds, strict=True)
        if kind
    ]
    return network.replace(devices=devices)


def with_demands(name):
    """Return a city's network with capacities, and a demand at each node that is no source."""
    network = plain(name)
    demands = {node: {"demand": 1} for node in network.node_ids if node not in network.sources}
    capacities = {link: {"capacity": 9000} for link in network.link_ids}
    return network.replace(nodes=demands, links=capacities)


def with_own_rates(_name):
    """Return a grid of 60,000 links, each with a failure rate of its own."""
    rng = np.random.default_rng(1)
    links = nx.grid_2d_graph(174, 174).edges
    return nr.Network(
        [(*ends, {"failure_rate": rng.uniform(0.1, 1), "mttr": 0.01}) for ends in links]
    )


def page(network, **limits):
    """Write the report, and throw it away."""
    with tempfile.TemporaryDirectory() as folder:
        nr.report(network, Path(folder, "page.html"), **limits)


def improve(network, **limits):
    """Choose three of nine links for quicker repairs."""
    options = [
        nr.Option(number, cost=1, links={link: {"mttr": 1e-3}})
        for number, link in enumerate(network.link_ids[:9])
    ]
    nr.improve(network, options, budget=3, **limits)


def simulate(network, **limits):
    nr.simulate(network, runs=10**9, **limits)


def importance(network, **limits):
    nr.importance(network, nr.Supplied(network.sources), **limits)


TIME_CASES = [
    BudgetCase(page, with_switchgear, STREETS),
    BudgetCase(nr.flow_availability, with_demands, WATER),
    BudgetCase(simulate, with_own_rates, "a grid of 60,000 links"),
    *(
        BudgetCase(analysis, plain, STREETS)
        for analysis in (nr.reliability, nr.supply, nr.supply_importance, improve)
    ),
]
MEMORY_CASES = [
    BudgetCase(analysis, plain, STREETS)
    for analysis in (nr.supply, importance, nr.supply_importance, improve)
]


def prepare(case, limits):
    """Build the network of a case, and return the call that `isolated` is to measure."""
    network = case.build(case.name)
    nr.supply(nr.Network([(1, 2)] * 2, PIPE), [1], "sampling")  # so that all is imported
    warnings.simplefilter("ignore", nr.NetrelWarning)

    def run():
        try:
            case.analysis(network, **limits)
        except nr.TooLargeError:
            return "a refusal"
        return "an answer"

    return run


def measure(case, **limits):
    """Run a case in a fresh process, and return its outcome and its label in the table."""
    if case.name in (STREETS, WATER):
        shared(f"large/{case.name}.csv")  # skips here, which the other process cannot do
    outcome = isolated.run(prepare, case, limits, cap=120)
    function = "report" if case.analysis is page else case.analysis.__name__
    variant = "" if case.build is plain else f" {case.build.__name__.replace('_', ' ')}"
    return outcome, f"`{function}` on {case.name}{variant}, {outcome.value}"


@pytest.mark.parametrize("case", TIME_CASES, ids=lambda case: case.analysis.__name__)
def test_time(case, report):
    outcome, label = measure(case, max_time=MAX_TIME)
    report.cost("budgets", label, outcome.seconds, PROMISED_TIME, "promised")


@pytest.mark.parametrize("case", MEMORY_CASES, ids=lambda case: case.analysis.__name__)
def test_memory(case, report):
    outcome, label = measure(case, max_memory=MAX_MEMORY, max_time=10)
    links, _ = city(case.name)
    nodes = {node for link in links for node in link}
    promised = MAX_MEMORY + BYTES_PER_ELEMENT * (len(links) + len(nodes))
    report.cost("budgets", label, outcome.growth, promised, "promised", megabytes)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_the_slowest_of_every_analysis(report):
    def seconds_for(call, *arguments, **limits):
        start = time.perf_counter()
        with suppress(nr.TooLargeError):
            call(*arguments, **limits)
        return time.perf_counter() - start

    times = [seconds_for(call.prepared(), max_time=MAX_TIME) for call in oversized.CALLS.values()]
    for deferred in oversized.LATER.values():
        times.append(seconds_for(deferred.ask, deferred.make_result(max_time=MAX_TIME)))
    case = f"The slowest of {len(times)} calls that are far too large"
    report.cost("budgets", case, max(times), PROMISED_TIME, "promised")


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_cluster_stops_in_time(report):
    import distributed

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.Client(**options) as client:
        client.run(exec, "import netrel.analyses.simulate.analysis")
        start = time.perf_counter()
        simulate(oversized.network(9), executor=client, max_time=MAX_TIME)
        # These two tasks can end only when the workers are free again.
        client.gather([client.submit(time.sleep, 0.01 * n) for n in range(2)])
        taken = time.perf_counter() - start
    case = "`simulate` on Dask, until its workers are idle"
    report.cost("budgets", case, taken, PROMISED_TIME, "promised")

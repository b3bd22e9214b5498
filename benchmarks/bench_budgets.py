"""How long a call takes at max_time, and how much it grows at max_memory, on work for far more."""

import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks import isolated, oversized
from benchmarks.report import megabytes, seconds
from benchmarks.support import city, shared

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
SECONDS, BYTES = 2, 5e7
BESIDES = 1500  # bytes for each link and node, which max_memory leaves out
STREETS, WATER = "streets-philadelphia", "water-BWSN2"


def plain(name):
    links, sources = city(name)
    return nr.Network(links, PIPE).replace(nodes={source: {"source": True} for source in sources})


def with_switchgear(name):
    network, rng = plain(name), np.random.default_rng(1)
    ends = [(link, node) for link in network.link_ids for node in network.ends(link)]
    kinds = rng.choice(["switch", "breaker", ""], len(ends), p=[0.7, 0.1, 0.2]).tolist()
    devices = [
        nr.Device(*at, kind, False, 1e-4) for at, kind in zip(ends, kinds, strict=True) if kind
    ]
    return network.replace(devices=devices)


def with_demands(name):
    network = plain(name)
    demands = {node: {"demand": 1} for node in network.node_ids if node not in network.sources}
    return network.replace(
        nodes=demands, links={link: {"capacity": 9000} for link in network.link_ids}
    )


def with_own_rates(_):
    rng = np.random.default_rng(1)
    links = nx.grid_2d_graph(174, 174).edges
    return nr.Network(
        [(*ends, {"failure_rate": rng.uniform(0.1, 1), "mttr": 0.01}) for ends in links]
    )


def page(network, **limits):
    with tempfile.TemporaryDirectory() as folder:
        nr.report(network, Path(folder, "page.html"), **limits)


def improve(network, **limits):
    options = [
        nr.Option(n, 1, links={link: {"mttr": 1e-3}}) for n, link in enumerate(network.link_ids[:9])
    ]
    nr.improve(network, options, 3, **limits)


def simulate(network, **limits):
    nr.simulate(network, runs=10**9, **limits)


def importance(network, **limits):
    nr.importance(network, nr.Supplied(network.sources), **limits)


TIMED = [
    (page, with_switchgear, STREETS),
    (nr.flow_availability, with_demands, WATER),
    (simulate, with_own_rates, "a grid of 60,000 links"),
    *(
        (call, plain, STREETS)
        for call in (nr.reliability, nr.supply, nr.supply_importance, improve)
    ),
]
MEASURED = [
    (call, plain, STREETS) for call in (nr.supply, importance, nr.supply_importance, improve)
]


def prepare(call, make, name, limits):
    network = make(name)
    nr.supply(nr.Network([(1, 2)] * 2, PIPE), [1], "sampling")  # so that all is imported
    warnings.simplefilter("ignore", nr.NetrelWarning)

    def run():
        with suppress(nr.TooLargeError):
            call(network, **limits)
            return "an answer"
        return "a refusal"

    return run


def measure(case, limits):
    call, make, name = case
    if name in (STREETS, WATER):
        shared(f"large/{name}.csv")
    found = isolated.run(prepare, *case, limits, cap=120)
    kind = "" if make is plain else f" {make.__name__.replace('_', ' ')}"
    return found, f"`{'report' if call is page else call.__name__}` on {name}{kind}, {found.value}"


@pytest.mark.parametrize("case", TIMED, ids=lambda case: case[0].__name__)
def test_time(case, report):
    found, name = measure(case, {"max_time": SECONDS})
    report.cost("budgets", name, found.seconds, 1 + 1.2 * SECONDS, "promised", seconds)


@pytest.mark.parametrize("case", MEASURED, ids=lambda case: case[0].__name__)
def test_memory(case, report):
    found, name = measure(case, {"max_memory": BYTES, "max_time": 10})
    links = city(case[2])[0]
    promised = BYTES + BESIDES * (len(links) + len({node for link in links for node in link}))
    report.cost("budgets", name, found.growth, promised, "promised", megabytes)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_the_slowest_of_every_analysis(report):
    def seconds_for(call, *arguments, **limits):
        start = time.perf_counter()
        with suppress(nr.TooLargeError):
            call(*arguments, **limits)
        return time.perf_counter() - start

    times = [seconds_for(call.prepared(), max_time=SECONDS) for call in oversized.CALLS.values()]
    times += [seconds_for(ask, make(max_time=SECONDS)) for make, ask in oversized.LATER.values()]
    case = f"The slowest of {len(times)} calls that are far too large"
    report.cost("budgets", case, max(times), 1 + 1.2 * SECONDS, "promised", seconds)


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
        simulate(oversized.network(9), executor=client, max_time=SECONDS)
        client.gather([client.submit(time.sleep, 0.01 * n) for n in range(2)])
        taken = time.perf_counter() - start
    report.cost(
        "budgets",
        "`simulate` on Dask, until its workers are idle",
        taken,
        1 + 1.2 * SECONDS,
        "promised",
        seconds,
    )

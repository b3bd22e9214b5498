"""Simulated years, and routes that must be short, against NetworkX."""

import heapq
import random
from functools import partial

import networkx as nx
import pytest

import netrel as nr
from benchmarks import peers
from benchmarks.support import best_time, link_ends, sample_time, shared
from netrel.model.network import system_of
from tests.support import wntr_model

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
RUNS = 40_000


@pytest.fixture(scope="module")
def net6():
    """WNTR's model Net6, with a utility's rates and valves."""
    return nr.read(
        wntr_model("Net6"),
        average_demand=False,
        rates=shared("utility/water-rates.csv"),
        device_file=shared("utility/Net6-valves.csv"),
    )


def year_with_networkx(network):
    """Return a call that simulates one year, with a search of the segments after every event.

    The call returns the years without supply, summed over the segments.
    """
    rng = random.Random(1)
    segments = nr.segments(network)
    graph = nx.Graph()  # of the segments, with an edge for each valve
    for valve in network.devices:
        graph.add_edge(segments.links[valve.link], segments.nodes[valve.node])
    graph.add_edges_from(("root", segments.nodes[source]) for source in network.sources)
    components = {link: network.link_component(link) for link in network.link_ids}
    failing = [link for link, data in components.items() if data.life and data.life.rate]
    segment_of = [segments.links[link] for link in failing]
    failure_rates = [components[link].life.rate for link in failing]
    repair_rates = [components[link].repair.rate for link in failing]

    def year():
        events = [(rng.expovariate(rate), link) for link, rate in enumerate(failure_rates)]
        heapq.heapify(events)
        down = set()
        last_event = 0
        cut_off = 0  # the number of segments without supply
        lost = 0
        while events[0][0] < 1:
            now, link = events[0]
            lost += cut_off * (now - last_event)
            last_event = now
            down ^= {link}
            rate = repair_rates[link] if link in down else failure_rates[link]
            heapq.heapreplace(events, (now + rng.expovariate(rate), link))
            rest = nx.restricted_view(graph, [segment_of[failed] for failed in down], [])
            cut_off = len(graph) - len(nx.node_connected_component(rest, "root"))
        return lost

    return year


def test_a_year_of_net6(net6, report):
    def per_year(workers):
        return (
            best_time(partial(nr.simulate_supply, net6, runs=RUNS, seed=1, workers=workers)) / RUNS
        )

    one = per_year(workers=1)
    two = per_year(workers=2)
    sample = sample_time(link_ends(net6), count=10)
    report.cost("years", "a year of Net6 with valves", one, sample, "one sample")
    theirs = best_time(year_with_networkx(net6))
    report.gain("years", "the same", one, theirs, "a loop with NetworkX")
    report.gain("years", "the same on two threads", two, one, "one thread")


def test_bounds_for_a_short_route(report):
    """The route may be half as long again as the shortest."""
    network = nr.read(shared("formats/Interoute.gml"), nr.Component(q=0.001), place_missing=True)
    unlimited = nr.Within("London", ["Madrid"], length="1e6 km")._resolve(system_of(network))
    shortest = unlimited.rest[unlimited.source]
    criterion = nr.Within("London", ["Madrid"], length=f"{1.5 * shortest} km")
    call = partial(nr.reliability, network, criterion, method="bounds", rtol=1e-4, workers=1)
    assert call().converged
    sample = sample_time(link_ends(network), count=100)
    case = "four digits of a short route on Interoute"
    report.cost("years", case, best_time(call), sample, "one sample")


def test_sampling_a_short_route(report):
    path = shared("utility/ema-roads.csv")
    source = "n52"
    targets = ["n22", "n66"]
    limit = 76.645  # km

    criterion = nr.Within(source, targets, length=f"{limit} km")
    our_count = 2_000_000
    our_call = partial(
        nr.reliability, nr.read(path), criterion, method="sampling", samples=our_count, workers=1
    )
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    links = [(u, v, float(length), float(q)) for u, v, length, q in rows]
    their_count = 500
    their_call = peers.dijkstra_samples(links, source, targets, limit, their_count)

    ours = best_time(our_call) / our_count
    theirs = best_time(their_call) / their_count
    report.gain("years", "a sample of a short route on the roads", ours, theirs, "Dijkstra")

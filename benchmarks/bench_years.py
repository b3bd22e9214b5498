"""Simulated years, and routes that must be short, against NetworkX."""

import heapq
import random
from functools import partial

import networkx as nx
import pytest

import netrel as nr
from benchmarks import peers
from benchmarks.support import best_time, shared
from netrel.model.network import system_of
from tests.support import wntr_model

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
RUNS = 40_000


@pytest.fixture(scope="module")
def net6():
    tables = {"rates": "water-rates", "device_file": "Net6-valves"}
    further = {name: shared(f"utility/{file}.csv") for name, file in tables.items()}
    return nr.read(wntr_model("Net6"), average_demand=False, **further)


def plain_years(network):
    """One year's time without supply, with a search of the segments after every event."""
    segments, graph, rng = nr.segments(network), nx.Graph(), random.Random(1)
    graph.add_edges_from((segments.links[d.link], segments.nodes[d.node]) for d in network.devices)
    graph.add_edges_from(("root", segments.nodes[source]) for source in network.sources)
    laws = [(segments.links[link], network.link_component(link)) for link in network.link_ids]
    laws = [
        (own, law.life.rate, law.repair.rate) for own, law in laws if law.life and law.life.rate
    ]

    def year():
        events = [(rng.expovariate(rate), link) for link, (_, rate, _) in enumerate(laws)]
        heapq.heapify(events)
        down, before, out, lost = set(), 0, 0, 0
        while events[0][0] < 1:
            now, link = events[0]
            lost, before, down = lost + out * (now - before), now, down ^ {link}
            heapq.heapreplace(events, (now + rng.expovariate(laws[link][1 + (link in down)]), link))
            rest = nx.restricted_view(graph, [laws[own][0] for own in down], [])
            out = len(graph) - len(nx.node_connected_component(rest, "root"))
        return lost

    return year


def test_a_year_of_net6(net6, report):
    one, two = (
        best_time(partial(nr.simulate_supply, net6, runs=RUNS, seed=1, workers=count)) / RUNS
        for count in (1, 2)
    )
    links = [net6.ends(link) for link in net6.link_ids]
    sample = best_time(peers.networkx_samples(links, 0.001, None, 10)) / 10
    report.cost("years", "a year of Net6 with valves", one, sample, "one sample")
    report.gain("years", "the same", one, best_time(plain_years(net6)), "a loop with NetworkX")
    report.gain("years", "the same on two threads", two, one, "one thread")


def dijkstra_samples(links, source, targets, limit, count):
    rng = random.Random(1)

    def call():
        for _ in range(count):
            graph = nx.Graph()
            graph.add_node(source)
            graph.add_weighted_edges_from(row[:3] for row in links if rng.random() >= row[3])
            any(
                map(
                    nx.single_source_dijkstra_path_length(graph, source, limit).__contains__,
                    targets,
                )
            )

    return call


def test_bounds_for_a_short_route(report):
    network = nr.read(shared("formats/Interoute.gml"), nr.Component(q=0.001), place_missing=True)
    far = nr.Within("London", ["Madrid"], length="1e6 km")._resolve(system_of(network))
    limit = 1.5 * far.rest[far.source]
    criterion = nr.Within("London", ["Madrid"], length=f"{limit} km")
    call = partial(nr.reliability, network, criterion, method="bounds", rtol=1e-4, workers=1)
    assert call().converged
    links = [network.ends(link) for link in network.link_ids]
    sample = best_time(peers.networkx_samples(links, 0.001, None, 100)) / 100
    report.cost(
        "years", "four digits of a short route on Interoute", best_time(call), sample, "one sample"
    )


def test_sampling_a_short_route(report):
    path, question = shared("utility/ema-roads.csv"), ("n52", ["n22", "n66"])
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    links = [(u, v, float(length), float(q)) for u, v, length, q in rows]
    criterion, count = nr.Within(*question, length="76.645 km"), 2_000_000
    how = {"method": "sampling", "samples": count, "workers": 1}
    ours = best_time(partial(nr.reliability, nr.read(path), criterion, **how)) / count
    theirs = best_time(dijkstra_samples(links, *question, 76.645, 500)) / 500
    report.gain("years", "a sample of a short route on the roads", ours, theirs, "Dijkstra")

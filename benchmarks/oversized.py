"""A call of every public analysis that would take far more time and memory than it is given.

The tests check that each call keeps its budgets, and that no analysis is missing from the list.
"""

import tempfile
import time
from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

import netrel as nr

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
TIMES = np.linspace(0.01, 5, 1000)


@cache
def network(name):
    """Return a square grid of so many nodes a side, a network built below, or a bundled one."""
    if isinstance(name, int):
        return nr.Network(nx.grid_2d_graph(name, name), PIPE)
    if name in BUILDERS:
        return BUILDERS[name]()
    return nr.datasets.load(name) if name == "water-town" else nr.datasets.load(name, PIPE)


def _town():
    """Return a grid with demands, capacities and places, which is too wide for exact methods."""
    graph = nx.grid_2d_graph(30, 30)
    for (x, y), attributes in graph.nodes(data=True):
        attributes.update(demand=1 + (x + y) % 7, x=float(x), y=float(y))
    nx.set_edge_attributes(graph, 900, "capacity")
    graph.nodes[15, 15]["source"] = True
    return nr.Network(graph, PIPE)


def _blocks():
    """Return a long series of parallel blocks, whose flow has many levels."""
    blocks = [nr.Block(i, PIPE, capacity=300 - i % 40, demand=1) for i in range(240)]
    return nr.series(*(nr.parallel(*blocks[i : i + 3]) for i in range(0, 240, 3))).to_network()


def _hub():
    """Return a hub with thousands of fused spokes, each of which a new link could join to any."""
    spokes = range(6000)
    links = [("source", "hub", {"id": "trunk"})] + [("hub", n, {"id": n}) for n in spokes]
    devices = [nr.Device("trunk", "source", "breaker", switching_time=1e-6)]
    devices += [nr.Device(n, "hub", "fuse", switching_time=1e-4) for n in spokes]
    places = np.random.default_rng(1).random((len(spokes), 2)).tolist()
    nodes = {n: {"customers": 1, "x": x, "y": y} for n, (x, y) in enumerate(places)}
    nodes |= {"source": {"source": True, "x": 0.0, "y": 0.0}, "hub": {"x": 0.5, "y": 0.5}}
    return nr.Network(links, PIPE, devices=devices).replace(nodes=nodes)


def _feeder():
    """Return one long feeder of switches, in which every fault has a long switching plan."""
    sections = range(6000)
    links = [(n, n + 1, {"id": n}) for n in sections]
    devices = [nr.Device(n, n, "switch" if n else "breaker", switching_time=1e-4) for n in sections]
    return nr.Network(links, PIPE, devices=devices).replace(nodes={0: {"source": True}})


def _register():
    """Return a long main whose sections have lengths."""
    return nr.Network([(n, n + 1, {"id": n, "length": "100 m"}) for n in range(6000)], PIPE)


BUILDERS = {
    "town": _town,
    "blocks": _blocks,
    "hub": _hub,
    "feeder of switches": _feeder,
    "register": _register,
}


class Call(NamedTuple):
    """One oversized call. Its arguments are made beforehand, so that they are not measured."""

    analysis: Callable
    network: object  # a name for `network`
    make_arguments: Callable = lambda network: {}  # returns the keyword arguments
    consume: Callable = lambda result: None  # for an analysis that works only when it is asked

    def prepared(self):
        """Return a function that makes the call with the budgets that it is given."""
        built = network(self.network)
        arguments = self.make_arguments(built)

        def run(**budgets):
            result = self.analysis(built, **arguments, **budgets)
            self.consume(result)
            return result

        return run


class DeferredCall(NamedTuple):
    """A figure that a result works out on first use, under the budgets of its analysis."""

    make_result: Callable  # takes the budgets
    ask: Callable  # takes the result


def given(**arguments):
    """Return a `make_arguments` for arguments that do not depend on the network."""
    return lambda network: arguments


def _slow_criterion(link_up, node_up):
    """Take a millisecond of the processor."""
    end = time.process_time() + 0.001
    while time.process_time() < end:
        pass
    return link_up.sum() > 10


def _corners(side):
    return nr.Terminals([(0, 0), (side - 1, side - 1)])


def _exhaust(sets):
    deque(sets, maxlen=0)


def _two_types(network):
    """Return the arguments of `survival_signature` for links whose types take turns."""
    types = {link: number % 2 for number, link in enumerate(network.link_ids)}
    return {"types": types, "samples": 10**9, "seed": 1}


def _renewals(network):
    """Return the arguments of `improve` for choosing 30 of 200 quicker repairs."""
    links = network.link_ids[:200]
    options = [nr.Option(n, 1, links={link: {"mttr": 1e-3}}) for n, link in enumerate(links)]
    return {"options": options, "budget": 30}


def _new_links(network):
    """Return the arguments of `improve` for choosing 100 of about 10,000 new links."""
    ends = np.random.default_rng(1).integers(len(network.node_ids), size=(10_000, 2)).tolist()
    options = [
        nr.Option(n, 1, [(network.node_ids[tail], network.node_ids[head], {"id": n, "q": 0.1})])
        for n, (tail, head) in enumerate(ends)
        if tail != head
    ]
    return {"options": options, "budget": 100, "criterion": nr.AllTerminal()}


def _earthquakes(network):
    """Return the arguments of `hazard` for 20 events that may each damage every link."""
    links = network.link_ids
    events = {
        "event": np.repeat(np.arange(20), len(links)),
        "link": list(links) * 20,
        "q": np.full(20 * len(links), 0.1),
    }
    return {"events": events, "rtol": 1e-9}


def _storms(network):
    """Return the arguments of `hazard` for thousands of circles that each cover the network."""
    count = 8000
    circles = {"x": [0] * count, "y": [0] * count, "radius": [1e4] * count, "q": [0.01] * count}
    return {"events": {"event": list(range(count)), **circles}}


def _years_of_load(network):
    """Return the arguments of `adequacy` for five years of hourly loads."""
    hours = np.random.default_rng(1).uniform(0.5, 1, 5 * 8760)
    return {"profiles": hours, "method": "sampling", "rtol": 1e-9}


def _bursts(network):
    """Return records that just fit the memory of the tests, each with a date of its own to read."""
    path = Path(tempfile.mkdtemp(), "bursts.csv")
    moments = np.datetime64("2000-01-01T00:00") + 150 * np.arange(60_000)
    rows = (f"{n % 6000},{moment},{moment + 90}" for n, moment in enumerate(moments))
    path.write_text("\n".join(["link,date,restored", *rows]))
    return {"records": path}


def compare(network, **arguments):
    """Compare three variants that are all the same network, so that they must share the budgets."""
    return nr.compare(dict.fromkeys(("today", "planned", "later"), network), **arguments)


def _page(network):
    return {"path": Path(tempfile.mkdtemp(), "page.html")}


CALLS = {
    "reliability at many times": Call(nr.reliability, 10, given(t=TIMES, seed=1)),
    "bounds at many times": Call(nr.reliability, 14, given(t=TIMES, method="bounds")),
    "samples at many times": Call(nr.reliability, 14, given(t=TIMES, method="sampling")),
    "reliability, very wide": Call(nr.reliability, 200),
    "exact, very wide": Call(nr.reliability, 200, given(method="exact")),
    "a slow function": Call(nr.reliability, 4, given(criterion=nr.Custom(_slow_criterion))),
    "availability at many times": Call(nr.availability, "water-Net6", given(t=TIMES)),
    "importance": Call(nr.importance, 60, given(rtol=1e-12)),
    "compiled model": Call(nr.compile, 13),
    "supply": Call(nr.supply, 60, given(sources=[(0, 0)], rtol=1e-12)),
    "supply's ranking": Call(nr.supply_importance, "town", given(rtol=1e-12)),
    "variants": Call(compare, "town", given(rtol=1e-12, seed=1)),
    "pairs": Call(nr.pairs, 20),
    "pairs with short routes": Call(nr.pairs, 25, given(hops=3)),
    "spectrum": Call(nr.cut_spectrum, "water-Net6", given(samples=10**9, seed=1)),
    "signature": Call(nr.survival_signature, 20, _two_types),
    "simulation": Call(nr.simulate, 60, given(runs=10**9, seed=1)),
    "its formula": Call(nr.simulate, 12, given(phi="formula")),
    "rare failures": Call(nr.simulate, 150, given(horizon=0.01, rare=True)),
    "trace": Call(nr.trace, 60, given(horizon=1e6, carry_on=True, max_events=10**9)),
    "simulated years": Call(nr.simulate_supply, "town", given(period=1, runs=10**8)),
    "formula": Call(nr.factor, 40, given(max_steps=10**9)),
    "paths": Call(nr.minimal_paths, 12, given(criterion=_corners(12), limit=None), _exhaust),
    "cuts": Call(nr.minimal_cuts, 12, given(limit=None), _exhaust),
    "products": Call(nr.disjoint_products, 7, given(criterion=_corners(7), limit=None)),
    "flows": Call(nr.flow_availability, "town", given(seed=1)),
    "exact flows": Call(nr.flow_availability, "town", given(method="exact")),
    "load curve": Call(nr.adequacy, "town", given(profiles=np.linspace(0.5, 1, 8760), rtol=1e-9)),
    "years of load": Call(nr.adequacy, "town", _years_of_load),
    "earthquakes": Call(nr.hazard, "town", _earthquakes),
    "storms over areas": Call(nr.hazard, "town", _storms),
    "renewals": Call(nr.improve, "town", _renewals),
    "new links": Call(nr.suggest, "town", given(kind="links", count=100)),
    "new links at a hub": Call(nr.suggest, "hub", given(kind="links", method="single-fault")),
    "countless new links": Call(nr.suggest, "water-town", given(kind="links", count=10**9)),
    "countless valves": Call(nr.suggest, "water-town", given(kind="valves", count=10**9)),
    "many options": Call(nr.improve, 6, _new_links),
    "switching plans": Call(
        nr.segments, "feeder of switches", consume=lambda result: result.to_csv()
    ),
    "rates from records": Call(nr.fit_rates, "register", _bursts),
    "report": Call(nr.report, "town", _page),
}
LATER = {
    "the nodes' importance": DeferredCall(
        make_result=lambda **budgets: nr.importance(network(12), **budgets),
        ask=lambda result: result.nodes,
    ),
    "sampled flows' importance": DeferredCall(
        make_result=lambda **budgets: nr.flow_availability(
            network("town"), method="sampling", **budgets
        ),
        ask=lambda result: result.importance(5),
    ),
    "flows' rankings": DeferredCall(
        make_result=lambda **budgets: nr.flow_availability(network("blocks"), **budgets),
        ask=lambda result: result.links,
    ),
    "all levels' importance": DeferredCall(
        make_result=lambda **budgets: nr.flow_availability(network("blocks"), **budgets),
        ask=lambda result: result.importance(),
    ),
    "the products' text": DeferredCall(
        make_result=lambda **budgets: nr.disjoint_products(
            network("mesh20"), nr.Terminals(["1", "9"]), **budgets
        ),
        ask=lambda result: result.to_text(),
    ),
}

"""The seldom used rules of a restoration within capacities, against sums by hand and the twin."""

import itertools
import random

import numpy as np
import pytest

import netrel as nr
from netrel._reference import restoration as twin
from netrel.model.network import system_of
from tests.support import close, says

RATE = 1e-3
REPAIR = 10
SWITCHING = 1
FAILING = {"failure_rate": RATE, "mttr": REPAIR}
PERFECT = {"p": 1}
SOURCES = {"A": {"source": True}, "B": {"source": True}}

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


def behind_a_tie(capacity, links, switched, nodes):
    """Return a feeder whose head fails, after which a limited tie from B feeds its node "bus".

    `links` and `switched` are the further links without and with a switch, which never fail.
    """
    trunk = [("A", "head", FAILING), ("head", "bus", PERFECT)]
    tie = ("B", "bus", PERFECT | {"capacity": capacity})
    devices = [
        nr.Device(("A", "head"), "A", "breaker", False, SWITCHING),
        nr.Device(("B", "bus"), "B", "switch", True, SWITCHING),
        *(
            nr.Device(ends, ends[0], "switch", False, SWITCHING)
            for ends in [("head", "bus"), *switched]
        ),
    ]
    perfect = [(*ends, PERFECT) for ends in [*links, *switched]]
    return nr.Network([*trunk, tie, *perfect], devices=devices).replace(nodes=nodes | SOURCES)


def brought_back(network):
    """Return the nodes that are out for the time of switching, and not for that of the repair."""
    nodes = nr.supply(network, method="single-fault", capacity=True).nodes
    switched = close(RATE * SWITCHING)
    return {node for node in network.node_ids if nodes[node].unavailability == switched}


@pytest.mark.parametrize("customers", list(itertools.permutations([1, 2, 3])))
def test_of_equal_demands_that_with_more_customers_comes_back(customers):
    nodes = {node: {"demand": 2, "customers": count} for node, count in enumerate(customers)}
    network = behind_a_tie(3, [], [("bus", node) for node in nodes], nodes)
    assert brought_back(network) == {"bus", customers.index(3)}


def test_a_section_does_not_come_back_without_the_one_that_leads_to_it():
    """The load of the leading section is far away, so the search decides on "small" first."""
    links = [("entry", "middle"), ("middle", "large")]
    switched = [("bus", "entry"), ("entry", "small"), ("bus", "side")]
    nodes = {"large": {"demand": 5}, "small": {"demand": 2}, "side": {"demand": 1}}
    assert brought_back(behind_a_tie(4, links, switched, nodes)) == {"bus", "side"}
    with_the_large = {"bus", "entry", "middle", "large", "side"}
    assert brought_back(behind_a_tie(6, links, switched, nodes)) == with_the_large


def test_a_search_that_ends_early_keeps_within_the_tie_and_says_so():
    """No set of even demands fills an odd capacity, so the bound never ends the search."""
    rng = random.Random(0)
    nodes = {node: {"demand": 2 * rng.randint(5, 20)} for node in range(40)}
    network = behind_a_tie(301, [], [("bus", node) for node in nodes], nodes)
    with says("too many sets of sections"):
        back = brought_back(network) - {"bus"}
    assert 290 <= sum(nodes[node]["demand"] for node in back) <= 301
    with says("too many sets of sections"):
        nr.simulate_supply(network, period=1000, runs=10, seed=1, capacity=True)


def closed_ring(capacity):
    """Return a ring with breakers, in which the flow to "far" passes the one link that fails.

    The source is farther from "near" than "far" is, so that the flow is led around the fault.
    """
    links = [
        *((*ends, PERFECT) for ends in itertools.pairwise(["A", 1, 2, 3, "near"])),
        ("near", "middle", FAILING),
        ("middle", "far", PERFECT),
        ("near", "x", PERFECT | {"capacity": capacity}),
        ("x", "y", PERFECT),
        ("y", "far", PERFECT),
    ]
    devices = [
        nr.Device(("near", "middle"), "near", "breaker", False, SWITCHING),
        nr.Device(("middle", "far"), "far", "breaker", False, SWITCHING),
        nr.Device(("near", "middle"), "middle", "switch", False, SWITCHING),
    ]
    nodes = {"A": {"source": True}, "middle": {"demand": 1}, "far": {"demand": 3}}
    return nr.Network(links, devices=devices).replace(nodes=nodes)


@pytest.mark.filterwarnings("error:.*still count as supplied")
def test_flow_that_is_led_around_a_fault_takes_its_share_of_the_capacity():
    """The detour carries 3 to "far", so "middle" gets its 1 only if the capacity is 4."""
    assert brought_back(closed_ring(4)) == {"middle"}
    assert brought_back(closed_ring(3)) == set()


def test_an_overload_of_those_who_keep_their_route_is_reported():
    with says("near-middle, the links that are left cannot carry all who keep a route"):
        nodes = nr.supply(closed_ring(2), method="single-fault", capacity=True).nodes
    assert nodes["far"].unavailability == 0
    assert nodes["middle"].unavailability == close(RATE * REPAIR)


def random_mesh(rng):
    """Return a small network with closed loops, tight capacities, equal demands and ties."""
    count = rng.randint(3, 6)
    links = []
    devices = []

    def add(ends, capacity, kind, standby=False):
        links.append((*ends, FAILING | {"id": len(links), "capacity": capacity}))
        if kind:
            for node in rng.sample(ends, rng.choice([1, 1, 2])):
                devices.append(nr.Device(len(links) - 1, node, kind, standby, rng.randint(1, 3)))

    add(["A", 0], 12, "breaker")
    for node in range(1, count):
        kind = rng.choice([None, "switch", "switch", "breaker"])
        add([rng.randrange(node), node], rng.randint(4, 9), kind)
    for _ in range(rng.randint(0, 2)):
        add(rng.sample(range(count), 2), rng.randint(2, 9), rng.choice(["switch", "breaker"]))
    add(["B", rng.randrange(count)], rng.randint(1, 4), "breaker")
    add(["B", rng.randrange(count)], rng.randint(1, 5), "switch", standby=True)
    nodes = {
        node: {"demand": rng.randint(1, 2), "customers": rng.uniform(1, 9)} for node in range(count)
    }
    return nr.Network(links, devices=devices).replace(nodes=nodes | SOURCES)


@pytest.mark.filterwarnings("ignore:.*still count as supplied")
@pytest.mark.parametrize("seed", range(12))
def test_closed_loops_are_restored_as_by_the_twin(seed):
    network = random_mesh(random.Random(seed))
    system = system_of(network)
    sources = [system.nodes.ids.position(source) for source in SOURCES]
    expected = np.zeros(len(system.nodes))
    for link in network.link_ids:
        back, _ = twin.restoration(system, sources, link, set(), capacity=True)
        for node, time in back.items():
            expected[node] += RATE * min(time, REPAIR)
    result = nr.supply(network, method="single-fault", capacity=True)
    assert result.nodes.column("unavailability") == close(expected, 1e-9)


def test_a_one_way_link_inside_a_section_is_pointed_out():
    line = {"failure_rate": 0.1, "mttr": 0.01, "capacity": 5}
    links = [("s", "a", {"id": 1, **line}), ("a", "b", {"id": 2, "directed": True, **line})]
    links.append(("s", "b", {"id": "tie", **line}))
    devices = [
        nr.Device(1, "s", "breaker", switching_time=1e-4),
        nr.Device("tie", "b", "switch", standby=True, switching_time=1e-4),
        nr.Device("tie", "s", "breaker", switching_time=1e-4),
    ]
    network = nr.Network(links, devices=devices).replace(nodes={"b": {"demand": 1}})
    with pytest.warns(nr.NetrelWarning, match="link 2 .*one-way and has no device"):
        nr.supply(network, ["s"], capacity=True)

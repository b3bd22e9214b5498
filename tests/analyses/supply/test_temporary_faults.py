"""Checks temporary faults, protective devices that stick, and devices without a switching time.

The expected values are closed forms, in hours a year. A `FAULTY` link keeps a node out for 0.4
hours a year by its repairs. Its one temporary fault a year adds the time to close what has tripped.
"""

import dataclasses
import random

import numpy as np
import pytest

import netrel as nr
from tests.analyses.supply.test_restoration import feeders
from tests.support import close, says

HOURS_PER_YEAR = 8760
FAULTY = {"failure_rate": "0.1/year", "mttr": "4 h", "temporary_rate": "1/year"}
PERFECT = {"p": 1}

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


def hours_out(network):
    """Return each node's hours a year without supply from s, one fault at a time."""
    nodes = nr.supply(network, ["s"], "single-fault").nodes
    return {node: HOURS_PER_YEAR * row.unavailability for node, row in nodes.items()}


def main_and_lateral(*devices):
    """Return a perfect main line from s to a, and a faulty lateral from a to b."""
    links = [("s", "a", {"id": "main"} | PERFECT), ("a", "b", {"id": "lateral"} | FAULTY)]
    return nr.Network(links, devices=devices)


@pytest.mark.parametrize("p", [1, 0.5, 0])
def test_a_fault_that_no_device_clears_is_cleared_at_the_source(p):
    """If the breaker sticks, each of the 1.1 faults a year takes the source out for an hour."""
    breaker = nr.Device(1, "s", "breaker", switching_time="1 h", p=p)
    network = nr.Network([("s", "a", {"id": 1} | FAULTY)], devices=[breaker])
    assert hours_out(network) == close({"a": 1.4, "s": (1 - p) * 1.1})
    assert HOURS_PER_YEAR * nr.supply_importance(network, ["s"]).saidi == close(1.4, rel=1e-4)
    assert HOURS_PER_YEAR * nr.simulate_supply(network, ["s"], seed=1).mean() == close(
        1.4, rel=0.04
    )


def test_the_source_takes_the_longest_time_of_any_protective_device():
    """No device lies between the fault and the source. The switch is not a protective device."""
    links = [("s", "a", FAULTY), ("a", "b", {"id": 2} | PERFECT), ("b", "c", {"id": 3} | PERFECT)]
    devices = [
        nr.Device(2, "a", "fuse", switching_time="2 h"),
        nr.Device(3, "b", "switch", switching_time="3 h"),
    ]
    assert hours_out(nr.Network(links, devices=devices)) == close(dict.fromkeys("sabc", 0.4 + 2))


def test_each_node_waits_only_for_the_devices_on_its_own_route():
    """The fault trips two breakers, and the one-way link leaves node a only the slow one."""
    links = [
        ("s", "a", {"id": 1} | PERFECT),
        ("s", "b", {"id": 2} | PERFECT),
        ("a", "b", {"id": 3, "directed": True} | FAULTY),
    ]
    devices = [
        nr.Device(1, "s", "breaker", switching_time="3 h"),
        nr.Device(2, "s", "breaker", switching_time="1 h"),
    ]
    network = nr.Network(links, devices=devices)
    assert hours_out(network) == close({"s": 0, "a": 0.4 + 3, "b": 0.4 + 1})

    rows = nr.simulate_supply(network, ["s"], seed=1).nodes
    simulated_hours = [HOURS_PER_YEAR * rows[node].unavailability for node in "ab"]
    assert simulated_hours == close([3.4, 1.4], rel=0.04)


def test_a_fuse_that_sticks_is_still_waited_for():
    """If the fuse sticks, a permanent fault keeps node a out until the fuse has been opened."""
    recloser = nr.Device("main", "s", "recloser")
    fuse = nr.Device("lateral", "a", "fuse", switching_time="2 h", p=0.5)
    network = main_and_lateral(recloser, fuse)
    assert hours_out(network) == close({"s": 0, "a": 0.5 * 0.1 * 2, "b": 0.4 + 2})


def test_a_fuse_without_a_time_takes_the_longest_in_the_network():
    # While no device has a time, the longest repair stands in.
    network = main_and_lateral(
        nr.Device("main", "s", "recloser"), nr.Device("lateral", "a", "fuse")
    )
    with says("as long as the longest repair, 4 h"):
        assert hours_out(network)["b"] == close(0.4 + 4)

    # The time of any device comes before that, even on another feeder.
    far_away = nr.Device("other", "s", "breaker", switching_time="3 h")
    network = network.replace(add=[("s", "c", {"id": "other"} | PERFECT)], devices=[far_away])
    with says("the longest in the network, 3 h"):
        assert hours_out(network)["b"] == close(0.4 + 3)


def test_the_switching_plan_gives_a_fuse_the_same_time_as_supply():
    """Node b is back when the fuse is replaced, which takes as long as the longest repair."""
    links = [
        ("s", "a", {"id": "main"} | PERFECT),
        ("a", "b", {"id": "lateral"} | PERFECT),
        ("b", "c", {"id": "end"} | FAULTY),
    ]
    devices = [
        nr.Device("main", "s", "recloser"),
        nr.Device("lateral", "a", "fuse"),
        nr.Device("end", "b", "switch", switching_time="0 s"),
    ]
    network = nr.Network(links, devices=devices)
    with says("as long as the longest repair, 4 h"):
        assert hours_out(network)["b"] == close(0.1 * 4 + 1 * 4)

    segments = nr.segments(network, ["s"])
    (step,) = segments[segments.links["end"]].steps
    assert step.back == ("b",)
    assert HOURS_PER_YEAR * step.time == close(4)


def test_the_time_of_a_fuse_is_named_if_it_backs_up_a_device_that_sticks():
    line = nr.Component(failure_rate="0.1/year", mttr="4 h")
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2}), ("b", "c", {"id": 3})]
    devices = [
        nr.Device(1, "s", "recloser"),
        nr.Device(2, "a", "fuse"),
        nr.Device(3, "b", "recloser", p=0.5),
    ]
    with says("as long as the longest repair, 4 h"):
        hours = hours_out(nr.Network(links, line, devices=devices))
    # Node b waits for the repairs of links 1 and 2, and for the fuse if link 3's recloser sticks.
    assert hours["b"] == close(2 * 0.1 * 4 + 0.5 * 0.1 * 4)


@pytest.mark.filterwarnings("ignore:.*only through a standby")
@pytest.mark.parametrize("seed", range(12))
def test_a_worse_device_helps_no_node(seed):
    def figures(network):
        nodes = nr.supply(network, method="single-fault").nodes
        return np.array([nodes.column("unavailability"), nodes.column("frequency")])

    network = feeders(seed, sticking=4)
    before = figures(network)
    for device in random.Random(seed).sample(network.devices, 4):
        for change in ({"p": device.p / 2}, {"p": 0}, {"switching_time": 5}):
            worse = dataclasses.replace(device, **change)
            after = figures(network.replace(remove_devices=[device], devices=[worse]))
            assert (after >= before * (1 - 1e-12)).all(), (device, change)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_switch_that_never_works_still_lends_its_time():
    """The breaker has no time, and borrows the last switch's, even if that switch always sticks."""

    def saidi(p):
        line = {"failure_rate": "0.01/year", "mttr": "4 h"}
        links = [(n, n + 1, {"id": n, **line}) for n in range(4)]
        devices = [
            nr.Device(0, 0, "breaker"),
            nr.Device(1, 1, "switch", switching_time="10 min"),
            nr.Device(2, 2, "switch", switching_time="10 min"),
            nr.Device(3, 3, "switch", switching_time="2 h", p=p),
        ]
        return nr.supply(nr.Network(links, devices=devices), [0], "single-fault").saidi

    never_works = saidi(p=0)
    assert saidi(p=1) < never_works
    assert never_works == close(saidi(p=1e-12), rel=1e-9)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_switch_lends_its_time_from_behind_another_that_never_works():
    """The breaker has no time, and keeps node 1 out for the last switch's three hours."""
    links = [(n, n + 1, {"id": n, "p": 1}) for n in (0, 2, 3)]
    links.append((1, 2, {"id": 1, "failure_rate": "1/year", "mttr": "5 h"}))
    devices = [
        nr.Device(0, 0, "breaker"),
        nr.Device(1, 1, "switch", switching_time="6 min"),
        nr.Device(2, 2, "switch", switching_time="6 min", p=0),
        nr.Device(3, 3, "switch", switching_time="3 h", p=0),
    ]
    result = nr.supply(nr.Network(links, devices=devices), [0], "single-fault")
    assert HOURS_PER_YEAR * result.nodes[1].unavailability == close(3)

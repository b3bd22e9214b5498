"""Temporary faults and protective devices that stick, against figures worked out by hand."""

import dataclasses
import random

import numpy as np
import pytest

import netrel as nr
from tests.analyses.supply.test_restoration import feeders
from tests.support import close, says

HOURS = 8760
FAULTY = {"failure_rate": "0.1/year", "mttr": "4 h", "temporary_rate": "1/year"}
SOUND = {"p": 1}

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


def hours_out(network, sources="s", **how):
    nodes = nr.supply(network, list(sources), "single-fault", **how).nodes
    return {node: HOURS * row.unavailability for node, row in nodes.items()}


def lateral(*devices):
    """A main line from s to a, and a faulty lateral from a to b."""
    links = [("s", "a", {"id": "main"} | SOUND), ("a", "b", {"id": "lateral"} | FAULTY)]
    return nr.Network(links, devices=devices)


@pytest.mark.parametrize("p", [1, 0.5, 0])
def test_a_fault_that_no_device_clears_is_cleared_at_the_source(p):
    breaker = nr.Device(1, "s", "breaker", switching_time="1 h", p=p)
    network = nr.Network([("s", "a", {"id": 1} | FAULTY)], devices=[breaker])
    assert hours_out(network) == close({"a": 1.4, "s": (1 - p) * 1.1})
    assert HOURS * nr.supply_importance(network, ["s"]).saidi == close(1.4, 1e-4)
    assert HOURS * nr.simulate_supply(network, ["s"], seed=1).mean() == close(1.4, 0.04)


def test_the_source_takes_the_longest_time_of_any_protective_device():
    links = [("s", "a", FAULTY), ("a", "b", {"id": 2} | SOUND), ("b", "c", {"id": 3} | SOUND)]
    devices = [
        nr.Device(2, "a", "fuse", switching_time="2 h"),
        nr.Device(3, "b", "switch", switching_time="3 h"),
    ]
    assert hours_out(nr.Network(links, devices=devices)) == close(dict.fromkeys("sabc", 0.4 + 2))


def test_each_node_waits_only_for_the_devices_on_its_own_route():
    """The fault trips two breakers, and the one-way link leaves node a only the slow one."""
    links = [("s", "a", {"id": 1} | SOUND), ("s", "b", {"id": 2} | SOUND)]
    links += [("a", "b", {"id": 3, "directed": True} | FAULTY)]
    devices = [
        nr.Device(1, "s", "breaker", switching_time="3 h"),
        nr.Device(2, "s", "breaker", switching_time="1 h"),
    ]
    network = nr.Network(links, devices=devices)
    assert hours_out(network) == close({"s": 0, "a": 0.4 + 3, "b": 0.4 + 1})
    nodes = nr.simulate_supply(network, ["s"], seed=1).nodes
    assert [HOURS * nodes[node].unavailability for node in "ab"] == close([3.4, 1.4], 0.04)


def test_a_fuse_that_sticks_is_still_waited_for():
    recloser = nr.Device("main", "s", "recloser")
    fuse = nr.Device("lateral", "a", "fuse", switching_time="2 h", p=0.5)
    assert hours_out(lateral(recloser, fuse)) == close({"s": 0, "a": 0.5 * 0.1 * 2, "b": 0.4 + 2})


def test_a_fuse_without_a_time_takes_the_longest_in_the_network():
    network = lateral(nr.Device("main", "s", "recloser"), nr.Device("lateral", "a", "fuse"))
    with says("as long as the longest repair, 4 h"):
        assert hours_out(network)["b"] == close(0.4 + 4)
    far_away = nr.Device("other", "s", "breaker", switching_time="3 h")
    network = network.replace(add=[("s", "c", {"id": "other"} | SOUND)], devices=[far_away])
    with says("the longest in the network, 3 h"):
        assert hours_out(network)["b"] == close(0.4 + 3)


def test_the_switching_plan_gives_a_fuse_the_same_time_as_supply():
    """Node b is back when the fuse is replaced, which takes as long as the longest repair."""
    links = [("s", "a", {"id": "main"} | SOUND), ("a", "b", {"id": "lateral"} | SOUND)]
    links += [("b", "c", {"id": "end"} | FAULTY)]
    devices = [
        nr.Device("main", "s", "recloser"),
        nr.Device("lateral", "a", "fuse"),
        nr.Device("end", "b", "switch", switching_time="0 s"),
    ]
    network = nr.Network(links, devices=devices)
    with says("as long as the longest repair, 4 h"):
        assert hours_out(network)["b"] == close(0.1 * 4 + 1 * 4)
    found = nr.segments(network, ["s"])
    (step,) = found[found.links["end"]].steps
    assert step.back == ("b",)
    assert HOURS * step.time == close(4)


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
    def saidi(chance):
        line = {"failure_rate": "0.01/year", "mttr": "4 h"}
        links = [(n, n + 1, {"id": n, **line}) for n in range(4)]
        devices = [
            nr.Device(0, 0, "breaker"),
            nr.Device(1, 1, "switch", switching_time="10 min"),
            nr.Device(2, 2, "switch", switching_time="10 min"),
            nr.Device(3, 3, "switch", switching_time="2 h", p=chance),
        ]
        return nr.supply(nr.Network(links, devices=devices), [0], "single-fault").saidi

    assert saidi(1) < saidi(0) == close(saidi(1e-12), 1e-9)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_switch_lends_its_time_from_behind_another_that_never_works():
    """The breaker has no time of its own, and so keeps the first node out for three hours."""
    links = [(n, n + 1, {"id": n, "p": 1}) for n in (0, 2, 3)]
    links.append((1, 2, {"id": 1, "failure_rate": "1/year", "mttr": "5 h"}))
    devices = [
        nr.Device(0, 0, "breaker"),
        nr.Device(1, 1, "switch", switching_time="6 min"),
        nr.Device(2, 2, "switch", switching_time="6 min", p=0),
        nr.Device(3, 3, "switch", switching_time="3 h", p=0),
    ]
    found = nr.supply(nr.Network(links, devices=devices), [0], "single-fault")
    assert 8760 * found.nodes[1].unavailability == close(3)

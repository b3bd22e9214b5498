"""The seldom used paths of the simulation kernels, against closed forms."""

import math

import pytest

import netrel as nr
from tests.support import close

TERMINALS = nr.Terminals(["s", "t"])

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


def assert_near(interval, truth):
    """Allow twice the interval, so that no seed is unlucky, and demand a narrow one."""
    low, high = interval
    assert abs((low + high) / 2 - truth) <= high - low < truth


def test_faults_whose_effects_find_no_room_give_the_same_periods():
    """Each of 300 faults interrupts 300 nodes, which is more than a hundredth of the memory."""
    count = 300
    rate = 1e-3
    repair = 0.01
    switching = 0.002
    links = [(node, node + 1, {"id": node}) for node in range(count)]
    devices = [nr.Device(0, 0, "breaker", switching_time=switching)]
    for link in range(1, count):
        devices.append(nr.Device(link, link, "switch", switching_time=switching))
    network = nr.Network(links, nr.Component(failure_rate=rate, mttr=repair), devices=devices)
    roomy = nr.simulate_supply(network, [0], period=10, runs=500, seed=1, workers=1)
    tight = nr.simulate_supply(network, [0], period=10, runs=500, seed=1, workers=1, max_memory=2e6)
    assert tight.saidi.tolist() == roomy.saidi.tolist()
    assert tight.saifi.tolist() == roomy.saifi.tolist()
    # A node waits for the repair of the links before it, and for a switching after the others.
    faults_upstream = (count + 1) / 2
    truth = rate * (faults_upstream * repair + (count - faults_upstream) * switching)
    assert_near((tight.mean("saidi").low, tight.mean("saidi").high), truth)


def test_each_of_several_devices_that_one_fault_needs_sticks_by_its_own_chance():
    """The faulted hub has three switches, and behind each is a load with a tie of its own."""
    rate = 1e-3
    repair = 1
    switching = 0.1
    # For each load: the chance that its switch opens, and the chance that its tie closes.
    chances = {"a": (0.5, 0.9), "b": (0.8, 0.6), "c": (0.3, 0.7)}
    links = [("S", "hub", {"failure_rate": rate, "mttr": repair})]
    devices = [nr.Device(("S", "hub"), "S", "breaker", switching_time=switching)]
    for load, (opens, closes) in chances.items():
        links += [("hub", load, {"p": 1}), (load, "T", {"p": 1})]
        devices.append(nr.Device(("hub", load), load, "switch", switching_time=switching, p=opens))
        tie = nr.Device(
            (load, "T"), load, "switch", standby=True, switching_time=switching, p=closes
        )
        devices.append(tie)
    network = nr.Network(links, devices=devices)
    periods = nr.simulate_supply(network, ["S", "T"], period=10_000, runs=4000, seed=1)
    for load, (opens, closes) in chances.items():
        # The load is back after the switching if both work, and else after the repair.
        duration = opens * closes * switching + (1 - opens * closes) * repair
        assert periods.nodes[load].unavailability == close(rate * duration, 0.04)


@pytest.mark.parametrize(("repair_rate", "overlap"), [(0, 1), (1e-20, 1), (1, 2 / math.e)])
def test_rates_too_low_to_tell_from_none_within_the_horizon(repair_rate, overlap):
    """The earlier of two failures is then uniform in time.

    Both links fail by time 1 with the chance rate**2. `overlap` is the chance that the first is
    still down then: the integral of 2 * (1 - d) * exp(-repair_rate * d) over the delay d.
    """
    rate = 1e-20
    pair = nr.Network([("s", "t")] * 2, nr.Component(failure_rate=rate, repair_rate=repair_rate))
    result = nr.simulate(pair, TERMINALS, horizon=1, runs=4000, seed=1, rare=True)
    assert_near(result.interval(), overlap * rate**2)


def test_an_importance_sampled_history_too_long_for_the_memory_is_refused():
    flickering = {"failure_rate": 1e5, "repair_rate": 1e5}
    network = nr.Network([("s", "t", flickering), ("s", "t", {"failure_rate": 1e-9, "mttr": 1})])
    with pytest.raises(nr.TooLargeError, match="max_memory of 1 MB"):
        nr.simulate(network, TERMINALS, horizon=1, runs=20, seed=1, rare=True, max_memory=1e6)


@pytest.mark.parametrize("count", [61, 62, 63, 64, 65])
@pytest.mark.parametrize(("down", "rare"), [(0.98, False), (0.7, True)])
def test_as_many_elements_as_a_remembered_state_has_bits(count, down, rare):
    """The network fails only in the state that has every bit set."""
    bundle = nr.Network([("s", "t")] * count, nr.Component(failure_rate=-math.log1p(-down)))
    result = nr.simulate(bundle, TERMINALS, horizon=1, runs=2000, seed=1, rare=rare)
    assert_near(result.interval(), down**count)

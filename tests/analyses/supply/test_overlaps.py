"""Overlapping failures in MAIFI and in the cost, against closed forms."""

import pytest

import netrel as nr
from netrel.analyses.supply import overlaps
from tests.support import close, says

METHODS = ("auto", "exact", "bounds", "sampling", "single-fault")
STRAIGHT = {0: 3, 1: 10}
BENT = {0.25: 1, 1: 10}


def doubled(first, second):
    links = [("s", "a", first), ("s", "a", second)]
    return nr.Network(links).replace(nodes={"a": {"demand": 2}})


def quick_beside_slow():
    return doubled({"mttf": 10, "mttr": 0.01}, {"mttf": 50, "mttr": 2})


def test_an_overlap_that_a_quick_repair_ends_is_momentary():
    found = nr.supply(quick_beside_slow(), ["s"], momentary=0.05)
    both_down = 0.01 / 10.01 * 2 / 52
    assert (found.saifi, found.saidi, found.method) == (0, 0, "exact")
    assert found.maifi == close(both_down * (1 / 0.01 + 1 / 2))
    assert found.nodes["a"].momentary_frequency == close(found.maifi)
    periods = nr.simulate_supply(quick_beside_slow(), ["s"], 100, seed=1, momentary=0.2)
    assert periods.mean("maifi") == close(found.maifi, 0.06)


@pytest.mark.parametrize("method", METHODS)
def test_momentary_only_sorts_the_interruptions(method):
    network = quick_beside_slow().replace(
        add=[("a", "b", {"mttf": 90, "mttr": 1}), ("b", "c", {"mttf": 70, "mttr": 0.02})],
        nodes={"c": {"demand": 1}},
    )
    everything = nr.supply(network, ["s"], method, seed=1)
    found = nr.supply(network, ["s"], method, seed=1, momentary=0.05)
    assert found.saifi + found.maifi == close(everything.saifi)
    assert found.saifi == close(1 / 3 / (90 if method == "single-fault" else 91), 0.02)
    for node in "ac":
        row = found.nodes[node]
        assert row.frequency + row.momentary_frequency == close(everything.nodes[node].frequency)


def test_quick_repairs_that_join_sustained_interruptions():
    links = [("s", "a", {"mttf": 1, "mttr": 1}), ("a", "b", {"mttf": 0.1, "mttr": 2})]
    network = nr.Network(links)
    with says("more than all the time"):
        row = nr.supply(network, ["s"], momentary=1).nodes["b"]
    assert (row.frequency, row.momentary_frequency) == close((0.5 * 0.1 / 2.1 * 11, 0))


def test_a_straight_price_is_exact_for_a_doubled_line():
    line = {"mttf": 99, "mttr": 1}
    found = nr.supply(doubled(line, line), ["s"], cost=STRAIGHT)
    assert found.cost == close(2 * (3 * 2e-4 + 7 * 1e-4))
    assert (found.cost_method, found.nodes["a"].cost) == ("exact", close(found.cost))


@pytest.mark.parametrize("method", ["exact", "bounds", "sampling"])
def test_a_bent_price_takes_overlaps_at_their_mean_length(method):
    line = {"mttf": 99, "mttr": 1}
    network = doubled(line, line).replace(add=[("a", "b", {"mttf": 1e4, "mttr": 1})])
    network = network.replace(nodes={"b": {"demand": 1}})
    with says("priced only approximately"):
        found = nr.supply(network, ["s"], method, cost=BENT, seed=1)
    half_a_repair = 4
    assert found.cost == close(3 * 2e-4 * half_a_repair + 1e-4 * 10, 0.02)
    assert found.cost_method == "approximate"
    assert "approximate" in str(found)


def test_one_fault_at_a_time_says_that_it_leaves_overlaps_out(monkeypatch):
    monkeypatch.setattr(overlaps, "_MOST_SETS", 1)
    line = {"mttf": 99, "mttr": 1}
    with says("the cost leaves out overlapping failures"):
        found = nr.supply(doubled(line, line), ["s"], "single-fault", cost=STRAIGHT)
    assert (found.cost, found.cost_method) == (0, "single-fault")


@pytest.mark.filterwarnings("ignore:counted one fault at a time")
@pytest.mark.parametrize("method", ["exact", "bounds", "sampling"])
def test_quick_failures_that_join_sustained_interruptions(method):
    """In series, the supply is lost at the sum of the rates times the chance that both are up."""
    quick, slow = {"failure_rate": 10, "mttr": 0.5}, {"failure_rate": 10, "mttr": 10}
    network = nr.Network([("s", "a", quick), ("a", "b", slow)])
    found = nr.supply(network, ["s"], method, weight={"b": 1}, momentary=0.6, seed=1)
    expected = 20 / 6 / 101
    assert found.saifi + found.maifi == close(expected, 0.05 if method == "sampling" else 1e-6)
    if method != "exact":
        low, high = found.saifi_interval
        assert low * (1 - 1e-9) <= expected <= high * (1 + 1e-9)


@pytest.mark.parametrize("lines", [3, 5])
def test_single_faults_warn_of_the_cost_of_many_parallel_lines(lines):
    network = nr.Network([("s", "b", {"failure_rate": "1/year", "mttr": "100 h"})] * lines)
    network = network.replace(nodes={"b": {"demand": 1}})
    with says("leaves out overlapping failures"):
        assert nr.supply(network, ["s"], "single-fault", cost={"1 h": 1, "2 h": 2}).cost == 0

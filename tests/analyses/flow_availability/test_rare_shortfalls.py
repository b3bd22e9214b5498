"""The sampling of flows, where plain samples would meet no shortfall or only shallow ones."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import flows, study
from benchmarks.coverage.bottlenecks import SOURCE, network_of
from netrel._core.base.guard import OverBudget
from netrel.methods.flow.sampling import bands
from tests.support import DEPTH, HARD, close

SAMPLING = {"method": "sampling", "samples": 10_000, "seed": 1, "workers": 1}


def torus():
    case = DEPTH["rare_flow"]
    network = nr.read(HARD / f"{case['network']}.csv")
    return network.replace(
        links={link: {"capacity": case["capacity"]} for link in network.link_ids},
        nodes={case["source"]: {"source": True}, case["sink"]: {"demand": case["demand"]}},
    )


def town_on_lines(count, demand, q=1e-4, further=()):
    return network_of([flows.link(SOURCE, "town", 1, q)] * count + [*further], {"town": demand})


def assert_holds(interval, truth, half_width):
    """Assert that an interval holds the truth, and is no wider than this share of it each way."""
    low, high = interval
    assert np.all((low <= truth) & (truth <= high))
    assert np.all(high - low <= 2 * half_width * truth)


def test_the_rare_shortfall_of_the_torus_is_found_and_so_is_the_next_level():
    truth = DEPTH["rare_flow"]["unavailability"]
    result = nr.flow_availability(torus(), **SAMPLING)
    ends = np.array(result.interval)
    assert_holds(ends[:, 3], truth, half_width=0.1)
    assert_holds(result.unserved_interval, truth, half_width=0.1)
    assert_holds(ends[:, 2], 8 * 1e-5**3, half_width=1)  # three of the four links at either end
    assert 2 * 1e-5**4 < ends[1, 1] < 1e-13


def test_delivers_reaches_its_rtol_on_the_torus():
    result = nr.reliability(torus(), nr.Delivers(3), method="sampling", rtol=0.05, seed=1)
    assert result.converged
    assert_holds(result.interval, DEPTH["rare_flow"]["unavailability"], half_width=0.06)


@pytest.mark.parametrize("t", [None, 2])
def test_rare_falls_and_rises_agree_with_the_exact_ones_for_any_workers(t):
    network = town_on_lines(5, demand=3)
    exact = nr.flow_availability(network, t)
    sampled = nr.flow_availability(network, t, **SAMPLING)
    assert_holds(np.array(sampled.frequency_interval)[:, 3], exact.frequency[3], half_width=0.1)
    assert sampled.repair_frequency[3] == close(exact.repair_frequency[3], rel=0.1)
    assert sampled == nr.flow_availability(network, t, **SAMPLING | {"workers": 2})


@pytest.mark.parametrize("count", [1, 3], ids=["never short", "rarely short"])
def test_a_line_that_is_repaired_at_once_still_begins_shortfalls(count):
    instant = SOURCE, "town", {"capacity": 1, "mttf": 1000, "mttr": 0}
    question = (
        town_on_lines(count, demand=min(count, 2), further=[instant]),
        nr.Delivers(min(count, 2)),
    )
    exact = nr.availability(*question, method="exact")
    sampled = nr.availability(*question, **SAMPLING)
    assert_holds(sampled.frequency_interval, exact.frequency, half_width=0.15)
    assert_holds(sampled.interval, exact.unavailability, half_width=0.15)


def test_a_level_that_cannot_be_missed_needs_no_samples():
    firm = SOURCE, "town", {"capacity": 1}
    result = nr.availability(town_on_lines(2, 2, further=[firm]), nr.Delivers(1), **SAMPLING)
    assert (result.unavailability, result.frequency, result.samples) == (0, 0, 0)


def test_without_room_for_importance_sampling_the_upper_ends_still_hold(monkeypatch):
    def out_of_memory(*_):
        raise OverBudget(1e12)

    monkeypatch.setattr(bands, "RareAim", out_of_memory)
    network = town_on_lines(5, demand=3)
    exact = nr.flow_availability(network)
    sampled = nr.flow_availability(network, **SAMPLING)
    assert not sampled.unavailability.any()
    assert np.all(sampled.interval[1][1:] > exact.unavailability[1:])
    assert np.all(sampled.frequency_interval[1][1:] > exact.frequency[1:])
    assert sampled.unserved_interval[1] > exact.unserved_demand


@pytest.mark.long
@pytest.mark.parametrize("family", flows.FAMILIES)
def test_intervals_hold_on_networks_that_are_built_to_mislead(family):
    top = study.summary(study.trials(family, flows.sampled_top, [0]))
    assert top.worst_miss < 1.05
    assert top.median_half_width < 0.2


@pytest.mark.long
@pytest.mark.parametrize("family", [flows.already_short, flows.quick_line_beside_slow_ones])
def test_the_largest_importances_and_gains_are_found(family):
    rankings = study.summary(study.trials(family, flows.sampled_rankings, [0]))
    assert rankings.worst_miss < 1.05
    assert rankings.median_half_width < 0.3

"""The bounds on the long-run means show what both the runs and the survey of overlaps miss."""

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import periods, study
from netrel.analyses.simulate_supply import long_run
from tests.support import says

STRAIGHT = {"0 h": 10, "1 h": 11}
UNCHECKED = "allow only for the likeliest"


def line(rate, hours):
    return {"failure_rate": f"{rate}/year", "mttr": f"{hours} h"}


def down(rate, hours):
    return rate * hours / (8760 + rate * hours)


def with_backup():
    """Each repair of the backup brings about 25 interruptions."""
    links = [("s", "b", line(50, 2)), ("s", "b", line(2e-4, 4380))]
    return nr.Network(links).replace(nodes={"b": {"demand": 1}})


BOTH_DOWN = down(50, 2) * down(2e-4, 4380)
BURST_FREQUENCY = BOTH_DOWN * (8760 / 2 + 8760 / 4380)
TRUNK_DOWN = down(0.01, 2190) ** 2


def behind_decoys(lines):
    """Each of 200 spurs is more often down than the town's trunk, and hardly matters."""
    spurs = [("s", spur, line(3, 8)) for spur in range(200)] * lines
    loads = {spur: {"demand": 1} for spur in range(200)} | {"town": {"demand": 1e6}}
    return nr.Network(spurs + [("s", "town", line(0.01, 2190))] * 2).replace(nodes=loads)


def simulated(network, seeds=10, runs=1000, **how):
    return [nr.simulate_supply(network, ["s"], runs=runs, seed=s, **how) for s in range(seeds)]


def assert_usefully_covered(intervals, truth):
    lows, highs = np.array(intervals).T
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.9
    assert np.median(highs) < 5 * truth


@pytest.mark.parametrize("family", periods.HIDDEN_FAMILIES)
def test_coverage(family):
    assert study.summary(study.trials(family, periods.rare_means, range(4))).coverage >= 0.9


def test_many_interruptions_in_one_rare_repair():
    results = simulated(with_backup(), cost=STRAIGHT)
    assert_usefully_covered([years.mean("saifi").interval for years in results], BURST_FREQUENCY)
    cost = 10 * BURST_FREQUENCY + 8760 * BOTH_DOWN
    assert_usefully_covered([years.mean("cost").interval for years in results], cost)
    nodes = [years.nodes["b"] for years in results]
    ends = [(node.frequency_low, node.frequency_high) for node in nodes]
    assert_usefully_covered(ends, BURST_FREQUENCY)
    assert UNCHECKED not in str(results[0])


def test_many_momentary_interruptions_in_one_rare_repair():
    results = simulated(with_backup(), momentary="100 h")
    assert_usefully_covered([years.mean("maifi").interval for years in results], BURST_FREQUENCY)


def test_a_nodes_sustained_interruptions_in_one_rare_repair():
    nodes = [years.nodes["b"] for years in simulated(with_backup(), momentary="1 min")]
    ends = [(node.frequency_low, node.frequency_high) for node in nodes]
    assert_usefully_covered(ends, BURST_FREQUENCY * np.exp(-1 / 120))


@pytest.mark.parametrize("lines", [1, 2])
def test_a_doubled_trunk_behind_decoys(lines):
    results = simulated(behind_decoys(lines), runs=1000)
    lost = 200 * down(3, 8) ** lines + 1e6 * TRUNK_DOWN
    assert_usefully_covered([years.mean("unserved_demand").interval for years in results], lost)
    assert_usefully_covered([years.mean().interval for years in results], lost / (1e6 + 200))
    assert all(years.nodes["town"].unavailability_high >= TRUNK_DOWN for years in results)


def test_a_node_that_is_never_supplied_hides_nothing():
    network = behind_decoys(1).replace(add=[("x", "y", line(1, 1))])
    (years,) = simulated(network.replace(nodes={"y": {"demand": 1000}}), seeds=1)
    lost = 1000 + 200 * down(3, 8) + 1e6 * TRUNK_DOWN
    assert lost <= years.mean("unserved_demand").high


def test_rtol_is_not_met_while_the_trunk_is_missing():
    with says("rtol=0.9 was not met"):
        nr.simulate_supply(behind_decoys(1), ["s"], runs=1000, seed=0, rtol=0.9)


def test_the_result_says_what_the_bounds_leave_out():
    tank = with_backup().replace(nodes={"b": {"reserve": "1 h"}})
    assert "a reserve can run dry" in str(nr.simulate_supply(tank, ["s", "b"], runs=10, seed=0))
    assert "the wait for a crew" in str(simulated(with_backup(), 1, 10, crews=1)[0])


def test_the_bounds_sample_devices_that_stick_in_too_many_ways_to_count():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
    links = [(*ends, line(0.1, 8) | {"id": link}) for link, ends in enumerate(grid.edges)]
    valves = [nr.Device(link, end, p=0.6) for link, ends in enumerate(grid.edges) for end in ends]
    result = nr.simulate_supply(nr.Network(links, devices=valves), [0], runs=10, seed=1)
    assert UNCHECKED not in str(result)


def test_the_result_says_that_there_are_no_bounds(monkeypatch):
    monkeypatch.setattr(long_run, "_SHARE_OF_TIME", -1)
    assert UNCHECKED in str(simulated(with_backup(), 1, 10, max_time=1000)[0])


def share_down(rate, hours):
    return rate * hours / (8760 + rate * hours)


def seeds_that_hold(network, figure, truth, **how):
    """Count how many of ten seeds give an interval that holds the truth."""
    found = (nr.simulate_supply(network, ["s"], runs=1000, seed=seed, **how) for seed in range(10))
    return sum(mean.low <= truth <= mean.high for mean in (each.mean(figure) for each in found))


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_momentary_interruptions_do_not_hide_sustained_bursts():
    links = [("s", "a", line(2, 0.001)), ("a", "b", line(200, 2)), ("a", "b", line(1e-4, 4380))]
    network = nr.Network(links).replace(nodes={"b": {"demand": 1}})
    overlaps_a_year = share_down(200, 2) * share_down(1e-4, 4380) * (8760 / 2 + 8760 / 4380)
    longer_than_the_limit = np.exp(-5 / 120)
    truth = overlaps_a_year * longer_than_the_limit
    assert seeds_that_hold(network, "saifi", truth, momentary="5 min") >= 9


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_momentary_interruptions_do_not_hide_a_rare_overlap():
    links = [("s", spur, line(3, 8)) for spur in range(200)] * 2
    links += [("s", "m", line(5, 0.001)), *[("m", "town", line(0.01, 2190))] * 2]
    network = nr.Network(links).replace(nodes={"town": {"demand": 1}})
    truth = share_down(0.01, 2190) ** 2
    found = nr.simulate_supply(network, ["s"], runs=200, seed=1, momentary="5 min").mean("saidi")
    assert found.low <= truth <= found.high

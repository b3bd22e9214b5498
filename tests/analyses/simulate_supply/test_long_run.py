"""Checks that `simulate_supply` widens its intervals by the bounds on the long-run means.

In these networks, much of a mean comes from an outage that the runs hardly ever meet, and that the
survey of overlapping failures misses too. The intervals must still hold the closed forms.
"""

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import periods, study
from netrel.analyses.simulate_supply import long_run
from tests.support import says

HOURS_PER_YEAR = 8760
NO_BOUNDS_REMARK = "allow only for the likeliest"  # what a result says if it has no such bounds


def line(per_year, repair_hours):
    """Return the attributes of a line with that failure rate and mean time to repair."""
    return {"failure_rate": f"{per_year}/year", "mttr": f"{repair_hours} h"}


def share_down(per_year, repair_hours):
    """Return the unavailability of such a line."""
    return per_year * repair_hours / (HOURS_PER_YEAR + per_year * repair_hours)


def with_backup():
    """Return a frail line and its backup. Each repair of the backup brings 25 interruptions."""
    links = [("s", "b", line(50, 2)), ("s", "b", line(2e-4, 4380))]
    return nr.Network(links).replace(nodes={"b": {"demand": 1}})


# The figures of that network. An overlap ends at the sum of the two repair rates.
BOTH_DOWN = share_down(50, 2) * share_down(2e-4, 4380)
OVERLAP_END_RATE = HOURS_PER_YEAR / 2 + HOURS_PER_YEAR / 4380
OVERLAP_FREQUENCY = BOTH_DOWN * OVERLAP_END_RATE


def town_beside_spurs(lines_per_spur):
    """Return a town on a doubled trunk, and 200 spurs that hardly matter but are down more."""
    spurs = [("s", spur, line(3, 8)) for spur in range(200)] * lines_per_spur
    trunk = [("s", "town", line(0.01, 2190))] * 2
    loads = {spur: {"demand": 1} for spur in range(200)} | {"town": {"demand": 1e6}}
    return nr.Network(spurs + trunk).replace(nodes=loads)


SPUR_LINE_DOWN = share_down(3, 8)
TRUNK_DOWN = share_down(0.01, 2190) ** 2


def simulate_with_ten_seeds(network, **options):
    return [
        nr.simulate_supply(network, ["s"], runs=1000, seed=seed, **options) for seed in range(10)
    ]


def mean_intervals(results, figure):
    return [years.mean(figure).interval for years in results]


def frequency_intervals(results, node):
    rows = [years.nodes[node] for years in results]
    return [(row.frequency_low, row.frequency_high) for row in rows]


def assert_usefully_covered(intervals, truth):
    """Check that nine in ten intervals hold the truth, and not by being huge."""
    lows, highs = np.array(intervals).T
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.9
    assert np.median(highs) < 5 * truth


@pytest.mark.parametrize("family", periods.HIDDEN_FAMILIES)
def test_coverage(family):
    trials = study.trials(family, periods.rare_means, range(4))
    assert study.summary(trials).coverage >= 0.9


def test_many_interruptions_in_one_rare_repair():
    ten_each_and_one_an_hour = {"0 h": 10, "1 h": 11}
    cost = 10 * OVERLAP_FREQUENCY + HOURS_PER_YEAR * BOTH_DOWN
    results = simulate_with_ten_seeds(with_backup(), cost=ten_each_and_one_an_hour)
    assert_usefully_covered(mean_intervals(results, "saifi"), OVERLAP_FREQUENCY)
    assert_usefully_covered(mean_intervals(results, "cost"), cost)
    assert_usefully_covered(frequency_intervals(results, "b"), OVERLAP_FREQUENCY)
    assert NO_BOUNDS_REMARK not in str(results[0])


def test_many_momentary_interruptions_in_one_rare_repair():
    results = simulate_with_ten_seeds(with_backup(), momentary="100 h")
    assert_usefully_covered(mean_intervals(results, "maifi"), OVERLAP_FREQUENCY)


def test_a_nodes_sustained_interruptions_in_one_rare_repair():
    results = simulate_with_ten_seeds(with_backup(), momentary="1 min")
    share_sustained = np.exp(-1 / 120)  # an overlap lasts 120 minutes on average
    assert_usefully_covered(frequency_intervals(results, "b"), OVERLAP_FREQUENCY * share_sustained)


@pytest.mark.parametrize("lines_per_spur", [1, 2])
def test_many_spurs_do_not_hide_a_doubled_trunk(lines_per_spur):
    results = simulate_with_ten_seeds(town_beside_spurs(lines_per_spur))
    unserved = 200 * SPUR_LINE_DOWN**lines_per_spur + 1e6 * TRUNK_DOWN
    total_demand = 1e6 + 200
    assert_usefully_covered(mean_intervals(results, "unserved_demand"), unserved)
    assert_usefully_covered(mean_intervals(results, "saidi"), unserved / total_demand)
    assert all(years.nodes["town"].unavailability_high >= TRUNK_DOWN for years in results)


def test_a_node_that_is_never_supplied_hides_nothing():
    network = town_beside_spurs(lines_per_spur=1).replace(add=[("x", "y", line(1, 1))])
    network = network.replace(nodes={"y": {"demand": 1000}})
    years = nr.simulate_supply(network, ["s"], runs=1000, seed=0)
    unserved = 1000 + 200 * SPUR_LINE_DOWN + 1e6 * TRUNK_DOWN
    assert unserved <= years.mean("unserved_demand").high


def test_rtol_is_not_met_while_the_trunk_is_missing():
    network = town_beside_spurs(lines_per_spur=1)
    with says("rtol=0.9 was not met"):
        nr.simulate_supply(network, ["s"], runs=1000, seed=0, rtol=0.9)


def test_the_result_says_that_the_bounds_leave_out_reserves():
    network = with_backup().replace(nodes={"b": {"reserve": "1 h"}})
    years = nr.simulate_supply(network, ["s", "b"], runs=10, seed=0)
    assert "a reserve can run dry" in str(years)


def test_the_result_says_that_the_bounds_leave_out_crews():
    years = nr.simulate_supply(with_backup(), ["s"], runs=10, seed=0, crews=1)
    assert "the wait for a crew" in str(years)


def test_the_bounds_sample_devices_that_stick_in_too_many_ways_to_count():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
    links = [(*ends, line(0.1, 8) | {"id": link}) for link, ends in enumerate(grid.edges)]
    valves = [nr.Device(link, end, p=0.6) for link, ends in enumerate(grid.edges) for end in ends]
    years = nr.simulate_supply(nr.Network(links, devices=valves), [0], runs=10, seed=1)
    assert NO_BOUNDS_REMARK not in str(years)


def test_the_result_says_that_there_are_no_bounds(monkeypatch):
    monkeypatch.setattr(long_run, "_SHARE_OF_TIME", -1)  # their time is over before they start
    years = nr.simulate_supply(with_backup(), ["s"], runs=10, seed=0, max_time=1000)
    assert NO_BOUNDS_REMARK in str(years)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_momentary_interruptions_do_not_hide_sustained_bursts():
    quickly_repaired = ("s", "a", line(2, 0.001))
    links = [quickly_repaired, ("a", "b", line(200, 2)), ("a", "b", line(1e-4, 4380))]
    network = nr.Network(links).replace(nodes={"b": {"demand": 1}})
    overlaps_a_year = share_down(200, 2) * share_down(1e-4, 4380) * OVERLAP_END_RATE
    share_sustained = np.exp(-5 / 120)  # an overlap lasts 120 minutes on average
    truth = overlaps_a_year * share_sustained

    results = simulate_with_ten_seeds(network, momentary="5 min")
    assert sum(low <= truth <= high for low, high in mean_intervals(results, "saifi")) >= 9


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_momentary_interruptions_do_not_hide_a_rare_overlap():
    spurs = [("s", spur, line(3, 8)) for spur in range(200)] * 2
    quickly_repaired = ("s", "m", line(5, 0.001))
    trunk = [("m", "town", line(0.01, 2190))] * 2
    network = nr.Network([*spurs, quickly_repaired, *trunk]).replace(nodes={"town": {"demand": 1}})
    saidi = nr.simulate_supply(network, ["s"], runs=200, seed=1, momentary="5 min").mean("saidi")
    assert saidi.low <= TRUNK_DOWN <= saidi.high

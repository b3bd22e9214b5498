"""Checks the intervals of `simulate_supply`'s means where the runs meet few of the worst outages.

Over many seeds, the intervals must hold a closed form, or the figure of `supply`. Where no outage
is rare, they must stay narrow.
"""

import math

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import periods, study
from netrel.analyses.supply import overlaps
from tests.support import says

HOURS_PER_YEAR = 8760
RARE_AND_LONG = {"failure_rate": "0.0001/year", "mttr": "2000 h"}  # down for 0.2 hours a year
FREQUENT_AND_SHORT = {"failure_rate": "2/year", "mttr": "2 h"}  # down for 4 hours a year


def customer_behind(*links):
    """Return these links, and a line that often fails from their node a to the only customer."""
    network = nr.Network([*links, ("a", "b", FREQUENT_AND_SHORT)])
    return network.replace(nodes={"b": {"customers": 1}})


def saidi_coverage(network, hours_a_year, sources=("s",), **options):
    """Return the share of twenty seeds whose interval holds the given SAIDI."""
    truth = hours_a_year / HOURS_PER_YEAR
    results = (nr.simulate_supply(network, sources, seed=seed, **options) for seed in range(20))
    means = [years.mean() for years in results]
    return np.mean([mean.low <= truth <= mean.high for mean in means])


@pytest.mark.parametrize("family", periods.RARE_FAMILIES)
def test_coverage(family):
    summary = study.summary(study.trials(family, periods.rare_means, range(12)))
    assert summary.coverage >= 0.9
    # A mean that is made of about one failure in all runs cannot be known any better.
    assert summary.median_half_width < (3 if family is periods.rare_wide_failure else 1)


def test_maifi_beside_a_rare_failure_that_hits_many():
    trials = study.trials(periods.rare_wide_failure, periods.rare_maifi, range(20))
    assert study.summary(trials).coverage >= 0.9


def test_a_rare_long_repair():
    network = customer_behind(("s", "a", RARE_AND_LONG))
    assert saidi_coverage(network, 4 + 0.2) >= 0.9


def test_a_rare_long_repair_that_outlasts_a_tank():
    network = customer_behind(("s", "a", RARE_AND_LONG)).replace(nodes={"a": {"reserve": "200 h"}})
    outlasts_the_tank = math.exp(-200 / 2000)
    assert saidi_coverage(network, 4 + 0.2 * outlasts_the_tank, sources=["s", "a"]) >= 0.9


def test_a_rare_long_repair_that_holds_up_the_only_crew():
    """If b's line fails before that repair ends, it waits for the rest of it."""
    network = customer_behind(("s", "a", {"p": 1}), ("s", "elsewhere", RARE_AND_LONG))
    fails_first = 2 / (2 + HOURS_PER_YEAR / 2000)
    assert saidi_coverage(network, 4 + 0.2 * fails_first, crews=1, runs=40_000) >= 0.9


def test_the_likeliest_overlap_is_found_with_the_least_effort(monkeypatch):
    monkeypatch.setattr(overlaps, "_MOST_SETS", 1)
    line = ("s", "a", {"failure_rate": "0.02/year", "mttr": "2000 h"})
    network = customer_behind(line, line)
    assert saidi_coverage(network, HOURS_PER_YEAR * nr.supply(network, ["s"]).saidi) >= 0.9


def test_rtol_is_not_met_while_a_rare_outage_is_missing():
    network = customer_behind(("s", "a", RARE_AND_LONG))
    with says("rtol=0.02 was not met"):
        years = nr.simulate_supply(network, ["s"], runs=20_000, seed=0, rtol=0.02)
    assert not years.converged


def test_an_ordinary_interval_is_hardly_wider_than_the_normal_one():
    years = nr.simulate_supply(nr.datasets.load("feeder"), seed=1)
    mean = years.mean()
    normal_width = 2 * 1.96 * years.saidi.std() / math.sqrt(years.runs)
    assert mean.high - mean.low < 1.25 * normal_width


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_node_that_is_never_supplied_does_not_widen_the_mean():
    line = {"failure_rate": "0.05/year", "mttr": "5 h"}
    line_down = 0.05 * 5 / HOURS_PER_YEAR
    network = nr.Network([("s", "a", line), ("island", "shore", line)])
    years = nr.simulate_supply(network, ["s"], weight={"a": 1, "island": 1}, runs=2000, seed=1)
    mean = years.mean("saidi")
    assert mean.low <= 0.5 + line_down / 2 <= mean.high  # half of the weight is always out
    assert mean.high - mean.low < line_down

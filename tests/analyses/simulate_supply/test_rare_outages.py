"""The intervals of the means hold the truth where the runs meet too few of the worst outages."""

import math

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import periods, study
from netrel.analyses.supply import overlaps
from tests.support import says

RARE = {"failure_rate": "0.0001/year", "mttr": "2000 h"}
OFTEN = {"failure_rate": "2/year", "mttr": "2 h"}


def behind(*feed):
    return nr.Network([*feed, ("a", "b", OFTEN)]).replace(nodes={"b": {"customers": 1}})


def coverage(network, truth, sources=("s",), **how):
    """The share of twenty seeds whose interval holds a SAIDI in hours a year."""
    means = [nr.simulate_supply(network, sources, seed=seed, **how).mean() for seed in range(20)]
    return np.mean([mean.low <= truth / 8760 <= mean.high for mean in means])


@pytest.mark.parametrize("family", periods.RARE_FAMILIES)
def test_coverage(family):
    found = study.summary(study.trials(family, periods.rare_means, range(12)))
    assert found.coverage >= 0.9
    # A mean that is made of about one failure in all runs cannot be known any better.
    assert found.median_half_width < (3 if family is periods.rare_wide_failure else 1)


def test_maifi_beside_a_rare_failure_that_hits_many():
    found = study.trials(periods.rare_wide_failure, periods.rare_maifi, range(20))
    assert study.summary(found).coverage >= 0.9


def test_a_rare_long_repair():
    assert coverage(behind(("s", "a", RARE)), 4.2) >= 0.9


def test_a_rare_long_repair_that_outlasts_a_tank():
    network = behind(("s", "a", RARE)).replace(nodes={"a": {"reserve": "200 h"}})
    assert coverage(network, 4 + 0.2 * math.exp(-0.1), ["s", "a"]) >= 0.9


def test_a_rare_long_repair_that_holds_up_the_only_crew():
    """If b's line fails before that repair ends, it waits for the rest of it."""
    network = behind(("s", "a", {"p": 1}), ("s", "elsewhere", RARE))
    fails_first = 2 / (2 + 8760 / 2000)
    assert coverage(network, 4 + 0.2 * fails_first, crews=1, runs=40_000) >= 0.9


def test_the_likeliest_overlap_is_found_with_the_least_effort(monkeypatch):
    monkeypatch.setattr(overlaps, "_MOST_SETS", 1)
    line = ("s", "a", {"failure_rate": "0.02/year", "mttr": "2000 h"})
    network = behind(line, line)
    assert coverage(network, 8760 * nr.supply(network, ["s"]).saidi) >= 0.9


def test_rtol_is_not_met_while_a_rare_outage_is_missing():
    with says("rtol=0.02 was not met"):
        years = nr.simulate_supply(behind(("s", "a", RARE)), ["s"], runs=20_000, seed=0, rtol=0.02)
    assert not years.converged


def test_an_ordinary_interval_is_hardly_wider_than_the_normal_one():
    years = nr.simulate_supply(nr.datasets.load("feeder"), seed=1)
    mean = years.mean()
    assert mean.high - mean.low < 1.25 * 2 * 1.96 * years.saidi.std() / math.sqrt(years.runs)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_node_that_is_never_supplied_does_not_widen_the_mean():
    line = {"failure_rate": "0.05/year", "mttr": "5 h"}
    network = nr.Network([("s", "a", line), ("island", "shore", line)])
    found = nr.simulate_supply(network, ["s"], weight={"a": 1, "island": 1}, runs=2000, seed=1)
    mean, of_the_line = found.mean("saidi"), 0.05 * 5 / 8760
    assert mean.low <= 0.5 + of_the_line / 2 <= mean.high
    assert mean.high - mean.low < of_the_line

"""Runs the coverage study of `benchmarks/coverage`.

Unlike a time, its figures are seeded, and so they are asserted.
"""

import math
from functools import partial

import pytest

from benchmarks.coverage import (
    bottlenecks,
    conditions,
    flows,
    histories,
    misleading,
    periods,
    repairable,
    states,
    study,
    trunks,
)

NETWORKS = 300  # at least, for each estimator
FIRST_NUMBER = 2000  # the estimators were developed on lower numbers, and the quick tests use those
WORST_MISS = 2  # no interval may miss the truth by more than this factor
# For each estimate, its families and its estimator.
STUDIES = {
    "reliability": (states.FAMILIES, states.sampled_reliability),
    "first failure": (histories.FAMILIES, histories.rare_simulation),
    "availability": (repairable.FAMILIES, repairable.sampled_frequency),
    "importance": (repairable.FAMILIES, repairable.sampled_importance),
    "supply": (repairable.FAMILIES, repairable.sampled_supply),
    "supply with devices and risks": (
        repairable.FAMILIES,
        repairable.sampled_supply_with_equipment,
    ),
    "means of periods": (repairable.FAMILIES, periods.simulated_means),
    "means of periods with rare outages": (periods.RARE_FAMILIES, periods.rare_means),
    "means of periods with hidden outages": (periods.HIDDEN_FAMILIES, periods.rare_means),
    "MAIFI of periods": ([periods.rare_wide_failure], periods.rare_maifi),
    "tails of periods": (repairable.FAMILIES, periods.simulated_tails),
    "adequacy": (conditions.LOADS, conditions.sampled_adequacy),
    "damage in events": (repairable.FAMILIES, conditions.sampled_damage),
}
# These families are built to mislead. They take seconds for each network, and get wider intervals.
MISLEADING = {
    "reliability": (misleading.FAMILIES, states.sampled_reliability),
    "first failure": (
        [histories.routes_with_repair],
        partial(histories.rare_simulation, runs=2000),
    ),
    "first failure, without the engine": (
        [histories.misleading_without_repair, histories.routes_with_repair],
        histories.rare_simulation_alone,
    ),
    "availability": (misleading.FAMILIES, repairable.sampled_frequency),
    "importance": (misleading.FAMILIES, partial(repairable.sampled_importance, samples=3000)),
    "supply": (misleading.FAMILIES, repairable.sampled_supply_of_one),
    "adequacy": (bottlenecks.FAMILIES, bottlenecks.sampled_adequacy),
    "damage in events": (trunks.FAMILIES, trunks.sampled_damage),
    "flow": (flows.FAMILIES, flows.sampled_top),
    "flow, lower levels": (flows.FAMILIES, flows.sampled_lower_levels),
    "flow, rankings": (flows.FAMILIES, flows.sampled_rankings),
    "Delivers": (flows.FAMILIES, flows.sampled_delivery),
}


def for_each_family(studies):
    """Parametrize a test by the name of each study, and each of its families."""
    return pytest.mark.parametrize(
        ("name", "family"),
        [(name, family) for name, (families, _) in studies.items() for family in families],
        ids=lambda value: getattr(value, "__name__", value),
    )


@for_each_family(STUDIES)
def test_coverage(name, family, report):
    families, estimator = STUDIES[name]
    summary = measure(family, estimator, networks=NETWORKS / len(families))
    report.row("coverage", **cells_of(name, family, summary))
    assert summary.worst_miss <= WORST_MISS
    if "periods" in name:
        # These have few runs and no importance sampling, and their intervals miss together.
        assert summary.coverage >= 0.85
    else:
        assert summary.coverage >= 0.92
        assert summary.median_half_width < 0.1


@for_each_family(MISLEADING)
def test_coverage_where_it_is_misled(name, family, report):
    families, estimator = MISLEADING[name]
    summary = measure(family, estimator, networks=NETWORKS / 8 / len(families))
    report.row("misleading", **cells_of(name, family, summary))
    assert summary.worst_miss <= WORST_MISS
    assert summary.coverage >= 0.85  # which allows for one miss among so few intervals


def measure(family, estimator, networks):
    """Return the summary of an estimator on at least so many networks of a family."""
    numbers = range(FIRST_NUMBER, FIRST_NUMBER + math.ceil(networks))
    return study.summary(study.trials(family, estimator, numbers))


def cells_of(name, family, summary):
    """Return a family's row of the table."""
    return {
        "Estimate": name,
        "Family": family.__name__.replace("_", " "),
        "Truths": f"{summary.smallest_truth:.0e} to {summary.largest_truth:.0e}",
        "Intervals": summary.count,
        "Covered": f"{summary.coverage:.0%}",
        "Worst miss": f"{summary.worst_miss:.2f}×",
        "Median half-width": f"{summary.median_half_width:.1%}",
    }

"""The coverage study. Unlike a time, its figures are seeded, and so they are asserted."""

import math
from functools import partial

import pytest

from benchmarks.coverage import (
    bottlenecks,
    conditions,
    histories,
    misleading,
    periods,
    repairable,
    states,
    study,
    trunks,
)

NETWORKS = 300  # at least, for each estimator
FIRST = 2000  # the estimators were developed on lower numbers, and the quick tests use those
STUDIES = {
    "reliability": (states.FAMILIES, states.sampled_reliability),
    "first failure": (histories.FAMILIES, histories.steered_simulation),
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
# These take seconds for each network, and their intervals are wider.
MISLEADING = {
    "reliability": (misleading.FAMILIES, states.sampled_reliability),
    "first failure": (
        [histories.routes_with_repair],
        partial(histories.steered_simulation, runs=2000),
    ),
    "first failure, without the engine": (
        [histories.misleading_without_repair, histories.routes_with_repair],
        histories.steered_simulation_alone,
    ),
    "availability": (misleading.FAMILIES, repairable.sampled_frequency),
    "importance": (misleading.FAMILIES, partial(repairable.sampled_importance, samples=3000)),
    "supply": (misleading.FAMILIES, repairable.sampled_supply_of_one),
    "adequacy": (bottlenecks.FAMILIES, bottlenecks.sampled_adequacy),
    "damage in events": (trunks.FAMILIES, trunks.sampled_damage),
}


def each(studies):
    return pytest.mark.parametrize(
        ("name", "family"),
        [(name, family) for name, (families, _) in studies.items() for family in families],
        ids=lambda value: getattr(value, "__name__", value),
    )


@each(STUDIES)
def test_coverage(name, family, report):
    found = measure(report, "coverage", name, family, *STUDIES[name], NETWORKS)
    plain = "periods" in name  # few runs that are not steered, and two intervals that miss together
    assert found.coverage >= (0.85 if plain else 0.92)
    assert plain or found.median_half_width < 0.1


@each(MISLEADING)
def test_coverage_where_it_is_misled(name, family, report):
    found = measure(report, "misleading", name, family, *MISLEADING[name], NETWORKS / 8)
    assert found.coverage >= 0.85  # so few intervals allow for one that misses


def measure(report, table, name, family, families, estimator, networks):
    numbers = range(FIRST, FIRST + math.ceil(networks / len(families)))
    found = study.summary(study.trials(family, estimator, numbers))
    cells = {
        "Estimate": name,
        "Family": family.__name__.replace("_", " "),
        "Truths": f"{found.least:.0e} to {found.most:.0e}",
        "Intervals": found.count,
        "Covered": f"{found.coverage:.0%}",
        "Worst miss": f"{found.worst_miss:.2f}×",
        "Median half-width": f"{found.median_half_width:.1%}",
    }
    report.row(table, **cells)
    assert found.worst_miss <= 2
    return found

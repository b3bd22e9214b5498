"""The coverage study. Unlike a time, its figures are seeded, and so they are asserted."""

import math

import pytest

from benchmarks.coverage import histories, repairable, states, study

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
}


@pytest.mark.parametrize(
    ("name", "family"),
    [(name, family) for name, (families, _) in STUDIES.items() for family in families],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_coverage(name, family, report):
    families, estimator = STUDIES[name]
    numbers = range(FIRST, FIRST + math.ceil(NETWORKS / len(families)))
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
    report.row("coverage", **cells)
    assert found.coverage >= 0.92
    assert found.worst_miss <= 2
    assert found.median_half_width < 0.1

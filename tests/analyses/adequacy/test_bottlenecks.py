"""Sampled load curves where the search cannot list all bottlenecks."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import bottlenecks, conditions, study
from netrel.analyses.adequacy.sampling import estimator, search, thinning
from tests.support import close

SAMPLED = {"method": "sampling", "seed": 1, "workers": 1}
QUIET = pytest.mark.filterwarnings(
    "ignore:the failure data have no unit", "ignore:the demand peaks"
)


@pytest.mark.parametrize("count", [200, pytest.param(2000, marks=pytest.mark.long)])
def test_many_similar_loads(count):
    q, loads = 1e-3, range(count)
    links = [("source", load, {"q": q, "capacity": 1}) for load in loads] * 3
    network = bottlenecks.network_of(links, dict.fromkeys(loads, 1))
    found = nr.adequacy(network, [1, 0.5], **SAMPLED, rtol=0.05)
    assert found.converged
    assert (
        found.lole_interval[0] < -2 * np.expm1(count * np.log1p(-(q**3))) < found.lole_interval[1]
    )
    assert found.eens == close(1.5 * count * q**3, 0.06)
    misses = abs(found.links.column("eens") - 1.5 * q**3) > found.links.column("eens_error")
    assert misses.mean() < 0.05


def hidden_classes(count, demand, repair_hours):
    """Return small loads on single lines, and as many others on double lines."""
    profile = np.ones(bottlenecks.STEPS)
    single = bottlenecks.loads_on_lines("single", count, 1, 1e-4, 1, profile, 200)
    double = bottlenecks.loads_on_lines("double", count, 2, 3e-5, demand, profile, repair_hours)
    return bottlenecks.side_by_side([single, double], profile)


@QUIET
@pytest.mark.parametrize(("demand", "repair_hours"), [(1e5, 200), (1, 1e-3)], ids=["eens", "lolf"])
def test_a_class_of_bottlenecks_does_not_hide_a_rarer_one(demand, repair_hours, monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIED", 4)
    case = hidden_classes(150, demand, repair_hours)
    found = nr.adequacy(case.network, case.profile, **SAMPLED, samples=4000)
    for name in ("lole", "eens", "lolf"):
        assert getattr(found, name) == close(case.truths[name], 0.12)


@QUIET
def test_thinning_gets_past_a_large_class_without_the_rough_tilts(monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIED", 4)
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    monkeypatch.setattr(search, "_NEGLIGIBLE_TOGETHER", 2)
    case = hidden_classes(400, 1e5, 200)
    found = nr.adequacy(case.network, case.profile, **SAMPLED, samples=8000)
    assert found.eens == close(case.truths["eens"], 0.2)


@pytest.mark.parametrize(
    "family",
    [conditions.many_loads, conditions.risks_valves_and_profiles],
    ids=lambda family: family.__name__,
)
def test_rough_tilts_agree_with_the_exact_figures(family, monkeypatch):
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    case = family(np.random.default_rng(2))
    exact = nr.adequacy(*case, method="exact")
    found = nr.adequacy(*case, **SAMPLED, samples=20_000)
    for name in ("lole", "eens"):
        assert getattr(found, name) == close(getattr(exact, name), 0.06)


QUICK = bottlenecks.ladder_fed_from_both_ends, bottlenecks.many_equal_cuts


@pytest.mark.parametrize(
    "family",
    [
        pytest.param(family, marks=() if family in QUICK else pytest.mark.long, id=family.__name__)
        for family in bottlenecks.FAMILIES
    ],
)
def test_intervals_hold(family):
    assert study.summary(study.trials(family, bottlenecks.sampled_adequacy, [0])).worst_miss < 1.05


@pytest.mark.parametrize(
    "family",
    [conditions.many_loads, conditions.risks_valves_and_profiles],
    ids=lambda family: family.__name__,
)
@pytest.mark.parametrize("stages", [1, 3])
def test_thinning_alone_agrees_with_the_exact_figures(family, stages, monkeypatch):
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    monkeypatch.setattr(estimator, "_LOW_CAP", 1e-6)
    monkeypatch.setattr(estimator, "_POOR_COVERAGE_INFLUENCE", 0)
    monkeypatch.setattr(thinning, "_MOST_STAGES", stages)
    case = family(np.random.default_rng(2))
    exact = nr.adequacy(*case, method="exact")
    found = nr.adequacy(*case, **SAMPLED, samples=40_000)
    for name in ("lole", "eens", "lole_days"):
        low, high = getattr(found, f"{name}_interval")
        assert low <= getattr(exact, name) <= high < 1.5 * low
    off = abs(found.links.column("eens") - exact.links.column("eens"))
    assert (off <= found.links.column("eens_error")).all()

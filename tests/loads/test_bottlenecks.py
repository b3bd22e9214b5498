"""Sampled load curves where the search cannot list all bottlenecks."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import bottlenecks, conditions, study
from netrel.loads.sampling import estimator, search, thinning
from tests.support import close

SAMPLED = {"method": "sampling", "seed": 1, "workers": 1}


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

"""Sampled `adequacy` where the search cannot list all bottlenecks, against exact figures.

A bottleneck is a set of nodes that can be short of supply. Those that the search leaves out must
be covered by rough tilts or by thinning: see `netrel/methods/flow/sampling/`. Several tests
lower the search's limits, so that this happens in a small network.
"""

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import bottlenecks, conditions, study
from netrel.methods.flow.sampling import estimator, search, thinning
from tests.support import close

SEEDED_SAMPLING = {"method": "sampling", "seed": 1, "workers": 1}
QUICK_FAMILIES = bottlenecks.ladder_fed_from_both_ends, bottlenecks.many_equal_cuts

ignore_warnings_about_the_data = pytest.mark.filterwarnings(
    "ignore:the failure data have no unit", "ignore:the demand peaks"
)
for_each_small_family = pytest.mark.parametrize(
    "family",
    [conditions.many_loads, conditions.risks_valves_and_profiles],
    ids=lambda family: family.__name__,
)


@pytest.mark.parametrize("count", [200, pytest.param(2000, marks=pytest.mark.long)])
def test_many_similar_loads(count):
    """Each load has three parallel lines, and is lost only if all three are down."""
    q = 1e-3
    loads = range(count)
    links = [("source", load, {"q": q, "capacity": 1}) for load in loads] * 3
    network = bottlenecks.network_of(links, dict.fromkeys(loads, 1))
    profile = [1, 0.5]
    result = nr.adequacy(network, profile, **SEEDED_SAMPLING, rtol=0.05)
    assert result.converged

    chance_of_any_loss = -np.expm1(count * np.log1p(-(q**3)))  # 1 - (1 - q³)^count
    low, high = result.lole_interval
    assert low < len(profile) * chance_of_any_loss < high

    eens_per_load = sum(profile) * q**3
    assert result.eens == close(count * eens_per_load, rel=0.06)

    # Each line takes part in every loss of its load. Few of their intervals may miss that.
    deviations = abs(result.links.column("eens") - eens_per_load)
    assert np.mean(deviations > result.links.column("eens_error")) < 0.05


def loads_on_single_and_double_lines(count, demand, repair_hours):
    """Return a case with `count` small loads on single lines, and as many on double lines.

    `demand` and `repair_hours` belong to the loads on double lines. These are lost far more seldom,
    but a large demand lets them matter for the EENS, and a quick repair for the LOLF.
    """
    common = {"count": count, "profile": np.ones(bottlenecks.STEPS)}
    single = bottlenecks.loads_on_lines(
        "single", lines=1, q=1e-4, demand=1, repair_hours=200, **common
    )
    double = bottlenecks.loads_on_lines(
        "double", lines=2, q=3e-5, demand=demand, repair_hours=repair_hours, **common
    )
    return bottlenecks.side_by_side([single, double], common["profile"])


@ignore_warnings_about_the_data
@pytest.mark.parametrize(("demand", "repair_hours"), [(1e5, 200), (1, 1e-3)], ids=["eens", "lolf"])
def test_a_class_of_bottlenecks_does_not_hide_a_rarer_one(demand, repair_hours, monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIED", 4)
    case = loads_on_single_and_double_lines(150, demand, repair_hours)
    result = nr.adequacy(case.network, case.profile, **SEEDED_SAMPLING, samples=4000)
    for name in ("lole", "eens", "lolf"):
        assert getattr(result, name) == close(case.truths[name], rel=0.12)


@ignore_warnings_about_the_data
def test_thinning_gets_past_a_large_class_without_the_rough_tilts(monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIED", 4)
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    monkeypatch.setattr(search, "_NEGLIGIBLE_TOGETHER", 2)  # a share above 1 drops all rough tilts
    case = loads_on_single_and_double_lines(400, demand=1e5, repair_hours=200)
    result = nr.adequacy(case.network, case.profile, **SEEDED_SAMPLING, samples=8000)
    assert result.eens == close(case.truths["eens"], rel=0.2)


@for_each_small_family
def test_rough_tilts_agree_with_the_exact_figures(family, monkeypatch):
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    network, profiles = family(np.random.default_rng(2))
    exact = nr.adequacy(network, profiles, method="exact")
    sampled = nr.adequacy(network, profiles, **SEEDED_SAMPLING, samples=20_000)
    assert sampled.lole == close(exact.lole, rel=0.06)
    assert sampled.eens == close(exact.eens, rel=0.06)


@pytest.mark.parametrize(
    "family",
    [
        family if family in QUICK_FAMILIES else pytest.param(family, marks=pytest.mark.long)
        for family in bottlenecks.FAMILIES
    ],
    ids=lambda family: family.__name__,
)
def test_intervals_miss_the_exact_figures_by_less_than_5_percent(family):
    trials = study.trials(family, bottlenecks.sampled_adequacy, [0])
    assert study.summary(trials).worst_miss < 1.05


@for_each_small_family
@pytest.mark.parametrize("stages", [1, 3])
def test_thinning_alone_agrees_with_the_exact_figures(family, stages, monkeypatch):
    monkeypatch.setattr(search, "_MOST_KEPT", 1)
    monkeypatch.setattr(thinning, "_MOST_STAGES", stages)
    # Thinning estimates what a cap takes off the weights. Always choose a cap that takes it all.
    monkeypatch.setattr(estimator, "_POOR_COVERAGE_INFLUENCE", 0)
    monkeypatch.setattr(estimator, "_LOW_CAP", 1e-6)
    network, profiles = family(np.random.default_rng(2))
    exact = nr.adequacy(network, profiles, method="exact")
    sampled = nr.adequacy(network, profiles, **SEEDED_SAMPLING, samples=40_000)

    for name in ("lole", "eens", "lole_days"):
        low, high = getattr(sampled, f"{name}_interval")
        assert low <= getattr(exact, name) <= high
        assert high < 1.5 * low

    deviations = abs(sampled.links.column("eens") - exact.links.column("eens"))
    assert (deviations <= sampled.links.column("eens_error")).all()

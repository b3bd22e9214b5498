"""Load curves. `tests/crossing` has every feature against enumeration."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import conditions, study
from netrel._core.base.guard import Guard
from netrel._reference.conditions import shortfall
from netrel._support.budget import Budget
from netrel.analyses.adequacy.arcs import FlowArcs
from netrel.analyses.adequacy.sampling.bottlenecks import draw_levels
from netrel.io.profiles.reading import Profiles
from netrel.model.network import system_of
from tests.support import STUDIES, close, rts, says

TRUTHS = STUDIES["adequacy"]


def figures(found, truth):
    return {name: getattr(found, name) for name in truth}


@pytest.mark.parametrize(("case", "factor"), [("rts79", 1), ("rts79_load_times_1_1", 1.1)])
def test_the_reliability_test_system(case, factor):
    network, profiles = rts()
    found = nr.adequacy(network, {"A": factor * profiles["A"]})
    assert found.method == "exact"
    assert figures(found, TRUTHS[case]) == close(TRUTHS[case], 1e-6)
    for table in (found.hours, found.months):
        assert [table.column(n).sum() for n in ("lole", "eens")] == close([found.lole, found.eens])
    assert (found.months.ranked()[0], found.links.ranked()[0]) == (12, "U31A")


def test_derated_units():
    (network, profiles), truth = rts(), dict(TRUTHS["rts79_derated"])
    changes = {
        f"{unit}A": {"q": own["q"], "derated": {float(k): v for k, v in own["derated"].items()}}
        for unit, own in truth.pop("units").items()
    }
    found = nr.adequacy(network.replace(links=changes), profiles)
    assert (figures(found, truth), found.lolf) == (close(truth, 1e-6), None)


@pytest.mark.parametrize("case", TRUTHS["two_areas"])
def test_two_areas(case):
    found = nr.adequacy(*rts(2, case["tie_capacity"], case["tie_q"], case["shift_hours"]))
    assert (found.method, found.lole, found.eens) == (
        "exact",
        close(case["lole"], 1e-9),
        close(case["eens"], 1e-9),
    )


def test_the_three_areas_of_pras():
    case = TRUTHS["pras_threenode"]
    links = [
        ("plants", area, {"capacity": 1, "q": case["q"], "supply_profile": f"unit {n}"})
        for n, (area, _) in enumerate(case["units"])
    ]
    links += [
        (*pair, {"capacity": case["perfect_ties_between_all"]}) for pair in ("AB", "BC", "CA")
    ]
    nodes = {
        a: {"demand": 1, "profile": a, "supply": 1, "supply_profile": f"sure {a}"} for a in "ABC"
    }
    profiles = case["demand"] | {f"sure {area}": own for area, own in case["sure_supply"].items()}
    profiles |= {f"unit {n}": own for n, (_, own) in enumerate(case["units"])}
    found = nr.adequacy(
        nr.Network(links).replace(nodes=nodes | {"plants": {"source": True}}), profiles
    )
    assert (found.lole, found.eens) == (close(case["lole"], 1e-4), close(case["eens"], 1e-5))


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_agrees_with_its_twin(seed):
    rng = np.random.default_rng(seed)
    network, profiles = (conditions.risks_valves_and_profiles, conditions.many_loads)[seed % 2](rng)
    arcs = FlowArcs(system_of(network), Profiles.read(profiles, 1, Budget()))
    levels = draw_levels(0.15 * (arcs.variables.chances > 0), 20, rng)
    steps = rng.integers(12, size=20)
    truths = [shortfall(arcs, *own) for own in zip(levels, steps, strict=True)]
    assert arcs.kernel(Guard()).evaluate(levels, steps, steps)[0] == close(truths, abs=1e-9)


def test_one_load_behind_a_mesh_is_the_flow_at_each_level():
    network, _ = conditions.one_load_behind_a_mesh(np.random.default_rng(3))
    found, flow = nr.adequacy(network, [0.25, 0.4, 1]), nr.flow_availability(network)
    assert found.method == "exact"
    assert found.lolp == close(flow.unavailability[[1, 2, 4]], 1e-9)


@pytest.mark.parametrize("family", conditions.LOADS, ids=lambda family: family.__name__)
def test_sampled_intervals_hold(family):
    assert (
        study.summary(study.trials(family, conditions.sampled_adequacy, range(2))).worst_miss < 1.1
    )


def test_samples_find_a_loss_that_needs_a_link_and_a_risk_at_any_wind():
    spare = ("M", "L", {"capacity": 10, "supply_profile": "wind"})
    network = nr.Network([("P", "L", {"q": 1e-3}), ("P", "M"), spare])
    risks = [nr.Risk("r", nr.Component(q=1e-3), network.link_ids[1:])]
    nodes = {"P": {"source": True}, "L": {"demand": 1, "profile": "load"}}
    profiles = {"load": [1] * 23 + [1.1], "wind": [0.7] * 23 + [0.1]}
    found = nr.adequacy(
        network.replace(nodes=nodes, risks=risks), profiles, method="sampling", seed=1
    )
    assert found.eens == close(24.1e-6 + 0.1 * 0.999e-3, 0.03)


def test_three_areas_are_sampled_alike_by_any_workers():
    question, how = rts(3, 200, 0.02, 3), {"rtol": 0.05, "seed": 1}
    with says("the result is sampled"):
        one = nr.adequacy(*question, **how, workers=1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        others = [
            nr.adequacy(*question, **how, method="sampling", **own)
            for own in ({"workers": 3}, {"executor": pool})
        ]
    for other in (*others, pickle.loads(pickle.dumps(one))):
        assert (other.to_dict(), other.links.to_dict()) == (one.to_dict(), one.links.to_dict())
    with pytest.raises(nr.TooLargeError, match="method='sampling'"):
        nr.adequacy(*question, method="exact")


@pytest.mark.parametrize("seed", range(3))
def test_three_areas_converge_within_few_samples(seed):
    question = rts(3, 200, 0.02, 3)
    found = nr.adequacy(*question, method="sampling", rtol=0.04, samples=100_000, seed=seed)
    assert found.converged


def test_samples_do_not_count_on_a_derating_that_leaves_enough():
    units = [{"capacity": 8, "q": 1e-7}] * 2 + [{"capacity": 5, "q": 1e-7, "derated": {2: 0.1}}]
    nodes = {"plants": {"source": True}, "town": {"demand": 1}}
    network = nr.Network([("plants", "town", unit) for unit in units]).replace(nodes=nodes)
    assert nr.adequacy(network, [0.3, 1, 0.1], method="sampling", seed=0).lole == close(3e-21, 0.03)


@pytest.mark.parametrize(
    "limits",
    [
        {"areas._MOST_STATES": 0},
        {"areas._MOST_WORK": 0, "states._MOST_CELLS": 1},
        {"arcs._ROUNDS": 0},
        {"areas._MOST_WORK": 0, "analysis._ALL_STATES": {"exact": 0, "auto": 0}},
    ],
    ids=["states of a unit", "small batches", "no merging", "one law"],
)
def test_a_limit_changes_only_the_way_to_the_exact_figures(limits, monkeypatch):
    units = [{"capacity": size, "mttf": "90 h", "mttr": "10 h"} for size in (10, 20, 20, 30, 40)]
    network = nr.Network([("plants", "town", unit) for unit in units])
    network = network.replace(nodes={"plants": {"source": True}, "town": {"demand": 100}})
    question, names = (network, [0.4, 1, 0.7], 12), ("lole", "lole_days", "eens", "lolf")
    usual = figures(nr.adequacy(*question, method="exact"), names)
    for name, value in limits.items():
        monkeypatch.setattr(f"netrel.analyses.adequacy.{name}", value)
    assert figures(nr.adequacy(*question, method="exact"), names) == close(usual)

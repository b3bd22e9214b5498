"""`adequacy` against recorded studies, the kernel's twin, `flow_availability` and closed forms.

The studies were computed without netrel: see `tests/data/README.md`. The comparison of every
feature with enumeration is in `tests/crossing`.
"""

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
from netrel.io.profiles.reading import Profiles
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling.bottlenecks import draw_levels
from netrel.model.network import system_of
from tests.support import STUDIES, close, rts, says

EXPECTED = STUDIES["adequacy"]


def figures(result, names):
    """Return the named figures of a result, as a dict."""
    return {name: getattr(result, name) for name in names}


def three_areas():
    """Return three tied areas of RTS-79 and their profiles, which no exact method can take."""
    return rts(count=3, capacity=200, q=0.02, shift=3)


@pytest.mark.parametrize(("case", "load_factor"), [("rts79", 1), ("rts79_load_times_1_1", 1.1)])
def test_the_reliability_test_system(case, load_factor):
    network, profiles = rts()
    expected = EXPECTED[case]
    result = nr.adequacy(network, {"A": load_factor * profiles["A"]})
    assert result.method == "exact"
    assert figures(result, expected) == close(expected, rel=1e-6)

    # The tables by hour and by month add up to the totals.
    for table in (result.hours, result.months):
        assert table.column("lole").sum() == close(result.lole)
        assert table.column("eens").sum() == close(result.eens)

    # The load peaks in December, and U31 is one of the two largest units.
    assert result.months.ranked()[0] == 12
    assert result.links.ranked()[0] == "U31A"


def test_the_reliability_test_system_with_derated_units():
    network, profiles = rts()
    expected = dict(EXPECTED["rts79_derated"])
    changes = {}
    for name, unit in expected.pop("units").items():
        derated = {float(capacity): chance for capacity, chance in unit["derated"].items()}
        changes[f"{name}A"] = {"q": unit["q"], "derated": derated}

    result = nr.adequacy(network.replace(links=changes), profiles)
    assert figures(result, expected) == close(expected, rel=1e-6)
    assert result.lolf is None  # the derated units have no rates


@pytest.mark.parametrize("case", EXPECTED["two_areas"])
def test_two_tied_areas_are_exact(case):
    network, profiles = rts(
        count=2, capacity=case["tie_capacity"], q=case["tie_q"], shift=case["shift_hours"]
    )
    result = nr.adequacy(network, profiles)
    assert result.method == "exact"
    assert result.lole == close(case["lole"], rel=1e-9)
    assert result.eens == close(case["eens"], rel=1e-9)


def test_the_three_areas_of_pras():
    """This is a test case of the program PRAS, in which the capacities change with the hour."""
    case = EXPECTED["pras_threenode"]
    links = []
    nodes = {}
    profiles = dict(case["demand"])
    for area, supplies in case["sure_supply"].items():
        name = f"sure {area}"
        nodes[area] = {"demand": 1, "profile": area, "supply": 1, "supply_profile": name}
        profiles[name] = supplies
    nodes["plants"] = {"source": True}
    for number, (area, capacities) in enumerate(case["units"]):
        name = f"unit {number}"
        links.append(("plants", area, {"capacity": 1, "q": case["q"], "supply_profile": name}))
        profiles[name] = capacities
    for area, neighbour in ("AB", "BC", "CA"):
        links.append((area, neighbour, {"capacity": case["perfect_ties_between_all"]}))

    result = nr.adequacy(nr.Network(links).replace(nodes=nodes), profiles)
    assert result.lole == close(case["lole"], rel=1e-4)
    assert result.eens == close(case["eens"], rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_agrees_with_its_twin(seed):
    """Both give the shortfall of 20 random states, each at a random step."""
    rng = np.random.default_rng(seed)
    family = conditions.many_loads if seed % 2 else conditions.risks_valves_and_profiles
    network, profiles = family(rng)
    system = system_of(network)
    arcs = FlowArcs(system, Profiles.read(profiles, 1, Budget()).curve_of(system))
    raised_chances = np.where(arcs.variables.chances > 0, 0.15, 0)  # so that shortfalls are common
    levels = draw_levels(raised_chances, 20, rng)
    steps = rng.integers(12, size=20)

    expected = [shortfall(arcs, state, step) for state, step in zip(levels, steps, strict=True)]
    shortfalls, *_ = arcs.kernel(Guard()).evaluate(levels, steps, earlier=steps)
    assert shortfalls == close(expected, abs=1e-9)


def test_one_load_behind_a_mesh_is_the_flow_at_each_level():
    network, _ = conditions.one_load_behind_a_mesh(np.random.default_rng(3))
    result = nr.adequacy(network, [0.25, 0.4, 1])
    assert result.method == "exact"
    # The demand of 4 becomes 1, 1.6 and 4. The flows are whole numbers, so 1.6 needs 2.
    flow = nr.flow_availability(network)
    assert result.lolp == close(flow.unavailability[[1, 2, 4]], rel=1e-9)


@pytest.mark.parametrize("family", conditions.LOADS, ids=lambda family: family.__name__)
def test_sampled_intervals_miss_the_exact_figures_by_less_than_a_tenth(family):
    trials = study.trials(family, conditions.sampled_adequacy, range(2))
    assert study.summary(trials).worst_miss < 1.1


def test_samples_find_a_loss_that_needs_a_link_and_a_risk_at_any_wind():
    links = [
        ("P", "L", {"q": 1e-3}),
        ("P", "M"),
        ("M", "L", {"capacity": 10, "supply_profile": "wind"}),
    ]
    network = nr.Network(links)
    spare_route = network.link_ids[1:]
    network = network.replace(
        nodes={"P": {"source": True}, "L": {"demand": 1, "profile": "load"}},
        risks=[nr.Risk("r", nr.Component(q=1e-3), spare_route)],
    )
    profiles = {"load": [1] * 23 + [1.1], "wind": [0.7] * 23 + [0.1]}

    result = nr.adequacy(network, profiles, method="sampling", seed=1)
    # With both routes down, the day's whole load of 24.1 is lost. With only the direct link down,
    # the spare route lacks 0.1 in the last hour.
    assert result.eens == close(24.1e-6 + 0.1 * 0.999e-3, rel=0.03)


def test_three_areas_are_sampled_alike_by_any_workers():
    network, profiles = three_areas()
    settings = {"rtol": 0.05, "seed": 1}
    with says("the result is sampled"):
        serial = nr.adequacy(network, profiles, **settings, workers=1)
    threaded = nr.adequacy(network, profiles, **settings, method="sampling", workers=3)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        pooled = nr.adequacy(network, profiles, **settings, method="sampling", executor=pool)
    unpickled = pickle.loads(pickle.dumps(serial))

    for other in (threaded, pooled, unpickled):
        assert other.to_dict() == serial.to_dict()
        assert other.links.to_dict() == serial.links.to_dict()


def test_the_exact_method_refuses_three_areas():
    network, profiles = three_areas()
    with pytest.raises(nr.TooLargeError, match="method='bounds' or method='auto'"):
        nr.adequacy(network, profiles, method="exact")


@pytest.mark.parametrize("seed", range(3))
def test_three_areas_converge_within_few_samples(seed):
    network, profiles = three_areas()
    settings = {"rtol": 0.04, "samples": 100_000, "seed": seed}
    assert nr.adequacy(network, profiles, method="sampling", **settings).converged


def test_samples_do_not_count_on_a_derating_that_leaves_enough():
    large = {"capacity": 8, "q": 1e-7}
    often_derated = {"capacity": 5, "q": 1e-7, "derated": {2: 0.1}}
    network = nr.Network([("plants", "town", unit) for unit in (large, large, often_derated)])
    network = network.replace(nodes={"plants": {"source": True}, "town": {"demand": 1}})

    result = nr.adequacy(network, [0.3, 1, 0.1], method="sampling", seed=0)
    # In each of the three hours, a loss needs all three units to fail outright.
    assert result.lole == close(3e-21, rel=0.03)


@pytest.mark.parametrize(
    "limits",
    [
        pytest.param({"methods.flow.areas._MOST_STATES": 0}, id="states of a unit"),
        pytest.param(
            {"methods.flow.areas._MOST_WORK": 0, "methods.flow.states._MOST_CELLS": 1},
            id="small batches",
        ),
        pytest.param({"methods.flow.arcs._ROUNDS": 0}, id="no merging"),
        pytest.param(
            {
                "methods.flow.areas._MOST_WORK": 0,
                "analyses.adequacy.analysis._ALL_STATES": {"exact": 0, "auto": 0},
            },
            id="one law",
        ),
    ],
)
def test_a_limit_changes_only_the_way_to_the_exact_figures(limits, monkeypatch):
    """Lowered limits send a small network down the paths that are meant for large ones."""
    units = [{"capacity": size, "mttf": "90 h", "mttr": "10 h"} for size in (10, 20, 20, 30, 40)]
    network = nr.Network([("plants", "town", unit) for unit in units])
    network = network.replace(nodes={"plants": {"source": True}, "town": {"demand": 100}})

    def exact_figures():
        result = nr.adequacy(network, [0.4, 1, 0.7], step=12, method="exact")
        return figures(result, ("lole", "lole_days", "eens", "lolf"))

    with_usual_limits = exact_figures()
    for name, value in limits.items():
        monkeypatch.setattr(f"netrel.{name}", value)
    assert exact_figures() == close(with_usual_limits)


@pytest.mark.parametrize("method", ["exact", "bounds", "sampling"])
def test_an_element_that_is_never_up_is_ranked_by_what_its_repair_would_save(method):
    broken = {"id": "broken", "capacity": 5, "q": 1}
    network = nr.Network([("s", "t", broken), ("s", "t", {"capacity": 5, "q": 0.1})])
    network = network.replace(nodes={"s": {"source": True}, "t": {"demand": 5}})
    saving = nr.adequacy(network, [1.0], method=method, seed=1).links["broken"]
    assert (saving.lole, saving.eens) == close((0.1, 0.5), rel=0.03 if saving.lole_error else 1e-12)


def test_a_load_whose_only_link_is_never_up_can_be_sampled():
    network = nr.Network([("s", "t", {"q": 1, "capacity": 9})])
    network = network.replace(nodes={"s": {"source": True}, "t": {"demand": 2, "q": 0.1}})
    result = nr.adequacy(network, [1.0], method="sampling", samples=1000, seed=1)
    assert result.eens == close(2, rel=0.05)

"""Guaranteed bounds, and the choice of a method."""

import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import states
from netrel._support.budget import Budget
from netrel.methods.engine import bounds, tightening
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.model.arrays import weights as _weights
from netrel.model.criteria import resolve
from netrel.model.network import system_of
from tests.support import (
    RATES,
    REAL,
    cases,
    close,
    gilbert,
    graphs,
    grid,
    node_lists,
    questions,
    reach_criteria,
    terminals_of,
)

THRESHOLDS = st.sampled_from([2, 0.3, 0.05, 1e-2, 1e-3, 1e-5, 1e-9, 1e-30])
PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
UNMET = pytest.mark.filterwarnings("ignore:rtol=.*was not met")


def engine_criteria(graph):
    return st.one_of(
        reach_criteria(graph), st.builds(nr.LargestComponent, st.integers(1, len(graph)))
    )


def at_threshold(threshold, analysis, *arguments):
    """One pass only, however loose it is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tightening, "_FIRST_THRESHOLD", threshold)
        patch.setattr(tightening, "_LAST_THRESHOLD", threshold)
        return analysis(*arguments, method="bounds")


@cases(REAL["bounded"])
def test_expected_values(case):
    network = nr.datasets.load(case["network"], nr.Component(q=case["link_q"]))
    found = nr.reliability(network, terminals_of(case), method="bounds", rtol=1e-9)
    low, high = found.interval
    assert (found.method, found.converged) == ("bounds", True)
    assert low <= case["unreliability"] + case["both_may_be_higher_by"]
    assert case["unreliability"] <= high <= low * (1 + 1e-9)
    assert found.reliability == close(case["reliability"], rel=1e-9)


@given(questions(engine_criteria, max_nodes=8, max_elements=18), THRESHOLDS)
def test_they_hold_at_every_threshold(question, threshold):
    network = nr.Network(question[0])
    exact = nr.reliability(network, question[1], method="exact")
    weights = _weights.steady(system_of(network), "a test")
    formulation = formulate(
        system_of(network), resolve(system_of(network), question[1]), Assumptions.of(weights)
    )
    found = (
        bounds.Bounder(formulation, Budget()).totals(*(w[0] for w in weights), threshold).figures
    )
    assert found.low <= exact.unreliability <= found.high
    if found.error < 1:
        assert (found.works, found.fails) == close(
            (exact.reliability, exact.unreliability), rel=found.error + 1e-15, abs=1e-250
        )


@UNMET
@given(questions(reach_criteria, max_elements=8), THRESHOLDS)
def test_rounding_does_not_break_them(question, threshold):
    network = nr.Network(question[0])
    down = [Fraction(q) for q in _weights.steady(system_of(network), "a test").down[0]]
    works = states.Structure(network, question[1])
    exact = sum(
        p for state, p in states.all_states([1 - q for q in down], down) if not works(state)
    )
    low, high = at_threshold(threshold, nr.reliability, network, question[1]).interval
    assert Fraction(low) <= exact <= Fraction(high)


@UNMET
@given(questions(engine_criteria, data=RATES, max_nodes=7, max_elements=13), THRESHOLDS)
def test_availability_and_importance_are_within_their_errors(question, threshold):
    network = nr.Network(question[0])
    exact = nr.availability(network, question[1])
    found = at_threshold(threshold, nr.availability, network, question[1])
    assert found.interval[0] <= exact.unavailability <= found.interval[1]
    assert found.frequency_interval[0] <= exact.frequency <= found.frequency_interval[1]

    def both_tables(*arguments, method):
        result = nr.importance(*arguments, method=method)
        return result.links, result.nodes

    tables = at_threshold(threshold, both_tables, network, question[1])
    for ours, theirs in zip(tables, both_tables(network, question[1], method="exact"), strict=True):
        difference = ours.column("birnbaum") - theirs.column("birnbaum")
        assert np.all(np.abs(difference) <= ours.column("error"))


@UNMET
@given(graphs(data=RATES, max_nodes=7, max_elements=13), THRESHOLDS, st.data())
def test_supply_is_within_its_errors(graph, threshold, data):
    network, sources = nr.Network(graph), data.draw(node_lists(graph, 2))
    exact, found = nr.supply(network, sources), at_threshold(threshold, nr.supply, network, sources)
    for figure, error in (("unavailability", found.error), ("frequency", found.frequency_error)):
        difference = found.nodes.column(figure) - exact.nodes.column(figure)
        assert np.abs(difference).max() <= error + 1e-15
    difference = found.nodes.column("unavailability") - exact.nodes.column("unavailability")
    assert np.all(np.abs(difference) <= found.nodes.column("error") + 1e-15)
    assert found.asai + found.saidi == close(1)


@pytest.mark.long
def test_every_analysis_of_a_network_too_wide_for_the_exact_method():
    network = nr.datasets.load("backbone-europe", PIPE)
    with pytest.raises(nr.TooLargeError):
        nr.availability(network, method="exact", max_memory=1e8)
    found = nr.availability(network, max_memory=3e8)
    assert (found.method, found.converged) == ("bounds", True)
    assert found.frequency_interval == close((found.frequency,) * 2, rel=1e-6)
    ranked = nr.importance(network, method="bounds")
    flux = 1 / (PIPE.life.mean + PIPE.repair.mean)
    assert ranked.links.column("birnbaum").sum() * flux == close(found.frequency, rel=1e-4)
    supply = nr.supply(network, ["5492"], "bounds", 1e-4)
    single = nr.availability(network, nr.Terminals(["5492", "3700"]), method="bounds")
    assert supply.nodes["3700"].unavailability == close(single.unavailability, abs=supply.error)
    assert supply.nodes["3700"].frequency == close(single.frequency, abs=supply.frequency_error)
    assert supply.error < 1e-4 * supply.saidi


def test_the_supply_of_thousands_of_nodes():
    case = REAL["supply"][2]
    found = nr.supply(nr.datasets.load(case["network"], PIPE), case["sources"], "bounds")
    assert found.converged
    for node, expected in case["nodes"].items():
        row = found.nodes[node]
        assert row.unavailability == close(expected["unavailability"], 1e-10, abs=found.error)
        assert row.frequency == close(expected["frequency"], 1e-6, abs=found.frequency_error)


@pytest.mark.parametrize(("size", "q"), [(6, 0.5), (12, 0.02)])
def test_complete_graphs_against_gilbert(size, q):
    found = nr.reliability(nr.Network(nx.complete_graph(size), nr.Component(q=q)), method="bounds")
    assert found.interval[0] <= gilbert(size, q) <= found.interval[1] < found.interval[0] * 1.000001


@pytest.mark.parametrize("failing_nodes", [False, True])
@pytest.mark.long
def test_a_boundary_of_several_words(failing_nodes):
    """Only the corners matter at this order, and the nodes next to them if those fail."""
    q = 1e-7
    network = grid(30, 30, links=nr.Component(q=q), nodes=nr.Component(q=q * failing_nodes))
    corners = nr.Terminals([(0, 0), (29, 29)])
    found = nr.reliability(network, corners, method="bounds", rtol=1e-9 if failing_nodes else 1e-3)
    expected = 2 * q - q * q + 8 * q * q if failing_nodes else 2 * q * q
    assert found.unreliability == close(expected, rel=2e-9 if failing_nodes else 1e-3)


def test_a_tiny_reliability_keeps_its_digits():
    graph = nx.grid_2d_graph(6, 6)
    nx.add_path(graph, [(0, 0), *range(3000)])
    network = nr.Network(graph, 0.97)
    exact = nr.reliability(network, method="exact").reliability
    found = nr.reliability(network, method="bounds")
    assert found.reliability == close(exact, rel=1e-6)
    low, high = found.reliability_interval
    assert low <= exact <= high <= low * (1 + 1e-6)
    assert [line.split()[0] for line in repr(found).splitlines()][-1] == "reliability_interval"
    assert "\ninterval" not in repr(found)


def test_several_times():
    network = grid(5, 5, links=nr.Component(mttf=100), nodes={(2, 2): nr.Component(mttf=50)})
    t, ends = [0, 1, 30, np.inf], nr.Terminals([(0, 0), (4, 4)])
    found, exact = (nr.reliability(network, ends, t, method) for method in ("bounds", "exact"))
    assert np.all(
        (found.interval[0] <= exact.unreliability) & (exact.unreliability <= found.interval[1])
    )
    assert found.reliability == close(exact.reliability, rel=1e-6, abs=1e-250)
    assert "interval_high" in repr(found)


@pytest.mark.parametrize(
    "limits", [{"max_time": 0.5}, {"max_memory": 3e6}, {"rtol": 1e-17}], ids=str
)
def test_an_unreachable_precision_ends_with_the_interval_reached(limits, clock):
    clock.tick *= "max_time" in limits
    network = grid(9, 9, links=0.9) if "rtol" in limits else grid(25, 25, links=0.99)
    with pytest.warns(nr.NetrelWarning, match="was not met"):
        found = nr.reliability(network, method="bounds", **({"rtol": 1e-12} | limits))
    assert not found.converged
    assert 0 < found.interval[0] < found.interval[1] < 1
    assert "converged" in repr(found)


@pytest.mark.parametrize("name", ["power-case2869pegase", "gabriel-300"])
def test_auto_takes_nine_digits_in_place_of_a_long_exact_run(name):
    found = nr.reliability(nr.datasets.load(name, nr.Component(q=0.001)))
    assert found.method == "bounds"
    assert found.interval[1] <= found.interval[0] * (1 + 1e-9)


def test_auto_does_not_look_at_the_clock(clock):
    networks = [grid(n, n, links=p) for n in (6, 9, 11) for p in (0.5, 0.99)]
    clock.tick = 0
    expected = [nr.reliability(network) for network in networks]
    assert {found.method for found in expected} == {"exact", "bounds"}
    clock.tick = 0.05  # a slow machine
    assert [nr.reliability(network) for network in networks] == expected


def test_times_that_the_budget_leaves_out_are_bounded_by_their_neighbours(clock):
    clock.tick = 1e-4
    network, t = grid(7, 7, links=nr.Component(mttf=100)), np.linspace(1, 40, 3000)
    with pytest.warns(nr.NetrelWarning, match="was not met"):
        found = nr.reliability(network, t=t, method="bounds", max_time=0.5)
    exact = nr.reliability(network, t=t, method="exact").unreliability
    assert np.all((found.interval[0] <= exact) & (exact <= found.interval[1]))
    assert found.interval[1][100] < 0.05


@pytest.mark.long
def test_auto_takes_the_first_method_that_serves():
    assert nr.reliability(grid(8, 8, links=0.5)).method == "exact"
    assert nr.reliability(grid(25, 25, links=0.9999), max_time=20).method == "bounds"
    with pytest.warns(nr.NetrelWarning, match="sampled"):
        found = nr.reliability(
            grid(25, 25, links=0.6), nr.Terminals([(0, 0), (24, 24)]), max_time=6
        )
    assert (found.method, found.converged) == ("sampling", True)
    with pytest.warns(nr.NetrelWarning, match="sampled: enumeration is limited"):
        nr.reliability(grid(5, 5, links=0.5), nr.Custom(lambda up, _: up.sum() > 20), rtol=0.1)


def test_what_cannot_be_bounded_says_what_to_do():
    custom = nr.Custom(lambda up, _: up.sum() > 20)
    with pytest.raises(nr.InputError, match="bounds are for connectivity"):
        nr.reliability(grid(2, 2, links=0.5), custom, method="bounds")
    with pytest.raises(nr.TooLargeError, match="too wide for bounds"):
        nr.availability(nr.Network(nx.complete_graph(130), PIPE), method="bounds")


@pytest.mark.parametrize("name", ["reliability", "availability", "importance", "supply"])
def test_the_commands_name_the_method(name, command):
    arguments = nr.datasets.path("sndlib-germany50"), "--link-mttf", 1000, "--link-mttr", 1
    arguments += "--method", "bounds", "--sources", "3"
    assert json.loads(command(name, *arguments, "--json")[1])["method"] == "bounds"
    assert "bounds" in command(name, *arguments)[1]
    status, _, errors = command(name, *arguments, "--csv")
    assert status == 0
    assert [line for line in errors.splitlines() if not line.startswith("netrel: hint:")] == []


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("size", [5, 7, 9])
def test_supply_that_has_converged_is_as_narrow_as_asked(size, rtol):
    network = grid(size, size, links=nr.Component(failure_rate=1, repair_rate=60))
    found = nr.supply(network, [(0, 0)], "bounds", rtol)
    assert found.converged
    for low, high in (found.saidi_interval, found.saifi_interval):
        assert high - low <= rtol * high


def test_the_error_of_a_gain_allows_for_rounding():
    """The gain of a spare link is a difference of two sums that are a billion times as large."""
    chances = {"main": 0.1, "first": 1e-9, "second": 0.3}
    links = [
        (*ends, {"id": n, "q": chances[n]})
        for ends, n in zip(("sa", "ab", "ab"), chances, strict=True)
    ]
    row = nr.supply_importance(nr.Network(links), ["s"], "bounds", weight={"b": 1}).links["second"]
    main, first, second = map(Fraction, chances.values())
    assert abs(Fraction(row.saidi) - (1 - main) * first * second) <= row.saidi_error < 1e-13

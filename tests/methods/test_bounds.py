"""Guaranteed bounds, and the choice that "auto" makes between them and the other methods.

Bounds must hold the true value however early they are cut short. That value comes from the exact
method, from an enumeration in fractions, from a formula, or from `tests/data/real-networks.json`.
"""

import json
from contextlib import contextmanager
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
from tests.methods.support import formulation_for_steady_weights, steady_weights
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

# The engine drops the pairs of states that are lighter than a threshold. These range from one that
# drops all of them to one that drops hardly any.
THRESHOLDS = st.sampled_from([2, 0.3, 0.05, 1e-2, 1e-3, 1e-5, 1e-9, 1e-30])
PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
MORE_THAN_20_LINKS_UP = nr.Custom(lambda link_up, _: link_up.sum() > 20)

may_miss_rtol = pytest.mark.filterwarnings("ignore:rtol=.*was not met")


def engine_criteria(graph):
    """Return a strategy for the criteria that the frontier engine takes."""
    sizes = st.builds(nr.LargestComponent, st.integers(1, len(graph)))
    return st.one_of(reach_criteria(graph), sizes)


@contextmanager
def one_run_at(threshold):
    """Make the bounds stop after one run at this threshold, however loose they are then."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tightening, "_FIRST_THRESHOLD", threshold)
        patch.setattr(tightening, "_LAST_THRESHOLD", threshold)
        yield


def assert_holds(interval, truth):
    """Assert that an interval holds the truth. Both may be arrays, with an entry for each time."""
    low, high = interval
    assert np.all((low <= truth) & (truth <= high))


def deviations(table, exact_table, column):
    """Return how far each figure in a column lies from the exact one."""
    return np.abs(table.column(column) - exact_table.column(column))


# Random small networks, at any threshold


@given(questions(engine_criteria, max_nodes=8, max_elements=18), THRESHOLDS)
def test_the_bounds_hold_at_every_threshold(question, threshold):
    graph, criterion = question
    network = nr.Network(graph)
    exact = nr.reliability(network, criterion, method="exact")

    bounder = bounds.Bounder(formulation_for_steady_weights(network, criterion), Budget())
    weights = steady_weights(network)
    bracket = bounder.totals(weights.up[0], weights.down[0], threshold).figures

    assert bracket.low <= exact.unreliability <= bracket.high
    if bracket.error < 1:  # a larger relative error promises nothing
        tolerance = {"rel": bracket.error + 1e-15, "abs": 1e-250}
        assert bracket.works == close(exact.reliability, **tolerance)
        assert bracket.fails == close(exact.unreliability, **tolerance)


@may_miss_rtol
@given(questions(reach_criteria, max_elements=8), THRESHOLDS)
def test_rounding_does_not_break_the_bounds(question, threshold):
    """The truth is summed in fractions, so it has no rounding error itself."""
    graph, criterion = question
    network = nr.Network(graph)
    down = [Fraction(q) for q in steady_weights(network).down[0]]
    up = [1 - q for q in down]
    works = states.PlainStructure(network, criterion)
    truth = sum(chance for state, chance in states.all_states(up, down) if not works(state))

    with one_run_at(threshold):
        low, high = nr.reliability(network, criterion, method="bounds").interval
    assert Fraction(low) <= truth <= Fraction(high)


@may_miss_rtol
@given(questions(engine_criteria, data=RATES, max_nodes=7, max_elements=13), THRESHOLDS)
def test_availability_and_importance_are_within_their_errors(question, threshold):
    graph, criterion = question
    network = nr.Network(graph)

    exact = nr.availability(network, criterion)
    with one_run_at(threshold):
        bounded = nr.availability(network, criterion, method="bounds")
    assert_holds(bounded.interval, exact.unavailability)
    assert_holds(bounded.frequency_interval, exact.frequency)

    exact = nr.importance(network, criterion, method="exact")
    with one_run_at(threshold):
        bounded = nr.importance(network, criterion, method="bounds")
        links = bounded.links
        nodes = bounded.nodes  # this table is worked out on first use, so it needs the threshold
    assert np.all(deviations(links, exact.links, "birnbaum") <= links.column("error"))
    assert np.all(deviations(nodes, exact.nodes, "birnbaum") <= nodes.column("error"))


@may_miss_rtol
@given(graphs(data=RATES, max_nodes=7, max_elements=13), THRESHOLDS, st.data())
def test_supply_is_within_its_errors(graph, threshold, data):
    network = nr.Network(graph)
    sources = data.draw(node_lists(graph, most=2))
    exact = nr.supply(network, sources)
    with one_run_at(threshold):
        bounded = nr.supply(network, sources, method="bounds")
    of_unavailability = deviations(bounded.nodes, exact.nodes, "unavailability")
    of_frequency = deviations(bounded.nodes, exact.nodes, "frequency")
    rounding = 1e-15

    # The result has two errors that hold for all nodes, and each node has an error besides.
    assert of_unavailability.max() <= bounded.error + rounding
    assert of_frequency.max() <= bounded.frequency_error + rounding
    assert np.all(of_unavailability <= bounded.nodes.column("error") + rounding)
    assert bounded.asai + bounded.saidi == close(1)


# Networks with known values


@cases(REAL["bounded"])
def test_real_networks_have_their_recorded_values(case):
    network = nr.datasets.load(case["network"], nr.Component(q=case["link_q"]))
    result = nr.reliability(network, terminals_of(case), method="bounds", rtol=1e-9)
    assert result.method == "bounds"
    assert result.converged

    # The recorded value is a lower bound itself, so the two intervals must overlap.
    low, high = result.interval
    assert low <= case["unreliability"] + case["both_may_be_higher_by"]
    assert case["unreliability"] <= high <= low * (1 + 1e-9)
    assert result.reliability == close(case["reliability"], rel=1e-9)


@pytest.mark.long
def test_every_analysis_of_a_network_too_wide_for_the_exact_method():
    """There is no exact value, so the analyses are compared with one another."""
    network = nr.datasets.load("backbone-europe", PIPE)
    with pytest.raises(nr.TooLargeError):
        nr.availability(network, method="exact", max_memory=1e8)

    availability = nr.availability(network, max_memory=3e8)
    frequency = availability.frequency
    assert availability.method == "bounds"
    assert availability.converged
    assert availability.frequency_interval == close((frequency, frequency), rel=1e-6)

    # The network's frequency is the sum of each link's frequency times its Birnbaum importance.
    birnbaum = nr.importance(network, method="bounds").links.column("birnbaum")
    link_frequency = 1 / (PIPE.life.mean + PIPE.repair.mean)
    assert birnbaum.sum() * link_frequency == close(frequency, rel=1e-4)

    # A node's supply is its connection to the source.
    supply = nr.supply(network, ["5492"], method="bounds", rtol=1e-4)
    node = supply.nodes["3700"]
    connection = nr.availability(network, nr.Terminals(["5492", "3700"]), method="bounds")
    assert node.unavailability == close(connection.unavailability, abs=supply.error)
    assert node.frequency == close(connection.frequency, abs=supply.frequency_error)
    assert supply.error < 1e-4 * supply.saidi


def test_the_supply_of_thousands_of_nodes():
    case = REAL["supply"][2]
    result = nr.supply(nr.datasets.load(case["network"], PIPE), case["sources"], method="bounds")
    assert result.converged
    for node, expected in case["nodes"].items():
        row = result.nodes[node]
        assert row.unavailability == close(expected["unavailability"], rel=1e-10, abs=result.error)
        assert row.frequency == close(expected["frequency"], rel=1e-6, abs=result.frequency_error)


@pytest.mark.parametrize(("size", "q"), [(6, 0.5), (12, 0.02)])
def test_complete_graphs_against_gilbert(size, q):
    network = nr.Network(nx.complete_graph(size), nr.Component(q=q))
    low, high = nr.reliability(network, method="bounds").interval
    assert low <= gilbert(size, q) <= high < low * 1.000001


@pytest.mark.parametrize("failing_nodes", [False, True])
@pytest.mark.long
def test_a_boundary_of_several_words(failing_nodes):
    """The grid is so wide that a state's key takes several words. The truth is to order q**2."""
    q = 1e-7
    if failing_nodes:
        node_q = q
        # A corner is down, or both ways out of it are: each way by its link or by the next node.
        expected = 2 * q - q * q + 8 * q * q
        rtol = 1e-9
        tolerance = 2e-9
    else:
        node_q = 0
        expected = 2 * q * q  # either corner loses both its links
        rtol = tolerance = 1e-3
    network = grid(30, 30, links=nr.Component(q=q), nodes=nr.Component(q=node_q))
    corners = nr.Terminals([(0, 0), (29, 29)])
    result = nr.reliability(network, corners, method="bounds", rtol=rtol)
    assert result.unreliability == close(expected, rel=tolerance)


def test_a_tiny_reliability_keeps_its_digits():
    graph = nx.grid_2d_graph(6, 6)
    nx.add_path(graph, [(0, 0), *range(3000)])  # a tail of links in series
    network = nr.Network(graph, 0.97)
    exact = nr.reliability(network, method="exact").reliability
    result = nr.reliability(network, method="bounds")
    assert result.reliability == close(exact, rel=1e-6)
    low, high = result.reliability_interval
    assert low <= exact <= high <= low * (1 + 1e-6)

    # The result prints that interval in place of the unreliability's, which is all ones.
    labels = [line.split()[0] for line in repr(result).splitlines()]
    assert labels[-1] == "reliability_interval"
    assert "\ninterval" not in repr(result)


def test_each_of_several_times_has_its_bounds():
    network = grid(5, 5, links=nr.Component(mttf=100), nodes={(2, 2): nr.Component(mttf=50)})
    corners = nr.Terminals([(0, 0), (4, 4)])
    times = [0, 1, 30, np.inf]
    bounded = nr.reliability(network, corners, times, method="bounds")
    exact = nr.reliability(network, corners, times, method="exact")
    assert_holds(bounded.interval, exact.unreliability)
    assert bounded.reliability == close(exact.reliability, rel=1e-6, abs=1e-250)
    assert "interval_high" in repr(bounded)


def test_the_error_of_a_gain_allows_for_rounding():
    """The gain of a spare link is a difference of two sums that are a billion times as large."""
    main_q = 0.1
    first_q = 1e-9
    spare_q = 0.3
    network = nr.Network(
        [
            ("s", "a", {"id": "main", "q": main_q}),
            ("a", "b", {"id": "first", "q": first_q}),
            ("a", "b", {"id": "spare", "q": spare_q}),
        ]
    )
    spare = nr.supply_importance(network, ["s"], method="bounds", weight={"b": 1}).links["spare"]
    # A perfect spare would save the states in which only the two parallel links are down.
    true_gain = (1 - Fraction(main_q)) * Fraction(first_q) * Fraction(spare_q)
    assert abs(Fraction(spare.saidi) - true_gain) <= spare.saidi_error < 1e-13


# Precision and budgets


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("size", [5, 7, 9])
def test_supply_that_has_converged_is_as_narrow_as_asked(size, rtol):
    network = grid(size, size, links=nr.Component(failure_rate=1, repair_rate=60))
    result = nr.supply(network, [(0, 0)], method="bounds", rtol=rtol)
    assert result.converged
    for low, high in (result.saidi_interval, result.saifi_interval):
        assert high - low <= rtol * high


@pytest.mark.parametrize(
    ("size", "p", "limits"),
    [
        pytest.param(25, 0.99, {"rtol": 1e-12, "max_time": 0.5}, id="time"),
        pytest.param(25, 0.99, {"rtol": 1e-12, "max_memory": 3e6}, id="memory"),
        pytest.param(9, 0.9, {"rtol": 1e-17}, id="rounding"),
    ],
)
def test_an_unreachable_precision_ends_with_the_interval_reached(size, p, limits, clock):
    if "max_time" not in limits:
        clock.tick = 0  # so that the default max_time does not end the work first
    with pytest.warns(nr.NetrelWarning, match="was not met"):
        result = nr.reliability(grid(size, size, links=p), method="bounds", **limits)
    assert not result.converged
    low, high = result.interval
    assert 0 < low < high < 1
    assert "converged" in repr(result)


def test_times_that_the_budget_leaves_out_are_bounded_by_their_neighbours(clock):
    clock.tick = 1e-4
    network = grid(7, 7, links=nr.Component(mttf=100))
    times = np.linspace(1, 40, 3000)
    with pytest.warns(nr.NetrelWarning, match="was not met"):
        bounded = nr.reliability(network, t=times, method="bounds", max_time=0.5)
    exact = nr.reliability(network, t=times, method="exact")
    assert_holds(bounded.interval, exact.unreliability)

    # The bounds of an early time still say something: they are not simply 0 and 1.
    _, high = bounded.interval
    assert high[100] < 0.05


def test_bounds_refuse_a_custom_criterion():
    with pytest.raises(nr.InputError, match="bounds are for connectivity"):
        nr.reliability(grid(2, 2, links=0.5), MORE_THAN_20_LINKS_UP, method="bounds")


def test_bounds_refuse_a_network_that_is_too_wide():
    with pytest.raises(nr.TooLargeError, match="too wide for bounds"):
        nr.availability(nr.Network(nx.complete_graph(130), PIPE), method="bounds")


# The choice of a method


@pytest.mark.parametrize("name", ["power-case2869pegase", "gabriel-300"])
def test_auto_takes_nine_digits_in_place_of_a_long_exact_run(name):
    result = nr.reliability(nr.datasets.load(name, nr.Component(q=0.001)))
    assert result.method == "bounds"
    low, high = result.interval
    assert high <= low * (1 + 1e-9)


def test_auto_does_not_look_at_the_clock(clock):
    networks = [grid(size, size, links=p) for size in (6, 9, 11) for p in (0.5, 0.99)]
    networks.append(grid(14, 14, links=0.999))
    clock.tick = 0
    on_a_fast_machine = [nr.reliability(network) for network in networks]
    assert {result.method for result in on_a_fast_machine} == {"exact", "bounds"}

    clock.tick = 0.05
    on_a_slow_machine = [nr.reliability(network) for network in networks]
    assert on_a_slow_machine == on_a_fast_machine


@pytest.mark.long
def test_auto_takes_the_first_method_that_serves():
    narrow = grid(8, 8, links=0.5)
    assert nr.reliability(narrow).method == "exact"

    wide_and_reliable = grid(25, 25, links=0.9999)
    assert nr.reliability(wide_and_reliable, max_time=20).method == "bounds"

    wide_and_frail = grid(25, 25, links=0.6)
    with pytest.warns(nr.NetrelWarning, match="sampled"):
        result = nr.reliability(wide_and_frail, nr.Terminals([(0, 0), (24, 24)]), max_time=6)
    assert result.method == "sampling"
    assert result.converged

    # A custom criterion has no bounds, and 40 links are too many to enumerate.
    with pytest.warns(nr.NetrelWarning, match="sampled: enumeration is limited"):
        nr.reliability(grid(5, 5, links=0.5), MORE_THAN_20_LINKS_UP, rtol=0.1)


@pytest.mark.parametrize("name", ["reliability", "availability", "importance", "supply"])
def test_the_commands_name_the_method(name, command):
    arguments = [name, nr.datasets.path("sndlib-germany50"), "--link-mttf", 1000, "--link-mttr", 1]
    arguments += ["--method", "bounds", "--sources", "3"]

    _, as_json, _ = command(*arguments, "--json")
    assert json.loads(as_json)["method"] == "bounds"

    _, as_text, _ = command(*arguments)
    assert "bounds" in as_text

    # With CSV, the command succeeds and has nothing to say but hints.
    status, _, errors = command(*arguments, "--csv")
    assert status == 0
    assert [line for line in errors.splitlines() if not line.startswith("netrel: hint:")] == []

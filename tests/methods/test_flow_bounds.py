"""Guaranteed bounds for flows, and the choice between them and the exact methods."""

import pickle
import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._reference import parts
from netrel._support.budget import Budget
from netrel.methods.flow import choice, meshes
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.bounds.network import TwoStateNetwork
from netrel.methods.flow.bounds.runs import Decomposer
from netrel.model.arrays import quantities, weights
from netrel.model.network import system_of
from tests.methods.support import record_results
from tests.support import DEPTH, HARD, close, says

RARE_FLOW = DEPTH["rare_flow"]
PIPE = nr.Component(failure_rate="0.01/year", mttr="72 h")


def rates(q):
    """Return the attributes of an element that is down with about the chance q."""
    return {"failure_rate": f"{q}/h", "repair_rate": "1/h"}


def mesh(seed, q=0.01, size=(3, 3), derated=False):
    """Return a grid with random amounts, two supplies, unequal rates and one failing node."""
    rng = random.Random(seed)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*size))
    links = []
    for tail, head in graph.edges:
        data = {"capacity": rng.randint(3, 7)} | rates(q * rng.uniform(0.1, 2))
        if derated and rng.random() < 0.4:
            data["derated"] = {2: 2 * q, 1: q}
        links.append((tail, head, data))
    nodes = {node: {"demand": rng.randint(1, 2)} for node in graph}
    nodes[0]["supply"] = 7
    nodes[len(graph) - 1]["supply"] = 10
    nodes[4] = {"demand": 1} | rates(q / 10)
    return nr.Network(links).replace(nodes=nodes)


@pytest.fixture(scope="module")
def torus():
    """The network of `rare_flow`, whose four ways in and four ways out must carry three units."""
    ends = nr.read(HARD / "torus-8.csv")
    pipe = nr.Component(failure_rate="1e-5/h", repair_rate="0.99999/h")
    links = [(*ends.ends(link), {"capacity": RARE_FLOW["capacity"]}) for link in ends.link_ids]
    source, sink = (type(ends.node_ids[0])(RARE_FLOW[end]) for end in ("source", "sink"))
    nodes = {source: {"source": True}, sink: {"demand": RARE_FLOW["demand"]}}
    return nr.Network(links, pipe).replace(nodes=nodes)


def assert_within(truth, low, high, noise=1e-15):
    """Assert that exact figures lie in their intervals, up to their own rounding."""
    assert np.all(low - noise <= truth)
    assert np.all(truth <= high + noise)


def width_of(ends):
    """Return the width of an interval, relative to its lower end."""
    low, high = ends
    return (high - low) / low


# The kernel


def two_state_network(network):
    """Return what the decomposition takes of a network: its arcs, and its variables' chances."""
    system = system_of(network)
    cycles = weights.cycles(system, "a test")
    arcs = FlowArcs.of_flow(system, quantities.of(system, None).flow(), cycles)
    two_states = TwoStateNetwork.in_whole_units(arcs)
    return two_states, two_states.chances(cycles)


def test_the_kernel_agrees_with_its_twin():
    data = {"capacity": 3} | rates(0.1)
    links = [(0, 1, data), (0, 2, data), (1, 2, data), (1, 3, data)]
    links.append((2, 3, data | {"derated": {1: 0.2, 2: 0.1}}))
    nodes = {0: {"supply": 5}, 1: {"demand": 1} | rates(0.05), 3: {"demand": 4}}
    network, chances = two_state_network(nr.Network(links).replace(nodes=nodes))
    limits = np.arange(5.0)
    expected = np.zeros(len(limits) + 1)
    for part in parts.parts(network, chances, threshold=0):
        expected[int(part.shortfall)] += part.chance
    run = Decomposer(network, Budget()).run(chances, 1e-200, limits, follows_losses=True)
    assert run.by_class[0] == close(expected)
    assert run.shortfall().value.item() == close(expected @ np.arange(len(expected)))
    assert not run.undecided.any()

    coarse = list(parts.parts(network, chances, threshold=1e-2))
    least = sum(part.chance * part.shortfall for part in coarse)
    assert any(part.is_open for part in coarse)
    assert 0 < least < run.shortfall().value.item()


def test_the_saved_flows_keep_to_the_memory():
    network, chances = two_state_network(mesh(1))
    bytes_of_one_flow = 16 * len(network.tails)
    decomposer = Decomposer(network, Budget(3 * bytes_of_one_flow))
    with pytest.raises(nr.TooLargeError, match="max_memory"), Budget().limiting("the parts"):
        decomposer.run(chances, threshold=1e-9)


# The law of the satisfied demand


@pytest.mark.parametrize("t", [None, 0, 0.5])
@pytest.mark.parametrize(("seed", "rtol"), [(1, 0.5), (2, 0.02), (3, 1e-9)])
def test_every_level_has_its_figures_within_the_bounds(seed, rtol, t):
    network = mesh(seed)
    exact = nr.flow_availability(network, t, "exact")
    bounded = nr.flow_availability(network, t, "bounds", rtol=rtol)
    assert (bounded.method, bounded.converged) == ("bounds", True)
    intervals = bounded._law.intervals
    assert_within(exact.unavailability, *intervals.unavailability)
    assert_within(bounded.unavailability, *intervals.unavailability, noise=0)
    assert_within(exact.availability, *intervals.availability)
    assert_within(exact.frequency, *intervals.falls)
    assert_within(exact.repair_frequency, *intervals.rises)
    assert_within(exact.unserved_demand, *intervals.unserved)
    if t != 0:
        highest = np.flatnonzero(exact.availability)[-1]
        assert width_of(intervals.unavailability[:, highest]) <= rtol
        assert width_of(intervals.falls[:, highest]) <= rtol
        assert width_of(intervals.unserved) <= rtol


@pytest.mark.parametrize("derated", [False, True])
def test_the_importances_and_the_gains_lie_within_their_errors(derated):
    network = mesh(4, derated=derated)
    network = network.replace(links={network.link_ids[1]: {"capacity": 0, "derated": None}})
    exact = nr.flow_availability(network, method="exact")
    bounded = nr.flow_availability(network, method="bounds", rtol=0.05)
    law = pickle.loads(pickle.dumps(bounded))._law

    levels = np.arange(len(exact.availability))
    values, errors = law.importance_with_errors(levels, Budget())
    assert_within(exact._law.importance(levels, Budget()), values - errors, values + errors)
    assert 0 < errors.max() <= 0.05 * values.max()

    gains = law.gains(Budget())
    assert 0 < gains.never_failing_errors.max() < 0.1 * gains.never_failing.max()
    for element, link in enumerate(network.link_ids[:5]):
        changes = {
            "never_failing": rates(0) | {"derated": None},
            "more_capacity": {"capacity": network.link_attributes(link)["capacity"] + 1},
        }
        for name, change in changes.items():
            better = nr.flow_availability(network.replace(links={link: change}), method="exact")
            error = getattr(gains, f"{name}_errors")[element]
            truth = exact.unserved_demand - better.unserved_demand
            assert getattr(gains, name)[element] == pytest.approx(truth, abs=error + 1e-15)


def test_a_shortfall_that_is_far_below_the_rounding_of_one_keeps_its_digits():
    pair = nr.Network([("a", "b", {"capacity": 1})] * 2, nr.Component(q=1e-40))
    pair = pair.replace(nodes={"a": {"source": True}, "b": {"demand": 1}})
    assert nr.flow_availability(pair, method="bounds").unavailability[1] == close(1e-80)


# Delivers


@pytest.mark.parametrize("amount", [7, 10])
def test_a_delivery_has_its_figures_within_the_bounds(amount):
    question = mesh(2), nr.Delivers(amount)
    times = [0, 0.3, 50]
    exact = nr.availability(*question, times, "exact")
    bounded = nr.availability(*question, times, "bounds", rtol=0.1)
    assert bounded.converged
    assert_within(exact.unavailability, *bounded.interval)
    assert_within(exact.frequency, *bounded.frequency_interval)

    exact = nr.importance(*question, method="exact")
    bounded = nr.importance(*question, method="bounds", rtol=0.1)
    for kind in ("links", "nodes"):
        for name, truth in getattr(exact, kind).items():
            row = getattr(bounded, kind)[name]
            assert row.birnbaum == pytest.approx(truth.birnbaum, abs=row.error)
    for link, row in bounded.links.items():
        if_down = exact.links[link].raw * exact.unreliability
        assert row.raw * bounded.unreliability == pytest.approx(if_down, abs=row.error + 1e-15)


# Load curves


@pytest.mark.parametrize("rtol", [0.3, 1e-8])
def test_every_step_of_a_load_curve_has_its_figures_within_the_bounds(rtol):
    rng = np.random.default_rng(1)
    profiles = {"load": rng.choice([0.3, 0.7, 1, 1.3], 27), "wind": rng.choice([0.2, 0.5, 1], 27)}
    network = mesh(5, size=(2, 3))
    nodes = {node: {"profile": "load"} for node in range(1, 6)}
    network = network.replace(nodes=nodes | {0: {"supply_profile": "wind", "demand": 0}})
    exact = nr.adequacy(network, profiles, method="exact")
    bounded = nr.adequacy(network, profiles, method="bounds", rtol=rtol)
    assert (bounded.method, bounded.converged, bounded.samples) == ("bounds", True, None)
    assert_within(exact._losses.steps, *bounded._losses.ends)
    for name in ("lole", "lole_days", "eens", "lolf"):
        assert_within(getattr(exact, name), *getattr(bounded, f"{name}_interval"), noise=1e-14)
    assert max(width_of(bounded.lole_interval), width_of(bounded.eens_interval)) <= rtol
    for table in ("hours", "links"):
        for name, truth in getattr(exact, table).items():
            row = getattr(bounded, table)[name]
            assert row.lole == pytest.approx(truth.lole, abs=row.lole_error + 1e-14)
            assert row.eens == pytest.approx(truth.eens, abs=row.eens_error + 1e-14)


# The choice of a method


def test_a_rare_shortfall_on_a_wide_mesh_gets_bounds_from_every_analysis(torus, monkeypatch):
    monkeypatch.setattr(choice, "_ROUNDS", [choice._Round(exact=0.01, bounds=0.5)])
    expected = close(RARE_FLOW["unavailability"], rel=0.01)
    flows = nr.flow_availability(torus, rtol=0.01)
    delivery = nr.availability(torus, nr.Delivers(RARE_FLOW["demand"]), rtol=0.01)
    losses = nr.adequacy(torus, [1.0], rtol=0.01)
    assert flows.method == delivery.method == losses.method == "bounds"
    assert [flows.unavailability[-1], delivery.unavailability, losses.lole] == [expected] * 3
    # Either of the two failed links ends the shortfall by its repair, which takes an hour.
    assert [flows.mean_down[-1], delivery.mean_down] == [close(0.5, rel=0.01)] * 2


@pytest.mark.long
def test_the_exact_attempt_on_a_wide_mesh_ends_early(torus, monkeypatch):
    joined = record_results(monkeypatch, meshes.Mesh, "_join")
    result = nr.reliability(torus, nr.Delivers(RARE_FLOW["demand"]))
    assert (result.method, result.converged) == ("bounds", True)
    assert width_of(result.interval) <= 1e-6
    assert max(len(part.junctions) for part in joined) < 10


def test_a_small_mesh_stays_exact_although_bounds_would_be_tight():
    assert nr.flow_availability(mesh(1, q=1e-6), rtol=0.1).method == "decomposition"


def test_a_town_with_real_rates_is_told_how_often_and_how_long(monkeypatch):
    monkeypatch.setattr(meshes, "MOST_JUNCTIONS", 1)  # which spares the test the exact attempt
    monkeypatch.setattr(choice, "_WORTH_MORE_DIGITS", 0)
    graph = nx.grid_2d_graph(9, 10)
    graph.add_edges_from(((0, column), ("house", column)) for column in range(9))
    nx.set_edge_attributes(graph, 100, "capacity")
    nx.set_node_attributes(graph, 1, "demand")
    graph.nodes[4, 5]["source"] = True
    result = nr.flow_availability(nr.Network(graph, PIPE))
    assert (len(graph.edges), result.method, result.converged) == (170, "bounds", True)
    assert result.frequency[-1] == close(9 * 0.01, rel=0.01)  # each house has one pipe
    assert result.mean_down[-1] == close(72 / 8760, rel=0.01)


def test_common_failures_on_a_wide_mesh_are_sampled_without_any_bounds(monkeypatch):
    monkeypatch.setattr(meshes, "MOST_JUNCTIONS", 1)
    runs = record_results(monkeypatch, Decomposer, "run")
    with says("the result is sampled"):
        result = nr.flow_availability(mesh(1, q=0.3, size=(6, 6)), samples=50, seed=1)
    assert (result.method, runs) == ("sampling", [])


def test_bounds_that_the_time_ends_say_what_they_reached(clock):
    with says("rtol=1e-06 was not met"):
        result = nr.flow_availability(mesh(1, q=0.02, size=(6, 6)), method="bounds", max_time=0.1)
    assert not result.converged
    assert 0 < result._law.intervals.unserved[0] < result._law.intervals.unserved[1]

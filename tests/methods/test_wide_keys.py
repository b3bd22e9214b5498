"""Paths of the engine that need more boundary nodes than a network for enumeration can have.

The tests call the kernel directly. They compare it with a search through the states of the few arcs
that can fail, or with Gilbert's formula for complete graphs.
"""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard, OverBudget
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.planning.thresholds import THRESHOLDS
from tests.methods.support import formulation_for_any_weights, steady_weights
from tests.support import close, gilbert


@pytest.fixture
def lower_threshold(monkeypatch):
    """A function that lowers one of the engine's thresholds, and returns that `Threshold`."""

    def lower(name, size):
        monkeypatch.setattr(THRESHOLDS[name], "size", size)
        return THRESHOLDS[name]

    return lower


def plan_and_weights(network, criterion=None):
    """Return a quick plan for a network, and the chances of its variables to be up and down."""
    formulation = formulation_for_any_weights(network, criterion)
    up, down = steady_weights(network).of(formulation.elements)
    return make_plan(formulation.problem, most_work=1e5), up[0], down[0]


def wide_digraph(size, seed):
    """Return a dense graph of arcs, of which only eleven can fail, so it has few but wide states.

    The perfect arcs all lead to a lower node, and those that can fail to a higher one. So a route
    from node 0 to a high node depends on arcs that can fail.
    """
    rng = np.random.default_rng(seed)
    arcs = [(0, 1, {"p": 0.5})]
    for lower, higher in itertools.combinations(range(1, size), 2):
        if rng.random() < 0.8:
            arcs.append((higher, lower, {"p": 1}))
    for _ in range(10):
        tail = int(rng.integers(size // 2))
        if rng.random() >= 0.6:
            tail = 0
        head = int(rng.integers(tail + 1, size))
        arcs.append((tail, head, {"p": rng.uniform(0.2, 0.6)}))
    return nx.MultiDiGraph(arcs)


def chance_to_reach(graph, source, target):
    """Return the chance of a route, by a search in each state of the arcs that can fail."""
    perfect_arcs = [(tail, head) for tail, head, p in graph.edges(data="p") if p == 1]
    failing_arcs = [(tail, head) for tail, head, p in graph.edges(data="p") if p < 1]
    chances = [p for _, _, p in graph.edges(data="p") if p < 1]
    total = 0
    for state in itertools.product([False, True], repeat=len(failing_arcs)):
        usable = nx.DiGraph([*perfect_arcs, *itertools.compress(failing_arcs, state)])
        usable.add_nodes_from(graph)
        if nx.has_path(usable, source, target):
            total += math.prod(p if up else 1 - p for p, up in zip(chances, state, strict=True))
    return total


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("size", "seed"), [(18, 1), (24, 2), (36, 3)])
def test_keys_of_several_words_with_and_without_shards(size, seed, workers, lower_threshold):
    graph = wide_digraph(size, seed)
    target = size // 2 + 1
    plan, up, down = plan_and_weights(nr.Network(graph), nr.Supplied([0], [target]))
    expected = chance_to_reach(graph, 0, target)
    assert 0.05 < expected < 0.999  # the case is not trivial
    assert plan.width**2 > 64  # a key has a bit for each pair of boundary nodes, and a word has 64

    without_shards, _ = engine.evaluate(plan, up, down, Guard())
    assert without_shards == close(expected)

    shards = lower_threshold("shards", 2)
    lower_threshold("states in a shard", 2)
    sharded_joins_before = shards.times_reached
    with_shards, _ = engine.evaluate(plan, up, down, Guard(), workers)
    assert with_shards == close(expected)
    assert shards.times_reached > sharded_joins_before


@pytest.mark.parametrize("workers", [1, 2])
def test_memory_that_ends_within_a_sharded_join_is_a_refusal(workers, lower_threshold):
    lower_threshold("shards", 50)
    plan, up, down = plan_and_weights(nr.Network(nx.complete_graph(11), 0.5))
    unlimited = Guard()
    works, fails = engine.evaluate(plan, up, down, unlimited, workers)
    assert fails == close(gilbert(11, 0.5))

    # With a part of the memory that this took, a run is refused or else gives the same bits.
    shares = np.linspace(0.1, 1, 10)
    refusals = 0
    for share in shares:
        try:
            totals = engine.evaluate(plan, up, down, Guard(share * unlimited.peak), workers)
        except OverBudget:
            refusals += 1
        else:
            assert totals == (works, fails)
    assert 0 < refusals < len(shares)


def test_the_forecast_of_the_memory_gives_up_early(lower_threshold):
    lower_threshold("forecast of work", 100)
    forecast = lower_threshold("forecast of memory", 100)
    plan, up, down = plan_and_weights(nr.Network(nx.complete_graph(16), 0.5))
    forecasts_before = forecast.times_reached
    with pytest.raises(OverBudget):
        engine.evaluate(plan, up, down, Guard(1e6))
    assert forecast.times_reached == forecasts_before + 1  # the first forecast ended the run


@pytest.mark.parametrize(
    ("graph", "nodes"),
    [
        (nx.complete_graph(70), 0.999),  # more failing nodes than one word has bits for
        (nx.DiGraph(itertools.combinations(range(70), 2)), None),  # more nodes than a set holds
    ],
    ids=["failing nodes", "arcs"],
)
def test_a_boundary_that_no_key_can_hold_is_refused(graph, nodes):
    network = nr.Network(graph, links=0.999, nodes=nodes)
    plan, up, down = plan_and_weights(network, nr.Supplied([0], [69]))
    with pytest.raises(OverBudget, match="inf"):  # no amount of memory would do
        engine.truncate(plan, up, down, threshold=1e-2, guard=Guard(1e8))

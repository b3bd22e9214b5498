"""Paths of the engine that need more boundary nodes than a network for enumeration can have."""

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
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.model.arrays import weights
from netrel.model.criteria import prepare
from tests.support import close, gilbert


@pytest.fixture
def lower(monkeypatch):
    """Return a function that lowers one of the engine's thresholds, and returns it."""

    def lower_threshold(name, size):
        monkeypatch.setattr(THRESHOLDS[name], "size", size)
        return THRESHOLDS[name]

    return lower_threshold


def planned(network, criterion=None):
    """Return a quick plan for a network, and the chances of its variables to be up and down."""
    system, resolved = prepare(network, criterion)
    never_fail = np.concatenate([side.perfect for side in system.sides])
    formulation = formulate(system, resolved, Assumptions.of_perfect(never_fail))
    up, down = weights.steady(system, "a test").of(formulation.elements)
    return make_plan(formulation.problem, most_work=1e5), up[0], down[0]


def wide_digraph(size, seed):
    """Return a dense graph of arcs, of which only ten can fail, so that it has few wide states."""
    rng = np.random.default_rng(seed)
    arcs = [(u, v, {"p": 1}) for u, v in itertools.combinations(range(size), 2) if u > 0]
    arcs = [(v, u, data) for u, v, data in arcs if rng.random() < 0.8]  # they all lead downwards
    for _ in range(10):
        tail = int(rng.integers(size // 2)) * (rng.random() < 0.6)
        arcs.append((tail, int(rng.integers(tail + 1, size)), {"p": rng.uniform(0.2, 0.6)}))
    return nx.MultiDiGraph([(0, 1, {"p": 0.5}), *arcs])


def chance_to_reach(graph, source, target):
    """Return the chance of a route, by a search in each state of the arcs that can fail."""
    sure = [(u, v) for u, v, p in graph.edges(data="p") if p == 1]
    unsure = [(u, v, p) for u, v, p in graph.edges(data="p") if p < 1]
    total = 0
    for state in itertools.product([False, True], repeat=len(unsure)):
        usable = nx.DiGraph(sure + [arc[:2] for arc in itertools.compress(unsure, state)])
        usable.add_nodes_from(graph)
        if nx.has_path(usable, source, target):
            chances = (p if up else 1 - p for (*_, p), up in zip(unsure, state, strict=True))
            total += math.prod(chances)
    return total


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("size", "seed"), [(18, 1), (24, 2), (36, 3)])
def test_keys_of_several_words_with_and_without_shards(size, seed, workers, lower):
    graph = wide_digraph(size, seed)
    plan, up, down = planned(nr.Network(graph), nr.Supplied([0], [size // 2 + 1]))
    expected = chance_to_reach(graph, 0, size // 2 + 1)
    assert 0.05 < expected < 0.999
    assert plan.width**2 > 64  # the bits of a key, of which a word has 64

    assert engine.evaluate(plan, up, down, Guard())[0] == close(expected)
    shards = lower("shards", 2)
    lower("states in a shard", 2)
    before = shards.times_reached
    assert engine.evaluate(plan, up, down, Guard(), workers)[0] == close(expected)
    assert shards.times_reached > before


@pytest.mark.parametrize("workers", [1, 2])
def test_memory_that_ends_within_a_sharded_join_is_a_refusal(workers, lower):
    lower("shards", 50)
    plan, up, down = planned(nr.Network(nx.complete_graph(11), 0.5))
    ample = Guard()
    expected = engine.evaluate(plan, up, down, ample, workers)
    assert expected[1] == close(gilbert(11, 0.5))
    refused = 0
    for share in np.linspace(0.1, 1, 10):
        try:
            found = engine.evaluate(plan, up, down, Guard(share * ample.peak), workers)
        except OverBudget:
            refused += 1
        else:
            assert found == expected
    assert 0 < refused < 10


def test_the_forecast_of_the_memory_gives_up_early(lower):
    lower("forecast of work", 100)
    forecast = lower("forecast of memory", 100)
    plan, up, down = planned(nr.Network(nx.complete_graph(16), 0.5))
    guard, before = Guard(1e6), forecast.times_reached
    with pytest.raises(OverBudget):
        engine.evaluate(plan, up, down, guard)
    assert forecast.times_reached == before + 1


@pytest.mark.parametrize(
    ("graph", "nodes"),
    [
        (nx.complete_graph(70), 0.999),  # more failing nodes than one word has bits for
        (nx.DiGraph(itertools.combinations(range(70), 2)), None),  # more nodes than a set holds
    ],
    ids=["failing nodes", "arcs"],
)
def test_a_boundary_that_no_key_can_hold_is_refused(graph, nodes):
    plan, up, down = planned(nr.Network(graph, 0.999, nodes), nr.Supplied([0], [69]))
    with pytest.raises(OverBudget, match="inf"):
        engine.truncate(plan, up, down, 1e-2, Guard(1e8))

"""The planner: its independence of the order of the links, its restarts, and its forecasts."""

import random

import networkx as nx
import numpy as np
import pytest

from netrel._core.base.guard import Guard, OverBudget
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.planning.problem import KINDS, Problem
from netrel._core.planning.thresholds import THRESHOLDS
from tests._core.enumerated import indices
from tests.support import close

NONE = -1  # in a leaf: no node, or no variable


def problem_of(graph, root, targets=None, failing=(), seed=None):
    """Return the problem of reaching the targets from the root, or without any that of supply.

    An edge of a directed graph is an arc, unless it is marked `two_way`. With a seed, the nodes and
    the leaves are shuffled, and so are the ends of each two-way link.
    """
    shuffle = random.Random(seed).shuffle if seed is not None else lambda _: None
    nodes = list(graph)
    shuffle(nodes)
    number = {node: index for index, node in enumerate(nodes)}
    leaves = [(KINDS["node"], number[node], NONE) for node in failing]
    if targets is None:
        leaves += [(KINDS["probe"], number[node], NONE) for node in graph]
    for tail, head, two_way in graph.edges(data="two_way", default=not graph.is_directed()):
        ends = [number[tail], number[head]]
        if two_way:
            shuffle(ends)
        leaves.append((KINDS["link" if two_way else "arc"], *ends))
    shuffle(leaves)
    rows = indices([(*leaf, variable) for variable, leaf in enumerate(leaves)])
    terminal = np.array([node == root or node in (targets or ()) for node in nodes])
    family = "reachability" if graph.is_directed() else "partitions"
    return Problem(family, rows, terminal, number[root])


def evaluate(plan, guard):
    """Return the totals of a plan whose variables are all up with a chance of 0.75."""
    up = np.full(plan.problem.leaf_count, 0.75)
    return engine.evaluate(plan, up, 1 - up, guard)


def town(seed):
    """Return a grid with gaps, which has chains, dead ends and crossings."""
    graph = nx.grid_2d_graph(12, 12)
    graph.remove_edges_from(random.Random(seed).sample(list(graph.edges), 50))
    return graph.subgraph(max(nx.connected_components(graph), key=len))


def acyclic_grid(side):
    """Return a grid whose arcs all lead away from the corner (0, 0)."""
    return nx.DiGraph(sorted(ends) for ends in nx.grid_2d_graph(side, side).edges)


def streets(side, one_way_share):
    """Return a grid with a share of one-way streets. Each row and column has its own direction."""
    rng = random.Random(1)
    graph = nx.DiGraph()
    for first, second in nx.grid_2d_graph(side, side).edges:
        street = first[0] if first[0] == second[0] else first[1] + 1
        ends = (second, first) if street % 2 else (first, second)
        graph.add_edge(*ends, two_way=rng.random() >= one_way_share)
    return graph


def both_ways(side):
    """Return a grid with two opposite arcs for each link."""
    return nx.grid_2d_graph(side, side).to_directed()


# The order of the links

TOWN = town(seed=1)
TOWN_NODES = sorted(TOWN)
CUBIC = nx.random_regular_graph(3, 50, seed=1)
TORUS = nx.grid_2d_graph(5, 7, periodic=True)
QUESTIONS = {
    "supply": (TOWN, TOWN_NODES[0]),
    "two terminals": (TOWN, TOWN_NODES[0], TOWN_NODES[-1:]),
    "failing nodes": (TOWN, TOWN_NODES[0], TOWN_NODES[-1:], TOWN_NODES[1:-1:2]),
    "a symmetric grid": (nx.grid_2d_graph(8, 8), (0, 0), [(7, 7)]),
    "a torus": (TORUS, (0, 0), list(TORUS)),
    "a regular graph": (CUBIC, 0, list(CUBIC)),
    "one-way streets": (streets(6, 0.5), (2, 2)),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_order_of_the_links_gets_a_plan_of_the_same_cost(question):
    plans = [make_plan(problem_of(*QUESTIONS[question], seed=seed)) for seed in range(4)]
    assert plans[0].work > 0
    assert len({(plan.pairs, plan.dense_pairs, plan.width, plan.work) for plan in plans}) == 1


# The restarts


@pytest.mark.parametrize("failing", [[], TOWN_NODES[1:-1:3]], ids=["links", "nodes"])
def test_restarts_in_regions_lower_the_cost_and_keep_the_totals(failing):
    problem = problem_of(TOWN, TOWN_NODES[0], TOWN_NODES[-1:], failing)
    first = make_plan(problem, most_work=0)
    expected = evaluate(first, Guard())
    for seed in range(3):
        searched = make_plan(problem, runs=1000, most_work=2e6, seed=seed)
        assert searched.dense_pairs < first.dense_pairs / 2
        assert evaluate(searched, Guard()) == close(expected)


def test_a_network_of_several_components_is_planned_as_one_tree():
    graph = nx.disjoint_union_all([CUBIC, nx.complete_graph(6), nx.petersen_graph()])
    alone = make_plan(problem_of(CUBIC, 0, [1]))
    together = make_plan(problem_of(nx.relabel_nodes(graph, dict(enumerate(CUBIC))), 0, [1]), 100)
    assert evaluate(together, Guard()) == close(evaluate(alone, Guard()))


# The forecasts for directed networks

DIRECTED = {
    "acyclic": (acyclic_grid(11), (0, 0), [(10, 10)]),
    "acyclic, several targets": (acyclic_grid(9), (0, 0), [(8, 8), (3, 8), (8, 2), (5, 5)]),
    "acyclic, supply": (acyclic_grid(10), (0, 0)),
    "both ways": (both_ways(6), (0, 0), [(5, 5)]),
    "both ways, supply": (both_ways(5), (0, 0)),
    "all streets one-way": (streets(8, 1), (0, 0), [(7, 6)]),
    "some streets one-way": (streets(7, 0.3), (0, 0), [(6, 6)]),
    "complete, supply": (nx.complete_graph(7, nx.DiGraph), 0),
}


@pytest.mark.parametrize("question", DIRECTED)
def test_the_forecasts_of_a_directed_network_are_near_a_real_run(question):
    plan = make_plan(problem_of(*DIRECTED[question]))
    guard = Guard()
    pairs = engine.record(plan, guard, Guard()).term_count  # a tape has a term for each pair
    assert plan.memory < guard.peak
    assert plan.fewest_pairs < pairs
    assert plan.pairs / 3 < pairs < 5 * plan.dense_pairs


def test_the_forecast_tells_a_wide_acyclic_grid_from_a_hopeless_one():
    """The tables of the first have about 2^18 states, and those of the second about 14^10."""
    acyclic = make_plan(problem_of(acyclic_grid(18), (0, 0), [(17, 17)]), most_work=1e6)
    cyclic = make_plan(problem_of(both_ways(11), (0, 0), [(10, 10)]), most_work=1e6)
    assert acyclic.memory < 1e8
    assert cyclic.memory > 1e10


def test_a_directed_run_that_cannot_fit_ends_long_before_its_memory_does(monkeypatch):
    monkeypatch.setattr(THRESHOLDS["forecast of work"], "size", 1000)
    monkeypatch.setattr(THRESHOLDS["forecast of memory"], "size", 1000)
    plan = make_plan(problem_of(both_ways(9), (0, 0), [(8, 8)]), most_work=1e6)
    guard = Guard(1.1 * plan.memory)
    with pytest.raises(OverBudget):
        evaluate(plan, guard)
    assert guard.peak < guard.limit / 10

"""The engine on problems that are written leaf by leaf, and its ways of making a large join.

`test_engine_kernels.py` has the problems of links, arcs and nodes. Here are the other leaves and
the algebra of sizes, and the parts of the planner and the engine that small networks seldom reach.
"""

import itertools

import networkx as nx
import numpy as np
import pytest

from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.planning.problem import KINDS, Problem
from netrel._core.planning.thresholds import THRESHOLDS
from netrel._core.tape.replay import Replay
from tests._core.enumerated import (
    MEMORY,
    enumerated_totals,
    indices,
    random_chances,
    replayed_totals,
)
from tests.support import close, gilbert

NONE = -1  # in a leaf: no node, or no variable
PRISM = list(nx.circular_ladder_graph(3).edges)  # nine links; no reduction applies to its six nodes


def link_leaves(links, kind="link"):
    """Return a leaf for each link, with the link's number as its variable."""
    return [(KINDS[kind], tail, head, link) for link, (tail, head) in enumerate(links)]


def problem_of(family, leaves, terminals, **question):
    node_count = 1 + max(max(first, second) for _, first, second, _ in leaves)
    return Problem(family, indices(leaves), np.isin(range(node_count), terminals), **question)


def all_terminal_problem(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    return problem_of("partitions", link_leaves(graph.edges), list(graph))


def surviving_prism(state, failed_nodes, kind=nx.Graph):
    """Return what is up of the prism, whose links are the first variables of `state`."""
    graph = nx.empty_graph(6, kind)
    graph.add_edges_from(itertools.compress(PRISM, state))
    graph.remove_nodes_from(failed_nodes)
    return graph


@pytest.fixture
def lower(monkeypatch):
    """Return a function that lowers one of the engine's thresholds for the test."""
    return lambda name, size: monkeypatch.setattr(THRESHOLDS[name], "size", size)


# The algebra of sizes, gates and probes


@pytest.mark.parametrize("min_nodes", range(2, 7))
def test_the_size_of_the_largest_component(min_nodes):
    """Up to three nodes are counted upwards. For more, the algebra counts the nodes lost."""
    variable_of_node = {1: 9, 4: 10}
    node_leaves = [(KINDS["node"], v, NONE, variable_of_node.get(v, NONE)) for v in range(6)]
    problem = problem_of("sizes", link_leaves(PRISM) + node_leaves, [], min_nodes=min_nodes)
    up, down = random_chances(min_nodes, 11)

    def works(state):
        failed = [node for node, variable in variable_of_node.items() if not state[variable]]
        components = nx.connected_components(surviving_prism(state, failed))
        return max(map(len, components)) >= min_nodes

    expected = enumerated_totals(works, up, down)
    assert engine.evaluate(make_plan(problem), up, down, Guard()) == close(expected)


def test_gates_pass_a_common_cause_on():
    risk_node = 6
    risk = 9  # the variable that takes out the nodes 1 and 3
    private_cause = 10  # the variable that takes out node 3 alone
    gates = [
        (KINDS["gate"], risk_node, NONE, risk),
        (KINDS["gate"], 1, risk_node, NONE),
        (KINDS["gate"], 3, risk_node, private_cause),
    ]
    plan = make_plan(problem_of("partitions", link_leaves(PRISM) + gates, [0, 4]))
    up, down = random_chances(0, 11)

    def works(state):
        failed = set() if state[risk] else {1, 3}
        if not state[private_cause]:
            failed.add(3)
        return nx.has_path(surviving_prism(state, failed), 0, 4)

    expected = enumerated_totals(works, up, down)
    assert engine.evaluate(plan, up, down, Guard()) == close(expected)


@pytest.mark.parametrize(
    ("family", "kind", "graph_class"),
    [("partitions", "link", nx.Graph), ("reachability", "arc", nx.DiGraph)],
)
def test_a_probe_that_is_down_makes_its_node_the_target(family, kind, graph_class):
    probed_nodes = [2, 4, 5]
    probes = [(KINDS["probe"], node, NONE, 9 + i) for i, node in enumerate(probed_nodes)]
    plan = make_plan(problem_of(family, link_leaves(PRISM, kind) + probes, [0], root=0))
    link_up, link_down = random_chances(0, 9)
    for target in probed_nodes:

        def works(state, target=target):
            return nx.has_path(surviving_prism(state, [], graph_class), 0, target)

        is_target = np.equal(probed_nodes, target)
        up = np.append(link_up, ~is_target)
        down = np.append(link_down, is_target)
        expected = enumerated_totals(works, link_up, link_down)
        assert engine.evaluate(plan, up, down, Guard()) == close(expected)


# The parts of the planner


def test_the_reductions_leave_nothing_to_search_in_a_ladder():
    plan = make_plan(all_terminal_problem(nx.ladder_graph(30)))
    assert (plan.work, plan.width) == (0, 2)
    assert make_plan(all_terminal_problem(nx.circular_ladder_graph(30))).work > 0


def test_detached_links_change_the_problem_and_not_its_totals(lower):
    variable_of_node = {1: 9, 3: 10}
    node_leaves = [(KINDS["node"], v, NONE, variable) for v, variable in variable_of_node.items()]
    problem = problem_of("partitions", link_leaves(PRISM) + node_leaves, [0, 4])
    up, down = random_chances(0, 11)

    def works(state):
        failed = [node for node, variable in variable_of_node.items() if not state[variable]]
        return nx.has_path(surviving_prism(state, failed), 0, 4)

    lower("detaching", 0)
    plan = make_plan(problem)
    added_leaves = plan.problem.leaf_count - problem.leaf_count
    assert added_leaves == plan.problem.node_count - problem.node_count > 0
    assert engine.evaluate(plan, up, down, Guard()) == close(enumerated_totals(works, up, down))


def test_the_forecasts_are_near_the_pairs_of_a_real_run():
    """A grid is planar, so the cost model's planar forecast should hold for it."""
    plan = make_plan(all_terminal_problem(nx.grid_2d_graph(7, 7)))
    pairs = engine.record(plan, Guard(), Guard()).term_count  # a tape has a term for each pair
    assert pairs / 3 < plan.pairs < 3 * pairs
    assert plan.pairs < plan.dense_pairs


def test_a_search_finds_a_cheaper_plan_than_its_first_order():
    problem = all_terminal_problem(nx.random_regular_graph(3, 70, seed=1))
    first = make_plan(problem, most_work=0)
    searched = make_plan(problem, runs=100, most_work=2e6)
    assert first.hurried
    assert searched.dense_pairs < first.dense_pairs / 2


# The ways of making a join. The complete graph has a closed formula, by Gilbert.


@pytest.fixture
def complete():
    """Return a plan for the complete graph on eight nodes, and weights of one half."""
    half = np.full(28, 0.5)
    return make_plan(all_terminal_problem(nx.complete_graph(8))), half, half


def test_small_batches_and_chunks_give_the_same_totals(complete, lower):
    lower("states in a batch", 3)
    lower("rows in a chunk", 2)
    assert engine.evaluate(*complete, Guard())[1] == close(gilbert(8, 0.5))


@pytest.mark.parametrize("path", ["shared join", "shards"])
def test_threads_do_not_change_a_bit(complete, lower, path):
    plan, *_ = complete
    up, down = random_chances(0, 28)  # unlike halves, these show the order of a sum
    plain = engine.evaluate(plan, up, down, Guard())
    lower("states in a batch", 16)
    lower("rows in a chunk", 4)
    lower("states in a shard", 8)
    lower(path, 2)
    times_before = THRESHOLDS[path].times_reached
    alone = engine.evaluate(plan, up, down, Guard())
    assert THRESHOLDS[path].times_reached > times_before
    assert alone == close(plain)
    assert engine.evaluate(plan, up, down, Guard(), 3) == alone


def test_a_tape_with_gaps_replays_like_a_whole_one(complete, lower):
    plan, up, down = complete
    whole = engine.record(plan, Guard(), Guard())
    lower("full tape", 0)
    lower("gap", 50)
    gapped = engine.record(plan, Guard(), Guard(), gaps=True)
    assert whole.gap_count == 0 < gapped.gap_count
    assert gapped.term_count < whole.term_count
    assert replayed_totals(gapped, up, down)[1] == close(gilbert(8, 0.5))

    def derivatives_of_failing(tape):
        replay = Replay(tape, "plain", MEMORY)
        replay.totals(up[None], down[None])
        return replay.derivatives(np.array([[0.0], [1.0]]))

    assert derivatives_of_failing(gapped) == close(derivatives_of_failing(whole))

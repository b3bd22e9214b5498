"""The sweep of acyclic networks, and the search for its order."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import OutOfTime, OverBudget
from netrel._reference.acyclic import chance_to_work
from netrel._support.budget import Budget, until
from netrel.methods.special import acyclic, acyclic_plan
from netrel.methods.special.acyclic import plan_acyclic
from tests.methods.special.support import (
    assert_agree,
    can_fail,
    enumerated,
    random_weights,
    skeleton_of,
)
from tests.support import DEPTH, HARD, close


def random_skeleton(rng, node_count, arc_count, reach):
    """Return an acyclic skeleton whose arcs lead to one of the `reach` next nodes.

    It may have parallel arcs, dead ends, failing nodes, perfect arcs and several targets.
    """
    heads = [*range(1, node_count), *rng.integers(1, node_count, arc_count - node_count + 1)]
    arcs = [(rng.integers(max(head - reach, 0), head), head) for head in heads]
    inner = rng.permutation(np.arange(1, node_count - 1))
    target_count = rng.integers(3)
    skeleton = skeleton_of(
        rng.permutation(arcs),
        terminals=[0, node_count - 1, *inner[:target_count]],
        one_way=True,
        failing_nodes=inner[target_count : target_count + 2],
    )
    return replace(skeleton, link_can_fail=rng.random(arc_count) < 0.85)


def shuffled_skeleton(arcs, terminals):
    """Return the skeleton of arcs between any labels, with arcs and nodes in a random order."""
    arcs = random.Random(1).sample(arcs, len(arcs))
    number = {node: place for place, node in enumerate(dict.fromkeys(itertools.chain(*arcs)))}
    numbered = [(number[tail], number[head]) for tail, head in arcs]
    return skeleton_of(numbered, [number[node] for node in terminals], one_way=True)


def grid_arcs(rows, columns):
    """Return the arcs of a grid, which lead right and down."""
    return [tuple(sorted(ends)) for ends in nx.grid_2d_graph(rows, columns).edges]


def grid_skeleton(rows, columns):
    return shuffled_skeleton(grid_arcs(rows, columns), [(0, 0), (rows - 1, columns - 1)])


def equal_weights(skeleton, chance_down):
    down = np.where(can_fail(skeleton), chance_down, 0.0)
    return 1 - down, down


def assert_agrees_with_enumeration(skeleton, rng, extreme=False):
    up, down = random_weights(skeleton, rng, extreme)
    method = plan_acyclic(skeleton)
    expected = enumerated(skeleton, up, down)
    assert method.totals(up, down, Budget()) == close(expected[:2])
    assert_agree(skeleton, method.conditionals(up, down, Budget()), expected)


def by_the_twin(skeleton, chances_up):
    """Return the exact chance to work of a skeleton whose arcs all lead to higher numbers."""
    ends = zip(skeleton.tails.tolist(), skeleton.heads.tolist(), chances_up, strict=False)
    arcs = sorted(ends, key=lambda arc: arc[1])
    node_up = dict(enumerate(chances_up[skeleton.link_count :]))
    targets = set(np.flatnonzero(skeleton.is_terminal).tolist()) - {skeleton.root}
    return chance_to_work(arcs, node_up, skeleton.root, targets)


@pytest.mark.parametrize("seed", range(16))
def test_small_networks_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    skeleton = random_skeleton(rng, node_count=6, arc_count=9, reach=3)
    assert_agrees_with_enumeration(skeleton, rng, extreme=seed % 2)


@pytest.mark.parametrize("strategy", acyclic_plan._STRATEGIES)
def test_every_strategy_gives_the_figures_of_the_twin(strategy):
    rng = np.random.default_rng(acyclic_plan._STRATEGIES.index(strategy))
    skeleton = random_skeleton(rng, node_count=20, arc_count=55, reach=5)
    search = acyclic_plan.StepSearch(skeleton, acyclic_plan.acyclic_arcs(skeleton))
    search.search(strategy, beam_size=5)
    down = np.where(can_fail(skeleton), rng.integers(1, 8, 75) / 16, 0)
    found = acyclic.AcyclicSweep(search.steps).conditionals(1 - down, down, Budget())

    chances = [1 - Fraction(chance) for chance in down]
    assert found.works == close(float(by_the_twin(skeleton, chances)))
    element = rng.choice(np.flatnonzero(found.birnbaum))
    if_down, if_up = (
        by_the_twin(skeleton, [*chances[:element], Fraction(state), *chances[element + 1 :]])
        for state in (0, 1)
    )
    expected = [if_up - if_down, 1 - if_up, 1 - if_down, if_down]
    figures = [figure[element] for figure in found[2:]]
    assert figures == close(list(map(float, expected)))


def test_an_importance_far_below_the_unreliability_keeps_its_digits():
    routes = 12
    arcs = [(0, 1)]
    for middle in range(3, 3 + routes):
        arcs += [(1, middle), (middle, 2)]
    skeleton = skeleton_of(arcs, [0, 2], one_way=True)
    q = 1e-9
    found = plan_acyclic(skeleton).conditionals(*equal_weights(skeleton, q), Budget())
    expected = (1 - q) ** 2 * (q * (2 - q)) ** (routes - 1)
    assert found.birnbaum[1 : len(arcs)] == close(expected)


def test_two_way_links_at_the_root_a_source_or_the_only_target_are_arcs():
    two_way = [(1, 0), (0, 2), (2, 1), (3, 1), (5, 3), (4, 5)]
    one_way = [(2, 4), (3, 4), (4, 0), (5, 2), (5, 4)]
    skeleton = skeleton_of(two_way + one_way, [0, 5], failing_nodes=[1, 2])
    links = np.arange(skeleton.link_count)
    skeleton = replace(skeleton, one_way=links >= len(two_way), link_can_fail=links >= 2)
    assert_agrees_with_enumeration(skeleton, np.random.default_rng(0))


@pytest.mark.parametrize(
    "skeleton",
    [
        skeleton_of([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)], [0, 3]),
        skeleton_of([(0, 1), (1, 2), (2, 3), (3, 1), (3, 4)], [0, 4], one_way=True),
        skeleton_of([(0, 1), (0, 2), (1, 2), (2, 1)], one_way=True),
        grid_skeleton(50, 50),
    ],
    ids=["two-way link", "cycle", "cycle of targets", "hopeless"],
)
def test_other_networks_are_declined(skeleton):
    assert plan_acyclic(skeleton) is None


def test_a_long_grid_is_swept_along_its_length():
    assert plan_acyclic(grid_skeleton(8, 60)).width <= 9


def test_a_tree_that_fans_out_and_merges_again_is_narrow():
    depth = 8
    out = [(node // 2, node) for node in range(2, 2 << depth)]
    leaves = [(leaf, -leaf) for leaf in range(1 << depth, 2 << depth)]
    back = [(-head, -tail) for tail, head in out]
    assert plan_acyclic(shuffled_skeleton(out + leaves + back, [1, -1])).width <= depth + 2


def test_a_hub_costs_one_bit():
    chain = list(itertools.pairwise(range(300)))
    spokes = [("hub", node) for node in range(1, 300)]
    skeleton = shuffled_skeleton([*chain, *spokes, ("root", "hub"), ("root", 0)], ["root", 299])
    assert plan_acyclic(skeleton).width == 2


def test_a_network_of_terminals_needs_one_bit_however_wide_it_is():
    arcs = grid_arcs(30, 30)
    skeleton = shuffled_skeleton(arcs, list(itertools.product(range(30), repeat=2)))
    method = plan_acyclic(skeleton)
    assert method.width == 1
    works, _ = method.totals(*equal_weights(skeleton, 0.1), Budget())
    assert works == close(0.9 ** (2 * 29) * 0.99 ** (29 * 29))


def test_the_length_of_the_stretches_changes_no_bit(monkeypatch):
    skeleton = grid_skeleton(6, 12)
    up, down = random_weights(skeleton, np.random.default_rng(0))
    at_once = plan_acyclic(skeleton).conditionals(up, down, Budget())
    monkeypatch.setattr(acyclic, "_ENTRIES_PER_STRETCH", 1)
    one_by_one = plan_acyclic(skeleton).conditionals(up, down, Budget())
    np.testing.assert_equal(one_by_one, at_once)


def test_tables_of_many_blocks_give_the_symmetry_of_a_grid():
    size = 15
    arcs = grid_arcs(size, size)
    number = {node: size * node[0] + node[1] for node in itertools.chain(*arcs)}
    numbered = [(number[tail], number[head]) for tail, head in arcs]
    skeleton = skeleton_of(numbered, [0, size * size - 1], one_way=True)
    found = plan_acyclic(skeleton).conditionals(*equal_weights(skeleton, 1e-3), Budget())
    importance = dict(zip(numbered, found.birnbaum, strict=False))
    last = size * size - 1
    turned = [importance[last - head, last - tail] for tail, head in numbered]
    assert turned == close(list(importance.values()), rel=1e-11)
    assert 0 < min(turned) < 1e-20 * found.fails


@pytest.mark.parametrize("computation", ["totals", "conditionals"])
def test_the_stated_memory_is_enough_and_is_required(computation):
    skeleton = grid_skeleton(9, 9)
    method = plan_acyclic(skeleton)
    compute = getattr(method, computation)
    memory = getattr(method, f"cost_of_{computation}").memory
    weights = equal_weights(skeleton, 0.1)
    assert sum(compute(*weights, Budget(memory))[:2]) == close(1)
    with pytest.raises(OverBudget):
        compute(*weights, Budget(memory / 2))


def test_the_sweep_ends_at_the_deadline():
    skeleton = grid_skeleton(20, 20)
    method = plan_acyclic(skeleton)
    guard = Budget().guard()
    with until(-np.inf), pytest.raises(OutOfTime):
        method._sweep(*equal_weights(skeleton, 0.1), guard)


@pytest.mark.parametrize("name", ["acyclic-10", "acyclic-20"])
def test_the_hard_grids_are_exact_within_the_default_budgets(name):
    case = next(case for case in DEPTH["hard"] if case["network"] == name)
    network = nr.read(HARD / f"{name}.csv", directed=True)
    result = nr.reliability(network, nr.Terminals(case["terminals"]), method="exact")
    assert result.unreliability == close(case["unreliability"], rel=1e-10)

"""Each structure function, called directly through a random history, against a plain twin."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binomtest

from netrel._core.base.guard import Guard
from netrel._core.sampling.lazy_routes import LazyRoutes
from netrel._core.structures import formula
from netrel._core.structures.bitmask import Bitmask
from netrel._core.structures.cache import CachedStructure
from netrel._core.structures.coupled import Coupled
from netrel._core.structures.largest_component import LargestComponentSearch
from netrel._core.structures.routes import Routes
from netrel._core.structures.short_route import ShortRoute
from netrel._core.structures.structure import Callback
from tests._core.small_graphs import ROOT, SmallGraph, indices, probability, random_history
from tests.support import close

NO_NODES = indices([])
NO_HOP_LIMIT = -1


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def assert_follows(structure, history, twin):
    assert structure.test(history).tolist() == [twin(state) for state in history]


def test_routes_and_bitmask_say_whether_all_targets_are_reached(rng):
    graph = SmallGraph.random_connected(rng, 10, 20)
    sources = indices([0, 1])
    targets = indices([7, 8, 9])
    history = random_history(rng, graph.element_count)

    def twin(state):
        return graph.reached(state, sources)[targets].all()

    assert_follows(Routes(graph.kernel(), sources, targets), history, twin)
    assert_follows(Bitmask(graph.kernel(), sources, targets, 0), history, twin)


def test_both_searches_say_whether_some_component_is_large(rng):
    graph = SmallGraph.random(rng, 10, 14)
    min_nodes = 7
    history = random_history(rng, graph.element_count)

    def twin(state):
        components = nx.weakly_connected_components(graph.working_part(state))
        return any(len(component) >= min_nodes for component in components)

    assert_follows(LargestComponentSearch(graph.kernel(), min_nodes), history, twin)
    assert_follows(Bitmask(graph.kernel(), NO_NODES, NO_NODES, min_nodes), history, twin)


def short_route_question(rng, graph, has_hop_limit):
    """Return the arguments of ShortRoute for a route to the farthest node, and a twin of it."""
    lengths = rng.integers(1, 6, graph.link_count).astype(float)
    whole = graph.working_part(graph.all_up())
    target = list(nx.bfs_tree(whole, ROOT))[-1]
    least_length = nx.shortest_path_length(
        whole, target=target, weight=lambda _tail, _head, links: lengths[list(links)].min()
    )
    least_hops = nx.shortest_path_length(whole, target=target)
    limit = least_length[ROOT] + 4
    most_hops = least_hops[ROOT] + 1 if has_hop_limit else NO_HOP_LIMIT

    def twin(state):
        working = graph.working_part(state)
        if ROOT not in working or target not in working:
            return False
        paths = nx.all_simple_edge_paths(
            working, ROOT, target, most_hops if has_hop_limit else None
        )
        return any(sum(lengths[link] for *_, link in path) <= limit for path in paths)

    nodes = range(graph.node_count)
    length_to_target = np.array([least_length.get(node, math.inf) for node in nodes], float)
    hops_to_target = np.array([least_hops.get(node, graph.node_count) for node in nodes], np.int64)
    return (graph.kernel(), ROOT, lengths, limit, length_to_target, most_hops, hops_to_target), twin


@pytest.mark.parametrize("has_hop_limit", [False, True])
def test_a_short_route_is_found_if_some_simple_path_is_short(rng, has_hop_limit):
    graph = SmallGraph.random_connected(rng, 8, 16)
    arguments, twin = short_route_question(rng, graph, has_hop_limit)
    assert_follows(ShortRoute(*arguments), random_history(rng, graph.element_count), twin)


def test_lazy_routes_fail_as_often_as_the_enumeration_of_their_causes_says(rng):
    graph = SmallGraph.random_connected(rng, 6, 10)
    arguments, has_short_route = short_route_question(rng, graph, has_hop_limit=True)
    causes_of_group = [[], [], [0], [1], [2, 3], [3, 4], [5]]
    group = indices(rng.integers(len(causes_of_group), size=graph.element_count))
    down = rng.uniform(0.05, 0.3, 6)

    def fails(cause_up):
        group_up = np.array([cause_up[causes].all() for causes in causes_of_group])
        return not has_short_route(group_up[group])

    count = 20_000
    first, causes = flattened(causes_of_group)
    failures = LazyRoutes(*arguments).sample(group, first, causes, down, count, 1, 0, Guard())
    assert binomtest(failures, count, probability(down, fails)).pvalue > 1e-4


def flattened(lists):
    """Return where each list starts, with one more entry for the end, and all their items."""
    items = [item for part in lists for item in part]
    return indices(np.cumsum([0, *map(len, lists)])), indices(items)


def test_a_callback_sees_the_state_and_the_counters_follow_it(rng):
    graph = SmallGraph.random(rng, 6, 10)
    history = random_history(rng, graph.element_count)
    structure = Callback(graph.kernel(), lambda link_up, node_up: link_up[3] and node_up[2])
    assert_follows(structure, history, lambda state: state[3] and state[graph.link_count + 2])

    link_down, node_down = np.split(1 - history[-1].astype(int), [graph.link_count])
    counters = 1 - link_down - node_down[graph.tails] - node_down[graph.heads]
    assert structure.counters.tolist() == counters.tolist()


def test_a_coupled_element_is_down_while_any_cause_of_its_group_is(rng):
    graph = SmallGraph.random_connected(rng, 8, 16)
    members_of_group = np.array_split(rng.permutation(graph.element_count), 12)
    groups_of_cause = [rng.choice(12, rng.integers(3), replace=False) for _ in range(10)]
    target = graph.node_count - 1
    inner = Routes(graph.kernel(), indices([ROOT]), indices([target]))

    def twin(cause_up):
        groups = [group for cause in np.flatnonzero(~cause_up) for group in groups_of_cause[cause]]
        down = [member for group in groups for member in members_of_group[group]]
        return graph.reached(graph.without(down))[target]

    structure = Coupled(inner, *flattened(groups_of_cause), *flattened(members_of_group))
    assert_follows(structure, random_history(rng, len(groups_of_cause)), twin)


@pytest.mark.parametrize("slot_count", [5, 62, 63])  # 62 is the most that have a cache
def test_a_cache_changes_no_answer_and_is_asked_first(rng, slot_count):
    graph = SmallGraph.random(rng, 10, 70)
    elements = indices(rng.choice(graph.link_count, slot_count, replace=False))
    asked = []

    def has_even_failures(link_up, _node_up):
        """Any slot that is set wrongly changes this answer."""
        asked.append(link_up)
        return (~link_up).sum() % 2 == 0

    cached = CachedStructure(Callback(graph.kernel(), has_even_failures), elements)
    history = np.repeat(random_history(rng, slot_count), 2, axis=0)
    assert_follows(cached, history, lambda state: (~state).sum() % 2 == 0)
    if slot_count <= 62:
        assert len(asked) <= len(history) // 2
    else:
        assert len(asked) == len(history)


def test_a_formula_gives_the_truth_and_the_probability_of_its_decision_diagram(rng):
    """Each choice tests a later element than the terms that it leads to, as factoring has it."""
    graph = SmallGraph.random(rng, 3, 5)
    first_element = 2  # after the terms zero and one
    first_choice = first_element + graph.element_count
    terms = [0, 1]
    choices = []
    for element in range(graph.element_count):
        for _ in range(2):
            choices.append([first_element + element, *rng.choice(terms[-4:], 2, replace=False)])
        terms += [first_choice + len(choices) - 2, first_choice + len(choices) - 1]
    root = terms[-1]

    def holds(state):
        term = root
        while term >= first_choice:
            condition, if_up, if_down = choices[term - first_choice]
            term = if_up if state[condition - first_element] else if_down
        return term == 1

    def holds_for_usable_links(state):
        link_up, node_up = np.split(state, [graph.link_count])
        return holds(np.append(link_up & node_up[graph.tails] & node_up[graph.heads], node_up))

    structure = formula.Substitution(graph.kernel(), indices(choices), root)
    assert_follows(structure, random_history(rng, graph.element_count), holds_for_usable_links)

    down = rng.random((2, graph.element_count))
    works, fails = formula.evaluate(indices(choices), indices([root]), 1 - down, down)[:, :, 0]
    expected = np.array([probability(case, holds) for case in down])
    assert works == close(expected, 1e-9)
    assert fails == close(1 - expected, 1e-9)

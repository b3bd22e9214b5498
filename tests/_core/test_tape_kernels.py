"""The kernels that write tapes without the engine, each against a sum over all states."""

import itertools

import networkx as nx
import numpy as np
import pytest

from netrel._core.base import pruning
from netrel._core.base.guard import Guard
from netrel._core.structures.short_route import ShortRoute
from netrel._core.structures.structure import Callback
from netrel._core.tape import enumeration
from netrel._core.tape.detours import Detours
from netrel._core.tape.linear import linear_part
from netrel._core.tape.tape import Tape
from netrel._core.tape.unions import SetUnion
from tests._core.enumerated import (
    enumerated_totals,
    graph_from,
    indices,
    random_chances,
    random_links,
    replayed_totals,
)
from tests.support import close

VARIABLES = 8


def random_sets(seed, count=5):
    """Return sets of variables, one of which must be all up for the system to work."""
    rng = np.random.default_rng(seed)
    return [rng.choice(VARIABLES, rng.integers(2, 5), replace=False).tolist() for _ in range(count)]


def some_set_is_up(sets):
    """Return the structure function of `sets`."""
    return lambda state: any(all(state[member] for member in members) for members in sets)


def structure_of(works):
    """Return a kernel's structure whose links are the variables of the function `works`."""
    return Callback(graph_from(2, [(0, 1)] * VARIABLES), lambda links, nodes: works(links))


def enumerated_tape(works):
    elements = indices(range(VARIABLES))
    return enumeration.record(structure_of(works), structure_of(works), elements, Guard())


def unnormalised_weights(seed):
    """Return weights that do not add up to one, so that a product without a variable shows."""
    return np.random.default_rng(seed).uniform(0.1, 1, (2, VARIABLES))


# Enumeration


@pytest.mark.parametrize(
    "sets", [[], [[]], *map(random_sets, range(6))], ids=["never", "always", *"012345"]
)
def test_an_enumerated_tape_counts_each_state_once(sets):
    works = some_set_is_up(sets)
    up, down = unnormalised_weights(0)
    expected = enumerated_totals(works, up, down)
    assert replayed_totals(enumerated_tape(works), up, down) == close(expected)


def test_all_levels_are_indexed_by_the_elements_that_are_down():
    works = some_set_is_up(random_sets(1))
    elements = [6, 0, 3, 5, 1, 2]
    levels = enumeration.all_levels(structure_of(works), indices(elements), Guard())
    expected = []
    for index in range(2 ** len(elements)):
        failed = {element for bit, element in enumerate(elements) if index >> bit & 1}
        expected.append(works([variable not in failed for variable in range(VARIABLES)]))
    assert levels.tolist() == expected
    assert 0 < sum(expected) < len(expected)


def test_all_levels_have_a_digit_for_each_chain():
    works = some_set_is_up(random_sets(1))
    chains = [[6, 0], [3], [5, 1, 2]]
    elements = indices([element for chain in chains for element in chain])
    levels = enumeration.all_levels(structure_of(works), elements, Guard(), indices([2, 1, 3]))
    expected = []
    for third, second, first in np.ndindex(4, 2, 3):
        failed = {*chains[0][:first], *chains[1][:second], *chains[2][:third]}
        expected.append(works([variable not in failed for variable in range(VARIABLES)]))
    assert levels.tolist() == expected
    assert 0 < sum(expected) < len(expected)


def test_overridden_variables_are_still_in_every_product():
    # Variables 1 and 2 matter only while 0 is up, and 7 only while 6 is.
    works = some_set_is_up([[0, 1], [0, 2, 3], [4, 6, 7], [3, 5]])
    structures = structure_of(works), structure_of(works)
    overridden = indices([2, 0, 0, 0, 0, 0, 1, 0])
    tape = enumeration.record(*structures, indices(range(VARIABLES)), Guard(), overridden)
    up, down = unnormalised_weights(0)
    assert replayed_totals(tape, up, down) == close(enumerated_totals(works, up, down))


# The linear part


@pytest.mark.parametrize("chosen", [[], [3], [0, 2, 7], list(range(VARIABLES))], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_the_linear_part_has_the_failures_with_one_chosen_variable_down(seed, chosen):
    works = some_set_is_up(random_sets(seed, count=2))
    up, down = unnormalised_weights(seed)

    def fails_with_one_down(state):
        return not works(state) and sum(not state[variable] for variable in chosen) == 1

    expected, _ = enumerated_totals(fails_with_one_down, up, down)
    linear = linear_part(enumerated_tape(works), np.isin(range(VARIABLES), chosen), Guard())
    assert replayed_totals(linear, up, down)[1] == close(expected)


# Unions of sets


@pytest.mark.parametrize("seed", range(6))
def test_a_union_is_right_after_each_portion_of_sets(seed):
    """Two elements share a group, two groups share a variable, and one group never fails."""
    variables_of_group = [[0], [1, 2], [], [3], [2, 4], [5], [6, 7]]
    group_of_element = [0, 1, 2, 3, 4, 5, 6, 1]
    first = indices([0, *itertools.accumulate(map(len, variables_of_group))])
    variables = indices([*itertools.chain(*variables_of_group)])
    union = SetUnion(indices(group_of_element), first, variables, VARIABLES, Guard())
    up, down = unnormalised_weights(seed)

    element_sets = random_sets(seed, count=7)
    variable_sets = []
    for portion in ([], element_sets[:3], element_sets[3:]):
        ends = np.cumsum([len(members) for members in portion], dtype=np.int64)
        union.add(indices([*itertools.chain(*portion)]), ends)
        for members in portion:
            groups = [group_of_element[member] for member in members]
            variable_sets.append([v for group in groups for v in variables_of_group[group]])
        expected = enumerated_totals(some_set_is_up(variable_sets), up, down)
        assert replayed_totals(union.tape(Guard()), up, down) == close(expected)


# Detours


class RouteCase:
    """A random network whose links fail, and in which node 0 needs a short route to the last."""

    node_count = 6
    link_count = 10
    target = node_count - 1

    def __init__(self, seed):
        self.links = random_links(seed, self.node_count, self.link_count)
        self.graph = graph_from(self.node_count, self.links)
        self.lengths = np.random.default_rng(seed).integers(1, 4, self.link_count).astype(float)
        self.rest = pruning.shortest(self.graph, indices([self.target]), self.lengths, True)
        self.limit = self.rest[0] + 4  # allows some detours, but not all
        self.up, self.down = random_chances(seed, self.link_count)

    def works(self, state):
        usable = nx.empty_graph(self.node_count, nx.MultiGraph)
        for link in np.flatnonzero(state):
            usable.add_edge(*self.links[link], weight=self.lengths[link])
        return self.target in nx.single_source_dijkstra_path_length(usable, 0, self.limit)

    def detours(self, threshold, tape):
        rest_hops = pruning.distances(self.graph, indices([self.target]), self.node_count, True)
        any_hops = -1
        routes = ShortRoute(self.graph, 0, self.lengths, self.limit, self.rest, any_hops, rest_hops)
        # Each link is a group with one variable. The nodes share a last group that has none.
        links = indices(range(self.link_count))
        group = indices([*links, *[self.link_count] * self.node_count])
        first = indices([*links, self.link_count, self.link_count])
        return Detours(
            routes, routes, links, group, first, links, self.up, self.down, threshold, tape, Guard()
        )


@pytest.mark.parametrize("seed", range(5))
def test_detours_bound_the_truth_and_reach_it_without_a_threshold(seed):
    case = RouteCase(seed)
    true_works, true_fails = enumerated_totals(case.works, case.up, case.down)
    slack = 1e-14  # for rounding
    dropped = []
    for threshold in (0.3, 0.01, 0):
        tape = Tape(case.link_count, Guard())
        run = case.detours(threshold, tape)
        assert run.works <= true_works + slack
        assert run.fails <= true_fails + slack
        assert run.works + run.fails + run.dropped == close(1)
        assert replayed_totals(tape, case.up, case.down) == close((run.works, run.fails))
        dropped.append(run.dropped)
    assert dropped[0] > dropped[-1] == 0

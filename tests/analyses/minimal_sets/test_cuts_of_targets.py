"""The minimal cuts of several targets, on networks that have cuts of many sizes."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard
from netrel.analyses.minimal_sets import separations
from netrel.analyses.minimal_sets.searches import cut_search, portions
from netrel.model.criteria import resolve
from netrel.model.network import system_of
from tests.support import grid


def random_question(seed):
    """Return a network of 7 nodes and a criterion. Some links are one-way, and some nodes fail."""
    rng = random.Random(seed)
    one_way_share = rng.choice([0, 0.3, 1])
    ring = [(node, (node + 1) % 7) for node in range(7)]
    chords = [tuple(rng.sample(range(7), 2)) for _ in range(9)]
    links = [(*ends, {"directed": rng.random() < one_way_share}) for ends in ring + chords]
    failing = dict.fromkeys(rng.sample(range(7), rng.choice([0, 2, 3])), 0.9)
    criteria = [
        nr.Supplied([0], list(range(1, 7))),
        nr.Supplied([0], rng.sample(range(1, 7), 3)),
        nr.Supplied([0, 1], rng.sample(range(7), 3)),
    ]
    return nr.Network(links, nodes=failing), rng.choice(criteria)


@pytest.mark.parametrize("in_one_search", [True, False])
@pytest.mark.parametrize("seed", range(25))
def test_they_are_those_of_trying_all_combinations(seed, in_one_search, monkeypatch):
    monkeypatch.setattr(separations, "_CUTS_BEFORE_ATTEMPT", 0)
    if not in_one_search:
        monkeypatch.setattr(separations, "_WORK_OF_ATTEMPT", 0)
    network, criterion = random_question(seed)
    with monkeypatch.context() as by_trial_alone:
        by_trial_alone.setattr(separations, "_LARGEST_BY_TRIAL", 1000)
        expected = list(nr.minimal_cuts(network, criterion))
    assert list(nr.minimal_cuts(network, criterion)) == expected
    for max_size in (3, 4, 5):
        small = [cut for cut in expected if len(cut) <= max_size]
        assert list(nr.minimal_cuts(network, criterion, max_size=max_size)) == small


@pytest.mark.parametrize(("rows", "columns", "count"), [(4, 5, 2471), (5, 5, 16213)])
def test_grids_have_as_many_as_graphillion_finds(rows, columns, count):
    cuts = list(nr.minimal_cuts(grid(rows, columns)))
    assert len(set(cuts)) == len(cuts) == count
    assert list(map(len, cuts)) == sorted(map(len, cuts))


def test_a_complete_graph_has_one_for_each_way_to_split_its_nodes():
    assert len(set(nr.minimal_cuts(nr.Network(nx.complete_graph(11))))) == 2**10 - 1


def test_little_memory_gives_the_same_cuts():
    network = grid(4, 5)
    assert set(nr.minimal_cuts(network, max_memory="100kB")) == set(nr.minimal_cuts(network))


def test_the_smallest_of_countless_cuts_come_first():
    """Two links cut off a corner. Three cut off another border node, or a corner with the next."""
    first_cuts = itertools.islice(nr.minimal_cuts(grid(12, 12)), 4 + 40 + 8 + 1)
    assert list(map(len, first_cuts)) == [2] * 4 + [3] * (40 + 8) + [4]


def test_a_limit_on_the_size_meets_few_dead_ends():
    """Most small cuts here are not minimal, so the bound of a flow alone ends few branches."""
    network = nr.datasets.load("power-case1354pegase")
    system = system_of(network)
    resolved = resolve(system, nr.Terminals([network.node_ids[0], network.node_ids[-1]]))
    search = cut_search(system, resolved, np.zeros(len(system.nodes), bool), max_size=8)
    found = list(portions(search, "cuts", None, Guard(most_work=2e8)))
    assert sum(len(sets.ends) for sets in found) == 137


def test_a_network_that_never_works_has_only_the_empty_cut():
    graph = nx.disjoint_union(nx.complete_graph(40), nx.path_graph(2))
    assert list(nr.minimal_cuts(nr.Network(graph))) == [()]

"""The searches for minimal paths and cuts, and the disjoint products, each against a twin."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from netrel._core.base import pruning
from netrel._core.base.guard import Guard
from netrel._core.products.cutsets import Cutsets
from netrel._core.products.expansion import Expansion, Mark
from netrel._core.products.listing import as_tuples
from netrel._core.products.pairwise import Pairwise
from netrel._core.products.paths import Paths
from netrel._core.structures.structure import Callback
from netrel._reference import products as twin
from tests._core.enumerated import (
    enumerated_totals,
    graph_from,
    indices,
    random_chances,
    random_links,
)
from tests.support import close

NODES = 7
LINKS = 14
TARGET = NODES - 1
WORD_BITS = 64


def all_sets(lister, portion):
    """Return all sets of a search as tuples of elements, taking `portion` of them at a time."""
    names = tuple(range(LINKS + NODES))
    sets = []
    while taken := as_tuples(*lister.take(portion, Guard()), names):
        assert len(taken) <= portion
        sets += taken
    return sets


# Paths


def simple_paths(links, sources, one_way):
    """Yield the links and the nodes of each path to the target that meets only one source."""
    graph = nx.MultiDiGraph() if one_way else nx.MultiGraph()
    graph.add_edges_from((tail, head, link) for link, (tail, head) in enumerate(links))
    for source in sources:
        for edges in nx.all_simple_edge_paths(graph, source, TARGET):
            later_nodes = [head for _, head, _ in edges]
            if not set(later_nodes) & set(sources):
                yield [link for *_, link in edges], [source, *later_nodes]


@pytest.mark.parametrize("max_size", [4, LINKS + NODES])
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_each_simple_path_is_listed_once(seed, one_way, max_size):
    links = random_links(seed, NODES, LINKS)
    sources = [0, 1]
    counted = np.arange(NODES) % 3 == 0
    expected = [
        (*path_links, *(LINKS + node for node in path_nodes if counted[node]))
        for path_links, path_nodes in simple_paths(links, sources, one_way)
    ]
    assert expected
    graph = graph_from(NODES, links, one_way)
    least = pruning.distances(graph, indices(sources), max_size + 1)
    listed = all_sets(Paths(graph, TARGET, least, counted, max_size), portion=3)
    assert sorted(listed) == sorted(path for path in expected if len(path) <= max_size)


@pytest.mark.parametrize("seed", range(6))
def test_short_paths_keep_both_limits(seed):
    links = random_links(seed, NODES, LINKS)
    graph = graph_from(NODES, links)
    lengths = np.random.default_rng(seed).integers(1, 5, LINKS).astype(float)
    rest = pruning.shortest(graph, indices([0]), lengths, False)
    limit = rest[TARGET] + 5
    most_links = 3
    expected = [
        tuple(reversed(path))  # short paths are listed from the target on
        for path, _ in simple_paths(links, [0], one_way=False)
        if lengths[path].sum() <= limit and len(path) <= most_links
    ]
    assert expected
    least = pruning.distances(graph, indices([0]), LINKS + 1)
    paths = Paths(graph, TARGET, least, np.zeros(NODES, bool), LINKS)
    paths.keep_short(lengths, limit, rest, most_links)
    assert sorted(all_sets(paths, portion=100)) == sorted(expected)


# Cuts


@pytest.mark.parametrize("max_size", [2, 8])
@pytest.mark.parametrize("needed_share", [0, 0.3, 0.5, 0.8, 1.1])
def test_minimal_cuts_come_by_growing_size(needed_share, max_size):
    """The system works while a share of its capacity is up: always at 0, and never at 1.1."""
    capacities = np.array([9, 1, 4, 2, 6, 3, 1, 5])
    needed = needed_share * capacities.sum()
    elements = range(len(capacities))
    expected = []
    for size in range(max_size + 1):
        for failed in itertools.combinations(elements, size):
            is_cut = np.delete(capacities, failed).sum() < needed
            if is_cut and not any(set(cut) < set(failed) for cut in expected):
                expected.append(failed)
    graph = graph_from(2, [(0, 1)] * len(capacities))
    structure = Callback(graph, lambda links, nodes: capacities[links].sum() >= needed)
    assert all_sets(Cutsets(structure, indices(elements), max_size), portion=4) == expected


# Disjoint products


def bit_rows(sets, width):
    """Return a row of words for each set of numbers below `width`."""
    flags = np.zeros((len(sets), WORD_BITS * math.ceil(width / WORD_BITS)), bool)
    for row, members in zip(flags, sets, strict=True):
        row[list(members)] = True
    return np.packbits(flags, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def members_of(words):
    """Return the set that a row of words stands for."""
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), bitorder="little")
    return frozenset(np.flatnonzero(bits).tolist())


def expansion_of(sets, up, single, pairwise=None):
    """Return the kernel for `sets`, whose variables are true with the probabilities `up`."""
    holders = [[i for i, members in enumerate(sets) if v in members] for v in range(len(up))]
    rows = bit_rows(sets, len(up))
    columns = bit_rows(holders, len(sets))
    return Expansion(rows, columns, np.column_stack([up, 1 - up]), single, pairwise, Guard())


def listed_products(expansion, set_count):
    """Yield each product as its true variables, and the list of its complemented subproducts."""
    true = frozenset()
    complemented = []
    for number in range(set_count):
        for row in expansion.products(number):
            if row[0] == Mark.HOLDS:
                true |= members_of(row[1:])
            elif row[0] == Mark.COMPLEMENTED:
                complemented.append(members_of(row[1:]))
            else:
                yield true, complemented
                true = frozenset()
                complemented = []


def random_sets(seed, variables, count, sizes):
    """Return sets of `variables` by growing size. Some may repeat, or contain others."""
    rng = np.random.default_rng(seed)
    sets = [rng.choice(variables, rng.choice(sizes), replace=False) for _ in range(count)]
    return sorted((frozenset(members.tolist()) for members in sets), key=len)


@pytest.mark.parametrize("single", [False, True], ids=["NMVI", "Abraham"])
@pytest.mark.parametrize("spacing", [1, 20], ids=["one word", "three words"])
@pytest.mark.parametrize(
    ("count", "sizes"), [(8, [2, 3, 4]), (90, [4, 5])], ids=["few sets", "over a word of sets"]
)
def test_each_state_of_the_union_is_in_exactly_one_product(count, sizes, spacing, single):
    variables = [spacing * i for i in range(9)]
    sets = random_sets(count, variables, count, sizes)
    up, down = random_chances(0, variables[-1] + 1)
    expansion = expansion_of(sets, up, single)
    products = list(listed_products(expansion, len(sets)))

    def union_holds(state):
        true_now = set(itertools.compress(variables, state))
        return any(members <= true_now for members in sets)

    for state in itertools.product([False, True], repeat=len(variables)):
        true_now = set(itertools.compress(variables, state))
        holding = sum(
            true <= true_now and not any(subproduct <= true_now for subproduct in complemented)
            for true, complemented in products
        )
        assert holding == union_holds(state)
    if single:
        assert all(len(part) == 1 for _, complemented in products for part in complemented)
    expected, _ = enumerated_totals(union_holds, up[variables], down[variables])
    assert expansion.add_up(0, len(sets)) == (len(products), close(expected))


@pytest.mark.parametrize("spacing", [1, 20], ids=["one word of nodes", "two words of nodes"])
@pytest.mark.parametrize("seed", range(5))
def test_the_pairwise_correction_follows_its_twin(seed, spacing):
    links = random_links(seed, NODES, LINKS)
    node_count = spacing * (NODES - 1) + 1
    ends = [{spacing * tail, spacing * head} for tail, head in links]
    sets = random_sets(seed, LINKS, count=8, sizes=[2, 3])
    link_up, _ = random_chances(seed, LINKS)
    node_up, node_down = random_chances(seed + 1, node_count)
    pairwise = Pairwise(bit_rows(ends, node_count), np.column_stack([node_up, node_down]))
    expansion = expansion_of(sets, link_up, single=False, pairwise=pairwise)

    # The twin numbers the nodes after the links.
    twin_ends = {link: frozenset(LINKS + node for node in ends[link]) for link in range(LINKS)}
    chances = [*link_up, *node_up]
    products = listed_products(expansion, len(sets))
    expected = sum(twin.pairwise(product, twin_ends, chances) for product in products)
    assert expansion.add_up(0, len(sets))[1] == close(expected)

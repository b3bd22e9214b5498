"""The kernels that find who is cut off, called directly, against NetworkX and plain searches."""

import itertools

import networkx as nx
import numpy as np
import pytest

from netrel._core.sampling.min_cut import UNCUTTABLE
from netrel._core.supply.connectivity import least_cuts
from netrel._core.supply.dominators import immediate_dominators
from netrel._core.supply.regions import Regions, bridged_stakes
from tests._core.supply_cases import (
    FaultyGraph,
    arcs_of,
    flags_of,
    graph_of,
    random_edges,
    reached_from,
    two_way,
)
from tests.support import close

pytestmark = pytest.mark.parametrize("seed", range(20))


def test_the_dominators_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, 30, 15, root=0, one_way_share=0.7)
    root = int(rng.integers(3))  # from most roots but 0, some vertices cannot be reached
    expected = nx.immediate_dominators(nx.DiGraph(arcs_of(edges)), root) | {root: root}
    dominators = immediate_dominators(graph_of(30, edges), root)
    assert dominators.tolist() == [expected.get(vertex, -1) for vertex in range(30)]


def test_each_least_cut_is_the_maximum_flow_of_networkx(seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, 12, 14, root=0)
    capacities = rng.integers(0, 9, len(edges), np.int32)
    arcs = nx.DiGraph()
    for edge, capacity in zip(edges, capacities.tolist(), strict=True):
        for arc in arcs_of([edge]):
            of_parallel_arcs = arcs.edges[arc]["capacity"] if arc in arcs.edges else 0
            arcs.add_edge(*arc, capacity=of_parallel_arcs + capacity)
    flows = [nx.maximum_flow_value(arcs, 0, node) for node in range(1, 12)]
    # The graph gets one more node, which no link joins to the others.
    assert least_cuts(graph_of(13, edges), capacities).tolist() == [UNCUTTABLE, *flows, UNCUTTABLE]


def test_each_further_fault_cuts_off_what_a_plain_search_misses(seed):
    rng = np.random.default_rng(seed)
    case = FaultyGraph(rng, vertex_count=20, extra_count=10, fault_count=15)
    down = set(range(seed % 3))
    faults = case.kernel(down)
    lost = case.lost(down)
    assert faults.reached().tolist() == case.fed(down).tolist()
    for fault, is_lost in enumerate(lost):
        assert sorted(faults.cut_off(fault)) == np.flatnonzero(is_lost).tolist()

    amounts = rng.random(len(case.faults))
    weights = rng.random(case.vertex_count)
    assert faults.burdens(amounts) == close(amounts @ lost)
    assert faults.losses(weights) == close(lost @ weights)


def regions_of(case, rng, weights):
    hashes = rng.integers(1 << 63, size=len(case.faults), dtype=np.uint64)
    return Regions(case.kernel(), weights, hashes)


def test_each_completed_cut_is_listed_once_with_the_weight_of_its_region(seed):
    rng = np.random.default_rng(seed)
    case = FaultyGraph(rng, vertex_count=20, extra_count=10, fault_count=15)
    weights = rng.random(case.vertex_count)
    regions = regions_of(case, rng, weights)

    def borders(fault, flags):
        members = case.faults[fault]
        return any(flags[head] for tail, head in arcs_of(two_way(case.edges)) if tail in members)

    expected = {}
    for failed in ([], [0], [0, 1], [2, 3, 4]):
        regions.complete(np.int32(failed))
        for last, is_lost in enumerate(case.lost(failed)):
            region = is_lost & ~flags_of(case.faults[last], case.vertex_count)
            if region.any():
                fed = case.fed([*failed, last])
                needed = [f for f in failed if borders(f, region) and borders(f, fed)]
                expected.setdefault(frozenset([last, *needed]), weights[region].sum())
    assert [frozenset(cut) for cut, _ in regions.cuts] == list(expected)
    assert [weight for _, weight in regions.cuts] == close(list(expected.values()))


def test_the_parts_are_the_supplied_vertices_and_the_components_of_the_rest(seed):
    rng = np.random.default_rng(seed)
    case = FaultyGraph(rng, vertex_count=20, extra_count=4, fault_count=3)
    failed = [0, 1, 2]
    parts = regions_of(case, rng, np.ones(case.vertex_count)).parts(np.int32(failed))

    def part(number):
        return set(np.flatnonzero(parts == number).tolist())

    assert part(-1) == case.taken_out(failed)
    assert (parts == 0).tolist() == case.fed(failed).tolist()
    for number in range(1, parts.max() + 1):
        component = reached_from(min(part(number)), two_way(case.edges), out=part(-1) | part(0))
        assert part(number) == component


def test_a_link_gains_the_stakes_of_the_cuts_that_it_bridges(seed):
    rng = np.random.default_rng(seed)
    node_count = 5
    cut_count = 128  # two words
    fed, lost = rng.random((2, node_count, cut_count)) < 0.5
    stakes = rng.random(cut_count)
    starts, ends = np.int32(list(itertools.permutations(range(node_count), 2))).T.copy()

    def as_words(flags):
        return np.packbits(flags, axis=1, bitorder="little").view(np.uint64)

    gains = bridged_stakes(as_words(fed), as_words(lost), stakes, starts, ends)
    assert gains == close((fed[starts] & lost[ends]) @ stakes)

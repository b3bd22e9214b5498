"""The graph searches against NetworkX, and the guard and the hash table against invariants."""

import contextvars
import math
import pickle

import networkx as nx
import numpy as np
import pytest

from netrel._core.base import pruning
from netrel._core.base.guard import DEADLINE, Guard, OutOfTime, OverBudget, OverWork
from netrel._core.structures.structure import Callback
from netrel._core.tape import enumeration
from netrel._core.tape.unions import SetUnion
from tests._core.enumerated import graph_from, indices

NODES = 12
STARTS = [0, 5]


def sparse_links(seed):
    """Return links that may be loops or parallel, and that leave several components."""
    return np.random.default_rng(seed).integers(NODES, size=(14, 2)).tolist()


def mixed_graphs(seed, backward):
    """Return a graph with some one-way links, its lengths, and the arcs of a search in NetworkX."""
    rng = np.random.default_rng(seed)
    links = sparse_links(seed)
    one_way = rng.random(len(links)) < 0.5
    lengths = rng.integers(0, 9, len(links)).astype(float)
    twin = nx.MultiDiGraph()
    twin.add_nodes_from(range(NODES))
    for (tail, head), is_one_way, length in zip(links, one_way, lengths, strict=True):
        twin.add_edge(tail, head, length=length)
        if not is_one_way:
            twin.add_edge(head, tail, length=length)
    return graph_from(NODES, links, one_way), lengths, twin.reverse() if backward else twin


# The graph and its searches


@pytest.mark.parametrize("seed", range(8))
def test_a_leader_is_the_lowest_node_of_its_component(seed):
    links = sparse_links(seed)
    twin = nx.empty_graph(NODES)
    twin.add_edges_from(links)
    tails, heads = map(indices, zip(*links, strict=True))
    expected = [min(nx.node_connected_component(twin, node)) for node in range(NODES)]
    assert pruning.leaders(NODES, tails, heads).tolist() == expected


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_hops_and_reach_follow_the_directions(seed, backward):
    graph, _, twin = mixed_graphs(seed, backward)
    hops = nx.multi_source_dijkstra_path_length(twin, STARTS)
    far = 3
    expected = [min(hops.get(node, far), far) for node in range(NODES)]
    assert pruning.distances(graph, indices(STARTS), far, backward).tolist() == expected
    is_reached = pruning.reachable(graph, np.isin(range(NODES), STARTS), backward)
    assert set(np.flatnonzero(is_reached)) == set(hops)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_least_lengths_also_after_the_graph_was_pickled(seed, backward):
    graph, lengths, twin = mixed_graphs(seed, backward)
    least = nx.multi_source_dijkstra_path_length(twin, STARTS, weight="length")
    expected = [least.get(node, math.inf) for node in range(NODES)]
    for copy in (graph, pickle.loads(pickle.dumps(graph))):
        assert pruning.shortest(copy, indices(STARTS), lengths, backward).tolist() == expected


@pytest.mark.parametrize("seed", range(20))
def test_the_nodes_between_terminals_are_those_on_simple_paths(seed):
    links = sparse_links(seed)
    twin = nx.empty_graph(NODES)
    twin.add_edges_from(links)
    root, *others = terminals = [0, 5, 9]
    paths = [path for other in others for path in nx.all_simple_paths(twin, root, other)]
    is_terminal = np.isin(range(NODES), terminals)
    is_kept = pruning.nodes_between(graph_from(NODES, links), is_terminal, root)
    assert set(np.flatnonzero(is_kept)) == {root}.union(*paths)


# The hash table, which Python sees only through the kernels that number their nodes with it


@pytest.mark.parametrize("needed", [1, 4, 10])
def test_equal_keys_get_one_number(needed):
    """The diagram of "at least `needed` of ten are up" has a known size, if equal nodes are one."""
    count = 10
    graph = graph_from(2, [(0, 1)] * count)
    high, low = (Callback(graph, lambda links, nodes: links.sum() >= needed) for _ in range(2))
    tape = enumeration.record(high, low, indices(range(count)), Guard())
    # An undecided node has fewer than `needed` elements up, and at most count - needed down.
    undecided = needed * (count - needed + 1)
    decided = 2 * (count + 1)  # a node that fails and one that works, on each level and at the end
    other_values = 1 + 2 * count + 2  # the constant, the weights, and the two totals
    assert tape.value_count == undecided + decided + other_values


# The guard


def build_large_diagram(guard, pairs=17):
    """Unite the sets {i, i + pairs}, whose diagram has over 2**pairs nodes in this order."""
    count = 2 * pairs
    each = indices(range(count))
    union = SetUnion(each, indices(range(count + 1)), each, count, guard)
    members = indices([member for i in range(pairs) for member in (i, i + pairs)])
    union.add(members, np.arange(2, count + 1, 2))
    return union.tape(Guard())


def test_the_peak_of_memory_is_just_enough():
    ample = Guard()
    build_large_diagram(ample, pairs=8)
    build_large_diagram(Guard(ample.peak), pairs=8)
    tight = Guard(ample.peak - 1)
    with pytest.raises(OverBudget):
        build_large_diagram(tight, pairs=8)
    assert tight.used <= tight.peak <= tight.limit


def test_work_is_limited_until_the_limit_is_lifted():
    with pytest.raises(OverWork):
        build_large_diagram(Guard(most_work=1000))
    lifted = Guard(most_work=1000)
    lifted.lift_work_limit()
    build_large_diagram(lifted)
    assert lifted.work > 1000


def test_a_deadline_stops_a_running_kernel_and_a_new_one():
    guard = Guard()
    context = contextvars.copy_context()
    context.run(DEADLINE.set, (-math.inf, None))
    with pytest.raises(OutOfTime):
        context.run(build_large_diagram, guard)
    assert guard.work > 0
    with pytest.raises(OutOfTime):
        context.run(Guard)

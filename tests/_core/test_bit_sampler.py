"""The sampler of 512 states at a time, called directly, against a plain search."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binomtest

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BLOCK, BitSampler

NODES, LINKS = 6, 9


def random_links(rng):
    """Return the tails, the heads and the flags for one-way of links between different nodes."""
    ends = np.array([rng.choice(NODES, 2, replace=False) for _ in range(LINKS)], np.int32)
    return ends[:, 0].copy(), ends[:, 1].copy(), rng.random(LINKS) < 0.3


def sampler_of(links, terminal, down, vector_bits=512):
    return BitSampler(Graph(NODES, *links), terminal, down, Guard(), vector_bits)


def reached(links, is_up):
    """Flag the nodes that node 0 reaches. `is_up` has the links, and then the nodes."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(NODES))
    for tail, head, one_way in itertools.compress(zip(*links, strict=True), is_up):
        graph.add_edge(tail, head)
        if not one_way:
            graph.add_edge(head, tail)
    graph.remove_nodes_from(np.flatnonzero(~is_up[LINKS:]))
    return np.isin(np.arange(NODES), [0, *nx.descendants(graph, 0)] if 0 in graph else [])


@pytest.mark.parametrize("seed", range(20))
def test_a_certain_state_is_searched_as_by_networkx(seed):
    rng = np.random.default_rng(seed)
    links, is_up = random_links(rng), rng.random(LINKS + NODES) < 0.8
    terminal = np.isin(np.arange(NODES), [0, 4, 5])
    sampler, expected = sampler_of(links, terminal, 1.0 - is_up), reached(links, is_up)
    assert sampler.cut_off(2, seed, 0).tolist() == (2 * BLOCK * ~expected).tolist()
    assert sampler.sample(700, seed, 0) == (0 if expected[terminal].all() else 700)


@pytest.mark.parametrize("seed", range(3))
def test_each_node_is_cut_off_as_often_as_enumeration_says(seed):
    rng, blocks = np.random.default_rng(seed), 200
    links = random_links(rng)
    down = np.append(rng.choice([0.5, 0.2, 0.01], LINKS), np.zeros(NODES))
    chances = np.zeros(NODES)
    for state in itertools.product([True, False], repeat=LINKS):
        is_up = np.append(state, np.ones(NODES, bool))
        chances += np.where(is_up, 1 - down, down).prod() * ~reached(links, is_up)

    terminal = np.ones(NODES, bool)
    counts = sampler_of(links, terminal, down).cut_off(blocks, seed, 0).tolist()
    for count, chance in zip(counts, chances.clip(0, 1), strict=True):
        assert binomtest(count, blocks * BLOCK, chance).pvalue > 1e-4
    for vector_bits in (64, 256):
        narrower = sampler_of(links, terminal, down, vector_bits)
        assert narrower.cut_off(blocks, seed, 0).tolist() == counts

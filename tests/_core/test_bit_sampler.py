"""The sampler of 512 states at a time, called directly, against a plain search."""

import numpy as np
import pytest
from scipy.stats import binomtest

from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BLOCK, BitSampler
from tests._core.small_graphs import SmallGraph, all_states

NODES = 6
LINKS = 9


def sampler_of(graph, terminal, down, vector_bits=512):
    return BitSampler(graph.kernel(), terminal, down, Guard(), vector_bits)


@pytest.mark.parametrize("seed", range(20))
def test_a_certain_state_is_searched_as_by_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = SmallGraph.random(rng, NODES, LINKS)
    is_up = rng.random(graph.element_count) < 0.8
    terminal = np.isin(np.arange(NODES), [0, 4, 5])
    sampler = sampler_of(graph, terminal, 1.0 - is_up)
    reached = graph.reached(is_up)
    assert sampler.cut_off(2, seed, 0).tolist() == np.where(reached, 0, 2 * BLOCK).tolist()
    samples = 700  # they end within a word of the second block
    assert sampler.sample(samples, seed, 0) == (0 if reached[terminal].all() else samples)


@pytest.mark.parametrize("seed", range(3))
def test_each_node_is_cut_off_as_often_as_enumeration_says(seed):
    """Failures of probability 0.01 are drawn by their gaps, and the others bit by bit."""
    rng = np.random.default_rng(seed)
    graph = SmallGraph.random(rng, NODES, LINKS)
    down = graph.with_perfect_nodes(rng.choice([0.5, 0.2, 0.01], LINKS))
    chances = sum(chance * ~graph.reached(state) for state, chance in all_states(down))

    blocks = 200
    terminal = np.ones(NODES, bool)
    counts = sampler_of(graph, terminal, down).cut_off(blocks, seed, 0).tolist()
    for count, chance in zip(counts, chances.clip(0, 1), strict=True):
        assert binomtest(count, blocks * BLOCK, chance).pvalue > 1e-4
    for vector_bits in (64, 256):
        narrower = sampler_of(graph, terminal, down, vector_bits)
        assert narrower.cut_off(blocks, seed, 0).tolist() == counts

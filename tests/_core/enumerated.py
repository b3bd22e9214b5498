"""Helpers for the tests that compare a kernel with a sum over all states."""

import itertools
import math

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.tape.replay import Replay

MEMORY = 1e8  # bytes; far more than any of these small cases needs


def indices(values):
    """Return the array of 32-bit integers that the kernels take."""
    return np.array(values, np.int32)


def graph_from(node_count, links, one_way=False):
    """Return the kernels' graph of a list of (tail, head). `one_way` is a flag, or one per link."""
    tails = indices([tail for tail, _ in links])
    heads = indices([head for _, head in links])
    return Graph(node_count, tails, heads, np.full(len(links), one_way))


def random_links(seed, node_count, link_count):
    """Return a random connected multigraph as a list of (tail, head), without self-loops."""
    rng = np.random.default_rng(seed)
    links = [(int(rng.integers(node)), node) for node in range(1, node_count)]
    while len(links) < link_count:
        tail, head = rng.choice(node_count, 2, replace=False).tolist()
        links.append((tail, head))
    return links


def random_chances(seed, count):
    """Return the probabilities of `count` variables to be up, and to be down."""
    up = np.random.default_rng(seed).uniform(0.2, 0.95, count)
    return up, 1 - up


def enumerated_totals(works, up, down):
    """Return the weight of the states that `works` accepts, and that of the others.

    A state is a tuple with a flag for each variable, which is true if the variable is up.
    """
    weights = {True: [], False: []}
    for state in itertools.product([True, False], repeat=len(up)):
        factors = (up[i] if is_up else down[i] for i, is_up in enumerate(state))
        weights[bool(works(state))].append(math.prod(factors))
    return math.fsum(weights[True]), math.fsum(weights[False])


def replayed_totals(tape, up, down):
    """Return a tape's weights of working and of failing."""
    works, fails = Replay(tape, "plain", MEMORY).totals(up[None], down[None])[:, 0]
    return works, fails

"""What is left to sample of a connectivity problem after the exact reductions."""

from typing import NamedTuple

import numpy as np

from netrel._arrays.weights import Weights
from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.planning.problem import KINDS
from netrel._core.structures import formula
from netrel._engine.formulation import Formulation
from netrel._engine.minor import Minor
from netrel._engine.terms import FIRST_ELEMENT, ONE, Terms
from netrel._support.typing import Flags, Floats, Indices


class Core(NamedTuple):
    """The network works if node 0 reaches the terminals, and an independent factor works."""

    tails: Indices
    heads: Indices
    one_way: Flags
    terminal: Flags
    up: Floats  # per link, then per node
    down: Floats
    factor: tuple[float, float]  # its chances to work and to fail

    def graph(self) -> Graph:
        return Graph(len(self.terminal), self.tails, self.heads, self.one_way)


def reduced(formulation: Formulation, weights: Weights) -> Core:
    """Series, parallel and pendant links are folded if all links are two-way."""
    terms, leaves = Terms(len(formulation.elements)), formulation.leaves
    nodes = np.union1d(leaves[:, 1:3], np.flatnonzero(formulation.terminal))[1:].tolist()
    terminals = set(np.flatnonzero(formulation.terminal).tolist())
    graph = Minor(terms, {node: {} for node in nodes}, terminals, {})
    directed, links = formulation.family != "partitions", []
    for kind, first, second, variable in leaves.tolist():
        term = ONE if variable < 0 else FIRST_ELEMENT + variable
        if kind == KINDS["required"]:
            graph.factor = terms.both(graph.factor, term)
        elif kind == KINDS["node"] and variable >= 0:
            graph.failing[first] = term
        elif kind != KINDS["node"] and directed:
            links.append((first, second, kind == KINDS["arc"], term))
        elif kind != KINDS["node"]:
            graph.join(first, second, term)
    if not directed:
        graph.reduce()
        links = [
            (u, v, False, t) for u, near in graph.links.items() for v, t in near.items() if u < v
        ]
    root = formulation.root if formulation.root in graph.terminals else min(graph.terminals)
    table = np.array(links, np.int32).reshape(-1, 4).T.copy()
    tails, heads, one_way = table[0], table[1], table[2] > 0

    count, left = len(formulation.terminal), np.array(list(graph.links))
    distance = pruning.distances(
        Graph(count, tails, heads, one_way), np.array([root], np.int32), count
    )
    order = left[np.argsort(distance[left], kind="stable")].tolist()
    number = np.zeros(count, np.int32)
    number[order] = np.arange(len(order))
    wanted = np.array(
        [*table[3], *(graph.failing.get(v, ONE) for v in order), graph.factor], np.int32
    )
    up, down = formula.evaluate(terms.rows(), wanted, *weights.of(formulation.elements))[:, 0]
    terminal = np.array([node in graph.terminals for node in order])
    factor = float(up[-1]), float(down[-1])
    return Core(number[tails], number[heads], one_way, terminal, up[:-1], down[:-1], factor)

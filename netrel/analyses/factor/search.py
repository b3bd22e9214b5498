"""Contraction and deletion, with reductions, blocks and shared subproblems."""

from collections import Counter
from collections.abc import Generator, Hashable
from typing import Any

import networkx as nx
import numpy as np

from netrel._support.budget import Budget
from netrel._support.recursion import recurse
from netrel._support.typing import Flags, Indices
from netrel.analyses.factor.minor import Minor
from netrel.analyses.factor.terms import FIRST_ELEMENT, ONE, ZERO, Terms
from netrel.errors import TooLargeError
from netrel.model.arrays.resolved import Reach
from netrel.model.system import System

_NODES_PER_STEP = 20  # on average; a step on a larger graph counts as several
_BYTES_PER_KNOWN_NODE = 400  # in the key by which a solved subproblem is found again
_BYTES_PER_OPEN_NODE = 1500  # in the copies of a graph that wait for their branches

# A step yields the smaller questions that it needs, is sent their terms, and returns its own.
_Step = Generator[Minor, int, int]


def factorise(
    system: System, resolved: Reach, failing: Flags, most: int, budget: Budget
) -> tuple[Indices, int]:
    """The choices of the formula, and its root. Nodes that are not `failing` are taken as up."""
    link_count, node_count = len(system.link_ids), len(system.node_ids)
    terms = Terms(link_count + node_count)
    node_terms = {int(v): FIRST_ELEMENT + link_count + int(v) for v in np.flatnonzero(failing)}
    graph = Minor(terms, {node: {} for node in range(node_count)}, set(), node_terms)
    for link, ends in enumerate(zip(system.tails.tolist(), system.heads.tolist(), strict=True)):
        graph.join(*ends, FIRST_ELEMENT + link)
    for target in resolved.targets.tolist():
        graph.require(target)
    _add_root(graph, resolved.sources.tolist())
    return terms.used_by(recurse(_Search(terms, most, budget).solve, graph))


def _add_root(graph: Minor, sources: list[int]) -> None:
    """One terminal stands for all sources. One that may be down is tied to it by a sure link."""
    if len(sources) == 1:
        graph.require(sources[0])
        return
    root = len(graph.links)
    graph.links[root] = {}
    graph.terminals.add(root)
    for source in sources:
        if source in graph.failing:
            graph.join(root, source, ONE)
        else:
            graph.contract(root, source)


class _Search:
    def __init__(self, terms: Terms, most: int, budget: Budget) -> None:
        self.terms, self.most, self.steps = terms, most, 0.0
        self.budget = budget
        self.nodes_remembered = 0  # in all the subproblems that are known
        self.nodes_open = 0  # in those that are still being split
        self.known: dict[Hashable, int] = {}
        self.rank: dict[int, int] = {}

    def solve(self, graph: Minor) -> _Step:
        graph.reduce()
        if len(graph.terminals) < 2:
            return graph.factor
        if not all(graph.links[node] for node in graph.terminals):
            return ZERO
        key, factor = graph.key(), graph.factor
        if key not in self.known:
            size = len(graph.links)
            self.count_step(size)
            self.nodes_open += size
            self.known[key] = yield from self.split(graph)
            self.nodes_open -= size
        return self.terms.both(factor, self.known[key])

    def count_step(self, size: int) -> None:
        """Count a subproblem of `size` nodes against the most steps, and against the memory."""
        self.nodes_remembered += size
        self.budget.require(
            _BYTES_PER_KNOWN_NODE * self.nodes_remembered + _BYTES_PER_OPEN_NODE * self.nodes_open
        )
        self.steps += max(1, size / _NODES_PER_STEP)
        if self.steps > self.most:
            raise TooLargeError(
                f"the formula needs more than {self.most:,} steps of factoring. Raise max_steps, "
                "or get the number from netrel.reliability, which needs no formula"
            )

    def split(self, graph: Minor) -> _Step:
        view = nx.Graph((u, v) for u, around in graph.links.items() for v in around if u < v)
        found: Any = nx.biconnected_components(view)
        blocks: list[list[int]] = [sorted(block) for block in found]
        if len(blocks) == 1:
            if not self.rank.keys() >= graph.links.keys():
                self.rank_nodes(view)
            return (yield from self.pivot(graph))
        if not nx.node_connected_component(view, min(graph.terminals)) >= graph.terminals:
            return ZERO
        blocks, needed = _blocks_between(blocks, graph.terminals)
        product = ONE
        for node in sorted(needed):
            product = self.terms.both(product, graph.failing.get(node, ONE))
        for block in blocks:
            product = self.terms.both(product, (yield graph.part(block, needed & set(block))))
        return product

    def rank_nodes(self, view: "nx.Graph[int]") -> None:
        """Sweep through a block, so that branches which differ only behind the sweep meet again."""
        order = nx.utils.reverse_cuthill_mckee_ordering(view)
        self.rank.update({node: place for place, node in enumerate(order, len(self.rank))})

    def pivot(self, graph: Minor) -> _Step:
        u = min(graph.links, key=self.rank.__getitem__)
        v = min(graph.links[u], key=self.rank.__getitem__)
        up, down = graph.copy(), graph.copy()
        if doubtful := [node for node in (u, v) if node in graph.failing]:
            condition = up.failing.pop(doubtful[0])
            down.delete_node(doubtful[0])
        else:
            condition = graph.links[u][v]
            up.contract(v, u)
            down.delete_link(u, v)
        yes = yield up
        return self.terms.choice(condition, yes, ZERO if condition == ONE else (yield down))


def _blocks_between(
    blocks: list[list[int]], terminals: set[int]
) -> tuple[list[list[int]], set[int]]:
    """The blocks that lie between terminals, and the terminals with the nodes that join them."""
    while True:
        uses = Counter(node for block in blocks for node in block)
        needed = terminals | {node for node, count in uses.items() if count > 1}
        kept = [block for block in blocks if len(needed.intersection(block)) > 1]
        if len(kept) == len(blocks):
            return blocks, needed
        blocks = kept

"""The factoring algorithm: contraction and deletion, with reductions and shared subproblems.

A subproblem is first reduced. If it then falls into blocks (biconnected components), its term is
the product of theirs. A single block is split on one element, the pivot, which is up in one branch
and down in the other. Solved subproblems are remembered, so that equal ones share one term.
"""

from collections import Counter
from collections.abc import Generator, Hashable
from typing import Any

import networkx as nx
import numpy as np

from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.recursion import recurse
from netrel._support.typing import Flags, Indices
from netrel.analyses.factor.minor import Minor
from netrel.analyses.factor.terms import FIRST_ELEMENT, ONE, ZERO, Terms
from netrel.errors import TooLargeError
from netrel.model.arrays.resolved import Reach
from netrel.model.system import System

_NODES_PER_STEP = 20  # Splitting a larger graph counts as several steps, in proportion.
# The memory to allow for each node of a subproblem:
_BYTES_PER_KNOWN_NODE = 400  # in the key by which a solved subproblem is found again
_BYTES_PER_OPEN_NODE = 1500  # in the copies of a graph that wait for their branches

# A step yields the subproblems that it needs, is sent their terms, and returns its own.
_Step = Generator[Minor, int, int]


def factorise(
    system: System, resolved: Reach, failing: Flags, most: int, budget: Budget
) -> tuple[Indices, int]:
    """Return the choices of the reliability formula and its root, numbered as in `Terms`.

    Nodes that are not flagged as `failing` are taken to be up. More than `most` steps are refused.
    """
    link_count = len(system.link_ids)
    node_count = len(system.node_ids)
    terms = Terms(link_count + node_count)
    first_node_term = FIRST_ELEMENT + link_count
    graph = Minor(
        terms,
        links={node: {} for node in range(node_count)},
        terminals=set(),
        failing={node: first_node_term + node for node in np.flatnonzero(failing).tolist()},
    )
    link_ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
    for link, (tail, head) in enumerate(link_ends):
        graph.join(tail, head, FIRST_ELEMENT + link)
    for target in resolved.targets.tolist():
        graph.require(target)
    _add_root(graph, resolved.sources.tolist())
    root_term = recurse(_FactoringSearch(terms, most, budget).solve, graph)
    return terms.used_by(root_term)


def _add_root(graph: Minor, sources: list[int]) -> None:
    """Give `graph` one terminal that stands for all the sources.

    With several sources that is a new node. A perfect source is merged into it, and a source that
    may be down is tied to it by a perfect link.
    """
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


class _FactoringSearch:
    """The state of one run of factoring: the solved subproblems, and the work and memory so far.

    Its steps are generators that `recurse` drives, so Python's recursion limit does not apply.
    """

    def __init__(self, terms: Terms, max_steps: int, budget: Budget) -> None:
        self.terms = terms
        self.max_steps = max_steps
        self.budget = budget
        self.steps = 0.0
        self.nodes_remembered = 0  # in all the subproblems that are known
        self.nodes_open = 0  # in those that are still being split
        self.known: dict[Hashable, int] = {}  # the term of each solved subproblem, by its key
        self.rank: dict[int, int] = {}  # each node's place in the order of pivoting

    def solve(self, graph: Minor) -> _Step:
        """Return the term of a subproblem, including its factor. This changes `graph`."""
        graph.reduce()
        if len(graph.terminals) < 2:
            return graph.factor
        if not all(graph.links[node] for node in graph.terminals):
            return ZERO
        key = graph.key()
        factor = graph.factor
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
        if self.steps > self.max_steps:
            raise TooLargeError(
                f"the formula needs more than {self.max_steps:,} steps of factoring",
                Message(
                    "Raise ",
                    Argument("max_steps"),
                    ", or get the number from ",
                    FunctionName("reliability"),
                    ", which needs no formula",
                ),
            )

    def split(self, graph: Minor) -> _Step:
        """Return a reduced subproblem's term without its factor, by blocks or by a pivot."""
        view = nx.Graph(
            (u, v) for u, neighbours in graph.links.items() for v in neighbours if u < v
        )
        components: Any = nx.biconnected_components(view)
        blocks: list[list[int]] = [sorted(component) for component in components]
        if len(blocks) == 1:
            all_ranked = self.rank.keys() >= graph.links.keys()
            if not all_ranked:
                self.rank_nodes(view)
            return (yield from self.pivot(graph))

        connected = nx.node_connected_component(view, min(graph.terminals))
        if not connected >= graph.terminals:
            return ZERO
        # The nodes between the blocks must be up, and each block must connect those that it holds.
        blocks, needed = _blocks_between(blocks, graph.terminals)
        product = ONE
        for node in sorted(needed):
            product = self.terms.both(product, graph.failing.get(node, ONE))
        for block in blocks:
            block_term = yield graph.part(block, terminals=needed & set(block))
            product = self.terms.both(product, block_term)
        return product

    def rank_nodes(self, view: "nx.Graph[int]") -> None:
        """Order the nodes of a block for pivoting, by the reverse Cuthill-McKee ordering.

        The pivots then sweep through the block, so branches that differ only behind the sweep
        become the same subproblem.
        """
        order = nx.utils.reverse_cuthill_mckee_ordering(view)
        self.rank.update({node: place for place, node in enumerate(order, len(self.rank))})

    def pivot(self, graph: Minor) -> _Step:
        """Return the term of a block as a choice on its first link in the order of pivoting.

        A link can only be contracted if its ends are up, so an end that may be down goes first.
        """
        u = min(graph.links, key=self.rank.__getitem__)
        v = min(graph.links[u], key=self.rank.__getitem__)
        if_up = graph.copy()
        if_down = graph.copy()
        failing_ends = [node for node in (u, v) if node in graph.failing]
        if failing_ends:
            condition = if_up.failing.pop(failing_ends[0])
            if_down.delete_node(failing_ends[0])
        else:
            condition = graph.links[u][v]
            if_up.contract(kept=v, gone=u)
            if_down.delete_link(u, v)
        yes = yield if_up
        no = ZERO
        if condition != ONE:  # A perfect link is never down.
            no = yield if_down
        return self.terms.choice(condition, yes, no)


def _blocks_between(
    blocks: list[list[int]], terminals: set[int]
) -> tuple[list[list[int]], set[int]]:
    """Return the blocks that lie between terminals, and the nodes that must be up for them.

    Those nodes are the terminals and the nodes that join these blocks. A block with at most one
    such node is a dead end, and dead ends are pruned until none is left.
    """
    while True:
        uses = Counter(node for block in blocks for node in block)
        needed = terminals | {node for node, count in uses.items() if count > 1}
        kept = [block for block in blocks if len(needed.intersection(block)) > 1]
        if len(kept) == len(blocks):
            return blocks, needed
        blocks = kept

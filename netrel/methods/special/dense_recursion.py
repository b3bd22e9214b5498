"""The chance that a root reaches some targets, by a recursion over all sets of nodes.

Buzacott ("A recursive algorithm for finding reliability measures related to the connection of nodes
in a graph") sums over the set of nodes that the root reaches. That needs span(r, S), the chance
that r reaches all of a set S by arcs among those nodes. He finds it as one minus the chances of the
smaller sets, which loses all digits if it is small.

The recursion here subtracts nothing. Take a further node v, and let A be the part of S that r
reaches without v. For r to reach all of S and v, an arc must lead from r or A to v, none may lead
from there to the rest B of S, and v must reach all of B:

    span(r, S + v) = the sum over the splits of S into A and B of
                     span(r, A) * any_arc(r + A, v) * no_arc(r + A, B) * span(v, B)

The nodes are added in their order, so v comes after all of B, and one table holds every span(v, B).
Each figure is thus a sum of products of chances, and keeps its relative precision down to about
1e-290, where products start to underflow.

A *table* has an entry for each set of nodes other than the root. Bit v of an index says whether
node v is in the set.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.subsets.convolution import convolve
from netrel._core.subsets.tables import (
    chances_of_any,
    chances_to_reach_no_more,
    products,
    slopes_of_products,
)
from netrel._support.budget import Budget
from netrel._support.typing import Floats

BYTES_PER_THREAD = 3e5  # of the terms and the batch of a convolution
_LEAST_SETS_FOR_THREADS = 2**15  # such a convolution takes a few milliseconds


class Chances(NamedTuple):
    """The chances of a network's arcs, as matrices, and those of its nodes."""

    any_arc: Floats  # per tail and head: the chance that some arc between them is up
    no_arc: Floats  # the chance that none is
    node_up: Floats  # per node
    node_down: Floats

    def of_nodes(self, nodes: list[int]) -> "Chances":
        """Return the network among some of the nodes, in the given order."""
        pairs = np.ix_(nodes, nodes)
        return Chances(
            self.any_arc[pairs], self.no_arc[pairs], self.node_up[nodes], self.node_down[nodes]
        )


class Importances(NamedTuple):
    """The Birnbaum importances of the arcs and the nodes."""

    of_arcs: Floats  # per tail and head, for all arcs between them as one
    of_nodes: Floats


class Recursion:
    """The recursion for one network, whose last node is the root.

    The `target_count` nodes before the root are the targets. They and the root are always up.
    """

    def __init__(self, chances: Chances, target_count: int, budget: Budget) -> None:
        self._chances = chances
        self._budget = budget
        self._root = len(chances.node_up) - 1  # which is also the number of other nodes
        self._first_target = self._root - target_count
        self._first_working_set: int = 2**self._root - 2**self._first_target
        # A lone target is left out of the sets, which saves two thirds of the work.
        self._has_lone_target = target_count == 1
        count = self._root - 1 if self._has_lone_target else self._root

        # The entry of each set is span(v, B), where v is its last node and B the rest.
        self._spans = np.ones(2**count)
        for node in range(count):
            self._spans[2**node : 2 ** (node + 1)] = self._spans_from(node, node)
        # The chance that a set's nodes are up, and that the root reaches them all among themselves
        self._reached = self._spans_from(self._root, count)
        self._reached *= products(chances.node_up[:count])

    def totals(self) -> tuple[float, float]:
        """Return the chances to work and to fail."""
        if not self._has_lone_target:
            reached_exactly = self._reaching_no_more(self._root)
            reached_exactly *= self._reached
            failing, working = np.split(reached_exactly, [self._first_working_set])
            return float(working.sum()), float(failing.sum())

        target = self._first_target
        reached_exactly = self._reaching_no_more(target)
        reached_exactly *= self._reached
        any_arc = self._chances.any_arc[:, target]
        no_arc = self._chances.no_arc[:, target]
        works = _weighted_sum(
            reached_exactly, chances_of_any(any_arc[:target], no_arc[:target], any_arc[-1])
        )
        fails = _weighted_sum(reached_exactly, products(no_arc[:target], no_arc[-1]))
        return works, fails

    def importances(self, *, is_symmetric: bool) -> Importances:
        """Return the importances. `is_symmetric` says that all links are two-way.

        An arc into v decides the outcome if, without it, the root reaches a set A that has the
        arc's tail but neither v nor all targets, and v would then reach the remaining targets. That
        is a sum of chances too, so an importance keeps its digits however small it is.
        """
        chances = self._chances
        root = self._root
        spans = self._spans
        if self._has_lone_target:
            spans = np.append(spans, self._spans_from(root - 1, root - 1))
        reached_in_vain = np.zeros(2**root)
        reached_in_vain[: self._first_working_set] = self._reached[: self._first_working_set]
        ends_working = self._reaching_no_more(root)
        ends_working[: self._first_working_set] = 0

        of_arcs = np.zeros(chances.no_arc.shape)
        of_nodes = np.zeros(root + 1)
        for head in range(root):
            tails = [node for node in range(root + 1) if node != head]
            # With two-way links, it does not matter from which of its nodes a set is spanned.
            from_head = _sets_with(head, spans) if is_symmetric else self._spans_around(head, spans)
            decisive = self._working_from(head, from_head, _sets_with(head, ends_working))
            decisive *= _sets_without(head, reached_in_vain)

            any_arc = chances.any_arc[tails, head]
            no_arc = chances.no_arc[tails, head]
            of_nodes[head] = _weighted_sum(
                decisive, chances_of_any(any_arc[:-1], no_arc[:-1], any_arc[-1])
            )
            slopes = slopes_of_products(decisive, no_arc[:-1], no_arc[-1])
            of_arcs[tails, head] = chances.node_up[head] * slopes
        return Importances(of_arcs, of_nodes)

    def _spans_from(self, source: int, count: int) -> Floats:
        """Return span(source, S) for each set S of the first `count` nodes."""
        return _span_table(self._chances, source, count, self._spans, self._budget)

    def _spans_around(self, source: int, spans: Floats) -> Floats:
        """Return span(source, S) for each set S of the nodes other than the source and the root."""
        others = [node for node in range(self._root) if node != source]
        source_last = self._chances.of_nodes([*others, source])
        count = len(others)
        return _span_table(source_last, count, count, _sets_without(source, spans), self._budget)

    def _reaching_no_more(self, count: int) -> Floats:
        """Return the chance that the root and a set reach no other of the first `count` nodes."""
        _, no_arc, node_up, node_down = self._chances
        return chances_to_reach_no_more(
            no_arc[:count, :count], no_arc[-1], node_up, node_down, self._budget.guard()
        )

    def _working_from(self, head: int, from_head: Floats, ends_working: Floats) -> Floats:
        """Return the chance that the root and a set A reach no more, but `head` does the rest.

        The arcs into `head` are not counted. All tables are over the nodes other than `head`.
        `from_head` has span(head, B). `ends_working` has the chance that a set with `head` and the
        root reaches no more, or zero if it lacks a target.
        """
        others = [node for node in range(self._root + 1) if node != head]
        _, no_arc, node_up, _ = self._chances.of_nodes(others)
        from_head *= products(node_up[:-1] * no_arc[-1, :-1])
        working = np.zeros(len(from_head))
        # The last sets have all targets, unless `head` is one. Nothing can decide for those.
        wanted = working if head >= self._first_target else working[: self._first_working_set // 2]
        _convolve(ends_working, from_head, no_arc, wanted, self._budget, transposed=True)
        return working


def _span_table(chances: Chances, source: int, count: int, spans: Floats, budget: Budget) -> Floats:
    """Return span(source, S) for each set S of the first `count` nodes, by the recursion.

    `spans` has span(v, B) for each set of those nodes, where v is its last node and B the rest.
    """
    any_arc, no_arc, _, _ = chances
    table = np.zeros(2**count)
    table[0] = 1
    not_from_source = products(no_arc[source, : max(count - 1, 0)])
    for node in range(count):
        half = 2**node
        left = chances_of_any(any_arc[:node, node], no_arc[:node, node], any_arc[source, node])
        left *= table[:half]
        right = spans[half : 2 * half] * not_from_source[:half]
        _convolve(left, right, no_arc, table[half : 2 * half], budget)
    return table


def _convolve(
    left: Floats,
    right: Floats,
    no_arc: Floats,
    sums: Floats,
    budget: Budget,
    *,
    transposed: bool = False,
) -> None:
    """Run the kernel `convolve`, on several threads if the tables are large."""
    shares = budget.threads if len(left) >= _LEAST_SETS_FOR_THREADS else 1

    def add_share(share: int, budget: Budget) -> None:
        guard = budget.guard()
        convolve(
            left, right, no_arc, sums, guard, transposed=transposed, share=share, shares=shares
        )

    budget.side_by_side([partial(add_share, share) for share in range(shares)], BYTES_PER_THREAD)


def _sets_with(node: int, table: Floats) -> Floats:
    """Return the entries of the sets that have a node, as a new table over the other nodes."""
    return table.reshape(-1, 2, 2**node)[:, 1].flatten()


def _sets_without(node: int, table: Floats) -> Floats:
    """Return the entries of the sets that lack a node, as a new table over the other nodes."""
    return table.reshape(-1, 2, 2**node)[:, 0].flatten()


def _weighted_sum(weights: Floats, table: Floats) -> float:
    """Return the scalar product, without BLAS, whose bits depend on the machine and its threads."""
    return float((weights * table).sum())

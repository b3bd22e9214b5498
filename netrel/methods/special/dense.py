"""The special method for dense networks, whose work depends only on the number of nodes.

It takes about 3^n products for n nodes, with any terminals, one-way links and failing nodes.
`dense_recursion.py` has the mathematics. This module turns links into its matrices and back, and
counts its cost.
"""

import math
from collections import defaultdict

import numpy as np

from netrel._core.base.guard import OverWork
from netrel._core.subsets.convolution import MOST_LOW_NODES
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.special.dense_recursion import BYTES_PER_THREAD, Chances, Recursion
from netrel.methods.special.method import Conditionals, Cost, Skeleton, SpecialMethod

_MOST_NODES = 32  # which take days, and 100 GB

# The model of the cost
_WORK_PER_PRODUCT = 0.016
_WORK_PER_ENTRY = 0.1  # of one pass over a table
_WORK_PER_CONVOLUTION = 1200  # of the calls from Python
_PASSES_PER_HEAD = 20  # over the tables, for the importances of the arcs into one node
_TABLES_FOR_TOTALS = 4.5  # the most that are held at once
_TABLES_FOR_CONDITIONALS = 8

# The chance to fail with an element up is found by a subtraction, unless it is less than this share
# of the chance to fail. So at most three digits are lost.
_LEAST_SHARE_LEFT = 1e-3


def plan_dense(skeleton: Skeleton, work_to_beat: float = math.inf) -> SpecialMethod | None:
    """Return the recursion over sets of nodes, unless there are far too many nodes for it.

    It needs no planning, so `work_to_beat` does not matter.
    """
    if skeleton.node_count > _MOST_NODES:
        return None
    return DenseMethod(skeleton)


class DenseMethod(SpecialMethod):
    """The recursion over the sets of a skeleton's nodes."""

    engine_density = 1.0

    def __init__(self, skeleton: Skeleton) -> None:
        self.extent = f"with {skeleton.node_count} nodes"
        self._skeleton = skeleton
        self._target_count = int(skeleton.is_terminal.sum()) - 1
        self._is_symmetric = not skeleton.one_way.any()

        # The recursion wants the targets after the other nodes, and the root last.
        ranks = skeleton.is_terminal.astype(int)
        ranks[skeleton.root] += 1
        self._nodes = np.argsort(ranks, kind="stable")
        self._places = np.argsort(self._nodes)  # per node of the skeleton

        # A two-way link makes two independent arcs. A search from the root tries only one of them.
        arcs = skeleton.arcs()
        self._link_of_arc = arcs.links
        self._tails = self._places[arcs.tails]
        self._heads = self._places[arcs.heads]

    @property
    def cost_of_totals(self) -> Cost:
        """What one call of `totals` takes."""
        count = self._skeleton.node_count - 1  # of the nodes in the sets
        if self._target_count == 1:
            count -= 1
        work = sum(_work_of_spans(size) for size in range(count + 1))
        work += _WORK_PER_ENTRY * count * 2**count
        return Cost(work, _bytes_of(_TABLES_FOR_TOTALS, count))

    @property
    def cost_of_conditionals(self) -> Cost:
        """What one call of `conditionals` takes, if no element is in nearly all failures."""
        count = self._skeleton.node_count - 1
        # A node is in one of three parts, but a target never stays unreached. That saves work only
        # where it makes whole blocks of zeros.
        saving_targets = min(self._target_count, max(count - 1 - MOST_LOW_NODES, 0))
        share = 1 / 3 if self._target_count == 1 else (2 / 3) ** saving_targets
        work_per_head = (
            _WORK_PER_PRODUCT * share * 3 ** (count - 1)
            + _WORK_PER_ENTRY * _PASSES_PER_HEAD * 2 ** (count - 1)
            + _WORK_PER_CONVOLUTION * count
        )
        if not self._is_symmetric:
            work_per_head += _work_of_spans(count - 1)
        work = self.cost_of_totals.work + count * work_per_head
        if self._target_count == 1:
            work += _work_of_spans(count - 1)
        return Cost(work, _bytes_of(_TABLES_FOR_CONDITIONALS, count))

    def totals(self, up: Floats, down: Floats, budget: Budget) -> tuple[float, float]:
        """Return the probabilities of working and of failing."""
        budget.require(self.cost_of_totals.memory)
        return Recursion(self._chances(up, down), self._target_count, budget).totals()

    def conditionals(self, up: Floats, down: Floats, budget: Budget) -> Conditionals:
        """Return the probabilities, and how they depend on each element."""
        budget.require(self.cost_of_conditionals.memory)
        works, fails, birnbaum = self._totals_and_birnbaum(up, down, budget)
        fails_if_up = fails - down * birnbaum

        # That difference has lost its digits for an element that is down in nearly all failures.
        # Such elements are no more than one cut has, and each gets a run of its own.
        dominant = np.flatnonzero(fails_if_up < _LEAST_SHARE_LEFT * fails)
        work = self.cost_of_conditionals.work + len(dominant) * self.cost_of_totals.work
        if work > budget.work:
            raise OverWork(work)
        for element in dominant:
            is_element = np.arange(len(up)) == element
            _, fails_if_up[element] = self.totals(
                np.where(is_element, 1.0, up), np.where(is_element, 0.0, down), budget
            )
        return Conditionals(
            works,
            fails,
            birnbaum,
            fails_if_up,
            fails_if_down=fails + up * birnbaum,
            works_if_down=np.maximum(works - up * birnbaum, 0),
        )

    def _totals_and_birnbaum(
        self, up: Floats, down: Floats, budget: Budget
    ) -> tuple[float, float, Floats]:
        """Return the probabilities of working and of failing, and each element's importance."""
        recursion = Recursion(self._chances(up, down), self._target_count, budget)
        works, fails = recursion.totals()
        found = recursion.importances(is_symmetric=self._is_symmetric)
        of_arcs = found.of_arcs[self._tails, self._heads] * self._parallels_down(down)
        # The two arcs of a link never decide in the same state, so their importances add up.
        of_links = np.bincount(self._link_of_arc, of_arcs, self._skeleton.link_count)
        return works, fails, np.append(of_links, found.of_nodes[self._places])

    def _chances(self, up: Floats, down: Floats) -> Chances:
        """Return the weights as the recursion takes them, with parallel arcs joined."""
        count = self._skeleton.node_count
        any_arc = np.zeros((count, count))
        no_arc = np.ones((count, count))
        for link, tail, head in zip(self._link_of_arc, self._tails, self._heads, strict=True):
            any_arc[tail, head] += no_arc[tail, head] * up[link]
            no_arc[tail, head] *= down[link]
        nodes = self._skeleton.link_count + self._nodes
        return Chances(any_arc, no_arc, up[nodes], down[nodes])

    def _parallels_down(self, down: Floats) -> Floats:
        """Return for each arc the chance that all others with its tail and its head are down."""
        arcs = list(enumerate(zip(self._tails.tolist(), self._heads.tolist(), strict=True)))
        arc_down = down[self._link_of_arc]
        chances = np.ones(len(arcs))
        for order in (arcs, reversed(arcs)):  # for the arcs before each, and for those after it
            passed_down: dict[tuple[int, int], float] = defaultdict(lambda: 1.0)
            for arc, ends in order:
                chances[arc] *= passed_down[ends]
                passed_down[ends] *= arc_down[arc]
        return chances


def _work_of_spans(count: int) -> float:
    """Return the work of the table of spans from one source over `count` nodes."""
    return float(_WORK_PER_PRODUCT * 3**count / 2 + _WORK_PER_CONVOLUTION * count)


def _bytes_of(tables: float, count: int) -> float:
    """Return the memory of a run that holds so many tables over `count` nodes."""
    return float(tables * np.dtype(float).itemsize * 2**count + BYTES_PER_THREAD)

"""The plan of a sweep over an acyclic network: which arcs matter, and in what order to take them.

The kernels in `_core/acyclic/` explain the search (`ordering.pyx`) and the steps (`steps.pxd`).
"""

import math
from typing import NamedTuple

import numpy as np

from netrel._core.acyclic.ordering import is_acyclic, order_arcs
from netrel._core.acyclic.steps import write_steps
from netrel._core.base import pruning
from netrel._core.base.guard import Guard
from netrel._support.budget import work_of
from netrel._support.typing import Indices
from netrel.methods.special.method import Arcs, Skeleton

KIND, WIDTH, POSITION, TAIL_POSITION, ELEMENT = range(5)  # the columns of an array of steps

# The work of a forward sweep
_WORK_PER_ENTRY = 0.022  # for each entry of the table before each step
_WORK_PER_STEP = 3

# The search
_HOPELESS_WIDTH = 44  # a table of so many bits takes over 100 TB
_PLANNING_SHARE = 0.15  # of the sweep's work, that the search may add to it
_MOST_PLANNING = 1e7  # about 0.15 s
_REAL_GAIN = 0.95  # a round is progress if it leaves less than this share of the work
_BEAM_GROWTH = 4  # from one search with a strategy to the next
_WORK_PER_SEARCH = 3e3  # of the calls around the kernel
_WORK_PER_ARC = 15  # of sorting it, and writing its steps


class _Strategy(NamedTuple):
    """One way to search for an order."""

    from_the_sinks: bool  # an order for the reversed arcs is just as wide when it is read backward
    per_height: float  # as in `order_arcs`, as is the next
    bonus: float


# None of these is best on all networks. Those that suit most come first.
_STRATEGIES = (
    # By breadth, which suits grids
    _Strategy(from_the_sinks=False, per_height=-1e-3, bonus=0),
    # Towards nodes that are nearly done, which suits irregular networks
    _Strategy(from_the_sinks=True, per_height=-0.015, bonus=0.25),
    _Strategy(from_the_sinks=False, per_height=-0.015, bonus=0.25),
    _Strategy(from_the_sinks=True, per_height=-1e-3, bonus=0),
    # By depth, which suits trees
    _Strategy(from_the_sinks=False, per_height=1e-3, bonus=0),
    _Strategy(from_the_sinks=True, per_height=1e-3, bonus=0),
)


def acyclic_arcs(skeleton: Skeleton) -> Arcs | None:
    """Return the arcs that matter in a skeleton, or None if they have a cycle.

    Nothing matters that leads into the root or out of the only target. Nor does another way into a
    node that hangs on the root by a perfect link, as a source that can fail does. So a two-way link
    at any such node is one arc.
    """
    is_target = skeleton.is_terminal.copy()
    is_target[skeleton.root] = False
    arcs = skeleton.arcs()
    is_root = np.arange(skeleton.node_count) == skeleton.root
    is_tie = is_root[arcs.tails] & ~skeleton.link_can_fail[arcs.links]
    is_source = is_root.copy()
    is_source[arcs.heads[is_tie]] = True
    matters = is_tie | ~is_source[arcs.heads]
    if is_target.sum() == 1:
        matters &= ~is_target[arcs.tails]
    if (np.bincount(arcs.links[matters]) > 1).any():  # a link matters in both directions
        return None

    arcs = arcs.only(matters)
    graph = arcs.graph(skeleton.node_count)
    is_reached = pruning.reachable(graph, is_root, backward=False)
    leads_to_target = pruning.reachable(graph, is_target, backward=True)
    arcs = arcs.only(is_reached[arcs.tails] & leads_to_target[arcs.heads])
    return arcs if is_acyclic(arcs.graph(skeleton.node_count)) else None


def forward_work(steps: Indices) -> float:
    """Return the work of one forward sweep."""
    entries = np.exp2(steps[:, WIDTH]).sum()
    return float(_WORK_PER_ENTRY * entries + _WORK_PER_STEP * len(steps))


class StepSearch:
    """The search for cheap steps over the `acyclic_arcs` of a skeleton.

    The network only works if all terminals are reached. Without a cycle, no terminal can owe that
    to one that it feeds itself. So every arc out of a terminal may start at the root instead, where
    it needs no bit. Many terminals thus make the sweep narrower.

    Attributes
    ----------
    steps
        The cheapest steps so far, or None while all orders were hopelessly wide.
    least_work
        Their `forward_work`.
    spent
        The work of the search so far.
    """

    def __init__(self, skeleton: Skeleton, arcs: Arcs) -> None:
        self._skeleton = skeleton
        from_root = skeleton.is_terminal[arcs.tails]
        self._arcs = arcs._replace(tails=np.where(from_root, np.int32(skeleton.root), arcs.tails))
        self._graph = self._arcs.graph(skeleton.node_count)
        self._to_order = np.flatnonzero(~from_root).astype(np.int32)
        elements_of_nodes = skeleton.link_count + np.arange(skeleton.node_count, dtype=np.int32)
        self._node_elements = np.where(skeleton.node_can_fail, elements_of_nodes, np.int32(-1))
        self.steps: Indices | None = None
        self.least_work = math.inf
        self.spent = 0.0

    def run(self, work_to_beat: float = math.inf) -> Indices | None:
        """Search with ever wider beams for as long as that may pay, and return the best steps.

        The better half of the strategies goes on to the next round. `work_to_beat` is that of
        another method.
        """
        strategies = list(_STRATEGIES)
        beam_size = 1
        expected = 0.0  # the work of the next search
        while True:
            spent_before = self.spent
            work_before = self.least_work
            works = {}
            for strategy in strategies:
                at_stake = min(self.least_work, work_to_beat)
                if self.spent + expected > min(_PLANNING_SHARE * at_stake, _MOST_PLANNING):
                    return self.steps
                works[strategy] = self.search(strategy, beam_size)
            if self.least_work >= _REAL_GAIN * work_before:
                return self.steps
            expected = _BEAM_GROWTH * (self.spent - spent_before) / len(strategies)
            beam_size *= _BEAM_GROWTH
            strategies = sorted(works, key=works.__getitem__)[: math.ceil(len(works) / 2)]

    def search(self, strategy: _Strategy, beam_size: int) -> float:
        """Make one search, keep its steps if they are the best, and return their work."""
        skeleton = self._skeleton
        arcs = self._arcs.only(self._to_order)
        if strategy.from_the_sinks:
            arcs = arcs._replace(tails=arcs.heads, heads=arcs.tails)
        guard = Guard()
        graph = arcs.graph(skeleton.node_count)
        order = order_arcs(
            graph, beam_size, strategy.per_height, strategy.bonus, _HOPELESS_WIDTH, guard
        )
        self.spent += work_of(guard) + _WORK_PER_SEARCH
        if order is None:
            return math.inf

        steps = write_steps(
            self._graph,
            skeleton.root,
            skeleton.is_terminal,
            self._arcs.links,
            self._node_elements,
            self._to_order[order[::-1] if strategy.from_the_sinks else order],
        )
        self.spent += _WORK_PER_ARC * len(order)
        work = forward_work(steps)
        if work < self.least_work:
            self.steps = steps
            self.least_work = work
        return work

"""Turns a network and a criterion into the engine's problem, leaving out what cannot matter."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.planning.problem import KINDS, Problem
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.engine.gates import with_causes
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.resolved import Reach, ResolvedCriterion, Size
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_NO_ELEMENT = np.full(1, -1, np.int32)


@dataclass(frozen=True)
class Formulation:
    elements: Indices  # per variable of the problem: its element, counting links, nodes and risks
    family: str  # this and the rest are the arguments of Problem
    leaves: Indices
    terminal: Flags
    root: int = -1
    min_nodes: int = 0

    @property
    def problem(self) -> Problem:
        return Problem(self.family, self.leaves, self.terminal, self.root, self.min_nodes)


@dataclass(frozen=True)
class Assumptions:
    """What the caller lets the formulation take for granted. The arrays are per element."""

    always_up: Flags
    always_down: Flags
    # Opposite arcs that agree in their component and in these columns may be made one link. None
    # forbids that, as is needed for figures of single elements.
    pairing: Floats | None = None

    @property
    def varies(self) -> Flags:
        return ~(self.always_up | self.always_down)

    @classmethod
    def of(cls, weights: Weights) -> "Assumptions":
        return cls(weights.down.sum(axis=0) == 0, weights.up.sum(axis=0) == 0, np.vstack(weights))

    @classmethod
    def of_perfect(cls, perfect: Flags, *, pair_arcs: bool = False) -> "Assumptions":
        """The flagged elements are always up, and all others may be up or down."""
        pairing = np.empty((0, len(perfect))) if pair_arcs else None
        return cls(perfect, np.zeros_like(perfect), pairing)

    @classmethod
    def of_cycles(cls, cycles: Cycles) -> "Assumptions":
        """An element that is repaired at once is never down, yet its failures count."""
        still = (cycles.failures + cycles.repairs).sum(axis=0) == 0
        given = cls.of(Weights(cycles.up, cycles.down))
        return cls(given.always_up & still, given.always_down & still, np.vstack(cycles))


def free_nodes(system: System, resolved: ResolvedCriterion) -> Flags:
    """The nodes that must be up, whose failing therefore costs the engine nothing."""
    free = np.zeros(len(system.nodes), bool)
    if isinstance(resolved, Reach):
        free[resolved.targets] = True
        free[resolved.sources] |= len(resolved.sources) == 1
    return free


def suits_frontier(resolved: ResolvedCriterion, system: System) -> TypeGuard[Reach | Size]:
    """Whether there is a formulation. Counting nodes allows for one risk on each."""
    if not isinstance(resolved, Size) or not len(system.risks):
        return isinstance(resolved, Reach | Size)
    coupling = Coupling(system)
    risks = np.bincount(coupling.hits[len(coupling.group) :], minlength=coupling.count)
    return bool(risks[coupling.group[len(system.links) :]].max() < 2)


def formulate(system: System, resolved: Reach | Size, assumptions: Assumptions) -> Formulation:
    if system.coupled:
        return _formulate_coupled(system, resolved, assumptions)
    if isinstance(resolved, Size):
        nodes = np.arange(len(system.nodes), dtype=np.int32)
        return _formulate_size(system, resolved, assumptions, nodes)
    draft = _Draft(system, assumptions)
    required = np.flatnonzero(free_nodes(system, resolved)).astype(np.int32)
    if draft.node_down[required].any():
        return _constant(works=False)
    draft.require(required)
    draft.root_at(resolved.sources)
    draft.terminal[resolved.targets] = True
    draft.contract()
    if not draft.prune():
        return _constant(works=False)
    return draft.finish()


def _formulate_size(
    system: System, resolved: Size, assumptions: Assumptions, counted: Indices
) -> Formulation:
    """A node counts as often as it is listed."""
    draft = _Draft(system, replace(assumptions, pairing=None))
    nodes = counted[~draft.node_down[counted]]
    if len(nodes) < resolved.min_nodes:
        return _constant(works=False)
    draft.one_way = np.zeros_like(draft.one_way)
    leader = draft.contract()
    draft.add_links()
    elements, firsts = np.full(len(nodes), -1, np.int32), np.unique(nodes, return_index=True)[1]
    elements[firsts] = draft.node_element[nodes[firsts]]
    draft.add_leaves("node", leader[nodes], -1, elements)
    leaves, elements = draft.number_variables()
    return Formulation(elements, "sizes", leaves, draft.terminal, -1, resolved.min_nodes)


def formulate_supply(
    system: System, sources: Indices, assumptions: Assumptions, targets: Indices | None = None
) -> tuple[Formulation, Indices]:
    """A problem with probes, and each node's probe as a variable; -1 if it is never reached.

    As elements, the probes are numbered after all others. If there are `targets`, the other nodes
    get none.
    """
    if system.coupled:
        merged = Merged(Coupling(system))
        lowered = _lowered(merged, assumptions)
        fed, asked = (
            np.unique(merged.node[sources]),
            None if targets is None else merged.node[targets],
        )
        plain, probe = formulate_supply(merged.wiring, fed, lowered, asked)
        return _raised(plain, merged, assumptions, _NO_ELEMENT), probe[merged.node]
    draft = _Draft(system, assumptions)
    draft.root_at(sources)
    leader = draft.contract()
    probed = np.flatnonzero(draft.keep_reached()).astype(np.int32)
    probed = probed if targets is None else np.intersect1d(probed, leader[targets])
    first = len(system.links) + len(system.nodes)
    draft.add_leaves("probe", probed, -1, first + probed)
    variable = np.full(len(leader), -1, np.int32)
    variable[probed] = np.arange(len(probed))  # these leaves are the first
    return draft.finish(), variable[leader[:-1]]


def _formulate_coupled(
    system: System, resolved: Reach | Size, assumptions: Assumptions
) -> Formulation:
    coupling = Coupling(system)
    merged = Merged(coupling, two_way=isinstance(resolved, Size))
    on_wiring = resolved if isinstance(resolved, Size) else merged.reach(resolved)
    # Whatever takes out a node that must be up is in series with the rest. That is judged on the
    # wiring, where several sources may have become one.
    of_nodes = merged.group[len(merged.wiring.links) :]
    vital = coupling.hitting(of_nodes[free_nodes(merged.wiring, on_wiring)])
    vital &= ~(assumptions.always_up | assumptions.always_down)
    assumptions = replace(assumptions, always_up=assumptions.always_up | vital)
    lowered = _lowered(merged, assumptions)
    if isinstance(on_wiring, Size):
        plain = _formulate_size(merged.wiring, on_wiring, lowered, merged.node)
    else:
        plain = formulate(merged.wiring, on_wiring, lowered)
    return _raised(plain, merged, assumptions, np.flatnonzero(vital).astype(np.int32))


def _lowered(merged: Merged, assumptions: Assumptions) -> Assumptions:
    """Those for the elements of the wiring."""
    ever, always = (
        np.append(merged.coupling.hit_by(causes), False)[merged.group]
        for causes in (~assumptions.always_up, assumptions.always_down)
    )
    return Assumptions(~ever, always)


def _raised(
    plain: Formulation, merged: Merged, assumptions: Assumptions, required: Indices
) -> Formulation:
    """From a problem of the wiring to that of the causes."""
    leaves = plain.leaves.copy()
    leaves[:, 3] = np.append(plain.elements, -1)[leaves[:, 3]]
    varying = ~(assumptions.always_up | assumptions.always_down)
    leaves, nodes = with_causes(leaves, len(plain.terminal), merged, varying)
    leaves, elements = _numbered(np.vstack([leaves, _leaves("required", -1, -1, required)]))
    terminal = np.append(plain.terminal, np.zeros(nodes - len(plain.terminal), bool))
    return replace(plain, elements=elements, leaves=leaves, terminal=terminal)


def _leaves(kind: str, first: Indices | int, second: Indices | int, elements: Indices) -> Indices:
    rows = np.empty((len(elements), 4), np.int32)
    rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3] = KINDS[kind], first, second, elements
    return rows


def _numbered(leaves: Indices) -> tuple[Indices, Indices]:
    """The leaves with variables in place of elements, and the element of each variable."""
    varies = leaves[:, 3] >= 0
    elements = leaves[varies, 3]
    leaves[varies, 3] = np.arange(len(elements))
    return leaves, elements


def _constant(*, works: bool) -> Formulation:
    """One isolated terminal is connected, and two are not."""
    leaves = np.array([[KINDS["node"], node, -1, -1] for node in (0, 0 if works else 1)], np.int32)
    return Formulation(np.empty(0, np.int32), "partitions", leaves, np.array([True, not works]))


class _Draft:
    """The network while it is being simplified. It has one more node, to stand for all sources."""

    def __init__(self, system: System, assumptions: Assumptions) -> None:
        link_count, node_count = len(system.links), len(system.nodes)
        certain = assumptions.always_up | assumptions.always_down
        element = np.where(certain, -1, np.arange(link_count + node_count)).astype(np.int32)
        self.node_down = np.append(assumptions.always_down[link_count:], False)
        self.node_element = np.append(element[link_count:], np.int32(-1))  # -1: it does not fail
        self.terminal = np.zeros(node_count + 1, bool)
        self.root = node_count
        self.leaves: list[Indices] = []
        self.tails, self.heads = system.tails, system.heads
        self.one_way, self.link_element = system.one_way, element[:link_count]
        usable = ~assumptions.always_down[:link_count]
        if assumptions.pairing is not None and system.directed:
            data = np.vstack([system.links.which, assumptions.pairing[:, :link_count]])
            usable &= self._pair_arcs(list(map(tuple, data.T.tolist())))
        self._keep(usable & ~self.node_down[self.tails] & ~self.node_down[self.heads])

    def _keep(self, links: Flags) -> None:
        self.tails, self.heads = self.tails[links], self.heads[links]
        self.one_way, self.link_element = self.one_way[links], self.link_element[links]

    def _pair_arcs(self, data: list[Hashable]) -> Flags:
        """Make one two-way link of two opposite arcs that are equally likely to be up.

        A search from the root tries at most one of them, so what it reaches has the same law.
        Returns the links that remain.
        """
        self.one_way = self.one_way.copy()
        remains = np.ones(len(self.tails), bool)
        waiting: dict[tuple[int, int, Hashable], list[int]] = defaultdict(list)
        arcs = zip(self.tails.tolist(), self.heads.tolist(), data, strict=True)
        for link, (tail, head, kind) in enumerate(arcs):
            if not self.one_way[link]:
                continue
            if waiting[head, tail, kind]:
                self.one_way[waiting[head, tail, kind].pop()] = remains[link] = False
            else:
                waiting[tail, head, kind].append(link)
        return remains

    def require(self, nodes: Indices) -> None:
        """Nodes that must be up are in series with the rest, which may take them to be up."""
        elements = self.node_element[nodes]
        self.add_leaves("required", -1, -1, elements[elements >= 0])
        self.node_element[nodes] = -1

    def root_at(self, sources: Indices) -> None:
        """Tie the extra node to the sources."""
        sources = sources[~self.node_down[sources]]
        # A tie may be two-way: what it leads back to is the root, which is reached anyway.
        self.tails = np.append(self.tails, np.full(len(sources), self.root, np.int32))
        self.heads = np.append(self.heads, sources)
        self.one_way = np.append(self.one_way, np.zeros(len(sources), bool))
        self.link_element = np.append(self.link_element, np.full(len(sources), -1, np.int32))
        self.terminal[self.root] = True

    def contract(self) -> Indices:
        """Merge nodes that are always connected. Returns what became of each node."""
        sure = (self.link_element < 0) & ~self.one_way
        sure &= (self.node_element[self.tails] < 0) & (self.node_element[self.heads] < 0)
        leader = pruning.leaders(len(self.terminal), self.tails[sure], self.heads[sure])
        self.tails, self.heads, self.root = (
            leader[self.tails],
            leader[self.heads],
            leader[self.root],
        )
        terminals = leader[self.terminal]
        self.terminal[:] = False
        self.terminal[terminals] = True
        self._keep(self.tails != self.heads)
        return leader

    def keep_reached(self) -> Flags:
        """Drop what the root cannot reach, and return the nodes that it can."""
        self._keep(~(self.one_way & (self.heads == self.root)))
        is_root = np.arange(len(self.terminal)) == self.root
        return self._keep_nodes(pruning.reachable(self._graph(), is_root, backward=False))

    def prune(self) -> bool:
        """Drop the links on no path from the root to a terminal. False if a terminal has none."""
        if self.one_way.any():
            self.keep_reached()
            self._keep_nodes(pruning.reachable(self._graph(), self.terminal, backward=True))
        useful = self._keep_nodes(pruning.nodes_between(self._graph(), self.terminal, self.root))
        return bool(useful[self.terminal].all())

    def _keep_nodes(self, nodes: Flags) -> Flags:
        self._keep(nodes[self.tails] & nodes[self.heads])
        self.node_element[~nodes] = -1
        return nodes

    def _graph(self) -> Graph:
        return Graph(len(self.terminal), self.tails, self.heads, self.one_way)

    def add_leaves(
        self, kind: str, first: Indices | int, second: Indices | int, elements: Indices
    ) -> None:
        self.leaves.append(_leaves(kind, first, second, elements))

    def add_links(self) -> None:
        for kind, links in (("link", ~self.one_way), ("arc", self.one_way)):
            self.add_leaves(kind, self.tails[links], self.heads[links], self.link_element[links])

    def number_variables(self) -> tuple[Indices, Indices]:
        self.add_leaves("required", -1, -1, _NO_ELEMENT)  # a plan needs two leaves
        return _numbered(np.concatenate(self.leaves))

    def finish(self) -> Formulation:
        """The problem of reaching the terminals from the root."""
        self.add_links()
        failing = np.flatnonzero(self.node_element >= 0).astype(np.int32)
        self.add_leaves("node", failing, -1, self.node_element[failing])
        self.add_leaves("node", self.root, -1, _NO_ELEMENT)  # the root may have no links
        leaves, elements = self.number_variables()
        family = "reachability" if self.one_way.any() else "partitions"
        return Formulation(elements, family, leaves, self.terminal, int(self.root))

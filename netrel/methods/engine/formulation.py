"""Turns a network and a criterion into the engine's problem, leaving out what cannot matter.

A problem is a table of *leaves*, each with a kind, up to two nodes, and a variable. While the table
is being built, its last column holds elements, which count the links, then the nodes, and then the
risks. At the end those are replaced by variables, which count only the leaves that can fail. In
any column, -1 means none.

A network with devices or risks is first formulated on its *wiring*, in which each segment is merged
into one node. Then `gates.py` puts in the causes that take the segments out.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.planning.problem import KINDS, Problem
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.engine.gates import ELEMENT, FIRST_NODE, KIND, SECOND_NODE, Causes
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.resolved import Reach, ResolvedCriterion, Size
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_NO_ELEMENT = np.full(1, -1, np.int32)  # the elements of a single leaf that never fails


@dataclass(frozen=True)
class Formulation:
    """The arguments of the engine's `Problem`, and the element that each variable stands for."""

    elements: Indices  # per variable: its element, counting links, nodes and risks
    family: str  # the algebra of the states: "partitions", "reachability" or "sizes"
    leaves: Indices
    terminal: Flags  # per node
    root: int = -1  # the node from which the terminals must be reached
    min_nodes: int = 0  # for "sizes": the nodes that one component must have
    causes: Causes | None = None  # with devices or risks: what the leaves were made from

    @property
    def problem(self) -> Problem:
        """A new `Problem` for the planner and the engine."""
        return Problem(self.family, self.leaves, self.terminal, self.root, self.min_nodes)

    def with_causes(self, causes: Causes) -> "Formulation":
        """Return the same question about the same wiring, with leaves for these causes."""
        gated, node_count = causes.gated()
        required = _leaves("required", -1, -1, causes.required)
        leaves, elements = _numbered(np.vstack([gated, required]))
        terminal = np.zeros(node_count, bool)
        terminal[: causes.node_count] = self.terminal[: causes.node_count]
        return replace(self, elements=elements, leaves=leaves, terminal=terminal, causes=causes)

    def renumbered(self, elements: Indices) -> "Formulation":
        """Return the same problem with a variable for each of `elements`, which include its own."""
        variable_of = np.empty(elements.max() + 1, np.int32)
        variable_of[elements] = np.arange(len(elements))
        new_variables = np.append(variable_of[self.elements], -1)  # so that -1 stays -1
        leaves = self.leaves.copy()
        leaves[:, ELEMENT] = new_variables[leaves[:, ELEMENT]]
        return replace(self, elements=elements, leaves=leaves)


@dataclass(frozen=True)
class Assumptions:
    """What the caller lets the formulation take for granted. The arrays are per element."""

    always_up: Flags
    always_down: Flags
    # Opposite arcs that agree in their component and in their columns of this array may be made
    # one link. None forbids that, as is needed for figures of single elements.
    pairing: Floats | None = None

    @property
    def varies(self) -> Flags:
        """The flags of the elements that may be up or down."""
        return ~(self.always_up | self.always_down)

    @classmethod
    def of(cls, weights: Weights) -> "Assumptions":
        """Return the assumptions that hold in every row of the weights."""
        return cls(
            always_up=weights.down.sum(axis=0) == 0,
            always_down=weights.up.sum(axis=0) == 0,
            pairing=np.vstack(weights),
        )

    @classmethod
    def of_perfect(cls, perfect: Flags, *, pair_arcs: bool = False) -> "Assumptions":
        """Return the assumptions that the flagged elements are always up, and all others vary."""
        pairing = np.empty((0, len(perfect))) if pair_arcs else None
        return cls(always_up=perfect, always_down=np.zeros_like(perfect), pairing=pairing)

    @classmethod
    def of_cycles(cls, cycles: Cycles) -> "Assumptions":
        """Return the assumptions that hold for both the probabilities and the frequencies.

        An element that is repaired at once is never down. It still varies, since its failures
        count.
        """
        never_changes = (cycles.failures + cycles.repairs).sum(axis=0) == 0
        by_weights = cls.of(Weights(cycles.up, cycles.down))
        return cls(
            always_up=by_weights.always_up & never_changes,
            always_down=by_weights.always_down & never_changes,
            pairing=np.vstack(cycles),
        )


def free_nodes(system: System, resolved: ResolvedCriterion) -> Flags:
    """Flag the nodes that must be up: the targets, and the source if there is only one.

    They are in series with the rest, so their failures cost the engine nothing.
    """
    free = np.zeros(len(system.nodes), bool)
    if isinstance(resolved, Reach):
        free[resolved.targets] = True
        if len(resolved.sources) == 1:
            free[resolved.sources] = True
    return free


def suits_frontier(resolved: ResolvedCriterion, system: System) -> TypeGuard[Reach | Size]:
    """Return whether the frontier engine can take a criterion on this network.

    It takes connectivity. It takes the size of the largest component too, unless several risks take
    the same node out.
    """
    if not isinstance(resolved, Size):
        return isinstance(resolved, Reach)
    if not len(system.risks):
        return True
    coupling = Coupling(system)
    hits_of_risks = coupling.hits[len(coupling.group) :]
    risks_per_group = np.bincount(hits_of_risks, minlength=coupling.count)
    groups_of_nodes = coupling.group[len(system.links) :]
    return bool(risks_per_group[groups_of_nodes].max() < 2)


def formulate(system: System, resolved: Reach | Size, assumptions: Assumptions) -> Formulation:
    """Return the problem of whether a network meets a criterion that suits the engine."""
    if system.coupled:
        return _formulate_coupled(system, resolved, assumptions)
    if isinstance(resolved, Size):
        nodes = np.arange(len(system.nodes), dtype=np.int32)
        return _formulate_size(system, resolved, assumptions, nodes)

    draft = _ProblemDraft(system, assumptions)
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
    """Return the problem of whether some component has enough nodes, whatever the directions.

    A node counts as often as it is listed in `counted`, so a merged node can stand for several.
    """
    draft = _ProblemDraft(system, replace(assumptions, pairing=None))
    nodes = counted[~draft.node_down[counted]]
    if len(nodes) < resolved.min_nodes:
        return _constant(works=False)
    draft.one_way = np.zeros_like(draft.one_way)
    leader = draft.contract()
    draft.add_links()

    # Each listing of a node is a leaf, and only the first of them carries the node's element.
    _, first_listings = np.unique(nodes, return_index=True)
    node_elements = np.full(len(nodes), -1, np.int32)
    node_elements[first_listings] = draft.node_element[nodes[first_listings]]
    draft.add_leaves("node", leader[nodes], -1, node_elements)
    leaves, elements = draft.number_variables()
    return Formulation(elements, "sizes", leaves, draft.terminal, min_nodes=resolved.min_nodes)


def formulate_supply(
    system: System, sources: Indices, assumptions: Assumptions, targets: Indices | None = None
) -> tuple[Formulation, Indices]:
    """Return the problem of every node's supply, and the variable of each node's probe.

    A probe is a leaf that makes its node the target when it is down. As elements, the probes are
    numbered after all others. A node that is never reached gets none, and its variable is -1. If
    there are `targets`, only they are probed.
    """
    if system.coupled:
        merged = Merged(Coupling(system))
        on_wiring, probe = formulate_supply(
            merged.wiring,
            np.unique(merged.node[sources]),
            _wiring_assumptions(merged, assumptions),
            None if targets is None else merged.node[targets],
        )
        return _in_terms_of_causes(on_wiring, merged, assumptions, _NO_ELEMENT), probe[merged.node]

    draft = _ProblemDraft(system, assumptions)
    draft.root_at(sources)
    leader = draft.contract()
    probed = np.flatnonzero(draft.keep_reached()).astype(np.int32)
    if targets is not None:
        probed = np.intersect1d(probed, leader[targets])
    first_probe = len(system.links) + len(system.nodes)
    draft.add_leaves("probe", probed, -1, first_probe + probed)
    variable = np.full(len(leader), -1, np.int32)
    variable[probed] = np.arange(len(probed))  # the probes are the first leaves
    leader_of_nodes = leader[:-1]  # without the draft's extra node
    return draft.finish(), variable[leader_of_nodes]


def _formulate_coupled(
    system: System, resolved: Reach | Size, assumptions: Assumptions
) -> Formulation:
    """Return the problem for a network with devices or risks."""
    coupling = Coupling(system)
    merged = Merged(coupling, two_way=isinstance(resolved, Size))
    criterion = resolved if isinstance(resolved, Size) else merged.reach(resolved)

    # Whatever takes out a node that must be up is in series with the rest. That is judged on the
    # wiring, where several sources may have become one.
    groups_of_nodes = merged.group[len(merged.wiring.links) :]
    in_series = coupling.hitting(groups_of_nodes[free_nodes(merged.wiring, criterion)])
    in_series &= assumptions.varies
    assumptions = replace(assumptions, always_up=assumptions.always_up | in_series)

    wiring_assumptions = _wiring_assumptions(merged, assumptions)
    if isinstance(criterion, Size):
        on_wiring = _formulate_size(merged.wiring, criterion, wiring_assumptions, merged.node)
    else:
        on_wiring = formulate(merged.wiring, criterion, wiring_assumptions)
    required = np.flatnonzero(in_series).astype(np.int32)
    return _in_terms_of_causes(on_wiring, merged, assumptions, required)


def _wiring_assumptions(merged: Merged, assumptions: Assumptions) -> Assumptions:
    """Return the assumptions about the wiring's elements that follow from those about causes."""

    def taken_out_by(causes: Flags) -> Flags:
        # The appended entry serves the elements without a group, whose index is -1.
        per_group: Flags = np.append(merged.coupling.hit_by(causes), False)
        return per_group[merged.group]

    return Assumptions(
        always_up=~taken_out_by(~assumptions.always_up),
        always_down=taken_out_by(assumptions.always_down),
    )


def _in_terms_of_causes(
    on_wiring: Formulation, merged: Merged, assumptions: Assumptions, required: Indices
) -> Formulation:
    """Turn a problem whose variables are elements of the wiring into one of the causes.

    The `required` causes are put in series with the rest.
    """
    leaves = on_wiring.leaves.copy()
    element_of_variable = np.append(on_wiring.elements, -1)  # so that -1 stays -1
    leaves[:, ELEMENT] = element_of_variable[leaves[:, ELEMENT]]
    causes = Causes.of(leaves, len(on_wiring.terminal), merged, assumptions.varies, required)
    return on_wiring.with_causes(causes)


def _leaves(kind: str, first: Indices | int, second: Indices | int, elements: Indices) -> Indices:
    """Return a leaf of one kind for each of the elements, at their first and second nodes."""
    rows = np.empty((len(elements), 4), np.int32)
    rows[:, KIND] = KINDS[kind]
    rows[:, FIRST_NODE] = first
    rows[:, SECOND_NODE] = second
    rows[:, ELEMENT] = elements
    return rows


def _numbered(leaves: Indices) -> tuple[Indices, Indices]:
    """Replace the leaves' elements by variables, in place.

    Return the leaves, and the element of each variable.
    """
    varies = leaves[:, ELEMENT] >= 0
    elements = leaves[varies, ELEMENT]
    leaves[varies, ELEMENT] = np.arange(len(elements))
    return leaves, elements


def _constant(*, works: bool) -> Formulation:
    """Return a problem without variables, which always works or always fails.

    It has no links. One isolated terminal is connected, and two are not.
    """
    nodes = (0, 0) if works else (0, 1)
    leaves = np.array([[KINDS["node"], node, -1, -1] for node in nodes], np.int32)
    return Formulation(np.empty(0, np.int32), "partitions", leaves, np.array([True, not works]))


class _ProblemDraft:
    """A network while it is being simplified, and the leaves that have been made of it so far.

    It has one extra node, the last, to stand for all sources. From the start it lacks the links
    that are always down, or that have an end that is.

    Attributes
    ----------
    tails, heads, one_way
        The links that are left.
    link_element, node_element
        The element of each link and of each node, or -1 if it does not vary.
    node_down, terminal
        The flags of the nodes that are always down, and of those that must be connected.
    root
        The extra node, or the node that it has been merged into.
    """

    def __init__(self, system: System, assumptions: Assumptions) -> None:
        link_count = len(system.links)
        node_count = len(system.nodes)
        all_elements = np.arange(link_count + node_count)
        element = np.where(assumptions.varies, all_elements, -1).astype(np.int32)
        self.leaves: list[Indices] = []

        self.node_down = np.append(assumptions.always_down[link_count:], False)
        self.node_element = np.append(element[link_count:], np.int32(-1))
        self.terminal = np.zeros(node_count + 1, bool)
        self.root = node_count

        self.tails = system.tails
        self.heads = system.heads
        self.one_way = system.one_way
        self.link_element = element[:link_count]
        usable = ~assumptions.always_down[:link_count]
        if assumptions.pairing is not None and system.directed:
            data = np.vstack([system.links.which, assumptions.pairing[:, :link_count]])
            usable &= self._pair_arcs(data)
        self._keep_links(usable & ~self.node_down[self.tails] & ~self.node_down[self.heads])

    def _keep_links(self, links: Flags) -> None:
        """Drop all links but the flagged ones."""
        self.tails = self.tails[links]
        self.heads = self.heads[links]
        self.one_way = self.one_way[links]
        self.link_element = self.link_element[links]

    def _pair_arcs(self, data: Floats) -> Flags:
        """Make one two-way link of two opposite arcs with equal `data`, and flag the links left.

        Such arcs are equally likely to be up. A search from the root tries at most one of them, so
        what it reaches has the same distribution. `data` has a column for each link.
        """
        self.one_way = self.one_way.copy()
        remains = np.ones(len(self.tails), bool)
        unpaired: dict[tuple[int, int, Hashable], list[int]] = defaultdict(list)

        # Only an arc that shares its ends and its first datum with another is looked at closely.
        ends = np.sort([self.tails, self.heads], axis=0)
        keys = np.vstack([ends, data[0]])
        order = np.lexsort(keys)
        repeats = np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))
        arcs = np.union1d(order[repeats], order[repeats + 1])
        arcs = arcs[self.one_way[arcs]]

        columns = arcs, self.tails[arcs], self.heads[arcs], data.T[arcs]
        for link, tail, head, row in zip(*(column.tolist() for column in columns), strict=True):
            datum = tuple(row)
            opposites = unpaired[head, tail, datum]
            if opposites:
                self.one_way[opposites.pop()] = False
                remains[link] = False
            else:
                unpaired[tail, head, datum].append(link)
        return remains

    def require(self, nodes: Indices) -> None:
        """Put nodes that must be up in series with the rest, which may then take them to be up."""
        elements = self.node_element[nodes]
        self.add_leaves("required", -1, -1, elements[elements >= 0])
        self.node_element[nodes] = -1

    def root_at(self, sources: Indices) -> None:
        """Tie the extra node to the sources by perfect links, and make it a terminal."""
        sources = sources[~self.node_down[sources]]
        # A tie may be two-way: what it leads back to is the root, which is reached anyway.
        self.tails = np.append(self.tails, np.full(len(sources), self.root, np.int32))
        self.heads = np.append(self.heads, sources)
        self.one_way = np.append(self.one_way, np.zeros(len(sources), bool))
        self.link_element = np.append(self.link_element, np.full(len(sources), -1, np.int32))
        self.terminal[self.root] = True

    def contract(self) -> Indices:
        """Merge the nodes that are always connected, and return the node that each one became."""
        is_sure = (self.link_element < 0) & ~self.one_way
        is_sure &= (self.node_element[self.tails] < 0) & (self.node_element[self.heads] < 0)
        leader = pruning.leaders(len(self.terminal), self.tails[is_sure], self.heads[is_sure])
        self.tails = leader[self.tails]
        self.heads = leader[self.heads]
        self.root = leader[self.root]
        terminals = leader[self.terminal]
        self.terminal[:] = False
        self.terminal[terminals] = True
        self._keep_links(self.tails != self.heads)
        return leader

    def keep_reached(self) -> Flags:
        """Drop the arcs into the root and all that it cannot reach, and flag the nodes it can."""
        self._keep_links(~(self.one_way & (self.heads == self.root)))
        is_root = np.arange(len(self.terminal)) == self.root
        reached: Flags = pruning.reachable(self._graph(), is_root, backward=False)
        self._keep_nodes(reached)
        return reached

    def prune(self) -> bool:
        """Drop the links that lie on no path from the root to a terminal.

        Return False if some terminal has no such path.
        """
        if self.one_way.any():
            self.keep_reached()
            self._keep_nodes(pruning.reachable(self._graph(), self.terminal, backward=True))
        useful = pruning.nodes_between(self._graph(), self.terminal, self.root)
        self._keep_nodes(useful)
        return bool(useful[self.terminal].all())

    def _keep_nodes(self, nodes: Flags) -> None:
        """Drop the links and the elements of all nodes but the flagged ones."""
        self._keep_links(nodes[self.tails] & nodes[self.heads])
        self.node_element[~nodes] = -1

    def _graph(self) -> Graph:
        return Graph(len(self.terminal), self.tails, self.heads, self.one_way)

    def add_leaves(
        self, kind: str, first: Indices | int, second: Indices | int, elements: Indices
    ) -> None:
        """Add a leaf of one kind for each of the elements, at their first and second nodes."""
        self.leaves.append(_leaves(kind, first, second, elements))

    def add_links(self) -> None:
        """Add a leaf for each link that is left."""
        for kind, links in (("link", ~self.one_way), ("arc", self.one_way)):
            self.add_leaves(kind, self.tails[links], self.heads[links], self.link_element[links])

    def number_variables(self) -> tuple[Indices, Indices]:
        """Return the finished table of leaves, and the element of each of its variables."""
        self.add_leaves("required", -1, -1, _NO_ELEMENT)  # a plan needs two leaves
        return _numbered(np.concatenate(self.leaves))

    def finish(self) -> Formulation:
        """Return the problem of reaching the terminals from the root."""
        self.add_links()
        failing = np.flatnonzero(self.node_element >= 0).astype(np.int32)
        self.add_leaves("node", failing, -1, self.node_element[failing])
        self.add_leaves("node", self.root, -1, _NO_ELEMENT)  # the root may have no links
        leaves, elements = self.number_variables()
        family = "reachability" if self.one_way.any() else "partitions"
        return Formulation(elements, family, leaves, self.terminal, int(self.root))

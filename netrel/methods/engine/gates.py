"""Puts the causes of failure into a problem that was formulated on merged segments.

Such a problem is about the *wiring*. Each of its elements belongs to a *group*, which is out
whenever one of its *causes* is down. A cause is a link, a node or a risk of the real network.

An element with one cause of its own keeps its leaf. Several causes become a chain of *gates*. A
gate is a leaf that holds its first node down while its second node or its cause is down. A risk
that strikes in several places becomes one more failing node, whose bit the engine's tables carry
from one place to the next.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrel._core.planning.problem import KINDS
from netrel._support.typing import Flags, Indices
from netrel.model.arrays.coupling import Lists, Merged

# The columns of a table of leaves. An entry of -1 means that a leaf has no such node or element.
KIND, FIRST_NODE, SECOND_NODE, ELEMENT = range(4)

_GATE = KINDS["gate"]
_NODE = KINDS["node"]


@dataclass(frozen=True)
class Causes:
    """A problem about the wiring, and the varying causes that take its groups out."""

    leaves: Indices  # their elements are causes, except in `rows`
    node_count: int
    rows: Indices  # the leaves that belong to a group
    groups: Indices  # the group of each of those
    causes: Indices  # with `hits`: all pairs of a cause and a group with leaves that it takes out
    hits: Indices
    required: Indices  # the causes that are in series with the rest. -1 stands for a perfect one.

    @classmethod
    def of(
        cls, leaves: Indices, node_count: int, merged: Merged, varying: Flags, required: Indices
    ) -> "Causes":
        """Return the causes of a problem whose leaves hold elements of the wiring.

        `varying` flags the causes that may be up or down. Elements that are numbered after those of
        the wiring, as probes are, get numbers after the causes.
        """
        coupling = merged.coupling
        wiring_count = len(merged.group)
        leaves = leaves.copy()
        elements = leaves[:, ELEMENT]  # a view, through which the leaves are changed
        rows = np.flatnonzero((elements >= 0) & (elements < wiring_count)).astype(np.int32)
        groups = merged.group[elements[rows]]
        elements[elements >= wiring_count] += len(varying) - wiring_count
        elements[rows] = -1

        has_leaves = np.bincount(groups, minlength=coupling.count) > 0
        matters = varying[coupling.causes] & has_leaves[coupling.hits]
        causes = coupling.causes[matters]
        return cls(leaves, node_count, rows, groups, causes, coupling.hits[matters], required)

    @property
    def is_shared(self) -> Flags:
        """Per cause, up to the last in `causes`: whether it is a risk that hits several groups."""
        return np.bincount(self.causes) > 1

    def gated(self) -> tuple[Indices, int]:
        """Return leaves with causes in place of the groups, and the new count of nodes.

        The `required` causes get no leaves.
        """
        leaves = self.leaves.copy()
        elements = leaves[:, ELEMENT]  # a view, as above
        rows = self.rows
        groups = self.groups
        leaves_per_group = np.bincount(groups)
        causes_of_groups = Lists.of(self.hits, self.causes, len(leaves_per_group))
        is_shared = self.is_shared

        # Each leaf gets its group's first cause. That is enough if the group has no other leaf and
        # no other cause, and the cause hits no other group.
        elements[rows] = causes_of_groups.items[causes_of_groups.first[groups]]
        has_one_leaf = leaves_per_group[groups] == 1
        has_one_cause = np.diff(causes_of_groups.first)[groups] == 1
        needs_gates = ~(has_one_leaf & has_one_cause) | is_shared[elements[rows]]
        rows_of_groups = defaultdict(list)
        for row, group in zip(
            rows[needs_gates].tolist(), groups[needs_gates].tolist(), strict=True
        ):
            rows_of_groups[group].append(row)

        builder = _GateBuilder(leaves, self.node_count)
        shared_flags = is_shared.tolist()
        for group, group_rows in rows_of_groups.items():
            causes = causes_of_groups.row(group).tolist()
            builder.add_group(
                group_rows,
                private=[cause for cause in causes if not shared_flags[cause]],
                shared=[cause for cause in causes if shared_flags[cause]],
            )
        added = np.array(builder.added, np.int32).reshape(-1, 4)
        return np.vstack([leaves, added]), builder.node_count


class _GateBuilder:
    """The gates of a problem while they are being built.

    It changes `leaves` in place, collects the new leaves in `added`, and counts the new nodes into
    `node_count`.
    """

    def __init__(self, leaves: Indices, node_count: int) -> None:
        self.leaves = leaves
        self.node_count = node_count
        self.added: list[tuple[int, int, int, int]] = []
        self._original_ends = leaves[:, [FIRST_NODE, SECOND_NODE]]  # a copy
        self._node_of_risk: dict[int, int] = {}

    def add_group(self, rows: list[int], private: list[int], shared: list[int]) -> None:
        """Let the leaves of one group, which are one link or some nodes, fail by its causes.

        The `private` causes hit only this group. The `shared` ones are risks that hit others too.
        """
        risk_nodes = [self._risk_node(risk) for risk in shared]
        first_risk = risk_nodes[0] if risk_nodes else -1
        further_risks = risk_nodes[1:]
        self.leaves[rows, ELEMENT] = -1

        if self.leaves[rows[0], KIND] == _NODE:
            nodes = self.leaves[rows, FIRST_NODE].tolist()
            self._add_gates(nodes[0], first_risk, private)
            for node in nodes[1:]:
                self._add_gates(node, nodes[0], [])
            # A gate has room for one risk. The others cut all links, which isolates the nodes.
            links = [row for node in nodes for row in self._links_at[node]] if further_risks else []
        else:
            links = rows
            if private:
                self.leaves[rows, ELEMENT] = private[-1]
            other_private = private[:-1]
            if other_private or shared:
                self._split_link(rows[0], first_risk, other_private)

        for risk in further_risks:
            for row in dict.fromkeys(links):  # each link once, in order
                self._split_link(row, risk, [])

    @cached_property
    def _links_at(self) -> dict[int, list[int]]:
        """The rows of the links at each node, as they were before any link was split."""
        links_at = defaultdict(list)
        for row, (tail, head) in enumerate(self._original_ends.tolist()):
            if head >= 0:
                links_at[tail].append(row)
                links_at[head].append(row)
        return links_at

    def _new_node(self) -> int:
        self.node_count += 1
        return self.node_count - 1

    def _risk_node(self, risk: int) -> int:
        """Return the node that is down while a shared risk strikes. The first call makes it."""
        if risk not in self._node_of_risk:
            node = self._new_node()
            self._add_gates(node, -1, [risk])
            self._node_of_risk[risk] = node
        return self._node_of_risk[risk]

    def _add_gates(self, node: int, follows: int, causes: list[int]) -> None:
        """Add a chain of gates that holds `node` down while `follows` or any of the causes is.

        `follows` is another node, or -1 for none.
        """
        previous = follows
        for cause in causes[:-1]:
            intermediate = self._new_node()
            self.added.append((_GATE, intermediate, previous, cause))
            previous = intermediate
        last_cause = causes[-1] if causes else -1
        self.added.append((_GATE, node, previous, last_cause))

    def _split_link(self, row: int, follows: int, causes: list[int]) -> None:
        """Put a new node into a link, which is down while the node `follows` or any cause is."""
        middle = self._new_node()
        kind, _, head, _ = self.leaves[row].tolist()
        self.leaves[row, SECOND_NODE] = middle
        self.added.append((kind, middle, head, -1))
        self._add_gates(middle, follows, causes)

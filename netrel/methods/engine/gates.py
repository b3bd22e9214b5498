"""Puts the causes of failure into a problem that was formulated on merged segments.

An element with one cause of its own keeps its leaf. Several causes become a chain of gates. A risk
that strikes in several places becomes one more failing node, whose bit the tables carry from one
place to the next.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from netrel._core.planning.problem import KINDS
from netrel._support.typing import Flags, Indices
from netrel.model.arrays.coupling import Lists, Merged

_GATE, _NODE = KINDS["gate"], KINDS["node"]


def with_causes(leaves: Indices, nodes: int, merged: Merged, varying: Flags) -> tuple[Indices, int]:
    """The leaves with causes in place of the wiring's elements, and the new number of nodes.

    `varying` flags the causes. Numbers past the wiring's elements are moved past the causes.
    """
    coupling, leaves = merged.coupling, leaves.copy()
    rows = np.flatnonzero((leaves[:, 3] >= 0) & (leaves[:, 3] < len(merged.group)))
    groups = merged.group[leaves[rows, 3]]
    leaves[leaves[:, 3] >= len(merged.group), 3] += len(varying) - len(merged.group)
    sizes = np.bincount(groups, minlength=coupling.count)
    live = varying[coupling.causes] & (sizes[coupling.hits] > 0)
    shared = np.bincount(coupling.causes[live], minlength=len(varying)) > 1
    causes = Lists.of(coupling.hits[live], coupling.causes[live], coupling.count)
    leaves[rows, 3] = causes.items[causes.first[groups]]
    plain = (sizes[groups] == 1) & (np.diff(causes.first)[groups] == 1) & ~shared[leaves[rows, 3]]
    others = defaultdict(list)
    for row, group in zip(rows[~plain].tolist(), groups[~plain].tolist(), strict=True):
        others[group].append(row)
    gates, is_shared = _Gates(leaves, nodes), shared.tolist()
    for group, own in others.items():
        listed = causes.row(group).tolist()
        gates.add(own, [c for c in listed if not is_shared[c]], [c for c in listed if is_shared[c]])
    return np.vstack([leaves, np.array(gates.added, np.int32).reshape(-1, 4)]), gates.nodes


class _Gates:
    def __init__(self, leaves: Indices, nodes: int) -> None:
        self.leaves, self.nodes, self._ends = leaves, nodes, leaves[:, 1:3].copy()
        self.added: list[tuple[int, int, int, int]] = []
        self._risks: dict[int, int] = {}

    def add(self, rows: list[int], own: list[int], shared: list[int]) -> None:
        """For the leaves of one group: one link, or some nodes."""
        first, *further = [self._risk(risk) for risk in shared] or [-1]
        self.leaves[rows, 3] = -1
        links = rows
        if self.leaves[rows[0], 0] == _NODE:
            nodes = self.leaves[rows, 1].tolist()
            self._decide(nodes[0], first, own)
            for node in nodes[1:]:
                self._decide(node, nodes[0], [])
            # A gate has room for one risk. The others cut all links, which isolates the nodes.
            links = [row for node in nodes for row in self._links_at[node]] if further else []
        else:
            self.leaves[rows, 3] = own.pop() if own else -1
            if own or shared:
                self._interrupt(rows[0], first, own)
        for risk in further:
            for row in dict.fromkeys(links):
                self._interrupt(row, risk, [])

    @cached_property
    def _links_at(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for row, ends in enumerate(self._ends.tolist()):
            for node in ends if ends[1] >= 0 else ():
                found[node].append(row)
        return found

    def _new_node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def _risk(self, cause: int) -> int:
        if cause not in self._risks:
            self._risks[cause] = self._new_node()
            self._decide(self._risks[cause], -1, [cause])
        return self._risks[cause]

    def _decide(self, node: int, other: int, causes: list[int]) -> None:
        """Let a node be down while another is, or any of the causes."""
        for cause in causes[:-1]:
            other, before = self._new_node(), other
            self.added.append((_GATE, other, before, cause))
        self.added.append((_GATE, node, other, causes[-1] if causes else -1))

    def _interrupt(self, row: int, other: int, causes: list[int]) -> None:
        """Put such a node into a link."""
        middle, (kind, _, head, _) = self._new_node(), self.leaves[row].tolist()
        self.leaves[row, 2] = middle
        self.added.append((kind, middle, head, -1))
        self._decide(middle, other, causes)

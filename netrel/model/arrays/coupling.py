"""What takes what out: the one account of devices and risks, from which every method starts.

A *group* is all that is out as one: a segment, or without devices a single link or node. A link or
a node is a cause for its own group, and a risk for the groups of its members.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._support.typing import Flags, Floats, Indices
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Cycles
from netrel.model.attributes import ByColumn
from netrel.model.ids import Ids
from netrel.model.system import System
from netrel.model.topology import Topology


class Lists(NamedTuple):
    """List k is items[first[k] : first[k + 1]]."""

    first: Indices
    items: Indices

    @classmethod
    def of(cls, owners: Indices, items: Indices, count: int) -> "Lists":
        first = np.append(0, np.bincount(owners, minlength=count).cumsum())
        order = np.argsort(owners, kind="stable")
        return cls(first.astype(np.int32), items[order].astype(np.int32))

    def row(self, number: int) -> Indices:
        return self.items[self.first[number] : self.first[number + 1]]


def _numbered(leaders: Indices) -> Indices:
    """From zero on, in the order in which they first occur."""
    places = np.arange(len(leaders), dtype=np.int32)
    first = np.empty_like(places)
    first[leaders[::-1]] = places[::-1]
    return np.asarray(((first[leaders] == places).cumsum() - 1)[first[leaders]], np.int32)


class Coupling:
    """`closing` flags the devices that bound the groups; by default all that are not absent."""

    def __init__(self, system: System, closing: Flags | None = None) -> None:
        self.system, links = system, len(system.links)
        self.group = _groups(system, closing)  # per link and node
        self.count = int(self.group.max()) + 1
        members = [
            np.unique(self.group[[*own.links, *(links + node for node in own.nodes)]])
            for own in system.members
        ]
        # Pairs of a cause and a group that it takes out, in the order of the causes.
        self.hits = np.concatenate([self.group, *members])
        counts = np.append(np.ones(len(self.group), int), [len(own) for own in members])
        self.causes = np.repeat(np.arange(len(counts), dtype=np.int32), counts.astype(int))

    def groups_of_causes(self) -> Lists:
        return Lists.of(self.causes, self.hits, self.system.element_count)

    def variables_of_groups(self, elements: Indices) -> Lists:
        """The causes among `elements` that take each group out, by their places there."""
        variable = np.full(self.system.element_count, -1, np.int32)
        variable[elements] = np.arange(len(elements))
        kept = variable[self.causes] >= 0
        return Lists.of(self.hits[kept], variable[self.causes[kept]], self.count)

    def members_of_groups(self) -> Lists:
        return Lists.of(self.group, np.arange(len(self.group), dtype=np.int32), self.count)

    def beside_devices(self) -> Indices:
        """Two rows: the groups of each device's link and of its node. They may be the same."""
        devices = self.system.devices
        return self.group[np.array([devices.links, len(self.system.links) + devices.nodes])]

    def hit_by(self, causes: Flags) -> Flags:
        """Per group: whether any of the flagged causes takes it out."""
        return np.bincount(self.hits[causes[self.causes]], minlength=self.count) > 0

    def hitting(self, groups: Indices) -> Flags:
        """Per cause: whether it takes any of the groups out."""
        found = self.causes[np.isin(self.hits, groups)]
        return np.bincount(found, minlength=self.system.element_count) > 0

    @cached_property
    def fault(self) -> Indices:
        """Per cause. A *fault* is a group's own failing, or a risk: these are independent."""
        risks = self.count + np.arange(len(self.system.risks), dtype=np.int32)
        return np.append(self.group, risks)

    def per_fault(self, amounts: Floats | Flags) -> Floats:
        return np.asarray(np.bincount(self.fault, amounts), float)

    def others_up(self, up: Floats) -> Floats:
        """Per cause: the chance that the others of its fault are up."""
        never = up == 0
        logs = np.log(np.where(never, 1, up))
        alone = self.per_fault(never)[self.fault] == never
        return np.where(alone, np.exp(self.per_fault(logs)[self.fault] - logs), 0)

    def in_series(self, cycles: Cycles) -> Cycles:
        """From one row per cause to one per fault."""
        up, down, failures, repairs = (side[0] for side in cycles)
        with np.errstate(divide="ignore"):
            logs = self.per_fault(np.where(down < 0.5, np.log1p(-down), np.log(up)))
        rates = (self.per_fault(rate * self.others_up(up)) for rate in (failures, repairs))
        return Cycles(*(side[None] for side in (np.exp(logs), 0 - np.expm1(logs), *rates)))


def _groups(system: System, closing: Flags | None) -> Indices:
    links, devices = len(system.links), system.devices
    elements = np.arange(links + len(system.nodes), dtype=np.int32)
    if not len(devices.links):
        return elements
    chosen = ~devices.absent if closing is None else closing
    on, at = devices.links[chosen], devices.nodes[chosen]
    ends = np.array([system.tails, system.heads])
    joined = np.ones(ends.shape, bool)
    for side in range(2):
        joined[side, on[ends[side, on] == at]] = False
    own = np.broadcast_to(elements[:links], ends.shape)[joined]
    return _numbered(pruning.leaders(len(elements), own, links + ends[joined]))


class Merged:
    """A plain network in which each segment is one node, as far as the directions allow.

    Attributes
    ----------
    wiring
        That network. It has no data.
    node
        Per node of the given network: the one that it became part of.
    group
        Per link and node of the wiring: its group; -1 for a link that is only out when an end is.
    """

    def __init__(
        self, coupling: Coupling, *, two_way: bool = False, without: Indices | None = None
    ) -> None:
        system, self.coupling = coupling.system, coupling
        tails, heads, one_way = system.tails, system.heads, system.one_way & (not two_way)
        own, of_nodes = np.split(coupling.group, [len(tails)])
        at_tail, at_head = own == of_nodes[tails], own == of_nodes[heads]
        kept = np.ones(len(tails), bool)
        kept[[] if without is None else without] = False
        inner = kept & at_tail & at_head & ~one_way
        self.node = _numbered(pruning.leaders(len(of_nodes), tails[inner], heads[inner]))
        kept &= ~inner
        parts = np.empty(int(self.node.max()) + 1, np.int32)
        parts[self.node] = of_nodes
        self.group = np.append(np.where(at_tail | at_head, -1, own)[kept], parts).astype(np.int32)
        ends = self.node[tails[kept]], self.node[heads[kept]]
        nodes = Ids("node", range(len(parts))), ByColumn(len(parts), {})
        links = one_way[kept], ByColumn(int(kept.sum()), {})
        self.wiring = System.without_data(Topology(*nodes, *ends, *links))

    @property
    def independent(self) -> bool:
        """Whether the elements of the wiring fail independently."""
        single = (self.group >= 0).sum() == self.coupling.count
        return bool(single) and not len(self.coupling.system.risks)

    def reach(self, reach: Reach) -> Reach:
        sources, targets = (list(dict.fromkeys(self.node[side].tolist())) for side in reach)
        return Reach(np.array(sources, np.int32), np.array(targets, np.int32))

    def cycles(self, cycles: Cycles) -> Cycles:
        """One row for the wiring, if it is `independent`."""
        found = zip(self.coupling.in_series(cycles), (1.0, 0.0, 0.0, 0.0), strict=True)
        return Cycles(*(np.append(side, sure)[None, self.group] for side, sure in found))

    def gathered(self, amounts: Floats) -> Floats:
        """From amounts per node of the given network to those per node of the wiring."""
        return np.asarray(np.bincount(self.node, amounts), float)


def independent_form(system: System) -> Merged | None:
    """For a network with devices, if that leaves only elements that fail alone."""
    if not system.coupled or len(system.risks):
        return None
    merged = Merged(Coupling(system))
    return merged if merged.independent else None

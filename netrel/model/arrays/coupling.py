"""What takes what out: the one account of devices and risks, from which every method starts.

A *group* is a set of links and nodes that are always out together. It is a segment, or without
devices a single link or node.

A *cause* is an element, seen as something that takes groups out. A link or a node takes its own
group out, and a risk the groups of its members.

A *fault* is either the failing of any link or node of one group, or a risk. Faults are independent.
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
    """Many lists of integers in two arrays. List k is ``items[first[k] : first[k + 1]]``."""

    first: Indices
    items: Indices

    @classmethod
    def of(cls, owners: Indices, items: Indices, count: int) -> "Lists":
        """Return `count` lists, with each item in the list of its owner, in the order given."""
        first = np.append(0, np.bincount(owners, minlength=count).cumsum())
        order = np.argsort(owners, kind="stable")
        return cls(first.astype(np.int32), items[order].astype(np.int32))

    def row(self, number: int) -> Indices:
        """Return the items of one list."""
        return self.items[self.first[number] : self.first[number + 1]]


def _numbered(leaders: Indices) -> Indices:
    """Return the number of each item's set, given its leader. Sets count from 0 as they occur."""
    positions = np.arange(len(leaders), dtype=np.int32)
    first_position = np.empty_like(positions)  # by leader
    first_position[leaders[::-1]] = positions[::-1]  # backwards, so that the first is written last
    first_of_set = first_position[leaders]
    numbers = (first_of_set == positions).cumsum() - 1  # valid at the first of each set
    return np.asarray(numbers[first_of_set], np.int32)


class Coupling:
    """The groups of a network, and the causes that take each of them out.

    `closing` flags the devices that bound the groups. By default these are all that are not absent.

    Attributes
    ----------
    group
        Per link and node: its group.
    count
        The number of groups.
    causes, hits
        All pairs of a cause and a group that it takes out, in the order of the causes.
    """

    def __init__(self, system: System, closing: Flags | None = None) -> None:
        self.system = system
        self.group = _groups(system, closing)
        self.count = int(self.group.max()) + 1
        link_count = len(system.links)
        groups_of_risks = [
            np.unique(self.group[[*links, *(link_count + node for node in nodes)]])
            for links, nodes in system.members
        ]
        self.hits = np.concatenate([self.group, *groups_of_risks])
        hit_counts = np.append(np.ones(len(self.group), int), list(map(len, groups_of_risks)))
        self.causes = np.repeat(np.arange(len(hit_counts), dtype=np.int32), hit_counts.astype(int))

    def groups_of_causes(self) -> Lists:
        """Return, for each cause, the groups that it takes out."""
        return Lists.of(self.causes, self.hits, self.system.element_count)

    def variables_of_groups(self, elements: Indices) -> Lists:
        """Return, for each group, the positions in `elements` of the causes that take it out."""
        variable = np.full(self.system.element_count, -1, np.int32)
        variable[elements] = np.arange(len(elements))
        kept = variable[self.causes] >= 0
        return Lists.of(self.hits[kept], variable[self.causes[kept]], self.count)

    def members_of_groups(self) -> Lists:
        """Return, for each group, the links and nodes in it."""
        return Lists.of(self.group, np.arange(len(self.group), dtype=np.int32), self.count)

    def beside_devices(self) -> Indices:
        """Return two rows: the groups of each device's link and of its node. They may be equal."""
        devices = self.system.devices
        return self.group[np.array([devices.links, len(self.system.links) + devices.nodes])]

    def hit_by(self, causes: Flags) -> Flags:
        """Return, for each group, whether any of the flagged causes takes it out."""
        return np.bincount(self.hits[causes[self.causes]], minlength=self.count) > 0

    def hitting(self, groups: Indices) -> Flags:
        """Return, for each cause, whether it takes any of the `groups` out."""
        causes = self.causes[np.isin(self.hits, groups)]
        return np.bincount(causes, minlength=self.system.element_count) > 0

    @cached_property
    def fault(self) -> Indices:
        """The fault of each cause. The faults of the groups come first, and then the risks."""
        risks = self.count + np.arange(len(self.system.risks), dtype=np.int32)
        return np.append(self.group, risks)

    def per_fault(self, amounts: Floats | Flags) -> Floats:
        """Return, for each fault, the sum of the amounts of its causes."""
        return np.asarray(np.bincount(self.fault, amounts), float)

    def others_up(self, up: Floats) -> Floats:
        """Return, for each cause, the chance that all other causes of its fault are up."""
        # The product is a sum of logarithms, so the zeros among the factors are counted apart.
        never_up = up == 0
        logs = np.log(np.where(never_up, 1, up))
        others_can_be_up = self.per_fault(never_up)[self.fault] == never_up
        return np.where(others_can_be_up, np.exp(self.per_fault(logs)[self.fault] - logs), 0)

    def in_series(self, cycles: Cycles) -> Cycles:
        """Return the cycles of the faults, from those of the causes. Both have one row.

        A fault's causes are in series: it is up while all of them are, and a cause changes the
        fault's state only while the others are up.
        """
        up, down, failures, repairs = (rows[0] for rows in cycles)
        with np.errstate(divide="ignore"):
            # The smaller of the two chances has more digits.
            log_up = self.per_fault(np.where(down < 0.5, np.log1p(-down), np.log(up)))
        others_up = self.others_up(up)
        return Cycles(
            up=np.exp(log_up)[None],
            down=(0 - np.expm1(log_up))[None],  # a plain minus would give -0.0
            failures=self.per_fault(failures * others_up)[None],
            repairs=self.per_fault(repairs * others_up)[None],
        )


def _groups(system: System, closing: Flags | None) -> Indices:
    """Return the group of each link and node.

    With devices, a link is in one group with each of its ends that no closing device parts it from.
    """
    link_count = len(system.links)
    devices = system.devices
    elements = np.arange(link_count + len(system.nodes), dtype=np.int32)
    if not len(devices.links):
        return elements
    if closing is None:
        closing = ~devices.absent
    device_links = devices.links[closing]
    device_nodes = devices.nodes[closing]
    ends = np.array([system.tails, system.heads])
    joined = np.ones(ends.shape, bool)  # per end of a link: whether it has no such device
    for side in range(2):
        at_this_end = ends[side, device_links] == device_nodes
        joined[side, device_links[at_this_end]] = False
    joined_links = np.broadcast_to(elements[:link_count], ends.shape)[joined]
    joined_nodes = link_count + ends[joined]
    return _numbered(pruning.leaders(len(elements), joined_links, joined_nodes))


class Merged:
    """A network without devices in which each segment is one node, as far as directions allow.

    With `two_way`, every link is taken as two-way. The links in `without` are left out.

    Attributes
    ----------
    wiring
        The merged network. It has no failure data.
    node
        Per node of the given network: the node of the wiring that it became part of.
    group
        Per link and node of the wiring: its group; -1 for a link that is only out when an end is.
    """

    def __init__(
        self, coupling: Coupling, *, two_way: bool = False, without: Indices | None = None
    ) -> None:
        self.coupling = coupling
        system = coupling.system
        tails, heads = system.tails, system.heads
        one_way = np.zeros_like(system.one_way) if two_way else system.one_way
        link_groups, node_groups = np.split(coupling.group, [len(tails)])
        with_tail = link_groups == node_groups[tails]
        with_head = link_groups == node_groups[heads]
        kept = np.ones(len(tails), bool)
        if without is not None:
            kept[without] = False

        # Contract the two-way links that lie inside a segment.
        inner = kept & with_tail & with_head & ~one_way
        self.node = _numbered(pruning.leaders(len(node_groups), tails[inner], heads[inner]))
        kept &= ~inner
        node_count = int(self.node.max()) + 1
        merged_node_groups = np.empty(node_count, np.int32)
        merged_node_groups[self.node] = node_groups
        kept_link_groups = np.where(with_tail | with_head, -1, link_groups)[kept]
        self.group = np.append(kept_link_groups, merged_node_groups).astype(np.int32)

        topology = Topology(
            nodes=Ids("node", range(node_count)),
            node_attributes=ByColumn(node_count, {}),
            tails=self.node[tails[kept]],
            heads=self.node[heads[kept]],
            one_way=one_way[kept],
            link_attributes=ByColumn(int(kept.sum()), {}),
        )
        self.wiring = System.without_data(topology)

    @property
    def independent(self) -> bool:
        """Whether the elements of the wiring fail independently."""
        one_element_per_group = (self.group >= 0).sum() == self.coupling.count
        return bool(one_element_per_group) and not len(self.coupling.system.risks)

    def reach(self, reach: Reach) -> Reach:
        """Return a criterion of the given network in terms of the wiring's nodes."""
        sources, targets = (list(dict.fromkeys(self.node[side].tolist())) for side in reach)
        return Reach(np.array(sources, np.int32), np.array(targets, np.int32))

    def cycles(self, cycles: Cycles) -> Cycles:
        """Return one row of cycles for the wiring's elements, which must be `independent`."""
        of_faults = self.coupling.in_series(cycles)

        def of_wiring(figures: Floats, if_perfect: float) -> Floats:
            # The group -1 selects the appended value.
            return np.append(figures, if_perfect)[None, self.group]

        return Cycles(
            up=of_wiring(of_faults.up, 1.0),
            down=of_wiring(of_faults.down, 0.0),
            failures=of_wiring(of_faults.failures, 0.0),
            repairs=of_wiring(of_faults.repairs, 0.0),
        )

    def gathered(self, amounts: Floats) -> Floats:
        """Return, for each node of the wiring, the sum of the amounts of the nodes merged in it."""
        return np.asarray(np.bincount(self.node, amounts), float)


def independent_form(system: System) -> Merged | None:
    """Return the merged form of a network with devices, if its elements fail independently.

    Otherwise return None, as also for a network with risks or without devices.
    """
    if not system.coupled or len(system.risks):
        return None
    merged = Merged(Coupling(system))
    return merged if merged.independent else None

"""`System`: the inside of a `Network`, which all layers below that class take in its place."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._support.messages import and_more, counted
from netrel._support.typing import Flags, Floats, Id, Indices
from netrel.errors import InputError
from netrel.model.attributes import ByColumn, Units
from netrel.model.components import PERFECT
from netrel.model.devices import Devices
from netrel.model.elements import Elements
from netrel.model.equipment import Device
from netrel.model.failure_units import InputFailures, input_failures, settle, temporary_rates
from netrel.model.failures import Failures
from netrel.model.ids import label
from netrel.model.risks import NO_RISKS, Members, Risks
from netrel.model.topology import Topology


class Element(NamedTuple):
    """A link, a node or a risk, where a result may name any: they can share an id."""

    kind: str  # "link", "node" or "risk"
    id: Id

    def __str__(self) -> str:
        return f"{self.kind} {label(self.id)}"


@dataclass(frozen=True, eq=False)
class System:
    """A network as arrays. Its *elements* are numbered: the links, the nodes, and then the risks.

    Attributes
    ----------
    topology
        The nodes and links with their attributes, as they were given.
    tails, heads, one_way
        Per link: the positions of its two nodes, and whether it leads only from tail to head.
    links, nodes, risks
        The ids, attributes and failure data of each kind, with all times in `time_unit`.
    members
        Per risk: the positions of the links and nodes that it takes out.
    devices
        The valves and switchgear, as columns.
    units
        Those of times, lengths, coordinates and amounts, where they are known.
    """

    topology: Topology
    tails: Indices
    heads: Indices
    one_way: Flags
    links: Elements
    nodes: Elements
    risks: Elements
    members: list[Members]
    devices: Devices
    units: Units

    @classmethod
    def of(
        cls,
        topology: Topology,
        failures: tuple[InputFailures, InputFailures],
        devices: Devices,
        risks: Risks,
        asked: str | None = None,
        usual: str | None = None,
    ) -> "System":
        """Its unit of time is the one `asked` for, or the `usual` one, or the first in the data."""
        sides, unit = settle(topology, (*failures, risks.stated()), asked, usual)
        if len(devices.links) and any((side.failures.seconds >= 0).any() for side in sides):
            devices.times_in(unit)
        (links, nodes, shared), units = sides, topology.units
        if unit != units.time:
            units = replace(units, time=unit)
        ends = topology.tails, topology.heads, topology.one_way
        return cls(topology, *ends, links, nodes, shared, risks.members, devices, units)

    @classmethod
    def without_data(cls, topology: Topology) -> "System":
        failures = input_failures(topology, None, None)
        return cls.of(topology, failures, Devices.of(None, topology, failures[0].ids), NO_RISKS)

    @property
    def time_unit(self) -> str | None:
        return self.units.time

    @property
    def link_ids(self) -> tuple[Id, ...]:
        return self.links.ids.ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        return self.nodes.ids.ids

    @property
    def directed(self) -> bool:
        return bool(self.one_way.any())

    @property
    def sources(self) -> tuple[Id, ...]:
        nodes = zip(self.node_ids, self.nodes.attributes.column("source"), strict=True)
        return tuple(node for node, flag in nodes if flag in (True,))

    @property
    def sides(self) -> tuple[Elements, Elements, Elements]:
        return self.links, self.nodes, self.risks

    @property
    def element_count(self) -> int:
        return sum(map(len, self.sides))

    @property
    def has_data(self) -> Flags:
        return np.concatenate([side.has_data for side in self.sides])

    @cached_property
    def temporary(self) -> Floats:
        """Each element's rate of the faults that need no repair."""
        sides = (temporary_rates(self.topology, side, self.time_unit) for side in self.sides[:2])
        return np.concatenate([*sides, np.zeros(len(self.risks))])

    @property
    def nodes_fail(self) -> bool:
        of_nodes = self.temporary[len(self.links) :]
        return not self.nodes.perfect.all() or bool(of_nodes.any())

    @property
    def has_devices(self) -> bool:
        return len(self.devices.links) > 0

    @property
    def coupled(self) -> bool:
        """Whether a failure may take more than one element out."""
        return self.has_devices or bool(self.members)

    @property
    def equipment(self) -> str:
        """Such as "3 devices and 1 risk"."""
        counts = {"device": len(self.devices.links), "risk": len(self.risks)}
        return " and ".join(counted(n, name) for name, n in counts.items() if n)

    def element(self, number: int) -> Element:
        for side in self.sides:
            if number < len(side):
                return Element(side.ids.kind, side.ids.ids[number])
            number -= len(side)
        raise IndexError(number)

    def link_ends(self) -> list[tuple[Id, Id]]:
        ids, pairs = self.node_ids, zip(self.tails.tolist(), self.heads.tolist(), strict=True)
        return [(ids[tail], ids[head]) for tail, head in pairs]

    def listed_devices(self) -> tuple[Device, ...]:
        """With the ids of their links and nodes, whatever those were named by."""
        devices, links, nodes = self.devices, self.link_ids, self.node_ids
        places = zip(devices.given, devices.links.tolist(), devices.nodes.tolist(), strict=True)
        return tuple(one._at(links[link], nodes[node]) for one, link, node in places)

    def with_perfect_connectors(self) -> "System":
        """In a flow network a link without failure data is perfect."""
        failures = self.links.failures.take(np.arange(len(self.links)))
        failures.put(~self.links.has_data, Failures.of([PERFECT]))
        return replace(self, links=Elements(self.links.ids, self.links.attributes, failures))

    def without_risks(self) -> "System":
        none = Elements(NO_RISKS.stated().ids, ByColumn(0, {}), NO_RISKS.failures)
        return replace(self, risks=none, members=[])

    def require_sure_devices(self, analysis: str) -> "System":
        """For an analysis of the repairs alone, to which a breaker that sticks still isolates."""
        devices = self.devices
        if (sticking := devices.sticking & (devices.standby | ~devices.protective)).any():
            device = self.devices.given[sticking.argmax()]
            raise InputError(
                f"{device._describe()}{and_more(sticking.sum())} works only with p={device.p:g}, "
                f"which {analysis} cannot honour; supply can. Give it p=1, or leave it out"
            )
        return self

    def require_plain(self, analysis: str) -> "System":
        if self.coupled:
            raise InputError(
                f"{analysis} takes elements that fail alone, so it cannot honour the network's "
                f"{self.equipment}; reliability, availability and minimal_cuts can"
            )
        return self

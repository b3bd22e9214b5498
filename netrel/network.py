"""The network: what can fail."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from netrel._model.attributes import ByColumn, Units
from netrel._model.devices import Devices
from netrel._model.elements import Data, Elements
from netrel._model.failures import Failures
from netrel._model.graphs import topology_of
from netrel._model.ids import label
from netrel._model.risks import NO_RISKS, Risks
from netrel._model.settling import Stated, settle, state_all
from netrel._model.topology import Listing, Topology
from netrel._support import units
from netrel._support.display import counted
from netrel._support.typing import Attributes, Flags, Id
from netrel.components import PERFECT, Component
from netrel.equipment import Device, Risk
from netrel.errors import InputError

__all__ = ["Element", "Network"]


class Element(NamedTuple):
    """A link, a node or a risk, where a result may name any: they can share an id."""

    kind: str  # "link", "node" or "risk"
    id: Id

    def __str__(self) -> str:
        return f"{self.kind} {label(self.id)}"


class Network:
    """Nodes and links that fail independently of each other. A network is immutable.

    Parameters
    ----------
    graph
        Any NetworkX graph, an iterable of ``(u, v)`` or ``(u, v, attributes)``, or a pandas table
        with the columns of a file of links. Parallel links, self-loops and isolated nodes are fine.
    links, nodes
        A probability of working or a `Component`; a mapping or a Series from id to either; an array
        of either; or a function from an element's attributes to either. What they leave out (or
        give as None) is taken from the attributes ``p``, ``q``, ``failure_rate``, ``repair_rate``,
        ``mttf``, ``mttr``, ``life`` and ``repair``. A node without data is perfect.
    directed
        True or False makes every link one-way or two-way. By default a link follows its attribute
        ``directed``, or else the type of the graph; that is how a mixed network is made.
    time_unit
        The unit of all results, such as ``"hour"``; by default that of the first time to failure.
    devices
        Its valves, switches, fuses and breakers. With any, a failure takes its whole segment out.
    risks
        Further causes of failure, each of which takes several links and nodes out.

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c"), ("b", "c")], links=0.99, nodes={"b": 0.999})
    >>> net.link_ids
    (('a', 'b'), ('b', 'c', 0), ('b', 'c', 1))
    """

    def __init__(
        self,
        graph: "nx.Graph[Any] | Iterable[Any] | Listing | Topology",
        links: Data = None,
        nodes: Data = None,
        directed: bool | None = None,
        *,
        time_unit: str | None = None,
        devices: Iterable[Device] | None = None,
        risks: Iterable[Risk] | None = None,
    ) -> None:
        asked = None if time_unit is None else units.of_time(str(time_unit))
        if isinstance(graph, Topology):
            topology = graph
        elif hasattr(graph, "iloc") and hasattr(graph, "columns"):
            from netrel._tables import frames

            topology = frames.topology_of(graph, directed, asked)
            links = frames.by_row(graph, topology, links)
        else:
            topology = topology_of(graph, directed)
        about = graph.graph if isinstance(graph, nx.Graph) else {}
        stated = state_all(topology, links, nodes)
        ids = stated[0].ids
        equipment = (
            Devices.of(about.get("netrel_devices") if devices is None else devices, topology, ids),
            NO_RISKS.with_more(
                about.get("netrel_risks") if risks is None else risks, ids, topology.nodes
            ),
        )
        self._settle(topology, stated, *equipment, asked, None)

    def _settle(
        self,
        topology: Topology,
        stated: tuple[Stated, Stated],
        devices: Devices,
        risks: Risks,
        asked: str | None,
        usual: str | None,
    ) -> None:
        sides, unit = settle(topology, (*stated, risks.stated()), asked, usual)
        self._topology, (self._links, self._nodes, self._risks) = topology, sides
        self._tails, self._heads, self._one_way = topology.tails, topology.heads, topology.one_way
        self._devices, self._members = devices, risks.members
        self._units: Units = replace(topology.units, time=unit)
        if any((side.failures.seconds >= 0).any() for side in sides):
            devices.times_in(unit)

    @property
    def time_unit(self) -> str | None:
        """The unit of all times and rates, those of results too; None if the data have none."""
        return self._units.time

    @property
    def link_ids(self) -> tuple[Id, ...]:
        """The links, in the order of every array."""
        return self._links.ids.ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        """The nodes, in the order of every array."""
        return self._nodes.ids.ids

    @property
    def directed(self) -> bool:
        """Whether any link is one-way."""
        return bool(self._one_way.any())

    @property
    def sources(self) -> tuple[Id, ...]:
        """The nodes whose attribute ``source`` is True, such as reservoirs and tanks."""
        nodes = zip(self.node_ids, self._nodes.attributes.column("source"), strict=True)
        return tuple(node for node, flag in nodes if flag in (True,))

    @property
    def devices(self) -> tuple[Device, ...]:
        """The valves, switches, fuses and breakers, in the order given."""
        devices, links, nodes = self._devices, self.link_ids, self.node_ids
        places = zip(devices.given, devices.links.tolist(), devices.nodes.tolist(), strict=True)
        return tuple(one._at(links[link], nodes[node]) for one, link, node in places)

    @property
    def risks(self) -> tuple[Risk, ...]:
        """The shared risks, in the order of every array, with their data in `time_unit`."""
        return tuple(
            Risk(
                self._risks.ids.ids[risk],
                self._risks.component(risk) or PERFECT,
                [self.link_ids[link] for link in links],
                [self.node_ids[node] for node in nodes],
            )
            for risk, (links, nodes) in enumerate(self._members)
        )

    def ends(self, link: Id) -> tuple[Id, Id]:
        """The two nodes of a link; a one-way link leads from the first to the second."""
        position = self._links.ids.position(link)
        return self.node_ids[self._tails[position]], self.node_ids[self._heads[position]]

    def link_component(self, link: Id) -> Component | None:
        """A link's failure data, or None if it has none."""
        return self._links.component(self._links.ids.position(link))

    def node_component(self, node: Id) -> Component | None:
        """A node's failure data, or None if it has none."""
        return self._nodes.component(self._nodes.ids.position(node))

    def link_attributes(self, link: Id) -> Attributes:
        """A link's attributes, as the graph or the file had them."""
        return MappingProxyType(self._links.attributes[self._links.ids.position(link)])

    def node_attributes(self, node: Id) -> Attributes:
        """A node's attributes, as the graph or the file had them."""
        return MappingProxyType(self._nodes.attributes[self._nodes.ids.position(node)])

    def replace(
        self,
        *,
        links: Data | Mapping[Any, float | Component | Attributes] = None,
        nodes: Data | Mapping[Any, float | Component | Attributes] = None,
        add: Iterable[Sequence[Any]] | None = None,
        remove: Iterable[Id] | None = None,
        devices: Iterable[Device] | None = None,
        risks: Iterable[Risk] | None = None,
    ) -> "Network":
        """A new network that keeps all that it is not told to change.

        Parameters
        ----------
        links, nodes
            New failure data, as for `Network`. A mapping may also give an element a dict of the
            attributes to change, such as ``{"mttr": "4 h"}``, in which None removes one.
        add
            Links to append, as ``(u, v)`` or ``(u, v, attributes)``. Their nodes may be new. A
            plain length is in the unit of the network's lengths.
        remove
            The ids of links to leave out. Their nodes stay. Their devices go, and so does a risk
            that has no other member.
        devices, risks
            Those to append.

        Examples
        --------
        >>> line = Network([("a", "b"), ("b", "c")], links=0.9)
        >>> line.replace(add=[("c", "a", {"p": 0.8})], remove=[("a", "b")]).link_ids
        (('b', 'c'), ('c', 'a'))
        """
        from netrel._model.changes import changed

        old = replace(self._topology, takes_plain_times=False)
        topology, places, stated = changed(old, self._sides[:2], links, nodes, add, remove)
        ids, other = stated[0].ids, copy.copy(self)
        own = Risks(list(self._risks.ids.ids), self._risks.failures, self._members)
        equipment = (
            self._devices.on(places).followed_by(Devices.of(devices, topology, ids)),
            own.on(places.tolist() if own.ids else []).with_more(risks, ids, topology.nodes),
        )
        other._settle(topology, stated, *equipment, None, self.time_unit)
        return other

    def to_networkx(self) -> "nx.MultiGraph[Any]":
        """A MultiGraph, or a MultiDiGraph if any link is one-way, that `Network` takes back.

        It has all attributes, and the failure data as numbers in `time_unit`. A rate per length
        stays a text. In a mixed network, a two-way link is one arc with ``directed=False``. Devices
        and risks are the graph's attributes ``netrel_devices`` and ``netrel_risks``.
        """
        from netrel._model.export import graph_of

        graph = graph_of(self._topology, self._links, self._nodes, self._units)
        if self._coupled:
            graph.graph.update(netrel_devices=self.devices, netrel_risks=self.risks)
        return graph

    def __eq__(self, other: object) -> bool:
        """The same ids in the same order, with the same ends, directions, data and attributes."""
        if not isinstance(other, Network):
            return NotImplemented
        # As with components, plain numbers may be in any unit.
        units_of_both = zip(astuple(self._units), astuple(other._units), strict=True)
        return (
            (self.node_ids, self.link_ids) == (other.node_ids, other.link_ids)
            and self._ends() == other._ends()
            and self._one_way.tolist() == other._one_way.tolist()
            and all(len({*pair} - {None}) < 2 for pair in units_of_both)
            and not self._links.differences(other._links)
            and not self._nodes.differences(other._nodes)
            and self._devices.same_as(other._devices)
            and (self._risks.ids.ids, self._members) == (other._risks.ids.ids, other._members)
            and not self._risks.differences(other._risks)
        )

    def __hash__(self) -> int:
        return hash((self.node_ids, self.link_ids))

    def _ends(self) -> list[tuple[Id, Id]]:
        ids, pairs = self.node_ids, zip(self._tails.tolist(), self._heads.tolist(), strict=True)
        return [(ids[tail], ids[head]) for tail, head in pairs]

    def _with_perfect_connectors(self) -> "Network":
        """In a flow network a link without failure data is perfect."""
        other, links = copy.copy(self), self._links
        failures = links.failures.take(np.arange(len(links)))
        failures.put(~links.has_data, Failures.of([PERFECT]))
        other._links = Elements(links.ids, links.attributes, failures)
        return other

    def _without_risks(self) -> "Network":
        other, ids = copy.copy(self), NO_RISKS.stated().ids
        other._risks, other._members = Elements(ids, ByColumn(0, {}), NO_RISKS.failures), []
        return other

    @property
    def _sides(self) -> tuple[Elements, Elements, Elements]:
        """Arrays over all elements have them in this order."""
        return self._links, self._nodes, self._risks

    @property
    def _element_count(self) -> int:
        return sum(map(len, self._sides))

    @property
    def _has_data(self) -> Flags:
        return np.concatenate([side.has_data for side in self._sides])

    def _element(self, element: int) -> "Element":
        for side in self._sides:
            if element < len(side):
                return Element(side.ids.kind, side.ids.ids[element])
            element -= len(side)
        raise IndexError(element)

    @property
    def _coupled(self) -> bool:
        """Whether a failure may take more than one element out."""
        return bool(len(self._devices.links) or self._members)

    @property
    def _equipment(self) -> str:
        counts = {"device": len(self._devices.links), "risk": len(self._risks)}
        return " and ".join(counted(n, name) for name, n in counts.items() if n)

    def _require_plain(self, analysis: str) -> None:
        if self._coupled:
            raise InputError(
                f"{analysis} takes elements that fail alone, so it cannot honour the network's "
                f"{self._equipment}; reliability, availability and minimal_cuts can"
            )

    def __repr__(self) -> str:
        one_way = f", {self._one_way.sum()} of them one-way" if self.directed else ""
        more = f", with {self._equipment}" if self._coupled else ""
        return f"<Network of {len(self._nodes)} nodes and {len(self._links)} links{one_way}{more}>"


def require_network(network: object) -> Network:
    if not isinstance(network, Network):
        hint = "netrel.read(path)" if isinstance(network, str) else "netrel.Network(graph, ...)"
        raise InputError(f"expected a Network, not {type(network).__name__}; make one with {hint}")
    return network

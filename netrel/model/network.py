"""The class `Network`, which describes what can fail: nodes, links, devices and shared risks."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from netrel._support import checks, units
from netrel._support.hooks import Hook
from netrel._support.message_parts import Argument
from netrel._support.typing import Attributes, Id
from netrel.errors import InputError
from netrel.model.attributes import Units
from netrel.model.components import PERFECT, Component
from netrel.model.devices import Devices
from netrel.model.elements import Data
from netrel.model.equipment import Device, Risk
from netrel.model.failure_units import input_failures
from netrel.model.graphs import is_networkx, topology_of
from netrel.model.risks import NO_RISKS
from netrel.model.system import Element, System
from netrel.model.topology import EdgeList, Reading, Topology

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["Element", "Network"]

# Reads a pandas table of links, with their failure data. The reader belongs to the higher layer
# `io`, which registers it here.
FROM_DATA_FRAME: Hook[tuple[Topology, Data]] = Hook()


class Network:
    """An immutable network of nodes and links, with their failure data.

    Elements fail independently. A shared risk, or a segment between devices, takes several out.

    Parameters
    ----------
    graph
        Any NetworkX graph, an iterable of ``(u, v)`` or ``(u, v, attributes)``, or a pandas table
        with the columns of a file of links. Parallel links, self-loops and isolated nodes are fine.
    links, nodes
        The failure data. Give a probability of working or a `Component`; a mapping or a Series
        from id to either; an array of either; or a function from an element's attributes to
        either. An element that is left out (or given None) takes its data from the attributes
        ``p``, ``q``, ``failure_rate``, ``repair_rate``, ``mttf``, ``mttr``, ``life`` and
        ``repair``. A node without data is perfect. The attribute ``temporary_rate`` is the rate
        of faults that need no repair.
    directed
        True makes every link one-way, and False makes every link two-way. By default a link
        follows its attribute ``directed``, or else the type of the graph; that is how a mixed
        network is made.
    time_unit
        The unit of time of all results, such as ``"hour"``. By default it is the unit of the first
        time to failure.
    devices
        The valves and switchgear. If there are any, a failure takes its whole segment out.
    risks
        Common causes of failure, each of which takes several links and nodes out.

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c"), ("b", "c")], links=0.99, nodes={"b": 0.999})
    >>> net.link_ids
    (('a', 'b'), ('b', 'c', 0), ('b', 'c', 1))
    """

    def __init__(
        self,
        graph: "nx.Graph[Any] | Iterable[Any] | EdgeList | Topology",
        links: Data = None,
        nodes: Data = None,
        directed: bool | None = None,
        *,
        time_unit: str | None = None,
        devices: Iterable[Device] | None = None,
        risks: Iterable[Risk] | None = None,
    ) -> None:
        asked_unit = None
        if time_unit is not None:
            with checks.naming(Argument("time_unit")):
                asked_unit = units.of_time(str(time_unit))
        if isinstance(graph, Topology):
            topology = graph
        elif hasattr(graph, "iloc") and hasattr(graph, "columns"):  # a pandas table
            topology, links = FROM_DATA_FRAME(graph, links, directed, asked_unit)
        else:
            topology = topology_of(graph, directed)

        # A graph that `to_networkx` made carries its devices and risks as attributes.
        graph_attributes = graph.graph if is_networkx(graph) else {}
        if devices is None:
            devices = graph_attributes.get("netrel_devices")
        if risks is None:
            risks = graph_attributes.get("netrel_risks")

        link_failures, node_failures = input_failures(topology, links, nodes)
        self._system = System.of(
            topology,
            failures=(link_failures, node_failures),
            devices=Devices.of(devices, topology, link_failures.ids),
            risks=NO_RISKS.with_more(risks, link_failures.ids, topology.nodes),
            asked=asked_unit,
        )

    @property
    def time_unit(self) -> str | None:
        """The unit of all times and rates, those of results too; None if the data have none."""
        return self._system.time_unit

    @property
    def link_ids(self) -> tuple[Id, ...]:
        """The ids of the links, in the order that every array of links has."""
        return self._system.link_ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        """The ids of the nodes, in the order that every array of nodes has."""
        return self._system.node_ids

    @property
    def directed(self) -> bool:
        """Whether any link is one-way."""
        return self._system.directed

    @property
    def sources(self) -> tuple[Id, ...]:
        """The nodes whose attribute ``source`` is True, such as reservoirs and tanks."""
        return self._system.sources

    @property
    def devices(self) -> tuple[Device, ...]:
        """The valves and switchgear, in the order given."""
        return self._system.listed_devices()

    @property
    def risks(self) -> tuple[Risk, ...]:
        """The shared risks, in the order of every array, with their data in `time_unit`."""
        risks = self._system.risks
        return tuple(
            Risk(
                id=risks.ids.ids[position],
                component=risks.component(position) or PERFECT,
                links=[self.link_ids[link] for link in members.links],
                nodes=[self.node_ids[node] for node in members.nodes],
            )
            for position, members in enumerate(self._system.members)
        )

    def ends(self, link: Id) -> tuple[Id, Id]:
        """Return the two nodes of a link.

        Parameters
        ----------
        link
            The id of the link.

        Returns
        -------
        tuple
            The ids of the two nodes. A one-way link leads from the first to the second.

        Examples
        --------
        >>> Network([("a", "b", {"id": "main"})]).ends("main")
        ('a', 'b')
        """
        return self._system.topology.ends(self._system.links.ids.position(link))

    def link_component(self, link: Id) -> Component | None:
        """Return the failure data of a link.

        Parameters
        ----------
        link
            The id of the link.

        Returns
        -------
        Component or None
            The data, with times in `time_unit`. It is None if the link has no failure data.

        Examples
        --------
        >>> Network([("a", "b")], links=0.9).link_component(("a", "b"))
        Component(p=0.9)
        """
        links = self._system.links
        return links.component(links.ids.position(link))

    def node_component(self, node: Id) -> Component | None:
        """Return the failure data of a node.

        Parameters
        ----------
        node
            The id of the node.

        Returns
        -------
        Component or None
            The data, with times in `time_unit`. It is None if the node has no failure data.

        Examples
        --------
        >>> Network([("a", "b")], nodes=0.9).node_component("a")
        Component(p=0.9)
        """
        nodes = self._system.nodes
        return nodes.component(nodes.ids.position(node))

    def link_attributes(self, link: Id) -> Attributes:
        """Return the attributes of a link, as the graph or the file had them.

        Parameters
        ----------
        link
            The id of the link.

        Returns
        -------
        Mapping
            A read-only mapping from the name of each attribute to its value.

        Examples
        --------
        >>> Network([("a", "b", {"length": 120})]).link_attributes(("a", "b"))["length"]
        120
        """
        links = self._system.links
        return MappingProxyType(links.attributes[links.ids.position(link)])

    def node_attributes(self, node: Id) -> Attributes:
        """Return the attributes of a node, as the graph or the file had them.

        Parameters
        ----------
        node
            The id of the node.

        Returns
        -------
        Mapping
            A read-only mapping from the name of each attribute to its value.

        Examples
        --------
        >>> net = Network([("a", "b")]).replace(nodes={"b": {"demand": 5}})
        >>> net.node_attributes("b")["demand"]
        5
        """
        nodes = self._system.nodes
        return MappingProxyType(nodes.attributes[nodes.ids.position(node)])

    def replace(
        self,
        *,
        links: Data | Mapping[Any, float | Component | Attributes] = None,
        nodes: Data | Mapping[Any, float | Component | Attributes] = None,
        add: Iterable[Sequence[Any]] | None = None,
        remove: Iterable[Id] | None = None,
        devices: Iterable[Device] | None = None,
        risks: Iterable[Risk] | None = None,
        remove_devices: Iterable[Device] | None = None,
    ) -> "Network":
        """Return a new network with some changes, and with everything else as it is here.

        Parameters
        ----------
        links, nodes
            New failure data: a probability of working or a `Component`; a mapping or a Series from
            id to either; an array of either; or a function from an element's attributes to either.
            A mapping may also give an element a dict of the attributes to change, such as
            ``{"mttr": "4 h"}``, in which None removes an attribute.
        add
            Links to append, as ``(u, v)`` or ``(u, v, attributes)``. Their nodes may be new. A
            plain length is in the unit of the network's lengths.
        remove
            The ids of links to leave out. Their nodes stay. Their devices go, and so does a risk
            that has no other member.
        devices, risks
            Devices and risks to append.
        remove_devices
            Devices of this network to leave out. They go first, so that new devices can take
            their place.

        Returns
        -------
        Network
            The changed network. This one stays as it is.

        Examples
        --------
        >>> line = Network([("a", "b"), ("b", "c")], links=0.9)
        >>> line.replace(add=[("c", "a", {"p": 0.8})], remove=[("a", "b")]).link_ids
        (('b', 'c'), ('c', 'a'))
        """
        from netrel.model.changes import changed, without_devices

        system = self._system
        if remove_devices is not None:
            system = without_devices(system, remove_devices)
        system = changed(
            system,
            links=links,
            nodes=nodes,
            add=add,
            remove=remove,
            more_devices=devices,
            more_risks=risks,
        )
        return self._with_system(system)

    def supplied_part(self, sources: Iterable[Id] | None = None) -> "Network":
        """Return the network without the fragments that no source can ever reach.

        Parameters
        ----------
        sources
            The ids of the source nodes. By default they are the network's own `sources`.

        Returns
        -------
        Network
            The nodes that a source reaches when everything is up, and the links between them.

        Examples
        --------
        >>> Network([("s", "a"), ("b", "c")]).supplied_part(["s"]).node_ids
        ('s', 'a')
        """
        from netrel.model.changes import supplied_part

        return self._with_system(supplied_part(self._system, sources))

    def _with_system(self, system: System) -> "Network":
        """Return a copy of this network that has another `System` inside."""
        network = copy.copy(self)
        network._system = system
        return network

    def _with_reading(self, reading: Reading) -> "Network":
        """Return the same network, with another record of how it was read."""
        return self._with_system(self._system.with_reading(reading))

    def to_networkx(self) -> "nx.MultiGraph[Any]":
        """Return the network as a NetworkX graph, from which `Network` can make it again.

        The graph has all attributes, and the failure data as numbers in `time_unit`. A rate per
        length stays a text. In a mixed network, a two-way link is one arc with ``directed=False``.
        Devices and risks are the graph's attributes ``netrel_devices`` and ``netrel_risks``.

        Returns
        -------
        networkx.MultiGraph or networkx.MultiDiGraph
            The graph, which is a MultiDiGraph if any link is one-way.

        Examples
        --------
        >>> list(Network([("a", "b")], links=0.9).to_networkx().edges(data=True))
        [('a', 'b', {'p': 0.9})]
        """
        from netrel.model.export import graph_of

        graph = graph_of(self._system)
        if self._system.coupled:
            graph.graph.update(netrel_devices=self.devices, netrel_risks=self.risks)
        return graph

    def __eq__(self, other: object) -> bool:
        """Return whether the ids, their order, ends, directions, data and attributes all agree."""
        if not isinstance(other, Network):
            return NotImplemented
        mine, theirs = self._system, other._system
        sides = list(zip(mine.sides, theirs.sides, strict=True))
        return (
            all(first.ids.ids == second.ids.ids for first, second in sides)
            and mine.link_ends() == theirs.link_ends()
            and mine.members == theirs.members
            and mine.one_way.tolist() == theirs.one_way.tolist()
            and _units_agree(mine.units, theirs.units)
            and not any(first.differences(second) for first, second in sides)
            and mine.devices.same_as(theirs.devices)
        )

    def __hash__(self) -> int:
        return hash((self.node_ids, self.link_ids))

    def __repr__(self) -> str:
        system = self._system
        text = f"Network of {len(system.nodes)} nodes and {len(system.links)} links"
        if system.directed:
            text += f", {system.one_way.sum()} of them one-way"
        if system.coupled:
            text += f", with {system.equipment}"
        return f"<{text}>"


def _units_agree(first: Units, second: Units) -> bool:
    """Return whether two networks have the same units, wherever both state one.

    Plain numbers may be in any unit, so a unit that is not stated agrees with every other.
    """
    pairs = zip(astuple(first), astuple(second), strict=True)
    return all(mine is None or theirs is None or mine == theirs for mine, theirs in pairs)


def system_of(network: object) -> System:
    """Return the `System` inside a `Network`, and refuse an argument of any other type."""
    if not isinstance(network, Network):
        if hasattr(network, "to_network"):
            raise InputError("expected a Network, not a block diagram; call its to_network()")
        hint = "netrel.read(path)" if isinstance(network, str) else "netrel.Network(graph, ...)"
        raise InputError(f"expected a Network, not {type(network).__name__}; make one with {hint}")
    return network._system

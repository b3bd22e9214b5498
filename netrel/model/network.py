"""The network: what can fail."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from netrel._support import units
from netrel._support.hooks import Hook
from netrel._support.typing import Attributes, Id
from netrel.errors import InputError
from netrel.model.components import PERFECT, Component
from netrel.model.devices import Devices
from netrel.model.elements import Data
from netrel.model.equipment import Device, Risk
from netrel.model.failure_units import input_failures
from netrel.model.graphs import is_networkx, topology_of
from netrel.model.risks import NO_RISKS
from netrel.model.system import Element, System
from netrel.model.topology import EdgeList, Topology

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["Element", "Network"]

# The package `io` registers this. It reads a pandas table of links, with their failure data.
FROM_DATA_FRAME: Hook[tuple[Topology, Data]] = Hook()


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
        ``mttf``, ``mttr``, ``life`` and ``repair``. A node without data is perfect. The attribute
        ``temporary_rate`` is for faults that need no repair.
    directed
        True or False makes every link one-way or two-way. By default a link follows its attribute
        ``directed``, or else the type of the graph; that is how a mixed network is made.
    time_unit
        The unit of all results, such as ``"hour"``; by default that of the first time to failure.
    devices
        Its valves and switchgear. With any, a failure takes its whole segment out.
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
        graph: "nx.Graph[Any] | Iterable[Any] | EdgeList | Topology",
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
            topology, links = FROM_DATA_FRAME(graph, links, directed, asked)
        else:
            topology = topology_of(graph, directed)
        about = graph.graph if is_networkx(graph) else {}
        stated = input_failures(topology, links, nodes)
        ids = stated[0].ids
        equipment = (
            Devices.of(about.get("netrel_devices") if devices is None else devices, topology, ids),
            NO_RISKS.with_more(
                about.get("netrel_risks") if risks is None else risks, ids, topology.nodes
            ),
        )
        self._system = System.of(topology, stated, *equipment, asked)

    @property
    def time_unit(self) -> str | None:
        """The unit of all times and rates, those of results too; None if the data have none."""
        return self._system.time_unit

    @property
    def link_ids(self) -> tuple[Id, ...]:
        """The links, in the order of every array."""
        return self._system.link_ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        """The nodes, in the order of every array."""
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
        return tuple(
            Risk(
                self._system.risks.ids.ids[risk],
                self._system.risks.component(risk) or PERFECT,
                [self.link_ids[link] for link in links],
                [self.node_ids[node] for node in nodes],
            )
            for risk, (links, nodes) in enumerate(self._system.members)
        )

    def ends(self, link: Id) -> tuple[Id, Id]:
        """The two nodes of a link; a one-way link leads from the first to the second."""
        return self._system.topology.ends(self._system.links.ids.position(link))

    def link_component(self, link: Id) -> Component | None:
        """A link's failure data, or None if it has none."""
        return self._system.links.component(self._system.links.ids.position(link))

    def node_component(self, node: Id) -> Component | None:
        """A node's failure data, or None if it has none."""
        return self._system.nodes.component(self._system.nodes.ids.position(node))

    def link_attributes(self, link: Id) -> Attributes:
        """A link's attributes, as the graph or the file had them."""
        return MappingProxyType(
            self._system.links.attributes[self._system.links.ids.position(link)]
        )

    def node_attributes(self, node: Id) -> Attributes:
        """A node's attributes, as the graph or the file had them."""
        return MappingProxyType(
            self._system.nodes.attributes[self._system.nodes.ids.position(node)]
        )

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
        remove_devices
            Those of the network's own to leave out first, so that others can take their place.

        Examples
        --------
        >>> line = Network([("a", "b"), ("b", "c")], links=0.9)
        >>> line.replace(add=[("c", "a", {"p": 0.8})], remove=[("a", "b")]).link_ids
        (('b', 'c'), ('c', 'a'))
        """
        from netrel.model.changes import changed, without_devices

        other = copy.copy(self)
        system = (
            self._system
            if remove_devices is None
            else without_devices(self._system, remove_devices)
        )
        other._system = changed(system, links, nodes, add, remove, (devices, risks))
        return other

    def supplied_part(self, sources: Iterable[Id] | None = None) -> "Network":
        """The network without the fragments that no source can ever reach.

        Examples
        --------
        >>> Network([("s", "a"), ("b", "c")]).supplied_part(["s"]).node_ids
        ('s', 'a')
        """
        from netrel.model.changes import supplied_part

        other = copy.copy(self)
        other._system = supplied_part(self._system, sources)
        return other

    def to_networkx(self) -> "nx.MultiGraph[Any]":
        """A MultiGraph, or a MultiDiGraph if any link is one-way, that `Network` takes back.

        It has all attributes, and the failure data as numbers in `time_unit`. A rate per length
        stays a text. In a mixed network, a two-way link is one arc with ``directed=False``. Devices
        and risks are the graph's attributes ``netrel_devices`` and ``netrel_risks``.
        """
        from netrel.model.export import graph_of

        graph = graph_of(self._system)
        if self._system.coupled:
            graph.graph.update(netrel_devices=self.devices, netrel_risks=self.risks)
        return graph

    def __eq__(self, other: object) -> bool:
        """The same ids in the same order, with the same ends, directions, data and attributes."""
        if not isinstance(other, Network):
            return NotImplemented
        own, theirs = self._system, other._system
        # As with components, plain numbers may be in any unit.
        units_of_both = zip(astuple(own.units), astuple(theirs.units), strict=True)
        sides = list(zip(own.sides, theirs.sides, strict=True))
        return (
            all(first.ids.ids == second.ids.ids for first, second in sides)
            and (own.link_ends(), own.members) == (theirs.link_ends(), theirs.members)
            and own.one_way.tolist() == theirs.one_way.tolist()
            and all(len({*pair} - {None}) < 2 for pair in units_of_both)
            and not any(first.differences(second) for first, second in sides)
            and own.devices.same_as(theirs.devices)
        )

    def __hash__(self) -> int:
        return hash((self.node_ids, self.link_ids))

    def __repr__(self) -> str:
        own = self._system
        one_way = f", {own.one_way.sum()} of them one-way" if own.directed else ""
        more = f", with {own.equipment}" if own.coupled else ""
        return f"<Network of {len(own.nodes)} nodes and {len(own.links)} links{one_way}{more}>"


def system_of(network: object) -> System:
    """The inside of a network. Anything else is refused."""
    if not isinstance(network, Network):
        hint = "netrel.read(path)" if isinstance(network, str) else "netrel.Network(graph, ...)"
        raise InputError(f"expected a Network, not {type(network).__name__}; make one with {hint}")
    return network._system

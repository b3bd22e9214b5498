"""The network: what can fail."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from netrel._model.attributes import Units
from netrel._model.elements import Data, Elements
from netrel._model.failures import Failures
from netrel._model.graphs import topology_of
from netrel._model.ids import label
from netrel._model.settling import settle, state_all
from netrel._model.topology import Listing, Topology
from netrel._support import units
from netrel._support.typing import Attributes, Id
from netrel.components import PERFECT, Component
from netrel.errors import InputError

__all__ = ["Element", "Network"]


class Element(NamedTuple):
    """A link or a node, where a result may name either: the two can share an id."""

    kind: str  # "link" or "node"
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
        self._store(topology, *settle(topology, *state_all(topology, links, nodes), asked))

    def _store(
        self, topology: Topology, links: Elements, nodes: Elements, time_unit: str | None
    ) -> None:
        self._topology, self._links, self._nodes = topology, links, nodes
        self._tails, self._heads, self._one_way = topology.tails, topology.heads, topology.one_way
        self._units: Units = replace(topology.units, time=time_unit)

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
            The ids of links to leave out. Their nodes stay.

        Examples
        --------
        >>> line = Network([("a", "b"), ("b", "c")], links=0.9)
        >>> line.replace(add=[("c", "a", {"p": 0.8})], remove=[("a", "b")]).link_ids
        (('b', 'c'), ('c', 'a'))
        """
        from netrel._model.changes import changed

        old = replace(self._topology, takes_plain_times=False)
        topology, *stated = changed(old, (self._links, self._nodes), links, nodes, add, remove)
        other = copy.copy(self)
        other._store(topology, *settle(topology, stated[0], stated[1], None, self.time_unit))
        return other

    def to_networkx(self) -> "nx.MultiGraph[Any]":
        """A MultiGraph, or a MultiDiGraph if any link is one-way, that `Network` takes back.

        It has all attributes, and the failure data as numbers in `time_unit`. In a mixed network,
        a two-way link is one arc with ``directed=False``.
        """
        from netrel._model.export import graph_of

        return graph_of(self._topology, self._links, self._nodes, self._units)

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

    def _element(self, element: int) -> "Element":
        links = len(self._links)
        if element < links:
            return Element("link", self.link_ids[element])
        return Element("node", self.node_ids[element - links])

    def __repr__(self) -> str:
        one_way = f", {self._one_way.sum()} of them one-way" if self.directed else ""
        return f"<Network of {len(self._nodes)} nodes and {len(self._links)} links{one_way}>"


def require_network(network: object) -> Network:
    if not isinstance(network, Network):
        hint = "netrel.read(path)" if isinstance(network, str) else "netrel.Network(graph, ...)"
        raise InputError(f"expected a Network, not {type(network).__name__}; make one with {hint}")
    return network

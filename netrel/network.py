"""The network: what can fail."""

import copy
from collections.abc import Iterable, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import networkx as nx

from netrel._model.elements import Data, Elements
from netrel._model.ids import label
from netrel._model.topology import LinkIds, Listing, Topology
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
        Any NetworkX graph, or an iterable of ``(u, v)`` or ``(u, v, attributes)``. Parallel links,
        self-loops and isolated nodes are fine.
    links, nodes
        A probability of working, a `Component`, a mapping from id to either, or a function from an
        element's attributes to either. What they leave out (or give as None) is taken from the
        attributes ``p``, ``q``, ``failure_rate``, ``repair_rate``, ``mttf``, ``mttr``, ``life``
        and ``repair``. A node without data is perfect.
    directed
        True or False makes every link one-way or two-way. By default a link follows its attribute
        ``directed``, or else the type of the graph; that is how a mixed network is made.

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c"), ("b", "c")], links=0.99, nodes={"b": 0.999})
    >>> net.link_ids
    (('a', 'b'), ('b', 'c', 0), ('b', 'c', 1))
    """

    def __init__(
        self,
        graph: "nx.Graph[Any] | Iterable[Sequence[Any]] | Listing",
        links: Data = None,
        nodes: Data = None,
        directed: bool | None = None,
    ) -> None:
        topology = Topology(graph, directed)
        self._tails, self._heads, self._one_way = topology.tails, topology.heads, topology.one_way
        self._links = Elements(LinkIds(topology), topology.link_attributes, links)
        self._nodes = Elements(topology.nodes, topology.node_attributes, nodes)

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
        nodes = zip(self.node_ids, self._nodes.attributes, strict=True)
        return tuple(node for node, attributes in nodes if attributes.get("source") in (True,))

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

    def __eq__(self, other: object) -> bool:
        """The same ids in the same order, with the same ends, directions, data and attributes."""
        if not isinstance(other, Network):
            return NotImplemented
        return (
            (self.node_ids, self.link_ids) == (other.node_ids, other.link_ids)
            and self._ends() == other._ends()
            and self._one_way.tolist() == other._one_way.tolist()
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
        other = copy.copy(self)
        other._links = copy.copy(self._links)
        other._links.components = [component or PERFECT for component in self._links.components]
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

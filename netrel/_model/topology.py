"""Turns a NetworkX graph or a list of links into indices, and gives links their ids."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Any

import networkx as nx
import numpy as np

from netrel._model.ids import Ids
from netrel._support.typing import Attributes, Flags, Id, Indices
from netrel.errors import InputError

_NO_ATTRIBUTES: Attributes = {}


@dataclass(frozen=True)
class Listing:
    """A network as a reader hands it over: unlike a graph, it keeps the links' order and ends."""

    nodes: Mapping[Any, Attributes]
    links: Sequence[tuple[Id, Id, Attributes]]
    keys: list[Id] | None = None  # of a multigraph


class Topology:
    """Nodes and links in their fixed order. Attributes are copies, so the graph may change."""

    def __init__(self, graph: Any, directed: bool | None) -> None:
        if directed not in (None, True, False):
            raise InputError(f"directed must be True, False or None, not {directed!r}")
        self.link_attributes: list[Attributes] = []
        self.keys: list[Id] | None = None  # of a multigraph
        nodes: Mapping[Id, Attributes] = {}
        links: Iterable[tuple[Id, Id, Attributes]]
        if isinstance(graph, nx.Graph):
            nodes = {node: dict(data) or _NO_ATTRIBUTES for node, data in graph.nodes(data=True)}
            links = graph.edges(data=True)
            if isinstance(graph, nx.MultiGraph):
                self.keys = [key for _, _, key in graph.edges(keys=True)]
        elif isinstance(graph, Listing):
            nodes, links, self.keys = graph.nodes, graph.links, graph.keys
        else:
            links = _listed_links(graph)
        self._index(nodes, links)
        self.one_way = self._directions(graph, directed)

    def _index(
        self, nodes: Mapping[Id, Attributes], links: Iterable[tuple[Id, Id, Attributes]]
    ) -> None:
        index = {node: position for position, node in enumerate(nodes)}
        tails, heads = [], []
        for u, v, data in links:
            try:
                tails.append(index.setdefault(u, len(index)))
                heads.append(index.setdefault(v, len(index)))
            except TypeError:
                raise InputError(f"link {(u, v)!r}: a node's label must be hashable") from None
            self.link_attributes.append(dict(data) if data else _NO_ATTRIBUTES)
        if not index:
            raise InputError("the network has no nodes")
        for node in index:
            if node is None or (isinstance(node, float) and node != node):
                raise InputError(f"{node} cannot be a node's label; is an end of a link missing?")
        self.tails: Indices = np.array(tails, np.int32)
        self.heads: Indices = np.array(heads, np.int32)
        self.nodes = Ids("node", index)
        self.nodes.positions = index
        self.node_attributes = [*nodes.values(), *[_NO_ATTRIBUTES] * (len(index) - len(nodes))]

    def _directions(self, graph: Any, directed: bool | None) -> Flags:
        is_graph = isinstance(graph, nx.Graph)
        default = is_graph and graph.is_directed() if directed is None else directed
        one_way = np.full(len(self.tails), default, bool)
        if directed is None:
            for link, attributes in enumerate(self.link_attributes):
                if (flag := attributes.get("directed")) is None:
                    continue
                if flag not in (True, False):
                    raise InputError(
                        f"link {self.ends(link)!r}: directed must be True or False, not {flag!r}"
                    )
                one_way[link] = flag
        if is_graph and not graph.is_directed() and one_way.any():
            raise InputError(
                f"link {self.ends(int(one_way.argmax()))!r} cannot be directed: an undirected "
                "NetworkX graph does not keep the order of a link's ends. Use a DiGraph or a list "
                "of links, with the attribute directed=False on two-way links"
            )
        return one_way

    def ends(self, link: int) -> tuple[Id, Id]:
        return self.nodes.ids[self.tails[link]], self.nodes.ids[self.heads[link]]

    def rivals(self) -> tuple[Sequence[int], Flags]:
        """A number for each link that those parallel to it share, and whether there are such."""
        size = len(self.nodes)
        low = np.minimum(self.tails, self.heads).astype(np.int64)
        pair = 2 * (low * size + np.maximum(self.tails, self.heads))
        if self.one_way.any():  # opposite arcs are not parallel, unless a two-way link joins them
            pair += (self.tails > self.heads) & ~np.isin(pair, pair[~self.one_way])
        _, group, counts = np.unique(pair, return_inverse=True, return_counts=True)
        return group.tolist(), counts[group] > 1


class LinkIds(Ids):
    """A link's id is its `id` attribute, else (u, v), or (u, v, key) among parallel links."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        labels = topology.nodes.ids
        ids: list[Any] = [
            (labels[u], labels[v])
            for u, v in zip(topology.tails.tolist(), topology.heads.tolist(), strict=True)
        ]
        group, parallel = topology.rivals()
        seen: Counter[int] = Counter()
        for link in np.flatnonzero(parallel).tolist():
            ids[link] += (topology.keys[link] if topology.keys else seen[group[link]],)
            seen[group[link]] += 1
        self._by_ends = Ids("link", ids)
        named = False
        for link, attributes in enumerate(topology.link_attributes):
            if attributes and attributes.get("id") is not None:
                ids[link], named = attributes["id"], True
        super().__init__("link", ids)
        if named or topology.keys:
            self._check_unique()

    def _check_unique(self) -> None:
        first: dict[Id, int] = {}
        for link, name in enumerate(self.ids):
            ends = self._topology.ends(link)
            try:
                other = first.setdefault(name, link)
            except TypeError:
                raise InputError(f"link {ends!r}: its id {name!r} is not hashable") from None
            if other != link:
                raise self.error(
                    link, f"{self._topology.ends(other)!r} and {ends!r} both have this id"
                )

    @cached_property
    def _aliases(self) -> dict[Id, int]:
        """Other unambiguous ways to name a link: by its ends, either way round, with its key."""
        aliases: dict[Id, int] = {}
        keys = self._topology.keys
        name: Any
        for link, name in enumerate(self._by_ends.ids):
            for form in {name, (*name[:2], keys[link])} if keys else (name,):
                aliases[form] = link
                if not self._topology.one_way[link]:
                    aliases.setdefault((form[1], form[0], *form[2:]), link)
        return aliases

    def find(self, name: Id) -> int | None:
        found = super().find(name)
        return self._aliases.get(name) if found is None and isinstance(name, tuple) else found


def _listed_links(links: Any) -> Iterator[tuple[Id, Id, Attributes]]:
    if isinstance(links, str | bytes | PathLike):
        raise InputError(f"a Network is made from a graph; for the file {links!r} use netrel.read")
    if isinstance(links, Mapping) or not isinstance(links, Iterable):
        raise InputError(
            "a Network is made from a NetworkX graph or an iterable of (u, v), "
            f"not from {type(links).__name__}"
        )
    for link in links:
        if isinstance(link, np.ndarray):
            link = link.tolist()
        if not isinstance(link, tuple | list) or len(link) not in (2, 3):
            raise InputError(f"a link is (u, v) or (u, v, attributes), not {link!r}")
        if len(link) == 2:
            yield link[0], link[1], _NO_ATTRIBUTES
        elif isinstance(link[2], Mapping):
            yield link[0], link[1], link[2]
        else:
            # It could as well be a key or a length, so it is not taken for a probability.
            hint = f", such as {{'p': {link[2]}}}" if isinstance(link[2], Real) else ""
            raise InputError(f"link {link!r}: the third item must be a dict of attributes{hint}")

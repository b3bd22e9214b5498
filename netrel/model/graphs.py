"""Turns a NetworkX graph or a list of links into a topology."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from netrel._support.typing import Attributes, Flags, Id, Indices
from netrel._support.units import of_time
from netrel.errors import InputError
from netrel.model.attributes import AttributeTable, ByRow, Units
from netrel.model.ids import Ids
from netrel.model.topology import EdgeList, Topology

if TYPE_CHECKING:
    import networkx as nx

NO_ATTRIBUTES: Attributes = {}
_NO_UNITS = Units()


def is_networkx(graph: object) -> "TypeGuard[nx.Graph[Any]]":
    """Without importing NetworkX, which takes longer than most analyses."""
    return "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph)


def topology_of(graph: Any, directed: bool | None) -> Topology:
    """Attributes are copied, so the graph may change afterwards."""
    nodes: Mapping[Id, Attributes] = {}
    links: Sequence[tuple[Id, Id, Attributes]]
    keys, units, is_graph = None, _NO_UNITS, is_networkx(graph)
    if is_graph:
        nodes, links = graph.nodes, list(graph.edges(data=True))
        keys = [key for _, _, key in graph.edges(keys=True)] if graph.is_multigraph() else None
        units = Units.of_graph(graph.graph)
        units = replace(units, time=units.time and of_time(units.time))
    elif isinstance(graph, EdgeList):
        nodes, links = graph.nodes, graph.links
    else:
        links = list(listed_links(graph))
    starts, ends = [link[0] for link in links], [link[1] for link in links]
    index, tails, heads = indexed(nodes, starts, ends)
    of_links = ByRow([dict(link[2]) if link[2] else NO_ATTRIBUTES for link in links])
    own = [dict(data) if data else NO_ATTRIBUTES for data in nodes.values()]
    of_nodes = ByRow(own + [NO_ATTRIBUTES] * (len(index) - len(own)))
    one_way = directions(of_links, starts, ends, directed, is_graph and graph.is_directed())
    if is_graph and not graph.is_directed() and one_way.any():
        raise InputError(
            f"link {links[int(one_way.argmax())][:2]!r} cannot be directed: an undirected "
            "NetworkX graph does not keep the order of a link's ends. Use a DiGraph or a list "
            "of links, with the attribute directed=False on two-way links"
        )
    ids = Ids("node", index, of_nodes)
    return Topology(ids, of_nodes, tails, heads, one_way, of_links, keys, units)


def indexed(
    nodes: Iterable[Id], starts: Sequence[Id], ends: Sequence[Id]
) -> tuple[list[Id], Indices, Indices]:
    """The nodes, those listed and then others as the links name them, and the links' ends."""
    first_seen: dict[Id, int] = {}
    mentions = chain(nodes, chain.from_iterable(zip(starts, ends, strict=True)))
    try:
        seen_at = np.fromiter(map(first_seen.setdefault, mentions, count()), np.int64)
    except TypeError:
        link = next(link for link in zip(starts, ends, strict=True) if not _is_hashable(link))
        raise InputError(f"link {link!r}: a node's label must be hashable") from None
    if not first_seen:
        raise InputError("the network has no nodes")
    if set(map(type, first_seen)) - {str, int, tuple}:
        for node in first_seen:
            if node is None or (isinstance(node, float) and node != node):
                raise InputError(f"{node} cannot be a node's label; is an end of a link missing?")
    position = (seen_at == np.arange(len(seen_at))).cumsum(dtype=np.int32) - 1
    both = position[seen_at[len(seen_at) - 2 * len(starts) :]]
    return list(first_seen), both[::2].copy(), both[1::2].copy()


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def directions(
    attributes: AttributeTable,
    starts: Sequence[Id],
    ends: Sequence[Id],
    directed: bool | None,
    default: bool = False,
) -> Flags:
    """Which links are one-way: by the argument, else by their attribute, else by default."""
    if directed not in (None, True, False):
        raise InputError(f"directed must be True, False or None, not {directed!r}")
    if directed is not None or "directed" not in attributes.names:
        return np.full(len(starts), default if directed is None else directed, bool)
    flags = attributes.column("directed")
    for link, flag in enumerate(flags):
        if flag not in (True, False, None):
            raise InputError(
                f"link {(starts[link], ends[link])!r}: directed must be True or False, not {flag!r}"
            )
    return np.array([default if flag is None else flag for flag in flags], bool)


def listed_links(links: Any) -> Iterator[tuple[Id, Id, Attributes]]:
    if isinstance(links, str | bytes) or hasattr(links, "__fspath__"):
        raise InputError(f"a Network is made from a graph; for the file {links!r} use netrel.read")
    _refuse_other_models(links)
    if type(links) is not list and (isinstance(links, Mapping) or not isinstance(links, Iterable)):
        raise InputError(
            "a Network is made from a NetworkX graph, a pandas table or an iterable of (u, v), "
            f"not from {type(links).__name__}"
        )
    for link in links:
        if isinstance(link, np.ndarray):
            link = link.tolist()
        if not isinstance(link, tuple | list) or len(link) not in (2, 3):
            raise InputError(f"a link is (u, v) or (u, v, attributes), not {link!r}")
        if len(link) == 2:
            yield link[0], link[1], NO_ATTRIBUTES
        elif isinstance(link[2], Mapping):
            yield link[0], link[1], link[2]
        else:
            # It could as well be a key or a length, so it is not taken for a probability.
            hint = f", such as {{'p': {link[2]}}}" if isinstance(link[2], Real) else ""
            raise InputError(f"link {link!r}: the third item must be a dict of attributes{hint}")


def _refuse_other_models(links: Any) -> None:
    package = type(links).__module__.partition(".")[0]
    if package in ("pandapower", "wntr"):
        raise InputError(f"for a model of {package}, call netrel.from_{package}")
    if hasattr(links, "tocsr"):
        raise adjacency_error("from_scipy_sparse_array(matrix")
    if isinstance(links, list | tuple | np.ndarray) and _is_adjacency_matrix(links):
        raise adjacency_error("from_numpy_array(numpy.array(matrix)")


def _is_adjacency_matrix(rows: Any) -> bool:
    if isinstance(rows, np.ndarray):
        if rows.ndim != 2 or rows.shape[0] != rows.shape[1] or rows.dtype.kind not in "biuf":
            return False
        # Two rows of two whole numbers are two links.
        return len(rows) > 2 or rows.dtype.kind == "b" or bool((np.nan_to_num(rows) % 1).any())
    square = all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows)
    return len(rows) > 2 and square and all(isinstance(v, Real) for row in rows for v in row)


def adjacency_error(call: str) -> InputError:
    return InputError(
        "this looks like an adjacency matrix, and not like a list of links; call "
        f"netrel.Network(networkx.{call}), ...). The entries become the attribute 'weight'"
    )

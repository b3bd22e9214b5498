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
    """Return whether an object is a NetworkX graph.

    This does not import NetworkX, which would take longer than most analyses.
    """
    return "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph)


def topology_of(graph: Any, directed: bool | None) -> Topology:
    """Return the topology of a NetworkX graph, an `EdgeList` or an iterable of links.

    The attributes are copied, so the graph may change afterwards.
    """
    nodes: Mapping[Id, Attributes] = {}
    links: Sequence[tuple[Id, Id, Attributes]]
    keys = None
    units = _NO_UNITS
    is_graph = is_networkx(graph)
    if is_graph:
        nodes = graph.nodes
        links = list(graph.edges(data=True))
        if graph.is_multigraph():
            keys = [key for _, _, key in graph.edges(keys=True)]
        units = Units.of_graph(graph.graph)
        if units.time:
            units = replace(units, time=of_time(units.time))
    elif isinstance(graph, EdgeList):
        nodes = graph.nodes
        links = graph.links
    else:
        links = list(listed_links(graph))

    starts = [link[0] for link in links]
    ends = [link[1] for link in links]
    node_ids, tails, heads = indexed(nodes, starts, ends)
    link_attributes = ByRow([dict(link[2]) if link[2] else NO_ATTRIBUTES for link in links])
    node_rows = [dict(data) if data else NO_ATTRIBUTES for data in nodes.values()]
    unlisted_count = len(node_ids) - len(node_rows)  # the nodes that only the links name
    node_attributes = ByRow(node_rows + [NO_ATTRIBUTES] * unlisted_count)
    one_way = directions(
        link_attributes, starts, ends, directed, default=is_graph and graph.is_directed()
    )
    if is_graph and not graph.is_directed() and one_way.any():
        raise InputError(
            f"link {links[int(one_way.argmax())][:2]!r} cannot be directed: an undirected "
            "NetworkX graph does not keep the order of a link's ends. Use a DiGraph or a list "
            "of links, and set the attribute 'directed' to False on two-way links"
        )
    return Topology(
        nodes=Ids("node", node_ids, node_attributes),
        node_attributes=node_attributes,
        tails=tails,
        heads=heads,
        one_way=one_way,
        link_attributes=link_attributes,
        keys=keys,
        units=units,
    )


def indexed(
    nodes: Iterable[Id], starts: Sequence[Id], ends: Sequence[Id]
) -> tuple[list[Id], Indices, Indices]:
    """Number the nodes, and return their ids and the positions of the links' tails and heads.

    The listed `nodes` come first. The others follow in the order in which the links name them.
    """
    first_seen: dict[Id, int] = {}
    mentions = chain(nodes, chain.from_iterable(zip(starts, ends, strict=True)))
    try:
        # For each mention of a node, the number of that node's first mention.
        seen_at = np.fromiter(map(first_seen.setdefault, mentions, count()), np.int64)
    except TypeError:
        link = next(link for link in zip(starts, ends, strict=True) if not _is_hashable(link))
        raise InputError(f"link {link!r}: a node's label must be hashable") from None
    if not first_seen:
        raise InputError("the network has no nodes")
    if set(map(type, first_seen)) - {str, int, tuple}:  # otherwise none is None or NaN
        for node in first_seen:
            if node is None or (isinstance(node, float) and node != node):
                raise InputError(f"{node} cannot be a node's label; is an end of a link missing?")
    is_first_mention = seen_at == np.arange(len(seen_at))
    position = is_first_mention.cumsum(dtype=np.int32) - 1  # valid at each first mention
    # The mentions by the links come last, with tails and heads in turn.
    link_ends = position[seen_at[len(seen_at) - 2 * len(starts) :]]
    return list(first_seen), link_ends[::2].copy(), link_ends[1::2].copy()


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
    """Return which links are one-way: by `directed`, else by their attribute, else by `default`."""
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
    """Check an iterable of links, and yield each as ``(u, v, attributes)``."""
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
    """Raise a helpful error for another package's model, or for an adjacency matrix."""
    package = type(links).__module__.partition(".")[0]
    if package in ("pandapower", "wntr"):
        raise InputError(f"for a model of {package}, call netrel.from_{package}")
    if hasattr(links, "tocsr"):  # a sparse matrix
        raise adjacency_error("from_scipy_sparse_array(matrix")
    if isinstance(links, list | tuple | np.ndarray) and _is_adjacency_matrix(links):
        raise adjacency_error("from_numpy_array(numpy.array(matrix)")


def _is_adjacency_matrix(rows: Any) -> bool:
    """Return whether a list or an array looks like a square matrix of numbers, and not links."""
    if isinstance(rows, np.ndarray):
        if rows.ndim != 2 or rows.shape[0] != rows.shape[1] or rows.dtype.kind not in "biuf":
            return False
        # Two rows of two whole numbers are two links.
        return len(rows) > 2 or rows.dtype.kind == "b" or bool((np.nan_to_num(rows) % 1).any())
    is_square = all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows)
    if len(rows) <= 2 or not is_square:
        return False
    return all(isinstance(value, Real) for row in rows for value in row)


def adjacency_error(call: str) -> InputError:
    """Return the error for an adjacency matrix.

    `call` is the call of NetworkX that converts the matrix, without its closing bracket.
    """
    return InputError(
        "this looks like an adjacency matrix, and not like a list of links; call "
        f"netrel.Network(networkx.{call}), ...). The entries become the attribute 'weight'"
    )

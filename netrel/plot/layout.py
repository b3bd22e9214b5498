"""The positions of the nodes on a map: their own coordinates, or else a computed layout."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from netrel._support import checks
from netrel._support.budget import time_is_up
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.model import lengths
from netrel.model.system import System

_MAX_LATITUDE = 85  # degrees; a map that comes nearer to a pole is not stretched

# A layout keeps the distances of about this many pairs of a node and a pivot. More pivots and
# more rounds give a truer picture, and take longer.
_PAIRS = 150_000
_MIN_PIVOTS = 30
_MIN_ROUNDS = 10
_MAX_ROUNDS = 150
_SCALING_PIVOTS = 50  # the most pivots that the starting layout uses

# Lengths in a layout are in links.
_COMPONENT_GAP = 2  # Unreachable nodes count as this much farther than the farthest reachable one.
_JITTER = 0.3  # the standard deviation of the noise that separates nodes with the same start
_TINY = 1e-12  # stands in for a length of zero in a division

# In each round, a node's new position is this mix of its old position and its target.
_OLD_SHARE = 0.1
_TARGET_SHARE = 0.9


def places_of(
    system: System, positions: Mapping[Any, tuple[float, float]] | None = None
) -> tuple[Floats, float]:
    """Return a row (x, y) for each node, and how much longer a unit of y is than a unit of x.

    The given `positions` take precedence over the nodes' attributes. A node without a position
    is placed among its neighbours. If no node has one, the whole layout is computed.
    """
    coordinates, unit = lengths.coordinates(system.nodes.attributes, system.units.coordinate)
    places = _stated_places(system, coordinates, positions)
    if not np.isfinite(places).all(axis=1).any():
        graph: nx.Graph[int] = nx.empty_graph(len(places))
        graph.add_edges_from(zip(system.tails.tolist(), system.heads.tolist(), strict=True))
        return _stress_layout(graph), 1

    if not np.isfinite(places).all():
        places = lengths.placed_between(places.T, system.tails, system.heads).T
        # Nodes with no route to a placed node go to the lower left corner.
        placed = np.isfinite(places).all(axis=1)
        places[~placed] = places[placed].min(axis=0)

    latitudes = places[:, 1]
    if unit == lengths.DEGREE and positions is None and abs(latitudes).max() < _MAX_LATITUDE:
        return places, 1 / np.cos(np.radians(latitudes.mean()))
    return places, 1


def _stated_places(
    system: System, coordinates: Floats, positions: Mapping[Any, tuple[float, float]] | None
) -> Floats:
    """Return the (x, y) that is stated for each node, or NaN.

    The first of these counts: `positions`, the attributes ``x`` and ``y``, the attribute ``pos``,
    and the node's column of `coordinates`, which may hold its longitude and latitude.
    """
    places = np.full((len(system.node_ids), 2), np.nan)
    nodes = zip(system.node_ids, system.nodes.attributes, coordinates.T, strict=True)
    for row, (node, attributes, node_coordinates) in enumerate(nodes):
        place: Any
        if "x" in attributes and "y" in attributes:
            place = (attributes["x"], attributes["y"])
        else:
            place = attributes.get("pos")
        if place is None and np.isfinite(node_coordinates).all():
            place = node_coordinates
        if positions is not None:
            place = positions.get(node, place)
        if place is None:
            continue
        numbers = checks.numbers(f"the position of node {node!r}", place)
        if numbers.shape != (2,):
            raise InputError(f"the position of node {node!r} must be two numbers")
        places[row] = numbers
    return places


def _stress_layout(graph: "nx.Graph[int]") -> Floats:
    """Return positions whose distances are close to the numbers of links between the nodes.

    This is stress majorisation over the links and over the distances to some pivot nodes. It
    starts from classical scaling, which alone keeps only the long distances, and so folds a feeder
    into an arc. The steps hold a position as the complex number x + iy.
    """
    node_count = len(graph)
    if node_count < 3:
        return np.eye(node_count, 2)
    adjacency = _adjacency(graph)
    pivots, distances = _pivot_distances(adjacency)
    places = _classical_scaling(pivots, distances)
    places += np.random.default_rng(0).normal(0, _JITTER, (node_count, 2)) @ [1, 1j]
    places = _majorise_stress(places, adjacency, pivots, distances)
    return np.column_stack([places.real, places.imag])


def _pivot_distances(adjacency: Any) -> tuple[list[int], Floats]:
    """Return the pivots, and for each a row with the number of links from it to every node.

    Each new pivot is the node that is farthest from all the earlier ones.
    """
    from scipy.sparse.csgraph import dijkstra

    node_count = adjacency.shape[0]
    pivot_count = min(node_count, max(_MIN_PIVOTS, _PAIRS // node_count))
    to_nearest_pivot = np.full(node_count, np.inf)
    pivots = []
    rows = []
    for _ in range(pivot_count):
        pivot = int(to_nearest_pivot.argmax())
        row = dijkstra(adjacency, indices=[pivot], unweighted=True)[0]
        row = np.minimum(row, row[np.isfinite(row)].max() + _COMPONENT_GAP)
        to_nearest_pivot = np.minimum(to_nearest_pivot, row)
        pivots.append(pivot)
        rows.append(row)
    return pivots, np.array(rows)


def _classical_scaling(pivots: list[int], distances: Floats) -> Any:
    """Return complex positions from the doubly centred squares of the distances to the pivots.

    The coordinates are the two leading singular vectors, scaled so that the mean distance from
    the first pivot is right.
    """
    squares = np.square(distances[:_SCALING_PIVOTS])
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, _, singular_vectors = np.linalg.svd(squares, full_matrices=False)
    places = singular_vectors[0] + 1j * singular_vectors[1]
    drawn_distance = abs(places - places[pivots[0]]).mean()
    places *= distances[0].mean() / max(drawn_distance, _TINY)
    return places


def _majorise_stress(places: Any, adjacency: Any, pivots: list[int], distances: Floats) -> Any:
    """Return the complex `places` after some rounds of stress majorisation.

    Each pivot proposes to move a node along the line between them, to the right distance, and each
    neighbour proposes a distance of one. The node's target is the weighted mean of the proposals.
    The rounds stop early when the time budget ends.
    """
    node_count = len(places)
    # A pivot stands for the nodes around it, but not for those that are nearer than it is.
    represented = np.clip(distances / 2, 1, node_count / len(pivots))
    weights = represented / np.maximum(distances, 1) ** 2
    weights[distances == 0] = 0
    nodes, neighbours = adjacency.nonzero()
    total_weights = weights.sum(axis=0) + np.bincount(nodes, minlength=node_count)

    affordable_rounds = _MAX_ROUNDS * _PAIRS // distances.size
    for _ in range(min(_MAX_ROUNDS, max(_MIN_ROUNDS, affordable_rounds))):
        if time_is_up():
            break
        pivot_places = places[pivots, None]
        by_pivots = pivot_places + distances * _direction(places - pivot_places)
        by_neighbours = places[neighbours] + _direction(places[nodes] - places[neighbours])
        weighted_sums = (weights * by_pivots).sum(axis=0)
        np.add.at(weighted_sums, nodes, by_neighbours)
        places = _OLD_SHARE * places + _TARGET_SHARE * weighted_sums / total_weights
    return places


def _adjacency(graph: "nx.Graph[int]") -> Any:
    """Return the graph's symmetric sparse adjacency matrix, without self-loops."""
    from scipy.sparse import csr_matrix

    ends = np.array([(u, v) for u, v in graph.edges if u != v], np.int32).reshape(-1, 2)
    rows, columns = np.vstack([ends, ends[:, ::-1]]).T
    return csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(len(graph), len(graph)))


def _direction(offsets: Any) -> Any:
    """Return the complex `offsets` scaled to a length of one. Zero stays zero."""
    return offsets * (1 / np.maximum(abs(offsets), _TINY))

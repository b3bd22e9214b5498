"""Where the nodes of a map lie."""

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

_PAIRS = 150_000  # of a node and a pivot, whose distances a layout keeps
_ROUNDS = 150


def places_of(
    system: System, positions: Mapping[Any, tuple[float, float]] | None = None
) -> tuple[Floats, float]:
    """A row for each node, and how much longer a unit of y is than one of x."""
    attributes = system.nodes.attributes
    stated, unit = lengths.coordinates(attributes, system.units.coordinate)
    places = np.full((len(system.node_ids), 2), np.nan)
    for row, node, data, at in zip(places, system.node_ids, attributes, stated.T, strict=True):
        own = (data["x"], data["y"]) if "x" in data and "y" in data else data.get("pos")
        own = at if own is None and np.isfinite(at).all() else own
        place = own if positions is None else positions.get(node, own)
        if place is not None:
            if (given := checks.numbers(f"the position of node {node!r}", place)).shape != (2,):
                raise InputError(f"the position of node {node!r} must be two numbers")
            row[:] = given
    if not np.isfinite(places).all(axis=1).any():
        graph: nx.Graph[int] = nx.empty_graph(len(places))
        graph.add_edges_from(zip(system.tails.tolist(), system.heads.tolist(), strict=True))
        return _by_distances(graph), 1
    if not np.isfinite(places).all():
        places = lengths.placed_between(places.T, system.tails, system.heads).T
        known = np.isfinite(places).all(axis=1)
        places[~known] = places[known].min(axis=0)
    degrees = unit == lengths.DEGREE and positions is None and abs(places[:, 1]).max() < 85
    return places, 1 / np.cos(np.radians(places[:, 1].mean())) if degrees else 1


def _by_distances(graph: "nx.Graph[int]") -> Floats:
    """Stress majorisation over the links and the distances to pivots, from classical scaling.

    Classical scaling alone keeps only the long distances, and so folds a feeder into an arc.
    """
    from scipy.sparse.csgraph import dijkstra

    count = len(graph)
    if count < 3:
        return np.eye(count, 2)
    matrix, nearest, pivots, rows = _adjacency(graph), np.full(count, np.inf), [], []
    for _ in range(min(count, max(30, _PAIRS // count))):
        pivots.append(int(nearest.argmax()))
        row = dijkstra(matrix, indices=pivots[-1:], unweighted=True)[0]
        rows.append(np.minimum(row, row[np.isfinite(row)].max() + 2))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.square(rows[:50])
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    x, y = np.linalg.svd(squares, full_matrices=False)[2][:2]
    places, distances = x + 1j * y, np.array(rows)
    places *= distances[0].mean() / max(abs(places - places[pivots[0]]).mean(), 1e-12)
    places += np.random.default_rng(0).normal(0, 0.3, (count, 2)) @ [1, 1j]
    # A pivot stands for the nodes around it, but not for those that are nearer than it is.
    weights = np.clip(distances / 2, 1, count / len(pivots)) / np.maximum(distances, 1) ** 2
    weights[distances == 0] = 0
    starts, ends = matrix.nonzero()
    total = weights.sum(axis=0) + np.bincount(starts, minlength=count)
    for _ in range(min(_ROUNDS, max(10, _ROUNDS * _PAIRS // distances.size))):
        if time_is_up():
            break
        anchors = places[pivots, None]
        wanted = (weights * (anchors + distances * _direction(places - anchors))).sum(axis=0)
        np.add.at(wanted, starts, places[ends] + _direction(places[starts] - places[ends]))
        places = 0.1 * places + 0.9 * wanted / total
    return np.column_stack([places.real, places.imag])


def _adjacency(graph: "nx.Graph[int]") -> Any:
    from scipy.sparse import csr_matrix

    ends = np.array([(u, v) for u, v in graph.edges if u != v], np.int32).reshape(-1, 2)
    both = np.vstack([ends, ends[:, ::-1]]).T
    return csr_matrix((np.ones(both.shape[1]), (both[0], both[1])), (len(graph), len(graph)))


def _direction(steps: Any) -> Any:
    return steps * (1 / np.maximum(abs(steps), 1e-12))

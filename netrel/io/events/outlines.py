"""Checks the outlines of areas, and repairs those that cross themselves.

Neither step can be interrupted once it has begun on a shape, and both can take a time that grows
with the square of its corners. So the time is estimated first, and an intricate shape is refused.
"""

from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats, Integers
from netrel.errors import TooLargeError
from netrel.io.layers.opening import gis
from netrel.io.tables.source import ParsedSheet

_MOST_SECONDS = 5  # for one step on one shape, during which Ctrl-C is not heard
# What the steps cost on a nominal machine, so that a refusal does not depend on the clock.
_SECONDS_PER_OVERLAP = 5e-8  # of the boxes around two edges, in the check
_SECONDS_PER_CORNER = 5e-6  # in a repair
_SECONDS_PER_PAIR_OF_CROSSINGS = 2e-7  # in a repair
_SAMPLED_EDGES = 2000  # a shape with fewer is always quick to check
_EDGES_AT_A_TIME = 100  # whose crossings are counted


def valid_shapes(shapes: Any, rows: Integers, table: ParsedSheet, budget: Budget) -> Any:
    """Return the shapes of some rows of a table, repaired where they need it."""
    shapely = gis("shapely")
    allowed = min(_MOST_SECONDS, budget.seconds or np.inf)

    def refusal(index: int, cause: str) -> TooLargeError:
        advice = "Simplify it"
        if allowed < _MOST_SECONDS:
            advice += Message(", or raise ", Argument("max_time"))
        return TooLargeError(f"{table.where(int(rows[index]))}: this area {cause}", advice)

    corners = shapely.get_num_coordinates(shapes)
    is_small = corners <= _SAMPLED_EDGES
    is_valid = np.zeros(len(shapes), bool)
    is_valid[is_small] = shapely.is_valid(shapes[is_small])
    for index in np.flatnonzero(~is_small).tolist():
        check_time()
        if _SECONDS_PER_OVERLAP * _overlaps(_edges(shapes[index])) > allowed:
            raise refusal(index, f"is too jagged to check, with {corners[index]:,} corners")
        is_valid[index] = shapely.is_valid(shapes[index])
    repaired = shapes.copy()
    for index in np.flatnonzero(~is_valid).tolist():
        seconds_left = allowed - _SECONDS_PER_CORNER * corners[index]
        if seconds_left < 0 or _crosses_more_often(
            _edges(shapes[index]), np.sqrt(seconds_left / _SECONDS_PER_PAIR_OF_CROSSINGS)
        ):
            raise refusal(index, "has an outline that crosses itself, and is too large to repair")
        repaired[index] = shapely.make_valid(shapes[index])
    return repaired


def _edges(shape: Any) -> Floats:
    """Return the edges of a shape's polygons. The axes are the edge, its two ends, and x and y."""
    shapely = gis("shapely")
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]])


def _overlaps(edges: Floats) -> float:
    """Return about how many pairs of edges have boxes that overlap, from a sample of them."""
    if len(edges) <= _SAMPLED_EDGES:
        return 0
    # The seed is fixed, so that a shape is always refused or never.
    sample = edges[np.random.default_rng(0).choice(len(edges), _SAMPLED_EDGES, replace=False)]
    overlap = ~np.eye(_SAMPLED_EDGES, dtype=bool)
    for lows, highs in zip(sample.min(axis=1).T, sample.max(axis=1).T, strict=True):
        overlap &= (lows[:, None] <= highs) & (lows <= highs[:, None])
    return float(np.count_nonzero(overlap) / 2 * (len(edges) / _SAMPLED_EDGES) ** 2)


def _crosses_more_often(edges: Floats, most: float) -> bool:
    """Return whether more than `most` pairs of the edges cross."""
    shapely = gis("shapely")
    lines = shapely.linestrings(edges)
    tree = shapely.STRtree(lines)
    crossings = 0.0
    for start in range(0, len(lines), _EDGES_AT_A_TIME):
        check_time()
        pairs = tree.query(lines[start : start + _EDGES_AT_A_TIME], "crosses")
        crossings += pairs.shape[1] / 2  # each is found from both of its edges
        if crossings > most:
            return True
    return False

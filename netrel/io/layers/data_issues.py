"""Finds the data issues of a map: fragments, ends that nearly meet, and unjoined crossings.

Each issue is a `DataIssue`, which has a kind, a place and a description.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._support.typing import Indices
from netrel.io.layers.line_index import LineIndex, Matches
from netrel.io.layers.opening import gis
from netrel.io.layers.projection import WGS84, Projection
from netrel.io.layers.saving import Drawing, Features
from netrel.model.arrays.feasibility import supplied_nodes
from netrel.model.attributes import as_floats
from netrel.model.ids import label
from netrel.model.lengths import DEGREE
from netrel.model.system import System
from netrel.model.topology import DataIssue

# A dead end is reported if it lies within this many metres of another link, or within so many
# times the tolerance if that is more. That distance is the *reach*.
NEAR = 3
_NEAR_IN_TOLERANCES = 10
_STUB_IN_REACHES = 5  # a dead end whose link is shorter than so many reaches is a stub


def data_issues_of(system: System, sources: Indices) -> list[DataIssue]:
    """Return a network's fragments, gaps and crossings, and the issues noted when it was read.

    The largest fragments come first, and so do the narrowest gaps.
    """
    drawing = Drawing(system)
    shapely = gis("shapely")
    crs = gis("pyproj").CRS(WGS84) if drawing.unit == DEGREE else None
    projection = Projection(crs, drawing.unit or "m", drawing.places)
    lines = shapely.transform(drawing.lines, projection.in_metres)
    index = LineIndex(lines)
    metres = shapely.length(lines)
    components = pruning.leaders(len(system.nodes), system.tails, system.heads)
    return [
        *_fragments(drawing, components, sources, metres),
        *_gaps(drawing, index, shapely.points(projection.in_metres(drawing.places)), metres),
        *_crossings(drawing),
        *system.topology.reading.data_issues,
    ]


def _fragments(
    drawing: Drawing, components: Indices, sources: Indices, metres: Any
) -> Iterator[DataIssue]:
    """Yield each connected component that no source feeds, or without sources, all but the longest.

    `components` has the leading node of each node's component, and `metres` each link's length.
    """
    system = drawing.system
    lengths = np.bincount(components[system.tails], metres, len(components))
    node_customers = np.nan_to_num(as_floats(system.nodes.attributes.values("customers")))
    customers = np.bincount(components, node_customers)
    fed = components[supplied_nodes(system, sources)] if len(sources) else [lengths.argmax()]
    others = np.setdiff1d(components, fed)
    for leader in others[np.argsort(-lengths[others], kind="stable")].tolist():
        text = f"{lengths[leader]:,.0f} m and {customers[leader]:,.6g} customers"
        text += f" around node {label(system.node_ids[leader])}"
        place = tuple(drawing.places[leader].tolist())
        yield DataIssue(
            "fragment", place, text, metres=lengths[leader], customers=customers[leader]
        )


def _gaps(drawing: Drawing, index: LineIndex, spots: Any, metres: Any) -> Iterator[DataIssue]:
    """Yield each dead end that lies near another link, with the nearest such link.

    `spots` has each node as a point on the plane of `index`, and `metres` each link's length.
    """
    system = drawing.system
    ends = np.array([system.tails, system.heads])
    without_loops = ends[:, ends[0] != ends[1]]
    degrees = np.bincount(without_loops.ravel(), minlength=len(system.nodes))
    tips = np.flatnonzero(degrees == 1)
    neighbour = np.arange(len(system.nodes))  # a tip has only one
    neighbour[without_loops] = without_loops[::-1]
    reach = max(NEAR, _NEAR_IN_TOLERANCES * system.topology.reading.tolerance)
    # The links at the foot of a short stub are near its tip too, but make no gap.
    is_stub = np.bincount(ends.ravel(), np.tile(metres, 2))[tips] < _STUB_IN_REACHES * reach
    foot = np.where(is_stub, neighbour[tips], -1)
    batches = []
    for near in index.within(spots[tips], reach):
        link_ends = ends[:, near.lines]
        apart = ((link_ends != tips[near.points]) & (link_ends != foot[near.points])).all(axis=0)
        by_distance = np.flatnonzero(apart)[np.argsort(near.distances[apart], kind="stable")]
        nearest = by_distance[np.unique(near.points[by_distance], return_index=True)[1]]
        batches.append(near.take(nearest))
    gaps = Matches.joined(batches)
    for gap in np.argsort(gaps.distances, kind="stable").tolist():
        node = tips[gaps.points[gap]]
        distance = gaps.distances[gap]
        text = f"node {label(system.node_ids[node])} ends {distance:.2g} m from"
        text += f" link {label(system.link_ids[gaps.lines[gap]])}"
        yield DataIssue("gap", tuple(drawing.places[node].tolist()), text, metres=distance)


def _crossings(drawing: Drawing) -> Iterator[DataIssue]:
    """Yield one place for any two links that cross and share no node."""
    system = drawing.system
    shapely = gis("shapely")
    ends = np.array([system.tails, system.heads])
    places: dict[tuple[int, int], tuple[float, float]] = {}
    # `links` and `pieces` have two rows, and a column for each pair.
    for links, pieces in LineIndex(drawing.lines).neighbours():
        share_no_node = (ends[:, None, links[0]] != ends[None, :, links[1]]).all(axis=(0, 1))
        links = links[:, share_no_node]
        pieces = pieces[:, share_no_node]
        meet = shapely.intersects(*pieces)
        links = links[:, meet]
        common = shapely.intersection(*pieces[:, meet])
        common[shapely.get_dimensions(common) > 0] = None  # these run along each other
        points, pairs = shapely.get_coordinates(common, return_index=True)
        end_places = drawing.places[ends[:, links[:, pairs]]]  # by end, link, point and axis
        is_crossing = ~(end_places == points).all(axis=3).any(axis=(0, 1))
        crossing_links = links[:, pairs[is_crossing]].T.tolist()
        crossing_points = points[is_crossing].tolist()
        for (first, second), (x, y) in zip(crossing_links, crossing_points, strict=True):
            places.setdefault((first, second), (x, y))
    for (first, second), place in sorted(places.items()):
        text = f"links {label(system.link_ids[first])} and {label(system.link_ids[second])} cross"
        yield DataIssue("crossing", place, text)


def as_features(issues: list[DataIssue]) -> Features:
    """Return data issues as a layer of points that can be saved."""
    names = {"kind": "kind", "text": "text", "metres": "length_m", "customers": "customers"}
    columns = {name: [getattr(issue, field) for issue in issues] for field, name in names.items()}
    places = np.array([issue.place for issue in issues]).reshape(-1, 2)
    return Features(dict(columns), gis("shapely").points(places))

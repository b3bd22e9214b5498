"""What is doubtful on a map: fragments, ends that nearly meet, and crossings without a joint."""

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
from netrel.model.topology import Doubt

NEAR = 3  # metres, or ten times the tolerance if that is more


def doubts_of(system: System, sources: Indices) -> list[Doubt]:
    """The largest fragments come first, and the narrowest gaps."""
    drawing, shapely = Drawing(system), gis("shapely")
    crs = gis("pyproj").CRS(WGS84) if drawing.unit == DEGREE else None
    projection = Projection(crs, drawing.unit or "m", drawing.places)
    lines = shapely.transform(drawing.lines, projection.in_metres)
    index, metres = LineIndex(lines), shapely.length(lines)
    parts = pruning.leaders(len(system.nodes), system.tails, system.heads)
    return [
        *_fragments(drawing, parts, sources, metres),
        *_gaps(drawing, index, shapely.points(projection.in_metres(drawing.places)), metres),
        *_crossings(drawing),
        *system.topology.reading.doubts,
    ]


def _fragments(drawing: Drawing, parts: Indices, sources: Indices, metres: Any) -> Iterator[Doubt]:
    """Those without a source, or without any sources all but the longest."""
    system = drawing.system
    lengths = np.bincount(parts[system.tails], metres, len(parts))
    customers = np.bincount(
        parts, np.nan_to_num(as_floats(system.nodes.attributes.values("customers")))
    )
    fed = parts[supplied_nodes(system, sources)] if len(sources) else [lengths.argmax()]
    others = np.setdiff1d(parts, fed)
    for part in others[np.argsort(-lengths[others], kind="stable")].tolist():
        text = f"{lengths[part]:,.0f} m and {customers[part]:,.6g} customers"
        text += f" around node {label(system.node_ids[part])}"
        yield Doubt(
            "fragment", tuple(drawing.places[part].tolist()), text, lengths[part], customers[part]
        )


def _gaps(drawing: Drawing, index: LineIndex, spots: Any, metres: Any) -> Iterator[Doubt]:
    """Yield each dead end that lies near another link, with the nearest such link."""
    system = drawing.system
    ends = np.array([system.tails, system.heads])
    proper = ends[:, ends[0] != ends[1]]
    tips = np.flatnonzero(np.bincount(proper.ravel(), minlength=len(system.nodes)) == 1)
    neighbour = np.arange(len(system.nodes))
    neighbour[proper] = proper[::-1]
    spots, reach = spots[tips], max(NEAR, 10 * system.topology.reading.tolerance)
    # The line at the foot of a short stub is near its tip too.
    stubs = np.bincount(ends.ravel(), np.tile(metres, 2))[tips] < 5 * reach
    foot = np.where(stubs, neighbour[tips], -1)
    batches = []
    for near in index.within(spots, reach):
        link_ends = ends[:, near.lines]
        apart = ((link_ends != tips[near.points]) & (link_ends != foot[near.points])).all(axis=0)
        order = np.flatnonzero(apart)[np.argsort(near.distances[apart], kind="stable")]
        nearest = order[np.unique(near.points[order], return_index=True)[1]]
        batches.append(near.take(nearest))
    tip, link, _, gaps = Matches.joined(batches)
    for at in np.argsort(gaps, kind="stable").tolist():
        node = tips[tip[at]]
        text = f"node {label(system.node_ids[node])} ends {gaps[at]:.2g} m from"
        text += f" link {label(system.link_ids[link[at]])}"
        yield Doubt("gap", tuple(drawing.places[node].tolist()), text, gaps[at])


def _crossings(drawing: Drawing) -> Iterator[Doubt]:
    """Yield one place for any two links that cross and share no node."""
    system, shapely = drawing.system, gis("shapely")
    ends = np.array([system.tails, system.heads])
    places: dict[tuple[int, int], tuple[float, float]] = {}
    for links, pieces in LineIndex(drawing.lines).neighbours():
        apart = (ends[:, None, links[0]] != ends[None, :, links[1]]).all(axis=(0, 1))
        links, pieces = links[:, apart], pieces[:, apart]
        meet = shapely.intersects(*pieces)
        links, common = links[:, meet], shapely.intersection(*pieces[:, meet])
        common[shapely.get_dimensions(common) > 0] = None  # these run along each other
        points, pairs = shapely.get_coordinates(common, return_index=True)
        at_an_end = (
            (drawing.places[ends[:, links[:, pairs]]] == points).all(axis=3).any(axis=(0, 1))
        )
        crossing_links = links[:, pairs[~at_an_end]].T.tolist()
        for (first, second), (x, y) in zip(
            crossing_links, points[~at_an_end].tolist(), strict=True
        ):
            places.setdefault((first, second), (x, y))
    for pair, place in sorted(places.items()):
        text = "links {} and {} cross".format(*(label(system.link_ids[link]) for link in pair))
        yield Doubt("crossing", place, text)


def as_features(doubts: list[Doubt]) -> Features:
    names = {"kind": "kind", "text": "text", "metres": "length_m", "customers": "customers"}
    columns = {name: [getattr(doubt, field) for doubt in doubts] for field, name in names.items()}
    places = np.array([doubt.place for doubt in doubts]).reshape(-1, 2)
    return Features(dict(columns), gis("shapely").points(places))

"""What is doubtful on a map: fragments, ends that nearly meet, and crossings without a joint."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netrel._arrays.feasibility import supplied_nodes
from netrel._core.base import pruning
from netrel._model.attributes import as_floats
from netrel._model.ids import label
from netrel._model.lengths import DEGREE
from netrel._model.system import System
from netrel._model.topology import Doubt
from netrel._support.typing import Indices
from netrel.io.layers.opening import gis
from netrel.io.layers.projection import WGS84, Projection
from netrel.io.layers.saving import Drawing, Features

NEAR = 3  # metres, or ten times the tolerance if that is more


def doubts_of(system: System, sources: Indices) -> list[Doubt]:
    """The largest fragments come first, and the narrowest gaps."""
    drawing, shapely = Drawing(system), gis("shapely")
    crs = gis("pyproj").CRS(WGS84) if drawing.unit == DEGREE else None
    projection = Projection(crs, drawing.unit or "m", drawing.places)
    lines = shapely.transform(drawing.lines, projection.in_metres)
    tree, parts = (
        shapely.STRtree(lines),
        pruning.leaders(len(system.nodes), system.tails, system.heads),
    )
    return [
        *_fragments(drawing, parts, sources, shapely.length(lines)),
        *_gaps(drawing, tree, shapely.points(projection.in_metres(drawing.places))),
        *_crossings(drawing, tree),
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


def _gaps(drawing: Drawing, tree: Any, spots: Any) -> Iterator[Doubt]:
    system, shapely = drawing.system, gis("shapely")
    ends = np.array([system.tails, system.heads])
    proper = ends[:, ends[0] != ends[1]]
    tips = np.flatnonzero(np.bincount(proper.ravel(), minlength=len(system.nodes)) == 1)
    neighbour = np.arange(len(system.nodes))
    neighbour[proper] = proper[::-1]
    spots, reach = spots[tips], max(NEAR, 10 * system.topology.reading.tolerance)
    tip, link = tree.query(spots, "dwithin", reach)
    # The line at the foot of a short stub is near its tip too.
    stubs = np.bincount(ends.ravel(), np.tile(shapely.length(tree.geometries), 2))[tips] < 5 * reach
    foot = np.where(stubs, neighbour[tips], -1)
    apart = ((ends[:, link] != tips[tip]) & (ends[:, link] != foot[tip])).all(axis=0)
    tip, link = tip[apart], link[apart]
    gaps = shapely.distance(spots[tip], tree.geometries[link])
    order = np.argsort(gaps, kind="stable")
    for at in order[np.sort(np.unique(tip[order], return_index=True)[1])].tolist():
        node = tips[tip[at]]
        text = f"node {label(system.node_ids[node])} ends {gaps[at]:.2g} m from"
        text += f" link {label(system.link_ids[link[at]])}"
        yield Doubt("gap", tuple(drawing.places[node].tolist()), text, gaps[at])


def _crossings(drawing: Drawing, tree: Any) -> Iterator[Doubt]:
    system, shapely = drawing.system, gis("shapely")
    ends = np.array([system.tails, system.heads])
    one, other = tree.query(tree.geometries)
    apart = (one < other) & (ends[:, None, one] != ends[None, :, other]).all(axis=(0, 1))
    one, other = one[apart], other[apart]
    crossing = shapely.crosses(drawing.lines[one], drawing.lines[other])
    for first, second in zip(one[crossing].tolist(), other[crossing].tolist(), strict=True):
        place = shapely.get_coordinates(drawing.lines[first] & drawing.lines[second])[0]
        text = "links {} and {} cross".format(*(label(system.link_ids[n]) for n in (first, second)))
        yield Doubt("crossing", tuple(place.tolist()), text)


def as_features(doubts: list[Doubt]) -> Features:
    names = {"kind": "kind", "text": "text", "metres": "length_m", "customers": "customers"}
    columns = {name: [getattr(doubt, field) for doubt in doubts] for field, name in names.items()}
    places = np.array([doubt.place for doubt in doubts]).reshape(-1, 2)
    return Features(dict(columns), gis("shapely").points(places))

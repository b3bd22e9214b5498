"""Writes a network and its results as layers."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import write_whole
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats
from netrel.errors import FileError, InputError, NetrelError, NetrelNote
from netrel.io.exports import MapFigures
from netrel.io.layers import geopackage
from netrel.io.layers.opening import gdal_warnings, gis
from netrel.io.layers.projection import WGS84, moved
from netrel.io.tables.columns import split_header
from netrel.model.arrays.courses import GEOMETRY, along, courses_of, system_code
from netrel.model.ids import label
from netrel.model.lengths import DEGREE, placed_between, places_with_unit
from netrel.model.system import System

DRIVERS = {"gpkg": "GPKG", "geojson": "GeoJSON"}
_TYPES = {1: "LineString", 0: "Point", 5: "MultiLineString"}


class Features(NamedTuple):
    columns: dict[str, Sequence[Any]]
    shapes: Any  # None for a plain table

    @property
    def row_count(self) -> int:
        return len(next(iter(self.columns.values())))


class Drawing:
    """A network's shapes, in its own system."""

    def __init__(self, system: System) -> None:
        places, unit = places_with_unit(system.topology)
        missing = ~np.isfinite(places).all(axis=0)
        if missing.all():
            raise InputError("a layer needs coordinates: x and y, or longitude and latitude")
        if missing.any():
            node = system.nodes.ids.describe(int(missing.argmax())) + and_more(missing.sum())
            warn(f"{node} has no coordinates, and is drawn between its neighbours", NetrelNote)
            places = placed_between(places, system.tails, system.heads)
            places = np.where(np.isfinite(places), places, np.nanmin(places, axis=1, keepdims=True))
        self.system, self.places, self.unit = system, places.T, unit
        self.code = system_code(system) or (WGS84 if unit == DEGREE else None)
        self.courses = courses_of(system, self.places)
        owner = np.repeat(np.arange(len(self.courses)), list(map(len, self.courses)))
        self.lines = gis("shapely").linestrings(np.vstack(self.courses), indices=owner)

    def of_devices(self, ends: Iterable[tuple[int, int]]) -> Floats:
        """Just beside their nodes, so that it shows on which link each lies."""
        found = [
            along(self.courses[link], 0.02 if self.system.tails[link] == node else 0.98)
            for link, node in ends
        ]
        return np.array(found).reshape(-1, 2)


def layers_to_save(
    drawing: Drawing, rows: list[list[Any]], figures: Sequence[MapFigures]
) -> dict[str, Features]:
    """`rows` are those of the network's table, with a column "element"."""
    shapely, system, (header, *body) = gis("shapely"), drawing.system, rows
    ends = zip(system.devices.links.tolist(), system.devices.nodes.tolist(), strict=True)
    shapes = {
        "link": drawing.lines,
        "node": shapely.points(drawing.places),
        "device": shapely.points(drawing.of_devices(ends)),
        "risk": None,
    }
    found = {}
    for kind, own in shapes.items():
        cells = zip(header[1:], *(row[1:] for row in body if row[0] == kind), strict=True)
        columns = {n: c for n, *c in cells if n != GEOMETRY and any(v is not None for v in c)}
        for result in figures:
            for name, values in result.columns.get(kind, {}).items():
                columns[_unused(name, columns)] = list(values)
        if columns:
            found[f"{kind}s"] = Features(
                {"netrel_layer": [f"{kind}s"] * len(next(iter(columns.values()))), **columns}, own
            )
    for result in figures:
        found |= _of_segments(drawing, result) | _of_plan(drawing, result)
    return found


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    """For the second result of a kind."""
    return next(
        own for n in range(len(taken) + 2) if (own := name + f"_{n + 1}" * bool(n)) not in taken
    )


def _of_segments(drawing: Drawing, result: MapFigures) -> dict[str, Features]:
    if "segment" not in result.columns:
        return {}
    of_links = np.array(result.columns["link"]["segment"])
    numbers, which = np.unique(of_links, return_inverse=True)
    order = np.argsort(which, kind="stable")
    shapes = gis("shapely").multilinestrings(drawing.lines[order], indices=which[order])
    columns = {name: [own[n] for n in numbers] for name, own in result.columns["segment"].items()}
    return {"segments": Features(dict(columns), shapes)}


def _of_plan(drawing: Drawing, result: MapFigures) -> dict[str, Features]:
    shapely, lines, points = gis("shapely"), list[Any](), list[Any]()
    for record, marks in result.purchases:
        lines += [(record, shapely.LineString(drawing.places[list(ends)])) for ends in marks.added]
        lines += [(record, drawing.lines[link]) for link in marks.links]
        places = np.vstack([drawing.places[marks.nodes], drawing.of_devices(marks.devices)])
        points += [(record, point) for point in shapely.points(places)]
    return {
        name: Features(
            {key: [row[key] for row, _ in own] for key in own[0][0]},
            np.array([shape for _, shape in own]),
        )
        for name, own in (("plan_links", lines), ("plan_points", points))
        if own
    }


def save(layers: dict[str, Features], code: int | None, path: Path, kind: str) -> None:
    """Save layers in the system with this EPSG code. A GeoPackage keeps its other layers."""
    if code is None:
        warn(f"{path}: the network has no coordinate system, so set that in the GIS", NetrelNote)
    try:
        with gdal_warnings() as caught:
            if kind == "geojson":
                _save_geojson(layers, code, path)
            else:
                _save_geopackage(layers, code, path)
    except NetrelError:
        raise
    except (RuntimeError, OSError) as error:
        raise FileError(f"{path}: cannot be written: {error!s:.200}") from None
    for text in dict.fromkeys(caught):
        if "'crs' was not provided" not in text:
            warn(f"{path}: {text}")


def _save_geojson(layers: dict[str, Features], code: int | None, path: Path) -> None:
    """The draft is made in memory, since GDAL does not notice a disk that fills at the very end."""
    draft = io.BytesIO()
    _write(draft, path.stem, _as_one(layers, code), code and WGS84, "geojson")
    write_whole(path, draft.getvalue())


def _save_geopackage(layers: dict[str, Features], code: int | None, path: Path) -> None:
    with TemporaryDirectory() as folder:
        draft = Path(folder, "layers.gpkg")
        try:
            for name, features in layers.items():
                _write(str(draft), name, features, code, "gpkg")
        except RuntimeError as error:
            raise geopackage.draft_error(draft, path, error) from None
        row_counts = {name: features.row_count for name, features in layers.items()}
        geopackage.save_draft(draft, path, row_counts)


def _as_one(layers: dict[str, Features], code: int | None) -> Features:
    """GeoJSON has one layer, which is in degrees."""
    shapely = gis("shapely")
    sizes = {name: features.row_count for name, features in layers.items()}
    names = dict.fromkeys(column for own in layers.values() for column in own.columns)
    columns: dict[str, Sequence[Any]] = {
        name: [
            cell
            for key, own in layers.items()
            for cell in own.columns.get(name, [None] * sizes[key])
        ]
        for name in names
    }
    columns["netrel_layer"] = [name for name, size in sizes.items() for _ in range(size)]
    shapes = np.concatenate(
        [np.full(sizes[k], None) if v.shapes is None else v.shapes for k, v in layers.items()]
    )
    if code not in (None, WGS84):
        shapes = shapely.transform(shapes, lambda points: moved(points, code, WGS84))
        for name in [name for name in columns if split_header(name)[0] in ("x", "y")]:
            axis, own = "xy".index(name[0]), np.array(columns["netrel_layer"]) == "nodes"
            values = np.full(len(shapes), np.nan)
            values[own] = shapely.get_coordinates(shapes[own])[:, axis]
            del columns[name]
            columns[f"{name[0]} ({DEGREE})"] = values.tolist()
    return Features(columns, shapes)


def _write(
    draft: str | io.BytesIO, name: str, features: Features, code: int | None, kind: str
) -> None:
    shapely, shapes = gis("shapely"), features.shapes
    types = set() if shapes is None else set(shapely.get_type_id(shapes).tolist())
    names: dict[str, None] = {}
    for column in features.columns:  # a GeoPackage does not tell upper from lower case
        taken = dict.fromkeys(["fid", "geom", *map(str.lower, names)])
        names[column + _unused(column.lower(), taken)[len(column) :]] = None
    values, gaps = zip(*map(_typed, features.columns.values()), strict=True)
    gis("pyogrio.raw").write(
        draft,
        None if shapes is None else shapely.to_wkb(shapes),
        list(values),
        list(names),
        list(gaps),
        layer=name,
        driver=DRIVERS[kind],
        geometry_type=None
        if shapes is None
        else _TYPES.get(min(types), "Unknown")
        if len(types) == 1
        else "Unknown",
        crs=code and f"EPSG:{code}",
    )


def _typed(cells: Sequence[Any]) -> tuple[Any, Any]:
    """Flags, whole numbers, numbers or texts, and where there is no value."""
    gaps = np.array([cell is None or cell != cell for cell in cells], bool)
    kinds = {type(cell) for cell, gap in zip(cells, gaps, strict=True) if not gap}
    for allowed, dtype in (({bool}, bool), ({int}, np.int64), ({int, float, np.float64}, float)):
        if kinds <= allowed:
            return np.array(
                [0 if gap else c for c, gap in zip(cells, gaps, strict=True)], dtype
            ), gaps
    return np.array(
        [None if gap else label(c) for c, gap in zip(cells, gaps, strict=True)], object
    ), gaps

"""Events that are polygons or circles on the network's map."""

from typing import Any, NamedTuple

import numpy as np

from netrel._model.attributes import as_floats, present
from netrel._model.lengths import DEGREE, one_length, stated_kilometres
from netrel._model.system import System
from netrel._sheets.source import Field, ParsedSheet, problem
from netrel._support import checks, units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError, NetrelNote
from netrel.io.dispatch import TableFile
from netrel.io.layers.opening import Layer, gis, layers_of
from netrel.io.layers.projection import Projection
from netrel.io.layers.saving import Drawing
from netrel.io.layers.tables import attributes_of, of_kind

_CORNERS = 128  # of a quarter circle, which is then within 2e-5 of its radius


def read_areas(source: TableFile) -> tuple[ParsedSheet, Layer]:
    """From a layer. Without a column `event`, each of its shapes is one."""
    layer = of_kind(layers_of(source.path, "event", source.encoding), "event", source.options)[0]
    table, shapes = attributes_of(layer, "event", source.options)
    table.fields.setdefault("event", Field(list(range(1, table.count + 1))))
    if not table.count:
        raise problem(table.place, None, "the layer is empty")
    return table, layer._replace(shapes=shapes)


class _Plane:
    """The network's shapes in metres, or as they stand if its coordinates have no unit."""

    def __init__(self, system: System) -> None:
        try:
            self.drawing = drawing = Drawing(system)
        except InputError:
            raise InputError(
                "events that are areas need a network whose nodes have coordinates"
            ) from None
        crs = None if drawing.code is None else gis("pyproj").CRS(drawing.code)
        self.projection = Projection(crs, drawing.unit or "m", drawing.places)

    def of(self, shapes: Any) -> Any:
        return gis("shapely").transform(shapes, self.projection.in_metres)


class Areas(NamedTuple):
    rows: Integers  # of the table
    shapes: Any  # on the plane
    plane: _Plane

    @classmethod
    def of(
        cls, table: ParsedSheet, layer: Layer | None, system: System, free: Flags
    ) -> "Areas | None":
        """Among the `free` rows."""
        drawn = layer is not None and layer.shapes is not None
        if not drawn and table.fields.keys().isdisjoint(("geometry", "radius")):
            return None
        shapely, plane = gis("shapely"), _Plane(system)
        shapes = plane.projection.taken(layer) if layer and drawn else _written(table)
        rows = np.flatnonzero(free & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes))
        if not len(rows):
            return None
        if (
            plane.drawing.unit == DEGREE
            and (abs(shapely.get_coordinates(shapes[rows])) > [360, 90]).any()
        ):
            raise problem(table.place, None, "the network is in degrees, and the areas are not")
        shapes, radii = shapely.make_valid(plane.of(shapes[rows])), _radii(table, rows, plane)
        shapes = np.where(radii > 0, shapely.buffer(shapes, radii, quad_segs=_CORNERS), shapes)
        if (flat := shapely.area(shapes) == 0).any():
            raise table.problem(int(rows[flat.argmax()]), "this is no polygon, and has no radius")
        found = cls(rows, shapes, plane)
        if (idle := ~np.isin(rows, found.hits(system, lengths=False)[0])).all():
            raise problem(
                table.place, None, "no area touches the network; are the coordinates in its system?"
            )
        if idle.any():
            where = table.where(int(rows[idle.argmax()])) + and_more(idle.sum())
            warn(f"{where}: this area does not touch the network", NetrelNote)
        return found

    def hits(self, system: System, *, lengths: bool) -> tuple[Integers, Integers, Floats]:
        """Pairs of a row and an element in its area, with the km of a link that lie there."""
        shapely = gis("shapely")
        drawing = self.plane.drawing if system is self.plane.drawing.system else Drawing(system)
        shapes = self.plane.of(np.append(drawing.lines, shapely.points(drawing.places)))
        areas, elements = shapely.STRtree(shapes).query(self.shapes, "intersects")
        km = np.zeros(len(areas))
        if lengths:
            drawn = shapely.length(shapes)
            whole = np.append(_kilometres(drawing, drawn), np.zeros(len(system.nodes)))
            shapely.prepare(self.shapes)
            cut = ~shapely.covers(self.shapes[areas], shapes[elements]) & (drawn[elements] > 0)
            inside = shapely.intersection(self.shapes[areas[cut]], shapes[elements[cut]])
            km = whole[elements]
            km[cut] *= shapely.length(inside) / drawn[elements[cut]]
        return self.rows[areas], elements, km


def _kilometres(drawing: Drawing, drawn: Floats) -> Floats:
    links = drawing.system.links
    stated = stated_kilometres(drawing.system.topology, links.ids, np.ones(len(links), bool))
    if drawing.unit is None and np.isnan(stated).any():
        link = links.ids.describe(int(np.isnan(stated).argmax()))
        raise InputError(f"the damage is per km, but {link} has no length, and x and y no unit")
    return np.where(np.isnan(stated), drawn[: len(links)] / 1000, stated)


def _written(table: ParsedSheet) -> Any:
    """From well-known text or shapes in the column `geometry`, or else from x and y."""
    shapely = gis("shapely")
    shapes = np.full(table.count, None)
    if {"x", "y"} <= table.fields.keys():
        places = np.column_stack([as_floats(table.fields[axis].values) for axis in "xy"])
        known = np.isfinite(places).all(axis=1)
        shapes[known] = shapely.points(places[known])
    for row, own in enumerate(table.column("geometry")):
        if own is not None:
            shapes[row] = shapely.from_wkt(str(getattr(own, "wkt", own)), on_invalid="ignore")
            if shapes[row] is None:
                cause = (
                    "this is no shape in well-known text, such as POLYGON ((0 0, 1 0, 1 1, 0 0))"
                )
                raise table.problem(row, cause, "geometry")
    return shapes


def _radii(table: ParsedSheet, rows: Integers, plane: _Plane) -> Floats:
    found = np.zeros(len(rows))
    if "radius" not in table.fields:
        return found
    cells, (values, unit) = table.column("radius"), table.fields["radius"]
    for at in np.flatnonzero(present(values)[rows]).tolist():
        value = cells[rows[at]]
        stated = unit or (isinstance(value, str) and (units.split(value) or (0, ""))[1])
        try:
            if bool(stated) != bool(plane.drawing.unit):
                ours, theirs = (
                    ("a", "none") if stated else ("no", "one; name the column 'radius (km)'")
                )
                raise InputError(f"the radius has {ours} unit, but the coordinates have {theirs}")
            found[at] = (
                1000 * one_length("radius", value, unit)
                if stated
                else checks.non_negative("radius", value)
            )
        except InputError as error:
            raise table.problem(int(rows[at]), error, "radius") from None
    return found

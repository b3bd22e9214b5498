"""Events that are polygons or circles on the network's map."""

from typing import Any, NamedTuple

import numpy as np

from netrel._model.attributes import as_floats, present
from netrel._model.lengths import DEGREE, one_length, places_to_scale, stated_kilometres
from netrel._model.system import System
from netrel._sheets.source import Field, ParsedSheet, problem
from netrel._support import checks, units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError, NetrelNote
from netrel.io.dispatch import TableFile
from netrel.io.layers.opening import Layer, gis, layers_of
from netrel.io.layers.projection import Projection, system_of_layer
from netrel.io.layers.saving import Drawing
from netrel.io.layers.tables import attributes_of, of_kind

_CORNERS = 128  # of a quarter circle, which is then within 2e-5 of its radius
_STEP = 2000, 0.02  # between the points of an edge: in metres or feet, and in degrees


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
        self.unit = places_to_scale(system.topology, system.links.ids)[1]
        self.projection = Projection(crs, self.unit or "m", drawing.places)

    def of(self, shapes: Any) -> Any:
        return gis("shapely").transform(shapes, self.projection.in_metres)

    def taken(self, layer: Layer) -> Any:
        """A layer's areas, in the network's system."""
        crs = system_of_layer(layer, None)
        if self.projection.crs is None and crs and crs.is_geographic and not layer.crs_is_assumed:
            cause = "the areas are in degrees, but the network has no coordinate system. Give them "
            raise problem(layer.place, None, cause + "in its own coordinates, or read it as a map")
        if self.projection.crs is None or crs is None:
            return layer.shapes
        shapes = _with_points(layer.shapes, _STEP[crs.is_geographic])
        return self.projection.taken(layer._replace(shapes=shapes))


def _with_points(shapes: Any, step: float) -> Any:
    """An edge that is straight in one system is bent in another."""
    shapely = gis("shapely")
    return shapely.segmentize(shapes, np.fmax(shapely.length(shapes) / 20_000, step))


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
        if layer is None or not drawn:
            layer = _written(table, plane)
        shapes = layer.shapes if layer.crs is None and not drawn else plane.taken(layer)
        rows = np.flatnonzero(free & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes))
        if not len(rows):
            return None
        shapes = shapes[rows]
        if plane.unit == DEGREE:
            if (abs(shapely.get_coordinates(shapes)) > [360, 90]).any():
                raise problem(table.place, None, "the network is in degrees, and the areas are not")
            shapes = _with_points(shapes, _STEP[True])
        shapes, radii = shapely.make_valid(plane.of(shapes)), _radii(table, rows, plane)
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
            whole = np.append(
                _kilometres(system, drawn, self.plane.unit), np.zeros(len(system.nodes))
            )
            shapely.prepare(self.shapes)
            cut = ~shapely.covers(self.shapes[areas], shapes[elements]) & (drawn[elements] > 0)
            inside = shapely.intersection(self.shapes[areas[cut]], shapes[elements[cut]])
            km = whole[elements]
            km[cut] *= shapely.length(inside) / drawn[elements[cut]]
        return self.rows[areas], elements, km


def _kilometres(system: System, drawn: Floats, unit: str | None) -> Floats:
    links = system.links
    stated = stated_kilometres(system.topology, links.ids, np.ones(len(links), bool))
    if unit is not None or not np.isnan(stated).any():
        return np.where(np.isnan(stated), drawn[: len(links)] / 1000, stated)
    if np.isnan(stated).all():
        raise InputError("the damage is per km, but the links have no length, and x and y no unit")
    link = links.ids.describe(int(np.isnan(stated).argmax())) + and_more(np.isnan(stated).sum())
    warn(f"{link} has no length, and so no damage per km")
    return np.nan_to_num(stated)


def _written(table: ParsedSheet, plane: _Plane) -> Layer:
    """From well-known text or shapes in the column `geometry`, or else from x and y."""
    shapely, shapes, systems = gis("shapely"), np.full(table.count, None), set[str | None]()
    if {"x", "y"} <= table.fields.keys():
        places = np.column_stack([_axis(table, axis, plane) for axis in "xy"])
        known = np.isfinite(places).all(axis=1)
        shapes[known] = shapely.points(places[known])
        header = next(own.header for own in table.origins[0].columns if own.name == "x")
        if known.any():
            systems.add("EPSG:4326" if header.lower().startswith("lon") else None)
    for row, own in enumerate(table.column("geometry")):
        if own is not None:
            code, _, text = str(getattr(own, "wkt", own)).rpartition(";")
            systems.add(code.upper().replace("SRID=", "EPSG:") or None)
            shapes[row] = shapely.from_wkt(text, on_invalid="ignore")
            if shapes[row] is None:
                example = "POLYGON ((0 0, 1 0, 1 1, 0 0))"
                cause = f"this is no shape in well-known text, such as {example}"
                raise table.problem(row, cause, "geometry")
    if len(systems) > 1:
        raise problem(table.place, None, "the areas are not all in one coordinate system")
    return Layer(table.place, "", {}, shapes, next(iter(systems), None), table.origins[0].lines)


def _axis(table: ParsedSheet, axis: str, plane: _Plane) -> Floats:
    values, unit = table.fields[axis]
    if units.name_of(unit or "") not in units.METRES:
        return as_floats(values)
    if plane.unit in (None, DEGREE):
        raise problem(table.place, None, f"{axis} is in {unit}, but {_coordinates(plane)}")
    return as_floats(values) * (units.metres(str(unit)) / units.metres(str(plane.unit)))


def _coordinates(plane: _Plane) -> str:
    if plane.unit is None:
        return "the network's coordinates have no unit that agrees with the lengths of its links"
    return f"the network's coordinates are in {plane.unit}{'s' * (plane.unit == DEGREE)}"


def _radii(table: ParsedSheet, rows: Integers, plane: _Plane) -> Floats:
    found = np.zeros(len(rows))
    if "radius" not in table.fields:
        return found
    cells, (values, unit) = table.column("radius"), table.fields["radius"]
    for at in np.flatnonzero(present(values)[rows]).tolist():
        value = cells[rows[at]]
        stated = unit or units.unit_in(value)
        try:
            if bool(stated) != bool(plane.unit):
                way = "as it is drawn, with no unit" if stated else "its unit, as in 'radius (m)'"
                raise InputError(f"{_coordinates(plane)}, so give the radius {way}")
            length = 1000 * one_length("radius", value, unit) if stated else value
            found[at] = checks.non_negative("radius", length)
        except InputError as error:
            raise table.problem(int(rows[at]), error, "radius") from None
    return found

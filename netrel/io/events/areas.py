"""Events that are polygons or circles on the network's map."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError, NetrelNote
from netrel.io.dispatch import TableFile
from netrel.io.events.outlines import valid_shapes
from netrel.io.layers.opening import Layer, gis, layers_of
from netrel.io.layers.projection import Projection, system_of_layer
from netrel.io.layers.saving import Drawing
from netrel.io.layers.shapes import ShapeError, parse_shape
from netrel.io.layers.tables import attributes_of, of_kind
from netrel.io.tables.source import Field, ParsedSheet, problem
from netrel.model.attributes import as_floats, present
from netrel.model.lengths import DEGREE, one_length, places_to_scale, stated_kilometres
from netrel.model.system import System

_CORNERS = 128  # of a quarter circle, which is then within 2e-5 of its radius
_STEP = 2000, 0.02  # between the points of an edge: in metres or feet, and in degrees
# The areas are laid over the network in groups of about so many corners and elements within reach.
# One group then takes some megabytes, and a small part of a second.
_GROUP_SIZE = 20_000
_NO_EVENT = 1 << 31  # above the number of any event
_BYTES_PER_CORNER = 64
_SHAPES_AT_A_TIME = 200  # for the operations that build a new shape from each
_CORNERS_AT_A_TIME = 1_000_000  # of those shapes together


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


def _slices(count: int, corners_each: int = 1) -> Iterator[slice]:
    """Yield slices of so many shapes, between which the deadline and Ctrl-C are heard."""
    size = min(_SHAPES_AT_A_TIME, 1 + _CORNERS_AT_A_TIME // corners_each)
    for start in range(0, count, size):
        check_time()
        yield slice(start, start + size)


class Hits(NamedTuple):
    """The elements in a group of areas, with an entry for each pair of an area and an element."""

    rows: Integers  # of the areas, in the table
    elements: Integers
    km: Floats  # of a link within the area
    open_event: int  # the events before this one have no more hits in later groups


class Areas(NamedTuple):
    """The rows of a table that are areas, sorted by their events."""

    rows: Integers  # of the table
    events: Integers
    shapes: Any  # on the plane
    radii: Floats  # by which the shapes are still to be widened
    plane: _Plane

    @classmethod
    def of(
        cls,
        table: ParsedSheet,
        layer: Layer | None,
        system: System,
        free: Flags,
        events: Integers,
        budget: Budget,
    ) -> "Areas | None":
        """Return the areas among the `free` rows, or None. `events` has each row's event."""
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
        rows = rows[np.argsort(events[rows], kind="stable")]
        shapes, corners = shapes[rows], 0
        for part in _slices(len(rows)):
            on_plane = _on_plane(table, shapes[part], plane)
            shapes[part] = valid_shapes(on_plane, rows[part], table, budget)
            corners += shapely.get_num_coordinates(shapes[part]).sum()
            budget.require(_BYTES_PER_CORNER * corners)
        radii = _radii(table, rows, plane)
        if (flat := (shapely.area(shapes) == 0) & (radii == 0)).any():
            raise table.problem(int(rows[flat].min()), "this is no polygon, and has no radius")
        found = cls(rows, events[rows], shapes, radii, plane)
        touching = np.zeros(table.count, bool)
        for hits in found.hits(system, lengths=False):
            touching[hits.rows] = True
        if (idle := ~touching[rows]).all():
            raise problem(
                table.place, None, "no area touches the network; are the coordinates in its system?"
            )
        if idle.any():
            where = table.where(int(rows[idle].min())) + and_more(idle.sum())
            warn(f"{where}: this area does not touch the network", NetrelNote)
        return found

    def hits(self, system: System, *, lengths: bool) -> Iterator[Hits]:
        """Yield the elements in the areas, group by group. Without `lengths`, all km are zero."""
        shapely = gis("shapely")
        drawing = self.plane.drawing if system is self.plane.drawing.system else Drawing(system)
        shapes = self.plane.of(np.append(drawing.lines, shapely.points(drawing.places)))
        tree = shapely.STRtree(shapes)
        whole_km = np.zeros(len(shapes))
        if lengths:
            whole_km[: len(system.links)] = _kilometres(
                system, shapely.length(shapes), self.plane.unit
            )
        for group in self._groups(shapely.bounds(shapes)):
            check_time()
            areas, radii = self.shapes[group].copy(), self.radii[group]
            areas[radii > 0] = shapely.buffer(
                areas[radii > 0], radii[radii > 0], quad_segs=_CORNERS
            )
            places, elements = tree.query(areas, "intersects")
            km = whole_km[elements]
            if lengths:
                km *= _shares_within(areas, places, shapes[elements])
            open_event = self.events[group.stop] if group.stop < len(self.rows) else _NO_EVENT
            yield Hits(self.rows[group][places], elements, km, int(open_event))

    def _groups(self, element_boxes: Floats) -> Iterator[slice]:
        """Split the areas into groups, by a bound on the elements that each area can touch."""
        shapely = gis("shapely")
        boxes = shapely.bounds(self.shapes)
        within_reach = np.full(len(boxes), len(element_boxes))
        for low, high in ((0, 2), (1, 3)):  # the columns of x, and of y
            begun = np.sort(element_boxes[:, low]).searchsorted(
                boxes[:, high] + self.radii, "right"
            )
            ended = np.sort(element_boxes[:, high]).searchsorted(boxes[:, low] - self.radii)
            within_reach = np.minimum(within_reach, begun - ended)
        corners = shapely.get_num_coordinates(self.shapes) + 4 * _CORNERS * (self.radii > 0)
        numbers = (within_reach + corners).cumsum() // _GROUP_SIZE
        starts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
        return map(slice, starts, [*starts[1:], len(numbers)])


def _on_plane(table: ParsedSheet, shapes: Any, plane: _Plane) -> Any:
    """Return shapes on the plane, from shapes in the network's coordinates."""
    shapely = gis("shapely")
    if plane.unit == DEGREE:
        if (abs(shapely.get_coordinates(shapes)) > [360, 90]).any():
            raise problem(table.place, None, "the network is in degrees, and the areas are not")
        shapes = _with_points(shapes, _STEP[True])
    return plane.of(shapes)


def _shares_within(areas: Any, places: Integers, shapes: Any) -> Floats:
    """Return the share of each shape's length that lies in the area at its place."""
    shapely = gis("shapely")
    lengths, shares = shapely.length(shapes), np.ones(len(shapes))
    shapely.prepare(areas)
    cut = np.flatnonzero(~shapely.covers(areas[places], shapes) & (lengths > 0))
    shapely.destroy_prepared(areas)
    for part in _slices(len(cut), shapely.get_num_coordinates(areas).max(initial=1)):
        inside = shapely.intersection(areas[places[cut[part]]], shapes[cut[part]])
        shares[cut[part]] = shapely.length(inside) / lengths[cut[part]]
    return shares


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
    for row, cell in enumerate(table.column("geometry")):
        if cell is None:
            continue
        check_time()
        code, _, shape = cell.rpartition(";") if isinstance(cell, str) else ("", "", cell)
        systems.add(code.upper().replace("SRID=", "EPSG:") or None)
        try:
            shapes[row] = parse_shape(shape)
        except ShapeError as error:
            raise table.problem(row, error, "geometry") from None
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
        check_time()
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

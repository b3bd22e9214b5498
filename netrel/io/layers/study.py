"""From the layers of a study to the tables of a network."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._support.messages import and_more, counted, warn
from netrel.errors import InputError, NetrelNote
from netrel.io.layers import tables
from netrel.io.layers.lines import Lines, as_texts, stated_ids
from netrel.io.layers.noding import Parts
from netrel.io.layers.opening import Layer, gis, layers_of
from netrel.io.layers.points import Placing, Points, gather, node_rows
from netrel.io.layers.projection import WGS84, Projection, system_of_layer
from netrel.io.layers.tables import PLACED
from netrel.io.tables import amounts
from netrel.io.tables.columns import remedy
from netrel.io.tables.joining import stacked
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import Field, ParsedSheet, Source, problem
from netrel.model.arrays.courses import GEOMETRY
from netrel.model.attributes import as_floats, present
from netrel.model.lengths import DEGREE, given_length
from netrel.model.topology import NOT_READ, PART_OF

TOLERANCE = "0.5 m"
_LARGEST_TOLERANCE = 1e6  # in metres; far larger ones would drown the lines' lengths in rounding


class MapOptions(NamedTuple):
    tolerance: float | str | None = None
    crs: Any = None


def read_study(
    main: Any,
    apart: Mapping[str, list[Any]],
    further: dict[str, ParsedSheet],
    wishes: MapOptions,
    options: SheetOptions,
    encoding: str | None,
) -> Source:
    """`apart` has the layers that are given by kind, and `further` the plain tables."""
    layers = tables.sorted_out(layers_of(main, "lines", encoding), {*apart, *further}, options)
    for kind, files in apart.items():
        opened = [layers_of(file, f"{kind}s", encoding) for file in files]
        layers[kind] = [one for own in opened for one in tables.of_kind(own, kind, options)]
    tables.aim_filters(layers, options)
    if "netrel_layer" in layers["link"][0].columns and not apart and "customer" not in further:
        return _as_saved(layers, options)
    return _Study(layers, further, wishes, options).source()


def _as_saved(layers: dict[str, list[Layer]], options: SheetOptions) -> Source:
    """What `write` has saved names all nodes, and needs no joining."""
    for kind in layers:
        tables.require_one_title(kind, options)
    found = {kind: tables.attributes_of(own[0], kind, options)[0] for kind, own in layers.items()}
    lines = layers["link"][0]
    lines.coordinates()  # refuses those that are not finite
    crs = None if lines.crs_is_assumed and not _in_degrees(found) else system_of_layer(lines, None)
    code = None if crs is None else crs.to_epsg()
    drawn = gis("shapely").get_num_coordinates(lines.shapes) > (2 if code is None else 0)
    if drawn.any():
        texts = as_texts(lines.shapes, code)
        found["link"].fields[GEOMETRY] = Field(
            [t if d else None for t, d in zip(texts, drawn, strict=True)]
        )
    return Source(found, lists_links_once=True)


def _in_degrees(found: dict[str, ParsedSheet]) -> bool:
    return "node" in found and found["node"].fields.get("x", Field([])).unit == DEGREE


class _Study:
    def __init__(
        self,
        layers: dict[str, list[Layer]],
        further: dict[str, ParsedSheet],
        wishes: MapOptions,
        options: SheetOptions,
    ) -> None:
        self.layers, self.further, self.wishes, self.options = layers, further, wishes, options
        if not layers["link"][0].has_lines():
            raise problem(layers["link"][0].place, None, tables.NO_LINES)
        self.projection = Projection.for_lines(layers["link"][0], wishes.crs)
        table, shapes = self._stacked("link")
        kept = tables.in_service(table, options)
        self.lines = Lines(table.take(kept), shapes[kept])
        if "id" in table.fields:
            self.lines.left_out |= {*table.column("id")} - {*self.lines.names, None}
        given = TOLERANCE if wishes.tolerance is None else wishes.tolerance
        self.tolerance = max(1000 * given_length("tolerance", given, plain="m"), 1e-6)
        if self.tolerance > _LARGEST_TOLERANCE:
            raise InputError(
                f"the tolerance of {self.tolerance:g} m is more than any error of drawing; give "
                f"a smaller tolerance=, of at most {_LARGEST_TOLERANCE / 1000:g} km"
            )
        self.noding = self.lines.noding(self.projection, self.tolerance)
        self.placing = Placing(self.noding)

    def _stacked(self, kind: str) -> tuple[ParsedSheet, Any]:
        found, shapes = [], []
        for layer in self.layers[kind]:
            taken = layer.shapes is not None and kind in ("link", *PLACED)
            own = (
                layer._replace(shapes=self.projection.taken(layer, self.wishes.crs))
                if taken
                else layer
            )
            table, kept = tables.attributes_of(own, kind, self.options)
            if kind == "node":
                tables.mark_sources(table, layer)
            elif kind == "device":
                tables.settle_kinds(table, self.options)
            found.append(table)
            shapes.append(np.full(table.count, None) if kept is None else kept)
        if kind == "device" and any("kind" in table.fields for table in found):
            for table in found:
                table.fields.setdefault("kind", Field(["valve"] * table.count))
        return found[0] if len(found) == 1 else stacked(found), np.concatenate(shapes)

    def _points(self, kind: str) -> Points | None:
        """A layer that names its links or nodes is a plain table."""
        if kind not in self.layers:
            return self._listed_customers() if kind == "customer" else None
        table, shapes = self._stacked(kind)
        if kind == "node" and (ids := stated_ids(table, ("assetid", "facilityid"))):
            table.fields["id"] = Field(ids)
        by_id = kind == "node" and table.count and {*table.column("id")} <= {*self.lines.end_names}
        if by_id or "link" in table.fields or self.layers[kind][0].shapes is None:
            if kind == "customer":
                self.further[kind] = table
                return self._listed_customers()
            table.fields.pop("x", None), table.fields.pop("y", None)
            self.further[kind] = table
            return None
        shapely = gis("shapely")
        if (lacking := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
            at = table.where(int(lacking.argmax())) + and_more(lacking.sum())
            warn(f"{at}: this {kind} has no place on the map, and is left out")
        shapes, rows = shapes[~lacking], np.flatnonzero(~lacking)
        if (shapely.get_type_id(shapes) == 4).any():  # each point of a multipoint counts
            shapes, which = shapely.get_parts(shapes, return_index=True)
            rows = rows[which]
        wide = shapely.get_type_id(shapes) != 0
        shapes[wide] = shapely.centroid(shapes[wide])
        return Points(table.take(rows), shapely.get_coordinates(shapes))

    def _listed_customers(self) -> Points | None:
        if (table := self.further.pop("customer", None)) is None:
            return None
        return Points(table, listed_places(table, self.projection, self.wishes.crs))

    def source(self) -> Source:
        placing, noding = self.placing, self.noding
        nodes, devices, customers = map(self._points, PLACED)
        if customers and not customers.table.count:
            raise problem(customers.table.place, None, "it has no customers, or where= keeps none")
        listed = nodes and placing.nodes(nodes)
        own = {"device": placing.devices(devices)} if devices else {}
        if "device" in self.further:
            self._close_listed_ends(self.further["device"])
        homes = customers and placing.customers(customers)
        parts = noding.parts()

        def nodes_at(cuts: Any) -> Any:
            return parts.nodes[np.searchsorted(noding.cuts, cuts)]

        count = int(parts.nodes.max()) + 1
        table = (
            node_rows(listed[0], nodes_at(listed[1]), count)
            if listed
            else ParsedSheet(count, {}, [])
        )
        names = self._name_nodes(table, parts)
        if customers:
            self._add_customers(table, customers.table, nodes_at(homes))
        own |= {"node": table, "link": self.lines.links(noding, parts, names)}
        if devices:
            ids, (links, ends) = own["link"].column("id"), placing.closed_ends(parts)
            own["device"].fields["link"] = Field([ids[link] for link in links.tolist()])
            own["device"].fields["node"] = Field([names[node] for node in ends.tolist()])
        elif "device" in self.further:
            _name_parts(self.further["device"], own["link"])
        own |= {k: self._stacked(k)[0] for k in self.layers if k not in ("link", *PLACED)}
        source = Source(own, lists_links_once=True, is_picked=True, doubts=tuple(placing.doubts))
        source.left_out, source.remarks = list(self.lines.left_out), self._remarks(parts)
        source.tolerance, source.also_read = self.tolerance, ("customer",) * bool(customers)
        return source

    def _close_listed_ends(self, table: ParsedSheet) -> None:
        """The customers must keep to their segments, also where a table gives the devices."""
        lines, noding = self.lines, self.noding
        listed = set(
            zip(map(str, table.column("link")), map(str, table.column("node")), strict=True)
        )
        ends = zip(lines.names * 2, lines.end_names, strict=False)
        shut = np.flatnonzero([end in listed for end in ends])
        self.placing.closed = np.append(noding.starts, noding.ends)[shut], shut < len(noding.starts)

    def _name_nodes(self, table: ParsedSheet, parts: Parts) -> list[str]:
        noding, names = self.noding, table.column("id")
        tips = np.searchsorted(noding.cuts, np.append(noding.starts, noding.ends))
        for node, name in zip(parts.nodes[tips].tolist(), self.lines.end_names, strict=False):
            names[node] = name
        taken, prefix = set(names), "N"
        while any(
            str(name).removeprefix(prefix).isdigit() and name.startswith(prefix)
            for name in taken - {None}
        ):
            prefix += "N"
        names = [f"{prefix}{node}" if name is None else name for node, name in enumerate(names, 1)]
        places = noding.places(noding.node_cuts(parts))
        table.fields = {"id": Field(names)} | table.fields | {"id": Field(names)}
        for axis, values in zip("xy", places.T, strict=True):
            table.fields[axis] = Field(values.copy(), self.projection.unit)
        return names

    def _add_customers(self, nodes: ParsedSheet, given: ParsedSheet, at: Any) -> None:
        counts = given.fields.get("customers", Field(np.full(given.count, np.nan))).values
        counts = np.where(present(counts), np.nan_to_num(as_floats(counts), nan=-1), 1)
        given.fields["customers"] = Field(counts)
        amounts.unify([nodes, given])
        gather(nodes, given, at, ("customers", "demand"))
        for origin in given.origins:
            for column in origin.columns:
                use = column.name if column.known else NOT_READ
                self.options.account.add(origin.place, "column", column.header, use, column.unit)
        if not len(self.placing.closed[0]):
            warn(
                "there are no devices, so each customer is put at the nearer end of its line",
                NetrelNote,
            )

    def _remarks(self, parts: Parts) -> list[str]:
        lines, km = self.lines, self.noding.metres[-1] / 1000
        said = [f"the map is in {self.projection.describe()}, and its lines measure {km:,.4g} km"]
        if lines.named and self.wishes.tolerance is not None:
            off = " and ".join(remedy("columns", end, None) for end in ("from", "to"))
            text = f"{lines.table.place}: its columns from and to join the lines"
            warn(f"{text}. To join them by their places, give {off}", NetrelNote)
        how = "by their columns from and to" if lines.named else f"within {self.tolerance:g} m"
        cut = int((np.bincount(parts.line) > 1).sum())
        return [
            *said,
            f"{counted(len(lines.rows), 'line')}, joined {how}; {cut:,} split, which gives "
            f"{counted(len(parts.line), 'link')}",
        ]


def _name_parts(devices: ParsedSheet, links: ParsedSheet) -> None:
    """A table puts a device on a line, of which only one part ends at its node."""
    wholes, ids = links.column(PART_OF), links.column("id")
    parts = {
        (whole, end): name
        for side in links.ends or ()
        for whole, end, name in zip(wholes, side, ids, strict=True)
    }
    places = zip(devices.column("link"), devices.column("node"), strict=True)
    devices.fields["link"] = Field(
        [parts.get((str(link), str(node)), link) for link, node in places]
    )


def listed_places(table: ParsedSheet, projection: Projection, crs: Any) -> Any:
    """Of a plain table with coordinates: in degrees, or else in the network's own system."""
    if not {"x", "y"} <= table.fields.keys():
        raise InputError(f"{table.place}: it needs the columns x and y, or longitude and latitude")
    places = np.column_stack([as_floats(table.fields[axis].values) for axis in "xy"])
    if (unknown := np.isnan(places).any(axis=1)).any():
        raise table.problem(int(unknown.argmax()), "this row has no coordinates")
    own = WGS84 if table.fields["x"].unit == DEGREE else None
    layer = Layer(table.place, "", {}, gis("shapely").points(places), own, None)
    return gis("shapely").get_coordinates(projection.taken(layer, crs))

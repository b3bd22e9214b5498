"""The links that were watched, and the failures that belong to them."""

import os
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.messages import (
    and_more,
    counted,
    ignoring_warnings,
    intercepting_warnings,
    warn,
)
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError, NetrelNote
from netrel.io import formats
from netrel.io.dispatch import Request, further_table, load_file
from netrel.io.layers import tables
from netrel.io.layers.noding import Noding
from netrel.io.layers.opening import gis, is_layer, layers_of
from netrel.io.layers.projection import Projection
from netrel.io.layers.saving import Drawing
from netrel.io.layers.study import MapOptions, listed_places
from netrel.io.records.dates import as_text, days_of, years_of
from netrel.io.table_size import require_room_for
from netrel.io.tables.cells import is_missing, read_number, split_unit
from netrel.io.tables.columns import remedy, simplify, split_header
from netrel.io.tables.frames import is_frame
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import Field, Grid, Origin, ParsedSheet, problem
from netrel.model import lengths
from netrel.model.attributes import as_floats, as_list
from netrel.model.ids import Ids, as_typed, label
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.model.topology import PART_OF

# A shapefile cuts its headers off after ten letters.
_INSTALLED = re.compile(
    "(date|year|yr)?(inst(a|al|all|alled|allati|allation)?|laid|built|construct(ed|i|ion)?)"
    "(d|da|dat|date|y|ye|yea|year|dt|yr)?|year"
)
_SHORT_YEAR = re.compile(r"\w\w?\w?[-/. ]\w+[-/., ]+\d\d( .*)?")
# The peak of memory for a row of either table. Three columns take about half of this.
_BYTES_PER_ROW = 700
# What stands for the link of a record that has no row in the register.
_UNKNOWN, _FILTERED = -1, -2


class ReadOptions(NamedTuple):
    """The arguments that say how to read both tables."""

    request: Request
    options: SheetOptions
    dayfirst: bool | None
    reach: float  # in metres, from a failure to its line
    installed: str | None  # the header that the user gives for it; "" for none
    budget: Budget


class Register:
    """A row for each line. `system` is None unless it comes from a network."""

    def __init__(self, given: Any, how: ReadOptions) -> None:
        self._given = given
        self.is_filtered = any(
            wanted != ["*"] for wanted in how.options.filters("link data").values()
        )
        if self.is_filtered and isinstance(given, Network):
            raise InputError(
                "where picks links while a file is read, and this register is a network; give "
                "its file as the register"
            )
        require_room_for(given, _BYTES_PER_ROW, how.budget)
        self.system = _network(given, how.request)
        self._filtered_ids = how.options.filtered_ids
        if self.system is None:
            table = further_table("link data", given, how.request.encoding, how.options)
            if "id" not in table.fields:
                raise problem(table.place, None, "a register needs a column of ids")
            km = _kilometres(table)
        else:
            how.budget.require(_BYTES_PER_ROW * len(self.system.links))
            if self.is_filtered:
                self._filtered_ids = set(self.system.topology.reading.left_out)
            table = _table_of(self.system)
            links = self.system.links
            km = lengths.stated_kilometres(
                self.system.topology, links.ids, np.ones(len(links), bool)
            )
            if np.isnan(km).all():
                km = lengths.kilometres(self.system.topology, links.ids, np.ones(len(links), bool))
        how.budget.require(_BYTES_PER_ROW * table.count)
        check_time()
        wholes = zip(table.column(PART_OF), table.column("id"), strict=True)
        names = [own if whole is None else whole for whole, own in wholes]
        numbers: dict[Any, int] = {}
        self.line = np.array([numbers.setdefault(name, len(numbers)) for name in names])  # per part
        self.ids, self.parts = Ids("link", list(numbers)), Ids("link", table.column("id"))
        self.table = table.take(np.unique(self.line, return_index=True)[1])
        self.km = np.bincount(self.line, np.nan_to_num(km)).astype(float)
        self.measured = np.bincount(self.line, ~np.isnan(km)) > 0
        if not self.measured.all():
            warn(
                f"{self.ids.describe(int(self.measured.argmin()))}"
                f"{and_more((~self.measured).sum())} "
                "has no length, so it gets no rate, and its failures are left out"
            )
        headers = [n for n in self.table.fields if _INSTALLED.fullmatch(simplify(n))]
        self.installed_header = next(iter(headers), None)
        if how.installed is not None:
            self.installed_header = (
                self._header(how.installed, "columns") if how.installed else None
            )
        self.installed = self._installed(how)

    def _installed(self, how: ReadOptions) -> Floats:
        if (header := self.installed_header) is None:
            text = "the register has no column 'installed', so all links count from the start. If "
            warn(f"{text}it has one, give {remedy('columns', 'installed', 'HEADER')}", NetrelNote)
            return np.full(len(self.ids), np.nan)
        cells = self.table.column(header)
        days = days_of(cells, how.dayfirst, self._date_problem)
        if np.isnan(days).all():
            warn(f"the column {header!r} has no dates, so all links count from the start")
        short = [bool(_SHORT_YEAR.fullmatch(as_typed(cell or "").strip())) for cell in cells]
        doubts = {
            "which is in the future, so it was never watched": days > time.time() / 86400,
            "but that may be a century earlier; write the year in full": short
            & (years_of(days) >= 2000),
        }
        for doubt, rows in doubts.items():
            if rows.any():
                link = self.ids.describe(int(rows.argmax())) + and_more(rows.sum())
                warn(f"{link} counts as laid on {as_text(days[rows][0])}, {doubt}")
        return days

    def _date_problem(self, row: int, cause: str) -> InputError:
        if self.system is None:
            return self.table.problem(row, cause, self.installed_header)
        return InputError(f"{self.ids.describe(row)}, {self.installed_header}: {cause}")

    def header_of(self, name: str) -> str:
        """Of an attribute that makes cohorts."""
        if _INSTALLED.fullmatch(simplify(split_header(str(name))[0])) and self.installed_header:
            return self.installed_header
        return self._header(name, "by")

    def _header(self, name: str, option: str) -> str:
        for header in self.table.fields:
            if simplify(split_header(header)[0]) == simplify(split_header(str(name))[0]):
                return header
        known = list(self.table.fields)
        raise InputError(f"{option}: the links have no {name!r}; they have {known!r:.300}")

    def find(self, name: Any) -> int:
        """Return the row of the line with this id, or else _FILTERED or _UNKNOWN."""
        check_time()
        found = None if name is None else self.ids.find_typed(as_typed(name).strip())
        if found is None and name is not None and (part := self.parts.find_typed(name)) is not None:
            found = int(self.line[part])
        if found is not None:
            return found
        is_filtered = name is not None and as_typed(name).strip() in self._filtered_ids
        return _FILTERED if is_filtered else _UNKNOWN

    def unfiltered(self, request: Request) -> System | None:
        """Read the network again, with the links that `where` leaves out."""
        options = request.sheet_options()
        on_other_tables = {
            key: options.where[key]
            for option, key, kind in options.tables_named()
            if option == "where" and kind != "link"
        }
        with ignoring_warnings():
            return _network(self._given, replace(request, where=on_other_tables))


def _network(given: Any, request: Request) -> System | None:
    """Anything but a plain table is read as a network."""
    if isinstance(given, Network):
        return system_of(given)
    if not (is_frame(given) or isinstance(given, str | os.PathLike)):
        raise InputError(f"the register must be a network, a path or a table, not {given!r:.60}")
    if not is_layer(given) and (is_frame(given) or _is_plain_table(Path(given))):
        return None
    # A column such as "breaks" need not count here.
    with intercepting_warnings(lambda warning: "is kept as an attribute" in str(warning)):
        own = request if is_layer(given) else replace(request, map=MapOptions())
        return system_of(load_file(given, replace(own, failure_data=False)).network)


def _is_plain_table(path: Path) -> bool:
    """One with a first column `element` has rows for nodes and devices too."""
    if (kind := formats.format_of(path)) != "table" or not path.is_file():
        return kind in ("table", "xlsx")
    with path.open("rb") as file:
        return not re.match(rb'\W{,4}element"?[,;\t]', file.read(20))


def _table_of(system: System) -> ParsedSheet:
    attributes, count = system.links.attributes, len(system.links)
    fields = {str(name): Field(attributes.values(name)) for name in attributes.names}
    table = ParsedSheet(
        count,
        fields | {"id": Field(list(system.link_ids))},
        [Origin(Grid("the network"), np.full(count, -1))],
    )
    table.give_units(system.units)
    return table


def _kilometres(table: ParsedSheet) -> Floats:
    name = (
        "length"
        if "length" in table.fields
        else next(filter(lengths.unit_of_alias, table.fields), None)
    )
    if name is None:
        raise problem(
            table.place,
            None,
            f"a register needs lengths; give {remedy('columns', 'length', 'HEADER')}",
        )
    values, unit = table.fields[name]
    found, unit = np.full(table.count, np.nan), unit or lengths.unit_of_alias(name)
    for row, value in enumerate(as_list(values)):
        check_time()
        try:
            found[row] = np.nan if value is None else lengths.one_length("length", value, unit)
        except InputError as error:
            raise table.problem(row, error, name) from None
    return found


class Records:
    """The failures, without those of the links that `where` leaves out of the register.

    `links` has each one's row in the register, or -1, and `names` what it called its link.
    """

    def __init__(self, given: Any, register: Register, how: ReadOptions) -> None:
        require_room_for(given, _BYTES_PER_ROW, how.budget)
        layer: Any = None
        shapes: Any = None
        if is_layer(given):
            layer = tables.of_kind(
                layers_of(given, "records", how.request.encoding), "record", how.options
            )[0]
            self.table, shapes = tables.attributes_of(layer, "record", how.options)
        else:
            self.table = further_table("record", given, how.request.encoding, how.options)
        table = self.table
        how.budget.require(_BYTES_PER_ROW * (table.count + len(register.line)))
        self.is_filtered = bool(how.options.filters("record"))
        if "date" not in table.fields:
            raise problem(
                table.place,
                None,
                f"it has no dates; give {remedy('columns', 'date', 'HEADER', 'record')}",
            )
        self.days = self._dates("date", how)
        self.hours = self._durations(how)
        self.names = ["" if name is None else label(name) for name in table.column("link")]
        self.links = np.array([register.find(name) for name in table.column("link")], int)
        placed = shapes is not None or {"x", "y"} <= table.fields.keys()
        own_ids = any(
            c.name == "link" and simplify(c.header) == "id" for c in table.origins[0].columns
        )
        if placed and own_ids and "link" not in how.options.vocabulary("record").mapping:
            self.links[:] = _UNKNOWN  # beside a place, a bare id is the record's own
        self.if_unmatched = "no such link"
        unknown = self.links == _UNKNOWN
        if placed and unknown.any() and (register.system or unknown.all()):
            lacking = np.flatnonzero(unknown)
            points = layer and layer._replace(shapes=shapes[lacking])
            self.links[lacking] = _by_place(register, table.take(lacking), points, how)
            self.if_unmatched = f"no line within the reach of {how.reach:g} m"
        self._drop_filtered()

    def _drop_filtered(self) -> None:
        """Leave out the failures of links that are left out. They take nothing from the rates."""
        kept = np.flatnonzero(self.links != _FILTERED)
        if not (dropped := len(self.links) - len(kept)):
            return
        if not len(kept):
            raise problem(self.table.place, None, "all records are of links that where leaves out")
        warn(
            f"{self.table.place}: with the links that where leaves out, it leaves out their "
            f"{counted(dropped, 'record')}",
            NetrelNote,
        )
        self.table = self.table.take(kept)
        self.days, self.hours, self.links = self.days[kept], self.hours[kept], self.links[kept]
        self.names = [self.names[row] for row in kept.tolist()]

    def _dates(self, name: str, how: ReadOptions) -> Floats:
        table = self.table
        return days_of(
            table.column(name), how.dayfirst, lambda row, cause: table.problem(row, cause, name)
        )

    def _durations(self, how: ReadOptions) -> Floats:
        """In hours."""
        table = self.table
        hours = 24 * (self._dates("restored", how) - self.days)
        for column in [own for own in table.origins[0].columns if own.name == "duration"]:
            unit = how.options.unit_of(column.header, "duration", "record") or column.unit
            for row, cell in enumerate(table.column("duration")):
                check_time()
                try:
                    hours[row] = hours[row] if cell is None else _hours(cell, unit)
                except InputError as error:
                    raise table.problem(row, error, "duration") from None
        if (wrong := hours < 0).any():
            raise table.problem(int(wrong.argmax()), "the repair ends before the failure")
        return hours


def _hours(cell: Any, unit: str | None) -> float:
    text = as_typed(cell).strip()
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    if is_missing(text):
        return np.nan
    digits, own = split_unit(text)
    if not (own or unit):
        raise InputError(
            f"the duration has no unit; give {remedy('units', 'duration', 'h', 'record')}"
        )
    return read_number(digits) * units.ratio(units.of_time(own or unit or ""), "hour")


def _by_place(register: Register, table: ParsedSheet, layer: Any, how: ReadOptions) -> Integers:
    """Return for each record the register's row of the nearest line, as `Register.find` does."""
    if register.system is None:
        raise problem(
            table.place,
            None,
            "failures go by their places only if the register is a map or a network",
        )
    links, distances = _nearest_links(register.system, table, layer, how)
    found = np.where(distances <= how.reach, register.line[links], _UNKNOWN)
    if register.is_filtered and (whole := register.unfiltered(how.request)) is not None:
        # The failure of a line that is left out must not go to the next line within reach.
        # Ids do not tell, since lines that have none are numbered after the filter.
        _, least = _nearest_links(whole, table, layer, how)
        moved_by_joining = whole.topology.reading.tolerance
        found[(least <= how.reach) & (least + moved_by_joining < distances)] = _FILTERED
        found[(least <= how.reach) & (found == _UNKNOWN)] = _FILTERED
    return found


def _nearest_links(
    system: System, table: ParsedSheet, layer: Any, how: ReadOptions
) -> tuple[Integers, Floats]:
    """Return each record's nearest link and its distance, which is infinite without a place."""
    check_time()
    drawing, shapely = Drawing(system), gis("shapely")
    if drawing.unit is None:
        raise InputError(
            "failures go by their places only if the network's coordinates have a unit"
        )
    crs = drawing.code and gis("pyproj").CRS(drawing.code)
    projection = Projection(crs, drawing.unit, drawing.places)
    if layer is None:
        known = ~np.isnan(as_floats(table.fields["x"].values) + as_floats(table.fields["y"].values))
        places = listed_places(table.take(np.flatnonzero(known)), projection, how.request.map.crs)
    else:
        spots = shapely.centroid(projection.taken(layer, how.request.map.crs))
        known, places = shapely.get_num_coordinates(spots) > 0, shapely.get_coordinates(spots)
    points, owner = shapely.get_coordinates(drawing.lines, return_index=True)
    noding = Noding(points, owner, projection, 0)
    links, distances = np.zeros(table.count, int), np.full(table.count, np.inf)
    stations, distances[known] = noding.locate(places)
    links[known] = np.searchsorted(noding.starts, stations, "right") - 1
    return links, distances

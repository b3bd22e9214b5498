"""What the readers hand over: sheets of cells, tables of values, and where these came from."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netrel._support.messages import warn
from netrel._support.typing import Attributes, Id
from netrel.errors import InputError
from netrel.io.tables.columns import KINDS, Column
from netrel.model.attributes import AMOUNTS, ByRow, Units, Values, as_list, as_plain
from netrel.model.components import LIVES, RATES, REPAIRS
from netrel.model.topology import NOT_READ, Doubt, Entry

MAX_COLUMNS = 1000
MAX_CELLS = 100_000_000


class Grid(NamedTuple):
    """A place that has rows in place of lines, such as a sheet of a workbook."""

    name: str

    def __str__(self) -> str:
        return self.name


Place: TypeAlias = Path | Grid


def name_of(place: Place) -> str:
    """Without its folder, which is private."""
    file, comma, rest = str(place).partition(", sheet ")
    return os.path.basename(file) + comma + rest


def where(place: Place, line: int | None, column: str | None = None) -> str:
    row = (
        ""
        if line is None or line < 0
        else f", {'row' if isinstance(place, Grid) else 'line'} {line}"
    )
    return f"{place}{row}{f', column {column}' if column else ''}"


def problem(place: Place, line: int | None, cause: object, column: str | None = None) -> InputError:
    """An error that says where it lies."""
    return InputError(f"{where(place, line, column)}: {cause}")


@dataclass(frozen=True)
class Sheet:
    """Cells by column. They are text, unless the sheet is `typed`; "" is no value."""

    place: Place
    header_line: int | None
    columns: list[Column]
    cells: Sequence[Any]  # by a column's index: a list, or if typed maybe floats with NaN
    lines: Any  # an array, with an item per row
    delimiter: str | None = None
    typed: bool = False


class Field(NamedTuple):
    """The numbers and laws among the values are in the unit. Texts carry their own."""

    values: Values
    unit: str | None = None


class Origin(NamedTuple):
    """Where some of a table's values stand."""

    place: Place
    lines: Any  # an array, with an item per row: -1 if it is not known, and -2 if it is not there
    columns: Sequence[Column] = ()


NOT_THERE = -2


@dataclass
class ParsedSheet:
    """Values by field, with a row per link, per node, or per whatever it lists."""

    count: int
    fields: dict[str, Field]
    origins: list[Origin]  # its own, then those of the tables joined to it
    keys: list[Id] | None = None  # of parallel links
    ends: Sequence[list[Id]] | None = None  # of links, unless the fields "from" and "to" hold them
    # The first cell of failure data that says it has no value, as an error.
    first_gap: InputError | None = None
    has_headers: bool = False  # which the options may map, unlike the fields of a model
    as_saved: bool = False  # whether netrel may have written it, so that it must open whole

    @classmethod
    def of_rows(
        cls,
        place: Place,
        rows: Sequence[Attributes],
        lines: Sequence[int] | None = None,
        kind: str | None = None,
    ) -> "ParsedSheet":
        attributes = ByRow(list(rows))
        check_size(place, len(attributes.names), len(rows))
        fields = {name: Field(as_plain(attributes.values(name))) for name in attributes.names}
        known = (
            KINDS[kind].fields.keys() if kind else {*KINDS["link"].fields, *KINDS["node"].fields}
        )
        columns = [Column(0, name, name, name in known, numbered=False) for name in fields]
        numbers = np.full(len(rows), -1) if lines is None else np.array(lines, int)
        return cls(len(rows), fields, [Origin(place, numbers, columns)])

    @property
    def place(self) -> Place:
        return self.origins[0].place

    def column(self, name: str) -> list[Any]:
        return as_list(self.fields[name].values) if name in self.fields else [None] * self.count

    def where(self, row: int, name: str | None = None) -> str:
        """The place of a row, and of its value of one field."""
        there = [origin for origin in self.origins if origin.lines[row] != NOT_THERE]
        for origin in reversed(there) if name is not None else ():
            for column in origin.columns:
                if column.name == name:
                    return where(origin.place, origin.lines[row], column.label)
        return where(there[0].place, there[0].lines[row]) if there else str(self.place)

    def problem(self, row: int, cause: object, name: str | None = None) -> InputError:
        return InputError(f"{self.where(row, name)}: {cause}")

    def take(self, rows: Any) -> "ParsedSheet":
        """Some rows, by their numbers; -1 gives an empty one."""
        fields = {name: Field(_taken(v, rows), unit) for name, (v, unit) in self.fields.items()}
        origins = [o._replace(lines=np.append(o.lines, NOT_THERE)[rows]) for o in self.origins]
        keys = self.keys and list(_taken(self.keys, rows))
        return replace(self, count=len(rows), fields=fields, origins=origins, keys=keys)

    def give_units(self, units: Units) -> None:
        """To the fields that have none of their own."""
        given = dict.fromkeys((*LIVES, *REPAIRS), units.time)
        given |= dict.fromkeys(RATES, units.time and f"1/{units.time}")
        given |= {"length": units.length, "diameter": units.diameter}
        given |= {name: units.of_amount(name) for name in AMOUNTS}
        for name, unit in (given | dict.fromkeys("xy", units.coordinate)).items():
            if name in self.fields and not self.fields[name].unit:
                self.fields[name] = Field(self.fields[name].values, unit)
                columns = [
                    replace(c, unit=unit) if c.name == name else c for c in self.origins[0].columns
                ]
                self.origins[0] = self.origins[0]._replace(columns=columns)


def _taken(values: Values, rows: Any) -> Values:
    if isinstance(values, list):
        return list(map([*values, None].__getitem__, rows.tolist()))
    return np.asarray(np.append(values, np.nan)[rows])


def check_size(place: Place, columns: int, rows: int, line: int | None = None) -> None:
    if columns > MAX_COLUMNS:
        cause = f"{columns:,} columns or attributes are over the limit of {MAX_COLUMNS:,}"
        raise problem(place, line, cause)
    if columns * rows > MAX_CELLS:
        raise problem(place, line, f"the table is over the limit of {MAX_CELLS:,} cells")


class Account(list[Entry]):
    """What became of each sheet, matrix, section, table, column and statement."""

    def add(self, place: Place, part: str, name: str, use: str, unit: str | None = None) -> None:
        self.append(Entry(name_of(place), part, name, use, unit))

    def pass_over(
        self, place: Place, part: str, name: str, effect: str = "", line: int | None = None
    ) -> None:
        """A part that could change the result has an `effect`, which says how, and a remedy."""
        self.add(place, part, name, NOT_READ)
        if effect:
            warn(f"{where(place, line)}: the {part} {name!r:.100} is not read{effect}")


@dataclass
class Source:
    """The tables of one network, by their kinds."""

    tables: dict[str, ParsedSheet]
    # Whether the format declares its nodes, so that a further table of nodes cannot add any.
    declares_nodes: bool = True
    # Whether two links between the same nodes, listed either way round, are surely two.
    lists_links_once: bool = False
    remarks: list[str] = field(default_factory=list)  # on how it was read, for `netrel info`
    account: Account = field(default_factory=Account)  # of all but the columns of its tables
    # Whether the reader has itself decided what each column means and which rows count.
    is_model: bool = False
    left_out: list[Id] = field(default_factory=list)  # links that further tables may still name
    lengths_are_stated: bool = False  # whether a link without one, such as a switch, has none
    without_devices: str = ""  # a warning that holds unless a further table gives some
    # For a node whose mean demand is not the one that is read: both.
    mean_demands: dict[Id, tuple[float, float]] = field(default_factory=dict)
    # Of a map: its lines are picked before they are joined, and its customers are on the nodes.
    is_picked: bool = False
    also_read: tuple[str, ...] = ()  # kinds of tables
    doubts: tuple[Doubt, ...] = ()
    tolerance: float = 0
    format: str | None = None  # of its file, if netrel can save that format and has read all rows

    @classmethod
    def of_rows(
        cls,
        place: Place,
        ends: Sequence[list[Id]],
        links: Sequence[Attributes],
        nodes: Sequence[Attributes],
        units: Units,
        lines: Mapping[str, Sequence[int]] | None = None,
    ) -> "Source":
        """From a model whose rows have the fields' own names, and values of their own types."""
        tables = {}
        for kind, rows in (("link", links), ("node", nodes)):
            tables[kind] = ParsedSheet.of_rows(place, rows, (lines or {}).get(kind))
            tables[kind].give_units(units)
        tables["link"].ends = ends
        return cls(tables, lists_links_once=True, is_model=True)

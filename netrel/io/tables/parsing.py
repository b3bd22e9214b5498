"""Turns the cells of a sheet into a table of values."""

import difflib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import warn
from netrel.errors import InputError
from netrel.io.tables import likely_errors, selection
from netrel.io.tables.cells import (
    Marks,
    is_missing,
    is_number,
    point_out_thousands,
    read_flag,
    split_unit,
)
from netrel.io.tables.columns import NO_TIME, Column, Vocabulary, remedy, simplify
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import Field, Origin, ParsedSheet, Sheet, problem, where
from netrel.io.tables.times import spelled
from netrel.model.attributes import AMOUNTS, Values, as_floats, as_list, present
from netrel.model.components import CHANCES, FIELDS, LAWS, LIVES, RATES, REPAIRS, TEMPORARY
from netrel.model.laws import split_law
from netrel.model.lengths import DEGREE

_FLAGS = ("directed", "source", "standby")
_TIMES = (*LIVES, *REPAIRS, "switching_time", "duration", TEMPORARY)
_RATES = (*RATES, TEMPORARY)
UNITS_IN_CELLS = (*_TIMES, "length", "diameter", "radius")
WITH_UNITS = (*UNITS_IN_CELLS, "x", "y")
_DITTO_OR_EMPTY = frozenset({"", '"', "''", "\u3003", '-"-', "\u201d", "\u201e"})


def table_of(sheet: Sheet, vocabulary: Vocabulary, options: SheetOptions) -> ParsedSheet:
    if vocabulary.kind != "link":  # the links are picked once all their columns are joined
        sheet = selection.filtered(sheet, vocabulary.kind, options)
    sheet = (
        selection.without_totals(sheet, vocabulary.key_of(sheet.columns) or ())
        if vocabulary.about.labels
        else sheet
    )
    sheet = replace(sheet, columns=[_unless_repeated(sheet, column) for column in sheet.columns])
    if options.failure_data:
        _check_columns(sheet, vocabulary)
    else:
        others = [c for c in sheet.columns if not (c.known and c.name in FIELDS)]
        _check_columns(replace(sheet, columns=others), Vocabulary(vocabulary.kind))
    columns = [_with_unit(sheet, column, options, vocabulary.kind) for column in sheet.columns]
    if options.failure_data:
        _require_time_in_rates(sheet, columns)
    table = ParsedSheet(len(sheet.lines), {}, [Origin(sheet.place, sheet.lines, columns)])
    reader = _Reader(sheet, vocabulary, options.decimal)
    for column in columns:
        if column.inferred and not vocabulary.about.has_conditions:
            as_it_is = replace(column, name=column.header, known=False, unit=None)
            table.fields[column.header] = reader.field(as_it_is)
        if (
            options.failure_data
            or not (column.known and column.name in FIELDS)
            or vocabulary.kind == "device"
        ):
            table.fields[column.name] = reader.field(column)
    table.first_gap, table.has_headers = reader.first_gap, True
    likely_errors.point_out_doubtful_columns(table, vocabulary)
    return table


def _unless_repeated(sheet: Sheet, column: Column) -> Column:
    """A column such as "Pipe ID" gives the links their ids only if it tells them apart."""
    if column.inferred and column.name == "id":
        names = _listed(sheet.cells[column.index])
        if len({*map(str, names), ""}) <= len(names):
            return replace(column, name=column.header, known=False, inferred=False)
    return column


def _with_unit(sheet: Sheet, column: Column, options: SheetOptions, kind: str) -> Column:
    if not column.known or column.name not in (*WITH_UNITS, *AMOUNTS):
        return column
    unit = options.unit_of(column.header, column.name, kind) or column.unit
    if column.name in AMOUNTS:
        unit = _unit_of_amount(sheet, column, unit)
    elif column.name in ("x", "y"):
        geographic = simplify(column.header).startswith(("lon", "lat"))
        if geographic or (unit or "").lower().startswith(("deg", "°")):
            unit = DEGREE
    elif column.name == "failure_rate" and unit and column.unit and unit != column.unit:
        # A stated unit of time completes a header's "per km", and does not replace it.
        both = f"{column.unit} {units.as_rate(unit).removeprefix('1')}"
        if units.is_unit(both) and units.of_rate(both).per_km:
            unit = both
    return replace(column, unit=units.as_rate(unit) if unit and column.name in _RATES else unit)


def _unit_of_amount(sheet: Sheet, column: Column, given: str | None) -> str | None:
    """A header's unit wins, since the option is for all tables, and those may well differ."""
    if not (given and column.unit) or units.amount_ratio(column.unit, given) == 1:
        return column.unit or given
    unit = column.unit if units.is_amount(column.unit) else given
    warn(
        f"{where(sheet.place, sheet.header_line, column.label)}: the header says {column.unit!r} "
        f"and the unit that was given is {given!r}; this column is read in {unit}"
    )
    return unit


def _check_columns(sheet: Sheet, vocabulary: Vocabulary) -> None:
    """Refuse what is doubled or missing, and point out what is guessed or may be misspelt."""
    place, line = sheet.place, sheet.header_line
    seen: dict[str, Column] = {}
    for column in sheet.columns:
        if seen.setdefault(column.name, column) is not column and column.known:
            cause = f"both this and column {seen[column.name].label} give {column.name!r}"
            raise problem(place, line, cause, column.label)
    for name, header in vocabulary.mapping.items():
        if header is not None and name not in seen:
            headers = [column.header for column in sheet.columns]
            close = difflib.get_close_matches(header, headers, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {headers!r:.300}"
            raise problem(place, line, f"no column {header!r}; {hint}")
    taken = {*seen, *vocabulary.mapping, "id"}
    taken |= {name for group in (LIVES, REPAIRS) if taken & {*group} for name in group}
    for column in sheet.columns:
        at = where(place, line, column.label)
        if column.between_failures:
            warn(
                f"{at}: MTBF is read as the mean time to failure, which leaves out the repair. "
                "To confirm that, rename it mttf, or give "
                + remedy("columns", "mttf", column.header, vocabulary.kind)
            )
        meant = None if column.known else vocabulary.resembled(column.header)
        if meant and meant not in taken and not _tells_length(meant, column.header):
            mapped = remedy("columns", meant, column.header, vocabulary.kind)
            warn(f"{at}: this is not read as {meant!r}. If it is meant to be, give {mapped}")


def _require_time_in_rates(sheet: Sheet, columns: list[Column]) -> None:
    for column in columns:
        if column.known and column.lacks_time:
            raise problem(sheet.place, sheet.header_line, NO_TIME, column.label)


def _tells_length(name: str, header: str) -> bool:
    """A header such as length_km stays as it is, and serves as the length."""
    return name == "length" and units.name_of(simplify(header).removeprefix(name)) in units.METRES


class _Reader:
    """Reads the columns of one sheet."""

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, decimal: str | None) -> None:
        self._sheet, self._about, self._decimal = sheet, vocabulary.about, decimal
        # A record without its link or its date is counted as such.
        self._required = (vocabulary.kind != "record" and vocabulary.key_of(sheet.columns)) or ()
        numeric = [c for c in sheet.columns if c.name not in self._about.labels and not sheet.typed]
        fields, others = (
            [sheet.cells[c.index] for c in numeric if c.known is k] for k in (True, False)
        )
        self._marks = Marks(decimal, sheet.delimiter, fields, others)
        self.first_gap: InputError | None = None

    def field(self, column: Column) -> Field:
        cells = self._sheet.cells[column.index]
        likely_errors.check_errors(self._sheet, column, self._about)
        if not column.known:
            return Field(self._attribute(cells))
        if column.name in self._about.labels:
            return Field(self._labels(column, cells))
        if column.name == "standby":
            self._point_out_normally_open(column, _listed(cells))
        if column.name in _FLAGS:
            return Field(self._each(column, cells, read_flag))
        if column.name in LAWS:
            return Field(self._each(column, cells, _law), column.unit)
        if column.name in CHANCES and self._is_percent(column):
            read = self._number_reader(column, cells)
            texts = [repr(v) if isinstance(v, int | float) else v for v in _listed(cells)]
            return Field(self._each(column, texts, lambda text: read(_percent(text))))
        found = self._quantities(column, cells)
        if column.name == TEMPORARY:  # it stays an attribute, so each value keeps its unit
            return Field(spelled(found))
        if column.name == "cost" and not self._decimal:
            self._point_out_thousands(column, cells, found)
        return found

    def _where(self, column: Column, row: int) -> str:
        return where(self._sheet.place, self._sheet.lines[row], column.label)

    def _point_out_normally_open(self, column: Column, cells: list[Any]) -> None:
        """Beside a YES it is plainly a no."""
        if "NO" in cells and {*map(str, cells)}.isdisjoint(("YES", "Y", "TRUE")):
            warn(
                f"{self._where(column, cells.index('NO'))}: 'NO' is read as no. If it means "
                "normally open, write yes"
            )

    def _point_out_thousands(self, column: Column, cells: Any, found: Field) -> None:
        for row, (text, value) in enumerate(zip(cells, as_list(found.values), strict=True)):
            typed = type(text) is str and value
            if typed and point_out_thousands(self._where(column, row), text, value):
                return

    def _error(self, column: Column, row: int, cause: object) -> InputError:
        return problem(self._sheet.place, self._sheet.lines[row], cause, column.label)

    def _labels(self, column: Column, cells: Any) -> list[Any]:
        cells = _listed(cells)
        if not self._sheet.typed:
            odd = _DITTO_OR_EMPTY.intersection(cells)
            if not odd:
                return list(cells)
            if ditto := min(odd - {""}, key=cells.index, default=None):
                cause = "this is a ditto mark; write the name out"
                raise self._error(column, cells.index(ditto), cause)
        if "" not in cells:
            return list(cells)
        if column.name in self._required:
            raise self._error(column, cells.index(""), f"{column.name!r} is empty")
        return [None if cell == "" else cell for cell in cells]

    def _each(self, column: Column, cells: Any, read: Callable[[str], Any]) -> list[Any]:
        """Each distinct text is read once. Values that are no text stay as they are."""
        cells = _listed(cells)
        known: dict[str, Any] = {"": None}
        for row, text in enumerate(cells):
            if not isinstance(text, str) or text in known:
                continue
            try:
                known[text] = None if is_missing(text) else read(text)
            except InputError as error:
                raise self._error(column, row, error) from None
            if known[text] is None and column.name in FIELDS and not self.first_gap:
                cause = f"{text!r} is not a number, and no link has any failure data"
                self.first_gap = self._error(column, row, cause)
        return [known[cell] if isinstance(cell, str) else cell for cell in cells]

    def _number_reader(self, column: Column, cells: Any) -> Callable[[str], float]:
        place = where(self._sheet.place, self._sheet.header_line, column.label)
        return self._marks.reader([cell for cell in cells if isinstance(cell, str)], place)

    def _is_percent(self, column: Column) -> bool:
        unit = column.unit or ""
        if column.is_percent:
            return True
        if simplify(unit) not in ("", "01", "pu", "fraction") or {*unit} & {*"‰‱"}:
            cause = f"a probability is a fraction or a percentage, and not in {unit!r}"
            raise problem(self._sheet.place, self._sheet.header_line, cause, column.label)
        return False

    def _quantities(self, column: Column, cells: Any) -> Field:
        if not isinstance(cells, list):
            return Field(cells, column.unit)
        values = None if self._sheet.typed else self._marks.at_once(cells)
        if values is not None:
            return Field(values, column.unit)
        number = self._number_reader(column, cells)

        def read(text: str) -> Any:
            digits, unit = split_unit(text) if column.name in UNITS_IN_CELLS else (text, "")
            if not unit:  # a sign that the header has too counts once
                return number(_bare(text) if "%" in (column.unit or "") else text)
            if column.name in _RATES:
                units.of_rate(unit)
            else:
                (units.of_time if column.name in _TIMES else units.metres)(unit)
            quantity = units.Quantity(number(digits), unit)
            return text if units.split(text) == quantity else str(quantity)

        return Field(_compact(self._each(column, cells, read)), column.unit)

    def _attribute(self, cells: Any) -> Values:
        """Flags or numbers if all its cells are, and none is an id like 007."""
        if not isinstance(cells, list):
            return np.asarray(cells)
        if not (self._sheet.typed or self._about.has_conditions):
            with suppress(InputError):
                return self._flags_or_numbers(cells)
        return [None if isinstance(cell, str) and not cell else cell for cell in cells]

    def _flags_or_numbers(self, cells: list[str]) -> Values:
        texts = {text for text in set(cells) if text and not is_missing(text)}
        if texts and all(text.lower() in ("true", "false") for text in texts):
            return [read_flag(cell) if cell in texts else None for cell in cells]
        coded = any(text[0] == "0" and text[1:2].isdigit() for text in texts)
        if not texts or coded or not is_number(next(iter(texts))):
            raise InputError("these are texts")
        values = self._marks.at_once(cells)
        if values is None:
            read = self._marks.reader(cells)
            known = {text: read(text) for text in texts}
            values = np.array([known.get(cell) for cell in cells], float)
        return values


def _listed(cells: Any) -> list[Any]:
    return cells if isinstance(cells, list) else [v if v == v else "" for v in cells.tolist()]


def _bare(text: str) -> str:
    return type(text)(text.removesuffix("%"))


def _percent(text: str) -> str:
    return type(text)(_bare(text) + "%")


def _law(text: str) -> Any:
    """With a unit it stays a text."""
    law, unit = split_law(text)
    return text if unit and units.of_time(unit) else law


def _compact(values: list[Any]) -> Values:
    numbers = as_floats(values)
    return numbers if (present(numbers) == present(values)).all() else values

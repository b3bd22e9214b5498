"""The conditions of `where`, and the rows of a table that meet them.

A condition's key is a header, which may end in a comparison, as in ``{"diameter >=": "150 mm"}``.
Without one, it asks for equality. A value is always taken literally, since a cell may well read
"<5". If no cell does, such a value is refused as a comparison that was mistyped.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.messages import counted, first_few, warn
from netrel._support.typing import Flags, Floats
from netrel.errors import InputError
from netrel.io.tables.cells import Marks, is_missing, read_number, split_unit
from netrel.io.tables.columns import KINDS, remedy, simplify, split_header
from netrel.io.tables.source import Place, problem
from netrel.model.ids import as_typed

_KEY = re.compile(r"(?s)(.+?)\s*(==|!=|<=|>=|=|<|>)\s*")
_OPERATOR_CHARACTERS = frozenset("<>=!~^*$|&?+:≤≥≠≈")  # of netrel and of other programs
_COMPARISONS = "the comparisons are =, ==, !=, <, <=, > and >=, with one in each condition"
# The signs of a cell less the value, for each comparison of sizes.
_SIGNS_THAT_MEET = {"<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1]}
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d.*)?")
_YEAR = re.compile(r"[12]\d{3}")
_ROUNDING = 1e-12  # the relative error within which 6 in equals 152.4 mm
_IDS = {name for kind in KINDS.values() for name in kind.labels}


@dataclass(frozen=True, eq=False)
class Cells:
    """A column that conditions may name."""

    names: Sequence[str]  # its field, and the headers that it was read from
    values: Callable[[], Sequence[Any]]  # which are fetched only if they are needed
    unit: str | None
    marks: Marks


class _Condition(NamedTuple):
    comparison: str
    value: Any


class _Measure(NamedTuple):
    """A number with its unit, which is "" if it has none."""

    number: float
    unit: str


def as_values(wanted: Any) -> list[Any]:
    """Return the values of a condition, which has one or several."""
    return list(wanted) if isinstance(wanted, list | tuple | set | frozenset) else [wanted]


def rows_where(
    place: Place, columns: Sequence[Cells], filters: Mapping[str, Any], count: int
) -> Flags:
    """Flag the rows that meet all conditions. Of the equalities on one column, one is enough."""
    conditions: dict[Cells, list[_Condition]] = {}
    for key, wanted in filters.items():
        column, comparison = column_and_comparison(place, columns, key)
        if not as_values(wanted) and comparison != "!=":
            raise problem(place, None, f"where: {key!r} has no value")
        listed = conditions.setdefault(column, [])
        listed += [_Condition(comparison, value) for value in as_values(wanted)]
    kept = np.ones(count, bool)
    filtered = [_ColumnFilter(place, column, listed) for column, listed in conditions.items()]
    for column_filter in filtered:
        column_filter.keep_equal(kept)
    for column_filter in filtered:  # last, so that a row that is out may hold any text
        column_filter.keep_in_range(kept)
    if count and not kept.any():
        raise problem(place, None, f"no row meets all the conditions on {list(filters)!r:.200}")
    return kept


def column_and_comparison(place: Place, columns: Sequence[Cells], key: str) -> tuple[Cells, str]:
    """Split a key. A header that itself ends in a sign, such as "size>", wins over that sign."""
    exact = {name: column for column in reversed(columns) for name in column.names}
    header, comparison = key, "="
    if key not in exact and (found := _KEY.fullmatch(key)):
        header, comparison = found[1], found[2].replace("==", "=")
        if comparison != "=" and key.endswith("=") and key[:-1] in exact:
            header, comparison = key[:-1], "="
    if header in exact:
        return exact[header], comparison
    alike = [name for name in exact if simplify(name) == simplify(header)]
    alike += [name for name in exact if simplify(split_header(name)[0]) == simplify(header)]
    signs = _OPERATOR_CHARACTERS.intersection(header)
    for name in alike:
        if signs <= set(name):
            return exact[name], comparison
    if signs:
        raise problem(place, None, f"where: {key!r} is no column and no comparison; {_COMPARISONS}")
    names = [column.names[-1] for column in columns]
    raise problem(place, None, f"no column {header!r} to pick rows by; there are {names!r:.300}")


class _ColumnFilter:
    """The conditions on one column. Each distinct cell is read once."""

    def __init__(self, place: Place, column: Cells, conditions: list[_Condition]) -> None:
        self._place, self._column, self._conditions = place, column, conditions
        self._name = column.names[-1]
        positions: dict[tuple[type, str], int] = {}
        self._cells: list[Any] = []
        rows = []
        for cell in column.values():
            position = positions.setdefault((type(cell), str(cell)), len(positions))
            if position == len(self._cells):
                self._cells.append(cell)
            rows.append(position)
        self._of_rows = np.array(rows, int)
        self._texts = [folded(cell) for cell in self._cells]
        self._filled = np.array([bool(t) and not is_missing(t) for t in self._texts], bool)
        texts = [cell for cell in self._cells if isinstance(cell, str)]
        self._numbers_by_unit: dict[str, Floats] = {}
        self._read_number = column.marks.reader(texts)

    def keep_equal(self, kept: Flags) -> None:
        """Clear the flags of the rows that fail the conditions with = and !=."""
        wanted = [value for comparison, value in self._conditions if comparison == "="]
        unwanted = [value for comparison, value in self._conditions if comparison == "!="]
        if "*" in map(folded, unwanted):
            raise problem(self._place, None, "where: '*' keeps all rows, and goes with no !=")
        if wanted and "*" not in map(folded, wanted):
            self._keep(kept, wanted, if_equal=True)
        if unwanted:
            self._keep(kept, unwanted, if_equal=False)

    def _keep(self, kept: Flags, values: list[Any], *, if_equal: bool) -> None:
        equal = np.zeros(len(self._cells), bool)
        absent = []
        positions: dict[str, list[int]] = {}
        for position, text in enumerate(self._texts):
            positions.setdefault(text, []).append(position)
        is_numeric = self._may_hold_numbers()
        for value in values:
            matches = positions.get(folded(value), [])
            # Without a unit, 1.1 and 1.10 may be two labels, so the spelling wins.
            if is_numeric and (not matches or self._column.unit or units.unit_in(value)):
                matches = [*matches, *self._equal_in_number(value)]
            matches = [*matches, *self._equal_in_date(value)]
            equal[matches] = True
            if not matches:
                absent.append(folded(value))
        kept &= equal[self._of_rows] == if_equal
        if absent and len(kept):
            self._tell_absent(sorted(absent), is_fatal=if_equal and not kept.any())

    def _tell_absent(self, absent: list[str], *, is_fatal: bool) -> None:
        there = first_few(sorted(set(self._texts)), 8, text=repr)
        for text in absent:
            if not _OPERATOR_CHARACTERS.isdisjoint(text[:1]) or re.search("[<>=≤≥≠]", text):
                cause = f"no row has {text!r} under {self._name!r}, and it is no comparison"
                example = remedy("where", f"{self._name}>=", "6")
                raise problem(self._place, None, f"{cause}; {_COMPARISONS}, as in {example}")
        cause = f"no row has {absent[0]!r} under {self._name!r}; there are {there}"
        if is_fatal:
            raise problem(self._place, None, cause)
        warn(f"{self._place}: {cause}")

    def _may_hold_numbers(self) -> bool:
        """Ids and codes such as 007 are equal only as texts."""
        coded = any(re.match(r"0\d", text) for text in self._texts)
        return not coded and not self._holds_ids()

    def _holds_ids(self) -> bool:
        return not _IDS.isdisjoint(self._column.names)

    def _equal_in_number(self, value: Any) -> list[int]:
        """Return the positions of the cells that are this number in another spelling or unit."""
        try:
            bound = _measure(value, read_number)
        except InputError:
            return []
        if (numbers := self._numbers_by_unit.get(bound.unit)) is None:
            numbers = self._numbers_by_unit[bound.unit] = np.full(len(self._cells), np.nan)
            for position in np.flatnonzero(self._filled).tolist():
                with suppress(InputError):
                    numbers[position] = self._number(self._cells[position], bound.unit)
        return list(np.flatnonzero(_signs(numbers, bound.number) == 0).tolist())

    def _equal_in_date(self, value: Any) -> list[int]:
        """Return the positions of the dates that are this moment, or lie in this day or year."""
        text = as_typed(value).strip()
        if not (_DATE.fullmatch(text) or _YEAR.fullmatch(text)) or self._holds_ids():
            return []
        found = []
        for position, cell in enumerate(self._cells):
            with suppress(InputError):
                if _sign_of_date(cell, text) == 0:
                    found.append(position)
        return found

    def keep_in_range(self, kept: Flags) -> None:
        """Clear the flags of the rows that fail the conditions with <, <=, > and >=."""
        bounds = [each for each in self._conditions if each.comparison not in ("=", "!=")]
        if not bounds:
            return
        if empty := int((kept & ~self._filled[self._of_rows]).sum()):
            rows = counted(empty, "row")
            warn(
                f"{self._place}: {self._name!r} is empty in {rows}, which the comparison leaves out"
            )
        kept &= self._filled[self._of_rows]
        for comparison, value in bounds:
            try:
                signs = self._signs_against(value, np.unique(self._of_rows[kept]).tolist())
            except InputError as error:
                cause = f"{self._name!r} cannot be compared with {as_typed(value)!r:.60}: {error}"
                raise problem(self._place, None, cause) from None
            kept &= np.isin(signs, _SIGNS_THAT_MEET[comparison])[self._of_rows]

    def _signs_against(self, value: Any, positions: Iterable[int]) -> Floats:
        """Return -1, 0 or 1 for the cells at these positions: below, at or above the value."""
        found = np.full(len(self._cells), np.nan)
        if _DATE.fullmatch(text := as_typed(value).strip()):
            for position in positions:
                found[position] = _sign_of_date(self._cells[position], text)
            return found
        try:
            bound = _measure(value, read_number)
        except InputError:
            raise InputError(
                f"that is no number and no date like 2015-01-31; {_COMPARISONS}"
            ) from None
        for position in positions:
            cell = self._cells[position]
            if not _DATE.fullmatch(cell_text := as_typed(cell).strip()):
                found[position] = self._number(cell, bound.unit)
            elif _YEAR.fullmatch(text):
                found[position] = _moment(cell_text).year
            else:
                raise InputError("the column has dates; give a year, or a date like 2015-01-31")
        return _signs(found, bound.number)

    def _number(self, cell: Any, unit: str) -> float:
        """Return a cell's number in a unit, or else in that of the column."""
        number, cell_unit = _measure(cell, self._read_number)
        source = cell_unit or self._column.unit or ""
        target = unit or self._column.unit or ""
        if source == target:
            return number
        if not source and target != "%":
            raise InputError(
                "the column has no unit; give a plain number, or its unit in the header"
            )
        if not target and source != "%":
            raise InputError(f"the cell {cell!r:.60} has a unit, so the number needs one too")
        return number * _ratio(source, target)


def folded(value: Any) -> str:
    """Return a value as text, in lower case and with single spaces."""
    return "" if value is None else " ".join(as_typed(value).casefold().split())


def _measure(value: Any, read: Callable[[str], float]) -> _Measure:
    """Read a number, or a text with one and perhaps its unit."""
    value = units.plain_value(value)
    if isinstance(value, int | float):
        return _Measure(float(value), "")
    text = value if isinstance(value, str) else str(value)
    if text.endswith("%"):
        return _Measure(100 * read(text), "%")
    digits, unit = split_unit(text if type(text) is not str else text.strip())
    if unit and not (units.is_unit(unit) or units.is_amount(unit) or unit.isalpha()):
        raise InputError(f"{text!r:.60} is not a number")
    if np.isnan(number := read(digits)):
        raise InputError(f"{text!r:.60} is not a number")
    return _Measure(number, unit)


def _ratio(unit: str, target: str) -> float:
    """Return the factor that turns a number in one unit into a number in another."""
    (kind, size), (target_kind, target_size) = _kind_and_size(unit), _kind_and_size(target)
    if kind != target_kind:
        raise InputError(f"{unit!r} cannot be converted to {target!r}")
    return size / target_size


def _kind_and_size(unit: str) -> tuple[str, float]:
    """Return what a unit measures, and its size among the units of that kind."""
    if unit in ("", "%"):
        return "share", 0.01 if unit else 1.0
    name = units.name_of(unit)
    if name in units.METRES:
        return "length", units.METRES[name]
    if name in units.SECONDS:
        return "time", units.SECONDS[name]
    if units.is_unit(unit):
        rate = units.of_rate(unit)
        size = 1 / (rate.divisor * units.SECONDS[rate.time])
        return "rate per length" if rate.per_km else "rate", size
    kind, amount = units.of_amount(unit)
    return kind, float(amount)


def _signs(numbers: Floats, bound: float) -> Floats:
    """Compare whole numbers exactly, and others to within the rounding of their units."""
    signs = np.where(numbers < bound, -1.0, np.where(numbers > bound, 1.0, np.nan))
    is_close = np.isclose(numbers, bound, rtol=_ROUNDING, atol=0)
    is_close &= abs(bound) * _ROUNDING < 0.1  # or else neighbouring whole numbers would be equal
    return np.where(is_close | (numbers == bound), 0.0, signs)


def _sign_of_date(cell: Any, bound: str) -> int:
    """Return -1, 0 or 1 for a date before, in or after `bound`: a year, a day or a moment."""
    moment = _moment(as_typed(cell).strip())
    if _YEAR.fullmatch(bound):
        return (moment.year > int(bound)) - (moment.year < int(bound))
    if ":" not in bound:
        moment = moment.replace(hour=0, minute=0, second=0, microsecond=0)
    limit = _moment(bound)
    return (moment > limit) - (moment < limit)


def _moment(text: str) -> datetime.datetime:
    """Read a date of ISO 8601 as its clock shows it, whatever its time zone."""
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(text).replace(tzinfo=None)
    raise InputError(f"{text!r:.60} is no date like 2015-01-31")

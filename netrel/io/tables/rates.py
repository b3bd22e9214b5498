"""A table of rates: failure data by type, material, diameter or any other attribute.

Its other columns are conditions, and the first row whose conditions a link meets holds for it.
"""

import difflib
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError, NetrelNote, NetrelWarning
from netrel.io.tables.cells import Marks, is_missing, is_number, read_flag, split_unit
from netrel.io.tables.columns import remedy, simplify, split_header
from netrel.io.tables.filters import folded
from netrel.io.tables.joining import overlay
from netrel.io.tables.source import ParsedSheet
from netrel.model.attributes import as_floats, present
from netrel.model.components import FIELDS, TEMPORARY
from netrel.model.ids import as_typed

DATA = (*FIELDS, TEMPORARY)  # what such a table gives
_REMARKS = (
    "note notes comment comments remark remarks description reference failures exposure low high"
)
_LOW, _HIGH = "min|minimum|from", "max|maximum|to"
_RANGE = re.compile(r"(.*?[^eE\s])\s*(?:-|\u2013|\.\.+|\bto\b)\s*(.+)")
_BOUND = re.compile(r"(<=|>=|<|>|≤|≥)\s*(.+)")
_BOTH_BOUNDS = re.compile(r"(>=?)\s*([^<]+?)\s*(<=?)\s*(.+)")
_DATE = re.compile(r"([12][0-9]{3})[-/][0-9]{2}[-/][0-9]{2}(?:[ T].*)?")
_ROUNDING = 1e-9  # relative; 12 in must be 304.8 mm


class _Condition(NamedTuple):
    header: str
    attribute: str  # simplified
    relation: str  # ">=" or "<=" for a column of bounds, else ""
    unit: str | None


def apply_rates(rates: ParsedSheet, targets: dict[str, ParsedSheet], decimal: str | None) -> Flags:
    """Give the links, and the nodes if a column ``element`` says so, their rows' data.

    Returns the links that a row matches.
    """
    if not rates.count:
        raise InputError(f"{rates.place}: the table of rates has no rows")
    conditions = _conditions(rates, targets)
    data = ParsedSheet(
        rates.count, {k: v for k, v in rates.fields.items() if k in DATA}, rates.origins
    )
    kinds = _kinds(rates)
    chosen, doubts = {}, dict[int, str]()
    for kind, table in targets.items():
        own = [row for row in range(rates.count) if kinds[row] == kind]
        matcher = _Matcher(rates, table, Marks(decimal))
        chosen[kind] = matcher.first_rows(own, conditions)
        doubts |= matcher.doubts
        if own:
            _point_out_replaced(kind, table, chosen[kind] >= 0, rates)
            overlay(table, data.take(chosen[kind]))
    unused = np.setdiff1d(np.arange(rates.count), np.concatenate([*chosen.values()])).tolist()
    for row in sorted(unused, key=lambda row: row not in doubts)[:20]:
        text = f"{rates.where(row)}: this row matches no {kinds[row]}, or only those of rows above"
        warn(text + doubts.get(row, ""), NetrelWarning if row in doubts else NetrelNote)
    return chosen["link"] >= 0


def traits(rates: ParsedSheet, table: ParsedSheet, row: int) -> str:
    """What an element has of the attributes that the rates go by, for a message."""
    found = {}
    for condition in _conditions(rates, {"link": table}, strict=False):
        if name := _attribute(table, condition.attribute):
            value, unit = table.column(name)[row], table.fields[name].unit
            found[name] = "none" if value is None else f"{value!r} {unit or ''}".strip()
    return ", ".join(f"{name} {value}" for name, value in found.items())


def is_remark(header: str) -> bool:
    return simplify(split_header(header)[0]).rstrip("0123456789") in _REMARKS.split()


def _attribute(table: ParsedSheet, simple: str) -> str | None:
    return next((n for n in table.fields if simplify(split_header(str(n))[0]) == simple), None)


def _conditions(
    rates: ParsedSheet, targets: dict[str, ParsedSheet], strict: bool = True
) -> list[_Condition]:
    found = []
    for number, (header, field) in enumerate(rates.fields.items(), start=1):
        if header in DATA or simplify(header) == "element" or not present(field.values).any():
            continue
        if {"failures", "low", "high"} <= rates.fields.keys() and is_remark(header):  # of a fit
            continue
        known = (c for c in _readings(header) if any(_attribute(t, c[1]) for t in targets.values()))
        condition = next(known, None)
        # The attribute "source" of the nodes is no condition for links.
        of_links = simplify(header) != "source" or _attribute(targets["link"], "source")
        if condition and (of_links or "node" in _kinds(rates)):
            found.append(condition)
        elif strict and not is_remark(header):
            names = [name for name in targets["link"].fields if name not in ("from", "to")]
            raise rates.problem(
                int(present(field.values).argmax()),
                f"no link has this attribute to match on; they have {names!r:.200}. If it is one "
                f"of those, or a field such as failure_rate, give "
                f"{remedy('columns', 'NAME', header, 'rate')}. Else add it with link_file=, or "
                f"pass it over with {remedy('columns', f'note {number}', header, 'rate')}",
                header,
            )
    return found


def _readings(header: str) -> list[_Condition]:
    """A header may be an attribute, or a bound such as "min diameter (mm)" or diameter_max_mm."""
    stem, unit = split_header(header)
    stems = [(simplify(stem), unit)]
    rest, _, last = stem.replace(" ", "_").rpartition("_")
    if units.name_of(last) in units.METRES:
        stems.append((simplify(rest), last))
    found = [_Condition(header, name, "", unit) for name, unit in stems]
    for name, unit in stems:
        for words, relation in ((_LOW, ">="), (_HIGH, "<=")):
            for word in words.split("|"):
                bare = {name.removeprefix(word), name.removesuffix(word)} - {name}
                found += [_Condition(header, other, relation, unit) for other in sorted(bare)]
    return found


def _kinds(rates: ParsedSheet) -> list[str]:
    header = _attribute(rates, "element") or ""
    kinds = [str(kind or "link").lower() for kind in rates.column(header)]
    for row, kind in enumerate(kinds):
        if kind not in ("link", "node"):
            raise rates.problem(row, f"expected 'link' or 'node', not {kind!r:.60}", header)
    return kinds


def _point_out_replaced(kind: str, table: ParsedSheet, matched: Flags, rates: ParsedSheet) -> None:
    own = [present(field.values) for name, field in table.fields.items() if name in FIELDS]
    if own and (both := matched & np.any(own, axis=0)).any():
        warn(
            f"{table.where(int(both.argmax()))}{and_more(both.sum())}: the {kind}'s own failure "
            f"data give way to those of {rates.place}. Exceptions belong in {kind}_file="
        )


class _Matcher:
    """Tests conditions on all the elements of one table."""

    def __init__(self, rates: ParsedSheet, table: ParsedSheet, marks: Marks) -> None:
        self._rates, self._table, self._marks = rates, table, marks
        self._texts, self._sizes = cache(self._texts_of), cache(self._sizes_of)
        self._told: set[str] = set()
        self.doubts: dict[int, str] = {}  # why an unused row was probably meant to hold

    def first_rows(self, rows: list[int], conditions: list[_Condition]) -> Integers:
        chosen = np.full(self._table.count, -1)
        cells = [self._rates.column(condition.header) for condition in conditions]
        numbers = [self._marks.reader(column) for column in cells]
        strictness = np.zeros(self._rates.count + 1, int)
        for row in rows:
            meets, stated = np.ones(len(chosen), bool), []
            for condition, column, number in zip(conditions, cells, numbers, strict=True):
                try:
                    if column[row] not in (None, "*"):
                        stated.append((condition, column[row]))
                        meets &= self._meets(condition, column[row], number)
                except InputError as error:
                    raise self._rates.problem(row, error, condition.header) from None
            strictness[row] = len(stated)
            if not meets.any():
                self._look_for_misspellings(row, stated)
            elif (strictness[chosen[meets]] < len(stated)).any():
                self.doubts[row] = ". The first row that matches holds, so put special ones first"
            chosen[meets & (chosen < 0)] = row
        return chosen

    def _look_for_misspellings(self, row: int, stated: list[tuple[_Condition, Any]]) -> None:
        for condition, cell in stated:
            name, text = _attribute(self._table, condition.attribute), folded(cell)
            if name and not _bounds(text, "") and text not in (known := self._texts(name)[0]):
                for near in difflib.get_close_matches(text, list(known)[:1000], 1, 0.75):
                    self.doubts[row] = f". Is {cell!r} meant to be {near!r}?"

    def _meets(self, condition: _Condition, cell: Any, number: Callable[[str], float]) -> Any:
        name = _attribute(self._table, condition.attribute)
        text = cell if isinstance(cell, str) else as_typed(cell)
        if name is None:
            return False
        bounds = _bounds(text, condition.relation)
        sizes, unit = self._sizes(name)
        if bounds is not None and not is_number(text):
            self._point_out_texts(name, text)
        if bounds is None or np.isnan(sizes).all():
            if condition.relation and not is_missing(text) and bounds is None:
                raise InputError(f"{text!r:.60} is not a number")
            if name in ("diameter", "length") and bounds is None and not is_missing(text):
                raise InputError(f"{text!r:.60} is neither a number nor a range such as 100-200")
            return (is_missing(text) and name in ("diameter", "length")) or self._equals(name, text)
        own = next((bound.unit for _, bound in reversed(bounds) if bound.unit), condition.unit)
        meets = ~np.isnan(sizes)
        for relation, bound in bounds:
            value = number(bound.value) * _factor(bound.unit or own, unit, name)
            slack = _ROUNDING * abs(value) if math.isfinite(value) else 0
            if relation[0] == ">":
                meets &= sizes >= value - slack if relation == ">=" else sizes > value + slack
            else:
                meets &= sizes <= value + slack if relation == "<=" else sizes < value - slack
        return meets | self._equals(name, text)

    def _point_out_texts(self, name: str, bound: str) -> None:
        """They meet no bound, and so fall to a more general row."""
        odd = np.isnan(self._sizes(name)[0]) & ~self._equals(name, bound)
        cells = self._table.column(name) if name not in self._told else []
        rows = [row for row, cell in enumerate(cells) if odd[row] and cell is not None]
        rows = [
            row
            for row in rows
            if not is_missing(str(cells[row])) and not _bounds(str(cells[row]), "")
        ]
        self._told.add(name)
        if rows:
            warn(
                f"{self._table.where(rows[0], name)}{and_more(len(rows))}: {cells[rows[0]]!r:.60} "
                "is "
                f"no number, so it meets no condition such as {bound!r} of {self._rates.place}. "
                "Write it as a number"
            )

    def _equals(self, name: str, text: str) -> Any:
        codes, which = self._texts(name)
        wanted = folded(text)
        if wanted not in codes and wanted in ("yes", "no", "y", "n", "1", "0"):
            wanted = str(read_flag(wanted)).lower()
        return which == codes.get(wanted, -1)

    def _texts_of(self, name: str) -> tuple[dict[str, int], Integers]:
        codes: dict[str, int] = {}
        values = self._table.column(name)
        which = [-2 if v is None else codes.setdefault(folded(v), len(codes)) for v in values]
        return codes, np.array(which, np.int64)

    def _sizes_of(self, name: str) -> tuple[Floats, str | None]:
        """The attribute as numbers in one unit."""
        values, unit = self._table.fields[name]
        sizes, unit = as_floats(values).copy(), unit or split_header(str(name))[1]
        plain = not np.isnan(sizes).all()
        for row, value in enumerate(values if isinstance(values, list) else ()):
            if date := _DATE.fullmatch(str(value)):  # a date counts by its year
                sizes[row] = int(date[1])
            found = units.split(value) if isinstance(value, str) and not date else None
            if found and (not found.unit or units.name_of(found.unit) in units.METRES):
                unit = unit or (None if plain else found.unit or None)
                sizes[row] = found.value * _factor(found.unit, unit, name)
        return sizes, unit


def _bounds(text: str, relation: str) -> list[tuple[str, units.Quantity]] | None:
    """A number, a range or an inequality as bounds; None if the text is none of them."""
    if len(text) > 100:
        return None
    if _DATE.search(text) and not _DATE.fullmatch(text):
        raise InputError(f"{text!r} compares dates; give years, as in <1960")
    if found := _BOTH_BOUNDS.fullmatch(text):
        parts = [(found[1], found[2]), (found[3], found[4])]
    elif found := _BOUND.fullmatch(text):
        parts = [({"≤": "<=", "≥": ">="}.get(found[1], found[1]), found[2])]
    elif not is_number(text) and (found := _RANGE.fullmatch(text)):
        parts = [(">=", found[1]), ("<=", found[2])]
    elif text.endswith("+"):
        parts = [(">=", text[:-1].strip())]
    else:
        parts = [(sign, text) for sign in ([relation] if relation else [">=", "<="])]
    bounds = [(sign, split_unit(part)) for sign, part in parts]
    sizes = (is_number(v) and (not u or units.name_of(u) in units.METRES) for _, (v, u) in bounds)
    return bounds if all(sizes) else None


def _factor(given: str | None, unit: str | None, name: str) -> float:
    """A plain number is in the unit of the attribute."""
    if not given or given == unit:
        return 1.0
    if not unit:
        if name not in ("length", "diameter"):
            return 1.0
        raise InputError(
            f"this is in {given}, but the network's {name} has no unit; put it in that header, "
            f"or give units={{{name!r}: {given!r}}}"
        )
    return units.metres(given) / units.metres(unit)


def point_out_unread(table: ParsedSheet, kind: str, effect: str = "") -> None:
    """For a table that keeps no attributes."""
    for name in (column.header for column in table.origins[0].columns if not column.known):
        if not is_remark(name):
            warn(
                f"{table.place}: the column {name!r} is not read{effect}. If it holds a field, "
                f"give {remedy('columns', 'FIELD', name, kind)}; if not, name it 'note'"
            )

"""Numbers and flags as people type them into tables."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from netrel._support.messages import warn
from netrel._support.typing import Floats
from netrel._support.units import Quantity
from netrel.errors import InputError
from netrel.model.laws import PLAIN_NUMBER

_PLAIN = re.compile(PLAIN_NUMBER)
_GROUPED = {  # by the decimal mark
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:([, '])\d{3})(?:\1\d{3})*(?:\.\d*)?", re.A),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:([. '])\d{3})(?:\1\d{3})*(?:,\d*)?", re.A),
}
_TYPOGRAPHY = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"}
)
_FLAGS = {"true": True, "yes": True, "y": True, "1": True, "1.0": True}
_FLAGS |= {"false": False, "no": False, "n": False, "0": False, "0.0": False}
_MISSING = {
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "<null>",
    "none",
    "-",
    "\u2013",
    "\u2014",
}
# What a spreadsheet shows for a formula that has failed.
ERRORS = frozenset(
    {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
)
_WITH_UNIT = re.compile(r"([+-]?[0-9.,]+(?:[ '][0-9]{3}[0-9.,]*)*(?:[eE][+-]?[0-9]+)?) ?(.+)")


class Exact(str):
    """The text of a cell that a workbook holds as a number, so its decimal mark is a point."""

    __slots__ = ()


class Measured(Exact):
    """Such a number, whose format shows it with letters: a unit behind it, or as in J1."""

    unit = shown = ""


def _reading(text: str, mark: str) -> str | None:
    """The number in Python's spelling if `mark` is the decimal mark, or None if it is none."""
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return text if _PLAIN.fullmatch(text) else None


def _readings(text: str) -> tuple[str | None, str | None]:
    text = text.translate(_TYPOGRAPHY).removesuffix("%").strip()
    return _reading(text, "."), _reading(text, ",")


def is_number(text: str) -> bool:
    return len(text) < 400 and any(_readings(text))


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value, as R, pandas and spreadsheets do."""
    return text.lower() in _MISSING


def split_unit(text: str) -> Quantity:
    """The text of a number, and the unit that follows it, if any."""
    found = None
    if len(text) < 200 and not is_number(text):
        found = _WITH_UNIT.fullmatch(text.translate(_TYPOGRAPHY))
    return Quantity(found[1], found[2].strip()) if found else Quantity(text, "")


def read_number(text: str, mark: str | Callable[[str], str] = ".") -> float:
    """`mark` is the decimal mark, or a function that decides it where the text leaves it open."""
    point, comma = _readings(text)
    if isinstance(text, Exact) or isinstance(mark, str):
        chosen = comma if mark == "," and not isinstance(text, Exact) else point
    elif point and comma and point != comma:
        chosen = point if mark(text) == "." else comma
    else:
        chosen = point or comma
    if chosen is None:
        raise InputError(f"{text!r:.60} is not a number")
    value = float(Decimal(chosen) / 100) if text.endswith("%") else float(chosen)
    if math.isinf(value) and "n" not in chosen.lower():
        raise InputError(f"{text!r:.60} is too large")
    return value


def point_out_thousands(place: str, text: str, value: float) -> bool:
    """Nobody writes a sum of money as 120.000 and means 120. Returns whether it has warned."""
    doubtful = value < 1000 and bool(re.fullmatch(r"[1-9]\d{0,2}[.,]\d\d0", text))
    if doubtful:
        warn(f"{place}: {text!r} is read as {value:g}; if it means thousands, leave out the mark")
    return doubtful


def _evidence(cells: Iterable[Any]) -> Iterable[str]:
    """The decimal mark of each cell that can be read in only one way."""
    for cell in cells:
        if type(cell) is str and ("." in cell or "," in cell) and len(cell) < 200:
            point, comma = _readings(split_unit(cell).value)
            if bool(point) != bool(comma):
                yield "." if point else ","


class Marks:
    """Decides what 1,234 and 1.234 mean in one table.

    The cell's own column tells, or else the other fields. A column that netrel does not know may
    hold lists or dates, so it never overrules the mark that is usual with the delimiter.
    """

    def __init__(
        self,
        stated: str | None,
        delimiter: str | None = None,
        fields: Sequence[Iterable[Any]] = (),
        others: Sequence[Iterable[Any]] = (),
    ) -> None:
        if stated not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {stated!r}")
        self._stated, self._fields, self._others = stated, fields, others
        # Spreadsheets write semicolons where the comma is the decimal mark.
        self._usual = "," if delimiter == ";" else "."
        self._firm = delimiter == ","

    @cached_property
    def _of_fields(self) -> set[str]:
        return {mark for cells in self._fields for mark in _evidence(set(cells))}

    @cached_property
    def _of_others(self) -> set[str]:
        return {mark for cells in self._others for mark in _evidence(set(cells))}

    def reader(self, cells: Iterable[Any], place: str | None = None) -> Callable[[str], float]:
        """Reads the numbers of one column. If its `place` is given, a guess gets a warning."""
        known: dict[bool, str] = {}

        def decide(text: str) -> str:
            if ("," in text) not in known:
                known["," in text] = self._decide(text, set(_evidence(set(cells))), place)
            return known["," in text]

        return lambda text: read_number(text, self._stated or decide)

    def _decide(self, text: str, own: set[str], place: str | None) -> str:
        firm, present = own or self._of_fields, "," if "," in text else "."
        if len(firm) == 1:
            return next(iter(firm))
        if not firm and (self._of_others == {present} or present == self._usual):
            mark, doubtful = present, bool(self._of_others - {present}) and not self._firm
        elif not firm and self._of_others == {self._usual}:
            mark, doubtful = self._usual, True
        else:
            raise InputError(
                f"{text!r} could be a fraction or thousands; give the decimal mark ('.' or ',')"
            )
        if doubtful and place:
            value = read_number(text, mark)
            warn(f"{place}: {text!r} is read as {value:g}; if that is wrong, give the decimal mark")
        return mark

    def at_once(self, cells: list[Any]) -> Floats | None:
        """A column of plain numbers and empty cells, or None if it needs a closer look."""
        text = "".join(cells).encode("ascii", "replace")
        mark = "," if b"," in text else "."
        if text.translate(None, f"0123456789eE+-{mark}".encode()):
            return None
        if mark.encode() in text and (self._stated or next(iter(_evidence(cells)), "")) != mark:
            return None
        if mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            filled = cells if all(cells) else [cell or "nan" for cell in cells]
            values = np.fromiter(map(float, filled), float, len(cells))
        except ValueError:
            return None
        return None if np.isinf(values).any() else values


def read_flag(text: str) -> bool:
    try:
        return _FLAGS[text.lower()]
    except KeyError:
        raise InputError(f"{text!r:.60} is neither true nor false") from None

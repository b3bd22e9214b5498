"""Dates in the usual spellings, as days since 1970."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.io.tables.cells import is_missing
from netrel.model.ids import as_typed

YEAR = 365  # days
_EPOCH = datetime.datetime(1970, 1, 1)
_CLOCK = (
    r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?)?"
)
_PARTS = re.compile(rf"(\w+)([-/., ]+)(\w+)(?:[-/., ]+(\d+))?{_CLOCK}", re.IGNORECASE)
_MONTHS = "january february march april may june july august september october november december"
_UNKNOWN = ("0", "9999", "9999-12-31", "unknown", "nat")


class _Ambiguous(InputError):
    """Day and month could be either way round."""


def day_of(name: str, value: Any, dayfirst: bool | None) -> float:
    """Of an argument."""
    day = days_of([value], dayfirst, lambda _, cause: InputError(f"{name}: {cause}"))[0]
    if np.isnan(day):
        raise InputError(f"{name} must be a date, such as '2015-01-31', not {value!r:.60}")
    return float(day)


def as_text(day: float) -> str:
    return (_EPOCH + datetime.timedelta(day)).date().isoformat()


def years_of(days: Floats) -> Floats:
    stamps = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]")
    return np.where(np.isnan(days), np.nan, stamps.astype(int) + 1970)


def days_of(
    cells: Sequence[Any], dayfirst: bool | None, problem: Callable[[int, str], Exception]
) -> Floats:
    """NaN where there is none. One date that can be read only one way settles all of a column."""
    texts = ["" if cell is None else as_typed(cell).strip() for cell in cells]
    distinct = dict.fromkeys(texts, np.nan)
    orders = {_order(text) for text in distinct} - {None}
    settled = dayfirst if dayfirst is not None or len(orders) != 1 else orders.pop()
    for text in distinct:
        check_time()
        try:
            if text and not is_missing(text) and text.lower() not in _UNKNOWN:
                distinct[text] = (_moment(text, settled) - _EPOCH) / datetime.timedelta(1)
        except _Ambiguous:
            cause = f"{text!r} may have the day or the month first; give dayfirst=True or "
            cause += "dayfirst=False"
            raise problem(texts.index(text), cause) from None
        except (ValueError, OverflowError):
            cause = f"{text!r:.60} is no date that netrel knows; write it as 2015-01-31"
            raise problem(texts.index(text), cause) from None
    return np.array([distinct[text] for text in texts], float)


def _order(text: str) -> bool | None:
    """Whether the day comes first, if the numbers or the full stops tell."""
    found = re.match(r"(\d\d?)([-/.])(\d\d?)[-/.]\d", text)
    if found is None:
        return None
    return True if int(found[1]) > 12 else False if int(found[3]) > 12 else found[2] == "." or None


def _moment(text: str, dayfirst: bool | None) -> datetime.datetime:
    if re.fullmatch(r"-?\d{10,13}", text) and int(text) % 1000 == 0:  # as ArcGIS exports them
        return _EPOCH + datetime.timedelta(milliseconds=int(text))
    if re.fullmatch(r"[12]\d{3}(\d{4})?", text):
        return datetime.datetime(int(text[:4]), int(text[4:6] or 1), int(text[6:] or 1))
    if (found := _PARTS.fullmatch(text)) is None:
        raise ValueError
    first, _, second, third, hour, minute, seconds, half = found.groups()
    hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half.lower() == "pm")
    year, month, day = _in_order(first, second, third, dayfirst)
    number = int(year)
    if len(year) <= 2:  # no record lies in the future
        number += 2000 if 2000 + number <= datetime.date.today().year else 1900
    elif len(year) != 4:
        raise ValueError
    return datetime.datetime(
        number, _month(month), int(day), hours, int(minute or 0), int(seconds or 0)
    )


def _in_order(first: str, second: str, third: str | None, dayfirst: bool | None) -> tuple[str, ...]:
    if first.isdigit() and len(first) == 4:
        return first, second, third or "1"
    if third is None:
        if len(second) != 4:
            raise ValueError
        return second, first, "1"
    if first.isdigit() and second.isdigit() and int(first) != int(second):
        if dayfirst is None and max(int(first), int(second)) <= 12:
            raise _Ambiguous
        return (
            (third, second, first)
            if dayfirst or (dayfirst is None and int(first) > 12)
            else (third, first, second)
        )
    return (third, second, first) if first.isdigit() else (third, first, second)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [len(text) >= 3 and own.startswith(text.lower()) for own in _MONTHS.split()].index(
        True
    ) + 1

"""Reads dates in their usual spellings. A *day* here is a number of days since 1 January 1970."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.io.tables.cells import is_missing
from netrel.model.ids import as_typed

YEAR = 365  # days
_EPOCH = datetime.datetime(1970, 1, 1)
_ONE_DAY = datetime.timedelta(days=1)
# Two or three parts in any order, and perhaps a time of the day, whose zone is ignored.
_DATE_AND_TIME = re.compile(
    r"(?P<first>\w+)[-/., ]+(?P<second>\w+)(?:[-/., ]+(?P<third>\d+))?"
    r"(?:[ T,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:\.\d+)?)?"
    r" ?(?P<am_or_pm>[ap]m)? ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_UNKNOWN = ("0", "unknown", "nat")  # what registers write for no date
_PLACEHOLDER_YEAR = "9999"  # a date in this year means the same
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/., ]+)(\d\d?)[-/., ]+\d")  # in either order, then a year
# ArcGIS exports a date as the milliseconds since 1970, in whole seconds. Some of those numbers may
# as well be the seconds since 1970, or a date and time such as 201501311000.
_MILLISECONDS = re.compile(r"-?\d{7,10}000")
_SECONDS_OR_DATE_AND_TIME = re.compile(r"-?\d{10}|(?:18|19|20)\d{10}")


class _AmbiguousDateError(InputError):
    """A date whose day and month could be either way round."""


def day_of(name: str, value: Any, dayfirst: bool | None) -> float:
    """Return the day that the argument `name` gives, and refuse a value that is no date."""

    def problem(_: int, cause: str) -> InputError:
        return InputError(Message(Argument(name), ": ", cause))

    (day,) = days_of([value], dayfirst, problem)
    if np.isnan(day):
        cause = f" must be a date, such as '2015-01-31', not {value!r:.60}"
        raise InputError(Message(Argument(name), cause))
    return float(day)


def as_text(day: float) -> str:
    """Return a day as a date such as "2015-01-31"."""
    return (_EPOCH + datetime.timedelta(day)).date().isoformat()


def years_of(days: Floats) -> Floats:
    """Return the calendar year of each day, and NaN for NaN."""
    years = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]")
    return np.where(np.isnan(days), np.nan, years.astype(int) + _EPOCH.year)


def days_of(
    cells: Sequence[Any], dayfirst: bool | None, problem: Callable[[int, str], Exception]
) -> Floats:
    """Return the days in a column of dates, with NaN for those that are missing.

    If `dayfirst` is None, the dates that can be read in only one order decide it for the column.
    Likewise, a number that can only be milliseconds decides that the others are too.
    `problem` makes the error for a cell that cannot be read, from its row and the cause.
    """
    texts = ["" if cell is None else as_typed(cell).strip() for cell in cells]
    day_of_text = dict.fromkeys(texts, np.nan)
    stated = [text for text in day_of_text if not _is_unknown(text)]
    numbers = [text for text in stated if _MILLISECONDS.fullmatch(text)]
    if numbers and all(map(_SECONDS_OR_DATE_AND_TIME.fullmatch, numbers)):
        cause = (
            f"{numbers[0]!r} may count seconds or milliseconds since 1970, or be a date and a "
            "time; write it as 2015-01-31 10:00"
        )
        raise problem(texts.index(numbers[0]), cause)

    evident_orders = {_has_day_first(text) for text in stated} - {None}
    if dayfirst is None and len(evident_orders) == 1:
        dayfirst = evident_orders.pop()
    for text in stated:
        check_time()
        try:
            day_of_text[text] = (_moment(text, dayfirst) - _EPOCH) / _ONE_DAY
        except _AmbiguousDateError:
            ambiguity = Message(
                f"{text!r} may have the day or the month first; give ",
                Argument("dayfirst", True),
                " or ",
                Argument("dayfirst", False),
            )
            raise problem(texts.index(text), ambiguity) from None
        except (ValueError, OverflowError):
            cause = f"{text!r:.60} is no date that netrel knows; write it as 2015-01-31"
            raise problem(texts.index(text), cause) from None
    if dayfirst is None and (conflict := _in_opposite_orders(stated)):
        earlier, later = conflict
        cause = (
            f"{later!r} has its day and month in the other order than {earlier!r} above; write "
            "all dates in one order"
        )
        raise problem(texts.index(later), cause)
    return np.array([day_of_text[text] for text in texts], float)


def _is_unknown(text: str) -> bool:
    """Tell whether a cell stands for no date: it is empty, says so, or is in the year 9999."""
    if not text or is_missing(text) or text.lower() in _UNKNOWN:
        return True
    if _PLACEHOLDER_YEAR not in text:
        return False
    if match := _DATE_AND_TIME.fullmatch(text):
        return _PLACEHOLDER_YEAR in match.group("first", "second", "third")
    return text in (_PLACEHOLDER_YEAR, f"{_PLACEHOLDER_YEAR}1231")


def _in_opposite_orders(texts: list[str]) -> tuple[str, str] | None:
    """Return the first two dates of which one must have the day first, and the other the month."""
    first_with_order: dict[bool, str] = {}
    for text in texts:
        match = _DAY_AND_MONTH.match(text)
        if match and max(int(match[1]), int(match[3])) > 12:
            has_day_first = int(match[1]) > 12
            first_with_order.setdefault(has_day_first, text)
    if len(first_with_order) < 2:
        return None
    earlier, later = first_with_order.values()
    return earlier, later


def _has_day_first(text: str) -> bool | None:
    """Tell whether a date has its day before its month, or return None if it does not show that."""
    match = _DAY_AND_MONTH.match(text)
    if match is None:
        return None
    first, separator, second = match.groups()
    if int(first) > 12:
        return True
    if int(second) > 12:
        return False
    return True if separator == "." else None  # those who write full stops put the day first


def _moment(text: str, dayfirst: bool | None) -> datetime.datetime:
    """Read one date, and raise a `ValueError` if it is none. A year alone means its first day."""
    if _MILLISECONDS.fullmatch(text):
        return _EPOCH + datetime.timedelta(milliseconds=int(text))
    if re.fullmatch(r"[12]\d{3}(\d{4})?", text):  # 2015 or 20150131
        return datetime.datetime(int(text[:4]), int(text[4:6] or 1), int(text[6:] or 1))
    match = _DATE_AND_TIME.fullmatch(text)
    if match is None:
        raise ValueError
    first, second, third, hour, minute, seconds, am_or_pm = match.groups()
    year, month, day = _in_order(first, second, third, dayfirst)
    hours = int(hour or 0)
    if am_or_pm:
        hours = hours % 12 + (12 if am_or_pm.lower() == "pm" else 0)
    return datetime.datetime(
        _year(year), _month(month), int(day), hours, int(minute or 0), int(seconds or 0)
    )


def _in_order(
    first: str, second: str, third: str | None, dayfirst: bool | None
) -> tuple[str, str, str]:
    """Return the year, the month and the day among a date's parts. Two parts mean the 1st."""
    if first.isdigit() and len(first) == 4:
        return first, second, third or "1"
    if third is None:
        if len(second) != 4:
            raise ValueError
        return second, first, "1"
    if not (first.isdigit() and second.isdigit()) or int(first) == int(second):
        dayfirst = first.isdigit()  # the month has a name, or the order makes no difference
    elif dayfirst is None:
        if max(int(first), int(second)) <= 12:
            raise _AmbiguousDateError
        dayfirst = int(first) > 12
    return (third, second, first) if dayfirst else (third, first, second)


def _year(text: str) -> int:
    """Read a year. One of two digits is the latest such year that is not in the future."""
    if len(text) == 4:
        return int(text)
    if len(text) > 2:
        raise ValueError
    year = 2000 + int(text)
    return year if year <= datetime.date.today().year else year - 100


def _month(text: str) -> int:
    """Read a month from its number, or from at least three letters of its English name."""
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS, start=1):
        if len(text) >= 3 and name.startswith(text.lower()):
            return number
    raise ValueError

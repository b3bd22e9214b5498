"""When the steps of a table of profiles start."""

import re
from typing import Any

import numpy as np

from netrel._model.attributes import as_floats, item
from netrel._sheets.columns import simplify
from netrel._sheets.source import ParsedSheet, problem
from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel.errors import NetrelNote

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d(?::\d\d)?"
_ISO = re.compile(rf"({_DATE}(?:[T ]{_CLOCK})?)(?:\.\d+)?(?:([+-]\d\d):?(\d\d))?")
_MONTH = 28 * 24, 31 * 24  # hours


def is_time(cell: object) -> bool:
    return bool(re.match(rf"{_DATE}|{_CLOCK}$", str(cell)))


def clock_columns(table: ParsedSheet) -> list[str]:
    """Those with dates or times of the day, in their order."""
    return [n for n, own in table.fields.items() if n == "time" or is_time(item(own.values, 0))]


def times_of(table: ParsedSheet, clocks: list[str], step: float) -> tuple[Any, bool]:
    """And whether the table tells them. They must be a step apart."""
    even = np.rint(np.arange(table.count) * (3600 * step)).astype("timedelta64[s]")
    if (stated := _stated(table, clocks)) is None:
        start, dated = _first(table)
        return start + even, dated
    times, zones = stated
    gaps = np.diff(times).astype(float) / 3600 - np.diff(zones)
    usual = float(np.median(gaps)) if len(gaps) else step
    if usual == 0:  # dates beside a column of hours
        return times[0] + even, True
    if usual < 0:
        raise problem(table.place, None, "its times run backwards; put the earliest first")
    slack = 0.1 * step if _MONTH[0] <= step <= _MONTH[1] else 1e-3 * step
    if abs(usual - step) > slack:
        apart = "1 month" if _MONTH[0] <= usual <= _MONTH[1] else units.duration(usual, "hour")
        raise problem(table.place, None, f"its times are {apart} apart; give that as the step")
    if (odd := abs(gaps - step) > slack).any():
        where = table.where(int(odd.argmax()) + 1) + and_more(odd.sum())
        warn(f"{where}: this time is not one step after the last. Every row counts as one step")
    return times, True


def _stated(table: ParsedSheet, clocks: list[str]) -> tuple[Any, Any] | None:
    """By the local clock, and its hours ahead of UTC."""
    if not clocks:
        return None
    rows = zip(*(table.column(name) for name in clocks), strict=True)
    found = [
        _ISO.match(" ".join(sorted(map(str, row), key=lambda c: ":" in c[:3]))) for row in rows
    ]
    try:
        times = np.array([own[1] if own else "?" for own in found], "datetime64[s]")
    except ValueError:
        cause = "its times are not written as 2030-01-31 18:00, so they are not read, and the "
        warn(f"{table.place}: {cause}step is not checked", NetrelNote)
        return None
    return times, np.array([int(own[2]) if own and own[2] else 0 for own in found])


def _first(table: ParsedSheet) -> tuple[Any, bool]:
    """From columns such as month, day and hour. Without them it is that of a year of 365 days."""
    own = {simplify(name): as_floats(field.values) for name, field in table.fields.items()}
    hours = own.get("hour", own.get("period", np.zeros(1)))
    first = hours[0] - (hours.min() == 1 and hours.max() == 24) if hours.max() <= 24 else 0
    if "hour" not in own and hours.max() != 24:
        first = 0
    year, month, day = (
        own[n][0] if n in own and "month" in own else 1 for n in ("year", "month", "day")
    )
    try:
        date = f"{int(year if year > 1000 else 2001)}-{int(month):02}-{int(day):02}"
        return np.datetime64(date, "s") + np.timedelta64(int(3600 * first), "s"), bool(year > 1000)
    except (ValueError, OverflowError):
        raise table.problem(0, "this is no date") from None

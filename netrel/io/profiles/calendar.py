"""When the steps of a table of profiles start."""

import re
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel.io.tables.columns import simplify
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.attributes import as_floats, item

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d(?::\d\d)?"
_ISO = re.compile(rf"({_DATE}(?:[T ]{_CLOCK})?)(?:\.\d+)?(?:([+-]\d\d):?(\d\d))?")
_MONTH = 28 * 24, 31 * 24  # hours


def is_time(cell: object) -> bool:
    return bool(re.match(rf"\d+[-./]\d+[-./]\d\d|{_CLOCK}$", str(cell)))


def clock_columns(table: ParsedSheet) -> list[str]:
    """Those with dates or times of the day, in their order."""
    return [n for n, own in table.fields.items() if n == "time" or is_time(item(own.values, 0))]


def times_of(table: ParsedSheet, clocks: list[str], step: float) -> tuple[Any, bool]:
    """And whether the table tells them. They must be a step apart."""
    even = np.rint(np.arange(table.count) * (3600 * step)).astype("timedelta64[s]")
    if (stated := _stated(table, clocks)) is None:
        start, dated = _first(table)
        _check_hours(table, clocks, step)
        _check_months(table, start + even)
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


def _check_hours(table: ParsedSheet, clocks: list[str], step: float) -> None:
    """Times of the day tell the step even without a date."""
    hours = _calendar(table).get("hour", np.zeros(0))
    for name in clocks:
        found = [re.search(r"(\d\d?):(\d\d)", str(cell)) for cell in table.column(name)]
        hours = np.array([int(own[1]) + int(own[2]) / 60 for own in found if own] or hours)
    gaps = np.diff(hours) % 12  # which serves for either kind of clock
    if step < 12 and gaps.any() and abs(gaps.mean() - step) > 0.2 * step + 1 / len(gaps):
        apart = units.duration(round(12 * gaps.mean()) / 12, "hour")
        raise problem(
            table.place, None, f"its times are about {apart} apart; give that as the step"
        )


def _check_months(table: ParsedSheet, times: Any) -> None:
    stated = _calendar(table).get("month")
    counted = times.astype("datetime64[M]").astype(int) % 12 + 1
    if stated is not None and (odd := stated != counted).mean() > 0.05:
        where = table.where(int(odd.argmax()))
        warn(f"{where}: counted from the first step, this lies in month {counted[odd.argmax()]}")


def _calendar(table: ParsedSheet) -> dict[str, Any]:
    return {simplify(name): as_floats(field.values) for name, field in table.fields.items()}


def _stated(table: ParsedSheet, clocks: list[str]) -> tuple[Any, Any] | None:
    """By the local clock, and its hours ahead of UTC."""
    if not clocks:
        return None
    rows = zip(*(table.column(name) for name in clocks), strict=True)
    found = [
        _ISO.match(" ".join(sorted(map(str, row), key=lambda c: ":" in c[:3]))) for row in rows
    ]
    if found[0] and None in found:
        raise table.problem(found.index(None), "this is not a time like those above", clocks[0])
    try:
        times = np.array([own[1] if own else "?" for own in found], "datetime64[s]")
    except ValueError:
        cause = "its times are not written as 2030-01-31 18:00, so they do not date the steps"
        warn(f"{table.place}: {cause}")
        return None
    return times, np.array(
        [int(o[2]) + int(o[2][0] + o[3]) / 60 if o and o[2] else 0 for o in found]
    )


def _first(table: ParsedSheet) -> tuple[Any, bool]:
    """From columns such as month, day and hour. Without them it is that of a year of 365 days."""
    own = _calendar(table)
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

"""Finds when each step of a table of profiles starts, and checks that against the given step.

A table may state its times in *clock columns*, which hold dates or times of the day. It may also
have *calendar columns* of numbers, such as "month", "day" and "hour". All steps are in hours.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.message_parts import Message, Phrase
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.io.tables.columns import simplify
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.attributes import as_floats, item

_DATE = r"\d{4}-\d\d-\d\d"
_CLOCK = r"\d\d:\d\d(?::\d\d)?"
_ISO_8601 = re.compile(
    rf"(?P<local>{_DATE}(?:[T ]{_CLOCK})?)(?:\.\d+)?"
    r"(?:(?P<zone_sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d))?"
)
_SECONDS_PER_HOUR = 3600
_DEFAULT_YEAR = 2001  # which has 365 days
_LEAST_YEAR = 1000  # up to here, a column "year" only counts the years of a study
# How far the time between two rows may be from the step, as a share of it.
_TOLERANCE = 1e-3  # for rounding
_TOLERANCE_OF_MONTHS = 0.1  # which have from 28 to 31 days
_TOLERANCE_OF_MEAN = 0.2  # where only the mean time between the rows is known
_MAX_SHARE_IN_OTHER_MONTH = 0.05  # a leap day alone shifts about 3% of the rows


class Calendar(NamedTuple):
    """When the steps start."""

    times: Any  # an array of datetime64, by the local clock
    dated: bool  # whether the table gives their dates, and none is made up


class _Timestamps(NamedTuple):
    """The times that the clock columns state."""

    local: Any  # an array of datetime64
    hours_ahead_of_utc: Floats


def is_time(cell: object) -> bool:
    """Tell whether a cell starts with a date in any order, or is a time of the day."""
    return bool(re.match(rf"\d+[-./]\d+[-./]\d\d|{_CLOCK}$", str(cell)))


def clock_columns(table: ParsedSheet) -> list[str]:
    """Return the names of the columns with dates or times of the day, judged by the first row."""
    return [
        name
        for name, field in table.fields.items()
        if name == "time" or is_time(item(field.values, 0))
    ]


def calendar_of(table: ParsedSheet, clocks: list[str], step: float) -> Calendar:
    """Return when each row starts, and refuse a table whose rows are not about a step apart."""
    offsets = np.rint(np.arange(table.count) * (_SECONDS_PER_HOUR * step)).astype("timedelta64[s]")
    stated = _timestamps(table, clocks)
    if stated is None:
        start, dated = _first_time(table)
        _check_times_of_day(table, clocks, step)
        _check_months(table, start + offsets)
        return Calendar(start + offsets, dated)
    local_gaps = np.diff(stated.local).astype(float) / _SECONDS_PER_HOUR
    gaps = local_gaps - np.diff(stated.hours_ahead_of_utc)
    usual_gap = float(np.median(gaps)) if len(gaps) else step
    if usual_gap == 0:  # the clock column has only dates, beside a calendar column of hours
        return Calendar(stated.local[0] + offsets, dated=True)
    if usual_gap < 0:
        raise problem(table.place, None, "its times run backwards; put the earliest first")
    slack = step * (_TOLERANCE_OF_MONTHS if _is_a_month(step) else _TOLERANCE)
    if abs(usual_gap - step) > slack:
        apart = "1 month" if _is_a_month(usual_gap) else units.duration(usual_gap, "hour")
        raise _other_step(table, apart)
    is_irregular = abs(gaps - step) > slack
    if is_irregular.any():
        where = table.where(int(is_irregular.argmax()) + 1) + and_more(is_irregular.sum())
        warn(f"{where}: this time is not one step after the last. Every row counts as one step")
    return Calendar(stated.local, dated=True)


def _is_a_month(hours: float) -> bool:
    return 28 * 24 <= hours <= 31 * 24


def _other_step(table: ParsedSheet, apart: str) -> InputError:
    """Return the error for a table whose rows are another time apart than the given step."""
    cause = Message(f"its times are {apart} apart; give that as ", Phrase("the step", "--step"))
    return problem(table.place, None, cause)


def _check_times_of_day(table: ParsedSheet, clocks: list[str], step: float) -> None:
    """Refuse a step that contradicts the times of the day, in a table without usable dates."""
    hours = _numeric_columns(table).get("hour", np.zeros(0))
    for name in clocks:
        matches = (re.search(r"(\d\d?):(\d\d)", str(cell)) for cell in table.column(name))
        in_column = [int(match[1]) + int(match[2]) / 60 for match in matches if match]
        if in_column:
            hours = np.array(in_column)
    gaps = np.diff(hours) % 12  # which serves for clocks of 12 and of 24 hours
    if step >= 12 or not gaps.any():
        return
    # Whole hours may hide up to one hour of the table's span.
    slack = _TOLERANCE_OF_MEAN * step + 1 / len(gaps)
    if abs(gaps.mean() - step) > slack:
        to_five_minutes = round(12 * gaps.mean()) / 12
        raise _other_step(table, f"about {units.duration(to_five_minutes, 'hour')}")


def _check_months(table: ParsedSheet, times: Any) -> None:
    """Warn if a column "month" often disagrees with the times that are counted in steps."""
    stated = _numeric_columns(table).get("month")
    if stated is None:
        return
    counted = times.astype("datetime64[M]").astype(int) % 12 + 1
    differs = stated != counted
    if differs.mean() > _MAX_SHARE_IN_OTHER_MONTH:
        row = int(differs.argmax())
        warn(f"{table.where(row)}: counted from the first step, this lies in month {counted[row]}")


def _numeric_columns(table: ParsedSheet) -> dict[str, Floats]:
    """Return all columns as numbers by their simplified names, the calendar columns among them."""
    return {simplify(name): as_floats(field.values) for name, field in table.fields.items()}


def _timestamps(table: ParsedSheet, clocks: list[str]) -> _Timestamps | None:
    """Return the times in the clock columns, or None if there are none in the form of ISO 8601."""
    if not clocks:
        return None
    rows = zip(*(table.column(name) for name in clocks), strict=True)
    matches = [_ISO_8601.match(_date_then_clock(cells)) for cells in rows]
    if matches[0] and None in matches:
        raise table.problem(matches.index(None), "this is not a time like those above", clocks[0])
    try:
        # NumPy refuses the "?", and also a date that does not exist.
        local = np.array([match["local"] if match else "?" for match in matches], "datetime64[s]")
    except ValueError:
        cause = "its times are not written as 2030-01-31 18:00, so they do not date the steps"
        warn(f"{table.place}: {cause}")
        return None
    return _Timestamps(local, np.array([_hours_ahead_of_utc(match) for match in matches if match]))


def _date_then_clock(cells: tuple[Any, ...]) -> str:
    """Join the cells of a row's clock columns into one text, with a time of the day last."""
    return " ".join(sorted(map(str, cells), key=lambda text: ":" in text[:3]))


def _hours_ahead_of_utc(timestamp: re.Match[str]) -> float:
    """Return the offset of the time zone in a match of `_ISO_8601`, or 0 if it states none."""
    if not timestamp["zone_sign"]:
        return 0
    hours = int(timestamp["zone_hours"]) + int(timestamp["zone_minutes"]) / 60
    return -hours if timestamp["zone_sign"] == "-" else hours


def _first_time(table: ParsedSheet) -> tuple[Any, bool]:
    """Return the start of the first row by the calendar columns, and whether they give its year.

    What they leave open is taken from the start of `_DEFAULT_YEAR`.
    """
    columns = _numeric_columns(table)

    def first_value(name: str) -> float:
        # Without a month, a column "day" or "year" is no part of a date.
        return float(columns[name][0]) if name in columns and "month" in columns else 1

    has_year = first_value("year") > _LEAST_YEAR
    year = first_value("year") if has_year else _DEFAULT_YEAR
    try:
        date = f"{int(year)}-{int(first_value('month')):02}-{int(first_value('day')):02}"
        time_of_day = np.timedelta64(int(_SECONDS_PER_HOUR * _first_hour(columns)), "s")
        return np.datetime64(date, "s") + time_of_day, has_year
    except (ValueError, OverflowError):
        raise table.problem(0, "this is no date") from None


def _first_hour(columns: dict[str, Floats]) -> float:
    """Return the hour of the day at which the first row starts, or 0 if no column tells."""
    if "hour" in columns and columns["hour"].max() <= 24:
        hours = columns["hour"]
    elif "hour" not in columns and "period" in columns and columns["period"].max() == 24:
        hours = columns["period"]
    else:
        return 0
    counts_from_one = hours.min() == 1 and hours.max() == 24
    return float(hours[0] - 1 if counts_from_one else hours[0])

"""Brings a network's columns of times and rates into one unit.

Tables often give failures per year beside repairs in hours.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from netrel._support import units
from netrel.errors import InputError
from netrel.io.tables.source import Field, ParsedSheet
from netrel.model.attributes import Values, as_list, present
from netrel.model.components import LAWS, LIVES, RATES, REPAIRS
from netrel.model.laws import scaled, split_law
from netrel.model.lifetimes import Lifetime


def unify(tables: Sequence[ParsedSheet], asked: str | None) -> str | None:
    """Convert the plain numbers under headers with units, and return the unit that they are in.

    By default it is that of the times to failure. Texts keep their own units.
    """
    timed = [
        (table, name)
        for name in (*LIVES, *REPAIRS)
        for table in tables
        if name in table.fields and present(table.fields[name].values).any()
    ]
    stated = [(table, name) for table, name in timed if table.fields[name].unit]
    if not stated:
        return None
    for table, name in timed:
        if not table.fields[name].unit and (row := first_plain(table.fields[name].values)) >= 0:
            raise table.problem(row, no_unit(name, "other columns have a unit of time"), name)
    target = asked or _of_first_text(*timed[0])
    for table, name in stated:
        with _located(table, name):
            target = target or _time_of(name, str(table.fields[name].unit))
            table.fields[name] = _converted(name, table.fields[name], target)
    return target


def _of_first_text(table: ParsedSheet, name: str) -> str | None:
    """The unit of time of a column whose header has none, if a cell has one."""
    values, unit = table.fields[name]
    text = None if unit else next((v for v in as_list(values) if isinstance(v, str)), None)
    if text is None:
        return None
    with _located(table, name):
        found = split_law(text) if name in LAWS else units.split(text)
        return _time_of(name, found.unit) if found and found.unit else None


def require_units(tables: Sequence[ParsedSheet]) -> None:
    """Plain columns cannot be converted to a unit that is asked for."""
    for table in tables:
        for name in (*LIVES, *REPAIRS):
            field = table.fields.get(name)
            if field and not field.unit and (row := first_plain(field.values)) >= 0:
                raise table.problem(row, no_unit(name, "a time unit is asked for"), name)


def no_unit(name: str, reason: str) -> str:
    unit = "1/year" if name in RATES else "year" if name in LIVES else "h"
    return (
        f"{reason}, but {name!r} has none. Put it in the header, as in '{name} ({unit})', or "
        f"give units={{{name!r}: {unit!r}}}"
    )


def first_plain(values: Values) -> int:
    """The first row whose value would need a unit, or -1. Zero and infinity need none."""
    if isinstance(values, list):
        needs = (isinstance(v, int | float | Lifetime) and v not in (0, math.inf) for v in values)
        return next((row for row, needed in enumerate(needs) if needed), -1)
    plain = np.isfinite(values) & (values != 0)
    return int(plain.argmax()) if plain.any() else -1


def spelled(field: Field) -> list[Any]:
    """The values, each with its own unit."""
    values, unit = as_list(field.values), field.unit
    if not unit:
        return values
    return [v if v is None or isinstance(v, str) else str(units.Quantity(v, unit)) for v in values]


@contextmanager
def _located(table: ParsedSheet, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        row = int(present(table.fields[name].values).argmax())
        raise table.problem(row, error, name) from None


def _time_of(name: str, unit: str) -> str:
    return units.of_rate(unit).time if name in RATES else units.of_time(unit)


def _converted(name: str, field: Field, target: str) -> Field:
    unit = str(field.unit)
    factor = units.ratio(_time_of(name, unit), target)
    if name in RATES:
        rate = units.of_rate(unit)
        if rate.per_km:
            return Field(spelled(field))
        factor = 1 / factor / rate.divisor
    if not isinstance(field.values, list):
        with np.errstate(over="ignore"):
            return Field(field.values * factor, target)

    def convert(value: Any) -> Any:
        if name in LAWS:
            return scaled(value, factor) if isinstance(value, Lifetime) else value
        number = isinstance(value, int | float) and not isinstance(value, bool)
        return value * factor if number and abs(value) < 1e308 else value

    return Field(list(map(convert, field.values)), target)

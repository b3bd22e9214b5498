"""A result as JSON, or as the rows of a table.

An export must be understood on its own, so its units go with it.
"""

import json
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from netrel._support.files import plain
from netrel._support.units import ratio
from netrel.analyses.own_ids import LINE_ID, OWN_ID_COLUMNS, lines_of
from netrel.analyses.results import Tabular
from netrel.output.figures import FIGURES, HOURS, SHARE

_SHARES_OF_TIME = [name for name, wording in FIGURES.items() if wording.kind == SHARE]
_IN_UNITS_OF_DEMAND = {"unserved_demand", "level", "eens", "shortfall"}


def as_json(result: Tabular, fields: dict[str, Any], *, steady: bool) -> str:
    """Return the `fields` of a result as a JSON object, with its units and its sources.

    Only in the `steady` state is a probability also a share of time. The main ones are then
    given in hours too.
    """
    extra: dict[str, Any] = {}
    if steady:
        names = ("saidi", "unavailability", "before", "after")
        extra |= _in_hours({name: fields[name] for name in names if name in fields}, result)
    extra |= _units(fields, result)
    if result._question.sources:
        extra["sources"] = plain(result._question.sources)
    return json.dumps(_as_strict_json(fields | extra), indent=2, default=str)


def as_rows(result: Tabular, *, steady: bool) -> list[Sequence[Any]]:
    """Return the table of the result's `to_csv` as a header and rows, with further columns.

    Those are its shares of time in hours, if it is of the `steady` state, then the units, the names
    of the elements, and last their own ids.
    """
    header, *rows = result._rows()
    columns = {name: [row[index] for row in rows] for index, name in enumerate(header)}

    extra: dict[str, Any] = {}
    if steady:
        names = (*_SHARES_OF_TIME, "gain", "after")
        extra |= _in_hours({name: columns[name] for name in columns if name in names}, result)
    for name, unit in _units(header, result).items():
        extra[name] = [unit] * len(rows)
    for name, cells in result._name_columns(columns).items():
        if any(cells):
            extra[name] = cells

    last_names = result._export_traits().last_columns
    if "id" in columns:  # the rows are elements or options
        columns = columns | _line_column(result, columns)
        last_names += OWN_ID_COLUMNS
    last = {name: columns.pop(name) for name in last_names if name in columns}
    columns |= extra | last
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _line_column(result: Tabular, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the column with the line of each link among the rows, if lines were split."""
    for declared in result._declared_tables():
        if declared.kind != "link" or not declared.in_main_table or LINE_ID in columns:
            continue
        links = result._declared_table(declared)._ids
        lines = lines_of(links)
        if lines is not None:
            line_of = {("link", link): line for link, line in zip(links.ids, lines, strict=True)}
            kinds = columns.get("kind", ["link"] * len(columns["id"]))
            return {LINE_ID: list(map(line_of.get, zip(kinds, columns["id"], strict=True)))}
    return {}


def _in_hours(shares: dict[str, Any], result: Tabular) -> dict[str, Any]:
    """Return the shares of time as hours a year, under names that end in ``_hours``.

    A simulated period takes the place of the year. There are no hours without a unit of time, or
    for a plan whose aim is no share of time.
    """
    time_unit = result._question.time_unit
    traits = result._export_traits()
    if time_unit is None or traits.aim not in (None, *_SHARES_OF_TIME):
        return {}
    hours = HOURS if traits.period is None else traits.period * ratio(time_unit, "hour")
    return {
        f"{name}_hours": plain(np.array(share, float) * hours) for name, share in shares.items()
    }


def _units(fields: Collection[str], result: Tabular) -> dict[str, str]:
    """Return the known units: that of time, and that of demand if a field or the aim is in it."""
    question = result._question
    units = {}
    if question.time_unit:
        units["time_unit"] = str(question.time_unit)
    figures = {*fields, result._export_traits().aim}
    if question.demand_unit and figures & _IN_UNITS_OF_DEMAND:
        units["demand_unit"] = str(question.demand_unit)
    if question.yearly_volume and "unserved_volume" in fields:
        units["volume_unit"] = f"{question.yearly_volume.unit}/year"
    return units


def _as_strict_json(value: Any) -> Any:
    """Return the value without NaN and infinity, which JSON lacks, at any depth.

    NaN becomes None. Infinity becomes a string that JavaScript and Python both convert.
    """
    if isinstance(value, dict):
        return {name: _as_strict_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_strict_json(item) for item in value]
    if not isinstance(value, float) or math.isfinite(value):
        return value
    if math.isnan(value):
        return None
    return "Infinity" if value > 0 else "-Infinity"

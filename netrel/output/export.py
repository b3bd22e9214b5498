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
from netrel.analyses.results import Tabular
from netrel.analyses.table import Table
from netrel.output.figures import FIGURES, HOURS, SHARE
from netrel.output.network_views import with_ends_apart

_SHARES_OF_TIME = [name for name, wording in FIGURES.items() if wording.kind == SHARE]
_IN_UNITS_OF_DEMAND = {"unserved_demand", "level", "eens", "shortfall"}

# These columns go after all others, because programs may count on the places of the older ones.
_LAST_COLUMNS = ("interrupted", "plan")


def as_json(result: Any, *, steady: bool) -> str:
    """Return the result's fields as a JSON object, with its units and its sources.

    Only in the `steady` state is a probability also a share of time. The main ones are then
    given in hours too.
    """
    fields = result.to_dict()
    extra: dict[str, Any] = {}
    if steady:
        names = ("saidi", "unavailability", "before", "after")
        extra |= _in_hours({name: fields[name] for name in names if name in fields}, result)
    extra |= _units(fields, result)
    if result._question.sources:
        extra["sources"] = plain(result._question.sources)
    return json.dumps(_as_strict_json(fields | extra), indent=2, default=str)


def as_rows(result: Any, *, steady: bool) -> list[Sequence[Any]]:
    """Return the result as a header and rows.

    After the result's own columns come its shares of time in hours, if it is of the `steady`
    state, then the units, and then the names of the elements.
    """
    header, *rows = result._rows() if isinstance(result, Tabular) else _rows_of_fields(result)
    columns = {name: [row[index] for row in rows] for index, name in enumerate(header)}

    extra: dict[str, Any] = {}
    if steady:
        names = (*_SHARES_OF_TIME, "gain", "after")
        extra |= _in_hours({name: columns[name] for name in columns if name in names}, result)
    for name, unit in _units(header, result).items():
        extra[name] = [unit] * len(rows)
    for name, cells in _name_columns(columns, result).items():
        if any(cells):
            extra[name] = cells

    last_names = (*_LAST_COLUMNS, "cost") if hasattr(result, "cost_method") else _LAST_COLUMNS
    last = {name: columns.pop(name) for name in last_names if name in columns}
    columns |= extra | last
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _rows_of_fields(result: Any) -> list[Sequence[Any]]:
    """Return a result that is no table as a header and one row, or a row for each time."""
    present = {name: value for name, value in result.to_dict().items() if value is not None}
    fields = with_ends_apart(present)
    columns = np.broadcast_arrays(*(np.array(value, object, ndmin=1) for value in fields.values()))
    return [list(fields), *zip(*columns, strict=True)]


def _in_hours(shares: dict[str, Any], result: Any) -> dict[str, Any]:
    """Return the shares of time as hours a year, under names that end in ``_hours``.

    There are none without a unit of time, or for a plan whose aim is no share of time.
    """
    time_unit = result._question.time_unit
    if time_unit is None or getattr(result, "minimize", "saidi") not in _SHARES_OF_TIME:
        return {}
    period = getattr(result, "period", None)  # A simulated period takes the place of the year.
    hours = HOURS if period is None else period * ratio(time_unit, "hour")
    return {
        f"{name}_hours": plain(np.array(share, float) * hours) for name, share in shares.items()
    }


def _units(fields: Collection[str], result: Any) -> dict[str, str]:
    """Return the known units: that of time, and that of demand if a field or the aim is in it."""
    question = result._question
    units = {}
    if question.time_unit:
        units["time_unit"] = str(question.time_unit)
    figures = {*fields, getattr(result, "minimize", None)}
    if question.demand_unit and figures & _IN_UNITS_OF_DEMAND:
        units["demand_unit"] = str(question.demand_unit)
    return units


def _name_columns(columns: dict[str, list[Any]], result: Any) -> dict[str, list[str]]:
    """Return the columns with the names of the elements whose ids are in the `columns`."""
    if "from" in columns and hasattr(result, "_ids"):  # pairs of nodes
        ids = result._ids
        return {
            f"{end}_name": [ids.names[ids.position(node)] for node in columns[end]]
            for end in ("from", "to")
        }

    names_by_kind = {
        table._ids.kind: dict(zip(table, table._ids.names, strict=True))
        for table in vars(result).values()
        if isinstance(table, Table)
    }
    if "id" not in columns or names_by_kind.keys().isdisjoint({"link", "node"}):
        return {}
    kinds = columns.get("kind", ["node"] * len(columns["id"]))
    elements = zip(kinds, columns["id"], strict=True)
    return {"name": [names_by_kind[kind].get(element, "") for kind, element in elements]}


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

"""A result as JSON or as a table. Either must be understood on its own, so its units go with it."""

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

_SHARES = [name for name, wording in FIGURES.items() if wording.kind == SHARE]
_LAST = ("interrupted", "plan")


def as_json(result: Any, *, steady: bool) -> str:
    """Only in the `steady` state is a chance also a share of the year."""
    fields = result.to_dict()
    wanted = ("saidi", "unavailability", "before", "after") if steady else ()
    more: dict[str, Any] = _in_hours({k: fields[k] for k in wanted if k in fields}, result)
    more |= _units(fields, result)
    more |= {"sources": plain(result._question.sources)} if result._question.sources else {}
    return json.dumps(_strict(fields | more), indent=2, default=str)


def as_rows(result: Any, *, steady: bool) -> list[Sequence[Any]]:
    """Its own columns, then hours a year, the units, and the names of the elements."""
    header, *rows = result._rows() if isinstance(result, Tabular) else _figures(result)
    columns = {name: [row[at] for row in rows] for at, name in enumerate(header)}
    wanted = (*_SHARES, "gain", "after") if steady else ()
    more = _in_hours({k: cells for k, cells in columns.items() if k in wanted}, result)
    more |= {name: [unit] * len(rows) for name, unit in _units(header, result).items()}
    more |= {name: cells for name, cells in _names(columns, result).items() if any(cells)}
    # Programs may count on the places of the other columns.
    newer = (*_LAST, "cost") if hasattr(result, "cost_method") else _LAST
    last = {name: columns.pop(name) for name in newer if name in columns}
    columns |= more | last
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _figures(result: Any) -> list[Sequence[Any]]:
    """A result that is no table, as one row, or as a row per time."""
    figures = with_ends_apart({k: v for k, v in result.to_dict().items() if v is not None})
    columns = np.broadcast_arrays(*(np.array(v, object, ndmin=1) for v in figures.values()))
    return [list(figures), *zip(*columns, strict=True)]


def _in_hours(shares: dict[str, Any], result: Any) -> dict[str, Any]:
    """A plan's figures may be no shares of time."""
    if result._question.time_unit is None or getattr(result, "minimize", "saidi") not in _SHARES:
        return {}
    period = getattr(result, "period", None)  # a simulated one has its own hours, and not a year's
    hours = HOURS if period is None else period * ratio(result._question.time_unit, "hour")
    return {f"{name}_hours": plain(np.array(v, float) * hours) for name, v in shares.items()}


def _units(names: Collection[str], result: Any) -> dict[str, str]:
    question = result._question
    about_demand = {"unserved_demand", "level", "eens", "shortfall"} & {
        *names,
        getattr(result, "minimize", None),
    }
    units = {"time_unit": question.time_unit, "demand_unit": about_demand and question.demand_unit}
    return {name: str(unit) for name, unit in units.items() if unit}


def _names(columns: dict[str, list[Any]], result: Any) -> dict[str, list[str]]:
    if "from" in columns and hasattr(result, "_ids"):  # pairs
        ids = result._ids
        return {
            f"{e}_name": [ids.names[ids.position(n)] for n in columns[e]] for e in ("from", "to")
        }
    tables = [table for table in vars(result).values() if isinstance(table, Table)]
    names = {t._ids.kind: dict(zip(t, t._ids.names, strict=True)) for t in tables}
    if "id" not in columns or names.keys().isdisjoint({"link", "node"}):
        return {}
    kinds = columns.get("kind", ["node"] * len(columns["id"]))
    return {
        "name": [names[kind].get(name, "") for kind, name in zip(kinds, columns["id"], strict=True)]
    }


def _strict(value: Any) -> Any:
    """JSON has no infinity. The string is one that JavaScript and Python both convert."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value

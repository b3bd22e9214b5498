"""Prints a result as aligned text, JSON or CSV."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from netrel._quoting import Context, hours_a_year
from netrel._support.display import PREVIEW_ROWS, Tabular, plain
from netrel._support.files import csv_text
from netrel.results import Result, with_ends_apart

_TIMED = "reliability availability importance supply segments simulate flow improve pairs"
_SHARES = ("unavailability", "saidi", "saidi_per_unit", "saidi_if_down")  # of time


def add_options(parser: argparse.ArgumentParser, *, plots: bool) -> None:
    group = parser.add_argument_group("output")
    if plots:
        group.add_argument("--plot", metavar="FILE", help="also save a picture: PNG, SVG or PDF")
    either = group.add_mutually_exclusive_group().add_argument
    either("--json", action="store_true", help="print JSON, with all rows and digits")
    either("--csv", action="store_true", help="print CSV, with all rows and digits")
    either(
        "--top",
        type=_row_count,
        default=PREVIEW_ROWS,
        metavar="N",
        help=f"rows of a table to print (default: {PREVIEW_ROWS}), or 'all'",
    )


def _row_count(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number of rows or 'all', not {text!r}")
    return None if text == "all" else int(text)


def write(result: Result, arguments: argparse.Namespace, context: Context) -> None:
    """`context` has the units of the network."""
    sys.set_int_max_str_digits(0)  # a spectrum's counts have thousands of digits
    if arguments.command.name not in _TIMED.split():
        context = Context()
    steady = getattr(arguments, "time", None) is None
    if arguments.json:
        fields = result.to_dict()
        wanted = ("saidi", "unavailability", "before", "after") if steady else ()
        more = {k: plain(v) for k, v in _in_hours(fields, wanted, result, context).items()}
        more |= _units(fields, result, context)
        if sources := result._context.sources:
            more["sources"] = plain(sources)
        print(json.dumps(_strict(fields | more), indent=2, default=str))
    elif arguments.csv:
        rows = (result if isinstance(result, Tabular) else _Figures(result))._rows()
        _print(csv_text(_with_units(rows, result, context, steady=steady)), "utf-8")
    else:
        _print(result._report(arguments.top) + "\n", None)


def _in_hours(
    figures: dict[str, Any], names: Sequence[str], result: Result, context: Context
) -> dict[str, Any]:
    """Shares of time are usually quoted in hours a year. A plan's figures may be something else."""
    if context.time_unit is None or getattr(result, "minimize", "saidi") not in _SHARES:
        return {}
    shares = {name: np.array(figures[name], float) for name in names if name in figures}
    return {f"{name}_hours": hours_a_year(values) for name, values in shares.items()}


def _units(names: Collection[str], result: Result, context: Context) -> dict[str, str]:
    about_demand = {"unserved_demand", "level"} & {*names, getattr(result, "minimize", None)}
    units = {"time_unit": context.time_unit, "demand_unit": about_demand and context.demand_unit}
    return {name: str(unit) for name, unit in units.items() if unit}


def _with_units(
    table: list[Sequence[Any]], result: Result, context: Context, *, steady: bool
) -> list[Sequence[Any]]:
    """A table must be understood on its own, so its units follow as further columns."""
    header, *rows = table
    wanted = [name for name in header if steady and name in (*_SHARES, "gain", "after")]
    columns = {name: [row[header.index(name)] for row in rows] for name in wanted}
    hours = _in_hours(columns, wanted, result, context)
    units = _units(header, result, context)
    more = [column.tolist() for column in hours.values()]
    body = ((*row, *own, *units.values()) for row, *own in zip(rows, *more, strict=True))
    return [(*header, *hours, *units), *body]


def _print(text: str, encoding: str | None) -> None:
    """A table is UTF-8 wherever it goes. Other text shows what the terminal lacks as escapes."""
    own = getattr(sys.stdout, "encoding", None) or "utf-8"
    if encoding and not text.isascii() and hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(encoding, "backslashreplace"))
    else:
        sys.stdout.write(text.encode(own, "backslashreplace").decode(own))


def _strict(value: Any) -> Any:
    """JSON has no infinity. The string is one that JavaScript and Python both convert."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


class Listed(Tabular, Result):
    """The three forms of an answer that the library does not give as a Result."""

    def __init__(
        self,
        fields: dict[str, Any],
        rows: list[Sequence[Any]],
        text: Callable[[int | None], str],
        found: Any = None,
    ) -> None:
        self.fields, self.rows, self.text = fields, rows, text
        self.found = found  # what the library gave, for --plot

    def _fields(self) -> dict[str, Any]:
        return self.fields

    def _rows(self) -> list[Sequence[Any]]:
        return self.rows

    def _text(self, rows: int | None) -> str:
        return self.text(rows)


class _Figures(Tabular):
    """A result that is no table, as one row, or as a row per time."""

    def __init__(self, result: Result) -> None:
        given = {name: value for name, value in result.to_dict().items() if value is not None}
        self.figures = with_ends_apart(given)

    def _rows(self) -> list[Sequence[Any]]:
        columns = np.broadcast_arrays(
            *(np.array(v, object, ndmin=1) for v in self.figures.values())
        )
        return [list(self.figures), *zip(*columns, strict=True)]

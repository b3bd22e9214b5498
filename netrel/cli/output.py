"""Prints a result as aligned text, JSON or CSV."""

import argparse
import json
import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrel._support.display import PREVIEW_ROWS, Tabular, aligned, hours_a_year, plain
from netrel.connectivity.presentation import Context
from netrel.results import Result, with_ends_apart

_TIMED = (
    "reliability",
    "availability",
    "importance",
    "supply",
    "simulate",
    "flow",
    "improve",
    "pairs",
)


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


def write(result: Result, arguments: argparse.Namespace, time_unit: str | None) -> None:
    sys.set_int_max_str_digits(0)  # a spectrum's counts have thousands of digits
    more = _about_time(result, time_unit) if arguments.command.name in _TIMED else {}
    if arguments.json:
        if sources := getattr(result, "_context", Context()).sources:
            more["sources"] = plain(sources)
        print(json.dumps(_strict(result.to_dict() | more), indent=2, default=str))
    elif arguments.csv:
        _print((result if isinstance(result, Tabular) else _Figures(result)).to_csv(), "utf-8")
    else:
        _print(_with_figures(result._report(arguments.top), more) + "\n", None)


def _about_time(result: Result, time_unit: str | None) -> dict[str, Any]:
    """SAIDI is a share of time, and is usually quoted in hours a year."""
    if time_unit is None:
        return {}
    of_time = getattr(result, "minimize", None) in ("saidi", "unavailability")
    shares = ("before", "after") if of_time else ("saidi",)
    hours = {f"{n}_hours": hours_a_year(getattr(result, n)) for n in shares if hasattr(result, n)}
    return hours | {"time_unit": time_unit}


def _with_figures(report: str, more: dict[str, Any]) -> str:
    """Unless the result has them, they join the figures at the top, or stand above the table."""
    if not more or re.search("(?m)^time_unit  ", report):
        return report
    top, gap, rest = report.partition("\n\n")
    rows = [re.split("  +", line) for line in top.split("\n")]
    if all(len(row) == 2 for row in rows):
        return aligned([*rows, *more.items()]) + gap + rest
    return f"{aligned(list(more.items()))}\n\n{report}"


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

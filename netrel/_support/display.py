"""Figures and rows as text, HTML, CSV and pandas tables, and in the units that engineers quote."""

import html
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.files import csv_text, write_whole
from netrel._support.typing import Floats
from netrel._support.units import ratio

PREVIEW_ROWS = 20
_SHARES = ("unavailability", "saidi", "error")
_RATES = ("frequency", "saifi")
_HEADINGS = {
    "unavailability": "out",
    "frequency": "interruptions",
    "mean_down": "mean outage",
    "unavailability_low": "out at least",
    "unavailability_high": "out at most",
    "frequency_low": "at least",
    "frequency_high": "at most",
    "switching_unavailability": "switching",
    "switching_frequency": "switching",
    "saidi_per_unit": "saidi per unit",
    "saidi_if_down": "saidi if down",
}


def plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value


def show(value: Any) -> str:
    """Six significant digits, counted from the last 9 of a probability close to one."""
    if isinstance(value, np.ndarray | tuple | list):
        items = [*value[:4], "...", *value[-2:]] if len(value) > 8 else value
        return f"[{', '.join(map(show, items))}]"
    if isinstance(value, int) and value.bit_length() > 80:
        return f"{Decimal(value):.5e}"
    if not isinstance(value, float):
        return str(value)
    nines = int(-np.log10(1 - value)) if 0.9 <= value < 1 else 0
    return f"{value:.{min(6 + nines, 16)}g}"


def aligned(rows: Sequence[Sequence[Any]], limit: int | None = None) -> str:
    """Rows as text in columns. Past the first row and `limit` more, the rest are counted."""
    shown = [list(map(show, row)) for row in rows[: None if limit is None else limit + 1]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    if len(shown) < len(rows):
        lines.append(f"... and {len(rows) - len(shown)} more")
    return "\n".join(lines)


class Tabular:
    """Export for whatever has a header and rows."""

    def _rows(self) -> list[Sequence[Any]]:
        """The header, then the rows."""
        raise NotImplementedError

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV, with all digits. Given a path, it is also saved there."""
        text = csv_text(self._rows())
        if path is not None:
            write_whole(path, text.encode())
        return text

    def to_pandas(self) -> Any:
        """The table as a DataFrame. It needs pandas."""
        import pandas

        header, *rows = self._rows()
        return pandas.DataFrame(rows, columns=header)


class Block(NamedTuple):
    """A part of what a result shows: lines of a name and a value, or else a table."""

    rows: Sequence[Sequence[Any]]
    is_table: bool = False  # its first row is then the header
    left_out: int = 0

    @classmethod
    def of_table(
        cls, header: Sequence[Any], rows: Sequence[Sequence[Any]], limit: int | None
    ) -> "Block":
        return cls([header, *rows[:limit]], True, len(rows) - len(rows[:limit]))

    def text(self) -> str:
        return aligned(self.rows) + f"\n... and {self.left_out} more" * (self.left_out > 0)

    def html(self) -> str:
        lines = []
        for number, row in enumerate(self.rows):
            tags = (
                "th" if (number if self.is_table else n) == 0 else "td" for n in range(len(row))
            )
            cells = zip(tags, map(html.escape, map(show, row)), strict=True)
            lines.append("".join(f"<{tag}>{cell}</{tag}>" for tag, cell in cells))
        if self.left_out:
            lines.append(f"<td>... and {self.left_out} more</td>")
        return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


class InBlocks:
    """The same blocks for the terminal, for `repr` and for a notebook."""

    def _blocks(self, rows: int | None) -> list[Block]:
        """With at most so many rows in each table."""
        raise NotImplementedError

    def _report(self, rows: int | None) -> str:
        return "\n\n".join(block.text() for block in self._blocks(rows) if block.rows)

    def __repr__(self) -> str:
        return self._report(PREVIEW_ROWS)

    def _repr_html_(self) -> str:
        return "".join(block.html() for block in self._blocks(PREVIEW_ROWS) if block.rows)


def html_table(rows: Sequence[Sequence[Any]]) -> str:
    return Block.of_table(rows[0], rows[1:], PREVIEW_ROWS).html()


def hours_a_year(share: Any) -> Any:
    """Of a share of time, such as an unavailability or SAIDI."""
    return share * ratio("year", "hour")


def per_year(rate: Any, time_unit: str) -> Any:
    return rate * ratio("year", time_unit)


def hours(duration: Any, time_unit: str) -> Any:
    return duration * ratio(time_unit, "hour")


def nines(unavailability: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 0 - np.log10(unavailability)


def rounded(value: float) -> str:
    """Three significant digits, or all of the whole part."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.3g}".removesuffix(".") if value else "0"


class Scale(NamedTuple):
    """A figure times `factor` is in `unit`, which is `short` in a heading."""

    factor: float = 1.0
    unit: str = ""
    short: str = ""

    def text(self, value: float) -> str:
        return f"{rounded(value * self.factor)} {self.unit}".rstrip()

    def heading(self, name: str) -> str:
        return f"{name} ({self.short})" if self.short else name


def scale_of(figure: str, time_unit: str | None, values: ArrayLike = 1) -> Scale:
    """By the name of a result's field. Shares that all stay below an hour a year get minutes."""
    words = figure.split("_")
    if time_unit is None or "demand" in words:
        return Scale()
    if figure in ("mean_down", "caidi"):
        return Scale(hours(1, time_unit), "hours", "h")
    if figure == "failure_rate" or any(word in _RATES for word in words):
        return Scale(per_year(1, time_unit), "a year", "1/year")
    if not any(word in _SHARES for word in words):
        return Scale()
    if 0 < hours_a_year(np.nanmax(np.abs(np.append(values, 0)))) < 1:
        return Scale(hours_a_year(60), "minutes a year", "min/year")
    return Scale(hours_a_year(1), "hours a year", "h/year")


def quoted(figure: str, value: float, time_unit: str | None) -> str:
    """Such as "3.10 hours a year"."""
    return scale_of(figure, time_unit, value).text(value)


def readable_columns(columns: Mapping[str, Floats], time_unit: str) -> dict[str, list[str]]:
    """Columns under headings with units. An error has the unit of its figure."""
    found = {}
    for name, values in columns.items():
        own = re.sub("^switching_|_?(error|low|high)$", "", name) or "unavailability"
        scale = scale_of(name, time_unit, columns.get(own, values))
        if name == "availability":
            name, values = "nines", nines(columns["unavailability"])
        heading = scale.heading(_HEADINGS.get(name, name.replace("_", " ")))
        found[heading] = [rounded(value) for value in (values * scale.factor).tolist()]
    return found | ({"nines": found.pop("nines")} if "nines" in found else {})


def headline(
    unavailability: float, frequency: float | None, mean_down: float | None, time_unit: str
) -> list[list[str]]:
    """The time out, the interruptions, their mean length and the nines, as lines of two cells."""
    lines = [["Out of service", quoted("unavailability", unavailability, time_unit)]]
    if frequency is not None and mean_down is not None:
        lines.append(["Interruptions", quoted("frequency", frequency, time_unit)])
        lines.append(["Mean outage", quoted("mean_down", mean_down, time_unit)])
    always = unavailability == 0
    return [*lines, ["Availability", "100%" if always else f"{nines(unavailability):.2f} nines"]]


def first_few(texts: Sequence[str], most: int, between: str = ", ") -> str:
    """Such as "a, b and 3 more"."""
    rest = len(texts) - most
    return between.join(texts[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{plural * (count != 1)}"

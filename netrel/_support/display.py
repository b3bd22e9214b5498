"""Figures and rows as text, HTML, CSV and pandas tables."""

import html
import os
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import csv_text, write_whole

PREVIEW_ROWS = 20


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


def first_few(
    items: Sequence[Any], most: int, between: str = ", ", text: Callable[[Any], str] = str
) -> str:
    """Such as "a, b and 3 more". Only those that are shown are turned into `text`."""
    rest = len(items) - most
    return between.join(map(text, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{plural * (count != 1)}"

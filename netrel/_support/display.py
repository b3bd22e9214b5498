"""Figures and rows as plain values, text, HTML, CSV and pandas tables."""

import html
import os
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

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


def html_table(rows: Sequence[Sequence[Any]]) -> str:
    lines = [
        "".join(f"<{tag}>{html.escape(show(cell))}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * PREVIEW_ROWS], rows, strict=False)
    ]
    if len(lines) < len(rows):
        lines.append(f"<td>... and {len(rows) - len(lines)} more</td>")
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"

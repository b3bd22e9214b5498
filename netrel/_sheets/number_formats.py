"""What a spreadsheet puts into cells beside their values: errors, and units in number formats."""

from dataclasses import replace

from netrel._sheets.cells import ERRORS, Measured
from netrel._sheets.columns import Column, Kind
from netrel._sheets.source import Sheet, problem, where
from netrel._support import units
from netrel._support.messages import and_more, warn


def check_errors(sheet: Sheet, column: Column, about: Kind) -> None:
    """A failed formula is no id, condition or value. In a mere attribute it gets a warning."""
    cells = sheet.cells[column.index]
    if not isinstance(cells, list) or not (sheet.typed or "#" in "".join(cells)):
        return
    rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and cell in ERRORS]
    if rows:
        line, cause = sheet.lines[rows[0]], f"{cells[rows[0]]} is a spreadsheet's error"
        if column.known and column.name in about.labels:
            raise problem(
                sheet.place, line, f"{cause}, and no name; mend its formula", column.label
            )
        at = where(sheet.place, line, column.label) + and_more(len(rows))
        warn(f"{at}: {cause}, and no value; mend its formula, or empty the cell")


def with_shown_units(sheet: Sheet, about: Kind, own_units: tuple[str, ...]) -> Sheet:
    """The number 8 in the format ``0" h"`` is 8 hours. Fields in `own_units` may mix units."""
    columns, cells = list(sheet.columns), list(sheet.cells)
    for place, column in enumerate(columns):
        own = cells[column.index]
        shown = {cell.unit: row for row, cell in enumerate(own) if type(cell) is Measured}
        if not shown or not column.known or column.name in about.labels:
            continue
        other = [unit for unit in shown if not (column.unit and units.same(unit, column.unit))]
        if not other:
            continue
        if not column.unit and len(shown) == 1 and all(type(c) is Measured for c in own if c):
            columns[place] = replace(column, unit=other[0])
        elif column.name in own_units and not column.unit:
            cells[column.index] = list(map(_spelled, own))
        else:
            cause = f"this cell is shown in {other[0]!r}, unlike its header or other cells"
            raise problem(sheet.place, sheet.lines[shown[other[0]]], cause, column.label)
    return replace(sheet, columns=columns, cells=cells)


def _spelled(cell: str) -> str:
    """With an exponent, so that the decimal mark is in no doubt."""
    return f"{float(cell):.17e} {cell.unit}" if type(cell) is Measured else cell

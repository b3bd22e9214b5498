"""What the number formats of a workbook add to its cells: units, and the letters of ids."""

from dataclasses import replace

from netrel._support import units
from netrel.io.tables.cells import Measured
from netrel.io.tables.columns import Kind
from netrel.io.tables.source import Sheet, problem


def with_shown_units(sheet: Sheet, about: Kind, own_units: tuple[str, ...]) -> Sheet:
    """The number 8 in the format ``0" h"`` is 8 hours. Fields in `own_units` may mix units."""
    columns, cells = list(sheet.columns), list(sheet.cells)
    for place, column in enumerate(columns):
        own = cells[column.index]
        shown = {cell.unit: row for row, cell in enumerate(own) if type(cell) is Measured}
        if shown and (not column.known or column.name in about.labels):
            is_name = column.known  # an attribute is a number unless letters stand before it
            cells[column.index] = [_as_shown(cell, is_name=is_name) for cell in own]
            continue
        shown.pop("", None)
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


def _as_shown(cell: str, *, is_name: bool) -> str:
    if type(cell) is Measured and (is_name or cell.shown[:1].isalpha()):
        return cell.shown
    return cell


def _spelled(cell: str) -> str:
    """With an exponent, so that the decimal mark is in no doubt."""
    return f"{float(cell):.17e} {cell.unit}" if type(cell) is Measured and cell.unit else cell

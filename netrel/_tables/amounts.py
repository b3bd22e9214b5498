"""Brings demands, supplies and capacities into one unit, and x and y into another."""

from collections.abc import Iterable
from fractions import Fraction

from netrel._model.attributes import Values, present
from netrel._support import units
from netrel._support.notices import warn
from netrel._tables.columns import AMOUNTS
from netrel._tables.source import Field, Table


def unify(tables: Iterable[Table]) -> str | None:
    """The unit is that of the first demand that has one, or else of a supply or a capacity.

    Returns it if all demands are known to be in it.
    """
    tables = list(tables)
    given = [
        (table, name)
        for name in AMOUNTS
        for table in tables
        if name in table.fields and present(table.fields[name].values).any()
    ]
    stated = [(table, name, unit) for table, name in given if (unit := table.fields[name].unit)]
    for table, name, unit in stated[1:]:
        _, first, target = stated[0]
        (kind, size), (wanted, other) = units.of_amount(unit), units.of_amount(target)
        values = table.fields[name].values
        if kind == wanted:
            table.fields[name] = Field(_scaled(values, size / other), target)
        else:
            warn(
                f"{table.where(int(present(values).argmax()), name)}: {name} is in {unit!r} and "
                f"{first} in {target!r}, which netrel cannot convert; the numbers are compared as "
                "they stand, so give both one unit"
            )
    demands = [table for table, name in given if name == "demand"]
    if demands and stated and stated[0][1] != "demand" and _is_unit(unit := stated[0][2]):
        warn(
            f"{demands[0].place}: the demands have no unit, and are compared with the "
            f"{stated[0][1]} in {unit} as they stand. Name the column 'demand ({unit})', or give "
            "the unit that they have"
        )
    return _unit_of_demand(demands)


def _unit_of_demand(tables: list[Table]) -> str | None:
    """None unless all have it. A header such as "demand (peak)" names no unit."""
    found = {table.fields["demand"].unit for table in tables}
    unit = max(filter(None, found), default=None)
    if unit is None or not _is_unit(unit):
        return None
    if plain := next((table for table in tables if not table.fields["demand"].unit), None):
        warn(
            f"{plain.place}: these demands have no unit, and are added to others in {unit} as they "
            f"stand. Name the column 'demand ({unit})', or give the unit that they have"
        )
    return unit if len(found) == 1 else None


def _is_unit(text: str) -> bool:
    per_time = units.name_of(text.partition("/")[2]) in units.SECONDS
    return per_time or units.of_amount(text)[0] in units.KINDS_OF_AMOUNT


def align_axes(nodes: Table) -> None:
    """Both coordinates get the unit of x, or that of the one that has a unit."""
    if not {"x", "y"} <= nodes.fields.keys():
        return
    x, y = nodes.fields["x"], nodes.fields["y"]
    if not (x.unit and y.unit):
        nodes.fields["x"] = Field(x.values, x.unit or y.unit)
        return
    first, second = (str(units.canonical(unit)) for unit in (x.unit, y.unit))
    if first != second and {first, second} <= units.METRES.keys():
        ratio = Fraction(str(units.METRES[second])) / Fraction(str(units.METRES[first]))
        nodes.fields["y"] = Field(_scaled(y.values, ratio), x.unit)
    elif first != second and {first, second} & units.METRES.keys():
        cause = f"y is in {y.unit} and x in {x.unit}; give both one unit"
        raise nodes.problem(int(present(y.values).argmax()), cause, "y")


def _scaled(values: Values, ratio: Fraction) -> Values:
    """Dividing last keeps 700 kW at 0.7 MW."""
    above, below = ratio.as_integer_ratio()
    if ratio == 1:
        return values
    if isinstance(values, list):
        return [v * above / below if type(v) in (int, float) else v for v in values]
    return values * float(above) / float(below)

"""Brings demands, supplies and capacities into one unit, and x and y into another.

Demand, supply and capacity are the three *amounts*.
"""

from collections.abc import Iterable
from fractions import Fraction

from netrel._support import units
from netrel._support.messages import warn
from netrel.io.tables.source import Field, ParsedSheet
from netrel.model.attributes import AMOUNTS, Values, present

_MIXED = "mixed units"  # stands for the unit of an amount whose tables cannot be given one


def unify(tables: Iterable[ParsedSheet]) -> dict[str, str | None]:
    """Convert the amounts in these tables to one unit, and warn of those that cannot be.

    That unit is the first one that is stated for a demand, or else for a supply or a capacity.
    Return the unit in which each amount ends up, as keyword arguments of `Units`.
    """
    tables = list(tables)
    tables_with = {name: [table for table in tables if table.gives(name)] for name in AMOUNTS}
    stated = [
        (table, name, unit)
        for name in AMOUNTS
        for table in tables_with[name]
        if (unit := table.fields[name].unit)
    ]
    if not stated:
        return {}
    _, first_amount, target = stated[0]
    for table, name, unit in stated[1:]:
        failed_at = convert(table, name, target)
        if failed_at is not None:
            warn(
                f"{failed_at}: {name} is in {unit!r} and {first_amount} in {target!r}, which "
                "netrel cannot convert; the numbers are compared as they stand, so give both one "
                "unit"
            )
    demand_unit = _common_unit(tables_with["demand"], "demand", default=None)
    if tables_with["demand"] and first_amount != "demand" and units.is_amount(target):
        use = f"compared with the {first_amount}"
        point_out_plain(tables_with["demand"][0], "demand", use, target)
    # A supply or a capacity is in the unit of the demand, unless it is given another.
    default = demand_unit if units.is_amount(demand_unit) else None
    final_units = {"demand": demand_unit}
    for name in ("supply", "capacity"):
        final_unit = _common_unit(tables_with[name], name, default)
        if final_unit != default:
            final_units[name] = final_unit
    return final_units


def convert(table: ParsedSheet, name: str, target: str) -> str | None:
    """Convert an amount that has a unit to the unit `target`, in place.

    Return None if that succeeds, and otherwise the location of its first value, for a message.
    """
    values, unit = table.fields[name]
    ratio = units.amount_ratio(str(unit), target)
    if ratio is None:
        return table.where(int(present(values).argmax()), name)
    table.fields[name] = Field(_scaled(values, ratio), target)
    return None


def _common_unit(tables: list[ParsedSheet], name: str, default: str | None) -> str | None:
    """Return the unit that an amount has in all these tables. One without a unit has `default`.

    If the tables differ, return `_MIXED`, or None if some of them have no unit at all.
    """
    table_units = [table.fields[name].unit or default for table in tables]
    if not table_units:
        return default
    if len(set(table_units)) == 1:
        return table_units[0]
    if None not in table_units:
        return _MIXED
    stated = max(filter(None, table_units))
    if units.is_amount(stated):
        point_out_plain(tables[table_units.index(None)], name, "added to others", stated)
    return None


def point_out_plain(table: ParsedSheet, name: str, use: str, unit: str) -> None:
    """Warn that an amount without a unit meets others in `unit`. `use` says how it meets them."""
    warn(
        f"{table.place}: the values of {name!r} have no unit, and are {use} in {unit} as they "
        f"stand. Name the column '{name} ({unit})', or give the unit that they have"
    )


def align_axes(nodes: ParsedSheet) -> None:
    """Convert y to the unit of x. If only y has a unit, give that to x, which speaks for both."""
    if not {"x", "y"} <= nodes.fields.keys():
        return
    x, y = nodes.fields["x"], nodes.fields["y"]
    if not (x.unit and y.unit):
        nodes.fields["x"] = Field(x.values, x.unit or y.unit)
        return
    x_unit = str(units.canonical(x.unit))
    y_unit = str(units.canonical(y.unit))
    if x_unit == y_unit:
        return
    if x_unit in units.METRES and y_unit in units.METRES:
        ratio = Fraction(str(units.METRES[y_unit])) / Fraction(str(units.METRES[x_unit]))
        nodes.fields["y"] = Field(_scaled(y.values, ratio), x.unit)
    elif x_unit in units.METRES or y_unit in units.METRES:
        cause = f"y is in {y.unit} and x in {x.unit}; give both one unit"
        raise nodes.problem(int(present(y.values).argmax()), cause, "y")


def _scaled(values: Values, ratio: Fraction) -> Values:
    """Return the numbers times a ratio. The division comes last, so 700 kW is exactly 0.7 MW."""
    if ratio == 1:
        return values
    numerator, denominator = ratio.as_integer_ratio()
    if isinstance(values, list):
        return [
            value * numerator / denominator if type(value) in (int, float) else value
            for value in values
        ]
    return values * float(numerator) / float(denominator)

"""Brings demands, supplies and capacities into one unit, and x and y into another."""

from collections.abc import Iterable
from fractions import Fraction

from netrel._support import units
from netrel._support.messages import warn
from netrel.io.tables.source import Field, ParsedSheet
from netrel.model.attributes import AMOUNTS, Values, present

_MIXED = "mixed units"


def unify(tables: Iterable[ParsedSheet]) -> dict[str, str | None]:
    """The unit is that of the first demand that has one, or else of a supply or a capacity.

    Returns the units in which the three end up, as `Units` takes them.
    """
    tables = list(tables)
    given = {
        name: [t for t in tables if name in t.fields and present(t.fields[name].values).any()]
        for name in AMOUNTS
    }
    stated = [(t, name, u) for name in AMOUNTS for t in given[name] if (u := t.fields[name].unit)]
    if not stated:
        return {}
    _, first, target = stated[0]
    for table, name, unit in stated[1:]:
        if (doubt := convert(table, name, target)) is not None:
            warn(
                f"{doubt}: {name} is in {unit!r} and {first} in {target!r}, which netrel cannot "
                "convert; the numbers are compared as they stand, so give both one unit"
            )
    demand = _common_unit(given["demand"], "demand", None)
    if given["demand"] and first != "demand" and units.is_amount(target):
        point_out_plain(given["demand"][0], "demand", f"compared with the {first}", target)
    usual = demand if units.is_amount(demand) else None
    others = {name: _common_unit(given[name], name, usual) for name in AMOUNTS[1:]}
    return {"demand": demand} | {name: unit for name, unit in others.items() if unit != usual}


def convert(table: ParsedSheet, name: str, target: str) -> str | None:
    """Restate a field that has a unit. If that cannot be done, returns where it stands."""
    values, unit = table.fields[name]
    if (ratio := units.amount_ratio(str(unit), target)) is None:
        return table.where(int(present(values).argmax()), name)
    table.fields[name] = Field(_scaled(values, ratio), target)
    return None


def _common_unit(tables: list[ParsedSheet], name: str, usual: str | None) -> str | None:
    """A field without a unit is in the `usual` one."""
    found = [table.fields[name].unit or usual for table in tables]
    if len(set(found)) < 2:
        return found[0] if found else usual
    if None not in found:
        return _MIXED
    if units.is_amount(unit := max(filter(None, found))):
        point_out_plain(tables[found.index(None)], name, "added to others", unit)
    return None


def point_out_plain(table: ParsedSheet, name: str, use: str, unit: str) -> None:
    warn(
        f"{table.place}: the values of {name!r} have no unit, and are {use} in {unit} as they "
        f"stand. Name the column '{name} ({unit})', or give the unit that they have"
    )


def align_axes(nodes: ParsedSheet) -> None:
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

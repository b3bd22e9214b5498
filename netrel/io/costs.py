"""Reads the cost of an interruption by its length, and by the customers' sector."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.messages import and_more, first_few, warn
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.io.dispatch import table_for_analysis
from netrel.io.tables.columns import simplify, split_header
from netrel.io.tables.equipment import with_units
from netrel.io.tables.rates import is_remark
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.arrays.prices import Prices, prices_at
from netrel.model.system import System

_Points = dict[float, float]
_ALL = ""  # the sector of a table that names none


def read_prices(given: Any, system: System, demand: Floats) -> Prices:
    """From a mapping, or a table that has a column `sector` or a column for each."""
    if not demand.any():
        raise InputError("cost is per unit of demand, but no node has a demand")
    if isinstance(given, Prices):  # as read for another form of the network
        return given._replace(demand=_demands(given.names, system, demand))
    sectors: dict[str, _Points] = {}
    currency = ""
    if isinstance(given, Mapping):
        nested = any(isinstance(own, Mapping) for own in given.values())
        for sector, points in given.items() if nested else [(_ALL, given)]:
            if not isinstance(points, Mapping) or not points:
                raise InputError("cost maps lengths to costs, as in {'1 h': 5, '4 h': 30}")
            for length, cost in points.items():
                _add(sectors, system, str(sector), length, cost)
    elif isinstance(given, int | float):
        raise InputError(
            "cost is a table by the length of an interruption, as {'1 h': 5, '4 h': 30}"
        )
    else:
        currency = _add_table(sectors, system, table_for_analysis("cost", given))
    curves = [_curve(sector, points) for sector, points in sectors.items()]
    lengths = np.unique(np.concatenate([curve[0] for curve in curves]))
    prices = np.array([prices_at(curve, lengths) for curve in curves])
    return Prices(lengths, prices, _demands(list(sectors), system, demand), list(sectors), currency)


def _add(sectors: dict[str, _Points], system: System, sector: str, length: Any, cost: Any) -> None:
    if system.time_unit and isinstance(length, int | float) and length:
        raise InputError(
            f"the duration {length:g} of a cost has no unit. Write it as '{length:g} h', or name "
            "the column 'duration (h)'"
        )
    time = units.time_in("a cost's duration", length, system.time_unit)
    points, price = sectors.setdefault(sector, {}), checks.non_negative("a cost", cost)
    if points.setdefault(time, price) != price:
        raise InputError(f"the duration {length} has two costs. If they are by sector, name those")


def _add_table(sectors: dict[str, _Points], system: System, table: ParsedSheet) -> str:
    """Returns the currency."""
    columns = [c for c in table.origins[0].columns if c.name not in ("duration", "sector")]
    used = [c for c in columns if c.known] or [c for c in columns if not is_remark(c.name)]
    if not used:
        raise problem(table.place, None, "there is no column 'cost', nor one for each sector")
    for column in (c for c in columns if c not in used and not is_remark(c.name)):
        warn(f"{table.place}: the column {column.header!r} is not read")
    currencies, named = set(), table.column("sector")
    for column in used:
        name, unit = split_header(column.header)
        if unit is None and (named_so := re.fullmatch(r"(?i)cost[ _]+(.*(?:/|per[ _]).*)", name)):
            name, unit = _ALL, named_so[1].replace("_", " ")
        currency, factor = _per_demand(table, unit, system.units.of_amount("demand"))
        currencies.add(currency)
        rows = zip(with_units(table, "duration"), table.column(column.name), named, strict=True)
        for row, (length, cost, sector) in enumerate(rows):
            try:
                if cost is not None or column.known:
                    price = checks.non_negative("a cost", cost) * factor
                    _add(
                        sectors,
                        system,
                        str(sector or _ALL) if column.known else name,
                        length,
                        price,
                    )
            except InputError as error:
                raise table.problem(row, error, column.name) from None
    if len(currencies - {""}) > 1:
        raise problem(table.place, None, f"the costs are in {' and '.join(sorted(currencies))}")
    if len(sectors) == 1 and not used[0].known and "sector" not in system.nodes.attributes.names:
        sectors[_ALL] = sectors.popitem()[1]
    return max(currencies)


def _per_demand(table: ParsedSheet, unit: str | None, wanted: str | None) -> tuple[str, float]:
    """The currency of a unit such as EUR/kW, and the factor for the network's unit of demand."""
    currency, *rest = re.split(r"\s*(?:/|\bper\b)\s*", unit or "", maxsplit=1)
    per = rest[0].removeprefix("(").removesuffix(")") if rest else None
    if per is None or wanted is None:
        if wanted:
            warn(
                f"{table.place}: the costs are taken to be per {wanted}, the unit of the demands. "
                f"To say so, or to give another, name the column as in 'cost (EUR/{wanted})'"
            )
        elif per:
            warn(
                f"{table.place}: the costs are per {per}, and the demands are taken to be in that. "
                "If they are not, name their column as in 'demand (MW)'"
            )
        return currency, 1
    if (ratio := units.amount_ratio(wanted, per)) is None:
        cause = f"the costs are per {per}, but must be per unit of demand, such as {wanted}"
        raise problem(table.place, None, cause)
    return currency, float(ratio)


def _curve(sector: str, points: _Points) -> Floats:
    curve = np.array(sorted({0.0: 0.0, **points}.items())).T
    whose = f" of {sector!r}" * bool(sector)
    if (np.diff(curve[1]) < 0).any():
        raise InputError(
            f"the cost{whose} falls with the duration. Give that of a whole interruption, and not "
            "that per hour"
        )
    if curve.shape[1] < 2:
        raise InputError(f"the cost{whose} needs a duration above zero")
    return curve


def _demands(sectors: list[str], system: System, demand: Floats) -> Floats:
    """A row for each sector. That without a name takes all nodes that have no other."""
    if len({simplify(name) for name in sectors}) < len(sectors):
        raise InputError(f"two of the costs' sectors have one name: {first_few(sectors, 8)}")
    numbers = {simplify(name): number for number, name in enumerate(sectors)}
    attributes = system.nodes.attributes
    column = next((name for name in attributes.names if simplify(str(name)) == "sector"), "sector")
    theirs = attributes.column(column)
    names = (f"{own:g}" if isinstance(own, float) else str(own) for own in theirs)
    which = np.array([numbers.get(simplify(name), numbers.get(_ALL, -1)) for name in names])
    if (lacking := (which < 0) & (demand > 0)).any():
        node = int(lacking.argmax())
        what = "no sector" if theirs[node] is None else f"the sector {theirs[node]!r}"
        raise InputError(
            f"{system.nodes.ids.describe(node)}{and_more(lacking.sum())} has {what}, and the costs "
            f"are for {first_few(sectors, 8)}. Give each node with a demand one of those as "
            "`sector`"
        )
    return np.asarray(demand * (which == np.arange(len(sectors))[:, None]))

"""What the cells of a table of events mean."""

import itertools
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks, units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats, Id, Integers
from netrel.errors import InputError
from netrel.io.tables.equipment import known_id
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.attributes import as_floats, item, present
from netrel.model.ids import Ids, as_typed
from netrel.model.lengths import kilometres
from netrel.model.system import System
from netrel.model.topology import PART_OF

_KINDS = ("link", "node", "risk")
_CHANCES = ("q", "q_per_km", "node_q")
_BREAKS = {  # and the metres that they are per
    "breaks_per_km": 1e3,
    "breaks_per_100_km": 1e5,
    "breaks_per_mile": units.METRES["mile"],
    "breaks_per_1000_ft": units.METRES["kft"],
}


def distinct(cells: list[Any]) -> tuple[list[Any], Integers]:
    """In their order, and each cell's place among them."""
    numbers = defaultdict[Any, int](itertools.count().__next__)
    places = np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))
    return list(numbers), places


def point_out_twins(table: ParsedSheet, names: list[Id]) -> None:
    """One event that is spelled in two ways would count as two that do half the damage."""
    seen: dict[str, Id] = {}
    for name in names:
        check_time()
        key = unicodedata.normalize("NFKC", str(name)).casefold().strip(" .")
        if (first := seen.setdefault(key, name)) is not name:
            warn(f"{table.place}: {first!r} and {name!r} count as two events")
            return


def _numbers(table: ParsedSheet, name: str) -> Floats:
    """NaN where there is none."""
    values, is_chance = table.fields[name].values, name in _CHANCES
    found = as_floats(values)
    wrong = present(values) & ~((found >= 0) & (found <= (1 if is_chance else 1e300)))
    for row in np.flatnonzero(wrong)[:1].tolist():
        try:
            (checks.probability if is_chance else checks.non_negative)(name, item(values, row))
        except InputError as error:
            raise table.problem(row, error, name) from None
    return found


def severities(table: ParsedSheet) -> dict[str, Floats]:
    """The columns that say how bad the damage is, with all breaks per km."""
    found = {
        name: _numbers(table, name) for name in (*_CHANCES, "intensity") if name in table.fields
    }
    for name in table.fields.keys() & {*_BREAKS, "q_per_km"}:
        unit = table.fields[name].unit
        if unit not in (None, "%") and not ("km" in name and unit in ("1/km", "/km", "per km")):
            raise problem(
                table.place, None, f"{name} takes no unit {unit!r}; there are {', '.join(_BREAKS)}"
            )
    if len(given := [name for name in _BREAKS if name in table.fields]) > 1:
        raise problem(table.place, None, f"it has both {given[0]} and {given[1]}")
    if given:
        found["breaks_per_km"] = _numbers(table, given[0]) * (1000 / _BREAKS[given[0]])
    return found


def _yearly(table: ParsedSheet, name: str) -> tuple[Floats, bool]:
    """A column as rates, and whether those are known to be per year."""
    values, unit = _numbers(table, name), table.fields[name].unit
    if name == "return_period":
        if (values == 0).any():
            raise table.problem(int((values == 0).argmax()), "this must be above zero", name)
        return units.ratio("year", units.of_time(unit or "year")) / values, True
    if unit is None:
        header = next(own.header for own in table.origins[0].columns if own.name == name).lower()
        return values, "annual" in header or "year" in header
    if units.name_of(unit) in units.SECONDS and np.nanmax(np.append(values, 0)) > 1:
        cause = f"a rate is not in {unit}. Name the column 'rate (1/{unit})', or 'return period'"
        raise problem(table.place, None, cause)
    if (own := units.of_rate(units.as_rate(unit))).per_km:
        raise problem(table.place, None, "an event's rate cannot be per length")
    return values / own.divisor * units.ratio("year", own.time), True


def rates_of(
    table: ParsedSheet, event: Integers, names: list[Id]
) -> tuple[Floats | None, str | None]:
    """Per year, if the table has a unit."""
    columns = [_yearly(table, name) for name in ("rate", "return_period") if name in table.fields]
    columns = [own for own in columns if not np.isnan(own[0]).all()]
    if not columns:
        return None, None
    rates = np.full(len(names), np.nan)
    for values, _ in reversed(columns):
        stated = np.flatnonzero(~np.isnan(values))[::-1]
        rates[event[stated]] = values[stated]
    for values, _ in columns:
        # A return period beside its rate is often rounded.
        if (differs := abs(values - rates[event]) > 0.02 * (len(columns) - 1) * values).any():
            raise table.problem(int(differs.argmax()), "the event has another rate already")
    if (lacking := np.isnan(rates)).any():
        cause = f"the event {names[lacking.argmax()]!r}{and_more(lacking.sum())} has no rate"
        raise problem(table.place, None, cause)
    return rates, "year" if any(yearly for _, yearly in columns) else None


def elements_of(table: ParsedSheet, system: System) -> tuple[Integers, Integers]:
    """Per row: the kind of its element or -1, and that one's position.

    A line of a map that has been split gets the count of the links.
    """
    kinds, positions = np.full(table.count, -1), np.zeros(table.count, np.int64)
    for number, (kind, side) in enumerate(zip(_KINDS, system.sides, strict=True)):
        if kind in table.fields:
            names, which = distinct(table.column(kind))
            places = [
                len(side)
                if kind == "link" and name is not None and len(side.ids.parts_of(name)) > 1
                else _position(table, side.ids, name, which, n)
                for n, name in enumerate(names)
            ]
            found = np.array(places)[which]
            if (both := (found >= 0) & (kinds >= 0)).any():
                cause = "a row names one link or one node, and not both"
                raise table.problem(int(both.argmax()), cause)
            kinds[found >= 0], positions[found >= 0] = number, found[found >= 0]
    return kinds, positions


def _position(table: ParsedSheet, ids: Ids, name: Any, which: Integers, number: int) -> int:
    if name is None:
        return -1
    try:
        return ids.position(known_id(ids, name if ids.find(name) is not None else as_typed(name)))
    except InputError as error:
        place = table.where(int((which == number).argmax()), ids.kind)
        raise type(error)(f"{place}: {error}") from None


def shares_of_lines(system: System) -> Floats:
    """Per element: its share by length of a line that was split, and else one."""
    found, wholes = np.ones(system.element_count), system.links.attributes.column(PART_OF)
    if (parts := present(wholes)).any():
        km = kilometres(system.topology, system.links.ids, parts) + 1e-12
        line = distinct(list(itertools.compress(wholes, parts)))[1]
        found[np.flatnonzero(parts)] = km / np.bincount(line, km)[line]
    return found


def parts_of(
    table: ParsedSheet, system: System, event: Integers, kinds: Integers, positions: Integers
) -> tuple[Integers, Integers, Floats]:
    """The rows that name an element, its position, and its share by length of a split line."""
    split, count = (kinds == 0) & (positions == len(system.links)), system.element_count
    rows = np.flatnonzero((kinds >= 0) & ~split)
    found: list[Any] = [(rows, positions[rows], np.broadcast_to(1.0, len(rows)))]
    if split.any():
        lines, names = system.links.ids, table.column("link")
        of_lines = shares_of_lines(system)
        for row in np.flatnonzero(split).tolist():
            own = np.array(lines.parts_of(names[row]))
            found.append((np.full(len(own), row), own, of_lines[own]))
        found = [tuple(np.concatenate(side) for side in zip(*found, strict=True))]
    rows, positions, shares = found[0]
    keys = (event[rows] * len(_KINDS) + kinds[rows]) * count + positions
    if not np.diff(np.sort(keys)).all():
        twice = np.delete(rows, np.unique(keys, return_index=True)[1])
        raise table.problem(int(twice.min()), "this element is in this event already")
    return rows, positions, shares

"""Reads the events, and gives each element's chance of damage in each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netrel._model.attributes import as_floats, item, present
from netrel._model.ids import Ids, as_typed
from netrel._model.system import System
from netrel._sheets.equipment import known_id
from netrel._sheets.rates import is_remark
from netrel._sheets.source import ParsedSheet, problem
from netrel._support import checks, units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Id, Indices, Integers
from netrel.errors import InputError
from netrel.hazards.areas import Areas, read_areas
from netrel.io.dispatch import TableFile, table_for_analysis
from netrel.io.layers.opening import is_layer

FACTOR = "damage_factor"
_KINDS = ("link", "node", "risk")
_CHANCES = ("q", "q_per_km", "node_q")
_SEVERITIES = (*_CHANCES, "intensity", "breaks_per_km")


class Damages(NamedTuple):
    """Event e damages the elements from first[e] to first[e + 1], with those chances."""

    first: Integers
    elements: Indices
    chances: Floats

    def part(self, start: int, stop: int) -> "Damages":
        own = slice(self.first[start], self.first[stop])
        return Damages(
            self.first[start : stop + 1] - own.start, self.elements[own], self.chances[own]
        )

    def rows(self) -> Iterator[tuple[Indices, Floats]]:
        for start, stop in zip(self.first, self.first[1:], strict=False):
            yield self.elements[start:stop], self.chances[start:stop]

    def struck(self, count: int) -> Flags:
        return np.bincount(self.elements, minlength=count) > 0


class Events:
    """They may be put on any network that has the given one's elements, and further links."""

    def __init__(self, given: Any, system: System) -> None:
        source, shapes = TableFile.of(given), None
        if is_layer(source.path):
            table, shapes = read_areas(source)
        else:
            table = table_for_analysis("event", given)
        self._place = table.place
        self.names, self._event = _distinct(table.column("event"))
        self.rates, self.unit = _rates(table, self._event, self.names)
        self._values = {name: _numbers(table, name) for name in _SEVERITIES if name in table.fields}
        self._kind, self._position = _named(table, system)
        self._areas = Areas.of(table, shapes, system, self._kind < 0)
        self._check_rows(table)

    @classmethod
    def of(cls, given: Any, system: System) -> "Events":
        return given if isinstance(given, Events) else cls(given, system)

    @property
    def weights(self) -> Floats:
        return np.full(len(self.names), 1 / len(self.names)) if self.rates is None else self.rates

    def _given(self, *names: str) -> Integers:
        """Per row: how many of these it has."""
        return sum((~np.isnan(self._values[n]) for n in names if n in self._values), 0 * self._kind)

    def _check_rows(self, table: ParsedSheet) -> None:
        for column in table.origins[0].columns:
            if not column.known and not is_remark(column.name):
                warn(f"{table.place}: the column {column.header!r} is not read")
        named, placed = self._kind >= 0, np.zeros(table.count, bool)
        placed[[] if self._areas is None else self._areas.rows] = True
        own, of_areas = self._given("q", "intensity"), self._given("q_per_km", "breaks_per_km")
        of_nodes = self._given("node_q")
        for wrong, cause in (
            (named & (own != 1), "an element needs either q or intensity"),
            (
                named & (of_areas + of_nodes > 0),
                "an element takes q or intensity, and no damage per km or node_q",
            ),
            (
                placed & ((own + of_areas > 1) | (own + of_areas + of_nodes == 0)),
                "an area needs one of q, q_per_km, breaks_per_km and intensity",
            ),
            (
                ~named & ~placed & (own + of_areas + of_nodes > 0),
                "the row names no link, node or area",
            ),
        ):
            if wrong.any():
                raise table.problem(int(wrong.argmax()), cause)
        if not (named | placed).any():
            raise problem(table.place, None, "no row has a link, a node or an area, with its q")
        rows = np.flatnonzero(named)
        keys = (self._event[rows] * 3 + self._kind[rows]) * (
            self._position.max() + 1
        ) + self._position[rows]
        order = np.argsort(keys, kind="stable")
        if (twice := rows[order[1:][np.diff(keys[order]) == 0]]).size:
            raise table.problem(int(twice.min()), "this element is in this event already")

    def on(self, system: System) -> Damages:
        count, starts = system.element_count, np.cumsum([0, len(system.links), len(system.nodes)])
        rows = np.flatnonzero(self._kind >= 0)
        elements = starts[self._kind[rows]] + self._position[rows]
        chances = self._chances(system, rows, elements, lacking=True)
        keys = self._event[rows] * count + elements
        if self._areas is not None:
            keys, chances = self._with_areas(system, self._areas, keys, chances)
        if FACTOR in (*system.links.attributes.names, *system.nodes.attributes.names):
            factors = np.nan_to_num(_attribute(system, FACTOR), nan=1)
            chances = np.minimum(chances * factors[keys % count], 1)
        keys, chances = keys[chances > 0], chances[chances > 0]
        order = np.argsort(keys, kind="stable") if (np.diff(keys) < 0).any() else slice(None)
        first = np.searchsorted(keys[order], np.arange(len(self.names) + 1) * count)
        return Damages(first, (keys[order] % count).astype(np.int32), chances[order])

    def _chances(
        self, system: System, rows: Integers, elements: Integers, *, lacking: bool
    ) -> Floats:
        """By `q` or by `intensity`. With `lacking`, an element without a fragility is an error."""
        nothing = np.full(len(self._kind), np.nan)
        chances, shaking = (self._values.get(name, nothing)[rows] for name in ("q", "intensity"))
        if (shaken := ~np.isnan(shaking)).any():
            from scipy.special import ndtr

            median, beta = (
                _attribute(system, name)[elements[shaken]] for name in ("median", "beta")
            )
            known = (median > 0) & (beta > 0)
            if (
                bad := ~known & (lacking | ~np.isnan(median) | ~np.isnan(beta))
            ).any() or not known.any():
                element = system.element(int(elements[shaken][bad.argmax()]))
                raise InputError(
                    f"{self._place}: {element} gets an intensity, so it needs the attributes "
                    "median and beta of a lognormal fragility, both above zero"
                )
            with np.errstate(divide="ignore"):
                chances[shaken] = ndtr(np.log(shaking[shaken] / median) / beta)
        return np.nan_to_num(chances)

    def _with_areas(
        self, system: System, areas: Areas, keys: Integers, chances: Floats
    ) -> tuple[Integers, Floats]:
        """Damage per km adds up along a link. Of all other chances it takes the largest."""
        rows, elements, km = areas.hits(
            system, lengths=bool(self._given("q_per_km", "breaks_per_km").any())
        )
        value = {name: np.nan_to_num(own[rows]) for name, own in self._values.items()}
        of_links, own = (
            elements < len(system.links),
            self._event[rows] * system.element_count + elements,
        )
        found = self._chances(system, rows, elements, lacking=False)
        found[~of_links & (value.get("q", 0) > 0)] = 0
        found = np.maximum(found, value.get("node_q", 0) * ~of_links)
        per_km = value.get("breaks_per_km", 0) - np.log1p(
            -np.minimum(value.get("q_per_km", 0), 1 - 1e-16)
        )
        keys, which = np.unique(np.append(own, keys), return_inverse=True)
        merged = -np.expm1(-np.bincount(which[: len(own)], per_km * km, len(keys)))
        np.maximum.at(merged, which, np.append(found, chances))
        return keys, merged


def _distinct(cells: list[Any]) -> tuple[list[Any], Integers]:
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))


def _numbers(table: ParsedSheet, name: str) -> Floats:
    """NaN where there is none."""
    values = table.fields[name].values
    found, check = (
        as_floats(values),
        checks.probability if name in _CHANCES else checks.non_negative,
    )
    wrong = present(values) & ~((found >= 0) & (found <= (1 if name in _CHANCES else 1e300)))
    for row in np.flatnonzero(wrong)[:1].tolist():
        try:
            check(name, item(values, row))
        except InputError as error:
            raise table.problem(row, error, name) from None
    return found


def _rates(
    table: ParsedSheet, event: Integers, names: list[Id]
) -> tuple[Floats | None, str | None]:
    """Per year, if the table has a unit."""
    given = [name for name in ("rate", "return_period") if name in table.fields]
    if not given or np.isnan(values := _numbers(table, given[0])).all():
        return None, None
    name, unit = given[0], table.fields[given[0]].unit
    rates, stated = np.full(len(names), np.nan), ~np.isnan(values)
    rates[event[stated][::-1]] = values[stated][::-1]
    if (differs := stated & (values != rates[event])).any():
        raise table.problem(int(differs.argmax()), f"the event has another {name} above", name)
    if (lacking := np.isnan(rates) | ((rates == 0) & (name != "rate"))).any():
        cause = f"the event {names[lacking.argmax()]!r}{and_more(lacking.sum())} has no {name}"
        raise problem(table.place, None, cause)
    if name != "rate":
        return units.ratio("year", units.of_time(unit or "year")) / rates, "year"
    if unit is None:
        return rates, None
    if (own := units.of_rate(units.as_rate(unit))).per_km:
        raise problem(table.place, None, "an event's rate cannot be per length")
    return rates / own.divisor * units.ratio("year", own.time), "year"


def _named(table: ParsedSheet, system: System) -> tuple[Integers, Integers]:
    """Per row: the kind of its element or -1, and that one's position."""
    kinds, positions = np.full(table.count, -1), np.zeros(table.count, np.int64)
    for number, (kind, side) in enumerate(zip(_KINDS, system.sides, strict=True)):
        if kind in table.fields:
            names, which = _distinct(table.column(kind))
            found = np.array(
                [_position(table, side.ids, name, which, n) for n, name in enumerate(names)]
            )[which]
            if (both := (found >= 0) & (kinds >= 0)).any():
                raise table.problem(
                    int(both.argmax()), "a row names one link or one node, and not both"
                )
            kinds[found >= 0], positions[found >= 0] = number, found[found >= 0]
    return kinds, positions


def _position(table: ParsedSheet, ids: Ids, name: Any, which: Integers, number: int) -> int:
    if name is None:
        return -1
    try:
        return ids.position(known_id(ids, name if ids.find(name) is not None else as_typed(name)))
    except InputError as error:
        raise type(error)(
            f"{table.where(int((which == number).argmax()), ids.kind)}: {error}"
        ) from None


def _attribute(system: System, name: str) -> Floats:
    """Per element; NaN where it has none."""
    parts = []
    for side in system.sides:
        values = side.attributes.values(name)
        parts.append(found := as_floats(values))
        for at in np.flatnonzero(present(values) & ~((found >= 0) & (found < np.inf))).tolist():
            checks.non_negative(f"{side.ids.describe(at)}: {name}", item(values, at))
    return np.concatenate(parts)

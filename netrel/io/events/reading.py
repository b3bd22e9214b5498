"""The events, and each element's chance of damage in each."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.errors import InputError, NetrelNote
from netrel.io.dispatch import TableFile, table_for_analysis
from netrel.io.events.areas import Areas, Hits, read_areas
from netrel.io.events.sheet import (
    distinct,
    elements_of,
    parts_of,
    point_out_twins,
    rates_of,
    severities,
    shares_of_lines,
)
from netrel.io.layers.opening import is_layer
from netrel.io.table_size import require_room_for
from netrel.io.tables.rates import point_out_unread
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.attributes import as_floats, item, present
from netrel.model.system import System

FACTOR = "damage_factor"
_NEARLY = 1 - 1e-16  # certain, with a logarithm of its complement
_BYTES_PER_ROW = 100  # while a table is read
_BYTES_PER_EVENT = 300  # for its name, its figures and its sums
_BYTES_PER_DAMAGE = 32  # for one element in one event, while the groups of areas are joined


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

    def of(self, event: int) -> tuple[Indices, Floats]:
        own = slice(self.first[event], self.first[event + 1])
        return self.elements[own], self.chances[own]

    def struck(self, count: int) -> Flags:
        return np.bincount(self.elements, minlength=count) > 0


class _Chances(NamedTuple):
    """Chances of damage, each with the key `event * element_count + element`."""

    keys: Integers
    chances: Floats


class _Exposure(NamedTuple):
    """Like `_Chances`, with the expected breaks that the damage per km adds."""

    keys: Integers
    chances: Floats
    breaks: Floats


class _Fragilities(NamedTuple):
    """Each element's lognormal fragility, with NaN where it has none."""

    median: Floats
    beta: Floats
    unit: str | None  # of the median


class Events:
    """They may be put on any network that has the given one's elements, and further links."""

    def __init__(self, given: Any, system: System, budget: Budget) -> None:
        require_room_for(given, _BYTES_PER_ROW, budget)
        source, shapes = TableFile.of(given), None
        if is_layer(source.path):
            table, shapes = read_areas(source)
        else:
            table = table_for_analysis("event", given)
        budget.require(_BYTES_PER_ROW * table.count)
        check_time()
        self._place, self._intensity = table.place, table.fields.get("intensity", ((), None))[1]
        self.names, self._event = distinct(table.column("event"))
        budget.require(_BYTES_PER_EVENT * len(self.names))
        check_time()
        point_out_twins(table, self.names)
        self.rates, self.unit = rates_of(table, self._event, self.names)
        check_time()
        self._values, (self._kind, positions) = severities(table), elements_of(table, system)
        self._areas = Areas.of(table, shapes, system, self._kind < 0, self._event, budget)
        check_time()
        self._check_rows(table)
        self._parts = parts_of(table, system, self._event, self._kind, positions)
        self._told = False  # of doubts about the fragilities

    @classmethod
    def of(cls, given: Any, system: System, budget: Budget | None = None) -> "Events":
        """Read a table of events within a budget, unless it has been read already."""
        if isinstance(given, Events):
            return given
        with _within(budget, "reading the events") as limits:
            return cls(given, system, limits)

    @property
    def weights(self) -> Floats:
        return np.full(len(self.names), 1 / len(self.names)) if self.rates is None else self.rates

    def _given(self, *names: str) -> Any:
        """Per row: how many of these it has."""
        flags = (~np.isnan(self._values[name]) for name in names if name in self._values)
        return sum(flags, np.zeros(len(self._kind), np.int8))

    def _check_rows(self, table: ParsedSheet) -> None:
        effect = ", and the events count as equally likely" * (self.rates is None)
        point_out_unread(table, "event", effect)
        named, placed = self._kind >= 0, np.zeros(table.count, bool)
        placed[[] if self._areas is None else self._areas.rows] = True
        own, of_areas = self._given("q", "intensity"), self._given("q_per_km", "breaks_per_km")
        of_nodes = self._given("node_q")
        circles = "radius" in table.fields and present(table.fields["radius"].values)
        for wrong, cause in (
            (
                named & circles,
                "a row has an element or a circle, and not both",
            ),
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

    def on(self, system: System, budget: Budget | None = None) -> Damages:
        """Return each element's chance of damage in each event."""
        elements, chances = [], []
        sizes = np.zeros(len(self.names), np.int64)
        total = 0
        with _within(budget, "the damage of so many events") as limits:
            for part in self._sorted_parts(system):
                check_time()
                possible = part.chances > 0
                events, damaged = np.divmod(part.keys[possible], system.element_count)
                np.add.at(sizes, events, 1)
                elements.append(damaged.astype(np.int32))
                chances.append(part.chances[possible])
                total += len(damaged)
                limits.require(_BYTES_PER_DAMAGE * total)
        first = np.append(0, sizes.cumsum())
        return Damages(first, np.concatenate(elements), np.concatenate(chances))

    def _sorted_parts(self, system: System) -> Iterator[_Chances]:
        """Yield the chances of all pairs of an event and an element, in the order of their keys."""
        starts = np.cumsum([0, len(system.links), len(system.nodes)])
        rows, positions, shares = self._parts
        elements = starts[self._kind[rows]] + positions
        factors, fragilities = _factors(system), self._fragilities(system)
        if fragilities is not None:
            shaken = elements[~np.isnan(self._values["intensity"][rows])]
            self._check_fragilities(system, fragilities, shaken, required=True)
        chances = _shared(self._chances(rows, elements, fragilities) * factors[elements], shares)
        keys = self._event[rows] * system.element_count + elements
        order = np.argsort(keys, kind="stable") if (np.diff(keys) < 0).any() else slice(None)
        named = _Chances(keys[order], chances[order])
        if self._areas is None:
            yield named
        else:
            yield from self._with_areas(system, self._areas, factors, fragilities, named)

    def _fragilities(self, system: System) -> _Fragilities | None:
        """Return those of the network, or None if no row has an intensity."""
        if not self._given("intensity").any():
            return None
        median, unit = _attribute(system, "median")
        return _Fragilities(median, _attribute(system, "beta")[0], unit)

    def _chances(
        self, rows: Integers, elements: Integers, fragilities: _Fragilities | None
    ) -> Floats:
        """Return the chances by `q` or by `intensity`. An element without a fragility holds."""
        chances = self._values["q"][rows] if "q" in self._values else np.zeros(len(rows))
        if fragilities is not None:
            from scipy.special import ndtr

            intensities = self._values["intensity"][rows]
            shaken = ~np.isnan(intensities)
            median, beta = fragilities.median[elements[shaken]], fragilities.beta[elements[shaken]]
            with np.errstate(divide="ignore", invalid="ignore"):
                chances[shaken] = ndtr(np.log(intensities[shaken] / median) / beta)
        return np.nan_to_num(chances)

    def _check_fragilities(
        self, system: System, fragilities: _Fragilities, elements: Integers, *, required: bool
    ) -> None:
        """Check those of the shaken elements. Unless they are `required`, some may have none."""
        if not len(elements):
            return
        median, beta, unit = fragilities
        found = np.array([median, beta])[:, elements]
        known = (found > 0).all(axis=0)
        if (bad := ~known & (required | ~np.isnan(found).all(axis=0))).any() or not known.any():
            raise InputError(
                f"{self._place}: {system.element(int(elements[bad.argmax()]))} gets an intensity, "
                "so it needs the attributes median and beta of a lognormal fragility, both above "
                "zero"
            )
        if unit and self._intensity and unit.casefold() != self._intensity.casefold():
            raise InputError(
                f"{self._place}: the intensity is in {self._intensity}, but the median in {unit}"
            )
        if not self._told and self._intensity and not unit:
            warn(f"the median has no unit, and is taken to be in {self._intensity}", NetrelNote)
        spared = np.unique(elements[~known & (elements < len(system.links))])
        if not self._told and len(spared) and np.isfinite(median[: len(system.links)]).any():
            link = f"{system.element(int(spared[0]))}{and_more(len(spared))}"
            warn(f"{link} is shaken, but has no median and beta, and so always holds")
        self._told = self._told or not required

    def _with_areas(
        self,
        system: System,
        areas: Areas,
        factors: Floats,
        fragilities: _Fragilities | None,
        named: _Chances,
    ) -> Iterator[_Chances]:
        """Yield the damage of the areas and of the `named` elements, some whole events at a time.

        Damage per km adds up along a link. Of all other chances the largest counts.
        """
        count, line_shares = system.element_count, shares_of_lines(system)
        by_length = bool(self._given("q_per_km", "breaks_per_km").any())
        shaken = np.zeros(count, bool)
        unfinished = _Exposure(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        named_start = 0
        for hits in areas.hits(system, lengths=by_length):
            if fragilities is not None:
                shaken[hits.elements[~np.isnan(self._values["intensity"][hits.rows])]] = True
            chances = self._chances_in_areas(system, hits, fragilities)
            of_areas = _Exposure(
                keys=self._event[hits.rows] * count + hits.elements,
                chances=_shared(chances * factors[hits.elements], line_shares[hits.elements]),
                breaks=self._breaks_per_km(hits.rows) * hits.km,
            )
            open_key = hits.open_event * count
            rows = slice(named_start, int(named.keys.searchsorted(open_key)))
            named_start = rows.stop
            of_named = _Exposure(named.keys[rows], named.chances[rows], 0 * named.chances[rows])
            merged = _merged(unfinished, of_areas, of_named)
            done = merged.keys < open_key
            unfinished = _Exposure(merged.keys[~done], merged.chances[~done], merged.breaks[~done])
            keys = merged.keys[done]
            by_breaks = np.minimum(-np.expm1(-merged.breaks[done]) * factors[keys % count], 1)
            yield _Chances(keys, np.maximum(merged.chances[done], by_breaks))
        if fragilities is not None:
            self._check_fragilities(system, fragilities, np.flatnonzero(shaken), required=False)

    def _chances_in_areas(
        self, system: System, hits: Hits, fragilities: _Fragilities | None
    ) -> Floats:
        """Return the chances that do not go by length. An area's `q` is for links alone."""
        is_node = hits.elements >= len(system.links)
        chances = self._chances(hits.rows, hits.elements, fragilities)
        chances[is_node & (self._column("q", hits.rows) > 0)] = 0
        return np.asarray(np.maximum(chances, self._column("node_q", hits.rows) * is_node))

    def _breaks_per_km(self, rows: Integers) -> Floats:
        from_chance = -np.log1p(-np.minimum(self._column("q_per_km", rows), _NEARLY))
        return np.asarray(self._column("breaks_per_km", rows) + from_chance)

    def _column(self, name: str, rows: Integers) -> Floats:
        """Return some rows of a column, with zero where there is no value."""
        if name not in self._values:
            return np.zeros(len(rows))
        return np.nan_to_num(self._values[name][rows])


@contextmanager
def _within(budget: Budget | None, what: str) -> Iterator[Budget]:
    """Enforce a budget on some work. Without one, only the caller's own deadline holds."""
    if budget is None:
        yield Budget(max_memory=np.inf)
    else:
        with budget.with_grace().limiting(what, "or give fewer events at a time"):
            yield budget


def _merged(*parts: _Exposure) -> _Exposure:
    """Return one entry for each key, in their order: its largest chance, and all its breaks."""
    keys, chances, breaks = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    keys, places = np.unique(keys, return_inverse=True)
    merged = _Exposure(keys, np.zeros(len(keys)), np.zeros(len(keys)))
    np.maximum.at(merged.chances, places, chances)
    np.add.at(merged.breaks, places, breaks)
    return merged


def _shared(chances: Floats, shares: Floats) -> Floats:
    """The parts of a line then fail as the whole would."""
    found, split = np.minimum(chances, 1), np.flatnonzero(shares < 1)
    found[split] = -np.expm1(shares[split] * np.log1p(-np.minimum(found[split], _NEARLY)))
    return found


def _factors(system: System) -> Floats:
    factors, unit = _attribute(system, FACTOR)
    if unit not in (None, "%", "-"):
        raise InputError(f"{FACTOR} is a plain number or a percentage, and not in {unit!r}")
    return np.nan_to_num(factors / (100 if unit == "%" else 1), nan=1)


def _attribute(system: System, name: str) -> tuple[Floats, str | None]:
    """Per element, and NaN where it has none; and the unit in its header."""
    parts, unit = [], None
    for side in system.sides:
        values, own = side.attributes.spelled(name)
        parts.append(found := as_floats(values))
        for at in np.flatnonzero(present(values) & ~((found >= 0) & (found < np.inf))).tolist():
            checks.non_negative(f"{side.ids.describe(at)}: {name}", item(values, at))
        if own and unit and own != unit:
            raise InputError(f"{name} is in {unit} for some elements, and in {own} for others")
        unit = unit or own
    return np.concatenate(parts), unit

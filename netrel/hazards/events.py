"""The events, and each element's chance of damage in each."""

from typing import Any, NamedTuple

import numpy as np

from netrel._model.attributes import as_floats, item, present
from netrel._model.system import System
from netrel._sheets.rates import point_out_unread
from netrel._sheets.source import ParsedSheet, problem
from netrel._support import checks
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.errors import InputError, NetrelNote
from netrel.hazards.areas import Areas, read_areas
from netrel.hazards.sheet import (
    distinct,
    elements_of,
    parts_of,
    point_out_twins,
    rates_of,
    severities,
    shares_of_lines,
)
from netrel.io.dispatch import TableFile, table_for_analysis
from netrel.io.layers.opening import is_layer

FACTOR = "damage_factor"
_NEARLY = 1 - 1e-16  # certain, with a logarithm of its complement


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


class Events:
    """They may be put on any network that has the given one's elements, and further links."""

    def __init__(self, given: Any, system: System) -> None:
        source, shapes = TableFile.of(given), None
        if is_layer(source.path):
            table, shapes = read_areas(source)
        else:
            table = table_for_analysis("event", given)
        self._place, self._intensity = table.place, table.fields.get("intensity", ((), None))[1]
        self.names, self._event = distinct(table.column("event"))
        point_out_twins(table, self.names)
        self.rates, self.unit = rates_of(table, self._event, self.names)
        self._values, (self._kind, positions) = severities(table), elements_of(table, system)
        self._areas = Areas.of(table, shapes, system, self._kind < 0)
        self._check_rows(table)
        self._parts = parts_of(table, system, self._event, self._kind, positions)
        self._told = False  # of doubts about the fragilities

    @classmethod
    def of(cls, given: Any, system: System) -> "Events":
        return given if isinstance(given, Events) else cls(given, system)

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

    def on(self, system: System) -> Damages:
        count, starts = system.element_count, np.cumsum([0, len(system.links), len(system.nodes)])
        rows, positions, shares = self._parts
        elements = starts[self._kind[rows]] + positions
        factors = _factors(system)
        chances = self._chances(system, rows, elements, lacking=True)
        chances = _shared(chances * factors[elements], shares)
        keys = self._event[rows] * count + elements
        if self._areas is not None:
            keys, chances = self._with_areas(system, self._areas, factors, (keys, chances))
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

            median, beta = self._fragilities(system, elements[shaken], lacking=lacking)
            with np.errstate(divide="ignore"):
                chances[shaken] = ndtr(np.log(shaking[shaken] / median) / beta)
        return np.nan_to_num(chances)

    def _fragilities(self, system: System, elements: Integers, *, lacking: bool) -> Floats:
        (median, unit), (beta, _) = (_attribute(system, name) for name in ("median", "beta"))
        found = np.array([median, beta])[:, elements]
        known = (found > 0).all(axis=0)
        if (bad := ~known & (lacking | ~np.isnan(found).all(axis=0))).any() or not known.any():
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
        self._told = self._told or not lacking
        return found

    def _with_areas(
        self, system: System, areas: Areas, factors: Floats, named: tuple[Integers, Floats]
    ) -> tuple[Integers, Floats]:
        """Damage per km adds up along a link. Of all other chances it takes the largest."""
        by_length, count = self._given("q_per_km", "breaks_per_km").any(), system.element_count
        rows, elements, km = areas.hits(system, lengths=bool(by_length))
        value = {name: np.nan_to_num(own[rows]) for name, own in self._values.items()}
        of_nodes = elements >= len(system.links)
        found = self._chances(system, rows, elements, lacking=False)
        found[of_nodes & (value.get("q", 0) > 0)] = 0
        found = np.maximum(found, value.get("node_q", 0) * of_nodes)
        found = _shared(found * factors[elements], shares_of_lines(system)[elements])
        per_km = -np.log1p(-np.minimum(value.get("q_per_km", 0), _NEARLY))
        breaks = (value.get("breaks_per_km", 0) + per_km) * km
        keys = np.append(self._event[rows] * count + elements, named[0])
        keys, which = np.unique(keys, return_inverse=True)
        merged = -np.expm1(-np.bincount(which[: len(rows)], breaks, len(keys)))
        merged = np.minimum(merged * factors[keys % count], 1)
        np.maximum.at(merged, which, np.append(found, named[1]))
        return keys, merged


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

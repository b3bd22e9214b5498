"""The elements that fail or run derated, with the chances of their levels."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netrel._support import checks, units
from netrel._support.messages import warn
from netrel._support.typing import Floats, Indices
from netrel.errors import InputError
from netrel.io.profiles.reading import spelled
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

# A variable's level is WHOLE (fully up), FAILED, or a higher number for each derated state.
WHOLE, FAILED = 0, 1  # as in _core/flow/shortfall.pyx
Levels: TypeAlias = NDArray[np.uint8]  # a row per state, and a column per variable
_MOST_LEVELS = 100  # a level must fit in a byte, and every variable has room for all levels


class Variables(NamedTuple):
    elements: Indices
    chances: Floats  # a row per variable, and a column per level
    reduced: Floats  # likewise: the share of its amount that is left
    cycles: Cycles  # of all elements, per hour
    timeless: str  # why there are no frequencies, if so

    @classmethod
    def of(cls, system: System, amounts: Floats) -> "Variables":
        """`amounts` are those that a derating lowers, per link and node."""
        connected, derated = system.with_perfect_connectors(), _deratings(system, amounts)
        cycles, timeless = _cycles(connected, bool(derated))
        varies = (cycles.down[0] > 0) & (cycles.up[0] > 0)
        varies[list(derated)] = cycles.up[0, list(derated)] > 0
        elements = np.flatnonzero(varies).astype(np.int32)
        chances, reduced = np.zeros(
            (2, len(elements), 2 + max(map(len, derated.values()), default=0))
        )
        chances[:, :2] = np.column_stack([cycles.up[0, elements], cycles.down[0, elements]])
        reduced[:, WHOLE] = 1
        for variable, element in enumerate(elements.tolist() if derated else ()):
            for level, (amount, chance) in enumerate(derated.get(element, {}).items(), 2):
                chances[variable, level], reduced[variable, level] = (
                    chance,
                    amount / amounts[element],
                )
                chances[variable, WHOLE] -= chance
            if chances[variable, WHOLE] < -1e-12:
                raise InputError(
                    f"{system.element(element)}: the chances to be down and derated add up to over "
                    "1"
                )
        return cls(elements, chances.clip(0), reduced, cycles, timeless)

    @property
    def flux(self) -> Floats:
        """Each one's failures per hour."""
        return np.asarray(self.cycles.failures[0, self.elements])


def _cycles(system: System, derated: bool) -> tuple[Cycles, str]:
    steady, why = _weights.steady(system, "adequacy"), "some elements have only a probability"
    with suppress(InputError):
        cycles = _weights.cycles(system, "adequacy")
        if derated or (cycles.failures[cycles.down == 0] > 0).any():
            why = "derated states have no rates" if derated else "some repairs take no time"
        else:
            if system.time_unit is None and cycles.failures.any():
                warn("the failure data have no unit, and for LOLF they are taken to be in hours")
            hourly = cycles.failures * units.ratio("hour", system.time_unit or "hour")
            return Cycles(*steady, hourly, hourly), ""
    return Cycles.without_events(steady), why


def _deratings(system: System, amounts: Floats) -> dict[int, dict[float, float]]:
    found = {}
    column, own_unit = spelled(system, "derated")
    for element, given in enumerate(column):
        try:
            if given is not None and (
                own := _levels(given, own_unit, system.units.of_amount("capacity"))
            ):
                found[element] = own
                if not max(own) < amounts[element] < np.inf:
                    raise InputError(
                        f"derated to {max(own):g}, it needs a capacity or a supply above that"
                    )
                if 0 < max(own) < min(1, amounts[element] / 20):
                    warn(
                        f"{system.element(element)} is derated to {max(own):g} of "
                        f"{amounts[element]:g}; that is an amount, and no share"
                    )
        except InputError as error:
            raise InputError(f"{system.element(element)}: {error}") from None
    return found


def _levels(given: Any, plain: str | None, unit: str | None) -> dict[float, float]:
    """From a mapping, or a text such as "200: 0.07; 100 MW: 0.01". `plain` is its header's unit."""
    pairs: list[Any] = list(given.items()) if isinstance(given, Mapping) else [()]
    if isinstance(given, str):
        if re.search(r"(?<![\d.])[1-9]\d{,2},\d{3}\s*[A-Za-z]*\s*:", given):
            raise InputError(f"derated: write the amounts without a comma, and not {given!r:.60}")
        parts = re.split(";" if ";" in given or given.count(":") == 1 else ",", given.strip("{} "))
        pairs = [
            [own.strip("'\" ").replace(",", ".") for own in part.split(":")]
            for part in parts
            if part.strip()
        ]
    if len(pairs) > _MOST_LEVELS:
        raise InputError(f"derated takes at most {_MOST_LEVELS} levels, and not {len(pairs)}")
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"derated maps capacities to chances, as '200: 0.07', and not {given!r:.60}"
        )
    found: dict[float, float] = {}
    for amount, chance in pairs:
        level = checks.non_negative("a derated capacity", _number(amount, plain, unit))
        found[level] = found.get(level, 0) + checks.probability(
            "its chance", _number(chance, None, None)
        )
    return {level: chance for level, chance in found.items() if chance}


def _number(given: Any, plain: str | None, unit: str | None) -> Any:
    if not isinstance(given, str) or (quantity := units.split(given)) is None:
        return given
    own = quantity.unit or (plain if unit else None)
    ratio = units.amount_ratio(own, unit) if own and unit else None
    return quantity.value * float(ratio or 1) if ratio or not own else f"{quantity.value:g} {own}"

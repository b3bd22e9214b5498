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
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.quantities import attribute_of_elements
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

# A variable's level is WHOLE (fully up), FAILED, or a higher number for each derated state.
WHOLE, FAILED = 0, 1  # as in _core/flow/shortfall.pyx
FIRST_DERATED = 2
Levels: TypeAlias = NDArray[np.uint8]  # a row per state, and a column per variable
_MOST_LEVELS = 100  # a level must fit in a byte, and every variable has room for all levels
_ROUNDING = 1e-12  # by which an element's chances may add up to more than one
# A derated amount below 1 looks like a share if the full amount is over so many times larger.
_SUSPICIOUS_RATIO = 20
# An amount with a thousands separator, as in "1,200 MW:".
_AMOUNT_WITH_COMMA = r"(?<![\d.])[1-9]\d{,2},\d{3}\s*[A-Za-z]*\s*:"


class Variables(NamedTuple):
    """The random variables of a study: one for each element that has several possible levels."""

    elements: Indices  # the element of each variable
    chances: Floats  # a row per variable, and a column per level
    reduced: Floats  # of the same shape: the share of the element's amount that is left
    cycles: Cycles  # of all elements, with frequencies per hour
    timeless: str  # why there are no frequencies; empty if there are

    @classmethod
    def of(cls, system: System, amounts: Floats) -> "Variables":
        """Return a system's variables. `amounts` has what a derating lowers, per link and node."""
        connected = system.with_perfect_connectors()
        derated = _deratings(system, amounts)
        cycles, timeless = _hourly_cycles(connected, bool(derated))
        varies = (cycles.down[0] > 0) & (cycles.up[0] > 0)
        varies[list(derated)] = cycles.up[0, list(derated)] > 0
        elements = np.flatnonzero(varies).astype(np.int32)

        level_count = FIRST_DERATED + max(map(len, derated.values()), default=0)
        chances = np.zeros((len(elements), level_count))
        chances[:, WHOLE] = cycles.up[0, elements]
        chances[:, FAILED] = cycles.down[0, elements]
        reduced = np.zeros((len(elements), level_count))
        reduced[:, WHOLE] = 1
        for variable, element in enumerate(elements.tolist() if derated else ()):
            states = derated.get(element, {})
            for level, (amount, chance) in enumerate(states.items(), FIRST_DERATED):
                chances[variable, level] = chance
                reduced[variable, level] = amount / amounts[element]
                chances[variable, WHOLE] -= chance
            if chances[variable, WHOLE] < -_ROUNDING:
                raise InputError(
                    f"{system.element(element)}: the chances to be down and derated add up to over "
                    "1"
                )
        return cls(elements, chances.clip(0), reduced, cycles, timeless)

    @property
    def flux(self) -> Floats:
        """How often each variable fails, per hour."""
        return np.asarray(self.cycles.failures[0, self.elements])


def _hourly_cycles(system: System, derated: bool) -> tuple[Cycles, str]:
    """Return the steady state with frequencies per hour, and the reason if those are not known."""
    steady = _weights.steady(system, "adequacy")
    reason = "some elements have only a probability"
    with suppress(InputError):
        cycles = _weights.cycles(system, "adequacy")
        if derated:
            reason = "derated states have no rates"
        elif (cycles.failures[cycles.down == 0] > 0).any():
            reason = "some repairs take no time"
        else:
            if system.time_unit is None and cycles.failures.any():
                warn("the failure data have no unit, and for LOLF they are taken to be in hours")
            hourly = cycles.failures * units.ratio("hour", system.time_unit or "hour")
            return Cycles(steady.up, steady.down, failures=hourly, repairs=hourly), ""
    return Cycles.without_events(steady), reason


def _deratings(system: System, amounts: Floats) -> dict[int, dict[float, float]]:
    """Return, for each element that can run derated, the chance of each of its lower amounts."""
    deratings = {}
    column, header_unit = attribute_of_elements(system, "derated")
    for element, given in enumerate(column):
        if given is None:
            continue
        try:
            states = _derated_states(given, header_unit, system.units.of_amount("capacity"))
            if not states:
                continue
            highest = max(states)
            if not highest < amounts[element] < np.inf:
                raise InputError(
                    f"derated to {highest:g}, it needs a capacity or a supply above that"
                )
            if 0 < highest < min(1, amounts[element] / _SUSPICIOUS_RATIO):
                warn(
                    f"{system.element(element)} is derated to {highest:g} of "
                    f"{amounts[element]:g}; that is an amount, and no share"
                )
            deratings[element] = states
        except InputError as error:
            raise error.within(str(system.element(element))) from None
    return deratings


def _derated_states(given: Any, header_unit: str | None, unit: str | None) -> dict[float, float]:
    """Return the chance of each amount, from a mapping or a text such as "200: 0.07; 1 GW: 0.01".

    The amounts are converted to `unit`. An amount in a text without a unit is in `header_unit`.
    """
    pairs: list[Any]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, str):
        pairs = _pairs_in_text(given)
    else:
        pairs = [()]  # which is no pair, and is refused below
    if len(pairs) > _MOST_LEVELS:
        raise InputError(f"derated takes at most {_MOST_LEVELS} levels, and not {len(pairs)}")
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"derated maps capacities to chances, as '200: 0.07', and not {given!r:.60}"
        )
    states: dict[float, float] = {}
    for given_amount, given_chance in pairs:
        amount = checks.non_negative("a derated capacity", _number(given_amount, header_unit, unit))
        chance = checks.probability("its chance", _number(given_chance, None, None))
        states[amount] = states.get(amount, 0) + chance
    return {amount: chance for amount, chance in states.items() if chance}


def _pairs_in_text(text: str) -> list[list[str]]:
    """Split a text into entries, and each entry at its colons.

    Where semicolons separate the entries, or there is only one, a comma is a decimal mark.
    """
    if re.search(_AMOUNT_WITH_COMMA, text):
        raise InputError(f"derated: write the amounts without a comma, and not {text!r:.60}")
    separator = ";" if ";" in text or text.count(":") == 1 else ","
    return [
        [field.strip("'\" ").replace(",", ".") for field in entry.split(":")]
        for entry in text.strip("{} ").split(separator)
        if entry.strip()
    ]


def _number(given: Any, header_unit: str | None, unit: str | None) -> Any:
    """Return a text's number, in `unit`. What cannot be converted is left for the checks."""
    quantity = units.split(given) if isinstance(given, str) else None
    if quantity is None:
        return given
    stated_unit = quantity.unit or (header_unit if unit else None)
    if not stated_unit:
        return float(quantity.value)
    ratio = units.amount_ratio(stated_unit, unit) if unit else None
    if not ratio:
        return f"{quantity.value:g} {stated_unit}"
    return quantity.value * float(ratio)

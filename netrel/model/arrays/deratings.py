"""The derated states of links and nodes, in which a capacity or a supply is only partly there.

The attribute ``derated`` gives the long-run chance of each lower amount, beside the chance to be
down. Here these chances become *shares* of the time for which the element has not failed. The
shares stay the same wherever the chance to be down is another, as it is at a time t.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks, units
from netrel._support.messages import warn
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.model.attributes import as_list
from netrel.model.system import System

_MOST_LEVELS = 100  # a level must fit in a byte, and every variable has room for all levels
_ROUNDING = 1e-12  # by which an element's chances may add up to more than one
# A derated amount below 1 looks like a share if the full amount is over so many times larger.
_SUSPICIOUS_RATIO = 20
# An amount with a thousands separator, as in "1,200 MW:".
_AMOUNT_WITH_COMMA = r"(?<![\d.])[1-9]\d{,2},\d{3}\s*[A-Za-z]*\s*:"


class Derating(NamedTuple):
    """The derated states of one link or node."""

    element: int
    kind: int  # of the amount that is lowered: `quantities.CAPACITY` or `quantities.SUPPLY`
    amounts: tuple[float, ...]  # what is left in each state; all differ, and are below the full one
    shares: tuple[float, ...]  # the chance of each state, given that the element has not failed

    @property
    def whole_share(self) -> float:
        """The chance of the full amount, given that the element has not failed."""
        return max(math.fsum([1, *(-share for share in self.shares)]), 0.0)

    def with_amounts(self, amounts: Iterable[float], full: float) -> "Derating":
        """Return this derating with new `amounts`, one for each state, and a new `full` amount.

        States with the same amount are merged, and those that reach the full amount are dropped.
        """
        shares: dict[float, float] = {}
        for amount, share in zip(amounts, self.shares, strict=True):
            if amount < full:
                shares[amount] = shares.get(amount, 0) + share
        return self._replace(amounts=tuple(shares), shares=tuple(shares.values()))


Deratings = tuple[Derating, ...]  # in the order of their elements


def read_deratings(system: System, given: Floats, kinds: Integers) -> Deratings:
    """Return the deratings of a network, from the attribute ``derated`` of its links and nodes.

    `given` has the full amounts, with a row for each kind, and `kinds` has for each element the
    kind that a derating lowers. An element that is always down gets no derating.
    """
    of_links, link_unit = system.links.attributes.spelled("derated")
    of_nodes, node_unit = system.nodes.attributes.spelled("derated")
    unit = system.units.of_amount("capacity")
    deratings = []
    for element, stated in enumerate([*as_list(of_links), *as_list(of_nodes)]):
        if stated is None:
            continue
        kind = int(kinds[element])
        try:
            states = _derated_states(stated, link_unit or node_unit, unit)
            if not states:
                continue
            _check_amount(system, element, max(states), given[kind, element])
            up = _long_run_availability(system, element)
            if not up:
                continue
            if math.fsum(states.values()) > up + _ROUNDING:
                raise InputError("the chances to be down and derated add up to over 1")
        except InputError as error:
            raise error.within(str(system.element(element))) from None
        not_failed = max(up, math.fsum(states.values()))
        shares = tuple(chance / not_failed for chance in states.values())
        deratings.append(Derating(element, kind, tuple(states), shares))
    return tuple(deratings)


def _check_amount(system: System, element: int, highest: float, full: float) -> None:
    """Refuse a highest derated amount that is not below the full one; warn if it seems a share."""
    if not highest < full < np.inf:
        raise InputError(f"derated to {highest:g}, it needs a capacity or a supply above that")
    if 0 < highest < min(1, full / _SUSPICIOUS_RATIO):
        warn(
            f"{system.element(element)} is derated to {highest:g} of {full:g}; that is an amount, "
            "and no share"
        )


def _long_run_availability(system: System, element: int) -> float:
    """Return the chance that an element has not failed, in the long run.

    An element that is never repaired has no long run. Its derated states have their chances while
    it is new, and so it counts as always up here.
    """
    link_count = len(system.links)
    if element < link_count:
        component = system.links.component(element)
    else:
        component = system.nodes.component(element - link_count)
    chances = None if component is None else component._steady()
    return 1.0 if chances is None else chances[0]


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
        number = _number(given_chance, None, None)
        chance = checks.probability("the chance of a derated state", number)
        states[amount] = states.get(amount, 0) + chance
    return {amount: chance for amount, chance in states.items() if chance}


def _pairs_in_text(text: str) -> list[list[str]]:
    """Split a text into entries, and each entry at its colons.

    Where semicolons separate the entries, or there is only one, a comma is a decimal mark.
    """
    if re.search(_AMOUNT_WITH_COMMA, text):
        raise InputError(f"derated: write the amounts without a comma, and not {text!r:.60}")
    entries = text.lstrip("{} ").rstrip("{} ,;")  # a separator at the end separates nothing
    separator = ";" if ";" in entries or entries.count(":") == 1 else ","
    return [
        [field.strip("'\" ").replace(",", ".") for field in entry.split(":")]
        for entry in entries.split(separator)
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

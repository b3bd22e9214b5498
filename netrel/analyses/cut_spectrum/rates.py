"""Reads the rates of a spectrum's identical elements. A mean time may stand in for a rate."""

from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.message_parts import Message, Phrase
from netrel._support.typing import Floats
from netrel.errors import InputError

_FAILURE_RATE = Phrase("failure_rate", "the failure rate in --rates")
_REPAIR_RATE = Phrase("repair_rate", "the repair rate in --rates")


def read_failure_rate(failure_rate: Any) -> Floats:
    """Return one failure rate or several as numbers, in the first one's unit of time."""
    rates = _with_times_inverted(_FAILURE_RATE, failure_rate)
    return units.rates_in(_FAILURE_RATE, rates, units.time_unit_of_rates(rates))


def read_rates(failure_rate: Any, repair_rate: Any) -> tuple[Floats, Floats, str | None]:
    """Return the rates of failure and of repair as arrays of one shape, and their unit of time.

    The unit is that of the first rate that has one, or None if all are plain numbers.
    """
    failure_rates = _with_times_inverted(_FAILURE_RATE, failure_rate)
    repair_rates = _with_times_inverted(_REPAIR_RATE, repair_rate)
    time_unit = units.time_unit_of_rates(failure_rates) or units.time_unit_of_rates(repair_rates)
    failure = units.rates_in(_FAILURE_RATE, failure_rates, time_unit)
    repair = units.rates_in(_REPAIR_RATE, repair_rates, time_unit)
    try:
        failure, repair = np.broadcast_arrays(failure, repair)
    except ValueError:
        shapes = f"{failure.shape} and {repair.shape}"
        raise InputError(f"the rates have shapes that do not match: {shapes}") from None
    return failure, repair, time_unit


def _with_times_inverted(name: Phrase, given: Any) -> Any:
    """Return one value, an array or nested lists, with its rate in place of each mean time."""
    if hasattr(given, "__array__"):
        array = np.asarray(given)
        if array.dtype.kind in "biuf":  # Plain numbers are rates.
            return given
        given = list(array) if array.ndim else array[()]
    if isinstance(given, list | tuple) and not isinstance(given, units.Quantity):
        return [_with_times_inverted(name, value) for value in given]
    return given if isinstance(given, int | float) else _as_rate(name, given)


def _as_rate(name: Phrase, given: Any) -> Any:
    """Return the rate that a mean time stands for, and any other value as it is.

    A unit that is neither of a time nor of a rate is refused.
    """
    text = str(given) if isinstance(given, units.Quantity) else units.plain_value(given)
    quantity = units.split(text) if isinstance(text, str) else None
    if quantity is None or not quantity.unit:
        return given
    time_unit = units.name_of(quantity.unit)
    if time_unit in units.SECONDS:
        mean_time = checks.positive(
            Message("a time in place of ", name), quantity.value, infinite=True
        )
        return units.Quantity(1 / mean_time, f"1/{time_unit}")
    try:
        units.of_rate(quantity.unit)
    except InputError:
        advice = "write a rate such as 0.1/year or 50FIT, or a mean time such as 10h"
        cause = f": unknown unit {quantity.unit!r:.60}; {advice}"
        raise InputError(Message(name, cause)) from None
    return given

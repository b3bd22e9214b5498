"""Limits on the figures of one period, as a contract or a regulator states them."""

import re
from collections.abc import Mapping
from typing import Any

from netrel._support import checks, units
from netrel.analyses.question import Question
from netrel.analyses.simulate_supply.runs import FIGURES
from netrel.errors import InputError

_VOLUMES = ("m3", "m³", "l", "L", "Ml", "ML")
_PER_PERIOD = r"((/|per )\s*period)?"  # matches "/period", "per period" and nothing at all


def limits_of(given: Any) -> dict[str, Any]:
    """Return the limits by the names of their figures. A limit without a name is on SAIDI."""
    limits = dict(given) if isinstance(given, Mapping) else {"saidi": given}
    for name in limits:
        checks.choice("the figure of a limit", name, FIGURES)
    return limits


def limit_in(figure: str, given: Any, period: float, question: Question) -> float:
    """Return a limit, as the user gave it, in the unit of the runs' figure.

    A plain number is in that unit already. A time, an energy or a volume is that of one period.
    """
    is_nan = given != given
    if not is_nan:
        given = units.plain_value(given)
    number_and_unit = units.split(given) if isinstance(given, str) else None
    number, unit = number_and_unit or (given, "")
    name = f"the limit on {figure}"
    number = checks.non_negative(name, number)
    time_unit = question.time_unit
    if not unit:
        if figure == "saidi" and number > 1:
            advice = "with its unit, as '90 min' or '1.5 h'" if time_unit else "over the period"
            raise InputError(
                f"SAIDI is a share of the time, and so never {number:g}; write a time {advice}"
            )
        return number

    if figure == "cost":
        unit = unit.removeprefix(question.currency or "").strip()
    if re.fullmatch(_PER_PERIOD, unit):
        if figure == "unserved_demand" and question.demand_unit and time_unit:
            raise InputError("the limit on unserved_demand needs its unit, as in 50 MWh or 900 m3")
        return number / period

    if figure == "saidi":
        length, _, per = unit.partition("/")
        if units.name_of(length) not in units.SECONDS:
            raise InputError(
                f"a limit on SAIDI is a time, and not {given!r:.40}; name any other figure, as in "
                "cost=... or unserved_demand=..."
            )
        if time_unit and per:  # as in "90 min/year"
            with checks.naming(name):
                return number * units.ratio(units.of_time(length), units.of_time(per))
    if figure == "saidi" or time_unit is None:
        return units.time_in(name, given, time_unit) / period

    if figure == "unserved_demand":
        ratio = _hourly_ratio(unit, question.demand_unit)
        if ratio:
            hours = period * units.ratio(time_unit, "hour")
            return number * ratio / hours
    else:
        with checks.naming(name):
            rate = units.of_rate(unit)
        if not rate.per_km:
            return number / rate.divisor / units.ratio(rate.time, time_unit)
    raise InputError(f"{name} cannot be in {unit!r}")


def _hourly_ratio(unit: str, demand_unit: str | None) -> float | None:
    """Return how much demand one `unit` of energy or volume per hour is; None if unknown."""
    if not demand_unit:
        return None
    if unit.endswith("Wh"):
        hourly = unit.removesuffix("h")
    elif unit in _VOLUMES:
        hourly = f"{unit}/h"
    else:
        return None
    ratio = units.amount_ratio(hourly, demand_unit)
    return float(ratio) if ratio else None

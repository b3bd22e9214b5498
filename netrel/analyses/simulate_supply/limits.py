"""Limits on the figures of one period, as a contract or a regulator states them."""

import re
from collections.abc import Mapping
from typing import Any

from netrel._support import checks, units
from netrel.analyses.question import Question
from netrel.analyses.simulate_supply.runs import FIGURES
from netrel.errors import InputError

_VOLUMES = ("m3", "m³", "l", "L", "Ml", "ML")


def limits_of(given: Any) -> dict[str, Any]:
    """A limit without a name is on SAIDI."""
    found = dict(given) if isinstance(given, Mapping) else {"saidi": given}
    for name in found:
        checks.choice("the figure of a limit", name, FIGURES)
    return found


def limit_in(figure: str, given: Any, period: float, question: Question) -> float:
    """In the unit of the runs' figure. A time, an energy or a volume is that of one period."""
    given, unit = given if given != given else units.plain_value(given), question.time_unit
    number, own = (units.split(given) if isinstance(given, str) else None) or (given, "")
    number = checks.non_negative(f"the limit on {figure}", number)
    if not own:
        if figure == "saidi" and number > 1:
            advice = "with its unit, as '90 min' or '1.5 h'" if unit else "over the period"
            raise InputError(
                f"SAIDI is a share of the time, and so never {number:g}; write a time {advice}"
            )
        return number
    own = own.removeprefix(question.currency or "").strip() if figure == "cost" else own
    if re.fullmatch(r"((/|per )\s*period)?", own):
        if figure == "unserved_demand" and question.demand_unit and unit:
            raise InputError("the limit on unserved_demand needs its unit, as in 50 MWh or 900 m3")
        return number / period
    length, _, per = own.partition("/")
    if figure == "saidi" and units.name_of(length) not in units.SECONDS:
        raise InputError(
            f"a limit on SAIDI is a time, and not {given!r:.40}; name any other figure, as in "
            "cost=... or unserved_demand=..."
        )
    if figure == "saidi" and unit and per:  # as in "90 min/year"
        return number * units.ratio(units.of_time(length), units.of_time(per))
    if figure == "saidi" or unit is None:
        return units.time_in(f"the limit on {figure}", given, unit) / period
    if figure != "unserved_demand":
        rate = units.of_rate(own)
        if not rate.per_km:
            return number / rate.divisor / units.ratio(rate.time, unit)
    elif question.demand_unit and (own.endswith("Wh") or own in _VOLUMES):
        hourly = own.removesuffix("h") if own.endswith("Wh") else f"{own}/h"
        if ratio := units.amount_ratio(hourly, question.demand_unit):
            return number * float(ratio) / (period * units.ratio(unit, "hour"))
    raise InputError(f"the limit on {figure} cannot be in {own!r}")

"""Figures in the units that engineers quote: hours a year, interruptions a year, and nines."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.typing import Floats, Id
from netrel._support.units import of_amount, ratio

Ends = tuple[float, float]

_SHARES = ("unavailability", "saidi", "error")
_RATES = ("frequency", "saifi")
_HEADINGS = {
    "unavailability": "out",
    "frequency": "interruptions",
    "mean_down": "mean outage",
    "unavailability_low": "out at least",
    "unavailability_high": "out at most",
    "frequency_low": "at least",
    "frequency_high": "at most",
    "switching_unavailability": "switching",
    "switching_frequency": "switching",
    "saidi_per_unit": "saidi per unit",
    "saidi_if_down": "saidi if down",
}


class Context(NamedTuple):
    """What a result remembers of its question, in order to show it."""

    time_unit: str | None = None
    demand_unit: str | None = None
    sources: tuple[Id, ...] = ()
    terminals: tuple[Id, ...] = ()
    assumptions: tuple[tuple[str, str], ...] = ()
    customers: Floats | None = None  # of each node

    def assuming(self, topic: str, words: str) -> "Context":
        return self._replace(assumptions=(*self.assumptions, (topic, words)))


def hours_a_year(share: Any) -> Any:
    """Of a share of time, such as an unavailability or SAIDI."""
    return share * ratio("year", "hour")


def per_year(rate: Any, time_unit: str) -> Any:
    return rate * ratio("year", time_unit)


def hours(duration: Any, time_unit: str) -> Any:
    return duration * ratio(time_unit, "hour")


def nines(unavailability: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 0 - np.log10(unavailability)


def rounded(value: float) -> str:
    """Three significant digits, or all of the whole part."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.3g}".removesuffix(".") if value else "0"


def amount(value: float) -> str:
    """A count or a sum of money, which needs no zeros after the point."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def fall(before: float, after: float) -> str:
    """Such as "37.5%". Only a fall to nothing is called 100%."""
    if 0 < after < before / 1000:
        return "over 99.9%"
    return f"{rounded(100 * (before - after) / before if before else 0)}%"


class Scale(NamedTuple):
    """A figure times `factor` is in `unit`, which is `short` in a heading."""

    factor: float = 1.0
    unit: str = ""
    short: str = ""

    def text(self, value: float) -> str:
        return f"{rounded(value * self.factor)} {self.unit}".rstrip()

    def between(self, ends: Ends | None) -> str:
        """What follows a figure that has an interval, if the difference shows."""
        low, high = (rounded(end * self.factor) for end in ends or (0, 0))
        return f", between {low} and {high}" * (low != high)

    def heading(self, name: str) -> str:
        return f"{name} ({self.short})" if self.short else name


def scale_of(figure: str, context: Context, values: ArrayLike = 1) -> Scale:
    """By the name of a result's field. Shares that all stay below an hour a year get minutes."""
    words, time_unit = figure.split("_"), context.time_unit
    if "demand" in words:
        return _scale_of_demand(context)
    if time_unit is None:
        return Scale()
    if figure in ("mean_down", "caidi"):
        return Scale(hours(1, time_unit), "hours", "h")
    if figure == "failure_rate" or any(word in _RATES for word in words):
        return Scale(per_year(1, time_unit), "a year", "1/year")
    if not any(word in _SHARES for word in words):
        return Scale()
    if 0 < hours_a_year(np.nanmax(np.abs(np.append(values, 0)))) < 1:
        return Scale(hours_a_year(60), "minutes a year", "min/year")
    return Scale(hours_a_year(1), "hours a year", "h/year")


def _scale_of_demand(context: Context) -> Scale:
    """A mean power or flow that is not delivered is quoted as the energy or volume of a year."""
    if (unit := context.demand_unit) is None:
        return Scale()
    kind, size = of_amount(unit)
    if context.time_unit and kind == "power" and "VA" not in unit.upper():
        return Scale(hours_a_year(float(size)) / 1e6, "MWh a year", "MWh/year")
    if context.time_unit and kind == "flow":
        return Scale(float(size) * ratio("year", "second") / 1000, "m3 a year", "m3/year")
    return Scale(1, f"{unit} on average", unit)


def quoted(figure: str, value: float, context: Context, ends: Ends | None = None) -> str:
    """Such as "3.10 hours a year", with the ends of its interval."""
    scale = scale_of(figure, context, value)
    return scale.text(value) + scale.between(ends)


def readable_columns(columns: Mapping[str, Floats], context: Context) -> dict[str, list[str]]:
    """Columns under headings with units. An error has the unit of its figure."""
    found = {}
    for name, values in columns.items():
        own = re.sub("^switching_|_?(error|low|high)$", "", name) or "unavailability"
        scale = scale_of(name, context, columns.get(own, values))
        if name == "availability":
            name, values = "nines", nines(columns["unavailability"])
        heading = scale.heading(_HEADINGS.get(name, name.replace("_", " ")))
        found[heading] = [rounded(value) for value in (values * scale.factor).tolist()]
    return found | ({"nines": found.pop("nines")} if "nines" in found else {})


def headline(
    context: Context,
    unavailability: float,
    frequency: float | None = None,
    mean_down: float | None = None,
    ends: tuple[Ends | None, Ends | None] = (None, None),
) -> list[list[str]]:
    """The time out, the interruptions, their mean length and the nines, as lines of two cells.

    `ends` are those of the intervals of the first two.
    """
    lines = [["Out of service", quoted("unavailability", unavailability, context, ends[0])]]
    if unavailability == 0 and ends[0] and ends[0][1]:  # no outage was seen, but there may be some
        return lines
    if frequency is not None and mean_down is not None:
        lines.append(["Interruptions", quoted("frequency", frequency, context, ends[1])])
        lines.append(["Mean outage", quoted("mean_down", mean_down, context)])
    level = f"{nines(unavailability):.2f} nines" if unavailability else "100%"
    return [*lines, ["Availability", level]]


def not_served(context: Context, demand: float | None) -> list[list[str]]:
    """A line for a headline, if the demand has a unit."""
    if demand is None or context.demand_unit is None:
        return []
    return [["Not delivered", quoted("unserved_demand", demand, context)]]

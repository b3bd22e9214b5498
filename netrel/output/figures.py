"""Each figure's name, and the unit in which engineers quote it."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.typing import Flags, Floats
from netrel._support.units import of_amount, ratio
from netrel.analyses.question import Question
from netrel.output.numbers import rounded

Ends = tuple[float, float]

SHARE, RATE, DURATION, DEMAND = "share of time", "rate", "duration", "demand"
MONEY, IN_EVENTS = "money", "sum over events"
HOURS = ratio("year", "hour")
_LOOSE = 0.1  # the relative error past which a figure with no interval of its own is left out


class Wording(NamedTuple):
    name: str
    kind: str = ""
    heading: str = ""  # in a narrow table, if the name is too long
    acronym: str = ""  # of a customer index


# By the name of a result's field.
FIGURES = {
    "unavailability": Wording("out of service", SHARE, "out"),
    "frequency": Wording("interruptions", RATE),
    "mean_down": Wording("mean outage", DURATION),
    "mean_up": Wording("mean time in service", DURATION),
    "longest": Wording("longest outage", DURATION),
    "saidi": Wording("without supply", SHARE, acronym="SAIDI"),
    "saifi": Wording("interruptions", RATE, acronym="SAIFI"),
    "maifi": Wording("momentary interruptions", RATE, acronym="MAIFI"),
    "momentary_frequency": Wording("momentary interruptions", RATE, "momentary"),
    "caidi": Wording("mean outage", DURATION, acronym="CAIDI"),
    "unserved_demand": Wording("unserved demand", DEMAND),
    "cost": Wording("cost of outages", MONEY),
    "interrupted": Wording("chance of an interruption in a period"),
    "cut_off": Wording("cut off", IN_EVENTS),
    "chance": Wording("chance"),
    "saidi_per_unit": Wording("SAIDI saved per unit", SHARE),
    "saidi_if_down": Wording("SAIDI while it is out", SHARE, "SAIDI if down"),
    "failure_rate": Wording("failures", RATE),
    "worst_pair": Wording("worst pair", SHARE),
    "mean_pair": Wording("mean pair", SHARE),
    "birnbaum": Wording("Birnbaum importance"),
    "raw": Wording("risk achievement worth"),
    "rrw": Wording("risk reduction worth"),
    "frequency_share": Wording("share of the failure frequency"),
}
_PART_HEADINGS = {"_low": "at least", "_high": "at most", "switching_": "switching"}


def main_figure(field: str) -> str:
    """The one of which a field is the error, a part, or an end of the interval."""
    return re.sub("^switching_|(_?(error|interval|low|high))+$", "", field) or "unavailability"


def wording(field: str) -> Wording:
    own = FIGURES.get(main_figure(field), Wording(""))
    if field in FIGURES:
        return own
    part = next((words for affix, words in _PART_HEADINGS.items() if affix in field), "")
    return Wording(field.replace("_", " "), own.kind, part)


def saving(field: str) -> str | None:
    """What an index is called in a ranking, where it is the fall that an element could bring."""
    return f"{aim_of(field)} saved" if field in ("saidi", "saifi", "unserved_demand") else None


def aim_of(field: str) -> str:
    """What a plan is said to lower."""
    return FIGURES[field].acronym or "outage " * (field == "cost") + field.replace("_", " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class Measure(NamedTuple):
    """A figure times `factor` is in `unit`, which is `short` in a heading."""

    name: str = ""
    unit: str = ""
    factor: float = 1.0
    short: str = ""
    digits: Callable[[float], str] = rounded

    def number(self, value: float) -> str:
        return self.digits(value * self.factor)

    def with_unit(self, number: str) -> str:
        return f"{number}{' ' * (self.unit[:1] != '%')}{self.unit}".rstrip()

    def text(self, value: float) -> str:
        return self.with_unit(self.number(value))

    def between(self, ends: Ends | None) -> str:
        """What follows a figure that has an interval, if the difference shows."""
        low, high = map(self.number, ends or (0, 0))
        return f", between {low} and {high}" * (low != high)

    def heading(self, name: str) -> str:
        return f"{name} ({self.short})" if self.short else name


def measure_of(field: str, question: Question, values: ArrayLike = 1) -> Measure:
    """Shares that all stay below an hour a year get minutes."""
    (name, kind, *_), time_unit = wording(field), question.time_unit
    if kind == DEMAND:
        return Measure(name, *_unit_of_demand(question))
    if kind == IN_EVENTS:
        return Measure(name, question.events or "", short="1/year" * (question.events == "a year"))
    if time_unit is None or not kind or (question.instant and kind == SHARE):
        return Measure(name)
    if kind == DURATION:
        return Measure(name, "hours", ratio(time_unit, "hour"), "h")
    if kind == MONEY:
        money = question.currency or ""
        yearly = f"{money} a year".lstrip(), ratio("year", time_unit), f"{money or 1}/year"
        return Measure(name, *yearly)
    if kind == RATE:
        return Measure(name, "a year", ratio("year", time_unit), "1/year")
    if 0 < HOURS * np.nanmax(np.abs(np.append(values, 0))) < 1:
        return Measure(name, "minutes a year", 60 * HOURS, "min/year")
    return Measure(name, "hours a year", HOURS, "h/year")


def _unit_of_demand(question: Question) -> tuple[str, float, str]:
    """A mean power or flow that is not delivered is quoted as the energy or volume of a year."""
    if (unit := question.demand_unit) is None:
        return "", 1, ""
    (kind, size), yearly = of_amount(unit), question.time_unit and not question.instant
    if yearly and kind == "power" and "VA" not in unit.upper():
        return "MWh a year", HOURS * float(size) / 1e6, "MWh/year"
    if yearly and kind == "flow":
        return "m3 a year", float(size) * ratio("year", "second") / 1000, "m3/year"
    return f"{unit} on average", 1, unit


def weight_measure(question: Question) -> Measure:
    """What stands for the customers."""
    name = "weight" if question.weight == "given" else question.weight or "customers"
    unit = (question.demand_unit or "") * (name == "demand")
    return Measure(name, unit, 1, unit)


def quoted(field: str, value: float, question: Question, ends: Ends | None = None) -> str:
    """Such as "3.10 hours a year", with the ends of its interval."""
    measure = measure_of(field, question, value)
    return measure.text(value) + measure.between(ends)


def axis_label(
    field: str, question: Question, values: ArrayLike, *, saved: bool, per: str | None
) -> tuple[str, float]:
    """With the factor for its unit. In a ranking an index is what would be `saved`."""
    name, unit, factor, *_ = measure_of(field, question, values)
    if saved:
        name = saving(field) or name
    elif field == "customers":
        name, unit, *_ = weight_measure(question)
        name += " without supply"
    elif field == "unavailability":
        name = f"time {name}" if unit else field
    elif field == "frequency" and not unit:
        name += " per unit of time"
    name = name.replace("saved per unit", f"saved per {per}")
    return f"{name} ({unit})" if unit else name, factor


def ratio_ends(top: Any, bottom: Any) -> Any:
    """Of the ratio of two figures with these intervals. None if either has none."""
    if top is None or bottom is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.divide(top[0], bottom[1]), np.divide(top[1], bottom[0])
    return np.nan_to_num(low, posinf=np.inf), np.where(np.equal(top[1], 0), 0, high)[()]


def is_loose(value: Any, error: Any) -> Any:
    """Whether an estimate is too unsure to be stated without its error."""
    return error > _LOOSE * value


def too_loose(columns: Mapping[str, Floats]) -> dict[str, Flags]:
    """For the columns without an interval of their own: where they rest on a loose estimate."""

    def loose(field: str, error: str, ends: str) -> Flags:
        width = columns.get(error, 0)
        if f"{ends}_low" in columns:
            width = (columns[f"{ends}_high"] - columns[f"{ends}_low"]) / 2
        return np.asarray(is_loose(columns.get(field, np.inf), width))

    if "birnbaum" in columns:
        ratios = "criticality", "raw", "rrw", "frequency_share"
        return dict.fromkeys(ratios, loose("birnbaum", "error", ""))
    if "level" in columns:
        share = loose("unavailability", "", "interval") | loose("availability", "", "interval")
        return dict.fromkeys(("frequency", "mean_up", "mean_down", "nines"), share)
    if "saidi_error" in columns:
        return {"saidi_per_unit": loose("saidi", "saidi_error", "")}
    share = loose("unavailability", "error", "unavailability")
    return {"nines": share, "mean_down": share | loose("frequency", "frequency_error", "frequency")}

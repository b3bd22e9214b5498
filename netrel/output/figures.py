"""Each figure's name, and the unit in which engineers quote it."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.typing import Flags, Floats
from netrel._support.units import ratio
from netrel.analyses.question import Question
from netrel.output.numbers import rounded

Ends = tuple[float, float]  # the lower and the upper end of an interval

# The kinds of figure. The kind decides the unit.
SHARE = "share of time"
RATE = "rate"
DURATION = "duration"
DEMAND = "demand"
PER_CAPACITY = "demand per unit of capacity"
MONEY = "money"
IN_EVENTS = "sum over events"

HOURS = ratio("year", "hour")  # in a year
_LOOSE = 0.1  # the relative error past which a figure with no interval of its own is left out


class Wording(NamedTuple):
    """What a figure is called, and of which kind it is."""

    name: str
    kind: str = ""  # empty for a plain number
    heading: str = ""  # in a narrow table, if the name is too long
    acronym: str = ""  # of a customer index


# The wording of each figure, by the name of its field in a result.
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
    "shortfall": Wording("shortfall", DEMAND),
    "unserved_per_capacity": Wording("saved by more capacity", PER_CAPACITY),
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

# The fields that only restate another one in the unit in which that is shown anyway.
RESTATED = ("unserved_volume", "volume_per_capacity")

# The headings of fields that belong to another figure, by the affix that marks them.
_PART_HEADINGS = {"_low": "at least", "_high": "at most", "switching_": "switching"}


def main_figure(field: str) -> str:
    """Return the figure of which a field is the error, a part, or an end of the interval.

    For ``saidi_error`` that is ``saidi``. A bare ``error`` or ``interval`` is the unavailability's.
    """
    return re.sub("^switching_|(_?(error|interval|low|high))+$", "", field) or "unavailability"


def wording(field: str) -> Wording:
    """Return the wording of any field. One that is not in `FIGURES` has its main figure's kind."""
    main = FIGURES.get(main_figure(field), Wording(""))
    if field in FIGURES:
        return main
    heading = next((words for affix, words in _PART_HEADINGS.items() if affix in field), "")
    return Wording(name=field.replace("_", " "), kind=main.kind, heading=heading)


def saving(field: str, per: str | None = None) -> str | None:
    """Return what an index is called in a ranking, such as "SAIDI saved"; None for other fields.

    In a ranking, an index is the fall that an element could bring. `per` is what the field
    ``saidi_per_unit`` is divided by, such as "km".
    """
    if field == "unserved_per_capacity":
        return FIGURES[field].name
    if field == "saidi_per_unit" and per:
        return f"SAIDI saved per {per}"
    return f"{aim_of(field)} saved" if field in ("saidi", "saifi", "unserved_demand") else None


def aim_of(field: str) -> str:
    """Return what a plan that minimizes this field is said to lower, such as "SAIDI"."""
    if field == "cost":
        return "outage cost"
    return FIGURES[field].acronym or field.replace("_", " ")


def of_supplied_part(name: str) -> str:
    """Return the name of a figure that leaves out the customers whom no source reaches."""
    return f"{name} of the supplied part"


def capital(text: str) -> str:
    """Return the text with a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


class Measure(NamedTuple):
    """How a figure is shown: its name, its unit, and the conversion to that unit.

    The methods take values as a result holds them, and apply the `factor` themselves.
    """

    name: str = ""
    unit: str = ""  # as it follows a number, such as "hours a year"
    factor: float = 1.0  # A figure times this is in the unit.
    short: str = ""  # the unit in a heading, such as "h/year"
    digits: Callable[[float], str] = rounded  # writes a converted number

    def number(self, value: float) -> str:
        """Return the converted value as text, without its unit."""
        return self.digits(value * self.factor)

    def with_unit(self, number: str) -> str:
        """Return the text of a number followed by the unit. A percent sign follows directly."""
        space = "" if self.unit.startswith("%") else " "
        return f"{number}{space}{self.unit}".rstrip()

    def text(self, value: float) -> str:
        """Return the converted value as text, with its unit."""
        return self.with_unit(self.number(value))

    def between(self, ends: Ends | None) -> str:
        """Return the words that follow a figure with an interval; empty if its ends look alike."""
        low, high = map(self.number, ends or (0, 0))
        return "" if low == high else f", between {low} and {high}"

    def heading(self, name: str) -> str:
        """Return the heading of a column: the name, with the short unit if there is one."""
        return f"{name} ({self.short})" if self.short else name


def measure_of(field: str, question: Question, values: ArrayLike = 1) -> Measure:
    """Return the measure in which to show a field of a result.

    A share of time is in hours a year, or in minutes if all the `values` stay below an hour.
    """
    words = wording(field)
    name, kind = words.name, words.kind
    if kind == DEMAND:
        return _demand_measure(name, question)
    if kind == PER_CAPACITY:
        return _per_capacity_measure(name, question)
    if kind == IN_EVENTS:
        short = "1/year" if question.events == "a year" else ""
        return Measure(name, unit=question.events or "", short=short)

    time_unit = question.time_unit
    if time_unit is None or not kind or (question.instant and kind == SHARE):
        return Measure(name)
    if kind == DURATION:
        return Measure(name, unit="hours", factor=ratio(time_unit, "hour"), short="h")
    if kind == MONEY:
        currency = question.currency or ""
        unit = f"{currency} a year".lstrip()
        return Measure(name, unit, factor=ratio("year", time_unit), short=f"{currency or 1}/year")
    if kind == RATE:
        return Measure(name, unit="a year", factor=ratio("year", time_unit), short="1/year")

    largest_share = np.nanmax(np.abs(np.append(values, 0)))
    if 0 < HOURS * largest_share < 1:
        return Measure(name, unit="minutes a year", factor=60 * HOURS, short="min/year")
    return Measure(name, unit="hours a year", factor=HOURS, short="h/year")


def _demand_measure(name: str, question: Question) -> Measure:
    """Return the measure of a mean demand that is not delivered.

    A power or a flow is quoted as the energy or the volume of a year.
    """
    unit = question.demand_unit
    if unit is None:
        return Measure(name, factor=1)
    volume = question.yearly_volume
    if volume is not None:
        return Measure(name, f"{volume.unit} a year", volume.factor, short=f"{volume.unit}/year")
    return Measure(name, unit=f"{unit} on average", factor=1, short=unit)


def _per_capacity_measure(name: str, question: Question) -> Measure:
    """Return the measure of a demand per unit of capacity: a yearly volume, or a plain ratio."""
    if question.yearly_volume is None:
        return Measure(name)
    demand = _demand_measure(name, question)
    per_unit = f" per {question.demand_unit}"
    return demand._replace(unit=demand.unit + per_unit, short=demand.short + per_unit)


def weight_measure(question: Question) -> Measure:
    """Return the measure of the nodes' weights: the customers, or what stands for them."""
    name = "weight" if question.weight == "given" else question.weight or "customers"
    unit = (question.demand_unit or "") if name == "demand" else ""
    return Measure(name, unit, factor=1, short=unit)


def loss_measure(question: Question) -> Measure:
    """Return the measure of a hazard's loss: a share of the customers, or else the failures."""
    measure = measure_of("cut_off", question)
    if question.weight is None:
        return measure._replace(name="failures")
    name = f"share of the {weight_measure(question).name} cut off"
    return measure._replace(name=name, short="per year" if measure.short else "")


def quoted(field: str, value: float, question: Question, ends: Ends | None = None) -> str:
    """Return a value as text, such as "3.10 hours a year", with the ends of its interval."""
    measure = measure_of(field, question, value)
    return measure.text(value) + measure.between(ends)


def axis_label(
    field: str, question: Question, values: ArrayLike, *, saved: bool, per: str | None
) -> tuple[str, float]:
    """Return a plot's label for a field, and the factor that brings the values to its unit.

    In a ranking, an index is what would be `saved`, perhaps `per` some unit of each element.
    """
    measure = measure_of(field, question, values)
    name, unit = measure.name, measure.unit
    if saved:
        name = saving(field, per) or name
    elif field == "customers":
        weight = weight_measure(question)
        name, unit = f"{weight.name} without supply", weight.unit
    elif field == "unavailability":
        name = f"time {name}" if unit else field
    elif field == "frequency" and not unit:
        name += " per unit of time"
    label = f"{name} ({unit})" if unit else name
    return label, measure.factor


def ratio_ends(top: Any, bottom: Any) -> Any:
    """Return the interval of a ratio, from the intervals of its numerator and its denominator.

    It is None if either interval is None. An end of 0 / 0 counts as zero. The ends may be arrays.
    """
    if top is None or bottom is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.divide(top[0], bottom[1])
        high = np.divide(top[1], bottom[0])
    low = np.nan_to_num(low, posinf=np.inf)
    high = np.where(np.equal(top[1], 0), 0, high)
    return low, high[()]  # The empty index turns an array without dimensions into a number.


def is_loose(value: Any, error: Any) -> Any:
    """Return whether an estimate is too unsure to be stated without its error."""
    return error > _LOOSE * value


def too_loose(columns: Mapping[str, Floats]) -> dict[str, Flags]:
    """Return, for each derived column of a table, the rows in which it rests on a loose estimate.

    Such a column, like the mean outage, has no interval of its own that would warn the reader.
    The columns that are present tell what kind of table it is.
    """

    def loose_rows(field: str, *, error: str = "", interval: str = "") -> Flags:
        """Judge a field by the columns `interval`_low and _high, or else by the column `error`."""
        half_width = columns.get(error, 0)
        if f"{interval}_low" in columns:
            half_width = (columns[f"{interval}_high"] - columns[f"{interval}_low"]) / 2
        return np.asarray(is_loose(columns.get(field, np.inf), half_width))

    if "birnbaum" in columns:  # importance
        derived = ("criticality", "raw", "rrw", "frequency_share")
        return dict.fromkeys(derived, loose_rows("birnbaum", error="error"))
    if "level" in columns:  # the levels of a flow
        loose_down = loose_rows("unavailability", interval="interval")
        loose_up = loose_rows("availability", interval="interval")
        loose_frequency = loose_rows("frequency", interval="frequency_interval")
        return {
            "mean_up": loose_up | loose_frequency,
            "mean_down": loose_down | loose_frequency,
            "nines": loose_down,
        }
    if "saidi_error" in columns:  # a ranking by supply importance
        return {"saidi_per_unit": loose_rows("saidi", error="saidi_error")}
    loose_share = loose_rows("unavailability", error="error", interval="unavailability")
    loose_frequency = loose_rows("frequency", error="frequency_error", interval="frequency")
    return {"nines": loose_share, "mean_down": loose_share | loose_frequency}

"""The measures of a report, which names a unit even where the data have none."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from netrel.output.figures import HOURS, Measure, capital, measure_of, weight_measure
from netrel.output.numbers import written_out

if TYPE_CHECKING:
    from netrel.analyses.supply.analysis import SupplyResult

NEGLIGIBLE = 1e-6  # the relative error below which the page does not mention an error

_HALF_HOUR_A_YEAR = 0.5 / HOURS  # a share of time that `measure_of` quotes in minutes

# Whom the indices are about, by what stands for the customers.
_AVERAGES = {
    "customers": "the average customer",
    "nodes": "the average node",
    "demand": "on average, the demand",
    "weight": "the average customer",
}


def on_page(name: str, unit: str = "", factor: float = 1) -> Measure:
    """Return a measure in the page's style: a capitalized name, and numbers written out."""
    return Measure(capital(name), unit, factor, digits=written_out)


class Measures(NamedTuple):
    """The name and unit of each kind of figure on the page."""

    downtime: Measure  # the time without supply, or the chance of no supply
    saving: Measure  # a small part of the downtime
    frequency: Measure | None  # None if the data are only probabilities, as is the duration
    duration: Measure | None
    demand: Measure
    weight: Measure
    average: str  # whom the indices are about

    @classmethod
    def of(cls, supply: SupplyResult) -> Measures:
        """Return the measures that suit the data of a supply study."""
        question = supply._question

        def measure(
            field: str, fallback_unit: str, fallback_factor: float = 1, size: float = 1
        ) -> Measure:
            """Return the usual measure of a field, or the fallback if that has no unit."""
            usual = measure_of(field, question, size)
            if usual.unit:
                return on_page(usual.name, usual.unit, usual.factor)
            return on_page(usual.name, fallback_unit, fallback_factor)

        frequency = duration = None
        if supply.saifi is None:
            downtime = on_page("chance of no supply", "%", 100)
            saving = on_page("chance saved", "percentage points", 100)
        else:
            downtime = measure("saidi", "% of the time", 100)
            in_minutes = measure("saidi", "% of the time", 100, size=_HALF_HOUR_A_YEAR)
            saving = in_minutes._replace(name="Outage saved")
            frequency = measure("saifi", "per unit of time")
            duration = measure("caidi", "units of time")
        weight = weight_measure(question)
        return cls(
            downtime=downtime,
            saving=saving,
            frequency=frequency,
            duration=duration,
            demand=measure("unserved_demand", "units of demand"),
            weight=on_page(weight.name, weight.unit),
            average=_AVERAGES.get(weight.name, f"counted by {weight.name}, the average customer"),
        )

    def of_aim(self, aim: str) -> Measure:
        """Return the measure of the figure that a plan lowers."""
        if aim == "saifi" and self.frequency:
            return self.frequency._replace(unit=f"interruptions {self.frequency.unit}")
        return self.downtime if aim == "saidi" else self.demand

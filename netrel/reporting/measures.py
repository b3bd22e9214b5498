"""The units and the words in which a report states its figures."""

import math
from typing import NamedTuple

from netrel._quoting import hours, hours_a_year, per_year, scale_of
from netrel.connectivity.supply import SupplyResult

HOURS = hours_a_year(1)
NEGLIGIBLE = 1e-6  # an error relative to its figure


def figure(value: float | None, digits: int = 3) -> str:
    """A few significant digits, but every whole one."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "endless"
    if not value:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-6 <= abs(rounded) < 1e15:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


class Measure(NamedTuple):
    """What a result is multiplied by, and the unit that it then has."""

    name: str
    unit: str
    scale: float = 1

    def number(self, value: float) -> str:
        return figure(value * self.scale)

    def text(self, value: float) -> str:
        return self.with_unit(self.number(value))

    def with_unit(self, digits: str) -> str:
        return f"{digits}{' ' * (self.unit[:1] != '%')}{self.unit}"


class Measures(NamedTuple):
    downtime: Measure
    saving: Measure  # a small part of the downtime
    frequency: Measure | None
    duration: Measure | None
    demand: Measure
    weight: Measure
    average: str  # whom the indices are about

    @classmethod
    def of(cls, time_unit: str | None, supply: SupplyResult) -> "Measures":
        label = "weight" if supply.weight == "given" else supply.weight
        unit = supply._context.demand_unit if label == "demand" else None
        weight = Measure(label[:1].upper() + label[1:], unit or "")
        usual = {"customers": "the average customer", "nodes": "the average node"}
        scale = scale_of("unserved_demand", supply._context)
        demand = Measure("Demand not served", scale.unit or "units of demand", scale.factor)
        who = demand, weight, usual.get(label, f"the average node, weighted by {label},")
        if supply.saifi is None:
            chance = Measure("Chance of no supply", "%", 100)
            return cls(chance, Measure("Chance saved", "percentage points", 100), None, None, *who)
        if time_unit is None:
            return cls(
                Measure("Without supply", "% of the time", 100),
                Measure("Outage saved", "% of the time", 100),
                Measure("Interruptions", "per unit of time"),
                Measure("Mean outage", "units of time"),
                *who,
            )
        return cls(
            Measure("Without supply", "hours a year", HOURS),
            Measure("Outage saved", "minutes a year", 60 * HOURS),
            Measure("Interruptions", "a year", per_year(1, time_unit)),
            Measure("Mean outage", "hours", hours(1, time_unit)),
            *who,
        )

    def of_aim(self, aim: str) -> Measure:
        """For the figure that a plan lowers."""
        if aim == "saifi" and self.frequency:
            unit = self.frequency.unit
            return self.frequency._replace(unit=f"interruptions {unit}")
        return self.downtime if aim == "saidi" else self.demand

"""The measures of a report, which names a unit even where the data have none."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from netrel.output.figures import HOURS, Measure, capital, measure_of, weight_measure
from netrel.output.numbers import written_out

if TYPE_CHECKING:
    from netrel.analyses.supply.analysis import SupplyResult

NEGLIGIBLE = 1e-6  # an error relative to its figure


def on_page(name: str, unit: str = "", factor: float = 1) -> Measure:
    return Measure(capital(name), unit, factor, digits=written_out)


class Measures(NamedTuple):
    downtime: Measure
    saving: Measure  # a small part of the downtime
    frequency: Measure | None
    duration: Measure | None
    demand: Measure
    weight: Measure
    average: str  # whom the indices are about

    @classmethod
    def of(cls, supply: SupplyResult) -> Measures:
        question = supply._question
        label, unit, *_ = weight_measure(question)

        def measure(field: str, unit: str, factor: float = 1, size: float = 1) -> Measure:
            own = measure_of(field, question, size)
            return on_page(own.name, own.unit or unit, own.factor if own.unit else factor)

        usual = {"customers": "the average customer", "nodes": "the average node"}
        usual |= {"demand": "on average, the demand", "weight": "the average customer"}
        average = usual.get(label, f"counted by {label}, the average customer")
        who = measure("unserved_demand", "units of demand"), on_page(label, unit), average
        if supply.saifi is None:
            chance = on_page("chance of no supply", "%", 100)
            return cls(chance, on_page("chance saved", "percentage points", 100), None, None, *who)
        return cls(
            measure("saidi", "% of the time", 100),
            measure("saidi", "% of the time", 100, 0.5 / HOURS)._replace(name="Outage saved"),
            measure("saifi", "per unit of time"),
            measure("caidi", "units of time"),
            *who,
        )

    def of_aim(self, aim: str) -> Measure:
        """For the figure that a plan lowers."""
        if aim == "saifi" and self.frequency:
            return self.frequency._replace(unit=f"interruptions {self.frequency.unit}")
        return self.downtime if aim == "saidi" else self.demand

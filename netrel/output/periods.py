"""How simulated periods vary: their figures per period, as text and as a histogram."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netrel._support.estimates import ABOVE, Estimate, chance_above
from netrel._support.typing import Floats
from netrel._support.units import duration, ratio
from netrel.analyses.question import Question
from netrel.output.figures import FIGURES, HOURS, Measure, aim_of, capital, measure_of
from netrel.output.numbers import rounded
from netrel.output.sections import Section
from netrel.output.study_views import of_table
from netrel.output.summary import Lines, assumptions

if TYPE_CHECKING:
    from netrel.analyses.simulate_supply.result import SupplyPeriods

_BARS, _SHOWN = 40, 0.995  # of the runs, before the last bar takes the rest


def period_name(period: float, unit: str | None) -> str:
    usual = ("year", "month", "week", "day") if unit else ()
    found = (name for name in usual if abs(period * ratio(str(unit), name) - 1) < 1e-9)
    return next(found, f"period of {duration(period, unit)}")


def per_period(figure: str, question: Question, period: float, size: float = 1) -> Measure:
    """For what a figure adds up to in one period. A `size` under an hour is given in minutes."""
    years = period * ratio(question.time_unit, "year") if question.time_unit else 1
    name, unit, factor, *_ = measure_of(figure, question, size * years)
    if unit.endswith("a year"):
        unit = unit.removesuffix("a year").strip()
        return Measure(name, unit, factor * years, unit)
    return Measure(name, unit, 1 if figure == "unserved_demand" else period, unit)


def percent(chance: Estimate) -> str:
    low, high = (f"{100 * end:.3g}%" for end in chance.interval)
    return f"{100 * chance:.3g}%, between {low} and {high}" if chance else f"under {high}"


class Spread(NamedTuple):
    """One figure of every run, and maybe a limit on it."""

    name: str
    measure: Measure
    period: str
    values: Floats
    limit: float | None

    @classmethod
    def of(cls, result: SupplyPeriods, figure: str, limit: Any = None) -> Spread:
        values, question = result._values(figure), result._question
        measure = per_period(figure, question, result.period, float(values.mean()))
        bound = None if limit is None else result._limit(figure, limit)
        period = period_name(result.period, question.time_unit)
        return cls(aim_of(figure), measure, period, values, bound)

    @classmethod
    def of_downtime(cls, outages: Any, limit: float | None) -> Spread:
        unit, horizon = outages._time_unit, outages._horizon
        measure = per_period("unavailability", Question(unit), horizon, outages.mean_unavailability)
        bound = None if limit is None else limit / horizon
        return cls(
            "time down", measure, period_name(horizon, unit), outages.downtime / horizon, bound
        )

    def line(self) -> tuple[str, str]:
        assert self.limit is not None
        chance = percent(chance_above(self.values, self.limit))
        return (
            f"{capital(self.name)} over {self.measure.text(self.limit)}",
            f"in one {self.period}: {chance}",
        )

    def bars(self) -> tuple[Floats, Floats, bool]:
        """Edges, of which the limit is one; shares; and whether the last bar takes the rest."""
        top = max(float(np.quantile(self.values, _SHOWN)), 1.25 * (self.limit or 0))
        width = (top or self.values.max() or 1 / HOURS) / _BARS
        if self.limit:
            width = self.limit / max(round(self.limit / width), 1)
            width = max(width, top / _BARS / 5)
        count = max(int(np.ceil(top / width)), 1) if top else _BARS
        places = np.clip(np.ceil(self.values / width / ABOVE) - 1, 0, count - 1).astype(int)
        shares = np.bincount(places, minlength=count) / len(places)
        return (
            width * np.arange(count + 1.0),
            shares,
            bool(self.values.max() > width * count * ABOVE),
        )


def of_periods(result: SupplyPeriods, rows: int | None) -> list[Section]:
    from netrel.analyses.simulate_supply.result import QUANTILES

    question, period = result._question, period_name(result.period, result._question.time_unit)
    names = ["median" if q == 0.5 else f"worst in {1 / (1 - q):.0f}" for q in QUANTILES]
    columns: dict[str, Any] = {f"in one {period}": ["mean", *names]}
    for figure in result._known():
        measure = Spread.of(result, figure).measure
        found = [result.mean(figure), *(result.quantile(share, figure) for share in QUANTILES)]
        heading = measure.heading(FIGURES[figure].acronym or measure.name)
        columns[heading] = [_with_ends(own, measure) for own in found]
    lead: Lines = [Spread.of(result, *limit).line() for limit in result._limits.items()]
    about: Lines = [("runs", f"{result.runs:,}; the intervals are at 95%")]
    about += [("converged", False)] * (not result.converged) + assumptions(question)
    # The ends of the nodes' intervals would make the table too wide for a terminal.
    ends = ("unavailability_low", "unavailability_high", "frequency_low", "frequency_high")
    nodes = of_table(result.nodes if result._asked is None else result._asked, rows, without=ends)
    return [Section(lead), Section.of_columns(columns, len(names) + 1), Section(about), *nodes]


def _with_ends(value: Estimate, measure: Measure) -> str:
    middle, low, high = (rounded(own * measure.factor) for own in (value, *value.interval))
    return middle if low == high else f"{middle} ({low} to {high})"

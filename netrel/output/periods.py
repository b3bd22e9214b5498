"""How simulated periods vary: their figures per period, as text and as a histogram."""

from __future__ import annotations

from collections.abc import Mapping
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
    from netrel.analyses.simulate_supply.result import NodeChance, SupplyPeriods
    from netrel.analyses.table import Table

_BARS = 40  # in a histogram, roughly
_SHOWN = 0.995  # the share of the runs that the bars cover, before the last bar takes the rest
_PAST_LIMIT = 1.25  # The bars reach at least this multiple of the limit.
_MOST_NARROWING = 5  # the factor by which bars may be narrowed to put an edge on the limit
_SAME_LENGTH = 1e-9  # the relative difference within which a period counts as a year, say

# These ends of the nodes' intervals would make their table too wide for a terminal.
_NODE_ENDS = ("unavailability_low", "unavailability_high", "frequency_low", "frequency_high")


def period_name(period: float, unit: str | None) -> str:
    """Return what a period of this length is called, such as "year", or "period of" its length."""
    if unit:
        for name in ("year", "month", "week", "day"):
            if abs(period * ratio(str(unit), name) - 1) < _SAME_LENGTH:
                return name
    return f"period of {duration(period, unit)}"


def per_period(figure: str, question: Question, period: float, size: float = 1) -> Measure:
    """Return the measure of what a figure adds up to in one period, rather than in a year.

    `size` is a typical value. A share of time that adds up to under an hour is given in minutes.
    """
    years = period * ratio(question.time_unit, "year") if question.time_unit else 1
    yearly = measure_of(figure, question, size * years)
    if yearly.unit.endswith("a year"):
        unit = yearly.unit.removesuffix("a year").strip()
        return Measure(yearly.name, unit, factor=yearly.factor * years, short=unit)
    factor = 1 if figure == "unserved_demand" else period
    return Measure(yearly.name, yearly.unit, factor=factor, short=yearly.unit)


def percent(chance: Estimate) -> str:
    """Return an estimated chance in percent with its interval, or its upper end if it is zero."""
    low, high = (f"{100 * end:.3g}%" for end in chance.interval)
    if not chance:
        return f"under {high}"
    return f"{100 * chance:.3g}%, between {low} and {high}"


class Spread(NamedTuple):
    """The values of one figure in all simulated runs, and perhaps a limit on it."""

    name: str
    measure: Measure
    period: str  # what one run is called, such as "year"
    values: Floats  # one for each run, before the measure's factor
    limit: float | None  # in the unit of the values

    @classmethod
    def of(cls, result: SupplyPeriods, figure: str, limit: Any = None) -> Spread:
        """Return the spread of a figure of `simulate_supply`. The limit may have a unit."""
        question = result._question
        values = result._values(figure)
        return cls(
            name=aim_of(figure),
            measure=per_period(figure, question, result.period, float(values.mean())),
            period=period_name(result.period, question.time_unit),
            values=values,
            limit=None if limit is None else result._limit(figure, limit),
        )

    @classmethod
    def of_downtime(cls, outages: Any, limit: float | None) -> Spread:
        """Return the spread of the time down in the runs of `simulate`. The limit is a time."""
        unit = outages._time_unit
        horizon = outages._horizon
        typical = outages.mean_unavailability
        return cls(
            name="time down",
            measure=per_period("unavailability", Question(time_unit=unit), horizon, typical),
            period=period_name(horizon, unit),
            values=outages.downtime / horizon,
            limit=None if limit is None else limit / horizon,
        )

    def line(self) -> tuple[str, str]:
        """Return the name and the text of the line that gives the chance of exceeding the limit."""
        assert self.limit is not None
        chance = percent(chance_above(self.values, self.limit))
        return (
            f"{capital(self.name)} over {self.measure.text(self.limit)}",
            f"in one {self.period}: {chance}",
        )

    def bars(self) -> tuple[Floats, Floats, bool]:
        """Return a histogram: its edges, each bar's share of the runs, and whether it is cut off.

        If it is cut off, the last bar also takes all runs beyond it. The limit is one of the
        edges, unless it is tiny. A value on an edge belongs to the bar below.
        """
        top = max(float(np.quantile(self.values, _SHOWN)), _PAST_LIMIT * (self.limit or 0))
        width = (top or self.values.max() or 1 / HOURS) / _BARS
        if self.limit:
            bars_below_limit = max(round(self.limit / width), 1)
            width = max(self.limit / bars_below_limit, top / _BARS / _MOST_NARROWING)
        count = max(int(np.ceil(top / width)), 1) if top else _BARS

        bar_of_run = np.clip(np.ceil(self.values / width / ABOVE) - 1, 0, count - 1).astype(int)
        shares = np.bincount(bar_of_run, minlength=count) / len(bar_of_run)
        edges = width * np.arange(count + 1.0)
        is_cut_off = bool(self.values.max() > width * count * ABOVE)
        return edges, shares, is_cut_off


class NodeChances(NamedTuple):
    """Every node's chance of some event in one period."""

    event: str  # in words, such as "an outage longer than 4h"
    table: Table[NodeChance]


def of_periods(
    result: SupplyPeriods,
    rows: int | None,
    limits: Mapping[str, Any] = {},
    chances: NodeChances | None = None,
) -> list[Section]:
    """Return the sections of `simulate_supply`: the quantiles, the assumptions and the nodes.

    They start with the chance of exceeding each of the `limits`, which are given by figure. The
    nodes' `chances`, if given, take the place of their usual table.
    """
    quantiles = _quantile_table(result)
    lead: Lines = [Spread.of(result, figure, limit).line() for figure, limit in limits.items()]
    about: Lines = [("runs", f"{result.runs:,}; the intervals are at 95%")]
    if not result.converged:
        about.append(("converged", False))
    about += assumptions(result._question)
    if chances is None:
        nodes = of_table(result.nodes, rows, without=_NODE_ENDS)
    else:
        about.append(("below", f"each node's chance of {chances.event}, in one period"))
        nodes = of_table(chances.table, rows)
    return [Section(lead), quantiles, Section(about), *nodes]


def _quantile_table(result: SupplyPeriods) -> Section:
    """Return the table with a column for each figure, and rows for its mean and its quantiles."""
    from netrel.analyses.simulate_supply.result import QUANTILES

    row_names = ["mean"]
    for share in QUANTILES:
        row_names.append("median" if share == 0.5 else f"worst in {1 / (1 - share):.0f}")
    period = period_name(result.period, result._question.time_unit)
    columns: dict[str, Any] = {f"in one {period}": row_names}
    for figure in result._known():
        measure = Spread.of(result, figure).measure
        estimates = [result.mean(figure), *(result.quantile(share, figure) for share in QUANTILES)]
        heading = measure.heading(FIGURES[figure].acronym or measure.name)
        columns[heading] = [_with_interval(estimate, measure) for estimate in estimates]
    return Section.of_columns(columns, len(row_names))


def _with_interval(estimate: Estimate, measure: Measure) -> str:
    """Return an estimate as text, with its interval unless the ends look alike."""
    middle = rounded(estimate * measure.factor)
    low, high = (rounded(end * measure.factor) for end in estimate.interval)
    return middle if low == high else f"{middle} ({low} to {high})"

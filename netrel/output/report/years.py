"""The report's good and bad periods: a histogram for each limit."""

from typing import Any

from netrel._support.estimates import ABOVE, chance_above, mean_of, quantile_of
from netrel.analyses.simulate_supply.result import SupplyPeriods
from netrel.output.figures import capital
from netrel.output.periods import Spread, percent
from netrel.output.report.scales import Frame


def summary_of(result: SupplyPeriods) -> dict[str, Any]:
    charts = [_chart(Spread.of(result, *limit)) for limit in result._limits.items()]
    question, rest = result._question, []
    if "crew" in (repairs := dict(question.remarks)["repairs"]):
        rest.append(f"Repairs are made {repairs}.")
    if question.reserves:
        rest.append("Sources with a reserve can run dry.")
    rest += ["Only this section counts that."] * bool(rest)
    return {"charts": charts, "method": [f"This is from {result.runs:,} simulated periods.", *rest]}


def _chart(spread: Spread) -> dict[str, Any]:
    assert spread.limit is not None
    (edges, shares, more), measure, limit = spread.bars(), spread.measure, spread.limit
    frame = Frame(edges[-1] * measure.factor, 100 * shares.max())
    places = [frame.x(edge * measure.factor) for edge in edges.tolist()]
    bars = [
        (
            f"M{left} {frame.bottom}V{frame.y(100 * share)}H{right}V{frame.bottom}Z",
            0 < edge * ABOVE >= limit,
        )
        for left, right, share, edge in zip(places, places[1:], shares, edges, strict=False)
    ]
    typical = [mean_of(spread.values), *(quantile_of(spread.values, q) for q in (0.5, 0.9))]
    mean, median, bad = map(measure.text, typical)
    return {
        "lead": f"The chance that {spread.name} exceeds {measure.text(limit)} in one "
        f"{spread.period} is {percent(chance_above(spread.values, limit))}.",
        "spread": f"The mean is {mean}. Half of all periods stay within {median}, and nine in ten "
        f"within {bad}.",
        "frame": frame,
        "bars": bars,
        "limit": frame.x(limit * measure.factor),
        "name": f"{measure.heading(capital(spread.name))} in one {spread.period}",
        "more": more,
    }

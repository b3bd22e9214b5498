"""How a figure varies from one period to the next."""

from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.estimates import ABOVE, chance_above
from netrel.analyses.simulate.result import SimulationResult
from netrel.analyses.simulate_supply.result import SupplyPeriods
from netrel.output.figures import capital
from netrel.output.periods import Spread, percent
from netrel.plot.style import BLUE, ORANGE, axes_or_new, expect


def periods(
    result: SupplyPeriods | SimulationResult,
    figure: str = "saidi",
    *,
    limit: float | str | None = None,
    ax: Any = None,
) -> Any:
    """A histogram of one figure of `simulate_supply`, with a `limit` as for its `chance_above`.

    For `simulate` with ``carry_on=True`` it shows the time down.
    """
    expect(result, SupplyPeriods, SimulationResult)
    if isinstance(result, SupplyPeriods):
        spread = Spread.of(result, figure, limit)
    else:
        time = None if limit is None else units.time_in("limit", limit, result._question.time_unit)
        spread = Spread.of_downtime(result.outages, time)
    (edges, shares, more), measure, ax = spread.bars(), spread.measure, axes_or_new(ax)
    beyond = edges[:-1] * ABOVE >= (np.inf if spread.limit is None else spread.limit)
    places, width = edges[:-1] * measure.factor, edges[1] * measure.factor
    colours = np.where(beyond & (edges[:-1] > 0), ORANGE, BLUE)
    ax.bar(places, 100 * shares, width, align="edge", color=colours, edgecolor="white", lw=0.4)
    mean = float(spread.values.mean())
    ax.axvline(mean * measure.factor, color="black", ls=":", label=f"mean: {measure.text(mean)}")
    if spread.limit is not None:
        chance = percent(chance_above(spread.values, spread.limit))
        words = f"limit: {measure.text(spread.limit)}\nchance to exceed it: {chance}"
        ax.axvline(spread.limit * measure.factor, color="black", label=words)
    rest = "; the last bar takes all beyond it" * more
    ax.set_xlabel(measure.heading(spread.name) + rest, parse_math=False)
    title = f"{capital(spread.name)} in one {spread.period}, from {len(spread.values):,} runs"
    ax.set(ylabel="share of the runs (%)", title=title, xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend().get_texts():
        text.set_parse_math(False)
    return ax

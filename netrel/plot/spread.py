"""The histogram that shows how a figure varies from one simulated period to the next."""

from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.estimates import ABOVE, chance_above
from netrel._support.units import Time
from netrel.analyses.simulate.result import SimulationResult
from netrel.analyses.simulate_supply.result import SupplyPeriods
from netrel.output.figures import capital
from netrel.output.periods import Spread, percent
from netrel.plot.style import BLUE, ORANGE, axes_or_new, check_result


def periods(
    result: SupplyPeriods | SimulationResult,
    figure: str = "saidi",
    *,
    limit: Time | None = None,
    ax: Any = None,
) -> Any:
    """Draw a histogram of one figure over the simulated periods, with its mean and a limit.

    Parameters
    ----------
    result
        A result of `simulate_supply`, or of `simulate` with ``carry_on=True``. For the latter the
        histogram shows the time down, and `figure` is not used.
    figure
        ``"saidi"``, ``"saifi"``, ``"maifi"``, ``"unserved_demand"`` or ``"cost"``, if the result
        has it.
    limit
        A limit to mark, with the chance of exceeding it. A number is in the unit of the runs'
        entries. A text states the limit for one period, such as ``"90 min"`` or ``"50 MWh"``, or is
        a rate, such as ``"2/year"``.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import netrel as nr
    >>> from matplotlib.figure import Figure
    >>> line = nr.Network([("s", "a")], nr.Component(failure_rate="2/year", mttr="12 h"))
    >>> years = nr.simulate_supply(line, ["s"], runs=1000, seed=1)
    >>> nr.plot.periods(years, limit="48 h", ax=Figure().subplots()).get_title()
    'SAIDI in one year, from 1,000 runs'
    """
    check_result(result, SupplyPeriods, SimulationResult)
    spread = _spread_of(result, figure, limit)
    edges, shares, last_bar_is_open = spread.bars()
    measure = spread.measure

    left_edges = edges[:-1]
    threshold = np.inf if spread.limit is None else spread.limit
    over_limit = (left_edges * ABOVE >= threshold) & (left_edges > 0)
    ax = axes_or_new(ax)
    ax.bar(
        left_edges * measure.factor,
        100 * shares,
        width=edges[1] * measure.factor,
        align="edge",
        color=np.where(over_limit, ORANGE, BLUE),
        edgecolor="white",
        lw=0.4,
    )
    _mark_mean_and_limit(ax, spread)

    value_label = measure.heading(spread.name)
    if last_bar_is_open:
        value_label += "; the last bar takes all beyond it"
    ax.set_xlabel(value_label, parse_math=False)
    title = f"{capital(spread.name)} in one {spread.period}, from {len(spread.values):,} runs"
    ax.set(ylabel="share of the runs (%)", title=title, xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend().get_texts():
        text.set_parse_math(False)
    return ax


def _spread_of(result: SupplyPeriods | SimulationResult, figure: str, limit: Time | None) -> Spread:
    """Return each run's value of the figure, or for `simulate` each run's time down."""
    if isinstance(result, SupplyPeriods):
        return Spread.of(result, figure, limit)
    time = None if limit is None else units.time_in("limit", limit, result._question.time_unit)
    return Spread.of_downtime(result.outages, time)


def _mark_mean_and_limit(ax: Any, spread: Spread) -> None:
    """Draw a dotted line at the mean, and a solid line at the limit if there is one."""
    measure = spread.measure
    mean = float(spread.values.mean())
    ax.axvline(mean * measure.factor, color="black", ls=":", label=f"mean: {measure.text(mean)}")
    if spread.limit is not None:
        chance = percent(chance_above(spread.values, spread.limit))
        label = f"limit: {measure.text(spread.limit)}\nchance to exceed it: {chance}"
        ax.axvline(spread.limit * measure.factor, color="black", label=label)

"""Plots of a network under many conditions: the events of a hazard, and the steps of a load."""

from typing import Any

import numpy as np

from netrel._support import checks
from netrel.analyses.adequacy.result import AdequacyResult
from netrel.analyses.hazard.result import HazardResult
from netrel.output.condition_views import energy_measure
from netrel.output.figures import Measure
from netrel.plot.style import (
    BAND_OPACITY,
    BLUE,
    GRID_OPACITY,
    axes_or_new,
    check_result,
    next_curve_colour,
)

_SHARE_STEPS = 200  # the number of shares of the customers at which the exceedance is evaluated
_BAND_FLOOR_RATIO = 100  # On the log scale, a band reaches at most this factor below its curve.
_TICKS = 12  # one for every month, or for every second hour


def exceedance(result: HazardResult, *, ax: Any = None, label: str | None = None) -> Any:
    """Draw how often more than each share of the customers is cut off at once, with a 95% band.

    Parameters
    ----------
    result
        A result of `hazard`.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    label
        The curve's name in the legend, for comparing several curves on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import netrel as nr
    >>> from matplotlib.figure import Figure
    >>> line = nr.Network([("s", "a", {"id": 1}), ("a", "b", {"id": 2})])
    >>> storm = {"event": ["storm"] * 2, "rate": [0.1] * 2, "link": [1, 2], "q": [0.2, 0.5]}
    >>> losses = nr.hazard(line, storm, ["s"], seed=1)
    >>> nr.plot.exceedance(losses, ax=Figure().subplots()).get_title()
    'How often the loss is larger'
    """
    check_result(result, HazardResult)
    shares = np.linspace(0, 1, _SHARE_STEPS + 1)[:-1]  # A share of 1 cannot be exceeded.
    estimates = [result.exceedance(share) for share in shares.tolist()]
    rates, low, high = np.array([(estimate, *estimate.interval) for estimate in estimates]).T
    positive = rates > 0
    percentages = 100 * shares[positive]

    ax = axes_or_new(ax)
    (line,) = ax.plot(percentages, rates[positive], label=label, color=next_curve_colour(ax))
    ax.fill_between(
        percentages,
        np.maximum(low, rates / _BAND_FLOOR_RATIO)[positive],
        high[positive],
        alpha=BAND_OPACITY,
        lw=0,
        color=line.get_color(),
        label="95% band" if len(ax.lines) == 1 else "",  # The legend explains only the first band.
    )
    ax.set_title("How often the loss is larger")
    ax.set_xlabel("share of the customers cut off at once (%)")
    ax.set(ylabel=f"exceedances {result._question.events}", xlim=(0, None))
    ax.set_yscale("log" if positive.any() else "linear")
    ax.grid(True, alpha=GRID_OPACITY)
    ax.legend()
    return ax


def adequacy(
    result: AdequacyResult, by: str = "months", figure: str = "lole", *, ax: Any = None
) -> Any:
    """Draw a bar chart of the loss of load in each month, or in each hour of the day.

    Parameters
    ----------
    result
        A result of `adequacy`. If it was sampled, the bars have error bars.
    by
        ``"months"``, or ``"hours"`` for the hours of the day.
    figure
        ``"lole"`` for the loss of load expectation, or ``"eens"`` for the expected energy not
        supplied.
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
    >>> units = nr.Network([("plants", "town", {"capacity": 60, "q": 0.1})] * 2)
    >>> units = units.replace(nodes={"plants": {"source": True}, "town": {"demand": 100}})
    >>> day = nr.adequacy(units, [0.5] * 12 + [1.0] * 12)
    >>> nr.plot.adequacy(day, by="hours", ax=Figure().subplots()).get_title()
    'Loss of load by hour of the day'
    """
    check_result(result, AdequacyResult)
    table = getattr(result, checks.choice("by", by, ("months", "hours")))
    if checks.choice("the figure", figure, ("lole", "eens")) == "lole":
        measure = Measure("LOLE", short="hours")
    else:
        measure = energy_measure(result._question)
    errors = table.column(f"{figure}_error") * measure.factor if result.samples else None

    ax = axes_or_new(ax)
    ax.bar(list(table), table.column(figure) * measure.factor, yerr=errors, color=BLUE)
    period = "month" if by == "months" else "hour of the day"
    ax.set(xlabel=period, ylabel=measure.heading(measure.name), title=f"Loss of load by {period}")
    ax.set(xticks=list(table)[:: len(table) // _TICKS], ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    return ax

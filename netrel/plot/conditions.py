"""Pictures of a network under many conditions: events, and the steps of a load."""

from typing import Any

import numpy as np

from netrel._support import checks
from netrel.analyses.adequacy.result import AdequacyResult
from netrel.analyses.hazard.result import HazardResult
from netrel.output.condition_views import energy_measure
from netrel.output.figures import Measure
from netrel.plot.style import BLUE, axes_or_new, expect


def exceedance(result: HazardResult, *, ax: Any = None, label: str | None = None) -> Any:
    """How often more than each share of the customers is cut off at once, with its band."""
    expect(result, HazardResult)
    shares = np.linspace(0, 1, 201)[:-1]
    found = [result.exceedance(share) for share in shares.tolist()]
    values, low, high = np.array([(own, *own.interval) for own in found]).T
    seen, ax = values > 0, axes_or_new(ax)
    (line,) = ax.plot(
        100 * shares[seen], values[seen], label=label, color=None if ax.lines else BLUE
    )
    band = {
        "alpha": 0.25,
        "lw": 0,
        "color": line.get_color(),
        "label": "95% band" * (len(ax.lines) == 1),
    }
    ax.fill_between(100 * shares[seen], np.maximum(low, values / 100)[seen], high[seen], **band)
    ax.set(
        xlabel="share of the customers cut off at once (%)", title="How often the loss is larger"
    )
    ax.set(ylabel=f"exceedances {result._question.events}", xlim=(0, None))
    ax.set_yscale("log" if seen.any() else "linear")
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def adequacy(
    result: AdequacyResult, by: str = "months", figure: str = "lole", *, ax: Any = None
) -> Any:
    """The ``"lole"`` or the ``"eens"`` by ``"months"``, or by the ``"hours"`` of the day."""
    expect(result, AdequacyResult)
    table = getattr(result, checks.choice("by", by, ("months", "hours")))
    by_time = checks.choice("the figure", figure, ("lole", "eens")) == "lole"
    measure = Measure("LOLE", short="hours") if by_time else energy_measure(result._question)
    errors = table.column(f"{figure}_error") * measure.factor if result.samples else None
    ax = axes_or_new(ax)
    ax.bar(list(table), table.column(figure) * measure.factor, yerr=errors, color=BLUE)
    name = "month" if by == "months" else "hour of the day"
    ax.set(xlabel=name, ylabel=measure.heading(measure.name), title=f"Loss of load by {name}")
    ax.set(xticks=list(table)[:: len(table) // 12], ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    return ax

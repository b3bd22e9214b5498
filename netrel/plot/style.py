"""What the pictures share."""

from typing import Any

from netrel._support.extras import require

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B4B4B4"
MEASURES = {
    "birnbaum": "Birnbaum importance",
    "criticality": "criticality",
    "raw": "risk achievement worth",
    "rrw": "risk reduction worth",
    "frequency_share": "share of the failure frequency",
    "mean_down": "mean outage",
    "frequency": "interruptions per unit of time",
}


def axes_or_new(ax: Any) -> Any:
    if ax is None:
        return require("matplotlib.pyplot", "plotting", "plot").subplots(layout="constrained")[1]
    return ax

"""What the pictures share."""

from typing import Any

import numpy as np

from netrel._quoting import scale_of
from netrel._support.extras import require
from netrel._support.typing import Floats
from netrel.connectivity.importance import ImportanceResult
from netrel.errors import InputError

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B4B4B4"
MEASURES = {
    "birnbaum": "Birnbaum importance",
    "criticality": "criticality",
    "raw": "risk achievement worth",
    "rrw": "risk reduction worth",
    "frequency_share": "share of the failure frequency",
    "mean_down": "mean outage",
    "frequency": "interruptions",
    "saidi": "SAIDI saved",
    "saifi": "SAIFI saved",
    "unserved_demand": "unserved demand saved",
    "saidi_if_down": "SAIDI while it is out",
    "failure_rate": "failures",
    "customers": "customers without supply",
}


def heat() -> Any:
    """From pale yellow to dark red. Its lightness falls steadily, so the worst is the darkest."""
    matplotlib = require("matplotlib", "plotting", "plot")
    shades = matplotlib.colormaps["YlOrRd"](np.linspace(0.12, 1, 256))
    return require("matplotlib.colors", "plotting", "plot").ListedColormap(shades)


def measure(figure: str, result: Any, values: Floats) -> tuple[str, float]:
    """What a column of a result is called, with its unit, and the factor that brings it there."""
    if isinstance(result, ImportanceResult):
        return MEASURES.get(figure, figure), 1
    scale = scale_of(figure, result._context, values)
    name = MEASURES.get(figure, figure.replace("_", " "))
    if figure == "saidi_per_unit":
        name = f"SAIDI saved per {result.links._per}"
    elif figure == "unavailability" and scale.unit:
        name = "time out of service"
    elif figure == "frequency" and not scale.unit:
        name += " per unit of time"
    return f"{name} ({scale.unit})" if scale.unit else name, scale.factor


def short(text: str, most: int = 32) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}\u2026"


def expect(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"this plot needs a {wanted}, not {type(result).__name__}")


def axes_or_new(ax: Any) -> Any:
    if ax is None:
        return require("matplotlib.pyplot", "plotting", "plot").subplots(layout="constrained")[1]
    return ax

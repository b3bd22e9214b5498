"""What the pictures share."""

from typing import Any

import numpy as np

from netrel._support.extras import require
from netrel._support.typing import Floats
from netrel.analyses.importance.analysis import ImportanceResult
from netrel.analyses.question import Question
from netrel.errors import InputError
from netrel.output.figures import axis_label
from netrel.planning.ranking import SupplyImportanceResult

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B4B4B4"


def heat() -> Any:
    """From pale yellow to dark red. Its lightness falls steadily, so the worst is the darkest."""
    matplotlib = require("matplotlib", "plotting", "plot")
    shades = matplotlib.colormaps["YlOrRd"](np.linspace(0.12, 1, 256))
    return require("matplotlib.colors", "plotting", "plot").ListedColormap(shades)


def measure(figure: str, result: Any, values: Floats) -> tuple[str, float]:
    """What a column of a result is called, with its unit, and the factor that brings it there."""
    ranking = isinstance(result, SupplyImportanceResult)
    per = result.links._per if ranking else None
    question = Question() if isinstance(result, ImportanceResult) else result._question
    return axis_label(figure, question, values, saved=ranking, per=per)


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

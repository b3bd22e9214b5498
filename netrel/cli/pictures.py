"""The pictures that --plot draws for the commands.

Each drawing function takes a blank Matplotlib figure, the network and the command's result.
"""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

import netrel
from netrel._support.extras import require
from netrel._support.files import write_whole
from netrel.errors import InputError
from netrel.output.report.contents import Picture

_SIZE = (8, 5.5)  # inches
_DOTS_PER_INCH = 130
_LOG_BELOW = 0.01  # A probability of failing that stays below this gets a log scale.
_OVER_TIME = (netrel.ReliabilityResult, netrel.AvailabilityResult)
_MOST_VECTOR_LINKS = 1000  # The map of a larger network is smaller as pixels than as shapes.
_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


class NothingToDrawError(InputError):
    """The options of a command ask for a result that has no plot."""


def new_figure() -> Any:
    """Return an empty figure of the usual size."""
    figures = require("matplotlib.figure", "--plot", "plot")
    return figures.Figure(figsize=_SIZE, dpi=_DOTS_PER_INCH, layout="constrained")


def blank(path: str) -> Any:
    """Return an empty figure, or refuse a `path` whose format Matplotlib cannot save.

    The figure is made before the analysis, so that a mistake costs no time.
    """
    figure = new_figure()
    if Path(path).suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot needs a name that ends in .png, .svg, .pdf or such, not {path!r}")
    return figure


def save(figure: Any, path: str) -> None:
    """Save the figure in the format that the suffix of `path` names."""
    data = io.BytesIO()
    figure.savefig(data, format=Path(path).suffix.lower()[1:])
    write_whole(path, data.getvalue())


def for_page(figure: Any, network: netrel.Network) -> Picture:
    """Return a figure about this network as a picture that stands in a page."""
    image_format = "svg" if len(network.link_ids) <= _MOST_VECTOR_LINKS else "png"
    data = io.BytesIO()
    # With a fixed salt for the ids in an SVG, equal plots are equal bytes, and are shown once.
    with require("matplotlib", "--plot", "plot").rc_context({"svg.hashsalt": "netrel"}):
        figure.savefig(data, format=image_format, metadata={"Date": None})
    encoded = base64.b64encode(data.getvalue()).decode()
    return Picture(
        address=f"data:{_MEDIA_TYPES[image_format]};base64,{encoded}",
        inches=float(figure.get_figwidth()),
        description=". ".join(filter(None, (ax.get_title() for ax in figure.axes))),
    )


def curve(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw reliability or availability over time, on a log scale if failure is rare."""
    if isinstance(result, netrel.SimulationResult):
        failing = result.unreliability()
    elif isinstance(result, _OVER_TIME) and np.ndim(result.t):
        failing = np.max(result.interval[1])
    else:
        raise NothingToDrawError(
            "--plot draws a curve, which needs several values for --time, and no --trace"
        )
    netrel.plot.reliability(result, ax=figure.subplots(), log=bool(failing < _LOG_BELOW))


def importance(figure: Any, network: netrel.Network, result: Any) -> None:
    """Draw a map of the links' importance, and beside it the bars of the top elements."""
    figure.set_figwidth(12)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    netrel.plot.network(network, result, ax=left)
    netrel.plot.importance(result, ax=right)


def supply(figure: Any, network: netrel.Network, result: Any) -> None:
    """Draw a map of the nodes' supply, or the importance if the result is a ranking."""
    if isinstance(result, netrel.SupplyResult):
        netrel.plot.network(network, result, ax=figure.subplots())
    else:
        importance(figure, network, result)


def segments(figure: Any, network: netrel.Network, result: Any) -> None:
    """Draw a map of the segments, and one of the customers that each cuts off, if known."""
    columns = [None] if result.weight is None else [None, "customers"]
    figure.set_figwidth(1 + 7 * len(columns))
    for column, ax in zip(columns, np.ravel(figure.subplots(1, len(columns))), strict=True):
        netrel.plot.network(network, result, column, ax=ax)


def plan(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw the gain of a plan against the money spent."""
    netrel.plot.plan(result, ax=figure.subplots())


def pairs(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw the heat map of the pairs of nodes."""
    figure.set_figheight(7)
    netrel.plot.pairs(result, ax=figure.subplots())


def layout(figure: Any, network: netrel.Network, _: Any) -> None:
    """Draw the network alone."""
    netrel.plot.network(network, ax=figure.subplots())


def spectrum(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw the cut spectrum."""
    if not isinstance(result, netrel.CutSpectrum):
        raise NothingToDrawError("--plot draws the spectrum, so leave out --rates")
    netrel.plot.spectrum(result, ax=figure.subplots())


def flow(figure: Any, _: netrel.Network, result: Any) -> None:
    """Draw how often each level of demand is met, and beside it how often it is not."""
    if not isinstance(result, netrel.FlowResult):
        raise NothingToDrawError("--plot draws the levels, so give --importance no level")
    figure.set_figwidth(11)
    left, right = figure.subplots(1, 2)
    netrel.plot.flow(result, ax=left, log=False)
    netrel.plot.flow(result, ax=right, log=True)

"""What --plot draws for each command."""

import io
from pathlib import Path
from typing import Any

import numpy as np

import netrel
from netrel._support.extras import require
from netrel._support.files import write_whole
from netrel.errors import InputError


def blank(path: str) -> Any:
    """The figure to draw on. It is made before the analysis, so that a mistake costs no time."""
    figure = require("matplotlib.figure", "--plot", "plot").Figure(
        (8, 5.5), 130, layout="constrained"
    )
    if Path(path).suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot needs a name that ends in .png, .svg, .pdf or such, not {path!r}")
    return figure


def save(figure: Any, path: str) -> None:
    data = io.BytesIO()
    figure.savefig(data, format=Path(path).suffix.lower()[1:])
    write_whole(path, data.getvalue())


def curve(figure: Any, _: netrel.Network, result: Any) -> None:
    if isinstance(result, netrel.SimulationResult):
        failing = result.unreliability()
    elif np.ndim(getattr(result, "t", 0)) and hasattr(result, "interval"):
        failing = np.max(result.interval[1])
    else:
        raise InputError(
            "--plot draws a curve, which needs several values for --time, and no --trace"
        )
    netrel.plot.reliability(result, ax=figure.subplots(), log=bool(failing < 0.01))


def importance(figure: Any, network: netrel.Network, result: Any) -> None:
    figure.set_figwidth(12)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    netrel.plot.network(network, result, ax=left)
    netrel.plot.importance(result, ax=right)


def supply(figure: Any, network: netrel.Network, result: Any) -> None:
    if isinstance(result, netrel.SupplyResult):
        netrel.plot.network(network, result, ax=figure.subplots())
    else:
        importance(figure, network, result)


def segments(figure: Any, network: netrel.Network, result: Any) -> None:
    columns = [None] if result.weight is None else [None, "customers"]
    figure.set_figwidth(1 + 7 * len(columns))
    for column, ax in zip(columns, np.ravel(figure.subplots(1, len(columns))), strict=True):
        netrel.plot.network(network, result, column, ax=ax)


def plan(figure: Any, _: netrel.Network, result: Any) -> None:
    netrel.plot.plan(result, ax=figure.subplots())


def pairs(figure: Any, _: netrel.Network, result: Any) -> None:
    figure.set_figheight(7)
    netrel.plot.pairs(result, ax=figure.subplots())


def layout(figure: Any, network: netrel.Network, _: Any) -> None:
    netrel.plot.network(network, ax=figure.subplots())


def spectrum(figure: Any, _: netrel.Network, result: Any) -> None:
    if not isinstance(result, netrel.CutSpectrum):
        raise InputError("--plot draws the spectrum, so leave out --rates")
    netrel.plot.spectrum(result, ax=figure.subplots())


def flow(figure: Any, _: netrel.Network, result: Any) -> None:
    if not isinstance(result, netrel.FlowResult):
        raise InputError("--plot draws the levels, so leave out --importance")
    figure.set_figwidth(11)
    for ax, log in zip(figure.subplots(1, 2), (False, True), strict=True):
        netrel.plot.flow(result, ax=ax, log=log)

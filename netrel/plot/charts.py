"""Results as curves and bars."""

from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.typing import Floats
from netrel._support.units import ratio
from netrel.analyses.cut_spectrum.result import CutSpectrum
from netrel.analyses.flow_availability.result import FlowResult
from netrel.analyses.importance.analysis import ImportanceResult
from netrel.analyses.results import AvailabilityResult, ReliabilityResult
from netrel.analyses.simulate.result import SimulationResult
from netrel.errors import InputError
from netrel.output.numbers import rounded
from netrel.output.summary import named
from netrel.planning.ranking import SupplyImportanceResult
from netrel.plot.style import BLUE, ORANGE, axes_or_new, expect, measure, short

_RAREST = 1e-10  # chance on a log scale; that is three seconds in a thousand years
_KINDS = {"link": BLUE, "node": ORANGE, "risk": "#CC79A7"}


def reliability(
    result: SimulationResult | ReliabilityResult | AvailabilityResult,
    *,
    ax: Any = None,
    label: str | None = None,
    log: bool = False,
) -> Any:
    """The curve over time, with its band. `log` shows the chance of failing, on a log scale."""
    curves: tuple[Any, ...]
    if isinstance(result, SimulationResult):
        t = np.linspace(0, result.horizon, 400)
        curves = result.reliability(t), result.unreliability(t), *result.interval(t)
        names = "R(t): no failure up to t, with repair", "chance of a failure up to t, with repair"
    elif isinstance(result, ReliabilityResult | AvailabilityResult) and np.ndim(result.t):
        order = np.argsort(np.ravel(result.t))
        t = np.ravel(result.t)[order]
        figures = *list(vars(result).values())[:2], *result.interval
        curves = tuple(np.ravel(values)[order] for values in figures)
        names = "reliability without repair", "unreliability without repair"
        if isinstance(result, AvailabilityResult):
            names = "availability", "unavailability"
    else:
        raise InputError("a curve needs a simulation, or a result for several times")
    up, down, low, high = curves
    ax, unit = axes_or_new(ax), result._question.time_unit
    if unit is not None:
        shown_in = _unit_of_axis(ax, float(np.max(t)), unit)
        t, unit = t * ratio(unit, shown_in), shown_in
    (line,) = ax.plot(t, down if log else up, label=label, color=None if ax.lines else BLUE)
    scaled = log and bool(np.any(down > 0))
    if np.any(low < high):
        band = (low, high) if log else (1 - high, 1 - low)
        kind = "bounds" if result.method == "bounds" else "95% band"
        shown = kind if len(ax.lines) == 1 else None
        _add_band(ax, t, *band, log=scaled, color=line.get_color(), label=shown)
    what = "Availability" if isinstance(result, AvailabilityResult) else "Reliability"
    ax.set_title(f"{f'Un{what.lower()}' if log else what} over time")
    return _finish(ax, f"time ({unit}s)" if unit else "time", names[log], log=scaled)


def _unit_of_axis(ax: Any, longest: float, unit: str) -> str:
    """That of the curves that are there already, or else one in which the span is a few or more."""
    usual = ["year", "day", "hour", "minute"]
    there = [own for own in (unit, *usual) if ax.lines and ax.get_xlabel() == f"time ({own}s)"]
    if there or not 0 < longest < 1:
        return [*there, unit][0]
    return next((own for own in usual if longest * ratio(unit, own) >= 2), unit)


def flow(result: FlowResult, *, ax: Any = None, log: bool = False) -> Any:
    """A(d) over the level d. `log` shows its complement, on a log scale."""
    expect(result, FlowResult)
    columns, ax = result._columns(["availability", "unavailability"]), axes_or_new(ax)
    levels, values = columns["level"], columns["unavailability" if log else "availability"]
    ax.step(levels, values, where="pre", color=BLUE)
    scaled = log and bool(np.any(values > 0))
    if result.samples:
        low, high = columns["interval_low"], columns["interval_high"]
        band = (low, high) if log else (1 - high, 1 - low)
        _add_band(ax, levels, *band, log=scaled, step="pre", color=BLUE, label="95% band")
    if scaled and values[values > 0].min() < (floor := _RAREST * min(values.max() * 1e3, 1)):
        ax.set_ylim(floor, 2 * values.max())
    name = "1 - A(d): less than d is satisfied" if log else "A(d): at least d is satisfied"
    ax.set_title("How often demand is not met" if log else "How often demand is met")
    unit = result._question.demand_unit
    return _finish(ax, "level of demand d" + f" ({unit})" * bool(unit), name, log=scaled)


def spectrum(result: CutSpectrum, *, ax: Any = None) -> Any:
    """Z over the number of failed elements, on a log scale, up to where nearly all sets fail."""
    expect(result, CutSpectrum)
    last, ax = int(np.argmax(min(0.9999, result.Z.max()) <= result.Z)) + 2, axes_or_new(ax)
    shares = result.Z[:last]
    sizes = np.flatnonzero(shares)
    ax.plot(sizes, shares[sizes], marker="o" if last < 60 else None, color=BLUE)
    if result.method == "sampling":
        low, high = (end[:last] for end in result.interval)
        _add_band(ax, range(len(low)), low, high, log=len(sizes) > 0, color=BLUE, label="95% band")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_title("Cut spectrum")
    return _finish(ax, "failed elements i", "Z: share of such sets that fail", log=len(sizes) > 0)


def importance(
    result: ImportanceResult | SupplyImportanceResult,
    figure: str = "birnbaum",
    *,
    top: int = 15,
    ax: Any = None,
) -> Any:
    """The `top` links and risks by one measure, and the nodes too if any can fail.

    For a result of `supply_importance` the default is its first column: SAIDI, or that per unit.
    """
    expect(result, ImportanceResult, SupplyImportanceResult)
    if isinstance(result, SupplyImportanceResult) and figure == "birnbaum":
        figure = next(iter(result.links._columns))
    result.links.column(figure)  # refuses an unknown one
    tables: list[Any] = [
        result.links,
        *([result.nodes] if result._nodes_fail else []),
        result.risks,
    ]
    rows = [
        (value, table._ids.kind, named(name, text))
        for table in tables
        if figure in table._known()
        for name, text, value in zip(table, table._ids.names, table.column(figure), strict=True)
        if not np.isnan(value)
    ]
    rows = sorted(rows, key=lambda row: -row[0])[: checks.whole("top", top)]
    values = np.array([row[0] for row in rows], float)
    name, factor = measure(figure, result, values)
    texts, values = [rounded(value * factor) for value in values], values * factor
    endless = np.isinf(values)
    values[endless] = 1.1 * values[~endless].max(initial=1)
    ax = axes_or_new(ax)
    bars = ax.barh(range(len(rows)), values, color=[_KINDS[row[1]] for row in rows])
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ticks = [short(f"{kind} {text}") for _, kind, text in rows]
    ax.set_yticks(range(len(rows)), ticks, parse_math=False, fontsize="small")
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.3, y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params("x", nbins=4)
    ax.set_xlabel(name, parse_math=False)
    ax.set_title(f"The top {len(rows)}")
    return ax


def _add_band(ax: Any, x: Any, low: Floats, high: Floats, *, log: bool, **style: Any) -> None:
    """Zero has no place on a log scale, so a band from zero runs down to the frame."""
    ends = np.append(low, high)
    floor = ends[ends > 0].min(initial=1) / 100 * log
    band = ax.fill_between(
        x, np.maximum(low, floor), np.maximum(high, floor), alpha=0.25, lw=0, **style
    )
    band.sticky_edges.y.append(floor)


def _finish(ax: Any, x: str, y: str, *, log: bool) -> Any:
    ax.set(xlabel=x, ylabel=y)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(True, alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax

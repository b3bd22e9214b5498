"""Curves and bar charts of reliability, flow, the cut spectrum and importance."""

from typing import Any, NamedTuple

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
from netrel.plot.style import (
    BAND_OPACITY,
    BLUE,
    GRID_OPACITY,
    ORANGE,
    PURPLE,
    axes_or_new,
    check_result,
    label_and_factor,
    next_curve_colour,
    shortened,
)

_SIMULATED_POINTS = 400  # the number of times at which a simulated curve is evaluated
_AXIS_UNITS = ("year", "day", "hour", "minute")  # from the longest to the shortest
_LEAST_SPAN = 2  # A unit suits a time axis if the curve spans at least this many of it.

# A log scale of flow ends at this probability, which is three seconds in a thousand years. If even
# the largest value is below 1 / _RARE_CURVE_RATIO, the end is lowered in proportion.
_RAREST = 1e-10
_RARE_CURVE_RATIO = 1e3

_LEVEL_TICKS = 5  # at most, since a level of demand may have many digits
_LEVEL_MARGIN = 0.05  # on each side of the levels, as Matplotlib leaves by default
_BAND_FLOOR_RATIO = 100  # how far a band on a log scale reaches below its least positive end
_NEARLY_ALL = 0.9999  # the share of failing sets at which a spectrum is cut off
_MARKER_LIMIT = 60  # A spectrum with this many points, or more, has no markers.
_INFINITE_BAR = 1.1  # the length of the bar of an infinite value, relative to the longest other
_COLOUR_OF_KIND = {"link": BLUE, "node": ORANGE, "risk": PURPLE}


class _TimeCurve(NamedTuple):
    """The probabilities of working and of failing at ascending times, with their axis labels."""

    times: Floats
    working: Any
    failing: Any
    interval: tuple[Any, ...]  # the lower and the upper ends, for the probability of failing
    working_label: str
    failing_label: str


class _RankedElement(NamedTuple):
    """A link, node or risk, as one bar of a ranking."""

    value: float
    kind: str
    name: str


def reliability(
    result: SimulationResult | ReliabilityResult | AvailabilityResult,
    *,
    ax: Any = None,
    label: str | None = None,
    log: bool = False,
) -> Any:
    """Draw reliability or availability over time, with its confidence band or its bounds.

    Parameters
    ----------
    result
        A result of `simulate`, or of `reliability` or `availability` for several times.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    label
        The curve's name in the legend, for comparing several curves on the same axes.
    log
        Whether to show the probability of failing instead, on a log scale.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import netrel as nr
    >>> from matplotlib.figure import Figure
    >>> ring = nr.Network([(1, 2), (2, 3), (3, 1)], links=nr.Component(mttf=9, mttr=1))
    >>> ax = nr.plot.reliability(nr.reliability(ring, t=range(10)), ax=Figure().subplots())
    >>> ax.get_title()
    'Reliability over time'
    """
    curve = _time_curve(result)
    ax = axes_or_new(ax)

    times = curve.times
    time_label = "time"
    time_unit = result._question.time_unit
    if time_unit is not None:
        axis_unit = _unit_of_axis(ax, float(np.max(times)), time_unit)
        times = times * ratio(time_unit, axis_unit)
        time_label = f"time ({axis_unit}s)"

    values = curve.failing if log else curve.working
    (line,) = ax.plot(times, values, label=label, color=next_curve_colour(ax))
    log_scale = log and bool(np.any(curve.failing > 0))

    low, high = curve.interval
    if np.any(low < high):
        if not log:
            low, high = 1 - high, 1 - low
        band_label = None
        if len(ax.lines) == 1:  # The legend explains only the first band.
            band_label = "bounds" if result.method == "bounds" else "95% band"
        _add_band(ax, times, low, high, log=log_scale, color=line.get_color(), label=band_label)

    if isinstance(result, AvailabilityResult):
        subject = "Unavailability" if log else "Availability"
    else:
        subject = "Unreliability" if log else "Reliability"
    ax.set_title(f"{subject} over time")
    value_label = curve.failing_label if log else curve.working_label
    return _finish_axes(ax, time_label, value_label, log=log_scale)


def _time_curve(result: SimulationResult | ReliabilityResult | AvailabilityResult) -> _TimeCurve:
    """Return the curve of a result, or raise an `InputError` if it has none."""
    if isinstance(result, SimulationResult):
        times = np.linspace(0, result.horizon, _SIMULATED_POINTS)
        return _TimeCurve(
            times=times,
            working=result.reliability(times),
            failing=result.unreliability(times),
            interval=result.interval(times),
            working_label="R(t): no failure up to t, with repair",
            failing_label="chance of a failure up to t, with repair",
        )
    if not isinstance(result, ReliabilityResult | AvailabilityResult) or not np.ndim(result.t):
        raise InputError("a curve needs a simulation, or a result for several times")

    if isinstance(result, AvailabilityResult):
        working, failing = result.availability, result.unavailability
        working_label, failing_label = "availability", "unavailability"
    else:
        working, failing = result.reliability, result.unreliability
        working_label, failing_label = "reliability without repair", "unreliability without repair"
    order = np.argsort(np.ravel(result.t))
    return _TimeCurve(
        times=np.ravel(result.t)[order],
        working=np.ravel(working)[order],
        failing=np.ravel(failing)[order],
        interval=tuple(np.ravel(end)[order] for end in result.interval),
        working_label=working_label,
        failing_label=failing_label,
    )


def _unit_of_axis(ax: Any, last_time: float, time_unit: str) -> str:
    """Return the unit in which to show a curve that ends at `last_time`, in `time_unit`.

    Curves that are on the axes already decide it. Otherwise a curve that is shorter than one
    `time_unit` gets the longest usual unit of which it spans a few.
    """
    if ax.lines:
        for unit in (time_unit, *_AXIS_UNITS):
            if ax.get_xlabel() == f"time ({unit}s)":
                return unit
    if 0 < last_time < 1:
        for unit in _AXIS_UNITS:
            if last_time * ratio(time_unit, unit) >= _LEAST_SPAN:
                return unit
    return time_unit


def flow(result: FlowResult, *, ax: Any = None, log: bool = False) -> Any:
    """Draw A(d), the probability that a demand of at least d is satisfied, over the level d.

    The axis spans the levels at which the curve changes, and so need not start at zero.

    Parameters
    ----------
    result
        A result of `flow_availability`. Unless it is exact, the curve has a band: its guaranteed
        bounds, or its 95% interval if it was sampled.
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    log
        Whether to show 1 - A(d) instead, on a log scale.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import netrel as nr
    >>> from matplotlib.figure import Figure
    >>> pumps = nr.parallel(nr.Block("a", 0.9, capacity=1), nr.Block("b", 0.9, capacity=1))
    >>> levels = nr.flow_availability(nr.series(pumps, nr.Block("town", demand=2)))
    >>> nr.plot.flow(levels, ax=Figure().subplots()).get_title()
    'How often demand is met'
    """
    check_result(result, FlowResult)
    columns = result._columns()
    levels = columns["level"]
    values = columns["unavailability" if log else "availability"]
    log_scale = log and bool(np.any(values > 0))

    ax = axes_or_new(ax)
    earlier_limits = ax.get_xlim() if ax.lines else ()
    ax.step(levels, values, where="pre", color=BLUE)
    intervals = result._intervals
    if intervals is not None:
        low, high = intervals.unavailability if log else intervals.availability
        label = "95% band" if result.method == "sampling" else "guaranteed bounds"
        _add_band(ax, levels, low, high, log=log_scale, step="pre", color=BLUE, label=label)
    if log_scale:
        floor = _rarest_shown(values)
        if values[values > 0].min() < floor:
            ax.set_ylim(floor, 2 * values.max())

    limits = (*_levels_that_change(result), *earlier_limits)
    if min(limits) < max(limits):
        ax.set_xlim(min(limits), max(limits))
    ax.locator_params("x", nbins=_LEVEL_TICKS)
    ax.xaxis.set_major_formatter(lambda level, _: f"{level:,.10g}")
    ax.set_title("How often demand is not met" if log else "How often demand is met")
    unit = result._question.demand_unit
    level_label = f"level of demand d ({unit})" if unit else "level of demand d"
    value_label = "1 - A(d): less than d is satisfied" if log else "A(d): at least d is satisfied"
    return _finish_axes(ax, level_label, value_label, log=log_scale)


def _rarest_shown(unavailability: Floats) -> float:
    """Return the least unavailability that a plot of a flow has room for."""
    return float(_RAREST * min(unavailability.max() * _RARE_CURVE_RATIO, 1))


def _levels_that_change(result: FlowResult) -> tuple[float, float]:
    """Return the least and the greatest level that a plot of a flow shows, with their margins.

    Lower levels are hardly ever missed. The levels that are never met get at most half the axis.
    """
    down = result._by_unit["unavailability"]
    first_missed = int(np.argmax(down > _rarest_shown(down)))
    start = max(first_missed - 1, 0)
    intact = result._intact_units
    end = min(intact + max(intact - start, 1), result._total_units)
    margin = _LEVEL_MARGIN * (end - start)
    unit = result._quantities.unit
    return (start - margin) * unit, (end + margin) * unit


def spectrum(result: CutSpectrum, *, ax: Any = None) -> Any:
    """Draw Z, the share of the sets of i failed elements that make the network fail, over i.

    The scale is logarithmic, and the curve ends where nearly all sets fail.

    Parameters
    ----------
    result
        A result of `cut_spectrum`. If it was sampled, the curve has a 95% band.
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
    >>> ring = nr.Network([(1, 2), (2, 3), (3, 1)], links=0.9)
    >>> nr.plot.spectrum(nr.cut_spectrum(ring), ax=Figure().subplots()).get_title()
    'Cut spectrum'
    """
    check_result(result, CutSpectrum)
    saturated = min(_NEARLY_ALL, result.Z.max()) <= result.Z
    count = int(np.argmax(saturated)) + 2  # up to the first saturated size, and one more
    shares = result.Z[:count]
    sizes = np.flatnonzero(shares)
    log_scale = len(sizes) > 0

    ax = axes_or_new(ax)
    ax.plot(sizes, shares[sizes], marker="o" if count < _MARKER_LIMIT else None, color=BLUE)
    if result.method == "sampling":
        low, high = (end[:count] for end in result.interval)
        _add_band(ax, range(len(low)), low, high, log=log_scale, color=BLUE, label="95% band")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_title("Cut spectrum")
    return _finish_axes(ax, "failed elements i", "Z: share of such sets that fail", log=log_scale)


def importance(
    result: ImportanceResult | SupplyImportanceResult,
    figure: str = "birnbaum",
    *,
    top: int = 15,
    ax: Any = None,
) -> Any:
    """Draw a bar chart of the most important links and risks, and nodes too if any can fail.

    Parameters
    ----------
    result
        A result of `importance` or of `supply_importance`.
    figure
        The column of the result to rank by. For a result of `supply_importance` the default is
        its first column: SAIDI, or SAIDI per unit.
    top
        The most elements to show.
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
    >>> network = nr.Network([(1, 2), (2, 3), (3, 1), (3, 4)], links=0.9)
    >>> nr.plot.importance(nr.importance(network), top=2, ax=Figure().subplots()).get_title()
    'The top 2'
    """
    check_result(result, ImportanceResult, SupplyImportanceResult)
    if isinstance(result, SupplyImportanceResult) and figure == "birnbaum":
        figure = next(iter(result.links._columns))
    result.links.column(figure)  # refuses an unknown figure
    elements = _ranked_elements(result, figure)[: checks.whole("top", top)]

    values = np.array([element.value for element in elements], float)
    value_label, factor = label_and_factor(figure, result, values)
    bar_labels = [rounded(value * factor) for value in values]
    lengths = values * factor
    infinite = np.isinf(lengths)
    lengths[infinite] = _INFINITE_BAR * lengths[~infinite].max(initial=1)

    ax = axes_or_new(ax)
    rows = range(len(elements))
    bars = ax.barh(rows, lengths, color=[_COLOUR_OF_KIND[element.kind] for element in elements])
    ax.bar_label(bars, bar_labels, padding=3, fontsize="small")
    ticks = [shortened(f"{element.kind} {element.name}") for element in elements]
    ax.set_yticks(rows, ticks, parse_math=False, fontsize="small")
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.3, y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params("x", nbins=4)
    ax.set_xlabel(value_label, parse_math=False)
    ax.set_title(f"The top {len(elements)}")
    return ax


def _ranked_elements(
    result: ImportanceResult | SupplyImportanceResult, figure: str
) -> list[_RankedElement]:
    """Return the elements that have a value of `figure`, the largest value first."""
    tables: list[Any] = [result.links]
    if result._nodes_fail:
        tables.append(result.nodes)
    tables.append(result.risks)

    elements = []
    for table in tables:
        if figure not in table._known():
            continue
        rows = zip(table, table._ids.names, table.column(figure), strict=True)
        for element_id, name, value in rows:
            if not np.isnan(value):
                elements.append(_RankedElement(value, table._ids.kind, named(element_id, name)))
    return sorted(elements, key=lambda element: -element.value)


def _add_band(ax: Any, x: Any, low: Floats, high: Floats, *, log: bool, **style: Any) -> None:
    """Shade the area between `low` and `high`.

    Zero has no place on a log scale, so there a band from zero runs down to the frame.
    """
    floor = 0.0
    if log:
        ends = np.append(low, high)
        floor = ends[ends > 0].min(initial=1) / _BAND_FLOOR_RATIO
    band = ax.fill_between(
        x, np.maximum(low, floor), np.maximum(high, floor), alpha=BAND_OPACITY, lw=0, **style
    )
    band.sticky_edges.y.append(floor)


def _finish_axes(ax: Any, x_label: str, y_label: str, *, log: bool) -> Any:
    """Give the axes their labels, scale, grid and legend, and return them."""
    ax.set(xlabel=x_label, ylabel=y_label)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(True, alpha=GRID_OPACITY)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend()
    return ax

"""A network on its own coordinates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel._support import checks
from netrel._support.extras import require
from netrel._support.typing import Floats, Id, Integers
from netrel.analyses.hazard.result import HazardResult
from netrel.analyses.importance.analysis import ImportanceResult
from netrel.analyses.question import Question
from netrel.analyses.segments.analysis import Segments
from netrel.analyses.supply.analysis import SupplyResult
from netrel.errors import InputError
from netrel.model.arrays.courses import along, courses_of
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.system import System
from netrel.output.figures import quoted
from netrel.output.numbers import rounded
from netrel.planning.ranking import SupplyImportanceResult
from netrel.plot.layout import places_of
from netrel.plot.style import BLUE, GREY, axes_or_new, heat, measure, short

_Mapped = SupplyResult | ImportanceResult | SupplyImportanceResult | Segments | HazardResult
_LABEL = {
    "textcoords": "offset points",
    "fontsize": "x-small",
    "parse_math": False,
    "zorder": 7,
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
}
_LEADER = {"arrowstyle": "-", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
_DECADES = 6  # on a logarithmic colour scale; what is smaller gets its lightest colour
_ALL_NAMED = 40  # nodes; on a larger map only the worst are
_LETTER = 0.012, 0.026  # about its width and height, as shares of a map
_CORNERS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
_WORST = 3
_MOST_DEVICES = 300  # that are drawn over a colour scale
_DEVICES = {"valve": "D", "switch": "o", "fuse": "^", "breaker": "s", "recloser": "P"}
_SEGMENTS = np.array(["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#C9BC1F"])


class _Map(NamedTuple):
    ax: Any
    system: System
    places: Floats
    size: float  # of a node's marker
    lines: NDArray[np.object_]  # each link's vertices

    @property
    def middles(self) -> Floats:
        return np.array([along(line, 0.5) for line in self.lines]).reshape(-1, 2)

    @property
    def devices(self) -> Floats:
        """Each lies on its link, a quarter of the way from its node."""
        devices = self.system.devices
        shares = np.where(self.system.tails[devices.links] == devices.nodes, 0.25, 0.75)
        return np.array(list(map(along, self.lines[devices.links], shares))).reshape(-1, 2)

    def add_lines(self, links: Any, **style: Any) -> Any:
        collection = require("matplotlib.collections", "plotting", "plot").LineCollection
        return self.ax.add_collection(
            collection(list(self.lines[links]), capstyle="round", **style)
        )


def network(
    network: Network,
    result: _Mapped | None = None,
    figure: str | None = None,
    *,
    ax: Any = None,
    positions: Mapping[Any, tuple[float, float]] | None = None,
) -> Any:
    """A map: the nodes coloured by their supply, or the links by their importance or segment.

    `figure` names the result's column, the first by default; for segments it may be
    ``"customers"`` or ``"failure_rate"``, and for a hazard ``"cut_off"`` or ``"gain"``.

    The worst are darkest and largest, and zero is grey. The
    nodes lie at `positions`, or at their attributes ``x`` and ``y``, ``pos``, or longitude and
    latitude. Those without are placed among their neighbours.
    """
    if not isinstance(result, _Mapped | None):
        raise InputError(
            f"a map shows supply, importance, segments or a hazard, not {type(result).__name__}"
        )
    places, aspect = places_of(system := system_of(network), positions)
    lines = np.fromiter(courses_of(system, places), object, len(system.links))
    drawn = _Map(axes_or_new(ax), system, places, float(np.clip(9000 / len(places), 5, 90)), lines)
    drawn.add_lines(slice(None), colors=GREY, linewidths=0.8, zorder=1)
    if result is None:
        title = f"{len(places):,} nodes and {len(system.links):,} links"
    elif isinstance(result, Segments):
        title = _segments(drawn, result, figure)
    elif isinstance(result, SupplyResult):
        title = _supply(drawn, result, figure or "unavailability")
    elif isinstance(result, HazardResult):
        title = _hazard(drawn, result, figure)
    else:
        title = _ranking(drawn, result, figure or next(iter(result.links._columns)))
    if result is None or len(places) <= 100:
        colour = BLUE if result is None else GREY
        drawn.ax.scatter(*places.T, s=drawn.size / 3, color=colour, zorder=2, linewidths=0)
    plain = result is None or (isinstance(result, Segments) and figure is None)
    if plain or len(system.devices.links) <= _MOST_DEVICES:
        _mark_devices(drawn, "black" if plain else "dimgrey", 1 if plain else 0.55)
    else:
        title += f"\n({len(system.devices.links):,} devices are not drawn)"
    _mark_nodes(drawn, Question(sources=system.sources) if result is None else result._question)
    ax = drawn.ax
    if ax.get_legend_handles_labels()[0]:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 4}
        ax.legend(frameon=False, fontsize="small", **below)
    ax.set_title(title, parse_math=False)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()
    return ax


def _supply(drawn: _Map, result: SupplyResult, figure: str) -> str:
    _colour_nodes(drawn, result, figure)
    if result._question.time_unit:
        return f"Supply at each node; SAIDI is {quoted('saidi', result.saidi, result._question)}"
    return "Supply at each node"


def _hazard(drawn: _Map, result: HazardResult, figure: str | None) -> str:
    usual = "gain" if result._question.customers is None else "cut_off"
    if checks.choice("the figure", figure or usual, ("cut_off", "gain")) == "cut_off":
        _colour_nodes(drawn, result, "cut_off")
        return "How often each node is cut off"
    values = _column(result.links, drawn.system.link_ids, "gain")
    order = _colour_links(drawn, values, f"fall in the loss ({result._question.events})")
    _name_worst(drawn, drawn.system.links.ids, drawn.middles, order, values)
    return "What would be gained if a link always held"


def _colour_nodes(drawn: _Map, result: SupplyResult | HazardResult, figure: str) -> None:
    values = _column(result.nodes, drawn.system.node_ids, figure)
    name, factor = measure(figure, result, values)
    counts = result._question.customers
    served = np.ones(len(values), bool) if counts is None else counts > 0
    falling = figure == "availability"
    order, colours, badness = _coloured(
        values * factor, _top(values[served] * factor), falling=falling
    )
    sizes = drawn.size * 0.6 + (drawn.size + 15) * badness**2 * served[order]
    shades = colours.pop("array")
    dots = drawn.ax.scatter(*drawn.places[order].T, sizes, shades, zorder=3, lw=0, **colours)
    _add_scale(drawn, dots, name, values[order] * factor)
    if len(values) > _ALL_NAMED and not falling:
        _name_worst(
            drawn, drawn.system.nodes.ids, drawn.places, order[served[order]], values * factor
        )


def _ranking(drawn: _Map, result: ImportanceResult | SupplyImportanceResult, figure: str) -> str:
    values = _column(result.links, drawn.system.link_ids, figure)
    name, factor = measure(figure, result, values)
    log = isinstance(result, ImportanceResult)
    order = _colour_links(drawn, values * factor, name, log=log)
    if log:
        return "Which links matter most"
    _name_worst(drawn, drawn.system.links.ids, drawn.middles, order, values * factor)
    if figure == "saidi_if_down":
        return "What it costs to take each link out"
    return "What customers would gain if a link never failed"


def _colour_links(drawn: _Map, values: Floats, name: str, *, log: bool = False) -> Integers:
    order, colours, badness = _coloured(values, _top(values), log=log)
    widths = 1.1 + (1.5 if log else 3.5) * badness
    _add_scale(drawn, drawn.add_lines(order, lw=widths, zorder=2, **colours), name, values[order])
    return order


def _segments(drawn: _Map, result: Segments, figure: str | None) -> str:
    if (tuple(result.links), tuple(result.nodes)) != (
        drawn.system.link_ids,
        drawn.system.node_ids,
    ):
        raise InputError("the result is of another network")
    of_links, of_nodes = np.split(result._coupling.group, [len(result.links)])
    if figure is None:
        colours, width = _SEGMENTS[_unlike_neighbours(result)], 1 + drawn.size / 50
        drawn.add_lines(slice(None), colors=colours[of_links], linewidths=width, zorder=2)
        drawn.ax.scatter(*drawn.places.T, drawn.size / 2, colours[of_nodes], zorder=3, lw=0)
        return f"{len(result):,} segments"
    by_customers = checks.choice("the figure", figure, ("customers", "failure_rate")) == "customers"
    known = result._losses if by_customers else result._rates
    if None in known:
        raise InputError(f"{figure!r} needs {'sources' if by_customers else 'failure rates'}")
    values = np.array(known, float)[of_links]
    name, factor = measure(figure, result, values)
    _colour_links(drawn, values * factor, name)
    return "Who loses supply while a segment is out" if by_customers else "Failures of each segment"


def _unlike_neighbours(result: Segments) -> Integers:
    """For each segment, the colour that is rarest among those that it touches."""
    group, devices = result._coupling.group, result._system.devices
    sides = group[devices.links].tolist(), group[len(result.links) + devices.nodes].tolist()
    earlier: list[list[int]] = [[] for _ in range(len(result))]
    for pair in zip(*sides, strict=True):
        earlier[max(pair)].append(min(pair))
    colours, count = np.zeros(len(result), np.int64), len(_SEGMENTS)
    for segment, others in enumerate(earlier):
        taken = colours[others].tolist()
        colours[segment] = min(((segment + n) % count for n in range(count)), key=taken.count)
    return colours


def _column(table: Any, ids: tuple[Id, ...], figure: str) -> Floats:
    if tuple(table) != ids:
        raise InputError("the result is of another network")
    return np.asarray(table.column(figure))


def _top(values: Floats) -> float | None:
    """The end of a scale. A few far worse nodes must not make all the others look alike."""
    known = values[np.isfinite(values) & (values > 0)]
    if not len(known):
        return None
    usual = np.quantile(known, 0.95 if len(known) >= 100 else 0.9)
    return float(min(known.max(), 2 * usual if len(known) >= 20 else np.inf))


def _coloured(
    values: Floats, top: float | None = None, *, log: bool = False, falling: bool = False
) -> tuple[Integers, dict[str, Any], Floats]:
    """Those with a positive figure, the worst last; what colours them; and how bad each is."""
    colors = require("matplotlib.colors", "plotting", "plot")
    order = np.flatnonzero(values >= 0 if falling else values > 0)
    order = order[np.argsort(-values[order] if falling else values[order], kind="stable")]
    finite = values[order][np.isfinite(values[order])]
    high = finite.max() if len(finite) else 1.0
    if log:
        low = min(max(finite.min(initial=high), high / 10**_DECADES), high / 2)
        norm = colors.LogNorm(low, high, clip=True)
    elif falling:
        norm = colors.Normalize(finite.min(initial=high), high, clip=True)
    else:
        high = top or high
        norm = colors.Normalize(0, high, clip=True)
    shown = np.minimum(values[order], high)
    place = np.asarray(norm(shown)) if len(order) else shown
    colours = {"array": shown, "cmap": heat().reversed() if falling else heat(), "norm": norm}
    return order, colours, 1 - place if falling else place


def _add_scale(drawn: _Map, coloured: Any, name: str, values: Floats) -> None:
    if len(values):
        ends = values.min() < coloured.norm.vmin, values.max() > coloured.norm.vmax
        extend = ("neither", "min", "max", "both")[int(ends[0]) + 2 * int(ends[1])]
        bar = drawn.ax.figure.colorbar(coloured, ax=drawn.ax, shrink=0.8, extend=extend)
        bar.set_label(name, parse_math=False)


def _name_worst(drawn: _Map, ids: Any, places: Floats, order: Integers, values: Floats) -> None:
    """A name goes above or below its element, with a line to it, and never over another."""
    names, span, used = ids.names, np.ptp(drawn.places, axis=0).max(), places[:0]
    for at in order[np.lexsort((order, -values[order]))][:_WORST].tolist():
        # Near the right edge a name would run under the colour scale.
        way = -1 if places[at, 0] > drawn.places[:, 0].max() - 0.25 * span else 1
        for side in (1, -1, 2, -2):
            spot = places[at] + span * np.array([way * 0.15, side * 0.045])
            if not (abs(used - spot) < span * np.array([0.3, 0.04])).all(1).any():
                used = np.vstack([used, spot])
                text = f"{short(names[at] or label(ids.ids[at]), 24)}: {rounded(values[at])}"
                drawn.ax.annotate(text, places[at], **_with_leader(way, side))
                break


def _with_leader(way: int, side: int) -> dict[str, Any]:
    """The style of a name that stands to the right or left, and so many lines up."""
    leader = _LEADER | {"relpos": (int(way < 0), 0.5)}
    align = {"ha": "left" if way > 0 else "right", "va": "center"}
    return _LABEL | align | {"xytext": (12 * way, 16 * side), "arrowprops": leader}


def _mark_devices(drawn: _Map, colour: str, scale: float) -> None:
    """Beside a colour scale they must not draw the eye."""
    kinds = [(device.kind, bool(device.standby)) for device in drawn.system.listed_devices()]
    all_places = drawn.devices
    for kind, standby in sorted(set(kinds)):
        places = all_places[[own == (kind, standby) for own in kinds]]
        drawn.ax.scatter(
            *places.T,
            s=float(np.clip(1500 / len(kinds), 1, 18)) * (2 if standby else scale),
            marker=_DEVICES[kind],
            facecolors="white" if standby else colour,
            edgecolors=colour,
            linewidths=0.8 if standby else 0,
            zorder=4,
            label=f"standby {kind}" if standby else kind,
        )


def _mark_nodes(drawn: _Map, question: Question) -> None:
    ids, size = drawn.system.nodes.ids, float(np.clip(1.3 * drawn.size, 30, 80))
    for name, nodes, style in (
        ("source", question.sources, {"marker": "s", "facecolors": BLUE, "edgecolors": "white"}),
        (
            "target" if question.sources else "terminal",
            question.terminals,
            {"facecolors": "none", "edgecolors": BLUE, "linewidths": 2},
        ),
    ):
        if nodes:
            places = drawn.places[list(map(ids.position, nodes))]
            scaled = size if name == "source" else 2 * size
            drawn.ax.scatter(*places.T, s=scaled, label=name, zorder=5, **style)
    if len(ids) <= _ALL_NAMED:
        _name_all(drawn)


def _name_all(drawn: _Map) -> None:
    """Each name goes to the first corner of its node where it covers the fewest others."""
    span = float(np.ptp(drawn.places, axis=0).max()) or 1
    centres = np.vstack([drawn.places, drawn.devices]) / span
    reaches = np.full(centres.shape, 0.015)
    for node, place in zip(drawn.system.node_ids, drawn.places, strict=True):
        reach = np.array([_LETTER[0] * len(label(node)), _LETTER[1]]) / 2
        tried = place / span + _CORNERS * (reach + 0.008)
        covered = (abs(tried[:, None] - centres) < reach + reaches).all(axis=2).sum(axis=1)
        across, up = _CORNERS[best := int(covered.argmin())].tolist()
        centres, reaches = np.vstack([centres, tried[best]]), np.vstack([reaches, reach])
        sides = {"ha": "left" if across > 0 else "right", "va": "bottom" if up > 0 else "top"}
        style = _LABEL | sides | {"xytext": (4 * across, 4 * up)}
        drawn.ax.annotate(label(node), place, **style)

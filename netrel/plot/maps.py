"""A network on its own coordinates."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from netrel._model.ids import label
from netrel._support import checks
from netrel._support.extras import require
from netrel._support.typing import Floats, Id
from netrel.connectivity.importance import ImportanceResult
from netrel.connectivity.supply import SupplyResult
from netrel.errors import InputError
from netrel.network import Network, require_network
from netrel.plot.style import BLUE, GREY, MEASURES, ORANGE, axes_or_new

_COLOURS = "viridis_r"  # safe for colour-blind readers
_LABEL = {
    "xytext": (5, 5),
    "textcoords": "offset points",
    "fontsize": "small",
    "parse_math": False,
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
}
_DECADES = 6  # on a colour scale; what is smaller gets its lightest colour


def network(
    network: Network,
    result: SupplyResult | ImportanceResult | None = None,
    figure: str | None = None,
    *,
    ax: Any = None,
    positions: Mapping[Any, tuple[float, float]] | None = None,
) -> Any:
    """A map, with the nodes coloured by their supply or the links by their importance.

    `figure` names the result's column, the first by default; the scale is logarithmic, with grey
    for zero. The nodes lie at `positions`, or at their attributes ``x`` and ``y`` or ``pos``. Those
    without are placed among their neighbours.
    """
    places, ax = _places(require_network(network), positions), axes_or_new(ax)
    size = float(np.clip(9000 / len(places), 5, 90))
    lines = np.stack([places[network._tails], places[network._heads]], axis=1)
    collection = require("matplotlib.collections", "plotting", "plot").LineCollection
    ax.add_collection(collection(lines, colors=GREY, linewidths=0.8, zorder=1))
    if isinstance(result, ImportanceResult):
        order, colours = _coloured(result.links, network.link_ids, figure)
        widths = 1.3 + 2.5 * np.asarray(colours["norm"](colours["array"]) if len(order) else 0)
        drawn = ax.add_collection(collection(lines[order], linewidths=widths, zorder=2, **colours))
    elif isinstance(result, SupplyResult):
        order, colours = _coloured(result.nodes, network.node_ids, figure or "unavailability")
        drawn = ax.scatter(*places[order].T, s=size, c=colours.pop("array"), zorder=3, **colours)
    elif result is not None:
        raise InputError(f"a map shows supply or importance, not {type(result).__name__}")
    if result is not None and len(order):
        name = figure or ("birnbaum" if isinstance(result, ImportanceResult) else "unavailability")
        ax.figure.colorbar(drawn, ax=ax, label=MEASURES.get(name, name), shrink=0.8, extend="min")
    if result is None or len(places) <= 100:
        ax.scatter(*places.T, s=size / 2, color=BLUE if result is None else GREY, zorder=2)
    _mark_nodes(ax, network, places, size)
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()
    return ax


def _coloured(table: Any, ids: tuple[Id, ...], figure: str | None) -> tuple[Any, dict[str, Any]]:
    """The elements with a positive figure, the largest last, and the arguments to colour them."""
    if tuple(table) != ids:
        raise InputError("the result is of another network")
    values = table.column(figure or "birnbaum")
    order = np.argsort(values)[np.count_nonzero(values <= 0) :]
    finite = values[order][np.isfinite(values[order])]
    high = finite.max() if len(finite) else 1.0
    low = min(max(finite.min(initial=high), high / 10**_DECADES), high / 2)
    norm = require("matplotlib.colors", "plotting", "plot").LogNorm(low, high, clip=True)
    return order, {"array": np.minimum(values[order], high), "cmap": _COLOURS, "norm": norm}


def _mark_nodes(ax: Any, network: Network, places: Floats, size: float) -> None:
    if network.sources:
        sources = places[[network._nodes.ids.position(node) for node in network.sources]]
        style = {"marker": "s", "facecolors": ORANGE, "edgecolors": "black", "zorder": 4}
        ax.scatter(*sources.T, s=max(size, 45), label="source", **style)
        ax.legend(loc="best")
    if len(places) <= 40:
        for node, place in zip(network.node_ids, places, strict=True):
            ax.annotate(label(node), place, **_LABEL)


def _places(network: Network, positions: Mapping[Any, tuple[float, float]] | None) -> Floats:
    places = np.full((len(network.node_ids), 2), np.nan)
    for row, node, data in zip(places, network.node_ids, network._nodes.attributes, strict=True):
        own = (data["x"], data["y"]) if "x" in data and "y" in data else data.get("pos")
        place = own if positions is None else positions.get(node, own)
        if place is not None:
            if (given := checks.numbers(f"the position of node {node!r}", place)).shape != (2,):
                raise InputError(f"the position of node {node!r} must be two numbers")
            row[:] = given
    graph: nx.Graph[int] = nx.empty_graph(len(places))
    graph.add_edges_from(zip(network._tails.tolist(), network._heads.tolist(), strict=True))
    known = np.isfinite(places).all(axis=1)
    if not known.any():
        return _layout(graph)
    for layer in list(nx.bfs_layers(graph, np.flatnonzero(known).tolist()))[1:]:
        for node in layer:
            places[node] = places[[other for other in graph[node] if known[other]]].mean(axis=0)
        known[layer] = True
    places[~known] = places[known].min(axis=0)
    return places


def _layout(graph: "nx.Graph[int]") -> Floats:
    """Classical scaling of the distances to a few pivots (Brandes and Pich), which is quick."""
    if len(graph) <= 200 and nx.is_connected(graph):
        return np.array(list(nx.kamada_kawai_layout(graph).values()))
    rows, nearest = [], np.full(len(graph), np.inf)
    for _ in range(30):
        lengths = nx.single_source_shortest_path_length(graph, int(nearest.argmax()))
        apart = max(lengths.values()) + 2
        rows.append(np.array([lengths.get(node, apart) for node in graph], float))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.square(rows)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.svd(squares, full_matrices=False)[2][:2].T)

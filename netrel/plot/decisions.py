"""Pictures that help to decide: what money buys, and which pairs of nodes fare worst."""

from typing import Any

import numpy as np

from netrel._support.extras import require
from netrel._support.messages import counted
from netrel.analyses.pairs.analysis import Pairs
from netrel.model.ids import label
from netrel.output.figures import aim_of, measure_of
from netrel.planning.improve import Plan
from netrel.plot.style import BLUE, GREY, ORANGE, axes_or_new, expect, heat, measure, short

_MOST_NAMED = 60  # rows of a heat map
_LINEAR_UP_TO = 100  # the ratio of the worst pair to the median one


def plan(result: Plan, *, ax: Any = None) -> Any:
    """The gain of the best set found for each sum of money, and that of each option alone."""
    expect(result, Plan)
    ax, aim = axes_or_new(ax), aim_of(result.minimize)
    scale = measure_of(result.minimize, result._question, result.before)
    costs, afters = (np.array([step[n] for step in result.curve], float) for n in (0, 1))
    gains = (result.before - afters) * scale.factor
    end = result.budget if result.budget <= 3 * result.alone.column("cost").sum() else costs[-1]
    ax.step([*costs, end], [*gains, gains[-1]], where="post", color=BLUE, label="best set found")
    alone = result.alone.column("cost"), result.alone.column("gain") * scale.factor
    ax.scatter(*alone, s=22, color=GREY, edgecolors="black", lw=0.4, label="one option alone")
    count = counted(len(result.chosen), "option")
    proof = "proved best" if result.optimal else "not proved best"
    proof += f"\namong {result.candidates}" if result.candidates else ""
    ax.scatter(costs[-1], gains[-1], 80, ORANGE, zorder=3, label=f"the plan: {count}, {proof}")
    if end == result.budget:
        ax.axvline(end, color="black", linestyle=":", linewidth=1, label="budget")
    change = f"{scale.number(result.before)} to {scale.text(result.after)}"
    ax.set_title(f"What money buys: {aim} from {change}")
    ax.set(xlabel="cost", ylabel=f"fall in {aim}" + f" ({scale.unit})" * bool(scale.unit))
    ax.xaxis.set_major_formatter(lambda cost, _: f"{cost:,.10g}")
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def pairs(result: Pairs, figure: str = "unavailability", *, ax: Any = None) -> Any:
    """A heat map of one figure, from the row's node to the column's, with the worst nodes first.

    It shows up to 60 nodes, each by name.
    """
    expect(result, Pairs)
    values, fails = result._matrix(figure), result._matrix("unavailability")
    order = np.argsort(-np.nansum(fails + fails.T, axis=1), kind="stable")
    worst = np.unravel_index(np.nanargmax(fails), fails.shape)
    order = order[np.isin(order, [*order[: _MOST_NAMED - 2], *worst]) | (len(order) <= _MOST_NAMED)]
    name, factor = measure(figure, result, values)
    values = np.ma.masked_invalid(values[np.ix_(order, order)] * factor)
    colors, positive = (
        require("matplotlib.colors", "plotting", "plot"),
        values[values > 0].compressed(),
    )
    norm = colors.Normalize(None if figure == "nines" else 0)
    if len(positive) and figure != "nines" and positive.max() > _LINEAR_UP_TO * np.median(positive):
        norm = colors.LogNorm(max(positive.min(), positive.max() / 1e6), positive.max(), clip=True)
    ax, shades = axes_or_new(ax), heat().reversed() if figure == "nines" else heat()
    image = ax.imshow(values, cmap=shades, norm=norm, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=name, shrink=0.8)
    names, nodes = result._ids.names, [result.nodes[place] for place in order]
    ticks = [short(names[result._ids.position(node)] or label(node), 20) for node in nodes]
    text = {"parse_math": False, "fontsize": "small" if len(ticks) <= 25 else "xx-small"}
    ax.set_xticks(range(len(ticks)), ticks, rotation=90, **text)
    ax.set_yticks(range(len(ticks)), ticks, **text)
    title = "Every pair of nodes, the worst first"
    if len(order) < len(result.nodes):
        title = f"The {len(order)} worst connected of {len(result.nodes):,} nodes"
    ax.set(xlabel="to", ylabel="from", title=title)
    return ax

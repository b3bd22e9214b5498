"""Runs every case of Table 2 in Pilch's paper on distribution34, and draws the curves.

    python examples/pilch_table2.py [FILE.png] [RUNS]

The paper's own network is not available. This one has the same size, so the curves differ.
"""

import argparse
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import netrel as nr

NETWORK = "distribution34"  # its nodes are v1 to v34


class Panel(NamedTuple):
    """One case of the table: a question, and the failure data of each of its curves."""

    criterion: nr.Criterion
    horizon: int
    curves: dict  # for each label, the data of the links and the data of the nodes


def repairable(life):
    """Return a component with this law of its time to failure, and the repair rate of all cases."""
    return nr.Component(life=life, repair_rate=10)


def node_names(numbers):
    return [f"v{number}" for number in numbers]


NORMAL = repairable(nr.Normal(80, 25))
WEIBULL_100 = repairable(nr.Weibull(shape=1.9, scale=100))
WEIBULL_150 = repairable(nr.Weibull(shape=1.9, scale=150))

CUSTOMERS = nr.Terminals(node_names(range(1, 19)))
ALL_NODES = node_names(range(1, 35))
INNER_NODES = node_names(range(19, 35))
EIGHT_NODES = node_names([19, 20, 22, 23, 25, 28, 29, 32])
TWO_WEAKER_LINKS = {
    link: WEIBULL_100 if number in (11, 36) else NORMAL
    for number, link in enumerate(nr.datasets.load(NETWORK).link_ids, start=1)
}

PANELS = {
    "II: v1 to v18, normal links": Panel(
        criterion=CUSTOMERS,
        horizon=60,
        curves={
            "1) perfect nodes": (NORMAL, None),
            "2) 16 nodes, scale 150": (NORMAL, dict.fromkeys(INNER_NODES, WEIBULL_150)),
            "3) 16 nodes, scale 100": (NORMAL, dict.fromkeys(INNER_NODES, WEIBULL_100)),
        },
    ),
    "III: all nodes, Weibull links": Panel(
        criterion=nr.AllTerminal(),
        horizon=60,
        curves={
            "1) perfect nodes": (WEIBULL_150, None),
            "2) 16 nodes, scale 150": (WEIBULL_150, dict.fromkeys(INNER_NODES, WEIBULL_150)),
            "3) all nodes, scale 150": (WEIBULL_150, dict.fromkeys(ALL_NODES, WEIBULL_150)),
            "4) all nodes, scale 100": (WEIBULL_150, dict.fromkeys(ALL_NODES, WEIBULL_100)),
        },
    ),
    "IV: v1 and v14": Panel(
        criterion=nr.Terminals(["v1", "v14"]),
        horizon=250,
        curves={
            "1) normal links": (NORMAL, None),
            "2) normal links, 8 nodes": (NORMAL, dict.fromkeys(EIGHT_NODES, WEIBULL_150)),
            "3) Weibull links": (WEIBULL_150, None),
            "4) Weibull links, 8 nodes": (WEIBULL_150, dict.fromkeys(EIGHT_NODES, WEIBULL_150)),
            "5) two weaker links, 8 weaker nodes": (
                TWO_WEAKER_LINKS,
                dict.fromkeys(EIGHT_NODES, WEIBULL_100),
            ),
        },
    ),
}


def draw_dispersion(axes, runs):
    """Draw case I: ten simulations with different seeds, to show how far they differ."""
    network = nr.datasets.load(NETWORK, repairable(nr.Exponential(3e-4)))
    horizon = 600
    t = np.linspace(0, horizon, 200)
    for seed in range(10):
        result = nr.simulate(network, CUSTOMERS, horizon, runs=runs, seed=seed)
        axes.plot(t, result.reliability(t), lw=0.7)
    axes.set_title(f"I: ten simulations of {runs:,} runs")


def draw_panel(axes, title, runs):
    """Draw the curves of one case with their confidence bands, and print one value of each."""
    panel = PANELS[title]
    t = np.linspace(0, panel.horizon, 200)
    halfway = panel.horizon // 2
    for label, (links, nodes) in panel.curves.items():
        network = nr.datasets.load(NETWORK, links, nodes)
        result = nr.simulate(network, panel.criterion, panel.horizon, runs=runs, seed=1)
        axes.plot(t, result.reliability(t), label=label)
        axes.fill_between(t, *result.band(t), alpha=0.3, lw=0)
        print(f"{title}, {label}: R({halfway}) = {result.reliability(halfway):.4f}")
    axes.set_title(title)
    axes.legend(fontsize="small")


def main(path="pilch_table2.png", runs=100_000):
    """Save a picture with case I in its top row, and the other cases below."""
    figure = Figure(figsize=(14, 8), layout="constrained")
    top, bottom = figure.subplots(2, 3, sharey=True)
    for axes, few_runs in zip(top, (1000, 5000, 10_000), strict=True):
        draw_dispersion(axes, few_runs)
    for axes, title in zip(bottom, PANELS, strict=True):
        draw_panel(axes, title, int(runs))
    figure.supxlabel("time")
    figure.supylabel("R(t): no network failure up to t, with repair")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("path", nargs="?", default="pilch_table2.png", help="the picture to write")
    parser.add_argument("runs", nargs="?", type=float, default=100_000, help="for each curve")
    main(**vars(parser.parse_args()))

"""Runs every case of Table 2 in Pilch's paper on distribution34, and draws the curves.

    python examples/pilch_table2.py [FILE.png] [RUNS]

The paper's own network is not available. This one has the same size, so the curves differ.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import netrel as nr


def element(life):
    return nr.Component(life=life, repair_rate=10)


def nodes(numbers, component=None):
    return {f"v{number}": component for number in numbers}


NORMAL = element(nr.Normal(80, 25))
W100, W150 = (element(nr.Weibull(shape=1.9, scale=scale)) for scale in (100, 150))
INNER, ALL, EIGHT = range(19, 35), range(1, 35), (19, 20, 22, 23, 25, 28, 29, 32)
CUSTOMERS = nr.Terminals(list(nodes(range(1, 19))))

LINKS = nr.datasets.load("distribution34").link_ids
TWO_WEAKER = {link: W100 if i in (11, 36) else NORMAL for i, link in enumerate(LINKS, 1)}

# Per panel: the criterion, the horizon, and for each curve the links' and the nodes' data.
CASES = {
    "II: v1 to v18, normal links": (CUSTOMERS, 60, {
        "1) perfect nodes": (NORMAL, None),
        "2) 16 nodes, scale 150": (NORMAL, nodes(INNER, W150)),
        "3) 16 nodes, scale 100": (NORMAL, nodes(INNER, W100)),
    }),
    "III: all nodes, Weibull links": (nr.AllTerminal(), 60, {
        "1) perfect nodes": (W150, None),
        "2) 16 nodes, scale 150": (W150, nodes(INNER, W150)),
        "3) all nodes, scale 150": (W150, nodes(ALL, W150)),
        "4) all nodes, scale 100": (W150, nodes(ALL, W100)),
    }),
    "IV: v1 and v14": (nr.Terminals(["v1", "v14"]), 250, {
        "1) normal links": (NORMAL, None),
        "2) normal links, 8 nodes": (NORMAL, nodes(EIGHT, W150)),
        "3) Weibull links": (W150, None),
        "4) Weibull links, 8 nodes": (W150, nodes(EIGHT, W150)),
        "5) two weaker links, 8 weaker nodes": (TWO_WEAKER, nodes(EIGHT, W100)),
    }),
}  # fmt: skip


def draw_dispersion(axes, runs):
    """Case I: ten simulations, to show how far they differ."""
    network = nr.datasets.load("distribution34", element(nr.Exponential(3e-4)))
    t = np.linspace(0, 600, 200)
    for seed in range(10):
        axes.plot(t, nr.simulate(network, CUSTOMERS, t[-1], runs, seed).reliability(t), lw=0.7)
    axes.set_title(f"I: ten simulations of {runs:,} runs")


def draw_case(axes, title, runs):
    criterion, horizon, curves = CASES[title]
    t = np.linspace(0, horizon, 200)
    for name, data in curves.items():
        found = nr.simulate(nr.datasets.load("distribution34", *data), criterion, horizon, runs, 1)
        axes.plot(t, found.reliability(t), label=name)
        axes.fill_between(t, *found.band(t), alpha=0.3, lw=0)
        print(f"{title}, {name}: R({horizon // 2}) = {found.reliability(horizon // 2):.4f}")
    axes.set_title(title)
    axes.legend(fontsize="small")


def main(path="pilch_table2.png", runs=100_000):
    figure = Figure(figsize=(14, 8), layout="constrained")
    top, bottom = figure.subplots(2, 3, sharey=True)
    for axes, few in zip(top, (1000, 5000, 10_000), strict=True):
        draw_dispersion(axes, few)
    for axes, title in zip(bottom, CASES, strict=True):
        draw_case(axes, title, int(runs))
    figure.supxlabel("time")
    figure.supylabel("R(t): no network failure up to t, with repair")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("path", nargs="?", default="pilch_table2.png", help="the picture to write")
    parser.add_argument("runs", nargs="?", type=float, default=100_000, help="for each curve")
    main(**vars(parser.parse_args()))

"""The figures that netrel gives on real networks, which a later release must give too.

As a program, it prints those of the installed version, in the form of `tests/data/answers.json`.
"""

import json
import random

import netrel as nr
from tests.support import wntr_model

PIPE = nr.Component(failure_rate=0.1, repair_rate=100)
NETWORKS = (
    "water-Net3",
    "water-ky4",
    "water-Net6",
    "power-case300",
    "power-case1354pegase",
    "sndlib-germany50",
    "topozoo-TataNld",
    "backbone-africa",
)
WITH_FAILURE_DATA = ("water-town", "feeder")  # all other networks get PIPE
FIGURES = {
    "reliability": ("unreliability",),
    "availability": ("unavailability", "frequency"),
    "supply": ("saidi", "saifi"),
}
# Each call is an analysis, a network, a method, and maybe a seed by which to shuffle the links.
CALLS = [
    *(f"{analysis} {name} exact" for name in NETWORKS for analysis in FIGURES),
    "supply water-Net6 auto",
    "reliability backbone-world bounds",
    "supply water-town auto",
    "supply feeder auto",
    "supply feeder single-fault",
    "supply Net6.inp exact",
    "supply Net6.inp exact 8",  # with its links in an order that is hard to plan
]


def load(name):
    """Return an EPANET model of WNTR's, or a bundled network."""
    if name.endswith(".inp"):
        return nr.read(wntr_model(name), PIPE)
    return nr.datasets.load(name, None if name in WITH_FAILURE_DATA else PIPE)


def shuffled(network, seed):
    """Return a network of the same links in a random order."""
    links = [network.ends(link) for link in network.link_ids]
    return nr.Network(random.Random(seed).sample(links, len(links)), PIPE)


def answer(call):
    """Return the figures of one of the CALLS."""
    analysis, name, method, *seeds = call.split()
    network = load(name)
    sources = network.sources or network.node_ids[:1]
    if seeds:
        network = shuffled(network, int(seeds[0]))
    if analysis == "supply":
        result = nr.supply(network, sources, method=method)
    else:
        result = getattr(nr, analysis)(network, method=method)
    return [getattr(result, figure) for figure in FIGURES[analysis]]


if __name__ == "__main__":
    lines = [f'"{call}": {json.dumps(answer(call))}' for call in CALLS]
    print("{\n" + ",\n".join(lines) + "\n}")

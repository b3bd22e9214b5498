"""The answers of a release on real networks. As a program, it prints those of the one installed."""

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
FIGURES = {
    "reliability": ("unreliability",),
    "availability": ("unavailability", "frequency"),
    "supply": ("saidi", "saifi"),
}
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


def answer(call):
    analysis, name, method, *order = call.split()
    if name.endswith(".inp"):
        network = nr.read(wntr_model(name), PIPE)
    else:
        network = nr.datasets.load(name, None if name in ("water-town", "feeder") else PIPE)
    sources = network.sources or network.node_ids[:1]
    if order:
        links = [network.ends(link) for link in network.link_ids]
        network = nr.Network(random.Random(int(order[0])).sample(links, len(links)), PIPE)
    question = (network, sources) if analysis == "supply" else (network,)
    found = getattr(nr, analysis)(*question, method=method)
    return [getattr(found, figure) for figure in FIGURES[analysis]]


if __name__ == "__main__":
    print("{\n" + ",\n".join(f'"{call}": {json.dumps(answer(call))}' for call in CALLS) + "\n}")

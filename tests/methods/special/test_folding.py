"""The reductions before a special method keep every figure, however small."""

import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests.methods.special.support import Enumeration, prefer_rivals


def stretched_mesh(rng):
    """Return K4 with chains, parallel links and pendant links, and a criterion for it."""

    def component():
        rarer = rng.choice([1e-9, 1e-4, 0.2, 0.4])
        return rng.choice([{"q": rarer}] * 5 + [{"p": rarer}, {"p": 0}, {"q": 0}])

    links = list(nx.complete_graph(4).edges)
    node_count = 4
    for _ in range(rng.randrange(8)):
        tail, head = links.pop(rng.randrange(len(links)))
        chain = [(tail, node_count), (node_count, head)]
        pendant = [(tail, head), (head, node_count)]
        replacement = rng.choice([chain, chain, pendant, [(tail, head)] * 2])
        links += replacement
        node_count += any(node_count in link for link in replacement)

    share_one_way = rng.choice([0, 0, 0.2])
    failing = rng.sample(range(node_count), rng.choice([0, 0, 2]))
    network = nr.Network(
        [(*link, component() | {"directed": rng.random() < share_one_way}) for link in links],
        nodes={node: nr.Component(q=0.1) for node in failing},
    )
    terminals = rng.sample(range(node_count), rng.choice([2, 3, node_count - 1, node_count]))
    return network, nr.Supplied(terminals[:1], terminals[1:])


def figures_of(network, criterion):
    found = nr.importance(network, criterion, method="exact")
    rows = [(row.birnbaum, row.raw, row.rrw) for row in found.links.values()]
    alone = nr.reliability(network, criterion, method="exact")
    totals = [found.reliability, found.unreliability, alone.reliability, alone.unreliability]
    return np.append(totals, rows)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("seed", range(40))
def test_folded_networks_agree_with_the_frontier_engine(seed, monkeypatch):
    network, criterion = stretched_mesh(random.Random(seed))
    expected = figures_of(network, criterion)
    prefer_rivals(monkeypatch.setattr, Enumeration)
    assert figures_of(network, criterion) == pytest.approx(
        expected, rel=1e-9, abs=1e-26, nan_ok=True
    )

"""Exact reliability against published values, closed forms and the references."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import frontier, states
from tests.support import (
    REAL,
    SMALL,
    cases,
    close,
    grid,
    named_links,
    questions,
    reach_criteria,
    terminals_of,
)


def both(result):
    return result.reliability, result.unreliability


@cases(SMALL["reliability"])
def test_small_cases(case):
    nodes = {int(node): p for node, p in case["node_p"].items()}
    network = nr.Network(named_links(case), links=case["link_p"], nodes=nodes)
    assert nr.reliability(network, terminals_of(case)).reliability == close(case["reliability"])


@cases(REAL["exact"])
def test_real_networks(case):
    network = nr.datasets.load(case["network"], links=nr.Component(q=case["link_q"]))
    result = nr.reliability(network, terminals_of(case), method="exact")
    assert both(result) == close((case["reliability"], case["unreliability"]), 1e-10)
    assert result.method == "exact"
    assert result.interval == (result.unreliability, result.unreliability)


@cases(REAL["failing_nodes"])
def test_real_networks_with_failing_nodes(case):
    network = nr.datasets.load(case["network"], links=case["link_p"], nodes=case["node_p"])
    result = nr.reliability(network, terminals_of(case))
    assert result.reliability == close(case["reliability"], 1e-9)


@given(questions())
def test_agrees_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    assert both(nr.reliability(network, criterion)) == close(states.reliability(network, criterion))


@pytest.mark.parametrize("seed", range(60))
def test_dense_graphs_agree_with_enumeration(seed):
    """Here the reductions leave a core, so that wide joins are tested too."""
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(rng.randint(5, 7), 12, seed=seed)
    links = [
        (*rng.sample(ends, 2), {"p": rng.random(), "directed": rng.random() < seed % 3 / 2})
        for ends in graph.edges
    ]
    nodes = list(nr.Network(links).node_ids)
    network = nr.Network(links, nodes={node: rng.random() for node in rng.sample(nodes, seed % 4)})
    criterion = rng.choice(
        [
            nr.AllTerminal(),
            nr.Terminals(rng.sample(nodes, 2)),
            nr.Terminals(rng.sample(nodes, 3)),
            nr.Supplied(rng.sample(nodes, 2), rng.sample(nodes, 2)),
            nr.LargestComponent(rng.randint(2, len(nodes))),
        ]
    )
    assert both(nr.reliability(network, criterion)) == close(states.reliability(network, criterion))


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 12))]
)
def test_agrees_with_the_plain_table_engine(seed):
    rng = random.Random(seed)
    graph = nx.random_regular_graph(3, 24, seed=seed)
    network = nr.Network(graph, links=lambda _: rng.uniform(0.5, 1))
    terminals = rng.sample(list(graph), (2, 3, 9, 24)[seed % 4])
    expected = frontier.reliability(network, terminals)
    assert both(nr.reliability(network, nr.Terminals(terminals))) == close(expected)


@given(questions(reach_criteria, max_nodes=10, max_elements=22), st.randoms(use_true_random=False))
def test_labels_and_order_do_not_matter(question, rng):
    graph, criterion = question
    if criterion == nr.AllTerminal():
        criterion = nr.Terminals(list(graph))
    label = dict(enumerate(["a", 7, (1, 2), 2.5, frozenset(), "", -1, b"x", ("a",), "0"]))
    nodes, links = list(graph.nodes(data=True)), list(graph.edges(data=True))
    rng.shuffle(nodes)
    rng.shuffle(links)
    other = nx.MultiDiGraph()
    other.add_nodes_from((label[node], data) for node, data in nodes)
    other.add_edges_from((label[u], label[v], data) for u, v, data in links)
    lists = [nodes for nodes in vars(criterion).values() if isinstance(nodes, tuple)]
    renamed = type(criterion)(*([label[node] for node in nodes] for nodes in lists))
    expected = both(nr.reliability(nr.Network(graph), criterion))
    assert both(nr.reliability(nr.Network(other), renamed)) == close(expected)


@pytest.mark.parametrize("difference", [0, 1e-16])
def test_opposite_arcs_act_as_one_link(difference):
    """With a difference the arcs cannot be paired off, and the directed engine does the work."""
    case = REAL["exact"][1]
    plain = nr.datasets.load(case["network"])
    arcs = [(*plain.ends(link), {"q": 0.01}) for link in plain.link_ids]
    arcs += [(v, u, {"q": 0.01 + difference}) for u, v, _ in arcs]
    result = nr.reliability(nr.Network(arcs, directed=True), terminals_of(case))
    assert result.unreliability == close(case["unreliability"], 1e-10)


@pytest.mark.parametrize("terminals", [None, [(0, 0), (3, 3), (0, 3)]])
def test_many_targets_on_a_directed_grid(terminals):
    graph = nx.grid_2d_graph(4, 4)
    criterion = terminals and nr.Terminals(terminals)
    arcs = nx.DiGraph(graph)
    network = nr.Network(arcs, {(u, v): 0.8 + (u < v) * 1e-15 for u, v in arcs.edges}, nodes=0.9)
    expected = both(nr.reliability(nr.Network(graph, 0.8, 0.9), criterion))
    assert both(nr.reliability(network, criterion)) == close(expected)


def test_complete_graph_follows_gilberts_recursion():
    q, connected = 0.4, {1: 1.0}
    for n in range(2, 12):
        split = sum(
            math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n)
        )
        connected[n] = 1 - split
    network = nr.Network(nx.complete_graph(11), links=1 - q)
    assert both(nr.reliability(network)) == close((connected[11], split))


def test_tiny_figures_keep_their_digits():
    ring = nx.cycle_graph(100)
    rarely_down = nr.reliability(nr.Network(ring, links=nr.Component(q=1e-100)))
    assert both(rarely_down) == close((1, math.comb(100, 2) * 1e-200))
    rarely_up = nr.reliability(nr.Network(ring, links=0.01))
    assert rarely_up.reliability == close(0.01**100 + 100 * 0.99 * 0.01**99)


@pytest.mark.long
def test_long_networks_need_no_recursion():
    path = nr.Network([(i, i + 1) for i in range(200_000)], links=nr.Component(q=1e-6))
    assert nr.reliability(path).reliability == close(math.exp(200_000 * math.log1p(-1e-6)), 1e-10)
    wheel = nr.Network(nx.wheel_graph(20_001), links=nr.Component(q=1e-6))
    assert nr.reliability(wheel).unreliability == close(20_000e-18, 1e-5)


@pytest.mark.parametrize(
    ("links", "terminals", "expected"),
    [
        ([(0, 0)], [0], 1),
        ([(0, 1), (2, 3)], [0, 3], 0),
        ([(0, 1), (2, 3)], [2, 3], 0.5),
        ([(0, 1), (1, 0), (1, 1)], [0, 1, 0], 0.75),
    ],
)
def test_degenerate_networks(links, terminals, expected):
    result = nr.reliability(nr.Network(links, links=0.5), nr.Terminals(terminals))
    assert both(result) == (expected, 1 - expected)


def test_supplied_defaults_to_all_other_nodes():
    network = nr.Network([("s", "a"), ("a", "z")], links=0.9, nodes={"s": 0.5, "z": 0.5})
    assert nr.reliability(network, nr.Supplied(["s", "z"])).reliability == close(1 - 0.55**2)


class TestTimes:
    law = nr.Weibull(1.9, 150)

    def test_survival_without_repair(self):
        network = nr.Network([(0, 1), (0, 1)], nr.Component(life=self.law, mttr=1), {0: 0.5})
        result = nr.reliability(network, t=100)
        assert isinstance(result.reliability, float)
        assert result.reliability == close(0.5 * (1 - (1 - math.exp(-((100 / 150) ** 1.9))) ** 2))

    @pytest.mark.parametrize("max_memory", [None, 1.5e6])
    def test_an_array_equals_single_times(self, max_memory):
        """The small budget leaves no room for a tape."""
        network = grid(8, 8, links=nr.Component(life=self.law))
        times = np.array([0, 1e-4, 1, 30, 60, 90, 120, 200, 400, np.inf]).reshape(2, 5)
        result = nr.reliability(network, t=times, max_memory=max_memory)
        singles = np.array([both(nr.reliability(network, t=t)) for t in times.flat])
        assert result.reliability == close(singles[:, 0].reshape(2, 5))
        assert result.unreliability == close(singles[:, 1].reshape(2, 5))

    def test_no_times(self):
        network = grid(2, 2, links=nr.Component(life=self.law))
        assert nr.reliability(network, t=[]).reliability.shape == (0,)

    @pytest.mark.parametrize("t", [-1, [1, math.nan], "5"])
    def test_bad_times(self, t):
        with pytest.raises(nr.InputError, match=r"^t must"):
            nr.reliability(grid(2, 2, links=nr.Component(mttf=1)), t=t)

    def test_a_time_needs_a_life(self):
        with pytest.raises(nr.InputError, match="no element has a time to failure"):
            nr.reliability(grid(2, 2, links=0.9), t=1)

    def test_a_life_alone_needs_a_time(self):
        with pytest.raises(nr.InputError, match=r"link \(0, 1\) has a time to failure but"):
            nr.reliability(nr.Network([(0, 1)], nr.Component(mttf=1)))


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("seed", range(60))
def test_the_short_way_for_small_networks_agrees_with_the_general_one(seed):
    rng = random.Random(seed)
    links = [tuple(rng.sample(range(7), 2)) for _ in range(rng.randint(2, 14))]
    chances = [nr.Component(q=rng.choice([0, 1, 1e-30, 0.5, rng.random()])) for _ in links]
    network = nr.Network(links, chances)
    some = rng.sample(network.node_ids, 2)
    for criterion in (None, nr.Terminals(some), nr.Supplied(some[:1]), nr.Supplied(*some)):
        general = nr.reliability(network, criterion, max_time=600)
        assert both(nr.reliability(network, criterion)) == close(both(general))


@pytest.mark.parametrize(
    ("network", "criterion"),
    [
        (lambda: grid(11, 11, links=0.9), None),
        (lambda: grid(9, 9, links=0.9, nodes=0.95), nr.Terminals([(0, 0), (8, 8)])),
        (lambda: grid(6, 6, links=0.9), nr.LargestComponent(32)),
    ],
    ids=["one word", "failing nodes", "sizes"],
)
def test_large_joins_give_the_same_bits_on_any_threads_and_agree_with_a_tape(network, criterion):
    network = network()
    one, *others = (
        nr.reliability(network, criterion, method="exact", **how)
        for how in ({"workers": 1}, {"workers": 3}, {"workers": 2, "max_memory": 3e8})
    )
    assert [both(other) for other in others] == [both(one)] * 2
    assert one.unreliability == close(nr.compile(network, criterion).unreliability(), rel=1e-10)

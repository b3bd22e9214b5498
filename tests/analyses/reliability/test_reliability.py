"""Checks the exact method of `reliability`.

The expected values are the stored results of other programs (see `tests/data/README.md`), closed
forms, and the plain-Python references that enumerate all states or all partitions of a frontier.
"""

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

# Node ids of types that cannot be sorted together.
MIXED_LABELS = ["a", 7, (1, 2), 2.5, frozenset(), "", -1, b"x", ("a",), "0"]


def probabilities(result):
    """Return the reliability and the unreliability, as the references do."""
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
    assert probabilities(result) == close((case["reliability"], case["unreliability"]), rel=1e-10)
    assert result.method == "exact"
    assert result.interval == (result.unreliability, result.unreliability)


@cases(REAL["failing_nodes"])
def test_real_networks_with_failing_nodes(case):
    network = nr.datasets.load(case["network"], links=case["link_p"], nodes=case["node_p"])
    result = nr.reliability(network, terminals_of(case))
    assert result.reliability == close(case["reliability"], rel=1e-9)


@given(questions())
def test_agrees_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    expected = states.reliability(network, criterion)
    assert probabilities(nr.reliability(network, criterion)) == close(expected)


@pytest.mark.parametrize("seed", range(60))
def test_dense_graphs_agree_with_enumeration(seed):
    """Here the reductions leave a core, so that wide joins are tested too."""
    rng = random.Random(seed)
    one_way_share = (0, 0.5, 1)[seed % 3]
    failing_node_count = seed % 4

    graph = nx.gnm_random_graph(rng.randint(5, 7), 12, seed=seed)
    links = []
    for ends in graph.edges:
        tail, head = rng.sample(ends, 2)
        links.append((tail, head, {"p": rng.random(), "directed": rng.random() < one_way_share}))
    nodes = list(nr.Network(links).node_ids)
    node_p = {node: rng.random() for node in rng.sample(nodes, failing_node_count)}
    network = nr.Network(links, nodes=node_p)
    criterion = rng.choice(
        [
            nr.AllTerminal(),
            nr.Terminals(rng.sample(nodes, 2)),
            nr.Terminals(rng.sample(nodes, 3)),
            nr.Supplied(rng.sample(nodes, 2), rng.sample(nodes, 2)),
            nr.LargestComponent(rng.randint(2, len(nodes))),
        ]
    )

    expected = states.reliability(network, criterion)
    assert probabilities(nr.reliability(network, criterion)) == close(expected)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 12))]
)
def test_agrees_with_the_plain_table_engine(seed):
    """With 36 links, there are too many states to enumerate."""
    rng = random.Random(seed)
    graph = nx.random_regular_graph(3, 24, seed=seed)
    network = nr.Network(graph, links=lambda _: rng.uniform(0.5, 1))
    terminal_count = (2, 3, 9, 24)[seed % 4]
    terminals = rng.sample(list(graph), terminal_count)
    expected = frontier.reliability(network, terminals)
    assert probabilities(nr.reliability(network, nr.Terminals(terminals))) == close(expected)


@given(questions(reach_criteria, max_nodes=10, max_elements=22), st.randoms(use_true_random=False))
def test_labels_and_order_do_not_matter(question, rng):
    graph, criterion = question
    if criterion == nr.AllTerminal():
        # With one-way links, the first node is the root. Keep it so after the shuffle.
        criterion = nr.Terminals(list(graph))

    nodes = list(graph.nodes(data=True))
    links = list(graph.edges(data=True))
    rng.shuffle(nodes)
    rng.shuffle(links)
    new_graph = nx.MultiDiGraph()
    new_graph.add_nodes_from((MIXED_LABELS[node], data) for node, data in nodes)
    new_graph.add_edges_from((MIXED_LABELS[u], MIXED_LABELS[v], data) for u, v, data in links)

    # The criterion's tuples are its terminals, or its sources and its targets.
    node_groups = [field for field in vars(criterion).values() if isinstance(field, tuple)]
    new_groups = [[MIXED_LABELS[node] for node in group] for group in node_groups]
    new_criterion = type(criterion)(*new_groups)

    expected = probabilities(nr.reliability(nr.Network(graph), criterion))
    assert probabilities(nr.reliability(nr.Network(new_graph), new_criterion)) == close(expected)


@pytest.mark.parametrize("difference", [0, 1e-16])
def test_opposite_arcs_act_as_one_link(difference):
    """With a difference the arcs cannot be paired off, and the directed engine does the work."""
    case = REAL["exact"][1]  # two terminals, and q = 0.01
    undirected = nr.datasets.load(case["network"])
    forward = [(*undirected.ends(link), {"q": 0.01}) for link in undirected.link_ids]
    backward = [(v, u, {"q": 0.01 + difference}) for u, v, _ in forward]
    network = nr.Network(forward + backward, directed=True)
    result = nr.reliability(network, terminals_of(case), method="exact")
    assert result.unreliability == close(case["unreliability"], rel=1e-10)


@pytest.mark.parametrize("terminals", [None, [(0, 0), (3, 3), (0, 3)]])
def test_many_targets_on_a_directed_grid(terminals):
    """Opposite arcs differ just enough not to be paired off, so the undirected result holds."""
    graph = nx.grid_2d_graph(4, 4)
    criterion = nr.Terminals(terminals) if terminals else None
    digraph = nx.DiGraph(graph)
    arc_p = {(u, v): 0.8 + 1e-15 if u < v else 0.8 for u, v in digraph.edges}
    directed = nr.Network(digraph, links=arc_p, nodes=0.9)
    undirected = nr.Network(graph, links=0.8, nodes=0.9)
    expected = probabilities(nr.reliability(undirected, criterion))
    assert probabilities(nr.reliability(directed, criterion)) == close(expected)


def test_complete_graph_follows_gilberts_recursion():
    """A graph of n nodes is disconnected if the component of its first node has k < n nodes."""
    q = 0.4
    connected = {1: 1.0}  # by the number of nodes
    disconnected = {}
    for n in range(2, 12):
        disconnected[n] = sum(
            math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n)
        )
        connected[n] = 1 - disconnected[n]
    network = nr.Network(nx.complete_graph(11), links=1 - q)
    assert probabilities(nr.reliability(network)) == close((connected[11], disconnected[11]))


def test_tiny_figures_keep_their_digits():
    """A ring is connected if at most one link is down."""
    ring = nx.cycle_graph(100)
    rarely_down = nr.reliability(nr.Network(ring, links=nr.Component(q=1e-100)))
    assert probabilities(rarely_down) == close((1, math.comb(100, 2) * 1e-200))
    rarely_up = nr.reliability(nr.Network(ring, links=0.01))
    assert rarely_up.reliability == close(0.01**100 + 100 * 0.99 * 0.01**99)


@pytest.mark.long
def test_long_networks_need_no_recursion():
    link = nr.Component(q=1e-6)

    path = nr.Network([(i, i + 1) for i in range(200_000)], links=link)
    all_links_up = math.exp(200_000 * math.log1p(-1e-6))
    assert nr.reliability(path).reliability == close(all_links_up, rel=1e-10)

    # Each of the 20,000 nodes of the rim is cut off by its three links.
    wheel = nr.Network(nx.wheel_graph(20_001), links=link)
    assert nr.reliability(wheel).unreliability == close(20_000e-18, rel=1e-5)


@pytest.mark.parametrize(
    ("links", "terminals", "expected"),
    [
        pytest.param([(0, 0)], [0], 1, id="one node with a loop"),
        pytest.param([(0, 1), (2, 3)], [0, 3], 0, id="terminals in two components"),
        pytest.param([(0, 1), (2, 3)], [2, 3], 0.5, id="a component without terminals"),
        pytest.param([(0, 1), (1, 0), (1, 1)], [0, 1, 0], 0.75, id="repeated links and terminals"),
    ],
)
def test_degenerate_networks(links, terminals, expected):
    result = nr.reliability(nr.Network(links, links=0.5), nr.Terminals(terminals))
    assert probabilities(result) == (expected, 1 - expected)


def test_supplied_defaults_to_all_other_nodes():
    """The only target is a, which each source fails to reach with probability 1 - 0.5 * 0.9."""
    network = nr.Network([("s", "a"), ("a", "z")], links=0.9, nodes={"s": 0.5, "z": 0.5})
    assert nr.reliability(network, nr.Supplied(["s", "z"])).reliability == close(1 - 0.55**2)


class TestTimes:
    """The argument `t`, which asks for the probability of lasting until then without repair."""

    law = nr.Weibull(1.9, 150)

    def test_survival_without_repair(self):
        link = nr.Component(life=self.law, mttr=1)
        network = nr.Network([(0, 1), (0, 1)], links=link, nodes={0: 0.5})
        result = nr.reliability(network, t=100)
        link_has_failed = 1 - math.exp(-((100 / 150) ** 1.9))
        assert isinstance(result.reliability, float)
        assert result.reliability == close(0.5 * (1 - link_has_failed**2))

    @pytest.mark.parametrize("max_memory", [None, 1.5e6])
    def test_an_array_equals_single_times(self, max_memory):
        """The small budget leaves no room for a tape."""
        network = grid(8, 8, links=nr.Component(life=self.law))
        times = np.array([0, 1e-4, 1, 30, 60, 90, 120, 200, 400, np.inf]).reshape(2, 5)
        result = nr.reliability(network, t=times, max_memory=max_memory)
        singles = [nr.reliability(network, t=t) for t in times.flat]
        works, fails = np.array([probabilities(single) for single in singles]).T
        assert result.reliability == close(works.reshape(2, 5))
        assert result.unreliability == close(fails.reshape(2, 5))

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
def test_the_quick_path_for_small_networks_agrees_with_the_general_one(seed):
    """Only a call without options takes the quick path, so `max_time` forces the general one."""
    rng = random.Random(seed)
    links = [tuple(rng.sample(range(7), 2)) for _ in range(rng.randint(2, 14))]
    components = [nr.Component(q=rng.choice([0, 1, 1e-30, 0.5, rng.random()])) for _ in links]
    network = nr.Network(links, components)
    source, target = rng.sample(network.node_ids, 2)
    criteria = [
        None,
        nr.Terminals([source, target]),
        nr.Supplied([source]),
        nr.Supplied(source, target),
    ]
    for criterion in criteria:
        general = nr.reliability(network, criterion, max_time=600)
        quick = nr.reliability(network, criterion)
        assert probabilities(quick) == close(probabilities(general))


@pytest.mark.parametrize(
    ("make_network", "criterion"),
    [
        (lambda: grid(11, 11, links=0.9), None),
        (lambda: grid(9, 9, links=0.9, nodes=0.95), nr.Terminals([(0, 0), (8, 8)])),
        (lambda: grid(6, 6, links=0.9), nr.LargestComponent(32)),
    ],
    ids=["one word", "failing nodes", "sizes"],
)
def test_large_joins_give_the_same_bits_on_any_threads_and_agree_with_a_tape(
    make_network, criterion
):
    network = make_network()
    serial = nr.reliability(network, criterion, method="exact", workers=1)
    for options in ({"workers": 3}, {"workers": 2, "max_memory": 3e8}):
        threaded = nr.reliability(network, criterion, method="exact", **options)
        assert probabilities(threaded) == probabilities(serial)

    compiled = nr.compile(network, criterion)
    assert serial.unreliability == close(compiled.unreliability(), rel=1e-10)

"""The formula of factoring."""

import itertools
import pickle
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import SMALL, cases, close, grid, named_links, questions, reach_criteria

FIGURE_1A = next(case for case in SMALL["reliability"] if "Pilch" in case["name"])
UNDIRECTED = questions(reach_criteria, directed=False, max_nodes=7, max_elements=12)


def value_of_text(text, network):
    """Runs the printed equations as Python."""
    chances = {}
    for letters, ids, component in (
        ("pq", network.link_ids, network.link_component),
        ("PQ", network.node_ids, network.node_component),
    ):
        for name in filter(component, ids):
            symbol = "-".join(map(str, name)) if isinstance(name, tuple) else name
            chances[f"{letters[0]}[{symbol}]"] = component(name).p
            chances[f"{letters[1]}[{symbol}]"] = component(name).q
    names = {}
    exec(re.sub(r"[pqPQ]\[.*?\]", lambda m: repr(chances[m[0]]), text), names)
    return names["R"]


@given(UNDIRECTED)
def test_agrees_with_enumeration(question):
    network = nr.Network(question[0])
    formula = nr.factor(network, question[1])
    works, fails = states.reliability(network, question[1])
    assert (formula.reliability(), formula.unreliability()) == (close(works), close(fails))
    assert value_of_text(str(formula), network) == close(works, abs=1e-15)


@given(UNDIRECTED)
def test_is_the_structure_function(question):
    network = nr.Network(question[0], nodes=0.9)
    count = len(network.link_ids)
    rows = np.random.default_rng(0).random((60, count + len(network.node_ids))) < 0.8
    expected = list(map(states.Structure(network, question[1]), rows))
    found = nr.factor(network, question[1]).works(rows[:, :count], rows[:, count:])
    assert found.tolist() == expected


@pytest.mark.parametrize("seed", range(25))
def test_denser_graphs_with_several_failing_sources(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(10, 18, seed)
    failing = {node: rng.uniform(0.5, 1) for node in rng.choice(10, 6).tolist()}
    network = nr.Network(graph, {link: rng.uniform(0.5, 1) for link in graph.edges}, failing)
    criterion = nr.Supplied(rng.choice(10, 4), rng.choice(10, 3))
    expected = nr.reliability(network, criterion).reliability
    assert nr.factor(network, criterion).reliability() == close(expected)


def test_table_1_of_the_paper():
    formula = nr.factor(nr.Network(named_links(FIGURE_1A)))
    rows = ["1111111", "1111011", "1111111", "1110111", "1110101"]
    assert [formula.works(list(map(int, row))) for row in rows] == [True, True, True, True, False]
    assert formula.reliability(list(FIGURE_1A["link_p"].values())) == close(0.8064234486)
    for x in itertools.product([0, 1], repeat=7):  # the paper's printed formula
        triangle = x[3] * x[4] + (x[3] * (1 - x[4]) + (1 - x[3]) * x[4]) * x[5]
        assert formula.works(x) == x[0] * x[1] * x[2] * triangle * x[6]


@cases([{"network": name} for name in ("distribution34", "mesh20", "water-Net3")])
def test_real_networks_keep_tiny_values(case):
    network = nr.datasets.load(case["network"], nr.Component(q=1e-9))
    formula = pickle.loads(pickle.dumps(nr.factor(network)))
    assert formula.unreliability() == close(nr.reliability(network).unreliability)
    assert len(repr(formula).splitlines()) <= 21


@pytest.mark.long
def test_subproblems_are_shared_along_a_ladder():
    short, long = (nr.factor(grid(3, length)) for length in (20, 40))
    assert len(long) < 3 * len(short)
    assert long.reliability(0.9) == close(nr.reliability(grid(3, 40, links=0.9)).reliability)


def test_a_long_path_needs_no_recursion():
    formula = nr.factor(nr.Network(nx.path_graph(20_000)))
    assert formula.reliability(0.9999) == close(0.9999**19_999, rel=1e-10)
    assert max(map(len, str(formula).splitlines())) < 250


def test_latex_escapes_labels():
    network = nr.Network([(1, 2, {"id": "a_1"}), (1, 2, {"id": "50%"})])
    assert r"R &= p_{\mathrm{a\_1}} + q_{\mathrm{a\_1}}\,p_{\mathrm{50\%}}" in (
        nr.factor(network).to_latex()
    )


def test_refusals():
    with pytest.raises(nr.TooLargeError, match=r"200 steps.*netrel\.reliability"):
        nr.factor(grid(10, 10), max_steps=200)
    with pytest.raises(nr.InputError, match="undirected"):
        nr.factor(nr.Network([(1, 2)], directed=True))
    with pytest.raises(nr.InputError, match="Supplied"):
        nr.factor(grid(2, 2), nr.LargestComponent(2))
    with pytest.raises(nr.InputError, match=r"node \(0, 0\) is perfect"):
        nr.factor(grid(2, 2)).reliability(0.9, 0.9)

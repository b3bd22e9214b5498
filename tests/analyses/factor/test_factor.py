"""The formula that `factor` returns, against enumeration, `reliability` and the paper's example.

The paper is Pilch, "Reliability evaluation of networks with imperfect and repairable links and
nodes".
"""

import itertools
import pickle
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import SMALL, close, grid, named_links, questions, reach_criteria

FIGURE_1A = next(case for case in SMALL["reliability"] if "Pilch" in case["name"])
UNDIRECTED_QUESTIONS = questions(reach_criteria, directed=False, max_nodes=7, max_elements=12)


def values_of_symbols(network):
    """Return the value of each symbol of a printed formula: p and q of links, P and Q of nodes."""
    values = {}
    for link in network.link_ids:
        if component := network.link_component(link):
            label = "-".join(map(str, link)) if isinstance(link, tuple) else link
            values[f"p[{label}]"] = component.p
            values[f"q[{label}]"] = component.q
    for node in network.node_ids:
        if component := network.node_component(node):
            values[f"P[{node}]"] = component.p
            values[f"Q[{node}]"] = component.q
    return values


def evaluate_printed_formula(text, network):
    """Put numbers in place of the symbols, run the equations as Python, and return R."""
    values = values_of_symbols(network)
    code = re.sub(r"[pqPQ]\[.*?\]", lambda symbol: repr(values[symbol[0]]), text)
    variables = {}
    exec(code, variables)
    return variables["R"]


@given(UNDIRECTED_QUESTIONS)
def test_the_formula_and_its_text_agree_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    formula = nr.factor(network, criterion)
    reliability, unreliability = states.reliability(network, criterion)
    assert formula.reliability() == close(reliability)
    assert formula.unreliability() == close(unreliability)
    assert evaluate_printed_formula(str(formula), network) == close(reliability, abs=1e-15)


@given(UNDIRECTED_QUESTIONS)
def test_the_formula_is_the_structure_function(question):
    graph, criterion = question
    network = nr.Network(graph, nodes=0.9)
    link_count = len(network.link_ids)
    element_count = link_count + len(network.node_ids)
    is_up = np.random.default_rng(0).random((60, element_count)) < 0.8

    structure = states.PlainStructure(network, criterion)
    works = nr.factor(network, criterion).works(is_up[:, :link_count], is_up[:, link_count:])
    assert works.tolist() == [structure(state) for state in is_up]


@pytest.mark.parametrize("seed", range(25))
def test_denser_graphs_with_several_failing_sources(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(10, 18, seed)
    node_p = {node: rng.uniform(0.5, 1) for node in rng.choice(10, 6).tolist()}
    link_p = {link: rng.uniform(0.5, 1) for link in graph.edges}
    sources = rng.choice(10, 4)
    targets = rng.choice(10, 3)
    network = nr.Network(graph, link_p, node_p)
    criterion = nr.Supplied(sources, targets)

    expected = nr.reliability(network, criterion).reliability
    assert nr.factor(network, criterion).reliability() == close(expected)


def test_the_states_in_table_1_of_the_paper():
    formula = nr.factor(nr.Network(named_links(FIGURE_1A)))
    table = [
        ([1, 1, 1, 1, 1, 1, 1], True),
        ([1, 1, 1, 1, 0, 1, 1], True),
        ([1, 1, 1, 1, 1, 1, 1], True),
        ([1, 1, 1, 0, 1, 1, 1], True),
        ([1, 1, 1, 0, 1, 0, 1], False),
    ]
    for state, works in table:
        assert formula.works(state) == works


def test_figure_1a_has_the_formula_that_the_paper_prints():
    formula = nr.factor(nr.Network(named_links(FIGURE_1A)))
    for state in itertools.product([0, 1], repeat=7):
        e1, e2, e3, e4, e5, e6, e7 = state
        triangle = e4 * e5 + (e4 * (1 - e5) + (1 - e4) * e5) * e6
        assert formula.works(state) == e1 * e2 * e3 * triangle * e7

    link_p = list(FIGURE_1A["link_p"].values())
    assert formula.reliability(link_p) == close(FIGURE_1A["reliability"])


@pytest.mark.parametrize("name", ["distribution34", "mesh20", "water-Net3"])
def test_the_unpickled_formula_of_a_real_network_keeps_tiny_values(name):
    network = nr.datasets.load(name, nr.Component(q=1e-9))
    formula = pickle.loads(pickle.dumps(nr.factor(network)))
    assert formula.unreliability() == close(nr.reliability(network).unreliability)

    # However long the formula is, its repr fits on a screen.
    assert len(repr(formula).splitlines()) <= 21


@pytest.mark.long
def test_subproblems_are_shared_along_a_ladder():
    """Without sharing, the formula would grow exponentially with the ladder's length."""
    short = nr.factor(grid(3, 20))
    twice_as_long = nr.factor(grid(3, 40))
    assert len(twice_as_long) < 3 * len(short)

    expected = nr.reliability(grid(3, 40, links=0.9)).reliability
    assert twice_as_long.reliability(0.9) == close(expected)


def test_a_long_path_needs_no_recursion_and_no_long_lines():
    formula = nr.factor(nr.Network(nx.path_graph(20_000)))
    assert formula.reliability(0.9999) == close(0.9999**19_999, rel=1e-10)
    assert max(len(line) for line in str(formula).splitlines()) < 250


def test_latex_escapes_labels():
    network = nr.Network([(1, 2, {"id": "a_1"}), (1, 2, {"id": "50%"})])
    latex = nr.factor(network).to_latex()
    assert r"R &= p_{\mathrm{a\_1}} + q_{\mathrm{a\_1}}\,p_{\mathrm{50\%}}" in latex


def test_too_many_steps_are_refused_with_advice():
    with pytest.raises(nr.TooLargeError, match=r"200 steps.*netrel\.reliability"):
        nr.factor(grid(10, 10), max_steps=200)


def test_a_directed_network_is_refused():
    with pytest.raises(nr.InputError, match="undirected"):
        nr.factor(nr.Network([(1, 2)], directed=True))


def test_a_criterion_without_terminals_is_refused():
    with pytest.raises(nr.InputError, match="Supplied"):
        nr.factor(grid(2, 2), nr.LargestComponent(2))


def test_a_node_that_was_perfect_cannot_be_given_a_probability():
    formula = nr.factor(grid(2, 2))
    with pytest.raises(nr.InputError, match=r"node \(0, 0\) is perfect"):
        formula.reliability(link_p=0.9, node_p=0.9)

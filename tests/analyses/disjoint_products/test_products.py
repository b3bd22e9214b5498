"""Sums of disjoint products."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import products, states
from netrel.model.network import system_of
from tests.support import (
    SMALL,
    cases,
    close,
    grid,
    named_links,
    one_target_criteria,
    questions,
    terminals_of,
)

METHODS = pytest.mark.parametrize("method", ["nmvi", "abraham"])
PAPER = [case for case in SMALL["reliability"] if "Cascaval" in case["name"]]


def paper_network(case):
    nodes = {int(node): p for node, p in case["node_p"].items()}
    return nr.Network(named_links(case), case["link_p"], nodes)


@METHODS
@cases(PAPER)
def test_the_paper(case, method):
    found = nr.disjoint_products(paper_network(case), terminals_of(case), method)
    assert found.reliability == close(case["reliability"])
    assert not found.lower_bound


def test_n1_has_seven_paths_and_eight_products():
    found = nr.disjoint_products(paper_network(PAPER[1]), nr.Terminals([1, 5]))
    assert found.sets == 7
    assert len(found) == len(list(found)) <= 8


@cases(SMALL["disjoint_products"])
def test_meshes(case):
    network = nr.datasets.load(case["network"], case["link_p"])
    one, three = (nr.disjoint_products(network, terminals_of(case), workers=n) for n in (1, 3))
    assert one.reliability == three.reliability == close(case["reliability"])
    assert len(one) == len(three) <= 2_400_000


@METHODS
@given(st.one_of(questions(one_target_criteria, max_elements=8), questions(max_elements=7)))
def test_products_are_disjoint_and_cover_the_states(method, question):
    network = nr.Network(question[0])
    found = nr.disjoint_products(network, question[1], method)
    listed, works = list(found), states.Structure(network, question[1])
    assert len(listed) == len(found)
    links = len(network.link_ids)
    elements = [system_of(network).element(e) for e in range(links + len(network.node_ids))]
    choices = [(True, False)] * links + [
        (True, False)[: 2 - p] for p in system_of(network).nodes.perfect
    ]
    for state in itertools.product(*choices):
        is_so = {e: up == (found.of == "paths") for e, up in zip(elements, state, strict=True)}
        holding = sum(
            all(map(is_so.get, p.every)) and not any(all(map(is_so.get, g)) for g in p.not_every)
            for p in listed
        )
        assert holding == (works(state) == (found.of == "paths"))
    expected = states.reliability(network, question[1])
    assert (found.reliability, found.unreliability) == close(expected)
    assert method == "nmvi" or all(len(g) == 1 for p in listed for g in p.not_every)


@METHODS
@given(questions(one_target_criteria, max_nodes=8, max_elements=16))
def test_pairwise_is_a_lower_bound_and_exact_for_perfect_nodes(method, question):
    network = nr.Network(question[0])
    found = nr.disjoint_products(network, question[1], method, "pairwise")
    exact = nr.reliability(network, question[1])
    assert found.lower_bound
    assert found.reliability <= exact.reliability * (1 + 1e-12)
    assert found.unreliability >= exact.unreliability * (1 - 1e-12)
    if sum(~system_of(network).nodes.perfect) == 0:
        assert (found.reliability, found.unreliability) == close(
            (exact.reliability, exact.unreliability)
        )


@METHODS
@pytest.mark.parametrize("seed", range(12))
def test_matches_the_reference(seed, method):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(9, 16, seed)
    if seed % 2:  # sets of several words
        link = list(graph.edges)[seed]
        graph.remove_edge(*link)
        nx.add_path(graph, [link[0], *range(100, 166), link[1]])
    network = nr.Network(graph, lambda _: rng.uniform(0.9, 1), lambda _: rng.uniform(0.9, 1))
    criterion, count = nr.Terminals([0, 8]), len(network.link_ids)
    paths = nr.minimal_paths(network, criterion, nodes=False)
    sets = [frozenset(map(network.link_ids.index, path)) for path in paths]
    expected = list(products.products(sets, single=method == "abraham"))

    def named(links):
        return tuple(map(system_of(network).element, sorted(links)))

    found = nr.disjoint_products(network, criterion, method, "pairwise")
    assert [p[:2] for p in found] == [
        (named(true), tuple(map(named, sorted(map(sorted, false))))) for true, false in expected
    ]
    ends = {
        link: frozenset(count + network.node_ids.index(end) for end in network.ends(name))
        for link, name in enumerate(network.link_ids)
    }
    p = [network.link_component(link).p for link in network.link_ids]
    p += [network.node_component(node).p for node in network.node_ids]
    assert found.reliability == close(sum(products.pairwise(one, ends, p) for one in expected))
    exact = nr.reliability(network, criterion).reliability
    assert nr.disjoint_products(network, criterion, method).reliability == close(exact)


def test_two_complements_with_a_common_node_are_exact():
    """In a bridge, no three subproducts meet at a node."""
    case = PAPER[0]
    found = nr.disjoint_products(paper_network(case), terminals_of(case), nodes="pairwise")
    assert found.reliability == close(case["reliability"])
    assert found.to_text().startswith("S = X[")  # no formula in p gives this value


def test_tiny_unreliability_and_other_probabilities():
    network, criterion = grid(3, 4, nodes={(1, 1): 0.5}), nr.Terminals([(0, 0), (2, 3)])
    found = pickle.loads(pickle.dumps(nr.disjoint_products(network, criterion)))
    assert found.reliability is None
    again = found.evaluate(link_q=1e-10, node_q=[1e-9 * (v == (1, 1)) for v in network.node_ids])
    exact = grid(3, 4, links=nr.Component(q=1e-10), nodes={(1, 1): nr.Component(q=1e-9)})
    assert again.unreliability == close(nr.reliability(exact, criterion).unreliability)
    with pytest.raises(nr.InputError, match=r"node \(0, 0\) is perfect"):
        found.evaluate(0.9, 0.9)


def test_own_sets():
    two_of_three = [["a", "b"], {"b", "c"}, ("a", "c"), ["a", "b", "c"], ["b", "a"]]
    p = {"a": 0.9, "b": 0.8, "c": 0.7}
    assert nr.disjoint_products(paths=two_of_three, p=p).reliability == close(0.902)
    assert nr.disjoint_products(cuts=two_of_three, p=p).unreliability == close(0.098)
    assert nr.disjoint_products(paths=[]).reliability == 0
    assert nr.disjoint_products(paths=[[]]).to_text() == "R = 1"
    network, ends = paper_network(PAPER[1]), nr.Terminals([1, 5])
    for sets in (
        {"paths": nr.minimal_paths(network, ends, nodes=False)},
        {"cuts": nr.minimal_cuts(network, ends)},
    ):
        assert nr.disjoint_products(network, **sets).reliability == close(PAPER[1]["reliability"])
    own = nr.disjoint_products(
        network, None, "nmvi", "pairwise", paths=nr.minimal_paths(network, ends)
    )
    assert own == nr.disjoint_products(network, ends, "nmvi", "pairwise")


def test_trivial_terminals():
    network = nr.Network([(1, 2), (3, 4)], 0.5, {1: 0.9})
    for nodes in ("exact", "pairwise"):
        for terminals, expected in (([2, 2], 1), ([1], 0.9), ([1, 3], 0)):
            found = nr.disjoint_products(network, nr.Terminals(terminals), nodes=nodes)
            assert found.reliability == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": ["ab"]}, "must be a list of ids"),
        ({"paths": [["a"]], "cuts": [["a"]]}, "give one of"),
        ({"cuts": [["a"]], "nodes": "pairwise"}, "works on paths"),
        ({"network": grid(2, 2), "paths": [["x"]]}, "unknown link 'x'"),
        ({"network": nr.Network([(1, 2, {"id": 1})]), "paths": [[1]]}, "both a link and a node"),
        ({"network": grid(2, 2), "method": "kdh"}, "method must be"),
        ({}, "expected a Network"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        nr.disjoint_products(**arguments)


@pytest.mark.usefixtures("clock")
def test_limits():
    with pytest.raises(nr.TooLargeError, match=r"100,000 minimal paths.*netrel\.reliability"):
        nr.disjoint_products(grid(20, 20), nr.Terminals([(0, 0), (19, 19)]))
    with pytest.raises(nr.TooLargeError, match=r"Name two terminals.*netrel\.reliability"):
        nr.disjoint_products(grid(5, 5))
    chain = [[i, i + 1, i + 7] for i in range(300)]
    with pytest.raises(nr.TooLargeError, match="max_time"):
        nr.disjoint_products(paths=chain, max_time=0.2)


def test_cuts_that_hold_a_risk_are_refused():
    links = [("s", "t", {"id": name}) for name in "ab"]
    network = nr.Network(links, 0.9, risks=[nr.Risk("duct", nr.Component(q=0.1), ["a", "b"])])
    with pytest.raises(nr.InputError, match="shared risk 'duct'"):
        nr.disjoint_products(cuts=list(nr.minimal_cuts(network)), p=0.9)

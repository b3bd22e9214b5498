"""`disjoint_products` against the paper's examples, enumeration, its twin and `reliability`.

The paper is Caşcaval, "Approximate method to evaluate reliability of complex networks". The method
"nmvi" complements groups of variables, and "abraham" single ones. With `nodes="pairwise"`, the
products hold only links, and a correction for failing nodes gives a lower bound.
"""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import products as reference
from netrel._reference import states
from netrel.analyses.disjoint_products import choice
from netrel.analyses.disjoint_products import result as products_result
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

PAPER_CASES = [case for case in SMALL["reliability"] if "Cascaval" in case["name"]]
BRIDGE = PAPER_CASES[0]  # the paper's figure 1
N1 = PAPER_CASES[1]  # the paper's network N1, in which every node can fail

for_both_methods = pytest.mark.parametrize("method", ["nmvi", "abraham"])


def network_of(case):
    """Return the network of one of the `PAPER_CASES`."""
    node_p = {int(node): p for node, p in case["node_p"].items()}
    return nr.Network(named_links(case), case["link_p"], node_p)


@for_both_methods
@cases(PAPER_CASES)
def test_the_examples_of_the_paper(case, method):
    result = nr.disjoint_products(network_of(case), terminals_of(case), method)
    assert result.reliability == close(case["reliability"])
    assert not result.lower_bound


def test_n1_has_seven_paths_and_at_most_eight_products():
    result = nr.disjoint_products(network_of(N1), terminals_of(N1))
    assert result.sets == 7
    assert len(result) == len(list(result)) <= 8


@cases(SMALL["disjoint_products"])
def test_meshes_have_their_recorded_reliability_with_any_workers(case):
    network = nr.datasets.load(case["network"], case["link_p"])
    serial = nr.disjoint_products(network, terminals_of(case), workers=1)
    threaded = nr.disjoint_products(network, terminals_of(case), workers=3)
    assert serial.reliability == threaded.reliability == close(case["reliability"])
    assert len(serial) == len(threaded) <= 2_400_000


def is_true(product, variables):
    """Return whether a product is true, given the truth of each element's variable."""
    if not all(map(variables.get, product.every)):
        return False
    return not any(all(map(variables.get, group)) for group in product.not_every)


@for_both_methods
@given(st.one_of(questions(one_target_criteria, max_elements=8), questions(max_elements=7)))
def test_products_are_disjoint_and_cover_the_states(method, question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.disjoint_products(network, criterion, method)
    products = list(result)
    assert len(products) == len(result)

    reliability, unreliability = states.reliability(network, criterion)
    assert result.reliability == close(reliability)
    assert result.unreliability == close(unreliability)

    if method == "abraham":
        assert all(len(group) == 1 for product in products for group in product.not_every)

    # Products of paths speak of elements that are up, and cover each working state once. Products
    # of cuts speak of elements that are down, and cover each failing state once.
    of_paths = result.of == "paths"
    system = system_of(network)
    works = states.PlainStructure(network, criterion)
    elements = [system.element(index) for index in range(system.element_count)]
    link_states = [(True, False)] * len(network.link_ids)
    node_states = [(True,) if perfect else (True, False) for perfect in system.nodes.perfect]
    for state in itertools.product(*link_states, *node_states):
        variables = {element: up == of_paths for element, up in zip(elements, state, strict=True)}
        true_products = sum(is_true(product, variables) for product in products)
        assert true_products == (1 if works(state) == of_paths else 0)


@for_both_methods
@given(questions(one_target_criteria, max_nodes=8, max_elements=16))
def test_pairwise_is_a_lower_bound_and_exact_for_perfect_nodes(method, question):
    graph, criterion = question
    network = nr.Network(graph)
    pairwise = nr.disjoint_products(network, criterion, method, nodes="pairwise")
    exact = nr.reliability(network, criterion)
    assert pairwise.lower_bound
    assert pairwise.reliability <= exact.reliability * (1 + 1e-12)
    assert pairwise.unreliability >= exact.unreliability * (1 - 1e-12)
    if system_of(network).nodes.perfect.all():
        assert pairwise.reliability == close(exact.reliability)
        assert pairwise.unreliability == close(exact.unreliability)


def random_network(seed):
    """Return a network on the nodes 0 to 8, in which all links and nodes can fail.

    For an odd seed, one link becomes a chain of 67, so that a set needs more than one 64-bit word.
    """
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(9, 16, seed)
    if seed % 2:
        start, end = list(graph.edges)[seed]
        graph.remove_edge(start, end)
        nx.add_path(graph, [start, *range(100, 166), end])

    def random_p(_attributes):
        return rng.uniform(0.9, 1)

    return nr.Network(graph, links=random_p, nodes=random_p)


def pairwise_reliability(network, products):
    """Return the twin's pairwise bound, for products in which a link is given by its index."""
    link_count = len(network.link_ids)
    ends = {
        index: frozenset(link_count + network.node_ids.index(end) for end in network.ends(link))
        for index, link in enumerate(network.link_ids)
    }
    p = [network.link_component(link).p for link in network.link_ids]
    p += [network.node_component(node).p for node in network.node_ids]
    return sum(reference.pairwise(product, ends, p) for product in products)


@for_both_methods
@pytest.mark.parametrize("seed", range(12))
def test_matches_the_reference(seed, method):
    network = random_network(seed)
    criterion = nr.Terminals([0, 8])
    paths = nr.minimal_paths(network, criterion, nodes=False)
    link_sets = [frozenset(map(network.link_ids.index, path)) for path in paths]
    expected = list(reference.products(link_sets, single=method == "abraham"))

    def elements(link_indices):
        return tuple(map(system_of(network).element, sorted(link_indices)))

    # The products of links are the twin's, in the same order, and so is their value.
    pairwise = nr.disjoint_products(network, criterion, method, nodes="pairwise")
    for product, (every, not_every) in zip(pairwise, expected, strict=True):
        assert product.every == elements(every)
        assert product.not_every == tuple(map(elements, sorted(not_every, key=sorted)))
    assert pairwise.reliability == close(pairwise_reliability(network, expected))

    # With the nodes inside the products, the sum is exact.
    exact = nr.disjoint_products(network, criterion, method)
    assert exact.reliability == close(nr.reliability(network, criterion).reliability)


def test_two_complements_with_a_common_node_are_exact():
    """In a bridge, no three subproducts meet at a node, so the pairwise correction is complete."""
    result = nr.disjoint_products(network_of(BRIDGE), terminals_of(BRIDGE), nodes="pairwise")
    assert result.reliability == close(BRIDGE["reliability"])
    assert result.to_text().startswith("S = X[")  # no formula in p gives this value


def test_unpickled_products_can_be_evaluated_with_other_probabilities():
    centre = (1, 1)
    network = grid(3, 4, nodes={centre: 0.5})
    criterion = nr.Terminals([(0, 0), (2, 3)])
    products = pickle.loads(pickle.dumps(nr.disjoint_products(network, criterion)))
    assert products.reliability is None  # the links have no failure data

    # A tiny unreliability keeps its digits.
    node_q = [1e-9 if node == centre else 0 for node in network.node_ids]
    result = products.evaluate(link_q=1e-10, node_q=node_q)
    with_data = grid(3, 4, links=nr.Component(q=1e-10), nodes={centre: nr.Component(q=1e-9)})
    assert result.unreliability == close(nr.reliability(with_data, criterion).unreliability)

    # The products have no variable for a node that was perfect.
    with pytest.raises(nr.InputError, match=r"node \(0, 0\) is perfect"):
        products.evaluate(link_p=0.9, node_p=0.9)


def test_sets_may_be_given_without_a_network():
    # The last two sets add nothing: one is not minimal, and one is a repeat.
    two_of_three = [["a", "b"], {"b", "c"}, ("a", "c"), ["a", "b", "c"], ["b", "a"]]
    p = {"a": 0.9, "b": 0.8, "c": 0.7}
    # R = ab + bc + ac - 2abc
    assert nr.disjoint_products(paths=two_of_three, p=p).reliability == close(0.902)
    assert nr.disjoint_products(cuts=two_of_three, p=p).unreliability == close(0.098)


def test_no_path_never_works_and_an_empty_path_always_does():
    assert nr.disjoint_products(paths=[]).reliability == 0
    assert nr.disjoint_products(paths=[[]]).to_text() == "R = 1"


def test_the_minimal_sets_of_a_network_may_be_given_in_place_of_a_criterion():
    network = network_of(N1)
    criterion = terminals_of(N1)

    paths_of_links = nr.minimal_paths(network, criterion, nodes=False)
    from_paths = nr.disjoint_products(network, paths=paths_of_links)
    assert from_paths.reliability == close(N1["reliability"])

    from_cuts = nr.disjoint_products(network, cuts=nr.minimal_cuts(network, criterion))
    assert from_cuts.reliability == close(N1["reliability"])

    paths = nr.minimal_paths(network, criterion)
    pairwise = nr.disjoint_products(network, method="nmvi", nodes="pairwise", paths=paths)
    assert pairwise == nr.disjoint_products(network, criterion, method="nmvi", nodes="pairwise")


@pytest.mark.parametrize("nodes", ["exact", "pairwise"])
@pytest.mark.parametrize(
    ("terminals", "expected"),
    [
        pytest.param([2, 2], 1, id="a perfect node"),
        pytest.param([1], 0.9, id="a failing node"),
        pytest.param([1, 3], 0, id="never connected"),
    ],
)
def test_trivial_terminals(terminals, expected, nodes):
    network = nr.Network([(1, 2), (3, 4)], links=0.5, nodes={1: 0.9})
    result = nr.disjoint_products(network, nr.Terminals(terminals), nodes=nodes)
    assert result.reliability == expected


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
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        nr.disjoint_products(**arguments)


@pytest.mark.usefixtures("clock")
def test_too_many_sets_are_refused_with_advice(monkeypatch):
    monkeypatch.setattr(choice, "_WORK_PER_SET", 100)  # which spares the test most of the wait
    with pytest.raises(nr.TooLargeError, match=r"100,000 minimal paths.*netrel\.reliability"):
        nr.disjoint_products(grid(20, 20), nr.Terminals([(0, 0), (19, 19)]))
    with pytest.raises(nr.TooLargeError, match=r"Name two terminals.*netrel\.reliability"):
        nr.disjoint_products(grid(5, 5))
    with pytest.raises(nr.TooLargeError, match="up to 28 elements"):
        nr.disjoint_products(grid(5, 5), nr.LargestComponent(20))


@pytest.mark.parametrize(
    ("graph", "of", "sets"),
    [(nx.cycle_graph(100), "paths", 100), (nx.complete_graph(9), "cuts", 2**8 - 1)],
)
def test_many_elements_and_several_targets_take_the_shorter_list(graph, of, sets):
    network = nr.Network(graph, nr.Component(q=1e-4))
    result = nr.disjoint_products(network)
    assert (result.of, result.sets) == (of, sets)
    assert result.unreliability == close(nr.reliability(network).unreliability)


def test_the_limit_on_work_counts_all_batches_and_can_be_lifted(monkeypatch):
    """This ladder has few cuts, which are soon listed, and many products."""
    monkeypatch.setattr(choice, "_WORK_PER_SET", 50)
    monkeypatch.setattr(products_result, "_SETS_PER_BATCH", 1)
    ladder = grid(2, 13, links=0.9)
    with pytest.raises(nr.TooLargeError, match="more work than the limit allows"):
        nr.disjoint_products(ladder)
    result = nr.disjoint_products(ladder, limit=None)
    assert result.reliability == close(nr.reliability(ladder).reliability)


@pytest.mark.usefixtures("clock")
def test_max_time_ends_a_long_expansion():
    overlapping_paths = [[first, first + 1, first + 7] for first in range(300)]
    with pytest.raises(nr.TooLargeError, match="max_time"):
        nr.disjoint_products(paths=overlapping_paths, max_time=0.2)


def test_cuts_that_hold_a_risk_are_refused():
    links = [("s", "t", {"id": name}) for name in "ab"]
    network = nr.Network(links, 0.9, risks=[nr.Risk("duct", nr.Component(q=0.1), ["a", "b"])])
    with pytest.raises(nr.InputError, match="shared risk 'duct'"):
        nr.disjoint_products(cuts=list(nr.minimal_cuts(network)), p=0.9)

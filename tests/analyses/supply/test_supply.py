"""Checks each node's figures and the indices of `supply`, in networks without devices.

The expected values are another program's stored results (see `tests/data/README.md`), one run of
`availability` for each node, and closed forms.
"""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from tests.support import RATES, REAL, cases, close, node_lists, questions

RATES_OR_ALWAYS_DOWN = RATES | st.just({"p": 0})


@cases(REAL["supply"])
def test_water_networks(case):
    pipe = nr.Component(failure_rate=case["failure_rate"], repair_rate=case["repair_rate"])
    result = nr.supply(nr.datasets.load(case["network"], pipe), case["sources"], "exact")
    for node, expected in case["nodes"].items():
        assert result.nodes[node].unavailability == close(expected["unavailability"], rel=1e-10)
        assert result.nodes[node].frequency == close(expected["frequency"], rel=1e-6)


def source_lists(graph):
    """Return a strategy for one to three sources, to draw in place of a criterion."""
    return node_lists(graph, 3)


@given(questions(source_lists, data=RATES_OR_ALWAYS_DOWN, max_nodes=8, max_elements=18))
def test_equals_one_run_per_node(question):
    graph, sources = question
    network = nr.Network(graph)
    for node, row in nr.supply(network, sources).nodes.items():
        expected = nr.availability(network, nr.Supplied(sources, [node]))
        assert row.unavailability == close(expected.unavailability)
        assert row.availability == close(expected.availability)
        assert row.frequency == close(expected.frequency, rel=1e-9)
        assert row.mean_down == close(expected.mean_down, rel=1e-9)


def test_a_tiny_unavailability_keeps_the_frequency():
    network = nr.Network(nx.complete_graph(6), nr.Component(failure_rate=8e-4, repair_rate=1))
    row = nr.supply(network, [0]).nodes[3]
    expected = nr.availability(network, nr.Terminals([0, 3]))
    assert row.unavailability < 1e-15
    assert row.frequency == close(expected.frequency, rel=1e-11)


def feeder(**attributes):
    """Return the path s - a - b. Each keyword gives one attribute's values at a and at b.

    Node a has the unavailability 0.1 and the frequency 0.1. Node b has 0.19 and 0.18.
    """
    graph = nx.path_graph("sab")
    graph.nodes["s"]["source"] = True
    for name, (at_a, at_b) in attributes.items():
        graph.nodes["a"][name] = at_a
        graph.nodes["b"][name] = at_b
    return nr.Network(graph, nr.Component(mttf=9, mttr=1))


@pytest.mark.parametrize(
    ("attributes", "weight", "share_of_b"),
    [
        ({"customers": (30, 10), "demand": (1, 4)}, None, 0.25),  # customers come before demand
        ({"customers": (30, 10), "demand": (1, 4)}, "demand", 0.8),
        ({"demand": (-1, 4)}, None, 1),  # a negative demand has no weight
        ({}, {"a": 9, "b": 1}, 0.1),
        ({}, None, 0.5),  # without any data, the nodes count alike
    ],
)
def test_the_indices_are_weighted_means_over_the_nodes(attributes, weight, share_of_b):
    result = nr.supply(feeder(**attributes), weight=weight)
    assert result.saifi == close(0.1 + 0.08 * share_of_b)
    assert result.saidi == close(0.1 + 0.09 * share_of_b)
    assert result.caidi == close(result.saidi / result.saifi)
    assert result.asai == close(1 - result.saidi)


def test_unserved_demand():
    assert nr.supply(feeder(demand=(1, 4))).unserved_demand == close(0.1 + 4 * 0.19)
    assert nr.supply(feeder()).unserved_demand is None


def test_probabilities_alone_give_no_frequencies():
    result = nr.supply(nr.Network([(0, 1)], 0.75), [0])
    assert result.nodes[1] == nr.NodeSupply(
        unavailability=0.25, availability=0.75, frequency=None, mean_down=None
    )
    assert result.saifi is None
    assert result.saidi == 0.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nr.supply(nr.Network([(0, 1)], 0.9)), "name the sources"),
        (lambda: nr.supply(feeder(), ["x"]), "source: unknown node 'x'"),
        (lambda: nr.supply(feeder(customers=(1, -2))), "node 'b': customers must not be negative"),
        (lambda: nr.supply(feeder(), weight={"a": 0}), "no node has a positive weight"),
        (lambda: nr.supply(feeder(), weight="people"), "attribute 'people'; .* have 'source'"),
        (
            lambda: nr.supply(nr.Network([(0, 1)], nr.Component(mttf=1, mttr=1), {1: 0.9}), [0]),
            "node 1 has no time to failure, which supply needs",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nr.InputError, match=message):
        call()

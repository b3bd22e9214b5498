import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from tests.support import RATES, REAL, cases, close, node_lists, questions


@cases(REAL["supply"])
def test_water_networks(case):
    data = nr.Component(failure_rate=case["failure_rate"], repair_rate=case["repair_rate"])
    result = nr.supply(nr.datasets.load(case["network"], data), case["sources"], "exact")
    for node, expected in case["nodes"].items():
        assert result.nodes[node].unavailability == close(expected["unavailability"], 1e-10)
        assert result.nodes[node].frequency == close(expected["frequency"], 1e-6)


def sources(graph):
    return node_lists(graph, 3)


@given(questions(sources, data=RATES | st.just({"p": 0}), max_nodes=8, max_elements=18))
def test_equals_one_run_per_node(question):
    network = nr.Network(question[0])
    for node, found in nr.supply(network, question[1]).nodes.items():
        expected = nr.availability(network, nr.Supplied(question[1], [node]))
        assert found.unavailability == close(expected.unavailability)
        assert found.availability == close(expected.availability)
        assert found.frequency == close(expected.frequency, 1e-9)
        assert found.mean_down == close(expected.mean_down, 1e-9)


def test_a_tiny_unavailability_keeps_the_frequency():
    network = nr.Network(nx.complete_graph(6), nr.Component(failure_rate=8e-4, repair_rate=1))
    found = nr.supply(network, [0]).nodes[3]
    assert found.unavailability < 1e-15
    assert found.frequency == close(nr.availability(network, nr.Terminals([0, 3])).frequency, 1e-11)


def feeder(**attributes):
    graph = nx.path_graph("sab")
    graph.nodes["s"]["source"] = True
    for name, values in attributes.items():
        nx.set_node_attributes(graph, dict(zip("ab", values, strict=True)), name)
    return nr.Network(graph, nr.Component(mttf=9, mttr=1))


@pytest.mark.parametrize(
    ("attributes", "weight", "share_of_b"),
    [
        ({"customers": (30, 10), "demand": (1, 4)}, None, 0.25),
        ({"customers": (30, 10), "demand": (1, 4)}, "demand", 0.8),
        ({"demand": (-1, 4)}, None, 1),
        ({}, {"a": 9, "b": 1}, 0.1),
        ({}, None, 0.5),
    ],
)
def test_indices(attributes, weight, share_of_b):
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
    assert result.nodes[1] == nr.NodeSupply(0.25, 0.75, None, None)
    assert (result.saifi, result.saidi) == (None, 0.25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nr.supply(nr.Network([(0, 1)], 0.9)), "name the sources"),
        (lambda: nr.supply(feeder(), ["x"]), "source: unknown node 'x'"),
        (lambda: nr.supply(feeder(customers=(1, -2))), "node 'b': customers must not be negative"),
        (lambda: nr.supply(feeder(), weight="people"), "no node has a positive weight"),
        (
            lambda: nr.supply(nr.Network([(0, 1)], nr.Component(mttf=1, mttr=1), {1: 0.9}), [0]),
            "node 1 has no time to failure, which supply needs",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nr.InputError, match=message):
        call()

"""`pairs`, whose worst and mean figures a plan can lower."""

import itertools

import networkx as nx
import pytest
from hypothesis import given

import netrel as nr
from tests.planning.networks import IGNORE_ODD_DEVICES, PIPE, RANDOM_NETWORKS, REFERENCE_CASES
from tests.support import close, grid

pytestmark = IGNORE_ODD_DEVICES


@given(RANDOM_NETWORKS)
def test_pairs_agree_with_a_run_for_each_and_come_worst_first(network):
    if len(network.node_ids) < 2:
        return
    pairs = nr.pairs(network, network.node_ids[-3:])
    for start, end in itertools.permutations(pairs.nodes, 2):
        expected = nr.availability(network, nr.Terminals([start, end]))
        assert pairs[start, end].unavailability == close(expected.unavailability, 1e-10, 1e-20)
        assert pairs[start, end].frequency == close(expected.frequency, 1e-8, 1e-14)
    unavailabilities = [row.unavailability for row in pairs.values()]
    assert len(unavailabilities) == len(pairs)
    assert unavailabilities == sorted(unavailabilities, reverse=True)


def test_the_pairs_of_germany50_match_the_reference():
    case = REFERENCE_CASES["pairs"][0]
    link_data, node_data = (
        nr.Component(failure_rate=failure_rate, repair_rate=repair_rate)
        for failure_rate, repair_rate in (case["link_rates"], case["node_rates"])
    )
    pairs = nr.pairs(nr.datasets.load(case["network"], link_data, node_data))
    assert len(pairs) == 50 * 49 // 2
    for expected in case["pairs"]:
        row = pairs[tuple(expected["ends"])]
        assert row.unavailability == close(expected["unavailability"], 1e-6)
        assert row.frequency == close(expected["frequency"], 1e-6)
    matrix = pairs.matrix("nines")
    assert matrix.loc["48", "21"] == matrix.loc["21", "48"] == close(5, 1e-6)


@pytest.mark.parametrize("method", ["bounds", "sampling"])
def test_pairs_that_are_not_exact_lie_within_their_errors(method):
    network = grid(4, 4, links=PIPE)
    nodes = [(0, 0), (1, 2), (3, 3)]
    exact = nr.pairs(network, nodes)
    for ends, row in nr.pairs(network, nodes, method, 0.02, seed=1).items():
        assert abs(row.unavailability - exact[ends].unavailability) <= row.error


def test_one_node_is_refused():
    with pytest.raises(nr.InputError, match="two nodes or more"):
        nr.pairs(nr.Network([("s", "a"), ("a", "b")], 0.9), ["s"])


def test_too_many_pairs_are_refused_at_once():
    with pytest.raises(nr.TooLargeError, match="pairs of 10,000 nodes"):
        nr.pairs(nr.Network(nx.path_graph(10_000), 0.9), max_memory=1e9)

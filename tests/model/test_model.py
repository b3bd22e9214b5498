"""Components, networks and criteria keep what they are given, and refuse what is wrong."""

import dataclasses
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests.support import close, grid


class TestComponent:
    def test_q_is_kept_as_given(self):
        assert nr.Component(q=1e-30).unavailability == 1e-30

    @pytest.mark.parametrize(
        ("fields", "down"),
        [
            ({"failure_rate": 1e-20, "repair_rate": 1}, 1e-20),
            ({"mttf": 3, "mttr": 1, "p": 0.75}, 0.25),
            ({"mttf": 10, "failure_rate": 0.1, "repair": nr.Fixed(10)}, 0.5),
            ({"failure_rate": 0}, 0),
            ({"mttf": math.inf, "mttr": 1}, 0),
            ({"mttf": 1, "mttr": 0}, 0),
            ({"mttf": 1, "repair_rate": 0}, 1),
            ({"p": np.float32(0.5), "q": 0.5}, 0.5),
        ],
    )
    def test_the_long_run_share_of_time_down(self, fields, down):
        component = nr.Component(**fields)
        assert component.availability == close(1 - down)
        assert component.unavailability == close(down)

    @pytest.mark.parametrize(
        ("fields", "message"),
        [
            ({"p": math.nan}, "p must be a number, not nan"),
            ({"p": 1.2}, "p must lie between 0 and 1, not 1.2"),
            ({"q": -0.1}, "q must lie between 0 and 1, not -0.1"),
            ({"p": "0.9"}, "not '0.9'"),
            ({"p": True}, "not True"),
            ({"p": [0.9]}, r"not \[0.9\]"),
            ({"failure_rate": -2}, "failure_rate must not be negative, but is -2"),
            ({"failure_rate": math.inf}, "failure_rate must be finite"),
            ({"mttf": 0}, "must be positive, not 0"),
            ({"p": 0.9, "q": 0.2}, "p=0.9 contradicts q=0.2"),
            ({"failure_rate": 1, "mttf": 2}, "failure_rate=1 contradicts mttf=2"),
            ({"p": 0.9, "mttf": 1, "mttr": 1}, "p=0.9 contradicts"),
            ({"mttr": 1}, "none is given"),
            ({"life": 5}, "life must be a law"),
        ],
    )
    def test_bad_data_names_the_element_and_the_value(self, fields, message):
        with pytest.raises(nr.InputError, match=message):
            nr.Component(**fields)
        with pytest.raises(ValueError, match=rf"link \(1, 2\): .*{message}"):
            nr.Network([(0, 1, {"p": 1}), (1, 2, fields)])
        graph = nx.Graph()
        graph.add_node("hub", **fields)
        with pytest.raises(nr.NetrelError, match=f"node 'hub': .*{message}"):
            nr.Network(graph)


class TestNetwork:
    def test_parallel_links_get_keys_in_their_ids(self):
        graph = nx.MultiGraph([(1, 2), (1, 2), (2, 3)])
        graph.add_edge(3, 4, id="main")
        assert nr.Network(graph).link_ids == ((1, 2, 0), (1, 2, 1), (2, 3), "main")
        assert nr.Network([(1, 2), (2, 1)]).link_ids == ((1, 2, 0), (2, 1, 1))
        assert nr.Network([(1, 2), (2, 1)], directed=True).link_ids == ((1, 2), (2, 1))

    def test_a_two_way_link_is_found_from_either_end(self):
        network = nr.Network(nx.MultiGraph([(1, 2), (2, 3)]), {(2, 1): 0.5, (2, 3, 0): 0.25})
        assert [network.link_component(link).p for link in network.link_ids] == [0.5, 0.25]
        with pytest.raises(nr.UnknownIdError):
            nr.Network([(1, 2)], {(2, 1): 0.5}, directed=True)

    def test_arguments_win_over_attributes(self):
        def by_length(link):
            return nr.Component(q=0.1 * link["km"]) if link["km"] else None

        # The first link's p is invalid, which does not matter while an argument replaces it.
        links = [(0, 1, {"p": 7, "km": 2}), (1, 2, {"p": 0.5, "km": 0})]
        assert nr.reliability(nr.Network(links, 0.9)).reliability == close(0.9 * 0.9)
        assert nr.reliability(nr.Network(links, {(0, 1): 0.9})).reliability == close(0.9 * 0.5)
        assert nr.reliability(nr.Network(links, by_length)).reliability == close(0.8 * 0.5)

    def test_a_node_and_a_link_may_share_an_id(self):
        network = nr.Network([("10", "11", {"id": "10"})], links={"10": 0.5}, nodes={"10": 0.25})
        assert nr.reliability(network).reliability == 0.5 * 0.25

    def test_later_changes_to_the_graph_do_not_reach_it(self):
        graph = nx.Graph([(0, 1, {"p": 0.5})])
        network = nr.Network(graph)
        graph.edges[0, 1]["p"] = 0
        assert network.link_attributes((0, 1)) == {"p": 0.5}

    def test_a_pickled_network_gives_the_same_result(self):
        network = grid(3, 3, links=nr.Component(life=nr.Weibull(2, 9), mttr=1), nodes=0.9)
        assert nr.reliability(pickle.loads(pickle.dumps(network))) == nr.reliability(network)

    @pytest.mark.parametrize(
        ("graph", "data", "message"),
        [
            ([], {}, "no nodes"),
            ("mains.inp", {}, "netrel.read"),
            ({(1, 2): 0.9}, {}, "not from dict"),
            (["ab"], {}, r"a link is \(u, v\)"),
            ([(1, 2, 0.9)], {}, "third item"),
            ([([], 2)], {}, "hashable"),
            ([(1, math.nan)], {}, "nan cannot be"),
            ([(1, 2, {"id": 5}), (2, 3, {"id": 5})], {}, "link 5: .* both have this id"),
            ([(1, 2)], {"links": 1.5}, r"link \(1, 2\).* not 1.5"),
            ([(1, 2)], {"links": {(1, 2): 0.1, (2, 1): 0.2}}, "given twice"),
            ([(1, 2)], {"links": lambda link: link["km"]}, r"link \(1, 2\) has no attribute 'km'"),
            ([("pump", "tank")], {"nodes": {"tnak": 0.9}}, "did you mean 'tank'"),
            ([(1, 2, {"directed": "no"})], {}, "True or False"),
            (nx.path_graph(2), {"directed": True}, "does not keep the order"),
        ],
    )
    def test_bad_networks_are_refused(self, graph, data, message):
        with pytest.raises(nr.InputError, match=message):
            nr.Network(graph, **data)

    def test_a_link_without_data_is_named_when_it_is_needed(self):
        network = nr.Network([(0, 1), (1, 2)], {(0, 1): 0.9})
        with pytest.raises(nr.InputError, match=r"link \(1, 2\) has no failure data"):
            nr.reliability(network)


@pytest.mark.parametrize(
    ("make_criterion", "message"),
    [
        (lambda: nr.Terminals([]), "set of terminals is empty"),
        (lambda: nr.Supplied(["1"], []), "set of targets is empty"),
        (lambda: nr.Supplied(["1", "2"]), "every node is a source"),
        (lambda: nr.Terminals(["1", 2]), "terminal: unknown node 2; did you mean '2'"),
        (lambda: nr.Terminals("12"), "unknown node '12'"),
        (lambda: nr.Terminals({"1", "2"}), "as a list"),
        (lambda: nr.LargestComponent(0), "at least 1"),
        (lambda: nr.LargestComponent(3), "has 2 nodes"),
        (lambda: nr.Custom(lambda state: True), "function of"),
        (lambda: nr.Custom(lambda links, nodes: None), "True or False, not None"),
        (lambda: nr.Custom(lambda links, nodes: not links[0]), "not monotone"),
        (lambda: ["1", "2"], "criterion must be"),
    ],
)
def test_bad_criteria_are_refused(make_criterion, message):
    with pytest.raises(nr.InputError, match=message):
        nr.reliability(nr.Network([("1", "2")], 0.9, directed=True), make_criterion())


def test_results_are_immutable_and_export():
    result = nr.reliability(nr.Network([(0, 1)], nr.Component(life=nr.Fixed(2))), t=[1, 3])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "other"
    with pytest.raises(ValueError, match="read-only"):
        result.reliability[0] = 0
    assert json.loads(json.dumps(result.to_dict()))["unreliability"] == [0, 1]
    assert "<th>reliability</th>" in result._repr_html_()

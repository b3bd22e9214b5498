"""Changes to a network, pandas tables, arrays and NetworkX graphs."""

import networkx as nx
import numpy as np
import pandas
import pytest
from scipy import sparse

import netrel as nr
from tests.support import close

LINKS = [("a", "b", {"km": 1}), ("b", "c", {"km": 2}), ("b", "c", {"km": 4})]
PIPE = nr.Component(failure_rate="0.5/km/year", mttr="8 h")


class TestReplace:
    def test_it_keeps_what_it_is_not_told_to_change(self):
        network = nr.Network(LINKS, 0.9, {"b": 0.5})
        assert network.replace() == network
        changed = network.replace(links={("b", "a"): 0.8}, nodes={"c": 0.7})
        data = {("a", "b"): 0.8, ("b", "c", 0): 0.9, ("b", "c", 1): 0.9}
        assert changed == nr.Network(LINKS, data, {"b": 0.5, "c": 0.7})
        assert network == nr.Network(LINKS, 0.9, {"b": 0.5})

    def test_links_are_added_and_removed(self):
        more = [("c", "d", {"p": 0.9}), ("b", "a", {"p": 0.9})]
        larger = nr.Network(LINKS, 0.9).replace(add=more)
        assert larger == nr.Network(LINKS + more, 0.9)
        assert larger.link_attributes(("a", "b")) == {"km": 1}
        smaller = larger.replace(remove=[("b", "c", 0), ("c", "d")])
        assert smaller.node_ids == ("a", "b", "c", "d")
        assert smaller.link_attributes(("b", "c", 1)) == {"km": 4}
        assert nr.reliability(smaller, nr.Terminals(["a", "c"])).reliability == close(0.891)

    def test_attributes_and_rates_per_length(self):
        changes = {
            ("a", "b"): {"km": 10},
            ("b", "c", 0): {"mttr": "1 d"},
            ("b", "c", 1): {"p": 0.5},
        }
        added = [("c", "a", {"length": "600 m", "failure_rate": "1/km/month", "mttr": "1 h"})]
        network = nr.Network(LINKS, PIPE).replace(links=changes, add=added)
        first, second, third, fourth = map(network.link_component, network.link_ids)
        assert (first.life.rate, second.life.rate, fourth.life.rate) == close((5, 1, 7.2))
        assert (second.repair.mean, third) == (close(1 / 365), nr.Component(0.5))

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"remove": [("a", "c")]}, "remove: unknown link"),
            ({"remove": ["a"]}, "'a' is a node"),
            ({"add": [("a", "c", {"mttf": 9, "mttr": 1})]}, "have no unit"),
            ({"links": {("a", "b"): {"mttr": 4}}}, "mttr=4 has no unit"),
            ({"add": [("a", "c", {"id": 1}), ("a", "c", {"id": 1})]}, "both have this id"),
        ],
    )
    def test_bad_changes(self, changes, message):
        with pytest.raises(nr.InputError, match=message):
            nr.Network(LINKS, PIPE).replace(**changes)


def test_to_networkx_and_back(tmp_path):
    links = [*LINKS, ("c", "d", {"id": "spur", "km": 1, "directed": True})]
    network = nr.Network(links, PIPE, {"d": 0.5})
    graph = network.to_networkx()
    assert graph.edges["b", "c", 1]["failure_rate"].endswith("/km/year")
    assert nr.Network(graph) == network
    for save, name in ((nx.write_gml, "net.gml"), (nx.write_graphml, "net.graphml")):
        save(graph, tmp_path / name)
        saved = nr.read(tmp_path / name)
        assert saved.time_unit == "year"
        assert nr.reliability(saved).reliability == close(nr.reliability(network).reliability)


def test_pandas_tables():
    frame = pandas.DataFrame({"Source": [1, 2, 3], "Target": [2, 3, 1], "p": [0.5, None, 0.5]})
    links = [(1, 2, {"p": 0.5}), (2, 3), (3, 1, {"p": 0.5})]
    assert nr.Network(frame) == nr.Network(links)
    frame = frame.drop(columns="p").assign(**{"mttf (d)": 9, "MTTR": "24 h"})
    network = nr.Network(frame.set_axis(pandas.Index([*"xyz"], name="id")))
    assert (network.link_ids, network.time_unit) == (("x", "y", "z"), "day")
    assert nr.availability(network).availability == close(0.972)
    with pytest.raises(nr.InputError, match=r"row 1, column 'to': 'to' is empty"):
        nr.Network(pandas.DataFrame({"from": ["a", "b"], "to": ["b", None]}))


def test_arrays_and_series():
    def chances(graph, links):
        network = nr.Network(graph, links)
        return [network.link_component(link).p for link in network.link_ids]

    frame = pandas.DataFrame({"id": [1, 0], "from": [*"ab"], "to": [*"bc"], "up": [0.1, 0.2]})
    named = [("a", "b", {"id": "x"}), ("b", "c", {"id": "y"})]
    assert chances(frame, frame["up"]) == chances(frame, np.array([0.1, 0.2])) == [0.1, 0.2]
    assert chances(named, pandas.Series({"y": 0.2, "x": 0.1})) == [0.1, 0.2]
    assert chances(named, frame["up"]) == chances(named, [0.1, nr.Component(0.2)]) == [0.1, 0.2]
    for links, message in (
        (np.ones(3), "each of the 2 links"),
        (np.array([0.5, 1.5]), "link 'y': p must lie"),
        (frame["up"].rename("q"), "named 'q'"),
    ):
        with pytest.raises(nr.InputError, match=message):
            nr.Network(named, links)


@pytest.mark.parametrize(
    ("form", "call"),
    [
        (np.array, "from_numpy_array"),
        (list, "from_numpy_array"),
        (sparse.csr_array, "from_scipy_sparse_array"),
        (pandas.DataFrame, "from_pandas_adjacency"),
    ],
)
def test_an_adjacency_matrix_is_told_what_to_call(form, call):
    with pytest.raises(nr.InputError, match=f"adjacency matrix.*networkx.{call}"):
        nr.Network(form([[0, 1, 1], [1, 0, 1], [1, 1, 0]]))


@pytest.mark.parametrize(
    ("links", "criterion", "cause"),
    [
        ([(1, 2), (3, 4)], nr.Terminals([1, 4]), "node 4 cannot be reached from node 1"),
        ([(0, 0), (1, 2), (2, 3)], None, "no links join node 0 to the largest"),
        ([(1, 2, {"directed": True})], nr.Supplied([2]), "directions leave no way from node 2"),
        ([(1, 2), (3, 4)], nr.LargestComponent(3), "largest connected part has 2 nodes"),
        ([(1, 2, {"supply": 1}), (2, 3, {"demand": 2})], nr.Delivers(2), "total supply"),
    ],
)
def test_a_network_that_can_never_work_says_why(links, criterion, cause):
    with pytest.warns(nr.NetrelWarning, match=f"can never work.*{cause}"):
        assert nr.reliability(nr.Network(links, 0.9), criterion).reliability == 0

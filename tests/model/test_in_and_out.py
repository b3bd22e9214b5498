"""A network can be changed, and be made from pandas tables, arrays and NetworkX graphs."""

import networkx as nx
import numpy as np
import pandas
import pytest
from scipy import sparse

import netrel as nr
from tests.support import close

LINKS = [("a", "b", {"km": 1}), ("b", "c", {"km": 2}), ("b", "c", {"km": 4})]
PIPE = nr.Component(failure_rate="0.5/km/year", mttr="8 h")
NAMED_LINKS = [("a", "b", {"id": "x"}), ("b", "c", {"id": "y"})]
# Its ids are the numbers of its rows in reverse, so that the two cannot be mixed up unnoticed.
TABLE = pandas.DataFrame({"id": [1, 0], "from": ["a", "b"], "to": ["b", "c"], "up": [0.1, 0.2]})


class TestReplace:
    def test_it_keeps_what_it_is_not_told_to_change(self):
        network = nr.Network(LINKS, 0.9, {"b": 0.5})
        assert network.replace() == network
        changed = network.replace(links={("b", "a"): 0.8}, nodes={"c": 0.7})
        data = {("a", "b"): 0.8, ("b", "c", 0): 0.9, ("b", "c", 1): 0.9}
        assert changed == nr.Network(LINKS, data, {"b": 0.5, "c": 0.7})
        assert network == nr.Network(LINKS, 0.9, {"b": 0.5})

    def test_links_are_added_and_removed(self):
        new_links = [("c", "d", {"p": 0.9}), ("b", "a", {"p": 0.9})]
        larger = nr.Network(LINKS, 0.9).replace(add=new_links)
        assert larger == nr.Network(LINKS + new_links, 0.9)
        # This link has gained a parallel one, and is still found by its former id.
        assert larger.link_attributes(("a", "b")) == {"km": 1}

        smaller = larger.replace(remove=[("b", "c", 0), ("c", "d")])
        assert smaller.node_ids == ("a", "b", "c", "d")
        assert smaller.link_attributes(("b", "c", 1)) == {"km": 4}
        # Two parallel links lead from a to b, and one from b to c.
        assert nr.reliability(smaller, nr.Terminals(["a", "c"])).reliability == close(0.99 * 0.9)

    def test_rates_per_length_follow_the_changed_attributes(self):
        changes = {
            ("a", "b"): {"km": 10},
            ("b", "c", 0): {"mttr": "1 d"},
            ("b", "c", 1): {"p": 0.5},
        }
        added = [("c", "a", {"length": "600 m", "failure_rate": "1/km/month", "mttr": "1 h"})]
        network = nr.Network(LINKS, PIPE).replace(links=changes, add=added)
        longer, slower, with_p, new = map(network.link_component, network.link_ids)
        assert longer.life.rate == close(0.5 * 10)
        assert slower.life.rate == close(0.5 * 2)
        assert slower.repair.mean == close(1 / 365)
        assert with_p == nr.Component(0.5)
        assert new.life.rate == close(12 * 0.6)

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
    def test_bad_changes_are_refused(self, changes, message):
        with pytest.raises(nr.InputError, match=message):
            nr.Network(LINKS, PIPE).replace(**changes)


def test_a_network_comes_back_from_networkx_and_from_its_files(tmp_path):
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


def test_a_pandas_table_gives_the_same_network_as_a_list():
    frame = pandas.DataFrame({"Source": [1, 2, 3], "Target": [2, 3, 1], "p": [0.5, None, 0.5]})
    links = [(1, 2, {"p": 0.5}), (2, 3), (3, 1, {"p": 0.5})]
    assert nr.Network(frame) == nr.Network(links)


def test_a_pandas_table_has_units_in_headers_or_cells_and_ids_in_its_index():
    columns = {"Source": [1, 2, 3], "Target": [2, 3, 1], "mttf (d)": 9, "MTTR": "24 h"}
    network = nr.Network(pandas.DataFrame(columns, pandas.Index(["x", "y", "z"], name="id")))
    assert network.link_ids == ("x", "y", "z")
    assert network.time_unit == "day"
    # Each link is up for 9 days of 10, and a triangle needs two of its three links.
    assert nr.availability(network).availability == close(0.9**3 + 3 * 0.9**2 * 0.1)


def test_an_empty_end_in_a_pandas_table_is_refused_by_its_row():
    with pytest.raises(nr.InputError, match=r"row 1, column 'to': 'to' is empty"):
        nr.Network(pandas.DataFrame({"from": ["a", "b"], "to": ["b", None]}))


@pytest.mark.parametrize(
    ("graph", "links"),
    [
        pytest.param(TABLE, TABLE["up"], id="a column of the table goes with its rows"),
        pytest.param(TABLE, np.array([0.1, 0.2]), id="an array goes by position"),
        pytest.param(NAMED_LINKS, pandas.Series({"y": 0.2, "x": 0.1}), id="a Series goes by id"),
        pytest.param(NAMED_LINKS, TABLE["up"], id="an index that counts rows goes by position"),
        pytest.param(NAMED_LINKS, [0.1, nr.Component(0.2)], id="a list may mix its forms"),
    ],
)
def test_arrays_and_series_give_each_link_its_data(graph, links):
    network = nr.Network(graph, links)
    assert [network.link_component(link).p for link in network.link_ids] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (np.ones(3), "each of the 2 links"),
        (np.array([0.5, 1.5]), "link 'y': p must lie"),
        (TABLE["up"].rename("q"), "named 'q'"),
    ],
)
def test_bad_arrays_and_series_are_refused(links, message):
    with pytest.raises(nr.InputError, match=message):
        nr.Network(NAMED_LINKS, links)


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

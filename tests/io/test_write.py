"""What is saved reads back equal, in this release and in later ones."""

import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import netrel as nr
from tests.support import LINKS_KEY, ROOT, close, graphs, grid

SUFFIXES = pytest.mark.parametrize("suffix", ["csv", "tsv", "json"])
WEIBULL = nr.Weibull(1.9, 150)
NORMAL = nr.Normal(80, 25)
LOGNORMAL = nr.Lognormal(-1, 0.5)
FIXED = nr.Fixed(3)
GAMMA = stats.gamma(2, scale=1.5)
LAWS = [WEIBULL, NORMAL, LOGNORMAL, FIXED, GAMMA, stats.binom(9, 0.3, loc=1), nr.Exponential(1 / 3)]
# The attributes of a random link or node.
DATA = st.one_of(
    st.builds(dict, life=st.sampled_from(LAWS), repair=st.sampled_from([*LAWS, None])),
    st.builds(dict, p=st.floats(0, 1), capacity=st.sampled_from([None, 3, 0.1, float("inf")])),
    st.builds(dict, q=st.floats(0, 1), owner=st.sampled_from(["=cmd()", 'a, "b"', "-"])),
    st.sampled_from([{}, {"mttf": 3, "mttr": 0}, {"p": 0.3, "q": 0.7, "buried": True}]),
)
# Ids that a careless table would take for a number, a gap, a formula, a header or a comment.
LABELS = [
    "007",
    "NA",
    "=1+1",
    "'=x",
    "'s-Hertogenbosch",
    "Süd",
    "a;b",
    'say "x"',
    "from",
    "#1",
    "-5",
]


def network_of_format_1():
    """Return the network in tests/data/format-1.csv and format-1.json."""
    links = [
        ("plant", "=hub", {"id": "main", "life": WEIBULL, "repair": LOGNORMAL, "capacity": 7}),
        ("=hub", "007", {"id": "old", "q": 1e-18, "directed": True, "km": 2.5}),
        ("=hub", "007", {"id": "new", "life": GAMMA, "mttr": 0.5, "buried": True}),
        ("007", "Süd", {"id": "spur", "life": NORMAL, "repair": FIXED}),
    ]
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([("plant", {"source": True}), ("=hub", {"p": 0.999}), ("007", {})])
    graph.add_nodes_from([("Süd", {"demand": 4, "x": -1.5, "y": 2}), ("island", {})])
    graph.add_edges_from((u, v, {"directed": False} | data) for u, v, data in links)
    return nr.Network(graph)


@SUFFIXES
@pytest.mark.filterwarnings("ignore:.*most elements are down")
@settings(max_examples=settings().max_examples // 3)
@given(graph=graphs(data=DATA), labels=st.permutations(LABELS))
def test_any_network_reads_back_equal(tmp_path, suffix, graph, labels):
    network = nr.Network(nx.relabel_nodes(graph, dict(enumerate(labels))))
    nr.write(network, tmp_path / f"net.{suffix}")
    assert nr.read(tmp_path / f"net.{suffix}") == network


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_format_1_stays_readable(suffix):
    """These two files are never to be rewritten."""
    assert nr.read(ROOT / f"tests/data/format-1.{suffix}") == network_of_format_1()


@SUFFIXES
def test_some_links_may_have_ids_and_others_none(tmp_path, suffix):
    network = nr.Network([("a", "b", {"id": "main"}), ("a", "b"), ("b", "c")], 0.9)
    nr.write(network, tmp_path / f"net.{suffix}")
    assert nr.read(tmp_path / f"net.{suffix}") == network


def test_equality_sees_every_difference():
    link = {"p": 0.5, "km": 1}
    network = nr.Network([(1, 2, link)])
    assert network == nr.Network([(1, 2, {"km": 1.0})], 0.5)
    assert len({network, nr.Network([(1, 2, link)])}) == 1
    for change in ({"p": 0.6}, {"km": 2}, {"id": "a"}, {"directed": True}, {"more": 0}):
        assert network != nr.Network([(1, 2, link | change)])
    assert network != nr.Network([(1, 2, link)], nodes={1: 0.5})


def test_json_keeps_any_ids_and_is_networkxs_format(tmp_path):
    network = grid(3, 3, links=0.9)
    nr.write(network, tmp_path / "net.json")
    assert nr.read(tmp_path / "net.json") == network
    graph = nx.node_link_graph(
        json.loads((tmp_path / "net.json").read_text()), **{LINKS_KEY: "edges"}
    )
    assert nr.reliability(nr.Network(graph)).reliability == close(
        nr.reliability(network).reliability
    )


def test_a_plain_network_makes_a_plain_table_and_labels_stay_text(tmp_path):
    nr.write(nr.Network([(1, "=2+2")], 0.9), tmp_path / "net.csv")
    assert (tmp_path / "net.csv").read_text() == "from,to,p\n1,'=2+2,0.9\n"


@pytest.mark.parametrize(
    ("network", "name", "message"),
    [
        (nr.Network([(1, "1")]), "net.csv", "JSON keeps more"),
        (nr.Network([(" a", "b")]), "net.csv", "ids would change"),
        (nr.Network([(frozenset("a"), "b")]), "net.json", "ids would change"),
        (nr.Network([(1, 2, {"lambda": 3.0})]), "net.csv", "failure data would change"),
        (
            nr.Network([(1, 2, {"life": stats.rv_histogram(([1], [0, 1]))()})]),
            "net.json",
            "by name",
        ),
        (nr.Network([(1, 2)]), "net.inp", "format to write"),
    ],
)
def test_what_would_change_is_not_saved(tmp_path, network, name, message):
    (tmp_path / name).write_text("the older file")
    with pytest.raises(nr.InputError, match=message):
        nr.write(network, tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the older file"]


def test_a_draft_that_cannot_be_read_is_called_by_the_name_of_its_target(tmp_path):
    with pytest.raises(nr.InputError, match=r"could not be read: net\.csv, line 2"):
        nr.write(nr.Network([("", "b")]), tmp_path / "net.csv")


def test_an_attribute_that_changes_is_named(tmp_path):
    with pytest.warns(nr.NetrelWarning, match="'route' do not read back"):
        nr.write(nr.Network([(1, 2, {"route": [1, 2]})]), tmp_path / "net.csv")


def test_a_missing_folder_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match="cannot be written"):
        nr.write(grid(2, 2), tmp_path / "missing" / "net.json")

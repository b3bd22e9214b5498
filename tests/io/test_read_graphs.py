"""GML, GraphML and node-link JSON are read as other tools write them, or refused by their line."""

import json

import networkx as nx
import pytest

import netrel as nr
from tests.support import LINKS_KEY, REAL, ROOT, close

GML = """\
Creator "a tool"  # a comment
graph [
  node [ id 0 label "Kiel" X 10.1 Latitude 54.3 ]
  node [ id 007 label "None" Latitude 2.5 graphics [ w 1 ] ]
  node [ id 2 label "None" p "99.9%" ]
  edge [ source 0 target 007 q 1e-05 ]
  edge [ source 007 target 0 q 2E-05 LinkLabel "M&#252;nchen & [south]" ]
  edge [ source 2 target 2 life "Weibull(1.9, 150)" ]
]
"""
GRAPHML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:drawing">
  <key id="d0" for="edge" attr.name="Reliability" attr.type="double"><default>0.9</default></key>
  <key id="d1" for="node" yfiles.type="nodegraphics"/>
  <key id="d2" for="all" attr.name="capacity"/>
  <graph edgedefault="directed">
    <node id="007"><data key="d1"><y:Shape><y:Label>x</y:Label></y:Shape></data></node>
    <node id="Süd"><data key="d2">4</data></node>
    <edge id="e" source="007" target="Süd"/>
    <edge id="e" source="007" target="Süd" directed="false"><data key="d0">0.5</data></edge>
  </graph>
</graphml>
"""
SHARED = ROOT.parent / "shared/formats"


def test_gml_as_the_topology_zoo_writes_it(write):
    network = nr.read(write(GML, "net.gml"))
    assert network.link_ids == (("0", "007", 0), ("007", "0", 1), ("2", "2"))
    assert [network.link_component(link).q for link in network.link_ids] == [1e-5, 2e-5, None]
    assert network.link_attributes(("007", "0", 1))["LinkLabel"] == "München & [south]"
    assert network.node_attributes("0") == {"label": "Kiel", "x": 10.1, "y": 54.3}
    assert network.node_attributes("007")["y"] == 2.5
    assert network.node_component("2").p == 0.999


def test_graphml_with_defaults_mixed_directions_and_a_code_page(write):
    network = nr.read(write(GRAPHML.encode("latin-1"), "net.graphml"))
    assert network.node_ids == ("007", "Süd")
    assert network.node_attributes("Süd") == {"capacity": 4}
    # The one-way link has the default of 0.9, and only the link of 0.5 leads back.
    assert nr.reliability(network).reliability == close(1 - 0.1 * 0.5)
    assert nr.reliability(network, nr.Terminals(["Süd", "007"])).reliability == 0.5
    assert nr.read(write(GRAPHML.encode("utf-16"), "wide.graphml")) == network


def save_json(graph, path):
    """Save a graph as node-link JSON, under the key "links"."""
    path.write_text(json.dumps(nx.node_link_data(graph, **{LINKS_KEY: "links"})))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    ("save", "suffix"), [(nx.write_gml, "gml"), (nx.write_graphml, "graphml"), (save_json, "json")]
)
def test_what_networkx_writes_gives_the_same_network(kind, save, suffix, tmp_path):
    graph = kind()
    graph.add_node("é & <b>", q=1e-12)
    nx.add_cycle(graph, ["a", "b", "é & <b>"], p=0.9)
    graph.add_edge("a", "b", p=0.7)
    save(graph, tmp_path / f"net.{suffix}")
    network = nr.read(tmp_path / f"net.{suffix}")
    expected = nr.Network(graph)
    assert network.node_ids == expected.node_ids
    assert network.link_ids == expected.link_ids
    assert nr.reliability(network) == nr.reliability(expected)


def test_json_keeps_ids_and_keys_and_the_command_finds_them(command, tmp_path):
    graph = nx.MultiGraph()
    graph.add_edges_from([(1, (2, 3), "old", {"p": 0.5}), (1, (2, 3), "new", {"p": 0.5})])
    save_json(graph, tmp_path / "net.json")
    assert nr.read(tmp_path / "net.json") == nr.Network(graph)
    _, output, _ = command("reliability", tmp_path / "net.json", "--terminals", 1, "2-3")
    assert "0.75" in output  # two parallel links of 0.5


def test_attributes_can_be_mapped_and_misspellings_are_pointed_out(write):
    text = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 lam 2 mtttr 876 ] ]"
    with pytest.warns(nr.NetrelWarning, match="'mtttr': this is not read as"):
        nr.read(write(text, "net.gml"))
    columns = {"failure_rate": "lam", "mttr": "mtttr"}
    units = {"lam": "year", "mttr": "h"}
    network = nr.read(write(text, "net.gml"), columns=columns, units=units)
    assert nr.availability(network).mean_down == close(876 / 8760)
    with pytest.warns(nr.NetrelWarning, match="'Capacity' is not read as 'capacity'"):
        nr.read(write('{"edges": [{"source": 1, "target": 2, "Capacity": 3}]}', "net.json"))


WITH_ENTITIES = '<!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]>\n<graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("gml", GML.replace("1e-05", "1.5"), "line 6, column 'q'.*between 0 and 1"),
        ("gml", GML.replace("target 2", "target 3"), "line 8: node '3' is not declared"),
        ("gml", GML.replace("id 2", "id 0"), "not declared|listed twice"),
        ("gml", GML[:-2], "line 2: the list 'graph' is not closed"),
        ("gml", GML.replace("source 0 ", ""), "line 6: this edge has no source"),
        ("gml", "graph [ " + "a [ " * 10**5, "nested over 100"),
        ("gml", 'graph [ label "x ]', "quotation mark"),
        ("graphml", WITH_ENTITIES, "line 1: XML entities are refused"),
        ("graphml", "<graphml>" + "<a>" * 10**5, "nested over 100"),
        ("graphml", "<graphml><graph>\n<node></graphml>", "line 2: this <node> has no id"),
        ("graphml", "<graphml>\n</graph>", "line 2, column 3: not well-formed"),
        ("graphml", "<graphml><graph><node id='a'><graph/></node></graph></graphml>", "nested <gr"),
        ("graphml", "<svg/>", "is this GraphML"),
        ("json", "[" * 10**5, "nested over 100"),
        ("json", '{"nodes": [],\n "edges": [}', "line 2, column 12: not JSON"),
        ("json", '{"edges": [{"source": 1}]}', r"edges\[0\]: expected an object with"),
        ("json", '{"edges": [{"source": 1, "target": 2, "p": "high"}]}', r"link \(1, 2\): p must"),
        ("json", '{"nodes": [{"id": 1}], "edges": [{"source": 1, "target": "1"}]}', "not among"),
        ("json", '{"edges": [], "edges": []}', "repeated"),
        ("json", '{"graph": {"netrel_format": 99}, "edges": []}', "later netrel"),
        (
            "json",
            '{"edges": [{"source": 1, "target": 2, "life": "scipy.stats.test()"}]}',
            "no distr",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_bad_files_are_refused(write, suffix, text, message):
    with pytest.raises(nr.InputError, match=rf"net\.{suffix}.*({message})"):
        nr.read(write(text, f"net.{suffix}"))


@pytest.mark.skipif(not SHARED.exists(), reason="these public files are not bundled")
def test_public_files_give_the_reference_figures(command):
    for case in REAL["files"]:
        network = nr.read(SHARED / case["file"], nr.Component(q=case["link_q"]))
        assert len(network.node_ids) == case["nodes"]
        assert len(network.link_ids) == case["links"]
        assert nr.reliability(network).reliability == close(case["all_terminal_reliability"], 1e-10)
    arguments = ["availability", SHARED / "rts-gmlc-branch.csv", "--json"]
    arguments += ["--column", "failure_rate=Perm OutRate", "--column", "mttr=Duration"]
    arguments += ["--unit", "failure_rate=year", "--unit", "mttr=hour"]
    for name, criterion in (
        ("all_terminal", []),
        ("bus_101_to_bus_318", ["--terminals", 101, 318]),
    ):
        _, output, _ = command(*arguments, *criterion)
        figures = json.loads(output)
        expected = REAL["rts_gmlc_per_year"][name]
        assert {key: figures[key] for key in expected} == close(expected, rel=1e-6)

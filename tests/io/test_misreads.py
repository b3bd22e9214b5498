"""Kinds of files that people really save, and that are easy to misread."""

import warnings

import pytest

import netrel as nr
from tests.support import ROOT, close

INPUTS = ROOT / "tests/data/inputs"


def reliability(path, criterion=None, **options):
    """With 0.9 on every link that has no data."""
    network = nr.read(path, **options)
    bare = {link: 0.9 for link in network.link_ids if network.link_component(link) is None}
    return nr.reliability(network.replace(links=bare), criterion).reliability


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("savetxt-q.csv", {}, 0.999702, None),
        ("comment-header.txt", {}, 0.81, None),
        ("title-from-to.txt", {}, 0.81, None),
        ("mark-from-notes.csv", {}, 8760 / 8762.125 * 8760 / 8764, None),
        ("pandas-space.txt", {}, 0.72, "line 2: two spaces"),
        ("hash-row.csv", {}, 0.995, None),
        ("types-row.csv", {}, 0.972, None),
        ("count-line-with-p.txt", {}, 0.972, None),
        ("count-line.txt", {}, 0.97686 * 0.9, "line 1: '4 5' is read as a link.*header=True"),
        ("count-line.txt", {"header": True}, 0.97686, None),
        ("count-line.txt", {"header": False}, 0.97686 * 0.9, None),
        ("both-ways.txt", {}, 0.999702, "line 4.*line 3.*merge_opposite=True"),
        ("both-ways.txt", {"merge_opposite": False}, 0.999702, None),
        ("both-ways.txt", {"merge_opposite": True}, 0.972, None),
        ("r-na.csv", {}, 0.81, None),
        ("mtbf.csv", {}, 0.99, "MTBF is read as the mean time to failure"),
        ("mtbf.csv", {"columns": {"mttf": "MTBF"}}, 0.99, None),
        ("pypsa-lines.csv", {}, 0.972, None),
        ("single-quotes.csv", {}, 0.972, None),
        ("nx-default.edgelist", {}, 0.81, None),
        ("gephi-edges.csv", {}, 0, "directions leave no way from node 'a' to node 'c'"),
        ("gephi-edges.csv", {"directed": False}, 0.81, None),
        ("undirected-oneway.graphml", {}, 0.972, None),
        ("yed.graphml", {}, 0.891, "not drawn as an arrow.*directed=False"),
        ("yed.graphml", {"directed": False}, 0.972, None),
        ("yed-group.gml", {}, 0.9, None),
        ("labels.graphml", {"criterion": nr.Terminals(["North", "East"])}, 0.981, None),
        ("noname.graphml", {}, 0.45, None),
        ("graphml-inside.gml", {}, 0.972, None),
        ("d3-index.json", {}, 0.9, None),
        ("stray-node.gml", {}, 0, "never work.*node '4'"),
        ("padded.inp", {}, 0.972, None),
        ("stale-coordinates.inp", {}, 0.972, "line 12: node 'removed' is not declared"),
        ("old-section.inp", {}, 0.972, r"line 10: the unknown section \[CONTROL\]"),
        ("case3.m", {}, 0.972, None),
    ],
)
def test_reliability_and_what_is_said(name, options, expected, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert reliability(INPUTS / name, **options) == close(expected)
    assert len(caught) == bool(said)
    if said:
        with pytest.raises(nr.NetrelWarning, match=said):
            raise caught[0].message


@pytest.mark.filterwarnings("ignore:.*closed links count")
def test_details_of_epanet():
    def closed(name):
        network = nr.read(INPUTS / name)
        return [link for link in network.link_ids if network.link_attributes(link)["closed"]]

    assert (closed("range.inp"), closed("speed0.inp")) == (["1", "2"], ["P"])
    well = nr.read(INPUTS / "inflow.inp", 0.9)
    assert nr.supply(well).nodes["A"].availability == close(0.99)
    assert nr.reliability(well, nr.Delivers(5)).reliability == close(0.99)
    assert nr.supply(nr.read(INPUTS / "prv.inp", 0.9, one_way=True)).nodes["HI"].availability == 0


@pytest.mark.parametrize(
    "text",
    [
        "# from to q\n1,2,0.01\n2,3,0.01\n1,3,0.01\n",
        "# Ring\n# columns: i, j, unavailability\n1 2 0.01\n2 3 0.01\n1 3 0.01\n",
        "Ring\n# id;from;to;q\nx;1;2;0,01\ny;2;3;0,01\nz;1;3;0,01\n",
        "# links from to\n1 2 0.99\n2 3 0.99\n1 3 0.99\n",
        "From A to B\nfrom to name q\n1 2 x 0.01\n2 3 y 0.01\n1 3 z 0.01\n",
        "from,to,mttf,mttr\n,,[d],[h]\n1,2,99,24\n2,3,99,24\n1,3,99,24\n",
        "from,to,MTTF_days,MTTR in hours\n1,2,99,24\n2,3,99,24\n1,3,99,24\n",
        "from|to|q\n---|---|---\n1|2|0.01\n2|3|0.01\n1|3|0.01\n",
        "3\n1 2 0.99\n2 3 0.99\n1 3 0.99\n",
        '"from" "to" "q" "Line"\n"1" "2" 0.01 NA\n"2" "3" 0.01 "a b"\n"1" "3" 0.01 "c"\n',
        "'from','to','q'\n'1','2',0.01\n'2','3',0.01\n'1','3',0.01\n",
        "from  to  q     note\n1     2   0.01\n2     3   0.01  old\n1     3   0.01\n",
        "1 2 {'q': np.float64(0.01)}\n2 3 {'q': 0.01, 'x': nan}\n1 3 {'mttf': 99, 'mttr': 1}\n",
        f'from,to,q,shape\n1,2,0.01,"LINESTRING({"1.5 2.5, " * 50_000})"\n2,3,0.01,\n1,3,0.01,\n',
    ],
    ids=lambda text: text[:24],
)
def test_other_files_of_those_kinds(write, text):
    assert nr.reliability(nr.read(write(text))).reliability == close(0.999702)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((INPUTS / "ditto.csv").read_text(), "line 3: .*ditto"),
        ('from,to,a,b,p\nx,y,1,2,0.9\ny,z,",",0.9\n', "line 3: .*ditto"),
        ('from,to\nx,y\n"""",z\n', "line 3, column 1.*ditto"),
        ("from  to  p    length\na     b        0.5\n", "line 2: .*which is empty"),
        ("0 1 1\n1 0 1\n1 1 0\n", "adjacency matrix"),
        ("a b {}\nb c {'p': print(1)}\n", "line 2: .*literal values"),
        ((INPUTS / "ring.tntp").read_text(), "this is TNTP"),
        ("?SNDlib native format; type: network\nNODES (\n a ( 1 2 )\n)\n", "this is SNDlib"),
        ('<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network">', "is SNDlib"),
        (
            '{"name": "mains", "type": "FeatureCollection", "features": []}',
            "it has no lines|map layer needs",
        ),
        ('<?xml version="1.0"?>\n<!-- made by Gephi -->\n<gexf version="1.3">', "this is GEXF"),
        ("c a ring\np sp 3 3\na 1 2 5\n", "this is DIMACS"),
        ("graph G {\n a -- b\n}", "this is Graphviz DOT"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals_name_the_cause(write, text, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(text))


@pytest.mark.parametrize("other", ["SÜD", "Su\u0308d", "\uff33üd", "Süd."])
def test_ids_that_look_alike(write, other):
    with pytest.warns(nr.NetrelWarning, match="line 4: node .* looks like .*line 2"):
        assert len(nr.read(write(f"from,to\nSüd,a\na,b\nb,{other}\n")).node_ids) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,from,to\n# 1 feeder,a,b\ntie,a,b\n", "line 2: this looks like a link"),
        ("from,to\na,b\n#a,c\n", "line 3: '#a' is read as a node"),
        ('from;to;mttf;circuits\na;b;2.125;"1,2"\n', "'2.125' is read as 2125"),
    ],
)
def test_guesses_are_told(write, text, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        nr.read(write(text))


def test_opposite_rows_with_different_data_are_not_merged(write):
    with pytest.raises(nr.InputError, match=r"line 3.*differs.*line 2"):
        nr.read(write("from,to,p\na,b,0.9\nb,a,0.8\n"), merge_opposite=True)
    streets = nr.read(write("from,to\na,b\nb,a\nb,c\n"), directed=True, merge_opposite=True)
    assert streets == nr.Network([("a", "b"), ("b", "c", {"directed": True})])


def test_labels_stand_for_ids_if_they_are_unambiguous(command, write):
    assert nr.read(INPUTS / "yed.graphml", None, {"hub": 0.5}, False).node_component("n1").p == 0.5
    nodes = "".join(f'node [ id {i} label "{name}" ] ' for i, name in enumerate("ABB"))
    path = write(f"graph [ {nodes} edge [ source 0 target 1 p 0.25 ] ]", "net.gml")
    assert "0.25" in command("reliability", path, "--terminals", "A", 1, 0)[1]
    assert "2 nodes have the label 'B'" in command("reliability", path, "--terminals", "A", "B")[2]


@pytest.mark.parametrize(
    "odd", ["", "from,to,p\n", " , ,\n", "# a,b\n", "\n", 'x,"y",0.5\n', " x , y ,0.5\n", "x,y\n"]
)
def test_a_long_table_is_read_as_a_short_one(write, odd):
    rows = "".join(f"{i},{i + 1},0.9\n" for i in range(200))
    long, short = (nr.read(write(f"from,to,p\n{part}{odd}y,z,1\n")) for part in (rows, ""))
    assert long.link_ids[200:] == short.link_ids
    with pytest.raises(nr.InputError, match=f"line {202 + bool(odd)}, column 3"):
        nr.read(write(f"from,to,p\n{rows}{odd}y,z,2\n"))


LAID = "id,from,to,laid,size\n1,a,b,1955-03-01,100\n2,b,c,1980-06-01,DN200\n"


def test_a_date_counts_by_its_year(write):
    rates = write("laid,q\n<1960,0.2\n*,0.1\n", "rates.csv")
    assert reliability(write(LAID), rates=rates) == close(0.8 * 0.9)
    with pytest.raises(nr.InputError, match="compares dates; give years"):
        nr.read(write(LAID), rates=write("laid,q\n<1960-01-01,0.2\n*,0.1\n", "rates.csv"))


def test_a_text_that_meets_no_bound_is_told(write):
    with pytest.warns(nr.NetrelWarning, match="'DN200' is no number"):
        nr.read(write(LAID), rates=write("size,q\n<300,0.2\n*,0.1\n", "rates.csv"))


def test_hours_past_a_day_under_a_clock_format(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["from", "to", "failure_rate (1/year)", "mttr"])
    book.active.append(["a", "b", 1, 1.25])
    book.active["D2"].number_format = "h:mm"
    book.save(tmp_path / "net.xlsx")
    assert nr.availability(nr.read(tmp_path / "net.xlsx")).mean_down * 8760 == close(30)

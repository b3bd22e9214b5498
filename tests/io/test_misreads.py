"""Kinds of files that people really save, and that are easy to misread."""

import re
import warnings

import pytest

import netrel as nr
from tests.support import ROOT, close

INPUTS = ROOT / "tests/data/inputs"

# The all-terminal reliabilities of the networks that most of the files describe.
TWO_IN_SERIES = 0.9**2
TRIANGLE = 0.9**3 + 3 * 0.9**2 * 0.1  # any one link may fail
RELIABLE_TRIANGLE = 0.99**3 + 3 * 0.99**2 * 0.01  # or one whose sides are two links of 0.9 each
BRIDGE = 0.9**5 + 5 * 0.9**4 * 0.1 + 8 * 0.9**3 * 0.1**2  # a square with one diagonal


def reliability(path, criterion=None, **options):
    """Return the reliability of the network in a file, with 0.9 on every link that has no data."""
    network = nr.read(path, **options)
    without_data = {link: 0.9 for link in network.link_ids if network.link_component(link) is None}
    return nr.reliability(network.replace(links=without_data), criterion).reliability


@pytest.mark.parametrize(
    ("name", "options", "expected", "warning"),
    [
        ("savetxt-q.csv", {}, RELIABLE_TRIANGLE, None),
        ("comment-header.txt", {}, TWO_IN_SERIES, None),
        ("title-from-to.txt", {}, TWO_IN_SERIES, None),
        ("mark-from-notes.csv", {}, 8760 / 8762.125 * 8760 / 8764, None),
        ("pandas-space.txt", {}, 0.72, "line 2: two spaces"),
        ("hash-row.csv", {}, 0.995, None),
        ("types-row.csv", {}, TRIANGLE, None),
        ("count-line-with-p.txt", {}, TRIANGLE, None),
        ("count-line.txt", {}, BRIDGE * 0.9, "line 1: '4 5' is read as a link.*header=True"),
        ("count-line.txt", {"header": True}, BRIDGE, None),
        ("count-line.txt", {"header": False}, BRIDGE * 0.9, None),
        ("both-ways.txt", {}, RELIABLE_TRIANGLE, "line 4.*line 3.*merge_opposite=True"),
        ("both-ways.txt", {"merge_opposite": False}, RELIABLE_TRIANGLE, None),
        ("both-ways.txt", {"merge_opposite": True}, TRIANGLE, None),
        ("r-na.csv", {}, TWO_IN_SERIES, None),
        ("mtbf.csv", {}, 0.99, "MTBF is read as the mean time to failure"),
        ("mtbf.csv", {"columns": {"mttf": "MTBF"}}, 0.99, None),
        ("pypsa-lines.csv", {}, TRIANGLE, None),
        ("single-quotes.csv", {}, TRIANGLE, None),
        ("nx-default.edgelist", {}, TWO_IN_SERIES, None),
        ("gephi-edges.csv", {}, 0, "directions leave no way from node 'a' to node 'c'"),
        ("gephi-edges.csv", {"directed": False}, TWO_IN_SERIES, None),
        ("undirected-oneway.graphml", {}, TRIANGLE, None),
        ("yed.graphml", {}, 0.891, "not drawn as an arrow.*directed=False"),
        ("yed.graphml", {"directed": False}, TRIANGLE, None),
        ("yed-group.gml", {}, 0.9, None),
        ("labels.graphml", {"criterion": nr.Terminals(["North", "East"])}, 0.981, None),
        ("noname.graphml", {}, 0.45, None),
        ("graphml-inside.gml", {}, TRIANGLE, None),
        ("d3-index.json", {}, 0.9, None),
        ("stray-node.gml", {}, 0, "never work.*node '4'"),
        ("padded.inp", {}, TRIANGLE, None),
        ("stale-coordinates.inp", {}, TRIANGLE, "line 12: node 'removed' is not declared"),
        ("old-section.inp", {}, TRIANGLE, r"line 10: the unknown section \[CONTROL\]"),
        ("case3.m", {}, TRIANGLE, None),
    ],
)
def test_a_file_gives_its_reliability_with_at_most_one_warning(name, options, expected, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert reliability(INPUTS / name, **options) == close(expected)
    if warning is None:
        assert not caught
    else:
        assert len(caught) == 1
        assert issubclass(caught[0].category, nr.NetrelWarning)
        assert re.search(warning, str(caught[0].message))


@pytest.mark.filterwarnings("ignore:.*closed links count")
def test_a_range_of_links_or_a_speed_of_zero_closes_links():
    def closed(name):
        network = nr.read(INPUTS / name)
        return [link for link in network.link_ids if network.link_attributes(link)["closed"]]

    assert closed("range.inp") == ["1", "2"]
    assert closed("speed0.inp") == ["P"]


def test_a_junction_with_a_negative_demand_is_a_source():
    # A is fed by the well and by a tank, through one pipe each.
    well = nr.read(INPUTS / "inflow.inp", 0.9)
    assert nr.supply(well).nodes["A"].availability == close(0.99)
    assert nr.reliability(well, nr.Delivers(5)).reliability == close(0.99)


def test_nothing_flows_back_through_a_valve_that_reduces_pressure():
    network = nr.read(INPUTS / "prv.inp", 0.9, one_way=True)
    assert nr.supply(network).nodes["HI"].availability == 0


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
def test_many_layouts_of_one_triangle_read_alike(write, text):
    assert nr.reliability(nr.read(write(text))).reliability == close(RELIABLE_TRIANGLE)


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
def test_ids_that_look_alike_are_pointed_out(write, other):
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
def test_guesses_are_pointed_out(write, text, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        nr.read(write(text))


def test_opposite_rows_with_different_data_are_not_merged(write):
    with pytest.raises(nr.InputError, match=r"line 3.*differs.*line 2"):
        nr.read(write("from,to,p\na,b,0.9\nb,a,0.8\n"), merge_opposite=True)
    streets = nr.read(write("from,to\na,b\nb,a\nb,c\n"), directed=True, merge_opposite=True)
    assert streets == nr.Network([("a", "b"), ("b", "c", {"directed": True})])


def test_labels_stand_for_ids_if_they_are_unambiguous(command, write):
    labelled = nr.read(INPUTS / "yed.graphml", nodes={"hub": 0.5}, directed=False)
    assert labelled.node_component("n1").p == 0.5

    nodes = "".join(f'node [ id {i} label "{name}" ] ' for i, name in enumerate("ABB"))
    path = write(f"graph [ {nodes} edge [ source 0 target 1 p 0.25 ] ]", "net.gml")
    _, output, _ = command("reliability", path, "--terminals", "A", 1, 0)
    assert "0.25" in output
    _, _, errors = command("reliability", path, "--terminals", "A", "B")
    assert "2 nodes have the label 'B'" in errors


@pytest.mark.parametrize(
    "odd_line",
    ["", "from,to,p\n", " , ,\n", "# a,b\n", "\n", 'x,"y",0.5\n', " x , y ,0.5\n", "x,y\n"],
)
def test_a_long_table_is_read_as_a_short_one(write, odd_line):
    """The rows of a long table take a faster way through the reader, unless a line is odd."""
    rows = "".join(f"{i},{i + 1},0.9\n" for i in range(200))
    long = nr.read(write(f"from,to,p\n{rows}{odd_line}y,z,1\n"))
    short = nr.read(write(f"from,to,p\n{odd_line}y,z,1\n"))
    assert long.link_ids[200:] == short.link_ids
    last_line = 203 if odd_line else 202
    with pytest.raises(nr.InputError, match=f"line {last_line}, column 3"):
        nr.read(write(f"from,to,p\n{rows}{odd_line}y,z,2\n"))


LAID = "id,from,to,laid,size\n1,a,b,1955-03-01,100\n2,b,c,1980-06-01,DN200\n"


def test_a_date_counts_by_its_year(write):
    rates = write("laid,q\n<1960,0.2\n*,0.1\n", "rates.csv")
    assert reliability(write(LAID), rates=rates) == close(0.8 * 0.9)
    with pytest.raises(nr.InputError, match="compares dates; give years"):
        nr.read(write(LAID), rates=write("laid,q\n<1960-01-01,0.2\n*,0.1\n", "rates.csv"))


def test_a_text_that_meets_no_bound_is_pointed_out(write):
    with pytest.warns(nr.NetrelWarning, match="'DN200' is no number"):
        nr.read(write(LAID), rates=write("size,q\n<300,0.2\n*,0.1\n", "rates.csv"))


def test_a_text_around_a_link_s_date_is_pointed_out_in_the_links(write):
    links = write(LAID.replace("1980-06-01", "c. 1960-01-01"), "links.csv")
    with pytest.warns(nr.NetrelWarning, match=r"links\.csv, line 3.*'c\. 1960-01-01' is no number"):
        nr.read(links, rates=write("laid,q\n<1960,0.2\n*,0.1\n", "rates.csv"))


def test_a_link_s_value_in_an_unfit_unit_is_blamed_on_the_links(write):
    links = write("from,to,age (years)\na,b,10\nb,c,5 m\n", "links.csv")
    with pytest.raises(nr.InputError, match=r"links\.csv, line 3") as refusal:
        nr.read(links, rates=write("age,q\n<20,0.2\n*,0.1\n", "rates.csv"))
    assert "rates.csv" not in str(refusal.value)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning", "ignore::netrel.NetrelNote")
@pytest.mark.parametrize("member", [0, 1])
def test_a_risk_is_left_out_with_its_only_link_whatever_its_id(write, member):
    pandas = pytest.importorskip("pandas")
    links = write(f"id,from,to,active\n{member},a,b,no\n2,a,b,yes\n")
    risks = pandas.DataFrame({"id": ["duct"], "links": [member], "p": [0.9]})
    assert not nr.read(links, 0.9, risk_file=risks).risks


def test_hours_past_a_day_count_under_a_clock_format(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["from", "to", "failure_rate (1/year)", "mttr"])
    book.active.append(["a", "b", 1, 1.25])
    book.active["D2"].number_format = "h:mm"
    book.save(tmp_path / "net.xlsx")
    assert nr.availability(nr.read(tmp_path / "net.xlsx")).mean_down * 8760 == close(1.25 * 24)

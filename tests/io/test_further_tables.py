"""Rates, link files and node files, and units in tables."""

import json

import pytest

import netrel as nr
from netrel.model.network import system_of
from tests.support import ROOT, close

LINKS = """\
id,from,to,type,Material,diameter (in),length (m)
A,a,b,pipe,Iron,4,500
B,b,c,pipe,iron,12,2000
C,c,a,pipe,PVC,6,1000
D,c,d,pump,,,
"""
RATES = """\
type,material,diameter (mm),failure_rate,mttr,note
pipe,iron,<150,0.4/km/year,8 h,small mains
pipe,iron,150-304.8,20 per 100 km and year,1 d,
pipe,*,,0.1/yr/km,4 h,
pump,,,2/year,24 h,
"""
MODEL = "[JUNCTIONS]\na\nb\n[PIPES]\nA a b 1000 12 100\n"


def rates_of(network):
    """Return the failure rate of each link."""
    return [network.link_component(link).life.rate for link in network.link_ids]


def test_the_first_row_that_matches_holds(write):
    network = nr.read(write(LINKS), rates=write(RATES, "rates.csv"))
    assert network.time_unit == "year"
    # A is 0.5 km of small iron pipe at 0.4/km, B is 2 km of 304.8 mm at 0.2/km, C is 1 km of PVC
    # at 0.1/km, and D is the pump.
    assert rates_of(network) == close([0.2, 0.4, 0.1, 2])
    assert network.link_component("B").repair.mean == close(1 / 365)
    assert network.link_attributes("A")["length"] == 500
    hourly = nr.read(write(LINKS), rates=write(RATES, "rates.csv"), time_unit="h")
    assert nr.availability(hourly).mean_down == close(nr.availability(network).mean_down * 8760)


def test_rates_may_have_columns_of_bounds_and_rows_for_nodes(write):
    text = (
        "element;min diameter;diameter_max_mm;q\nlink;;110;0,1\nlink;5;;0,2\n;;;0,3\nnode;;;0,5\n"
    )
    network = nr.read(write(LINKS), rates=write(text, "rates.csv"))
    # Only A is below 110 mm. B and C are over 5, in the links' inches. D has no diameter.
    assert [network.link_component(link).q for link in "ABCD"] == [0.1, 0.2, 0.2, 0.3]
    assert network.node_component("d").q == 0.5


def test_links_rows_and_columns_that_match_nothing_are_reported(write):
    rates = write(RATES.replace("pump", "valve"), "rates.csv")
    with (
        pytest.warns(nr.NetrelWarning, match="rates.csv, line 5: this row matches no link"),
        pytest.raises(nr.InputError, match=r"no row matches link 'D' \(type 'pump'.*line 5"),
    ):
        nr.read(write(LINKS), rates=rates)
    with pytest.raises(nr.InputError, match=r"'soil'.*no link has this attribute"):
        nr.read(write(LINKS), rates=write("soil,p\nclay,0.9\n", "rates.csv"))
    with pytest.raises(nr.InputError, match=r"rates.csv, line 5, column 4.*link 'D'.*negative"):
        nr.read(write(LINKS), rates=write(RATES.replace("2/year", "-2/year"), "rates.csv"))
    with pytest.raises(nr.InputError, match=r"no row matches link 'B' \(and 2 more\)"):
        nr.read(write(LINKS), link_file=write("id,p\nA,0.9\n", "more.csv"))


def test_a_link_file_feeds_the_rates_and_has_the_exceptions(write):
    more = write("Pipe,Material,mttr (d),length (km)\nC,iron,,3\nD,,3,\nE,,1,\n", "more.csv")
    rates = write(RATES.replace("pipe,*,,0.1/yr/km,4 h,\n", ""), "rates.csv")
    with pytest.warns(nr.NetrelWarning, match="more.csv(, line 4: .*no link 'E'|: its lengths)"):
        network = nr.read(write(LINKS), rates=rates, link_file=more)
    # C has become 3 km of iron, at 0.2/km. D's repair takes 3 days in place of 24 hours.
    assert rates_of(network) == close([0.2, 0.4, 0.6, 2])
    assert network.link_component("D").repair.mean == close(3 / 365)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("net.txt", "1 2\n"),
        ("net.gml", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"),
        ("net.json", '{"edges": [{"source": 1, "target": 2, "p": 0.1}]}'),
        ("net.inp", "[JUNCTIONS]\n1\n2\n[PIPES]\nA 1 2\n"),
        ("net.m", "mpc.bus = [1; 2];\nmpc.branch = [1 2];"),
    ],
)
def test_every_format_takes_further_tables(write, name, text):
    links = write("from,to,q\n2,1,0.5\n", "l.csv")
    nodes = write("id,p\n2,0.5\n", "n.csv")
    network = nr.read(write(text, name), link_file=links, node_file=nodes)
    assert nr.reliability(network).reliability == 0.25  # the link and node 2 must both work


def test_a_link_file_may_go_by_a_column_that_both_tables_have(write):
    links = write("UID,from,to\n7,a,b\n8,a,b\n")
    more = write("uid,p\n8,0.2\n7,0.1\n", "l.csv")
    assert nr.read(links, link_file=more).link_component(("a", "b", 1)).p == 0.2


@pytest.mark.parametrize(("options", "km"), [("", 0.3048), ("[OPTIONS]\nUnits LPS\n", 1)])
def test_epanets_lengths_follow_its_flow_units(write, options, km):
    network = nr.read(write(MODEL + options, "net.inp"), nr.Component(failure_rate="1/km/year"))
    assert rates_of(network) == close([km])  # 1000 feet by default, and metres with metric flows
    assert network.link_attributes("A")["length"] == 1000


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("failure_rate (1/km/year)", "0.2", {}),
        ("failure rate per km and year", "0.2", {}),
        ("failure_rate\uff081/km/year\uff09", "0.2", {}),
        ("failure_rate [1/(100 km·a)]", "20", {}),
        ("failure_rate", '"0,2 /km/year"', {}),
        ("failure_rate", "0.2", {"units": {"failure_rate": "1/yr/km"}}),
        (
            "Breaks per km",
            "0.2",
            {"columns": {"failure_rate": "Breaks per km"}, "units": {"failure_rate": "year"}},
        ),
        ("Breaks/km (1/year)", "0.2", {"columns": {"failure_rate": "Breaks/km (1/year)"}}),
    ],
)
def test_a_part_per_length_is_never_dropped(write, header, cell, options):
    network = nr.read(write(f"from,to,length_m,{header}\na,b,2500,{cell}\n"), **options)
    assert rates_of(network) == close([0.5])  # 0.2 per km and year, on 2.5 km


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("failure_rate,mttr\na,b,0.2/year,8", "line 2.*mttr=8.0 has no unit"),
        ("mttf\na,b,9 h\nb,c,9", "line 3.*have no unit"),
        ("failure_rate (1/km)\na,b,1", "names no time"),
        ("failure_rate (1/year),mttr (h/km)\na,b,1,1", "only failure_rate may be per length"),
        ("failure_rate (1/km/year),length\na,b,1,1", "line 2, column 4.*length has no unit"),
        ("failure_rate (1/km/year)\na,b,1", r"line 2: link \('a', 'b'\).*has no length"),
    ],
)
def test_missing_and_impossible_units_are_refused(write, text, message):
    with pytest.raises(nr.InputError, match=message):
        nr.read(write(f"from,to,{text}\n"))


def test_plain_arguments_beside_headers_with_units_are_in_the_files_unit(write):
    path = write("from,to,mttf (d),mttr (h)\na,b,9,24\n")
    node = nr.Component(mttf=9, mttr=1)
    # The link and both nodes are each up for 9 days in 10, and 0.9 ** 3 is 0.729.
    with pytest.warns(nr.NetrelWarning, match="taken in days"):
        assert nr.availability(nr.read(path, nodes=node)).availability == close(0.729)
    assert nr.read(path, nodes=node, time_unit="h").node_component("a") == node


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_units_are_saved(write, tmp_path, suffix):
    nodes = write('id,life,mttr,lon,lat\na,"Weibull(2, 900) d",5 min,8,53\nd,,,9,54\n', "n.csv")
    network = nr.read(write(LINKS), rates=write(RATES, "rates.csv"), node_file=nodes)
    nr.write(network, tmp_path / f"saved.{suffix}")
    saved = nr.read(tmp_path / f"saved.{suffix}")
    assert saved == network
    assert saved.time_unit == "year"
    # The rate is still per length, so ten times the length gives ten times the failures.
    longer = saved.replace(links={"A": {"length": 5000}})
    assert rates_of(longer) == close([2, 0.4, 0.1, 2])


def test_saved_json_is_valid_despite_infinity_and_nan(tmp_path):
    data = {"capacity": float("inf"), "age": float("nan"), "note": "NaN or Infinity"}
    network = nr.Network([("a", "b", data)], 0.9)
    nr.write(network, tmp_path / "net.json")
    json.loads((tmp_path / "net.json").read_text(), parse_constant=pytest.fail)
    assert nr.read(tmp_path / "net.json") == network


@pytest.mark.skipif(not (ROOT.parent / "shared").exists(), reason="these files are not bundled")
def test_published_files_are_read_as_they_are(command):
    shared = ROOT.parent / "shared"
    network = nr.read(
        shared / "utility/rbts2-links-tied.csv",
        rates=shared / "utility/rbts-rates.csv",
        node_file=shared / "utility/rbts2-nodes.csv",
    )
    # Lines of 0.75 and 0.6 km at 0.065/km, and a transformer.
    assert rates_of(network)[:3] == close([0.75 * 0.065, 0.6 * 0.065, 0.015])

    # The labels of a GML file's nodes serve as well as their ids, of which Bremen's is 0.
    interoute = shared / "formats/Interoute.gml"
    call = "reliability", interoute, "--link-p", 0.9, "--terminals"
    madrid = system_of(nr.read(interoute)).nodes.ids.position("Madrid")
    _, output_by_ids, _ = command(*call, 0, madrid)
    assert command(*call, "Bremen", "Madrid") == (0, output_by_ids, "")


@pytest.mark.parametrize(
    ("rows", "category", "words"),
    [
        ("cast-iron,0.5\n*,0.9", nr.NetrelWarning, "meant to be 'cast iron'"),
        ("*,0.9\ncast iron,0.5", nr.NetrelWarning, "put special ones first"),
        ("cast iron,0.5\n*,0.9", nr.NetrelNote, "rows above$"),
        ("clay,0.5\n*,0.9", nr.NetrelNote, "rows above$"),
    ],
)
def test_an_unused_rate_is_a_note_unless_it_looks_meant(write, rows, category, words):
    links = write("from,to,material\na,b,cast iron\n")
    with pytest.warns(nr.NetrelWarning, match=words) as caught:
        nr.read(links, rates=write(f"material,p\n{rows}\n", "rates.csv"))
    assert [warning.category for warning in caught] == [category]

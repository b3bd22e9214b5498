"""Units, errors and contradictions in the data, none of which may pass without a word."""

import openpyxl
import pandas
import pytest

import netrel as nr
from tests.io.test_read_matpower import CASE
from tests.support import close, says

PER_KM = nr.Component(failure_rate="1/km/year", mttr="1 h")
MAINS = "id,from,to,length (m),failure_rate,mttr\n1,a,b,500,0.2/km/year,8 h\n2,b,c,500,1/year,8 h\n"


def rate(network, link="1"):
    """Return the failure rate of a link."""
    return network.link_component(link).life.rate


@pytest.fixture
def book(tmp_path):
    """A function that saves rows as a workbook, with number formats by the names of cells."""

    def save(rows, **formats):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        for cell, style in formats.items():
            workbook.active[cell].number_format = style
        workbook.save(tmp_path / "net.xlsx")
        return tmp_path / "net.xlsx"

    return save


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_errors_of_a_spreadsheet_are_refused_or_pointed_out(book, write, error):
    for path in (book([["from", "to"], ["a", error]]), write(f"from,to\na,{error}\n")):
        with pytest.raises(nr.InputError, match=r" 2, column 2.*spreadsheet's error"):
            nr.read(path)
    with says("spreadsheet's error"):
        nr.read(write(f"from,to,material\na,b,{error}\n"))
    with says("line 2.*spreadsheet's error"):
        nr.read(write(MAINS), node_file=write("id,p\na,#N/A\n", "nodes.csv"))


def test_units_in_number_formats_count_and_must_agree_with_the_header(book):
    rows = [["from", "to", "failure_rate", "mttr"], ["a", "b", 0.02, 8], ["b", "c", 0.02, 0.125]]
    shown = {"C2": '0.00" /yr"', "C3": '0.00" /yr"', "D2": r"0\ \h", "D3": 'General" d"'}
    network = nr.read(book(rows, **shown))
    hours = [network.link_component(link).repair.mean * 8760 for link in network.link_ids]
    assert network.time_unit == "year"
    assert hours == close([8, 3])
    rows[0][3] = "mttr (hours)"
    with pytest.raises(nr.InputError, match=r"row 3.*shown in 'd'"):
        nr.read(book(rows, **shown))


def test_amounts_in_several_units_are_converted_or_pointed_out(write):
    links = write("from,to,p,capacity (MW)\na,b,.9,1\n")
    nodes = write("id,demand (kW),supply (MW)\na,0,1\nb,500,\n", "nodes.csv")
    # The demand of 500 kW is lost for a tenth of the time.
    assert nr.flow_availability(nr.read(links, node_file=nodes)).unserved_demand == close(50)
    with says("cannot convert"):
        nr.read(links, node_file=write("id,demand (m3/h)\na,0\nb,500\n", "nodes.csv"))


def test_each_coordinate_may_have_its_own_unit(write):
    nodes = write("id,x (km),y (m)\na,0,0\nb,.3,400\n", "nodes.csv")
    network = nr.read(write("from,to\na,b\n"), PER_KM, node_file=nodes)
    assert rate(network, ("a", "b")) == close(0.5)  # 300 m east and 400 m north


def test_coordinates_are_degrees_if_the_stated_lengths_show_that(write):
    links = write("from,to,length (km)\na,b,1.3\nb,c,\n")
    nodes = write("id,x,y\na,8,48\nb,8,48.01\nc,8,48.03\n", "nodes.csv")
    with says("coordinates in degree"):
        network = nr.read(links, PER_KM, node_file=nodes)
    assert rate(network, ("b", "c")) == close(0.02 * 111.2, 1e-3)  # a degree of latitude in km


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,q (‰)\na,b,0.5\n", "not in '‰'"),
        ("from,to,q ‰\na,b,0.5\n", "not in '‰'"),
        ("from,to,failure_rate_per_km,mttr,length\na,b,.2,.001,5\n", "names no time"),
        ("from,to,failure rate (per km),mttr,length\na,b,.2,.001,5\n", "names no time"),
    ],
)
def test_headers_with_unusable_units_are_refused(write, text, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.read(write(text))


def test_a_length_by_another_name_replaces_the_length(write):
    network = nr.read(write(MAINS))
    assert rate(network.replace(links={"1": {"length_km": 9}})) == close(0.2 * 9)
    with pytest.warns(nr.NetrelNote, match="its lengths replace"):
        longer = nr.read(write(MAINS), link_file=write("id,length_km\n1,9\n", "k.csv"))
    assert rate(longer) == close(0.2 * 9)
    with says("two lengths"):
        nr.Network([("a", "b", {"length": "1 km", "length_km": 9})], PER_KM)


def test_networkx_keeps_a_rate_per_length(write):
    network = nr.Network(nr.read(write(MAINS)).to_networkx())
    assert rate(network.replace(links={"1": {"length": 1000}})) == close(0.2)


@pytest.mark.parametrize("name", ["mtr", "MTTR", "mtbf", "failure rate", "mttr_h"])
def test_a_misspelt_field_in_a_change_is_pointed_out(write, name):
    with says("is not read as"):
        nr.read(write(MAINS)).replace(links={"1": {name: "4 h", "line": 1, "material": "PE"}})


def test_data_for_all_nodes_spare_a_transformer(tmp_path):
    network = nr.Network([(bus, "t", {"winding_of": "t"}) for bus in "abc"], 0.9)
    nr.write(network, tmp_path / "net.csv")
    for same in (network.replace(nodes=1.0), nr.read(tmp_path / "net.csv", nodes=1.0)):
        assert nr.reliability(same).reliability == close(0.9)
    assert nr.reliability(network.replace(nodes={"t": 0.5})).reliability == close(0.5)


def test_a_link_file_that_gives_a_link_other_ends_is_pointed_out(write):
    with says("line 2.*joins 'a' and 'b'"):
        nr.read(write(MAINS), link_file=write("id,from,to,mttr\n1,b,c,1 h\n2,c,b,9 h\n", "k.csv"))


def test_a_column_of_rates_named_source_is_a_condition_only_if_the_links_have_it(write):
    rates = write("source,p\nWRc,.5\n,.9\n", "rates.csv")
    network = nr.read(write("from,to,source\na,b,WRc\nb,c,own\n"), rates=rates)
    assert [network.link_component(link).p for link in network.link_ids] == [0.5, 0.9]
    with pytest.raises(nr.InputError, match=r"rates\.note"):
        nr.read(write("from,to\na,b\n"), rates=rates)


@pytest.mark.parametrize("code", ["mpc = scale_load(2, mpc);", "[mpc, ok] = runpf(mpc);"])
def test_a_matpower_case_that_is_computed_is_pointed_out(write, code):
    with says("is not run"):
        nr.read(write(f"{CASE}\n{code}\n", "case.m"))


def test_durations_in_a_pandas_table_carry_their_unit():
    times = {"mttf": [pandas.Timedelta(days=365)], "mttr": [pandas.Timedelta(hours=8)]}
    network = nr.Network(pandas.DataFrame({"from": [1], "to": [2], **times}))
    assert nr.availability(network).unavailability == close(8 / 8768)


def test_a_repair_time_alone_names_the_options_that_it_needs(write, command):
    _, _, errors = command("availability", write(MAINS), "--link-mttr", "4h")
    assert "--link-failure-rate or" in errors


def test_a_bad_count_is_quoted_as_it_was_typed(write, command):
    _, _, errors = command("reliability", write(MAINS), "--samples", 0)
    assert errors.endswith("not 0\n")


def test_a_function_may_use_a_rate_that_names_no_time(write):
    def by_length(link):
        failure_rate = link["failure_rate_per_km"] * link["km"]
        return nr.Component(failure_rate=failure_rate, mttr=link["mttr"])

    path = write("id,from,to,failure_rate_per_km,mttr,km\n1,a,b,.2,.001,5\n")
    assert rate(nr.read(path, by_length)) == 0.2 * 5

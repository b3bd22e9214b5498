"""The table of options gives what the same options would give in Python."""

import json

import pytest

import netrel as nr
from netrel.io.option_table import read_options
from tests.io.test_read_workbooks import workbook

TOWN = nr.datasets.load("water-town")
HEADER = "name,cost,from,to,id,length (m),failure_rate,mttr (h),valves,link,node\n"
ROWS = """loop,40000,J1,J9,N1,300,0.05/km/year,6,yes,,
renew,9000,,,,,0.01/km/year,,,P1,
renew,,,,,,0.01/km/year,4,,P2,
valve,800,,,,,,,,P3,J2
works,100,,,,,0.1/year,2,,,R1
"""


def test_rows_add_links_and_devices_and_renew_links_and_nodes(write):
    loop, renew, valve, works = read_options(write(HEADER + ROWS), TOWN)

    assert loop.cost == 40000
    assert loop.devices == (nr.Device("N1", "J1"), nr.Device("N1", "J9"))
    built = TOWN.replace(add=loop.add).link_component("N1")
    hours_down = 0.3 * 0.05 * 6  # in a year: km, failures per km, and hours of repair
    assert built.unavailability == pytest.approx(hours_down / (8760 + hours_down))

    assert list(renew.links) == ["P1", "P2"]
    renewed = TOWN.replace(links=renew.links).link_component("P1")
    hours_down = 1.252 * 0.01 * 16  # P1 keeps its length and its time to repair
    assert renewed.unavailability == pytest.approx(hours_down / (8760 + hours_down))

    assert valve.devices == (nr.Device("P3", "J2"),)
    assert list(works.nodes) == ["R1"]


def test_a_workbook_and_a_european_table_give_the_same_options(write):
    expected = read_options(write(HEADER + ROWS), TOWN)
    european = (HEADER + ROWS).replace(",", ";").replace(".", ",")
    assert read_options(write(european.encode("utf-16")), TOWN) == expected
    rows = [
        [int(cell) if cell.isdigit() else cell for cell in line.split(",")]
        for line in (HEADER + ROWS).splitlines()
    ]
    assert read_options(write(workbook({"Sheet1": rows}), "options.xlsx"), TOWN) == expected


def test_a_tie_on_a_feeder_is_open_until_it_is_needed(write):
    text = "Option,Cost (EUR),from,to,failure_rate,mttr_h,valves,switching_time_min\n"
    text += "tie,5,A1,A3,0.1/year,4,both,30\n"
    (tie,) = read_options(write(text), nr.datasets.load("feeder"))
    assert len(tie.devices) == 2
    for device in tie.devices:
        assert (device.kind, device.standby) == ("switch", True)
        assert device._time() == (30, 60)  # 30 in a unit of 60 seconds


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("loop,1,,,,,1/year,,,P1,", "has a cost already"),
        ("a,-1,,,,,1/year,,,P1,", "not negative"),
        ("a,,,,,,1/year,,,P1,", "has no cost"),
        ("a,1,,,,,1/year,,,P999,", "unknown link 'P999'"),
        ("a,1,J1,K1,,,1/year,1,no,,", "unknown node 'K1'"),
        ("a,1,J1,J9,,,,,no,,", "no failure data"),
        ("a,1,J1,J9,P1,,1/year,1,no,,", "already"),
        ("a,1,J1,,,,1/year,1,,,", "this row has 'from'"),
        ("a,1,,,,,1/year,,,P3,J2", "takes no 'failure_rate'"),
        ("a,1,,,,,,,,P3,J9", "J9"),
        ("a,1,,,,,,,,P3,", "no new failure data"),
        ("a,1,,,,,0.5,,,P3,", "unit"),
        ("renew,,,,,,1/year,,,P1,", "other data"),
    ],
)
def test_errors_name_the_line(write, row, message):
    with pytest.raises(nr.InputError, match=rf"net\.csv, line 7.*{message}"):
        read_options(write(f"{HEADER}{ROWS}{row}\n"), TOWN)


def test_a_table_that_holds_no_options_is_refused(write):
    for text, message in ((HEADER, "no options"), ("from,to,p\nJ1,J2,0.9\n", "'name' and 'cost'")):
        with pytest.raises(nr.InputError, match=message):
            read_options(write(text), TOWN)


def test_a_new_link_that_would_join_segments_is_pointed_out(write):
    with pytest.warns(nr.NetrelWarning, match="joins the segments"):
        read_options(write("name,cost,from,to,p\na,1,J1,J9,1\n"), TOWN)


def test_a_cost_that_may_be_thousands_is_pointed_out(write):
    with pytest.warns(nr.NetrelWarning, match="line 2.*'40.000' is read as 40;"):
        read_options(write("name;cost;link;failure_rate\na;40.000;P1;0.05/year\n"), TOWN)


def test_a_budget_that_may_be_thousands_is_pointed_out(command, write):
    links = write("id,from,to,p\nL,s,a,0.9\n")
    options = write("name,cost,link,p\nrenew,70,L,0.99\n", "options.csv")
    call = "improve", links, "--sources", "s", "--options", options, "--budget"

    def warnings_about(budget):
        _, _, errors = command(*call, budget)
        return errors

    assert "'120.000' is read as 120" in warnings_about("120.000")
    assert "'3,500' is read as 3500" in warnings_about("3,500")
    assert not warnings_about("120,000")

    links.write_text("id;from;to;p\nL;s;a;0,9\n")
    options.write_text("name;cost;link;p\nrenew;70;L;0,99\n")
    _, output, _ = command(*call, "120.000", "--decimal", ",", "--json")
    assert json.loads(output)["budget"] == 120_000
    page = links.with_name("page.html")
    command("report", *call[1:], "120.000", "--output", page)
    assert "is read as 120" in page.read_text(encoding="utf-8")


def test_one_workbook_holds_the_network_and_its_options(command, write):
    sheets = {
        "links": [["id", "from", "to", "p"], ["L", "s", "a", 0.9]],
        "options": [["name", "cost", "link", "p"], ["renew", 70, "L", 0.99]],
    }
    path = write(workbook(sheets), "study.xlsx")
    call = "improve", path, "--sources", "s", "--options", path, "--budget", 70, "--json"
    status, output, errors = command(*call)
    assert (status, errors) == (0, "")
    assert json.loads(output)["after"] == pytest.approx(0.01)  # the renewed link's 1 - p


def test_capacities_are_converted_to_the_unit_of_the_network(write):
    nodes = write("id,source,demand (kW)\nt,yes,\na,,900\n", "nodes.csv")
    line = nr.read(write("id,from,to,p,capacity (MW)\nc,t,a,0.9,0.6\n"), node_file=nodes)

    def upsized(unit, network=line):
        """Return what becomes of a capacity of 2, whose header ends in the text `unit`."""
        table = write(f"name,cost,link,capacity{unit}\nupsize,1,c,2\n", "options.csv")
        return read_options(table, network)[0].links["c"]["capacity"]

    assert upsized(" (MW)") == 2000  # the network is in the kW of its demand
    assert upsized(" (kW)") == 2
    with pytest.warns(nr.NetrelWarning, match="no unit, and are compared with the network's in kW"):
        assert upsized("") == 2
    with pytest.raises(nr.InputError, match=r"line 2.*'A' cannot be converted"):
        upsized(" (A)")
    plain = nr.Network([("t", "a", {"id": "c", "capacity": 1})], 0.9)
    assert upsized("", plain) == 2
    with pytest.warns(nr.NetrelWarning, match="those of the network have no unit"):
        assert upsized(" (MW)", plain) == 2

"""Inputs from which a careless reader would get a wrong figure, each with its right result."""

import json
import subprocess
import sys
import warnings
import zipfile
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas
import pytest

import netrel as nr
from tests.support import ROOT, close, run_python, says, shared, wntr_model

FAULTS = ROOT / "tests/data/faults"
PIPE = nr.Component(failure_rate="0.1/year", mttr="8 h")
# In ring.csv each of three links is down for 8 hours a year. A node is cut off while its direct
# link and either of the other two are down, which is 2 * 8 * 8 / 8760 hours a year.
RING_SAIDI_HOURS = 0.0146


def read(name, *data, **options):
    """Read a file in `FAULTS`, where the further tables are looked up too."""
    further_tables = {
        option: FAULTS / file
        for option, file in options.items()
        if option.endswith("_file") or option == "rates"
    }
    return nr.read(FAULTS / name, *data, **options | further_tables)


def saidi_hours(network, sources=None):
    """Return the SAIDI of a network in hours a year."""
    return 8760 * nr.supply(network, sources).saidi


def test_a_pair_of_headers_outweighs_a_single_word(write):
    # Read by bus1 and bus2, this is a ring of four links, of which one may fail.
    assert nr.reliability(read("u-bus1-bus2.csv", 0.9)).reliability == close(
        0.9**4 + 4 * 0.9**3 * 0.1
    )
    with says("read from 'from_node' and 'to_node', but could be 'start' and 'end'"):
        network = nr.read(write("start,end,from_node,to_node\n1990,2020,a,b\n"))
    assert network.node_ids == ("a", "b")
    with says("has 'GIS' in every row"):
        nr.read(write("source,here,to\nGIS,a,b\nGIS,b,c\nGIS,c,d\n"))


@pytest.mark.parametrize(
    ("header", "on", "off"),
    [("in_service", True, False), ("active", 1, 0), ("Status", "In service", "Abandoned")],
)
def test_links_out_of_service_are_left_out(write, header, on, off):
    text = f"name,from_bus,to_bus,{header}\nL1,a,b,{on}\nL2,a,b,{off}\nL3,b,c,{off}\n"
    with says("2 links out of service are left out"):
        network = nr.read(write(text), 0.9)
    assert nr.reliability(network).reliability == close(0.9)
    with says("left out"):
        from_frame = nr.Network(pandas.read_csv(write(text)), [0.8, 0.5, 0.5])
    assert from_frame == network.replace(links=0.8)
    assert len(nr.read(write(text), where={header: "*"}).link_ids) == 3


def test_a_saved_network_keeps_its_links_whatever_their_status(write, tmp_path):
    network = nr.Network([("a", "b", {"in_service": flag}) for flag in (True, False)], 0.9)
    released = write("from,to,p,in_service\na,b,0.9,True\na,b,0.9,False\n", "released.csv")
    for path in (tmp_path / "a.csv", tmp_path / "a.json"):
        nr.write(network, path)
    for path in (released, tmp_path / "a.csv", tmp_path / "a.json"):
        with says("out of service, but all are counted"):
            assert nr.read(path) == network


def test_probabilities_of_failure_are_told_from_those_of_working(write):
    with says("most elements are down"):
        read("damage.csv")
    network = nr.read(write("from,to,damage probability\ns,a,0.001\n"))
    assert nr.reliability(network).unreliability == close(0.001)


def test_a_percent_sign_counts_once():
    assert read("percent.csv").link_component(("s", "a")).failure_rate == close(0.05)


def test_min_beside_max_does_not_mean_minutes():
    with says("'mttr_m.*does not change how long repairs take"):
        assert read("min-max.csv").link_component(("s", "a")).mttr is None


@pytest.mark.parametrize("name", ["xlsxwriter-formula", "formula-prefixed", "formula-str"])
def test_formulas_that_were_never_computed_are_refused(name):
    with pytest.raises(nr.InputError, match=r"cell [CD][24]: this formula has no stored result"):
        read(f"{name}.xlsx")


def test_a_hidden_sheet_is_passed_over():
    with says("'2019' is not read, as it is hidden"):
        network = read("two.csv", rates="rates-hidden.xlsx")
    # By the visible sheet, each link is down for 4 hours a year. The nodes need one and two links.
    assert saidi_hours(network, ["s"]) == close((4 + 8) / 2, 1e-3)


def test_a_second_sheet_of_valves_is_pointed_out_or_read():
    with says("'South' is not read"):
        read("ring.csv", device_file="valves-two-sheets.xlsx")
    both = {"device_file": ["North", "South"]}
    network = read("ring.csv", device_file="valves-two-sheets.xlsx", sheets=both)
    assert saidi_hours(network, ["s"]) == close(RING_SAIDI_HOURS, 1e-2)


def test_headers_may_be_merged_over_a_row_of_units():
    assert saidi_hours(read("merged-header.xlsx"), ["s"]) == close(7.99, 1e-3)  # 8760 * 8 / 8768


def test_three_ordinary_spreadsheets_beside_a_model(tmp_path):
    model = wntr_model("ky4")
    tables = {
        "link_file": shared("faults/ky4-register.xlsx"),
        "device_file": shared("faults/ky4-valves.xlsx"),
    }
    with pytest.raises(nr.InputError, match="last row without conditions"), says("matches no"):
        nr.read(model, rates=FAULTS / "break-rates.xlsx", **tables)
    book = openpyxl.load_workbook(FAULTS / "break-rates.xlsx")
    book.active.append([None, None, "2/year", 24])  # for the links that no other row matches
    book.save(tmp_path / "rates.xlsx")
    with warnings.catch_warnings(action="ignore", category=nr.NetrelNote):
        network = nr.read(model, rates=tmp_path / "rates.xlsx", **tables)
    km = network.link_attributes("P-1")["length"] * 0.3048e-3  # from feet
    assert network.link_component("P-1").failure_rate == close(0.06 * km)  # 6 breaks per 100 km
    assert len(network.devices) == 912
    assert {device.kind for device in network.devices} == {"valve"}


@pytest.mark.parametrize("total", ["Total,,50", ",,50", "All nodes,,50", "Summe,,"])
def test_a_total_is_no_node(write, total):
    nodes = (FAULTS / "ring-nodes-total.csv").read_text().replace("Total,,50", total)
    with says("line 5: this row seems to be a total"):
        network = nr.read(FAULTS / "ring.csv", node_file=write(nodes))
    assert saidi_hours(network) == close(RING_SAIDI_HOURS, 1e-2)


def test_a_row_of_unknown_units_is_no_node():
    with says("line 2.*seems to give the units .count"):
        assert len(read("ring.csv", node_file="ring-nodes-units.csv").node_ids) == 3


def test_a_valve_that_is_not_operable_isolates_nothing():
    tables = {"node_file": "town-nodes.csv", "device_file": "town-operable.csv"}
    # Without the valve that is not operable, the seven pipes cut off 63, 38, 38, 8, 8, 16 and 32 of
    # the 63 customers. That gives 0.1 * 203 / 63 interruptions a year.
    assert nr.supply(read("town.inp", PIPE, **tables)).saifi == close(0.322, 2e-3)


def test_a_valve_that_is_not_currently_open_is_on_standby(write):
    valves = write("link,node,CURROPEN\nP1,A,1\nP2,A,1\nP5,E,0\n")
    devices = nr.read(FAULTS / "town.inp", device_file=valves).devices
    assert [device.standby for device in devices] == [False, False, True]


def test_what_is_on_a_skipped_pipe_goes_with_it(write):
    tables = {
        "device_file": FAULTS / "town-valves.csv",
        "risk_file": write("id,links,q\nx,P4 P5,0.1\ny,P5,0.1\n", "risks.csv"),
        "link_file": write("id,material\nP5,iron\n", "more.csv"),
    }
    network = nr.read(FAULTS / "town-closed.inp", {"P5": 0.9}, skip_closed=True, **tables)
    assert len(network.devices) == 6
    assert [risk.links for risk in network.risks] == [("P4",)]
    with says("closed links count as routes"):
        read("town-closed.inp")


def test_cells_are_read_as_their_formats_show_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["from", "to", "failure_rate (1/year)", "mttr"], [1, 1, 1, 8], [1, 2, 1, 30]):
        book.active.append(row)
    # The ends get a letter before them. A repair of 24 or more is shown in days, and else in hours.
    styles = {"A": '"R"0', "B": '"J"0', "D": '[>=24]0" d";0" h"'}
    for row in "23":
        for column, style in styles.items():
            book.active[column + row].number_format = style
    book.save(tmp_path / "net.xlsx")
    network = nr.read(tmp_path / "net.xlsx")
    assert network.node_ids == ("R1", "J1", "J2")
    repair_hours = [8760 * network.link_component(link).mttr for link in network.link_ids]
    assert repair_hours == close([8, 30 * 24])


@pytest.mark.parametrize("unit", ["1/km²/year", "1/km2/year", "/(km2 a)", "km-2 yr-1"])
def test_a_power_is_no_divisor(unit):
    with pytest.raises(nr.InputError, match="unknown unit of a rate"):
        nr.Component(failure_rate=f"1 {unit}")


@pytest.mark.parametrize(
    "column",
    [
        lambda number: [Decimal(number)],
        lambda number: [Fraction(number)],
        lambda number: pandas.Series([np.int32(number)], dtype=object),
        lambda number: pandas.Series([np.float32(number)], dtype=object),
        lambda number: pandas.arrays.SparseArray(np.array([number], np.float32)),
        lambda number: pandas.array([number], "Int64"),
        lambda number: pandas.Categorical([number]),
    ],
)
def test_a_headers_unit_holds_for_numbers_of_every_type(column):
    def component(**columns):
        frame = pandas.DataFrame({"from": ["a"], "to": ["b"], **columns})
        return nr.Network(frame).link_component(("a", "b"))

    rates = component(**{"failure_rate (1/year)": column(2), "mttr (h)": column(8)})
    assert rates.failure_rate == 2
    assert rates.mttr == close(8 / 8760)
    assert rates.time_unit == "year"
    assert component(**{"q (%)": column(5)}).q == close(0.05)


def test_a_duration_of_numpy_carries_its_unit():
    assert nr.Component(mttf="1 h", mttr=np.timedelta64(480, "m")).mttr == close(8)


def test_the_names_of_a_pandas_index_say_what_it_holds():
    frame = pandas.DataFrame({"id": [1, 0], "from": ["a", "b"], "to": ["b", "c"]})
    by_id = pandas.Series([0.5, 0.9]).rename_axis("id")
    assert nr.Network(frame, by_id).link_component(0).p == 0.5
    both = frame.set_index(["from", "to"]).assign(to=["b", "c"])
    assert nr.Network(both).ends(0) == ("b", "c")


def test_the_demand_multiplier_counts_on_request():
    with says("add up to 10.*average 25"):
        nr.read(FAULTS / "multiplier.inp")
    assert read("multiplier.inp", average_demand=True).node_attributes("A")["demand"] == 25
    assert read("multiplier.inp", average_demand=False).node_attributes("A")["demand"] == 10


def test_mean_demands_that_keep_the_total_but_change_an_index_are_pointed_out(write):
    # A depends on one pipe and B on two. Their base demands are 10 and 10, and their means 5 and
    # 15. So the lost demand grows from 10 + 2 * 10 to 5 + 2 * 15.
    model = "[JUNCTIONS]\nA 0 10 low\nB 0 10 high\n[RESERVOIRS]\nR 5\n[PIPES]\n1 R A\n2 A B\n"
    network = nr.read(write(f"{model}[PATTERNS]\nlow 0 1\nhigh 1\nhigh 2\n", "a.inp"), PIPE)
    with says("would be 1.17 times as large"):
        nr.supply(network)


@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_mean_demands_are_those_of_wntr(name):
    """WNTR averages over the first day only, so it is no peer for longer patterns."""
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(wntr_model(name)))
    expected = wntr.metrics.average_expected_demand(model)
    from_file = nr.read(wntr_model(name), average_demand=True)
    from_model = nr.from_wntr(model, average_demand=True)
    gallon_per_minute = 6.30902e-5  # in m3/s, which is WNTR's unit
    for network, unit in ((from_file, gallon_per_minute), (from_model, 1)):
        demands = [unit * network.node_attributes(node)["demand"] for node in expected.index]
        assert demands == close(expected.tolist(), 1e-6)


def test_throttle_valves_become_devices_on_request(write):
    model = "[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\n[RESERVOIRS]\nR 5\n[PIPES]\n1 R A\n2 B C\n"
    path = write(f"{model}[VALVES]\nV A B 100 TCV 0\n", "a.inp")
    with says("1 valve of the type TCV"):
        nr.read(path)
    segments = nr.segments(nr.read(path, isolation_valves=True))
    assert segments[segments.links["2"]].cut_off == ("B", "C")


@pytest.mark.parametrize("name", ["ref-off.m", "ref-no-gen.m"])
def test_a_reference_bus_needs_a_generator(name):
    """Only one of its two branches feeds the load, since the other leads to no generator."""
    assert nr.supply(read(name, PIPE)).saifi == close(0.1, 1e-3)


def test_matpower_loads_that_a_statement_scales_from_kilowatts():
    # A load of 0.5 MW is out for 0.8 hours a year.
    assert 8760 * nr.supply(read("loads-in-kw.m", PIPE)).unserved_demand == close(0.4, 1e-3)


def test_a_matpower_cell_may_be_a_fraction():
    assert read("fraction.m").node_attributes("2")["supply"] == close(50 / 3)


@pytest.mark.parametrize(
    ("name", "chance"),
    [
        ("dcline-direction.m", 0.9),  # the DC line leads away from the load
        ("dcline-limit.m", 0.9),  # the DC line carries only 20 MW
        ("mpc-switch.m", 0.99),  # the closed switch is a second route
    ],
)
def test_a_matpower_dc_line_or_switch_beside_a_branch(name, chance):
    assert nr.reliability(read(name, 0.9), nr.Delivers(50)).reliability == close(chance)


def test_matpower_statements_are_applied_or_pointed_out(write):
    case = (FAULTS / "loads-in-kw.m").read_text()
    power_factor = (
        "pf = 0.8;\n"
        "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(pf);\n"
        "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;"
    )
    scaled = nr.read(write(case + power_factor, "a.m"))
    assert scaled.node_attributes("2")["demand"] == close(0.5 * 0.8)
    with says("matrix 'storage' is not read"):
        nr.read(write(f"{case}mpc.storage = [2 1];", "a.m"))
    with says("line 16: this statement is not run"):
        nr.read(write(f"{case}if x, mpc.bus(:, PD) = mpc.bus(:, PD) * 2; end", "a.m"))


def test_nodes_are_placed_between_their_neighbours(write):
    links = write("from,to\na,b\nb,c\nc,d\n")
    nodes = write("id,x (km),y (km)\na,0,0\nb,,\nc,,\nd,0,6\n", "nodes.csv")
    per_km = nr.Component(failure_rate="1/km/year", mttr="1 h")
    with pytest.raises(nr.InputError, match="place_missing=True"):
        nr.read(links, per_km, node_file=nodes)
    with says("placed between its neighbours"):
        network = nr.read(links, per_km, node_file=nodes, place_missing=True)
    rates = [network.link_component(link).failure_rate for link in network.link_ids]
    assert rates == close([2, 2, 2])  # each link gets a third of the 6 km


def test_a_source_on_a_fragment_is_named_as_the_cause():
    network = nr.Network([("s", "t"), *((n, n + 1) for n in range(9))], 0.9)
    with says(r"\(10 in all\).*source lies on a fragment of 2 nodes"):
        nr.supply(network, ["s"])


def test_ids_cannot_start_a_formula_in_the_output(command):
    """A spreadsheet may split an unquoted cell at a carriage return or a semicolon."""
    call = ("supply", FAULTS / "inject.json", "--sources", "s")
    _, as_csv, _ = command(*call, "--csv")
    assert '"b\r=1+1"' in as_csv
    assert '"a;=1+1;"' in as_csv
    _, as_text, _ = command(*call)
    assert "\r" not in as_text


def test_saving_to_a_stream_appends(write):
    call = [sys.executable, "-m", "netrel", "convert", FAULTS / "ring.csv", "/dev/stdout"]
    log = write("earlier\n", "log")
    with log.open("a") as file:
        subprocess.run(call, stdout=file, check=True, cwd=ROOT)
    piped = subprocess.run(call, capture_output=True, text=True, check=True, cwd=ROOT).stdout
    assert log.read_text() == f"earlier\n{piped}"
    assert piped.startswith("id,from,to")


def test_no_table_is_saved_under_the_name_of_another_format(tmp_path):
    with pytest.raises(nr.InputError, match="does not write this format"):
        nr.write(read("ring.csv"), tmp_path / "out.parquet")


def rewritten(path, **changes):
    """Save a copy of a small workbook. `changes` has a function for some of its XML parts."""
    with (
        zipfile.ZipFile(FAULTS / "merged-header.xlsx") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            change = changes.get(name.rpartition("/")[2].removesuffix(".xml"), bytes)
            new.writestr(name, change(old.read(name)))
    return path


def with_rows(rows):
    """Return a change for `rewritten` that appends the XML of rows to a sheet."""
    return lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>")


def test_blank_cells_far_to_the_right_are_no_columns(tmp_path):
    rows = b"".join(b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (n, n) for n in range(4, 7000))
    assert len(nr.read(rewritten(tmp_path / "a.xlsx", sheet1=with_rows(rows))).link_ids) == 1


@pytest.mark.memory
def test_limits_are_checked_while_reading(write, tmp_path):
    wide = with_rows(b"<row>" + b"<c><v>1</v></c>" * 3_000_000 + b"</row>")
    sheet = b'<sheet name="again" sheetId="2" r:id="rId1"/></sheets>'
    paths = [
        rewritten(tmp_path / "wide.xlsx", sheet1=wide),
        rewritten(tmp_path / "shared.xlsx", workbook=lambda xml: xml.replace(b"</sheets>", sheet)),
        write("from,to\na,b\n" + "," * 30_000_000 + "\n"),
        write("from,to," + ",".join(f"c{n}" for n in range(1002)) + "\na,b\n", "wide.csv"),
        write("mpc.bus = [" + "1 " * 1001 + "];\nmpc.branch = [];", "wide.m"),
    ]
    code = f"""
        import json, re, netrel
        errors = []
        for path in {list(map(str, paths))}:
            try:
                netrel.read(path)
            except netrel.InputError as error:
                errors.append(str(error))
        status = open("/proc/self/status").read()
        print(json.dumps([errors, int(re.search(r"VmHWM:\\s*(\\d+)", status)[1])]))
    """
    _, output, _ = run_python(code)
    errors, peak_kilobytes = json.loads(output)
    # The second file has two sheets in one part. The others are over the limit of 1,000 columns.
    assert ["share one part" in text for text in errors] == [False, True, False, False, False]
    assert ["1,000" in text for text in errors] == [True, False, True, True, True]
    assert peak_kilobytes < 500_000

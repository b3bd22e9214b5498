"""Results show hours a year, names and assumptions, whatever their unit of time."""

import csv
import io
import json
import pickle
import re

import networkx as nx
import pytest

import netrel as nr


def town(unit="year", mttr="6 h"):
    graph = nx.Graph([("t", "a")])
    graph.nodes["t"].update(source=True, type="tank", name="Hill <Tank>")
    graph.nodes["a"].update(customers=40, label="School")
    pipe = nr.Component(failure_rate="0.5/year", mttr=mttr)
    return nr.Network(graph, pipe, time_unit=unit, devices=[nr.Device(("t", "a"), "t")])


def improve(network):
    better = nr.Component(failure_rate="0.25/year", mttr="6 h")
    return nr.improve(network, [nr.Option("renew", 1, links=better)], 1)


def availability(network):
    return nr.availability(network, nr.Supplied(["t"]))


SOURCE = "t (Hill <Tank>)", "tanks never run dry"
SEGMENT = "a failure takes its whole segment out"
EXPECTED = {
    nr.supply: (
        "3.00 hours a year",
        "0.500 a year",
        "6.00 hours",
        "3.47 nines",
        "School",
        SEGMENT,
        *SOURCE,
    ),
    nr.supply_importance: (
        "SAIDI saved (h/year)",
        "3.00",
        "0.500",
        "'customers'",
        SEGMENT,
        *SOURCE,
    ),
    improve: ("from 3.00 to 1.50 hours a year, 50.0% less", SEGMENT, *SOURCE),
    nr.pairs: ("a (School)", "out (h/year)", "3.00", "0.500", "6.00", "3.47", SEGMENT),
    nr.segments: ("failures (1/year)", "0.500", "a (School)", *SOURCE),
    nr.reliability: ("3.00 hours a year", "3.47 nines", SEGMENT),
    nr.importance: ("3.00 hours a year", "3.47 nines", SEGMENT),
    availability: ("3.00 hours a year", "0.500 a year", "6.00 hours", "3.47 nines", *SOURCE),
}


@pytest.mark.parametrize("unit", ["year", "hour"])
@pytest.mark.parametrize("analysis", EXPECTED, ids=lambda analysis: analysis.__name__)
def test_text_and_html(analysis, unit):
    result = pickle.loads(pickle.dumps(analysis(town(unit))))
    page = result._repr_html_()
    assert "<Tank>" not in page
    for words in EXPECTED[analysis]:
        assert words in repr(result)
        assert words.replace("'", "&#x27;").replace("<", "&lt;").replace(">", "&gt;") in page


def test_short_times_are_in_minutes():
    assert "30.0 minutes a year" in repr(nr.supply(town(mttr="1 h")))


def test_without_units_none_are_made_up():
    text = repr(nr.supply(nr.Network([("s", "a")], nr.Component(mttf=9, mttr=1)), ["s"]))
    assert "year" not in text
    assert "no devices were given" in text
    assert "one at each node that is no source" in text


def test_a_network_that_never_fails():
    network = town().replace(links=nr.Component(failure_rate="0/year", mttr="1 h"))
    for analysis in (nr.supply, nr.supply_importance, nr.pairs, availability):
        assert "nan" not in repr(analysis(network))


@pytest.mark.parametrize("name", ["supply", "availability"])
def test_the_terminal_has_each_figure_once_and_json_keeps_its_keys(command, name):
    path = nr.datasets.path("water-town")
    text, found = command(name, path)[1], json.loads(command(name, path, "--json")[1])
    keys = ["saidi_hours", "time_unit"] if name == "supply" else ["time_unit"]
    assert not re.search(r"(?m)^(sai[df]i|caidi|asai|unavailability|frequency|mean_down)", text)
    assert set(keys) <= set(found)
    assert not [key for key in found if key.startswith("_")]


def test_a_figure_at_one_time_is_not_quoted_as_hours():
    for analysis in (nr.reliability, nr.importance, nr.availability):
        text = repr(analysis(town(), t=1))
        assert "hours a year" not in text
        assert bool(re.search("repairs +none", text)) == (analysis is not nr.availability)


def test_no_outage_seen_is_no_outage_of_no_length():
    text = repr(nr.simulate(town(), horizon=1e-4, runs=10, seed=1, carry_on=True))
    assert "Out of service  0 hours a year, between 0 and" in text
    assert not re.search("Mean outage|100%", text)


def test_a_remark_in_a_header_is_no_unit(write):
    nodes = write("id,source,demand (2030/31)\nt,yes,\na,,2\n", "nodes.csv")
    assert "2030" not in repr(nr.supply(nr.read(write("t a 0.5\n"), node_file=nodes)))


def test_an_estimate_is_quoted_with_its_interval():
    found = nr.simulate(town(), horizon=20, runs=500, seed=1, carry_on=True)
    low, high = re.search(r"hours a year, between (\S+) and (\S+)", repr(found)).groups()
    assert float(low) < 3 < float(high)


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        ("MW", "6.00 MWh a year"),
        ("mw", "6.00 MWh a year"),
        ("kva", "0.000685 kva on average"),
        ("kW", "0.00600 MWh a year"),
        ("m3/h", "6.00 m3 a year"),
        ("L/s", "21.6 m3 a year"),
        ("GPM", "1.36 m3 a year"),
        ("MVA", "0.000685 MVA on average"),
    ],
)
def test_unserved_demand_has_its_unit(write, unit, words):
    """A demand of 2 goes without for three hours a year."""
    nodes = write(f"id,source,demand ({unit})\nt,yes,\na,,2\n", "nodes.csv")
    pipe = nr.Component(failure_rate="0.5/year", mttr="6 h")
    network = nr.read(write("t a\n"), pipe, node_file=nodes)
    for name in ("saved.csv", "saved.json"):
        nr.write(network, saved := nodes.with_name(name))
        assert words in repr(nr.supply(nr.read(saved)))
    for same in (network, nr.Network(network.to_networkx()), network.replace(add=[])):
        for analysis in (nr.supply, nr.supply_importance, nr.flow_availability):
            assert words in repr(analysis(same))


def test_demands_are_converted_to_the_unit_of_an_epanet_file(write):
    model = "[RESERVOIRS]\nr 9\n[JUNCTIONS]\na 0 1\nb 0 1\n[PIPES]\n1 r a\n2 a b\n"
    path = write(model + "[OPTIONS]\nUNITS LPS\n", "model.inp")
    network = nr.read(path, 0.5, node_file=write("id,demand (m3/h)\nb,36\n"))
    assert [network.node_attributes(node)["demand"] for node in "ab"] == [1, 10]
    assert re.search("demand_unit +L/s", repr(nr.supply(network)))
    nodes = write("id,demand\nb,36\n")
    assert nr.read(path, 0.5, node_file=nodes, units={"demand": "m3/h"}) == network
    own = write("id,demand (m3/h)\nb,36\n", "own.csv")
    with pytest.warns(nr.NetrelWarning, match="this column is read in m3/h"):
        assert nr.read(path, 0.5, node_file=own, units={"demand": "L/s"}) == network
    with pytest.warns(nr.NetrelWarning, match="no unit, and are added to others in L/s"):
        plain = nr.read(path, 0.5, node_file=nodes)
    assert "demand_unit" not in repr(nr.supply(plain))


@pytest.mark.parametrize("unit", ["year", "hour"])
def test_csv_names_its_units(command, tmp_path, unit):
    nr.write(town(), path := tmp_path / "town.json")
    for name, *options in (["supply"], ["availability"], ["pairs"], ["supply", "--importance"]):
        text = command(name, path, *options, "--time-unit", unit, "--csv")[1]
        last = list(csv.DictReader(io.StringIO(text)))[-1]
        assert last["time_unit"] == unit
        hours = last["saidi_hours" if options else "unavailability_hours"]
        assert float(hours) == pytest.approx(8760 * 6 / (2 * 8760 + 6))


def test_a_level_of_flow_is_stated_with_its_unit(command, write):
    header = "element,id,from,to,mttf (h),mttr (h),source,demand (kW)\n"
    path = write(header + "link,l,t,a,9,1,,\nnode,t,,,,,yes,\nnode,a,,,,,,2\n")
    assert "at least 2 kW" in command("reliability", path, "--delivers", 2)[1]
    assert "at least" not in command("flow", path)[1]
    row = next(csv.DictReader(io.StringIO(command("flow", path, "--importance", 2, "--csv")[1])))
    assert (float(row["level"]), row["demand_unit"]) == (2, "kW")


def test_only_the_whole_is_a_hundred_per_cent():
    line = nr.Network([("s", "a")], nr.Component(failure_rate="1/h", mttr="1 h"))
    for p, words in ((0.75, "50.0% less"), (0.9999, "over 99.9% less"), (1, "100% less")):
        pipe = nr.Component(failure_rate=f"{(1 - p) / p}/h", mttr="1 h")
        assert words in repr(nr.improve(line, [nr.Option("x", 1, links=pipe)], 1, ["s"]))
    sound = nr.Option("x", 1, links=nr.Component(failure_rate="1e-20/h", mttr="1 h"))
    assert "over 99.9% less" in repr(nr.improve(line, [sound], 1, ["s"]))


@pytest.mark.parametrize("analysis", [nr.supply, nr.supply_importance])
def test_probabilities_lead_with_a_sentence(analysis):
    network = town().replace(links=0.75)
    assert repr(analysis(network)).startswith("10.0 of 40 customers are cut off, on average\n")
    assert "25.0% of the weight is cut off" in repr(analysis(network, weight={"a": 3}))


def test_csv_ends_with_the_names(command, tmp_path):
    nr.write(town(), path := tmp_path / "town.json")
    (pair,) = csv.DictReader(io.StringIO(command("pairs", path, "--csv")[1]))
    assert list(pair.items())[-2:] == [("from_name", "Hill <Tank>"), ("to_name", "School")]
    nodes = csv.DictReader(io.StringIO(command("supply", path, "--csv")[1]))
    assert {row["id"]: row["name"] for row in nodes} == {"t": "Hill <Tank>", "a": "School"}


def test_a_note_is_told_from_a_warning(command, write, tmp_path):
    links = write("from,to,material\ns,a,iron\nb,c,iron\n")
    rates = write("material,mttf (h),mttr (h)\niron,99,1\nclay,9,1\n", "rates.csv")
    study = links, "--rates", rates, "--sources", "s"
    note, warning = command("supply", *study)[2].splitlines()
    assert re.match("netrel: note: .* this row matches no link", note)
    assert warning.startswith("netrel: warning: some nodes are never supplied")
    command("report", *study, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert ">warning</a> at the end" in page
    assert "this row matches no link" in page.partition("<h3>Notes</h3>")[2]


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("unit", ["", " h"])
def test_what_follows_from_a_loose_estimate_has_an_interval_or_is_left_out(unit):
    pipe = nr.Component(mttf=f"9{unit}", mttr=f"1{unit}") if unit else nr.Component(mttf=9, mttr=1)
    network, few = nr.Network(nx.complete_graph(5), pipe), {"method": "sampling", "samples": 64}
    pattern = r"Mean outage .* between (\S+) and (\S+)|(?:mean_down|caidi)_interval +\[(.*), (.*)\]"
    for analysis, field in ((nr.availability, "mean_down"), (nr.supply, "caidi")):
        question = [network, [0]] if analysis is nr.supply else [network]
        found = re.search(pattern, repr(analysis(*question, seed=1, **few)))
        low, high = map(float, filter(None, found.groups()))
        assert low < getattr(analysis(*question), field) < high
    network = network.replace(risks=[nr.Risk("duct", pipe, [(0, 1)])])  # so it is not steered
    for found in (nr.pairs(network, seed=1, **few), nr.importance(network, seed=1, **few)):
        assert "? stands for a figure that rests on too loose an estimate" in repr(found)
    assert "?" not in repr(nr.pairs(network)) + repr(nr.importance(network))


def test_rates_and_periods_at_one_time_have_their_units():
    assert re.search(
        r"frequency +0.500 a year\n.*\nmean_down +6.00 hours", repr(nr.availability(town(), t=1))
    )
    assert "mean outage (h)" in repr(nr.availability(town(), t=[1, 2]))

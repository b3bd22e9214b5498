"""Results show hours a year, names and assumptions, whatever their unit of time."""

import csv
import html
import io
import json
import pickle
import re
from functools import partial

import networkx as nx
import pytest

import netrel as nr


def records(csv_text):
    return list(csv.DictReader(io.StringIO(csv_text)))


def town(unit="year", mttr="6 h"):
    """Return a tank that feeds a school by one pipe, which is out for 0.5 * 6 = 3 hours a year."""
    graph = nx.Graph([("t", "a")])
    graph.nodes["t"].update(source=True, type="tank", name="Hill <Tank>")
    graph.nodes["a"].update(customers=40, label="School")
    pipe = nr.Component(failure_rate="0.5/year", mttr=mttr)
    return nr.Network(graph, pipe, time_unit=unit, devices=[nr.Device(("t", "a"), "t")])


def improve(network):
    """Return the plan that halves the pipe's failure rate."""
    better = nr.Component(failure_rate="0.25/year", mttr="6 h")
    return nr.improve(network, [nr.Option("renew", 1, links=better)], 1)


def availability(network):
    return nr.availability(network, nr.Supplied(["t"]))


SOURCE = "t (Hill <Tank>)", "tanks never run dry"
SEGMENT = "a failure takes its whole segment out"
# The phrases that each analysis must show for `town`.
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
def test_text_and_html_show_hours_names_and_assumptions(analysis, unit):
    result = pickle.loads(pickle.dumps(analysis(town(unit))))
    page = result._repr_html_()
    assert "<Tank>" not in page
    for words in EXPECTED[analysis]:
        assert words in repr(result)
        assert html.escape(words) in page


def test_short_times_are_in_minutes():
    assert "30.0 minutes a year" in repr(nr.supply(town(mttr="1 h")))


def test_without_units_none_are_made_up():
    text = repr(nr.supply(nr.Network([("s", "a")], nr.Component(mttf=9, mttr=1)), ["s"]))
    assert "year" not in text
    assert "no devices were given" in text
    assert "one at each node that is no source" in text


def test_a_network_that_never_fails_shows_no_nan():
    network = town().replace(links=nr.Component(failure_rate="0/year", mttr="1 h"))
    for analysis in (nr.supply, nr.supply_importance, nr.pairs, availability):
        assert "nan" not in repr(analysis(network))


@pytest.mark.parametrize("name", ["supply", "availability"])
def test_the_terminal_has_each_figure_once_and_json_keeps_its_keys(command, name):
    path = nr.datasets.path("water-town")
    _, text, _ = command(name, path)
    _, json_text, _ = command(name, path, "--json")
    fields = json.loads(json_text)
    keys = ["saidi_hours", "time_unit"] if name == "supply" else ["time_unit"]
    assert not re.search(r"(?m)^(sai[df]i|caidi|asai|unavailability|frequency|mean_down)", text)
    assert set(keys) <= set(fields)
    assert not [key for key in fields if key.startswith("_")]


def test_a_figure_at_one_time_is_not_quoted_as_hours():
    for analysis in (nr.reliability, nr.importance, nr.availability):
        text = repr(analysis(town(), t=1))
        assert "hours a year" not in text
        assert bool(re.search("repairs +none", text)) == (analysis is not nr.availability)


def test_without_a_simulated_outage_only_an_upper_bound_is_stated():
    text = repr(nr.simulate(town(), horizon=1e-4, runs=10, seed=1, carry_on=True))
    assert "Out of service  0 hours a year, between 0 and" in text
    assert not re.search("Mean outage|100%", text)


def test_a_remark_in_a_header_is_no_unit(write):
    nodes = write("id,source,demand (2030/31)\nt,yes,\na,,2\n", "nodes.csv")
    assert "2030" not in repr(nr.supply(nr.read(write("t a 0.5\n"), node_file=nodes)))


def test_an_estimate_is_quoted_with_its_interval():
    result = nr.simulate(town(), horizon=20, runs=500, seed=1, carry_on=True)
    low, high = re.search(r"hours a year, between (\S+) and (\S+)", repr(result)).groups()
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
        saved = nodes.with_name(name)
        nr.write(network, saved)
        assert words in repr(nr.supply(nr.read(saved)))
    for same in (network, nr.Network(network.to_networkx()), network.replace(add=[])):
        for analysis in (nr.supply, nr.supply_importance, nr.flow_availability):
            assert words in repr(analysis(same))


def test_demands_are_converted_to_the_unit_of_an_epanet_file(write):
    model = "[RESERVOIRS]\nr 9\n[JUNCTIONS]\na 0 1\nb 0 1\n[PIPES]\n1 r a\n2 a b\n"
    path = write(model + "[OPTIONS]\nUNITS LPS\n", "model.inp")
    network = nr.read(path, 0.5, node_file=write("id,demand (m3/h)\nb,36\n"))
    demands = [network.node_attributes(node)["demand"] for node in "ab"]
    assert demands == [1, 10]  # 36 m3/h in L/s
    assert re.search("demand_unit +L/s", repr(nr.supply(network)))
    nodes = write("id,demand\nb,36\n")
    assert nr.read(path, 0.5, node_file=nodes, units={"demand": "m3/h"}) == network
    with_unit = write("id,demand (m3/h)\nb,36\n", "with_unit.csv")
    with pytest.warns(nr.NetrelWarning, match="this column is read in m3/h"):
        assert nr.read(path, 0.5, node_file=with_unit, units={"demand": "L/s"}) == network
    with pytest.warns(nr.NetrelWarning, match="no unit, and are added to others in L/s"):
        plain = nr.read(path, 0.5, node_file=nodes)
    assert "demand_unit" not in repr(nr.supply(plain))


@pytest.mark.parametrize("unit", ["year", "hour"])
def test_csv_names_its_units(command, tmp_path, unit):
    path = tmp_path / "town.json"
    nr.write(town(), path)
    for name, *options in (["supply"], ["availability"], ["pairs"], ["supply", "--importance"]):
        _, text, _ = command(name, path, *options, "--time-unit", unit, "--csv")
        last = records(text)[-1]
        assert last["time_unit"] == unit
        hours = last["saidi_hours" if options else "unavailability_hours"]
        # The pipe is down for 6 hours after every two years in service.
        assert float(hours) == pytest.approx(8760 * 6 / (2 * 8760 + 6))


def test_a_level_of_flow_is_stated_with_its_unit(command, write):
    header = "element,id,from,to,mttf (h),mttr (h),source,demand (kW)\n"
    path = write(header + "link,l,t,a,9,1,,\nnode,t,,,,,yes,\nnode,a,,,,,,2\n")
    _, reliability_text, _ = command("reliability", path, "--delivers", 2)
    assert "at least 2 kW" in reliability_text
    _, flow_text, _ = command("flow", path)
    assert "at least" not in flow_text
    _, ranking, _ = command("flow", path, "--importance", 2, "--csv")
    row = records(ranking)[0]
    assert float(row["level"]) == 2
    assert row["demand_unit"] == "kW"


def test_a_fall_is_100_percent_only_if_nothing_is_left():
    line = nr.Network([("s", "a")], nr.Component(failure_rate="1/h", mttr="1 h"))
    # The link is up half of the time, and the option raises that share to p.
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
    path = tmp_path / "town.json"
    nr.write(town(), path)
    _, pairs_text, _ = command("pairs", path, "--csv")
    (pair,) = records(pairs_text)
    assert list(pair.items())[-2:] == [("from_name", "Hill <Tank>"), ("to_name", "School")]
    _, supply_text, _ = command("supply", path, "--csv")
    nodes = records(supply_text)
    assert {row["id"]: row["name"] for row in nodes} == {"t": "Hill <Tank>", "a": "School"}


def test_a_note_is_told_from_a_warning(command, write, tmp_path):
    links = write("from,to,material\ns,a,iron\nb,c,iron\n")
    rates = write("material,mttf (h),mttr (h)\niron,99,1\nclay,9,1\n", "rates.csv")
    study = links, "--rates", rates, "--sources", "s"
    _, _, errors = command("supply", *study)
    note, warning = errors.splitlines()
    assert re.match("netrel: note: .* this row matches no link", note)
    assert warning.startswith("netrel: warning: some nodes are never supplied")
    command("report", *study, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert ">warning</a> at the end" in page
    assert "this row matches no link" in page.partition("<h3>Notes</h3>")[2]


FEW_SAMPLES = {"method": "sampling", "samples": 64, "seed": 1}
with_and_without_units = pytest.mark.parametrize(
    "pipe", [nr.Component(mttf=9, mttr=1), nr.Component(mttf="9 h", mttr="1 h")], ids=["plain", "h"]
)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@with_and_without_units
@pytest.mark.parametrize(
    ("analysis", "field"),
    [(nr.availability, "mean_down"), (partial(nr.supply, sources=[0]), "caidi")],
)
def test_a_mean_outage_from_few_samples_has_an_interval(pipe, analysis, field):
    network = nr.Network(nx.complete_graph(5), pipe)
    with_units = r"Mean outage .* between (\S+) and (\S+)"
    without_units = r"(?:mean_down|caidi)_interval +\[(.*), (.*)\]"
    match = re.search(f"{with_units}|{without_units}", repr(analysis(network, **FEW_SAMPLES)))
    low, high = map(float, filter(None, match.groups()))
    exact = getattr(analysis(network), field)
    assert low < exact < high


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@with_and_without_units
@pytest.mark.parametrize("analysis", [nr.pairs, nr.importance])
def test_a_table_leaves_out_what_rests_on_a_loose_estimate(pipe, analysis):
    # The risk rules out importance sampling, which would be precise even with these few samples.
    network = nr.Network(nx.complete_graph(5), pipe, risks=[nr.Risk("duct", pipe, [(0, 1)])])
    legend = "? stands for a figure that rests on too loose an estimate"
    assert legend in repr(analysis(network, **FEW_SAMPLES))
    assert "?" not in repr(analysis(network))


def test_rates_and_periods_at_one_time_have_their_units():
    at_one_time = repr(nr.availability(town(), t=1))
    assert re.search(r"frequency +0.500 a year\n.*\nmean_down +6.00 hours", at_one_time)
    assert "mean outage (h)" in repr(nr.availability(town(), t=[1, 2]))

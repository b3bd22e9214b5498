"""What the page says."""

import json
import re
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import warn
from netrel.output.numbers import written_out
from netrel.output.report import findings
from netrel.output.report.scales import CLASSES, class_limits

LINE = [("s", "a"), ("a", "b")]
YEARLY = nr.Component(failure_rate="1/year", mttr="8 h")
MINUTES = 525_600  # in a year


class Page:
    """A saved report: its `html`, its visible `text`, and the `data` for its script."""

    def __init__(self, path):
        self.html = path.read_text("utf-8")
        shown, _, rest = self.html.partition('<script type="application/json" id="figures">')
        self.data = json.loads(rest.partition("</script>")[0])
        self.text = " ".join(re.sub("<[^>]*>", " ", shown.partition("<body>")[2]).split())

    def column(self, table, name):
        """Return a column in the order shown, as numbers if it has any, or else as texts."""
        listing = self.data["tables"][table]
        (column,) = (column for column in listing["columns"] if column["name"] == name)
        cells = column["keys"] or column["texts"]
        return [cells[row] for row in listing["order"]]


@pytest.fixture
def page(tmp_path):
    """A function that takes the arguments of `report` but the path, and returns the `Page`."""

    def make(network, *sources, **more):
        nr.report(network, tmp_path / "page.html", *sources, **more)
        return Page(tmp_path / "page.html")

    return make


@pytest.mark.parametrize("unit", ["year", "hour"])
def test_figures_are_in_hours_and_years_whatever_the_unit(page, unit):
    report = page(nr.Network(LINE, YEARLY, time_unit=unit), ["s"], method="single-fault")
    # Node a depends on one link and node b on two, each of which is out for 8 hours a year.
    assert "12.0 hours a year" in report.text
    assert "1.50 a year" in report.text
    assert "leaves out failures that overlap" in report.text
    assert report.column("nodes", "Node") == ["b", "a"]
    assert report.column("nodes", "Without supply") == pytest.approx([16, 8])
    assert report.column("nodes", "Interruptions") == pytest.approx([2, 1])
    assert report.column("nodes", "Mean outage") == pytest.approx([8, 8])
    assert report.column("elements", "Outage saved") == pytest.approx([480, 240])
    assert report.column("data", "Mean repair") == [None, pytest.approx(8)]


def test_no_unit_is_made_up(page):
    plain = page(nr.Network(LINE, nr.Component(mttf=9, mttr=1)), ["s"]).text
    chances = page(nr.Network(LINE, 0.9), ["s"]).text
    # The two nodes are cut off with the chances 0.1 and 0.19.
    assert "14.5% of the time" in plain
    assert "14.5% chance" in chances
    assert "Interruptions" not in chances
    assert not re.search("hour|year", plain + chances)


def test_the_tables_agree_with_the_analyses(page, town):
    report = page(town)
    ranking = nr.supply_importance(town, per="km")
    assert "R1 (Lake Reservoir)" in report.text
    assert f"netrel {nr.__version__}" in report.text
    links = report.column("elements", "Element")
    assert links == ranking.links.ranked("saidi_per_unit")
    per_km = [ranking.links[link].saidi_per_unit * MINUTES for link in links]
    assert report.column("elements", "Saved per km") == pytest.approx(per_km, rel=1e-6)
    most = max(segment.customers for segment in nr.segments(town))
    assert report.column("segments", "Customers cut off")[0] == most


def test_the_map_marks_the_sources_of_the_analysis(page, town):
    assert page(town, iter(["J3"])).data["map"]["sources"] == [town.node_ids.index("J3")]


def test_risks_and_failing_nodes_are_ranked(page):
    net = nr.Network(LINE, 0.99, {"a": 0.9}, risks=[nr.Risk("flood", 0.5, LINE)])
    assert page(net, ["s"]).column("elements", "Element") == ["flood", "a", "s-a", "a-b"]


def test_a_network_that_never_fails_gets_a_page(page):
    assert "without supply for 0%" in page(nr.Network(LINE, 1.0), ["s"]).text


def test_warnings_are_raised_once_and_stand_on_the_page(page):
    graph = nx.Graph(LINE)
    graph.add_node("island")
    with pytest.warns(nr.NetrelWarning, match="island") as caught:
        report = page(nr.Network(graph, YEARLY), ["s"])
    assert [warning.filename for warning in caught] == [__file__]
    assert "island" in report.text.partition("Warnings")[2]
    # The source has no colour, a and b lie at the ends of the scale, and the island beyond it.
    assert report.data["map"]["views"]["nodes"]["classes"] == [-1, 0, CLASSES - 1, CLASSES]


def test_a_sample_states_its_error(page):
    net = nr.Network(nx.complete_graph(5), 0.6)
    report = page(net, [0], method="sampling", samples=2000, seed=1, max_time=30)
    assert "With 95% confidence, the average lies between" in report.text
    assert min(report.column("nodes", "Error ±")) > 0


def test_a_ranking_that_is_too_large_falls_back_and_says_so(page, monkeypatch):
    def limited(*given, method, **more):
        if method != "single-fault":
            raise nr.TooLargeError("it is too wide", "Raise it")
        return nr.supply_importance(*given, method, **more)

    monkeypatch.setattr(findings, "supply_importance", limited)
    with pytest.warns(nr.NetrelWarning, match="too wide"):
        assert "ranking comes from counting one" in page(nr.Network(LINE, 0.9), ["s"]).text


def test_the_plan_says_what_to_buy_and_what_it_gains(page):
    loop = nr.Option("loop", 3, add=[("s", "b", {"p": 0.9})])
    renew = nr.Option("renew", 2, links={("s", "a"): 0.99})
    report = page(nr.Network(LINE, 0.9), ["s"], options=iter([renew, loop]), budget=4)
    assert "Spend 3 of the budget of 4 on loop" in report.text
    assert "from 14.5 to 1.90%" in report.text
    assert report.column("options", "Option") == ["loop", "renew"]
    unlimited = page(nr.Network(LINE, 0.9), ["s"], options=[loop, renew], budget=np.inf)
    assert "on loop, renew" in unlimited.text


def test_labels_stay_text(hostile_page):
    html = hostile_page.read_text()
    assert "<img" not in html
    assert "<!--" not in html
    assert html.count("</script>") == 2  # those of the page's data and of its script


def test_refusals_leave_no_file(tmp_path, town):
    with pytest.raises(nr.InputError, match="both options and a budget"):
        nr.report(town, tmp_path / "page.html", budget=5)
    with pytest.raises(OSError, match="folder does not exist"):
        nr.report(town, tmp_path / "absent" / "page.html")
    with pytest.raises(nr.InputError, match="expected a Network"):
        nr.report("town.csv", tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


def test_numbers_are_rounded_for_reading():
    values = 1234.5, 0.99996, 0.012345, 2e-9, np.inf
    assert list(map(written_out, values)) == ["1,234", "1.00", "0.0123", "2.00e-09", "endless"]


def test_the_colour_classes_have_round_limits():
    assert class_limits(np.array([1.0, 5, 13])) == [6, 8, 10, 12]
    assert class_limits(np.array([1.0, 1, 1, 145])) == [10, 20, 50, 100]


@pytest.fixture
def files(write):
    """The paths of a network, of a table of options, and of a table that lists no devices."""
    return SimpleNamespace(
        net=write("id,from,to,p\nL1,s,a,0.9\nL2,a,b,0.9\n", "net.csv"),
        offers=write("name,cost,from,to,p\nloop,3,s,b,0.9\n", "offers.csv"),
        valves=write("link,node\n", "valves.csv"),
    )


def test_the_commands_page_names_its_files_but_not_their_folder(command, files, tmp_path):
    target = tmp_path / "page.html"
    call = "report", files.net, "--sources", "s", "--device-file", files.valves, "--output", target
    status, _, errors = command(*call, "--options", files.offers, "--budget", 4)
    assert status == 0
    report = Page(target)
    assert "on loop" in report.text
    assert "read from net.csv, valves.csv, offers.csv" in report.text
    assert "lists no devices" in report.text
    assert str(tmp_path) not in report.html
    assert errors.count("lists no devices") == 1


def test_the_command_refuses_a_plan_without_a_budget_and_a_wrong_page(command, files, tmp_path):
    call = "report", files.net, "--sources", "s", "--output"
    status, _, _ = command(*call, tmp_path / "page.html", "--options", files.offers)
    assert status == 1

    status, _, errors = command(*call, files.net)
    assert status == 1
    assert "must end in .html" in errors

    misnamed = files.offers.rename(tmp_path / "offers.html")
    status, _, errors = command(*call, misnamed, "--options", misnamed, "--budget", 4)
    assert status == 1
    assert "would replace" in errors


def test_a_warning_on_the_commands_page_names_the_option(command, files, tmp_path, monkeypatch):
    def warning_supply(*arguments, **keywords):
        warn(Message("raise ", Argument("samples")))
        return nr.supply(*arguments, **keywords)

    monkeypatch.setattr(findings, "supply", warning_supply)
    target = tmp_path / "page.html"
    _, _, errors = command("report", files.net, "--sources", "s", "--output", target)
    assert "raise --samples" in errors
    assert "raise --samples" in Page(target).text


def test_jinja_is_imported_only_to_save_a_page():
    code = "import sys, netrel.cli; assert callable(netrel.report) and 'jinja2' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_loose_estimates_are_not_stated_as_facts(tmp_path):
    network = nr.Network(nx.complete_graph(5), nr.Component(mttf="9 h", mttr="1 h"))
    few_samples = {"method": "sampling", "samples": 8, "seed": 1}
    network = network.replace(
        risks=[nr.Risk("duct", nr.Component(mttf="99 h", mttr="1 h"), [(0, 1)])]
    )
    nr.report(network, tmp_path / "page.html", [0], **few_samples)
    text = (tmp_path / "page.html").read_text()
    for words in ("without supply for between", "which node is served worst", "ASAI, between"):
        assert words in text
    ranking = nr.supply_importance(network, [0], **few_samples)
    low, high = ranking.saidi_interval
    assert low < nr.supply(network, [0]).saidi < high
    assert "(SAIDI), between" in repr(ranking)


def test_a_plan_of_suggestions(town, tmp_path):
    nr.report(town, tmp_path / "page.html", suggest={"kind": "valves", "count": 2, "cost": 6000})
    page = (tmp_path / "page.html").read_text()
    assert "is to spend 12,000 on 2 new valves" in page
    assert "best choice that was found among the" in page
    assert '<button type="button">Material</button>' in page
    with pytest.raises(nr.InputError, match="a key of suggest"):
        nr.report(town, tmp_path / "page.html", suggest={"number": 2})


def test_automated_devices_are_not_called_new(page):
    links = [("s", "a"), ("a", "b"), ("b", "c")]
    devices = [
        nr.Device(("s", "a"), "s", "breaker", switching_time="1 h"),
        nr.Device(("a", "b"), "a", "switch", switching_time="1 h"),
        nr.Device(("b", "c"), "b", "switch", switching_time="1 h"),
    ]
    feeder = nr.Network(links, YEARLY, devices=devices)
    report = page(feeder, ["s"], suggest={"kind": "automation", "count": 3}, method="single-fault")
    assert "on remote control of 3 devices" in report.text

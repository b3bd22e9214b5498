"""What the page says."""

import json
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel.cli import main
from netrel.output.numbers import written_out as figure
from netrel.output.report import findings
from netrel.output.report.scales import CLASSES, class_limits

LINE = [("s", "a"), ("a", "b")]
YEARLY = nr.Component(failure_rate="1/year", mttr="8 h")


class Page:
    def __init__(self, path):
        self.html = path.read_text("utf-8")
        shown, _, rest = self.html.partition('<script type="application/json" id="figures">')
        self.data = json.loads(rest.partition("</script>")[0])
        self.text = " ".join(re.sub("<[^>]*>", " ", shown.partition("<body>")[2]).split())

    def column(self, table, name):
        own = self.data["tables"][table]
        (column,) = (column for column in own["columns"] if column["name"] == name)
        return [(column["keys"] or column["texts"])[row] for row in own["order"]]


@pytest.fixture
def page(tmp_path):
    def make(network, *sources, **more):
        nr.report(network, tmp_path / "page.html", *sources, **more)
        return Page(tmp_path / "page.html")

    return make


@pytest.mark.parametrize("unit", ["year", "hour"])
def test_figures_are_in_hours_and_years_whatever_the_unit(page, unit):
    found = page(nr.Network(LINE, YEARLY, time_unit=unit), ["s"], method="single-fault")
    assert "12.0 hours a year" in found.text
    assert "1.50 a year" in found.text
    assert "leaves out failures that overlap" in found.text
    assert found.column("nodes", "Node") == ["b", "a"]
    assert found.column("nodes", "Without supply") == pytest.approx([16, 8])
    assert found.column("nodes", "Interruptions") == pytest.approx([2, 1])
    assert found.column("nodes", "Mean outage") == pytest.approx([8, 8])
    assert found.column("elements", "Outage saved") == pytest.approx([480, 240])
    assert found.column("data", "Mean repair") == [None, pytest.approx(8)]


def test_no_unit_is_made_up(page):
    plain = page(nr.Network(LINE, nr.Component(mttf=9, mttr=1)), ["s"]).text
    chances = page(nr.Network(LINE, 0.9), ["s"]).text
    assert "14.5% of the time" in plain
    assert "14.5% chance" in chances
    assert "Interruptions" not in chances
    assert not re.search("hour|year", plain + chances)


def test_the_town(page, town):
    found, ranking = page(town), nr.supply_importance(town, per="km")
    assert "R1 (Lake Reservoir)" in found.text
    assert f"netrel {nr.__version__}" in found.text
    links = found.column("elements", "Element")
    assert links == ranking.links.ranked("saidi_per_unit")
    per_km = [ranking.links[link].saidi_per_unit * 525_600 for link in links]
    assert found.column("elements", "Saved per km") == pytest.approx(per_km, rel=1e-6)
    most = max(segment.customers for segment in nr.segments(town))
    assert found.column("segments", "Customers cut off")[0] == most


def test_the_map_marks_the_sources_of_the_analysis(page, town):
    assert page(town, iter(["J3"])).data["map"]["sources"] == [town.node_ids.index("J3")]


def test_risks_and_failing_nodes_are_ranked(page):
    net = nr.Network(LINE, 0.99, {"a": 0.9}, risks=[nr.Risk("flood", 0.5, LINE)])
    assert page(net, ["s"]).column("elements", "Element") == ["flood", "a", "s-a", "a-b"]


def test_a_network_that_never_fails(page):
    assert "without supply for 0%" in page(nr.Network(LINE, 1.0), ["s"]).text


def test_warnings_are_raised_once_and_stand_on_the_page(page):
    graph = nx.Graph(LINE)
    graph.add_node("island")
    with pytest.warns(nr.NetrelWarning, match="island") as caught:
        found = page(nr.Network(graph, YEARLY), ["s"])
    assert [warning.filename for warning in caught] == [__file__]
    assert "island" in found.text.partition("Warnings")[2]
    assert found.data["map"]["views"]["nodes"]["classes"] == [-1, 0, CLASSES - 1, CLASSES]


def test_a_sample_states_its_error(page):
    net = nr.Network(nx.complete_graph(5), 0.6)
    found = page(net, [0], method="sampling", samples=2000, seed=1, max_time=30)
    assert "With 95% confidence, the average lies between" in found.text
    assert min(found.column("nodes", "Error ±")) > 0


def test_a_ranking_that_is_too_large_falls_back_and_says_so(page, monkeypatch):
    def limited(*given, method, **more):
        if method != "single-fault":
            raise nr.TooLargeError("it is too wide. Raise it")
        return nr.supply_importance(*given, method, **more)

    monkeypatch.setattr(findings, "supply_importance", limited)
    with pytest.warns(nr.NetrelWarning, match="too wide"):
        assert "ranking comes from counting one" in page(nr.Network(LINE, 0.9), ["s"]).text


def test_the_plan(page):
    loop = nr.Option("loop", 3, add=[("s", "b", {"p": 0.9})])
    renew = nr.Option("renew", 2, links={("s", "a"): 0.99})
    found = page(nr.Network(LINE, 0.9), ["s"], options=iter([renew, loop]), budget=4)
    assert "Spend 3 of the budget of 4 on loop" in found.text
    assert "from 14.5 to 1.90%" in found.text
    assert found.column("options", "Option") == ["loop", "renew"]
    assert (
        "on loop, renew"
        in page(nr.Network(LINE, 0.9), ["s"], options=[loop, renew], budget=np.inf).text
    )


def test_labels_stay_text(hostile_page):
    html = hostile_page.read_text()
    assert ("<img" in html, "<!--" in html, html.count("</script>")) == (False, False, 2)


def test_refusals_leave_no_file(tmp_path, town):
    with pytest.raises(nr.InputError, match="both options and a budget"):
        nr.report(town, tmp_path / "page.html", budget=5)
    with pytest.raises(OSError, match="folder does not exist"):
        nr.report(town, tmp_path / "absent" / "page.html")
    with pytest.raises(nr.InputError, match="expected a Network"):
        nr.report("town.csv", tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


def test_round_numbers():
    values = 1234.5, 0.99996, 0.012345, 2e-9, np.inf
    assert list(map(figure, values)) == ["1,234", "1.00", "0.0123", "2.00e-09", "endless"]
    assert class_limits(np.array([1.0, 5, 13])) == [6, 8, 10, 12]
    assert class_limits(np.array([1.0, 1, 1, 145])) == [10, 20, 50, 100]


def test_the_command(tmp_path, capsys):
    files = {name: tmp_path / f"{name}.csv" for name in ("net", "offers", "valves")}
    files["net"].write_text("id,from,to,p\nL1,s,a,0.9\nL2,a,b,0.9\n")
    files["offers"].write_text("name,cost,from,to,p\nloop,3,s,b,0.9\n")
    files["valves"].write_text("link,node\n")
    start, target = ["report", str(files["net"]), "--sources", "s", "--output"], tmp_path / "p.html"
    more = ["--device-file", str(files["valves"]), "--options", str(files["offers"])]
    assert main([*start, str(target), *more, "--budget", "4"]) == 0
    found = Page(target)
    assert "on loop" in found.text
    assert "read from net.csv, valves.csv, offers.csv" in found.text
    assert "lists no devices" in found.text
    assert str(tmp_path) not in found.html
    assert capsys.readouterr().err.count("lists no devices") == 1
    assert main([*start, str(target), *more]) == 1
    assert main([*start, str(files["net"])]) == 1
    assert "must end in .html" in capsys.readouterr().err
    misnamed = files["offers"].rename(tmp_path / "offers.html")
    assert main([*start, str(misnamed), "--options", str(misnamed), "--budget", "4"]) == 1
    assert "would replace" in capsys.readouterr().err


def test_jinja_is_imported_only_to_save_a_page():
    code = "import sys, netrel.cli; assert callable(netrel.report) and 'jinja2' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_loose_estimates_are_not_stated_as_facts(tmp_path):
    network = nr.Network(nx.complete_graph(5), nr.Component(mttf="9 h", mttr="1 h"))
    how = {"method": "sampling", "samples": 8, "seed": 1}
    network = network.replace(
        risks=[nr.Risk("duct", nr.Component(mttf="99 h", mttr="1 h"), [(0, 1)])]
    )
    nr.report(network, tmp_path / "page.html", [0], **how)
    text = (tmp_path / "page.html").read_text()
    for words in ("without supply for between", "which node is served worst", "ASAI, between"):
        assert words in text
    ranking = nr.supply_importance(network, [0], **how)
    assert ranking.saidi_interval[0] < nr.supply(network, [0]).saidi < ranking.saidi_interval[1]
    assert "(SAIDI), between" in repr(ranking)


def test_a_plan_of_suggestions(town, tmp_path):
    nr.report(town, tmp_path / "page.html", suggest={"kind": "valves", "count": 2, "cost": 6000})
    page = (tmp_path / "page.html").read_text()
    assert "is to spend 12,000 on 2 new valves" in page
    assert "best choice that was found among the" in page
    assert '<button type="button">Material</button>' in page
    with pytest.raises(nr.InputError, match="a key of suggest"):
        nr.report(town, tmp_path / "page.html", suggest={"number": 2})

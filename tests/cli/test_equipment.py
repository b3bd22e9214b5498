"""Studies with devices, each from one command, against values that were found without netrel."""

import json

import pandas
import pytest

import netrel as nr
from tests.support import ROOT, close, wntr_model

UTILITY = ROOT.parent / "shared" / "utility"
CASES = json.loads((ROOT / "tests/data/utility.json").read_text())
needs_files = pytest.mark.skipif(not UTILITY.exists(), reason="these files are not bundled")


def check(found, network, method, expected, rel):
    assert (found["saifi"], found["saidi_hours"]) == close(
        (expected["saifi"], expected["saidi_hours"]), rel
    )
    if "unserved_demand_hours" in expected:
        assert found["unserved_demand"] * 8760 == close(expected["unserved_demand_hours"], rel)
    nodes = nr.supply(network, method=method).nodes
    for node, figures in expected["nodes"].items():
        own = nodes[node].frequency, nodes[node].unavailability * 8760
        assert own == close((figures["frequency"], figures["hours"]), rel), node


@needs_files
@pytest.mark.filterwarnings("ignore:.*this row matches no link")
@pytest.mark.parametrize("case", CASES["rbts"], ids=lambda case: f"{case['bus']}{case['case']}")
@pytest.mark.parametrize(
    ("method", "key", "rel"), [("single-fault", "single_fault", 1e-11), ("auto", "default", 1e-6)]
)
def test_rbts(command, case, method, key, rel):
    links, nodes, devices, rates = (
        UTILITY / case["files"][k] for k in ("links", "nodes", "devices", "rates")
    )
    files = "--node-file", nodes, "--device-file", devices, "--rates", rates
    found = json.loads(command("supply", links, *files, "--method", method, "--json")[1])
    network = nr.read(links, node_file=nodes, device_file=devices, rates=rates)
    check(found, network, method, case[key], rel)


@needs_files
@pytest.mark.filterwarnings("ignore:.*this row matches no link")
@pytest.mark.parametrize("case", CASES["valves"], ids=lambda case: case["devices"])
def test_valves(command, case):
    model, valves, rates = (
        wntr_model(case["model"]),
        UTILITY / case["devices"],
        UTILITY / "water-rates.csv",
    )
    call = model, "--device-file", valves, "--rates", rates, "--json"
    assert json.loads(command("segments", *call)[1])["count"] == case["segments"]
    network = nr.read(model, device_file=valves, rates=rates)
    check(json.loads(command("supply", *call)[1]), network, "auto", case, 1e-6)


def parts(links, nodes):
    found = {}
    for kind, numbers in (("link", links), ("node", nodes)):
        for name, number in numbers.items():
            found.setdefault(number, set()).add((kind, name))
    return set(map(frozenset, found.values()))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "layer",
    [None, *(pytest.param(f"Net3-valves-{k}.csv", marks=needs_files) for k in ("random", "dense"))],
)
def test_segments_are_those_of_wntr(layer):
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(wntr_model("Net3")))
    if layer:
        valves = pandas.read_csv(UTILITY / layer, index_col=0, dtype=str)
    else:
        valves = wntr.network.generate_valve_layer(model, "strategic", 2, seed=1)
    ours = nr.segments(nr.from_wntr(model, device_file=valves))
    nodes, links, _ = wntr.metrics.valve_segments(model.to_graph(), valves)
    assert parts(ours.links, ours.nodes) == parts(links, nodes)


def test_segments_and_info(command):
    feeder = nr.datasets.path("feeder")
    assert "main-A1@SUB" in command("segments", feeder)[1]
    assert command("segments", feeder, "--csv")[1].startswith("segment,customers,failure_rate,")
    assert "--device-file" in command("segments", nr.datasets.path("mesh13"))[2]
    found = json.loads(command("info", nr.datasets.path("backbone-ducts"), "--json")[1])
    assert (found["devices"], found["risks"]) == (0, 5)


def test_risks_among_the_causes_of_a_simulation(command):
    call = "simulate", nr.datasets.path("backbone-ducts"), "--horizon", 5, "--runs", 200
    assert "risk Munich north duct" in command(*call, "--seed", 1)[1]


def test_the_flags_of_the_restoration(command):
    flags = "--momentary", "2 h", "--link-temporary-rate", "0.5/year", "--json"
    found = json.loads(command("supply", ROOT / "netrel/datasets/feeder.csv", *flags)[1])
    feeder = nr.datasets.load("feeder")
    feeder = feeder.replace(links={k: {"temporary_rate": "0.5/year"} for k in feeder.link_ids})
    expected = nr.supply(feeder, momentary="2 h")
    assert (found["maifi"], found["saifi"]) == close((expected.maifi, expected.saifi))
    assert expected.maifi > 1

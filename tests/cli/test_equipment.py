"""Studies with devices, each from one command, against values that were found without netrel."""

import json

import pandas
import pytest

import netrel as nr
from tests.support import ROOT, close, wntr_model

FEEDER = nr.datasets.path("feeder")
BACKBONE = nr.datasets.path("backbone-ducts")
UTILITY = ROOT.parent / "shared" / "utility"
CASES = json.loads((ROOT / "tests/data/utility.json").read_text())
needs_files = pytest.mark.skipif(not UTILITY.exists(), reason="these files are not bundled")


def assert_supply_agrees(printed, network, method, expected, rel):
    """Compare the indices that a command printed, and the library's nodes, with `expected`."""
    assert printed["saifi"] == close(expected["saifi"], rel)
    assert printed["saidi_hours"] == close(expected["saidi_hours"], rel)
    if "unserved_demand_hours" in expected:
        assert printed["unserved_demand"] * 8760 == close(expected["unserved_demand_hours"], rel)
    nodes = nr.supply(network, method=method).nodes
    for node, figures in expected["nodes"].items():
        assert nodes[node].frequency == close(figures["frequency"], rel), node
        assert nodes[node].unavailability * 8760 == close(figures["hours"], rel), node


@needs_files
@pytest.mark.filterwarnings("ignore:.*this row matches no link")
@pytest.mark.parametrize("case", CASES["rbts"], ids=lambda case: f"{case['bus']}{case['case']}")
@pytest.mark.parametrize(
    ("method", "key", "rel"), [("single-fault", "single_fault", 1e-11), ("auto", "default", 1e-6)]
)
def test_supply_of_the_roy_billinton_test_system(json_of, case, method, key, rel):
    links, nodes, devices, rates = (
        UTILITY / case["files"][table] for table in ("links", "nodes", "devices", "rates")
    )
    files = "--node-file", nodes, "--device-file", devices, "--rates", rates
    printed = json_of("supply", links, *files, "--method", method)
    network = nr.read(links, node_file=nodes, device_file=devices, rates=rates)
    assert_supply_agrees(printed, network, method, case[key], rel)


@needs_files
@pytest.mark.filterwarnings("ignore:.*this row matches no link")
@pytest.mark.parametrize("case", CASES["valves"], ids=lambda case: case["devices"])
def test_segments_and_supply_of_water_models_with_valves(json_of, case):
    model = wntr_model(case["model"])
    valves = UTILITY / case["devices"]
    rates = UTILITY / "water-rates.csv"
    files = model, "--device-file", valves, "--rates", rates
    assert json_of("segments", *files)["count"] == case["segments"]
    network = nr.read(model, device_file=valves, rates=rates)
    assert_supply_agrees(json_of("supply", *files), network, "auto", case, rel=1e-6)


def partition(segment_of_link, segment_of_node):
    """Return the segments as sets of their elements, so that their numbering does not matter."""
    members = {}
    for kind, segment_of in (("link", segment_of_link), ("node", segment_of_node)):
        for element, segment in segment_of.items():
            members.setdefault(segment, set()).add((kind, element))
    return set(map(frozenset, members.values()))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "layer",
    [
        None,  # WNTR then places the valves.
        pytest.param("Net3-valves-random.csv", marks=needs_files),
        pytest.param("Net3-valves-dense.csv", marks=needs_files),
    ],
)
def test_segments_are_those_of_wntr(layer):
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(wntr_model("Net3")))
    if layer:
        valves = pandas.read_csv(UTILITY / layer, index_col=0, dtype=str)
    else:
        valves = wntr.network.generate_valve_layer(model, "strategic", 2, seed=1)
    segments = nr.segments(nr.from_wntr(model, device_file=valves))
    nodes, links, _ = wntr.metrics.valve_segments(model.to_graph(), valves)
    assert partition(segments.links, segments.nodes) == partition(links, nodes)


def test_segments_are_listed_with_their_devices(output_of):
    assert "main-A1@SUB" in output_of("segments", FEEDER)
    assert output_of("segments", FEEDER, "--csv").startswith("segment,customers,failure_rate,")


def test_segments_ask_for_devices(errors_of):
    assert "--device-file" in errors_of("segments", nr.datasets.path("mesh13"))


def test_info_counts_devices_and_risks(json_of):
    info = json_of("info", BACKBONE)
    assert info["devices"] == 0
    assert info["risks"] == 5


def test_risks_are_among_the_causes_of_a_simulation(output_of):
    text = output_of("simulate", BACKBONE, "--horizon", 5, "--runs", 200, "--seed", 1)
    assert "risk Munich north duct" in text


def test_the_options_of_the_restoration_reach_the_analysis(json_of):
    printed = json_of("supply", FEEDER, "--momentary", "2 h", "--link-temporary-rate", "0.5/year")
    feeder = nr.datasets.load("feeder")
    temporary_faults = {link: {"temporary_rate": "0.5/year"} for link in feeder.link_ids}
    expected = nr.supply(feeder.replace(links=temporary_faults), momentary="2 h")
    assert printed["maifi"] == close(expected.maifi)
    assert printed["saifi"] == close(expected.saifi)
    assert expected.maifi > 1

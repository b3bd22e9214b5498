"""The bundled networks that describe a whole study."""

import json

import pytest

import netrel as nr

STUDIES = ["feeder", "water-town", "backbone-ducts"]


@pytest.mark.parametrize("name", [*STUDIES, "gas-town"])
def test_one_file_holds_a_whole_study_and_can_be_saved(name, tmp_path):
    network = nr.datasets.load(name)
    assert network == nr.read(nr.datasets.path(name))
    assert all("x" in network.node_attributes(node) for node in network.node_ids)
    for suffix in ("csv", "json"):
        nr.write(network, tmp_path / f"net.{suffix}")
        assert nr.read(tmp_path / f"net.{suffix}") == network


def test_the_node_file_of_gas_town_changes_nothing():
    path = nr.datasets.path("gas-town")
    assert nr.read(path, node_file=path.with_suffix(".nodes.csv")) == nr.read(path)


@pytest.mark.parametrize("name", STUDIES)
def test_one_command_gives_the_study(name, command):
    status, output, errors = command("supply", nr.datasets.path(name), "--json")
    assert status == 0
    assert errors == ""
    assert 0.05 < json.loads(output)["saidi_hours"] < 5  # a plausible figure


@pytest.mark.filterwarnings("ignore:.*times have no unit")
@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("data", [0.99, nr.Component(failure_rate=0.01, repair_rate=1)])
def test_other_failure_data_can_be_given(name, data):
    network = nr.datasets.load(name, data)
    assert 0 < nr.reliability(network).reliability < 1

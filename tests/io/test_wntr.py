"""The models that WNTR ships, against that package's own reading of them."""

import json

import pandas
import pytest

import netrel as nr
from tests.support import close, wntr_model

# The units of the files, in the SI units that WNTR converts them to.
FOOT = 0.3048
INCH = 0.0254
GALLON_PER_MINUTE = 0.003785411784 / 60

WATER_RATES = pandas.DataFrame(
    {
        "type": ["pipe", "pump", "valve"],
        "failure_rate": ["0.2/km/year", "2/year", "2/year"],
        "mttr": ["8 h", "24 h", "24 h"],
    }
)


@pytest.mark.filterwarnings("ignore:.*this row matches no link")
@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net6", "ky4", "ky10"])
@pytest.mark.long
def test_a_model_is_read_as_wntr_reads_it(name, tmp_path):
    theirs = pytest.importorskip("wntr").network.WaterNetworkModel(str(wntr_model(name)))
    ours = nr.read(wntr_model(name), one_way=True)
    assert ours.node_ids == tuple(theirs.node_name_list)
    assert ours.link_ids == tuple(theirs.link_name_list)
    wells = [name for name, junction in theirs.junctions() if junction.base_demand < 0]
    assert ours.sources == (*wells, *theirs.reservoir_name_list, *theirs.tank_name_list)
    for link_id, link in theirs.links():
        data = ours.link_attributes(link_id)
        assert ours.ends(link_id) == (link.start_node_name, link.end_node_name)
        assert data["type"] == link.link_type.lower()
        assert data["closed"] == (str(link.initial_status) == "Closed")
        blocks_backflow = (
            getattr(link, "check_valve", False) or getattr(link, "valve_type", "") == "PRV"
        )
        assert data["directed"] == (data["type"] == "pump" or blocks_backflow)
        if data["type"] == "pipe":
            assert data["length"] * FOOT == close(link.length)
            assert data["diameter"] * INCH == close(link.diameter)
    for node_id, node in theirs.nodes():
        data = ours.node_attributes(node_id)
        assert (data.get("x", 0), data.get("y", 0)) == node.coordinates
        if data["type"] == "junction":
            demand = sum(part.base_value for part in node.demand_timeseries_list)
            assert data["demand"] * GALLON_PER_MINUTE == close(demand, rel=1e-9)
    for saved in (tmp_path / "net.csv", tmp_path / "net.json"):
        nr.write(ours, saved)
        assert nr.read(saved) == ours
    from_model = nr.from_wntr(theirs, one_way=True, rates=WATER_RATES)
    from_file = nr.read(wntr_model(name), one_way=True, rates=WATER_RATES)
    assert from_model.link_ids == from_file.link_ids
    assert from_model.sources == from_file.sources
    for link_id in from_file.link_ids[::7]:
        rate = from_file.link_component(link_id).life.rate
        assert from_model.link_component(link_id).life.rate == close(rate)
        is_one_way = from_file.link_attributes(link_id)["directed"]
        assert from_model.link_attributes(link_id)["directed"] == is_one_way


def test_one_command_gives_the_reliability_of_the_largest_model(command):
    _, output, _ = command("reliability", wntr_model("Net6"), "--link-p", 0.99)
    assert "1.10782e-05" in output


def test_saidi_in_hours_from_rates_per_kilometre(command, write):
    rates = write(WATER_RATES.to_csv(index=False), "rates.csv")
    _, output, _ = command("supply", wntr_model("ky4"), "--rates", rates, "--json")
    figures = json.loads(output)
    # These are the figures for ky4.inp in tests/data/utility.json.
    assert figures["saidi_hours"] == close(0.5052747144082752, 1e-6)
    assert figures["saifi"] == close(0.06323246645732966, 1e-6)
    assert figures["time_unit"] == "year"
    assert figures["saidi"] * 8760 == close(figures["saidi_hours"])

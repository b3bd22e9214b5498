"""The models that WNTR ships, against that package's own reading of them."""

import json

import pandas
import pytest

import netrel as nr
from tests.support import close, wntr_model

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
def test_the_models_that_wntr_ships(name, tmp_path):
    theirs = pytest.importorskip("wntr").network.WaterNetworkModel(str(wntr_model(name)))
    ours = nr.read(wntr_model(name), one_way=True)
    assert ours.node_ids == tuple(theirs.node_name_list)
    assert ours.link_ids == tuple(theirs.link_name_list)
    wells = [name for name, junction in theirs.junctions() if junction.base_demand < 0]
    assert ours.sources == (*wells, *theirs.reservoir_name_list, *theirs.tank_name_list)
    foot, inch, gallon_per_minute = 0.3048, 0.0254, 0.003785411784 / 60  # WNTR has SI units
    for link_id, link in theirs.links():
        data = ours.link_attributes(link_id)
        assert ours.ends(link_id) == (link.start_node_name, link.end_node_name)
        assert data["type"] == link.link_type.lower()
        assert data["closed"] == (str(link.initial_status) == "Closed")
        checked = getattr(link, "check_valve", False) or getattr(link, "valve_type", "") == "PRV"
        assert data["directed"] == (data["type"] == "pump" or checked)
        if data["type"] == "pipe":
            assert (data["length"] * foot, data["diameter"] * inch) == close(
                (link.length, link.diameter)
            )
    for node_id, node in theirs.nodes():
        data = ours.node_attributes(node_id)
        assert (data.get("x", 0), data.get("y", 0)) == node.coordinates
        if data["type"] == "junction":
            demand = sum(part.base_value for part in node.demand_timeseries_list)
            assert data["demand"] * gallon_per_minute == close(demand, rel=1e-9)
    for saved in (tmp_path / "net.csv", tmp_path / "net.json"):
        nr.write(ours, saved)
        assert nr.read(saved) == ours
    taken = nr.from_wntr(theirs, one_way=True, rates=WATER_RATES)
    read = nr.read(wntr_model(name), one_way=True, rates=WATER_RATES)
    assert (taken.link_ids, taken.sources) == (read.link_ids, read.sources)
    for link_id in read.link_ids[::7]:
        assert taken.link_component(link_id).life.rate == close(
            read.link_component(link_id).life.rate
        )
        assert (
            taken.link_attributes(link_id)["directed"] == read.link_attributes(link_id)["directed"]
        )


def test_the_headline_model(command):
    assert "1.10782e-05" in command("reliability", wntr_model("Net6"), "--link-p", 0.99)[1]


def test_saidi_in_hours_from_rates_per_kilometre(command, write):
    rates = write(WATER_RATES.to_csv(index=False), "rates.csv")
    found = json.loads(command("supply", wntr_model("ky4"), "--rates", rates, "--json")[1])
    assert found["saidi_hours"] == close(0.5052747144082752, 1e-6)
    assert found["saifi"] == close(0.06323246645732966, 1e-6)
    assert (found["time_unit"], found["saidi"] * 8760) == ("year", close(found["saidi_hours"]))

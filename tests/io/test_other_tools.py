"""EPANET models against WNTR's reading of them."""

from pathlib import Path

import pytest
import wntr

import netrel as nr
from tests.support import close


def model_file(name):
    return Path(wntr.__file__).parent / "library" / "networks" / f"{name}.inp"


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net6", "ky4", "ky10"])
def test_the_models_that_wntr_ships(name, tmp_path):
    theirs = wntr.network.WaterNetworkModel(str(model_file(name)))
    ours = nr.read(model_file(name), one_way=True)
    assert ours.node_ids == tuple(theirs.node_name_list)
    assert ours.link_ids == tuple(theirs.link_name_list)
    assert ours.sources == (*theirs.reservoir_name_list, *theirs.tank_name_list)
    foot, inch, gallon_per_minute = 0.3048, 0.0254, 0.003785411784 / 60  # WNTR has SI units
    for link_id, link in theirs.links():
        data = ours.link_attributes(link_id)
        assert ours.ends(link_id) == (link.start_node_name, link.end_node_name)
        assert data["type"] == link.link_type.lower()
        assert data["closed"] == (str(link.initial_status) == "Closed")
        assert data["directed"] == (data["type"] == "pump" or getattr(link, "check_valve", False))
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


def test_the_headline_model(command):
    assert "1.10782e-05" in command("reliability", model_file("Net6"), "--link-p", 0.99)[1]

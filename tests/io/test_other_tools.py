"""The models of WNTR and pandapower, against those packages' own reading of them."""

import json

import networkx as nx
import pandapower
import pandapower.networks
import pandapower.topology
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


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pandapowers_example_with_every_kind_of_element():
    case = pandapower.networks.example_multivoltage()
    network = nr.from_pandapower(case, links=0.9, switches=False)
    theirs = pandapower.topology.create_nxgraph(case, include_trafo3ws=False)
    ours = network.to_networkx()
    ours.remove_node("trafo3w 0")
    assert nx.utils.edges_equal(ours.edges(), theirs.edges())
    assert network.sources == tuple(case.ext_grid.bus)
    loads = case.load.p_mw.sum() + case.xward.ps_mw.sum() + case.xward.pz_mw.sum()
    assert sum(demand for _, demand in ours.nodes(data="demand")) == close(loads)
    assert network.link_attributes(("line", 0))["length"] == case.line.length_km[0]
    assert 0 < nr.supply(network).saidi < 1


def test_a_transformer_of_three_windings_is_one_element(tmp_path):
    case = pandapower.create_empty_network()
    buses = [pandapower.create_bus(case, kv, geodata=(kv, 1)) for kv in (110, 20, 10)]
    pandapower.create_transformer3w(case, *buses, "63/25/38 MVA 110/20/10 kV")
    nr.write(nr.from_pandapower(case), tmp_path / "grid.csv")
    for network in (
        nr.from_pandapower(case, 0.9),
        nr.from_pandapower(case, {("trafo3w", 0): 0.9}),
        nr.from_pandapower(case, rates=pandas.DataFrame({"type": ["trafo3w"], "p": [0.9]})),
        nr.from_pandapower(case, 0.5).replace(links=0.9),
        nr.read(tmp_path / "grid.csv", 0.9),
    ):
        assert nr.reliability(network).reliability == close(0.9)
        assert nr.reliability(network, nr.Terminals(network.node_ids[1:3])).reliability == close(
            0.9
        )
    assert nr.from_pandapower(case).node_attributes(1)["x"] == 20
    with pytest.raises(nr.InputError, match="no failure data"):
        nr.reliability(nr.from_pandapower(case))
    with pytest.raises(nr.InputError, match=r"call netrel\.from_pandapower"):
        nr.Network(case)


CABLE = nr.Component(failure_rate="0.05/year", mttr="8 h")


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage"])
def test_pandapowers_switches_become_devices(name, tmp_path):
    case = getattr(pandapower.networks, name)()
    network = nr.from_pandapower(case, CABLE, switching_time="1 h")
    devices = network.devices
    assert [device.node for device in devices] == case.switch.bus.tolist()
    assert [not device.standby for device in devices] == case.switch.closed.tolist()
    assert [device.kind == "breaker" for device in devices] == (case.switch.type == "CB").tolist()
    found, single = (nr.supply(network, method=method) for method in ("auto", "single-fault"))
    assert (found.saidi, found.saifi) == close((single.saidi, single.saifi), 0.02)
    nr.write(network, tmp_path / "grid.json")
    assert nr.read(tmp_path / "grid.json") == network


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_own_columns_of_a_pandapower_case():
    case = pandapower.networks.example_simple()
    case.line["failure_rate"], case.line["mttr"], case.load["customers"] = "1/km/yr", "3 h", 5
    network = nr.from_pandapower(case)
    assert network.link_component(("line", 0)).life.rate == close(case.line.length_km[0])
    assert network.node_attributes(case.load.bus[0])["customers"] == 5
    case.bus["mttf (h)"] = 1000
    with pytest.warns(nr.NetrelWarning, match="is not read as 'mttf'"):
        nr.from_pandapower(case)

"""Cases of pandapower, against that package's own reading of them."""

import networkx as nx
import pandas
import pytest

import netrel as nr
from tests.support import close

pandapower = pytest.importorskip("pandapower")
pytest.importorskip("pandapower.networks")
pytest.importorskip("pandapower.topology")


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

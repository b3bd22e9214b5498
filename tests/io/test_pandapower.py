"""Cases of pandapower, against that package's own reading of them."""

import copy
import functools
import warnings

import networkx as nx
import numpy as np
import pandas
import pytest

import netrel as nr
from netrel.io.models import power
from tests.support import close

pandapower = pytest.importorskip("pandapower")
pytest.importorskip("pandapower.networks")
pytest.importorskip("pandapower.topology")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:.*parallel circuits"
)

CABLE = nr.Component(failure_rate="0.05/year", mttr="8 h")


def test_every_kind_of_element_gives_the_graph_of_pandapower():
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
        lower_voltages = nr.Terminals(network.node_ids[1:3])
        assert nr.reliability(network, lower_voltages).reliability == close(0.9)
    assert nr.from_pandapower(case).node_attributes(1)["x"] == 20
    with pytest.raises(nr.InputError, match="no failure data"):
        nr.reliability(nr.from_pandapower(case))
    with pytest.raises(nr.InputError, match=r"call netrel\.from_pandapower"):
        nr.Network(case)


@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage"])
def test_pandapowers_switches_become_devices(name, tmp_path):
    case = getattr(pandapower.networks, name)()
    network = nr.from_pandapower(case, CABLE, switching_time="1 h")
    devices = network.devices
    assert [device.node for device in devices] == case.switch.bus.tolist()
    assert [not device.standby for device in devices] == case.switch.closed.tolist()
    assert [device.kind == "breaker" for device in devices] == (case.switch.type == "CB").tolist()
    # Faults seldom overlap, so the two methods nearly agree.
    full = nr.supply(network)
    single_faults = nr.supply(network, method="single-fault")
    assert full.saidi == close(single_faults.saidi, 0.02)
    assert full.saifi == close(single_faults.saifi, 0.02)
    nr.write(network, tmp_path / "grid.json")
    assert nr.read(tmp_path / "grid.json") == network


def test_added_columns_give_failure_data_and_customers():
    case = pandapower.networks.example_simple()
    case.line["failure_rate"] = "1/km/yr"
    case.line["mttr"] = "3 h"
    case.load["customers"] = 5
    network = nr.from_pandapower(case)
    assert network.link_component(("line", 0)).life.rate == close(case.line.length_km[0])
    assert network.node_attributes(case.load.bus[0])["customers"] == 5
    case.bus["mttf (h)"] = 1000
    with pytest.warns(nr.NetrelWarning, match="is not read as 'mttf'"):
        nr.from_pandapower(case)


@functools.cache
def cigre():
    """Return the CIGRE medium-voltage grid. It is cached, so a test must copy it to change it."""
    return pandapower.networks.create_cigre_network_mv()


def add_random_element(case, rng):
    """Add a random kind of load or generator to a random bus."""
    bus = int(rng.choice(case.bus.index))
    p = rng.uniform(-0.2, 0.2)
    kind, arguments = [
        ("load", [p]),
        ("sgen", [p]),
        ("storage", [p, 1]),
        ("motor", [abs(p), 0.9, 80, 70]),
        ("asymmetric_load", [p, p / 2, p / 3]),
        ("asymmetric_sgen", [p, p / 2, p / 3]),
    ][rng.integers(6)]
    getattr(pandapower, f"create_{kind}")(case, bus, *arguments, scaling=rng.uniform(0.5, 1))


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 12))]
)
def test_loads_and_supplied_buses_are_those_of_pandapower(seed):
    rng = np.random.default_rng(seed)
    case = copy.deepcopy(cigre())
    for _ in range(12):
        add_random_element(case, rng)
    case.switch["closed"] ^= rng.random(len(case.switch)) < 0.15
    for table in ("line", "load", "motor", "sgen", "storage"):
        case[table]["in_service"] = rng.random(len(case[table])) < 0.85
    with warnings.catch_warnings(action="ignore"):
        pandapower.runpp(case, numba=False)
        cut_off = pandapower.topology.unsupplied_buses(case)
    for table in ("line", "load", "motor"):  # a case may hold its flags as 0 and 1
        case[table]["in_service"] = case[table]["in_service"].astype(int)
    network = nr.from_pandapower(case, 1.0, switches=False)
    nodes = nr.supply(network).nodes
    assert {bus for bus in nodes if nodes[bus].unavailability} == cut_off
    slack_bus = 0
    for bus in set(case.bus.index) - cut_off - {slack_bus}:
        attributes = network.node_attributes(bus)
        net_load = attributes["demand"] - attributes.get("supply", 0)
        assert net_load == close(case.res_bus.p_mw[bus], rel=1e-9, abs=1e-12)


def test_every_table_of_pandapower_is_used_harmless_or_pointed_out():
    case = copy.deepcopy(cigre())
    tables = [name for name, value in case.items() if hasattr(value, "iloc")]
    inputs = [name for name in tables if not name.startswith(("res_", "_"))]
    unread = [name for name in (*inputs, "invented") if name not in power._USES]
    for name in unread:
        case[name] = pandas.DataFrame({"bus": [1], "p_mw": [9.0]})
    with pytest.warns(nr.NetrelWarning) as caught:
        nr.from_pandapower(case)
    said = " ".join(str(warning.message) for warning in caught)
    silent = [name for name in unread if repr(name) not in said]
    assert set(silent) <= {"measurement", "pwl_cost", "poly_cost", "group", "svc", "ssc"}


def test_ratings_protection_and_a_rate_per_length():
    case = copy.deepcopy(cigre())
    case.switch.loc[:3, "type"] = ["fuse", "CB_DTOC", "CB_IDMT", "LBS"]
    pandapower.create_switch(case, 1, pandapower.create_bus(case, 20), "b")
    with pytest.warns(
        nr.NetrelWarning, match=r"links that have a length.*'trafo', 0.* never fails"
    ):
        network = nr.from_pandapower(case, nr.Component(failure_rate="1/km/year", mttr="1 h"))
    assert [device.kind for device in network.devices[:4]] == [
        "fuse",
        "breaker",
        "breaker",
        "switch",
    ]
    assert network.link_component(("line", 0)).failure_rate == close(case.line.length_km[0])
    ratings = [network.link_attributes((kind, 0))["capacity"] for kind in ("line", "trafo")]
    # In MVA: the three-phase power of a line at 20 kV, and the transformer's own rating.
    assert ratings == close([3**0.5 * 20 * case.line.max_i_ka[0], 25])


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_remote_control_of_a_few_switches_gives_much_of_the_gain():
    case = pandapower.networks.mv_oberrhein()
    line = nr.Component(failure_rate="0.05/km/year", mttr="8 h")

    def saidi():
        """Return the SAIDI of the case as it is now. A switch without a time takes an hour."""
        return nr.supply(nr.from_pandapower(case, line, switching_time="1 h")).saidi

    by_hand = saidi()
    switches = case.switch
    switches["switching_time"] = "1 min"
    everywhere = saidi()
    remote = ~switches.closed | (switches.type == "CB") | (switches.index % 12 == 0)
    switches.loc[~remote, "switching_time"] = None
    assert everywhere < saidi() < 0.6 * by_hand


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_switch_may_be_a_recloser_and_may_stick():
    case = pandapower.networks.mv_oberrhein()
    case.switch.loc[case.switch.index[0], ["type", "p"]] = "Recloser", 0.9
    devices = nr.from_pandapower(case, 0.9, switching_time="1 h").devices
    assert [(device.kind, device.p) for device in devices if device.p < 1] == [("recloser", 0.9)]


def test_added_columns_of_loads_and_sources_are_used_or_pointed_out():
    case = pandapower.networks.case9()
    case.load["customers"] = "12"
    case.ext_grid["mttr"] = "4 h"
    with pytest.warns(nr.NetrelWarning, match="ext_grid.mttr"):
        network = nr.from_pandapower(case, 0.9)
    assert network.node_attributes(case.load.bus[0])["customers"] == 12

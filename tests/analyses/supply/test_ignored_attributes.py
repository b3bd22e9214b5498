"""Every analysis says which attributes it passes over, if they would change its answer."""

import pytest

import netrel as nr
from tests.support import says

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")

SPARE = nr.Option("spare", 1, links={"line": nr.Component(mttf=90, mttr=0.5)})
ANALYSES = {
    "flow_availability": nr.flow_availability,
    "Delivers": lambda network: nr.reliability(network, nr.Delivers(1)),
    "supply": nr.supply,
    "supply_importance": nr.supply_importance,
    "simulate_supply": lambda network: nr.simulate_supply(network, period=1, runs=10),
    "hazard": lambda network: nr.hazard(network, [{"event": "e", "link": "line", "q": 0.1}]),
    "improve": lambda network: nr.improve(network, [SPARE], 1),
}


def town(line=(), plant=(), load=()):
    link = {"id": "line", "mttf": 90, "mttr": 1, "capacity": 5, **dict(line)}
    nodes = {"plant": {"source": True, "supply": 2, **dict(plant)}}
    nodes["town"] = {"demand": 1, **dict(load)}
    return nr.Network([("plant", "town", link)]).replace(nodes=nodes)


@pytest.mark.parametrize("name", ANALYSES)
def test_profiles(name):
    with says("node 'town' has a profile, which counts only in netrel.adequacy"):
        ANALYSES[name](town(load={"profile": "load"}))
    with says("node 'plant' has a supply_profile"):
        ANALYSES[name](town(plant={"supply_profile": "sun"}))


def test_the_report_tells_of_a_profile(tmp_path):
    with says("has a profile"):
        nr.report(town(load={"profile": "load"}), tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("has a profile") == 1


@pytest.mark.parametrize("name", ["flow_availability", "Delivers"])
def test_a_reserve_in_a_flow(name):
    with says("node 'plant' has a reserve, but here no source runs dry"):
        ANALYSES[name](town(plant={"reserve": 3}))


def test_loads_on_links():
    with says("has a demand, but here only those of the nodes count"):
        nr.supply(town(line={"demand": 1}))


def test_limits_that_back_feeding_leaves_out():
    with says("node 'town' has a capacity, but capacity=True counts only"):
        nr.supply(town(load={"capacity": 3}), capacity=True)
    with says("has the attribute derated"):
        nr.supply(town(line={"derated": "0.5:0.1"}), capacity=True)

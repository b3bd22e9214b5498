"""Checks that an analysis warns of each attribute that it ignores but that would change its answer.

Each test gives one such attribute to a small network, and looks for the warning.
"""

import pytest

import netrel as nr
from tests.support import says

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")

QUICKER_REPAIR = nr.Option("spare", 1, links={"line": nr.Component(mttf=90, mttr=0.5)})
ANALYSES = {
    "flow_availability": nr.flow_availability,
    "Delivers": lambda network: nr.reliability(network, nr.Delivers(1)),
    "supply": nr.supply,
    "supply_importance": nr.supply_importance,
    "simulate_supply": lambda network: nr.simulate_supply(network, period=1, runs=10),
    "hazard": lambda network: nr.hazard(network, [{"event": "e", "link": "line", "q": 0.1}]),
    "improve": lambda network: nr.improve(network, [QUICKER_REPAIR], budget=1),
}


def plant_and_town(line=None, plant=None, town=None):
    """Return one line from a plant to a town. Each argument adds attributes to that element."""
    link = {"id": "line", "mttf": 90, "mttr": 1, "capacity": 5} | (line or {})
    nodes = {
        "plant": {"source": True, "supply": 2} | (plant or {}),
        "town": {"demand": 1} | (town or {}),
    }
    return nr.Network([("plant", "town", link)]).replace(nodes=nodes)


@pytest.mark.parametrize("name", ANALYSES)
def test_profiles(name):
    analysis = ANALYSES[name]
    with says("node 'town' has a profile, which counts only in netrel.adequacy"):
        analysis(plant_and_town(town={"profile": "load"}))
    with says("node 'plant' has a supply_profile"):
        analysis(plant_and_town(plant={"supply_profile": "sun"}))


def test_the_report_tells_of_a_profile_once(tmp_path):
    path = tmp_path / "report.html"
    with says("has a profile"):
        nr.report(plant_and_town(town={"profile": "load"}), path)
    assert path.read_text().count("has a profile") == 1


@pytest.mark.parametrize("name", ["flow_availability", "Delivers"])
def test_a_reserve_in_a_flow(name):
    analysis = ANALYSES[name]
    with says("node 'plant' has a reserve, but here no source runs dry"):
        analysis(plant_and_town(plant={"reserve": 3}))


def test_loads_on_links():
    with says("has a demand, but here only those of the nodes count"):
        nr.supply(plant_and_town(line={"demand": 1}))


def test_limits_that_back_feeding_leaves_out():
    with says("node 'town' has a capacity, but capacity=True counts only"):
        nr.supply(plant_and_town(town={"capacity": 3}), capacity=True)
    with says("has the attribute derated"):
        nr.supply(plant_and_town(line={"derated": "0.5:0.1"}), capacity=True)

"""`suggest`, against trying every set, and on what it must find, keep to and refuse."""

import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests.planning import small_studies
from tests.planning.networks import HOURS_PER_YEAR
from tests.support import STUDIES, close, shared, wntr_model

PIPE = nr.Component(failure_rate="0.1/year", mttr="8 h")

pytestmark = pytest.mark.filterwarnings(
    "ignore::netrel.NetrelNote", "ignore:.*fed only through a standby"
)


@pytest.fixture
def surrogate_model_alone(monkeypatch):
    """Leave no work for the second search, which judges by the full analysis."""
    monkeypatch.setattr("netrel.planning.suggestions.suggest._WORK", 0)


def test_automation_finds_the_breakers_that_temporary_faults_trip():
    """Two feeders of 40 sections each start with a breaker, and a tie joins their far ends."""
    links = []
    devices = []
    for feeder, section in itertools.product("AB", range(40)):
        start = f"{feeder}{section - 1}" if section else "s"
        end = f"{feeder}{section}"
        kind = "switch" if section else "breaker"
        links.append((start, end, {"id": end, "temporary_rate": "0.5/year"}))
        devices.append(nr.Device(end, start, kind, switching_time="1 h"))
    links.append(("A39", "B39", {"id": "tie"}))
    devices.append(nr.Device("tie", "A39", "switch", standby=True, switching_time="1 h"))
    plan = nr.suggest(nr.Network(links, PIPE, devices=devices), "automation", 2, sources=["s"])
    assert set(plan.chosen) == {"automate breaker on A0 at s", "automate breaker on B0 at s"}
    # Each customer meets 40 * 0.5 temporary faults a year, and each ends 59 minutes sooner.
    assert (plan.before - plan.after) * HOURS_PER_YEAR == close(40 * 0.5 * 59 / 60, 1e-9)


@pytest.mark.usefixtures("surrogate_model_alone")
def test_a_plan_names_what_its_model_simplifies():
    duct = nr.Risk("duct", nr.Component(**small_studies.NEW_LINK), [1, 2])
    network = small_studies.network_of("valves", 1).replace(risks=[duct])
    assert "simplifies shared risks" in str(nr.suggest(network, "valves", 1))


@pytest.mark.parametrize("kind", small_studies.KINDS)
@pytest.mark.parametrize("seed", [2, 3, 4, pytest.param(5, marks=pytest.mark.long)])
@pytest.mark.usefixtures("surrogate_model_alone")
def test_the_model_alone_is_near_the_best(kind, seed):
    assert small_studies.share_of_best_gain(kind, seed) > 0.9


def test_ten_valves_for_ky4_do_as_well_as_the_reference():
    case = STUDIES["suggest"]
    rates = shared("utility/water-rates.csv")
    valves = shared(f"utility/{case['valves_file']}")
    network = nr.read(wntr_model("ky4"), rates=rates, device_file=valves)
    plan = nr.suggest(network, "valves", method="single-fault")
    assert len(plan.chosen) == 10
    assert plan.before * HOURS_PER_YEAR == close(case["before"])
    assert plan.after * HOURS_PER_YEAR <= case["after"] * (1 + 1e-12)
    assert "not proved; the best found among the 1,404 free ends" in str(plan)


def test_two_valves_that_pay_only_together_are_found():
    """One valve does not divide a ring, so every fault still takes all of it out."""
    ring = nr.Network(nx.cycle_graph(6), PIPE).replace(add=[(0, "s", {"id": "in", "p": 1})])
    ring = ring.replace(devices=[nr.Device("in", 0)])
    assert nr.suggest(ring, "valves", 1, sources=["s"]).chosen == ()
    plan = nr.suggest(ring, "valves", 2, sources=["s"])
    assert len(plan.chosen) == 2
    assert plan.optimal is True
    assert plan.after == close(nr.supply(plan.network, ["s"]).saidi)
    assert plan.after == close(plan.before * 2 / 3, 1e-3)
    assert plan.alone.column("gain") == pytest.approx(0, abs=1e-15)


def test_links_aim_at_the_criterion_and_keep_to_their_limits():
    backbone = nr.datasets.load("backbone-ducts")
    ends = nr.Terminals(["Hamburg", "Munich"])
    plan = nr.suggest(backbone, "links", budget=900, criterion=ends, cost=2, max_length="250 km")
    assert 0 < plan.cost <= 900
    assert max(option.cost for option in plan.options) <= 2 * 250
    for left_out in plan.options:  # each link of the plan must be needed
        rest = [link for option in plan.options if option is not left_out for link in option.add]
        assert nr.reliability(backbone.replace(add=rest), ends).unreliability > plan.after


@pytest.mark.parametrize(("aim", "summary"), [("worst_pair", max), ("mean_pair", np.mean)])
def test_one_link_for_pairs_is_the_best_of_all_links(aim, summary):
    network = nr.Network(nx.lollipop_graph(4, 4), PIPE)
    nodes = [0, 2, 5, 7]

    def figure(changed):
        return summary([pair.unavailability for pair in nr.pairs(changed, nodes).values()])

    data = {"failure_rate": "0.1/year", "mttr": "8 h"}
    tried = [network.replace(add=[(*ends, data)]) for ends in itertools.combinations(range(8), 2)]
    plan = nr.suggest(network, "links", 1, minimize=aim, nodes=nodes)
    assert plan.before == close(figure(network))
    assert plan.after == close(min(map(figure, tried)))


def test_a_budget_of_nothing_buys_a_link_of_no_length():
    places = {"s": {"x": 0, "y": 0}, "a": {"x": 1, "y": 0}, "b": {"x": 0, "y": 0}}
    network = nr.Network([("s", "a"), ("a", "b")], 0.9).replace(nodes=places)
    plan = nr.suggest(network, "links", budget=0, sources=["s"])
    assert plan.chosen == ("link s to b",)
    assert plan.cost == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "pumps"}, "kind"),
        ({"kind": "valves", "count": 0}, "count"),
        ({"kind": "valves", "budget": 0.5}, "below every cost"),
        ({"kind": "valves", "max_length": 1}, "goes with new links"),
        ({"kind": "valves", "minimize": "worst_pair"}, "only new links"),
        ({"kind": "automation", "switching_time": "9 h"}, "no device is slower"),
        ({"kind": "automation", "criterion": nr.AllTerminal()}, "counts no switching"),
        ({"kind": "links", "max_length": "1 m"}, "no two nodes lie near enough"),
        ({"kind": "links", "link": {"mttr": "1 h"}}, "data of a new link"),
        ({"kind": "links", "nodes": ["A1", "B1"]}, "nodes go with"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        nr.suggest(nr.datasets.load("feeder"), **arguments)


@pytest.mark.parametrize(
    ("link", "capacity"), [(None, 10), (PIPE, 10), ({"q": 0, "capacity": 20}, 20)]
)
def test_a_new_link_has_the_median_capacity_unless_it_is_given_one(link, capacity):
    links = [
        ("s", "a", {"capacity": 10}),
        ("a", "t", {"capacity": 30}),
        ("s", "t", {"capacity": 10}),
    ]
    network = nr.Network(links, PIPE).replace(nodes={"s": {"source": True}, "t": {"demand": 20}})
    plan = nr.suggest(network, "links", 1, criterion=nr.Delivers(20), link=link)
    assert plan.network.link_attributes(plan.chosen[0])["capacity"] == capacity
    on_one_line = " ".join(str(plan).split())
    assert ("its capacity is 10, the median" in on_one_line) == (capacity == 10)


@pytest.mark.parametrize("rate", ["0.1/year", "0.1/km/year"])
def test_a_component_serves_as_its_attributes_do(rate):
    backbone = nr.datasets.load("backbone-ducts")
    data = {"failure_rate": rate, "mttr": "8 h"}
    asked = {"criterion": nr.Terminals(["Hamburg", "Munich"]), "max_length": "150 km"}
    by_dict = nr.suggest(backbone, "links", 1, link=data, **asked)
    by_component = nr.suggest(backbone, "links", 1, link=nr.Component(**data), **asked)
    assert by_component.chosen == by_dict.chosen != ()
    assert by_component.after == close(by_dict.after)


def test_the_curve_takes_a_single_option_that_is_not_in_the_plan():
    """The links that the plan leaves out include shorter, and so cheaper, ones."""
    backbone = nr.datasets.load("backbone-ducts")
    ends = nr.Terminals(["Hamburg", "Munich"])
    plan = nr.suggest(backbone, "links", budget=300, criterion=ends, max_length="250 km")
    for row in plan.alone.values():
        assert min(step.after for step in plan.curve if step.cost <= row.cost) <= row.after
    assert any(set(step.chosen) - set(plan.chosen) for step in plan.curve)


@pytest.mark.memory
def test_a_hub_with_many_spokes_keeps_to_the_memory():
    star = nr.Network([("s", "hub"), *(("hub", spoke) for spoke in range(3000))], PIPE)
    nr.suggest(nr.Network([("s", "a")], PIPE), "links", 1, sources=["s"])  # for the imports
    tracemalloc.start()
    plan = nr.suggest(star, "links", 1, sources=["s"], method="single-fault", max_memory=2e7)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert plan.after < 0.51 * plan.before  # half of all outages were those of the hub's one feed
    assert peak < 2e7


def test_a_huge_count_keeps_to_the_time(clock):
    clock.tick = 0.001
    with pytest.warns(nr.NetrelWarning, match="max_time ended the search"):
        plan = nr.suggest(nr.datasets.load("water-town"), "links", 10**9, max_time=3)
    assert clock.time < 3.5
    assert len(plan.chosen) > 10
    assert plan.after == close(nr.supply(plan.network).saidi)


def test_a_schematic_does_not_tell_how_long_a_new_link_is(write):
    """The links are 900 m long and their ends lie 1 apart, so the coordinates have no unit."""
    nodes = write("id,source,x,y\ns,yes,0,0\na,,1,0\nb,,2,0\n", "nodes.csv")
    links = write("from,to,length (m),q\ns,a,900,0.1\na,b,900,0.1\n")
    with pytest.raises(nr.InputError, match="coordinates have none"):
        nr.suggest(nr.read(links, node_file=nodes), "links", 1, max_length="1 km")

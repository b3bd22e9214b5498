"""Suggestions against trying every set, and their guides against plain searches."""

import itertools
import random
import tracemalloc
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.graph import Graph
from netrel._core.supply.splits import Splits
from netrel._reference import advice as twin
from netrel._support.budget import Budget
from netrel.model.network import system_of
from netrel.planning.aims import Aim
from netrel.planning.suggestions import suggest as advice
from netrel.planning.suggestions.cuts import likely_cuts
from netrel.planning.suggestions.devices import DeviceGuide
from netrel.planning.suggestions.districts import JOINED, PARTED
from tests.planning import small_studies
from tests.support import STUDIES, close, shared, wntr_model

PIPE = nr.Component(failure_rate="0.1/year", mttr="8 h")

pytestmark = pytest.mark.filterwarnings(
    "ignore::netrel.NetrelNote", "ignore:.*fed only through a standby"
)


@pytest.mark.parametrize("seed", range(30))
def test_the_gains_of_all_joints_against_the_twin(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(0, 12, (2, 17), np.int32)
    states = rng.choice(np.arange(3, dtype=np.uint8), 17, p=[0.1, 0.55, 0.35])
    states[(ends == 11).any(axis=0)] = PARTED
    weights, amounts = np.pad(rng.random((2, 11)), ((0, 0), (0, 1)))

    def cost(states):
        joints = (ends.T[states == state].tolist() for state in (JOINED, PARTED))
        return twin.cost_of_faults(*joints, weights, amounts)

    gains, splits = np.zeros(17), Splits(Graph(12, *ends, np.zeros(17, bool)), weights)
    found = splits.survey(states[None], np.full((1, 17), PARTED, np.uint8), amounts[None], gains)
    assert found == close(cost(states))
    for joint in np.flatnonzero(states == JOINED):
        after = cost(np.where(np.arange(17) == joint, PARTED, states))
        assert found - gains[joint] == close(after, 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_all_small_cuts_are_found(seed):
    links = [*nx.connected_watts_strogatz_graph(9, 3, 0.5, seed=seed).edges, (1, 5), (2, 7)]
    network = nr.Network([(*ends, {"id": n}) for n, ends in enumerate(links)], 0.99)
    ids, source = np.array(network.node_ids), np.array([network.node_ids.index(0)], np.int32)
    cuts = likely_cuts(system_of(network), source, np.ones(9), 1000, Budget(), seed=0)
    found = {frozenset(ids[lost]): q for lost, q in zip(cuts.lost.T, cuts.chances, strict=True)}
    for size in (1, 2, 3):
        for failed in itertools.combinations(range(len(links)), size):
            fed, *lost = twin.parts_of(links, 0, failed)
            if len(lost) == 1 and all((links[n][0] in fed) != (links[n][1] in fed) for n in failed):
                assert found[frozenset(lost[0])] == close(0.01**size)


@pytest.mark.parametrize("kind", small_studies.KINDS[:3])
@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_the_devices_is_that_of_single_faults(kind, seed):
    network, figure = small_studies.network_of(kind, seed), ("saidi", "saifi")[seed % 2]
    how = {"momentary": 0.0001 if seed % 4 > 1 else None}
    aim = Aim.of(system_of(network), figure, None, None, None, how["momentary"], False)
    guide = DeviceGuide(network, aim, kind, 1, small_studies.QUICK * (kind != "valves") or None)
    chosen = frozenset(random.Random(seed).sample(range(len(guide.costs)), 3))
    before, after = (
        getattr(nr.supply(one, method="single-fault", **how), figure)
        for one in (network, guide.applied(chosen))
    )
    assert before - guide.value(frozenset()) + guide.value(chosen) == close(after, 1e-9)


@pytest.mark.parametrize("figure", ["saidi", "saifi"])
@pytest.mark.parametrize("momentary", [None, 0.0001])
@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_automation_has_temporary_faults_and_quick_switches(figure, momentary, seed):
    network, rng = small_studies.network_of("automation", seed), random.Random(seed)
    devices = [
        replace(device, switching_time=small_studies.QUICK) if rng.random() < 0.25 else device
        for device in network.devices
    ]
    rates = {link: {"temporary_rate": rng.uniform(0, 5)} for link in network.link_ids}
    network = network.replace(links=rates, remove_devices=network.devices, devices=devices)
    aim = Aim.of(system_of(network), figure, None, None, None, momentary, False)
    guide = DeviceGuide(network, aim, "automation", 1, small_studies.QUICK)

    def left_out(chosen):
        found = nr.supply(guide.applied(chosen), method="single-fault", momentary=momentary)
        return getattr(found, figure) - guide.value(chosen), getattr(found, figure)

    constant, before = left_out(frozenset())
    for size in (1, 2, 3):
        chosen = frozenset(rng.sample(range(len(guide.costs)), size))
        assert left_out(chosen)[0] == pytest.approx(constant, abs=1e-9 * before)


def feeder_with_an_open_breaker():
    """Return a network whose only temporary faults are cleared at the source, and its aim."""
    faulty = {"id": 1, "failure_rate": 0.1, "mttr": 0.05, "temporary_rate": 2}
    links = [("s", "a", faulty), ("a", "b", {"id": 2, "p": 1}), ("s", "b", {"id": 3, "p": 1})]
    devices = [
        nr.Device(2, "a", "breaker", switching_time=0.01),
        nr.Device(3, "b", "breaker", standby=True, switching_time=0.03),
    ]
    network = nr.Network(links, devices=devices)
    return network, Aim.of(system_of(network), "saidi", ["s"], None, None, None, False)


def test_the_model_clears_a_fault_at_the_source_as_the_analysis_does():
    """The source is out for the longest time of any protective device, even of an open one."""
    network, aim = feeder_with_an_open_breaker()
    guide = DeviceGuide(network, aim, "automation", 1, 0.001)
    permanent_only = network.replace(links={1: {"temporary_rate": 0}})
    with_temporary = nr.supply(network, ["s"], "single-fault").saidi
    without = nr.supply(permanent_only, ["s"], "single-fault").saidi
    assert with_temporary - without == close(2 * 0.03)
    assert guide.reclosing.value(frozenset()) == close(2 * 0.03)


def test_the_models_of_devices_keep_the_limit_on_memory():
    """The limit is enough for the analysis, so it is the models that are refused."""
    network, _ = feeder_with_an_open_breaker()
    asked = {"sources": ["s"], "method": "single-fault", "max_memory": 2000}
    assert nr.supply(network, **asked).saidi > 0
    with pytest.raises(nr.TooLargeError, match=r"survey of the candidates .* max_memory"):
        nr.suggest(network, "automation", 1, switching_time=0.001, **asked)


def test_automation_finds_the_breakers_that_temporary_faults_trip():
    links, devices = [], []
    for feeder, section in itertools.product("AB", range(40)):
        start, end = f"{feeder}{section - 1}" if section else "s", f"{feeder}{section}"
        links.append((start, end, {"id": end, "temporary_rate": "0.5/year"}))
        devices.append(nr.Device(end, start, "switch" if section else "breaker", False, "1 h"))
    links.append(("A39", "B39", {"id": "tie"}))
    devices.append(nr.Device("tie", "A39", "switch", True, "1 h"))
    plan = nr.suggest(nr.Network(links, PIPE, devices=devices), "automation", 2, sources=["s"])
    assert set(plan.chosen) == {"automate breaker on A0 at s", "automate breaker on B0 at s"}
    assert (plan.before - plan.after) * 8760 == close(40 * 0.5 * 59 / 60, 1e-9)


def test_a_plan_names_what_its_model_simplifies(monkeypatch):
    monkeypatch.setattr(advice, "_WORK", 0)
    duct = nr.Risk("duct", nr.Component(**small_studies.NEW_LINK), [1, 2])
    network = small_studies.network_of("valves", 1).replace(risks=[duct])
    assert "simplifies shared risks" in str(nr.suggest(network, "valves", 1))


@pytest.mark.parametrize("kind", small_studies.KINDS)
@pytest.mark.parametrize("seed", [2, 3, 4, pytest.param(5, marks=pytest.mark.long)])
def test_the_model_alone_is_near_the_best(kind, seed, monkeypatch):
    monkeypatch.setattr(advice, "_WORK", 0)
    assert small_studies.share_of_best_gain(kind, seed) > 0.9


def test_ten_valves_for_ky4():
    case = STUDIES["suggest"]
    files = {"rates": "water-rates.csv", "device_file": case["valves_file"]}
    files = {name: shared(f"utility/{file}") for name, file in files.items()}
    plan = nr.suggest(nr.read(wntr_model("ky4"), **files), "valves", method="single-fault")
    assert (plan.before * 8760, len(plan.chosen)) == (close(case["before"]), 10)
    assert plan.after * 8760 <= case["after"] * (1 + 1e-12)
    assert "not proved; the best found among the 1,404 free ends" in str(plan)


def test_two_valves_that_pay_only_together():
    ring = nr.Network(nx.cycle_graph(6), PIPE).replace(add=[(0, "s", {"id": "in", "p": 1})])
    ring = ring.replace(devices=[nr.Device("in", 0)])
    assert nr.suggest(ring, "valves", 1, sources=["s"]).chosen == ()
    plan = nr.suggest(ring, "valves", 2, sources=["s"])
    assert (len(plan.chosen), plan.optimal) == (2, True)
    assert plan.after == close(nr.supply(plan.network, ["s"]).saidi)
    assert plan.after == close(plan.before * 2 / 3, 1e-3)
    assert plan.alone.column("gain") == pytest.approx(0, abs=1e-15)


def test_links_aim_at_the_criterion_and_keep_to_their_limits():
    backbone = nr.datasets.load("backbone-ducts")
    ends = nr.Terminals(["Hamburg", "Munich"])
    plan = nr.suggest(backbone, "links", budget=900, criterion=ends, cost=2, max_length="250 km")
    assert 0 < plan.cost <= 900
    assert max(option.cost for option in plan.options) <= 500
    for left_out in plan.options:
        rest = [link for one in plan.options if one is not left_out for link in one.add]
        assert nr.reliability(backbone.replace(add=rest), ends).unreliability > plan.after


@pytest.mark.parametrize(("aim", "summary"), [("worst_pair", max), ("mean_pair", np.mean)])
def test_links_for_pairs(aim, summary):
    network, nodes = nr.Network(nx.lollipop_graph(4, 4), PIPE), [0, 2, 5, 7]

    def figure(changed):
        return summary([pair.unavailability for pair in nr.pairs(changed, nodes).values()])

    data = {"failure_rate": "0.1/year", "mttr": "8 h"}
    tried = [network.replace(add=[(*ends, data)]) for ends in itertools.combinations(range(8), 2)]
    plan = nr.suggest(network, "links", 1, minimize=aim, nodes=nodes)
    assert (plan.before, plan.after) == close((figure(network), min(map(figure, tried))))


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
def test_what_is_refused(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        nr.suggest(nr.datasets.load("feeder"), **arguments)


@pytest.mark.parametrize(
    ("link", "capacity"), [(None, 10), (PIPE, 10), ({"q": 0, "capacity": 20}, 20)]
)
def test_a_new_link_has_a_capacity(link, capacity):
    links = [(*ends, {"capacity": size}) for ends, size in {"sa": 10, "at": 30, "st": 10}.items()]
    network = nr.Network(links, PIPE).replace(nodes={"s": {"source": True}, "t": {"demand": 20}})
    plan = nr.suggest(network, "links", 1, criterion=nr.Delivers(20), link=link)
    assert plan.network.link_attributes(plan.chosen[0])["capacity"] == capacity
    assert ("its capacity is 10, the median" in " ".join(str(plan).split())) == (capacity == 10)


@pytest.mark.parametrize("rate", ["0.1/year", "0.1/km/year"])
def test_a_component_serves_as_its_attributes_do(rate):
    feeder, data = nr.datasets.load("backbone-ducts"), {"failure_rate": rate, "mttr": "8 h"}
    asked = {"criterion": nr.Terminals(["Hamburg", "Munich"]), "max_length": "150 km"}
    by_dict, by_component = (
        nr.suggest(feeder, "links", 1, link=link, **asked) for link in (data, nr.Component(**data))
    )
    assert by_component.chosen == by_dict.chosen != ()
    assert by_component.after == close(by_dict.after)


def test_the_curve_takes_a_single_option_that_is_not_in_the_plan():
    """The links that the plan leaves out include shorter, and so cheaper, ones."""
    backbone, ends = nr.datasets.load("backbone-ducts"), nr.Terminals(["Hamburg", "Munich"])
    plan = nr.suggest(backbone, "links", budget=300, criterion=ends, max_length="250 km")
    for row in plan.alone.values():
        assert min(step.after for step in plan.curve if step.cost <= row.cost) <= row.after
    assert any(set(step.chosen) - set(plan.chosen) for step in plan.curve)


@pytest.mark.memory
def test_a_hub_with_many_spokes_keeps_to_the_memory():
    star = nr.Network([("s", "hub"), *(("hub", n) for n in range(3000))], PIPE)
    nr.suggest(nr.Network([("s", "a")], PIPE), "links", 1, sources=["s"])  # for the imports
    tracemalloc.start()
    plan = nr.suggest(star, "links", 1, sources=["s"], method="single-fault", max_memory=2e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.after < 0.51 * plan.before
    assert peak < 2e7


def test_a_huge_count_keeps_to_the_time(clock):
    clock.tick = 0.001
    with pytest.warns(nr.NetrelWarning, match="max_time ended the search"):
        plan = nr.suggest(nr.datasets.load("water-town"), "links", 10**9, max_time=3)
    assert clock.time < 3.5
    assert len(plan.chosen) > 10
    assert plan.after == close(nr.supply(plan.network).saidi)


def test_a_schematic_does_not_tell_how_long_a_new_link_is(write):
    nodes = write("id,source,x,y\ns,yes,0,0\na,,1,0\nb,,2,0\n", "nodes.csv")
    links = write("from,to,length (m),q\ns,a,900,0.1\na,b,900,0.1\n")
    with pytest.raises(nr.InputError, match="coordinates have none"):
        nr.suggest(nr.read(links, node_file=nodes), "links", 1, max_length="1 km")

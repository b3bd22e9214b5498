"""Suggestions against trying every set, and their guides against plain searches."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.splits import Splits
from netrel._reference import advice as twin
from netrel.decisions.advice import suggest as advice
from netrel.decisions.advice.cuts import likely_cuts
from netrel.decisions.advice.devices import DeviceGuide
from netrel.decisions.advice.districts import JOINED, PARTED
from netrel.decisions.aims import Aim
from netrel.network import system_of
from tests.decisions import small_studies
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
    cuts = likely_cuts(system_of(network), source, np.ones(9), 1000, Guard())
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


def test_a_schematic_does_not_tell_how_long_a_new_link_is(write):
    nodes = write("id,source,x,y\ns,yes,0,0\na,,1,0\nb,,2,0\n", "nodes.csv")
    links = write("from,to,length (m),q\ns,a,900,0.1\na,b,900,0.1\n")
    with pytest.raises(nr.InputError, match="coordinates have none"):
        nr.suggest(nr.read(links, node_file=nodes), "links", 1, max_length="1 km")

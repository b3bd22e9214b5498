"""Restoration in stages, against published feeders, a separate program's figures, and the twin."""

import dataclasses
import itertools
import pickle
import random
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import settings

import netrel as nr
from netrel._reference import restoration as twin
from netrel.methods.restoration import added
from netrel.methods.restoration import sampling as sticking_sampling
from netrel.model.network import system_of
from tests.support import ROOT, STUDIES, close, says, shared

HOURS = 8760

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


def network_of(system):
    links = [
        (
            u,
            v,
            {"id": name, "failure_rate": f"{rate}/year", "mttr": f"{hours} h", "capacity": capacity}
            | ({"temporary_rate": f"{temporary}/year"} if temporary else {}),
        )
        for name, (u, v, rate, hours, temporary, capacity) in system["links"].items()
    ]
    devices = [nr.Device(*own, f"{hours} h", p=p) for *own, hours, p in system["devices"]]
    loads = {node: {"customers": own[0], "demand": own[1]} for node, own in system["loads"].items()}
    sources = {node: {"source": True} for node in system["sources"]}
    return nr.Network(links, devices=devices).replace(nodes=loads | sources)


def check(found, expected):
    figures = found.saifi, HOURS * found.saidi, found.maifi, HOURS * found.unserved_demand
    names = "saifi", "saidi_hours", "maifi", "unserved_demand_hours"
    nodes = {node: HOURS * found.nodes[node].unavailability for node in expected["hours"]}
    assert nodes == close(expected["hours"], 1e-9)
    assert figures == close(tuple(map(expected.get, names)), 1e-9)
    assert found.saidi_interval is None


@pytest.mark.parametrize("case", STUDIES["restoration"], ids=lambda case: case["name"])
def test_the_reference_cases(case):
    rules = {"capacity": case.get("capacity", False)}
    rules |= {"momentary": f"{case['momentary_hours']} h"} if "momentary_hours" in case else {}
    check(nr.supply(network_of(case["system"]), method="single-fault", **rules), case["expected"])


@pytest.mark.parametrize(
    "case", STUDIES["tie_limits"], ids=lambda c: f"{c['case']} {c['tie_capacity']}"
)
def test_limited_ties_of_the_rbts(case):
    tables = {
        "node_file": shared("utility/rbts2-nodes.csv"),
        "device_file": shared(f"utility/rbts2-devices-{case['case']}.csv"),
        "rates": shared("utility/rbts-rates.csv"),
    }
    network = nr.read(shared("utility/rbts2-links-tied.csv"), **tables)
    limit = {"capacity": case["tie_capacity"] or 99}
    network = network.replace(links={"tie1": limit, "tie2": limit})
    found = nr.supply(network, method="single-fault", capacity=True)
    assert HOURS * found.unserved_demand == close(case["published_mwh"], 0, 0.0051)
    check(found, case["expected"])


def feeders(seed, *, sticking=0, limited=False, count=5):
    """Three random feeders from two sources, with ties, a few loops, and mixed times."""
    rng, links, devices, nodes = random.Random(seed), [], [], {}
    times = rng.choice([[1], [0.1, 1, 3], [0.1, 1, 3]])

    def add(start, end, kind=None, standby=False):
        data = {
            "id": len(links),
            "failure_rate": rng.uniform(0.1, 1) / 1000,
            "mttr": rng.choice([0.5, 4]),
        }
        data |= {"temporary_rate": rng.choice([0, 1e-4]), "directed": rng.random() < 0.03}
        links.append((start, end, data | {"capacity": rng.randint(2, 6) if standby else 14}))
        for node in rng.sample([start, end], rng.choice([1, 1, 2])) if kind else ():
            devices.append(nr.Device(data["id"], node, kind, standby, rng.choice(times)))

    for feeder, source in enumerate("ABA"):
        names = [f"{feeder}.{number}" for number in range(count)]
        add(source, names[0])
        devices.append(nr.Device(len(links) - 1, source, "breaker", False, rng.choice(times)))
        for number, name in enumerate(names):
            nodes[name] = {"customers": rng.uniform(1, 9), "demand": rng.randint(1, 2)}
            if number:
                kind = rng.choice([None, "switch", "switch", "fuse", "recloser"])
                add(rng.choice(names[max(number - 2, 0) : number]), name, kind)
    for _ in range(3):
        add(*rng.sample(sorted(nodes), 2), "switch", limited or rng.random() < 0.8)
    for number in rng.sample(range(len(devices)), min(sticking, len(devices))):
        devices[number] = dataclasses.replace(devices[number], p=rng.choice([0, 0.5, 0.9]))
    sources = {"A": {"source": True, "supply": 24}, "B": {"source": True}}
    return nr.Network(links, devices=devices).replace(nodes=nodes | sources)


def by_the_twin(network, capacity):
    """Each node's time out and interruptions."""
    system = system_of(network)
    sources, found = list(map(system.nodes.ids.position, "AB")), np.zeros((2, len(system.nodes)))
    for (chance, stuck), link in itertools.product(twin.outcomes(system), network.link_ids):
        data, temporary = network.link_component(link), system.temporary[link]
        back, reclosed = twin.restoration(system, sources, link, stuck, capacity=capacity)
        for node, time in back.items():
            found[0, node] += chance * (
                data.failure_rate * min(time, data.mttr) + temporary * reclosed[node]
            )
            found[1, node] += chance * (data.failure_rate + temporary)
    return found


@pytest.mark.filterwarnings("ignore:.*still count as supplied", "ignore:.*only through a standby")
@pytest.mark.filterwarnings("ignore:.*one-way and has no device")
@pytest.mark.parametrize("seed", range(settings().max_examples // 2))
def test_random_feeders_against_the_twin(seed):
    capacity = seed % 3 == 0
    network = feeders(seed, sticking=3 * (seed % 3 == 1), limited=capacity, count=5 - capacity)
    nodes = nr.supply(network, method="single-fault", capacity=capacity).nodes
    found = np.array([nodes.column("unavailability"), nodes.column("frequency")])
    assert found == close(by_the_twin(network, capacity), 1e-9)


def test_automation_pays_only_where_the_whole_route_is_quick():
    network = network_of(STUDIES["restoration"][0]["system"])
    tie = network.devices[-1]
    quick = nr.Option(
        "remote tie", 1, devices=[nr.Device(tie.link, tie.node, "switch", False, "1 min")]
    )
    plan = nr.improve(network, [quick], 1, method="single-fault")
    assert (HOURS * plan.before, HOURS * plan.after) == close((0.4, 0.1 / 60))
    assert [device.standby for device in plan.network.devices] == [False, False, True]


def test_a_device_without_a_time_takes_the_longest_around_the_fault():
    network = network_of(STUDIES["restoration"][2]["system"])
    breaker = network.devices[0]
    network = network.replace(remove_devices=[breaker], devices=[nr.Device("Sa", "S", "breaker")])
    with says("'Sa' at node 'S' has no switching_time"):
        assert HOURS * nr.supply(network, method="single-fault").saidi == close(0.1 * 2)


def test_what_the_output_says():
    network = network_of(STUDIES["restoration"][2]["system"])
    assert "IEEE 1366" in str(nr.supply(network))
    found = nr.supply(network, momentary="1 min")
    assert ("IEEE 1366" in str(found), "(MAIFI)" in str(found), found.saifi) == (False, True, 0)
    with says("has a switching_time, which does not count"):
        nr.supply(network.replace(remove_devices=network.devices[:1]))
    limited = network.replace(links={"Sa": {"capacity": 2}})
    assert "no load flow" in str(nr.supply(limited, capacity=True))
    with pytest.raises(nr.InputError, match="with nothing failed, link Sa is overloaded"):
        nr.supply(network.replace(links={"Sa": {"capacity": 0.5}}), capacity=True)
    with pytest.raises(nr.InputError, match="with nothing failed"):
        nr.supply(limited.replace(nodes={"S": {"demand": -0.5}}), capacity=True)  # a small well
    with pytest.raises(nr.InputError, match="no link has a capacity"):
        nr.supply(network, capacity=True)


def test_too_many_sets_of_sections():
    """Forty laterals behind one limited tie make a knapsack."""
    rng, line = random.Random(0), {"failure_rate": 1, "mttr": 0.001}
    links = [("S", "a", line), ("a", "b", {"p": 1}), ("b", "T", {"p": 1, "capacity": 20})]
    links += [("b", n, {"p": 1}) for n in range(40)]
    devices = [nr.Device(ends[:2], ends[0], "switch", ends[1] == "T", 1e-4) for ends in links[1:]]
    network = nr.Network(links, devices=[nr.Device(("S", "a"), "S", "breaker", False, 0), *devices])
    network = network.replace(nodes={n: {"demand": rng.uniform(1, 2)} for n in range(40)})
    total = sum(network.node_attributes(n)["demand"] for n in range(40))
    with says("too many sets of sections"):
        found = nr.supply(network, ["S", "T"], "single-fault", capacity=True)
    assert found.unserved_demand == close(20 * 1e-4 + (total - 20) * 0.001, 0.005)


def test_the_plan_names_the_valve_that_must_be_opened():
    found = nr.segments(network_of(STUDIES["restoration"][3]["system"]))
    segment = found[found.links["Sa"]]
    (step,) = segment.steps
    assert (segment.customers, segment.interrupted, step.back) == (0, 1, ("b",))
    assert ([device.link for device in step.connect], HOURS * step.time) == (["bT"], close(1))
    assert "1 h: open bT@T (1 back)" in found.to_csv()
    found = nr.segments(network_of(STUDIES["restoration"][2]["system"]))
    assert "1 min: open ab@a, close Sa@S (1 back)" in str(found)


def test_sampled_devices_hold_the_exact_figures(monkeypatch):
    network, held = feeders(1, sticking=12, count=8), []
    with warnings.catch_warnings(action="ignore"):
        exact = nr.supply_importance(network, method="single-fault")
        monkeypatch.setattr(added.Restoration, "_exactly", lambda *_: None)
        monkeypatch.setattr(sticking_sampling, "_FIRST_SAMPLES", 50)
        for seed in range(20):
            found = nr.supply_importance(network, method="single-fault", rtol=0.05, seed=seed)
            low, high = found.saidi_interval
            assert (found.samples > 0, high - low <= 0.1 * found.saidi) == (True, True)
            held.append(low <= exact.saidi <= high)
            for name in ("links", "devices"):
                own, truth = getattr(found, name), getattr(exact, name).column("saidi")
                held += list(abs(own.column("saidi") - truth) <= own.column("saidi_error"))
        assert nr.supply(network, rtol=0.05, seed=1).method == "sampling"
    assert exact.samples is None
    assert np.mean(held) > 0.95


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_count_of_samples_applies_to_devices_that_stick(monkeypatch):
    network = feeders(1, sticking=12, count=8)
    truth = nr.supply(network).saidi
    monkeypatch.setattr(added.Restoration, "_exactly", lambda *_: None)

    few, many = (nr.supply(network, samples=count, seed=1) for count in (50, 500))
    for result in (few, many):
        low, high = result.saidi_interval
        assert result.converged
        assert low <= truth <= high
    assert np.ptp(many.saidi_interval) < np.ptp(few.saidi_interval) / 5

    with pytest.warns(nr.NetrelWarning, match="devices that stick ended after the 50 samples"):
        limited = nr.supply(network, samples=50, rtol=1e-6, seed=1)
    assert not limited.converged
    assert limited.saidi == few.saidi


def test_tables_and_saved_files(write, tmp_path):
    links = write("id,from,to,length (km)\n1,s,a,2\n2,a,b,1\n")
    rates = write("failure_rate,mttr,temporary_rate (1/km/year)\n0.1/year,4 h,0.3\n", "rates.csv")
    rows = "link,node,kind,p (%),OPERABLE,switching_time\n"
    rows += "1,s,Recloser,,,\n2,a,fuse,90,1,1 h\n2,b,LBS,90,0,1 h\n"
    network = nr.read(links, rates=rates, device_file=write(rows, "devices.csv"))
    assert [device.p for device in network.devices] == [1, 0.9, 0]
    found = nr.supply(network, ["s"], momentary="5 min").nodes["a"]
    assert found.momentary_frequency == close(0.6 + 0.1 * 0.3)
    for name in ("format-3.csv", "format-3.json"):
        nr.write(network, tmp_path / name)
        assert nr.read(tmp_path / name) == network == nr.read(ROOT / "tests/data" / name)
    assert '"netrel_format": 3' in (tmp_path / name).read_text()


def test_the_plan_survives_pickling():
    found = nr.segments(nr.datasets.load("feeder"))
    assert any(segment.steps for segment in found)
    assert list(pickle.loads(pickle.dumps(found))) == list(found)


@pytest.mark.parametrize("seed", range(40))
def test_following_the_plan_feeds_who_it_says_and_never_the_fault(seed):
    rng = random.Random(seed)
    links = [(rng.randrange(max(n - 2, 1), n), n, {"id": n}) for n in range(2, 9)]
    links += [(0, 1, {"id": 1}), (0, rng.randrange(4, 9), {"id": "tie"})]
    times = 0.001, 0.002, 0.003
    devices = [nr.Device(1, 0, "breaker", False, rng.choice(times))]
    devices += [nr.Device("tie", 0, "switch", True, rng.choice(times))]
    devices += [
        nr.Device(data["id"], end, "switch", False, rng.choice(times))
        for *ends, data in links[:-2]
        for end in ends
        if rng.random() < 0.6
    ]
    network = nr.Network(links, nr.Component(failure_rate=1, mttr=0.01), devices=devices)
    for segment in nr.segments(network, [0]):
        opened = {(one.link, one.node) for one in (devices[1], *segment.tripped)}
        for step in segment.steps:
            opened |= {(one.link, one.node) for one in step.isolate}
            opened -= {(one.link, one.node) for one in step.connect}
            graph = nx.empty_graph(9)
            graph.add_edges_from(
                (f"L{data['id']}", end)
                for *ends, data in links
                for end in ends
                if (data["id"], end) not in opened
            )
            live = nx.node_connected_component(graph, 0)
            assert set(step.back) <= live
            assert not live & {*segment.nodes, *(f"L{link}" for link in segment.links)}
            assert step.connect
            assert all(one.switching_time <= step.time for one in (*step.isolate, *step.connect))

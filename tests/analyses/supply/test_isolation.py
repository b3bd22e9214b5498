"""Devices and risks, against their definitions."""

import dataclasses
import inspect
import json
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import isolation, restoration, states
from netrel.model.network import system_of
from tests.support import CHANCES, RATES, ROOT, all_criteria, close, equipped, node_lists

CASES = json.loads((ROOT / "tests/data/utility.json").read_text())
PIPE = nr.Component(failure_rate=0.1, repair_rate=10)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*only through a standby device", "ignore:.*switching_time, which does not count"
)


@st.composite
def questions(draw, data=CHANCES):
    network = draw(equipped(data))
    return network, draw(all_criteria(network.node_ids))


def bridge(**equipment):
    ends = {"a": "su", "b": "sv", "c": "uv", "d": "ut", "e": "vt"}
    links = [(*pair, {"id": name, "capacity": 1}) for name, pair in ends.items()]
    network = nr.Network(links, nr.Component(failure_rate=1, repair_rate=20), **equipment)
    return network.replace(nodes={"s": {"supply": 2, "source": True}, "t": {"demand": 2}})


DUCT = {"risks": [nr.Risk("duct", PIPE, ["a", "b"]), nr.Risk("flood", PIPE, ["e"], ["u"])]}
VALVES = {"devices": [nr.Device(*place) for place in ("as", "bs", "cu", "dt", "et")]}
EQUIPMENT = pytest.mark.parametrize(
    "equipment", [DUCT, VALVES, DUCT | VALVES], ids=["risks", "devices", "both"]
)
ACROSS = nr.Terminals(["s", "t"])


@given(questions())
def test_reliability_agrees_with_enumeration(question):
    works, fails = states.reliability(*question)
    found = nr.reliability(*question, method="exact")
    assert (found.reliability, found.unreliability) == close((works, fails), 1e-11)
    model = nr.compile(*question)
    assert model.unreliability() == close(fails, 1e-11)


@given(equipped(CHANCES), st.data(), st.sampled_from([3, 0.3, 1e-3]))
def test_bounds_hold_at_every_precision(network, data, rtol):
    criterion = nr.Terminals(data.draw(node_lists(network.node_ids, 2)))
    low, high = nr.reliability(network, criterion, method="bounds", rtol=rtol).interval
    fails = states.reliability(network, criterion)[1]
    assert low * (1 - 1e-12) <= fails <= high * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_where_risks_span_a_mesh(seed):
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(5, 5)
    links = list(graph.edges)
    chosen = [[links[link] for link in rng.choice(40, 6, replace=False)] for _ in range(3)]
    risks = [nr.Risk(n, nr.Component(q=10.0 ** -(n + 2)), own) for n, own in enumerate(chosen)]
    devices = [nr.Device(link, end) for link in links for end in link if rng.random() < 0.8]
    network = nr.Network(graph, 0.999, risks=risks, devices=devices * (seed % 2))
    question = network, nr.Terminals([(1, 1), (3, 3)])
    exact = nr.reliability(*question, method="exact").unreliability
    for rtol in (10, 0.1, 1e-4):
        low, high = nr.reliability(*question, method="bounds", rtol=rtol).interval
        assert low <= exact <= high


@given(questions(RATES))
def test_frequency_and_importance_agree_with_enumeration(question):
    network = question[0]
    assert nr.availability(*question).frequency == close(states.frequency(*question), 1e-9, 1e-25)
    found = nr.importance(*question)
    rows = [*found.links.values(), *found.nodes.values(), *found.risks.values()]
    for element in {0, len(network.link_ids), len(rows) - 1}:
        down, up = (states.conditioned(*question, element, flag)[1] for flag in (False, True))
        assert rows[element].birnbaum == close(down - up, 1e-9, 1e-14)


@given(equipped(RATES, kinds=["valve"]), st.data(), st.sampled_from(["exact", "bounds"]))
def test_supply_agrees_with_enumeration(network, data, method):
    sources = data.draw(node_lists(network.node_ids, 2))
    at_once = [dataclasses.replace(device, switching_time=None) for device in network.devices]
    network = network.replace(remove_devices=network.devices, devices=at_once)
    found = nr.supply(network, sources, method, 1e-3).nodes
    for node in network.node_ids[-3:]:
        question, row = (network, nr.Supplied(sources, [node])), found[node]
        slack = 1e-20 + (row.error or 0)
        assert row.unavailability == close(states.reliability(*question)[1], 1e-10, slack)
        slack = 1e-14 + (row.frequency_high - row.frequency_low if row.error is not None else 0)
        assert row.frequency == close(states.frequency(*question), 1e-9, slack)


def interrupted(system, sources, cause):
    """The nodes that one fault cuts off until it is repaired, and until it is switched."""
    outs = set(), isolation.taken_out(system, cause)
    before, after = (isolation.supplied(system, sources, out) for out in outs)
    return before - after, restoration.restoration(system, sources, cause, set())[0].keys() & after


@given(equipped(RATES, max_nodes=9, max_elements=16), st.data())
@pytest.mark.filterwarnings("ignore:.*more than all the time")
def test_single_faults_agree_with_their_definition(network, data):
    sources = data.draw(node_lists(network.node_ids, 2))
    expected = np.zeros((4, len(network.node_ids)))
    components = [*map(network.link_component, network.link_ids)]
    components += [*map(network.node_component, network.node_ids)]
    for cause, component in enumerate(components + [risk.component for risk in network.risks]):
        rate, repair = (component.life.rate, component.repair.mean) if component else (0, 0)
        lasting, brief = map(list, interrupted(system_of(network), sources, cause))
        expected[:2, lasting] += [[rate], [rate * repair]]
        expected[2:, brief] += [[rate], [rate * min(repair, 0.1)]]
    found = nr.supply(network, sources, "single-fault").nodes
    assert found.column("frequency") == close(expected[0] + expected[2], 1e-9)
    fed = sorted(isolation.supplied(system_of(network), sources, set()))
    downtime = np.minimum(expected[1] + expected[3], 1)
    assert found.column("unavailability")[fed] == close(downtime[fed], 1e-9)


@given(questions(), st.data())
def test_minimal_cuts_and_steps_agree_with_the_definition(question, data):
    network = question[0]
    sides = network.link_ids, network.node_ids, [risk.id for risk in network.risks]
    named = [(kind, name) for kind, ids in zip("lnr", sides, strict=True) for name in ids]
    failing = [n for n, (kind, _) in enumerate(named) if kind != "n"]
    expected = states.minimal_sets(*question, failing, cuts=True)
    found = {
        frozenset(named.index(pair) for pair in _members(cut))
        for cut in nr.minimal_cuts(*question, nodes=False)
    }
    assert found == expected
    stepper, works, state = nr.Stepper(*question), states.Structure(*question), [True] * len(named)
    for element in data.draw(st.lists(st.integers(0, len(named) - 1), max_size=8)):
        state[element], (kind, name) = not state[element], named[element]
        step = ("repair_" if state[element] else "fail_") + {"l": "link", "n": "node"}.get(
            kind, "risk"
        )
        assert getattr(stepper, step)(name) == works(state)


def _members(cut):
    return [("l", link) for link in cut.links] + [("r", risk) for risk in cut.risks]


@pytest.mark.parametrize("case", CASES["risks"], ids=["bridge", "germany50"])
def test_expected_values_of_risks(case):
    def component(rates):
        return nr.Component(failure_rate=rates[0], repair_rate=rates[1])

    if "network" in case:
        plain = nr.datasets.load(case["network"])
        links = [(*plain.ends(link), {"id": f"L{n + 1}"}) for n, link in enumerate(plain.link_ids)]
        data = component(case["link_rates"]), None
    else:
        links = [(*link["ends"], {"id": name}) for name, link in case["links"].items()]
        data = component([1, 20]), {name: component(r) for name, r in case["nodes"].items()}
    risks = [
        nr.Risk(name, component(risk["rates"]), risk["links"], risk["nodes"])
        for name, risk in case["risks"].items()
    ]
    for expected in case["expected"]:
        terminals = expected["terminals"] and nr.Terminals(expected["terminals"])
        question = nr.Network(links, *data, risks=risks), terminals
        found = nr.availability(*question, method="exact")
        assert found.unavailability == close(expected["unavailability"], 1e-9)
        assert found.frequency == close(expected["frequency"], 1e-6)
        rows = nr.importance(*question, method="exact").risks
        assert {k: row.birnbaum for k, row in rows.items()} == close(
            expected["risk_birnbaum"], 1e-5, 1e-15
        )


def test_sources_that_share_a_segment_fail_with_it():
    links = [("A", "c", {"id": "Ac", "q": 0.1}), ("A", "B", {"id": "AB", "q": 0.001})]
    network = nr.Network(links, devices=[nr.Device("Ac", "c")])
    assert nr.reliability(network, nr.Supplied(["A", "B"], ["c"])).unreliability == close(0.1009)


def test_opposite_arcs_between_segments_keep_their_own_chances():
    links = [(*name, {"id": name, "q": q}) for name, q in (("tb", 0.25), ("sb", 1e-6), ("bt", 0.9))]
    gear = [nr.Device(*at) for at in (("bt", "b"), ("bt", "t"), ("sb", "b"), ("tb", "b"))]
    network = nr.Network(links, directed=True, devices=gear)
    low, high = nr.reliability(network, ACROSS, method="sampling", seed=1).interval
    assert low < 0.925 < high


def test_valves_at_every_end_change_nothing():
    graph = nx.grid_2d_graph(5, 4)
    valves = [nr.Device(link, node) for link in graph.edges for node in link]
    plain, valved = (nr.supply(nr.Network(graph, PIPE, devices=d), [(0, 0)]) for d in ([], valves))
    assert (valved.saidi, valved.saifi) == close((plain.saidi, plain.saifi))
    assert "no devices" in plain.isolation
    assert "segment" in valved.isolation


def test_a_risk_of_one_link_is_an_element_in_series():
    risky = nr.Network([(1, 2)] * 2, PIPE, risks=[nr.Risk("r", PIPE, [(1, 2, 0)])])
    longer = nr.Network([(1, 3), (3, 2), (1, 2)], PIPE)
    found, expected = (nr.availability(n, nr.Terminals([1, 2])) for n in (risky, longer))
    assert found.frequency == close(expected.frequency)


def test_the_two_methods_meet_as_the_rates_fall():
    network = bridge(**VALVES).replace(links=nr.Component(failure_rate=1e-7, repair_rate=1))
    one, every = (nr.supply(network, None, m, weight={"u": 1}) for m in ("single-fault", "auto"))
    assert (one.saidi, one.saifi) == close((every.saidi, every.saifi), 1e-6)
    assert one.method == "single-fault"


@EQUIPMENT
def test_sampling_holds_the_exact_figures(equipment):
    network, options = bridge(**equipment), {"method": "sampling", "seed": 1, "rtol": 0.02}
    exact, found = (nr.availability(network, ACROSS, **o) for o in ({}, options))
    assert (found.unavailability, found.frequency) == close(
        (exact.unavailability, exact.frequency), 0.04
    )
    sampled = nr.reliability(network, ACROSS, **options)
    assert sampled.unreliability == close(exact.unavailability, 0.04)
    exact, found = (nr.importance(network, ACROSS, **o) for o in ({}, options))
    for name, row in found.links.items():
        assert abs(row.birnbaum - exact.links[name].birnbaum) <= row.error
    exact, found = (nr.supply(network, **o) for o in ({}, options))
    assert (found.saidi, found.saifi) == close((exact.saidi, exact.saifi), 0.04)
    assert found.nodes.column("frequency") == close(exact.nodes.column("frequency"), 0.1, 1e-12)


@EQUIPMENT
@pytest.mark.parametrize("phi", ["search", "formula"])
def test_the_simulator_agrees(equipment, phi):
    network = bridge(**equipment)
    found = nr.simulate(network, ACROSS, 2000, 200, 1, carry_on=True, phi=phi)
    expected = nr.availability(network, ACROSS).unavailability
    assert found._tally.failed["downtime"].sum() / 400_000 == close(expected, 0.03)
    assert (nr.Element("risk", "duct") in found.cause_shares()) == ("risks" in equipment)


@EQUIPMENT
def test_steered_runs_agree_with_plain_ones(equipment):
    question = bridge(**equipment), ACROSS, 0.5
    plain, steered = (nr.simulate(*question, 100_000, 1, rare=rare) for rare in (False, True))
    assert steered.unreliability() == close(plain.unreliability(), 0.05)


@EQUIPMENT
def test_flows_agree_with_enumeration(equipment):
    network = bridge(**equipment)
    found = pickle.loads(pickle.dumps(nr.flow_availability(network, method="exact")))
    sampled = nr.flow_availability(network, method="sampling", seed=1)
    for level in (1, 2):
        question = network, nr.Delivers(level)
        assert found.unavailability[level] == close(states.reliability(*question)[1])
        assert found.frequency[level] == close(states.frequency(*question), 1e-10)
        assert sampled.frequency[level] == close(found.frequency[level], 0.1)
        expected, rows = nr.importance(*question), found.importance(level)
        assert rows.links["c"] == close(expected.links["c"].birnbaum, 1e-9, 1e-15)
        assert rows.risks == close({k: row.birnbaum for k, row in expected.risks.items()}, 1e-9)


@EQUIPMENT
@pytest.mark.parametrize("name", ["factor", "cut_spectrum", "disjoint_products", "minimal_paths"])
def test_the_other_analyses_refuse_by_name(equipment, name):
    with pytest.raises(nr.InputError, match=f"{name} .* cannot honour .* (devices|risks)"):
        getattr(nr, name)(bridge(**equipment), ACROSS)
    assert "criterion" in inspect.signature(getattr(nr, name)).parameters


def test_a_compiled_model_takes_the_risks_too():
    model = nr.compile(bridge(**DUCT), ACROSS)
    assert model.reliability(1, risk_p=[[0.5, 1], [1, 0.25]]) == close([0.5, 0.25])
    assert model.works(1, risk_up=[[1, 1], [0, 1]]).tolist() == [True, False]


def test_segments():
    found = pickle.loads(pickle.dumps(nr.segments(bridge(**VALVES), weight={"u": 2, "t": 5})))
    one = found[found.nodes["u"]]
    assert (len(found), one.links, one.nodes) == (4, ("a", "d"), ("u",))
    assert [device.link for device in one.devices] == ["a", "c", "d"]
    assert (one.failure_rate, one.customers, one.cut_off) == (close(2), 2, ("u",))
    assert found[found.nodes["s"]].customers == 7
    with pytest.raises(nr.InputError, match="no devices"):
        nr.segments(bridge())


def test_replace_keeps_and_appends():
    network = bridge(**DUCT, **VALVES)
    changed = network.replace(remove=["a", "b"], devices=[nr.Device("e", "v")])
    assert [device.link for device in changed.devices] == ["c", "d", "e", "e"]
    assert changed.risks == network.risks[1:]
    assert nr.Network(network.to_networkx()).risks == network.risks
    assert network.replace() == network != bridge(**DUCT)


def feeder(*devices, **data):
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2})]
    return nr.Network(links, data.get("links", PIPE), devices=devices)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: feeder(nr.Device(3, "a")), "unknown link 3"),
        (lambda: feeder(nr.Device(1, "b")), "ends of that link are 's' and 'a'"),
        (lambda: nr.Device(1, "a", "tap"), "kind must be one of"),
        (lambda: nr.Device(1, "a", switching_time="3 km"), "unit of time"),
        (lambda: feeder(nr.Device(1, "a", switching_time="1 h")), "has a unit, but"),
        (lambda: feeder((1, "a")), "list of netrel.Device"),
        (lambda: nr.Risk("r", PIPE), "risk 'r': it is empty"),
        (lambda: feeder().replace(risks=[nr.Risk("r", PIPE, [7])]), "risk 'r': unknown link 7"),
        (lambda: feeder().replace(risks=[nr.Risk("r", PIPE, [1])] * 2), "same id"),
        (
            lambda: nr.supply(feeder(nr.Device(1, "s", "breaker"), nr.Device(2, "a")), ["s"]),
            "link 2 at node 'a' has no switching_time",
        ),
    ],
)
def test_bad_equipment_is_named(make, message):
    with pytest.raises(nr.InputError, match=message):
        make()


def test_a_load_behind_a_standby_device_is_pointed_out():
    with pytest.warns(nr.NetrelWarning, match="node 'b' is fed only through a standby device"):
        nr.supply(feeder(nr.Device(2, "a", standby=True)), ["s"])

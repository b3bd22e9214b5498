"""Checks that every analysis honours isolating devices and risks, or refuses them by name.

With devices, a fault takes out its whole segment. A risk is a common cause that takes out several
elements at once. The expected values come from the plain-Python references, which enumerate all
states, from stored results (see `tests/data/README.md`), and from closed forms.

The references number the elements: first the links, then the nodes, and then the risks.
"""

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

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*only through a standby device", "ignore:.*switching_time, which does not count"
)

STORED = json.loads((ROOT / "tests/data/utility.json").read_text())
REPAIRABLE = nr.Component(failure_rate=0.1, repair_rate=10)
SWITCHING_TIME = 0.1  # of every device that the strategy `equipped` draws


@st.composite
def equipped_questions(draw, data=CHANCES):
    """Draw a network with devices or risks, and a criterion on it."""
    network = draw(equipped(data))
    return network, draw(all_criteria(network.node_ids))


def bridge(**equipment):
    """Return the bridge of five links from s to t, with the given `devices` and `risks`."""
    ends = {"a": "su", "b": "sv", "c": "uv", "d": "ut", "e": "vt"}
    links = [(tail, head, {"id": name, "capacity": 1}) for name, (tail, head) in ends.items()]
    network = nr.Network(links, nr.Component(failure_rate=1, repair_rate=20), **equipment)
    return network.replace(nodes={"s": {"supply": 2, "source": True}, "t": {"demand": 2}})


ACROSS_THE_BRIDGE = nr.Terminals(["s", "t"])
RISKS = [
    nr.Risk("duct", REPAIRABLE, links=["a", "b"]),
    nr.Risk("flood", REPAIRABLE, links=["e"], nodes=["u"]),
]
VALVES = [
    nr.Device("a", "s"),
    nr.Device("b", "s"),
    nr.Device("c", "u"),
    nr.Device("d", "t"),
    nr.Device("e", "t"),
]
with_each_equipment = pytest.mark.parametrize(
    "equipment",
    [{"risks": RISKS}, {"devices": VALVES}, {"risks": RISKS, "devices": VALVES}],
    ids=["risks", "devices", "both"],
)


@given(equipped_questions())
def test_reliability_agrees_with_enumeration(question):
    network, criterion = question
    works, fails = states.reliability(network, criterion)
    result = nr.reliability(network, criterion, method="exact")
    assert (result.reliability, result.unreliability) == close((works, fails), rel=1e-11)
    assert nr.compile(network, criterion).unreliability() == close(fails, rel=1e-11)


@given(equipped(CHANCES), st.data(), st.sampled_from([3, 0.3, 1e-3]))
def test_bounds_hold_at_every_precision(network, data, rtol):
    criterion = nr.Terminals(data.draw(node_lists(network.node_ids, 2)))
    low, high = nr.reliability(network, criterion, method="bounds", rtol=rtol).interval
    _, fails = states.reliability(network, criterion)
    assert low * (1 - 1e-12) <= fails <= high * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_where_risks_span_a_mesh(seed):
    rng = np.random.default_rng(seed)
    graph = nx.grid_2d_graph(5, 5)
    links = list(graph.edges)
    risks = []
    for number, q in enumerate([1e-2, 1e-3, 1e-4]):
        members = [links[link] for link in rng.choice(len(links), 6, replace=False)]
        risks.append(nr.Risk(number, nr.Component(q=q), members))
    devices = []
    if seed % 2:
        devices = [nr.Device(link, end) for link in links for end in link if rng.random() < 0.8]
    network = nr.Network(graph, 0.999, risks=risks, devices=devices)
    criterion = nr.Terminals([(1, 1), (3, 3)])

    exact = nr.reliability(network, criterion, method="exact").unreliability
    for rtol in (10, 0.1, 1e-4):
        low, high = nr.reliability(network, criterion, method="bounds", rtol=rtol).interval
        assert low <= exact <= high


@given(equipped_questions(RATES))
def test_frequency_and_importance_agree_with_enumeration(question):
    network, criterion = question
    frequency = states.frequency(network, criterion)
    assert nr.availability(network, criterion).frequency == close(frequency, rel=1e-9, abs=1e-25)

    # Enumeration is slow, so check only the first link, the first node and the last element.
    importance = nr.importance(network, criterion)
    rows = [*importance.links.values(), *importance.nodes.values(), *importance.risks.values()]
    for element in {0, len(network.link_ids), len(rows) - 1}:
        _, fails_if_down = states.conditioned(network, criterion, element, is_up=False)
        _, fails_if_up = states.conditioned(network, criterion, element, is_up=True)
        assert rows[element].birnbaum == close(fails_if_down - fails_if_up, rel=1e-9, abs=1e-14)


@given(equipped(RATES, kinds=["valve"]), st.data(), st.sampled_from(["exact", "bounds"]))
def test_supply_agrees_with_enumeration(network, data, method):
    sources = data.draw(node_lists(network.node_ids, 2))
    # The enumeration knows no switching, so the valves must act at once.
    instant = [dataclasses.replace(device, switching_time=None) for device in network.devices]
    network = network.replace(remove_devices=network.devices, devices=instant)
    rows = nr.supply(network, sources, method, rtol=1e-3).nodes

    for node in network.node_ids[-3:]:
        row = rows[node]
        unavailability_error = 1e-20
        frequency_error = 1e-14
        if row.error is not None:  # the figures come from bounds
            unavailability_error += row.error
            frequency_error += row.frequency_high - row.frequency_low

        criterion = nr.Supplied(sources, [node])
        _, unavailability = states.reliability(network, criterion)
        frequency = states.frequency(network, criterion)
        assert row.unavailability == close(unavailability, rel=1e-10, abs=unavailability_error)
        assert row.frequency == close(frequency, rel=1e-9, abs=frequency_error)


def interrupted_nodes(system, sources, cause):
    """Return the nodes that one fault cuts off until it is repaired, and until it is isolated."""
    supplied_before = isolation.supplied(system, sources, set())
    supplied_after = isolation.supplied(system, sources, isolation.taken_out(system, cause))
    interrupted_at_first, _ = restoration.restoration(system, sources, cause, stuck=set())
    until_repaired = supplied_before - supplied_after
    until_isolated = interrupted_at_first.keys() & supplied_after
    return list(until_repaired), list(until_isolated)


@given(equipped(RATES, max_nodes=9, max_elements=16), st.data())
@pytest.mark.filterwarnings("ignore:.*more than all the time")
def test_single_faults_agree_with_their_definition(network, data):
    sources = data.draw(node_lists(network.node_ids, 2))
    system = system_of(network)
    components = [
        *map(network.link_component, network.link_ids),
        *map(network.node_component, network.node_ids),
        *(risk.component for risk in network.risks),
    ]

    # Add up what each fault does by itself.
    frequency = np.zeros(len(network.node_ids))
    downtime = np.zeros(len(network.node_ids))
    for cause, component in enumerate(components):
        if not component:
            continue
        rate = component.life.rate
        repair_time = component.repair.mean
        until_repaired, until_isolated = interrupted_nodes(system, sources, cause)
        frequency[until_repaired] += rate
        frequency[until_isolated] += rate
        downtime[until_repaired] += rate * repair_time
        downtime[until_isolated] += rate * min(repair_time, SWITCHING_TIME)

    rows = nr.supply(network, sources, "single-fault").nodes
    assert rows.column("frequency") == close(frequency, rel=1e-9)
    ever_supplied = sorted(isolation.supplied(system, sources, set()))
    unavailability = np.minimum(downtime, 1)[ever_supplied]
    assert rows.column("unavailability")[ever_supplied] == close(unavailability, rel=1e-9)


@given(equipped_questions(), st.data())
def test_minimal_cuts_and_steps_agree_with_the_definition(question, data):
    network, criterion = question
    elements = [
        *(("link", link) for link in network.link_ids),
        *(("node", node) for node in network.node_ids),
        *(("risk", risk.id) for risk in network.risks),
    ]

    # The minimal cuts of links and risks are those of the enumeration.
    def numbers_in(cut):
        members = [("link", link) for link in cut.links] + [("risk", risk) for risk in cut.risks]
        return frozenset(map(elements.index, members))

    links_and_risks = [number for number, (kind, _) in enumerate(elements) if kind != "node"]
    expected = states.minimal_sets(network, criterion, links_and_risks, cuts=True)
    assert set(map(numbers_in, nr.minimal_cuts(network, criterion, nodes=False))) == expected

    # After each failure or repair, a Stepper agrees with the structure function.
    stepper = nr.Stepper(network, criterion)
    works = states.PlainStructure(network, criterion)
    is_up = [True] * len(elements)
    for number in data.draw(st.lists(st.integers(0, len(elements) - 1), max_size=8)):
        kind, name = elements[number]
        is_up[number] = not is_up[number]
        step = getattr(stepper, f"repair_{kind}" if is_up[number] else f"fail_{kind}")
        assert step(name) == works(is_up)


def network_with_risks(case):
    """Return the network of an entry of STORED["risks"], which names a data set or lists links."""

    def component(failure_rate, repair_rate):
        return nr.Component(failure_rate=failure_rate, repair_rate=repair_rate)

    risks = [
        nr.Risk(name, component(*risk["rates"]), risk["links"], risk["nodes"])
        for name, risk in case["risks"].items()
    ]
    if "network" in case:
        loaded = nr.datasets.load(case["network"])
        links = [
            (*loaded.ends(link), {"id": f"L{number}"})
            for number, link in enumerate(loaded.link_ids, start=1)
        ]
        return nr.Network(links, component(*case["link_rates"]), risks=risks)
    links = [(*link["ends"], {"id": name}) for name, link in case["links"].items()]
    nodes = {name: component(*rates) for name, rates in case["nodes"].items()}
    return nr.Network(links, component(1, 20), nodes, risks=risks)


@pytest.mark.parametrize("case", STORED["risks"], ids=["bridge", "germany50"])
def test_expected_values_of_risks(case):
    network = network_with_risks(case)
    for expected in case["expected"]:
        criterion = nr.Terminals(expected["terminals"]) if expected["terminals"] else None
        result = nr.availability(network, criterion, method="exact")
        assert result.unavailability == close(expected["unavailability"], rel=1e-9)
        assert result.frequency == close(expected["frequency"], rel=1e-6)

        rows = nr.importance(network, criterion, method="exact").risks
        birnbaum = {name: row.birnbaum for name, row in rows.items()}
        assert birnbaum == close(expected["risk_birnbaum"], rel=1e-5, abs=1e-15)


def test_sources_that_share_a_segment_fail_with_it():
    """A fault of either link takes out both sources."""
    links = [("A", "c", {"id": "Ac", "q": 0.1}), ("A", "B", {"id": "AB", "q": 0.001})]
    network = nr.Network(links, devices=[nr.Device("Ac", "c")])
    result = nr.reliability(network, nr.Supplied(["A", "B"], ["c"]))
    assert result.unreliability == close(0.1009)  # 1 - 0.9 * 0.999


def test_opposite_arcs_between_segments_keep_their_separate_chances():
    """The route needs the arc bt. The arc tb has no valve at t, so its fault takes t out."""
    links = [
        ("t", "b", {"id": "tb", "q": 0.25}),
        ("s", "b", {"id": "sb", "q": 1e-6}),
        ("b", "t", {"id": "bt", "q": 0.9}),
    ]
    valves = [
        nr.Device("bt", "b"),
        nr.Device("bt", "t"),
        nr.Device("sb", "b"),
        nr.Device("tb", "b"),
    ]
    network = nr.Network(links, directed=True, devices=valves)
    result = nr.reliability(network, nr.Terminals(["s", "t"]), method="sampling", seed=1)
    low, high = result.interval
    assert low < 0.925 < high  # 1 - 0.1 * 0.75


def test_valves_at_every_end_change_nothing():
    graph = nx.grid_2d_graph(5, 4)
    valves = [nr.Device(link, node) for link in graph.edges for node in link]
    plain = nr.supply(nr.Network(graph, REPAIRABLE, devices=[]), [(0, 0)])
    valved = nr.supply(nr.Network(graph, REPAIRABLE, devices=valves), [(0, 0)])
    assert (valved.saidi, valved.saifi) == close((plain.saidi, plain.saifi))
    assert "no devices" in plain.isolation
    assert "segment" in valved.isolation


def test_a_risk_of_one_link_is_an_element_in_series():
    risk = nr.Risk("r", REPAIRABLE, links=[(1, 2, 0)])
    with_risk = nr.Network([(1, 2)] * 2, REPAIRABLE, risks=[risk])
    with_extra_link = nr.Network([(1, 3), (3, 2), (1, 2)], REPAIRABLE)
    criterion = nr.Terminals([1, 2])
    expected = nr.availability(with_extra_link, criterion).frequency
    assert nr.availability(with_risk, criterion).frequency == close(expected)


def test_single_faults_give_the_exact_figures_as_the_rates_fall():
    network = bridge(devices=VALVES).replace(links=nr.Component(failure_rate=1e-7, repair_rate=1))
    single_fault = nr.supply(network, method="single-fault", weight={"u": 1})
    exact = nr.supply(network, weight={"u": 1})
    assert (single_fault.saidi, single_fault.saifi) == close((exact.saidi, exact.saifi), rel=1e-6)
    assert single_fault.method == "single-fault"


@with_each_equipment
class TestSamplingGivesTheExactFigures:
    """Each analysis of the bridge is sampled to 2%, and compared with its exact method."""

    @pytest.fixture
    def sampling(self):
        return {"method": "sampling", "seed": 1, "rtol": 0.02}

    def test_availability_and_reliability(self, equipment, sampling):
        network = bridge(**equipment)
        exact = nr.availability(network, ACROSS_THE_BRIDGE)
        sampled = nr.availability(network, ACROSS_THE_BRIDGE, **sampling)
        assert sampled.unavailability == close(exact.unavailability, rel=0.04)
        assert sampled.frequency == close(exact.frequency, rel=0.04)
        unreliability = nr.reliability(network, ACROSS_THE_BRIDGE, **sampling).unreliability
        assert unreliability == close(exact.unavailability, rel=0.04)

    def test_importance(self, equipment, sampling):
        network = bridge(**equipment)
        exact = nr.importance(network, ACROSS_THE_BRIDGE)
        sampled = nr.importance(network, ACROSS_THE_BRIDGE, **sampling)
        for name, row in sampled.links.items():
            assert abs(row.birnbaum - exact.links[name].birnbaum) <= row.error

    def test_supply(self, equipment, sampling):
        network = bridge(**equipment)
        exact = nr.supply(network)
        sampled = nr.supply(network, **sampling)
        assert (sampled.saidi, sampled.saifi) == close((exact.saidi, exact.saifi), rel=0.04)
        frequencies = exact.nodes.column("frequency")
        assert sampled.nodes.column("frequency") == close(frequencies, rel=0.1, abs=1e-12)


@with_each_equipment
@pytest.mark.parametrize("phi", ["search", "formula"])
def test_the_simulator_agrees_with_the_availability(equipment, phi):
    network = bridge(**equipment)
    horizon = 2000
    runs = 200
    result = nr.simulate(network, ACROSS_THE_BRIDGE, horizon, runs, seed=1, carry_on=True, phi=phi)
    downtime = result._tally.failed["downtime"].sum()
    expected = nr.availability(network, ACROSS_THE_BRIDGE).unavailability
    assert downtime / (horizon * runs) == close(expected, rel=0.03)

    duct_is_a_cause = nr.Element("risk", "duct") in result.cause_shares()
    assert duct_is_a_cause == ("risks" in equipment)


@with_each_equipment
def test_importance_sampling_agrees_with_plain_runs(equipment):
    network = bridge(**equipment)
    options = {"horizon": 0.5, "runs": 100_000, "seed": 1}
    plain = nr.simulate(network, ACROSS_THE_BRIDGE, **options)
    weighted = nr.simulate(network, ACROSS_THE_BRIDGE, rare=True, **options)
    assert weighted.unreliability() == close(plain.unreliability(), rel=0.05)


@with_each_equipment
def test_flows_agree_with_enumeration(equipment):
    network = bridge(**equipment)
    exact = nr.flow_availability(network, method="exact")
    exact = pickle.loads(pickle.dumps(exact))  # its `importance` must survive that too
    sampled = nr.flow_availability(network, method="sampling", seed=1)
    for level in (1, 2):
        criterion = nr.Delivers(level)
        _, unavailability = states.reliability(network, criterion)
        assert exact.unavailability[level] == close(unavailability)
        assert exact.frequency[level] == close(states.frequency(network, criterion), rel=1e-10)
        assert sampled.frequency[level] == close(exact.frequency[level], rel=0.1)

        # The importance at a level is the Birnbaum importance for delivering that level.
        importance = exact.importance(level)
        expected = nr.importance(network, criterion)
        of_risks = {name: row.birnbaum for name, row in expected.risks.items()}
        assert importance.links["c"] == close(expected.links["c"].birnbaum, rel=1e-9, abs=1e-15)
        assert importance.risks == close(of_risks, rel=1e-9)


@with_each_equipment
@pytest.mark.parametrize("name", ["factor", "cut_spectrum", "disjoint_products", "minimal_paths"])
def test_the_other_analyses_refuse_by_name(equipment, name):
    analysis = getattr(nr, name)
    with pytest.raises(nr.InputError, match=f"{name} .* cannot honour .* (devices|risks)"):
        analysis(bridge(**equipment), ACROSS_THE_BRIDGE)
    assert "criterion" in inspect.signature(analysis).parameters


def test_a_compiled_model_takes_the_risks_too():
    """With perfect links, either risk by itself separates s from t."""
    model = nr.compile(bridge(risks=RISKS), ACROSS_THE_BRIDGE)
    assert model.reliability(1, risk_p=[[0.5, 1], [1, 0.25]]) == close([0.5, 0.25])
    assert model.works(1, risk_up=[[1, 1], [0, 1]]).tolist() == [True, False]


def test_segments():
    segments = nr.segments(bridge(devices=VALVES), weight={"u": 2, "t": 5})
    segments = pickle.loads(pickle.dumps(segments))
    assert len(segments) == 4

    around_u = segments[segments.nodes["u"]]
    assert around_u.links == ("a", "d")
    assert around_u.nodes == ("u",)
    assert [device.link for device in around_u.devices] == ["a", "c", "d"]
    assert around_u.failure_rate == close(2)
    assert around_u.customers == 2
    assert around_u.cut_off == ("u",)

    # Without the source's segment, all customers are cut off.
    assert segments[segments.nodes["s"]].customers == 7


def test_segments_need_devices():
    with pytest.raises(nr.InputError, match="no devices"):
        nr.segments(bridge())


def test_replace_drops_the_equipment_of_removed_links_and_appends_new_devices():
    network = bridge(risks=RISKS, devices=VALVES)
    changed = network.replace(remove=["a", "b"], devices=[nr.Device("e", "v")])
    assert [device.link for device in changed.devices] == ["c", "d", "e", "e"]
    assert changed.risks == network.risks[1:]  # the duct has no link left


def test_equipment_is_part_of_a_networks_value():
    network = bridge(risks=RISKS, devices=VALVES)
    assert nr.Network(network.to_networkx()).risks == network.risks
    assert network.replace() == network
    assert network != bridge(risks=RISKS)


def feeder(*devices):
    """Return the path s - a - b, of the links 1 and 2, with these devices."""
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2})]
    return nr.Network(links, REPAIRABLE, devices=devices)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: feeder(nr.Device(3, "a")), "unknown link 3"),
        (lambda: feeder(nr.Device(1, "b")), "ends of that link are 's' and 'a'"),
        (lambda: nr.Device(1, "a", "tap"), "kind must be one of"),
        (lambda: nr.Device(1, "a", switching_time="3 km"), "unit of time"),
        (lambda: feeder(nr.Device(1, "a", switching_time="1 h")), "has a unit, but"),
        (lambda: feeder((1, "a")), "list of netrel.Device"),
        (lambda: nr.Risk("r", REPAIRABLE), "risk 'r': it is empty"),
        (
            lambda: feeder().replace(risks=[nr.Risk("r", REPAIRABLE, [7])]),
            "risk 'r': unknown link 7",
        ),
        (lambda: feeder().replace(risks=[nr.Risk("r", REPAIRABLE, [1])] * 2), "same id"),
        (
            lambda: nr.supply(feeder(nr.Device(1, "s", "breaker"), nr.Device(2, "a")), ["s"]),
            "link 2 at node 'a' has no switching_time",
        ),
    ],
)
def test_bad_equipment_is_named(call, message):
    with pytest.raises(nr.InputError, match=message):
        call()


def test_a_load_behind_a_standby_device_is_pointed_out():
    with pytest.warns(nr.NetrelWarning, match="node 'b' is fed only through a standby device"):
        nr.supply(feeder(nr.Device(2, "a", standby=True)), ["s"])

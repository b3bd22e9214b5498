"""Derated states in `flow_availability` and `Delivers`, against a maximum flow in every state."""

import itertools
import math
import pickle
import random

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._reference import flows
from netrel.methods.flow import meshes
from tests.support import DEPTH, close

BRIDGE = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
PUMP = {"capacity": 60, "mttf": 9, "mttr": 1, "derated": {20: 0.18}}


def town_behind(*pumps, **options):
    """Return a town that needs 60, with pumps in parallel between it and a well."""
    links = [("well", "town", {"id": number} | pump) for number, pump in enumerate(pumps)]
    network = nr.Network(links, **options)
    return network.replace(nodes={"well": {"source": True}, "town": {"demand": 60}})


@pytest.mark.parametrize(
    "text", ["20: 0.18,", "20: 0,18, ", "{20: 0.18,}", "20: 0.1; 20: 0.08,", "20: 0.1, 20: 0.08;"]
)
def test_a_text_of_derated_states_may_end_with_a_separator(text):
    flow = nr.flow_availability(town_behind(PUMP | {"derated": text}))
    assert flow.distribution[20] == close(0.18)


def recorded_network():
    """Return the recorded network, whose arcs have three states each."""
    case = DEPTH["multistate"]
    links = []
    for tail, head, chances in case["arcs"]:
        failed, derated, full = sorted(chances, key=int)
        attributes = {"capacity": int(full), "q": chances[failed]}
        links.append((tail, head, attributes | {"derated": {int(derated): chances[derated]}}))
    nodes = {case["source"]: {"source": True}, case["sink"]: {"demand": case["demand"]}}
    return nr.Network(links, directed=True).replace(nodes=nodes)


def test_the_recorded_network():
    expected = DEPTH["multistate"]["below_level"]
    network = recorded_network()
    result = nr.flow_availability(network)
    assert result.method == "decomposition"
    assert result.unavailability == close(expected)
    by_level = [nr.reliability(network, nr.Delivers(d)).unreliability for d in range(len(expected))]
    assert by_level == close(expected)


# Any structure, against enumeration


def random_bridge(seed):
    """Return the data of a bridge's links and nodes, of which any kind of amount may be derated."""
    rng = random.Random(seed)
    data = {}
    for element in (*BRIDGE, *"sabt"):
        data[element] = {
            "capacity": rng.choice([2, 3, 5, 9]),
            "demand": rng.choice([0, 0, 0, 1, 2]),
            "supply": rng.choice([0, 0, 0, 0, 3]),
            "q": 0,
        }
    for link in BRIDGE:
        data[link]["directed"] = rng.random() < 0.4
    data["s"] |= {"capacity": 9, "supply": rng.choice([7, math.inf])}
    data["t"]["demand"] = 3
    for element in rng.sample(list(data), 3):
        row = data[element]
        amounts = rng.sample(range(row[derated_amount(row)]), rng.randint(1, 2))
        row["derated"] = {amount: rng.choice([0.2, 1e-3]) for amount in amounts}
        row["q"] = rng.choice([0, 0.1, 0.1])
    data[rng.choice(list(data))]["q"] = 0.25
    return data


def derated_amount(row):
    """Return the name of the amount that a derating lowers."""
    return "supply" if 0 < row["supply"] < math.inf else "capacity"


def bridge_of(data, **options):
    network = nr.Network([(*link, data[link]) for link in BRIDGE], **options)
    return network.replace(nodes={node: data[node] for node in "sabt"})


def states_of(row):
    """Return an element's states, as pairs of a chance and its data, which is None if it failed."""
    derated = row.get("derated", {})
    states = [(1 - row["q"] - sum(derated.values()), row), (row["q"], None)]
    states += [(chance, row | {derated_amount(row): amount}) for amount, chance in derated.items()]
    return [state for state in states if state[0]]


def maximum_flow(state):
    """Return the satisfied demand, given the data of each element that has not failed."""
    graph = nx.DiGraph()
    graph.add_nodes_from(["supply", "demand"])
    for element, row in state.items():
        inlet, outlet = (element, "in"), (element, "out")
        graph.add_edge("supply", inlet, capacity=min(row["supply"], 1000))
        graph.add_edge(inlet, outlet, capacity=row["capacity"])
        graph.add_edge(outlet, "demand", capacity=row["demand"])
        if element in BRIDGE:
            for start, end in [element] if row["directed"] else [element, element[::-1]]:
                graph.add_edges_from([((start, "out"), inlet), (outlet, (end, "in"))])
    return nx.maximum_flow_value(graph, "supply", "demand")


def enumerated(data):
    """Return the availability of each level, and the importances of the elements that can fail."""
    levels = np.arange(1 + sum(row["demand"] for row in data.values()))
    availability = 0
    importances = {element: 0 for element, row in data.items() if row["q"]}
    for states in itertools.product(*map(states_of, data.values())):
        rows = dict(zip(data, (row for _, row in states), strict=True))
        flow = maximum_flow({element: row for element, row in rows.items() if row})
        met = math.prod(chance for chance, _ in states) * (flow >= levels)
        availability += met
        for element in importances:
            q = data[element]["q"]
            importances[element] += met / (1 - q) if rows[element] else -met / q
    return availability, importances


@pytest.mark.parametrize("seed", range(8))
def test_any_amount_may_be_derated(seed, monkeypatch):
    data = random_bridge(seed)
    availability, importances = enumerated(data)
    level = int(np.flatnonzero(availability)[-1])
    # A risk that never strikes leads to conditioning, and to enumeration for `Delivers`.
    idle_risk = nr.Risk("flood", 1, links=BRIDGE[:1])
    for risks, most_junctions in (([], 16), ([idle_risk], 16), ([], 1)):
        monkeypatch.setattr(meshes, "MOST_JUNCTIONS", most_junctions)
        network = bridge_of(data, risks=risks)
        result = pickle.loads(pickle.dumps(nr.flow_availability(network, method="exact")))
        assert result.availability == close(availability)
        by_level = result.importance()
        delivery = nr.importance(network, nr.Delivers(level), method="exact")
        assert delivery.reliability == close(availability[level])
        for element, expected in importances.items():
            kind = "links" if element in BRIDGE else "nodes"
            assert getattr(by_level, kind)[element] == pytest.approx(expected, abs=1e-13)
            birnbaum = getattr(delivery, kind)[element].birnbaum
            assert birnbaum == pytest.approx(expected[level], abs=1e-13)


def random_diagram(rng, names):
    """Return a series-parallel diagram with a derated block for each of the `names`."""
    if len(names) == 1:
        capacity = rng.randint(2, 11)
        derated = {amount: rng.uniform(0, 0.2) for amount in rng.sample(range(capacity), 2)}
        component = nr.Component(q=rng.uniform(0, 0.3))
        demand = rng.randint(0, 2) + (names[0] == 0)
        return nr.Block(names[0], component, capacity=capacity, demand=demand, derated=derated)
    split = rng.randrange(1, len(names))
    join = rng.choice([nr.series, nr.parallel])
    return join(random_diagram(rng, names[:split]), random_diagram(rng, names[split:]))


@pytest.mark.parametrize("seed", range(8))
def test_a_diagram_of_derated_blocks_matches_the_twin(seed):
    diagram = random_diagram(random.Random(seed), range(1 + 2 * seed))
    result = nr.flow_availability(diagram)
    expected = np.zeros(result.joint.shape)
    for cell, chance in flows.matrix(diagram).items():
        expected[cell] = chance
    assert result.method == "series-parallel"
    assert result.joint == close(expected)
    assert result.feeding == close(expected.sum(axis=1))
    assert result.distribution == close(expected.sum(axis=0))


# The rules


def test_a_derated_element_takes_its_segment_out_only_if_it_fails():
    pumps = [PUMP | {"derated": {0: 0.18}}, {"capacity": 60}]
    valve = nr.Device(1, "town", "valve")  # both pumps and the well are one segment
    result = nr.flow_availability(town_behind(*pumps, devices=[valve]))
    assert result.method == "enumeration"
    assert result.unavailability[60] == close(0.1)


def test_derated_amounts_are_rounded_like_the_others():
    network = town_behind(PUMP | {"derated": {20.4: 0.1, 19.8: 0.08, 59.9: 0.3}})
    with pytest.raises(nr.InputError, match=r"derated capacity of 20\.4, which is no whole"):
        nr.flow_availability(network)
    result = nr.flow_availability(network, resolution=1)
    assert result.distribution[[0, 20, 60]] == close([0.1, 0.18, 0.72])
    assert nr.reliability(network, nr.Delivers(21, resolution=1)).unreliability == close(0.28)


def test_a_derated_state_keeps_its_share_of_the_time_up():
    network = town_behind(PUMP)
    down = 0.1 * -math.expm1(-(1 / 9 + 1) * 2)
    expected = down + (1 - down) * 0.2
    assert nr.flow_availability(network, t=2).unavailability[60] == close(expected)
    over_time = nr.availability(network, nr.Delivers(60), t=[0, 2, math.inf])
    assert over_time.unavailability == close([0.2, expected, 0.28])
    assert nr.reliability(network, nr.Delivers(60), t=9).reliability == close(0.8 / math.e)


@pytest.mark.parametrize("method", ["exact", "sampling"])
@pytest.mark.parametrize("t", [None, [1, 2]])
def test_derated_states_leave_no_frequency(method, t):
    network = town_behind(PUMP | {"mttf": "9 h", "mttr": "1 h"})
    result = nr.availability(network, nr.Delivers(60), t, method, rtol=0.1, seed=1)
    assert result.frequency is result.mean_up is result.mean_down is None
    assert "derated states have no rates" in repr(result)
    assert "frequency" not in result.to_csv()


def test_the_importances_have_no_share_of_the_frequency():
    row = nr.importance(town_behind(PUMP), nr.Delivers(60)).links[0]
    assert row.birnbaum == close(0.8)
    assert row.frequency_share is None


def test_a_compiled_model_takes_the_chances_not_to_fail():
    model = nr.compile(town_behind(PUMP), nr.Delivers(60))
    assert model.reliability([[1], [0.9], [0.5]]) == close([0.8, 0.72, 0.4])
    with pytest.raises(nr.InputError, match=r"derated, which .* cannot honour"):
        model.works([1])
    with pytest.raises(nr.InputError, match=r"derated, which .* cannot honour"):
        model.evaluator()


def test_a_plan_can_remove_a_derating():
    options = [
        nr.Option("overhaul", 1, links={0: {"derated": None}}),
        nr.Option("small pump", 1, add=[("well", "town", PUMP | {"capacity": 40, "mttr": 9})]),
    ]
    plan = nr.improve(town_behind(PUMP), options, 1, criterion=nr.Delivers(60))
    assert list(plan.chosen) == ["overhaul"]
    assert (plan.before, plan.after) == close((0.28, 0.1))


def test_a_hazard_refuses_derated_states():
    storm = {"event": ["storm"], "link": [0], "q": [0.2]}
    with pytest.raises(nr.InputError, match="link 0 has the attribute derated"):
        nr.hazard(town_behind(PUMP), storm, criterion=nr.Delivers(60))

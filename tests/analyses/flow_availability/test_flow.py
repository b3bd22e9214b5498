"""Flow networks against enumeration with NetworkX, the paper, and each other."""

import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import flows, states
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import prepare
from netrel.model.network import system_of
from tests.support import RATES, SMALL, cases, close, graphs

FIGURE_5, BRIDGE = SMALL["flow"]
PIPE = nr.Component(failure_rate=0.1, repair_rate=2)
FEWER = settings(max_examples=settings().max_examples // 3)


def network_of(case, scale=1):
    def scaled(data):
        return data | {k: data[k] * scale for k in ("capacity", "demand", "supply") if k in data}

    graph = nx.DiGraph((link["from"], link["to"], scaled(link)) for link in case["links"])
    graph.add_nodes_from((node, scaled(data)) for node, data in case["nodes"].items())
    return nr.Network(graph)


def block(name):
    data = dict(FIGURE_5["nodes"][name])
    quantities = {key: data.pop(key) for key in ("capacity", "demand")}
    return nr.Block(name, nr.Component(**data), **quantities)


E1, E2, E3, E4, E5 = (block(f"e{i}") for i in range(1, 6))


@st.composite
def flow_networks(draw, max_elements=6, **options):
    """Any structure: two-way links, transit inflows, and links that have a demand or a supply."""
    graph = draw(graphs(data=RATES, max_elements=max_elements, **options))
    node = st.sampled_from(list(graph))
    for _ in range(draw(st.integers(0, 4))):  # perfect connectors
        graph.add_edge(draw(node), draw(node), directed=draw(st.booleans()))
    for data, rare in [(d, 0) for _, d in graph.nodes(data=True)] + [
        (d, 6) for *_, d in graph.edges(data=True)
    ]:
        data["capacity"] = draw(st.sampled_from([None, 1, 2, 3, 5, 8, None, 4, 0]))
        data["demand"] = draw(st.sampled_from([0] * (1 + rare) + [1, 2, 3]))
        data["supply"] = draw(st.sampled_from([0] * (5 + 2 * rare) + [2, 5, math.inf]))
    graph.nodes[0]["supply"] = draw(st.sampled_from([7, 3, math.inf]))
    graph.nodes[len(graph) - 1]["demand"] = draw(st.integers(1, 6))
    return nr.Network(graph)


def by_enumeration(network, t=None):
    """The law of the flow, each element's importance per level, and the flows of probability."""
    system, goal = prepare(network, nr.Delivers(0))
    cycles = _weights.cycles(system, "a test", None if t is None else np.array([t]))
    up, down = cycles.up[0], cycles.down[0]
    varies = (down > 0) | (cycles.failures[0] > 0)
    unit = nr.flow_availability(network)._quantities.factor
    levels = np.arange(goal.demand.sum() * unit + 1)
    meets = {
        state: flows.maximum_flow(system, goal, state) * unit >= levels
        for state, _ in states.all_states(np.ones(len(up)), varies)
    }

    def mean(up, down):
        return sum(chance * meets[state] for state, chance in states.all_states(up, down))

    importance = np.zeros((len(up), len(levels)))
    for element in np.flatnonzero(varies):
        alone = np.arange(len(up)) == element
        importance[element] = mean(np.where(alone, 1, up), down * ~alone)
        importance[element] -= mean(up * ~alone, np.where(alone, 1, down))
    return (
        mean(up, down),
        importance,
        cycles.failures[0] @ importance,
        cycles.repairs[0] @ importance,
    )


@cases(SMALL["flow"])
def test_expected_values(case):
    found = nr.flow_availability(network_of(case))
    assert found.method == ("series-parallel" if case is FIGURE_5 else "decomposition")
    assert found.availability.tolist() == close(case["availability"])
    assert found.frequency.tolist() == close(case["frequency"], rel=1e-11)
    assert found.mean_up[1:] == close(found.availability[1:] / found.frequency[1:])
    assert found.failure_intensity[1:] == close(1 / found.mean_up[1:])
    assert found.repair_intensity[1:] == close(1 / found.mean_down[1:])
    assert found.crossings(100) == close(100 * found.frequency)
    assert found.unserved_demand == close(found.distribution @ found.levels[::-1])


@cases(SMALL["flow"])
def test_a_pickle_can_do_all_that_the_result_can(case):
    found = nr.flow_availability(network_of(case))
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found
    assert pickle.loads(pickle.dumps(copy.importance(3))).to_dict() == found.importance(3).to_dict()


def test_the_papers_diagram_and_its_matrices():
    first = nr.parallel(E1, E2)
    whole = nr.flow_availability(nr.parallel(nr.series(first, E3), nr.series(E4, E5)))
    assert whole.availability.tolist() == close(FIGURE_5["availability"])
    assert whole.frequency.tolist() == close(FIGURE_5["frequency"], rel=1e-11)
    p1, p2, p3 = (e.component.availability for e in (E1, E2, E3))
    q1, q2, q3 = 1 - p1, 1 - p2, 1 - p3
    step_1 = np.zeros((7, 4))
    step_1[0, 0], step_1[3, 1], step_1[3, 2], step_1[6, 3] = q1 * q2, q1 * p2, p1 * q2, p1 * p2
    assert nr.flow_availability(first).joint == close(step_1)
    step_2 = [
        [q1 * q2, q1 * p2 * q3, p1 * q2 * q3, p1 * p2 * q3, 0, 0],
        [0, 0, 0, q1 * p2 * p3, p1 * q2 * p3, 0],
        [0, 0, 0, 0, 0, p1 * p2 * p3],
    ]
    second = nr.flow_availability(nr.series(first, E3))
    assert second.joint == close(np.array(step_2))
    assert second.feeding == close(np.sum(step_2, axis=1))


@FEWER
@given(flow_networks(), st.sampled_from([None, 0.7]))
def test_any_network_against_enumeration(network, t):
    availability, importance, falls, rises = by_enumeration(network, t)
    found = nr.flow_availability(network, t, "exact")
    assert found.availability == close(availability, abs=1e-300)
    assert found.unavailability == close(1 - availability, abs=1e-14)
    assert np.all(np.diff(found.availability) <= 0)
    assert found.frequency == close(falls, abs=1e-14)
    assert found.repair_frequency == close(rises, abs=1e-14)
    ours = found.importance()
    for element in np.flatnonzero(importance.any(axis=1)):
        kind, name = system_of(network).element(element)
        assert getattr(ours, f"{kind}s")[name] == close(importance[element], abs=1e-14)


@given(flow_networks(max_nodes=8, max_elements=13), st.data())
def test_delivers_agrees_and_so_does_the_compiled_flow(network, data):
    found = nr.flow_availability(network)
    d = data.draw(st.integers(0, len(found.levels) - 1))
    exact = nr.availability(network, nr.Delivers(d))
    assert exact.unavailability == close(found.unavailability[d])
    assert exact.frequency == close(found.frequency[d], rel=1e-9, abs=1e-17)
    assert nr.reliability(network, nr.Delivers(d)).reliability == close(found.availability[d])
    links = nr.importance(network, nr.Delivers(d)).links
    for name, value in found.importance(d).links.items():
        assert links[name].birnbaum == close(value, rel=1e-9, abs=1e-15)
    if len(network.link_ids) <= 12:
        by_tables, by_flows = (
            nr.cut_spectrum(network, nr.Delivers(d), method=m) for m in ("engine", "enumeration")
        )
        assert by_tables.Y == by_flows.Y


@FEWER
@given(flow_networks(max_nodes=10, max_elements=25), st.integers(0, 99))
def test_the_incremental_flow_follows_networkx(network, seed):
    rng = np.random.default_rng(seed)
    system, goal = prepare(network, nr.Delivers(0))
    rows = rng.random((12, len(goal.demand))) < 0.85
    expected = np.array([flows.maximum_flow(system, goal, row) for row in rows])
    for needed in {1, int(np.median(expected)), expected.max()}:
        structure = make_structure(system, goal._replace(needed=needed))
        assert structure.test(rows).tolist() == (expected >= needed).tolist()


def random_diagram(rng, names):
    if len(names) == 1:
        quantities = {
            "capacity": rng.integers(1, 12),
            "demand": rng.integers(0, 3) + (not names[0]),
        }
        return nr.Block(names[0], nr.Component(q=rng.uniform(0, 0.3)), **quantities)
    cut = rng.integers(1, len(names))
    join = nr.series if rng.random() < 0.4 else nr.parallel
    return join(random_diagram(rng, names[:cut]), random_diagram(rng, names[cut:]))


@pytest.mark.parametrize("seed", range(30))
def test_the_kernel_matches_the_reference(seed):
    diagram = random_diagram(np.random.default_rng(seed), list(range(2 + seed)))
    found = nr.flow_availability(diagram)
    expected = np.zeros(found.joint.shape)
    for cell, chance in flows.matrix(diagram).items():
        expected[cell] = chance
    assert found.method == "series-parallel"
    assert found.joint == close(expected)
    assert found.distribution == close(expected.sum(axis=0))
    assert found.frequency is None


def test_radial_trees_and_several_sources_are_series_parallel():
    tree = nx.random_labeled_tree(400, seed=1)
    nx.set_node_attributes(tree, 1, "demand")
    tree.add_edges_from([("plant", 0), ("well", 0)])
    tree.nodes["plant"]["supply"] = tree.nodes["well"]["supply"] = 400
    network = nr.Network(tree, nr.Component(mttf=1000, mttr=1))
    found = nr.flow_availability(network)
    assert found.method == "series-parallel"
    assert found.unserved_demand == close(nr.supply(network, ["plant", "well"]).unserved_demand)


def test_a_long_feeder_with_a_source_at_each_end():
    line = nx.path_graph(60)
    nx.set_node_attributes(line, 1, "demand")
    line.nodes[0]["source"] = line.nodes[59]["source"] = True
    network = nr.Network(line, PIPE)
    found = nr.flow_availability(network, method="exact")
    assert found.unserved_demand == close(nr.supply(network).unserved_demand)


@pytest.mark.long
def test_a_wide_network_in_which_little_fails():
    graph = nx.complete_graph(22)
    nx.set_edge_attributes(graph, 1, "capacity")
    graph.nodes[0]["supply"], graph.nodes[1]["demand"] = 30, 21
    found = nr.flow_availability(nr.Network(graph, {(0, v): PIPE for v in range(1, 9)}))
    p = PIPE.availability
    assert found.method == "enumeration"
    assert found.distribution[13:] == close(
        np.array([math.comb(8, k) * p**k * (1 - p) ** (8 - k) for k in range(9)])
    )
    assert found.importance(21).links[0, 3] == close(p**7)


def test_tiny_complements_keep_their_digits():
    sure = nr.Component(failure_rate=1e-9, repair_rate=1)
    pumps = nr.parallel(*(nr.Block(i, sure, capacity=1) for i in range(3)))
    found = nr.flow_availability(nr.series(pumps, nr.Block("town", demand=2)))
    assert found.unavailability[1:] == close([1e-27, 3e-18], rel=1e-8)
    assert found.frequency[1:] == close([3e-27, 6e-18], rel=1e-8)
    assert found.importance(1).links[0] == close(1e-18, rel=1e-8)


def test_scaled_and_fractional_quantities():
    plain = nr.flow_availability(network_of(BRIDGE))
    large = nr.flow_availability(network_of(BRIDGE, 1000))
    assert len(large.availability) == 10_001
    assert large.availability[[0, 1, 1000, 1001, 10_000]] == close(
        plain.availability[[0, 1, 1, 2, 10]]
    )
    assert large.unserved_demand == close(1000 * plain.unserved_demand)
    with pytest.raises(nr.InputError, match=r"link s-a has a capacity of 0\.6.*resolution"):
        nr.flow_availability(network_of(BRIDGE, 0.1))
    small = nr.flow_availability(network_of(BRIDGE, 0.1), resolution=0.1)
    assert (small.levels[3], small.availability[3]) == close((0.3, plain.availability[3]))
    delivers = nr.reliability(network_of(BRIDGE, 0.1), nr.Delivers(0.3, resolution=0.1))
    assert delivers.reliability == close(plain.availability[3])


def test_quantities_without_a_common_factor_stay_sparse():
    sizes = [1_000_003, 700_001, 300_007]
    pumps = nr.parallel(*(nr.Block(size, 0.5, capacity=size) for size in sizes))
    found = nr.flow_availability(nr.series(pumps, nr.Block("town", capacity=3e6, demand=1.5e6)))
    assert found.availability[[300_007, 300_008, 1_500_000]].tolist() == [7 / 8, 6 / 8, 2 / 8]
    with pytest.raises(nr.TooLargeError, match="that array would take"):
        found.joint  # noqa: B018


@pytest.mark.parametrize("t", [None, 0.5])
@pytest.mark.long
def test_sampling(t):
    exact = nr.flow_availability(network_of(BRIDGE), t)
    one, three = (
        nr.flow_availability(network_of(BRIDGE), t, "sampling", samples=10**6, seed=1, workers=n)
        for n in (1, 3)
    )
    assert one == three == pickle.loads(pickle.dumps(one))
    low, high = one.interval
    assert np.all(np.abs(one.unavailability - exact.unavailability) <= high - low)
    assert one.frequency == close(exact.frequency, rel=0.08)
    assert one.repair_frequency == close(exact.repair_frequency, rel=0.08)
    assert one.importance(7).links["s", "a"] == close(exact.importance(7).links["s", "a"], rel=0.01)


def test_past_its_budget_it_samples_and_says_so():
    graph = nx.grid_2d_graph(7, 7)
    nx.set_node_attributes(graph, 1, "demand")
    nx.set_edge_attributes(graph, 20, "capacity")
    graph.nodes[3, 3]["supply"] = 49
    network = nr.Network(graph, PIPE)
    with pytest.warns(nr.NetrelWarning, match="sampled.*max_memory"):
        found = nr.flow_availability(network, samples=2000, seed=1, max_memory=1e7)
    assert (found.method, found.samples) == ("sampling", 2000)
    assert 0 < found.interval[1][1] < 0.002  # never seen, and bounded all the same
    with pytest.raises(nr.TooLargeError, match="method='sampling'"):
        nr.flow_availability(network, method="exact", max_memory=1e7)


def test_the_simulators_crossing_rate_agrees():
    found = nr.simulate(network_of(BRIDGE), nr.Delivers(7), 1e5, 20, seed=1, carry_on=True).outages
    assert found.frequency == close(BRIDGE["frequency"][7], rel=0.01)
    assert found.mean_availability == close(BRIDGE["availability"][7], rel=0.003)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"supply": 1, "demand": -2}, "link a-b: demand must not be negative"),
        ({"supply": 1, "demand": 1, "capacity": math.nan}, "capacity must be a number"),
        ({"supply": 1, "demand": math.inf}, "demand must be finite"),
        ({"demand": 1}, "no link or node has a supply"),
        ({"supply": 1}, "no link or node has a demand"),
        ({"supply": 1, "demand": 1e12}, "coarser resolution"),
    ],
)
def test_bad_quantities(data, message):
    with pytest.raises(nr.InputError, match=message):
        nr.flow_availability(nr.Network([("a", "b", data)]))


def test_bad_diagrams_and_levels():
    with pytest.raises(nr.InputError, match="'e1' is used twice"):
        nr.flow_availability(nr.parallel(E1, nr.series(E1, E2)))
    with pytest.raises(nr.InputError, match="one or more blocks"):
        nr.series([E1, E2])
    with pytest.raises(nr.InputError, match="capacity of block 'x' must not be negative"):
        nr.Block("x", capacity=-1)
    with pytest.raises(nr.InputError, match="total demand is 10"):
        nr.reliability(network_of(BRIDGE), nr.Delivers(11))
    with pytest.raises(nr.InputError, match="no limit"):
        nr.flow_availability(nr.Block("x", demand=1)).feeding  # noqa: B018
    with pytest.raises(nr.TooLargeError, match="levels of demand"):
        nr.flow_availability(nr.Block("x", capacity=1, demand=5e8))


def test_the_command_on_the_bundled_example(command):
    file = nr.datasets.path("gas-town")
    arguments = file, "--node-file", file.with_suffix(".nodes.csv")
    found = json.loads(command("flow", *arguments, "--json")[1])
    assert found["level"][-1] == 80
    whole = json.loads(command("availability", *arguments, "--delivers", 80, "--json")[1])
    assert whole["frequency"] == close(found["frequency"][-1], rel=1e-9)
    assert command("flow", *arguments, "--importance", 80)[1].startswith("kind  id")

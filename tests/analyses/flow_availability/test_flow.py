"""`flow_availability` and `Delivers` against enumeration with NetworkX, the paper, and each other.

The paper is Malinowski's, on series-parallel diagrams of blocks: see `docs/flow.md`. Most figures
are arrays by the level of demand: `availability[d]` is the chance that at least d is satisfied.
"""

import json
import math
import pickle
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import flows, states
from netrel.model.arrays import weights
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import prepare
from netrel.model.network import system_of
from tests.support import RATES, SMALL, cases, close, graphs

# The paper's figure 5 is series-parallel. The bridge is not, and has a total demand of 10.
FIGURE_5, BRIDGE = SMALL["flow"]
REPAIRABLE = nr.Component(failure_rate=0.1, repair_rate=2)

# For the tests that call NetworkX on many states of each example.
with_fewer_examples = settings(max_examples=settings().max_examples // 3)


def network_of(case, scale=1):
    """Return the network of a recorded case, with all of its quantities times `scale`."""

    def scaled(data):
        quantities = [name for name in ("capacity", "demand", "supply") if name in data]
        return data | {name: data[name] * scale for name in quantities}

    graph = nx.DiGraph((link["from"], link["to"], scaled(link)) for link in case["links"])
    graph.add_nodes_from((node, scaled(data)) for node, data in case["nodes"].items())
    return nr.Network(graph)


def block_of_figure_5(name):
    """Return one element of the paper's figure 5 as a block."""
    data = FIGURE_5["nodes"][name]
    component = nr.Component(failure_rate=data["failure_rate"], repair_rate=data["repair_rate"])
    return nr.Block(name, component, capacity=data["capacity"], demand=data["demand"])


E1, E2, E3, E4, E5 = map(block_of_figure_5, ["e1", "e2", "e3", "e4", "e5"])


@st.composite
def flow_networks(draw, max_elements=6, **options):
    """Draw a network of any structure.

    It may have two-way links, supplies along the way, and links that have a demand or a supply.
    """
    graph = draw(graphs(data=RATES, max_elements=max_elements, **options))
    nodes = st.sampled_from(list(graph))
    perfect_links = draw(st.integers(0, 4))
    for _ in range(perfect_links):
        graph.add_edge(draw(nodes), draw(nodes), directed=draw(st.booleans()))

    def draw_quantities(data, weight_of_no_demand, weight_of_no_supply):
        data["capacity"] = draw(st.sampled_from([None, 1, 2, 3, 5, 8, None, 4, 0]))
        data["demand"] = draw(st.sampled_from([0] * weight_of_no_demand + [1, 2, 3]))
        data["supply"] = draw(st.sampled_from([0] * weight_of_no_supply + [2, 5, math.inf]))

    for _, data in graph.nodes(data=True):
        draw_quantities(data, weight_of_no_demand=1, weight_of_no_supply=5)
    for _, _, data in graph.edges(data=True):
        draw_quantities(data, weight_of_no_demand=7, weight_of_no_supply=17)

    # A network without any supply or any demand would be refused.
    graph.nodes[0]["supply"] = draw(st.sampled_from([7, 3, math.inf]))
    graph.nodes[len(graph) - 1]["demand"] = draw(st.integers(1, 6))
    return nr.Network(graph)


class EnumeratedFigures(NamedTuple):
    """The expected figures, by the level of demand. `importance` has a row for each element."""

    availability: np.ndarray
    importance: np.ndarray
    frequency: np.ndarray
    repair_frequency: np.ndarray


def by_enumeration(network, t=None):
    """Return the figures from NetworkX's maximum flow in every state of the network."""
    system, quantities = prepare(network, nr.Delivers(0))
    cycles = weights.cycles(system, "a test", None if t is None else np.array([t]))
    up, down, failures, repairs = (rows[0] for rows in cycles)
    can_fail = (down > 0) | (failures > 0)

    # The prepared quantities are in units of their greatest common divisor.
    unit = nr.flow_availability(network)._quantities.factor
    levels = np.arange(quantities.demand.sum() * unit + 1)
    levels_met = {
        state: flows.maximum_flow(system, quantities, state) * unit >= levels
        for state, _ in states.all_states(np.ones(len(up)), can_fail)
    }

    def availability(up, down):
        return sum(chance * levels_met[state] for state, chance in states.all_states(up, down))

    importance = np.zeros((len(up), len(levels)))
    for element in np.flatnonzero(can_fail):
        is_element = np.arange(len(up)) == element
        if_up = availability(np.where(is_element, 1, up), np.where(is_element, 0, down))
        if_down = availability(np.where(is_element, 0, up), np.where(is_element, 1, down))
        importance[element] = if_up - if_down

    # The flow crosses a level when an element fails or is repaired while it decides that level.
    return EnumeratedFigures(
        availability=availability(up, down),
        importance=importance,
        frequency=failures @ importance,
        repair_frequency=repairs @ importance,
    )


@cases(SMALL["flow"])
def test_the_recorded_cases(case):
    result = nr.flow_availability(network_of(case))
    assert result.method == ("series-parallel" if case is FIGURE_5 else "decomposition")
    assert result.availability.tolist() == close(case["availability"])
    assert result.frequency.tolist() == close(case["frequency"], rel=1e-11)

    # The other figures follow by their definitions. Level 0 is always met, and has no periods.
    assert result.mean_up[1:] == close(result.availability[1:] / result.frequency[1:])
    assert result.failure_intensity[1:] == close(1 / result.mean_up[1:])
    assert result.repair_intensity[1:] == close(1 / result.mean_down[1:])
    assert result.crossings(100) == close(100 * result.frequency)
    unserved_at_each_level = result.levels[::-1]
    assert result.unserved_demand == close(result.distribution @ unserved_at_each_level)


@cases(SMALL["flow"])
def test_a_pickle_can_do_all_that_the_result_can(case):
    result = nr.flow_availability(network_of(case))
    unpickled = pickle.loads(pickle.dumps(result))
    assert unpickled == result
    unpickled_importance = pickle.loads(pickle.dumps(unpickled.importance(3)))
    assert unpickled_importance.to_dict() == result.importance(3).to_dict()


def test_the_papers_diagram_has_the_figures_of_its_network():
    diagram = nr.parallel(nr.series(nr.parallel(E1, E2), E3), nr.series(E4, E5))
    result = nr.flow_availability(diagram)
    assert result.availability.tolist() == close(FIGURE_5["availability"])
    assert result.frequency.tolist() == close(FIGURE_5["frequency"], rel=1e-11)


def test_the_papers_matrices():
    """Entry [c, d] is the chance that d is satisfied, and that c more could leave at the outlet."""
    p1, p2, p3 = (block.component.availability for block in (E1, E2, E3))
    q1, q2, q3 = 1 - p1, 1 - p2, 1 - p3

    # The first step joins e1 and e2 in parallel.
    pair = nr.parallel(E1, E2)
    expected = np.zeros((7, 4))
    expected[0, 0] = q1 * q2
    expected[3, 1] = q1 * p2
    expected[3, 2] = p1 * q2
    expected[6, 3] = p1 * p2
    assert nr.flow_availability(pair).joint == close(expected)

    # The second step puts e3 behind them.
    result = nr.flow_availability(nr.series(pair, E3))
    expected = np.array(
        [
            [q1 * q2, q1 * p2 * q3, p1 * q2 * q3, p1 * p2 * q3, 0, 0],
            [0, 0, 0, q1 * p2 * p3, p1 * q2 * p3, 0],
            [0, 0, 0, 0, 0, p1 * p2 * p3],
        ]
    )
    assert result.joint == close(expected)
    assert result.feeding == close(expected.sum(axis=1))


@with_fewer_examples
@given(flow_networks(), st.sampled_from([None, 0.7]))
def test_any_network_against_enumeration(network, t):
    expected = by_enumeration(network, t)
    result = nr.flow_availability(network, t, method="exact")
    assert result.availability == close(expected.availability, abs=1e-300)
    assert result.unavailability == close(1 - expected.availability, abs=1e-14)
    assert np.all(np.diff(result.availability) <= 0)
    assert result.frequency == close(expected.frequency, abs=1e-14)
    assert result.repair_frequency == close(expected.repair_frequency, abs=1e-14)

    importance = result.importance()
    for element in np.flatnonzero(expected.importance.any(axis=1)):
        kind, name = system_of(network).element(element)
        table = importance.links if kind == "link" else importance.nodes
        assert table[name] == close(expected.importance[element], abs=1e-14)


@given(flow_networks(max_nodes=8, max_elements=13), st.data())
def test_other_analyses_of_delivers_agree_with_the_flow_at_that_level(network, data):
    flow = nr.flow_availability(network)
    level = data.draw(st.integers(0, len(flow.levels) - 1))
    delivers = nr.Delivers(level)

    availability = nr.availability(network, delivers)
    assert availability.unavailability == close(flow.unavailability[level])
    assert availability.frequency == close(flow.frequency[level], rel=1e-9, abs=1e-17)
    assert nr.reliability(network, delivers).reliability == close(flow.availability[level])

    importance = nr.importance(network, delivers)
    for link, birnbaum in flow.importance(level).links.items():
        assert importance.links[link].birnbaum == close(birnbaum, rel=1e-9, abs=1e-15)

    # The spectrum has no counterpart in the flow, so its two exact methods check each other.
    if len(network.link_ids) <= 12:
        by_engine = nr.cut_spectrum(network, delivers, method="engine")
        enumerated = nr.cut_spectrum(network, delivers, method="enumeration")
        assert by_engine.Y == enumerated.Y


@with_fewer_examples
@given(flow_networks(max_nodes=10, max_elements=25), st.integers(0, 99))
def test_the_incremental_flow_follows_networkx(network, seed):
    """The structure function repairs its flow from one state to the next."""
    rng = np.random.default_rng(seed)
    system, quantities = prepare(network, nr.Delivers(0))
    is_up = rng.random((12, system.element_count)) < 0.85
    maximum_flows = np.array([flows.maximum_flow(system, quantities, state) for state in is_up])
    for needed in {1, int(np.median(maximum_flows)), maximum_flows.max()}:
        structure = make_structure(system, quantities._replace(needed=needed))
        assert structure.test(is_up).tolist() == (maximum_flows >= needed).tolist()


def random_diagram(rng, names):
    """Return a random series-parallel diagram, with a block for each of the numbers in `names`."""
    if len(names) == 1:
        (name,) = names
        capacity = rng.integers(1, 12)
        demand = rng.integers(0, 3)
        if name == 0:
            demand += 1  # a diagram without any demand would be refused
        component = nr.Component(q=rng.uniform(0, 0.3))
        return nr.Block(name, component, capacity=capacity, demand=demand)
    split = rng.integers(1, len(names))
    join = nr.series if rng.random() < 0.4 else nr.parallel
    return join(random_diagram(rng, names[:split]), random_diagram(rng, names[split:]))


@pytest.mark.parametrize("seed", range(30))
def test_the_series_parallel_kernel_matches_its_twin(seed):
    diagram = random_diagram(np.random.default_rng(seed), list(range(2 + seed)))
    result = nr.flow_availability(diagram)
    expected = np.zeros(result.joint.shape)
    for cell, chance in flows.matrix(diagram).items():
        expected[cell] = chance
    assert result.method == "series-parallel"
    assert result.joint == close(expected)
    assert result.distribution == close(expected.sum(axis=0))
    assert result.frequency is None  # the blocks have no rates


def test_radial_trees_and_several_sources_are_series_parallel():
    tree = nx.random_labeled_tree(400, seed=1)
    nx.set_node_attributes(tree, 1, "demand")
    sources = ["plant", "well"]
    for source in sources:
        tree.add_node(source, supply=400)
        tree.add_edge(source, 0)
    network = nr.Network(tree, nr.Component(mttf=1000, mttr=1))

    result = nr.flow_availability(network)
    assert result.method == "series-parallel"
    # No capacity binds, so a node is served whenever it is connected to a source.
    assert result.unserved_demand == close(nr.supply(network, sources).unserved_demand)


def test_a_long_feeder_with_a_source_at_each_end_agrees_with_supply():
    feeder = nx.path_graph(60)
    nx.set_node_attributes(feeder, 1, "demand")
    for end in (0, 59):
        feeder.nodes[end]["source"] = True
    network = nr.Network(feeder, REPAIRABLE)
    result = nr.flow_availability(network, method="exact")
    assert result.unserved_demand == close(nr.supply(network).unserved_demand)


@pytest.mark.long
def test_a_wide_network_in_which_little_fails_is_enumerated():
    graph = nx.complete_graph(22)
    nx.set_edge_attributes(graph, 1, "capacity")
    graph.nodes[0]["supply"] = 30
    graph.nodes[1]["demand"] = 21
    failing_links = {(0, neighbour): REPAIRABLE for neighbour in range(1, 9)}
    result = nr.flow_availability(nr.Network(graph, failing_links))
    assert result.method == "enumeration"

    # Each of the source's 21 links carries 1. Of those, 13 are perfect, and k of the 8 others up.
    p = REPAIRABLE.availability
    binomial = np.array([math.comb(8, k) * p**k * (1 - p) ** (8 - k) for k in range(9)])
    assert result.distribution[13:] == close(binomial)
    assert result.importance(21).links[0, 3] == close(p**7)


def test_tiny_complements_keep_their_digits():
    reliable = nr.Component(failure_rate=1e-9, repair_rate=1)
    pumps = nr.parallel(*(nr.Block(number, reliable, capacity=1) for number in range(3)))
    result = nr.flow_availability(nr.series(pumps, nr.Block("town", demand=2)))
    # Level 1 is lost with all three pumps down, and level 2 with any two. Each q is about 1e-9.
    assert result.unavailability[1:] == close([1e-27, 3e-18], rel=1e-8)
    assert result.frequency[1:] == close([3e-27, 6e-18], rel=1e-8)
    assert result.importance(1).links[0] == close(1e-18, rel=1e-8)


def test_large_quantities_scale_the_levels():
    plain = nr.flow_availability(network_of(BRIDGE))
    large = nr.flow_availability(network_of(BRIDGE, scale=1000))
    assert len(large.availability) == 10_001
    assert large.unserved_demand == close(1000 * plain.unserved_demand)

    # Every flow is a multiple of 1000, so a level in between needs the next multiple.
    plain_level_of = {0: 0, 1: 1, 1000: 1, 1001: 2, 10_000: 10}
    for level, plain_level in plain_level_of.items():
        assert large.availability[level] == close(plain.availability[plain_level])


def test_fractional_quantities_need_a_resolution():
    expected = nr.flow_availability(network_of(BRIDGE)).availability[3]
    network = network_of(BRIDGE, scale=0.1)
    with pytest.raises(nr.InputError, match=r"link s-a has a capacity of 0\.6.*resolution"):
        nr.flow_availability(network)

    result = nr.flow_availability(network, resolution=0.1)
    assert result.levels[3] == close(0.3)
    assert result.availability[3] == close(expected)
    assert nr.reliability(network, nr.Delivers(0.3, resolution=0.1)).reliability == close(expected)


def test_quantities_without_a_common_factor_stay_sparse():
    sizes = [1_000_003, 700_001, 300_007]
    pumps = nr.parallel(*(nr.Block(size, 0.5, capacity=size) for size in sizes))
    result = nr.flow_availability(nr.series(pumps, nr.Block("town", capacity=3e6, demand=1.5e6)))
    # The eight states of the pumps are equally likely.
    assert result.availability[300_007] == 7 / 8  # any pump
    assert result.availability[300_008] == 6 / 8  # either of the two large pumps
    assert result.availability[1_500_000] == 2 / 8  # both large pumps
    with pytest.raises(nr.TooLargeError, match="that array would take"):
        result.joint  # noqa: B018


@pytest.mark.parametrize("t", [None, 0.5])
@pytest.mark.long
def test_sampling_is_repeatable_and_agrees_with_the_exact_figures(t):
    network = network_of(BRIDGE)
    sampling = {"method": "sampling", "samples": 10**6, "seed": 1}
    sampled = nr.flow_availability(network, t, **sampling, workers=1)
    assert sampled == nr.flow_availability(network, t, **sampling, workers=3)
    assert sampled == pickle.loads(pickle.dumps(sampled))

    exact = nr.flow_availability(network, t)
    low, high = sampled.interval
    assert np.all(np.abs(sampled.unavailability - exact.unavailability) <= high - low)
    assert sampled.frequency == close(exact.frequency, rel=0.08)
    assert sampled.repair_frequency == close(exact.repair_frequency, rel=0.08)
    exact_importance = exact.importance(7).links["s", "a"]
    assert sampled.importance(7).links["s", "a"] == close(exact_importance, rel=0.01)


def test_past_its_budget_it_samples_and_says_so():
    graph = nx.grid_2d_graph(7, 7)
    nx.set_node_attributes(graph, 1, "demand")
    nx.set_edge_attributes(graph, 20, "capacity")
    graph.nodes[3, 3]["supply"] = 49
    network = nr.Network(graph, REPAIRABLE)
    with pytest.warns(nr.NetrelWarning, match="sampled.*max_memory"):
        result = nr.flow_availability(network, samples=2000, seed=1, max_memory=1e7)
    assert result.method == "sampling"
    assert result.samples == 2000

    # The source always meets its own demand. No sample falls below level 2 either, and its
    # unavailability is bounded all the same.
    _, high = result.interval
    assert high[1] == 0
    assert 0 < high[2] < 0.002

    with pytest.raises(nr.TooLargeError, match="method='auto'"):
        nr.flow_availability(network, method="exact", max_memory=1e7)


def test_the_simulators_crossing_rate_agrees():
    level = 7
    simulated = nr.simulate(
        network_of(BRIDGE), nr.Delivers(level), horizon=1e5, runs=20, seed=1, carry_on=True
    )
    assert simulated.outages.frequency == close(BRIDGE["frequency"][level], rel=0.01)
    assert simulated.outages.mean_availability == close(BRIDGE["availability"][level], rel=0.003)


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ({"supply": 1, "demand": -2}, "link a-b: demand must not be negative"),
        ({"supply": 1, "demand": 1, "capacity": math.nan}, "capacity must be a number"),
        ({"supply": 1, "demand": math.inf}, "demand must be finite"),
        ({"demand": 1}, "no link or node has a supply"),
        ({"supply": 1}, "no link or node has a demand"),
        ({"supply": 1, "demand": 1e12}, "coarser resolution"),
    ],
)
def test_bad_quantities_are_refused(quantities, message):
    with pytest.raises(nr.InputError, match=message):
        nr.flow_availability(nr.Network([("a", "b", quantities)]))


def test_bad_diagrams_are_refused():
    with pytest.raises(nr.InputError, match="'e1' is used twice"):
        nr.flow_availability(nr.parallel(E1, nr.series(E1, E2)))
    with pytest.raises(nr.InputError, match="one or more blocks"):
        nr.series([E1, E2])
    with pytest.raises(nr.InputError, match="capacity of block 'x' must not be negative"):
        nr.Block("x", capacity=-1)


def test_a_level_above_the_total_demand_is_refused():
    with pytest.raises(nr.InputError, match="total demand is 10"):
        nr.reliability(network_of(BRIDGE), nr.Delivers(11))


def test_an_unlimited_feeding_capacity_has_no_distribution():
    with pytest.raises(nr.InputError, match="no limit"):
        nr.flow_availability(nr.Block("x", demand=1)).feeding  # noqa: B018


def test_too_many_levels_of_demand_are_refused():
    with pytest.raises(nr.TooLargeError, match="levels of demand"):
        nr.flow_availability(nr.Block("x", capacity=1, demand=5e8))


def test_the_command_on_the_bundled_example(command):
    link_file = nr.datasets.path("gas-town")
    files = [link_file, "--node-file", link_file.with_suffix(".nodes.csv")]
    total_demand = 80

    _, output, _ = command("flow", *files, "--json")
    flow = json.loads(output)
    assert flow["level"][-1] == total_demand

    _, output, _ = command("availability", *files, "--delivers", total_demand, "--json")
    assert json.loads(output)["frequency"] == close(flow["frequency"][-1], rel=1e-9)

    _, output, _ = command("flow", *files, "--importance", total_demand)
    assert output.startswith("kind  id")

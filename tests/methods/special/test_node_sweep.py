"""The sweep over nodes agrees with enumeration, its twin and the engine, and keeps its budgets."""

import random
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard, OverBudget, OverWork
from netrel._core.sites.schedule import Schedule
from netrel._core.sites.sweep import Sweep
from netrel._reference import sites as twin
from netrel._support.budget import Budget
from netrel.methods.special import node_sites, node_sweep, portfolio
from netrel.methods.special.node_sites import in_sweep_order, sites_of
from netrel.methods.special.node_sweep import plan_node_sweep
from tests.methods.special.support import (
    assert_agree,
    can_fail,
    enumerated,
    prefer_rivals,
    random_weights,
    skeleton_of,
)
from tests.methods.support import record_results
from tests.support import DEPTH, HARD, close

SIDES = ["top", "bottom"]


def grid_between_sides(size):
    """Return a square grid, with a further node beside each of two opposite sides."""
    graph = nx.grid_2d_graph(size, size)
    graph.add_edges_from(("top", (0, column)) for column in range(size))
    graph.add_edges_from(("bottom", (size - 1, column)) for column in range(size))
    return graph


def skeleton_with_failing_nodes(graph, terminals, seed=0):
    """Return the skeleton in which all nodes but the terminals fail, numbered in a random order."""
    rng = random.Random(seed)
    number = {node: place for place, node in enumerate(rng.sample(list(graph), len(graph)))}
    links = [(number[tail], number[head]) for tail, head in graph.edges]
    rng.shuffle(links)
    failing = [number[node] for node in graph if node not in terminals]
    numbered_terminals = [number[node] for node in terminals]
    return skeleton_of(links, numbered_terminals, failing_nodes=failing, links_fail=False)


def even_weights(skeleton, down=0.4):
    """Return the weights by which all elements that can fail are alike."""
    chances_down = np.where(can_fail(skeleton), down, 0)
    return 1 - chances_down, chances_down


def small_skeleton(rng):
    """Return a random skeleton with some perfect nodes, and up to two links that fail."""
    graph = nx.connected_watts_strogatz_graph(rng.randint(8, 10), 4, 0.6, seed=rng.randrange(999))
    graph.remove_edges_from(rng.sample(list(graph.edges), 3))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    skeleton = skeleton_with_failing_nodes(graph, rng.sample(list(graph), rng.choice([2, 2, 3, 4])))
    skeleton.node_can_fail[rng.randrange(skeleton.node_count)] = False
    skeleton.link_can_fail[rng.sample(range(skeleton.link_count), rng.randint(0, 2))] = True
    return skeleton


def table_sizes(sites):
    """Return the states in each table of the kernel's sweep over sites, in their present order."""
    halves = np.where(sites.can_fail, 0.5, 0)
    schedule = Schedule(sites.graph(), sites.can_fail, sites.is_terminal)
    sweep = Sweep(schedule, 1 - halves, halves, Guard())
    table = sweep.first_table()
    sizes = [table.count]
    for step in range(len(halves)):
        table = sweep.advance(table, step, step + 1)
        sizes.append(table.count)
    return sizes


def twin_of(sites, down):
    """Return the twin's sweep over sites, given each site's exact probability of being down."""
    graph = nx.Graph(zip(sites.tails.tolist(), sites.heads.tolist(), strict=True))
    neighbours = [set(graph[site]) for site in range(len(down))]
    chances = [
        chance if fails else None for chance, fails in zip(down, sites.can_fail, strict=True)
    ]
    return twin.Sweep(neighbours, set(np.flatnonzero(sites.is_terminal).tolist()), chances)


@pytest.mark.parametrize("seed", range(18))
def test_all_figures_agree_with_enumeration(seed, monkeypatch):
    if seed % 3 == 0:  # every perfect site is then split
        monkeypatch.setattr(node_sites, "_MOST_UNSPLIT_DEGREE", 1)
        monkeypatch.setattr(node_sites, "_NEIGHBOURS_AHEAD", 0)
    skeleton = small_skeleton(random.Random(seed))
    up, down = random_weights(skeleton, np.random.default_rng(seed), extreme=seed % 2)
    method = plan_node_sweep(skeleton)
    expected = enumerated(skeleton, up, down)
    assert method.totals(up, down, Budget()) == close(expected[:2])
    assert_agree(skeleton, method.conditionals(up, down, Budget()), expected)


def test_the_tables_have_as_many_states_as_those_of_the_twin():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    skeleton = skeleton_of(list(graph.edges), [0, 35], failing_nodes=range(1, 35), links_fail=False)
    sites = in_sweep_order(sites_of(skeleton), np.arange(36))
    tables = twin_of(sites, [0.5] * 36).tables
    assert table_sizes(sites) == [len(table) for table in tables]


@pytest.mark.parametrize("chance_down", [Fraction(1, 2**30), 1 - Fraction(1, 2**30)])
def test_tiny_figures_have_all_the_digits_of_the_twin(chance_down):
    skeleton = skeleton_with_failing_nodes(nx.grid_2d_graph(4, 5), [(0, 0), (3, 4)])
    method = plan_node_sweep(skeleton)
    found = method.conditionals(*even_weights(skeleton, float(chance_down)), Budget())

    sites = method._plan.sites
    sweep = twin_of(sites, [chance_down] * len(sites.elements))
    if_up, if_down = np.array(sweep.failing_given())[sites.can_fail].T
    elements = sites.elements[sites.can_fail]
    pairs = [
        (found[:2], [sweep.tables[-1][True], sweep.tables[-1][False]]),
        (found.fails_if_up[elements], if_up),
        (found.fails_if_down[elements], if_down),
        (found.birnbaum[elements], if_down - if_up),
    ]
    for figures, exact in pairs:
        assert figures == close(np.array(exact, float), rel=1e-10)


def test_terminals_with_the_same_neighbours_still_need_one_of_them():
    terminals = list(range(40))  # whose groups take several words
    graph = nx.complete_bipartite_graph(len(terminals), 3)
    skeleton = skeleton_with_failing_nodes(graph, terminals)
    _, fails = plan_node_sweep(skeleton).totals(*even_weights(skeleton), Budget())
    assert fails == close(0.4**3, rel=1e-13)


def test_a_terminal_may_have_more_neighbours_than_a_word_has_bits():
    graph = nx.ladder_graph(150)
    graph.add_edges_from(("top", node) for node in range(150))
    graph.add_edges_from(("bottom", node) for node in range(150, 300))
    skeleton = skeleton_with_failing_nodes(graph, SIDES)
    _, fails = plan_node_sweep(skeleton).totals(*even_weights(skeleton), Budget())
    assert fails == close((1 - 0.6**2) ** 150)  # no rung is whole


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_a_shuffled_grid_is_about_as_good_as_its_rows(seed):
    graph = grid_between_sides(10)
    in_rows = nx.convert_node_labels_to_integers(graph)
    skeleton = skeleton_of(
        list(in_rows.edges), [100, 101], failing_nodes=range(100), links_fail=False
    )
    by_rows = sum(table_sizes(in_sweep_order(sites_of(skeleton), np.arange(102))))

    method = plan_node_sweep(skeleton_with_failing_nodes(graph, SIDES, seed))
    states = sum(table_sizes(method._plan.sites))
    assert states < 1.2 * by_rows
    assert 1 / 3 < method.cost_of_totals.work / (node_sweep._WORK_PER_STATE * states) < 3


def test_other_classes_of_network_and_hopeless_ones_are_declined():
    skeleton = skeleton_with_failing_nodes(grid_between_sides(4), SIDES)
    all_links = np.ones(skeleton.link_count, bool)
    assert plan_node_sweep(replace(skeleton, one_way=all_links)) is None
    assert plan_node_sweep(replace(skeleton, link_can_fail=all_links)) is None
    assert plan_node_sweep(replace(skeleton, node_can_fail=skeleton.is_terminal & False)) is None
    assert plan_node_sweep(skeleton_with_failing_nodes(grid_between_sides(45), SIDES)) is None
    assert plan_node_sweep(skeleton_with_failing_nodes(nx.complete_graph(70), [0, 1])) is None


def test_checkpoints_give_the_same_bits_in_less_memory():
    skeleton = skeleton_with_failing_nodes(grid_between_sides(9), SIDES)
    method = plan_node_sweep(skeleton)
    weights = even_weights(skeleton)
    with_all_tables = method.conditionals(*weights, Budget())
    with_checkpoints = method.conditionals(*weights, Budget(max_memory=1.2e6))
    for found, expected in zip(with_checkpoints, with_all_tables, strict=True):
        np.testing.assert_array_equal(found, expected)
    with pytest.raises(OverBudget):
        method.conditionals(*weights, Budget(max_memory=2e5))


def test_a_sweep_stops_at_its_limits_of_memory_and_work():
    skeleton = skeleton_with_failing_nodes(grid_between_sides(12), SIDES)
    method = plan_node_sweep(skeleton)
    with pytest.raises(OverBudget):
        method.totals(*even_weights(skeleton), Budget(max_memory=1e5))
    with pytest.raises(OverWork):
        method.totals(*even_weights(skeleton), Budget().part(work=1e4))


@pytest.mark.parametrize(
    ("graph", "terminals"),
    [
        (grid_between_sides(8), SIDES),
        (nx.triangular_lattice_graph(6, 14), [(0, 0), (6, 6), (3, 3)]),
        (nx.grid_graph((3, 3, 4)), [(0, 0, 0), (3, 2, 2)]),
    ],
    ids=["square", "triangular", "cubic"],
)
def test_the_sweep_is_chosen_and_agrees_with_the_engine(graph, terminals, monkeypatch):
    rng = random.Random(1)
    nodes = {node: nr.Component(failure_rate=rng.uniform(0.1, 1), repair_rate=2) for node in graph}
    network = nr.Network(graph, links=1, nodes=nodes)
    calls = []
    conditionals = node_sweep.NodeSweep.conditionals

    def watched(*arguments):
        calls.append(arguments)
        return conditionals(*arguments)

    monkeypatch.setattr(node_sweep.NodeSweep, "conditionals", watched)
    found = nr.availability(network, nr.Terminals(terminals), method="exact")
    assert len(calls) == 1
    monkeypatch.setattr(portfolio, "PLANNERS", ())
    expected = nr.availability(network, nr.Terminals(terminals), method="exact")
    assert found.unavailability == close(expected.unavailability, rel=1e-11)
    assert found.frequency == close(expected.frequency, rel=1e-11)


@pytest.mark.long
def test_the_grid_of_14_by_14_nodes_has_its_known_value():
    case = next(case for case in DEPTH["hard"] if case["network"] == "nodes-14")
    wiring = nr.read(HARD / "nodes-14.csv")
    inner = [node for node in wiring.node_ids if node not in case["terminals"]]
    links = [wiring.ends(link) for link in wiring.link_ids]
    network = nr.Network(links, 1, dict.fromkeys(inner, case["p_of_all_other_nodes"]))
    result = nr.reliability(network, nr.Terminals(case["terminals"]), method="exact")
    assert result.unreliability == close(case["unreliability"], rel=1e-11)


def test_the_importance_of_nodes_comes_from_the_sweep_and_that_of_links_on_demand(monkeypatch):
    corners = nr.Terminals([(0, 0), (4, 4)])
    network = nr.Network(nx.grid_2d_graph(5, 5), nr.Component(p=1), nodes=nr.Component(p=0.7))
    nearly_perfect = nr.Network(nx.grid_2d_graph(5, 5), nr.Component(q=1e-30), nr.Component(p=0.7))
    expected = nr.importance(nearly_perfect, corners, method="exact")

    prefer_rivals(monkeypatch.setattr, node_sweep.plan_node_sweep)
    sweeps = record_results(monkeypatch, node_sweep.NodeSweep, "conditionals")
    found = nr.importance(network, corners, method="exact")
    assert len(sweeps) == 1
    assert found.nodes.column("birnbaum") == close(expected.nodes.column("birnbaum"), rel=1e-10)
    assert "links" not in vars(found)
    assert found.links.column("birnbaum") == close(expected.links.column("birnbaum"), rel=1e-10)

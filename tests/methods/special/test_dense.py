"""The recursion over sets of nodes, against enumeration, its twin and the frontier engine."""

import itertools
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import OverWork
from netrel._reference import subsets as twin
from netrel._support.budget import Budget
from netrel.methods.special import dense_recursion, portfolio
from netrel.methods.special.dense import DenseMethod, plan_dense
from tests.methods.special.support import (
    assert_agree,
    can_fail,
    enumerated,
    prefer_rivals,
    random_weights,
    skeleton_of,
)
from tests.support import DEPTH, HARD, close


def random_skeleton(rng, node_count, link_count):
    """Return a skeleton with any terminals, and perhaps failing nodes and one-way links."""
    links = [rng.choice(node_count, 2, replace=False) for _ in range(link_count - 1)]
    links.append((0, node_count - 1))
    nodes = rng.permutation(node_count)
    terminal_count = rng.integers(2, node_count + 1)
    failing_nodes = nodes[terminal_count:][:2]
    skeleton = skeleton_of(links, nodes[:terminal_count], failing_nodes=failing_nodes)
    return replace(skeleton, one_way=rng.random(link_count) < rng.choice([0, 0.4, 1]))


def complete(node_count, terminals=None, one_way=False):
    """Return the skeleton in which all nodes are linked to each other."""
    pairs = itertools.permutations if one_way else itertools.combinations
    return skeleton_of(list(pairs(range(node_count), 2)), terminals, one_way)


def equal_weights(skeleton, link_up, link_down):
    varies = can_fail(skeleton)
    return np.where(varies, link_up, 1.0), np.where(varies, link_down, 0.0)


def exact_unreliability(skeleton, chances_down):
    """Return the twin's chance to fail, from a fraction for each link and each node."""
    count = skeleton.node_count
    down = [[Fraction(1)] * count for _ in range(count)]
    for link, (tail, head) in enumerate(zip(skeleton.tails, skeleton.heads, strict=True)):
        down[tail][head] *= chances_down[link]
        if not skeleton.one_way[link]:
            down[head][tail] *= chances_down[link]
    terminals = np.flatnonzero(skeleton.is_terminal).tolist()
    return twin.unreliability(down, chances_down[skeleton.link_count :], skeleton.root, terminals)


@pytest.mark.parametrize("seed", range(24))
def test_all_figures_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    skeleton = random_skeleton(rng, node_count=2 + seed % 4, link_count=7)
    up, down = random_weights(skeleton, rng, extreme=seed % 3 > 0)
    method = plan_dense(skeleton)
    expected = enumerated(skeleton, up, down)
    assert_agree(skeleton, method.conditionals(up, down, Budget()), expected)
    assert method.totals(up, down, Budget()) == close(expected[:2], rel=1e-13)


@pytest.mark.parametrize("terminals", [[0, 5], [3, 0, 5], None])
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("link_down", [Fraction(1, 10**20), 1 - Fraction(1, 10**20)])
def test_the_tiniest_figures_keep_their_digits(terminals, one_way, link_down):
    skeleton = complete(6, terminals, one_way)
    up, down = equal_weights(skeleton, float(1 - link_down), float(link_down))
    found = plan_dense(skeleton).conditionals(up, down, Budget())

    chances = [link_down * int(varies) for varies in can_fail(skeleton)]
    fails = exact_unreliability(skeleton, chances)
    assert found.fails == close(float(fails))
    assert found.works == close(float(1 - fails))
    for link in (0, 7):  # one at a terminal, and one between the nodes 1 and 3 or 4
        if_up = exact_unreliability(skeleton, [*chances[:link], 0, *chances[link + 1 :]])
        birnbaum = (fails - if_up) / link_down
        assert found.fails_if_up[link] == close(float(if_up))
        assert found.birnbaum[link] == close(float(birnbaum))


def test_a_link_that_is_down_in_nearly_all_failures_gets_a_run_of_its_own():
    skeleton = skeleton_of([*itertools.combinations(range(4), 2), (4, 0), (4, 1)])
    up, down = equal_weights(skeleton, 1 - 1e-12, 1e-12)
    method = plan_dense(skeleton)
    found = method.conditionals(up, down, Budget())
    assert found.fails_if_up[7] < 1e-11 * found.fails
    assert_agree(skeleton, found, enumerated(skeleton, up, down))
    with pytest.raises(OverWork):
        method.conditionals(up, down, Budget().part(work=method.cost_of_conditionals.work))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("terminals", [[3, 7], [0, 4, 5, 9], range(10)])
def test_importances_agree_with_the_frontier_engine(terminals, directed, monkeypatch):
    graph = nx.circulant_graph(10, [1, 3], nx.DiGraph if directed else nx.Graph)
    rng = np.random.default_rng(1)
    links = [(*ends, {"p": rng.uniform(0.5, 0.99)}) for ends in graph.edges]
    network = nr.Network(links, nodes=0.95, directed=directed)
    criterion = nr.Terminals(terminals)

    monkeypatch.setattr(portfolio, "PLANNERS", ())
    expected = nr.importance(network, criterion, method="exact")
    prefer_rivals(monkeypatch.setattr, plan_dense)
    monkeypatch.delattr(portfolio.FrontierSolver, "_tape")  # so the engine cannot take over
    found = nr.importance(network, criterion, method="exact")
    for table, expected_table in ((found.links, expected.links), (found.nodes, expected.nodes)):
        birnbaum = expected_table.column("birnbaum")
        assert table.column("birnbaum") == close(birnbaum, rel=1e-11)


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize(
    "name",
    [
        "K16",
        "directed-K12",
        pytest.param("K20", marks=pytest.mark.long),
        pytest.param("random-20", marks=pytest.mark.long),
    ],
)
def test_hard_networks_are_exact_within_the_default_budgets(name, method):
    case = next(case for case in DEPTH["hard"] if case["network"] == name)
    network = nr.read(HARD / f"{name}.csv", directed=case.get("directed", False))
    criterion = nr.Terminals(case["terminals"]) if case["terminals"] else None
    result = nr.reliability(network, criterion, method=method)
    assert result.method == "exact"
    assert result.unreliability == close(case["unreliability"], rel=1e-10)


def test_threads_keep_the_bits(monkeypatch):
    monkeypatch.setattr(dense_recursion, "_LEAST_SETS_FOR_THREADS", 2**7)
    skeleton = complete(11, [0, 1, 2], one_way=True)
    weights = random_weights(skeleton, np.random.default_rng(1))
    shared = Budget()
    shared.threads = 3
    alone = plan_dense(skeleton).conditionals(*weights, Budget())
    together = plan_dense(skeleton).conditionals(*weights, shared)
    assert np.array_equal(np.hstack(alone), np.hstack(together))


@pytest.mark.parametrize("terminals", [[0, 1], None])
@pytest.mark.parametrize("job", ["totals", "conditionals"])
def test_the_stated_memory_holds_the_tables(job, terminals):
    skeleton = complete(16, terminals, one_way=True)
    weights = equal_weights(skeleton, 0.5, 0.5)
    method = DenseMethod(skeleton)
    tracemalloc.start()
    try:
        getattr(method, job)(*weights, Budget())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    stated = getattr(method, f"cost_of_{job}").memory - dense_recursion.BYTES_PER_THREAD
    assert stated / 2 < peak < 1.2 * stated


def test_the_recursion_ends_at_the_deadline(clock):
    network = nr.Network(nx.complete_graph(20), links=0.9)
    with pytest.raises(nr.TooLargeError, match="too slow here: with 20 nodes"):
        nr.reliability(network, method="exact", max_time=2)


def test_many_nodes_are_declined():
    assert plan_dense(complete(33)) is None

"""The paths that a city takes, on networks small enough to be solved exactly."""

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import repairable, study
from netrel._core.base.guard import PROGRESS
from netrel._reference import states
from netrel.methods.sampling import monte_carlo
from netrel.methods.sampling.estimators import Searches
from tests.support import close, grid

PIPE = nr.Component(failure_rate=0.1, repair_rate=10)
ESTIMATORS = repairable.sampled_frequency, repairable.sampled_importance, repairable.sampled_supply


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.long
def test_coverage(estimator):
    names = "necks", "failing_nodes", "directed", "real"
    families = [family for family in repairable.FAMILIES if family.__name__ in names]
    found = study.summary([t for f in families for t in study.trials(f, estimator, range(3))])
    assert found.coverage >= 0.92
    assert found.worst_miss <= 2
    assert found.median_half_width < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_failing_nodes_in_large_tables_agree_with_split_nodes(seed):
    """A node that fails is the same as a one-way link from its inlet to its outlet."""
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(4, 5)
    chances = {node: rng.uniform(0.7, 1) for node in graph}
    arcs = [((u, "out"), (v, "in"), {"p": 0.8}) for u, v in graph.to_directed().edges]
    arcs += [((node, "in"), (node, "out"), {"p": p}) for node, p in chances.items()]
    ends = (0, seed), (3, 4 - seed)
    split = nr.Network(arcs, directed=True), nr.Terminals([(ends[0], "in"), (ends[1], "out")])
    found = nr.reliability(nr.Network(graph, 0.8, chances), nr.Terminals(ends), method="exact")
    assert found.reliability == close(nr.reliability(*split, method="exact").reliability)


@pytest.mark.parametrize("method", ["exact", "bounds"])
def test_threads_give_the_same_bits(method):
    network = grid(9, 9, links=nr.Component(mttf=20, mttr=1))
    results = [nr.supply(network, [(0, 0)], method, 1e-4, workers=n).to_dict() for n in (1, 2, 3)]
    assert results[0] == results[1] == results[2]


def test_searches_that_die_out_draw_only_what_they_meet(monkeypatch):
    graph, chosen = nx.barabasi_albert_graph(1500, 3, seed=1).to_directed(), []
    arcs = [(u, v, {"p": 0.3 / graph.out_degree(u)}) for u, v in graph.edges]
    arcs += [(0, "a", {"p": 1e-9}), ("s", 0, {"p": 0.01}), (9, "t", {"p": 1e-9})]
    small = [("s", "a", {"p": 0.3}), ("a", "t", {"p": 0.5}), ("s", "t", {"p": 0.1})]
    choose = monte_carlo.estimator_for
    monkeypatch.setattr(
        monte_carlo, "estimator_for", lambda *a: chosen.append(choose(*a)) or chosen[-1]
    )
    ends = nr.Terminals(["s", "t"])
    found = nr.reliability(nr.Network(arcs + small, directed=True), ends, method="sampling", seed=1)
    assert isinstance(chosen[0], Searches)
    expected = states.reliability(nr.Network(small, directed=True), ends)[0]
    assert found.reliability == close(expected, 0.02)


def test_a_long_run_tells_its_progress():
    shares = []
    token = PROGRESS.set(shares.append)
    try:
        nr.reliability(grid(11, 11, links=0.9), method="exact")
    finally:
        PROGRESS.reset(token)
    assert shares == sorted(shares)
    assert 0 < shares[-1] <= 1

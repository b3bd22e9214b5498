"""The ways of working that a city's network needs, on networks small enough to solve exactly.

Sampled figures are compared with exact ones. An exact figure is compared with that of an equivalent
network, or with that from another number of threads.
"""

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import repairable, study
from netrel._core.base.guard import PROGRESS
from netrel._reference import states
from netrel.methods.sampling import monte_carlo
from netrel.methods.sampling.estimators import Searches
from tests.methods.support import record_results
from tests.support import close, grid


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize(
    "estimator",
    [repairable.sampled_frequency, repairable.sampled_importance, repairable.sampled_supply],
)
@pytest.mark.long
def test_the_intervals_of_repairable_networks_cover_the_exact_figures(estimator):
    """This is a small part of the coverage study: three cases from each of four families."""
    trials = []
    for family in repairable.FAMILIES:
        if family.__name__ in ("necks", "failing_nodes", "directed", "real"):
            trials += study.trials(family, estimator, range(3))
    summary = study.summary(trials)
    assert summary.coverage >= 0.92
    assert summary.worst_miss <= 2
    assert summary.median_half_width < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_failing_nodes_in_large_tables_agree_with_split_nodes(seed):
    """A node that fails is the same as a one-way link from its inlet to its outlet."""
    rng = np.random.default_rng(seed)
    graph = nx.grid_2d_graph(4, 5)
    node_p = {node: rng.uniform(0.7, 1) for node in graph}
    source = (0, seed)
    target = (3, 4 - seed)

    arcs = [((u, "out"), (v, "in"), {"p": 0.8}) for u, v in graph.to_directed().edges]
    arcs += [((node, "in"), (node, "out"), {"p": p}) for node, p in node_p.items()]
    split_network = nr.Network(arcs, directed=True)
    split_terminals = nr.Terminals([(source, "in"), (target, "out")])
    expected = nr.reliability(split_network, split_terminals, method="exact")

    network = nr.Network(graph, links=0.8, nodes=node_p)
    result = nr.reliability(network, nr.Terminals([source, target]), method="exact")
    assert result.reliability == close(expected.reliability)


@pytest.mark.parametrize("method", ["exact", "bounds"])
def test_threads_give_the_same_bits(method):
    network = grid(9, 9, links=nr.Component(mttf=20, mttr=1))
    on_one, on_two, on_three = (
        nr.supply(network, [(0, 0)], method=method, rtol=1e-4, workers=workers).to_dict()
        for workers in (1, 2, 3)
    )
    assert on_one == on_two == on_three


def test_searches_that_die_out_draw_only_what_they_meet(monkeypatch):
    # Three arcs decide the reliability, and plain enumeration gives it.
    deciding_arcs = [("s", "a", {"p": 0.3}), ("a", "t", {"p": 0.5}), ("s", "t", {"p": 0.1})]
    terminals = nr.Terminals(["s", "t"])
    expected, _ = states.reliability(nr.Network(deciding_arcs, directed=True), terminals)

    # Beside them lies a large graph, in which a search soon dies out: 0.3 arcs out of each node are
    # up on average. The arcs that lead back are almost never up, so it adds next to nothing.
    large = nx.barabasi_albert_graph(1500, 3, seed=1).to_directed()
    arcs = [(u, v, {"p": 0.3 / large.out_degree(u)}) for u, v in large.edges]
    arcs += [(0, "a", {"p": 1e-9}), ("s", 0, {"p": 0.01}), (9, "t", {"p": 1e-9})]
    network = nr.Network(arcs + deciding_arcs, directed=True)

    chosen_estimators = record_results(monkeypatch, monte_carlo, "estimator_for")
    result = nr.reliability(network, terminals, method="sampling", seed=1)
    assert isinstance(chosen_estimators[0], Searches)
    assert result.reliability == close(expected, rel=0.02)


@pytest.mark.parametrize(
    ("size", "criterion"),
    [(11, nr.Terminals([(0, 0), (5, 5)])), (14, None)],
    ids=["the frontier engine", "the planar sweep"],
)
def test_a_long_run_tells_its_progress(size, criterion):
    shares_done = []
    token = PROGRESS.set(shares_done.append)
    try:
        nr.reliability(grid(size, size, links=0.9), criterion, method="exact")
    finally:
        PROGRESS.reset(token)
    assert shares_done == sorted(shares_done)
    assert 0 < shares_done[-1] <= 1

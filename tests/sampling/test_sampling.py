"""Monte Carlo estimates of the reliability."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from netrel._arrays import weights as _weights
from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BitSampler
from netrel._engine.formulation import Assumptions, formulate
from netrel.criteria import resolve
from netrel.sampling.reduction import reduced
from tests.support import close, gilbert, grid, questions, reach_criteria

CORNERS = nr.Terminals([(0, 0), (3, 3)])


def core_of(network, criterion):
    weights = _weights.steady(network, "a test")
    return reduced(
        formulate(network, resolve(network, criterion), Assumptions.of(weights)), weights
    )


def assert_near(found, expected):
    """Within the whole width of the 95% interval and a half, which is six standard errors."""
    low, high = found.interval
    assert abs(found.unreliability - expected) <= 1.5 * (high - low) + 1e-12 * expected
    assert found.reliability + found.unreliability == close(1)


@given(questions(reach_criteria, max_nodes=9, max_elements=20))
def test_the_reductions_are_exact(question):
    network = nr.Network(question[0])
    core, count = core_of(network, question[1]), len(network.node_ids)
    graph = nx.MultiDiGraph()
    chances = [{"p": p, "q": q} for p, q in np.clip([core.up, core.down], 0, 1).T.tolist()]
    graph.add_nodes_from(enumerate(chances[len(core.tails) :]))
    for u, v, one_way, data in zip(*core[:3], chances, strict=False):
        graph.add_edge(int(u), int(v), directed=bool(one_way), **data)
    rest = nr.reliability(nr.Network(graph), nr.Terminals(np.flatnonzero(core.terminal)))
    assert len(graph) <= count + 1
    assert core.factor[0] * rest.reliability == close(
        nr.reliability(network, question[1]).reliability
    )


@given(questions(max_nodes=8, max_elements=14))
def test_any_question(question):
    network = nr.Network(question[0])
    found = nr.reliability(network, question[1], method="sampling", samples=3000, seed=1)
    assert found.method == "sampling"
    assert_near(found, nr.reliability(network, question[1]).unreliability)


@pytest.mark.parametrize("seed", range(12))
def test_rare_failures_with_unequal_links(seed):
    rng = np.random.default_rng(seed)
    graph = nx.random_regular_graph(3 + seed % 2, 14, seed)
    scale = 10.0 ** -rng.integers(2, 40)
    network = nr.Network(graph, lambda _: nr.Component(q=scale * 10 ** rng.uniform(-1, 1)))
    criterion = nr.Terminals(rng.choice(14, [2, 4, 14][seed % 3], replace=False))
    found = nr.reliability(network, criterion, method="sampling", rtol=0.03, seed=seed)
    assert found.interval[1] < 1.07 * found.interval[0]
    assert_near(found, nr.reliability(network, criterion).unreliability)


@pytest.mark.parametrize(("size", "q"), [(30, 0.8), (30, 0.3), (150, 0.5)])
def test_complete_graphs_against_gilbert(size, q):
    network = nr.Network(nx.complete_graph(size), nr.Component(q=q))
    assert_near(nr.reliability(network, method="sampling", rtol=0.05, seed=1), gilbert(size, q))


def test_the_corners_of_a_large_grid():
    network = grid(30, 30, links=nr.Component(q=1e-6))
    found = nr.reliability(network, nr.Terminals([(0, 0), (29, 29)]), None, "sampling", 0.02, 1)
    assert found.interval == close((2e-12, 2e-12), rel=0.05)


@pytest.mark.parametrize(("q", "samples"), [(0.2, 700), (1e-5, 20_000)])
def test_intervals_cover_at_their_rate(q, samples):
    network = grid(4, 4, links=nr.Component(q=q))
    truth = nr.reliability(network, CORNERS).unreliability
    found = [
        nr.reliability(network, CORNERS, None, "sampling", None, s, samples=samples)
        for s in range(400)
    ]
    assert 0.925 <= np.mean([one.interval[0] <= truth <= one.interval[1] for one in found]) <= 0.985
    assert np.mean([one.unreliability for one in found]) == close(truth, rel=0.02)


def test_every_instruction_set_gives_the_same_bits():
    core = core_of(nr.datasets.load("water-ky4", 0.97, 0.99), nr.Terminals(["J-175", "J-897"]))
    counts = {
        BitSampler(core.graph(), core.terminal, core.down, None, Guard(), bits).sample(5000, 1, 0)[
            0
        ]
        for bits in (0, 256, 512)
    }
    assert len(counts) == 1
    assert 0 < counts.pop() < 5000


def test_it_stops_at_a_count_a_precision_or_the_time():
    network = grid(4, 4, links=0.8)
    assert nr.reliability(network, method="sampling", samples=1001).samples == 1001
    low, high = nr.reliability(network, method="sampling", rtol=0.002, seed=1).interval
    assert 0.001 < (high - low) / (high + low) <= 0.002
    with pytest.warns(nr.NetrelWarning, match="rtol=1e-09 was not met"):
        assert not nr.reliability(network, method="sampling", rtol=1e-9, max_time=0.3).converged
    with pytest.warns(nr.NetrelWarning, match="max_time ended") as caught:
        found = nr.reliability(network, method="sampling", samples=10**14, max_time=0.3)
    assert f"{found.samples:,} samples" in str(caught[0].message)


def test_no_failure_gives_an_upper_bound():
    network = grid(4, 4, links=1, nodes={(0, 1): 1 - 1e-9, (1, 0): 1 - 1e-9, (1, 1): 0.5})
    found = nr.reliability(network, nr.LargestComponent(4), method="sampling", samples=1000)
    assert (found.unreliability, *found.interval) == (0, 0, close(1 - 0.025**0.001))


def test_a_flow_criterion_and_several_times():
    network = nr.datasets.load("gas-town")
    t = [0, 0.5, 2]
    found = nr.reliability(network, nr.Delivers(50), t, "sampling", samples=20_000, seed=1)
    exact = nr.reliability(network, nr.Delivers(50), t).unreliability
    assert np.all(np.abs(found.unreliability - exact) <= found.interval[1] - found.interval[0])

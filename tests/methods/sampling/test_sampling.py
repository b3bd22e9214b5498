"""Monte Carlo estimates of the reliability."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from benchmarks.coverage import states, study
from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BitSampler
from netrel._reference import cuts as reference
from netrel._support.batches import Batch
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.sampling import cuts, monte_carlo, reduction
from netrel.methods.sampling.estimators import RareFailures
from netrel.methods.sampling.reduction import reduced
from netrel.model.arrays import weights as _weights
from netrel.model.criteria import resolve
from netrel.model.network import system_of
from tests.support import close, gilbert, grid, questions, reach_criteria

CORNERS = nr.Terminals([(0, 0), (3, 3)])


def core_of(network, criterion):
    weights = _weights.steady(system_of(network), "a test")
    return reduced(
        formulate(
            system_of(network), resolve(system_of(network), criterion), Assumptions.of(weights)
        ),
        weights,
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
@pytest.mark.long
def test_complete_graphs_against_gilbert(size, q):
    network = nr.Network(nx.complete_graph(size), nr.Component(q=q))
    assert_near(nr.reliability(network, method="sampling", rtol=0.05, seed=1), gilbert(size, q))


def test_the_corners_of_a_large_grid():
    network = grid(30, 30, links=nr.Component(q=1e-6))
    found = nr.reliability(network, nr.Terminals([(0, 0), (29, 29)]), None, "sampling", 0.02, 1)
    assert found.interval == close((2e-12, 2e-12), rel=0.05)


@pytest.mark.parametrize(("q", "samples"), [(0.2, 700), (1e-5, 20_000)])
@pytest.mark.long
def test_intervals_cover_at_their_rate(q, samples):
    network = grid(4, 4, links=nr.Component(q=q))
    truth = nr.reliability(network, CORNERS).unreliability
    found = [
        nr.reliability(network, CORNERS, None, "sampling", None, s, samples=samples)
        for s in range(400)
    ]
    covered = np.mean([one.interval[0] <= truth <= one.interval[1] for one in found])
    assert 0.925 <= covered <= (0.985 if q > 0.1 else 1)  # steered samples hardly vary here
    assert np.mean([one.unreliability for one in found]) == close(truth, rel=0.02)


def test_every_instruction_set_gives_the_same_bits():
    core = core_of(nr.datasets.load("water-ky4", 0.97, 0.99), nr.Terminals(["J-175", "J-897"]))
    counts = {
        BitSampler(core.graph(), core.terminal, core.down, Guard(), bits).sample(5000, 1, 0)
        for bits in (0, 256, 512)
    }
    assert len(counts) == 1
    assert 0 < counts.pop() < 5000


@pytest.mark.usefixtures("clock")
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
    found = nr.reliability(network, nr.LargestComponent(15), method="sampling", samples=1000)
    assert (found.unreliability, *found.interval) == (0, 0, close(1 - 0.025**0.001))


def test_a_flow_criterion_and_several_times():
    network = nr.datasets.load("gas-town")
    t = [0, 0.5, 2]
    found = nr.reliability(network, nr.Delivers(50), t, "sampling", samples=20_000, seed=1)
    exact = nr.reliability(network, nr.Delivers(50), t).unreliability
    assert np.all(np.abs(found.unreliability - exact) <= found.interval[1] - found.interval[0])


@pytest.mark.parametrize("family", states.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.long
def test_the_quick_part_of_the_coverage_study(family):
    found = study.summary(study.trials(family, states.sampled_reliability, range(8)))
    assert found.coverage >= 7 / 8
    assert found.worst_miss < 1.1
    assert found.median_half_width < 0.1


@pytest.mark.parametrize(("target_q", "truth"), [(0, 2.4338e-14), (1e-15, 2.5338e-14)])
def test_a_frail_grid_beside_one_reliable_link(target_q, truth):
    graph = nx.grid_2d_graph(10, 10)
    nx.set_edge_attributes(graph, 0.1, "q")
    graph.add_edge((0, 0), (9, 9), q=1e-12)
    network = nr.Network(graph, nodes={(9, 9): nr.Component(q=target_q)})
    found = nr.reliability(network, nr.Terminals([(0, 0), (9, 9)]), None, "sampling", 0.03, 1)
    assert found.converged
    assert found.interval == close((truth, truth), rel=0.05)


@given(questions(reach_criteria, max_nodes=6, max_elements=9))
def test_the_tree_has_every_failing_state_in_one_leaf(question):
    core = reduction.with_nodes_as_links(core_of(nr.Network(question[0]), question[1]))
    if not len(core.tails) or len(core.tails) > 11:
        return
    leaves = reference.leaves(core)
    assert sum(leaf.chance for leaf in leaves) == close(reference.chance_to_fail(core))
    likeliest = max((core.down[list(leaf.members)].prod() for leaf in leaves), default=0)
    assert cuts.likeliest_cut(core, Guard()) == close(likeliest, rel=0.3)
    sampler = RareFailures(core, 1)
    mean = sampler(Batch(0, 0, 4000), Guard())[1].sum() / 4000
    assert mean == close(sum(leaf.chance for leaf in leaves), rel=0.15)


def test_an_estimate_below_the_likeliest_cut_is_not_converged(monkeypatch):
    monkeypatch.setattr(monte_carlo, "likeliest_cut", lambda *_: 1e-3)
    with pytest.warns(nr.NetrelWarning, match="missed the likeliest cut"):
        found = nr.reliability(grid(4, 4, links=0.9999), CORNERS, None, "sampling", samples=5000)
    assert not found.converged
    assert found.interval == close((1e-3, 1), rel=1e-3)


def test_a_tiny_reliability_has_an_interval_of_its_own():
    graph = nx.grid_2d_graph(4, 4)
    nx.add_path(graph, [(0, 0), *range(1500)])
    network = nr.Network(graph, 0.9)
    low, high = nr.reliability(network, method="sampling", seed=1).reliability_interval
    assert low < nr.reliability(network).reliability < high < 1.03 * low < 1e-60


def bridge(start, end, failure_rate, repair_rate):
    u, v, data = (
        start + "u",
        start + "v",
        {"failure_rate": failure_rate, "repair_rate": repair_rate},
    )
    return [(*ends, data) for ends in [(start, u), (start, v), (u, v), (u, end), (v, end)]]


@pytest.mark.parametrize("rates", [((1e-3, 1), (10, 1e7)), ((0.1, 1), (100, 1e6))])
def test_a_cut_that_is_rare_but_brief_counts_for_the_frequency(rates):
    network = nr.Network(bridge("s", "m", *rates[0]) + bridge("m", "t", *rates[1]))
    question, how = (network, nr.Terminals(["s", "t"])), {"method": "sampling", "samples": 20_000}
    exact = nr.availability(*question).frequency
    for seed in range(3):
        low, high = nr.availability(*question, **how, seed=seed).frequency_interval
        assert low <= exact <= high
        row = nr.supply(network, ["s"], **how, seed=seed).nodes["t"]
        assert row.frequency_low <= exact <= row.frequency_high


def test_what_is_never_down_leaves_no_trace():
    pair = nr.Network([(1, 2)] * 2, nr.Component(mttf=10, mttr=1))
    found = nr.availability(pair, t=0, method="sampling", seed=1)
    assert (found.frequency, found.unavailability, found.converged) == (0, 0, True)
    backed = nr.Network([(1, 2, {"q": 0}), (1, 2, {"q": 0.1})])
    row = nr.importance(backed, method="sampling", seed=1).links[1, 2, 1]
    assert (row.birnbaum, row.criticality, row.raw) == (0, 0, 1)

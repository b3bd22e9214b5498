"""Monte Carlo estimates of the reliability, with and without importance sampling.

The estimates and their intervals are compared with the exact method, or with a formula where the
network is too large for that. The tree of cuts is compared with its plain-Python twin.
"""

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
from netrel.methods.sampling import cuts, monte_carlo, reduction
from netrel.methods.sampling.estimators import RareFailures
from tests.methods.support import core_of
from tests.support import close, gilbert, grid, questions, reach_criteria

CORNERS = nr.Terminals([(0, 0), (3, 3)])  # of a grid of four by four nodes
MOST_ENUMERATED_LINKS = 11  # the plain-Python reference goes through all states of the links


def assert_near(result, unreliability):
    """Assert that a sampled result is within six standard errors of the true unreliability.

    That is one and a half times the whole width of its 95% interval.
    """
    low, high = result.interval
    rounding = 1e-12 * unreliability
    assert abs(result.unreliability - unreliability) <= 1.5 * (high - low) + rounding
    assert result.reliability + result.unreliability == close(1)


# The parts of the sampler


def graph_of(core):
    """Return a core as a NetworkX graph, with the probabilities of its links and nodes."""
    up = np.clip(core.up, 0, 1).tolist()
    down = np.clip(core.down, 0, 1).tolist()
    data = [{"p": p, "q": q} for p, q in zip(up, down, strict=True)]
    link_count = len(core.tails)
    link_data = data[:link_count]
    node_data = data[link_count:]

    graph = nx.MultiDiGraph()
    graph.add_nodes_from(enumerate(node_data))
    links = zip(core.tails, core.heads, core.one_way, link_data, strict=True)
    for tail, head, one_way, attributes in links:
        graph.add_edge(int(tail), int(head), directed=bool(one_way), **attributes)
    return graph


@given(questions(reach_criteria, max_nodes=9, max_elements=20))
def test_the_reductions_are_exact(question):
    graph, criterion = question
    network = nr.Network(graph)
    core = core_of(network, criterion)
    core_graph = graph_of(core)
    assert len(core_graph) <= len(network.node_ids) + 1  # a root may be added for the sources

    # The network works if its core works, and so does the factor that the reductions took out.
    of_core = nr.reliability(nr.Network(core_graph), nr.Terminals(np.flatnonzero(core.terminal)))
    factor_works, _ = core.factor
    expected = nr.reliability(network, criterion).reliability
    assert factor_works * of_core.reliability == close(expected)


@given(questions(reach_criteria, max_nodes=6, max_elements=9))
def test_the_tree_has_every_failing_state_in_one_leaf(question):
    graph, criterion = question
    core = reduction.with_nodes_as_links(core_of(nr.Network(graph), criterion))
    if not 0 < len(core.tails) <= MOST_ENUMERATED_LINKS:
        return

    # The leaves of the plain-Python tree add up to the unreliability by enumeration.
    leaves = reference.leaves(core)
    sum_of_leaves = sum(leaf.chance for leaf in leaves)
    assert sum_of_leaves == close(reference.chance_to_fail(core))

    # The kernel finds a cut that is about as likely as the likeliest among those leaves.
    likeliest = max((core.down[list(leaf.members)].prod() for leaf in leaves), default=0)
    assert cuts.likeliest_cut(core, Guard()) == close(likeliest, rel=0.3)

    # The mean weight of the kernel's samples estimates the same sum.
    samples = 4000
    _, weights = RareFailures(core, seed=1)(Batch(number=0, start=0, size=samples), Guard())
    assert weights.sum() / samples == close(sum_of_leaves, rel=0.15)


def test_every_instruction_set_gives_the_same_bits():
    core = core_of(nr.datasets.load("water-ky4", 0.97, 0.99), nr.Terminals(["J-175", "J-897"]))
    samples = 5000

    def count_failures(vector_bits):
        sampler = BitSampler(core.graph(), core.terminal, core.down, Guard(), vector_bits)
        return sampler.sample(samples, seed=1, stream=0)

    portable, with_avx2, with_avx512 = (count_failures(bits) for bits in (0, 256, 512))
    assert portable == with_avx2 == with_avx512
    assert 0 < portable < samples


# Estimates against true values


@given(questions(max_nodes=8, max_elements=14))
def test_any_question_agrees_with_the_exact_method(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.reliability(network, criterion, method="sampling", samples=3000, seed=1)
    assert result.method == "sampling"
    assert_near(result, nr.reliability(network, criterion).unreliability)


@pytest.mark.parametrize("seed", range(12))
def test_rare_failures_with_unequal_links(seed):
    rng = np.random.default_rng(seed)
    node_count = 14
    degree = 3 + seed % 2
    terminal_count = [2, 4, node_count][seed % 3]
    graph = nx.random_regular_graph(degree, node_count, seed)
    typical_q = 10.0 ** -rng.integers(2, 40)
    network = nr.Network(graph, lambda _: nr.Component(q=typical_q * 10 ** rng.uniform(-1, 1)))
    criterion = nr.Terminals(rng.choice(node_count, terminal_count, replace=False))

    result = nr.reliability(network, criterion, method="sampling", rtol=0.03, seed=seed)
    low, high = result.interval
    assert high < 1.07 * low  # 3% to either side
    assert_near(result, nr.reliability(network, criterion).unreliability)


@pytest.mark.parametrize(("size", "q"), [(30, 0.8), (30, 0.3), (150, 0.5)])
@pytest.mark.long
def test_complete_graphs_against_gilbert(size, q):
    network = nr.Network(nx.complete_graph(size), nr.Component(q=q))
    assert_near(nr.reliability(network, method="sampling", rtol=0.05, seed=1), gilbert(size, q))


def test_the_corners_of_a_large_grid():
    network = grid(30, 30, links=nr.Component(q=1e-6))
    corners = nr.Terminals([(0, 0), (29, 29)])
    result = nr.reliability(network, corners, method="sampling", rtol=0.02, seed=1)
    truth = 2e-12  # either corner loses both its links
    assert result.interval == close((truth, truth), rel=0.05)


@pytest.mark.parametrize(("target_q", "truth"), [(0, 2.4338e-14), (1e-15, 2.5338e-14)])
def test_a_frail_grid_beside_one_reliable_link(target_q, truth):
    """The truth is the grid's unreliability, 0.024338, times the link's, plus the target's."""
    graph = nx.grid_2d_graph(10, 10)
    nx.set_edge_attributes(graph, 0.1, "q")
    graph.add_edge((0, 0), (9, 9), q=1e-12)
    network = nr.Network(graph, nodes={(9, 9): nr.Component(q=target_q)})
    corners = nr.Terminals([(0, 0), (9, 9)])
    result = nr.reliability(network, corners, method="sampling", rtol=0.03, seed=1)
    assert result.converged
    assert result.interval == close((truth, truth), rel=0.05)


def test_a_flow_criterion_and_several_times():
    network = nr.datasets.load("gas-town")
    criterion = nr.Delivers(50)
    times = [0, 0.5, 2]
    sampled = nr.reliability(network, criterion, times, method="sampling", samples=20_000, seed=1)
    exact = nr.reliability(network, criterion, times)
    low, high = sampled.interval
    assert np.all(np.abs(sampled.unreliability - exact.unreliability) <= high - low)


def bridge(start, end, failure_rate, repair_rate):
    """Return the five links of a bridge network between two nodes."""
    upper = start + "u"
    lower = start + "v"
    pairs = [(start, upper), (start, lower), (upper, lower), (upper, end), (lower, end)]
    return [(*ends, {"failure_rate": failure_rate, "repair_rate": repair_rate}) for ends in pairs]


@pytest.mark.parametrize(
    ("slow_rates", "fast_rates"), [((1e-3, 1), (10, 1e7)), ((0.1, 1), (100, 1e6))]
)
def test_a_cut_that_is_rare_but_brief_counts_for_the_frequency(slow_rates, fast_rates):
    """The second of two bridges in series is hardly ever down, but fails and is repaired often."""
    network = nr.Network(bridge("s", "m", *slow_rates) + bridge("m", "t", *fast_rates))
    terminals = nr.Terminals(["s", "t"])
    exact = nr.availability(network, terminals).frequency
    for seed in range(3):
        sampling = {"method": "sampling", "samples": 20_000, "seed": seed}
        low, high = nr.availability(network, terminals, **sampling).frequency_interval
        assert low <= exact <= high
        target = nr.supply(network, ["s"], **sampling).nodes["t"]
        assert target.frequency_low <= exact <= target.frequency_high


def test_at_time_zero_nothing_has_failed():
    two_parallel_links = nr.Network([(1, 2), (1, 2)], nr.Component(mttf=10, mttr=1))
    result = nr.availability(two_parallel_links, t=0, method="sampling", seed=1)
    assert result.frequency == 0
    assert result.unavailability == 0
    assert result.converged


def test_a_link_beside_a_perfect_one_has_no_importance():
    network = nr.Network([(1, 2, {"q": 0}), (1, 2, {"q": 0.1})])
    second_link = nr.importance(network, method="sampling", seed=1).links[1, 2, 1]
    assert second_link.birnbaum == 0
    assert second_link.criticality == 0
    assert second_link.raw == 1


# Intervals


@pytest.mark.parametrize(
    ("q", "samples", "most_coverage"),
    [
        (0.2, 700, 0.985),
        (1e-5, 20_000, 1),  # the weights of importance sampling hardly vary here
    ],
)
@pytest.mark.long
def test_intervals_cover_at_their_rate(q, samples, most_coverage):
    network = grid(4, 4, links=nr.Component(q=q))
    truth = nr.reliability(network, CORNERS).unreliability
    results = [
        nr.reliability(network, CORNERS, method="sampling", seed=seed, samples=samples)
        for seed in range(400)
    ]
    intervals = [result.interval for result in results]
    coverage = np.mean([low <= truth <= high for low, high in intervals])
    assert 0.925 <= coverage <= most_coverage
    assert np.mean([result.unreliability for result in results]) == close(truth, rel=0.02)


@pytest.mark.parametrize("family", states.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.long
def test_the_quick_part_of_the_coverage_study(family):
    summary = study.summary(study.trials(family, states.sampled_reliability, range(8)))
    assert summary.coverage >= 7 / 8
    assert summary.worst_miss < 1.1
    assert summary.median_half_width < 0.1


def test_no_failure_gives_an_upper_bound():
    network = grid(4, 4, links=1, nodes={(0, 1): 1 - 1e-9, (1, 0): 1 - 1e-9, (1, 1): 0.5})
    samples = 1000
    result = nr.reliability(network, nr.LargestComponent(15), method="sampling", samples=samples)
    assert result.unreliability == 0
    low, high = result.interval
    assert low == 0
    # Clopper and Pearson's bound: at this unreliability, 2.5% of all runs would see no failure.
    assert high == close(1 - 0.025 ** (1 / samples))


def test_an_estimate_below_the_likeliest_cut_is_not_converged(monkeypatch):
    """The unreliability is 2e-8, but the sampler is told of a cut with a probability of 1e-3."""
    monkeypatch.setattr(monte_carlo, "likeliest_cut", lambda *_: 1e-3)
    with pytest.warns(nr.NetrelWarning, match="missed the likeliest cut"):
        result = nr.reliability(grid(4, 4, links=0.9999), CORNERS, method="sampling", samples=5000)
    assert not result.converged
    assert result.interval == close((1e-3, 1), rel=1e-3)


def test_a_tiny_reliability_has_a_narrow_interval_too():
    """One minus the interval of the unreliability would have no digits left."""
    graph = nx.grid_2d_graph(4, 4)
    nx.add_path(graph, [(0, 0), *range(1500)])  # a tail of links in series
    network = nr.Network(graph, 0.9)
    low, high = nr.reliability(network, method="sampling", seed=1).reliability_interval
    assert low < nr.reliability(network).reliability < high
    assert high < 1.03 * low < 1e-60


# When sampling stops


@pytest.mark.usefixtures("clock")
def test_sampling_stops_at_the_count():
    result = nr.reliability(grid(4, 4, links=0.8), method="sampling", samples=1001)
    assert result.samples == 1001


@pytest.mark.usefixtures("clock")
def test_sampling_stops_soon_after_the_precision_is_reached():
    rtol = 0.002
    low, high = nr.reliability(grid(4, 4, links=0.8), method="sampling", rtol=rtol, seed=1).interval
    relative_half_width = (high - low) / (high + low)
    assert rtol / 2 < relative_half_width <= rtol


@pytest.mark.usefixtures("clock")
def test_the_time_can_end_before_the_precision_is_reached():
    with pytest.warns(nr.NetrelWarning, match="rtol=1e-09 was not met"):
        result = nr.reliability(grid(4, 4, links=0.8), method="sampling", rtol=1e-9, max_time=0.3)
    assert not result.converged


@pytest.mark.usefixtures("clock")
def test_the_time_can_end_before_the_count_is_reached():
    network = grid(4, 4, links=0.8)
    with pytest.warns(nr.NetrelWarning, match="max_time ended") as caught:
        result = nr.reliability(network, method="sampling", samples=10**14, max_time=0.3)
    assert f"{result.samples:,} samples" in str(caught[0].message)

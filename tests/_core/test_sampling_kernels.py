"""The samplers of single states, called directly, against the enumeration of a small graph.

All draws are seeded. An estimate must lie within four and a half standard errors of the truth.
"""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import binomtest

from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BLOCK, BitSampler
from netrel._core.sampling.completion import Completion
from netrel._core.sampling.criticality import CriticalCompletion, Flips
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.sampling.cut_tree import TIERS, UNITS_PER_NAT, CutLister, CutSampler
from netrel._core.sampling.lazy import LazySampler
from netrel._core.sampling.min_cut import MinCut
from netrel._core.sampling.permutations import count_critical
from netrel._core.sampling.series_parallel import reduce_network
from netrel._core.sampling.splitting import Splitting
from netrel._core.structures.routes import Routes
from tests._core.small_graphs import ROOT, SmallGraph, all_states, indices, probability
from tests.support import close

NODES = 6
LINKS = 9
ALL_LINKS = np.arange(LINKS, dtype=np.int32)
TARGETS = indices([4, 5])
IS_TERMINAL = np.isin(np.arange(NODES), [ROOT, *TARGETS])
SAMPLES = 20_000
STANDARD_ERRORS = 4.5


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def graph(rng):
    return SmallGraph.random_connected(rng, NODES, LINKS)


def works(graph, state):
    return graph.reached(state)[TARGETS].all()


def structure_of(graph):
    return Routes(graph.kernel(), indices([ROOT]), TARGETS)


def sampler_of(graph, link_down):
    return BitSampler(graph.kernel(), IS_TERMINAL, graph.with_perfect_nodes(link_down), Guard())


def unreliability(graph, link_down):
    return graph.unreliability(graph.with_perfect_nodes(link_down), TARGETS)


def birnbaum_importances(graph, link_down):
    """Return, for each link, the probability that the graph works with it and fails without it."""
    states = list(all_states(graph.with_perfect_nodes(link_down)))
    answers = {tuple(state): works(graph, state) for state, _ in states}
    importances = np.zeros(LINKS)
    for (state, chance), link in itertools.product(states, range(LINKS)):
        flipped = state.copy()
        flipped[link] = not state[link]
        if answers[tuple(state)] != answers[tuple(flipped)]:
            importances[link] += chance
    return importances


def assert_binomial(count, trials, chance):
    assert binomtest(int(count), trials, chance).pvalue > 1e-5


def assert_mean(weights, count, truth):
    """Check the mean of `count` samples, of which all but `weights` are zero, and its precision."""
    samples = np.append(weights, np.zeros(count - len(weights)))
    error = samples.std() / math.sqrt(count)
    assert abs(samples.mean() - truth) <= STANDARD_ERRORS * error + 1e-9 * truth
    assert error < 0.05 * truth


def test_crude_sampling_counts_failures_and_critical_links(rng, graph):
    down = rng.uniform(0.1, 0.4, LINKS)
    tried = np.arange(LINKS, dtype=np.uint8) % 2
    sampler = CrudeSampler(structure_of(graph), ALL_LINKS, down, tried, 1, Guard())
    levels, flips = sampler.sample(SAMPLES, 1, 0)

    assert_binomial((levels == 0).sum(), SAMPLES, unreliability(graph, down))
    assert (flips[:, 1:] == [0, 1]).all()
    chances = tried * down * birnbaum_importances(graph, down)
    for count, chance in zip(np.bincount(flips[:, 0], minlength=LINKS), chances, strict=True):
        assert_binomial(count, SAMPLES, chance)


def test_lazy_sampling_fails_as_often_as_enumeration_says(rng):
    """Many parallel links are seldom up, so that the pools and their alias tables matter."""
    bundles = SmallGraph.random_connected(rng, NODES, LINKS)
    copies = 12
    graph = SmallGraph(NODES, *(np.repeat(column, copies) for column in bundles[1:]))
    up = rng.choice([0, 0.03, 0.09, 0.2], (LINKS, copies))
    failures = LazySampler(graph.kernel(), IS_TERMINAL, up.ravel(), Guard()).sample(SAMPLES, 1, 0)
    assert_binomial(failures, SAMPLES, unreliability(bundles, (1 - up).prod(axis=1)))


@pytest.mark.parametrize("target", range(1, 7))
def test_lazy_sampling_draws_each_arc_of_a_node_with_its_own_probability(target):
    up = np.array([0.001, 0.02, 0.1, 0.39, 0.4, 0.9])
    star = SmallGraph(7, indices([0] * 6), indices(range(1, 7)), np.ones(6, bool))
    is_terminal = np.isin(np.arange(7), [0, target])
    failures = LazySampler(star.kernel(), is_terminal, up, Guard()).sample(SAMPLES, 1, 0)
    assert_binomial(failures, SAMPLES, 1 - up[target - 1])


def test_lazy_sampling_at_a_node_with_more_arcs_than_a_pool_takes():
    """The chance that none of the arcs is up underflows. The targets lie at either end of them."""
    count = 3000
    star = SmallGraph(
        count + 1, indices([0] * count), indices(range(1, count + 1)), np.ones(count, bool)
    )
    is_terminal = np.isin(np.arange(count + 1), [0, 1, count])
    sampler = LazySampler(star.kernel(), is_terminal, np.full(count, 0.3), Guard())
    assert_binomial(sampler.sample(2001, 1, 0), 2001, 1 - 0.3**2)


def test_random_orders_fail_as_the_counts_of_cuts_say(graph):
    """An order has failed by its k-th failure if its first k links are a cut."""
    counts = np.zeros(LINKS + 1, np.int64)
    count_critical(structure_of(graph), ALL_LINKS, SAMPLES, seed=1, stream=0, counts=counts)
    for size, failed_orders in enumerate(counts.cumsum()):
        subsets = list(itertools.combinations(range(LINKS), size))
        cuts = sum(not works(graph, graph.without(links)) for links in subsets)
        assert_binomial(failed_orders, SAMPLES, cuts / len(subsets))


def test_reductions_keep_the_reliability_and_leave_nothing_to_reduce(rng):
    graph = SmallGraph.random_connected(rng, NODES, 8, one_way_share=0)
    down = rng.uniform(0.1, 0.5, graph.element_count)
    down[graph.link_count :][IS_TERMINAL] = 0
    is_terminal = IS_TERMINAL.copy()
    chances = np.column_stack([1 - down, down])
    ends, link_chances, (factor_up, factor_down) = reduce_network(
        graph.kernel(), is_terminal, chances
    )

    reduced = SmallGraph(NODES, ends[:, 0], ends[:, 1], np.zeros(len(ends), bool))
    reduced_down = np.append(link_chances[:, 1], chances[graph.link_count :, 1])
    terminals = np.flatnonzero(is_terminal)
    connected = probability(
        reduced_down, lambda state: reduced.reached(state, terminals[:1])[terminals].all()
    )
    assert factor_up * connected == close(1 - graph.unreliability(down, TARGETS), 1e-9)
    assert factor_up + factor_down == close(1)
    assert len({frozenset(pair) for pair in ends.tolist()}) == len(ends)
    if len(terminals) > 1:
        degrees = np.bincount(ends.ravel(), minlength=NODES)
        assert ((degrees == 0) | (degrees >= np.where(is_terminal, 2, 3))).all()


def min_cut_of(rng, graph, capacity):
    tiers = rng.integers(TIERS, size=graph.link_count).astype(np.uint8)
    return MinCut(graph.kernel(), indices(capacity), tiers, Guard())


@pytest.mark.parametrize("seed", range(12))
def test_a_single_sample_finds_a_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    graph = SmallGraph.random_connected(rng, 14, 40)
    capacity = rng.integers(1, 50, graph.link_count)
    links, _ = CutLister(min_cut_of(rng, graph, capacity), None, 0, 0).cuts(TARGETS, 1)
    assert not works(graph, graph.without(links))
    least = min(graph.maximum_flow(capacity, ROOT, target) for target in TARGETS.tolist())
    assert capacity[links].sum() == least


def cut_sampler_of(rng, graph, down):
    capacity = -UNITS_PER_NAT * np.log(down)
    perturbed = min_cut_of(rng, graph, capacity * rng.uniform(0.5, 1, LINKS))
    return CutSampler(min_cut_of(rng, graph, capacity), perturbed, 1, 0)


@pytest.mark.parametrize("has_trial", [False, True])
@pytest.mark.parametrize("scale", [0.4, 1e-5])
def test_the_weights_of_completed_cuts_average_to_the_unreliability(rng, graph, scale, has_trial):
    down = scale * rng.uniform(0.3, 1, LINKS)
    completion = Completion(sampler_of(graph, down))
    trial = Completion(sampler_of(graph, down)) if has_trial else None
    cut_sampler_of(rng, graph, down).sample(TARGETS, SAMPLES, completion, trial)
    assert_mean(completion.results(), SAMPLES, unreliability(graph, down))


@pytest.mark.parametrize("by_cuts", [False, True])
def test_critical_links_give_the_importances_and_the_frequencies(rng, graph, by_cuts):
    down = rng.uniform(0.2, 0.4, LINKS)
    failure_frequencies, repair_frequencies = rng.random((2, LINKS))
    figures = np.column_stack([down, failure_frequencies, repair_frequencies])
    flips = Flips(structure_of(graph), ALL_LINKS, figures, Guard())
    if by_cuts:
        completion = CriticalCompletion(sampler_of(graph, down), flips)
        cut_sampler_of(rng, graph, down).sample(TARGETS, SAMPLES, completion, None)
    else:
        flips.sample(SAMPLES, 0.5, 1, 0)
    contributions, sums = flips.results()

    importances = birnbaum_importances(graph, down)
    assert_mean(contributions[:, 0], SAMPLES, unreliability(graph, down))
    assert_mean(contributions[:, 1], SAMPLES, importances @ failure_frequencies)
    assert_mean(contributions[:, 2], SAMPLES, importances @ repair_frequencies)
    totals, norms, _ = sums.T  # a norm is at least the standard error of its total
    assert (abs(totals - SAMPLES * importances) <= STANDARD_ERRORS * norms).all()


def test_splitting_ends_in_cuts_whose_weights_add_up_to_the_unreliability(rng, graph):
    """The climb is to raised probabilities, so that the likelihood ratios matter too."""
    down = rng.uniform(0.005, 0.02, LINKS)
    completion = Completion(sampler_of(graph, down))
    splitting = Splitting(completion, 2 * down, 1, 0)
    levels = splitting.explore(0.1)
    assert levels[-1] == 1

    climbs = 40
    totals = [0.0]
    for _ in range(climbs):
        splitting.climb(levels)
        lanes, links = splitting.settle()
        splitting.hand_over(np.ones(BLOCK, bool), 1)
        totals.append(completion.results().sum())
    assert_mean(np.diff(totals), climbs, unreliability(graph, down))
    for cut in {tuple(links[lanes == lane]) for lane in range(BLOCK)}:
        assert not works(graph, graph.without(cut))

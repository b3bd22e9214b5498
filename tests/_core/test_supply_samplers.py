"""The samplers of every node's supply, called directly, against an enumeration of all states."""

import numpy as np
import pytest

from netrel._core.base.guard import Guard
from netrel._core.sampling.cut_tree import UNITS_PER_NAT
from netrel._core.sampling.min_cut import MinCut
from netrel._core.supply.damage import Damage
from netrel._core.supply.districts import DistrictSampler
from netrel._core.supply.states import States
from netrel._core.supply.trials import Trials
from tests._core.supply_cases import (
    FaultyGraph,
    all_states,
    assert_mean_is,
    flags_of,
    graph_of,
    random_edges,
    reached_from,
)
from tests.support import close

NODES = 6
ROUND = 64  # the trials that `States` draws at once
SHARES = np.arange(NODES) / np.arange(NODES).sum()

pytestmark = pytest.mark.parametrize("seed", range(4))


def exact_figures(edges, down, failure_frequencies):
    """Return a row of the nodes' unavailabilities, and a row of their frequencies of interruption.

    A link interrupts a node as often as it fails, times the chance that it is critical for it.
    """

    def fed(failed):
        working = [edge for link, edge in enumerate(edges) if link not in failed]
        return flags_of(reached_from(0, working), NODES)

    unavailability, frequency = figures = np.zeros((2, NODES))
    for failed, chance in all_states(down):
        unavailability += chance * ~fed(failed)
        for link in failed:
            is_critical = fed(failed - {link}) & ~fed(failed)
            frequency += chance / down[link] * failure_frequencies[link] * is_critical
    return figures


def assert_sums_estimate(expected, sums, count):
    """Check sums whose axes are the figure; the total, the norm and the largest; and the place."""
    total, norm, _ = sums.swapaxes(0, 1)
    assert_mean_is(expected, total, norm**2, count)


@pytest.mark.parametrize("fast_share", [0, 0.5, 1])
def test_plain_states_estimate_each_node_whichever_links_count_by_their_failures(seed, fast_share):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, NODES, 3, root=0)
    down = rng.uniform(0.1, 0.4, len(edges))
    frequencies = rng.random(len(edges))
    rounds = 1000
    states = States(graph_of(NODES, edges), down, frequencies, SHARES, seed, 0, Guard())
    states.sample(rounds, rng.random(len(edges)) < fast_share)
    sums, trial_means = states.results()
    assert_sums_estimate(exact_figures(edges, down, frequencies), sums, rounds * ROUND)
    assert trial_means.sum(axis=1) == close(sums[:, 0] @ SHARES, 1e-9)


@pytest.mark.parametrize("shared", [True, False], ids=["two-way", "some one-way"])
@pytest.mark.parametrize("typical_down", [0.2, 1e-5])
def test_districts_estimate_each_node_however_seldom_it_is_cut_off(seed, shared, typical_down):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, NODES, 4, root=0, one_way_share=0 if shared else 0.4)
    graph = graph_of(NODES, edges)
    down = typical_down * rng.uniform(0.5, 1.5, len(edges))
    frequencies = down * rng.uniform(0.5, 1.5, len(edges))
    # These capacities propose a cut by the fourth root of its chance, so even minor cuts are met.
    capacities = np.int32(np.rint(-np.log(down) / 4 * UNITS_PER_NAT))
    targets = np.arange(1, NODES, dtype=np.int32)

    def one_round(stream):
        guard = Guard()
        states = States(graph, down, frequencies, SHARES, seed, stream, guard)
        min_cut = MinCut(graph, capacities, np.zeros(len(edges), np.uint8), guard)
        sampler = DistrictSampler(min_cut, None, seed + 100, stream)
        sampler.sample(states, targets, np.full(len(targets), 4), shared)
        sums, _ = states.results()
        return sums[:, 0] / ROUND

    # The trials of a round depend on each other, so each round counts as one.
    rounds = np.array([one_round(stream) for stream in range(200)])
    expected = exact_figures(edges, down, frequencies)
    # A cut with one more link than the least is so rare that the rounds' spread need not show it.
    deviations = np.abs(rounds.mean(axis=0) - expected)
    allowed = (
        5 * rounds.std(axis=0) / np.sqrt(len(rounds)) + min(10 * typical_down, 1e-3) * expected
    )
    assert (deviations <= allowed).all()
    assert rounds.mean(axis=0) == close(expected, 0.05)


def overlapping_faults(seed):
    """Return a graph with faults, the faults' chances to be down, and their rates."""
    rng = np.random.default_rng(seed)
    case = FaultyGraph(rng, NODES, extra_count=4, fault_count=6)
    return case, rng.uniform(0.2, 0.5, 6), rng.random(6)


@pytest.mark.parametrize("graded", [False, True])
def test_trials_estimate_the_unavailability_and_frequency_of_each_vertex(seed, graded):
    case, down, rates = overlapping_faults(seed)
    expected = sum(
        chance * np.array([~case.fed(failed), rates @ case.lost(failed)])
        for failed, chance in all_states(down)
    )
    count = 20_000
    sums, means = Trials(case.kernel(), down, rates, SHARES, seed, 0).of_vertices(count, graded)
    assert_sums_estimate(expected, sums, count)
    assert means.sum(axis=1) == close(sums[:, 0] @ SHARES, 1e-9)


def test_trials_estimate_what_each_fault_cuts_off_and_adds_to_the_others(seed):
    case, down, rates = overlapping_faults(seed)
    demand = np.arange(NODES, 0.0, -1)
    lost_share, lost_demand, added_frequency = expected = np.zeros((3, len(down)))
    for failed, chance in all_states(down):
        lost = case.lost(failed)
        lost_share += chance * lost @ SHARES
        lost_demand += chance * lost @ demand
        for fault in failed:
            if_repaired = rates * (case.lost(failed - {fault}) @ SHARES)
            of_others = np.delete(if_repaired, fault).sum()
            added_frequency[fault] += chance * (rates @ lost @ SHARES - of_others)
    count = 20_000
    sums = Trials(case.kernel(), down, rates, SHARES, seed, 0).of_faults(count, demand)
    assert_sums_estimate(expected, sums, count)


@pytest.mark.parametrize("only_damaged", [False, True])
def test_damage_estimates_who_is_cut_off_and_what_each_cause_is_to_blame_for(seed, only_damaged):
    case, chances, _ = overlapping_faults(seed)
    fault_of_cause = np.int32([0, 1, 2, 3, 4, 0])  # two causes bring about the same fault
    cut_off = np.zeros(NODES)
    blame = np.zeros(len(chances))
    for failed, chance in all_states(chances):
        fed = case.fed(fault_of_cause[list(failed)])
        cut_off += chance * ~fed
        for cause in failed:
            regained = case.fed(fault_of_cause[list(failed - {cause})]) & ~fed
            blame[cause] += chance * SHARES @ regained

    until_first = chances
    weight = 1.0
    if only_damaged:  # each cause fails by its chance, given that it or a later one does
        any_from_here = 1 - (1 - chances[::-1]).cumprod()[::-1]
        until_first = chances / any_from_here
        weight = any_from_here[0]
    damage = Damage(
        case.graph, fault_of_cause, case.first, case.members, SHARES, True, seed, 0, Guard()
    )
    count = 20_000
    causes = np.arange(len(chances), dtype=np.int32)
    losses = damage.sample(causes, chances, until_first, count, weight)
    assert_mean_is(cut_off, *damage.of_vertices.T, count)
    assert_mean_is(blame, *damage.of_causes.T, count)
    assert weight * losses.sum() == close(SHARES @ damage.of_vertices[:, 0], 1e-9)

"""Failures by countless large cuts, which hide behind one small cut.

Each large cut is far less likely than the small one, but together they cause most failures.
Importance sampling that sees only the small cut gives a narrow interval around a wrong value. So an
analysis must either sample the large cuts too, or warn and widen its interval. The true values come
from the exact method, a formula, or a Markov chain.
"""

import itertools
import math
import random
import zlib
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given

import netrel as nr
from benchmarks.coverage import histories, misleading, repairable, states, study
from netrel._core.base.guard import Guard
from netrel._reference import cuts as reference
from netrel._support.batches import Batch
from netrel.analyses.simulate.rare import limits
from netrel.methods.sampling import audit, countless, reduction
from netrel.methods.sampling.estimators import RareFailures
from tests.methods.support import core_of
from tests.support import close, grid, questions, reach_criteria

S_TO_W = nr.Terminals(["s", "w"])
MOST_ENUMERATED_LINKS = 11  # the plain-Python reference goes through all states of the links


def fan_and_neck(data_for):
    """Return a network with countless cuts between "s" and "t", and small cuts from there to "w".

    The fan has 80 routes of two links, and a ring of frail links through their middles. The neck is
    a bridge. `data_for(q)` returns the attributes of a link that is down with the probability q.
    """
    fan = []
    for middle in range(80):
        fan += [("s", middle, 0.3), (middle, "t", 0.3), (middle, (middle + 1) % 80, 0.9)]
    neck = [
        ("t", "y", 1.573e-13),
        ("t", "z", 1.573e-13),
        ("y", "w", 1e-30),
        ("z", "w", 1e-30),
        ("y", "z", 0.01),
    ]
    return nr.Network([(tail, head, data_for(q)) for tail, head, q in fan + neck])


def rates_for(q):
    """Return the rates of a link whose steady-state unavailability is q."""
    return {"failure_rate": q / (1 - q), "repair_rate": 1}


def parallel_routes(route_count, links_per_route, data):
    """Return the links of routes from "s" to "t" that share no other node."""
    links = []
    for route in range(route_count):
        inner_nodes = [(route, step) for step in range(links_per_route - 1)]
        links += [(*ends, data) for ends in itertools.pairwise(["s", *inner_nodes, "t"])]
    return links


def case_of_the_study(family, number):
    """Return the case that the coverage study draws for a family and a number."""
    return family(np.random.default_rng([zlib.crc32(family.__name__.encode()), number]))


def make_the_engine_refuse(monkeypatch):
    """Deny a simulation of rare failures the engine's bounds, against which it checks itself."""
    monkeypatch.setattr(limits, "_outlooks", Mock(side_effect=nr.TooLargeError))


def assert_covers(interval, truth, within_factor=5):
    """Assert that an interval holds the truth, and that neither end is far from it."""
    low, high = interval
    assert truth / within_factor < low <= truth <= high < truth * within_factor


# The pilot, and the strata that it finds


@given(questions(reach_criteria, max_nodes=6, max_elements=9))
def test_the_strata_and_the_tree_share_every_failing_state(question):
    graph, criterion = question
    core = reduction.with_nodes_as_links(core_of(nr.Network(graph), criterion))
    if not 1 < len(core.tails) <= MOST_ENUMERATED_LINKS:
        return
    unreliability = reference.chance_to_fail(core)
    if unreliability == 0:
        return

    # Every cut of two links or more counts as one of the countless, however likely it is.
    large_cuts = countless.Countless(members=1, share=10)
    strata = countless.find_strata(
        core, least=1e-30, precision=1e-3, guard=Guard(), kind=large_cuts
    )
    if strata is None:
        return
    strata = strata._replace(efforts=[1] * len(strata.levels))
    samples = 10_000

    # Splitting alone estimates the probability of failing by a large cut.
    completion = core.completion(Guard())
    strata.sample(completion, samples, seed=1, batch=0)
    by_large_cuts = sum(leaf.chance for leaf in reference.leaves(core) if len(leaf.members) > 1)
    estimate = completion.results().sum() / samples
    assert estimate == close(by_large_cuts, rel=0.2, abs=0.02 * unreliability)

    # Together with the tree of cuts, it estimates the whole unreliability.
    task = RareFailures(core, seed=1, strata=strata)
    _, weights = task(Batch(number=0, start=0, size=samples), Guard())
    assert weights.sum() / samples == close(unreliability, rel=0.2)


def test_an_ordinary_mesh_has_no_countless_cuts():
    core = core_of(grid(12, 12, links=0.95), nr.Terminals([(0, 0), (11, 11)]))
    corner_cut_off = 0.05**2
    assert countless.find_strata(core, least=corner_cut_off, precision=0.01, guard=Guard()) is None


def test_the_pilot_leaves_the_chances_alone_unless_they_are_far_too_low():
    down = np.array([0.3, 0.3, 1e-150])
    proposal = np.array([0.3, 0.5, 0.16])
    # The last link is raised to a sixteenth of its proposal.
    assert countless.mildly_raised(down, proposal).tolist() == [0.3, 0.3, 0.01]


# Analyses that sample states


def test_the_reliability_counts_countless_cuts():
    network = fan_and_neck(lambda q: {"q": q})
    result = nr.reliability(network, S_TO_W, method="sampling", samples=4000, seed=1)
    exact_unreliability = 2.7235216926247603e-25  # of which the neck has 1.573e-13 ** 2, or 9%
    assert_covers(result.interval, exact_unreliability)


@pytest.mark.long
def test_supply_counts_countless_cuts():
    """All customers are at "w", so SAIDI and SAIFI are the figures of that one connection."""
    network = fan_and_neck(rates_for)
    exact = nr.availability(network, S_TO_W, method="exact")
    sampled = nr.supply(network, ["s"], method="sampling", weight={"w": 1}, samples=256, seed=1)
    assert_covers(sampled.saidi_interval, exact.unavailability)
    assert_covers(sampled.saifi_interval, exact.frequency)


@pytest.mark.long
def test_nodes_that_no_pilot_was_left_for_get_wider_intervals(monkeypatch):
    monkeypatch.setattr(audit, "_MOST_PILOTS", 1)
    network = fan_and_neck(rates_for)
    customers = {"w": 1, "y": 1}
    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        sampled = nr.supply(network, ["s"], method="sampling", weight=customers, samples=64, seed=1)
    exact = nr.supply(network, ["s"], method="exact", weight=customers)

    assert not sampled.converged
    low, high = sampled.saifi_interval
    assert low <= exact.saifi <= high
    for node in ("t", "w", "y", "z"):  # all that lie behind the fan
        assert exact.nodes[node].frequency <= sampled.nodes[node].frequency_high


@pytest.mark.parametrize("seed", range(2))
def test_the_frequency_counts_countless_cuts_with_unlike_repairs(seed):
    """There are 40 routes of two links, whose repair times are spread over three decades."""
    rng = random.Random(1)

    def link(tail, head, q):
        mttr = 10 ** rng.uniform(-1.5, 1.5)
        return tail, head, {"failure_rate": q / (1 - q) / mttr, "mttr": mttr}

    links = []
    for middle in range(40):
        links += [link("s", middle, q=0.4), link(middle, "w", q=0.2)]
    result = nr.availability(nr.Network(links), S_TO_W, method="sampling", samples=2000, seed=seed)
    exact_frequency = 7.53084163496321e-10
    assert_covers(result.frequency_interval, exact_frequency)


def test_a_node_whose_outages_end_by_the_quickest_repair():
    """The node's frequency rests on a few samples, which mostly miss the cut with that repair."""
    chains, _ = case_of_the_study(states.chains, 2025)
    network = repairable.repaired(chains, 2025)
    sources = chains.node_ids[:1]
    exact = nr.supply(network, sources, method="exact").nodes.column("frequency")
    for seed in range(4):
        sampled = nr.supply(network, sources, method="sampling", rtol=0.03, seed=seed)
        upper_ends = sampled.nodes.column("frequency_high")
        assert (exact < 1.1 * upper_ends + 1e-300).all()  # the last term lets a zero pass


def test_raised_chances_do_not_hide_countless_cuts_from_importance():
    network, criterion = case_of_the_study(misleading.fan_and_neck, 2004)
    sampled = nr.importance(network, criterion, method="sampling", seed=1, samples=1500)
    exact = nr.importance(network, criterion)

    low, high = sampled.interval
    assert low < exact.unreliability < high
    deviations = abs(sampled.links.column("birnbaum") - exact.links.column("birnbaum"))
    assert np.mean(deviations <= sampled.links.column("error")) > 0.9


# Simulations of a rare first failure


@pytest.mark.parametrize("with_risk", [False, True])
def test_a_simulation_that_the_engine_cannot_check(with_risk, monkeypatch):
    make_the_engine_refuse(monkeypatch)

    def failing_by_the_horizon(q):
        return {"failure_rate": -math.log1p(-q)}  # the horizon is 1, and nothing is repaired

    # Twenty routes of eight links lead to one last link, which fails a tenth as often as they do.
    all_routes_fail = (1 - 0.95**8) ** 20
    links = parallel_routes(20, 8, failing_by_the_horizon(0.05))
    links.append(("t", "w", failing_by_the_horizon(all_routes_fail / 10)))
    # The risk adds nothing to the unreliability. But with it, the interval may be far wider.
    risks = [nr.Risk("flood", nr.Component(failure_rate=1e-20), nodes=["t"])] if with_risk else []
    network = nr.Network(links).replace(risks=risks)

    with pytest.warns(nr.NetrelWarning, match="contradict the bounds|countless large cuts"):
        result = nr.simulate(network, S_TO_W, horizon=1, runs=1000, seed=0, rare=True)
    assert not result.converged
    assert_covers(result.interval(), 1.1 * all_routes_fail, within_factor=1e10 if with_risk else 2)


@pytest.mark.parametrize("checked_by", ["the pilot", "the engine"])
def test_a_simulation_with_too_many_cuts_for_its_list(checked_by, monkeypatch):
    """The cuts overflow the list of a simulation, though each is likely enough for a tree."""
    if checked_by == "the pilot":
        make_the_engine_refuse(monkeypatch)
    else:  # the pilot takes no cut for one of the countless
        monkeypatch.setattr(limits, "FOR_LISTS", countless.Countless(members=4, share=1e-30))
    frail = {"failure_rate": 0.366, "mttr": 1}
    sturdy = {"failure_rate": 0.003, "mttr": 0.01}
    links = []
    for middle in range(24):
        links += [("s", middle, frail), (middle, "t", frail)]
    links += [("t", "w", sturdy), ("t", "w", sturdy)]

    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        result = nr.simulate(nr.Network(links), S_TO_W, horizon=10, runs=2000, seed=1, rare=True)
    truth = 3.237e-6  # from a Markov chain of the routes
    low, high = result.interval()
    assert low < truth < high < 1e-5
    assert not result.converged


def test_a_cut_that_fails_again_and_again_does_not_hide_the_others():
    """The many outages of one cut make up, in number, for those of the cuts that are overlooked."""
    links = parallel_routes(8, 5, {"failure_rate": 0.02, "repair_rate": 1})
    # While the first of these two links is down, every failure of the second is an outage.
    links.append(("t", "w", {"failure_rate": 3.679e-8, "repair_rate": 0.01}))
    links.append(("t", "w", {"failure_rate": 10, "repair_rate": 100}))

    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        result = nr.simulate(nr.Network(links), S_TO_W, horizon=5, runs=500, seed=1, rare=True)
    truth = 3.007e-7  # from a Markov chain
    low, high = result.interval()
    assert low <= result.unreliability() < truth < high


# The networks of the coverage study that are made to mislead


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "estimator"),
    [
        *((family, states.sampled_reliability) for family in misleading.FAMILIES),
        (misleading.decoy, repairable.sampled_supply_of_one),
        (histories.misleading_without_repair, histories.rare_simulation_alone),
    ],
    ids=lambda function: function.__name__,
)
def test_the_quick_part_of_the_coverage_study(family, estimator):
    summary = study.summary(study.trials(family, estimator, range(2)))
    assert summary.worst_miss < 1.1

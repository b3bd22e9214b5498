"""Failures by countless large cuts, which hide behind one small cut."""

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
from tests.methods.sampling.test_sampling import core_of
from tests.support import close, grid, questions, reach_criteria

ENDS = nr.Terminals(["s", "w"])


def fan_and_neck(data):
    fan = [e for i in range(80) for e in (("s", i, 0.3), (i, "t", 0.3), (i, (i + 1) % 80, 0.9))]
    neck = [("t", side, 1.573e-13) for side in "yz"] + [(side, "w", 1e-30) for side in "yz"]
    return nr.Network([(u, v, data(q)) for u, v, q in [*fan, *neck, ("y", "z", 0.01)]])


def repaired(q):
    return {"failure_rate": q / (1 - q), "repair_rate": 1}


def assert_holds(interval, truth, factor=5):
    assert truth / factor < interval[0] <= truth <= interval[1] < truth * factor


@given(questions(reach_criteria, max_nodes=6, max_elements=9))
def test_the_strata_and_the_tree_share_every_failing_state(question):
    """With every cut of two links or more taken for one of countless."""
    core = reduction.with_nodes_as_links(core_of(nr.Network(question[0]), question[1]))
    if not 1 < len(core.tails) <= 11 or not (truth := reference.chance_to_fail(core)):
        return
    strata = countless.find_strata(core, 1e-30, 1e-3, Guard(), None, countless.Countless(1, 10))
    if strata is None:
        return
    strata = strata._replace(efforts=[1] * len(strata.levels))
    split = core.completion(Guard())
    strata.sample(split, 10_000, 1, 0)
    whole = RareFailures(core, 1, strata)(Batch(0, 0, 10_000), Guard())[1]
    large = sum(leaf.chance for leaf in reference.leaves(core) if len(leaf.members) > 1)
    assert split.results().sum() / 10_000 == close(large, 0.2, 0.02 * truth)
    assert whole.sum() / 10_000 == close(truth, 0.2)


def test_reliability():
    network = fan_and_neck(lambda q: {"q": q})
    found = nr.reliability(network, ENDS, method="sampling", samples=4000, seed=1)
    assert_holds(found.interval, 2.7235216926247603e-25)


@pytest.mark.long
def test_supply():
    network = fan_and_neck(repaired)
    truth = nr.availability(network, ENDS, method="exact")
    found = nr.supply(network, ["s"], "sampling", weight={"w": 1}, samples=256, seed=1)
    assert_holds(found.saidi_interval, truth.unavailability)
    assert_holds(found.saifi_interval, truth.frequency)


@pytest.mark.long
def test_nodes_that_no_pilot_was_left_for_are_widened(monkeypatch):
    monkeypatch.setattr(audit, "_MOST_PILOTS", 1)
    network = fan_and_neck(repaired)
    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        found = nr.supply(network, ["s"], "sampling", weight={"w": 1, "y": 1}, samples=64, seed=1)
    truth = nr.supply(network, ["s"], "exact", weight={"w": 1, "y": 1})
    assert not found.converged
    assert found.saifi_interval[0] <= truth.saifi <= found.saifi_interval[1]
    for name in "twyz":
        assert truth.nodes[name].frequency <= found.nodes[name].frequency_high


@pytest.mark.parametrize("seed", range(2))
def test_a_frequency_with_unlike_repairs(seed):
    draw, links = random.Random(1), []
    for i in range(40):
        for ends, q in ((("s", i), 0.4), ((i, "w"), 0.2)):
            mttr = 10 ** draw.uniform(-1.5, 1.5)
            links.append((*ends, {"failure_rate": q / (1 - q) / mttr, "mttr": mttr}))
    found = nr.availability(nr.Network(links), ENDS, method="sampling", samples=2000, seed=seed)
    assert_holds(found.frequency_interval, 7.53084163496321e-10)


@pytest.mark.parametrize("risks", [False, True])
def test_a_simulation_that_the_engine_cannot_check(risks, monkeypatch):
    def too_wide(*_):
        raise nr.TooLargeError

    monkeypatch.setattr(limits, "_outlooks", too_wide)
    routes = (1 - 0.95**8) ** 20
    ways = (["s", *((i, j) for j in range(7)), "t"] for i in range(20))
    links = [(*ends, 0.05) for way in ways for ends in itertools.pairwise(way)]
    links.append(("t", "w", routes / 10))
    network = nr.Network([(u, v, {"failure_rate": -math.log1p(-q)}) for u, v, q in links])
    flood = nr.Risk("flood", nr.Component(failure_rate=1e-20), nodes=["t"])
    with pytest.warns(nr.NetrelWarning, match="contradict the bounds|countless large cuts"):
        found = nr.simulate(network.replace(risks=[flood] * risks), ENDS, 1, 1000, 0, rare=True)
    assert not found.converged
    assert_holds(found.interval(), 1.1 * routes, 1e10 if risks else 2)


def test_an_ordinary_mesh_has_none():
    core = core_of(grid(12, 12, links=0.95), nr.Terminals([(0, 0), (11, 11)]))
    assert countless.find_strata(core, 0.05**2, 0.01, Guard()) is None


def test_the_pilot_leaves_the_chances_alone_unless_they_are_far_too_low():
    down = np.array([0.3, 0.3, 1e-150])
    assert countless.mildly_raised(down, np.array([0.3, 0.5, 0.16])).tolist() == [0.3, 0.3, 0.01]


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "estimator"),
    [
        *((family, states.sampled_reliability) for family in misleading.FAMILIES),
        (misleading.decoy, repairable.sampled_supply_of_one),
        (histories.misleading_without_repair, histories.steered_simulation_alone),
    ],
    ids=lambda function: function.__name__,
)
def test_the_quick_part_of_the_coverage_study(family, estimator):
    assert study.summary(study.trials(family, estimator, range(2))).worst_miss < 1.1


@pytest.mark.parametrize("checked_by", ["the pilot", "the engine"])
def test_a_simulation_with_too_many_cuts_for_its_list(checked_by, monkeypatch):
    """Each is still likely enough for a tree. The truth is from a Markov chain of the routes."""
    if checked_by == "the pilot":
        monkeypatch.setattr(limits, "_outlooks", Mock(side_effect=nr.TooLargeError))
    else:
        monkeypatch.setattr(limits, "FOR_LISTS", countless.Countless(4, 1e-30))
    large, small = {"failure_rate": 0.366, "mttr": 1}, {"failure_rate": 0.003, "mttr": 0.01}
    links = [(*ends, large) for i in range(24) for ends in (("s", i), (i, "t"))]
    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        found = nr.simulate(
            nr.Network([*links, *[("t", "w", small)] * 2]), ENDS, 10, 2000, 1, rare=True
        )
    assert found.interval()[0] < 3.237e-6 < found.interval()[1] < 1e-5
    assert not found.converged


def test_a_cut_that_fails_again_and_again_does_not_hide_the_others():
    """Its outages make up for those that are overlooked. The truth is from a Markov chain."""
    ways = (["s", *((i, j) for j in range(4)), "t"] for i in range(8))
    links = [(*ends, 0.02, 1) for way in ways for ends in itertools.pairwise(way)]
    links += [("t", "w", 3.679e-8, 0.01), ("t", "w", 10, 100)]
    network = nr.Network([(u, v, {"failure_rate": f, "repair_rate": r}) for u, v, f, r in links])
    with pytest.warns(nr.NetrelWarning, match="countless large cuts"):
        found = nr.simulate(network, ENDS, 5, 500, 1, rare=True)
    assert found.interval()[0] <= found.unreliability() < 3.007e-7 < found.interval()[1]


def test_a_node_whose_outages_end_by_the_quickest_repair():
    """Its frequency rests on a few samples, which mostly miss that cut."""
    case = states.chains(np.random.default_rng([zlib.crc32(b"chains"), 2025]))
    for seed in range(4):
        network, source = repairable.repaired(case[0], 2025), case[0].node_ids[:1]
        found = nr.supply(network, source, "sampling", 0.03, seed=seed).nodes
        truth = nr.supply(network, source, "exact").nodes.column("frequency")
        assert (truth < 1.1 * found.column("frequency_high") + 1e-300).all()


def test_raised_chances_do_not_hide_countless_cuts_from_importance():
    case = misleading.fan_and_neck(np.random.default_rng([zlib.crc32(b"fan_and_neck"), 2004]))
    found, truth = (
        nr.importance(*case, method="sampling", seed=1, samples=1500),
        nr.importance(*case),
    )
    assert found.interval[0] < truth.unreliability < found.interval[1]
    off = abs(found.links.column("birnbaum") - truth.links.column("birnbaum"))
    assert np.mean(off <= found.links.column("error")) > 0.9

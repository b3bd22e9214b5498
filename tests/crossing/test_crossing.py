"""The one test that draws all features together. NETREL_NETWORKS sets the number of networks."""

import itertools
import os
import warnings
from functools import partial

import pytest
from hypothesis import settings

import netrel as nr
from tests.crossing import cases, checks
from tests.crossing.trial import CHECKS, Trial, check_twice_if_unlucky

NETWORKS = int(os.environ.get("NETREL_NETWORKS", settings().max_examples))
CASES_PER_TEST = 12
SEEDS_THAT_FOUND_FAULTS = (34, 109, 159, 216, 296, 309, 795)
MOST_FURTHER_SEEDS = 3000  # that are searched for the pairs of features which the others lack

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def pairs_in(seeds):
    """Return the pairs of features that the case of some seed has together."""
    pairs = set()
    for seed in seeds:
        present = [name for name, has in cases.features(cases.draw(seed)).items() if has]
        pairs.update(itertools.combinations(present, 2))
    return pairs


def covering_seeds():
    """Return the first NETWORKS seeds, and further ones for the pairs of features they lack."""
    seeds = list(dict.fromkeys([*range(NETWORKS), *SEEDS_THAT_FOUND_FAULTS]))
    missing = ALL_PAIRS - pairs_in(seeds)
    for seed in range(NETWORKS, NETWORKS + MOST_FURTHER_SEEDS):
        if not missing:
            break
        new_pairs = missing & pairs_in([seed])
        if new_pairs:
            seeds.append(seed)
            missing -= new_pairs
    return seeds


# A case has one criterion, so two criteria make no pair.
ALL_PAIRS = {
    pair
    for pair in itertools.combinations(cases.features(cases.draw(0)), 2)
    if not set(pair) <= set(cases.CRITERIA)
}
SEEDS = covering_seeds()


def test_the_cases_have_every_pair_of_features():
    assert ALL_PAIRS - pairs_in(SEEDS) == set()


def check_attempt(check, trial, attempt):
    """Run a check. A second attempt gets a trial of its own, which samples with another seed."""
    check(Trial(trial.case, attempt) if attempt else trial)


@pytest.mark.parametrize("start", range(0, len(SEEDS), CASES_PER_TEST))
def test_every_analysis_agrees_with_enumeration(start):
    trials = [Trial(cases.draw(seed)) for seed in SEEDS[start : start + CASES_PER_TEST]]
    for trial, check in itertools.product(trials, CHECKS):
        note = f"{check.__name__} on {trial.case}"
        check_twice_if_unlucky(partial(check_attempt, check, trial), note)
    # The intervals are 95% ones. Those of one case miss together, hence the allowance of ten.
    intervals = sum(trial.intervals for trial in trials)
    assert sum(trial.covered for trial in trials) >= 0.95 * intervals - 10


@pytest.mark.parametrize("seed", range(settings().max_examples))
def test_sampling_ends_where_the_outcome_is_certain(seed, clock):
    """No interval reaches a relative precision around zero, so sampling could take all the time."""
    case = cases.draw(seed).with_sure_devices()
    # With three links in four certain, the outcome is often certain too.
    for number, link in enumerate(case.links):
        if link.data.varies and number % 4:
            case = case.with_data(number, cases.DEAD if seed % 2 else cases.PERFECT)
    trial = Trial(case)
    oracle = trial.oracle

    certain_analyses = []
    if len(set(oracle.working)) == 1:
        certain_analyses.append(partial(nr.reliability, *trial.question))
        if case.timed:
            certain_analyses.append(partial(nr.availability, *trial.question))
        if not oracle.importances.any():
            certain_analyses.append(partial(nr.importance, *trial.question))
    with_customers = [number for number, node in enumerate(case.nodes) if node.customers]
    supplied = oracle.supplied(oracle.states)[:, with_customers]
    if (supplied == supplied[0]).all():
        certain_analyses.append(partial(nr.supply, trial.network, trial.sources))

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "rtol=.* was not met")
        clock.tick = 0.002
        for analysis in certain_analyses:
            assert analysis(method="sampling", seed=1, max_time=0.2).converged


def test_restoring_a_dead_link_may_bring_faults_that_overlap():
    checks.supply.supply_importance(Trial(cases.draw(9825)))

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
PART = 12
FOUND_FAULTS = (34, 109, 159, 216, 296, 309, 795)

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def pairs_in(seeds):
    """The pairs of features that some case has together."""
    present = ([name for name, has in cases.features(cases.draw(s)).items() if has] for s in seeds)
    return {pair for names in present for pair in itertools.combinations(names, 2)}


def covering_seeds():
    """The first so many, and further ones for the pairs of features that those lack."""
    seeds = list(dict.fromkeys([*range(NETWORKS), *FOUND_FAULTS]))
    missing = ALL_PAIRS - pairs_in(seeds)
    for seed in range(NETWORKS, NETWORKS + 3000):
        if missing and missing & (own := pairs_in([seed])):
            seeds.append(seed)
            missing -= own
    return seeds


ALL_PAIRS = {
    pair
    for pair in itertools.combinations(cases.features(cases.draw(0)), 2)
    if not set(pair) <= set(cases.CRITERIA)
}
SEEDS = covering_seeds()


def test_the_cases_have_every_pair_of_features():
    assert ALL_PAIRS - pairs_in(SEEDS) == set()


def check_attempt(check, trial, attempt):
    check(Trial(trial.case, attempt) if attempt else trial)


@pytest.mark.parametrize("start", range(0, len(SEEDS), PART))
def test_every_analysis_agrees_with_enumeration(start):
    trials = [Trial(cases.draw(seed)) for seed in SEEDS[start : start + PART]]
    for trial, check in itertools.product(trials, CHECKS):
        note = f"{check.__name__} on {trial.case}"
        check_twice_if_unlucky(partial(check_attempt, check, trial), note)
    intervals = sum(trial.intervals for trial in trials)
    assert sum(trial.covered for trial in trials) >= 0.95 * intervals - 10


@pytest.mark.parametrize("seed", range(settings().max_examples))
def test_sampling_ends_where_the_outcome_is_certain(seed, clock):
    """No interval reaches a precision around zero, so it would take all the time."""
    case = cases.draw(seed).with_sure_devices()
    for element, data in enumerate(case.data):
        if element < len(case.links) and data.varies and element % 4:
            case = case.with_data(element, cases.DEAD if seed % 2 else cases.PERFECT)
    trial, how = Trial(case), {"method": "sampling", "seed": 1, "max_time": 0.2}
    analyses = [nr.reliability, *[nr.availability] * case.timed]
    analyses += [nr.importance] * (not trial.oracle.importances.any())
    customers = [node for node, own in enumerate(case.nodes) if own.customers]
    supplied = trial.oracle.supplied(trial.oracle.states)[:, customers]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "rtol=.* was not met")
        clock.tick = 0.002
        for analysis in analyses if len(set(trial.oracle.working)) == 1 else ():
            assert analysis(*trial.question, **how).converged
        if (supplied == supplied[0]).all():
            assert nr.supply(trial.network, trial.sources, **how).converged


def test_restoring_a_dead_link_may_bring_faults_that_overlap():
    checks.supply.supply_importance(Trial(cases.draw(9825)))

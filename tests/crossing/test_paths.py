"""Forces small networks down each path that size or budget selects, and compares with enumeration.

NETREL_NETWORKS raises the number of networks that must take each path.
"""

import os
import random
from functools import partial

import pytest
from hypothesis import settings

import netrel as nr
from tests.crossing import (  # noqa: F401  (importing them lists their parts)
    checks,
    conditioning_paths,
    flow_paths,
    special_paths,
)
from tests.crossing.paths import PATHS, Forcing
from tests.crossing.trial import CHECKS, Trial, check_twice_if_unlucky

NETWORKS = int(os.environ.get("NETREL_NETWORKS", settings().max_examples))
NETWORKS_FOR_A_PATH = NETWORKS // 24  # one in the quick run, which has 24 networks
SEEDS_FOR_A_NETWORK = 100  # after so many tries for each network, a path counts as out of reach
SHARE_MIXED_IN = 0.15  # the chance for each other path to be forced as well

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def takes_path(name, case):
    """Run the path's checks on one case, and tell whether any of them took the path.

    Some other paths are forced at the same time, so that their combinations are tested too.
    """
    rng = random.Random(f"{name} {case.seed}")
    others = [other for other, path in PATHS.items() if path.can_combine and other != name]
    mixed_in = [other for other in others if rng.random() < SHARE_MIXED_IN]
    was_taken = []  # for each check that ran to its end

    def check_on_the_path(check, attempt):
        trial = Trial(case, attempt)
        with pytest.MonkeyPatch.context() as monkeypatch:
            for other in mixed_in:
                PATHS[other].force(Forcing(monkeypatch, trial))
            forcing = Forcing(monkeypatch, trial)
            PATHS[name].force(forcing)
            try:
                check(trial)
            except nr.TooLargeError as error:
                if not (trial.may_refuse and "memory" in str(error)):
                    raise
            else:  # a refusal compares no figure, so it proves nothing
                was_taken.append(forcing.was_taken)

    for check in CHECKS:
        if check.__name__ in PATHS[name].checks:
            note = f"{check.__name__} on the paths {[name, *mixed_in]} with {case}"
            check_twice_if_unlucky(partial(check_on_the_path, check), note)
    return any(was_taken)


def test_the_paths_name_checks_that_exist():
    named = {name for path in PATHS.values() for name in path.checks}
    assert named <= {check.__name__ for check in CHECKS}


@pytest.mark.parametrize("name", PATHS)
def test_a_forced_path_agrees_with_enumeration(name):
    path = PATHS[name]
    wanted = max(NETWORKS_FOR_A_PATH, 1)
    first_seed = random.Random(name).randrange(10**6)
    taken = 0
    for seed in range(first_seed, first_seed + SEEDS_FOR_A_NETWORK * wanted):
        case = path.draw(seed)
        if case.criterion in path.criteria and takes_path(name, case):
            taken += 1
        if taken == wanted:
            break
    assert taken == wanted, "too few networks took the path"

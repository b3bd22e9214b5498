"""The paths that condition on shared risks, which only networks with many of them take unforced."""

import random
from dataclasses import replace

import numpy as np

from netrel.analyses.compile import model as compiled
from netrel.methods.engine import exact
from netrel.methods.special import conditioning, conditioning_solvers
from tests.crossing import cases, meshes
from tests.crossing.paths import CONNECTIVITY, FOR_THE_ENGINE, OF_A_CRITERION, OF_SUPPLY, path
from tests.methods.special.support import Enumeration, prefer_rivals


def with_risks(case, most_varying):
    """Return a case with two to four risks in place of its own, and few enough varying elements."""
    rng = random.Random(f"risks {case.seed}")

    def some(elements, most):
        return tuple(rng.sample(range(len(elements)), min(most, len(elements))))

    risks = [
        cases.Risk(
            links=some(case.links, rng.randint(1, 3)),
            nodes=some(case.nodes, rng.choice([0, 0, 1, 2]) if case.links else 1),
            data=cases.datum(rng, case.timed),
        )
        for _ in range(rng.randint(2, 4))
    ]
    case = replace(case, risks=tuple(risks))
    varying = [element for element, data in enumerate(case.data) if data.varies]
    excess = max(len(varying) - most_varying, 0)
    first_risk = len(case.links) + len(case.nodes)
    for element in rng.sample([element for element in varying if element < first_risk], excess):
        case = case.with_data(element, cases.PERFECT)
    return case


def draw_with_risks(seed):
    """Return a plain case or a mesh, with several risks."""
    draw = meshes.draw if seed % 2 else cases.draw
    return with_risks(draw(seed), cases.MOST_VARYING)


def condition_on_some_risks(forcing):
    """Make every job condition on all shared risks, or on all but one, which keeps its gates."""
    prefer_rivals(forcing.set)
    kept = forcing.one_of(0, 1)

    def chosen(causes):
        shared = np.flatnonzero(causes.is_shared).tolist()
        return dict.fromkeys(shared[min(kept, len(shared) - 1) :], 1)

    def take_them_all(search, scatter):
        return search._trial(np.array(list(scatter), np.int32))

    forcing.set(conditioning, "scattered_risks", chosen)
    forcing.set(conditioning._RiskSearch, "run", take_them_all)


@path((*OF_A_CRITERION, *OF_SUPPLY), draw_with_risks, FOR_THE_ENGINE)
def conditioned_tape(forcing):
    """One tape is replayed in each state of the risks."""
    condition_on_some_risks(forcing)
    forcing.set(conditioning_solvers, "_RISKS_IN_A_BATCH", forcing.one_of(0, 1, 3))
    forcing.set(compiled, "_MOST_CACHED_TERMS", -1)
    forcing.watch(conditioning_solvers.TapeConditioning, "record")


@path(("reliability", "many_times"), draw_with_risks, FOR_THE_ENGINE)
def conditioned_runs(forcing):
    """No tape fits the memory, so the engine runs once for each state of the risks."""
    condition_on_some_risks(forcing)
    forcing.exhaust_memory(exact.engine, "record")
    forcing.watch(conditioning_solvers.RepeatedSolving, "totals")


@path(("reliability",), draw_with_risks, CONNECTIVITY)
def conditioned_special_method(forcing):
    """A special method, which here is enumeration, runs once for each state of the risks."""
    prefer_rivals(forcing.set, Enumeration)
    forcing.set(conditioning, "scattered_risks", lambda causes: {})
    forcing.set(conditioning, "_WORK_WORTH_A_LOOK", 0)
    forcing.set(conditioning, "_LEAST_WORK_OF_A_RUN", 0)
    forcing.watch(conditioning_solvers.RepeatedSolving, "totals")

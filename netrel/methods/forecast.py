"""What method="auto" would do, found in a few seconds at most."""

from contextlib import suppress
from functools import partial

import numpy as np

from netrel._support.budget import EXCEEDED, Budget
from netrel.errors import TooLargeError
from netrel.methods.choice import AS_GOOD_AS_EXACT, CHEAP, GOOD_BOUNDS, Instance
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.exact import FrontierSolver
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.tightening import Tightening
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.arrays.weights import Weights
from netrel.model.system import System


def forecast(
    system: System, resolved: ResolvedCriterion, weights: Weights | None, budget: Budget
) -> tuple[int | None, str]:
    """The width, if the engine has a plan, and the method. Without weights, every link may fail."""
    if weights is None:
        perfect = np.concatenate([side.perfect for side in system.sides])
        perfect[: len(system.links)] = False
        assumptions = Assumptions.of_perfect(perfect, pair_arcs=True)
    else:
        assumptions = Assumptions.of(weights)
    formulation, other_solver, other_bounder = Instance.of(system, resolved, assumptions)
    share = budget.for_one_method()
    try:
        if formulation is None:
            assert other_solver is not None
            other_solver(share)
            return None, "exact" if other_bounder is None else "exact, if the short routes are few"
        solver = FrontierSolver(formulation, share, planning=5 * CHEAP)
    except TooLargeError:
        return None, "sampling"
    if not solver.plan.feasible:
        return None, "sampling"
    width, work = solver.plan.width, solver.work()
    feasible = work <= share.work and solver.plan.memory <= share.memory
    if feasible and (weights is None or work <= CHEAP):
        return width, "exact" if work <= CHEAP else "exact, or bounds if failures are rare"
    if weights is None:
        return width, "bounds, or sampling if failures are common"
    with suppress(TooLargeError, *EXCEEDED), share.enforced():
        bounder = Bounder(formulation, budget)
        bounds = Tightening(partial(bounder.totals, *(w[0] for w in weights)), bounder.least_work)
        wanted = AS_GOOD_AS_EXACT if feasible else GOOD_BOUNDS
        while bounds.can_improve(wanted) and bounds.spent < min(work, 5 * CHEAP):
            bounds.step(wanted)
        if bounds.spent + bounds.work_to(wanted) <= min(work, share.work):
            return width, "bounds"
    return width, "exact" if feasible else "probably sampling"

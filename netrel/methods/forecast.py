"""A forecast of the method that method="auto" would choose, made in a few seconds at most."""

from contextlib import suppress
from functools import partial

import numpy as np

from netrel._support.budget import EXCEEDED, Budget
from netrel.errors import TooLargeError
from netrel.methods.choice import CHEAP, Instance, minor_work
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.tightening import Tightening
from netrel.methods.estimation.fallback import GOOD_BOUNDS
from netrel.methods.settings import BOUNDS_RTOL
from netrel.methods.special.portfolio import Portfolio
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

_TRIAL_WORK = 5 * CHEAP  # what the forecast spends on planning, and again on trying the bounds


def forecast(
    system: System, resolved: ResolvedCriterion, weights: Weights | None, budget: Budget
) -> tuple[int | None, str]:
    """Return the width of the frontier engine's plan, and the likely method in words.

    The width is None if the engine has no plan. Without `weights`, every link is taken to be able
    to fail, and the words may name two methods.
    """
    instance = Instance.of(system, resolved, _assumptions(system, weights))
    formulation = instance.formulation
    method_budget = budget.for_one_method()
    if formulation is None:
        return None, _method_without_engine(instance, method_budget)
    try:
        portfolio = Portfolio(formulation, method_budget, planning=_TRIAL_WORK)
        exact_work = portfolio.rival_work()
    except TooLargeError:
        return None, "sampling"
    if not portfolio.plan.feasible:
        return None, "sampling"

    width = portfolio.plan.width
    if portfolio.plan.memory <= method_budget.memory:
        exact_work = portfolio.work(density=0)
    exact_fits = exact_work <= method_budget.work
    if exact_fits and exact_work <= CHEAP:
        return width, "exact"
    if weights is None:
        if exact_fits:
            return width, "exact, or bounds if failures are rare"
        return width, "bounds, or sampling if failures are common"

    # A few coarse runs of the bounds show whether they would be done before the exact method.
    with suppress(TooLargeError, *EXCEEDED), method_budget.enforced():
        bounder = Bounder(formulation, budget)
        attempt = partial(bounder.totals, weights.up[0], weights.down[0])
        bounds = Tightening(attempt, bounder.least_work)
        wanted = BOUNDS_RTOL if exact_fits else GOOD_BOUNDS
        while bounds.can_improve(wanted) and bounds.spent < min(exact_work, _TRIAL_WORK):
            bounds.step(wanted)
        bounds_work = bounds.spent + bounds.work_to(wanted)
        is_cheaper = bounds_work <= min(exact_work, method_budget.work)
        if is_cheaper and exact_work > minor_work(bounds_work):
            return width, "bounds"
    if not exact_fits:
        return width, "probably sampling"
    return width, "exact" if exact_work <= minor_work(0) else "exact, or bounds if they are quicker"


def _assumptions(system: System, weights: Weights | None) -> Assumptions:
    """Return what the weights allow to be assumed, or without them that any link may fail."""
    if weights is not None:
        return Assumptions.of(weights)
    perfect = np.concatenate([side.perfect for side in system.sides])
    perfect[: len(system.links)] = False
    return Assumptions.of_perfect(perfect, pair_arcs=True)


def _method_without_engine(instance: Instance, budget: Budget) -> str:
    """Return the likely method for a problem that does not suit the frontier engine."""
    assert instance.other_solver is not None
    try:
        instance.other_solver(budget)
    except TooLargeError:
        return "bounds, or sampling if failures are common" if instance.is_flow else "sampling"
    if instance.other_bounder is None or instance.is_flow:
        return "exact"
    return "exact, if the short routes are few"

"""What method="auto" would do, found in a few seconds at most."""

from contextlib import suppress
from functools import partial

import numpy as np

from netrel._arrays.resolved import ResolvedCriterion
from netrel._arrays.weights import Weights
from netrel._engine.bounds import tighten
from netrel._engine.exact import TableSolver
from netrel._engine.formulation import Assumptions
from netrel._engine.methods import GOOD_BOUNDS, Instance, MethodOptions
from netrel._support.budget import Budget
from netrel.errors import TooLargeError
from netrel.network import Network

_TRIAL_SECONDS = 2


def forecast(
    network: Network, resolved: ResolvedCriterion, weights: Weights | None, options: MethodOptions
) -> tuple[int | None, str]:
    """The width, if the engine has a plan, and the method. Without weights, every link may fail."""
    if weights is None:
        perfect = np.append(np.zeros(len(network.link_ids), bool), network._nodes.perfect)
        assumptions = Assumptions(perfect, np.zeros_like(perfect), pair_arcs=True)
    else:
        assumptions = Assumptions.of(weights)
    instance, width = Instance.of(network, resolved, assumptions, 1), None
    with suppress(TooLargeError):
        solver = instance.solver(options.exact_budget())
        if isinstance(solver, TableSolver):
            width = solver.plan.width if solver.plan.feasible else None
            solver.check(solver.plan.memory)
        return width, "exact"
    if width is None:
        return None, "sampling"
    if weights is None:
        return width, "bounds, or sampling if failures are common"
    trial = Budget(options.budget.memory, _TRIAL_SECONDS)
    with suppress(TooLargeError):
        attempt = partial(instance.bounder(trial).totals, weights.up[0], weights.down[0])
        if tighten(attempt, GOOD_BOUNDS, trial).error <= GOOD_BOUNDS:
            return width, "bounds"
    return width, "probably sampling"

"""The choice of an exact method for the law of the satisfied demand."""

from functools import partial

import numpy as np

from netrel._support.budget import Budget
from netrel.methods.flow import exact
from netrel.methods.flow.conditioning import ConditionedLaw, suits_conditioning
from netrel.methods.flow.gains import ExactGains
from netrel.methods.flow.laws import ExactLaw
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System


def exact_law(
    system: System, resolved: Flow, cycles: Cycles, budget: Budget
) -> ExactLaw | ConditionedLaw:
    """Return the exact distribution of the satisfied demand, which can also rank the elements."""
    law = _solve(system, resolved, cycles, budget)
    law.find_gains = ExactGains(system, resolved, cycles, _solve).of
    return law


def _solve(
    system: System, resolved: Flow, cycles: Cycles, budget: Budget
) -> ExactLaw | ConditionedLaw:
    """Return the exact distribution, by conditioning where that suits."""
    perfect = ~system.has_data
    if suits_conditioning(system):
        return ConditionedLaw(system, resolved, perfect, cycles, budget)
    solve = partial(exact.solve, system, resolved, perfect, np.zeros_like(perfect))
    return ExactLaw(solve, cycles, resolved.needed, budget)

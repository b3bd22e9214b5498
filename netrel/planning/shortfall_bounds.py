"""Guaranteed bounds on the shortfall below one amount of demand, and on no other figure.

Let F be the flow, and T the lesser of the wanted amount d, rounded up, and the best flow. Then

    shortfall = E[max(T - F, 0)] + (d - T)              if d > T,
    shortfall = E[max(T - F, 0)] - (T - d) * P(F < T)   otherwise.

The decomposition runs on the network that delivers at most T. So its precision is about the part
that failures cause, however rare they are at this level, and however large the deficit d - T is.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.methods.engine.bounds import Attempt
from netrel.methods.engine.tightening import Tightening
from netrel.methods.flow.bounds.network import DOWN, UP, TwoStateNetwork, arcs_for_any_chances
from netrel.methods.flow.bounds.runs import Decomposer, Interval, pace_of
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System


class _Problem(NamedTuple):
    """A network that delivers at most T, with the chances of its variables."""

    network: TwoStateNetwork
    chances: Floats
    beyond_top: float  # d - T

    def attempt(self, budget: Budget, threshold: float) -> Attempt[Interval]:
        """Return the shortfall that the parts down to a threshold give."""
        decomposer = Decomposer(self.network, budget)
        run = decomposer.run(self.chances, threshold, follows_losses=True)
        below_top = run.shortfall().mapped(np.squeeze)
        deficit = max(self.beyond_top, 0)
        # An open part counts as its best state here. Its other states lose no more below d than
        # below T, so the upper end still covers them.
        unwanted = max(-self.beyond_top, 0) * run.short().value.item()
        by_failures = Interval(
            value=below_top.value - unwanted,
            low=np.maximum(below_top.low - unwanted * (1 + run.rounding), 0),
            high=below_top.high - unwanted * (1 - run.rounding),
        )
        shortfall = by_failures.mapped(lambda end: end + deficit)
        # If failures cause no shortfall at all, the width is only the allowance for underflow.
        is_never_short = not run.undecided.any() and not below_top.value
        error = 0.0 if is_never_short else by_failures.relative_width()
        return decomposer.attempt(shortfall, error, floor=2 * run.rounding)


def shortfall_bounds(
    system: System, flow: Flow, cycles: Cycles, wanted: float, budget: Budget
) -> Tightening[Interval]:
    """Return the bounds on the shortfall below so many `wanted` units, before their first step.

    `flow` needs all the demand.
    """
    never_down = np.zeros_like(system.has_data)
    arcs = arcs_for_any_chances(system, flow, varies=system.has_data, down=never_down)
    network = TwoStateNetwork.in_whole_units(arcs)
    chances = network.chances(Cycles.without_events(Weights(cycles.up, cycles.down)))
    best_flow = flow.needed - _least_shortfall(network, chances, budget)
    top = min(math.ceil(wanted), best_flow)
    if top < flow.needed:
        network = network.delivering_at_most(top)
    problem = _Problem(network, chances, wanted - top)
    return Tightening(partial(problem.attempt, budget), *pace_of(chances))


def _least_shortfall(network: TwoStateNetwork, chances: Floats, budget: Budget) -> int:
    """Return the units that are unserved while every variable that can be up is up."""
    best_state = np.zeros_like(chances)
    best_state[:, UP] = chances[:, UP] > 0
    best_state[:, DOWN] = 1 - best_state[:, UP]
    run = Decomposer(network, budget).run(best_state, threshold=0.5, follows_losses=True)
    return round(run.shortfall().value.item())

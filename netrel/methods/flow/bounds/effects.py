"""What each element contributes to some figures, with guaranteed bounds.

A figure is linear in the chance that one variable is down. So its slope, which is the variable's
Birnbaum importance, follows from two runs: the plain one, and one in which that variable is certain
to be in its rarer state. The second run needs one failure fewer, and is that much shorter.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.typing import Floats
from netrel.methods.brackets import relative
from netrel.methods.engine.bounds import Attempt
from netrel.methods.engine.tightening import Tightening
from netrel.methods.flow.bounds.network import DOWN, FLUXES, UP, TwoStateNetwork
from netrel.methods.flow.bounds.runs import Interval, Run, pace_of

_T = TypeVar("_T")

_DEFAULT_RARITY = 1e-3  # stands in for the median chance of a rarer state if nothing is uncertain
_BYTES_PER_SLOPE = 100  # for its three numbers, and the copies that are made of them

# What a result works out later may take this many times the work of its analysis, and some more.
_LATER_WORK_FACTOR = 10
_LATER_WORK = WORK_PER_SECOND


def slopes_by_variable(
    figures_of: Callable[[Floats, float], Interval],
    chances: Floats,
    threshold: float,
    budget: Budget,
) -> Interval:
    """Return how much each figure is larger with a variable down than with it up.

    `figures_of` runs the decomposition for some chances and a threshold, and returns figures that
    no failure lowers. The arrays of the result have one more axis in front, for the variables.
    """
    chances = chances.copy()
    chances[:, FLUXES] = 0
    plain = figures_of(chances, threshold)
    budget.require(_BYTES_PER_SLOPE * len(chances) * plain.value.size)
    rarer = chances[:, : DOWN + 1].min(axis=1)
    typical = np.median(rarer[rarer > 0]) if rarer.any() else _DEFAULT_RARITY

    slopes = np.zeros((len(Interval._fields), len(chances), *plain.value.shape))
    for variable, (up, down) in enumerate(chances[:, : DOWN + 1].tolist()):
        is_mostly_up = up >= down
        certain = chances.copy()
        certain[variable, UP] = not is_mostly_up
        certain[variable, DOWN] = is_mostly_up
        given = figures_of(certain, threshold / max(min(up, down), typical))
        difference = given.minus(plain) if is_mostly_up else plain.minus(given)
        slopes[:, variable] = np.divide(difference, max(up, down))
    return Interval(*slopes)


def failing_on_both_sides(run: Run) -> Interval:
    """Return two rows for the limits of a single step: the chance to exceed each, and that less 1.

    The two rows have the same slopes. Where a shortfall is likely, the second gives more digits.
    """
    return Interval(*map(np.vstack, zip(run.short(), run.met().negated(), strict=True)))


def importances_of_elements(
    slopes: Interval, network: TwoStateNetwork, element_count: int
) -> Interval:
    """Return the importance of each element for each limit, from `failing_on_both_sides`."""
    value, low, high = slopes.mapped(lambda ends: ends[: network.failure_count])
    narrower = (high - low).argmin(axis=1, keepdims=True)
    by_element = np.zeros((len(Interval._fields), element_count, value.shape[-1]))
    for row, ends in zip(by_element, (value, low, high), strict=True):
        chosen = np.take_along_axis(ends, narrower, axis=1)[:, 0]
        row[network.elements[: network.failure_count]] = np.minimum(chosen, 1)
    return Interval(*by_element)


def gains_of_elements(
    slopes: Interval, network: TwoStateNetwork, chances: Floats, element_count: int
) -> Interval:
    """Return how far each figure would fall if an element never failed, nor ran derated.

    The element's variables are made perfect one by one. Each then saves its slope times its chance
    to be down. A stage counts only while the variables before it are up, so by then its slope has
    grown by the inverse of that chance. `Stages.gains_if_whole` is this sum for the exact methods.
    """
    gains = np.zeros((len(Interval._fields), element_count, *slopes.value.shape[1:]))
    by_variable = np.swapaxes(slopes, 0, 1)
    up_so_far = np.ones(element_count)
    for variable, element in enumerate(network.elements.tolist()):
        if up_so_far[element]:
            gains[:, element] += (
                by_variable[variable] * chances[variable, DOWN] / up_so_far[element]
            )
        up_so_far[element] *= chances[variable, UP]
    return Interval(*gains)


def error_beside_largest(figures: Interval) -> float:
    """Return the largest error of some figures, relative to the largest figure."""
    return relative(figures.errors.max(initial=0), figures.value.max(initial=0))


def worked_out_later(
    attempt: Callable[[Budget, float], Attempt[_T]],
    chances: Floats,
    what: str,
    rtol: float,
    analysis_work: float,
    budget: Budget,
) -> _T:
    """Return the figures that a result is asked for later, as close to `rtol` as is affordable.

    `attempt` takes a budget and a threshold, and `chances` are those of its variables. A refusal
    names the figures as `what`.
    """
    allowance = _LATER_WORK + _LATER_WORK_FACTOR * analysis_work
    of_attempts = budget.part()
    bounds = Tightening(partial(attempt, of_attempts), *pace_of(chances, runs=len(chances)))
    with budget.with_grace().limiting(what):
        bounds.step(rtol)
    of_attempts.work = allowance
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(rtol) and bounds.spent < allowance:
            bounds.step(rtol)
    return bounds.figures

"""The law, or distribution, of the satisfied demand, and its exact form.

Levels count units of demand, from 0 to the total demand, which is called the top.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.flow.probabilities import LEVELS, StateProbabilities
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.methods.engine.identities import require_all_states
from netrel.methods.flow.exact import Solved, limiting
from netrel.model.arrays.weights import Cycles, Weights

NOISE = 1e-14  # a difference below this share of its terms is put down to rounding


class LevelFigures(NamedTuple):
    """Three arrays with an entry for each level d."""

    chance: Floats  # that exactly d is satisfied
    falls: Floats  # how often the flow falls below d
    rises: Floats  # how often it rises to d or more


def at_least(values: Floats) -> Floats:
    """Return, for each level, the sum of the values at that level and above."""
    return np.asarray(values[::-1].cumsum()[::-1])


def below(values: Floats) -> Floats:
    """Return, for each level, the sum of the values below that level."""
    return np.append(0, values[:-1].cumsum())


class LevelIntervals(NamedTuple):
    """The intervals of a law that is not exact: guaranteed for bounds, and at 95% if sampled.

    Each array has a row of lower ends and a row of upper ends, with a column for each level d.
    """

    unavailability: Floats  # of the chance that less than d is satisfied
    availability: Floats  # of its complement
    falls: Floats  # as in `LevelFigures`
    rises: Floats
    unserved: tuple[float, float]  # of the expected units of demand that are not satisfied


class Gains(NamedTuple):
    """By how many units the expected unserved demand would fall if one element were better.

    Each array has an entry for each element: the links, then the nodes, then the risks. An error is
    the most by which its gain may be off: for certain under bounds, and at 95% if it was sampled.
    The errors of an exact method are None.
    """

    never_failing: Floats  # if the element never failed, nor ran derated
    more_capacity: Floats  # if its limited supply, or else its capacity, were one unit larger
    never_failing_errors: Floats | None = None
    more_capacity_errors: Floats | None = None


class Law(ABC):
    """The distribution of the satisfied demand, as one method has found it."""

    method: str
    levels: LevelFigures
    intervals: LevelIntervals | None = None  # None for an exact method
    samples: int | None = None  # None unless it was sampled
    converged = True

    @abstractmethod
    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""

    def importance_with_errors(
        self, wanted: Integers, budget: Budget
    ) -> tuple[Floats, Floats | None]:
        """Return the importances, and their errors in the sense of `Gains`, or None if exact."""
        return self.importance(wanted, budget), None

    def gains(self, budget: Budget) -> Gains:
        """Return what each element would save if it never failed, and if it were larger."""
        raise InputError(f"the method {self.method!r} cannot rank the elements")


class TabledLaw(Law):
    """An exact law, which comes from tables of states.

    Attributes
    ----------
    work
        The counted work of making one set of tables, in the unit of a `Budget`.
    find_gains
        The function behind `gains`, which may solve further networks. `exact_law` sets it.
    """

    work: float
    find_gains: Callable[["TabledLaw", Budget], Gains]

    def gains(self, budget: Budget) -> Gains:
        """Return what each element would save if it never failed, and if it were larger."""
        return self.find_gains(self, budget)

    @abstractmethod
    def volume_importance(self, budget: Budget) -> Floats:
        """Return the sum of each importance over all levels: for the elements, then the stages.

        The tables are dropped afterwards, to make room for those of other networks.
        """


def state_probabilities(
    solved: Solved, cycles: Cycles, flux: Floats, budget: Budget
) -> StateProbabilities:
    """Return the kernel that gives the probability of each state of a solved network.

    It also gives each probability's slope, if the elements' chances to be down grow at the rates
    `flux`.
    """
    up, down = solved.stages.added_to_weights(Weights(cycles.up, cycles.down))
    flux = np.pad(flux, (0, len(solved.stages)))
    columns = up[0], -flux, down[0], flux
    weights = np.column_stack([column[solved.elements] for column in columns])
    return StateProbabilities(solved.aggregation, weights, Guard(budget.memory))


class ExactLaw(TabledLaw):
    """The exact distribution, from the tables of states that `solve` makes."""

    def __init__(
        self, solve: Callable[[Budget], Solved], cycles: Cycles, top: int, budget: Budget
    ) -> None:
        self.solve = solve
        self.cycles = cycles
        self.top = top
        self.budget = budget
        self.solved = solve(budget)
        self.method = self.solved.method
        self.stages = self.solved.stages
        self.work = self.solved.work
        with limiting(budget):
            chance, falls = self._chances_and_crossings(cycles.failures[0])
            if np.array_equal(cycles.failures, cycles.repairs):  # the steady state
                rises = falls
            else:
                _, rises = self._chances_and_crossings(cycles.repairs[0])
        self.levels = LevelFigures(chance, falls, rises)

    def __getstate__(self) -> dict[str, object]:
        """Return the state for a pickle, which has the figures but not the tables."""
        return {name: value for name, value in vars(self).items() if name != "solved"}

    @cached_property
    def solved(self) -> Solved:
        """The tables of states, which are made again for importances if they have been dropped."""
        return self.solve(self.budget)

    def _chances_and_crossings(self, flux: Floats) -> tuple[Floats, Floats]:
        """Return each level's chance, and how often events at the rates `flux` cross the level.

        That frequency is the sum over the elements of flux times importance, which is the slope of
        the chance to be below the level.
        """
        by_state = state_probabilities(self.solved, self.cycles, flux, self.budget).law()
        total = by_state[0].sum()
        up, down, _, _ = self.stages.added_to_cycles(self.cycles)
        require_all_states(total, up[0, self.solved.elements], down[0, self.solved.elements])
        by_level = [np.bincount(self.solved.serves, row, self.top + 1) for row in by_state / total]
        chance, slope = np.array(by_level, float)
        # The slopes add up to zero, so either side serves. The less likely side is more precise.
        crossings = np.where(below(chance) <= 0.5, below(slope), -at_least(slope))
        return chance, np.maximum(crossings, 0)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""
        return self._importance_with_stages(wanted, budget)[: self.stages.first]

    def gains_if_whole(self, wanted: Integers, budget: Budget) -> Floats:
        """Return by how much each wanted level would be likelier if an element were always whole.

        Such an element neither fails nor runs derated. The shape is that of `importance`.
        """
        return self.stages.gains_if_whole(self.cycles, self._importance_with_stages(wanted, budget))

    def volume_importance(self, budget: Budget) -> Floats:
        """Return the sum of each importance over all levels: for the elements, then the stages.

        That is a difference of two mean flows, so one backward pass gives it. The flows are counted
        from their median, lest a large constant swamp a small difference.
        """
        self.budget = budget
        solved = self.solved
        vars(self).pop("solved", None)
        chance = self.levels.chance
        median = np.searchsorted(chance.cumsum(), 0.5)
        with solved.lock, budget.limiting("ranking the elements", "or give a coarser resolution"):
            probabilities = state_probabilities(
                solved, self.cycles, self.cycles.failures[0], budget
            )
            from_median = (solved.serves - median).astype(float)
            if_up, if_down = probabilities.conditional(from_median[:, None])[:, :, 0]
        mean_deviation = chance @ abs(np.arange(len(chance)) - median)
        noise = NOISE * (abs(if_up) + abs(if_down) + mean_deviation)
        result = np.zeros(self.stages.first + len(self.stages))
        result[solved.elements] = np.where(if_up - if_down > noise, if_up - if_down, 0)
        return result

    def _importance_with_stages(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances of the elements, followed by those of the stages.

        One backward pass can serve several levels. Levels with no state between them have the same
        importances, which are found once.
        """
        self.budget = budget
        solved = self.solved
        shortfall_is_rare = below(self.levels.chance) <= 0.5
        occurring = np.unique(solved.serves)
        places, column_of = np.unique(np.searchsorted(occurring, wanted), return_inverse=True)
        result = np.zeros((self.stages.first + len(self.stages), len(places)))
        with solved.lock, budget.limiting("the importances", "or ask for one level"):
            probabilities = state_probabilities(
                solved, self.cycles, self.cycles.failures[0], self.budget
            )
            # No element matters for a level that is met in every state, or in none.
            uncertain = np.flatnonzero((places > 0) & (places < len(occurring)))
            wide_pass_bytes = 8 * (LEVELS + 2) * solved.aggregation.state_count
            wide_pass_pays = wide_pass_bytes < budget.memory / 2 and len(uncertain) > 3
            per_pass = LEVELS if wide_pass_pays else 1
            for start in range(0, len(uncertain), per_pass):
                # The last pass is filled up by repeating its columns.
                columns = np.resize(uncertain[start : start + per_pass], per_pass)
                levels = occurring[places[columns]]
                # Take the less likely of shortfall and success, which loses least in a difference.
                rare = shortfall_is_rare[levels]
                is_short = solved.serves[:, None] < levels
                if_up, if_down = probabilities.conditional(is_short == rare)
                differences = np.where(rare, if_down - if_up, if_up - if_down)
                result[solved.elements[:, None], columns] = differences
        return np.clip(result, 0, 1)[:, column_of]

"""The law, or distribution, of the satisfied demand: exact or sampled.

Levels count units of demand, from 0 to the total demand, which is called the top.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, OutOfTime
from netrel._core.flow.probabilities import LEVELS, StateProbabilities
from netrel._core.sampling.crude import CrudeSampler
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.messages import warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.engine.identities import require_all_states
from netrel.methods.flow.exact import Solved, limiting
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.structure import make_structure
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_WORK_PER_BATCH = 4_000_000  # states times elements
_FIRST_BATCH = 4  # so few states give a result early; later batches grow
# An element is seldom down if it is expected to be down in fewer than so many of the samples.
_LEAST_SAMPLES_DOWN = 100
_FLIPS = 32  # about the most such elements that are flipped per state, on average
_FLIP_WHEN_UP_TOO = 2  # the sampler's code for them; 1 is for a flip only when down, 0 for none
_ROUNDING = 1e-13  # a sampled frequency below this share of the largest is taken for zero


class Levels(NamedTuple):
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


class Law(ABC):
    """The distribution of the satisfied demand, as one method has found it."""

    method: str
    levels: Levels
    samples: int | None = None  # None for an exact method
    converged = True

    @abstractmethod
    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""


def state_probabilities(
    solved: Solved, cycles: Cycles, flux: Floats, budget: Budget
) -> StateProbabilities:
    """Return the kernel that gives the probability of each state of a solved network.

    It also gives each probability's slope, if the elements' chances to be down grow at the rates
    `flux`.
    """
    columns = cycles.up[0], -flux, cycles.down[0], flux
    weights = np.column_stack([column[solved.elements] for column in columns])
    return StateProbabilities(solved.aggregation, weights, Guard(budget.memory))


class ExactLaw(Law):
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
        with limiting(budget):
            chance, falls = self._chances_and_crossings(cycles.failures[0])
            if np.array_equal(cycles.failures, cycles.repairs):  # the steady state
                rises = falls
            else:
                _, rises = self._chances_and_crossings(cycles.repairs[0])
        self.levels = Levels(chance, falls, rises)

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
        variables = self.solved.elements
        require_all_states(total, self.cycles.up[0, variables], self.cycles.down[0, variables])
        by_level = [np.bincount(self.solved.serves, row, self.top + 1) for row in by_state / total]
        chance, slope = np.array(by_level, float)
        # The slopes add up to zero, so either side serves. The less likely side is more precise.
        crossings = np.where(below(chance) <= 0.5, below(slope), -at_least(slope))
        return chance, np.maximum(crossings, 0)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level.

        One backward pass can serve several levels. Levels with no state between them have the same
        importances, which are found once.
        """
        self.budget = budget
        solved = self.solved
        shortfall_is_rare = below(self.levels.chance) <= 0.5
        occurring = np.unique(solved.serves)
        places, column_of = np.unique(np.searchsorted(occurring, wanted), return_inverse=True)
        result = np.zeros((self.cycles.up.shape[1], len(places)))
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


@dataclass(frozen=True)
class _StateSampler:
    """The task that draws batches of states, and flips single elements to see if they matter."""

    system: System
    resolved: Flow
    down: Floats  # each element's chance to be down
    flip_always: Flags  # the elements that are flipped whether they are up or down
    flip_if_down: Flags  # the elements that are flipped when they are down
    seed: int
    share: float  # the share of the states in which the elements of `flip_always` are flipped

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Integers, Integers]:
        """Return each state's level, and a row for each flip that has changed the level.

        A row has the element, the level with that element down, and the level with it up.
        """
        elements = np.flatnonzero((self.down > 0) | self.flip_always).astype(np.int32)
        flips = np.where(self.flip_always, _FLIP_WHEN_UP_TOO, self.flip_if_down)
        tried = flips[elements].astype(np.uint8)
        structure = make_structure(self.system, self.resolved)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], tried, self.resolved.needed, guard, self.share
        )
        levels, decisive = sampler.sample(batch.size, self.seed, batch.number)
        return levels, np.column_stack([elements[decisive[:, 0]], decisive[:, 1:]])


class SampledLaw(Law):
    """The distribution as estimated from random states.

    For the frequencies, each element that is down is repaired in turn, to see which levels that
    lifts the flow across. An element that is too seldom down for that is also flipped when up.
    """

    method = "sampling"
    samples: int

    def __init__(
        self,
        system: System,
        resolved: Flow,
        cycles: Cycles,
        samples: int,
        seed: int,
        pool: WorkerPool,
        budget: Budget,
    ) -> None:
        self.system = system
        self.resolved = resolved
        self.seed = seed
        self.down = cycles.down[0]
        self.pool = WorkerPool(pool.workers, None)  # later calls cannot count on the executor

        has_events = (cycles.failures + cycles.repairs)[0] > 0
        seldom_down = has_events & (self.down * samples < _LEAST_SAMPLES_DOWN)
        share = min(_FLIPS / max(seldom_down.sum(), 1), 1.0)
        # A flip stands for the element's failures or repairs, over its chance to be flipped.
        flip_chances = np.where(seldom_down, share, np.where(has_events, self.down, 1))
        fluxes = cycles.failures[0] / flip_chances, cycles.repairs[0] / flip_chances
        task = _StateSampler(
            system=system,
            resolved=resolved,
            down=self.down,
            flip_always=seldom_down,
            flip_if_down=has_events,
            seed=seed,
            share=share,
        )

        level_count = resolved.needed + 1
        counts = np.zeros(level_count)
        # The differences from level to level, of the falls and of the rises. A flip crosses the
        # levels from low + 1 to high.
        differences = np.zeros((2, level_count + 1))
        for levels, (elements, low, high) in _sampled_batches(task, samples, pool, budget):
            np.add.at(counts, levels, 1)
            for row, flux in zip(differences, fluxes, strict=True):
                np.add.at(row, low + 1, flux[elements])
                np.add.at(row, high + 1, -flux[elements])
        self.samples = int(counts.sum())
        self.converged = self.samples == samples
        rates = differences.cumsum(axis=1)[:, :-1] / self.samples
        falls, rises = np.where(rates > _ROUNDING * rates.max(), rates, 0)
        self.levels = Levels(counts / self.samples, falls, rises)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the share of the states in which each element decides each wanted level.

        The states are sampled anew, with every element that has failure data flipped in each.
        """
        task = _StateSampler(
            system=self.system,
            resolved=self.resolved,
            down=self.down,
            flip_always=self.system.has_data,
            flip_if_down=self.system.has_data,
            seed=self.seed,
            share=1,
        )
        differences = np.zeros((len(self.down), len(wanted) + 1))  # from one column to the next
        count = 0
        batches = _sampled_batches(task, self.samples, self.pool, budget)
        for levels, (elements, low, high) in batches:
            np.add.at(differences, (elements, np.searchsorted(wanted, low, side="right")), 1)
            np.add.at(differences, (elements, np.searchsorted(wanted, high, side="right")), -1)
            count += len(levels)
        return np.asarray(differences.cumsum(axis=1)[:, :-1] / count)


def _sampled_batches(
    task: _StateSampler, samples: int, pool: WorkerPool, budget: Budget
) -> Iterator[tuple[Integers, Integers]]:
    """Yield the levels and the decisive flips of each batch, for as long as the time allows."""
    # The work of a state, relative to one without flips. A flip is counted as a quarter of that.
    relative_work = 1 + task.share * task.flip_always.sum() / 4
    batch_size = 1 + int(_WORK_PER_BATCH / relative_work) // len(task.down)
    batches = split(samples, batch_size, _FIRST_BATCH)
    results = pool.results(task, batches, budget, total=samples, unit="states")
    done = 0
    with suppress(OutOfTime), closing(results):
        for batch, (levels, decisive) in results:
            done += batch.size
            yield levels, decisive.T
    if not done:
        raise budget.refusal(OutOfTime(), "even the first sampled flows")
    if done < samples:
        warn(f"max_time ended the sampling after {done:,} of {samples:,} states")

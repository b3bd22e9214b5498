"""The law of the satisfied demand, exact or sampled. Levels are in units, from 0 to the top."""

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
_FLIPS = 32  # per state, of elements that are seldom down


class Levels(NamedTuple):
    """Per level d: its chance, and how often the flow falls below it and rises to it."""

    chance: Floats
    falls: Floats
    rises: Floats


def at_least(values: Floats) -> Floats:
    return np.asarray(values[::-1].cumsum()[::-1])


def below(values: Floats) -> Floats:
    return np.append(0, values[:-1].cumsum())


class Law(ABC):
    method: str
    levels: Levels
    samples: int | None = None  # None for an exact method
    converged = True

    @abstractmethod
    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """A row per element, and a column per level."""


def state_probabilities(
    solved: Solved, cycles: Cycles, flux: Floats, budget: Budget
) -> StateProbabilities:
    """The slopes are for each element's chance to be down growing at the rate `flux`."""
    columns = cycles.up[0], -flux, cycles.down[0], flux
    weights = np.column_stack([column[solved.elements] for column in columns])
    return StateProbabilities(solved.aggregation, weights, Guard(budget.memory))


class ExactLaw(Law):
    def __init__(
        self, solve: Callable[[Budget], Solved], cycles: Cycles, top: int, budget: Budget
    ) -> None:
        self.solve, self.cycles, self.top, self.budget = solve, cycles, top, budget
        self.solved = solve(budget)
        self.method = self.solved.method
        with limiting(budget):
            chance, falls = self._crossings(cycles.failures[0])
            steady = np.array_equal(cycles.failures, cycles.repairs)
            rises = falls if steady else self._crossings(cycles.repairs[0])[1]
        self.levels = Levels(chance, falls, rises)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "solved"}

    @cached_property
    def solved(self) -> Solved:
        """A pickle has the figures, but not the tables; importances need those again."""
        return self.solve(self.budget)

    def _crossings(self, flux: Floats) -> tuple[Floats, Floats]:
        """The sum of flux times importance is the slope of the chance to be below a level."""
        law = state_probabilities(self.solved, self.cycles, flux, self.budget).law()
        variables = self.solved.elements
        require_all_states(
            law[0].sum(), self.cycles.up[0, variables], self.cycles.down[0, variables]
        )
        sums = [np.bincount(self.solved.serves, row, self.top + 1) for row in law / law[0].sum()]
        chance, slope = np.array(sums, float)
        rates = np.where(below(chance) <= 0.5, below(slope), -at_least(slope))
        return chance, np.maximum(rates, 0)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """One backward pass serves several levels; those with no state between them are one."""
        self.budget = budget
        solved, is_rare = self.solved, below(self.levels.chance) <= 0.5
        occurring = np.unique(solved.serves)
        places, which = np.unique(np.searchsorted(occurring, wanted), return_inverse=True)
        result = np.zeros((self.cycles.up.shape[1], len(places)))
        with solved.lock, budget.limiting("the importances", "or ask for one level"):
            probabilities = state_probabilities(
                solved, self.cycles, self.cycles.failures[0], self.budget
            )
            inner = np.flatnonzero((places > 0) & (places < len(occurring)))
            roomy = 8 * (LEVELS + 2) * solved.aggregation.state_count < budget.memory / 2
            step = LEVELS if roomy and len(inner) > 3 else 1
            for start in range(0, len(inner), step):
                columns = np.resize(inner[start : start + step], step)
                levels = occurring[places[columns]]
                # The smaller of the two chances loses least in the difference.
                rare = is_rare[levels]
                if_up, if_down = probabilities.conditional(
                    (solved.serves[:, None] < levels) == rare
                )
                found = np.where(rare, if_down - if_up, if_up - if_down)
                result[solved.elements[:, None], columns] = found
        return np.clip(result, 0, 1)[:, which]


@dataclass(frozen=True)
class _States:
    """Batches of random states. `always` flags the elements that are flipped when up too."""

    system: System
    resolved: Flow
    down: Floats
    always: Flags
    tried: Flags
    seed: int
    share: float  # of the states, in which those are flipped

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Integers, Integers]:
        elements = np.flatnonzero((self.down > 0) | self.always).astype(np.int32)
        tried = np.where(self.always, 2, self.tried)[elements].astype(np.uint8)
        structure = make_structure(self.system, self.resolved)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], tried, self.resolved.needed, guard, self.share
        )
        levels, decisive = sampler.sample(batch.size, self.seed, batch.number)
        return levels, np.column_stack([elements[decisive[:, 0]], decisive[:, 1:]])


class SampledLaw(Law):
    """An element that is down is repaired in each state, to see whether that lifts the flow."""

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
        self.system, self.resolved, self.seed, self.down = system, resolved, seed, cycles.down[0]
        self.pool = WorkerPool(pool.workers, None)
        moves = (cycles.failures + cycles.repairs)[0] > 0
        always = moves & (self.down * samples < 100)  # too seldom down to be judged then
        share = min(_FLIPS / max(always.sum(), 1), 1.0)
        shares = np.where(always, share, np.where(moves, self.down, 1))
        fluxes = cycles.failures[0] / shares, cycles.repairs[0] / shares
        size = resolved.needed + 2
        counts, steps = np.zeros(size - 1), np.zeros((2, size))
        task = _States(system, resolved, self.down, always, moves, seed, share)
        for levels, (elements, low, high) in _results(task, samples, pool, budget):
            np.add.at(counts, levels, 1)
            for row, flux in zip(steps, fluxes, strict=True):
                np.add.at(row, low + 1, flux[elements])
                np.add.at(row, high + 1, -flux[elements])
        self.samples = int(counts.sum())
        self.converged = self.samples == samples
        rates = steps.cumsum(axis=1)[:, :-1] / self.samples
        rates = np.where(rates > 1e-13 * rates.max(), rates, 0)
        self.levels = Levels(counts / self.samples, *rates)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        has_data = self.system.has_data
        steps, count = np.zeros((len(self.down), len(wanted) + 1)), 0
        task = _States(self.system, self.resolved, self.down, has_data, has_data, self.seed, 1)
        for levels, (elements, low, high) in _results(task, self.samples, self.pool, budget):
            np.add.at(steps, (elements, np.searchsorted(wanted, low, side="right")), 1)
            np.add.at(steps, (elements, np.searchsorted(wanted, high, side="right")), -1)
            count += len(levels)
        return np.asarray(steps.cumsum(axis=1)[:, :-1] / count)


def _results(
    task: _States, samples: int, pool: WorkerPool, budget: Budget
) -> Iterator[tuple[Integers, Integers]]:
    """The levels and the decisive flips of each batch, for as many as the time allows."""
    flips = 1 + task.share * task.always.sum() / 4
    batches = split(samples, 1 + int(_WORK_PER_BATCH / flips) // len(task.down), 4)
    results, done = pool.results(task, batches, budget, total=samples, unit="states"), 0
    with suppress(OutOfTime), closing(results):
        for batch, (levels, decisive) in results:
            done += batch.size
            yield levels, decisive.T
    if not done:
        raise budget.refusal(OutOfTime(), "even the first sampled flows")
    if done < samples:
        warn(f"max_time ended the sampling after {done:,} of {samples:,} states")

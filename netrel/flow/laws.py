"""The law of the satisfied demand, exact or sampled. Levels are in units, from 0 to the top."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel._arrays.resolved import Flow
from netrel._arrays.structure import make_structure
from netrel._arrays.weights import Cycles
from netrel._core.base.guard import Guard, OutOfTime, OverBudget
from netrel._core.flow.probabilities import StateProbabilities
from netrel._core.sampling.crude import CrudeSampler
from netrel._engine.flow.exact import Solved, refusal
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import TooLargeError
from netrel.network import Network

_WORK_PER_BATCH = 4_000_000  # states times elements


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

    @abstractmethod
    def importance(self, wanted: Integers) -> Floats:
        """A row per element, and a column per level."""


def state_probabilities(
    solved: Solved, cycles: Cycles, flux: Floats, budget: Budget
) -> StateProbabilities:
    """The slopes are for each element's chance to be down growing at the rate `flux`."""
    columns = cycles.up[0], -flux, cycles.down[0], flux
    weights = np.column_stack([column[solved.elements] for column in columns])
    try:
        return StateProbabilities(solved.aggregation, weights, Guard(budget.memory))
    except OverBudget as error:
        raise refusal(error, budget) from None


class ExactLaw(Law):
    def __init__(
        self, solve: Callable[[Budget], Solved], cycles: Cycles, top: int, budget: Budget
    ) -> None:
        self.solve, self.cycles, self.top, self.budget = solve, cycles, top, budget
        self.solved = solve(budget)
        self.method = self.solved.method
        chance, falls = self._crossings(cycles.failures[0])
        steady = np.array_equal(cycles.failures, cycles.repairs)
        self.levels = Levels(
            chance, falls, falls if steady else self._crossings(cycles.repairs[0])[1]
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "solved"}

    @cached_property
    def solved(self) -> Solved:
        """A pickle has the figures, but not the tables; importances need those again."""
        return self.solve(Budget(self.budget.memory))

    def _crossings(self, flux: Floats) -> tuple[Floats, Floats]:
        """The sum of flux times importance is the slope of the chance to be below a level."""
        law = state_probabilities(self.solved, self.cycles, flux, self.budget).law()
        sums = [np.bincount(self.solved.serves, row, self.top + 1) for row in law / law[0].sum()]
        chance, slope = np.array(sums, float)
        rates = np.where(below(chance) <= 0.5, below(slope), -at_least(slope))
        return chance, np.maximum(rates, 0)

    def importance(self, wanted: Integers) -> Floats:
        """One backward pass for each level; levels that no state lies between share theirs."""
        solved, is_rare = self.solved, below(self.levels.chance) <= 0.5
        occurring = np.unique(solved.serves)
        places, which = np.unique(np.searchsorted(occurring, wanted), return_inverse=True)
        result = np.zeros((self.cycles.up.shape[1], len(places)))
        with solved.lock:
            probabilities = state_probabilities(
                solved, self.cycles, self.cycles.failures[0], self.budget
            )
            for column, place in enumerate(places.tolist()):
                if 0 < place < len(occurring):
                    # The smaller of the two chances loses least in the difference.
                    rare = is_rare[occurring[place]]
                    if_up, if_down = probabilities.conditional(
                        (solved.serves < occurring[place]) == rare
                    )
                    result[solved.elements, column] = if_down - if_up if rare else if_up - if_down
        return np.clip(result, 0, 1)[:, which]


@dataclass(frozen=True)
class _States:
    """Batches of random states. `always` flags the elements that are flipped when up too."""

    network: Network
    resolved: Flow
    down: Floats
    always: Flags
    tried: Flags
    seed: int

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Integers, Integers]:
        elements = np.flatnonzero((self.down > 0) | self.always).astype(np.int32)
        tried = np.where(self.always, 2, self.tried)[elements].astype(np.uint8)
        structure = make_structure(self.network, self.resolved)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], tried, self.resolved.needed, guard
        )
        levels, decisive = sampler.sample(batch.size, self.seed, batch.number)
        return levels, np.column_stack([elements[decisive[:, 0]], decisive[:, 1:]])


class SampledLaw(Law):
    """An element that is down is repaired in each state, to see whether that lifts the flow."""

    method = "sampling"
    samples: int

    def __init__(
        self,
        network: Network,
        resolved: Flow,
        cycles: Cycles,
        samples: int,
        seed: int,
        pool: WorkerPool,
        budget: Budget,
    ) -> None:
        self.samples = samples
        self.network, self.resolved, self.seed, self.down = network, resolved, seed, cycles.down[0]
        self.pool, self.budget = WorkerPool(pool.workers, None), budget
        moves = (cycles.failures + cycles.repairs)[0] > 0
        always = moves & (self.down * samples < 100)  # too seldom down to be judged then
        shares = np.where(always | ~moves, 1, self.down) * samples
        fluxes = cycles.failures[0] / shares, cycles.repairs[0] / shares
        size = resolved.needed + 2
        counts, steps = np.zeros(size - 1), np.zeros((2, size))
        for levels, (elements, low, high) in self._results(always, moves, pool):
            counts += np.bincount(levels, minlength=size - 1)
            for row, flux in zip(steps, fluxes, strict=True):
                row += np.bincount(low + 1, flux[elements], size)
                row -= np.bincount(high + 1, flux[elements], size)
        rates = steps.cumsum(axis=1)[:, :-1]
        self.levels = Levels(counts / samples, *np.where(rates > 1e-13 * rates.max(), rates, 0))

    def _results(
        self, always: Flags, tried: Flags, pool: WorkerPool
    ) -> Iterator[tuple[Integers, Integers]]:
        task = _States(self.network, self.resolved, self.down, always, tried, self.seed)
        batches = split(self.samples, 1 + _WORK_PER_BATCH // len(self.down))
        results = pool.results(
            task, batches, self.budget.renewed(), total=self.samples, unit="states"
        )
        try:
            with closing(results):
                for _, (levels, decisive) in results:
                    yield levels, decisive.T
        except OutOfTime:
            raise TooLargeError(f"{self.samples:,} samples take longer than max_time") from None

    def importance(self, wanted: Integers) -> Floats:
        has_data = np.concatenate(
            [side.has_data for side in (self.network._links, self.network._nodes)]
        )
        steps = np.zeros((len(self.down), len(wanted) + 1))
        for _, (elements, low, high) in self._results(has_data, has_data, self.pool):
            np.add.at(steps, (elements, np.searchsorted(wanted, low, side="right")), 1)
            np.add.at(steps, (elements, np.searchsorted(wanted, high, side="right")), -1)
        return np.asarray(steps.cumsum(axis=1)[:, :-1] / self.samples)

"""Estimates the distribution of the satisfied demand from random states."""

from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.crude import CrudeSampler
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.estimation.tally import Tally
from netrel.methods.flow.laws import Law, LevelFigures
from netrel.methods.settings import Settings
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.structure import make_structure
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_WORK_PER_BATCH = 4_000_000  # states times elements
_FIRST_BATCH = 4  # this few states give a result early; later batches grow
# An element is seldom down if it is expected to be down in fewer than this many of the samples.
_LEAST_SAMPLES_DOWN = 100
_FLIPS = 32  # about the most such elements that are flipped per state, on average
_FLIP_WHEN_UP_TOO = 2  # the sampler's code for them; 1 is for a flip only when down, 0 for none
_ROUNDING = 1e-13  # a sampled frequency below this share of the largest is taken for zero

_DrawnStates = tuple[Integers, Integers]  # what `_StateSampler` returns for a batch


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
    first_batch = _FIRST_BATCH

    @property
    def batch_size(self) -> int:
        """A size that allows for the flips, each of which costs about a quarter of a state."""
        relative_work = 1 + self.share * self.flip_always.sum() / 4
        return 1 + int(_WORK_PER_BATCH / relative_work) // len(self.down)

    def __call__(self, batch: Batch, guard: Guard) -> _DrawnStates:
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


class _LevelTally(Tally[_DrawnStates]):
    """The counts of the sampled levels, and the sums for the frequencies of falls and of rises.

    `fluxes` has two arrays per element: the failures and the repairs that one flip stands for.
    """

    def __init__(self, level_count: int, fluxes: tuple[Floats, Floats]) -> None:
        self._fluxes = fluxes
        self._counts = np.zeros(level_count)
        self._differences = np.zeros((2, level_count + 1))  # from each level to the next

    def _accumulate(self, drawn: _DrawnStates) -> None:
        levels, flips = drawn
        elements, low, high = flips.T
        np.add.at(self._counts, levels, 1)
        for row, flux in zip(self._differences, self._fluxes, strict=True):
            # A flip crosses the levels from low + 1 to high.
            np.add.at(row, low + 1, flux[elements])
            np.add.at(row, high + 1, -flux[elements])

    def levels(self) -> LevelFigures:
        """Return the estimates for each level."""
        rates = self._differences.cumsum(axis=1)[:, :-1] / self.count
        falls, rises = np.where(rates > _ROUNDING * rates.max(), rates, 0)
        return LevelFigures(self._counts / self.count, falls, rises)


class _DecidingTally(Tally[_DrawnStates]):
    """The counts of the states in which each element decides each of the `wanted` levels."""

    def __init__(self, element_count: int, wanted: Integers) -> None:
        self._wanted = wanted
        self._differences = np.zeros((element_count, len(wanted) + 1))  # from column to column

    def _accumulate(self, drawn: _DrawnStates) -> None:
        _, flips = drawn
        elements, low, high = flips.T
        first_decided = np.searchsorted(self._wanted, low, side="right")
        past_decided = np.searchsorted(self._wanted, high, side="right")
        np.add.at(self._differences, (elements, first_decided), 1)
        np.add.at(self._differences, (elements, past_decided), -1)

    def shares(self) -> Floats:
        """Return the shares of the states, with a row per element and a column per wanted level."""
        return np.asarray(self._differences.cumsum(axis=1)[:, :-1] / self.count)


class SampledLaw(Law):
    """The distribution as estimated from random states.

    For the frequencies, each element that is down is repaired in turn, to see which levels that
    lifts the flow across. An element that is too seldom down for that is also flipped when up.
    """

    method = "sampling"
    samples: int

    def __init__(self, system: System, resolved: Flow, cycles: Cycles, settings: Settings) -> None:
        sampling = settings.sampling
        self.system = system
        self.resolved = resolved
        self.down = cycles.down[0]

        has_events = (cycles.failures + cycles.repairs)[0] > 0
        seldom_down = has_events & (self.down * (sampling.samples or 0) < _LEAST_SAMPLES_DOWN)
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
            seed=sampling.seed,
            share=share,
        )

        tally = _LevelTally(resolved.needed + 1, fluxes)
        with settings.budget.for_first_samples():
            self.ending = sampling.collect(task, tally, settings.budget)
        self.samples = self.ending.samples
        self.converged = self.ending.converged
        self.levels = tally.levels()
        self._later_sampling = settings.for_later().sampling._replace(samples=self.samples)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the share of the states in which each element decides each wanted level.

        The states are sampled anew, with every element that has failure data flipped in each.
        """
        sampling = self._later_sampling
        task = _StateSampler(
            system=self.system,
            resolved=self.resolved,
            down=self.down,
            flip_always=self.system.has_data,
            flip_if_down=self.system.has_data,
            seed=sampling.seed,
            share=1,
        )
        tally = _DecidingTally(len(self.down), wanted)
        with budget.for_first_samples():
            ending = sampling.collect(task, tally, budget)
        sampling.warn_if_short(ending, tally.error())
        return tally.shares()

"""The tasks that sample whether a network fails, and the choice between those for connectivity.

A task draws one batch when it is called. It returns the number of samples that failed, and their
weights if it is `weighted`.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, OverWork
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.sampling.lazy import LazySampler
from netrel._core.sampling.lazy_routes import LazyRoutes
from netrel._support.batches import Batch
from netrel._support.typing import Floats
from netrel.methods.sampling.countless import Strata, sample_failures
from netrel.methods.sampling.reduction import Core, with_nodes_as_links
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Near, ResolvedCriterion
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

_BLOCK = 512  # the states that the bit sampler draws at once
PILOT = Batch(1 << 63, 0, 8 * _BLOCK)  # its number gives it a random stream of its own
OFTEN = 0.02  # if more than this share of the samples fail, they need no importance sampling
_PLAINLY_OFTEN = 0.2  # if this share of one block fails, the rest of the pilot is not needed
_NO_WEIGHTS = np.zeros(0)

# The sizes of the batches
_WORK_PER_BATCH = 30_000_000  # samples times elements, for the bit sampler
_OVERHEAD = 30  # the fixed cost of a sample, in elements
_SINGLE_SLOWDOWN = 30  # how much more an element costs if the samples are drawn one at a time
_ROUTE_SLOWDOWN = 4  # and if they are searches for a short route


@dataclass(frozen=True)
class Connectivity:
    """Plain Monte Carlo for connectivity, which draws 512 states at a time."""

    core: Core
    seed: int
    weighted = False
    first_batch = None

    @property
    def batch_size(self) -> int:
        """A whole number of blocks."""
        work_per_block = _BLOCK * (_OVERHEAD + len(self.core.down))
        return _BLOCK * (1 + _WORK_PER_BATCH // work_per_block)

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        failures = self.core.sampler(guard).sample(batch.size, self.seed, batch.number)
        return failures, _NO_WEIGHTS


@dataclass(frozen=True)
class RareFailures:
    """Importance sampling for connectivity, in a core whose nodes do not fail.

    Each sample has a cut down, which is drawn roughly by its probability. If there are `strata`,
    multilevel splitting samples the countless cuts.
    """

    core: Core
    seed: int
    strata: Strata | None = None
    weighted = True
    first_batch = 2 * _BLOCK

    @property
    def batch_size(self) -> int:
        """A size that is large for the tree alone, since a batch shares its maximum flows."""
        return 1 << 15 if self.strata is None else 1 << 12

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        completion = self.core.completion(guard)
        scale = sample_failures(self.core, None, self.strata, completion, self.seed, batch, guard)
        weights = scale * completion.results()
        return len(weights), weights


@dataclass(frozen=True)
class Searches:
    """Plain Monte Carlo for connectivity, in a core whose nodes do not fail.

    Each sample is a search from the root, which draws only the links that it meets.
    """

    core: Core
    seed: int
    batch_size: int = PILOT.size
    weighted = False
    first_batch = None

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        sampler = LazySampler(self.core.graph(), self.core.terminal, self.core.up, guard)
        return sampler.sample(batch.size, self.seed, batch.number), _NO_WEIGHTS


def estimator_for(core: Core, seed: int, guard: Guard) -> Connectivity | Searches | RareFailures:
    """Return the task that suits a core, as pilot batches show.

    That is importance sampling if failures are rare, and otherwise the plain task of least work.
    """
    plain = Connectivity(core, seed)
    with_perfect_nodes = with_nodes_as_links(core)
    failing_share, least_work = _pilot(plain, guard)
    _, factor_fails = core.factor
    if factor_fails + failing_share < OFTEN:
        return RareFailures(with_perfect_nodes, seed)

    # Where searches soon die out, they cost less than drawing every link, even 512 at a time.
    best: Connectivity | Searches = plain
    for searched in (with_perfect_nodes, *_from_the_target(with_perfect_nodes)):
        with suppress(OverWork, OverBudget):
            trial_guard = Guard(guard.limit, least_work)
            task = Searches(searched, seed)
            task(PILOT, trial_guard)
            if trial_guard.work < least_work:
                least_work = trial_guard.work
                batch_size = PILOT.size * _WORK_PER_BATCH // int(least_work + 1)
                best = replace(task, batch_size=max(batch_size, PILOT.size))
    return best


def _pilot(plain: Connectivity, guard: Guard) -> tuple[float, float]:
    """Return the share of the plain samples that fail, and the work of a whole pilot batch."""
    sampler = plain.core.sampler(guard)
    for size in (_BLOCK, PILOT.size):
        work_before = guard.work
        failing_share = sampler.sample(size, plain.seed, PILOT.number) / size
        if failing_share >= _PLAINLY_OFTEN:
            break
    return failing_share, (guard.work - work_before) * PILOT.size / size


def _from_the_target(core: Core) -> list[Core]:
    """Return a list of the one core that asks the same question from the target backwards.

    The list is empty if there are several targets.
    """
    if len(core.targets) > 1:
        return []
    target = core.targets[0]
    swap = np.arange(len(core.terminal), dtype=np.int32)
    swap[0] = target
    swap[target] = 0
    return [core._replace(tails=swap[core.heads], heads=swap[core.tails])]


@dataclass(frozen=True)
class AnyCriterion:
    """Plain Monte Carlo for any criterion, which tests one state at a time."""

    system: System
    resolved: ResolvedCriterion
    down: Floats  # per element
    seed: int
    weighted = False
    first_batch = 64  # a user's function may be slow

    @property
    def batch_size(self) -> int:
        """A size that takes about as long as a batch of the bit sampler."""
        work_per_sample = _SINGLE_SLOWDOWN * (_OVERHEAD + len(self.down))
        return 1 + _WORK_PER_BATCH // work_per_sample

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        elements = np.flatnonzero(self.down).astype(np.int32)
        working_level = 1
        structure = make_structure(self.system, self.resolved, erratic=True)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], np.zeros(0, np.uint8), working_level, guard
        )
        levels = sampler.sample(batch.size, self.seed, batch.number)[0]
        return int((levels < working_level).sum()), _NO_WEIGHTS


class ShortRoutes:
    """Plain Monte Carlo for a short route. Each search draws only the elements that it needs."""

    weighted = False
    first_batch = 4096

    def __init__(self, system: System, resolved: Near, down: Floats, seed: int) -> None:
        self._graph = graph_of(system)
        self._resolved = resolved
        self._seed = seed
        self._corridor = Corridor.of(system, resolved, down > 0)
        self._down = down[self._corridor.elements]
        work_per_sample = _ROUTE_SLOWDOWN * (_OVERHEAD + len(self._corridor.elements))
        self.batch_size = self.first_batch + _WORK_PER_BATCH // work_per_sample

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        corridor = self._corridor
        failures = LazyRoutes(self._graph, *self._resolved).sample(
            corridor.group,
            corridor.first,
            corridor.variables,
            self._down,
            batch.size,
            self._seed,
            batch.number,
            guard,
        )
        return failures, _NO_WEIGHTS

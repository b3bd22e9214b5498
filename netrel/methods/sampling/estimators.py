"""Batches of samples. Each gives the number that failed, and their weights if they have any."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from netrel._core.base.guard import Guard, OverWork
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.sampling.lazy import LazySampler
from netrel._core.sampling.lazy_routes import LazyRoutes
from netrel._support.batches import Batch
from netrel._support.typing import Floats
from netrel.methods.sampling.countless import Strata, sample_failures
from netrel.methods.sampling.reduction import Core, with_nodes_as_links
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Flow, Near, ResolvedCriterion
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

_BLOCK = 512
PILOT = Batch(1 << 63, 0, 8 * _BLOCK)
OFTEN = 0.02  # a share of samples that fail, above which they need no steering
_WORK_PER_BATCH = 30_000_000  # samples times elements; a 30th of that one sample at a time
_NO_WEIGHTS = np.zeros(0)


@dataclass(frozen=True)
class Connectivity:
    """Plain samples, 512 at a time."""

    core: Core
    seed: int
    weighted = False
    first_batch = None

    @property
    def batch_size(self) -> int:
        return _BLOCK * (1 + _WORK_PER_BATCH // (_BLOCK * (30 + len(self.core.down))))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        return self.core.sampler(guard).sample(batch.size, self.seed, batch.number), _NO_WEIGHTS


@dataclass(frozen=True)
class RareFailures:
    """Each sample has a cut down, which is drawn about by its probability. No node may fail."""

    core: Core
    seed: int
    strata: Strata | None = None
    weighted = True
    first_batch = 2 * _BLOCK

    @property
    def batch_size(self) -> int:
        """Large for the tree alone, since the samples of a batch share their maximum flows."""
        return 1 << 15 if self.strata is None else 1 << 12

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        completion = self.core.completion(guard)
        scale = sample_failures(self.core, None, self.strata, completion, self.seed, batch, guard)
        weights = scale * completion.results()
        return len(weights), weights


@dataclass(frozen=True)
class Searches:
    """Plain samples, each a search that draws only the links that it meets. No node may fail."""

    core: Core
    seed: int
    batch_size: int = PILOT.size
    weighted = False
    first_batch = None

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        sampler = LazySampler(self.core.graph(), self.core.terminal, self.core.up, guard)
        return sampler.sample(batch.size, self.seed, batch.number), _NO_WEIGHTS


def estimator_for(core: Core, seed: int, guard: Guard) -> Connectivity | Searches | RareFailures:
    plain, split = Connectivity(core, seed), with_nodes_as_links(core)
    if core.factor[1] + plain(PILOT, guard)[0] / PILOT.size < OFTEN:
        return RareFailures(split, seed)
    # Where searches soon die out, they cost less than drawing every link, even 512 at a time.
    best: Connectivity | Searches = plain
    least = guard.work
    for searched in (split, *_from_the_target(split)):
        with suppress(OverWork):
            trial, task = Guard(guard.limit, least), Searches(searched, seed)
            task(PILOT, trial)
            if trial.work < least:
                size = PILOT.size * _WORK_PER_BATCH // int(trial.work + 1)
                best, least = replace(task, batch_size=max(size, PILOT.size)), trial.work
    return best


def _from_the_target(core: Core) -> list[Core]:
    """With one target, the same question against the directions."""
    if len(core.targets) > 1:
        return []
    swap = np.arange(len(core.terminal), dtype=np.int32)
    swap[[0, core.targets[0]]] = core.targets[0], 0
    return [core._replace(tails=swap[core.heads], heads=swap[core.tails])]


@dataclass(frozen=True)
class AnyCriterion:
    """One sample at a time."""

    system: System
    resolved: ResolvedCriterion
    down: Floats
    seed: int
    weighted = False
    first_batch = 64  # a user's function may be slow

    @property
    def batch_size(self) -> int:
        return 1 + _WORK_PER_BATCH // (30 * (30 + len(self.down)))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        elements = np.flatnonzero(self.down).astype(np.int32)
        top = self.resolved.needed if isinstance(self.resolved, Flow) else 1
        structure = make_structure(self.system, self.resolved, erratic=True)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], np.zeros(0, np.uint8), top, guard
        )
        return int(
            (sampler.sample(batch.size, self.seed, batch.number)[0] < top).sum()
        ), _NO_WEIGHTS


class ShortRoutes:
    """Plain samples, each a search that draws only the elements that it needs."""

    weighted = False
    first_batch = 4096

    def __init__(self, system: System, resolved: Near, down: Floats, seed: int) -> None:
        corridor = Corridor.of(system, resolved, down > 0)
        self._search, self._seed = (graph_of(system), *resolved), seed
        self._causes = *corridor[1:], down[corridor.elements]
        self.batch_size = self.first_batch + _WORK_PER_BATCH // (4 * (30 + len(corridor.elements)))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        how = batch.size, self._seed, batch.number, guard
        return LazyRoutes(*self._search).sample(*self._causes, *how), _NO_WEIGHTS

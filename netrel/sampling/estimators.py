"""Batches of samples. Each gives the number that failed, and their weights if they have any."""

from dataclasses import dataclass, replace

import numpy as np

from netrel._arrays.resolved import Flow, ResolvedCriterion
from netrel._arrays.structure import make_structure
from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BitSampler
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.sampling.merging import Merging
from netrel._support.batches import Batch
from netrel._support.typing import Floats
from netrel.network import Network
from netrel.sampling.reduction import Core

_BLOCK = 512
_PILOT = Batch(1 << 63, 0, 8 * _BLOCK)
_OFTEN = 0.01  # the share of samples that should fail in the plain stage
_WORK_PER_BATCH = 30_000_000  # samples times elements; a 30th of that one sample at a time
_NO_WEIGHTS = np.zeros(0)


@dataclass(frozen=True)
class Connectivity:
    """Bit-parallel samples of the state at a time up to one, by which links come up.

    Before time one more links are down than really are. A sample that fails then is weighted by its
    chance to stay failed, which the merging finds.
    """

    core: Core
    seed: int
    time: float = 1

    @property
    def weighted(self) -> bool:
        return self.time < 1

    @property
    def batch_size(self) -> int:
        return _BLOCK * (1 + _WORK_PER_BATCH // (_BLOCK * (30 + len(self.core.down))))

    def __call__(self, batch: Batch, guard: Guard, *, merges: bool = True) -> tuple[int, Floats]:
        core, graph, merging = self.core, self.core.graph(), None
        down = core.down
        if self.weighted:
            links = len(core.tails)
            up, down = core.up[:links], np.maximum(core.down[:links], 1e-300)
            rates = -np.where(down < 0.5, np.log(down), np.log1p(-np.minimum(up, 0.5)))
            down = np.append(np.exp(-rates * self.time), core.down[links:])
            merging = Merging(graph, core.terminal, rates * (1 - self.time)) if merges else None
        sampler = BitSampler(graph, core.terminal, down, merging, guard)
        return sampler.sample(batch.size, self.seed, batch.number)

    def adapted(self, guard: Guard) -> "Connectivity":
        """With the latest time at which samples fail often. Merging needs two-way links only."""
        core, task = self.core, self
        if core.one_way.any() or core.down[len(core.tails) :].any() or core.terminal.sum() < 2:
            return self
        while task(_PILOT, guard, merges=False)[0] < _OFTEN * _PILOT.size:
            task = replace(task, time=0.8 * task.time)
        return task


@dataclass(frozen=True)
class AnyCriterion:
    """One sample at a time."""

    network: Network
    resolved: ResolvedCriterion
    down: Floats
    seed: int
    weighted = False

    @property
    def batch_size(self) -> int:
        return 1 + _WORK_PER_BATCH // (30 * (30 + len(self.down)))

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, Floats]:
        elements = np.flatnonzero(self.down).astype(np.int32)
        top = self.resolved.needed if isinstance(self.resolved, Flow) else 1
        structure = make_structure(self.network, self.resolved, erratic=True)
        sampler = CrudeSampler(
            structure, elements, self.down[elements], np.zeros(0, np.uint8), top, guard
        )
        return int(
            (sampler.sample(batch.size, self.seed, batch.number)[0] < top).sum()
        ), _NO_WEIGHTS

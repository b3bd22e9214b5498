"""What is asked of sampling, and the loop that samples until it is reached."""

import math
from contextlib import closing, suppress
from typing import Any, NamedTuple, Protocol

from netrel._core.base.guard import Guard, OutOfTime
from netrel._engine.methods import SAMPLING_RTOL, Answer, MethodOptions, warn_unmet
from netrel._support import checks
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.notices import warn
from netrel._support.statistics import seed_word

_ENDLESS = 1 << 62


class Task(Protocol):
    @property
    def batch_size(self) -> int: ...
    @property
    def first_batch(self) -> int | None: ...
    def __call__(self, batch: Batch, guard: Guard) -> Any: ...


class Tally(Protocol):
    count: int

    def add(self, size: int, result: Any) -> None: ...
    def error(self) -> float: ...


class SamplingOptions(NamedTuple):
    """It stops at whichever of the two limits comes first."""

    samples: int | None
    rtol: float | None
    seed: int
    pool: WorkerPool

    @property
    def precision(self) -> float:
        """About the relative error that it will reach."""
        return max(self.rtol or 0, 1 / math.sqrt(self.samples or math.inf))

    def collect(self, task: Task, tally: Tally, budget: Budget) -> bool:
        """False if the time ended first. Raises OutOfTime if it gave no samples at all."""
        batches = split(self.samples or _ENDLESS, task.batch_size, task.first_batch)
        results = self.pool.results(task, batches, budget, total=self.samples, unit="samples")
        with suppress(OutOfTime), closing(results):
            for batch, result in results:
                tally.add(batch.size, result)
                if self.rtol and tally.error() <= self.rtol:
                    return True
        if not tally.count:
            raise OutOfTime
        return not self.rtol and tally.count >= (self.samples or 0)

    def warn_if_short(self, found: Answer[Any]) -> None:
        if found.method != "sampling" or found.converged:
            return
        if found.doubt:
            warn(found.doubt)
        elif self.rtol:
            warn_unmet("the sampling", found.error, self.rtol)
        else:
            warn(f"max_time ended the sampling after {found.samples:,} samples")


def options_of(
    method: str,
    rtol: float | None,
    seed: int | None,
    samples: int | None,
    pool: WorkerPool,
    limits: tuple[float | None, float | None],
) -> tuple[MethodOptions, SamplingOptions]:
    """The checked arguments that say how to answer. `limits` are max_memory and max_time."""
    count, (memory, time) = None if samples is None else checks.whole("samples", samples), limits
    if count and method == "sampling" and time is None:
        time = math.inf
    options = MethodOptions(method, rtol, memory, time)
    options.budget.threads, options.progress = pool.threads, pool.progress
    wanted = options.rtol or (None if count else SAMPLING_RTOL)
    return options, SamplingOptions(count, wanted, seed_word(seed), pool)

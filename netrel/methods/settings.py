"""The arguments that say how to answer, and the loop that samples until they are met."""

import copy
import math
from contextlib import closing, suppress
from typing import Any, NamedTuple, Protocol

from netrel._core.base.guard import Guard, OutOfTime
from netrel._support import checks
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.statistics import seed_word

METHODS = ("auto", "exact", "bounds", "sampling")
SINGLE_FAULT = "single-fault"
SUPPLY_METHODS = (*METHODS, SINGLE_FAULT)
BOUNDS_RTOL, SAMPLING_RTOL = 1e-6, 1e-2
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


def are_plain(method: Any, rtol: Any, seed: Any, samples: Any, workers: Any, *rest: Any) -> bool:
    """Whether these arguments of `Settings` need no check, and ask nothing of a short exact run."""
    executor, progress, max_memory, max_time = rest
    return (
        rtol is samples is executor is max_memory is max_time is None
        and progress is False
        and type(method) is str
        and method in ("auto", "exact")
        and (seed is None or (type(seed) is int and 0 <= seed < _ENDLESS))
        and (workers is None or (type(workers) is int and workers > 0))
    )


class Settings:
    """How to answer one call: its arguments, checked. The clock starts when they are made."""

    def __init__(
        self,
        method: str,
        rtol: float | None,
        seed: int | None,
        samples: int | None,
        workers: int | None,
        executor: Any,
        progress: bool,
        max_memory: float | None,
        max_time: float | None,
        *,
        methods: tuple[str, ...] = METHODS,
        in_python: bool = False,
    ) -> None:
        pool = WorkerPool(workers, executor, progress, in_python=in_python)
        self.method, self.progress = checks.choice("method", method, methods), progress
        self.rtol = None if rtol is None else checks.positive("rtol", rtol)
        count = None if samples is None else checks.whole("samples", samples)
        if max_time is None and method not in ("exact", SINGLE_FAULT):
            max_time = math.inf if count and method == "sampling" else AUTO_SECONDS
        self.budget = Budget(max_memory, max_time)
        self.budget.threads = pool.threads
        wanted = self.rtol or (None if count else SAMPLING_RTOL)
        self.sampling = SamplingOptions(count, wanted, seed_word(seed), pool)

    def renewed(self) -> "Settings":
        again = copy.copy(self)
        again.budget = self.budget.renewed()
        return again

    def for_later(self) -> "Settings":
        """What a result keeps must be picklable, and cannot count on the executor."""
        kept = copy.copy(self)
        kept.sampling = self.sampling._replace(pool=WorkerPool(self.sampling.pool.workers, None))
        return kept

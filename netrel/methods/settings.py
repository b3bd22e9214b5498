"""The arguments that say how an analysis is answered, and the loop that samples to meet them."""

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

# The relative errors that the methods aim at if the user gives no rtol.
BOUNDS_RTOL = 1e-6
SAMPLING_RTOL = 1e-2

_ENDLESS = 1 << 62  # a number of samples that is never reached
_PLAIN_SEEDS = 1 << 62  # a seed from zero up to this needs no check


class Task(Protocol):
    """A function that draws one batch of samples, and the sizes of batch that suit it."""

    @property
    def batch_size(self) -> int:
        """The number of samples in a full batch."""

    @property
    def first_batch(self) -> int | None:
        """The number of samples in the first batch, if the batches are to start smaller."""

    def __call__(self, batch: Batch, guard: Guard) -> Any:
        """Draw the samples of a batch, and return what the tally needs of them."""


class Tally(Protocol):
    """The running totals of the batches that a `Task` has drawn."""

    count: int  # of the samples so far

    def add(self, size: int, result: Any) -> None:
        """Count the result of a batch of `size` samples."""

    def error(self) -> float:
        """Return the relative error of the estimate so far."""


class SamplingOptions(NamedTuple):
    """The limits, the seed and the workers of one sampling run.

    The run stops at `samples` or at the relative error `rtol`, whichever comes first.
    """

    samples: int | None
    rtol: float | None
    seed: int
    pool: WorkerPool

    @property
    def precision(self) -> float:
        """The relative error that the run will roughly reach."""
        return max(self.rtol or 0, 1 / math.sqrt(self.samples or math.inf))

    def collect(self, task: Task, tally: Tally, budget: Budget) -> bool:
        """Add batches of the task to the tally, until a limit is reached or the time ends.

        Return whether the goal was met, which is `rtol` if that is given, and otherwise `samples`.
        Raise OutOfTime if the time ended before there were any samples.
        """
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
    """Return whether a short exact run can do without making `Settings` of these arguments.

    It can if they are plainly valid and ask nothing of such a run. They come in the order in which
    `Settings` takes them.
    """
    executor, progress, max_memory, max_time = rest
    return (
        rtol is None
        and samples is None
        and executor is None
        and max_memory is None
        and max_time is None
        and progress is False
        and type(method) is str
        and method in ("auto", "exact")
        and (seed is None or (type(seed) is int and 0 <= seed < _PLAIN_SEEDS))
        and (workers is None or (type(workers) is int and workers > 0))
    )


class Settings:
    """The checked arguments that say how one call is answered. Making them starts its clock.

    The positional arguments are those that the public analyses share. `methods` lists the values
    that the analysis allows for `method`, and `in_python` is passed on to the `WorkerPool`.

    Attributes
    ----------
    method, progress, rtol
        What the user gave. Without an rtol, each method has its own default.
    budget
        The limits on memory and time, and the number of threads.
    sampling
        The options that hold if the answer is sampled.
    """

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
        self.method = checks.choice("method", method, methods)
        self.progress = progress
        self.rtol = None if rtol is None else checks.positive("rtol", rtol)
        sample_count = None if samples is None else checks.whole("samples", samples)

        if max_time is None and method not in ("exact", SINGLE_FAULT):
            ends_by_count = sample_count and method == "sampling"
            max_time = math.inf if ends_by_count else AUTO_SECONDS
        self.budget = Budget(max_memory, max_time)
        self.budget.threads = pool.threads

        sampling_rtol = self.rtol
        if not sampling_rtol and not sample_count:
            sampling_rtol = SAMPLING_RTOL
        self.sampling = SamplingOptions(
            samples=sample_count, rtol=sampling_rtol, seed=seed_word(seed), pool=pool
        )

    def renewed(self) -> "Settings":
        """Return a copy whose clock starts now."""
        settings = copy.copy(self)
        settings.budget = self.budget.renewed()
        return settings

    def for_later(self) -> "Settings":
        """Return a copy for a result to keep, which lacks the user's executor.

        A result must be picklable, and cannot count on the executor still being there.
        """
        settings = copy.copy(self)
        pool = WorkerPool(self.sampling.pool.workers, None)
        settings.sampling = self.sampling._replace(pool=pool)
        return settings

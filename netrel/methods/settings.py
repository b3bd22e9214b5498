"""The arguments that say how an analysis is answered."""

import copy
import math
from typing import Any

from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.statistics import seed_word
from netrel._support.units import MemorySize, Time
from netrel.methods.estimation.loop import SamplingOptions

METHODS = ("auto", "exact", "bounds", "sampling")
SINGLE_FAULT = "single-fault"
SUPPLY_METHODS = (*METHODS, SINGLE_FAULT)

# The relative errors that the methods aim at if the user gives no rtol.
BOUNDS_RTOL = 1e-6
SAMPLING_RTOL = 1e-2

_PLAIN_SEEDS = 1 << 62  # a seed from zero up to this needs no check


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
    methods
        The methods that the analysis has.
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
        max_memory: MemorySize | None,
        max_time: Time | None,
        *,
        methods: tuple[str, ...] = METHODS,
        in_python: bool = False,
    ) -> None:
        pool = WorkerPool(workers, executor, progress, in_python=in_python)
        self.method = checks.choice("method", method, methods)
        self.methods = methods
        self.progress = progress
        self.rtol = None if rtol is None else checks.positive("rtol", rtol)
        sample_count = None if samples is None else checks.whole("samples", samples)

        if max_time is None and method in ("auto", "bounds", "sampling"):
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

    def with_samples(self, samples: int) -> "Settings":
        """Return a copy whose sampling aims at a count of samples, and at no precision."""
        settings = copy.copy(self)
        settings.sampling = self.sampling._replace(samples=samples, rtol=None)
        return settings

    def for_later(self) -> "Settings":
        """Return a copy for a result to keep, which lacks the user's executor.

        A result must be picklable, and cannot count on the executor still being there.
        """
        settings = copy.copy(self)
        pool = WorkerPool(self.sampling.pool.workers, None)
        settings.sampling = self.sampling._replace(pool=pool)
        return settings

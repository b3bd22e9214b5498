"""The one loop that samples until an estimate is precise, or until a limit ends it."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple, Protocol, TypeVar

from netrel._core.base.guard import Guard, OutOfTime
from netrel._support import checks
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import warn
from netrel.methods.estimation.tally import Tally

_Drawn = TypeVar("_Drawn")
_Drawn_co = TypeVar("_Drawn_co", covariant=True)

ENDLESS = 1 << 62  # a number of samples that is never reached
_RUNS_FOR_PRECISION = 10_000_000  # the default limit on a simulation's runs, if `rtol` is given
_MEMORY_FOR_BATCHES = 0.5  # the share of the budget for all batches that are under way at once
MEANINGLESS_ERROR = 1e6  # a warning does not quote a relative error of this size or more


def run_count(runs: int | None, default: int, rtol: float | None) -> int:
    """Return a simulation's argument `runs`, checked. With `rtol` its default is a high limit."""
    if runs is None:
        return _RUNS_FOR_PRECISION if rtol else default
    return checks.whole("runs", runs)


class Task(Protocol[_Drawn_co]):
    """A function that draws one batch of samples, and the sizes of batch that suit it."""

    @property
    def batch_size(self) -> int:
        """The number of samples in a full batch."""

    @property
    def first_batch(self) -> int | None:
        """The number of samples in the first batch, if the batches are to start smaller."""

    def __call__(self, batch: Batch, guard: Guard) -> _Drawn_co:
        """Draw the samples of a batch, and return what the tally needs of them."""


class Ending(NamedTuple):
    """How a sampling has ended.

    Attributes
    ----------
    samples
        The number of samples that were drawn.
    limit
        The name of the argument that ended the sampling short of its aim, such as "max_time". It
        is None if the aim was met.
    """

    samples: int
    limit: str | None = None

    @property
    def converged(self) -> bool:
        """Whether the sampling has met its aim."""
        return self.limit is None

    @classmethod
    def of_all(cls, endings: Sequence["Ending"]) -> "Ending":
        """Return the ending of several samplings that together make one result."""
        limits = (ending.limit for ending in endings if not ending.converged)
        return cls(sum(ending.samples for ending in endings), next(limits, None))


class SamplingOptions(NamedTuple):
    """The aim, the seed and the workers of one sampling.

    The aim is the relative error `rtol` if that is given, and `samples` is then only a limit.
    Otherwise the aim is the number of `samples`. `unit` is the word for the samples, which is also
    the name of the argument that counts them.
    """

    samples: int | None
    rtol: float | None
    seed: int
    pool: WorkerPool
    unit: str = "samples"

    @property
    def precision(self) -> float:
        """The relative error that the sampling will roughly reach."""
        return max(self.rtol or 0, 1 / math.sqrt(self.samples or math.inf))

    def within(self, budget: Budget, bytes_per_batch: float) -> "SamplingOptions":
        """Return these options with no more threads than the memory has room for batches."""
        pool = self.pool.within(_MEMORY_FOR_BATCHES * budget.memory, bytes_per_batch)
        return self._replace(pool=pool)

    def collect(self, task: Task[_Drawn], tally: Tally[_Drawn], budget: Budget) -> Ending:
        """Add batches of the sizes that suit the task to the tally, as `collect_batches` does."""
        batches = split(self.samples or ENDLESS, task.batch_size, task.first_batch)
        return self.collect_batches(task, batches, tally, budget)

    def collect_batches(
        self,
        draw: Callable[[Batch, Guard], _Drawn],
        batches: Iterable[Batch],
        tally: Tally[_Drawn],
        budget: Budget,
    ) -> Ending:
        """Draw batches and add them to the tally, until the aim is met or a limit is reached.

        The batches are added in their order, so the workers have no effect on the result. Raise
        `OutOfTime` if the time ends before there are any samples.
        """
        results = self.pool.results(draw, batches, budget, total=self.samples, unit=self.unit)
        try:
            with closing(results):
                for batch, drawn in results:
                    tally.add(batch.size, drawn)
                    if self.rtol and tally.is_precise(self.rtol):
                        return Ending(tally.count)
                    has_more = tally.count < (self.samples or ENDLESS)
                    if has_more and tally.stored_bytes > budget.memory:
                        return Ending(tally.count, limit="max_memory")
        except OutOfTime:
            if not tally.count:
                raise
            if tally.count < (self.samples or ENDLESS):
                return Ending(tally.count, limit="max_time")
        return Ending(tally.count, limit=self.unit if self.rtol else None)

    def warn_if_short(self, ending: Ending, error: float, what: str = "the sampling") -> None:
        """Tell the user if `what` has ended short of its aim, at the relative error `error`."""
        if ending.limit is None:
            return
        drawn = f"{ending.samples:,} {self.unit}"
        ended = Message(Argument(ending.limit), f" ended {what} after {drawn}")
        if not self.rtol:
            warn(Message(ended, ", fewer than were asked for"))
            return
        if ending.limit == self.unit:
            ended = Message(f"{what} ended at its limit of {self.samples:,} {self.unit}")
        # An error below `rtol` has not counted, because it came from too few samples.
        if self.rtol < error < MEANINGLESS_ERROR:
            reached = f", at a relative error of {error:.2g}"
        else:
            reached = ", too few to tell the size of the error"
        warn(Message(Argument("rtol", self.rtol), " was not met: ", ended, reached))

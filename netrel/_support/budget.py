"""Limits on memory, time and counted work: the one mechanism by which every analysis keeps them.

Inside `Budget.enforced`, every kernel watches the deadline, and a Python loop does so by calling
`check_time`. Memory is handed to kernels as guards, and large arrays are announced by `require`.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from threading import Event
from typing import TypeVar

from netrel._core.base import guard as _guard
from netrel._core.base.guard import DEADLINE, Guard, OutOfTime, OverBudget, OverWork
from netrel._support import checks, machine
from netrel.errors import TooLargeError

_T = TypeVar("_T")

DEFAULT_MEMORY = 2e9  # bytes
AUTO_SECONDS = 60  # that method="auto" takes for its budget, unless max_time is given
GRACE = 0.5  # seconds past max_time, in which an analysis may still get its first figures
# Work is counted in the pairs of states that the frontier engine could join meanwhile. This is the
# speed of a nominal machine, so that no choice of method depends on the real one.
WORK_PER_SECOND = 5e7
_TICKS_PER_WORK = 5  # most kernels report their work in smaller units than the frontier engine

EXCEEDED = (OutOfTime, OverBudget, OverWork)


def now() -> float:
    return _guard.clock()


def time_is_up() -> bool:
    """For work that can stop at any point."""
    return now() > DEADLINE.get()[0]


class Budget:
    """What one call may use. Its clock starts when it is made."""

    def __init__(self, max_memory: float | None = None, max_time: float | None = None) -> None:
        if max_memory is None:
            self.memory = min(DEFAULT_MEMORY, machine.memory() / 2)
        else:
            asked = checks.positive("max_memory", max_memory, infinite=True)
            self.memory = min(asked, 0.9 * machine.memory())
        self.seconds = max_time
        if max_time is not None:
            self.seconds = checks.positive("max_time", max_time, infinite=True)
        self.work = math.inf  # that one kernel may do
        self.threads = 1
        self.deadline = now() + (self.seconds or math.inf)
        self._last_call = self.deadline + GRACE

    @property
    def seconds_left(self) -> float:
        return self.deadline - now()

    def part(self, fraction: float = 1, work: float = math.inf) -> "Budget":
        """The same memory, a share of the time that is left, and no more than some work."""
        part = copy.copy(self)
        part.deadline = min(now() + self.seconds_left * fraction, self.deadline)
        part.work = min(work, self.work)
        return part

    def for_one_method(self) -> "Budget":
        """What auto gives a method that may fail. Only on a slow machine does the clock end it."""
        return self.part(0.85, 0.5 * WORK_PER_SECOND * (self.seconds or math.inf))

    def with_grace(self) -> "Budget":
        """All the time of the whole call and a little more, for work without which it has none."""
        whole = copy.copy(self)
        whole.deadline = self._last_call
        return whole

    def renewed(self) -> "Budget":
        """The same limits with the clock started again, for what a result works out later."""
        again = Budget(self.memory, self.seconds)
        again.threads = self.threads
        return again

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, as while a generator waits for its caller to ask for more."""
        stopped_at = now()
        try:
            yield
        finally:
            pause = now() - stopped_at
            self.deadline += pause
            self._last_call += pause

    def guard(self, share: float = 1) -> Guard:
        return Guard(self.memory * share, self.work * _TICKS_PER_WORK)

    def side_by_side(self, jobs: Sequence[Callable[["Budget"], _T]], size: float) -> list[_T]:
        """The results of independent jobs, on as many threads as the memory has `size` for."""
        threads = int(min(self.threads, len(jobs), self.memory // max(size, 1)))
        if threads < 2:
            return [job(self) for job in jobs]
        deadline, stop = DEADLINE.get()[0], Event()

        def run(job: Callable[["Budget"], _T]) -> _T:
            with until(deadline, stop):
                return job(self)

        with ThreadPoolExecutor(threads, "netrel") as pool:
            try:
                # Each job gets a copy of the caller's context, which says where warnings go.
                futures = [pool.submit(copy_context().run, run, job) for job in jobs]
                return [future.result() for future in futures]
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

    def require(self, size: float) -> None:
        if size > self.memory:
            raise OverBudget(size)

    def enforced(self) -> AbstractContextManager[None]:
        return until(self.deadline)

    @contextmanager
    def limiting(self, what: str, advice: str = "") -> Iterator[None]:
        """Enforce it, and refuse `what` by name if that exceeds it."""
        try:
            with self.enforced():
                yield
        except EXCEEDED as error:
            raise self.refusal(error, what, advice) from None

    def refusal(self, error: Exception, what: str, advice: str = "") -> TooLargeError:
        limit = f"max_time of {self.seconds or math.inf:g} s"
        if isinstance(error, OverBudget):
            limit = f"max_memory of {format_bytes(self.memory)}"
        return TooLargeError(f"{what} would exceed the {limit}. Raise it{advice and ', '}{advice}")


@contextmanager
def until(deadline: float, stop: Event | None = None) -> Iterator[None]:
    """End this thread's work with OutOfTime at a deadline, or when another thread sets `stop`."""
    token = DEADLINE.set((deadline, stop or DEADLINE.get()[1]))
    try:
        yield
    finally:
        DEADLINE.reset(token)


def format_bytes(size: float) -> str:
    if size >= 1e15:
        return f"{size:.0e} bytes"
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.0f} bytes"

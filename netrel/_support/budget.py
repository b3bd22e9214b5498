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
from netrel._support import checks, machine, units
from netrel._support.message_parts import Argument, Message
from netrel._support.units import MemorySize, Time
from netrel.errors import TooLargeError

_T = TypeVar("_T")

DEFAULT_MEMORY = 2e9  # bytes
AUTO_SECONDS = 60  # that method="auto" takes for its budget, unless max_time is given
GRACE = 0.5  # seconds past max_time, in which an analysis may still get its first figures
# Work is counted in the pairs of states that the frontier engine could join meanwhile. This is the
# speed of a nominal machine, so that no choice of method depends on the real one.
WORK_PER_SECOND = 5e7
_TICKS_PER_WORK = 5  # most kernels report their work in smaller units than the frontier engine

_MOST_OF_MACHINE = 0.9  # the largest share of the machine's memory that max_memory can claim
# What method="auto" gives to a method that may fail: a share of the time that is left, and the work
# that the nominal machine does in a share of the whole time.
_TIME_FOR_ONE_METHOD = 0.85
_WORK_FOR_ONE_METHOD = 0.5

# What a kernel or a loop raises when it meets a limit.
EXCEEDED = (OutOfTime, OverBudget, OverWork)


def now() -> float:
    """Return the time in seconds, on the clock by which all deadlines are measured."""
    return _guard.clock()


def time_is_up() -> bool:
    """Return whether this thread's deadline has passed, for work that can stop at any point."""
    deadline, _ = DEADLINE.get()
    return now() > deadline


def seconds_of(max_time: Time | None) -> float | None:
    """Return the argument `max_time` in seconds, which is the unit of a plain number."""
    if max_time is None:
        return None
    return units.positive_time_in(Argument("max_time"), max_time, "second", infinite=True)


def bytes_of(max_memory: MemorySize | None) -> float | None:
    """Return the argument `max_memory` in bytes, which is the unit of a plain number."""
    if max_memory is None:
        return None
    name = Argument("max_memory")
    if isinstance(max_memory, str):
        with checks.naming(name):
            max_memory = units.read_size(max_memory)
    return checks.positive(name, max_memory, infinite=True)


class Budget:
    """The memory, time and work that one call may use. Its clock starts when it is made.

    Attributes
    ----------
    memory
        The limit in bytes.
    seconds
        The time limit of the whole call, or None if there is none.
    deadline
        When the time ends, on the clock of `now`.
    work
        The counted work that one kernel may do.
    threads
        The number of threads that the call may use.
    """

    def __init__(self, max_memory: MemorySize | None = None, max_time: Time | None = None) -> None:
        asked = bytes_of(max_memory)
        if asked is None:
            self.memory = min(DEFAULT_MEMORY, machine.memory() / 2)
        else:
            self.memory = min(asked, _MOST_OF_MACHINE * machine.memory())
        self.seconds = seconds_of(max_time)
        self.work = math.inf
        self.threads = 1
        self.deadline = now() + (self.seconds or math.inf)
        self._last_call = self.deadline + GRACE

    @property
    def seconds_left(self) -> float:
        """The time until the deadline. It is negative once that has passed."""
        return self.deadline - now()

    def part(self, fraction: float = 1, work: float = math.inf) -> "Budget":
        """Return a budget with the same memory, a share of the time left, and at most `work`."""
        part = copy.copy(self)
        part.deadline = min(now() + self.seconds_left * fraction, self.deadline)
        part.work = min(work, self.work)
        return part

    def for_one_method(self) -> "Budget":
        """Return the part that ``method="auto"`` gives to a method that may fail.

        The counted work is meant to end it. Only on a slow machine does the clock do so.
        """
        work = _WORK_FOR_ONE_METHOD * WORK_PER_SECOND * (self.seconds or math.inf)
        return self.part(_TIME_FOR_ONE_METHOD, work)

    def with_grace(self) -> "Budget":
        """Return a budget that ends a little after the whole call's deadline, even for a part.

        It is for work without which the call would have no result at all.
        """
        whole = copy.copy(self)
        whole.deadline = self._last_call
        return whole

    def renewed(self) -> "Budget":
        """Return the same limits with the clock restarted, for what a result works out later."""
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
        """Return a guard that holds a kernel to a share of the memory, and to the limit on work."""
        return Guard(self.memory * share, self.work * _TICKS_PER_WORK)

    def side_by_side(self, jobs: Sequence[Callable[["Budget"], _T]], size: float) -> list[_T]:
        """Run independent jobs, and return their results in order.

        Each job takes `size` bytes, and no more run at once than the memory holds.
        """
        threads = int(min(self.threads, len(jobs), self.memory // max(size, 1)))
        if threads < 2:
            return [job(self) for job in jobs]
        deadline, _ = DEADLINE.get()
        stop = Event()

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
        """Raise `OverBudget` if `size` bytes exceed the memory."""
        if size > self.memory:
            raise OverBudget(size)

    def enforced(self) -> AbstractContextManager[None]:
        """Return a context in which this thread's work ends with `OutOfTime` at the deadline."""
        return until(self.deadline)

    @contextmanager
    def limiting(self, what: str, advice: str = "") -> Iterator[None]:
        """Enforce the budget in a block, and turn an exceeded limit into a `TooLargeError`.

        The message names the work as `what`, and ends with the `advice`.
        """
        try:
            with self.enforced():
                yield
        except EXCEEDED as error:
            raise self.refusal(error, what, advice) from None

    def for_first_samples(self, advice: str = "") -> AbstractContextManager[None]:
        """Return the context in which a sampling is prepared and run.

        It may use the grace to get its first samples, and is refused if it gets none.
        """
        return self.with_grace().limiting("even the first samples", advice)

    def refusal(self, error: Exception, what: str, advice: str = "") -> TooLargeError:
        """Return the error which says that `what` would exceed the limit behind `error`."""
        limit = Message(Argument("max_time"), f" of {self.seconds or math.inf:g} s")
        if isinstance(error, OverBudget):
            limit = Message(Argument("max_memory"), f" of {format_bytes(self.memory)}")
        remedy = Message("Raise it, ", advice) if advice else "Raise it"
        return TooLargeError(Message(what, " would exceed the ", limit), remedy)


@contextmanager
def until(deadline: float, stop: Event | None = None) -> Iterator[None]:
    """End this thread's work with OutOfTime at a deadline, or when another thread sets `stop`."""
    _, outer_stop = DEADLINE.get()
    token = DEADLINE.set((deadline, stop or outer_stop))
    try:
        yield
    finally:
        DEADLINE.reset(token)


def work_of(guard: Guard) -> float:
    """Return the work that a guard has counted, in the unit of a budget's `work`."""
    return guard.work / _TICKS_PER_WORK


def format_bytes(size: float) -> str:
    """Return a size as text, such as "1.5 GB"."""
    if size >= 1e15:
        return f"{size:.0e} bytes"
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.0f} bytes"

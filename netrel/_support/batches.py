"""Runs independent batches of work here, on threads, or on an executor.

The results come in the order of the batches, and a batch depends on nothing but its description.
So the outcome is the same wherever the work is done.
"""

import copy
import itertools
import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Any, Generic, NamedTuple, TypeVar

from netrel._core.base.guard import Guard, OutOfTime, OverBudget
from netrel._support import checks, machine
from netrel._support.budget import Budget, now, until
from netrel._support.progress import counting_bar
from netrel.errors import InputError, NetrelError

_T = TypeVar("_T")
_MOST_WORKERS = 4096
_MOST_MISLAID = 100  # shipments, that are sent again
_PER_SHIPMENT = 16  # batches of some 20 ms each, against the cost of sending a task to a process


class Batch(NamedTuple):
    number: int  # also that of its random stream
    start: int
    size: int


def split(total: int, size: int, first: int | None = None) -> Iterator[Batch]:
    """Batches of a size. From a smaller `first` they grow to it, for an early first result."""
    number, start, step = 0, 0, min(first or size, size)
    while start < total:
        yield Batch(number, start, min(step, total - start))
        number, start, step = number + 1, start + step, min(4 * step, size)


class WorkerPool:
    """The threads or the executor that do the work of one call."""

    def __init__(
        self, workers: int | None, executor: Any, progress: bool = False, *, in_python: bool = False
    ) -> None:
        if in_python and workers is None and executor is None:
            workers = 1  # a user's function holds the GIL, and may not expect threads
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(
                "executor must be one of concurrent.futures, or a Dask Client, "
                f"not {executor!r:.60}"
            )
        self.executor, self.progress = executor, progress
        self.workers = (
            min(checks.whole("workers", workers), _MOST_WORKERS) if workers is not None else None
        )

    @property
    def threads(self) -> int:
        """For work that stays in this process. More than the cores would only wait."""
        return min(self.workers or _MOST_WORKERS, machine.cores())

    def within(self, memory: float, bytes_per_batch: float) -> "WorkerPool":
        """Return this pool with no more threads than the memory holds batches, but at least one."""
        if self.executor is not None:
            return self
        fitting = max(memory // max(bytes_per_batch, 1), 1)
        return WorkerPool(int(min(self.threads, fitting)), None, self.progress)

    def results(
        self,
        task: Callable[[Batch, Guard], _T],
        batches: Iterable[Batch],
        budget: Budget,
        *,
        total: int | None,
        unit: str,
    ) -> Generator[tuple[Batch, _T], None, None]:
        """Each batch with its result. Close it to stop the work. Raises OutOfTime at the deadline.

        The first batch may use the grace of the budget. For an executor the task must be picklable.
        """
        with ExitStack() as stack:
            bar = stack.enter_context(counting_bar(total, unit)) if self.progress else None
            done = stack.enter_context(closing(self._run(task, iter(batches), budget)))
            try:
                for batch, result in done:
                    if bar is not None:
                        bar.update(batch.size)
                    yield batch, result
            except OverBudget as error:
                raise budget.refusal(error, "one batch of the work") from None

    def _run(
        self, task: Callable[[Batch, Guard], _T], batches: Iterator[Batch], budget: Budget
    ) -> Generator[tuple[Batch, _T], None, None]:
        if self.executor is not None:
            yield from self._ship(task, batches, budget)
            return
        first = list(itertools.islice(batches, self.workers or machine.cores()))
        batches = itertools.chain(first, batches)
        if len(first) < 2:
            for batch in batches:
                with _time_for(batch, budget).enforced():
                    result = task(batch, Guard(budget.memory))
                yield batch, result
            return
        with ThreadPoolExecutor(len(first), "netrel") as pool:
            dispatch = _Dispatch(pool, task, budget, budget.memory / len(first))
            yield from dispatch.in_order(([batch] for batch in batches), 4 * len(first))

    def _ship(
        self, task: Callable[[Batch, Guard], _T], batches: Iterator[Batch], budget: Budget
    ) -> Iterator[tuple[Batch, _T]]:
        executor, workers, client = self.executor, self.workers or machine.cores(), None
        try:
            if hasattr(executor, "get_executor"):  # a Dask Client
                _require_open(client := executor)
                workers = self.workers or max(sum(client.nthreads().values()), 1)
                executor = client.get_executor(pure=False)
            sizes = (min(1 + n // workers, _PER_SHIPMENT) for n in itertools.count())
            shipments = itertools.takewhile(
                len, (list(itertools.islice(batches, n)) for n in sizes)
            )
            dispatch = _Dispatch(executor, task, budget, budget.memory, client)
            yield from dispatch.in_order(shipments, 3 * workers)
        except Exception as error:
            if "pickle" in f"{type(error)} {error}".lower():
                raise InputError(
                    f"an executor's processes need a criterion that can be pickled: {error}"
                ) from error
            of_dask = type(error).__module__.startswith(("distributed", "tornado"))
            lost = of_dask or isinstance(error, BrokenExecutor | CancelledError)
            if not (lost or (client is not None and client.status != "running")):
                raise
            cause = str(error) or type(error).__name__
            raise NetrelError(
                f"the executor lost some of the work, so there is no result: {cause}"
            ) from error


def _time_for(batch: Batch, budget: Budget) -> Budget:
    return budget if batch.number else budget.with_grace()


def _require_open(client: Any) -> None:
    if client is not None and client.status in ("closing", "closed"):
        raise BrokenExecutor("the Dask client is closed")


class _Limits(NamedTuple):
    """As they travel with a shipment. It may wait in a queue, so it needs the time of day too."""

    memory: float
    seconds: float
    time_of_day: float
    stop: threading.Event | None


class _Dispatch(Generic[_T]):
    """Keeps shipments of batches under way, and takes them back when the caller has had enough."""

    def __init__(
        self,
        executor: Any,
        task: Callable[[Batch, Guard], _T],
        budget: Budget,
        memory: float,
        client: Any = None,
    ) -> None:
        self.executor, self.task, self.budget, self.memory = executor, task, budget, memory
        self.client, self.clocks_agree, self.mislaid = client, True, 0
        self.stop = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None

    def in_order(self, shipments: Iterator[list[Batch]], ahead: int) -> Iterator[tuple[Batch, _T]]:
        pending: deque[tuple[list[Batch], Future[list[_T]]]] = deque()
        try:
            while True:
                pending.extend(map(self.submit, itertools.islice(shipments, ahead - len(pending))))
                if not pending:
                    return
                shipment, future = pending[0]
                results = self.wait(future, shipment[0])
                yield from zip(shipment, results, strict=False)
                pending.popleft()
                if missing := shipment[len(results) :]:
                    if self.budget.seconds_left < 0.05:
                        raise OutOfTime
                    self.clocks_agree = False  # the worker's may be ahead
                    pending.appendleft(self.submit(missing))
        finally:
            if self.stop is not None:
                self.stop.set()
            for _, future in pending:
                with suppress(Exception):  # an executor that is broken has nothing to take back
                    future.cancel()

    def submit(self, shipment: list[Batch]) -> tuple[list[Batch], Future[list[_T]]]:
        _require_open(self.client)
        seconds = _time_for(shipment[0], self.budget).seconds_left
        end = time.time() + seconds if self.clocks_agree else math.inf
        limits = _Limits(self.memory, seconds, end, self.stop)
        try:
            return shipment, self.executor.submit(_work, self.task, shipment, limits)
        except RuntimeError as error:  # as after a shutdown
            raise BrokenExecutor(error) from error

    def wait(self, future: Future[list[_T]], batch: Batch) -> list[_T]:
        """Past the deadline, what a worker has done is given a moment to come back."""
        while True:
            try:
                return future.result(0.1)  # on Windows, Ctrl-C does not end a wait
            except TimeoutError:
                if future.done():
                    return future.result()
            except (ValueError, TypeError, AttributeError) as error:
                self.mislaid += 1
                if self.mislaid > _MOST_MISLAID or not _mislaid_by_dask(error):
                    raise
                return []
            _require_open(self.client)
            if _time_for(batch, self.budget).seconds_left < -0.2:
                raise OutOfTime


def _mislaid_by_dask(error: Exception) -> bool:
    """If a worker dies just as its result arrives, Dask's executor takes that for an error."""
    return traceback.extract_tb(error.__traceback__)[-1].name == "_cascade_future"


def _work(task: Callable[[Batch, Guard], _T], batches: list[Batch], limits: _Limits) -> list[_T]:
    """The results of as many batches as the time allows."""
    deadline = now() + min(limits.seconds, limits.time_of_day - time.time())
    if limits.stop is None:
        # Dask hands over arrays at any address within its messages, and kernels need them aligned.
        task = copy.deepcopy(task)
    results = []
    with suppress(OutOfTime), until(deadline, limits.stop):
        for batch in batches:
            results.append(task(batch, Guard(limits.memory)))
    return results

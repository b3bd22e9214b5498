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
_GROWTH = 4  # the factor by which each batch is larger than the one before, up to the full size

# A shipment is a list of batches that is submitted to an executor as one job.
_PER_SHIPMENT = 16  # batches of some 20 ms each, against the cost of sending a task to a process
_MOST_MISLAID = 100  # the most shipments that are sent again because Dask has lost their results
# The shipments that are kept under way for each worker. More keep the workers busy while a slow
# shipment is awaited, and waste more work when the caller stops early.
_AHEAD_PER_THREAD = 4
_AHEAD_PER_EXECUTOR_WORKER = 3

_POLL_SECONDS = 0.1  # a wait is cut into pieces, since on Windows Ctrl-C does not end a wait
_LEAST_SECONDS_TO_RESEND = 0.05  # with less time left, unfinished batches are not sent again
_SECONDS_TO_RETURN = 0.2  # past the deadline, in which a worker's results may still arrive


class Batch(NamedTuple):
    """One piece of a job: `size` items, such as trials, from the item `start` on."""

    number: int  # from 0; it also selects the batch's random stream
    start: int
    size: int


def split(total: int, size: int, first: int | None = None) -> Iterator[Batch]:
    """Yield the batches that cover `total` items, with `size` items each.

    If `first` is smaller, the batches start at that size and grow, so that a first result is early.
    """
    number = 0
    start = 0
    step = min(first or size, size)
    while start < total:
        yield Batch(number, start, min(step, total - start))
        number += 1
        start += step
        step = min(_GROWTH * step, size)


class WorkerPool:
    """The threads or the executor that do the work of one call.

    The arguments are those of the public analyses. `in_python` says that the work calls a user's
    Python function, and then the default is one thread.
    """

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
        self.executor = executor
        self.progress = progress
        self.workers: int | None = None
        if workers is not None:
            self.workers = min(checks.whole("workers", workers), _MOST_WORKERS)

    @property
    def threads(self) -> int:
        """The number of threads for work in this process. More than the cores would only wait."""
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
        """Run `task` on each batch, and yield the batches in order, each with its result.

        Close the generator to stop the work. It raises `OutOfTime` at the deadline, but the first
        batch may use the grace of the budget. For an executor the task must be picklable. `total`
        and `unit` are for the progress bar.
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
        """Run the batches on the executor, or else on threads, or in this thread if one will do."""
        if self.executor is not None:
            yield from self._ship(task, batches, budget)
            return
        first_batches = list(itertools.islice(batches, self.workers or machine.cores()))
        threads = len(first_batches)  # no more than there are batches
        batches = itertools.chain(first_batches, batches)
        if threads < 2:
            for batch in batches:
                with _time_for(batch, budget).enforced():
                    result = task(batch, Guard(budget.memory))
                yield batch, result
            return
        with ThreadPoolExecutor(threads, "netrel") as pool:
            dispatch = _Dispatch(pool, task, budget, budget.memory / threads)
            shipments = ([batch] for batch in batches)
            yield from dispatch.in_order(shipments, _AHEAD_PER_THREAD * threads)

    def _ship(
        self, task: Callable[[Batch, Guard], _T], batches: Iterator[Batch], budget: Budget
    ) -> Iterator[tuple[Batch, _T]]:
        """Run the batches on the user's executor, and turn its failures into netrel's errors."""
        executor = self.executor
        workers = self.workers or machine.cores()
        client = None
        try:
            if hasattr(executor, "get_executor"):  # a Dask Client
                client = executor
                _require_open(client)
                workers = self.workers or max(sum(client.nthreads().values()), 1)
                executor = client.get_executor(pure=False)
            dispatch = _Dispatch(executor, task, budget, budget.memory, client)
            shipments = _growing_shipments(batches, workers)
            yield from dispatch.in_order(shipments, _AHEAD_PER_EXECUTOR_WORKER * workers)
        except Exception as error:
            if "pickle" in f"{type(error)} {error}".lower():
                raise InputError(
                    f"an executor's processes need a criterion that can be pickled: {error}"
                ) from error
            if not _is_lost_work(error, client):
                raise
            cause = str(error) or type(error).__name__
            raise NetrelError(
                f"the executor lost some of the work, so there is no result: {cause}"
            ) from error


def _growing_shipments(batches: Iterator[Batch], workers: int) -> Iterator[list[Batch]]:
    """Group batches into shipments: first one batch for each worker, then two, and so on."""
    for number in itertools.count():
        size = min(1 + number // workers, _PER_SHIPMENT)
        shipment = list(itertools.islice(batches, size))
        if not shipment:
            return
        yield shipment


def _is_lost_work(error: Exception, client: Any) -> bool:
    """Return whether an error comes from a failure of the executor, and not from the task."""
    raised_by_dask = type(error).__module__.startswith(("distributed", "tornado"))
    if raised_by_dask or isinstance(error, BrokenExecutor | CancelledError):
        return True
    return client is not None and client.status != "running"


def _time_for(batch: Batch, budget: Budget) -> Budget:
    """Return the budget of a batch. The first may use the grace, so that there is some result."""
    return budget if batch.number else budget.with_grace()


def _require_open(client: Any) -> None:
    """Raise `BrokenExecutor` if there is a Dask client, and it is closed."""
    if client is not None and client.status in ("closing", "closed"):
        raise BrokenExecutor("the Dask client is closed")


class _ShipmentLimits(NamedTuple):
    """The limits that travel to a worker with a shipment.

    Attributes
    ----------
    memory
        The bytes that each batch may use.
    seconds
        The time that was left when the shipment was sent.
    time_of_day
        The deadline by `time.time`. It is needed too, since the shipment may wait in a queue.
    stop
        The event that calls the work off. Only threads of this process have one.
    """

    memory: float
    seconds: float
    time_of_day: float
    stop: threading.Event | None


class _Dispatch(Generic[_T]):
    """Keeps shipments of batches under way, and cancels them when the caller has had enough.

    Attributes
    ----------
    memory
        The bytes that each batch may use.
    client
        The Dask client behind `executor`, or None.
    clocks_agree
        Whether the workers are trusted to have the same time of day as this process.
    mislaid
        The number of shipments whose results Dask has lost.
    stop
        The event that calls off running work, if the executor consists of threads.
    """

    def __init__(
        self,
        executor: Any,
        task: Callable[[Batch, Guard], _T],
        budget: Budget,
        memory: float,
        client: Any = None,
    ) -> None:
        self.executor = executor
        self.task = task
        self.budget = budget
        self.memory = memory
        self.client = client
        self.clocks_agree = True
        self.mislaid = 0
        self.stop = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None

    def in_order(self, shipments: Iterator[list[Batch]], ahead: int) -> Iterator[tuple[Batch, _T]]:
        """Yield each batch with its result, in order, with `ahead` shipments kept under way.

        If a shipment comes back incomplete although time is left, its rest is sent again.
        """
        pending: deque[tuple[list[Batch], Future[list[_T]]]] = deque()
        try:
            while True:
                room = ahead - len(pending)
                pending.extend(map(self.submit, itertools.islice(shipments, room)))
                if not pending:
                    return
                shipment, future = pending[0]
                results = self.wait(future, shipment[0])
                yield from zip(shipment, results, strict=False)
                pending.popleft()
                missing = shipment[len(results) :]
                if missing:
                    if self.budget.seconds_left < _LEAST_SECONDS_TO_RESEND:
                        raise OutOfTime
                    self.clocks_agree = False  # the worker's clock may be ahead
                    pending.appendleft(self.submit(missing))
        finally:
            if self.stop is not None:
                self.stop.set()
            for _, future in pending:
                with suppress(Exception):  # an executor that is broken has nothing to take back
                    future.cancel()

    def submit(self, shipment: list[Batch]) -> tuple[list[Batch], Future[list[_T]]]:
        """Send a shipment to the executor, and return it with the future of its results."""
        _require_open(self.client)
        seconds = _time_for(shipment[0], self.budget).seconds_left
        end = time.time() + seconds if self.clocks_agree else math.inf
        limits = _ShipmentLimits(self.memory, seconds, time_of_day=end, stop=self.stop)
        try:
            return shipment, self.executor.submit(_work, self.task, shipment, limits)
        except RuntimeError as error:  # as after a shutdown
            raise BrokenExecutor(error) from error

    def wait(self, future: Future[list[_T]], batch: Batch) -> list[_T]:
        """Return the results of the shipment that starts with `batch`, or none if Dask lost them.

        Past the deadline, what a worker has done is given a moment to come back.
        """
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.done():
                    return future.result()
            except (ValueError, TypeError, AttributeError) as error:
                self.mislaid += 1
                if self.mislaid > _MOST_MISLAID or not _mislaid_by_dask(error):
                    raise
                return []
            _require_open(self.client)
            if _time_for(batch, self.budget).seconds_left < -_SECONDS_TO_RETURN:
                raise OutOfTime


def _mislaid_by_dask(error: Exception) -> bool:
    """Return whether an error only means that Dask has lost a result.

    If a worker dies just as its result arrives, Dask's executor takes that for an error.
    """
    return traceback.extract_tb(error.__traceback__)[-1].name == "_cascade_future"


def _work(
    task: Callable[[Batch, Guard], _T], batches: list[Batch], limits: _ShipmentLimits
) -> list[_T]:
    """Run a shipment on a worker, and return the results of as many batches as the time allows."""
    deadline = now() + min(limits.seconds, limits.time_of_day - time.time())
    if limits.stop is None:
        # Dask hands over arrays at any address within its messages, and kernels need them aligned.
        task = copy.deepcopy(task)
    results = []
    with suppress(OutOfTime), until(deadline, limits.stop):
        for batch in batches:
            results.append(task(batch, Guard(limits.memory)))
    return results

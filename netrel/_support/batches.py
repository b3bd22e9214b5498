"""Runs independent batches of work here, on threads, or on an executor.

The results come in the order of the batches, and a batch depends on nothing but its description.
So the outcome is the same wherever the work is done.
"""

import copy
import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, NamedTuple, TypeVar

from netrel._core.base.guard import Guard, OutOfTime, OverBudget
from netrel._support import checks
from netrel._support.budget import Budget
from netrel.errors import InputError, NetrelError, TooLargeError

_T = TypeVar("_T")
_MOST_WORKERS = 4096
_PER_SHIPMENT = 16  # batches of some 20 ms each, against the cost of sending a task to a process


class Batch(NamedTuple):
    number: int  # also that of its random stream
    start: int
    size: int


def split(total: int, size: int) -> Iterator[Batch]:
    for number, start in enumerate(range(0, total, size)):
        yield Batch(number, start, min(size, total - start))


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

        For an executor the task must be picklable.
        """
        with ExitStack() as stack:
            bar = stack.enter_context(_bar(total, unit)) if self.progress else None
            done = stack.enter_context(closing(self._run(task, iter(batches), budget)))
            for batch, result in _within_memory(done):
                if bar is not None:
                    bar.update(batch.size)
                yield batch, result
                if time.monotonic() > budget.deadline and batch.start + batch.size != total:
                    raise OutOfTime

    def _run(
        self, task: Callable[[Batch, Guard], _T], batches: Iterator[Batch], budget: Budget
    ) -> Generator[tuple[Batch, _T], None, None]:
        if self.executor is not None:
            yield from self._ship(task, batches, budget)
            return
        first = list(itertools.islice(batches, self.workers or _cores()))
        batches = itertools.chain(first, batches)
        if len(first) < 2:
            yield from ((b, task(b, Guard(budget.memory, budget.deadline))) for b in batches)
            return
        stop = threading.Event()
        with ThreadPoolExecutor(len(first), "netrel") as pool:
            try:
                yield from _in_order(
                    lambda batch: pool.submit(_work, task, [batch], budget.memory, stop),
                    batches,
                    4 * len(first),
                    budget.deadline,
                )
            finally:
                stop.set()

    def _ship(
        self, task: Callable[[Batch, Guard], _T], batches: Iterator[Batch], budget: Budget
    ) -> Iterator[tuple[Batch, _T]]:
        executor, workers = self.executor, self.workers or _cores()
        if hasattr(executor, "get_executor"):  # a Dask Client
            workers = self.workers or max(sum(executor.nthreads().values()), 1)
            executor = executor.get_executor(pure=False)
        work = _work if isinstance(executor, ThreadPoolExecutor) else _work_on_a_copy
        shipments = iter(lambda: list(itertools.islice(batches, _PER_SHIPMENT)), [])
        try:
            yield from _in_order(
                lambda shipment: executor.submit(work, task, shipment, budget.memory),
                shipments,
                3 * workers,
                budget.deadline,
            )
        except Exception as error:
            of_dask = type(error).__module__.startswith("distributed")
            if not (of_dask or isinstance(error, BrokenExecutor | CancelledError)):
                raise
            raise NetrelError(
                f"the executor lost some of the work, so there is no result: {error!r}"
            ) from error


def _within_memory(results: Iterator[_T]) -> Iterator[_T]:
    try:
        yield from results
    except OverBudget:
        raise TooLargeError(
            "one batch of the work exceeds max_memory. Raise it if the machine allows"
        ) from None


def _work(
    task: Callable[[Batch, Guard], _T],
    batches: Sequence[Batch],
    memory: float,
    stop: threading.Event | None = None,
) -> list[tuple[Batch, _T]]:
    return [(batch, task(batch, Guard(memory, stop=stop))) for batch in batches]


def _work_on_a_copy(
    task: Callable[[Batch, Guard], _T], batches: Sequence[Batch], memory: float
) -> list[tuple[Batch, _T]]:
    """Dask hands over arrays at any address within its messages, and kernels need them aligned."""
    return _work(copy.deepcopy(task), batches, memory)


def _in_order(
    submit: Callable[[Any], Future[list[_T]]], jobs: Iterator[Any], ahead: int, deadline: float
) -> Iterator[_T]:
    """Keep `ahead` jobs under way, and take them back when the caller has had enough."""
    pending: deque[Future[list[_T]]] = deque()
    try:
        while True:
            pending.extend(map(submit, itertools.islice(jobs, ahead - len(pending))))
            if not pending:
                return
            yield from _wait(pending[0], deadline)
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _wait(future: Future[_T], deadline: float) -> _T:
    while True:
        try:
            return future.result(0.2)  # on Windows, Ctrl-C does not end a wait
        except TimeoutError:
            if future.done():
                return future.result()
            if time.monotonic() > deadline:
                raise OutOfTime from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _bar(total: int | None, unit: str) -> Any:
    from tqdm import tqdm

    # With disable=None it shows only at a terminal.
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=1, leave=False, disable=None)

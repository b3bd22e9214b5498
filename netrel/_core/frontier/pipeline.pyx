"""Hands the engine the chunks of a join in their order, while other threads work ahead.

Only the engine's own thread numbers the new states and adds their weights, always in the same
order. So the result has the same bits for any number of threads.

The chunks pass through a ring buffer without locks. `pipeline.pxd` explains its counters.
"""

cimport cython

from netrel._core.frontier.pairing cimport make_chunk
from netrel._core.planning.thresholds cimport Threshold

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from netrel._core.planning.thresholds import THRESHOLDS

cdef Threshold WORTH_SHARING = THRESHOLDS["shared join"]


@cython.final
cdef class Pipeline:
    """The threads that combine the pairs of a join, and the ring of chunks that they fill.

    `combiners` has one combiner for each thread, the engine's first. Call `close` to end the
    threads.
    """

    def __init__(self, Pairing pairing, list combiners, Guard guard):
        self.pairing = pairing
        self.guard = guard
        self.futures = []
        self.main_combiner = combiners[0]
        self.workers = combiners[1:]

    def close(self):
        """Stop the other threads, and wait for them to end."""
        self.stopped.value.store(1)
        if self.executor is not None:
            self.executor.shutdown()

    cdef int begin(self) except -1 nogil:
        """Start on the pairing's current join, with the other threads if it has enough chunks."""
        cdef int words = self.pairing.join.result.words
        cdef int place
        self.chunk_count = self.pairing.chunk_ends.size()
        self.main_combiner.algebra.begin(&self.pairing.join)
        self.is_shared = False
        if WORTH_SHARING.is_reached(self.chunk_count):
            with gil:
                self.is_shared = len(self.workers) > 0
        for place in range(RING_SIZE if self.is_shared else 1):
            if self.words[place] < words:
                make_chunk(self.chunks + place, words, self.guard)
                self.words[place] = words
        if self.is_shared:
            with gil:
                start_workers(self)
        return 0

    cdef Chunk* take(self, size_t number) except NULL nogil:
        """Return chunk `number` once it is ready, and free the place of the one before.

        While it waits, the engine's thread works ahead like the others.
        """
        if not self.is_shared:
            self.main_combiner.fill(self.chunks, number)
            return self.chunks
        self.consumed.value.store(number)
        while self.ready[number % RING_SIZE].value.load() != number + 1:
            if self.stopped.value.load():
                self.end()  # raises what another thread has raised
            if not work_ahead(self, self.main_combiner):
                yield_thread()
        return self.chunks + number % RING_SIZE

    cdef int end(self) except -1 nogil:
        """Finish the current join, and raise any error of another thread."""
        if self.is_shared:
            with gil:
                self.wait()
        return 0

    cdef int start(self, list jobs) except -1:
        """Start each of the functions `jobs` on another thread."""
        if self.executor is None and jobs:
            self.executor = ThreadPoolExecutor(len(self.workers), thread_name_prefix="netrel")
        self.futures = [self.executor.submit(job) for job in jobs]
        return 0

    cdef int wait(self) except -1:
        """Wait for the jobs that have begun and raise their errors. Cancel the other jobs."""
        for future in self.futures:
            if not future.cancel():
                future.result()
        return 0

    def run_worker(self, Combiner combiner):
        """Fill chunks until all are claimed. This is the job of each other thread."""
        try:
            with nogil:
                combiner.algebra.begin(&self.pairing.join)
                while self.claimed.value.load() < self.chunk_count:
                    if self.stopped.value.load():
                        break
                    if not work_ahead(self, combiner):
                        yield_thread()
        except BaseException:
            self.stopped.value.store(1)
            raise


cdef int start_workers(Pipeline self) except -1:
    """Reset the ring's counters, and set the other threads to work on the current join."""
    cdef int place
    for place in range(RING_SIZE):
        self.ready[place].value.store(0)
    self.claimed.value.store(0)
    self.consumed.value.store(0)
    return self.start([partial(self.run_worker, combiner) for combiner in self.workers])


cdef bint work_ahead(Pipeline self, Combiner combiner) except -1 nogil:
    """Claim and fill the next chunk, unless another thread claims it first.

    Return False if no chunk is left, or if the ring has no free place for it.
    """
    cdef size_t number = self.claimed.value.load()
    if number >= min(self.chunk_count, self.consumed.value.load() + RING_SIZE):
        return False
    if self.claimed.value.compare_exchange_strong(number, number + 1):
        combiner.fill(self.chunks + number % RING_SIZE, number)
        self.ready[number % RING_SIZE].value.store(number + 1)
    return True

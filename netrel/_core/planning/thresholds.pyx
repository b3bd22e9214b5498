"""The sizes at which the planner and the engine change their way of working."""

cimport cython


@cython.final
cdef class Threshold:
    """A size from which on the engine takes another path, with a count of how often it did."""

    def __cinit__(self, double size):
        self.size = size
        self.reached_count.store(0)

    @property
    def times_reached(self):
        """The number of times that `is_reached` has said yes."""
        return self.reached_count.load()

    cdef bint is_reached(self, double size) noexcept nogil:
        """Return whether `size` is at least the threshold, and count it if so."""
        if size < self.size:
            return False
        self.reached_count.fetch_add(1)
        return True


# A size reaches a threshold if it is at least as large. So a path for sizes above a round number
# has a threshold just over that number.
THRESHOLDS = {
    # The estimated states of a table. A smaller one gains less by detaching a link than the two
    # further joins cost.
    "detaching": Threshold(24.001),
    # The states of a join's result. Up to here, copying them is cheaper than handing over buffers.
    "large table": Threshold(1025),
    # The states of a table. A smaller one costs too little to risk a wrong forecast of the work.
    "forecast of work": Threshold((1 << 14) + 1),
    # The states of a table, for the forecast of the memory.
    "forecast of memory": Threshold((1 << 20) + 1),
    # The states of a join's large operand, which then no longer fits the cache.
    "shards": Threshold(24000),
    # The chunks of a join. With fewer, waking another thread costs more than it saves.
    "shared join": Threshold(24),
    # The pairs of a join that the tape may leave out, to be made again in each replay. A smaller
    # join is recorded however full the tape is.
    "gap": Threshold(2000),
    # The share of the tape's memory. The rest is kept for the keys of gaps, and for small joins.
    "full tape": Threshold(0.75),
    # The rest are the sizes of the pieces into which a join is cut. Only their `size` is read.
    # The states of the large operand for each shard.
    "states in a shard": Threshold(2048),
    # The chunks that a round of a sharded join takes, if the memory allows.
    "chunks in a round": Threshold(64),
    # The states in a batch of the large operand, and the rows in a chunk. The buffers set the
    # largest sizes that these can have, and a larger value has no effect.
    "states in a batch": Threshold(256),
    "rows in a chunk": Threshold(512),
}

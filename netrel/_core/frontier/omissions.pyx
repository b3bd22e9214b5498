"""The joins that a tape leaves out, to be made again in every replay.

A join has a term for each pair of states. The keys of its two tables take far less memory. So a
tape that is nearly full keeps only those keys, and trades time in each replay for memory.
"""

cimport cython
from libc.string cimport memcpy

from netrel._core.base.types cimport u64
from netrel._core.frontier.pairing cimport PairBlock
from netrel._core.planning.thresholds cimport Threshold
from netrel._core.tape.tape cimport TapePosition

from netrel._core.planning.thresholds import THRESHOLDS

cdef double BYTES_PER_PAIR = 12  # of a term, its share of a run, and the room that both grow into
cdef Threshold WORTH_OMITTING = THRESHOLDS["gap"]
cdef Threshold FULL_TAPE = THRESHOLDS["full tape"]


@cython.final
cdef class Omissions:
    """The list of the joins that one tape has left out. `guard` is the tape's guard."""

    def __init__(self, Guard guard):
        self.guard = guard

    cdef bint omit(self, Tape tape, i32 step, Pairing pairing) except -1 nogil:
        """Leave a gap for the current join if the tape has no room, and return whether it did.

        A small join is recorded however full the tape is.
        """
        cdef double pairs = 0
        cdef PairBlock block
        for block in pairing.blocks:
            pairs += block.count * (block.last - block.first)
        cdef double fullness = (self.guard.used + BYTES_PER_PAIR * pairs) / self.guard.limit
        if not (FULL_TAPE.is_reached(fullness) and WORTH_OMITTING.is_reached(pairs)):
            return False
        self.joins.push_back(
            Omission(step, <u32>tape.value_count, pairing.large[0], pairing.small[0])
        )
        copy_keys(&self.joins.back().large, self.guard)
        copy_keys(&self.joins.back().small, self.guard)
        tape.gaps.push_back(TapePosition(tape.run_count, tape.term_count))
        return True


cdef int copy_keys(StateTable* table, Guard guard) except -1 nogil:
    """Make a shallow copy of a table independent: give it its own keys, and no weights."""
    cdef size_t size = table.count * table.layout.words * sizeof(u64)
    table.keys = <u64*>memcpy(guard.resize(NULL, size), table.keys, size)
    table.weights = NULL
    return 0

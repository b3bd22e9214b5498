"""The tape: a recorded sum of products that can be replayed on any kind of weight.

A method such as the frontier engine records once how the weights of the elements combine into the
weights of the working and of the failing states. `replay.pyx` then evaluates the tape, and
differentiates it in reverse mode. `tape.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.guard import OverBudget

# An array grows by a quarter, which wastes little of a large tape's memory, and by this many more
# entries, which spares a small tape many reallocations.
cdef size_t SPARE_RUNS = 64
cdef size_t SPARE_TERMS = 1024


@cython.final
cdef class Tape:
    """A list of multiply-and-add steps that computes the weights of working and of failing.

    Every product in the result holds exactly one weight of each variable, except on a tape of
    `Detours`. The derivative by a weight is therefore a conditional probability, reached without
    subtraction, and polynomial weights count every state of the network once.
    """

    def __cinit__(self, int variable_count, Guard guard):
        self.guard = guard
        self.variable_count = variable_count
        self.value_count = weight_value(variable_count, False)
        self.works = self.new_values(1)
        self.fails = self.new_values(1)

    @property
    def nbytes(self):
        """The bytes that the tape holds, including what is kept to recompute its gaps."""
        if self.gaps.size():
            return self.guard.used
        return self.term_room * sizeof(Term) + self.run_room * sizeof(Run)

    @property
    def gap_count(self):
        """The number of places where terms were left out, to be recomputed in each replay."""
        return self.gaps.size()

    cdef u32 new_values(self, size_t count) except 0 nogil:
        """Reserve `count` consecutive values, and return the number of the first.

        Raises OverBudget if the numbers would no longer fit 32 bits.
        """
        if (self.value_count + count) >> 32:
            with gil:
                raise OverBudget((self.value_count + count) * sizeof(double))
        self.value_count += count
        return <u32>(self.value_count - count)

    cdef Term* new_run(self, u32 factor, u32 length) except NULL nogil:
        """Append a run of `length` terms, and return them for the caller to fill in.

        The next call may move the terms, so the pointer is only valid until then.
        """
        cdef size_t room
        if self.run_count == self.run_room:
            room = SPARE_RUNS + self.run_count + self.run_count // 4
            self.runs = <Run*>self.guard.resize(self.runs, room * sizeof(Run))
            self.run_room = room
        if self.term_count + length > self.term_room:
            room = SPARE_TERMS + length + self.term_count + self.term_count // 4
            self.terms = <Term*>self.guard.resize(self.terms, room * sizeof(Term))
            self.term_room = room
        self.runs[self.run_count] = Run(factor, length)
        self.run_count += 1
        self.term_count += length
        return self.terms + self.term_count - length


cdef class Pass:
    """The interface of a sweep over a tape's terms, forward or backward."""

    cdef int run(self, Tape tape, TapePosition start, TapePosition stop) except -1 nogil:
        raise NotImplementedError


cdef class Recomputer:
    """The interface of whatever supplies the terms that a tape has left out."""

    cdef int fill(self, size_t gap, Pass tape_pass) except -1 nogil:
        raise NotImplementedError

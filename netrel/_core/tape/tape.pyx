"""A recorded computation: a sum of products that can be replayed on any kind of weight."""

cimport cython

from netrel._core.base.guard import OverBudget


@cython.final
cdef class Tape:
    """Every product in the result holds exactly one weight of each variable.

    The derivative by a weight is therefore a conditional probability, reached without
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
        if self.gaps.size():
            return self.guard.used
        return self.term_room * sizeof(Term) + self.run_room * sizeof(Run)

    @property
    def gap_count(self):
        return self.gaps.size()

    cdef u32 new_values(self, size_t count) except 0 nogil:
        if (self.value_count + count) >> 32:
            with gil:
                raise OverBudget((self.value_count + count) * sizeof(double))
        self.value_count += count
        return <u32>(self.value_count - count)

    cdef Term* new_run(self, u32 factor, u32 length) except NULL nogil:
        cdef size_t room
        if self.run_count == self.run_room:
            room = 64 + self.run_count + self.run_count // 4
            self.runs = <Run*>self.guard.resize(self.runs, room * sizeof(Run))
            self.run_room = room
        if self.term_count + length > self.term_room:
            room = 1024 + length + self.term_count + self.term_count // 4
            self.terms = <Term*>self.guard.resize(self.terms, room * sizeof(Term))
            self.term_room = room
        self.runs[self.run_count] = Run(factor, length)
        self.run_count += 1
        self.term_count += length
        return self.terms + self.term_count - length


cdef class Pass:
    cdef int run(self, Tape tape, Gap start, Gap stop) except -1 nogil:
        raise NotImplementedError


cdef class Recomputer:
    cdef int fill(self, size_t gap, Pass through) except -1 nogil:
        raise NotImplementedError

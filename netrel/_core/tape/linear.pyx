"""The part of a tape's chance to fail that is linear in the down weights of some variables.

With probes for those, that is a weighted sum over the nodes. The new tape gives it in plain
numbers, and lacks all terms that it does not need.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport u8, u32
from netrel._core.tape.tape cimport Run, Tape, Term, weight_value

cdef enum:  # the parts of a value, as bits
    CONSTANT = 1
    LINEAR = 2


def linear_part(Tape tape, const u8[::1] chosen, Guard guard):
    """It is the new tape's `fails`. The tape must have no gaps."""
    cdef Linearisation work = Linearisation(tape, chosen, guard)
    with nogil:
        work.find_parts()
        work.find_needs()
        work.write()
    return work.result


cdef inline u8 of_product(u8 one, u8 other) noexcept nogil:
    return (one if other & CONSTANT else 0) | (LINEAR if other & LINEAR and one & CONSTANT else 0)


cdef inline u8 needed_of(u8 needs, u8 other) noexcept nogil:
    """The parts of one factor that give the needed ones of a product, with the other's parts."""
    return (needs if other & CONSTANT else 0) | (CONSTANT if other & needs & LINEAR else 0)


@cython.final
cdef class Linearisation:
    cdef Tape tape, result
    cdef vector[u8] parts, needs  # per value: those that it has, and those that count
    cdef vector[u32] places  # of its first needed part on the new tape
    cdef vector[Term] terms
    cdef size_t inputs

    def __init__(self, Tape tape, const u8[::1] chosen, Guard guard):
        cdef int variable
        self.tape, self.result = tape, Tape(tape.variable_count, guard)
        self.inputs = weight_value(tape.variable_count, False)
        self.parts.assign(self.inputs, CONSTANT)
        self.parts.resize(tape.value_count)
        for variable in range(tape.variable_count):
            if chosen[variable]:
                self.parts[weight_value(variable, True)] = LINEAR

    cdef int find_parts(self) except -1 nogil:
        cdef const Term* terms = self.tape.terms
        cdef u8* parts = self.parts.data()
        cdef size_t number, i
        cdef Run run
        for number in range(self.tape.run_count):
            run = self.tape.runs[number]
            for i in range(run.length):
                parts[terms[i].target] |= of_product(parts[terms[i].source], parts[run.factor])
            terms += run.length
            tick(self.result.guard, run.length)
        return 0

    cdef int find_needs(self) except -1 nogil:
        cdef const Term* terms = self.tape.terms + self.tape.term_count
        cdef const u8* parts = self.parts.data()
        cdef size_t number, i
        cdef u8 wanted
        cdef Run run
        cdef u32 source
        self.needs.assign(self.tape.value_count, 0)
        self.needs[self.tape.fails] = parts[self.tape.fails] & LINEAR
        for number in range(self.tape.run_count):
            run = self.tape.runs[self.tape.run_count - 1 - number]
            terms -= run.length
            for i in range(run.length):
                source, wanted = terms[i].source, self.needs[terms[i].target]
                self.needs[source] |= parts[source] & needed_of(wanted, parts[run.factor])
                self.needs[run.factor] |= parts[run.factor] & needed_of(wanted, parts[source])
            tick(self.result.guard, run.length)
        return 0

    cdef inline u32 place(self, u32 value, u8 part) noexcept nogil:
        return self.places[value] + (part == LINEAR and self.needs[value] == CONSTANT | LINEAR)

    cdef int write(self) except -1 nogil:
        cdef const Term* terms = self.tape.terms
        cdef size_t value, number
        cdef Run run
        for value in range(self.tape.value_count):
            self.places.push_back(<u32>value)
            if value >= self.inputs and self.needs[value]:
                self.places[value] = self.result.new_values(1 + (self.needs[value] > LINEAR))
        if self.needs[self.tape.fails]:
            self.result.fails = self.place(self.tape.fails, LINEAR)
        for number in range(self.tape.run_count):
            run = self.tape.runs[number]
            if self.needs[run.factor] & CONSTANT:
                self.gather(terms, run.length, CONSTANT, CONSTANT)
                self.gather(terms, run.length, LINEAR, LINEAR)
                self.flush(self.place(run.factor, CONSTANT))
            if self.needs[run.factor] & LINEAR:
                self.gather(terms, run.length, CONSTANT, LINEAR)
                self.flush(self.place(run.factor, LINEAR))
            terms += run.length
            tick(self.result.guard, 2 * run.length)
        return 0

    cdef int gather(self, const Term* terms, u32 count, u8 source, u8 target) except -1 nogil:
        cdef u32 i
        for i in range(count):
            if self.needs[terms[i].target] & target and self.needs[terms[i].source] & source:
                self.terms.push_back(
                    Term(self.place(terms[i].source, source), self.place(terms[i].target, target))
                )
        return 0

    cdef inline int flush(self, u32 factor) except -1 nogil:
        cdef Term* room
        cdef size_t i
        if not self.terms.empty():
            room = self.result.new_run(factor, <u32>self.terms.size())
            for i in range(self.terms.size()):
                room[i] = self.terms[i]
            self.terms.clear()
        return 0

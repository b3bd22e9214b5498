"""Extracts the part of a tape's weight of failing that is linear in some down weights.

If the chosen variables are probes, that part is a weighted sum over the nodes. The new tape gives
it in plain numbers, and lacks all terms that it does not need.

Each value is a polynomial in the chosen down weights, of which only the constant part and the
linear part matter. A forward sweep finds which parts each value has, a backward sweep finds which
of them the result needs, and a third sweep writes the terms for those.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport u8, u32
from netrel._core.tape.tape cimport Run, Tape, Term, weight_value

cdef enum:  # the parts of a value, as bits
    CONSTANT = 1
    LINEAR = 2
    BOTH_PARTS = CONSTANT | LINEAR


def linear_part(Tape tape, const u8[::1] chosen, Guard guard):
    """Return a new tape whose `fails` is the linear part of the `fails` of `tape`.

    `chosen` flags the variables in whose down weights the part is linear. `tape` must have no gaps.
    """
    cdef Linearisation linearisation = Linearisation(tape, chosen, guard)
    with nogil:
        linearisation.find_parts()
        linearisation.find_needs()
        linearisation.write()
    return linearisation.result


cdef inline u8 parts_of_product(u8 a, u8 b) noexcept nogil:
    """Return the parts of a product whose factors have the parts `a` and `b`."""
    return (a if b & CONSTANT else 0) | (LINEAR if b & LINEAR and a & CONSTANT else 0)


cdef inline u8 needed_parts(u8 needs, u8 other) noexcept nogil:
    """Return the parts of a factor that contribute to the parts `needs` of a product.

    `other` holds the parts that the other factor has.
    """
    return (needs if other & CONSTANT else 0) | (CONSTANT if other & needs & LINEAR else 0)


@cython.final
cdef class Linearisation:
    """The state of the three sweeps by which `linear_part` writes its new tape."""

    cdef Tape tape  # the old tape
    cdef Tape result  # the new tape
    cdef vector[u8] parts  # per value: the parts that it has
    cdef vector[u8] needs  # per value: the parts that the result needs
    cdef vector[u32] new_numbers  # per value: that of its first needed part on the new tape
    cdef vector[Term] terms  # those of the new run that is being gathered
    cdef size_t inputs  # the number of input values: the constant one and the weights

    def __init__(self, Tape tape, const u8[::1] chosen, Guard guard):
        cdef int variable
        self.tape = tape
        self.result = Tape(tape.variable_count, guard)
        self.inputs = weight_value(tape.variable_count, False)
        self.parts.assign(self.inputs, CONSTANT)
        self.parts.resize(tape.value_count)
        for variable in range(tape.variable_count):
            if chosen[variable]:
                self.parts[weight_value(variable, True)] = LINEAR

    cdef int find_parts(self) except -1 nogil:
        """Fill in `parts`, by a forward sweep."""
        cdef const Term* terms = self.tape.terms
        cdef u8* parts = self.parts.data()
        cdef size_t number, i
        cdef Run run
        cdef Term term
        for number in range(self.tape.run_count):
            run = self.tape.runs[number]
            for i in range(run.length):
                term = terms[i]
                parts[term.target] |= parts_of_product(parts[term.source], parts[run.factor])
            terms += run.length
            tick(self.result.guard, run.length)
        return 0

    cdef int find_needs(self) except -1 nogil:
        """Fill in `needs`, by a backward sweep from the linear part of `fails`."""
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
                source = terms[i].source
                wanted = self.needs[terms[i].target]
                self.needs[source] |= parts[source] & needed_parts(wanted, parts[run.factor])
                self.needs[run.factor] |= parts[run.factor] & needed_parts(wanted, parts[source])
            tick(self.result.guard, run.length)
        return 0

    cdef inline u32 new_number(self, u32 value, u8 part) noexcept nogil:
        """Return the number, on the new tape, of one part of an old value.

        If both parts are needed, the linear part follows the constant part.
        """
        return self.new_numbers[value] + (part == LINEAR and self.needs[value] == BOTH_PARTS)

    cdef int write(self) except -1 nogil:
        """Number the needed parts, and write the terms that compute them to the new tape.

        An old run gives up to two new runs, one for each part of its factor.
        """
        cdef const Term* terms = self.tape.terms
        cdef size_t value, number, part_count
        cdef Run run
        for value in range(self.tape.value_count):
            self.new_numbers.push_back(<u32>value)
            if value >= self.inputs and self.needs[value]:
                part_count = 2 if self.needs[value] == BOTH_PARTS else 1
                self.new_numbers[value] = self.result.new_values(part_count)
        if self.needs[self.tape.fails]:
            self.result.fails = self.new_number(self.tape.fails, LINEAR)
        for number in range(self.tape.run_count):
            run = self.tape.runs[number]
            if self.needs[run.factor] & CONSTANT:
                self.gather(terms, run.length, source=CONSTANT, target=CONSTANT)
                self.gather(terms, run.length, source=LINEAR, target=LINEAR)
                self.flush(self.new_number(run.factor, CONSTANT))
            if self.needs[run.factor] & LINEAR:
                self.gather(terms, run.length, source=CONSTANT, target=LINEAR)
                self.flush(self.new_number(run.factor, LINEAR))
            terms += run.length
            tick(self.result.guard, 2 * run.length)
        return 0

    cdef int gather(self, const Term* terms, u32 count, u8 source, u8 target) except -1 nogil:
        """Collect the needed terms that add a source's part `source` to a part `target`."""
        cdef u32 i
        cdef Term term
        for i in range(count):
            if self.needs[terms[i].target] & target and self.needs[terms[i].source] & source:
                term.source = self.new_number(terms[i].source, source)
                term.target = self.new_number(terms[i].target, target)
                self.terms.push_back(term)
        return 0

    cdef inline int flush(self, u32 factor) except -1 nogil:
        """Write the collected terms, if there are any, as one run with the given factor."""
        cdef Term* room
        cdef size_t i
        if not self.terms.empty():
            room = self.result.new_run(factor, <u32>self.terms.size())
            for i in range(self.terms.size()):
                room[i] = self.terms[i]
            self.terms.clear()
        return 0

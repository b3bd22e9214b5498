"""Probabilities on the states of an aggregation: forwards, backwards, or onto a tape."""

cimport cython
from libc.string cimport memset

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u8, u32
from netrel._core.flow.aggregation cimport SINGLE, Aggregation, Module
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

import numpy as np


cdef struct Dual:  # a weight, and how fast it changes
    double value
    double slope


@cython.final
cdef class StateProbabilities:
    """`weights` has a row per variable: up and its slope, down and its slope.

    One thread may use an aggregation at a time.
    """

    cdef Aggregation whole
    cdef Guard guard
    cdef Dual* weights  # per state of every module
    cdef double* adjoints
    cdef Py_ssize_t variable_count

    def __init__(self, Aggregation whole, const double[:, ::1] weights, Guard guard):
        self.whole, self.guard, self.variable_count = whole, guard, weights.shape[0]
        self.weights = <Dual*>guard.resize(NULL, whole.state_count * sizeof(Dual))
        memset(self.weights, 0, whole.state_count * sizeof(Dual))
        cdef Module module
        cdef size_t state
        with nogil:
            for module in whole.modules:
                if module.rule != SINGLE:
                    self.forward(&module)
                elif module.variable < 0:
                    self.weights[module.start].value = 1
                else:
                    for state in range(2):
                        self.weights[module.start + state] = (
                            <const Dual*>&weights[module.variable, 0]
                        )[state]

    def law(self):
        """The chance of each state of the whole, and its slope, as two rows."""
        cdef Module* last = &self.whole.modules.back()
        weights = array_of(self.weights + last.start, last.count * sizeof(Dual), float)
        return weights.reshape(-1, 2).T

    def conditional(self, const u8[::1] states):
        """The chance of the flagged states given each variable up, and down, as two rows."""
        result = np.zeros((2, self.variable_count))
        cdef double[:, ::1] given = result
        cdef size_t size = self.whole.state_count * sizeof(double), state
        cdef Py_ssize_t number
        cdef Module* module = &self.whole.modules.back()
        self.adjoints = <double*>self.guard.resize(self.adjoints, size)
        memset(self.adjoints, 0, size)
        with nogil:
            for state in range(module.count):
                self.adjoints[module.start + state] = states[state]
            for number in range(self.whole.modules.size() - 1, -1, -1):
                module = &self.whole.modules[number]
                if module.rule != SINGLE:
                    self.backward(module)
                elif module.variable >= 0:
                    for state in range(2):
                        given[state, module.variable] = self.adjoints[module.start + state]
        return result

    cdef int forward(self, const Module* module) except -1 nogil:
        cdef const Module* first = &self.whole.modules[module.first]
        cdef const Module* second = &self.whole.modules[module.second]
        cdef const Dual* others = self.weights + second.start
        cdef Dual* sums = self.weights + module.start
        cdef const u32* targets
        cdef size_t i, j
        cdef Dual one, other
        self.whole.prepare(module)
        for i in range(first.count):
            one, targets = self.weights[first.start + i], self.whole.targets(module, i)
            for j in range(second.count):
                other = others[j]
                sums[targets[j]].value += one.value * other.value
                sums[targets[j]].slope += one.value * other.slope + one.slope * other.value
        return 0

    cdef int backward(self, const Module* module) except -1 nogil:
        cdef const Module* first = &self.whole.modules[module.first]
        cdef const Module* second = &self.whole.modules[module.second]
        cdef const Dual* others = self.weights + second.start
        cdef const double* above = self.adjoints + module.start
        cdef double* below = self.adjoints + second.start
        cdef const u32* targets
        cdef size_t i, j
        cdef double one, total, adjoint
        self.whole.prepare(module)
        for i in range(first.count):
            one, targets = self.weights[first.start + i].value, self.whole.targets(module, i)
            total = 0
            for j in range(second.count):
                adjoint = above[targets[j]]
                total += adjoint * others[j].value
                below[j] += adjoint * one
            self.adjoints[first.start + i] = total
        return 0


def record(Aggregation whole, int variable_count, const u8[::1] working, Guard guard):
    """A tape for the chance that the whole is in a `working` state."""
    cdef Tape tape = Tape(variable_count, guard)
    cdef u32 base = tape.new_values(whole.state_count)
    cdef Module module
    cdef size_t state
    with nogil:
        for module in whole.modules:
            if module.rule != SINGLE:
                record_pairs(whole, &module, tape, base)
                continue
            for state in range(module.count):
                tape.new_run(ONE, 1)[0] = Term(
                    ONE if module.variable < 0 else weight_value(module.variable, state),
                    base + <u32>(module.start + state),
                )
        for state in range(module.count):
            tape.new_run(ONE, 1)[0] = Term(
                base + <u32>(module.start + state), tape.works if working[state] else tape.fails
            )
    return tape


cdef int record_pairs(Aggregation whole, const Module* module, Tape tape, u32 base) except -1 nogil:
    cdef const Module* first = &whole.modules[module.first]
    cdef const Module* second = &whole.modules[module.second]
    cdef const u32* targets
    cdef Term* terms
    cdef size_t i, j
    whole.prepare(module)
    for i in range(first.count):
        targets = whole.targets(module, i)
        terms = tape.new_run(base + <u32>(first.start + i), <u32>second.count)
        for j in range(second.count):
            terms[j] = Term(base + <u32>(second.start + j), base + <u32>module.start + targets[j])
    return 0

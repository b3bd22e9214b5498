"""The probabilities of the states of an aggregation, and their derivatives.

A forward pass multiplies the probabilities of each pair of states, from the components up to the
whole network. A backward pass (reverse-mode differentiation) gives probabilities conditional on
each component. `record` writes the same products to a tape instead.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u8, u32
from netrel._core.flow.aggregation cimport SINGLE, Aggregation, FlowModule
from netrel._core.tape.tape cimport ONE, Tape, Term, weight_value

import numpy as np


cpdef enum:
    # The sets of states that share a backward pass, and its search for each pair's state.
    LEVELS = 16


cdef struct SlopedWeight:  # a weight, and how fast it changes
    double value
    double slope


@cython.final
cdef class StateProbabilities:
    """The probability of every state of every module. The constructor makes the forward pass.

    `weights` has a row for each variable: its probability of being up and the slope of that, and
    then the same for being down. One thread may use an aggregation at a time.
    """

    cdef Aggregation aggregation
    cdef Guard guard
    cdef SlopedWeight* weights  # per state of every module
    # [state * sets + k]: the derivative of set k's probability by the state's.
    cdef double* adjoints
    cdef Py_ssize_t variable_count

    def __init__(self, Aggregation whole, const double[:, ::1] weights, Guard guard):
        self.aggregation = whole
        self.guard = guard
        self.variable_count = weights.shape[0]
        cdef size_t size = whole.state_count * sizeof(SlopedWeight)
        self.weights = <SlopedWeight*>guard.resize(NULL, size)
        memset(self.weights, 0, size)
        cdef FlowModule module
        cdef const SlopedWeight* given
        with nogil:
            for module in whole.modules:
                if module.rule != SINGLE:
                    self.forward(&module)
                elif module.variable < 0:
                    self.weights[module.start].value = 1
                else:
                    given = <const SlopedWeight*>&weights[module.variable, 0]
                    self.weights[module.start] = given[0]  # up
                    self.weights[module.start + 1] = given[1]  # down

    def law(self):
        """Return two rows: the probability of each state of the whole network, and its slope."""
        cdef FlowModule* last = &self.aggregation.modules.back()
        weights = array_of(self.weights + last.start, last.count * sizeof(SlopedWeight), float)
        return weights.reshape(-1, 2).T

    def conditional(self, values):
        """Return the probability of some sets of states, given each variable up and given it down.

        `values` has a row for each state of the whole network, and a column of flags for each set.
        A column of numbers gives their conditional means instead. There must be one column, or
        LEVELS. The result has the shape (2, variables, columns).
        """
        cdef const double[:, ::1] states = np.ascontiguousarray(values, float)
        cdef size_t sets = states.shape[1]
        cdef size_t state, k
        result = np.zeros((2, self.variable_count, sets))
        cdef double[:, :, ::1] given = result
        cdef size_t size = self.aggregation.state_count * sets * sizeof(double)
        cdef Py_ssize_t number
        cdef FlowModule* module = &self.aggregation.modules.back()
        self.adjoints = <double*>self.guard.resize(self.adjoints, size)
        memset(self.adjoints, 0, size)
        with nogil:
            for state in range(module.count):
                for k in range(sets):
                    self.adjoints[(module.start + state) * sets + k] = states[state, k]
            for number in range(self.aggregation.modules.size() - 1, -1, -1):
                module = &self.aggregation.modules[number]
                if module.rule != SINGLE:
                    self.backward(module, sets)
                elif module.variable >= 0:
                    for k in range(sets):
                        given[0, module.variable, k] = self.adjoints[module.start * sets + k]
                        given[1, module.variable, k] = self.adjoints[(module.start + 1) * sets + k]
        return result

    cdef int forward(self, const FlowModule* module) except -1 nogil:
        """Compute the weights of a module's states from those of its two parts."""
        cdef const FlowModule* first = &self.aggregation.modules[module.first]
        cdef const FlowModule* second = &self.aggregation.modules[module.second]
        cdef const SlopedWeight* second_weights = self.weights + second.start
        cdef SlopedWeight* sums = self.weights + module.start
        cdef const u32* targets
        cdef size_t i, j
        cdef SlopedWeight a, b  # the weights of the first part's state, and of the second's
        self.aggregation.prepare(module)
        for i in range(first.count):
            a = self.weights[first.start + i]
            targets = self.aggregation.targets(module, i)
            for j in range(second.count):
                b = second_weights[j]
                sums[targets[j]].value += a.value * b.value
                sums[targets[j]].slope += a.value * b.slope + a.slope * b.value
        return 0

    cdef int backward(self, const FlowModule* module, size_t sets) except -1 nogil:
        """Compute the adjoints of a module's two parts from those of the module."""
        cdef const FlowModule* first = &self.aggregation.modules[module.first]
        cdef const FlowModule* second = &self.aggregation.modules[module.second]
        cdef const u32* targets
        cdef size_t i
        self.aggregation.prepare(module)
        for i in range(first.count):
            targets = self.aggregation.targets(module, i)
            if sets == 1:
                carry_back(self, module, first.start + i, second, targets, 1)
            else:
                carry_back(self, module, first.start + i, second, targets, LEVELS)
        return 0


cdef inline void carry_back(
    StateProbabilities self, const FlowModule* module, size_t state, const FlowModule* second,
    const u32* targets, int sets
) noexcept nogil:
    """Propagate the adjoints through the pairs of one `state` of a module's first part.

    `targets` holds the module's state for each state of the second part. `sets` is a constant at
    each call, so that the compiler can unroll the loops over it.
    """
    cdef double totals[LEVELS]
    cdef double pair_adjoints[LEVELS]  # copies, which the stores cannot change
    cdef double first_weight = self.weights[state].value
    cdef double second_weight
    cdef const double* module_adjoints = self.adjoints + module.start * sets
    cdef double* second_adjoints = self.adjoints + second.start * sets
    cdef const SlopedWeight* second_weights = self.weights + second.start
    cdef size_t count = second.count
    cdef size_t j
    cdef int k
    for k in range(sets):
        totals[k] = 0
    for j in range(count):
        second_weight = second_weights[j].value
        for k in range(sets):
            pair_adjoints[k] = module_adjoints[<size_t>targets[j] * sets + k]
        for k in range(sets):
            totals[k] += pair_adjoints[k] * second_weight
            second_adjoints[j * sets + k] += pair_adjoints[k] * first_weight
    for k in range(sets):
        self.adjoints[state * sets + k] = totals[k]


def record(Aggregation whole, int variable_count, const u8[::1] working, Guard guard):
    """Return a tape for the probability that the whole network is in a state flagged `working`."""
    cdef Tape tape = Tape(variable_count, guard)
    cdef u32 base = tape.new_values(whole.state_count)
    cdef FlowModule module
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
        module = whole.modules.back()
        for state in range(module.count):
            tape.new_run(ONE, 1)[0] = Term(
                base + <u32>(module.start + state), tape.works if working[state] else tape.fails
            )
    return tape


cdef int record_pairs(
    Aggregation whole, const FlowModule* module, Tape tape, u32 base
) except -1 nogil:
    """Record a term for each pair of a module's parts' states. State i is the value base + i."""
    cdef const FlowModule* first = &whole.modules[module.first]
    cdef const FlowModule* second = &whole.modules[module.second]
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

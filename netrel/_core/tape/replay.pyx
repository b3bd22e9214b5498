"""Evaluates a tape, and its derivatives, on one kind of weight."""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport Guard
from netrel._core.tape.passes cimport (
    Batch, Dual, HyperDual, Modulus, Residues, Weight, Wide, backward, clear_values, end_of,
    forward,
)
from netrel._core.tape.tape cimport ONE, Gap, Pass, Recomputer, Tape, weight_value

import numpy as np


cdef enum Kind:
    PLAIN
    BATCH
    RESIDUES
    DUAL
    WIDE
    HYPERDUAL


KINDS = {  # each with its lanes
    "plain": (PLAIN, 1),
    "batch": (BATCH, 8),
    "residues": (RESIDUES, 8),
    "dual": (DUAL, 2),
    "wide": (WIDE, 2),
    "hyperdual": (HYPERDUAL, 4),
}


@cython.final
cdef class Replay(Pass):
    """The values of one pass over a tape. Threads can share a tape, but not a Replay.

    A weight is `lanes` doubles, and the arrays have a row for each: independent cases, or for
    "dual", "hyperdual" and "wide" the parts of one number.
    """

    cdef Tape tape
    cdef Guard guard
    cdef Kind kind
    cdef readonly Py_ssize_t lanes
    cdef Modulus modulus
    cdef double* values
    cdef double* slopes
    cdef Recomputer recomputer  # None for a tape without gaps
    cdef bint goes_back

    def __cinit__(self, Tape tape, str kind, double memory, double prime=1):
        self.tape = tape
        self.guard = Guard(memory)
        self.kind, self.lanes = KINDS[kind]
        self.modulus = Modulus(prime, 1 / prime)
        self.values = <double*>self.guard.resize(NULL, self.size())
        if tape.gaps.size():
            self.recomputer = tape.recomputer(self.guard)

    cdef inline size_t size(self) noexcept nogil:
        return self.tape.value_count * self.lanes * sizeof(double)

    def totals(self, const double[:, ::1] up, const double[:, ::1] down):
        """The weight of the working states and of the failing ones, for each row of weights."""
        result = np.empty((2, up.shape[0]))
        cdef double[:, ::1] view = result
        cdef Py_ssize_t rows = up.shape[0], start = 0, lane, row
        with nogil:
            while start < rows:
                for lane in range(self.lanes):
                    row = min(start + lane, rows - 1)
                    self.set_lane(lane, up[row], down[row])
                self.run_forward()
                for lane in range(min(self.lanes, rows - start)):
                    view[0, start + lane] = self.values[self.tape.works * self.lanes + lane]
                    view[1, start + lane] = self.values[self.tape.fails * self.lanes + lane]
                start += self.lanes
        return result

    def derivatives(self, const double[:, ::1] seeds):
        """For the last lanes that `totals` saw, the derivatives by each up and each down weight.

        They are those of seeds[0] * works + seeds[1] * fails.
        """
        result = np.empty((2, seeds.shape[1], self.tape.variable_count))
        cdef double[:, :, ::1] view = result
        cdef size_t lanes = self.lanes
        cdef int lane, variable, down
        with nogil:
            if self.slopes == NULL:
                self.slopes = <double*>self.guard.resize(NULL, self.size())
            memset(self.slopes, 0, self.size())
            for lane in range(seeds.shape[1]):
                self.slopes[self.tape.works * lanes + lane] = seeds[0, lane]
                self.slopes[self.tape.fails * lanes + lane] = seeds[1, lane]
            self.run_backward()
            for variable in range(self.tape.variable_count):
                for down in range(2):
                    for lane in range(seeds.shape[1]):
                        view[down, lane, variable] = self.slopes[
                            weight_value(variable, down) * lanes + lane
                        ]
        return result

    cdef inline void set_lane(
        self, size_t lane, const double[::1] up, const double[::1] down
    ) noexcept nogil:
        cdef double* values = self.values + lane
        cdef size_t lanes = self.lanes
        cdef int variable
        values[ONE * lanes] = lane == 0 or self.kind in (BATCH, RESIDUES)
        for variable in range(self.tape.variable_count):
            values[weight_value(variable, False) * lanes] = up[variable]
            values[weight_value(variable, True) * lanes] = down[variable]

    cdef int run_forward(self) except -1 nogil:
        cdef Gap start = Gap(0, 0)
        cdef size_t gap
        self.goes_back = False
        clear_values(self.tape, self.values, self.lanes * sizeof(double))
        for gap in range(self.tape.gaps.size()):
            self.run(self.tape, start, self.tape.gaps[gap])
            self.recomputer.fill(gap, self)
            start = self.tape.gaps[gap]
        return self.run(self.tape, start, end_of(self.tape))

    cdef int run_backward(self) except -1 nogil:
        cdef Gap stop = end_of(self.tape)
        cdef size_t gap = self.tape.gaps.size()
        self.goes_back = True
        while gap:
            gap -= 1
            self.run(self.tape, self.tape.gaps[gap], stop)
            self.recomputer.fill(gap, self)
            stop = self.tape.gaps[gap]
        return self.run(self.tape, Gap(0, 0), stop)

    cdef int run(self, Tape tape, Gap start, Gap stop) except -1 nogil:
        if self.kind == PLAIN:
            return run_on(self, tape, start, stop, self.values)
        if self.kind == BATCH:
            return run_on(self, tape, start, stop, <Batch*>self.values)
        if self.kind == RESIDUES:
            return run_on(self, tape, start, stop, <Residues*>self.values)
        if self.kind == DUAL:
            return run_on(self, tape, start, stop, <Dual*>self.values)
        if self.kind == HYPERDUAL:
            return run_on(self, tape, start, stop, <HyperDual*>self.values)
        return run_on(self, tape, start, stop, <Wide*>self.values)


cdef int run_on(Replay self, Tape tape, Gap start, Gap stop, Weight* values) except -1 nogil:
    if self.goes_back:
        return backward[Weight](
            tape, start, stop, values, <Weight*>self.slopes, self.modulus, self.guard
        )
    return forward(tape, start, stop, values, self.modulus, self.guard)

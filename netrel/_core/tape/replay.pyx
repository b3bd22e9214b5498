"""Evaluates a tape, and its derivatives, on one kind of weight.

The derivatives come from reverse-mode automatic differentiation: one backward pass gives them for
all weights at once. The loops are in `passes.pxd`, and the arithmetic is in `weights.h`.
`replay.pxd` explains the arrays.
"""

from libc.string cimport memset

from netrel._core.base.guard cimport Guard
from netrel._core.tape.passes cimport (
    Dual, EightCases, HyperDual, Modulus, Residues, Weight, Wide, WidePair, backward, clear_values,
    end_of, forward,
)
from netrel._core.tape.tape cimport ONE, Pass, Tape, TapePosition, weight_value

import numpy as np

# The name of each kind of weight, with its code and its lanes: the doubles that one weight takes.
KINDS = {
    "plain": (PLAIN, 1),
    "batch": (BATCH, 8),
    "residues": (RESIDUES, 8),
    "dual": (DUAL, 2),
    "wide": (WIDE, 2),
    "wide pair": (WIDE_PAIR, 4),
    "hyperdual": (HYPERDUAL, 4),
}


cdef class Replay(Pass):
    """The working memory for evaluating a tape. Threads can share a tape, but not a Replay.

    `kind` is a key of KINDS, `memory` is the limit in bytes, and `prime` is the modulus for
    "residues".

    A weight consists of `lanes` doubles, and the arrays of weights have a row for each lane. The
    lanes are independent cases, or for "dual", "hyperdual" and "wide" the parts of one number. A
    "wide pair" has the high parts of two cases, and then their low parts.
    """

    def __init__(self, Tape tape, str kind, double memory, double prime=1):
        self.tape = tape
        self.guard = Guard(memory)
        self.kind, self.lanes = KINDS[kind]
        self.variable_count = tape.variable_count
        self.modulus = Modulus(prime, 1 / prime)
        self.values = <double*>self.guard.resize(NULL, self.size())
        if tape.gaps.size():
            self.recomputer = tape.recomputer(self.guard)

    cdef size_t size(self) noexcept nogil:
        """Return the bytes of `values`, which are also those of `adjoints`."""
        return self.tape.value_count * self.lanes * sizeof(double)

    def totals(self, const double[:, ::1] up, const double[:, ::1] down):
        """Return the weight of the working states and that of the failing states.

        `up` and `down` have a column for each variable. Their rows are evaluated `lanes` at a time,
        and the last row fills any spare lanes. The result has the shape (2, rows).
        """
        result = np.empty((2, up.shape[0]))
        cdef double[:, ::1] view = result
        cdef Py_ssize_t rows = up.shape[0]
        cdef Py_ssize_t start = 0
        cdef Py_ssize_t lane, row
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
        """Return the derivatives of seeds[0] * works + seeds[1] * fails by every weight.

        They hold for the last lanes that `totals` evaluated. `seeds` has a column for each lane.
        The result has the shape (2, lanes, variables), with the up weights first.
        """
        result = np.empty((2, seeds.shape[1], self.variable_count))
        cdef double[:, :, ::1] view = result
        cdef size_t lanes = self.lanes
        cdef int lane, variable, down
        with nogil:
            if self.adjoints == NULL:
                self.adjoints = <double*>self.guard.resize(NULL, self.size())
            memset(self.adjoints, 0, self.size())
            for lane in range(seeds.shape[1]):
                self.adjoints[self.tape.works * lanes + lane] = seeds[0, lane]
                self.adjoints[self.tape.fails * lanes + lane] = seeds[1, lane]
            self.run_backward()
            for variable in range(self.variable_count):
                for down in range(2):
                    for lane in range(seeds.shape[1]):
                        view[down, lane, variable] = self.adjoints[
                            weight_value(variable, down) * lanes + lane
                        ]
        return result

    cdef void set_lane(
        self, size_t lane, const double[::1] up, const double[::1] down
    ) noexcept nogil:
        """Write the inputs of one lane: the constant one, and the weights of all variables.

        Where a number has several parts, the constant is zero in all but the first.
        """
        cdef double* values = self.values + lane
        cdef size_t lanes = self.lanes
        cdef int variable
        cdef size_t cases = lanes if self.kind in (BATCH, RESIDUES) else 1
        if self.kind == WIDE_PAIR:
            cases = 2
        values[ONE * lanes] = 1 if lane < cases else 0
        for variable in range(self.variable_count):
            values[weight_value(variable, False) * lanes] = up[variable]
            values[weight_value(variable, True) * lanes] = down[variable]

    cdef int run_forward(self) except -1 nogil:
        """Compute all values from the inputs, recomputing the terms of each gap on the way."""
        cdef TapePosition start = TapePosition(0, 0)
        cdef size_t gap
        self.is_backward = False
        clear_values(self.tape, self.values, self.lanes * sizeof(double))
        for gap in range(self.tape.gaps.size()):
            self.run(self.tape, start, self.tape.gaps[gap])
            self.recomputer.fill(gap, self)
            start = self.tape.gaps[gap]
        return self.run(self.tape, start, end_of(self.tape))

    cdef int run_backward(self) except -1 nogil:
        """Propagate the adjoints from the end of the tape to its start, through the gaps too."""
        cdef TapePosition stop = end_of(self.tape)
        cdef size_t gap = self.tape.gaps.size()
        self.is_backward = True
        while gap:
            gap -= 1
            self.run(self.tape, self.tape.gaps[gap], stop)
            self.recomputer.fill(gap, self)
            stop = self.tape.gaps[gap]
        return self.run(self.tape, TapePosition(0, 0), stop)

    cdef int run(self, Tape tape, TapePosition start, TapePosition stop) except -1 nogil:
        """Take the current pass through a range of terms, in the type of this kind of weight."""
        if self.kind == PLAIN:
            return run_on(self, tape, start, stop, self.values)
        if self.kind == BATCH:
            return run_on(self, tape, start, stop, <EightCases*>self.values)
        if self.kind == RESIDUES:
            return run_on(self, tape, start, stop, <Residues*>self.values)
        if self.kind == DUAL:
            return run_on(self, tape, start, stop, <Dual*>self.values)
        if self.kind == HYPERDUAL:
            return run_on(self, tape, start, stop, <HyperDual*>self.values)
        if self.kind == WIDE_PAIR:
            return run_on(self, tape, start, stop, <WidePair*>self.values)
        return run_on(self, tape, start, stop, <Wide*>self.values)


cdef int run_on(
    Replay self, Tape tape, TapePosition start, TapePosition stop, Weight* values
) except -1 nogil:
    """Run the forward or the backward pass, whichever is under way, on one type of weight."""
    if self.is_backward:
        return backward[Weight](
            tape, start, stop, values, <Weight*>self.adjoints, self.modulus, self.guard
        )
    return forward(tape, start, stop, values, self.modulus, self.guard)

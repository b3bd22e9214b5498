"""Conditional Monte Carlo for faults that may overlap.

Each trial draws a random state of the faults, and finds what one more fault would cut off in it.
Counting the last fault of a cut exactly, in place of waiting for it, spares most of the samples.
"""

cimport cython
from libc.math cimport fabs, hypot
from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.supply.faults cimport Faults

import numpy as np

cdef size_t REPAIRS_TRIED = 3  # the most faults in each state whose repair is tried


@cython.final
cdef class Trials:
    """A sampler of states of faults, for figures of the vertices or of the faults.

    `down` and `rates` hold each fault's probability of being down, and its rate while up. `shares`
    holds each vertex's share of the customers.

    An array of sums over the trials has three axes: the figure; the sum, the norm (the root of the
    sum of squares) and the largest absolute value; and the vertex or fault.
    """

    cdef Faults faults
    cdef const double[::1] down, rates, shares
    cdef Rng rng
    cdef vector[i32] drawn  # the faults that the last draw put down
    # Scratch: `amounts` has an input for each fault, and `values` a result for each vertex or
    # fault.
    cdef vector[double] amounts, values

    def __init__(
        self, Faults faults, const double[::1] down, const double[::1] rates,
        const double[::1] shares, u64 seed, u64 stream
    ):
        self.faults, self.down, self.rates, self.shares = faults, down, rates, shares
        self.amounts.resize(faults.count)
        self.values.resize(max(faults.count, faults.graph.node_count))
        seed_stream(&self.rng, seed, stream)

    def of_vertices(self, i64 count, bint graded):
        """Make `count` trials of each vertex's unavailability and frequency of interruptions.

        Returns the sums of those two figures, and each trial's means of them over the customers. A
        `graded` unavailability is the integral of its slope as all probabilities grow from zero,
        sampled at one random point of that way.
        """
        cdef double[:, :, ::1] sums = np.zeros((2, 3, self.faults.graph.node_count))
        cdef double[:, ::1] means = np.zeros((2, count))
        cdef i64 trial
        cdef i32 vertex
        with nogil:
            for trial in range(count):
                self.draw(1)
                self.faults.add_up_burdens(&self.rates[0], self.values.data())
                means[1, trial] = self.add_vertices(sums[1])
                if graded:
                    self.find_slopes(next_uniform(&self.rng))
                for vertex in range(0 if graded else self.faults.graph.node_count):
                    self.values[vertex] = self.faults.tree.number[vertex] < 0
                means[0, trial] = self.add_vertices(sums[0])
        return np.asarray(sums), np.asarray(means)

    def of_faults(self, i64 count, const double[::1] demand):
        """Make `count` trials, and return the sums of three figures for each fault.

        They are the share of the customers that it would cut off, the `demand` that it would cut
        off, and what its being down adds to the frequency of the other faults' interruptions.
        """
        cdef double[:, :, ::1] sums = np.zeros((3, 3, self.faults.count))
        cdef double frequency
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.draw(1)
                self.faults.add_up_losses(&demand[0], self.values.data())
                self.add_faults(sums[1])
                frequency = self.frequency(-1)
                self.add_faults(sums[0])
                self.try_repairs(frequency, sums[2])
        return np.asarray(sums)

    cdef int draw(self, double scale) except -1 nogil:
        """Draw the uncertain faults anew, with their probabilities times `scale`."""
        cdef i32 fault
        cdef bint down
        self.drawn.clear()
        for fault in range(self.faults.count):
            if 0 < self.down[fault] < 1:
                down = next_uniform(&self.rng) < scale * self.down[fault]
                self.faults.set_down(fault, down)
                if down:
                    self.drawn.push_back(fault)
        return self.faults.survey()

    cdef int find_slopes(self, double scale) except -1 nogil:
        """Draw a state at `scale`, and leave in `values` each vertex's slope of unavailability.

        That is an estimate of the derivative by the scale.
        """
        cdef i32 fault
        self.draw(scale)
        for fault in range(self.faults.count):
            self.amounts[fault] = self.down[fault] / (1 - scale * self.down[fault])
        return self.faults.add_up_burdens(self.amounts.data(), self.values.data())

    cdef double frequency(self, i32 without) except -1 nogil:
        """Return the interruptions per customer and unit of time that start from this state.

        Those of the fault `without` are left out. Each fault's loss is left in `values`.
        """
        cdef double total = 0
        cdef i32 fault
        self.faults.add_up_losses(&self.shares[0], self.values.data())
        for fault in range(self.faults.count):
            total += self.rates[fault] * self.values[fault] if fault != without else 0
        return total

    cdef int try_repairs(self, double frequency, double[:, ::1] sums) except -1 nogil:
        """Repair a few random drawn faults, one at a time, and add the fall in `frequency` to
        `sums`.

        Each is scaled up to make up for the faults that are not tried.
        """
        cdef size_t count = self.drawn.size(), tried = min(count, REPAIRS_TRIED), i, place
        cdef i32 fault
        for i in range(tried):
            place = i + next_below(&self.rng, <i32>(count - i))
            fault, self.drawn[place] = self.drawn[place], self.drawn[i]
            self.faults.set_down(fault, False)
            self.faults.survey()
            add(sums, fault, (frequency - self.frequency(fault)) * count / tried)
            self.faults.set_down(fault, True)
        return 0

    cdef double add_vertices(self, double[:, ::1] sums) noexcept nogil:
        """Add each vertex's entry of `values` to `sums`, and return their mean over the customers.
        """
        cdef double mean = 0
        cdef i32 vertex
        for vertex in range(self.faults.graph.node_count):
            add(sums, vertex, self.values[vertex])
            mean += self.shares[vertex] * self.values[vertex]
        return mean

    cdef void add_faults(self, double[:, ::1] sums) noexcept nogil:
        """Add each fault's entry of `values` to `sums`."""
        cdef i32 fault
        for fault in range(self.faults.count):
            add(sums, fault, self.values[fault])


cdef inline void add(double[:, ::1] sums, i32 place, double value) noexcept nogil:
    """Add one trial's value to the sum, the norm and the largest absolute value at `place`."""
    if value:
        sums[0, place] += value
        sums[1, place] = hypot(sums[1, place], value)
        sums[2, place] = max(sums[2, place], fabs(value))

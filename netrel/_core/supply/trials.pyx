"""Conditional Monte Carlo for faults that may overlap.

Each trial draws a random state of the faults, and finds what one more fault would cut off in it.
Counting the last fault of a cut exactly, in place of waiting for it, spares most of the samples.

The frequency of a vertex's interruptions is the mean, over the states, of the rates of the faults
that would cut it off. Its unavailability can be had in the same way. Let U(s) be the unavailability
when each uncertain fault f is down with the probability s * q[f]. By the Margulis-Russo formula,

    U'(s) = the mean of the sum of q[f] / (1 - s * q[f]) over the faults f that would cut it off.

With s drawn uniformly from (0, 1), that sum is an unbiased estimate of U(1) - U(0).
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.supply.faults cimport Faults
from netrel._core.supply.sums cimport (
    FIGURE_COUNT, FREQUENCY, STATISTIC_COUNT, UNAVAILABILITY, add_trial,
)

import numpy as np

# The most faults in each state whose repair is tried. Each costs a dominator tree of its own.
cdef const size_t REPAIRS_TRIED = 3

cdef enum:  # the figures of a fault, as `Trials.of_faults` explains them
    LOST_SHARE
    LOST_DEMAND
    ADDED_FREQUENCY
    FAULT_FIGURE_COUNT


@cython.final
cdef class Trials:
    """A sampler of states of faults, for figures of the vertices or of the faults.

    `down` and `rates` hold each fault's probability of being down, and its rate while up. A fault
    whose probability is 0 or 1 stays as it is in `faults`. `shares` holds each vertex's share of
    the customers.

    An array of sums over the trials has three axes: the figure; the sum, the norm (the root of the
    sum of squares) and the largest absolute value; and the vertex or fault.
    """

    cdef Faults faults
    cdef const double[::1] down, rates, shares
    cdef Rng rng
    cdef vector[i32] drawn  # the faults that the last draw put down
    cdef vector[double] slope_terms  # per fault: q / (1 - s * q), as in the module's docstring
    cdef vector[double] of_vertex  # per vertex: the current trial's value of some figure
    cdef vector[double] of_fault  # the same per fault

    def __init__(
        self, Faults faults, const double[::1] down, const double[::1] rates,
        const double[::1] shares, u64 seed, u64 stream
    ):
        self.faults = faults
        self.down = down
        self.rates = rates
        self.shares = shares
        self.slope_terms.resize(faults.fault_count)
        self.of_vertex.resize(faults.graph.node_count)
        self.of_fault.resize(faults.fault_count)
        seed_stream(&self.rng, seed, stream)

    def of_vertices(self, i64 count, bint graded):
        """Make `count` trials of each vertex's unavailability and frequency of interruptions.

        Returns the sums of those two figures, and each trial's means of them over the customers. A
        `graded` unavailability is estimated by its slope, as the module's docstring explains. The
        other kind is 1 in the states that cut the vertex off, and else 0.
        """
        cdef i32 vertex_count = self.faults.graph.node_count
        cdef double[:, :, ::1] sums = np.zeros((FIGURE_COUNT, STATISTIC_COUNT, vertex_count))
        cdef double[:, ::1] means = np.zeros((FIGURE_COUNT, count))
        cdef i64 trial
        cdef i32 vertex
        with nogil:
            for trial in range(count):
                self.draw(1)
                self.faults.add_up_burdens(&self.rates[0], self.of_vertex.data())
                means[FREQUENCY, trial] = self.add_vertices(sums[FREQUENCY])
                if graded:
                    self.find_slopes(next_uniform(&self.rng))
                else:
                    for vertex in range(vertex_count):
                        self.of_vertex[vertex] = not self.faults.is_reached(vertex)
                means[UNAVAILABILITY, trial] = self.add_vertices(sums[UNAVAILABILITY])
        return np.asarray(sums), np.asarray(means)

    def of_faults(self, i64 count, const double[::1] demand):
        """Make `count` trials, and return the sums of three figures for each fault.

        They are the share of the customers that it would cut off, the `demand` that it would cut
        off, and what its being down adds to the frequency of the other faults' interruptions.
        """
        shape = (FAULT_FIGURE_COUNT, STATISTIC_COUNT, self.faults.fault_count)
        cdef double[:, :, ::1] sums = np.zeros(shape)
        cdef double frequency
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.draw(1)
                self.faults.add_up_losses(&demand[0], self.of_fault.data())
                self.add_faults(sums[LOST_DEMAND])
                frequency = self.frequency_without(-1)
                self.add_faults(sums[LOST_SHARE])
                self.try_repairs(frequency, sums[ADDED_FREQUENCY])
        return np.asarray(sums)

    cdef int draw(self, double scale) except -1 nogil:
        """Draw the uncertain faults anew, with their probabilities times `scale`."""
        cdef i32 fault
        cdef bint is_down
        self.drawn.clear()
        for fault in range(self.faults.fault_count):
            if 0 < self.down[fault] < 1:
                is_down = next_uniform(&self.rng) < scale * self.down[fault]
                self.faults.set_down(fault, is_down)
                if is_down:
                    self.drawn.push_back(fault)
        return self.faults.update_tree()

    cdef int find_slopes(self, double scale) except -1 nogil:
        """Draw a state at `scale`, and leave in `of_vertex` each vertex's estimate of U'(scale)."""
        cdef i32 fault
        self.draw(scale)
        for fault in range(self.faults.fault_count):
            self.slope_terms[fault] = self.down[fault] / (1 - scale * self.down[fault])
        return self.faults.add_up_burdens(self.slope_terms.data(), self.of_vertex.data())

    cdef double frequency_without(self, i32 left_out) except -1 nogil:
        """Return the interruptions per customer and unit of time that start from this state.

        Those of the fault `left_out` do not count, which may be -1 for none. The share of the
        customers that each fault would cut off is left in `of_fault`.
        """
        cdef double frequency = 0
        cdef i32 fault
        self.faults.add_up_losses(&self.shares[0], self.of_fault.data())
        for fault in range(self.faults.fault_count):
            if fault != left_out:
                frequency += self.rates[fault] * self.of_fault[fault]
        return frequency

    cdef int try_repairs(self, double frequency, double[:, ::1] sums) except -1 nogil:
        """Repair a few of the drawn faults in turn, and add each fall in `frequency` to `sums`.

        The faults are picked by the first steps of a Fisher-Yates shuffle. Each fall is scaled up
        to make up for the faults that are not tried.
        """
        cdef size_t drawn_count = self.drawn.size()
        cdef size_t tried_count = min(drawn_count, <size_t>REPAIRS_TRIED)
        cdef size_t i, picked
        cdef double fall
        cdef i32 fault
        for i in range(tried_count):
            picked = i + next_below(&self.rng, <i32>(drawn_count - i))
            fault = self.drawn[picked]
            self.drawn[picked] = self.drawn[i]
            self.faults.set_down(fault, False)
            self.faults.update_tree()
            fall = frequency - self.frequency_without(fault)
            add_trial(sums, fault, fall * drawn_count / tried_count)
            self.faults.set_down(fault, True)
        return 0

    cdef double add_vertices(self, double[:, ::1] sums) noexcept nogil:
        """Add the values in `of_vertex` to `sums`, and return their mean over the customers."""
        cdef double mean = 0
        cdef i32 vertex
        for vertex in range(self.faults.graph.node_count):
            add_trial(sums, vertex, self.of_vertex[vertex])
            mean += self.shares[vertex] * self.of_vertex[vertex]
        return mean

    cdef void add_faults(self, double[:, ::1] sums) noexcept nogil:
        """Add the values in `of_fault` to `sums`."""
        cdef i32 fault
        for fault in range(self.faults.fault_count):
            add_trial(sums, fault, self.of_fault[fault])

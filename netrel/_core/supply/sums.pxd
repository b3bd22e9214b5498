# The layout of the sums over trials that the samplers of supply return.
#
# Such an array has three axes: the figure, the statistic, and the node or fault.

from libc.math cimport fabs, hypot

from netrel._core.base.types cimport i32

cdef enum:  # the figures of a node
    UNAVAILABILITY
    FREQUENCY  # of its interruptions
    FIGURE_COUNT

cdef enum:  # the statistics of a figure's values in all trials
    TOTAL
    NORM  # the root of the sum of their squares, which does not underflow as that sum would
    LARGEST  # the largest absolute value
    STATISTIC_COUNT


cdef inline void add_trial(double[:, ::1] sums, i32 column, double value) noexcept nogil:
    """Count one trial's value in a column of `sums`, which has a row for each statistic."""
    if value:
        sums[TOTAL, column] += value
        sums[NORM, column] = hypot(sums[NORM, column], value)
        sums[LARGEST, column] = max(sums[LARGEST, column], fabs(value))

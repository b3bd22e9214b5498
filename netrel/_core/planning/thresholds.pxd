# The sizes at which the planner and the engine change their way of working. None of them changes a
# result beyond rounding. They are data and not constants, so that tests can lower them, and so send
# a network that is small enough to enumerate down the paths that only large networks take.

from libcpp.atomic cimport atomic


cdef class Threshold:
    cdef public double size
    cdef atomic[size_t] reached_count  # of the times that the size was reached

    # Tell whether `size` reaches the threshold, and count it if so.
    cdef bint is_reached(self, double size) noexcept nogil

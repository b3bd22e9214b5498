# The account of each vertex's interruptions in a simulated period.
#
# A vertex is out for two kinds of reason. A *hold* lasts until it is released, as when the vertex
# waits for a repair. A *pause* has a length that is known at its start, as for a switching.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


cdef struct VertexAccount:  # in the current run
    bint was_interrupted  # it has had an interruption in this run
    double start  # of its latest interruption
    double end  # of that interruption, as far as it is known
    i32 holds  # that have not been released

    # Its interruptions before the latest.
    i64 count  # of those that belong to the period
    double longest  # of those that belong to the period
    double downtime  # within the period


cdef struct RunTotals:  # of one run, in the order of analyses/simulate_supply/runs.py
    double downtime  # this and the next two are means over the customers
    double interruptions
    double momentary  # the brief interruptions
    double unserved  # the sum over the vertices of demand times time out
    double cost  # of the interruptions that belong to the period


cdef class Interruptions:
    # The constructor's arguments, which its docstring explains.
    cdef const double[:, ::1] weights
    cdef const double[::1] priced_lengths
    cdef const double[:, ::1] prices
    cdef const double[::1] long_limits, count_limits
    cdef double opening, closing  # the start and the end of the period
    cdef double longest_momentary

    # The current run. It must go on while `pending_holds` is not zero, and until `last_pause_end`.
    cdef vector[VertexAccount] accounts  # per vertex
    cdef vector[i32] interrupted  # the vertices that have had an interruption
    cdef i64 pending_holds  # the held vertices whose interruption began before the closing
    cdef double last_pause_end  # in the interruptions that began before the closing
    cdef RunTotals totals

    # All runs so far: the attributes that the class's docstring explains, and typed views of them.
    cdef readonly object sums, squares, largest, long_counts, many_counts
    cdef double[:, ::1] sums_view, squares_view, largest_view
    cdef i64[:, ::1] long_counts_view, many_counts_view

    # Add a reason for which a vertex is out from `now` on.
    cdef int hold(self, i32 vertex, double now) except -1 nogil

    # End one of the reasons that `hold` has added.
    cdef void release(self, i32 vertex, double now) noexcept nogil

    # Interrupt a vertex from `now` for a known length of time.
    cdef int pause(self, i32 vertex, double now, double length) except -1 nogil

    # End the run, once nothing is held, and return its totals.
    cdef RunTotals finish_run(self) noexcept nogil

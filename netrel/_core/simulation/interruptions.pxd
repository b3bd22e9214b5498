# The account of each vertex's interruptions in a simulated period.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


cdef struct Spell:  # the account of one vertex, in the current run
    double start, end  # of its latest interruption, as far as that is known
    i32 holds  # the reasons for which it is out until further notice
    bint began  # it has had an interruption in this run
    i64 count  # of the interruptions that belong to the period
    double longest  # of those
    double downtime  # within the period


cdef struct Totals:  # of one run
    double downtime  # this and the next two are means over the customers
    double interruptions
    double momentary  # the brief interruptions
    double unserved  # the sum over the vertices of demand times time out
    double cost  # of the interruptions that belong to the period


cdef class Interruptions:
    cdef const double[:, ::1] weights, prices  # these three lines hold the constructor's arguments
    cdef const double[::1] lengths, long_limits, count_limits
    cdef double opening, closing, brief
    cdef vector[Spell] spells  # per vertex
    cdef vector[i32] touched  # the vertices that have had an interruption in this run
    cdef i64 pending  # the held vertices whose interruption began before the closing
    cdef double awaited  # the latest end of a `pause`, in an interruption that began before it
    cdef Totals totals  # of the current run so far
    cdef readonly object sums, squares, largest, long_counts, many_counts
    # Typed views of `sums`, `squares` and `largest`.
    cdef double[:, ::1] sum_of, square_of, largest_of
    cdef i64[:, ::1] long_of, many_of  # typed views of `long_counts` and `many_counts`

    cdef int hold(self, i32 vertex, double now) except -1 nogil
    cdef void release(self, i32 vertex, double now) noexcept nogil
    cdef int pause(self, i32 vertex, double now, double length) except -1 nogil
    # End the run, once nothing is held, and return its totals.
    cdef Totals finish(self) noexcept nogil

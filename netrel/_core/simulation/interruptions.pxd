from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


cdef struct Spell:  # of one vertex, in the run in hand
    double start, end  # of its latest interruption, as far as that is known
    i32 holds  # the reasons for which it is out until further notice
    bint began  # any interruption
    i64 count  # of those that belong to the period
    double longest
    double downtime  # within the period


cdef struct Totals:  # of one run
    double downtime  # this and the next two are means over the customers
    double interruptions
    double momentary
    double unserved
    double cost


cdef class Interruptions:
    cdef const double[:, ::1] weights, prices
    cdef const double[::1] lengths, long_limits, count_limits
    cdef double opening, closing, brief
    cdef vector[Spell] spells
    cdef vector[i32] touched
    cdef i64 pending  # vertices that are held, since before the period's closing
    cdef double awaited  # the last end of a switching, among the interruptions before then
    cdef Totals totals
    cdef readonly object sums, squares, largest, long_counts, many_counts
    cdef double[:, ::1] sum_of, square_of, largest_of
    cdef i64[:, ::1] long_of, many_of

    cdef int hold(self, i32 vertex, double now) except -1 nogil
    cdef void release(self, i32 vertex, double now) noexcept nogil
    cdef int pause(self, i32 vertex, double now, double length) except -1 nogil
    cdef Totals finish(self) noexcept nogil  # the run, once nothing is held

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.simulation.durations cimport Durations
from netrel._core.supply.backfeed cimport Backfeed
from netrel._core.supply.restoration cimport Restorer


cdef struct Effect:  # of a fault
    bint known
    double sure  # the chance that all the devices work which it needs
    vector[i32] blocked  # the vertices that are out until its repair, whatever else fails
    vector[i32] waiting  # those that it interrupts
    vector[double] backs  # and when each is back
    vector[double] reclosed  # the same after a temporary fault, if the network has any


cdef class Effects:
    cdef Restorer restorer
    cdef Backfeed backfeed
    cdef Durations durations
    cdef bint has_choices, has_temporary
    cdef vector[Effect] usual  # per fault, with all its devices working
    cdef Effect other
    cdef double room  # vertices that may still be remembered
    cdef vector[i32] decided
    cdef bint as_usual  # whether the last effect was

    cdef Effect* of(self, i32 fault) except NULL nogil

# The effect of each fault on the vertices' supply, as the restoration gives it.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.simulation.durations cimport Durations
from netrel._core.supply.backfeed cimport Backfeed
from netrel._core.supply.restoration cimport Restorer


cdef struct Effect:  # of a fault
    bint known  # the other fields are filled in
    double sure  # the probability that all the devices which it needs work
    vector[i32] blocked  # the vertices that are out until its repair, whatever else fails
    vector[i32] waiting  # those that it interrupts
    vector[double] backs  # per waiting vertex: the time after which it is back
    vector[double] reclosed  # the same after a temporary fault, if the network has any


cdef class Effects:
    cdef Restorer restorer
    cdef Backfeed backfeed  # None unless capacities limit the restoration
    cdef Durations durations
    # `has_choices` says that a device may stick or a limit may bind, and `has_temporary` that some
    # faults are temporary.
    cdef bint has_choices, has_temporary
    cdef vector[Effect] usual  # per fault, with all its devices working
    cdef Effect other  # the last effect that was not remembered
    cdef double room  # the number of vertices that may still be remembered
    cdef vector[i32] decided  # the devices whose states have been drawn for the current fault
    cdef bint as_usual  # no device stuck in the last effect

    # Return the effect of one occurrence of a fault. The next call may overwrite it.
    cdef Effect* of(self, i32 fault) except NULL nogil

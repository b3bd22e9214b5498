# The effect of each fault on the vertices' supply, as the restoration gives it.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.simulation.durations cimport Durations
from netrel._core.supply.backfeed cimport Backfeed
from netrel._core.supply.restoration cimport Restorer

cdef enum:
    STANDARD_EXPONENTIAL = 0  # the law of `Effects.durations` that must have a mean of one


cdef struct Effect:  # of a fault
    bint is_known  # the other fields are filled in
    double chance_all_work  # of the devices that it needs
    vector[i32] blocked  # the vertices that are out until its repair, whatever else fails
    vector[i32] interrupted  # the vertices that wait for a switching or a reclosing
    vector[double] back_after  # per interrupted vertex: how long it waits, which may be infinite
    vector[double] reclosed_after  # the same after a temporary fault, if the network has any


cdef class Effects:
    cdef Restorer restorer
    cdef Backfeed backfeed  # None unless capacities limit the restoration
    cdef Durations durations
    cdef bint may_deviate  # from the ideal restoration: a device may stick, or a limit may bind
    cdef bint has_temporary  # some faults are temporary

    cdef vector[Effect] usual  # per fault: its effect with all its devices working
    cdef double cache_room  # the number of vertices that `usual` may still take
    cdef Effect uncached  # the last effect that is not in `usual`
    cdef vector[i32] decided  # the devices whose states have been drawn for the current fault
    cdef bint last_was_usual  # no device stuck in the effect that was last drawn

    # Return the effect of one occurrence of a fault. The next call may overwrite it.
    cdef Effect* draw_effect(self, i32 fault) except NULL nogil

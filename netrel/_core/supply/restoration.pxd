from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8


cdef enum Mode:  # of an edge, in the order of _engine/restoration/switchgear.py
    JOINT  # it has no device
    AT_ONCE  # as a valve, in a network without protection
    PROTECTIVE
    SWITCH
    STANDBY


cdef enum Operation:  # of a device that may stick
    UNASKED
    OPERATES
    STICKS


cdef enum Supply:  # of a vertex, just after the trip
    UNTOUCHED
    IN_ZONE
    CUT_OFF
    FED_OTHERWISE
    ON_TRIAL


cdef class Restorer:
    cdef Graph graph  # its last vertex is the root
    cdef Guard guard
    cdef const u8[::1] mode
    # Per edge; NaN stands for the fault's usual time. An edge from the root has the time for which
    # a temporary fault lasts if it is cleared at that source.
    cdef const double[::1] time
    cdef const double[::1] chance  # that the edge's device works
    cdef const u8[::1] blocked  # per vertex: whether it is out for good
    cdef const i32[::1] dominator  # with all devices closed and all directions allowed
    cdef const i32[::1] first  # fault f starts at seeds[first[f] : first[f + 1]]
    cdef const i32[::1] seeds
    cdef const double[::1] usual
    cdef bint has_standby, has_switches
    # The tree by which vertices are fed before a fault. One that is unfed has the feeder -1.
    cdef vector[i32] feeder, entry, size
    # The state of the devices, which the caller may set beforehand, and must reset.
    cdef vector[u8] operation
    cdef vector[i32] asked  # those that were taken to operate, for want of a state
    cdef vector[i32] inoperable  # those that were needed, and never work
    cdef bint ideal  # whether all operate that the analysis of the repairs counts on

    # What `follow` finds.
    cdef i32 fault
    cdef vector[i32] dead  # the vertices without supply, and the unfed ones that they touch
    cdef vector[i32] tripped  # the protective devices that opened, or stuck when they should have
    cdef vector[u8] is_tripped  # per edge
    cdef bint passed_protection  # whether the fault has passed a protective device that stuck
    cdef vector[u8] supply  # per vertex, as are the next three
    cdef vector[double] release  # when it leaves the zone
    cdef vector[double] back  # when it has supply again
    cdef vector[i32] via  # and by which edge

    # What `reclose` finds, per dead vertex: when it has supply again after a temporary fault.
    cdef vector[double] reclosed

    cdef vector[i64] section  # per vertex: the last protection section in which it was listed
    cdef vector[i64] visited  # per vertex: the last search for a feed that met it
    cdef i64 sections, searches  # counters, so that those two need no clearing
    cdef vector[i32] others, trial
    cdef vector[pair[i32, i32]] spans
    cdef priority_queue[pair[double, i64]] events

    cdef int follow(self, i32 fault) except -1 nogil
    cdef int reclose(self) except -1 nogil
    cdef bint works(self, i32 edge) except -1 nogil
    cdef double time_of(self, i32 edge) noexcept nogil
    cdef bint has_tripped(self, i32 edge) noexcept nogil
    cdef bint is_dead(self, i32 vertex) noexcept nogil

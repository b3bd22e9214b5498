# The course of one fault: what it trips, and when each vertex has supply again.

from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8


cdef enum Mode:  # of an edge, in the order of methods/restoration/switchgear.py
    JOINT  # it has no device
    AT_ONCE  # it isolates without delay, as a valve in a network without protection
    PROTECTIVE  # it trips by itself, and can be closed again after its time
    SWITCH  # it can be opened after its time
    STANDBY  # it is normally open, and can be closed after its time


cdef enum Operation:  # of a device that may stick
    UNASKED  # its state is not decided yet
    OPERATES
    STICKS


cdef enum Supply:  # of a vertex, just after the trip
    UNTOUCHED
    IN_ZONE  # the fault reaches it
    CUT_OFF  # it is outside the zone, but has no supply
    FED_OTHERWISE  # during the search for feeds: it has lost its feeder, but has another
    ON_TRIAL  # the current search for a feed has met it


cdef class Restorer:
    cdef Graph graph  # its last vertex is the root
    cdef Guard guard
    cdef const u8[::1] mode  # per edge: its Mode
    # Per edge: the switching time of its device, where NaN stands for the fault's usual time. An
    # edge from the root has the time for which a temporary fault lasts if it is cleared at that
    # source.
    cdef const double[::1] time
    cdef const double[::1] chance  # that the edge's device works
    cdef const u8[::1] blocked  # per vertex: whether it is out for good
    # Per vertex: its immediate dominator, with all devices closed and all directions allowed.
    cdef const i32[::1] dominator
    cdef const i32[::1] first  # fault f starts at seeds[first[f] : first[f + 1]]
    cdef const i32[::1] seeds
    cdef const double[::1] usual  # per fault: its usual switching time
    cdef bint has_standby, has_switches  # some edge is STANDBY; some edge is a SWITCH or PROTECTIVE
    # The tree by which vertices are fed before a fault. One that is unfed has the feeder -1. The
    # tree is numbered in preorder, so the subtree of v has the size[v] entries from entry[v] on.
    cdef vector[i32] feeder, entry, size
    # The state of the devices, which the caller may set beforehand, and must reset.
    cdef vector[u8] operation  # per edge: its Operation
    cdef vector[i32] asked  # those that were taken to operate, for want of a state
    cdef vector[i32] inoperable  # those that were needed, and never work
    cdef bint ideal  # whether all operate that the analysis of the repairs counts on

    # What `follow` finds.
    cdef i32 fault
    cdef vector[i32] dead  # the vertices without supply, and the unfed ones that they touch
    cdef vector[i32] tripped  # the protective devices that opened, or stuck when they should have
    cdef vector[u8] is_tripped  # per edge
    cdef bint passed_protection  # whether the fault has passed a protective device that stuck
    cdef vector[u8] supply  # per vertex: its Supply
    cdef vector[double] release  # per vertex: when it leaves the zone
    cdef vector[double] back  # per vertex: when it has supply again
    cdef vector[i32] via  # per vertex: the edge by which it has supply again, or -1

    # What `reclose` finds, per dead vertex: when it has supply again after a temporary fault.
    cdef vector[double] reclosed

    cdef vector[i64] section  # per vertex: the last protection section in which it was listed
    cdef vector[i64] visited  # per vertex: the last search for a feed that met it
    cdef i64 sections, searches  # counters, so that those two need no clearing
    # `others` lists the vertices that are FED_OTHERWISE, and `trial` is the queue of a search.
    cdef vector[i32] others, trial
    # (first entry, size) of each subtree that was fed through the zone.
    cdef vector[pair[i32, i32]] spans
    cdef priority_queue[pair[double, i64]] events  # the queue of the searches by time

    cdef int follow(self, i32 fault) except -1 nogil
    cdef int reclose(self) except -1 nogil
    cdef bint works(self, i32 edge) except -1 nogil
    cdef double time_of(self, i32 edge) noexcept nogil
    cdef bint has_tripped(self, i32 edge) noexcept nogil
    cdef bint is_dead(self, i32 vertex) noexcept nogil

# The course of one fault: what it trips, and when each vertex has supply again.
#
# The *zone* is the set of vertices that the fault reaches. A vertex is *dead* if it has no supply
# just after the trip. A device *sticks* if it fails to operate when it is called on.

from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.supply.feeds cimport Subtree
from netrel._core.supply.searches cimport LocalSearch


cdef enum Mode:  # of an edge, in the order of methods/restoration/switchgear.py
    JOINT  # it has no device
    AT_ONCE  # it isolates without delay, as a valve in a network without protection
    PROTECTIVE  # it trips by itself, and can be closed again after its time
    SWITCH  # it can be opened after its time
    STANDBY  # it is normally open, and can be closed after its time


cdef enum Operation:  # of a device that may stick
    NOT_CALLED_ON  # so its state is not decided yet
    OPERATES
    STICKS


cdef enum SupplyStatus:  # of a vertex, just after the trip
    UNTOUCHED
    IN_ZONE  # the fault reaches it
    CUT_OFF  # it is outside the zone, but has no supply
    FED_OTHERWISE  # only within `find_cut_off`: it has lost its feeder, but has another route
    IN_QUESTION  # only within `find_cut_off`: the current search for a route has met it


# An entry of the queue of Dijkstra's algorithm: a priority, and what it is for. The highest
# priority leaves the queue first.
ctypedef pair[double, i64] QueueEntry


cdef class Restorer:
    # The network and its faults.
    cdef Graph graph  # its last vertex is the root
    cdef Guard guard
    cdef const u8[::1] mode  # per edge: its Mode
    cdef const double[::1] switching_time  # per edge; NaN stands for the fault's default time
    cdef const double[::1] chance_to_work  # per edge: that its device operates when called on
    cdef const u8[::1] is_out_for_good  # per vertex: whether it is down before any fault
    # Per vertex: its immediate dominator, with all devices closed and all directions allowed.
    cdef const i32[::1] dominator
    # Fault f starts at the vertices seeds[first_seed[f] : first_seed[f + 1]].
    cdef const i32[::1] first_seed
    cdef const i32[::1] seeds
    cdef const double[::1] default_time  # per fault: the switching time of devices that have none
    cdef bint has_standby  # some edge is STANDBY
    cdef bint has_switches  # some edge is a SWITCH or PROTECTIVE

    # The breadth-first tree by which the vertices are fed before a fault.
    cdef vector[i32] feeder  # per vertex: its parent, or -1 if it has no supply
    cdef vector[Subtree] subtrees  # per vertex

    # The state of the devices. The caller may set it before `follow`, and must reset it afterwards.
    cdef vector[u8] operation  # per edge: its Operation
    cdef vector[i32] assumed_to_operate  # the devices that were needed while they had no state
    cdef vector[i32] inoperable  # the devices that were needed, and never work
    cdef bint ideal  # asks for the best outcome of a fault, as the docstring of `works` defines it

    # What `follow` finds.
    cdef i32 fault
    cdef vector[i32] dead  # the zone, then those cut off, then the unfed vertices that they touch
    cdef vector[i32] tripped  # the protective devices that opened, or stuck when they should have
    cdef vector[u8] is_tripped  # per edge
    cdef vector[u8] status  # per vertex: its SupplyStatus
    cdef vector[double] isolated_at  # per vertex: when it leaves the zone; -inf if it is not in it
    cdef vector[double] restored_at  # per vertex: when it has supply again; inf if after the repair
    cdef vector[i32] restored_via  # per vertex: the edge by which it has supply again, or -1

    # What `reclose` finds.
    cdef vector[double] reclosed_at  # per dead vertex: when it is back after a temporary fault

    # The working arrays.
    cdef priority_queue[QueueEntry] queue  # of the three searches by time
    cdef bint passed_protection  # the fault has passed a protective device that stuck
    # The subtrees that were fed through the zone, as disjoint and sorted (start, end) of numbers.
    cdef vector[pair[i32, i32]] lost_ranges
    cdef vector[i32] in_question  # the vertices that are IN_QUESTION, in the order of the search
    cdef vector[i32] fed_otherwise  # the vertices that are FED_OTHERWISE
    cdef i64 section_count  # the protection sections listed so far, which numbers the latest
    cdef vector[i64] section_of  # per vertex: the last protection section in which it was listed
    cdef LocalSearch search  # for a source that feeds a protective device

    # Find what a permanent fault does, with the devices as `operation` and `ideal` say.
    cdef int follow(self, i32 fault) except -1 nogil

    # Find what the fault that was last followed does if it is a temporary one.
    cdef int reclose(self) except -1 nogil

    # Return whether an edge's device operates. If that is still undecided, the answer is yes, and
    # the device joins `assumed_to_operate`, so the caller can also try the case that it sticks.
    cdef bint works(self, i32 edge) except -1 nogil

    # Return the switching time of an edge's device, for the current fault.
    cdef double switching_time_of(self, i32 edge) noexcept nogil

    # Return whether an edge is one of `tripped`.
    cdef bint has_tripped(self, i32 edge) noexcept nogil

    # Return whether a vertex is one of `dead`.
    cdef bint is_dead(self, i32 vertex) noexcept nogil

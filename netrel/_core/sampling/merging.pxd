from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, u8


cdef class Merging:
    cdef Graph graph
    cdef const u8[::1] terminal
    cdef const double[::1] rates  # per link: of coming up, per the time that is left
    cdef vector[i32] parent  # the components
    cdef vector[u8] marked  # per leader: its component holds a terminal
    cdef i32 apart  # components that are marked
    cdef vector[i32] waiting  # links that are down
    cdef vector[double] totals  # per merge: the rate at which one was due

    cdef int start(self) except -1 nogil
    cdef void merge(self, i32 link) noexcept nogil
    cdef double chance_to_stay_apart(self, Rng* rng) except -1 nogil

# Fresh starts of the planner's search, each in one region of a tree.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planning.elimination cimport Elimination
from netrel._core.planning.regions cimport Region
from netrel._core.planning.tree cimport Tree


cdef class Restarts:
    cdef Region region  # that is being planned afresh
    cdef Elimination elimination  # of the region's graph; its random stream serves all choices
    cdef vector[i32] order  # the last elimination order, in nodes of the core
    cdef Tree candidate  # the new tree of the region that is being built or annealed
    cdef Tree best  # the best new tree of the region

    # Return the work of all restarts so far.
    cdef double spent(self) noexcept nogil
    # Return whether `work` is enough for a restart in a tree.
    cdef bint fits(self, Tree tree, double work) noexcept nogil
    # Plan a random region of a tree afresh, in about `most_work` at most, and keep any gain.
    cdef int restart(self, Tree tree, double most_work) except -1 nogil

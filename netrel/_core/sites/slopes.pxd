# Random heights of a graph's nodes, which give a sweep its direction.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32


cdef class Slopes:
    cdef Graph graph
    cdef Guard guard  # counts the work
    cdef vector[double] height  # per node: the result; it rises by about one along a link
    cdef vector[i32] distance  # per node: its links from the nearest start of the last search
    cdef vector[i32] reached  # the nodes in the order in which that search reached them

    # Fill in `height` anew.
    cdef int draw(self, Rng* rng) except -1 nogil

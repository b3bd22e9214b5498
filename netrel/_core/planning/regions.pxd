# A connected part of a tree of joins, cut out so that it can be planned afresh.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32
from netrel._core.planning.tree cimport Tree


cdef class Region:
    cdef Tree tree  # the region's joins; its leaves are the tables that they take from outside
    cdef vector[i32] part_in_whole  # per part of `tree`: its number in the whole tree
    cdef Graph graph  # links two nodes if one table has both on its boundary
    cdef vector[i32] core_node  # per node of `graph`: its number in the core
    cdef i32 inner_count  # the nodes of `graph` that the region forgets; they come first

    # Cut out a random region of at most `join_count` joins, most likely where the cost is high.
    cdef int cut_from(self, Tree whole, i32 join_count, Rng* rng) except -1 nogil
    # Replace the region's joins in the whole tree by those of another tree over the same leaves.
    cdef int graft(self, Tree replacement, Tree whole) except -1 nogil

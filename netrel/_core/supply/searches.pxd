# The queue and the marks of a breadth-first search that is made many times, and seldom gets far.
#
# A vertex is marked with the number of the search that meets it. So nothing has to be cleared, and
# a search costs only as much as it meets. The caller decides which arcs to follow:
#
#     begin_search(search, start)
#     while has_unexpanded(search):
#         vertex = next_to_expand(search)
#         for each neighbour that may be entered:
#             if not has_met(search, neighbour):
#                 meet(search, neighbour)

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


cdef struct LocalSearch:
    vector[i32] met  # the vertices that the current search has met, in order; this is its queue
    size_t expanded  # how many of `met` have left the queue
    i64 number  # of the current search, from 1 on
    vector[i64] last_met_by  # per vertex: the number of the last search that met it


cdef inline int prepare_search(LocalSearch* search, size_t vertex_count) except -1 nogil:
    """Make room for the marks of a graph's vertices. This must come before the first search."""
    search.number = 0
    search.last_met_by.assign(vertex_count, 0)
    return 0


cdef inline int begin_search(LocalSearch* search, i32 start) except -1 nogil:
    """Forget the last search, and begin one that has met only `start`."""
    search.number += 1
    search.expanded = 0
    search.met.clear()
    return meet(search, start)


cdef inline bint has_met(const LocalSearch* search, i32 vertex) noexcept nogil:
    """Return whether the current search has met a vertex."""
    return search.last_met_by[vertex] == search.number


cdef inline int meet(LocalSearch* search, i32 vertex) except -1 nogil:
    """Mark a vertex as met, and put it at the end of the queue."""
    search.last_met_by[vertex] = search.number
    search.met.push_back(vertex)
    return 0


cdef inline bint has_unexpanded(const LocalSearch* search) noexcept nogil:
    """Return whether a vertex is still in the queue."""
    return search.expanded < search.met.size()


cdef inline i32 next_to_expand(LocalSearch* search) noexcept nogil:
    """Take the first vertex out of the queue, and return it."""
    search.expanded += 1
    return search.met[search.expanded - 1]

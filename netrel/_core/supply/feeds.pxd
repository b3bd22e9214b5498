# How supply spreads over the vertices that no fault blocks.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, u8


cdef inline bint can_draw(Graph graph, const u8* fed, i32 vertex) noexcept nogil:
    """Return whether an arc leads to a vertex from one that is flagged `fed`."""
    cdef i32 i
    for i in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
        if graph.arcs[i].inward and fed[graph.arcs[i].node]:
            return True
    return False


cdef inline int feed_onwards(
    Graph graph, const i32* blocks, u8* fed, vector[i32]& reached, i32* feeders
) except -1 nogil:
    """Spread the supply breadth first from the vertices in `reached`, and append the new ones.

    `blocks` is not zero for the vertices that cannot be entered. Each new vertex is flagged in
    `fed`, and its parent is noted in `feeders` unless that is NULL.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    while position < reached.size():
        vertex = reached[position]
        position += 1
        for i in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
            arc = &graph.arcs[i]
            if arc.outward and not (fed[arc.node] or blocks[arc.node]):
                fed[arc.node] = True
                reached.push_back(arc.node)
                if feeders != NULL:
                    feeders[arc.node] = vertex
    return 0

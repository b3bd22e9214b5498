# How supply spreads over the vertices that no fault blocks, and the tree of its routes.
#
# A vertex is *fed* if the root reaches it. Its *feeder* is its parent in a search from the root.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, u8


cdef inline bint has_fed_neighbour(Graph graph, const u8* is_fed, i32 vertex) noexcept nogil:
    """Return whether an arc leads to a vertex from one that is fed."""
    cdef i32 i
    for i in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
        if graph.arcs[i].inward and is_fed[graph.arcs[i].node]:
            return True
    return False


cdef inline int spread_supply(
    Graph graph, const i32* block_counts, u8* is_fed, vector[i32]& reached, i32* feeder
) except -1 nogil:
    """Spread the supply breadth first from the vertices in `reached`, and append the new ones.

    `block_counts` is not zero for the vertices that cannot be entered. Each new vertex is flagged
    in `is_fed`, and its parent is noted in `feeder` unless that is NULL.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    while position < reached.size():
        vertex = reached[position]
        position += 1
        for i in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
            arc = &graph.arcs[i]
            if arc.outward and not (is_fed[arc.node] or block_counts[arc.node]):
                is_fed[arc.node] = True
                reached.push_back(arc.node)
                if feeder != NULL:
                    feeder[arc.node] = vertex
    return 0


cdef struct Subtree:  # of one vertex: a range of the preorder numbers of a tree
    i32 start  # the number of the vertex itself; the root has 0
    i32 size  # its vertices, itself included; 0 for a vertex that is not in the tree


cdef inline int number_subtrees(
    vector[i32]& reached, vector[i32]& feeder, vector[Subtree]& subtrees
) except -1 nogil:
    """Number a tree in preorder, and fill `subtrees` with the range of each vertex of the graph.

    `reached` lists the tree's vertices from the root on, each after its parent in `feeder`.
    """
    cdef vector[i32] next_number  # per vertex: the number that its next child gets
    cdef i32 vertex, parent, i
    subtrees.assign(feeder.size(), Subtree(0, 0))
    for vertex in reached:
        subtrees[vertex].size = 1
    for i in range(<i32>reached.size() - 1, 0, -1):
        vertex = reached[i]
        subtrees[feeder[vertex]].size += subtrees[vertex].size

    next_number.assign(feeder.size(), 1)
    for i in range(1, <i32>reached.size()):
        vertex = reached[i]
        parent = feeder[vertex]
        subtrees[vertex].start = next_number[parent]
        next_number[parent] += subtrees[vertex].size
        next_number[vertex] = subtrees[vertex].start + 1
    return 0

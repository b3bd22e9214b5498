# An order of a graph's nodes that depends on its structure, and not on how they were numbered.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u64


# Fill `order` with all nodes. `node_colours` has an entry for each node and `arc_colours` for each
# of `graph.arcs`. Nodes and arcs count as alike only if their colours are equal.
cdef int order_by_structure(
    Graph graph, const vector[u64]& node_colours, const vector[u64]& arc_colours, Guard guard,
    vector[i32]& order,
) except -1

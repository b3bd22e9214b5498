# The interface of a structure function: kernels set elements up or down, and ask whether the
# network works.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8


# The state of a network, and its structure function. Elements are the links, then the nodes.
cdef class Structure:
    cdef Graph graph
    cdef readonly i32 element_count
    cdef vector[u8] up  # per element
    # Each link has a counter (Pilch's se), which starts at 1. It drops by 1 when the link fails,
    # and by 1 for each end node that fails. The link is usable while its counter is 1.
    cdef vector[signed char] service
    cdef double effort  # the work of one call of `works`, in the units of `tick`

    # Subclasses keep what lets them answer quickly, and `set_element` tells them of each change.
    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil
    cdef int node_changed(self, i32 node, bint up) except -1 nogil

    # Whether the network works in the current state.
    cdef bint works(self) except -1 nogil
    # How well it works: 0 or 1, or else the flow that it carries.
    cdef i64 level(self) except -1 nogil


cdef inline int shift_service(Structure structure, i32 link, bint up) except -1 nogil:
    """Move a link's counter by one, and tell the structure if that changes whether it is usable."""
    cdef signed char* service = &structure.service[link]
    service[0] += 1 if up else -1
    if service[0] == (1 if up else 0):  # it has just become 1, or just ceased to be
        structure.link_changed(link, up)
    return 0


cdef inline int set_element(Structure structure, i32 element, bint up) except -1 nogil:
    """Set a link or node up or down, and tell the structure what that changes."""
    cdef i32 node = element - structure.graph.link_count  # negative for a link
    cdef i32 position
    if structure.up[element] == up:
        return 0
    structure.up[element] = up
    if node < 0:
        return shift_service(structure, element, up)
    for position in range(structure.graph.first_arc[node], structure.graph.first_arc[node + 1]):
        shift_service(structure, structure.graph.arcs[position].link, up)
    return structure.node_changed(node, up)


cdef inline bint usable(Structure structure, i32 link) noexcept nogil:
    """Return whether a link and both its end nodes are up."""
    return structure.service[link] == 1


cdef inline bint node_is_up(Structure structure, i32 node) noexcept nogil:
    """Return whether a node is up."""
    return structure.up[structure.graph.link_count + node]

# A scope is the boundary of a table while planning: its nodes in rising order, each with the number
# of its leaves that the table holds. A node that has them all leaves the boundary.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u32, u64

# An entry is node << 32 | ways << WAYS_SHIFT | count of leaves, so entries sort by their nodes.
ctypedef vector[u64] Scope

cdef enum:  # the ways: flags that say how the links of a table meet one of its boundary nodes
    LEAVES = 1  # a link leads away from the node
    ENTERS = 2  # a link leads to it
    UNEVEN = 4  # a link there is one-way, or is a bundle with such a link in it

cdef enum:
    WAYS_SHIFT = 29
    COUNT_MASK = (1 << WAYS_SHIFT) - 1


cdef inline u64 make_entry(i32 node, i32 count) noexcept nogil:
    """Return the entry of a node of which a table holds `count` leaves."""
    return <u64>node << 32 | <u64>count


cdef inline i32 entry_node(u64 entry) noexcept nogil:
    """Return the node that an entry is about."""
    return <i32>(entry >> 32)


cdef inline i32 entry_count(u64 entry) noexcept nogil:
    """Return how many of the node's leaves the table holds."""
    return <i32>(entry & COUNT_MASK)


cdef inline int entry_ways(u64 entry) noexcept nogil:
    """Return the flags of the node's links in the table. Only a directed network has any."""
    return <u32>entry >> WAYS_SHIFT


cdef inline int leaf_scope(i32 first, i32 second, Scope& scope) except -1 nogil:
    """Set `scope` to the boundary of a leaf. Either of its nodes may be -1, for none."""
    scope.clear()
    if min(first, second) >= 0:
        scope.push_back(make_entry(min(first, second), 1))
    if max(first, second) >= 0:
        scope.push_back(make_entry(max(first, second), 1))
    return 0


cdef inline int merge_scopes(
    const Scope& left, const Scope& right, const i32* occurrences, Scope& merged, Scope& finished
) except -1 nogil:
    """Set `merged` to the boundary of a join, and `finished` to the entries that it forgets.

    `occurrences` holds the total number of leaves at each node.
    """
    cdef size_t i = 0
    cdef size_t j = 0
    cdef u64 entry
    merged.clear()
    finished.clear()
    while i < left.size() or j < right.size():
        if j == right.size() or (i < left.size() and entry_node(left[i]) < entry_node(right[j])):
            entry = left[i]
            i += 1
        elif i == left.size() or entry_node(right[j]) < entry_node(left[i]):
            entry = right[j]
            j += 1
        else:
            entry = (left[i] + (right[j] & COUNT_MASK)) | (right[j] & ~<u64>COUNT_MASK)
            i += 1
            j += 1
        if entry_count(entry) == occurrences[entry_node(entry)]:
            finished.push_back(entry)
        else:
            merged.push_back(entry)
    return 0


cdef inline int shared_entries(
    const Scope& left, const Scope& right, Scope& in_left, Scope& in_right
) except -1 nogil:
    """Set `in_left` and `in_right` to each side's entries for the nodes that both sides have."""
    cdef size_t j = 0
    cdef size_t i
    in_left.clear()
    in_right.clear()
    for i in range(left.size()):
        while j < right.size() and entry_node(right[j]) < entry_node(left[i]):
            j += 1
        if j < right.size() and entry_node(right[j]) == entry_node(left[i]):
            in_left.push_back(left[i])
            in_right.push_back(right[j])
    return 0

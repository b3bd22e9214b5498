# A scope is the boundary of a table while planning: its nodes in rising order, each with the number
# of its leaves that the table holds. A node that has them all leaves the boundary.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u32, u64

ctypedef vector[u64] Scope  # entries are node << 32 | leaves


cdef inline i32 entry_node(u64 entry) noexcept nogil:
    return <i32>(entry >> 32)


cdef inline i32 entry_count(u64 entry) noexcept nogil:
    """Return how many of the node's leaves the table holds."""
    return <i32><u32>entry


cdef inline int leaf_scope(i32 first, i32 second, Scope& scope) except -1 nogil:
    """Set `scope` to the boundary of a leaf. Either of its nodes may be -1, for none."""
    scope.clear()
    if min(first, second) >= 0:
        scope.push_back(<u64>min(first, second) << 32 | 1)
    if max(first, second) >= 0:
        scope.push_back(<u64>max(first, second) << 32 | 1)
    return 0


cdef inline int merge_scopes(
    const Scope& left, const Scope& right, const i32* occurrences, Scope& merged, Scope& finished
) except -1 nogil:
    """Set `merged` to the boundary of a join, and `finished` to the entries that it forgets.

    `occurrences` holds the total number of leaves at each node.
    """
    cdef size_t i = 0, j = 0
    cdef u64 entry
    merged.clear()
    finished.clear()
    while i < left.size() or j < right.size():
        if j == right.size() or (i < left.size() and left[i] >> 32 < right[j] >> 32):
            entry = left[i]
            i += 1
        elif i == left.size() or right[j] >> 32 < left[i] >> 32:
            entry = right[j]
            j += 1
        else:
            entry = left[i] + <u32>right[j]
            i += 1
            j += 1
        if <i32>entry == occurrences[entry_node(entry)]:
            finished.push_back(entry)
        else:
            merged.push_back(entry)
    return 0


cdef inline int shared_entries(
    const Scope& left, const Scope& right, Scope& in_left, Scope& in_right
) except -1 nogil:
    """Set `in_left` and `in_right` to each side's entries for the nodes that both sides have."""
    cdef size_t i, j = 0
    in_left.clear()
    in_right.clear()
    for i in range(left.size()):
        while j < right.size() and right[j] >> 32 < left[i] >> 32:
            j += 1
        if j < right.size() and right[j] >> 32 == left[i] >> 32:
            in_left.push_back(left[i])
            in_right.push_back(right[j])
    return 0

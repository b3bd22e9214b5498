# The kernels' shared union-find, on an array of parents that the caller owns. The leader of a set
# is the item that is its own parent.

from netrel._core.base.types cimport i32


cdef inline void reset_sets(i32* parent, i32 count) noexcept nogil:
    """Put each of `count` items in a set of its own."""
    cdef i32 item
    for item in range(count):
        parent[item] = item


cdef inline i32 find(i32* parent, i32 item) noexcept nogil:
    """Return the leader of an item's set, and halve the path to it."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


cdef inline bint unite(i32* parent, i32 first, i32 second) noexcept nogil:
    """Merge two sets under the lower of their leaders. Return False if they were one already."""
    first = find(parent, first)
    second = find(parent, second)
    if first == second:
        return False
    parent[max(first, second)] = min(first, second)
    return True

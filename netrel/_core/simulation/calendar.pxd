# The calendar of an event loop: the next event of each element, in a tournament tree.
#
# Every element has a slot and exactly one next event. So the tree keeps its shape, and replacing an
# event needs no branch that could be mispredicted. Each inner node holds the earlier of its two
# children.
#
# The tree is an array of 2 * size entries, where `size` is a power of two. Node n has the children
# 2 * n and 2 * n + 1. The root is node 1, and the leaf of a slot is node size + slot.

from libc.math cimport INFINITY
from libc.string cimport memcpy

from netrel._core.base.types cimport bit, bit_length, u64


cdef struct CalendarEntry:  # one event
    # The bits of the time, then a bit for a failure. Times that are not negative sort as their
    # bits do, and at one instant repairs come first.
    u64 sort_key
    u64 slot  # whose event it is; the lower slot wins a tie


cdef inline u64 sort_key_of(double time, bint is_failure) noexcept nogil:
    """Return the sort key of an event at `time`, which is a failure or else a repair."""
    cdef u64 bits
    memcpy(&bits, &time, sizeof(double))
    return bits << 1 | is_failure


cdef inline double event_time(CalendarEntry event) noexcept nogil:
    """Return the time of an event."""
    cdef u64 bits = event.sort_key >> 1
    cdef double time
    memcpy(&time, &bits, sizeof(double))
    return time


cdef inline bint event_is_failure(CalendarEntry event) noexcept nogil:
    """Return whether an event is a failure, and not a repair."""
    return event.sort_key & 1


cdef inline CalendarEntry no_event() noexcept nogil:
    """Return an event that never comes, with which a new tree is filled."""
    return CalendarEntry(sort_key_of(INFINITY, True), 0)


cdef inline size_t calendar_size_for(size_t slot_count) noexcept nogil:
    """Return the `size` of a tree for so many slots: the least power of two that holds them."""
    return bit(bit_length(slot_count - 1)) if slot_count else 1


cdef inline void set_first_failure(
    CalendarEntry* tree, size_t size, u64 slot, double time
) noexcept nogil:
    """Set the leaf of a slot to a failure at `time`. `fill_inner_nodes` must follow."""
    tree[size + slot] = CalendarEntry(sort_key_of(time, True), slot)


cdef inline void fill_inner_nodes(CalendarEntry* tree, size_t size) noexcept nogil:
    """Fill in all inner nodes of a tree from its leaves."""
    cdef size_t node, left
    for node in range(size - 1, 0, -1):
        left = 2 * node
        tree[node] = tree[left + (tree[left + 1].sort_key < tree[left].sort_key)]


cdef inline CalendarEntry earliest_event(const CalendarEntry* tree) noexcept nogil:
    """Return the earliest event of all slots."""
    return tree[1]


cdef inline CalendarEntry reschedule(
    CalendarEntry* tree, size_t size, u64 slot, u64 sort_key
) noexcept nogil:
    """Give a slot its next event, and return the earliest of all.

    On the way up, `slot` and `sort_key` are those of the earliest event below the current node.
    """
    cdef size_t node = size + slot
    cdef u64 sibling_key
    cdef u64 sibling_wins  # all bits or none
    tree[node] = CalendarEntry(sort_key, slot)
    while node > 1:
        sibling_key = tree[node ^ 1].sort_key
        sibling_wins = -<u64>(sibling_key < sort_key + (node & 1))  # on the left, it wins a tie
        slot ^= (slot ^ tree[node ^ 1].slot) & sibling_wins
        sort_key = min(sort_key, sibling_key)
        node >>= 1
        tree[node] = CalendarEntry(sort_key, slot)
    return CalendarEntry(sort_key, slot)

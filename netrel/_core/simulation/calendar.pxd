# The calendar of an event loop: the next event of each element, in a tournament tree.
#
# Every element has a slot and exactly one next event. So the tree keeps its shape, and replacing an
# event needs no branch that could be mispredicted. Each inner node holds the earlier of its two
# children.

from libc.string cimport memcpy

from netrel._core.base.types cimport u64


cdef struct Entry:  # one event
    # The bits of the time, then a bit for a failure. Times that are not negative sort as their
    # bits do, and at one instant repairs come first.
    u64 moment
    u64 slot  # whose event it is; the lower slot wins a tie


cdef inline u64 moment_of(double time, bint failure) noexcept nogil:
    """Return the sort key of an event at `time`, which is a failure or else a repair."""
    cdef u64 bits
    memcpy(&bits, &time, 8)
    return bits << 1 | failure


cdef inline double time_of(u64 moment) noexcept nogil:
    """Return the time of an event, from its sort key."""
    cdef double time
    moment >>= 1
    memcpy(&time, &moment, 8)
    return time


# A tree for `size` slots, a power of two, has its root at 1 and the entry of a slot at size + slot.

cdef inline void play_all(Entry* tree, size_t size) noexcept nogil:
    """Fill in all inner nodes of a tree from the entries of its slots."""
    cdef size_t node
    for node in range(size - 1, 0, -1):
        tree[node] = tree[2 * node + (tree[2 * node + 1].moment < tree[2 * node].moment)]


cdef inline Entry replace(Entry* tree, size_t size, u64 slot, u64 moment) noexcept nogil:
    """Give a slot its next event, and return the earliest of all."""
    cdef size_t node = size + slot
    cdef u64 rival, loses
    tree[node] = Entry(moment, slot)
    while node > 1:
        rival = tree[node ^ 1].moment
        loses = -<u64>(rival < moment + (node & 1))  # a rival on the left wins a tie
        slot ^= (slot ^ tree[node ^ 1].slot) & loses
        moment = min(moment, rival)
        node >>= 1
        tree[node] = Entry(moment, slot)
    return Entry(moment, slot)

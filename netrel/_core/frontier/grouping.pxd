from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport open_gaps, u32, u64
from netrel._core.frontier.algebra cimport STATUS_BITS
from netrel._core.frontier.states cimport StateTable


cdef struct Group:
    u64 code  # the shared nodes that have failed, shifted up by one, plus one if probed
    size_t start  # its states are order[start : stop]
    size_t stop


cdef class Grouping:
    cdef Guard guard
    cdef KeySet codes
    cdef bint single  # one group holds every state
    cdef bint whole  # and in the table's own order, so that `order` is not filled in
    cdef size_t count
    cdef Group* groups
    cdef u32* order
    cdef u32* group_of  # per state
    cdef u32* ranked  # all states, by weight
    cdef size_t state_room
    cdef size_t group_room
    cdef u64 own_failures  # the mask of the failure bits in a key, once shifted down
    cdef u64 gaps  # the failing nodes of the join that the table lacks

    # `present` and `shared` are masks over `everywhere`, the failing nodes of the join. With
    # `by_weight` the heaviest octaves of each group come first.
    cdef int build(
        self, const StateTable* table, u64 everywhere, u64 present, u64 shared, bint probing,
        bint by_weight
    ) except -1 nogil
    cdef const Group* find(self, u64 code) noexcept nogil  # NULL if there is none


cdef inline size_t state_at(Grouping grouping, size_t position) noexcept nogil:
    return position if grouping.whole else grouping.order[position]


cdef inline u64 failed_nodes(Grouping grouping, u64 first_word) noexcept nogil:
    """The failed nodes of a state, as a mask over the failing nodes of the join."""
    return open_gaps((first_word >> STATUS_BITS) & grouping.own_failures, grouping.gaps)

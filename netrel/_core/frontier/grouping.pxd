# The states of one operand of a join, sorted into groups that can meet the same partners.

from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport open_gaps, u32, u64
from netrel._core.frontier.algebra cimport STATUS_BITS
from netrel._core.frontier.states cimport StateTable


cdef enum:
    PROBED_CODE = 1  # the lowest bit of a group's code: its states are probed


cdef struct Group:  # states that agree on the shared failing nodes, and on being probed
    u64 code  # the mask of the shared nodes that have failed, shifted up by one, and PROBED_CODE
    size_t start  # its states are order[start : stop]
    size_t stop


# The groups of one operand. Its buffers serve join after join.
cdef class Grouping:
    cdef Guard guard
    cdef KeySet codes  # numbers the groups by their codes
    cdef bint has_one_group  # one group holds every state
    cdef bint in_table_order  # there is one group, unsorted, so `order` is not filled in
    cdef size_t count  # of groups
    cdef Group* groups  # in the order of their numbers in `codes`
    cdef u32* order  # all states, group after group; its memory holds the next two arrays too
    cdef u32* group_of  # per state: the number of its group
    cdef u32* ranked  # all states, by falling exponent of their weight
    cdef size_t state_room  # the entries allocated in each of those three arrays
    cdef size_t group_room  # the entries allocated in `groups`
    cdef u64 failure_mask  # the mask of the failure bits in a key, once shifted down
    cdef u64 absent  # the mask of the failing nodes of the join that the table lacks

    # Sort the states of a table into groups. `in_join` is the mask of all failing nodes of the
    # join, `in_table` of those in this table, and `shared` of those in both operands. With
    # `by_weight`, each group is ordered by the exponent of the weight, the heaviest first.
    cdef int build(
        self, const StateTable* table, u64 in_join, u64 in_table, u64 shared, bint probing,
        bint by_weight
    ) except -1 nogil
    # Return the group with this code, or NULL if there is none.
    cdef const Group* find(self, u64 code) noexcept nogil


cdef inline size_t state_at(Grouping grouping, size_t position) noexcept nogil:
    """Return the state at a position in the grouped order."""
    return position if grouping.in_table_order else grouping.order[position]


cdef inline u64 failed_nodes(Grouping grouping, u64 first_word) noexcept nogil:
    """Return the failed nodes of a state, as a mask over the failing nodes of the join."""
    return open_gaps((first_word >> STATUS_BITS) & grouping.failure_mask, grouping.absent)

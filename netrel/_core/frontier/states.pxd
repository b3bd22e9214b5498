# A table of the frontier engine: the states of the boundary of a part of the network, and a weight
# for each.

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport MAX_SLOTS, Layout

cdef enum:
    LEAF_STATES = 8  # the most that a leaf has: a link and its two nodes, each up or down
    MOST_EXCESS = 65536  # the unused words of a buffer that are not worth a reallocation


cdef struct StateTable:
    i32 node[MAX_SLOTS]  # per slot: the boundary node; those that stay longest come first
    Layout layout
    size_t count  # of states
    u64* keys  # the key of state i starts at keys[i * layout.words]
    double* weights  # per state; unused while recording, unless states are dropped
    size_t key_room  # the words allocated in `keys`
    size_t weight_room  # the entries allocated in `weights`
    u32 first_value  # state i is value first_value + i of the tape; zero for a leaf
    u32 leaf_value[LEAF_STATES]  # per state of a leaf: the tape's value that is its weight
    i32 terminals_forgotten  # the terminals of the part that have left its boundary
    i32 node_leaves  # the NODE leaves in the part
    bint has_root  # the root is on the boundary or already forgotten
    # Two upper bounds, which are kept only if states are dropped.
    double unfailed  # on the probability that the part has not failed for good
    double dropped_unfailed  # on the probability that it has not, and that its state was dropped


cdef inline u32 value_of(const StateTable* table, size_t state) noexcept nogil:
    """Return the number of the tape's value that holds the weight of a state."""
    return <u32>(table.first_value + state) if table.first_value else table.leaf_value[state]


cdef inline int fit_table(Guard guard, StateTable* table, size_t count) except -1 nogil:
    """Give a table room for `count` states, and take back a large excess."""
    cdef size_t words = count * table.layout.words
    if not words <= table.key_room <= words + MOST_EXCESS:
        table.keys = <u64*>guard.resize(table.keys, words * sizeof(u64))
        table.key_room = words
    if not count <= table.weight_room <= count + MOST_EXCESS:
        table.weights = <double*>guard.resize(table.weights, count * sizeof(double))
        table.weight_room = count
    return 0

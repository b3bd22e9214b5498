# A table: the states of the boundary of a part of the network, and a weight for each.

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport MAX_SLOTS, Layout

cdef enum:
    LEAF_STATES = 8  # a link that is up or down, between two nodes that are


cdef struct StateTable:
    i32 node[MAX_SLOTS]  # the boundary, those that stay longest first
    Layout layout
    size_t count
    u64* keys
    double* weights  # unused while recording, unless states are dropped
    size_t key_room
    size_t weight_room
    u32 first_value  # on the tape, where a join's states are consecutive values; zero for a leaf
    u32 leaf_value[LEAF_STATES]  # a leaf's states are weights of its variable
    i32 terminals_forgotten
    i32 node_leaves
    bint has_root
    # If states are dropped, upper bounds: on the chance that the part has not failed for good, and
    # on the chance of that together with its state having been dropped.
    double alive
    double lost_alive


cdef inline u32 value_of(const StateTable* table, size_t state) noexcept nogil:
    return <u32>(table.first_value + state) if table.first_value else table.leaf_value[state]


cdef inline int fit_table(Guard guard, StateTable* table, size_t count) except -1 nogil:
    """Give a table room for `count` states, and take back a large excess."""
    cdef size_t words = count * table.layout.words
    if not words <= table.key_room <= words + 65536:
        table.keys = <u64*>guard.resize(table.keys, words * sizeof(u64))
        table.key_room = words
    if not count <= table.weight_room <= count + 65536:
        table.weights = <double*>guard.resize(table.weights, count * sizeof(double))
        table.weight_room = count
    return 0

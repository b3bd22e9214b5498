from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8, u64
from netrel._core.planning.problem cimport Problem

cdef enum:
    MAX_SLOTS = 126  # nodes in one join; twice a slot's number has to fit in a byte
    MAX_WORDS = 64  # in a key

# A key starts with these bits. Then comes a bit for each boundary node that can fail, which the
# engine sees to, and from Layout.start on, whatever the algebra wants.
cdef enum:
    FAILS = 1  # whatever the rest of the network does; the algebra's bits are then zero
    WORKS = 2  # likewise, unless it meets FAILS
    PROBED = 4  # a probe inside the table has chosen the target
    STATUS_BITS = 3


cdef enum Effect:  # what one state of a leaf does
    NOTHING
    JOIN  # its two slots
    LEAD_UP  # from slot 0 to slot 1
    LEAD_DOWN  # from slot 1 to slot 0
    COUNT  # its node is up
    LOSE  # its node is down
    TARGET  # its node is the target


cdef struct Layout:  # of the keys of one table
    int slots  # boundary nodes
    int start  # the first bit that belongs to the algebra
    int words


cdef struct Operand:
    Layout layout
    u8 slot[MAX_SLOTS]  # where each of its boundary nodes stands in the join


# Slots are ordered by how long their nodes stay, so a join forgets those from result.slots on.
cdef struct Join:
    int slots
    i32 node[MAX_SLOTS]
    Operand large
    Operand small
    Layout result
    bint has_all_terminals  # on the boundary or already forgotten
    bint has_root  # likewise
    i32 node_leaves  # NODE leaves in the two operands


cdef class Algebra:
    cdef Problem problem
    cdef Guard guard
    cdef int max_slots
    cdef const Join* join  # the current one

    # The length of the algebra's part of a key.
    cdef int key_bits(self, int slots) noexcept nogil
    # Add one state of a leaf on `nodes` to a key that holds zeros.
    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil
    cdef int begin(self, const Join* join) except -1 nogil
    # Take up to BATCH states of the large operand. The buffer is readable to a multiple of 16.
    cdef int load(self, const u64* keys, int count) except -1 nogil
    # Join the first `count` loaded states with one of the small operand, and forget. The buffer
    # is writable to a multiple of 16. The bits for failed nodes are left zero.
    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil


cdef inline u64 decided(u64 status) noexcept nogil:
    """The key of a join of states whose status bits together are `status`; zero if undecided."""
    return FAILS if status & FAILS else status & WORKS

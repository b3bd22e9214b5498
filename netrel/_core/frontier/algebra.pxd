# The interface of an algebra, which says what the states of a table mean and how two combine.
#
# A table stands for a part of the network. Its boundary nodes are those that it shares with the
# rest, and a slot is a node's position on that boundary. A state is packed into a key of whole
# 64-bit words. A join has two operands, and the "large" one is that with more states.

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8, u64
from netrel._core.planning.problem cimport Problem

cdef enum:
    MAX_SLOTS = 126  # nodes in one join; twice a slot's number has to fit in a byte
    MAX_WORDS = 64  # in a key
    LANES = 16  # the states that an algebra may work on at once, which is the bytes of a vector

# A key starts with these bits. Then comes a bit for each boundary node that can fail, which the
# engine sees to, and from Layout.start on, whatever the algebra wants.
cdef enum:
    FAILS = 1  # the network fails whatever the rest does; the algebra's bits are then zero
    WORKS = 2  # the network works unless a join meets FAILS; the algebra's bits are zero too
    PROBED = 4  # a probe inside the table has chosen the target
    STATUS_BITS = 3  # the number of these bits


cdef enum Effect:  # what one state of a leaf does
    NOTHING
    JOIN  # it connects its two slots
    LEAD_FORWARD  # it leads from slot 0 to slot 1
    LEAD_BACKWARD  # it leads from slot 1 to slot 0
    COUNT  # its node is up
    LOSE  # its node is down
    TARGET  # its node is the target


cdef struct Layout:  # of the keys of one table
    int slots  # the number of boundary nodes
    int start  # the first bit that belongs to the algebra
    int words  # the length of a key


cdef struct Operand:  # one of the two tables of a join
    Layout layout
    u8 slot[MAX_SLOTS]  # where each of its boundary nodes stands in the join


# The shape of one join. Its slots are ordered by how long their nodes stay on a boundary, so the
# join forgets the slots from result.slots on.
cdef struct Join:
    int slots  # the number of nodes on the boundary of either operand
    i32 node[MAX_SLOTS]  # per slot: the problem's node
    Operand large
    Operand small
    Layout result
    bint has_all_terminals  # every terminal is on the boundary or already forgotten
    bint has_root  # the root is on the boundary or already forgotten
    i32 node_leaves  # the number of NODE leaves in the two operands


# The rules by which two states combine. The engine calls `begin` for each join, `load` for each
# batch of the large operand, and `combine` for each state of the small one that the batch meets.
cdef class Algebra:
    cdef Problem problem
    cdef Guard guard
    cdef int max_slots  # the most nodes in a join that this algebra can handle
    cdef const Join* join  # the current one

    # Return the length in bits of the algebra's part of a key, for a boundary of `slots` nodes.
    cdef int key_bits(self, int slots) noexcept nogil
    # Write the algebra's bits for one state of a leaf on `nodes`. They must be zero before.
    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil
    # Prepare for a join, which must stay in place until the next call.
    cdef int begin(self, const Join* join) except -1 nogil
    # Unpack up to BATCH states of the large operand. `keys` must be readable up to a multiple of
    # LANES keys.
    cdef int load(self, const u64* keys, int count) except -1 nogil
    # Join each of the first `count` loaded states with the small operand's state `key`, forget the
    # nodes that leave, and write the keys to `results`. That buffer must be writable up to a
    # multiple of LANES keys. The bits for failed nodes are left zero.
    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil


cdef inline u64 decided(u64 status) noexcept nogil:
    """Return the key of a pair of states that is already decided, or zero if it is not.

    `status` is the union of the status bits of the two states. FAILS overrides WORKS.
    """
    return FAILS if status & FAILS else status & WORKS

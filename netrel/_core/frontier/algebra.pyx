"""The interface between the frontier engine, which weighs states, and what the states mean.

`algebra.pxd` describes the methods. `partitions`, `reachability` and `sizes` implement them.
"""


cdef class Algebra:
    """The base class of the rules by which two boundary states combine into one.

    An algebra sees no weights, so it serves every measure. For each join it gets one call of
    `begin`. Then it gets a `load` for each batch of the large operand's states, followed by a
    `combine` for each state of the small operand that the batch meets.
    """

    def __init__(self, Problem problem, Guard guard):
        self.problem = problem
        self.guard = guard
        self.max_slots = MAX_SLOTS

    cdef int key_bits(self, int slots) noexcept nogil:
        return 0

    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil:
        raise NotImplementedError

    cdef int begin(self, const Join* join) except -1 nogil:
        self.join = join
        return 0

    cdef int load(self, const u64* keys, int count) except -1 nogil:
        raise NotImplementedError

    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil:
        raise NotImplementedError

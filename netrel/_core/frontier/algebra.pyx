"""The interface between the engine, which weighs states, and what the states mean."""


cdef class Algebra:
    """Says how boundary states combine. It sees no weights, so it serves every measure."""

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

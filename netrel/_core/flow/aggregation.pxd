from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64

cpdef enum Rule:  # how a module comes about
    SINGLE  # one component: a state for up and one for down, or just one if it cannot change
    SERIES  # the first part is upstream
    PARALLEL
    LISTED  # the state of each pair of its parts' states is given


cdef struct Module:
    Rule rule
    i32 variable  # of a single component, or -1
    i32 first  # its two parts
    i32 second
    size_t count  # of its states: the cells of its matrix that can occur
    size_t start  # of their weights, among those of all modules
    i32* feeds  # per state: Φ
    i32* serves  # and Ψ
    i32 inflow  # the most that can come from upstream
    i32 outflow  # and that can be used downstream
    i64 width  # of its matrix, as a cell's key is Φ · width + Ψ
    i64 cells  # in its matrix if that is indexed directly, and zero if by hashing
    u32* targets  # per pair, if it is listed


cdef class Aggregation:
    cdef Guard guard
    cdef vector[Module] modules
    cdef readonly size_t state_count
    cdef readonly double pair_count
    # For the module at hand, the way from a pair of states to their state.
    cdef u32* matrix  # per cell: its state
    cdef KeySet hashed
    cdef u64* keys  # for one state of the first part, with each of the second
    cdef u32* row

    cdef int add(self, Module module) except -1 nogil
    cdef int prepare(self, const Module* module) except -1 nogil
    cdef const u32* targets(self, const Module* module, size_t state) except NULL nogil
    cdef int find_keys(self, const Module* module, size_t state) except -1 nogil
    cdef int find_states(self, Module* module) except -1 nogil

# The modules of a flow network and their states. A state is a pair (Φ, Ψ): the flow that a module
# can pass on, and the demand that it satisfies.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, i64, u32, u64

cpdef enum Rule:  # how a module comes about
    SINGLE  # one component: a state for up and one for down, or just one if it cannot change
    SERIES  # the first part is upstream
    PARALLEL  # the parts lie side by side
    LISTED  # the state of each pair of its parts' states is given


cdef struct FlowModule:
    Rule rule
    i32 variable  # of a single component, or -1
    i32 first  # the number of its first part, or -1
    i32 second  # the number of its second part, or -1
    size_t count  # of its states: the cells of its matrix that can occur
    size_t start  # the number of its first state, among the states of all modules
    i32* feeds  # per state: Φ
    i32* serves  # per state: Ψ
    i32 inflow  # the most that can come from upstream
    i32 outflow  # the most that can be used downstream
    i64 width  # of its matrix, as a cell's key is Φ · width + Ψ
    i64 cells  # in its matrix if that is indexed directly, and zero if by hashing
    u32* targets  # if it is LISTED: its state for each pair of its parts' states


cdef class Aggregation:
    cdef Guard guard
    cdef vector[FlowModule] modules  # each after its parts
    cdef readonly size_t state_count  # over all modules
    cdef readonly double pair_count  # of the parts' states, over all modules
    # For the module at hand, the way from a pair of states to their state.
    cdef u32* matrix  # per cell: its state
    cdef KeySet hashed  # numbers the states by their keys, if there is no matrix
    cdef u64* keys  # the keys that one state of the first part makes with each of the second
    cdef u32* row  # the states that those keys stand for

    # Make `targets` answer for this module, and for no other.
    cdef int prepare(self, const FlowModule* module) except -1 nogil
    # The module's state for one `state` of its first part with each state of its second. The next
    # call overwrites the result.
    cdef const u32* targets(self, const FlowModule* module, size_t state) except NULL nogil

    # The steps by which `aggregation.pyx` adds a module.
    cdef int add(self, FlowModule module) except -1 nogil
    cdef int find_keys(self, const FlowModule* module, size_t state) except -1 nogil
    cdef int find_states(self, FlowModule* module) except -1 nogil

"""Checked handles: the numbers by which C code names an evaluator or a stepper.

A raw pointer could be wrong or stale, and nothing would tell. A handle is instead the position of a
slot in a table that is never freed, together with a serial number that no other object gets. This
is the technique of generational indices. From its lowest bit up, a handle consists of

    a zero, for IN_USE | its kind | its slot's position | its serial number | HANDLE_MARK

A slot's state is the handle of its object, with IN_USE set during a call. So one compare-and-swap
both checks a handle and keeps other threads out. Handles are opened and closed under the GIL.
"""

from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc
from libcpp.atomic cimport atomic, memory_order
from libcpp.vector cimport vector


cdef extern from "netrel/netrel.h":
    enum:
        NETREL_BAD_ARGUMENT
        NETREL_BAD_HANDLE
        NETREL_BUSY
        NETREL_FAILED


cdef enum:
    NO_HANDLE = 0  # also the state of a free slot
    IN_USE = 1
    EVALUATOR_KIND = 2
    STEPPER_KIND = 4
    FLAG_BITS = 3  # taken by IN_USE and the kind
    POSITION_BITS = 24  # for 16 million objects at once, which leaves 35 bits for the serial number
    SLOTS_PER_BLOCK = 512  # the table grows by blocks, so that no slot ever moves
    MOST_BLOCKS = 32768  # 2 ** POSITION_BITS / SLOTS_PER_BLOCK


cdef struct Slot:
    atomic[uintptr_t] state
    void* owner  # the evaluator or stepper; the slot holds no reference to it
    char padding[112]  # keeps the slots of different threads out of each other's cache lines


# The highest bit of a positive signed number. No pointer has it, nor a handle cut to 32 bits.
cdef uintptr_t HANDLE_MARK = <uintptr_t>1 << (8 * sizeof(uintptr_t) - 2)

cdef atomic[uintptr_t] blocks[MOST_BLOCKS]  # the address of each block of slots, or 0
cdef vector[size_t] free_positions  # of the slots that were used, and are free again
cdef size_t positions_made = 0
cdef uintptr_t handles_made = 0
cdef dict retired = {}  # the objects that were dropped during a call, by their handles


cdef inline size_t position_of(uintptr_t handle) noexcept nogil:
    """Return the position in the table that a handle names."""
    return (handle >> FLAG_BITS) & ((1 << POSITION_BITS) - 1)


cdef inline Slot* slot_of(uintptr_t handle) noexcept nogil:
    """Return the slot that any number names, or NULL if the table does not reach so far."""
    cdef size_t position = position_of(handle)
    cdef Slot* block = <Slot*>blocks[position // SLOTS_PER_BLOCK].load(
        memory_order.memory_order_acquire
    )
    return block + position % SLOTS_PER_BLOCK if block != NULL else NULL


cdef inline int claim(uintptr_t handle, int kind, Slot** claimed) noexcept nogil:
    """Reserve an object of this kind for one call. Return 0 and give its slot, or an error code."""
    cdef Slot* slot = slot_of(handle)
    cdef uintptr_t found = handle
    if slot == NULL or handle & ((1 << FLAG_BITS) - 1) != <uintptr_t>kind:
        return NETREL_BAD_HANDLE
    if not slot.state.compare_exchange_strong(found, handle | IN_USE):
        return NETREL_BUSY if found == handle | IN_USE else NETREL_BAD_HANDLE
    claimed[0] = slot
    return 0


cdef inline void unclaim(Slot* slot, uintptr_t handle) noexcept nogil:
    """End the call for which `claim` reserved an object."""
    slot.state.store(handle, memory_order.memory_order_release)


cdef uintptr_t open_handle(object owner, int kind) except 0:
    """Return a new handle for an object, which must close it before it is freed."""
    global handles_made
    release_retired()
    cdef size_t position = take_free_position()
    handles_made += 1
    cdef uintptr_t serial = (handles_made << (FLAG_BITS + POSITION_BITS)) % HANDLE_MARK
    cdef uintptr_t handle = HANDLE_MARK | serial | (position << FLAG_BITS) | kind
    cdef Slot* slot = slot_of(handle)
    slot.owner = <void*>owner
    unclaim(slot, handle)
    return handle


cdef Py_ssize_t take_free_position() except -1:
    """Return the position of a slot that no object has, and extend the table if there is none."""
    global positions_made
    cdef size_t position
    cdef void* block = NULL
    if not free_positions.empty():
        position = free_positions.back()
        free_positions.pop_back()
        return position
    if positions_made % SLOTS_PER_BLOCK == 0:
        free_positions.reserve(2 * positions_made + SLOTS_PER_BLOCK)  # so closing cannot fail
        if positions_made // SLOTS_PER_BLOCK < MOST_BLOCKS:
            block = calloc(SLOTS_PER_BLOCK, sizeof(Slot))
        if block == NULL:
            raise MemoryError("there is no room for another evaluator or stepper")
        blocks[positions_made // SLOTS_PER_BLOCK].store(<uintptr_t>block)
    positions_made += 1
    return positions_made - 1


cdef bint close_handle(uintptr_t handle) noexcept:
    """Make a handle invalid, unless a call is using its object. Return whether it is invalid."""
    cdef uintptr_t found = handle
    if handle == NO_HANDLE:
        return True
    if slot_of(handle).state.compare_exchange_strong(found, NO_HANDLE):
        free_positions.push_back(position_of(handle))
    return found != handle | IN_USE


cdef int retire(object owner, uintptr_t handle) except -1:
    """Close the handle of a dropped object, or keep the object alive if a call is using it.

    Waiting for the call would not do, since it may be this very thread's.
    """
    if not close_handle(handle):
        retired[handle] = owner
    return 0


cdef int release_retired() except -1:
    """Free the retired objects whose calls have ended."""
    for handle in list(retired):
        if close_handle(handle):
            retired.pop(handle, None)
    return 0


cdef void close_when_unused(uintptr_t handle) noexcept:
    """Close a handle as soon as no call uses its object, which is being freed.

    `retire` has seen to that already, unless a subclass has replaced the object's `__del__`.
    """
    while not close_handle(handle):
        with nogil:  # the call may need the GIL to finish
            pass

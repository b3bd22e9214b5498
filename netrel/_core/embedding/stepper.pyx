"""The implementation of `Stepper`, which netrel/embed.pxd declares and describes.

Callers pass raw numbers, so every method checks its arguments here.
"""

from libc.stdint cimport uintptr_t

from netrel._core.base.arrays cimport array_of
from netrel._core.base.types cimport u8
from netrel._core.embedding.common cimport calls_python, guard_of, plain_of, refuse, stop_polling
from netrel._core.embedding.handles cimport (
    NETREL_BUSY, NO_HANDLE, STEPPER_KIND, Slot, claim, close_when_unused, open_handle, retire,
    unclaim,
)
from netrel._core.structures.structure cimport Structure, set_element
from netrel.embed cimport Stepper

import numpy as np

from netrel.errors import InputError


cdef class StructureStepper(Stepper):
    """The Stepper that keeps its state in a structure function.

    The methods with an underscore serve the Python class `netrel.Stepper`. They reserve the stepper
    as the C functions do, since those may be running on another thread. The exceptions are
    `_address`, and `_counters`, whose copy can therefore show a step that is half done.

    If `__init__` was skipped, there is no structure and all counts are zero. The checks of the
    numbers then refuse to set or evaluate anything, and `_counters` raises AttributeError.
    """

    cdef Structure structure  # of all elements: links, nodes and risks
    cdef Structure plain  # the one behind any devices and risks, which has the links' counters
    cdef int risk_count
    cdef bint needs_gil  # the criterion is a Python function
    cdef uintptr_t handle

    def __init__(self, Structure structure not None):
        cdef Slot* slot = self.reserve()
        try:
            self.structure = structure
            self.plain = plain_of(structure)
            self.link_count = self.plain.graph.link_count
            self.node_count = self.plain.graph.node_count
            self.risk_count = structure.element_count - self.plain.element_count
            self.needs_gil = calls_python(structure)
        finally:
            self.release(slot)
        if self.handle == NO_HANDLE:
            self.handle = open_handle(self, STEPPER_KIND)

    def __del__(self):
        retire(self, self.handle)

    def __dealloc__(self):
        close_when_unused(self.handle)

    cdef int set_link(self, int link, bint up) except -1 nogil:
        require_within("link", link, self.link_count)
        return set_element(self.structure, link, up != 0)

    cdef int set_node(self, int node, bint up) except -1 nogil:
        require_within("node", node, self.node_count)
        return set_element(self.structure, self.link_count + node, up != 0)

    cdef int set_risk(self, int risk, bint up) except -1 nogil:
        require_within("risk", risk, self.risk_count)
        return set_element(self.structure, self.link_count + self.node_count + risk, up != 0)

    cdef int set_all_up(self) except -1 nogil:
        cdef int element
        for element in range(self.link_count + self.node_count + self.risk_count):
            set_element(self.structure, element, True)
        return 0

    cdef bint phi(self) except -1 nogil:
        require_within("node", 0, self.node_count)  # refuses a stepper without a structure
        return self.structure.works()

    cdef int counter(self, int link) except -3 nogil:
        require_within("link", link, self.link_count)
        return self.plain.service[link]

    cdef Slot* reserve(self) except? NULL:
        """Keep other calls out until `release`. Return the slot, or NULL if there is no handle."""
        cdef Slot* slot = NULL
        if claim(self.handle, STEPPER_KIND, &slot) == NETREL_BUSY:
            raise InputError("another call is using this stepper; give each thread its own copy")
        return slot

    cdef void release(self, Slot* slot) noexcept:
        """Let other calls in again. `slot` is what `reserve` returned."""
        if slot != NULL:
            unclaim(slot, self.handle)

    def _set(self, bint is_node, int position, bint up):
        """Set a link or a node up or down, and return whether the network then works."""
        cdef Slot* slot = self.reserve()
        try:
            if is_node:
                self.set_node(position, up)
            else:
                self.set_link(position, up)
            return self.phi()
        finally:
            self.release(slot)

    def _set_risk(self, int position, bint up):
        """Set a risk up or down, and return whether the network then works."""
        cdef Slot* slot = self.reserve()
        try:
            self.set_risk(position, up)
            return self.phi()
        finally:
            self.release(slot)

    def _reset(self):
        cdef Slot* slot = self.reserve()
        try:
            self.set_all_up()
        finally:
            self.release(slot)

    def _phi(self):
        cdef Slot* slot = self.reserve()
        try:
            return self.phi()
        finally:
            self.release(slot)

    def _counters(self):
        return self.structure.counters

    def _flags(self):
        """Return a flag for each link, node and risk, which says whether it is set up."""
        require_within("node", 0, self.node_count)
        cdef Slot* slot = self.reserve()
        try:
            return array_of(self.structure.up.data(), self.structure.element_count, np.bool_)
        finally:
            self.release(slot)

    def _set_flags(self, const u8[::1] flags):
        """Set all elements as `_flags` gave them."""
        cdef int element
        cdef int element_count = self.link_count + self.node_count + self.risk_count
        if flags.shape[0] != element_count:
            raise InputError(f"the state has {flags.shape[0]} elements, and not {element_count}")
        cdef Slot* slot = self.reserve()
        try:
            for element in range(element_count):
                set_element(self.structure, element, flags[element] != 0)
        finally:
            self.release(slot)

    def _address(self):
        """Return the handle, and prepare the stepper for calls that must not take the GIL."""
        stop_polling(guard_of(self.structure))
        return self.handle


cdef inline int require_within(const char* kind, int number, int count) except -1 nogil:
    """Raise InputError unless `number` is that of one of `count` elements of this kind."""
    if not 0 <= number < count:
        refuse(kind, number, "does not exist")
    return 0

"""The structure function, for kernels that change one element at a time."""

cimport cython

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick

import numpy as np

from netrel._core.base.guard import check_time


cdef class Structure:
    """Everything starts up. One thread may use a structure at a time."""

    def __init__(self, Graph graph):
        self.graph = graph
        self.element_count = graph.link_count + graph.node_count
        self.up.assign(self.element_count, True)
        self.service.assign(graph.link_count, 1)
        self.effort = self.element_count

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        return 0

    cdef bint works(self) except -1 nogil:
        raise NotImplementedError

    cdef i64 level(self) except -1 nogil:
        return self.works()

    @property
    def counters(self):
        return np.array(self.service, np.int8)

    def test(self, const u8[:, ::1] states):
        """Whether each row of flags works. The structure is left in the last state."""
        result = np.empty(states.shape[0], np.bool_)
        cdef u8[::1] view = result
        cdef Guard guard = Guard()
        cdef Py_ssize_t row
        cdef i32 element
        with nogil:
            for row in range(states.shape[0]):
                for element in range(self.element_count):
                    set_element(self, element, states[row, element] != 0)
                view[row] = self.works()
                tick(guard, <long long>self.effort)
        return result


@cython.final
cdef class Callback(Structure):
    """Asks a Python function of two arrays of flags, for the links and for the nodes."""

    cdef object function

    def __init__(self, Graph graph, function):
        super().__init__(graph)
        self.function = function
        self.effort += 1000

    cdef bint works(self) except -1 nogil:
        with gil:
            check_time()  # nothing tells how long the function takes
            flags = array_of(self.up.data(), self.element_count, np.bool_)
            return self.function(flags[:self.graph.link_count], flags[self.graph.link_count:])

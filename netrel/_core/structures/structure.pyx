"""The structure function, for kernels that change one element at a time.

A structure function says whether a network works in a given state of its elements. `structure.pxd`
explains the arrays, and has `set_element`, by which the state is changed.
"""

cimport cython

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick

import numpy as np

from netrel._core.base.guard import check_time

cdef double PYTHON_CALL_EFFORT = 1000  # a few microseconds, in the units of `tick`


cdef class Structure:
    """The state of a network's elements, and the base class of all structure functions.

    The elements are the links and then the nodes, and all start up. One thread may use a structure
    at a time.
    """

    def __init__(self, Graph graph):
        self.graph = graph
        self.element_count = graph.link_count + graph.node_count
        self.up.assign(self.element_count, True)
        self.service.assign(graph.link_count, 1)
        self.effort = self.element_count

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Take note that a link has become usable or ceased to be, by itself or through a node."""
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        """Take note that a node has gone up or down. Its links have been reported already."""
        return 0

    cdef bint works(self) except -1 nogil:
        """Return whether the network works in the current state."""
        raise NotImplementedError

    cdef i64 level(self) except -1 nogil:
        """Return how well the network works: 0 or 1, unless a subclass gives a flow."""
        return self.works()

    @property
    def counters(self):
        """A copy of each link's counter, which is 1 while the link and both its ends are up."""
        return np.array(self.service, np.int8)

    def test(self, const u8[:, ::1] states):
        """Return whether the network works in each row of `states`, which flags the elements up.

        The structure is left in the last state.
        """
        result = np.empty(states.shape[0], np.bool_)
        cdef u8[::1] answers = result
        cdef Guard guard = Guard()
        cdef Py_ssize_t row
        cdef i32 element
        with nogil:
            for row in range(states.shape[0]):
                for element in range(self.element_count):
                    set_element(self, element, states[row, element] != 0)
                answers[row] = self.works()
                tick(guard, <long long>self.effort)
        return result


@cython.final
cdef class Callback(Structure):
    """A structure that asks a Python function whether the network works.

    The function takes two arrays of flags: the links that are up, and the nodes that are up.
    """

    cdef object function

    def __init__(self, Graph graph, function):
        super().__init__(graph)
        self.function = function
        self.effort += PYTHON_CALL_EFFORT

    cdef bint works(self) except -1 nogil:
        """Call the function on a copy of the current state."""
        with gil:
            check_time()  # nothing tells how long the function takes
            flags = array_of(self.up.data(), self.element_count, np.bool_)
            return self.function(flags[:self.graph.link_count], flags[self.graph.link_count:])

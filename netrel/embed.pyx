"""The classes that other Cython modules may cimport; embed.pxd describes them.

They have no fields but their sizes, so that a module does not depend on the kernels' insides.
`_core/embedding/` implements them.
"""


cdef int abstract() except -1 with gil:
    """Raise TypeError for a method that was called on a base class."""
    raise TypeError("use CompiledModel.evaluator() or netrel.Stepper() to make this object")


cdef class Evaluator:
    """A compiled model for use from Cython. `CompiledModel.evaluator` makes one."""

    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil:
        return abstract()

    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil:
        return abstract()

    cdef bint works(
        self, const unsigned char* link_up, const unsigned char* node_up
    ) except -1 nogil:
        return abstract()


cdef class Stepper:
    """A network's state, changed one element at a time from Cython. `netrel.Stepper` makes one."""

    cdef int set_link(self, int link, bint up) except -1 nogil:
        return abstract()

    cdef int set_node(self, int node, bint up) except -1 nogil:
        return abstract()

    cdef int set_all_up(self) except -1 nogil:
        return abstract()

    cdef bint phi(self) except -1 nogil:
        return abstract()

    cdef int counter(self, int link) except -3 nogil:
        return abstract()

    cdef int set_risk(self, int risk, bint up) except -1 nogil:
        return abstract()

# netrel's interface for other Cython modules. It needs no header, and no C++.
#
# Links and nodes are numbered as in the network's link_ids and node_ids. No method needs the GIL.
# One takes it for a moment to raise an error, to look for Ctrl-C after some 20 ms of work, or to
# call the function of a Custom criterion. An object serves one thread at a time.


# Made by CompiledModel.evaluator(). An array has an entry for each link, or each node. For the
# nodes, NULL stands for the network's own data, or for all up. Risks keep their own data, and
# are up for `works`.
cdef class Evaluator:
    cdef readonly int link_count
    cdef readonly int node_count

    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil
    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil
    cdef bint works(
        self, const unsigned char* link_up, const unsigned char* node_up
    ) except -1 nogil


# Made by netrel.Stepper(network, criterion): the state of the pi method, with everything up.
cdef class Stepper:
    cdef readonly int link_count
    cdef readonly int node_count

    # A failure or a repair. Setting what is so already does nothing.
    cdef int set_link(self, int link, bint up) except -1 nogil
    cdef int set_node(self, int node, bint up) except -1 nogil
    cdef int set_all_up(self) except -1 nogil
    # Whether the network works.
    cdef bint phi(self) except -1 nogil
    # A link's se: one, less one for each of itself and its two ends that is down.
    cdef int counter(self, int link) except -3 nogil
    # As set_link, for a risk in the order of the network's risks.
    cdef int set_risk(self, int risk, bint up) except -1 nogil

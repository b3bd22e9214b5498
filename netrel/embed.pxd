# netrel's interface for other Cython modules. It needs no header, and no C++.
#
# Links and nodes are numbered as in the network's link_ids and node_ids. No method needs the GIL.
# One takes it for a moment to raise an error, to look for Ctrl-C after some 20 ms of work, or to
# call the function of a Custom criterion. An object serves one thread at a time.


# Evaluates a compiled model. CompiledModel.evaluator() makes one.
#
# An array has an entry for each link, or each node. For the nodes, NULL stands for the network's
# probabilities, and in `works` for all up. Risks keep the network's data, and are up in `works`.
# A probability within 1e-9 of the range from 0 to 1 is clipped to it.
cdef class Evaluator:
    cdef readonly int link_count
    cdef readonly int node_count

    # The probability that the network works, from the elements' probabilities to be up.
    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil
    # The probability that the network fails, from the elements' probabilities to be down.
    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil
    # Whether the network works while just the elements with a nonzero entry are up.
    cdef bint works(
        self, const unsigned char* link_up, const unsigned char* node_up
    ) except -1 nogil


# The state of the pi method, which follows a network as its elements fail and are repaired.
# netrel.Stepper(network, criterion) makes one, with everything up.
cdef class Stepper:
    cdef readonly int link_count
    cdef readonly int node_count

    # A failure or a repair. Setting an element to the state that it has does nothing.
    cdef int set_link(self, int link, bint up) except -1 nogil
    cdef int set_node(self, int node, bint up) except -1 nogil
    # Repair every link, node and risk.
    cdef int set_all_up(self) except -1 nogil
    # Whether the network works.
    cdef bint phi(self) except -1 nogil
    # A link's counter `se`, which starts at 1. It drops by 1 when the link fails, and by 1 for each
    # end node that fails.
    cdef int counter(self, int link) except -3 nogil
    # As set_link, for a risk in the order of the network's risks.
    cdef int set_risk(self, int risk, bint up) except -1 nogil

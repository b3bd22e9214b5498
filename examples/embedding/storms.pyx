# cython: language_level=3
"""A compiled simulation that calls netrel without the GIL."""

cimport netrel


def links_until_failure(netrel.Stepper state not None, const int[::1] order):
    """Return how many links must fail, in this order, before the network does."""
    cdef int count = 0
    with nogil:
        state.set_all_up()
        while count < order.shape[0] and state.phi():
            state.set_link(order[count], False)
            count += 1
    return count


def mean_unreliability(netrel.Evaluator model not None, const double[:, ::1] link_q):
    """Return the mean unreliability over storms. Each row has every link's probability to fail."""
    cdef double total = 0
    cdef Py_ssize_t storm
    if link_q.shape[1] != model.link_count:
        raise ValueError(f"expected {model.link_count} columns")
    with nogil:
        for storm in range(link_q.shape[0]):
            total += model.unreliability(&link_q[storm, 0], NULL)
    return total / link_q.shape[0]

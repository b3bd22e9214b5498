# cython: language_level=3, boundscheck=False, wraparound=False
"""The loop of bench_embedding.py in Cython, which calls the stepper's methods directly."""

cimport netrel


def count_working(netrel.Stepper stepper not None, const int[::1] links, const int[::1] ups):
    """Set each of the links up or down in turn, and return how often the network then works."""
    cdef long working = 0
    cdef Py_ssize_t step
    with nogil:
        stepper.set_all_up()
        for step in range(links.shape[0]):
            stepper.set_link(links[step], ups[step])
            working += stepper.phi()
    return working

"""A maximum flow from scratch, by the shortest augmenting paths of `augmenting.pxd`.

The kernels use the inline functions of that file. This is their plainest use, and lets Python test
them alone.
"""

from netrel._core.base.arrays cimport array_of

import numpy as np


def maximum_flow(Graph graph, const i64[::1] capacity, i32 source, i32 sink, i64 most):
    """Return the value of a maximum flow, up to `most`, and the residual capacities that it leaves.

    `capacity` has an entry for each link. The residual capacities have a row for each link: from
    its tail to its head, and back.
    """
    cdef PathFinder finder
    cdef vector[i64] residual
    cdef Guard guard = Guard()
    cdef i64 value
    cdef i32 link
    with nogil:
        for link in range(graph.link_count):
            residual.push_back(capacity[link])
            residual.push_back(0 if graph.one_way[link] else capacity[link])
        prepare_path_finder(&finder, graph)
        value = send_flow(&finder, residual.data(), source, sink, most, guard)
    return value, array_of(residual.data(), residual.size() * sizeof(i64), np.int64).reshape(-1, 2)

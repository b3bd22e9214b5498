"""Products over the members of every set of nodes.

A *table* has an entry for each set of the nodes 0, 1, ... Bit v of an index says whether node v is
in the set. Each table here is built by doubling: the sets with node v follow from those before it.
The caller must have room for the tables, which are NumPy arrays.
"""

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, i64

import numpy as np


cdef void fill_products(
    double* table, const double* factors, int count, double first
) noexcept nogil:
    """Give each set of `count` nodes the product of `first` and its members' factors."""
    cdef i64 members, half
    cdef int node
    cdef double factor
    table[0] = first
    for node in range(count):
        half = bit(node)
        factor = factors[node]
        for members in range(half):
            table[half + members] = table[members] * factor


def products(factors, double first=1):
    """Return the table of the products of `first` and the factors of each set's members."""
    cdef int count = len(factors)
    cdef const double[::1] padded = np.append(factors, 1.0)  # so that it has an address if empty
    table = np.empty(bit(count))
    cdef double[::1] entries = table
    fill_products(&entries[0], &padded[0], count, first)
    return table


def chances_of_any(const double[:] up, const double[:] down, double first_up):
    """Return the table of the chances that some arc is up, of one from each member and a first.

    Each chance is summed over the arc that is the last to be up, so nothing is subtracted.
    """
    table = np.empty(bit(up.shape[0]))
    cdef double[::1] chances = table
    cdef i64 members, half
    cdef int node
    chances[0] = first_up
    for node in range(up.shape[0]):
        half = bit(node)
        for members in range(half):
            chances[half + members] = up[node] + down[node] * chances[members]
    return table


def chances_to_reach_no_more(
    const double[:, :] down,
    const double[:] down_from_root,
    const double[:] node_up,
    const double[:] node_down,
    Guard guard,
):
    """Return the table of the chances that a set and the root reach no node outside the set.

    A node stays unreached if it is down, or if all arcs into it are. `down[v, w]` is the chance
    that all arcs from v to w are down, and the other arrays have an entry for each node.
    """
    cdef int count = down.shape[0]
    table = np.ones(bit(count))
    cdef double[::1] chances = table
    cdef double[::1] factors = np.empty(count + 1)
    cdef double[::1] cut_off = np.empty(bit(max(count - 1, 0)))  # per set of the other nodes
    cdef int node, other
    cdef i64 run, start, offset
    cdef double is_down
    with nogil:
        for node in range(count):
            for other in range(count - 1):
                factors[other] = down[other + (other >= node), node]
            fill_products(&cut_off[0], &factors[0], count - 1, node_up[node] * down_from_root[node])
            is_down = node_down[node]
            run = bit(node)  # the sets without the node come in runs of this length
            start = 0
            while start < cut_off.shape[0]:
                for offset in range(run):
                    chances[2 * start + offset] *= is_down + cut_off[start + offset]
                start += run
            tick(guard, cut_off.shape[0])
    return table


def slopes_of_products(weights, factors, double first):
    """Return the derivatives of the sum of `weights * products(factors, first)`.

    There is one by each factor, and then one by `first`. They come from undoing the doubling, which
    needs no division, so that a factor may be zero.
    """
    slopes = np.empty(len(factors) + 1)
    table = products(factors, first)
    for node in reversed(range(len(factors))):
        half = bit(node)
        with_node = weights[half:]
        slopes[node] = (with_node * table[:half]).sum()
        weights = weights[:half] + factors[node] * with_node
    slopes[len(factors)] = weights[0]
    return slopes

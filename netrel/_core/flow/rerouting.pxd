# Keeps a flow a maximum one while the capacities of arcs fall or rise.
#
# The flow that no longer fits an arc is sent around it. What cannot be is taken back, on both sides
# of the arc. The vertices that the failed search has reached are then one side of a saturated cut,
# so the flow is still a maximum one. The residual capacities are those of `base/augmenting.pxd`.

from libc.math cimport INFINITY

from netrel._core.base.augmenting cimport (
    PathFinder,
    augment,
    ends_at_node,
    find_augmenting_path,
    path_capacity,
)
from netrel._core.base.types cimport i32, i64


cdef struct Rerouter:  # what the rerouting in one network needs
    PathFinder finder
    i32 source  # the vertex of all supply
    i32 sink  # the vertex of all demand
    double slack  # the largest amount that counts as mere rounding
    i64 visited  # the vertices that its searches have reached, since the caller last reset this


cdef inline double send_amount(
    Rerouter* rerouter, double* residual, i32 start, i32 end, double amount
) except -1 nogil:
    """Send as much of an amount as possible from `start` to `end`, and return what is left."""
    cdef PathFinder* finder = &rerouter.finder
    cdef double sent
    cdef i32 reached
    if start == end:
        return 0
    while amount > rerouter.slack:
        reached = find_augmenting_path(
            finder, residual, rerouter.slack, &start, 1, False, ends_at_node, &end
        )
        rerouter.visited += finder.queued
        if reached < 0:
            return amount
        sent = path_capacity(residual, finder.path, amount)
        augment(residual, finder.path, sent)
        amount -= sent
    return 0


cdef inline int lower_capacity(
    Rerouter* rerouter, double* residual, i32 arc, i32 tail, i32 head, double amount
) except -1 nogil:
    """Take an amount off the capacity of the arc from `tail` to `head`, and mend the flow."""
    cdef double excess = amount - residual[2 * arc]
    if excess <= 0:
        residual[2 * arc] -= amount
        return 0
    residual[2 * arc] = 0
    residual[2 * arc + 1] -= excess
    excess = send_amount(rerouter, residual, tail, head, excess)
    send_amount(rerouter, residual, tail, rerouter.source, excess)
    send_amount(rerouter, residual, rerouter.sink, head, excess)
    return 0


cdef inline int fill_from_sink(Rerouter* rerouter, double* residual) except -1 nogil:
    """Make the flow a maximum one again after some capacities have risen.

    The searches run backwards from the demand, since the side that is short is often small.
    """
    cdef PathFinder* finder = &rerouter.finder
    cdef i32* source = &rerouter.source
    cdef i32 reached = 0
    while reached >= 0:
        reached = find_augmenting_path(
            finder, residual, rerouter.slack, &rerouter.sink, 1, True, ends_at_node, source
        )
        rerouter.visited += finder.queued
        if reached >= 0:
            augment(residual, finder.path, path_capacity(residual, finder.path, <double>INFINITY))
    return 0

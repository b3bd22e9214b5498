"""Permutation Monte Carlo: fails a network's parts in random orders until the network fails."""

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_below, seed_stream
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.structures.structure cimport Structure, set_element


def count_critical(
    Structure structure, const i32[::1] owners, i64 samples, u64 seed, u64 stream, i64[::1] counts
):
    """Add to counts[i] the random orders in which the network first fails at the i-th failure.

    `samples` orders are drawn. The counts are the caller's, so that it keeps them if the time runs
    out.

    Part j belongs to element owners[j], which is down while any of its parts is. The structure must
    work with all parts up, and fail with all down.
    """
    cdef vector[i32] order = list(owners)
    cdef vector[i32] failed_parts  # per element: how many of its parts are down
    cdef Guard guard = Guard()
    cdef Rng rng
    cdef i64 _
    seed_stream(&rng, seed, stream)
    failed_parts.assign(structure.element_count, 0)
    with nogil:
        for _ in range(samples):
            counts[find_critical(structure, order, failed_parts.data(), &rng)] += 1
            tick(guard, 8 * <i64>structure.effort + order.size())


cdef size_t find_critical(
    Structure structure, vector[i32]& order, i32* failed_parts, Rng* rng
) except 0 nogil:
    """Draw one order, and return the number of failures at which the network first fails.

    The number of failures doubles until the network fails, and is then bisected. `order` holds the
    element of each part. It is shuffled (Fisher-Yates) only as far as it is needed, since most
    networks fail early. All parts are up again at the end.
    """
    cdef size_t working = 0  # the most failures with which the network is known to work
    cdef size_t failing = order.size()  # the fewest with which it is known to fail
    cdef size_t failed = 0  # the parts that are down now
    cdef size_t drawn = 0  # the length of the order that is shuffled so far
    cdef size_t trial, other
    while failing - working > 1:
        trial = min(2 * working + 1, (working + failing) // 2)
        while drawn < trial:
            other = drawn + next_below(rng, order.size() - drawn)
            order[drawn], order[other] = order[other], order[drawn]
            drawn += 1
        move_to(structure, order.data(), failed_parts, failed, trial)
        failed = trial
        if structure.works():
            working = trial
        else:
            failing = trial
    move_to(structure, order.data(), failed_parts, failed, 0)
    return failing


cdef int move_to(
    Structure structure, const i32* order, i32* failed_parts, size_t failed, size_t wanted
) except -1 nogil:
    """Go from the first `failed` parts of the order being down to the first `wanted`.

    `failed_parts` counts the parts of each element that are down.
    """
    cdef size_t position
    for position in range(min(failed, wanted), max(failed, wanted)):
        failed_parts[order[position]] += 1 if wanted > failed else -1
        set_element(structure, order[position], failed_parts[order[position]] == 0)
    return 0

"""Permutation Monte Carlo: fails a network's parts in random orders until the network fails.

With several types of part, a sample is one random order for each type. For every number of failures
of the other types, it tells which failure of the last type is *critical*: the first with which the
network is down. More failures of another type can only bring that one forward, so each search
starts where its neighbour's ended.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_below, seed_stream
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.structures.structure cimport Structure, set_element


def count_critical(
    Structure structure, const i32[::1] owners, i64 samples, u64 seed, u64 stream, i64[::1] counts,
    sizes=None,
):
    """Add to counts[i] the random orders in which the network first fails at the i-th failure.

    `samples` orders are drawn. The counts are the caller's, so that it keeps them if the time runs
    out.

    Part j belongs to element owners[j], which is down while any of its parts is. The structure must
    work with all parts up, and fail with all down.

    With `sizes`, the first sizes[0] parts are of one type, the next sizes[1] of another, and so on.
    `counts` is then a flattened array with an axis for each type. The last axis is i, for the last
    type, and goes up to sizes[-1] + 1, which says that no failure is critical. Each other axis is
    the number of failed parts of its type. An order that is down at i = 0 is not counted.
    """
    cdef FailureOrders orders = FailureOrders(structure, owners, sizes or [owners.shape[0]])
    cdef i64 _
    seed_stream(&orders.rng, seed, stream)
    with nogil:
        for _ in range(samples):
            orders.draw(&counts[0])


cdef struct TypeOrder:  # the order in which the parts of one type fail
    i32* owners  # the element of each part, in the order of failure
    size_t size  # the number of parts
    size_t drawn  # the length of the order that is shuffled so far
    size_t failed  # so many parts at its start are down now
    size_t stride  # the distance in the counts from one number of failures to the next


@cython.final
cdef class FailureOrders:
    """A random order of failure for each type, and the structure in which its first parts are down.

    An order is shuffled (Fisher-Yates) only as far as it is needed, since most networks fail early.
    """

    cdef Structure structure
    cdef Guard guard
    cdef Rng rng
    cdef vector[i32] owners  # the memory of all orders
    cdef vector[TypeOrder] orders  # per type
    cdef vector[i32] failed_parts  # per element: how many of its parts are down

    def __init__(self, Structure structure, const i32[::1] owners, sizes):
        self.structure = structure
        self.guard = Guard()
        self.owners = list(owners)
        self.failed_parts.assign(structure.element_count, 0)
        self.orders.resize(len(sizes))
        cdef size_t start = self.owners.size()
        cdef size_t stride = 1
        cdef size_t size
        cdef int last = len(sizes) - 1
        cdef int kind
        for kind in range(last, -1, -1):
            size = sizes[kind]
            start -= size
            self.orders[kind] = TypeOrder(self.owners.data() + start, size, 0, 0, stride)
            stride *= size + 2 if kind == last else size + 1

    cdef int draw(self, i64* counts) except -1 nogil:
        """Draw new orders, and count their critical failures. All parts are up again at the end."""
        cdef TypeOrder* last = &self.orders.back()
        cdef size_t kind
        for kind in range(self.orders.size()):
            self.orders[kind].drawn = 0
        # While parts of other types are up, the network may outlast all of the last type.
        cdef size_t failing = last.size if self.orders.size() == 1 else last.size + 1
        self.walk(0, counts, self.search_forward(failing))
        self.move_to(last, 0)
        return 0

    cdef int walk(self, size_t kind, i64* counts, size_t critical) except -1 nogil:
        """Count the critical failure for all numbers of failed parts of `kind` and the later types.

        None of those parts is down, apart from those of the last type. `critical` is the critical
        failure in that state, and `counts` points to the row of that state.
        """
        if kind + 1 == self.orders.size():
            counts[critical] += 1
            return tick(self.guard, 1)
        cdef TypeOrder* order = &self.orders[kind]
        while critical:
            self.walk(kind + 1, counts + order.failed * order.stride, critical)
            if order.failed == order.size:
                break
            self.move_to(order, order.failed + 1)
            critical = self.search_back(critical)
        return self.move_to(order, 0)

    cdef i64 search_forward(self, size_t failing) except -1 nogil:
        """Return the critical failure, which is at least 1 and at most `failing`.

        The number of failures doubles until the network fails, and is then bisected.
        """
        cdef size_t working = 0  # the most failures with which the network is known to work
        cdef size_t trial
        while failing - working > 1:
            trial = min(2 * working + 1, (working + failing) // 2)
            if self.works_with(trial):
                working = trial
            else:
                failing = trial
        return failing

    cdef i64 search_back(self, i64 failing) except -1 nogil:
        """Return the critical failure, which is at most `failing`, and most likely close to that.

        The steps back double until the network works, and the last step is then bisected.
        """
        cdef i64 working = -1  # the most failures with which the network is known to work
        cdef i64 step = 1
        cdef i64 trial
        while failing - working > 1:
            trial = max(failing - step, (working + failing) // 2)
            if self.works_with(trial):
                working = trial
            else:
                failing = trial
                step *= 2
        return failing

    cdef inline bint works_with(self, size_t failed) except -1 nogil:
        """Return whether the network works with the first `failed` parts of the last type down."""
        self.move_to(&self.orders.back(), failed)
        tick(self.guard, <i64>self.structure.effort)
        return self.structure.works()

    cdef int move_to(self, TypeOrder* order, size_t wanted) except -1 nogil:
        """Fail or repair parts until just the first `wanted` of an order are down."""
        cdef i32* owners = order.owners
        cdef size_t failed = order.failed
        cdef size_t position, other
        cdef i32 element
        while order.drawn < wanted:
            position = order.drawn
            other = position + next_below(&self.rng, order.size - position)
            owners[position], owners[other] = owners[other], owners[position]
            order.drawn += 1
        for position in range(min(failed, wanted), max(failed, wanted)):
            element = owners[position]
            self.failed_parts[element] += 1 if wanted > failed else -1
            set_element(self.structure, element, self.failed_parts[element] == 0)
        order.failed = wanted
        return tick(self.guard, max(failed, wanted) - min(failed, wanted))

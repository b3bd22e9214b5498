"""Random times to failure and to repair.

They are drawn in blocks, law by law. A tight loop overlaps the latencies of its logarithms, and a
law that only Python knows costs one call per block. `durations.pxd` explains the kinds of law, and
the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from netrel._core.base.rng cimport next_uniform, seed_stream
from netrel._core.base.types cimport u64

cdef size_t ALL_STORES = 1 << 20  # durations in all; so with thousands of laws each store is small


@cython.final
cdef class Durations:
    """A source of random durations, for laws that are numbered from zero.

    `kinds`, `first` and `second` hold the Kind and the two parameters of each law. For a law of the
    kind FOREIGN, `foreign(law, count)` must return an array of `count` durations.
    """

    def __init__(
        self, const i32[::1] kinds, const double[::1] first, const double[::1] second, u64 seed,
        u64 stream, foreign
    ):
        self.kinds.assign(&kinds[0], &kinds[0] + kinds.shape[0])
        self.first.assign(&first[0], &first[0] + kinds.shape[0])
        self.second.assign(&second[0], &second[0] + kinds.shape[0])
        self.foreign = foreign
        self.pools.assign(self.kinds.size(), Pool(NULL, NULL))
        self.stores.resize(self.kinds.size())
        self.most = max(ALL_STORES // (self.kinds.size() + 1), <size_t>64)
        seed_stream(&self.rng, seed, stream)

    def draw(self, i32 law):
        """Return the next random duration of a law."""
        return draw(self, law)

    cdef int refill(self, i32 law) except -1 nogil:
        """Draw a new block of durations for a law whose pool is used up."""
        cdef vector[double]* store = &self.stores[law]
        cdef const double[::1] drawn
        cdef i32 kind = self.kinds[law]
        cdef size_t least = 64 if kind == FOREIGN else 4, most = 1 << (14 if kind == FOREIGN else 8)
        # Stores grow as they are used, so that a law that is seldom needed wastes few draws.
        store.resize(min(max(2 * store.size(), least), most, self.most))
        if kind == FOREIGN:
            with gil:
                drawn = self.foreign(law, store.size())
                memcpy(store.data(), &drawn[0], store.size() * sizeof(double))
        else:
            fill(&self.rng, kind, self.first[law], self.second[law], store.data(), store.size())
        self.pools[law] = Pool(store.data(), store.data() + store.size())
        return 0


cdef void fill(
    Rng* rng, i32 kind, double first, double second, double* times, size_t count
) noexcept nogil:
    """Fill `times` with `count` draws from a law of this kind, with these two parameters."""
    cdef size_t i
    if kind == EXPONENTIAL:
        for i in range(count):
            times[i] = -log(next_uniform(rng)) * first
    elif kind == WEIBULL:
        for i in range(count):
            times[i] = -log(next_uniform(rng))
        for i in range(count):
            times[i] = log(times[i]) / first
        for i in range(count):
            times[i] = exp(times[i]) * second
    elif kind == NORMAL:
        for i in range(count):
            times[i] = -1
            while times[i] < 0:  # mu is not negative, so half of the tries or more succeed
                times[i] = first + second * next_normal(rng)
    elif kind == LOGNORMAL:
        for i in range(count):
            times[i] = exp(first + second * next_normal(rng))
    elif kind == CHANCE:
        for i in range(count):
            times[i] = 0 if next_uniform(rng) < first else INFINITY
    else:
        for i in range(count):
            times[i] = first


cdef inline double next_normal(Rng* rng) noexcept nogil:
    """Return a standard normal number, by Marsaglia's polar method."""
    cdef double x = 0, y, square = 1
    while square >= 1:
        x, y = 2 * next_uniform(rng) - 1, 2 * next_uniform(rng) - 1
        square = x * x + y * y
    return x * sqrt(-2 * log(square) / square)

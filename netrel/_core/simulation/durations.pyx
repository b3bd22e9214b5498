"""Random times to failure and to repair.

Exponential and Weibull times are drawn by inversion, and normal numbers by Marsaglia's polar
method. They are drawn in blocks, law by law. A tight loop overlaps the latencies of its logarithms,
and a law that only Python knows costs one call per block. `durations.pxd` explains the kinds of
law, and the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from netrel._core.base.rng cimport next_uniform, seed_stream
from netrel._core.base.types cimport u64

# The sizes of blocks, in durations. A law's blocks double from the first size to the largest, so
# that a law which is seldom needed wastes few draws.
cdef enum:
    FIRST_BLOCK = 4
    LARGEST_BLOCK = 256  # it stays in the processor's nearest cache
    FIRST_FOREIGN_BLOCK = 64  # these two are larger, since each block costs a call of Python
    LARGEST_FOREIGN_BLOCK = 16_384
    ALL_BLOCKS = 1_048_576  # of all laws together, which is 8 MB
    LEAST_BLOCK_LIMIT = 64  # however many laws share that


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
        cdef size_t law_count = kinds.shape[0]
        self.kinds.assign(&kinds[0], &kinds[0] + law_count)
        self.first_parameter.assign(&first[0], &first[0] + law_count)
        self.second_parameter.assign(&second[0], &second[0] + law_count)
        self.draw_foreign = foreign
        self.blocks.resize(law_count)
        self.unused.assign(law_count, UnusedDraws(NULL, NULL))
        self.block_limit = max(ALL_BLOCKS // (law_count + 1), <size_t>LEAST_BLOCK_LIMIT)
        seed_stream(&self.rng, seed, stream)

    def draw(self, i32 law):
        """Return the next random duration of a law."""
        return draw_duration(self, law)

    cdef int refill(self, i32 law) except -1 nogil:
        """Draw a new block of durations for a law whose block is used up."""
        cdef vector[double]* block = &self.blocks[law]
        cdef i32 kind = self.kinds[law]
        cdef size_t first_size = FIRST_FOREIGN_BLOCK if kind == FOREIGN else FIRST_BLOCK
        cdef size_t largest_size = LARGEST_FOREIGN_BLOCK if kind == FOREIGN else LARGEST_BLOCK
        cdef const double[::1] drawn
        block.resize(min(max(2 * block.size(), first_size), largest_size, self.block_limit))
        if kind == FOREIGN:
            with gil:
                drawn = self.draw_foreign(law, block.size())
                memcpy(block.data(), &drawn[0], block.size() * sizeof(double))
        else:
            fill_block(
                &self.rng, kind, self.first_parameter[law], self.second_parameter[law],
                block.data(), block.size(),
            )
        self.unused[law] = UnusedDraws(block.data(), block.data() + block.size())
        return 0


cdef void fill_block(
    Rng* rng, i32 kind, double first, double second, double* times, size_t count
) noexcept nogil:
    """Fill `times` with `count` draws from a law of this kind, with these two parameters."""
    cdef size_t i
    if kind == EXPONENTIAL:
        for i in range(count):
            times[i] = -log(next_uniform(rng)) * first
    elif kind == WEIBULL:  # scale * E ** (1 / shape), for a standard exponential E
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
    else:  # FIXED
        for i in range(count):
            times[i] = first


cdef inline double next_normal(Rng* rng) noexcept nogil:
    """Return a standard normal number, by Marsaglia's polar method."""
    cdef double x, y, radius_squared
    while True:  # until the point (x, y) lies in the unit disc
        x = 2 * next_uniform(rng) - 1
        y = 2 * next_uniform(rng) - 1
        radius_squared = x * x + y * y
        if radius_squared < 1:
            return x * sqrt(-2 * log(radius_squared) / radius_squared)

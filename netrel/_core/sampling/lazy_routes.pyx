"""Crude Monte Carlo for a short route. Each search draws only the elements that it needs."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.structures.short_route cimport ShortRoute, at_source


@cython.final
cdef class LazyRoutes(ShortRoute):
    """A search for a short route that draws the state of each element when it first meets it."""

    cdef const i32[::1] group  # per link, and then per node
    cdef const i32[::1] first_cause  # per group, and one more: where its causes start
    cdef const i32[::1] causes
    cdef const double[::1] down  # per cause: its probability of being down
    cdef vector[i64] drawn  # per cause: twice the last search that drew it, plus one if it was up
    cdef Rng rng

    def sample(
        self, const i32[::1] group, const i32[::1] first, const i32[::1] causes,
        const double[::1] down, i64 count, u64 seed, u64 stream, Guard guard
    ):
        """Return how many of `count` random states have no short route.

        `group` holds the group of each link, and then of each node. Group g is out while any of
        causes[first[g] : first[g + 1]] is down. `down` holds the probability of that for each
        cause.
        """
        cdef i64 failures = 0
        cdef i64 _
        self.group = group
        self.first_cause = first
        self.causes = causes
        self.down = down
        self.drawn.assign(down.shape[0], 0)
        seed_stream(&self.rng, seed, stream)
        with nogil:
            for _ in range(count):
                failures += self.find(at_source(self)) < 0
                tick(guard, 8 * self.labels.size() + 4)
        return failures

    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil:
        """Return whether a link and the node behind it are up. The link is -1 at the source."""
        return (link < 0 or self.is_up(link)) and self.is_up(self.graph.link_count + node)

    cdef inline bint is_up(self, i32 element) noexcept nogil:
        """Return whether all causes of a link or node are up, drawing each once per search."""
        cdef i32 group = self.group[element]
        cdef i32 cause, i
        for i in range(self.first_cause[group], self.first_cause[group + 1]):
            cause = self.causes[i]
            if self.drawn[cause] >> 1 != self.searches:
                self.drawn[cause] = 2 * self.searches
                self.drawn[cause] += next_uniform(&self.rng) >= self.down[cause]
            if not self.drawn[cause] & 1:
                return False
        return True

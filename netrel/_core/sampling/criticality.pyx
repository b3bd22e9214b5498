"""Estimates importance and frequency by finding the critical elements of sampled states.

An element is critical in a state if flipping it alone changes whether the network works. The
probability of that is its Birnbaum importance. The sum of the importances, each times its element's
frequency, is the frequency of the network's failures or repairs.
"""

cimport cython
from libc.math cimport hypot
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport bit_count, i32, i64, lowest_bit, u64
from netrel._core.sampling.bitsampling cimport BitSampler
from netrel._core.sampling.completion cimport Completion
from netrel._core.structures.structure cimport Structure, set_element

cdef enum:  # the columns of an element's figures
    DOWN_COLUMN = 0
    FAILURES_COLUMN = 1
    REPAIRS_COLUMN = 2


cdef struct CriticalWeights:  # sums over the weights of the samples in which an element is critical
    double total
    double norm  # the root of the sum of their squares
    double largest


cdef struct Contribution:  # what one sample contributes to each estimate
    double fails  # to the probability of failing
    double failures  # to the network's failures per unit of time
    double repairs  # to its repairs per unit of time


@cython.final
cdef class Flips:
    """A search for critical elements by flipping each in turn, with the sums of what it finds.

    `figures` has a row for each of `elements`: its probability of being down, its frequency of
    failures, and its frequency of repairs. A place is an index into `elements`.
    """

    cdef Structure structure
    cdef const i32[::1] elements
    cdef const double[:, ::1] figures
    cdef Guard guard
    cdef vector[CriticalWeights] importance  # per place
    cdef vector[Contribution] samples  # only those that contribute anything

    def __init__(
        self, Structure structure, const i32[::1] elements, const double[:, ::1] figures,
        Guard guard
    ):
        self.structure = structure
        self.elements = elements
        self.figures = figures
        self.guard = guard
        self.importance.assign(elements.shape[0], CriticalWeights(total=0, norm=0, largest=0))

    def results(self):
        """Return two arrays of three columns: the rows of `samples`, and those of `importance`."""
        cdef size_t samples_size = self.samples.size() * sizeof(Contribution)
        cdef size_t importance_size = self.importance.size() * sizeof(CriticalWeights)
        return (
            array_of(self.samples.data(), samples_size, float).reshape(-1, 3),
            array_of(self.importance.data(), importance_size, float).reshape(-1, 3),
        )

    def sample(self, i64 count, double share, u64 seed, u64 stream):
        """Draw `count` states by crude Monte Carlo, and count their critical elements.

        The states that work are many, so only a `share` of them is searched, with weight 1 / share.
        """
        cdef Rng rng
        cdef Contribution sample
        cdef Py_ssize_t place
        cdef bint works
        cdef i64 _
        seed_stream(&rng, seed, stream)
        with nogil:
            for _ in range(count):
                for place in range(self.elements.shape[0]):
                    self.set_place(place, next_uniform(&rng) >= self.chance_down(place))
                works = self.structure.works()
                sample = Contribution(fails=not works, failures=0, repairs=0)
                if not works or next_uniform(&rng) < share:
                    for place in range(self.elements.shape[0]):
                        if self.is_critical(place, works):
                            self.count(place, 1 / share if works else 1, &sample)
                if sample.fails or sample.failures or sample.repairs:
                    self.samples.push_back(sample)
                tick(self.guard, <i64>self.structure.effort)

    cdef inline double chance_down(self, Py_ssize_t place) noexcept nogil:
        """Return the probability that the element at `place` is down."""
        return self.figures[place, <Py_ssize_t>DOWN_COLUMN]

    cdef inline int set_place(self, Py_ssize_t place, bint up) except -1 nogil:
        """Set the element at `place` up or down."""
        return set_element(self.structure, self.elements[place], up)

    cdef inline bint is_critical(self, Py_ssize_t place, bint works) except -1 nogil:
        """Return whether an element is critical in the current state, whose outcome is `works`.

        The structure is monotone. So only an element that is up can be critical in a state that
        works, and only one that is down in a state that fails.
        """
        if self.structure.up[self.elements[place]] != works:
            return False
        self.set_place(place, not works)
        cdef bint changed = self.structure.works() != works
        self.set_place(place, works)
        tick(self.guard, 8 + <i64>self.structure.effort // 32)
        return changed

    cdef inline void count(
        self, Py_ssize_t place, double weight, Contribution* sample
    ) noexcept nogil:
        """Add a critical element's weight to its importance, and to the sample's frequencies."""
        cdef CriticalWeights* sums = &self.importance[place]
        sums.total += weight
        sums.norm = hypot(sums.norm, weight)
        sums.largest = max(sums.largest, weight)
        sample.failures += weight * self.figures[place, <Py_ssize_t>FAILURES_COLUMN]
        sample.repairs += weight * self.figures[place, <Py_ssize_t>REPAIRS_COLUMN]


@cython.final
cdef class CriticalCompletion(Completion):
    """A completion that hands the failing states of importance sampling on to a `Flips`.

    The elements of that must be the sampler's links.
    """

    cdef Flips flips

    def __init__(self, BitSampler sampler, Flips flips):
        super().__init__(sampler)
        self.flips = flips

    cdef int keep(self, int word, u64 lanes, double weight) except -1 nogil:
        """Record a failing sample, and count its critical links.

        The first of the lanes stands for all. A link is only seen to be critical while it is down,
        so its weight is divided by the probability of that.
        """
        cdef Contribution sample = Contribution(weight * bit_count(lanes), failures=0, repairs=0)
        cdef int lane = lowest_bit(lanes)
        cdef Py_ssize_t link
        for link in range(self.sampler.graph.link_count):
            self.flips.set_place(link, self.sampler.up[link].word[word] >> lane & 1)
        self.flips.structure.works()
        for link in range(self.sampler.graph.link_count):
            if self.flips.is_critical(link, False):
                self.flips.count(link, sample.fails / self.flips.chance_down(link), &sample)
        self.flips.samples.push_back(sample)
        return tick(self.flips.guard, self.sampler.graph.link_count)

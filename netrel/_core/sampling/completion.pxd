from libcpp.vector cimport vector

from netrel._core.base.types cimport i64, u64
from netrel._core.sampling.bitsampling cimport Bits, BitSampler
from netrel._core.sampling.min_cut cimport MinCut


cdef struct Group:  # samples of one cut, side by side in a block
    int first_lane
    int samples
    int repeats  # lanes for each
    double weight


cdef class Completion:
    cdef BitSampler sampler
    cdef Bits* required[2]  # per side and node: the lanes in which it must lie on that side
    cdef vector[Group] groups
    cdef int lane  # the first that is free
    cdef vector[double] weights  # of the samples that count

    # `repeats` is a power of two up to 64.
    cdef int add(self, MinCut cut, i64 samples, int repeats, double weight) except -1 nogil
    cdef int finish_block(self) except -1 nogil
    # One sample that counts: the `lanes` of a word in which it does, and the weight of each.
    cdef int keep(self, int word, u64 lanes, double weight) except -1 nogil

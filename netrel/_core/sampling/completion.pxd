# The completion of sampled cuts to whole states, which fills blocks of a BitSampler.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i64, u64
from netrel._core.sampling.bitsampling cimport Bits, BitSampler
from netrel._core.sampling.min_cut cimport MinCut


cdef struct LaneGroup:  # samples of one cut, side by side in a block
    int first_lane
    int samples  # their number
    int repeats  # the lanes of each sample; it is completed once in each, for an average
    double weight  # the importance weight of each sample


cdef class Completion:
    cdef BitSampler sampler  # draws the links that are no members of a cut
    cdef Bits* required[2]  # per side and node: the lanes in which it must lie on that side
    cdef vector[LaneGroup] groups  # those of the current block
    cdef int free_lane  # the first lane of the block that is free
    cdef vector[double] weights  # the weight of each sample that counts, over all blocks

    # Add `samples` samples of the cut's current state. `repeats` is a power of two up to 64.
    cdef int add(self, MinCut cut, i64 samples, int repeats, double weight) except -1 nogil
    # Evaluate the current block. This must be called after the last `add`.
    cdef int finish_block(self) except -1 nogil
    # Take one sample that counts: the `lanes` of a word in which it does, and the weight of each.
    cdef int keep(self, int word, u64 lanes, double weight) except -1 nogil

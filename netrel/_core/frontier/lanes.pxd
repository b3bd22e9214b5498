# Vectors of sixteen bytes: SSE2 registers, or a portable fallback. `lanes.h` defines them.

from netrel._core.base.types cimport u64


cdef extern from "netrel/_core/frontier/lanes.h" nogil:
    # Sixteen independent bytes. Comparisons give 255 where they hold and 0 elsewhere.
    cdef cppclass Lanes:
        Lanes operator&(Lanes)
        Lanes operator|(Lanes)
        Lanes operator^(Lanes)
        Lanes operator+(Lanes)
        Lanes operator-(Lanes)

    Lanes splat(int value) noexcept  # the same byte in every lane
    Lanes without(Lanes a, Lanes b) noexcept  # a & ~b
    Lanes equal(Lanes a, Lanes b) noexcept
    Lanes lesser(Lanes a, Lanes b) noexcept  # the minimum in each lane
    Lanes greater(Lanes a, Lanes b) noexcept  # the maximum in each lane
    # Shift each byte by `count` bits. The mask must clear the bits that the shift vacates.
    Lanes shift_up(Lanes a, int count, Lanes mask) noexcept
    Lanes shift_down(Lanes a, int count, Lanes mask) noexcept
    # Transpose sixteen words to and from eight planes, where plane i holds byte i of each word.
    void words_to_planes(const u64* words, Lanes* planes) noexcept
    void planes_to_words(const Lanes* planes, u64* words) noexcept

# The integer types and bit operations that every kernel uses.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

ctypedef uint8_t u8
ctypedef uint32_t u32
ctypedef uint64_t u64
ctypedef int32_t i32  # node, link and table indices; -1 stands for none
ctypedef int64_t i64


cdef extern from "netrel/_core/base/bits.h" nogil:
    int lowest_bit "netrel_lowest_bit"(u64 word) noexcept  # the word must not be zero
    int bit_length "netrel_bit_length"(u64 word) noexcept
    int bit_count "netrel_bit_count"(u64 word) noexcept
    void prefetch "netrel_prefetch"(const void* address) noexcept


cdef inline u64 bit(int position) noexcept nogil:
    """Return the word in which only the bit at `position` is set."""
    return (<u64>1) << position


cdef inline u64 low_bits(int count) noexcept nogil:
    """Return a mask of the `count` lowest bits, for count < 64."""
    return bit(count) - 1


cdef inline u64 open_gaps(u64 word, u64 gaps) noexcept nogil:
    """Move the bits of `word` apart, so that each position set in `gaps` holds a zero."""
    cdef u64 below
    while gaps:
        below = (gaps & (~gaps + 1)) - 1
        word = (word & below) | ((word & ~below) << 1)
        gaps &= gaps - 1
    return word


cdef inline u64 get_field(const u64* words, int start, int width) noexcept nogil:
    """Read `width` < 64 bits from a bit string, across a word boundary if need be."""
    cdef int shift = start & 63
    if width == 0:
        return 0
    cdef u64 value = words[start >> 6] >> shift
    if shift + width > 64:
        value |= words[(start >> 6) + 1] << (64 - shift)
    return value & low_bits(width)


cdef inline void put_field(u64* words, int start, int width, u64 value) noexcept nogil:
    """Write `value` to `width` < 64 bits of a bit string, which must still be zero."""
    cdef int shift = start & 63
    if width == 0:
        return
    words[start >> 6] |= value << shift
    if shift + width > 64:
        words[(start >> 6) + 1] |= value >> (64 - shift)

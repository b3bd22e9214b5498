# The one random stream: xoshiro256++ (Blackman and Vigna, "Scrambled linear pseudorandom
# number generators"), seeded through SplitMix64.

from netrel._core.base.types cimport u64


cdef struct Rng:
    u64 state[4]


cdef inline u64 scramble(u64 word) noexcept nogil:
    """Return SplitMix64's mix of a word, in which every bit depends on all the bits given."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef inline void seed_stream(Rng* rng, u64 seed, u64 stream) noexcept nogil:
    """Start stream number `stream` of a seed. Work split by stream is the same on any thread."""
    # SplitMix64 steps by 2**64 over the golden ratio.
    cdef u64 counter = scramble(scramble(seed + 0x9E3779B97F4A7C15ULL) ^ stream)
    cdef int i
    for i in range(4):
        counter += 0x9E3779B97F4A7C15ULL
        rng.state[i] = scramble(counter)


cdef inline u64 rotate(u64 word, int count) noexcept nogil:
    """Return a word rotated left by `count` bits."""
    return (word << count) | (word >> (64 - count))


cdef inline u64 next_word(Rng* rng) noexcept nogil:
    """Return the next 64 random bits, and advance the stream."""
    cdef u64* s = rng.state
    cdef u64 result = rotate(s[0] + s[3], 23) + s[0]
    cdef u64 shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = rotate(s[3], 45)
    return result


cdef inline Rng split_off(Rng* rng) noexcept nogil:
    """Return an independent stream, seeded by one draw from this one."""
    cdef Rng other
    seed_stream(&other, next_word(rng), 0)
    return other


cdef inline double next_uniform(Rng* rng) noexcept nogil:
    """Return a uniform number in the open interval (0, 1), so that its logarithm is finite."""
    # The middle of one of 2**52 equal steps.
    return (<double><long long>(next_word(rng) >> 12) + 0.5) * (1.0 / 4503599627370496.0)


cdef inline u64 next_below(Rng* rng, u64 bound) noexcept nogil:
    """Return an integer from 0 to bound - 1, uniform to within bound / 2**52."""
    return <u64><long long>(next_uniform(rng) * <double><long long>bound)


cdef inline u64 bits_below(Rng* rng, double chance) noexcept nogil:
    """Return 64 independent bits, each of which is one with probability `chance`.

    This compares 64 uniform numbers with `chance`, binary digit by binary digit, until each differs
    from it. One random word gives the next digit of all 64.
    """
    cdef u64 below = 0
    cdef u64 undecided = <u64>-1
    cdef u64 digits, chance_digit
    while undecided and chance > 0:
        chance_digit = -<u64>(chance >= 0.5)
        chance = 2 * chance - (chance >= 0.5)
        digits = next_word(rng)
        below |= undecided & chance_digit & ~digits
        undecided &= ~(digits ^ chance_digit)
    return below

// Sixteen bytes worked on at once. SSE2 is part of every x86-64 processor; elsewhere, and with
// NETREL_PORTABLE defined, plain loops give the same results.
#pragma once
#include <stdint.h>

#if (defined(__SSE2__) || defined(_M_X64)) && !defined(NETREL_PORTABLE)
#include <emmintrin.h>

struct Lanes {
    __m128i v;
};

static inline Lanes splat(int value) { return {_mm_set1_epi8((char)value)}; }
static inline Lanes operator&(Lanes a, Lanes b) { return {_mm_and_si128(a.v, b.v)}; }
static inline Lanes operator|(Lanes a, Lanes b) { return {_mm_or_si128(a.v, b.v)}; }
static inline Lanes operator^(Lanes a, Lanes b) { return {_mm_xor_si128(a.v, b.v)}; }
static inline Lanes operator+(Lanes a, Lanes b) { return {_mm_add_epi8(a.v, b.v)}; }
static inline Lanes operator-(Lanes a, Lanes b) { return {_mm_sub_epi8(a.v, b.v)}; }
static inline Lanes without(Lanes a, Lanes b) { return {_mm_andnot_si128(b.v, a.v)}; }
static inline Lanes equal(Lanes a, Lanes b) { return {_mm_cmpeq_epi8(a.v, b.v)}; }
static inline Lanes lesser(Lanes a, Lanes b) { return {_mm_min_epu8(a.v, b.v)}; }
static inline Lanes greater(Lanes a, Lanes b) { return {_mm_max_epu8(a.v, b.v)}; }

// SSE2 shifts pairs of bytes, so the bits that cross into the neighbour are masked off.
static inline Lanes shift_up(Lanes a, int count, Lanes mask) {
    return Lanes{_mm_sll_epi16(a.v, _mm_cvtsi32_si128(count))} & mask;
}
static inline Lanes shift_down(Lanes a, int count, Lanes mask) {
    return Lanes{_mm_srl_epi16(a.v, _mm_cvtsi32_si128(count))} & mask;
}

// One perfect shuffle of 128 bytes: it rotates the 7 bits of each byte's position by one.
static inline void shuffle(__m128i* x) {
    __m128i y[8];
    for (int i = 0; i < 4; i++) {
        y[2 * i] = _mm_unpacklo_epi8(x[i], x[i + 4]);
        y[2 * i + 1] = _mm_unpackhi_epi8(x[i], x[i + 4]);
    }
    for (int i = 0; i < 8; i++) x[i] = y[i];
}

static inline void words_to_planes(const uint64_t* words, Lanes* planes) {
    __m128i x[8];
    for (int i = 0; i < 8; i++) x[i] = _mm_loadu_si128((const __m128i*)words + i);
    shuffle(x), shuffle(x), shuffle(x), shuffle(x);
    for (int i = 0; i < 8; i++) planes[i].v = x[i];
}

static inline void planes_to_words(const Lanes* planes, uint64_t* words) {
    __m128i x[8];
    for (int i = 0; i < 8; i++) x[i] = planes[i].v;
    shuffle(x), shuffle(x), shuffle(x);
    for (int i = 0; i < 8; i++) _mm_storeu_si128((__m128i*)words + i, x[i]);
}

#else

struct Lanes {
    uint8_t v[16];
};

// These take their operands by value, so a sanitizer has nothing to find in them. Its checks on
// every byte would make the engine some hundred times slower.
#if defined(__SANITIZE_ADDRESS__)
#define BY_VALUE static inline __attribute__((no_sanitize("address", "undefined"), optimize("O3")))
#else
#define BY_VALUE static inline
#endif

#define EACH_LANE(expression)                                        \
    Lanes result;                                                    \
    for (int i = 0; i < 16; i++) result.v[i] = (uint8_t)(expression); \
    return result

BY_VALUE Lanes splat(int value) { EACH_LANE(value); }
BY_VALUE Lanes operator&(Lanes a, Lanes b) { EACH_LANE(a.v[i] & b.v[i]); }
BY_VALUE Lanes operator|(Lanes a, Lanes b) { EACH_LANE(a.v[i] | b.v[i]); }
BY_VALUE Lanes operator^(Lanes a, Lanes b) { EACH_LANE(a.v[i] ^ b.v[i]); }
BY_VALUE Lanes operator+(Lanes a, Lanes b) { EACH_LANE(a.v[i] + b.v[i]); }
BY_VALUE Lanes operator-(Lanes a, Lanes b) { EACH_LANE(a.v[i] - b.v[i]); }
BY_VALUE Lanes without(Lanes a, Lanes b) { EACH_LANE(a.v[i] & ~b.v[i]); }
BY_VALUE Lanes equal(Lanes a, Lanes b) { EACH_LANE(a.v[i] == b.v[i] ? 255 : 0); }
BY_VALUE Lanes lesser(Lanes a, Lanes b) { EACH_LANE(a.v[i] < b.v[i] ? a.v[i] : b.v[i]); }
BY_VALUE Lanes greater(Lanes a, Lanes b) { EACH_LANE(a.v[i] > b.v[i] ? a.v[i] : b.v[i]); }
BY_VALUE Lanes shift_up(Lanes a, int count, Lanes mask) {
    EACH_LANE((a.v[i] << count) & mask.v[i]);
}
BY_VALUE Lanes shift_down(Lanes a, int count, Lanes mask) {
    EACH_LANE((a.v[i] >> count) & mask.v[i]);
}

static inline void words_to_planes(const uint64_t* words, Lanes* planes) {
    for (int byte = 0; byte < 8; byte++)
        for (int i = 0; i < 16; i++) planes[byte].v[i] = (uint8_t)(words[i] >> (8 * byte));
}

static inline void planes_to_words(const Lanes* planes, uint64_t* words) {
    for (int i = 0; i < 16; i++) {
        words[i] = 0;
        for (int byte = 0; byte < 8; byte++) words[i] |= (uint64_t)planes[byte].v[i] << (8 * byte);
    }
}

#endif

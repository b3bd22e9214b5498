// Single-instruction bit operations, which each compiler spells differently.
#pragma once
#include <stdint.h>

#if defined(_MSC_VER)
#include <intrin.h>
static inline int netrel_lowest_bit(uint64_t word) {
    unsigned long position;
    _BitScanForward64(&position, word);
    return (int)position;
}
static inline int netrel_bit_length(uint64_t word) {
    unsigned long position;
    return _BitScanReverse64(&position, word) ? (int)position + 1 : 0;
}
static inline void netrel_prefetch(const void* address) { (void)address; }
#else
static inline int netrel_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
static inline int netrel_bit_length(uint64_t word) { return word ? 64 - __builtin_clzll(word) : 0; }
static inline void netrel_prefetch(const void* address) { __builtin_prefetch(address); }
#endif

// Baseline x86-64 has no popcount instruction, and the compiler's fallback is a library call.
static inline int netrel_bit_count(uint64_t word) {
    word -= (word >> 1) & 0x5555555555555555ULL;
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL);
    word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fULL;
    return (int)((word * 0x0101010101010101ULL) >> 56);
}

// The innermost loop of `modular.pyx`: sums of products modulo a prime, at many points at once.
//
// A residue x is held as a number below 2 * prime that is congruent to x * 2^32 (Montgomery,
// "Modular multiplication without trial division"). The prime is below 2^27, so a product is below
// 2^56. The products of a sum are added up in 64 bits, and only the sum is reduced.
//
// The loop is written twice, in plain C++ and for AVX2. Both give the same bits. NETREL_PORTABLE
// leaves only the plain one.
#pragma once
#include <stddef.h>
#include <stdint.h>

enum {
    POINT_COUNT = 16,  // the residues that fill one line of the cache
    SHORT_SUM = 8,  // so many products stay below prime * 2^32, as Montgomery's reduction needs
    PRODUCTS_PER_FOLD = 128,  // so many products and a folded sum stay below 2^64
    LOOK_AHEAD = 24,  // a slot is fetched so many products early; spare ones must follow the last
};

struct alignas(64) Slot {  // one value at each of the points
    uint32_t at[POINT_COUNT];
};

struct SlotProduct {  // slots[left] * slots[right]
    uint32_t left, right;
};

struct SlotSum {  // slots[target] = the sum of the next `length` products
    uint32_t target, length;
};

struct Prime {
    uint32_t value;
    uint32_t radix;  // 2^32 modulo the prime
    uint32_t negated_inverse;  // -1 / prime modulo 2^32
};

// Return whether a sum of `length` products is folded when so many of them remain.
static inline bool must_fold(uint32_t remaining, uint32_t length) {
    return remaining % PRODUCTS_PER_FOLD == 0 && length > SHORT_SUM;
}

// Compute `count` sums, and return the first product that they have not used.
static inline const SlotProduct* add_up_plain(
    const SlotSum* sums, size_t count, const SlotProduct* product, Slot* slots, Prime prime
) {
    for (const SlotSum* sum = sums; sum < sums + count; sum++) {
        uint64_t totals[POINT_COUNT] = {};
        for (uint32_t remaining = sum->length; remaining; product++) {
            const uint32_t* left = slots[product->left].at;
            const uint32_t* right = slots[product->right].at;
            for (int i = 0; i < POINT_COUNT; i++) totals[i] += (uint64_t)left[i] * right[i];
            if (!must_fold(--remaining, sum->length)) continue;
            // Fold the high half into the low one. That keeps the residue, and makes room.
            for (uint64_t& total : totals) total = (total >> 32) * prime.radix + (uint32_t)total;
        }
        // Add the multiple of the prime that clears the low half, and keep the high half.
        for (int i = 0; i < POINT_COUNT; i++) {
            const uint32_t multiple = (uint32_t)totals[i] * prime.negated_inverse;
            slots[sum->target].at[i] = (totals[i] + (uint64_t)multiple * prime.value) >> 32;
        }
    }
    return product;
}

#if defined(__GNUC__) && defined(__x86_64__) && !defined(NETREL_PORTABLE)
// The compiler's own vector types spare each build the time that <immintrin.h> takes.
typedef uint64_t FourTotals __attribute__((vector_size(32), may_alias));
typedef int EightHalves __attribute__((vector_size(32)));

// Return the products of the low halves of two vectors.
__attribute__((target("avx2"))) static inline FourTotals low_products(FourTotals a, FourTotals b) {
    return (FourTotals)__builtin_ia32_pmuludq256((EightHalves)a, (EightHalves)b);
}

// The same steps as `add_up_plain`. Each 64 bits of a slot hold an even point and an odd one.
__attribute__((target("avx2"))) static const SlotProduct* add_up_avx2(
    const SlotSum* sums, size_t count, const SlotProduct* product, Slot* slots, Prime prime
) {
    const int vector_count = sizeof(Slot) / sizeof(FourTotals);
    const FourTotals zero = {};
    const FourTotals value = zero + prime.value;
    const FourTotals radix = zero + prime.radix;
    const FourTotals negated_inverse = zero + prime.negated_inverse;
    for (const SlotSum* sum = sums; sum < sums + count; sum++) {
        FourTotals even[vector_count] = {}, odd[vector_count] = {};
        for (uint32_t remaining = sum->length; remaining; product++) {
            __builtin_prefetch(slots + product[LOOK_AHEAD].left);
            const FourTotals* left = (const FourTotals*)(slots + product->left);
            const FourTotals* right = (const FourTotals*)(slots + product->right);
            for (int k = 0; k < vector_count; k++) {
                even[k] += low_products(left[k], right[k]);
                odd[k] += low_products(left[k] >> 32, right[k] >> 32);
            }
            if (__builtin_expect(!must_fold(--remaining, sum->length), true)) continue;
            for (int k = 0; k < vector_count; k++) {
                even[k] = low_products(even[k] >> 32, radix) + (even[k] & UINT32_MAX);
                odd[k] = low_products(odd[k] >> 32, radix) + (odd[k] & UINT32_MAX);
            }
        }
        for (int k = 0; k < vector_count; k++) {
            even[k] += low_products(low_products(even[k], negated_inverse), value);
            odd[k] += low_products(low_products(odd[k], negated_inverse), value);
            ((FourTotals*)(slots + sum->target))[k] = even[k] >> 32 | odd[k];
        }
    }
    return product;
}

static inline const SlotProduct* add_up(
    const SlotSum* sums, size_t count, const SlotProduct* product, Slot* slots, Prime prime
) {
    if (__builtin_cpu_supports("avx2")) return add_up_avx2(sums, count, product, slots, prime);
    return add_up_plain(sums, count, product, slots, prime);
}
#else
#define add_up add_up_plain
#endif

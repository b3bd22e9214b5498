// The innermost loop of `convolution.pyx`: sums of products, for several pairs of blocks at once.
//
// The loop is compiled for two instruction sets, and the processor's best is chosen at run time.
// Both give the same bits. NETREL_PORTABLE leaves only the plain one.
#pragma once
#include <stdint.h>

enum { LANE_COUNT = 16 };  // enough independent sums to hide the latency of an addition

struct Lanes {  // one number for each pair of blocks in a batch
    double lane[LANE_COUNT];
};

struct Term {  // the product left[left] * right[right] * weight
    double weight;
    int32_t left, right;
};

struct Summation {  // the arguments of the loop
    int32_t sum_count;
    int32_t* first_term;  // per sum, and one more
    Term* terms;
    Lanes* left;
    Lanes* right;
    Lanes* sums;
};

#if defined(__GNUC__)
// `Vector` is one of the compiler's vector types, as wide as a register.
template <typename Vector>
static inline __attribute__((always_inline)) void sum_terms_as(const Summation& job) {
#else
template <typename Vector>
static inline void sum_terms_as(const Summation& job) {
#endif
    const int vector_count = sizeof(Lanes) / sizeof(Vector);
    for (int32_t index = 0; index < job.sum_count; index++) {
        Vector sum[vector_count] = {};
        const Term* end = job.terms + job.first_term[index + 1];
        for (const Term* term = job.terms + job.first_term[index]; term < end; term++) {
            const Vector* left = (const Vector*)(job.left + term->left);
            const Vector* right = (const Vector*)(job.right + term->right);
            for (int k = 0; k < vector_count; k++) sum[k] += left[k] * right[k] * term->weight;
        }
        for (int k = 0; k < vector_count; k++) ((Vector*)(job.sums + index))[k] = sum[k];
    }
}

#if defined(__GNUC__) && defined(__x86_64__) && !defined(NETREL_PORTABLE)
typedef double TwoDoubles __attribute__((vector_size(16), aligned(8), may_alias));
typedef double FourDoubles __attribute__((vector_size(32), aligned(8), may_alias));

__attribute__((target("avx2"))) static void sum_terms_avx2(const Summation& job) {
    sum_terms_as<FourDoubles>(job);
}

static inline void sum_terms(const Summation& job) {
    if (__builtin_cpu_supports("avx2")) sum_terms_avx2(job);
    else sum_terms_as<TwoDoubles>(job);
}
#else
static inline void sum_terms(const Summation& job) { sum_terms_as<double>(job); }
#endif

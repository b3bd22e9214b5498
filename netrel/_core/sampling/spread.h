// Spreads "is reached" through a graph for 512 samples at once, one to a bit.
//
// The loop is compiled for several instruction sets, and the processor's best is chosen at run
// time. They all give the same bits. NETREL_PORTABLE leaves only the plain one.
#pragma once
#include <stdint.h>

enum { BLOCK_WORDS = 8 };  // 512 bits fill the widest vector register

struct Bits {  // one bit for each sample of a block
    uint64_t word[BLOCK_WORDS];
};

struct Hop {  // a way into a node
    int32_t from;  // the node that it comes from
    int32_t link;
};

struct Sweep {  // the arguments of a relaxation; bitsampling.pxd explains them
    int32_t node_count;  // they are numbered outwards from the root, which is 0
    const int32_t* first_hop;  // per node, and one more
    const Hop* hops;
    const Bits* link_up;
    const Bits* node_up;
    Bits* reached;
};

// `visit` adds to a node's bits the samples in which a hop leads in from a node that is reached.
// It returns whether there were any. The first version uses the compiler's vector types.
#if defined(__GNUC__)
#define NETREL_INLINE static inline __attribute__((always_inline))
typedef uint64_t BitsVector __attribute__((vector_size(64), aligned(8), may_alias));

NETREL_INLINE bool visit(const Sweep& sweep, int32_t node) {
    BitsVector gained = {0};
    BitsVector before = *(const BitsVector*)(sweep.reached + node);
    for (int32_t i = sweep.first_hop[node]; i < sweep.first_hop[node + 1]; i++)
        gained |= *(const BitsVector*)(sweep.reached + sweep.hops[i].from) &
                  *(const BitsVector*)(sweep.link_up + sweep.hops[i].link);
    gained &= *(const BitsVector*)(sweep.node_up + node) & ~before;
    *(BitsVector*)(sweep.reached + node) = before | gained;
    uint64_t any_new = 0;
    for (int k = 0; k < BLOCK_WORDS; k++) any_new |= gained[k];
    return any_new != 0;
}
#else
#define NETREL_INLINE static inline

NETREL_INLINE bool visit(const Sweep& sweep, int32_t node) {
    uint64_t any_new = 0;
    for (int k = 0; k < BLOCK_WORDS; k++) {
        uint64_t gained = 0;
        for (int32_t i = sweep.first_hop[node]; i < sweep.first_hop[node + 1]; i++)
            gained |= sweep.reached[sweep.hops[i].from].word[k] &
                      sweep.link_up[sweep.hops[i].link].word[k];
        gained &= sweep.node_up[node].word[k] & ~sweep.reached[node].word[k];
        sweep.reached[node].word[k] |= gained;
        any_new |= gained;
    }
    return any_new != 0;
}
#endif

// One pass over the nodes, outwards or backwards. False if it reached nothing new.
NETREL_INLINE bool relax_body(const Sweep& sweep, bool backwards) {
    bool changed = false;
    for (int32_t i = 1; i < sweep.node_count; i++)
        changed |= visit(sweep, backwards ? sweep.node_count - i : i);
    return changed;
}

typedef int (*Relaxation)(const Sweep&, int);
static int relax_plain(const Sweep& sweep, int backwards) { return relax_body(sweep, backwards); }

#if defined(__GNUC__) && defined(__x86_64__) && !defined(NETREL_PORTABLE)
__attribute__((target("avx2"))) static int relax_avx2(const Sweep& sweep, int backwards) {
    return relax_body(sweep, backwards);
}
__attribute__((target("avx512f"))) static int relax_avx512(const Sweep& sweep, int backwards) {
    return relax_body(sweep, backwards);
}

static inline Relaxation best_relaxation(int most_bits) {
    if (most_bits >= 512 && __builtin_cpu_supports("avx512f")) return relax_avx512;
    return most_bits >= 256 && __builtin_cpu_supports("avx2") ? relax_avx2 : relax_plain;
}
#else
static inline Relaxation best_relaxation(int) { return relax_plain; }
#endif

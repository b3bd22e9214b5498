// Spreads "is reached" through a graph for 512 samples at once, one to a bit.
//
// The loop is compiled for several instruction sets, and the processor's best is chosen at run
// time. They all give the same bits. NETREL_PORTABLE leaves only the plain one.
#pragma once
#include <stdint.h>

enum { BLOCK_WORDS = 8 };

struct Bits {
    uint64_t word[BLOCK_WORDS];
};

struct Hop {  // a way into a node
    int32_t from;
    int32_t link;
};

struct Spread {
    int32_t node_count;  // they are numbered outwards from the root, which is 0
    const int32_t* first_hop;  // per node, and one more
    const Hop* hops;
    const Bits* link_up;
    const Bits* node_up;
    Bits* reached;
};

#if defined(__GNUC__)
#define NETREL_INLINE static inline __attribute__((always_inline))
typedef uint64_t Vector __attribute__((vector_size(64), aligned(8), may_alias));

NETREL_INLINE bool visit(const Spread& s, int32_t node) {
    Vector found = {0}, before = *(const Vector*)(s.reached + node);
    for (int32_t i = s.first_hop[node]; i < s.first_hop[node + 1]; i++)
        found |= *(const Vector*)(s.reached + s.hops[i].from) &
                 *(const Vector*)(s.link_up + s.hops[i].link);
    found &= *(const Vector*)(s.node_up + node) & ~before;
    *(Vector*)(s.reached + node) = before | found;
    uint64_t some = 0;
    for (int k = 0; k < BLOCK_WORDS; k++) some |= found[k];
    return some != 0;
}
#else
#define NETREL_INLINE static inline

NETREL_INLINE bool visit(const Spread& s, int32_t node) {
    uint64_t some = 0;
    for (int k = 0; k < BLOCK_WORDS; k++) {
        uint64_t found = 0;
        for (int32_t i = s.first_hop[node]; i < s.first_hop[node + 1]; i++)
            found |= s.reached[s.hops[i].from].word[k] & s.link_up[s.hops[i].link].word[k];
        found &= s.node_up[node].word[k] & ~s.reached[node].word[k];
        s.reached[node].word[k] |= found;
        some |= found;
    }
    return some != 0;
}
#endif

// One pass over the nodes, outwards or back. False if it reached nothing new.
NETREL_INLINE bool relax_body(const Spread& s, bool back) {
    bool changed = false;
    for (int32_t i = 1; i < s.node_count; i++) changed |= visit(s, back ? s.node_count - i : i);
    return changed;
}

typedef int (*Relaxation)(const Spread&, int);
static int relax_plain(const Spread& s, int back) { return relax_body(s, back); }

#if defined(__GNUC__) && defined(__x86_64__) && !defined(NETREL_PORTABLE)
__attribute__((target("avx2"))) static int relax_avx2(const Spread& s, int back) {
    return relax_body(s, back);
}
__attribute__((target("avx512f"))) static int relax_avx512(const Spread& s, int back) {
    return relax_body(s, back);
}

static inline Relaxation best_relaxation(int most_bits) {
    if (most_bits >= 512 && __builtin_cpu_supports("avx512f")) return relax_avx512;
    return most_bits >= 256 && __builtin_cpu_supports("avx2") ? relax_avx2 : relax_plain;
}
#else
static inline Relaxation best_relaxation(int) { return relax_plain; }
#endif

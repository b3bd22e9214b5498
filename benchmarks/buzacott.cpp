// Buzacott's recursion as a textbook gives it, for `bench_dense.py` to race against.
//
// Node 0 is the root. Bit v - 1 of a set says whether it has node v, and every set has the root.
#include <vector>

// Returns the chance that the root misses a node of the set `needed`. `down[v * node_count + w]` is
// the chance that the arc from v to w is down.
extern "C" double unreliability(int node_count, const double* down, long needed) {
    const long set_count = 1L << (node_count - 1);
    std::vector<double> reaches_all(set_count, 1.0);  // per set: one, less its smaller sets so far
    std::vector<double> chances(set_count);  // that the root reaches the present set and no more,
    std::vector<long> supersets(set_count);  // among the nodes of each of these supersets
    double fails = 0;
    for (long reached = 0; reached < set_count; reached++) {
        chances[0] = reaches_all[reached];
        supersets[0] = reached;
        long count = 1;
        for (int head = 1; head < node_count; head++) {
            const long head_bit = 1L << (head - 1);
            if (reached & head_bit) continue;
            double cut_off = down[head];
            for (int tail = 1; tail < node_count; tail++)
                if (reached >> (tail - 1) & 1) cut_off *= down[tail * node_count + head];
            for (long i = 0; i < count; i++) {
                chances[count + i] = chances[i] * cut_off;
                supersets[count + i] = supersets[i] | head_bit;
            }
            count *= 2;
        }
        for (long i = 1; i < count; i++) reaches_all[supersets[i]] -= chances[i];
        if (needed & ~reached) fails += chances[count - 1];
    }
    return fails;
}

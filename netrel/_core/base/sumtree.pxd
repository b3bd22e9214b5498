# Weights that change one at a time, and a random choice by weight. A tree for `size` weights, a
# power of two, has their total at 1 and weight i at size + i. Sums are redone and never corrected,
# so a small total keeps its digits after large weights have left.


cdef inline void set_weight(double* tree, size_t size, size_t item, double weight) noexcept nogil:
    cdef size_t node = size + item
    tree[node] = weight
    while node > 1:
        weight += tree[node ^ 1]
        node >>= 1
        tree[node] = weight


cdef inline size_t choose(const double* tree, size_t size, double uniform) noexcept nogil:
    """An item of positive weight; the total must be positive."""
    cdef size_t node = 1
    cdef double left = uniform * tree[1]
    while node < size:
        node *= 2
        if left >= tree[node] and tree[node + 1] > 0:
            left -= tree[node]
            node += 1
    return node - size

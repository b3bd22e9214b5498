"""An estimate of the number of states in a table of a directed network.

A state says which boundary nodes lead to which. How many states there are depends less on the width
than on the directions. If paths through a part can start at s boundary nodes and end at e, then

    log2(states) = max(s, e) * sqrt(min(s, e)), roughly.

With the flow of an acyclic network, paths start at the root alone, so w boundary nodes give 2^w
states. If paths can start and end anywhere, they give 2^(w * sqrt(w)). With few one-way links, the
states are little more than the partitions.

The estimate reads a part's `Passages`, which `directed.pxd` declares. These are the terms:

- A *start* is a boundary node that a link of the part leaves, and an *end* is one that a link
  enters. A *pure* start is no end, and a pure end is no start.
- A link of the core may stand for many links of the network. It is *uneven* if any of them is
  one-way. A *double* link is an uneven link that leads both ways, as two opposite arcs do.
- The *need* of a target that is not yet reached is the set of boundary nodes that lead to it. A
  part has *open needs* if it has probes, or if it holds one of several targets and some nodes of
  the network are no terminals.
- A boundary node is *settled* if the root reaches it, or if it leads to the only target. A state
  need not record the paths from a node of the first kind, or to one of the second.

Names that end in "bits" are logarithms to base 2. The constants were fitted to the tables of
acyclic grids, grids with unequal arcs both ways, one-way streets, real networks with some one-way
links, and dense digraphs. A large table is typically within a factor of two or three.
"""

from libc.math cimport hypot, sqrt

# The settled nodes of a typical state. A part with the root counts so many starts fewer, and a part
# with the only target so many ends fewer.
cdef double PLANAR_SETTLED_NODES = 1
cdef double DENSE_SETTLED_NODES = 0.2
# What each pair of a pure start and a pure end adds. Such nodes have more relations between them
# than nodes that are both, since no path continues another.
cdef double OPPOSED_PAIR_BITS = 1.4
cdef double UNEVEN_LINK_BITS = 2.5  # the most that one uneven link adds to an undirected part
cdef double NEEDS_BITS = 0.8  # what open needs add
# The most targets that count as ends. The needs of further ones mostly follow from the others.
cdef int MOST_OPEN_NEEDS = 3
cdef int MOST_ALL_TERMINAL_NEEDS = 2

# What the links of a small part can bring about.
cdef double SPARSE_BITS_PER_NODE = 0.78  # for each boundary node
cdef double SPARSE_BITS_PER_LINK = 0.3
cdef double SPARSE_BITS_PER_DOUBLE_LINK = 1.1  # in addition


cdef double reachability_bits(Passages part, double partition_bits, bint planar) noexcept nogil:
    """Return log2 of the estimated states of a part. `partition_bits` is that without directions.
    """
    # Even a few one-way links bring about many of the relations, hence the fourth root.
    cdef double unevenness = sqrt(sqrt(<double>part.uneven_links / part.links))
    cdef double added_bits = unevenness * (relation_bits(part, planar) - partition_bits)
    cdef double by_boundary = partition_bits + min(added_bits, UNEVEN_LINK_BITS * part.uneven_links)
    cdef double by_links = (
        SPARSE_BITS_PER_NODE * part.width
        + SPARSE_BITS_PER_LINK * part.links
        + SPARSE_BITS_PER_DOUBLE_LINK * part.double_links
    )
    return smooth_minimum(by_boundary, by_links) + NEEDS_BITS * part.has_open_needs


cdef inline double relation_bits(Passages part, bint planar) noexcept nogil:
    """Return log2 of the relations between the starts and the ends of a well-connected part.

    A single start can reach any set of the ends. Each further start adds less, as paths cross.
    """
    cdef double settled = PLANAR_SETTLED_NODES if planar else DENSE_SETTLED_NODES
    cdef double starts = max(part.starts - settled * part.has_root, <double>part.has_root)
    cdef double ends = max(part.ends - settled * part.has_sole_target, min(part.targets, 1.0))
    cdef int most_needs = MOST_OPEN_NEEDS if part.has_open_needs else MOST_ALL_TERMINAL_NEEDS
    if part.targets > 1:
        # Paths end at the targets too. With sqrt(a^2 + b^2) in place of a sum, the targets count
        # fully if the boundary has no ends, and hardly at all if it has many.
        ends = hypot(part.ends, min(part.targets, most_needs))
    # The lesser of the numbers of pure starts and of pure ends.
    cdef i32 opposed_pairs = part.width - max(part.starts, part.ends)
    return max(starts, ends) * sqrt(min(starts, ends)) + OPPOSED_PAIR_BITS * opposed_pairs


cdef inline double smooth_minimum(double first, double second) noexcept nogil:
    """Return (first^-4 + second^-4)^(-1/4), which is a little below the smaller number."""
    cdef double low = min(first, second)
    cdef double ratio = low / max(first, second)
    return low / sqrt(sqrt(1 + ratio * ratio * ratio * ratio))

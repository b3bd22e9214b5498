# The planner's estimate of the states of a table in a directed network.

from netrel._core.base.types cimport i32


# What the estimate goes by: where paths can start, end and run in a part of the network. The root
# and a sole target count as inside the part even while they are on its boundary.
cdef struct Passages:
    i32 width  # the nodes on the boundary
    i32 starts  # those of them that a link of the part leaves
    i32 ends  # those that a link of the part enters
    i32 links  # of the core, inside the part
    i32 uneven_links  # those of them that hold a one-way link
    i32 double_links  # the uneven links that lead both ways, and so have four states
    i32 targets  # inside the part; its probes count as one
    bint has_root
    bint has_sole_target  # it holds the only target that there is
    bint has_open_needs  # a state must also say which boundary nodes lead to unreached targets


# Return log2 of the estimated states. `partition_bits` is the same for an undirected part.
cdef double reachability_bits(Passages part, double partition_bits, bint planar) noexcept nogil

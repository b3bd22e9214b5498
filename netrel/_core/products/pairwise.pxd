# The correction of a product of links for the failures of their nodes.

from libcpp.vector cimport vector

from netrel._core.base.bitsets cimport Chance
from netrel._core.base.types cimport u64


# Follows a product while it is built. To undo factors, the caller restores `known_count` and
# `open_count`. A complemented subproduct is open while some of its nodes are not known to be up.
cdef class Pairwise:
    cdef int words  # in a set of nodes
    cdef const u64[:, ::1] ends  # per variable: the set of its nodes that can fail
    cdef const Chance* chances  # per such node: of being up and down
    cdef object chances_owner  # keeps the memory of `chances` alive
    cdef vector[u64] known  # a stack of sets; the top is the nodes known to be up (the paper's SAN)
    cdef size_t known_count  # the sets on that stack, of which the first is empty
    cdef vector[u64] open_nodes  # per open subproduct: its nodes that were not known to be up
    cdef vector[Chance] open_links  # per open subproduct: that all its links are up
    cdef size_t open_count  # the number of open subproducts
    cdef vector[u64] closing_nodes  # in `close`: the part of `open_nodes` still to be counted
    cdef vector[Chance] closing_links  # in `close`: the matching part of `open_links`

    # Each method returns a factor of the product's probability. `words` is the length of
    # `variables`, which is a set of links.

    # Add links that are up.
    cdef double add_true(self, const u64* variables, int words) noexcept nogil
    # Add links that are not all up. `links` is the Chance that they are, without their nodes.
    cdef double add_complement(self, const u64* variables, int words, Chance links) noexcept nogil
    # Account for the open subproducts, once the product is complete.
    cdef double close(self) noexcept nogil

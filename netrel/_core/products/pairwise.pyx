"""The chance of a product of links when nodes fail too.

This follows section 5 of Caşcaval, "Approximate method to evaluate reliability of complex
networks", whose cases the comments cite.

A link's variable is true if the link and both its ends are up. The nodes of the uncomplemented
links are up, and counted once. A complemented subproduct with other nodes stays *open* until the
product is complete. Then two that share a node are taken together exactly, and all else as
independent. They are decreasing events, so that can only make the chance smaller.
"""

cimport cython

from netrel._core.base.bitsets cimport all_of, both, chance_of, copy_set, overlap
from netrel._core.base.types cimport lowest_bit


@cython.final
cdef class Pairwise:
    """The nodes of the product at hand, and the factors that they add to its probability.

    `ends` has a row of bits for each variable, with its nodes that can fail. `chances` has a row
    (up, down) for each such node. `pairwise.pxd` explains the stacks.
    """

    def __init__(self, const u64[:, ::1] ends, const double[:, ::1] chances):
        self.ends = ends
        self.words = ends.shape[1]
        self.chances_owner = chances
        self.chances = <const Chance*>&chances[0, 0]
        cdef size_t most = ends.shape[0] + 2  # the factors of a product share no variable
        self.known.assign(most * self.words, 0)
        self.open_nodes.assign(most * self.words, 0)
        self.closing_nodes.assign(most * self.words, 0)
        self.open_links.resize(most)
        self.closing_links.resize(most)
        self.known_count = 1

    cdef double add_true(self, const u64* variables, int words) noexcept nogil:
        """Add links that are up, and return the probability that their new nodes are up too."""
        cdef u64* known = self.known.data() + self.known_count * self.words
        cdef Chance all_up = Chance(1, 0)
        cdef int i
        for i in range(self.words):
            known[i] = unknown_ends(self, variables, words, i)
            all_up = all_of(all_up, known[i], self.chances + 64 * i)
            known[i] |= (known - self.words)[i]
        self.known_count += 1
        return all_up.yes

    cdef double add_complement(self, const u64* variables, int words, Chance links) noexcept nogil:
        """Add a complemented subproduct, whose links alone have the Chance `links`.

        If all its nodes are known to be up, return its probability. Otherwise leave it open, and
        return 1.
        """
        cdef u64* nodes = self.open_nodes.data() + self.open_count * self.words
        cdef u64 some = 0
        cdef int i
        for i in range(self.words):
            nodes[i] = unknown_ends(self, variables, words, i)
            some |= nodes[i]
        self.open_links[self.open_count] = links
        self.open_count += some != 0
        return 1 if some else links.no

    cdef double close(self) noexcept nogil:
        """Return the factor for all open subproducts, once the product is complete."""
        return chance_of_open(self, 1) if self.words == 1 else chance_of_open(self, self.words)


cdef inline u64 unknown_ends(Pairwise self, const u64* variables, int words, int at) noexcept nogil:
    """Return word `at` of the set of the variables' nodes that are not known to be up."""
    cdef u64 nodes = 0
    cdef u64 word
    cdef int i
    for i in range(words):
        word = variables[i]
        while word:
            nodes |= self.ends[64 * i + lowest_bit(word), at]
            word &= word - 1
    return nodes & ~self.known[(self.known_count - 1) * self.words + at]


cdef inline double chance_of_open(Pairwise self, int words) noexcept nogil:
    """Return the estimated probability that no open subproduct holds.

    Those whose nodes have since become known to be up count by their links alone. The others are
    taken from the last, each together with the latest that shares a node with it, if there is one.
    """
    cdef const u64* known = self.known.data() + (self.known_count - 1) * words
    cdef Chance* links = self.closing_links.data()
    cdef u64* nodes = self.closing_nodes.data()
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t first, second
    cdef double value = 1
    cdef u64 some
    cdef int i
    for first in range(<Py_ssize_t>self.open_count):
        some = 0
        for i in range(words):
            nodes[count * words + i] = self.open_nodes[first * words + i] & ~known[i]
            some |= nodes[count * words + i]
        links[count] = self.open_links[first]
        value *= 1 if some else links[count].no
        count += some != 0
    while count:
        count -= 1
        second = count - 1
        while second >= 0 and not overlap(nodes + count * words, nodes + second * words, words):
            second -= 1
        if second < 0:  # cases 1 and 2
            value *= both(links[count], chance_of(nodes + count * words, self.chances, words)).no
            continue
        value *= chance_of_pair(self, count, second, words)
        count -= 1
        for first in range(second, count):
            links[first] = links[first + 1]
            copy_set(nodes + first * words, nodes + (first + 1) * words, words)
    return value


cdef inline double chance_of_pair(
    Pairwise self, size_t first, size_t second, int words
) noexcept nogil:
    """Return the probability that neither of two subproducts with common nodes holds.

    These are the paper's cases 3 to 5: a common node is down, or both subproducts fail for reasons
    of their own.
    """
    cdef Chance common = Chance(1, 0)
    cdef Chance a = self.closing_links[first]
    cdef Chance b = self.closing_links[second]
    cdef u64 a_nodes, b_nodes  # a and b are the two subproducts, without their common nodes
    cdef int i
    for i in range(words):
        a_nodes = self.closing_nodes[first * words + i]
        b_nodes = self.closing_nodes[second * words + i]
        common = all_of(common, a_nodes & b_nodes, self.chances + 64 * i)
        a = all_of(a, a_nodes & ~b_nodes, self.chances + 64 * i)
        b = all_of(b, b_nodes & ~a_nodes, self.chances + 64 * i)
    return common.no + common.yes * a.no * b.no

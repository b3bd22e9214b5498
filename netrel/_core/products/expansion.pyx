"""Expands a union of sets of variables into disjoint products.

Set i contributes the states in which it holds and no earlier one does. Given that it holds, the
earlier ones come down to a few *conditions*, none of which may hold. A condition that shares no
variable with another becomes a complemented subproduct (NMVI's first rule). Otherwise the product
splits on a group of shared variables, false or true (its second rule). Abraham's method
complements single variables only.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.bitsets cimport (
    Chance, chance_of, copy_set, has, is_subset, overlap, size_of
)
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_length, i64, lowest_bit, u64
from netrel._core.products.conditions cimport Conditions
from netrel._core.products.pairwise cimport Pairwise

import numpy as np

from netrel._core.base.guard import OverBudget

cdef int MOST_DEPTH = 2000  # of the recursion, which must fit into a thread's stack

cpdef enum Mark:  # the first word of each row of stored products
    HOLDS
    COMPLEMENTED
    END

# The expansion is compiled twice: for sets of one word, and for any.
ctypedef char OneWord
ctypedef int AnyLength
ctypedef fused Length:
    OneWord
    AnyLength


@cython.final
cdef class Expansion:
    """`chances` has a row per variable: that it holds, and that it does not."""

    cdef const u64[:, ::1] sets
    cdef Conditions conditions
    cdef const double[:, ::1] chances
    cdef int words
    cdef bint single  # Abraham's inversion
    cdef Pairwise pairwise  # or None
    cdef Guard guard
    cdef u64* stack  # per level of the recursion: its shared variables, a group, and its conditions
    cdef size_t stack_room
    cdef int depth
    cdef bint stores
    cdef vector[u64] factors  # of the product at hand, if they are stored
    cdef u64* stored
    cdef size_t stored_size
    cdef size_t stored_room
    cdef double total
    cdef i64 count

    def __init__(
        self, const u64[:, ::1] sets, const u64[:, ::1] columns, const double[:, ::1] chances,
        bint single, Pairwise pairwise, Guard guard
    ):
        self.sets, self.chances, self.words = sets, chances, sets.shape[1]
        self.conditions = Conditions(sets, columns, guard)
        self.single, self.pairwise, self.guard = single, pairwise, guard

    def add_up(self, size_t start, size_t stop):
        """The number of products that some sets contribute, and the sum of their chances.

        An empty set after all others stands for the states in which none holds.
        """
        cdef double total = 0
        cdef size_t own
        self.count = 0
        with nogil:
            for own in range(start, stop):
                if self.conditions.find(own):
                    total += self.contribute(&self.sets[own, 0], self.conditions.found)
        return self.count, total

    def products(self, size_t own):
        """Those of one set, as rows of a mark and a set of variables."""
        self.stores, self.stored_size = True, 0
        self.add_up(own, own + 1)
        rows = array_of(self.stored, self.stored_size * sizeof(u64), np.uint64)
        return rows.reshape(-1, 1 + self.words)

    cdef double contribute(self, const u64* own, vector[u64]& conditions) except -1 nogil:
        cdef size_t count = conditions.size() // self.words
        self.total = 0
        self.factors.clear()
        if self.pairwise is not None:
            self.pairwise.known_count, self.pairwise.open_count = 1, 0
        self.make_room((count + 2) * self.words)
        copy_set(self.stack + 2 * self.words, conditions.data(), <int>count * self.words)
        if self.words == 1:
            expand(self, 0, count, holding(self, own, 1), <OneWord>0)
        else:
            expand(self, 0, count, holding(self, own, self.words), <AnyLength>0)
        return self.total

    cdef inline int make_room(self, size_t size) except -1 nogil:
        if size > self.stack_room:
            self.stack = <u64*>self.guard.resize(self.stack, 2 * size * sizeof(u64))
            self.stack_room = 2 * size
        return 0

    cdef int note(self, u64 mark, const u64* variables) except -1 nogil:
        self.factors.push_back(mark)
        self.factors.insert(self.factors.end(), variables, variables + self.words)
        return 0

    cdef int store(self) except -1 nogil:
        self.note(END, self.stack)
        cdef size_t size = self.stored_size + self.factors.size()
        if size > self.stored_room:
            self.stored = <u64*>self.guard.resize(self.stored, 2 * size * sizeof(u64))
            self.stored_room = 2 * size
        copy_set(self.stored + self.stored_size, self.factors.data(), <int>self.factors.size())
        self.stored_size = size
        return 0


cdef inline double holding(Expansion self, const u64* variables, int words) except -1 nogil:
    """Make all of `variables` true in the product. Returns the factor of its chance."""
    cdef double factor = chance_of(variables, <const Chance*>&self.chances[0, 0], words).yes
    if self.stores:
        self.note(HOLDS, variables)
    return factor if self.pairwise is None else factor * self.pairwise.add_up(variables, words)


cdef inline double complement(Expansion self, const u64* variables, int words) except -1 nogil:
    """The same for not all of them being true."""
    cdef Chance chance = chance_of(variables, <const Chance*>&self.chances[0, 0], words)
    if self.stores:
        self.note(COMPLEMENTED, variables)
    if self.pairwise is None:
        return chance.no
    return self.pairwise.add_complement(variables, words, chance)


cdef int expand(
    Expansion self, size_t level, size_t count, double value, Length length
) except -1 nogil:
    """All products of chance `value` so far in which none of a level's conditions holds."""
    cdef int words = 1 if Length is OneWord else self.words, variable
    cdef size_t below, others
    cdef u64* group
    while True:
        count = settle(self, self.stack + level, count, &value, words)
        if count == 0:
            return finish(self, value)
        tick(self.guard, 2 * count * words)
        below = level + (count + 2) * words
        self.make_room(below + (count + 2) * words)
        group = self.stack + level + words
        if self.single:
            variable = in_shortest(group + words, count, group - words, words)
        else:
            variable = most_shared(group + words, count, words)
        others = separate(group, count, variable, self.stack + below + 2 * words, words)
        if self.single:
            only(group, variable, words)
        descend(self, level + words, below, others, value, length)
        group = self.stack + level + words  # the stack may have moved
        value *= holding(self, group, words)
        count = remove(self, group, count - others, others, words)


cdef inline int descend(
    Expansion self, size_t group, size_t below, size_t count, double value, Length length
) except -1 nogil:
    """The branch in which the group is complemented. What it adds to the product is undone."""
    cdef int words = 1 if Length is OneWord else self.words
    cdef size_t factors = self.factors.size(), known = 0, opened = 0
    if self.pairwise is not None:
        known, opened = self.pairwise.known_count, self.pairwise.open_count
    self.depth += 1
    if self.depth > MOST_DEPTH:
        with gil:
            raise OverBudget(self.guard.limit)
    expand(self, below, count, value * complement(self, self.stack + group, words), length)
    self.depth -= 1
    if self.stores:
        self.factors.resize(factors)
    if self.pairwise is not None:
        self.pairwise.known_count, self.pairwise.open_count = known, opened
    return 0


cdef inline int finish(Expansion self, double value) except -1 nogil:
    self.count += 1
    self.total += value if self.pairwise is None else value * self.pairwise.close()
    return self.store() if self.stores else 0


cdef inline Py_ssize_t settle(
    Expansion self, u64* shared, size_t count, double* value, int words
) except -1 nogil:
    """Complement the conditions that stand alone. Returns how many others are left."""
    cdef u64* conditions = shared + 2 * words
    cdef u64* condition
    cdef size_t kept = 0, j
    cdef u64 seen, twice
    cdef int i
    for i in range(words):
        seen = twice = 0
        for j in range(count):
            twice |= seen & conditions[j * words + i]
            seen |= conditions[j * words + i]
        shared[i] = twice
    for j in range(count):
        condition = conditions + j * words
        if overlap(condition, shared, words) or (self.single and size_of(condition, words) > 1):
            copy_set(conditions + kept * words, condition, words)
            kept += 1
        else:
            value[0] *= complement(self, condition, words)
    return kept


cdef inline int most_shared(const u64* conditions, size_t count, int words) noexcept nogil:
    """Counts all variables of a word at once, with one word for each bit of the counts."""
    cdef u64 planes[32]
    cdef int height = bit_length(count), best = 0, best_count = 0, found, i, k
    cdef u64 carry, leaders
    cdef size_t j
    for i in range(words):
        for k in range(height):
            planes[k] = 0
        for j in range(count):
            carry = conditions[j * words + i]
            for k in range(height):
                planes[k], carry = planes[k] ^ carry, planes[k] & carry
        leaders, found = <u64>-1, 0
        for k in range(height - 1, -1, -1):
            carry = leaders & planes[k]
            found = 2 * found + (carry != 0)
            leaders = carry if carry else leaders
        if found > best_count:
            best, best_count = 64 * i + lowest_bit(leaders), found
    return best


cdef inline int in_shortest(
    const u64* conditions, size_t count, const u64* shared, int words
) noexcept nogil:
    """A variable of the shortest condition, a shared one if it has any. None is empty."""
    cdef const u64* shortest = conditions
    cdef size_t j
    cdef int i = 0
    for j in range(1, count):
        if size_of(conditions + j * words, words) < size_of(shortest, words):
            shortest = conditions + j * words
    if not overlap(shortest, shared, words):
        shared = shortest
    while not shortest[i] & shared[i]:
        i += 1
    return 64 * i + lowest_bit(shortest[i] & shared[i])


cdef inline void only(u64* group, int variable, int words) noexcept nogil:
    cdef int i
    for i in range(words):
        group[i] = bit(variable & 63) if i == variable >> 6 else 0


cdef inline size_t separate(
    u64* group, size_t count, int variable, u64* lacking, int words
) noexcept nogil:
    """Put the conditions that lack a variable last, and copy them to `lacking`; count them.

    The group becomes the variables that are in all the other conditions, and in none of these.
    """
    cdef u64* conditions = group + words
    cdef size_t having = 0, others = 0, j
    cdef bint holds
    cdef int i
    for j in range(count):
        holds = has(conditions + j * words, variable if words > 1 else variable & 63)
        copy_set(lacking + others * words, conditions + j * words, words)
        copy_set(conditions + having * words, conditions + j * words, words)
        having += holds
        others += not holds
    copy_set(conditions + having * words, lacking, <int>others * words)
    for i in range(words):
        group[i] = <u64>-1
        for j in range(having):
            group[i] &= conditions[j * words + i]
        for j in range(others):
            group[i] &= ~lacking[j * words + i]
    return others


cdef inline Py_ssize_t remove(
    Expansion self, u64* group, size_t having, size_t others, int words
) except -1 nogil:
    """Take the group out of the conditions that have it, and drop the others that these absorb."""
    cdef u64* conditions = group + words
    cdef size_t kept = having, j, k
    cdef bint absorbed
    cdef int i
    for j in range(having):
        for i in range(words):
            conditions[j * words + i] &= ~group[i]
    for j in range(having, having + others):
        absorbed = False
        for k in range(having):
            absorbed |= is_subset(conditions + k * words, conditions + j * words, words)
        copy_set(conditions + kept * words, conditions + j * words, words)
        kept += not absorbed
        tick(self.guard, having * words // 4)
    return kept

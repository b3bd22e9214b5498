"""Expands a union of sets of variables into a sum of disjoint products.

The methods are Abraham's single-variable inversion and the multiple-variable inversion NMVI, as in
Caşcaval, "Approximate method to evaluate reliability of complex networks". A set holds if all its
variables are true.

Set i contributes the states in which it holds and no earlier one does. Given that it holds, the
earlier ones come down to a few *conditions*, none of which may hold. A condition that shares no
variable with another becomes a complemented subproduct (NMVI's first rule). Otherwise the product
splits on a group of shared variables, false or true (its second rule). Abraham's method complements
single variables only.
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

cdef int MOST_RECURSION = 2000  # levels, so that they fit into a thread's stack

cdef enum:
    HEADER_SETS = 2  # on the stack before a level's conditions: the shared variables, and the group

cpdef enum Mark:  # the first word of each row of stored products
    HOLDS  # all variables of the row are true
    COMPLEMENTED  # not all of them are
    END  # the product ends here, and the rest of the row means nothing

# The expansion is compiled twice: for sets of one word, and for any.
ctypedef char OneWord
ctypedef int AnyLength
ctypedef fused Length:
    OneWord
    AnyLength


@cython.final
cdef class Expansion:
    """The expansion of `sets` into disjoint products, with the sum of their probabilities.

    `sets` has a row of bits for each set, and `columns` is its transpose. `chances` has a row for
    each variable: the probabilities that it is true, and that it is false. `single` chooses
    Abraham's method. `pairwise` corrects the products for failing nodes, unless it is None.
    """

    cdef const u64[:, ::1] sets
    cdef Conditions conditions
    cdef const double[:, ::1] chances
    cdef int words  # in a set
    cdef bint single  # only single variables are complemented, which is Abraham's method
    cdef Pairwise pairwise  # or None
    cdef Guard guard
    # Each level of the recursion has a stretch of sets here: first the variables that its
    # conditions share, then the group that it splits on, and then its conditions.
    cdef u64* stack
    cdef size_t stack_room  # the words allocated in `stack`
    cdef int depth  # of the recursion
    cdef bint stores  # the products are kept, and not only added up
    cdef vector[u64] factors  # the rows of the product at hand, if products are stored
    cdef u64* stored  # the rows of the finished products: each is a Mark and a set
    cdef size_t stored_size  # in words, as is `stored_room`
    cdef size_t stored_room
    cdef double total  # the probability of the current set's products so far
    cdef i64 count  # of the products so far

    def __init__(
        self, const u64[:, ::1] sets, const u64[:, ::1] columns, const double[:, ::1] chances,
        bint single, Pairwise pairwise, Guard guard
    ):
        self.sets = sets
        self.chances = chances
        self.words = sets.shape[1]
        self.conditions = Conditions(sets, columns, guard)
        self.single = single
        self.pairwise = pairwise
        self.guard = guard

    def add_up(self, size_t start, size_t stop):
        """Return the number of products of the sets from `start` to `stop` - 1, and their sum.

        An empty set after all others stands for the states in which none holds.
        """
        cdef double total = 0
        cdef size_t number
        self.count = 0
        with nogil:
            for number in range(start, stop):
                if self.conditions.find(number):
                    total += self.contribute(&self.sets[number, 0], self.conditions.minimal)
        return self.count, total

    def products(self, size_t number):
        """Return the products of the set `number`, as rows of a Mark and a set of variables."""
        self.stores = True
        self.stored_size = 0
        self.add_up(number, number + 1)
        rows = array_of(self.stored, self.stored_size * sizeof(u64), np.uint64)
        return rows.reshape(-1, 1 + self.words)

    cdef double contribute(self, const u64* members, vector[u64]& conditions) except -1 nogil:
        """Return the probability that the set `members` holds and none of `conditions` does."""
        cdef size_t count = conditions.size() // self.words
        self.total = 0
        self.factors.clear()
        if self.pairwise is not None:
            self.pairwise.known_count = 1
            self.pairwise.open_count = 0
        self.make_room((count + HEADER_SETS) * self.words)
        copy_set(self.stack + HEADER_SETS * self.words, conditions.data(), <int>count * self.words)
        if self.words == 1:
            expand(self, 0, count, assume_true(self, members, 1), <OneWord>0)
        else:
            expand(self, 0, count, assume_true(self, members, self.words), <AnyLength>0)
        return self.total

    cdef inline int make_room(self, size_t size) except -1 nogil:
        """Make the stack at least `size` words long, which may move it."""
        if size > self.stack_room:
            self.stack = <u64*>self.guard.resize(self.stack, 2 * size * sizeof(u64))
            self.stack_room = 2 * size
        return 0

    cdef int append_factor(self, u64 mark, const u64* variables) except -1 nogil:
        """Append a row to the product at hand."""
        self.factors.push_back(mark)
        self.factors.insert(self.factors.end(), variables, variables + self.words)
        return 0

    cdef int store(self) except -1 nogil:
        """End the product at hand, and append its rows to `stored`."""
        self.append_factor(END, self.stack)
        cdef size_t size = self.stored_size + self.factors.size()
        if size > self.stored_room:
            self.stored = <u64*>self.guard.resize(self.stored, 2 * size * sizeof(u64))
            self.stored_room = 2 * size
        copy_set(self.stored + self.stored_size, self.factors.data(), <int>self.factors.size())
        self.stored_size = size
        return 0


cdef inline double assume_true(Expansion self, const u64* variables, int words) except -1 nogil:
    """Make all of `variables` true in the product, and return the factor for its probability."""
    cdef double factor = chance_of(variables, <const Chance*>&self.chances[0, 0], words).yes
    if self.stores:
        self.append_factor(HOLDS, variables)
    if self.pairwise is None:
        return factor
    return factor * self.pairwise.add_true(variables, words)


cdef inline double assume_false(Expansion self, const u64* variables, int words) except -1 nogil:
    """Make the product say that not all of `variables` are true, and return the factor for that."""
    cdef Chance chance = chance_of(variables, <const Chance*>&self.chances[0, 0], words)
    if self.stores:
        self.append_factor(COMPLEMENTED, variables)
    if self.pairwise is None:
        return chance.no
    return self.pairwise.add_complement(variables, words, chance)


cdef int expand(
    Expansion self, size_t level, size_t count, double value, Length length
) except -1 nogil:
    """Complete the product at hand in every way in which none of `count` conditions holds.

    `level` is where this level starts on the stack, and `value` is the product's probability so
    far. Each turn of the loop picks a group of variables. A recursive call takes the case that the
    group is complemented, and the loop goes on with the group true.
    """
    cdef int words = 1 if Length is OneWord else self.words
    cdef int variable
    cdef size_t below, others
    cdef u64* group
    cdef u64* conditions
    cdef u64* conditions_below
    while True:
        count = complement_unshared(self, self.stack + level, count, &value, words)
        if count == 0:
            return finish_product(self, value)
        tick(self.guard, 2 * count * words)
        below = level + (count + HEADER_SETS) * words
        self.make_room(below + (count + HEADER_SETS) * words)
        group = self.stack + level + words
        conditions = group + words
        conditions_below = self.stack + below + HEADER_SETS * words
        if self.single:
            variable = variable_of_shortest(conditions, count, self.stack + level, words)
        else:
            variable = most_shared_variable(conditions, count, words)
        others = separate(group, count, variable, conditions_below, words)
        if self.single:
            set_to_single(group, variable, words)
        descend(self, level + words, below, others, value, length)
        group = self.stack + level + words  # the stack may have moved
        value *= assume_true(self, group, words)
        count = remove_group(self, group, count - others, others, words)


cdef inline int descend(
    Expansion self, size_t group, size_t below, size_t count, double value, Length length
) except -1 nogil:
    """Expand the branch in which the group is complemented, and undo what it adds to the product.

    `group` and `below` are the offsets on the stack of the group and of the next level.
    """
    cdef int words = 1 if Length is OneWord else self.words
    cdef size_t factor_words = self.factors.size()
    cdef size_t known_count = 0
    cdef size_t open_count = 0
    if self.pairwise is not None:
        known_count = self.pairwise.known_count
        open_count = self.pairwise.open_count
    self.depth += 1
    if self.depth > MOST_RECURSION:
        with gil:
            raise OverBudget(self.guard.limit)
    value *= assume_false(self, self.stack + group, words)
    expand(self, below, count, value, length)
    self.depth -= 1
    if self.stores:
        self.factors.resize(factor_words)
    if self.pairwise is not None:
        self.pairwise.known_count = known_count
        self.pairwise.open_count = open_count
    return 0


cdef inline int finish_product(Expansion self, double value) except -1 nogil:
    """Count the product at hand, add its probability to the total, and store it if need be."""
    self.count += 1
    self.total += value if self.pairwise is None else value * self.pairwise.close()
    return self.store() if self.stores else 0


cdef inline Py_ssize_t complement_unshared(
    Expansion self, u64* shared, size_t count, double* value, int words
) except -1 nogil:
    """Complement the conditions that share no variable, and return how many others are left.

    `shared` points to a level of the stack, and receives the variables that are in several
    conditions. `value` is multiplied by the new factors. Abraham's method only settles conditions
    of one variable.
    """
    cdef u64* conditions = shared + HEADER_SETS * words
    cdef u64* condition
    cdef size_t kept = 0
    cdef size_t j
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
            value[0] *= assume_false(self, condition, words)
    return kept


cdef inline int most_shared_variable(
    const u64* conditions, size_t count, int words
) noexcept nogil:
    """Return the variable that is in the most conditions.

    The 64 variables of a word are counted at once: planes[k] holds bit k of each one's count. Going
    down the planes then narrows `leaders` to the variables with the highest count.
    """
    cdef u64 planes[32]
    cdef int height = bit_length(count)
    cdef int best = 0
    cdef int best_count = 0
    cdef int most, i, k
    cdef u64 carry, leaders
    cdef size_t j
    for i in range(words):
        for k in range(height):
            planes[k] = 0
        for j in range(count):
            carry = conditions[j * words + i]
            for k in range(height):
                planes[k], carry = planes[k] ^ carry, planes[k] & carry
        leaders = <u64>-1
        most = 0
        for k in range(height - 1, -1, -1):
            carry = leaders & planes[k]
            most = 2 * most + (carry != 0)
            leaders = carry if carry else leaders
        if most > best_count:
            best = 64 * i + lowest_bit(leaders)
            best_count = most
    return best


cdef inline int variable_of_shortest(
    const u64* conditions, size_t count, const u64* shared, int words
) noexcept nogil:
    """Return a variable of the shortest condition, a shared one if it has any.

    No condition may be empty.
    """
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


cdef inline void set_to_single(u64* group, int variable, int words) noexcept nogil:
    """Make `group` the set of one variable."""
    cdef int i
    for i in range(words):
        group[i] = bit(variable & 63) if i == variable >> 6 else 0


cdef inline size_t separate(
    u64* group, size_t count, int variable, u64* lacking, int words
) noexcept nogil:
    """Put the conditions that lack a variable last, copy them to `lacking`, and return how many.

    The conditions follow `group` on the stack. The group becomes the variables that are in all
    conditions with the variable, and in none without it.
    """
    cdef u64* conditions = group + words
    cdef size_t having = 0
    cdef size_t others = 0
    cdef size_t j
    cdef bint holds
    cdef int i
    for j in range(count):
        # For one word the mask changes nothing, but spares the compiler the index of the word.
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


cdef inline Py_ssize_t remove_group(
    Expansion self, u64* group, size_t having, size_t others, int words
) except -1 nogil:
    """Take the group, now true, out of the conditions that have it, and return how many are left.

    Those are the first `having` conditions. Any of the `others` that one of them now absorbs is
    dropped.
    """
    cdef u64* conditions = group + words
    cdef size_t kept = having
    cdef size_t j, k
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

"""The accounts of an engine that drops light pairs of states, so that its results are bounds.

Here a state's weight is its probability, with that of its boundary nodes being up or down. A
dropped pair is then an event of known probability, and whatever the engine has not counted lies
within the union of those events. So the sum of the dropped weights bounds all that is missing.
`truncation.pxd` explains the arrays.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.frontier.algebra cimport FAILS, STATUS_BITS
from netrel._core.frontier.grouping cimport state_at
from netrel._core.planning.problem cimport GATE, NODE

cdef double LEAST_THRESHOLD = 1e-280  # what is kept must stay clear of underflow


@cython.final
cdef class Truncation:
    """The threshold of a truncated run, and its bounds on the probability of what was dropped.

    `up` and `down` hold the probabilities of each variable.
    """

    def __init__(
        self, Problem problem, const double[::1] up, const double[::1] down, double threshold,
        Guard guard
    ):
        self.problem = problem
        self.threshold = threshold
        self.guard = guard
        self.chances.assign(2 * problem.node_count, 1)
        cdef Leaf leaf
        for leaf in problem.leaves[:problem.leaf_count]:
            if leaf.kind == NODE and leaf.variable >= 0:
                self.chances[2 * leaf.first] = up[leaf.variable]
                self.chances[2 * leaf.first + 1] = down[leaf.variable]
        weigh_gates(self, up, down)

    cdef void weigh_leaf(self, Leaf leaf, StateTable* table) noexcept nogil:
        """Multiply the weights of a leaf's states by the probabilities of its failing nodes.

        A node that the leaf itself decides is left out, since its probability is in the weight
        already.
        """
        cdef size_t state
        cdef int slot
        cdef u64 failed
        table.unfailed = 1
        table.dropped_unfailed = 0
        if leaf.kind == NODE and leaf.variable >= 0:
            return
        for state in range(table.count):
            failed = table.keys[state * table.layout.words] >> STATUS_BITS
            for slot in range(table.layout.slots):
                if self.problem.failing[table.node[slot]]:
                    if leaf.kind != GATE or table.node[slot] != leaf.first:
                        table.weights[state] *= self.chances[2 * table.node[slot] + (failed & 1)]
                    failed >>= 1

    cdef int begin(
        self, const StateTable* large, const StateTable* small, Grouping small_groups,
        bint are_independent
    ) except -1 nogil:
        """Prepare for a join: set the least weight of a pair, and fill in `suffix_sums`.

        The operands are independent if they share no failing node.
        """
        cdef size_t number, position
        cdef double tail
        # Where the network has mostly failed already, what is left of it is what matters.
        cdef double unfailed_share = large.unfailed * small.unfailed if are_independent else 1
        self.least_weight = max(self.threshold * unfailed_share, LEAST_THRESHOLD)
        self.dropped = 0
        self.suffix_sums = <double*>self.guard.resize(
            self.suffix_sums, small.count * sizeof(double)
        )
        for number in range(small_groups.count):
            tail = 0
            position = small_groups.groups[number].stop
            while position > small_groups.groups[number].start:
                position -= 1
                tail += small.weights[state_at(small_groups, position)]
                self.suffix_sums[position] = tail
        return 0

    cdef double chance_of(self, const Join* join, u64 shared, u64 failed) noexcept nogil:
        """Return the probability that the `shared` failing nodes of a join are as `failed` says."""
        cdef double chance = 1
        cdef int slot = 0
        while shared:
            if self.problem.failing[join.node[slot]]:
                if shared & 1:
                    chance *= self.chances[2 * join.node[slot] + (failed & 1)]
                shared >>= 1
                failed >>= 1
            slot += 1
        return chance

    cdef int add(
        self, double* sums, size_t first_new, size_t total, const u32* numbers,
        const double* weights, int count, double factor
    ) except -1 nogil:
        """Add weights[i] * factor to sums[numbers[i]] for each of `count` pairs.

        The states from `first_new` up to `total` are new. Knuth's two-sum collects each rounding
        error in `carries`, which keeps the rounding of a join to a few units, however many terms.
        """
        cdef double term, before, after, taken
        cdef size_t state
        cdef int i
        if total > self.carry_room:
            self.carries = <double*>self.guard.resize(self.carries, 2 * total * sizeof(double))
            self.carry_room = 2 * total
        for state in range(first_new, total):
            self.carries[state] = 0
        for i in range(count):
            term = weights[i] * factor
            before = sums[numbers[i]]
            after = before + term
            taken = after - before
            sums[numbers[i]] = after
            self.carries[numbers[i]] += (before - (after - taken)) + (term - taken)
        self.pairs += count
        return 0

    cdef void end(
        self, const StateTable* large, const StateTable* small, bint are_independent,
        StateTable* result, const u64* keys, size_t count
    ) noexcept nogil:
        """Finish a join: add the carries to the result's weights, and update the bounds.

        `keys` holds the result's `count` keys. If the operands are independent, what one of them
        has lost can only work as far as the other has not failed for good.
        """
        cdef double large_unfailed = large.unfailed if are_independent else 1
        cdef double small_unfailed = small.unfailed if are_independent else 1
        cdef double unfailed = 0
        cdef size_t state
        for state in range(count):
            result.weights[state] += self.carries[state]
            if not keys[state * result.layout.words] & FAILS:
                unfailed += result.weights[state]
        self.total_dropped += self.dropped
        result.dropped_unfailed = self.dropped
        result.dropped_unfailed += large.dropped_unfailed * small_unfailed
        result.dropped_unfailed += small.dropped_unfailed * large_unfailed
        result.unfailed = 1
        if not self.problem.probing:
            result.unfailed = min(unfailed + result.dropped_unfailed, 1.0)


cdef int weigh_gates(Truncation self, const double[::1] up, const double[::1] down) except -1:
    """Fill in `chances` for the nodes that gates decide.

    Nodes with a common cause are down together more often than the product of their chances says.
    They keep a chance of one either way, which only overstates what is lost. `is_independent` flags
    the nodes that have no such cause, and so get their true chances.
    """
    cdef vector[char] is_independent
    cdef double gate_up, gate_down, input_up, input_down
    cdef Leaf leaf
    is_independent.assign(self.problem.node_count, False)
    for leaf in self.problem.leaves[:self.problem.leaf_count]:
        if leaf.kind != GATE:
            continue
        input_up = 1
        input_down = 0
        if leaf.second >= 0:
            if not is_independent[leaf.second] or self.problem.occurrences[leaf.second] > 2:
                continue
            input_up = self.chances[2 * leaf.second]
            input_down = self.chances[2 * leaf.second + 1]
        gate_up = up[leaf.variable] if leaf.variable >= 0 else 1
        gate_down = down[leaf.variable] if leaf.variable >= 0 else 0
        self.chances[2 * leaf.first] = input_up * gate_up
        self.chances[2 * leaf.first + 1] = input_down * (gate_up + gate_down) + input_up * gate_down
        is_independent[leaf.first] = True
    return 0

"""Estimates of the number of states in a table, and of the work of a join.

The states are about the partitions of the boundary, but no more than the links inside can bring
about. Terminals, probes and failing nodes add factors to that. Names that end in "bits" are
logarithms to base 2. The constants were fitted to tables of real networks and grids. They only
affect which plan is chosen and what it is forecast to cost. `directed.pyx` has the states of a
directed network, unless light states are dropped.
"""

cimport cython
from libc.math cimport exp, exp2, lgamma, log2

from netrel._core.base.types cimport u64
from netrel._core.planning.directed cimport Passages, reachability_bits
from netrel._core.planning.problem cimport PARTITIONS, REACHABILITY, SIZES
from netrel._core.planning.reductions cimport AtEnds
from netrel._core.planning.scope cimport (
    ENTERS, LEAVES, UNEVEN, WAYS_SHIFT, entry_count, entry_node, entry_ways, leaf_scope,
    merge_scopes, shared_entries,
)

# Costs, in units of one pair of states in the algebra of partitions.
cdef double JOIN_OVERHEAD = 100  # of setting a join up
cdef double STATE_COST = 1.5  # of storing a new state and loading it again

# Where the limit by the boundary and that by the links are equal, the bits are lower by this share.
cdef double SOFT_MINIMUM_DISCOUNT = 0.05

# Failing nodes.
cdef double FAILING_BITS = 0.45  # of the states, for a boundary node that must remember its failure
cdef double AGREEING_SHARE = 0.68  # the share of pairs that agree on such a node
cdef double SURE_LINK_GROWTH = 1.8  # of the pairs, where detached links meet at a failing node

# Marks add the lesser of two estimates to the bits. One counts the nodes that may get a mark.
cdef double MARK_BITS = 0.4
cdef double MARK_BITS_PER_NODE = 0.35
# The other counts the forgotten terminals, which have more blocks to mark on a wider boundary.
cdef double TERMINAL_BITS = 0.9
cdef double TERMINAL_BITS_PER_NODE = 0.12

# Probes.
cdef double BLOCKS_PER_NODE = 0.45  # the blocks that a boundary node adds to a typical state

# Runs that drop light states.
cdef double PIECES_PER_NODE = 0.5  # the pieces that a failure is likely to split off, per node
cdef double LIGHT_PAIRS = 4  # the pairs that are kept, per way to split pieces off both operands

cdef double CATALAN_BITS[MAX_WIDTH + 1]  # by width: log2 of the number of non-crossing partitions
cdef double BELL_BITS[MAX_WIDTH + 1]  # by width: log2 of the number of all partitions


@cython.final
cdef class CostModel:
    """The estimates for the tables over one core, on one assumption about its shape.

    The boundary of a planar part has only the non-crossing partitions, which the Catalan numbers
    count. Most other boundaries have all partitions, which the Bell numbers count. Plans are
    compared on the second assumption, and refused only on the first.

    A positive `max_failures` says that states which need more failures than that will be dropped.
    """

    def __init__(self, Reductions reductions, bint planar, double max_failures=0):
        cdef i32 node, width, link
        cdef AtEnds end_leaves
        cdef const i32* first_arc = reductions.core.first_arc.data()
        self.root = -1
        for node in range(reductions.core.node_count):
            if reductions.core_node[node] == reductions.problem.root:
                self.root = node
            self.degree.push_back(first_arc[node + 1] - first_arc[node])
            self.terminal.push_back(reductions.problem.terminal[reductions.core_node[node]])
            self.failing.push_back(reductions.problem.failing[reductions.core_node[node]])
        self.nodes_fail = any(self.failing)
        self.detachable.assign(reductions.core.node_count, True)
        for link in range(reductions.core.link_count):
            end_leaves = reductions.core_end_leaves[link]
            self.detachable[reductions.core.tails[link]] &= end_leaves.tail >= 0
            self.detachable[reductions.core.heads[link]] &= end_leaves.head >= 0
        self.has_marks = not reductions.problem.all_terminal
        self.probing = reductions.problem.probing and not max_failures
        self.link_bits = 1 if reductions.problem.family == PARTITIONS else 2
        self.planar = planar
        self.one_target = reductions.problem.terminal_count == 2
        self.directed = reductions.problem.family == REACHABILITY and not max_failures
        self.pair_cost = reductions.problem.pair_work
        for width in range(MAX_WIDTH + 1):
            self.dense_bits[width] = CATALAN_BITS[width] if planar else BELL_BITS[width]
            if reductions.problem.family == REACHABILITY and max_failures:
                self.dense_bits[width] *= 2
            elif reductions.problem.family == SIZES and not planar:
                self.dense_bits[width] += width
        if max_failures:  # each failure splits one piece off the boundary
            for width in range(2 * MAX_WIDTH + 1):
                self.splits[width] = binomial(PIECES_PER_NODE * width + max_failures, max_failures)
            for width in range(MAX_WIDTH + 1):
                self.dense_bits[width] = min(self.dense_bits[width], log2(self.splits[width]))
        self.max_failures = max_failures

    cdef int describe_link(
        self, Reductions reductions, i32 link, Part* part, Scope& scope
    ) except -1 nogil:
        """Fill in the part and the scope of one link of the core."""
        leaf_scope(reductions.core.tails[link], reductions.core.heads[link], scope)
        cdef i32 table = reductions.core_table[link]
        cdef const int* ways_at = reductions.core_contents[link].ways_at
        part.left = part.right = -1
        part.links = 1
        part.uneven_links = ways_at[0] & UNEVEN != 0
        part.double_links = ways_at[0] & ways_at[1] == LEAVES | ENTERS | UNEVEN
        part.terminals = reductions.terminals[table]
        part.has_root = table == reductions.root_table
        part.pairs = part.cost = 0
        if self.directed:  # the tail of a link of the core is its lower node
            scope[0] |= <u64>ways_at[0] << WAYS_SHIFT
            scope[1] |= <u64>ways_at[1] << WAYS_SHIFT
        part.states = count_states(self, part, scope)
        return 0

    cdef bint describe_join(
        self, const Part* left, const Scope& left_scope, const Part* right,
        const Scope& right_scope, Part* part, Scope& scope,
    ) except -1 nogil:
        """Fill in the part and the scope of a join. Return False if its boundary is too wide."""
        cdef u64 entry
        cdef double light_pairs
        merge_scopes(left_scope, right_scope, self.degree.data(), scope, self.finished)
        if scope.size() > MAX_WIDTH:
            return False
        part.links = left.links + right.links
        part.terminals = left.terminals + right.terminals
        part.uneven_links = left.uneven_links + right.uneven_links
        part.double_links = left.double_links + right.double_links
        part.has_root = left.has_root or right.has_root
        for entry in self.finished:
            part.has_root |= entry_node(entry) == self.root
            part.terminals += self.terminal[entry_node(entry)]
        part.states = count_states(self, part, scope)
        part.pairs = left.states * right.states
        if self.max_failures:
            # The two states of a pair that is kept share the failures between them. So the pairs
            # are like the states of both boundaries side by side, with shared nodes counted twice.
            light_pairs = LIGHT_PAIRS * self.splits[left_scope.size() + right_scope.size()]
            part.pairs = min(part.pairs, left.states + right.states + part.states + light_pairs)
        elif self.nodes_fail:
            part.pairs *= failing_factor(self, left_scope, right_scope)
        if self.probing:  # two probed states never meet
            part.pairs *= 1 - probed_share(left_scope.size()) * probed_share(right_scope.size())
        part.states = min(part.states, part.pairs)
        part.cost = JOIN_OVERHEAD + self.pair_cost * part.pairs + STATE_COST * part.states
        return True


cdef void count_partitions() noexcept:
    """Fill in CATALAN_BITS by the Catalan numbers' recurrence, and BELL_BITS by Bell's triangle."""
    cdef double row[MAX_WIDTH + 2]  # of Bell's triangle
    cdef double catalan = 1
    cdef double carry
    cdef int n, i
    row[0] = 1
    for n in range(MAX_WIDTH + 1):
        CATALAN_BITS[n] = log2(catalan)
        BELL_BITS[n] = log2(row[0])
        catalan *= (4.0 * n + 2) / (n + 2)
        carry = row[n]
        for i in range(n + 1):
            row[i], carry = carry, carry + row[i]
        row[n + 1] = carry


count_partitions()


cdef inline double binomial(double total, double chosen) noexcept nogil:
    """Return the binomial coefficient, for arguments that need not be whole numbers."""
    return exp(lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1))


cdef inline double soft_minimum(double first, double second) noexcept nogil:
    """Return the smaller number, lowered a little as the two come close."""
    cdef double low = min(first, second)
    cdef double ratio = low / max(first, second)
    return low * (1 - SOFT_MINIMUM_DISCOUNT * ratio * ratio)


cdef inline double probed_share(size_t width) noexcept nogil:
    """Return the estimated share of a table's states that are probed.

    For each unprobed state, there is a probed one for each of its 1 + BLOCKS_PER_NODE * width
    blocks.
    """
    return 1 - 1 / (2 + BLOCKS_PER_NODE * width)


cdef inline bint needs_failure_bit(CostModel model, u64 entry) noexcept nogil:
    """Return whether a table must remember that a boundary node has failed.

    It need not if it holds just one of the node's links, or all but one, and that link can be
    detached. `assembly.pyx` explains how.
    """
    cdef i32 node = entry_node(entry)
    return model.failing[node] and (
        not model.detachable[node] or 1 < entry_count(entry) < model.degree[node] - 1
    )


cdef double failing_factor(CostModel model, const Scope& left, const Scope& right) except -1 nogil:
    """Return the factor by which the shared nodes that can fail change the pairs of a join."""
    cdef double factor = 1
    cdef u64 in_left, in_right  # a shared node's entries in the left scope and in the right
    cdef i32 node
    cdef int sides_with_bit
    cdef size_t i
    shared_entries(left, right, model.in_left, model.in_right)
    for i in range(model.in_left.size()):
        in_left = model.in_left[i]
        in_right = model.in_right[i]
        node = entry_node(in_left)
        sides_with_bit = needs_failure_bit(model, in_left) + needs_failure_bit(model, in_right)
        if sides_with_bit == 2:
            factor *= AGREEING_SHARE
        elif sides_with_bit == 0 and model.failing[node]:
            if entry_count(in_left) + entry_count(in_right) < model.degree[node]:
                factor *= SURE_LINK_GROWTH
    return factor


cdef Passages passages_of(CostModel model, const Part* part, const Scope& scope) noexcept nogil:
    """Return where paths can start, end and run in a part of a directed network."""
    cdef bint has_target = part.terminals > part.has_root
    cdef Passages passages = Passages(
        width=0, starts=0, ends=0, links=part.links, uneven_links=part.uneven_links,
        double_links=part.double_links, has_root=part.has_root,
        targets=part.terminals - part.has_root + model.probing,
        has_sole_target=has_target and model.one_target,
        has_open_needs=model.probing or (has_target and model.has_marks and not model.one_target),
    )
    cdef i32 node
    cdef int ways
    cdef size_t i
    for i in range(scope.size()):
        node = entry_node(scope[i])
        ways = entry_ways(scope[i])
        if node == model.root:
            passages.has_root = True
        elif model.one_target and model.terminal[node]:
            passages.targets = 1
            passages.has_sole_target = True
        else:
            passages.width += 1
            passages.starts += ways & LEAVES != 0
            passages.ends += ways & ENTERS != 0
    return passages


cdef inline double count_states(CostModel model, Part* part, const Scope& scope) noexcept nogil:
    """Return the estimated number of states of a part whose boundary is `scope`."""
    cdef int width = <int>scope.size()
    cdef int non_terminals = 0
    cdef int failing = 0
    cdef int i
    for i in range(width):
        non_terminals += not model.terminal[entry_node(scope[i])]
        failing += model.nodes_fail and needs_failure_bit(model, scope[i])
    cdef Passages passages
    cdef double bits
    if model.directed:
        passages = passages_of(model, part, scope)
        bits = reachability_bits(passages, model.dense_bits[passages.width], model.planar)
        return exp2(bits + failing * FAILING_BITS)
    bits = soft_minimum(model.dense_bits[width], part.links * model.link_bits)
    bits += failing * FAILING_BITS
    if model.has_marks and part.terminals:
        bits += min(
            MARK_BITS_PER_NODE * non_terminals + MARK_BITS,
            part.terminals * (TERMINAL_BITS + TERMINAL_BITS_PER_NODE * width),
        )
    # Once a terminal is inside, there is one more state: that the network has failed.
    cdef double states = exp2(bits) + (part.terminals > 0)
    return states / (1 - probed_share(width)) if model.probing else states

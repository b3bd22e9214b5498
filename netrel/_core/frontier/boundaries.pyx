"""The shapes of tables: which nodes are on a boundary, in which slots, and a leaf's states.

Every boundary is sorted by the step at which the plan forgets each node, the latest first. So the
boundary of a join is a merge of two sorted lists, and the nodes that it forgets are its last.
"""

from libc.string cimport memset

from netrel._core.base.types cimport bit, low_bits
from netrel._core.frontier.algebra cimport (
    COUNT, FAILS, JOIN, LEAD_BACKWARD, LEAD_FORWARD, LOSE, MAX_WORDS, NOTHING, PROBED, STATUS_BITS,
    TARGET, Effect, Layout,
)
from netrel._core.frontier.states cimport LEAF_STATES, fit_table
from netrel._core.planning.problem cimport ARC, GATE, LINK, NODE, PROBE, REQUIRED, Problem
from netrel._core.tape.tape cimport ONE, weight_value

from netrel._core.base.guard import OverBudget

# The most failing nodes in a join. Their bits share a key's first word with the status, and a mask
# from `low_bits` has at most 63 bits.
cdef int MAX_FAILING = 63 - STATUS_BITS


cdef inline bint stays_longer(JoinPlan plan, i32 node, i32 other) noexcept nogil:
    """Return whether `node` comes before `other` on a boundary. The lower number wins a tie."""
    if plan.last_step[node] != plan.last_step[other]:
        return plan.last_step[node] > plan.last_step[other]
    return node < other


cdef int refuse_wide_boundary() except -1 with gil:
    """Raise OverBudget for a boundary that is too wide for a key, however much memory there is."""
    raise OverBudget(float("inf"))


cdef int set_layout(Algebra algebra, StateTable* table, int slots) except -1 nogil:
    """Set the layout of a table's keys, for the first `slots` nodes of `table.node`."""
    cdef int start = STATUS_BITS
    cdef int slot
    for slot in range(slots):
        start += algebra.problem.failing[table.node[slot]]
    cdef int words = (start + algebra.key_bits(slots) + 63) // 64
    table.layout = Layout(slots=slots, start=start, words=words)
    if table.layout.words > MAX_WORDS:
        refuse_wide_boundary()
    return 0


cdef int make_leaf(JoinPlan plan, Algebra algebra, Leaf leaf, StateTable* table) except -1 nogil:
    """Fill `table` with the boundary and the states of one leaf, but not with their weights.

    There is a state for each possible combination of the leaf's variable and its failing nodes.
    """
    cdef bint swap = leaf.second >= 0 and stays_longer(plan, leaf.second, leaf.first)
    cdef int variable_states = 2 if leaf.variable >= 0 else 1
    cdef u64 failed
    cdef int down
    table.node[0] = leaf.second if swap else leaf.first
    table.node[1] = leaf.first if swap else leaf.second
    set_layout(algebra, table, (leaf.first >= 0) + (leaf.second >= 0))
    fit_table(algebra.guard, table, LEAF_STATES)
    table.count = table.first_value = table.terminals_forgotten = 0
    table.node_leaves = leaf.kind == NODE
    table.has_root = plan.problem.root >= 0 and plan.problem.root in (leaf.first, leaf.second)
    for failed in range(bit(table.layout.start - STATUS_BITS)):
        for down in range(variable_states):
            if can_occur(leaf, down, failed, swap):
                add_leaf_state(algebra, leaf, down, failed, table)
    return 0


cdef inline bint can_occur(Leaf leaf, bint down, u64 failed, bint swap) noexcept nogil:
    """Return whether a leaf's variable being `down` agrees with the mask of its `failed` nodes.

    A NODE leaf and a GATE decide the state of their first node, so they rule some combinations out.
    `swap` says that the bit of the first node is the second bit of `failed`.
    """
    cdef bint first_failed, second_failed
    if leaf.kind == GATE:
        first_failed = failed & (2 if swap else 1) != 0
        second_failed = failed & (1 if swap else 2) != 0
        return first_failed == (down or second_failed)
    return leaf.kind != NODE or leaf.variable < 0 or down == (failed != 0)


cdef int add_leaf_state(
    Algebra algebra, Leaf leaf, bint down, u64 failed, StateTable* table
) except -1 nogil:
    """Append to `table` the state in which the variable is `down` and the nodes are as `failed`."""
    cdef u64* key = table.keys + table.count * table.layout.words
    cdef Effect effect = NOTHING
    memset(key, 0, table.layout.words * sizeof(u64))
    key[0] = failed << STATUS_BITS
    table.leaf_value[table.count] = weight_value(leaf.variable, down) if leaf.variable >= 0 else ONE
    table.count += 1
    if down and (leaf.kind == REQUIRED or (leaf.kind == PROBE and failed)):
        key[0] |= FAILS
        return 0
    if leaf.kind == NODE:
        effect = LOSE if failed else COUNT
    elif leaf.kind == PROBE and down:
        key[0] |= PROBED
        effect = TARGET
    elif leaf.kind == LINK and not (down or failed):
        effect = JOIN
    elif leaf.kind == ARC and not (down or failed):
        effect = LEAD_FORWARD if table.node[0] == leaf.first else LEAD_BACKWARD
    return algebra.describe_leaf(table.layout, table.node, effect, key)


cdef int lay_out_join(
    JoinPlan plan, Algebra algebra, i32 step, const StateTable* large, const StateTable* small,
    Join* join, Failures* failures, StateTable* result,
) except -1 nogil:
    """Fill in `join`, `failures`, and all of `result` but its states, for the plan's step `step`.
    """
    cdef int staying = 0
    cdef int slot
    cdef i32 terminals = large.terminals_forgotten + small.terminals_forgotten
    merge_boundaries(plan, algebra.max_slots, large, small, join)
    result.terminals_forgotten = terminals
    for slot in range(join.slots):
        terminals += plan.problem.terminal[join.node[slot]]
        if plan.last_step[join.node[slot]] == step:
            result.terminals_forgotten += plan.problem.terminal[join.node[slot]]
        else:
            result.node[slot] = join.node[slot]
            staying += 1
    set_layout(algebra, result, staying)
    join.large.layout = large.layout
    join.small.layout = small.layout
    join.result = result.layout
    join.has_all_terminals = terminals == plan.problem.terminal_count
    join.has_root = result.has_root = large.has_root or small.has_root
    join.node_leaves = result.node_leaves = large.node_leaves + small.node_leaves
    return find_failures(plan.problem, join, failures)


cdef int merge_boundaries(
    JoinPlan plan, int max_slots, const StateTable* large, const StateTable* small, Join* join
) except -1 nogil:
    """Merge the two sorted boundaries into the join's slots, and note each operand's slots there.
    """
    cdef int i = 0
    cdef int j = 0
    cdef i32 node
    join.slots = 0
    while i < large.layout.slots or j < small.layout.slots:
        if join.slots == max_slots:
            refuse_wide_boundary()
        if j == small.layout.slots:
            node = large.node[i]
        elif i < large.layout.slots and stays_longer(plan, large.node[i], small.node[j]):
            node = large.node[i]
        else:
            node = small.node[j]
        if i < large.layout.slots and large.node[i] == node:
            join.large.slot[i] = join.slots
            i += 1
        if j < small.layout.slots and small.node[j] == node:
            join.small.slot[j] = join.slots
            j += 1
        join.node[join.slots] = node
        join.slots += 1
    return 0


cdef int find_failures(Problem problem, const Join* join, Failures* failures) except -1 nogil:
    """Fill in the masks that say which tables of a join have each of its failing nodes."""
    cdef int i = 0
    cdef int j = 0
    cdef int count = 0
    cdef int slot
    cdef bint in_large, in_small
    failures.in_large = failures.in_small = 0
    for slot in range(join.slots):
        in_large = i < join.large.layout.slots and join.large.slot[i] == slot
        in_small = j < join.small.layout.slots and join.small.slot[j] == slot
        i += in_large
        j += in_small
        if problem.failing[join.node[slot]]:
            if count == MAX_FAILING:
                refuse_wide_boundary()
            failures.in_large |= <u64>in_large << count
            failures.in_small |= <u64>in_small << count
            count += 1
    failures.in_join = low_bits(count)
    failures.in_result = low_bits(join.result.start - STATUS_BITS)
    return 0

"""The series, parallel and pendant reductions, in linear time.

A reduction is a join of tables with at most two boundary nodes. It needs no formulas of its own,
and holds alike for terminals, failing nodes, directions and every kind of weight.

What the reductions leave is the core, for which the planner has to search. `reductions.pxd`
explains the arrays.
"""

cimport cython

from netrel._core.base.bundles cimport Bundle, Detached, bundle_between, clear_bundles, detach
from netrel._core.base.guard cimport tick
from netrel._core.planning.problem cimport GATE, Leaf

cdef int WORK_PER_PLACEMENT = 20  # what placing one table counts as, in pairs of states


@cython.final
cdef class Reductions:
    """The reductions of one problem. The constructor makes them all, and builds the core."""

    def __init__(self, Problem problem, Guard guard):
        self.problem = problem
        self.guard = guard
        self.bundle_numbers = KeySet(guard)
        self.core = Graph.__new__(Graph)
        with nogil:
            add_leaves(self)
            fold_nodes(self)
            extract_core(self)

    cdef i32 join(self, i32 left, i32 right) except -2 nogil:
        """Add a join to the plan, and return its table. If one table is -1, return the other."""
        if left < 0 or right < 0:
            return max(left, right)
        self.joins.push_back(Pair(left, right))
        self.terminals.push_back(self.terminals[left] + self.terminals[right])
        return <i32>self.terminals.size() - 1


cdef int add_leaves(Reductions reductions) except -1 nogil:
    """Place every leaf of the problem, which already joins those that are in parallel."""
    cdef i32 leaf_count = reductions.problem.leaf_count
    cdef i32 table, movable
    cdef Leaf leaf
    reductions.closed_table = -1
    reductions.terminals.assign(leaf_count, 0)
    clear_bundles(&reductions.bundles, reductions.problem.node_count)
    reductions.hanging.assign(reductions.problem.node_count, -1)
    reductions.bundle_numbers.reset(1, leaf_count)
    for table in range(leaf_count):
        leaf = reductions.problem.leaves[table]
        movable = -1 if leaf.kind == GATE else table  # a gate needs the failing nodes themselves
        place(reductions, table, AtEnds(leaf.first, leaf.second), AtEnds(movable, movable))
    return 0


cdef int place(Reductions reductions, i32 table, AtEnds ends, AtEnds leaves) except -1 nogil:
    """Put a table where its boundary `ends` says, and join it with any table that is there.

    With no end it joins `closed_table`, with one end it hangs at that node, and with two it is a
    bundle. `leaves` holds its single leaf at each end, or -1.
    """
    cdef i32 first = ends.tail
    cdef i32 second = ends.head
    cdef size_t number
    cdef BundleContent content
    if first < 0:
        reductions.closed_table = reductions.join(reductions.closed_table, table)
    elif second < 0:
        reductions.hanging[first] = reductions.join(reductions.hanging[first], table)
    else:
        number = bundle_between(&reductions.bundles, reductions.bundle_numbers, first, second)
        content.table = table
        content.leaf_at[0] = leaves.tail
        content.leaf_at[1] = leaves.head
        if number < reductions.contents.size():
            content.table = reductions.join(reductions.contents[number].table, table)
            content.leaf_at[0] = content.leaf_at[1] = -1
        reductions.contents.resize(reductions.bundles.listed.size())
        reductions.contents[number] = content
    return tick(reductions.guard, WORK_PER_PLACEMENT)


cdef int fold_nodes(Reductions reductions) except -1 nogil:
    """Remove nodes that have at most two neighbours, until there is none."""
    cdef vector[i32] waiting
    cdef i32 start, node
    for start in range(reductions.problem.node_count):
        waiting.push_back(start)
        while not waiting.empty():
            node = waiting.back()
            waiting.pop_back()
            if 0 <= reductions.bundles.degree[node] <= 2:
                fold_node(reductions, node, waiting)
    return 0


cdef int fold_node(Reductions reductions, i32 node, vector[i32]& waiting) except -1 nogil:
    """Remove a node of at most two neighbours, and place the join of all its tables.

    The neighbours are added to `waiting`, since they may now be removable too.
    """
    cdef i32 table = reductions.hanging[node]
    cdef i32 leaves[2]  # per bundle of the node: its single leaf at the neighbour, or -1
    cdef Detached removed  # the bundles and neighbours that the node had
    cdef AtEnds neighbours
    cdef BundleContent* content
    cdef int far_end, i
    leaves[0] = leaves[1] = -1
    detach(&reductions.bundles, node, &removed, waiting)
    for i in range(removed.count):
        content = &reductions.contents[removed.bundle[i]]
        table = reductions.join(table, content.table)
        far_end = 1 if reductions.bundles.listed[removed.bundle[i]].ends[0] == node else 0
        leaves[i] = content.leaf_at[far_end]
    if table >= 0:
        reductions.terminals[table] += reductions.problem.terminal[node]
        neighbours = AtEnds(removed.neighbour[0], removed.neighbour[1])
        place(reductions, table, neighbours, AtEnds(leaves[0], leaves[1]))
    return 0


cdef i32 with_hanging(Reductions reductions, i32 table, i32 node, i32 in_core) except -1 nogil:
    """Return a link's table, joined with whatever still hangs at its end `node`.

    What hangs at a node that can fail is not joined here. It is noted in `core_hanging`, under the
    node's number `in_core`, and joined where the node's links first meet.
    """
    cdef i32 hanging = reductions.hanging[node]
    reductions.hanging[node] = -1
    if hanging < 0 or not reductions.problem.failing[node]:
        return reductions.join(table, hanging)
    reductions.core_hanging[in_core] = hanging
    reductions.terminals[table] += reductions.terminals[hanging]
    return table


cdef int extract_core(Reductions reductions) except -1 nogil:
    """Build the core from the nodes and bundles that are left."""
    cdef vector[i32] number  # per node of the problem: its number in the core, if it is there
    cdef Bundle bundle
    cdef BundleContent content
    cdef i32 node, table
    cdef size_t i
    for node in range(reductions.problem.node_count):
        number.push_back(<i32>reductions.core_node.size())
        if reductions.bundles.degree[node] > 0:
            reductions.core_node.push_back(node)
            reductions.core_hanging.push_back(-1)
    for i in range(reductions.contents.size()):
        bundle = reductions.bundles.listed[i]
        content = reductions.contents[i]
        if not bundle.alive:
            continue
        table = with_hanging(reductions, content.table, bundle.ends[0], number[bundle.ends[0]])
        table = with_hanging(reductions, table, bundle.ends[1], number[bundle.ends[1]])
        reductions.core_table.push_back(table)
        reductions.core_end_leaves.push_back(AtEnds(content.leaf_at[0], content.leaf_at[1]))
        reductions.core.tails.push_back(number[bundle.ends[0]])
        reductions.core.heads.push_back(number[bundle.ends[1]])
        reductions.core.one_way.push_back(False)
    reductions.core.node_count = <i32>reductions.core_node.size()
    reductions.core.link_count = <i32>reductions.core_table.size()
    return reductions.core.index_arcs()

"""The series, parallel and pendant reductions, in linear time.

A reduction is a join of tables with at most two boundary nodes. It needs no formulas of its own,
and holds alike for terminals, failing nodes, directions and every kind of weight.

What the reductions leave is the core, for which the planner has to search. The core does not depend
on the order of the reductions, and `numbering.pyx` makes its numbering independent of that order
too. `reductions.pxd` explains the arrays.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair

from netrel._core.base.bundles cimport Detached, bundle_between, clear_bundles, detach, pair_key
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport scramble
from netrel._core.base.types cimport u64
from netrel._core.planning.numbering cimport order_by_structure
from netrel._core.planning.problem cimport ARC, GATE, Leaf
from netrel._core.planning.scope cimport ENTERS, LEAVES, UNEVEN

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
            list_core_nodes(self)
        if not self.core.node_count:
            return
        sort_core_nodes(self)
        with nogil:
            link_core(self)
            fill_core(self)

    cdef i32 join(self, i32 left, i32 right) except -2 nogil:
        """Add a join to the plan, and return its table. If one table is -1, return the other."""
        if left < 0 or right < 0:
            return max(left, right)
        self.joins.push_back(Pair(left, right))
        self.terminals.push_back(self.terminals[left] + self.terminals[right])
        cdef i32 table = <i32>self.terminals.size() - 1
        if self.root_table in (left, right):
            self.root_table = table
        return table


cdef int add_leaves(Reductions reductions) except -1 nogil:
    """Place every leaf of the problem, which already joins those that are in parallel."""
    cdef i32 leaf_count = reductions.problem.leaf_count
    cdef i32 table, movable
    cdef AtEnds ways
    cdef Leaf leaf
    reductions.closed_table = reductions.root_table = -1
    reductions.terminals.assign(leaf_count, 0)
    clear_bundles(&reductions.bundles, reductions.problem.node_count)
    reductions.hanging.assign(reductions.problem.node_count, -1)
    reductions.bundle_numbers.reset(1, leaf_count)
    for table in range(leaf_count):
        leaf = reductions.problem.leaves[table]
        movable = -1 if leaf.kind == GATE else table  # a gate needs the failing nodes themselves
        if leaf.kind == ARC:
            ways = AtEnds(LEAVES | UNEVEN, ENTERS | UNEVEN)
        else:
            ways = AtEnds(LEAVES | ENTERS, LEAVES | ENTERS)
        place(reductions, table, AtEnds(leaf.first, leaf.second), AtEnds(movable, movable), ways)
    return 0


cdef inline void turn_round(BundleContent* content) noexcept nogil:
    """Exchange what a bundle holds at its two ends."""
    content.leaf_at[0], content.leaf_at[1] = content.leaf_at[1], content.leaf_at[0]
    content.ways_at[0], content.ways_at[1] = content.ways_at[1], content.ways_at[0]


cdef int place(
    Reductions reductions, i32 table, AtEnds ends, AtEnds leaves, AtEnds ways
) except -1 nogil:
    """Put a table where its boundary `ends` says, and join it with any table that is there.

    With no end it joins `closed_table`, with one end it hangs at that node, and with two it is a
    bundle. `leaves` holds its single leaf at each end, or -1, and `ways` holds its flags there.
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
        content.ways_at[0] = ways.tail
        content.ways_at[1] = ways.head
        if reductions.bundles.listed[number].ends[0] != first:
            turn_round(&content)
        if number < reductions.contents.size():
            content.ways_at[0] |= reductions.contents[number].ways_at[0]
            content.ways_at[1] |= reductions.contents[number].ways_at[1]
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
    cdef int far_ways[2]  # per bundle of the node: its flags at the neighbour
    cdef Detached removed  # the bundles and neighbours that the node had
    cdef AtEnds neighbours
    cdef BundleContent* content
    cdef int far_end, i
    leaves[0] = leaves[1] = -1
    far_ways[0] = far_ways[1] = 0
    detach(&reductions.bundles, node, &removed, waiting)
    for i in range(removed.count):
        content = &reductions.contents[removed.bundle[i]]
        table = reductions.join(table, content.table)
        far_end = 1 if reductions.bundles.listed[removed.bundle[i]].ends[0] == node else 0
        leaves[i] = content.leaf_at[far_end]
        far_ways[i] = content.ways_at[far_end]
    cdef int uneven = (far_ways[0] | far_ways[1]) & UNEVEN
    cdef AtEnds ways = AtEnds(far_ways[0] | uneven, far_ways[1] | uneven)
    if table >= 0:
        reductions.terminals[table] += reductions.problem.terminal[node]
        if node == reductions.problem.root:
            reductions.root_table = table
        neighbours = AtEnds(removed.neighbour[0], removed.neighbour[1])
        place(reductions, table, neighbours, AtEnds(leaves[0], leaves[1]), ways)
    return 0


cdef i32 with_hanging(Reductions reductions, i32 table, i32 in_core) except -1 nogil:
    """Return a link's table, joined with whatever still hangs at its end `in_core`.

    What hangs at a node that can fail is not joined here. It is noted in `core_hanging`, and joined
    where the node's links first meet.
    """
    cdef i32 node = reductions.core_node[in_core]
    cdef i32 hanging = reductions.hanging[node]
    reductions.hanging[node] = -1
    if hanging < 0 or not reductions.problem.failing[node]:
        return reductions.join(table, hanging)
    reductions.core_hanging[in_core] = hanging
    reductions.terminals[table] += reductions.terminals[hanging]
    if hanging == reductions.root_table:
        reductions.root_table = table
    return table


cdef int list_core_nodes(Reductions reductions) except -1 nogil:
    """List the nodes that are left, in the order of the problem."""
    cdef i32 node
    for node in range(reductions.problem.node_count):
        if reductions.bundles.degree[node] > 0:
            reductions.core_node.push_back(node)
    reductions.core.node_count = <i32>reductions.core_node.size()
    return 0


cdef int link_core(Reductions reductions) except -1 nogil:
    """Make a link of the core of each bundle that is left, and sort the links by their ends."""
    cdef vector[i32] in_core  # per node of the problem: its number in the core, if it is there
    cdef vector[pair[u64, i32]] bundles  # (key of the two ends, bundle)
    cdef const i32* ends
    cdef i32 node, first, second
    cdef size_t i
    in_core.resize(reductions.problem.node_count)
    for node in range(reductions.core.node_count):
        in_core[reductions.core_node[node]] = node
    for i in range(reductions.contents.size()):
        if reductions.bundles.listed[i].alive:
            ends = reductions.bundles.listed[i].ends
            bundles.push_back(pair[u64, i32](pair_key(in_core[ends[0]], in_core[ends[1]]), <i32>i))
    sort(bundles.begin(), bundles.end())

    reductions.core.link_count = <i32>bundles.size()
    reductions.core.tails.resize(bundles.size())
    reductions.core.heads.resize(bundles.size())
    reductions.core.one_way.assign(bundles.size(), False)
    reductions.core_contents.resize(bundles.size())
    cdef BundleContent* content
    for i in range(bundles.size()):
        ends = reductions.bundles.listed[bundles[i].second].ends
        first = in_core[ends[0]]
        second = in_core[ends[1]]
        content = &reductions.core_contents[i]
        content[0] = reductions.contents[bundles[i].second]
        if first > second:
            turn_round(content)
        reductions.core.tails[i] = min(first, second)
        reductions.core.heads[i] = max(first, second)
    return reductions.core.index_arcs()


cdef u64 node_colour(Reductions reductions, i32 node) noexcept nogil:
    """Return a hash of all that the cost model knows about a node of the problem."""
    cdef i32 hanging = reductions.hanging[node]
    cdef u64 colour = reductions.terminals[hanging] if hanging >= 0 else 0
    colour = scramble(colour) + reductions.problem.terminal[node]
    colour = scramble(colour) + reductions.problem.failing[node]
    colour = scramble(colour) + (hanging >= 0 and hanging == reductions.root_table)
    return scramble(colour) + (node == reductions.problem.root)


cdef u64 arc_colour(Reductions reductions, i32 node, i32 link) noexcept nogil:
    """Return a hash of all that the cost model knows about a link of the core, seen from `node`."""
    cdef BundleContent content = reductions.core_contents[link]
    cdef i32[2] ends = [reductions.core.tails[link], reductions.core.heads[link]]
    cdef int near_end = ends[1] == node
    cdef int end, step
    cdef u64 colour = reductions.terminals[content.table]
    colour = scramble(colour) + (content.table == reductions.root_table)
    for step in range(2):
        end = near_end ^ step
        colour = scramble(colour) + content.ways_at[end]
        if reductions.problem.failing[reductions.core_node[ends[end]]]:
            colour = scramble(colour) + (content.leaf_at[end] >= 0)
    return colour


cdef int sort_core_nodes(Reductions reductions) except -1:
    """Put `core_node` in an order that depends on the structure of the core alone."""
    cdef vector[u64] node_colours, arc_colours
    cdef vector[i32] order
    cdef i32 node, arc
    link_core(reductions)  # in the order of the problem, for the time being
    for node in range(reductions.core.node_count):
        node_colours.push_back(node_colour(reductions, reductions.core_node[node]))
        for arc in range(reductions.core.first_arc[node], reductions.core.first_arc[node + 1]):
            arc_colours.push_back(arc_colour(reductions, node, reductions.core.arcs[arc].link))
    order_by_structure(reductions.core, node_colours, arc_colours, reductions.guard, order)
    for node in range(reductions.core.node_count):
        order[node] = reductions.core_node[order[node]]
    reductions.core_node.swap(order)
    return 0


cdef int fill_core(Reductions reductions) except -1 nogil:
    """Give each link of the core its table, which takes in what hangs at the link's ends."""
    cdef BundleContent content
    cdef i32 link, table
    reductions.core_hanging.assign(reductions.core.node_count, -1)
    for link in range(reductions.core.link_count):
        content = reductions.core_contents[link]
        table = with_hanging(reductions, content.table, reductions.core.tails[link])
        table = with_hanging(reductions, table, reductions.core.heads[link])
        reductions.core_table.push_back(table)
        reductions.core_end_leaves.push_back(AtEnds(content.leaf_at[0], content.leaf_at[1]))
    return 0

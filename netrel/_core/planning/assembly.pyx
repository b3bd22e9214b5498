"""Turns the planner's tree over the links of the core into joins of the problem's leaves.

A node that can fail costs a table half as many states again, for the bit that says whether it has.
A table that holds only one of the node's links, or all but one, can do without that bit: the link
is *detached* to a perfect node of its own, and a sure link from there to the failing node is joined
where the node's other links are. A node of three links then never has a bit in a large table.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc
from netrel._core.base.types cimport i32, u64
from netrel._core.base.unionfind cimport find, reset_sets
from netrel._core.planning.cost_model cimport CostModel, Part
from netrel._core.planning.plan cimport Forecast, Pair
from netrel._core.planning.problem cimport LINK, Leaf, Problem
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.scope cimport Scope, entry_count, entry_node, shared_entries
from netrel._core.planning.thresholds cimport Threshold

from netrel._core.planning.thresholds import THRESHOLDS

cdef Threshold WORTH_DETACHING = THRESHOLDS["detaching"]
cdef i32 ADDED = 1 << 30  # the tables of added leaves count from here, until all are numbered anew


cdef int assemble(Tree tree, PlanDraft draft) except -1:
    """Give a draft its joins: those of the tree's reductions, and then those of the tree.

    The tree is priced again as if the network were planar, so that each join gets both forecasts.
    If any link is detached, the draft also gets a new problem.
    """
    cdef Assembly assembly = Assembly(tree, draft)
    cdef vector[i32] joins
    cdef i32 number
    tree.cost_model = CostModel(tree.reductions, planar=True)
    tree.reprice()
    tree.list_joins(joins)
    for number in joins:
        assembly.add_join(number)
    assembly.join(assembly.table.back(), tree.reductions.apart)
    return assembly.finish()


@cython.final
cdef class Assembly:
    """Writes the joins of one tree into a draft, and detaches links in a copy of the leaves."""

    cdef Tree tree
    cdef PlanDraft draft
    cdef Reductions reductions
    cdef Problem problem
    cdef vector[Leaf] leaves  # the problem's, with the detached links moved and the sure ones added
    cdef i32 node_count  # including one new node for each detached link
    cdef vector[Part] dense  # per part: its estimates as the search saw them, not as planar
    cdef vector[i32] table  # per part: the number of its table in the draft
    cdef vector[i32] owner  # a union-find whose leaders are the parts not yet joined
    cdef i32 leaf_count  # the leaves before any was added
    cdef Scope in_left, in_right  # scratch: each operand's entries for the nodes that both have

    def __init__(self, Tree tree, PlanDraft draft):
        self.tree = tree
        self.draft = draft
        self.reductions = tree.reductions
        self.problem = draft.problem
        self.leaf_count = self.problem.leaf_count
        self.leaves.assign(self.problem.leaves, self.problem.leaves + self.leaf_count)
        self.node_count = self.problem.node_count
        self.draft.joins = tree.reductions.joins
        self.dense = tree.parts
        self.table = tree.reductions.core_table
        self.table.resize(tree.parts.size())
        self.owner.resize(tree.parts.size())
        reset_sets(self.owner.data(), <i32>self.owner.size())

    cdef i32 join(self, i32 left, i32 right) except -2:
        """Add a join to the draft and return its table. If one table is -1, return the other."""
        if left < 0 or right < 0:
            return max(left, right)
        self.draft.joins.push_back(Pair(left, right))
        return self.leaf_count + <i32>self.draft.joins.size() - 1

    cdef int add_join(self, i32 number) except -1:
        """Write the tree's join `number` into the draft, with its forecasts.

        What the shared failing nodes add is first joined to the smaller operand.
        """
        cdef Part part = self.tree.parts[number]
        cdef bint left_is_small = self.dense[part.left].states < self.dense[part.right].states
        cdef i32 small = part.left if left_is_small else part.right
        cdef size_t i
        shared_entries(
            self.tree.scopes[part.left], self.tree.scopes[part.right], self.in_left, self.in_right
        )
        for i in range(self.in_left.size()):
            if self.problem.failing[self.reductions.core_node[entry_node(self.in_left[i])]]:
                self.table[small] = self.join(
                    self.table[small], self.node_table(number, self.in_left[i], self.in_right[i])
                )
        self.table[number] = self.join(self.table[part.left], self.table[part.right])
        self.owner[part.left] = self.owner[part.right] = number
        return self.draft.foresee(
            self.draft.joins.size() - 1, Forecast(part.states, self.dense[number].states),
            Forecast(part.pairs, self.dense[number].pairs),
        )

    cdef i32 node_table(self, i32 number, u64 in_left, u64 in_right) except -2:
        """Return the table that a failing node adds to a join at which its links meet, or -1.

        It holds what hangs at the node, and a sure link for each link that is detached here. The
        node's links lie in the left operand, in the right one, or outside the join. A link is
        detached if it is alone in its place and the table concerned is large enough. `in_left` and
        `in_right` are the node's entries in the two scopes.
        """
        cdef Part part = self.tree.parts[number]
        cdef i32 node = entry_node(in_left), table = self.reductions.core_hanging[node]
        cdef i32 first = self.reductions.core.first_arc[node]
        cdef i32 degree = self.reductions.core.first_arc[node + 1] - first, holder, alone, i
        cdef Arc arc
        self.reductions.core_hanging[node] = -1
        if min(entry_count(in_left), entry_count(in_right)) > 1 and (
            entry_count(in_left) + entry_count(in_right) != degree - 1
        ):
            return table
        for i in range(degree):
            arc = self.reductions.core.arcs[first + i]
            holder = find(self.owner.data(), arc.link)
            if holder == part.left or holder == part.right:
                alone = entry_count(in_left if holder == part.left else in_right)
            else:
                alone, holder = degree - entry_count(in_left) - entry_count(in_right), number
            if alone == 1 and WORTH_DETACHING.is_reached(self.dense[holder].states):
                table = self.join(table, self.detach(arc.link, node))
        return table

    cdef i32 detach(self, i32 link, i32 node) except -2:
        """Move a link's end from a failing node to a new perfect node, and tie the two together.

        Return the table of that sure link, or -1 if the link has no single leaf to move.
        """
        cdef Pair* end_leaves = &self.reductions.core_leaves[link]
        cdef bint at_tail = self.reductions.core.tails[link] == node
        cdef i32* leaf = &end_leaves.left if at_tail else &end_leaves.right
        cdef i32 failing_node = self.reductions.core_node[node]
        cdef i32 new_node = self.node_count
        if leaf[0] < 0:
            return -1
        if self.leaves[leaf[0]].first == failing_node:
            self.leaves[leaf[0]].first = new_node
        else:
            self.leaves[leaf[0]].second = new_node
        leaf[0] = -1  # this end cannot be moved again
        self.node_count += 1
        self.leaves.push_back(Leaf(LINK, failing_node, new_node, -1))
        return ADDED + <i32>self.leaves.size() - 1

    cdef int finish(self) except -1:
        """If leaves were added, give the draft their problem, and number its tables to match."""
        cdef size_t i
        cdef Pair join
        if <i32>self.leaves.size() == self.leaf_count:
            return 0
        self.draft.problem = self.problem.with_leaves(self.leaves, self.node_count)
        for i in range(self.draft.joins.size()):
            join = self.draft.joins[i]
            self.draft.joins[i] = Pair(self.renumbered(join.left), self.renumbered(join.right))
        return 0

    cdef inline i32 renumbered(self, i32 table) noexcept:
        """Return a table's final number: all leaves come first, and then the joins."""
        if table >= ADDED:
            return table - ADDED
        if table < self.leaf_count:
            return table
        return table + <i32>self.leaves.size() - self.leaf_count

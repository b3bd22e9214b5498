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
from netrel._core.planning.reductions cimport AtEnds, Reductions
from netrel._core.planning.scope cimport Scope, entry_count, entry_node, shared_entries
from netrel._core.planning.thresholds cimport Threshold

from netrel._core.planning.thresholds import THRESHOLDS

cdef Threshold WORTH_DETACHING = THRESHOLDS["detaching"]
# The tables of added leaves count from here, above all real tables, until `finish` renumbers them.
cdef i32 FIRST_ADDED_LEAF = 1 << 30


cdef int assemble(Tree tree, PlanDraft draft) except -1:
    """Give a draft its joins: those of the tree's reductions, and then those of the tree.

    The tree is estimated again as if the network were planar, so each join gets both forecasts.
    If any link is detached, the draft also gets a new problem.
    """
    cdef Assembly assembly = Assembly(tree, draft)
    cdef vector[i32] joins
    cdef i32 number
    tree.cost_model = CostModel(tree.reductions, planar=True)
    tree.estimate_joins()
    tree.list_joins(joins)
    for number in joins:
        assembly.add_join(number)
    assembly.join(assembly.table_of.back(), tree.reductions.closed_table)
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
    cdef vector[Part] dense_parts  # per part: its estimates for a network that is not planar
    cdef vector[i32] table_of  # per part: the number of its table in the draft
    cdef vector[i32] joined_into  # a union-find whose leaders are the parts not yet joined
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
        self.dense_parts = tree.parts
        self.table_of = tree.reductions.core_table
        self.table_of.resize(tree.parts.size())
        self.joined_into.resize(tree.parts.size())
        reset_sets(self.joined_into.data(), <i32>self.joined_into.size())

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
        cdef double left_states = self.dense_parts[part.left].states
        cdef double right_states = self.dense_parts[part.right].states
        cdef i32 small = part.left if left_states < right_states else part.right
        cdef size_t i
        shared_entries(
            self.tree.scopes[part.left], self.tree.scopes[part.right], self.in_left, self.in_right
        )
        for i in range(self.in_left.size()):
            if self.problem.failing[self.reductions.core_node[entry_node(self.in_left[i])]]:
                self.table_of[small] = self.join(
                    self.table_of[small], self.node_table(number, self.in_left[i], self.in_right[i])
                )
        self.table_of[number] = self.join(self.table_of[part.left], self.table_of[part.right])
        self.joined_into[part.left] = self.joined_into[part.right] = number
        return self.draft.record_forecasts(
            self.draft.joins.size() - 1,
            Forecast(planar=part.states, dense=self.dense_parts[number].states),
            Forecast(planar=part.pairs, dense=self.dense_parts[number].pairs),
        )

    cdef i32 node_table(self, i32 number, u64 in_left, u64 in_right) except -2:
        """Return the table that a failing node adds to a join at which its links meet, or -1.

        It holds what hangs at the node, and a sure link for each link that is detached here. The
        node's links lie in the left operand, in the right one, or outside the join. A link is
        detached if it is alone in its place and the table concerned is large enough. `in_left` and
        `in_right` are the node's entries in the two scopes.
        """
        cdef Part part = self.tree.parts[number]
        cdef i32 node = entry_node(in_left)
        cdef i32 table = self.reductions.core_hanging[node]
        cdef i32 first = self.reductions.core.first_arc[node]
        cdef i32 degree = self.reductions.core.first_arc[node + 1] - first
        cdef i32 links_outside = degree - entry_count(in_left) - entry_count(in_right)
        cdef i32 holder  # the part whose table would need a bit for the node
        cdef i32 links_in_place, i
        cdef Arc arc
        self.reductions.core_hanging[node] = -1
        if min(entry_count(in_left), entry_count(in_right)) > 1 and links_outside != 1:
            return table  # no link is alone in its place
        for i in range(degree):
            arc = self.reductions.core.arcs[first + i]
            holder = find(self.joined_into.data(), arc.link)
            if holder == part.left or holder == part.right:
                links_in_place = entry_count(in_left if holder == part.left else in_right)
            else:
                links_in_place = links_outside
                holder = number
            if links_in_place == 1 and WORTH_DETACHING.is_reached(self.dense_parts[holder].states):
                table = self.join(table, self.detach(arc.link, node))
        return table

    cdef i32 detach(self, i32 link, i32 node) except -2:
        """Move a link's end from a failing node to a new perfect node, and tie the two together.

        Return the table of that sure link, or -1 if the link has no single leaf to move.
        """
        cdef AtEnds* end_leaves = &self.reductions.core_end_leaves[link]
        cdef bint at_tail = self.reductions.core.tails[link] == node
        cdef i32* leaf = &end_leaves.tail if at_tail else &end_leaves.head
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
        self.leaves.push_back(Leaf(kind=LINK, first=failing_node, second=new_node, variable=-1))
        return FIRST_ADDED_LEAF + <i32>self.leaves.size() - 1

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
        if table >= FIRST_ADDED_LEAF:
            return table - FIRST_ADDED_LEAF
        if table < self.leaf_count:
            return table
        return table + <i32>self.leaves.size() - self.leaf_count

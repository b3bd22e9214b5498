"""A tree of joins over the links of the core, with its estimated cost.

An elimination order gives such a tree by bucket elimination: for each node in turn, all tables that
have the node are joined (Dechter, "Bucket elimination: a unifying framework for reasoning").
`tree.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.algorithm cimport reverse, sort
from libcpp.utility cimport pair

from netrel._core.base.guard cimport tick
from netrel._core.planning.scope cimport entry_node

cdef int WORK_PER_JOIN = 25  # what estimating one join counts as, in pairs of states
cdef int WORK_PER_COPIED_PART = 2
# A table that does not widen the boundary is joined as early as one of this many times its size.
cdef double WITHIN_PRIORITY = 4


# The tables that wait to be joined. Each node has a turn, and a last turn joins what is left.
cdef struct Buckets:
    vector[i32] turn_of  # per node of the core: its place in the elimination order
    vector[i32] first  # per turn: the first table of its linked list, or -1
    vector[i32] following  # per table: the next in that list, or -1


@cython.final
cdef class Tree:
    """A binary tree of joins. It gets its leaves from `take_links` or from another tree."""

    def __init__(self, Reductions reductions, CostModel cost_model):
        self.reductions = reductions
        self.cost_model = cost_model
        self.cost = INFINITY

    cdef int take_links(self) except -1 nogil:
        """Make the links of the core the leaves. There are no joins until `build`."""
        cdef i32 link
        self.leaf_count = self.reductions.core.link_count
        self.parts.resize(2 * self.leaf_count - 1)
        self.scopes.resize(2 * self.leaf_count - 1)
        for link in range(self.leaf_count):
            self.cost_model.describe_link(
                self.reductions, link, &self.parts[link], self.scopes[link]
            )
        return 0

    cdef int build(self, const vector[i32]& order, double limit) except -1 nogil:
        """Build the tree by joining the tables at each node of `order` in turn.

        The order must have all nodes of the leaves. If the cost reaches `limit`, give up and make
        the cost infinite.
        """
        cdef Buckets buckets
        cdef vector[pair[double, i32]] tables  # those of one bucket, as `list_bucket` gives them
        cdef i32 next_part = self.leaf_count
        cdef i32 last_turn = <i32>order.size()
        cdef i32 table, turn
        cdef size_t i
        buckets.turn_of.resize(self.reductions.core.node_count)
        for turn in range(last_turn):
            buckets.turn_of[order[turn]] = turn
        buckets.first.assign(last_turn + 1, -1)
        buckets.following.resize(self.parts.size())
        for table in range(self.leaf_count):
            put_in_bucket(&buckets, table, self.scopes[table], 0)

        self.cost = 0
        for turn in range(last_turn + 1):
            if buckets.first[turn] < 0:
                continue
            list_bucket(self, &buckets, turn, tables)
            table = tables[0].second
            for i in range(1, tables.size()):
                self.parts[next_part].left = table
                self.parts[next_part].right = tables[i].second
                table = next_part
                next_part += 1
                estimate_join(self, table)
                if not self.cost < limit:
                    self.cost = INFINITY
                    return 0
            if turn < last_turn:
                put_in_bucket(&buckets, table, self.scopes[table], turn + 1)
        return 0

    cdef int copy_from(self, Tree other) except -1 nogil:
        """Take over the leaves, the joins and the cost of another tree."""
        self.leaf_count = other.leaf_count
        self.parts = other.parts
        self.scopes = other.scopes
        self.cost = other.cost
        self.work += WORK_PER_COPIED_PART * self.parts.size()
        return 0

    cdef int take_joins(self, Tree other) except -1 nogil:
        """Take over another tree, which keeps its leaves only. That spares most of the copying."""
        if self.parts.empty():
            return self.copy_from(other)
        self.parts.swap(other.parts)
        self.scopes.swap(other.scopes)
        self.cost = other.cost
        return 0

    cdef int list_joins(self, vector[i32]& joins) except -1 nogil:
        """Fill `joins` with the numbers of the joins, each after those of its operands."""
        cdef size_t position = 0
        cdef Part* part
        joins.assign(1, <i32>self.parts.size() - 1)
        while position < joins.size():
            part = &self.parts[joins[position]]
            if part.left >= self.leaf_count:
                joins.push_back(part.left)
            if part.right >= self.leaf_count:
                joins.push_back(part.right)
            position += 1
        reverse(joins.begin(), joins.end())
        return 0

    cdef int estimate_joins(self) except -1 nogil:
        """Compute the estimates of all joins again, and their total cost."""
        cdef vector[i32] joins
        cdef i32 number
        self.list_joins(joins)
        self.cost = 0
        for number in joins:
            estimate_join(self, number)
        return 0

    cdef void add_up_cost(self) noexcept nogil:
        """Set the cost to the total of the joins' present estimates."""
        cdef size_t number
        self.cost = 0
        for number in range(self.leaf_count, self.parts.size()):
            self.cost += self.parts[number].cost


cdef int put_in_bucket(
    Buckets* buckets, i32 table, const Scope& scope, i32 earliest
) except -1 nogil:
    """Let a table wait for the first turn of one of its nodes, from the turn `earliest` on."""
    cdef i32 first_turn = <i32>buckets.first.size() - 1
    cdef i32 turn
    cdef size_t i
    for i in range(scope.size()):
        turn = buckets.turn_of[entry_node(scope[i])]
        if earliest <= turn < first_turn:
            first_turn = turn
    buckets.following[table] = buckets.first[first_turn]
    buckets.first[first_turn] = table
    return 0


cdef int list_bucket(
    Tree tree, const Buckets* buckets, i32 turn, vector[pair[double, i32]]& tables
) except -1 nogil:
    """Fill `tables` with those that wait for a turn, largest first.

    Each entry is (sort key, table), and the key starts as minus the table's states.
    """
    cdef i32 table = buckets.first[turn]
    cdef size_t i
    tables.clear()
    while table >= 0:
        tables.push_back(pair[double, i32](-tree.parts[table].states, table))
        table = buckets.following[table]
    sort(tables.begin(), tables.end())
    # Links within the largest boundary go before those that widen it.
    for i in range(1, tables.size()):
        if lies_within(tree.scopes[tables[i].second], tree.scopes[tables[0].second]):
            tables[i].first *= WITHIN_PRIORITY
    sort(tables.begin() + 1, tables.end())
    return 0


cdef bint lies_within(const Scope& inner, const Scope& outer) noexcept nogil:
    """Return whether every node of the scope `inner` is in the scope `outer`."""
    cdef size_t matched = 0
    cdef size_t i
    for i in range(outer.size()):
        if matched < inner.size() and entry_node(inner[matched]) == entry_node(outer[i]):
            matched += 1
    return matched == inner.size()


cdef int estimate_join(Tree tree, i32 number) except -1 nogil:
    """Compute the estimates of join `number` from its operands, and add its cost to the tree's."""
    cdef Part* part = &tree.parts[number]
    cdef bint fits = tree.cost_model.describe_join(
        &tree.parts[part.left], tree.scopes[part.left], &tree.parts[part.right],
        tree.scopes[part.right], part, tree.scopes[number],
    )
    tree.cost += part.cost if fits else INFINITY
    tree.work += WORK_PER_JOIN
    return tick(tree.reductions.guard, WORK_PER_JOIN)

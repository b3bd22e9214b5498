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
from netrel._core.base.unionfind cimport find, reset_sets
from netrel._core.planning.scope cimport entry_node

cdef int WORK_PER_JOIN = 25  # what estimating one join counts as, in pairs of states
cdef int WORK_PER_COPIED_PART = 2
# A table that does not widen the boundary is joined as early as one of this many times its size.
cdef double WITHIN_PRIORITY = 4


@cython.final
cdef class Tree:
    """A binary tree of joins over the links of the core. It has no joins until `build`."""

    def __init__(self, Reductions reductions, CostModel cost_model):
        cdef i32 links = reductions.core.link_count
        cdef i32 link
        self.reductions = reductions
        self.cost_model = cost_model
        self.cost = INFINITY
        self.parts.resize(2 * links - 1)
        self.scopes.resize(2 * links - 1)
        for link in range(links):
            cost_model.describe_link(reductions, link, &self.parts[link], self.scopes[link])

    cdef int build(self, const vector[i32]& order, double limit) except -1 nogil:
        """Build the tree by joining the tables at each node of `order` in turn.

        If the cost reaches `limit`, give up and make the cost infinite.
        """
        cdef vector[i32] joined_into  # a union-find whose leaders are the tables not yet joined
        cdef vector[pair[double, i32]] tables  # those at one node, as `list_tables_at` gives them
        cdef i32 next_part = self.reductions.core.link_count
        cdef i32 root = -1
        cdef i32 table
        cdef size_t position, i
        joined_into.resize(self.parts.size())
        reset_sets(joined_into.data(), <i32>joined_into.size())
        self.cost = 0
        for position in range(order.size()):
            list_tables_at(self, order[position], joined_into.data(), tables)
            if tables.size() == 1:
                continue
            table = tables[0].second
            for i in range(1, tables.size()):
                table = add_join(self, table, tables[i].second, &next_part, joined_into.data())
                if not self.cost < limit:
                    self.cost = INFINITY
                    return 0
        for table in range(next_part):  # one is left of each component
            if joined_into[table] != table:
                continue
            if root < 0:
                root = table
            else:
                root = add_join(self, root, table, &next_part, joined_into.data())
        return 0

    cdef int copy_from(self, Tree other) except -1 nogil:
        """Take over the joins and the cost of another tree over the same core."""
        self.parts = other.parts
        self.scopes = other.scopes
        self.cost = other.cost
        self.work += WORK_PER_COPIED_PART * self.parts.size()
        return 0

    cdef int list_joins(self, vector[i32]& joins) except -1 nogil:
        """Fill `joins` with the numbers of the joins, each after those of its operands."""
        cdef size_t position = 0
        cdef i32 links = self.reductions.core.link_count
        cdef Part* part
        joins.assign(1, <i32>self.parts.size() - 1)
        while position < joins.size():
            part = &self.parts[joins[position]]
            if part.left >= links:
                joins.push_back(part.left)
            if part.right >= links:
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


cdef int list_tables_at(
    Tree tree, i32 node, i32* joined_into, vector[pair[double, i32]]& tables
) except -1 nogil:
    """Fill `tables` with the distinct tables that have a node on their boundary, largest first.

    Each entry is (sort key, table), and the key starts as minus the table's states.
    """
    cdef i32 position, table
    cdef size_t kept = 1
    cdef size_t i
    tables.clear()
    cdef const i32* first_arc = tree.reductions.core.first_arc.data()
    for position in range(first_arc[node], first_arc[node + 1]):
        table = find(joined_into, tree.reductions.core.arcs[position].link)
        tables.push_back(pair[double, i32](-tree.parts[table].states, table))
    sort(tables.begin(), tables.end())
    for i in range(1, tables.size()):
        if tables[i].second != tables[kept - 1].second:
            tables[kept] = tables[i]
            kept += 1
    tables.resize(kept)
    # Links within the largest boundary go before those that widen it.
    for i in range(1, kept):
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


cdef i32 add_join(
    Tree tree, i32 left, i32 right, i32* next_part, i32* joined_into
) except -1 nogil:
    """Make the unused part next_part[0] the join of two parts, estimate it, and return its number.
    """
    cdef i32 number = next_part[0]
    next_part[0] += 1
    joined_into[left] = joined_into[right] = number
    tree.parts[number].left = left
    tree.parts[number].right = right
    estimate_join(tree, number)
    return number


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

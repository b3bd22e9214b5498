"""Cuts the costly part out of a tree of joins, and puts a better one in its place.

A region is a connected set of joins. The tables that it takes in and the one that it gives out stay
as they are, so the joins between them can be planned as a small problem of their own.
`regions.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport exp
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair

from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_uniform
from netrel._core.base.types cimport u8, u64
from netrel._core.planning.cost_model cimport CostModel, Part
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.scope cimport Scope, entry_node

# A region grows through its largest tables. Their sizes get random factors of up to e to this
# power, so that regions differ.
cdef double GROWTH_NOISE = 3
# For copying a part out of the tree. The planner counts each tick as one pair of states.
cdef int TICKS_PER_CUT_PART = 10


@cython.final
cdef class Region:
    """Some adjacent joins of a tree, with the graph whose elimination orders can replace them."""

    def __init__(self, Reductions reductions, CostModel cost_model):
        self.tree = Tree(reductions, cost_model)
        self.graph = Graph.__new__(Graph)

    cdef int cut_from(self, Tree whole, i32 join_count, Rng* rng) except -1 nogil:
        """Cut out a random region of at most `join_count` joins. That must be at least 2."""
        cdef vector[i32] joins
        grow_region(whole, join_count, rng, joins)
        copy_region(self, whole, joins)
        link_boundaries(self)
        cdef size_t work = whole.parts.size() + TICKS_PER_CUT_PART * self.tree.parts.size()
        self.tree.work += work
        return tick(whole.reductions.guard, work)

    cdef int graft(self, Tree replacement, Tree whole) except -1 nogil:
        """Replace the region's joins in the whole tree, and correct its cost."""
        cdef Part part
        cdef i32 number
        for number in range(replacement.leaf_count, <i32>replacement.parts.size()):
            part = replacement.parts[number]
            part.left = self.part_in_whole[part.left]
            part.right = self.part_in_whole[part.right]
            whole.parts[self.part_in_whole[number]] = part
            whole.scopes[self.part_in_whole[number]] = replacement.scopes[number]
        whole.add_up_cost()
        return 0


cdef i32 draw_costly_join(Tree tree, Rng* rng) noexcept nogil:
    """Return a random join, with chances in proportion to the costs."""
    cdef double cost_to_pass = tree.cost * next_uniform(rng)
    cdef i32 root = <i32>tree.parts.size() - 1
    cdef i32 number
    for number in range(tree.leaf_count, root):
        cost_to_pass -= tree.parts[number].cost
        if cost_to_pass < 0:
            return number
    return root


cdef int grow_region(Tree tree, i32 join_count, Rng* rng, vector[i32]& joins) except -1 nogil:
    """Fill `joins` with at most `join_count` adjacent joins. The one nearest the root comes last.

    That join is the region's *top*. `join_count` must be at least 2, or else no top is drawn.
    """
    cdef priority_queue[pair[double, i32]] adjacent  # (size of the table that leads there, join)
    cdef vector[i32] parent
    cdef i32 number, operand, side
    parent.assign(tree.parts.size(), -1)
    for number in range(tree.leaf_count, <i32>tree.parts.size()):
        parent[tree.parts[number].left] = parent[tree.parts[number].right] = number

    # The top becomes the root of the region's own tree, which must be the last part. So it stays
    # out of `joins` until its parent takes its place, or until the region is complete.
    cdef i32 top = -1
    cdef bint is_new_top
    adjacent.push(pair[double, i32](0, draw_costly_join(tree, rng)))
    while not adjacent.empty() and <i32>joins.size() + 1 < join_count:
        number = adjacent.top().second
        adjacent.pop()
        is_new_top = top < 0 or number == parent[top]
        for side in range(2):
            operand = tree.parts[number].right if side else tree.parts[number].left
            if operand >= tree.leaf_count and operand != top:
                adjacent.push(pair[double, i32](blurred_states(tree, operand, rng), operand))
        if is_new_top:
            if parent[number] >= 0:
                adjacent.push(pair[double, i32](blurred_states(tree, number, rng), parent[number]))
            if top >= 0:
                joins.push_back(top)
            top = number
        else:
            joins.push_back(number)
    joins.push_back(top)
    return 0


cdef inline double blurred_states(Tree tree, i32 number, Rng* rng) noexcept nogil:
    """Return the states of a part, times a random factor."""
    return tree.parts[number].states * exp(GROWTH_NOISE * next_uniform(rng))


cdef int copy_region(Region region, Tree whole, const vector[i32]& joins) except -1 nogil:
    """Make the region's tree a copy of these joins, with their other operands as its leaves."""
    cdef vector[i32] part_in_region  # per part of the whole tree; -1 if it is not there
    cdef i32 leaf_count = <i32>joins.size() + 1
    cdef i32 number, operand, side
    cdef Part part
    cdef size_t i
    part_in_region.assign(whole.parts.size(), -1)
    for i in range(joins.size()):
        part_in_region[joins[i]] = leaf_count + <i32>i
    region.part_in_whole.clear()
    for i in range(joins.size()):
        for side in range(2):
            operand = whole.parts[joins[i]].right if side else whole.parts[joins[i]].left
            if part_in_region[operand] < 0:
                part_in_region[operand] = <i32>region.part_in_whole.size()
                region.part_in_whole.push_back(operand)
    for i in range(joins.size()):
        region.part_in_whole.push_back(joins[i])

    region.tree.leaf_count = leaf_count
    region.tree.parts.resize(region.part_in_whole.size())
    region.tree.scopes.resize(region.part_in_whole.size())
    for number in range(<i32>region.part_in_whole.size()):
        part = whole.parts[region.part_in_whole[number]]
        if number < leaf_count:
            part.left = part.right = -1
        else:
            part.left = part_in_region[part.left]
            part.right = part_in_region[part.right]
        region.tree.parts[number] = part
        region.tree.scopes[number] = whole.scopes[region.part_in_whole[number]]
    region.tree.add_up_cost()
    return 0


cdef int link_boundaries(Region region) except -1 nogil:
    """Build the region's graph, with a clique for the boundary of each leaf and of the result."""
    cdef vector[i32] node_in_graph  # per node of the core; -1 if it is not there
    cdef vector[u8] stays  # per node of the core: it is on the boundary of the result
    cdef Scope* scopes = region.tree.scopes.data()
    cdef size_t result = region.tree.scopes.size() - 1
    cdef i32 leaf, node
    cdef u64 entry
    node_in_graph.assign(region.tree.reductions.core.node_count, -1)
    stays.assign(node_in_graph.size(), False)
    for entry in scopes[result]:
        stays[entry_node(entry)] = True
    region.core_node.clear()
    for leaf in range(region.tree.leaf_count):
        for entry in scopes[leaf]:
            node = entry_node(entry)
            if node_in_graph[node] < 0 and not stays[node]:
                node_in_graph[node] = <i32>region.core_node.size()
                region.core_node.push_back(node)
    region.inner_count = <i32>region.core_node.size()
    for entry in scopes[result]:
        node_in_graph[entry_node(entry)] = <i32>region.core_node.size()
        region.core_node.push_back(entry_node(entry))

    region.graph.tails.clear()
    region.graph.heads.clear()
    for leaf in range(region.tree.leaf_count):
        add_clique(region.graph, scopes[leaf], node_in_graph.data())
    add_clique(region.graph, scopes[result], node_in_graph.data())
    region.graph.node_count = <i32>region.core_node.size()
    region.graph.link_count = <i32>region.graph.tails.size()
    region.graph.one_way.assign(region.graph.link_count, False)
    return region.graph.index_arcs()


cdef int add_clique(Graph graph, const Scope& scope, const i32* node_in_graph) except -1 nogil:
    """Add a link between every two nodes of a boundary."""
    cdef size_t i, j
    for i in range(scope.size()):
        for j in range(i):
            graph.tails.push_back(node_in_graph[entry_node(scope[i])])
            graph.heads.push_back(node_in_graph[entry_node(scope[j])])
    return 0

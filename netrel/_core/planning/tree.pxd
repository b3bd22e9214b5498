# A binary tree of joins. Its leaves are the links of the core, or in a region any tables.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planning.cost_model cimport CostModel, Part
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.scope cimport Scope


# A part is a leaf, or a join of two parts. Parts are known by their place in `parts`.
cdef class Tree:
    cdef Reductions reductions
    cdef CostModel cost_model
    cdef i32 leaf_count
    cdef vector[Part] parts  # the leaves, then the joins; the last is the root
    cdef vector[Scope] scopes  # per part: its boundary
    cdef double cost  # of all joins; infinite while there is no tree
    cdef double work  # spent on this object so far, in the same unit

    # Make the links of the core the leaves.
    cdef int take_links(self) except -1 nogil
    # Build the tree by joining the tables at each node of `order` in turn. If the cost reaches
    # `limit`, give up and make it infinite.
    cdef int build(self, const vector[i32]& order, double limit) except -1 nogil
    # Take over the leaves, the joins and the cost of another tree.
    cdef int copy_from(self, Tree other) except -1 nogil
    # Take over another tree, which keeps its leaves only. Any leaves of this one must be the same.
    cdef int take_joins(self, Tree other) except -1 nogil
    # List the numbers of the joins, each after those of its operands.
    cdef int list_joins(self, vector[i32]& joins) except -1 nogil
    # Compute the estimates of all joins again, and their total cost.
    cdef int estimate_joins(self) except -1 nogil
    # Set the cost to the total of the joins' present estimates.
    cdef void add_up_cost(self) noexcept nogil

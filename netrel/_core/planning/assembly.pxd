# The last step of planning: from a tree over the core's links to joins of the problem's leaves.

from netrel._core.planning.plan cimport PlanDraft
from netrel._core.planning.tree cimport Tree


# Give a draft its joins: those of the tree's reductions, and then those of the tree. If any link is
# detached, the draft also gets a new problem, since the one that it came with is immutable.
cdef int assemble(Tree tree, PlanDraft draft) except -1

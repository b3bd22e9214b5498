from netrel._core.planning.plan cimport Plan
from netrel._core.planning.tree cimport Tree


# Add the joins of a tree to those of its reductions, and give the plan its forecasts.
cdef int assemble(Tree tree, Plan plan) except -1

from netrel._core.base.rng cimport Rng
from netrel._core.planning.tree cimport Tree


# Reshape a tree for about `work`, cooling from `heat` to nothing. It may come out worse.
cdef int anneal(Tree tree, double work, double heat, Rng* rng) except -1 nogil

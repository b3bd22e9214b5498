# Simulated annealing of a tree of joins.

from netrel._core.base.rng cimport Rng
from netrel._core.planning.tree cimport Tree


# Reshape a tree for about `work`, while the temperature falls from `start_temperature` to zero. The
# tree may come out worse.
cdef int anneal(Tree tree, double work, double start_temperature, Rng* rng) except -1 nogil

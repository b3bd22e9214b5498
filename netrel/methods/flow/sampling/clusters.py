"""Lists sets of vertices that may be bottlenecks, from the structure alone and without samples."""

from collections.abc import Iterator

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.guard import check_time
from netrel._support.typing import Floats, Indices
from netrel.methods.flow.arcs import FlowArcs

_LEAST_CHANCE = 1e-300  # of being out, which stands for an arc that never fails


def clusterings(arcs: FlowArcs) -> Iterator[Indices]:
    """Yield ever coarser partitions of the vertices, as the leader of each vertex.

    At first each vertex is alone. Then each cluster joins the neighbour from which it is least
    likely to be cut off, as in Boruvka's algorithm. So a group of loads that are tied more firmly
    to each other than to the rest tends to be a cluster in some round. The supply and the demand
    stay alone. The clusters that have a neighbour are at least halved in each round.
    """
    from scipy.sparse import csr_array

    inner = np.maximum(arcs.tails, arcs.heads) < arcs.size - 2
    costs = _costs_of_cutting(arcs)[inner]
    leaders = np.arange(arcs.size, dtype=np.int32)
    while True:
        check_time()
        yield leaders
        tails, heads = leaders[arcs.tails[inner]], leaders[arcs.heads[inner]]
        between = tails != heads
        if not between.any():
            return
        shape = arcs.size, arcs.size
        one_way = csr_array((costs[between], (tails[between], heads[between])), shape=shape)
        ties = (one_way + one_way.T).tocoo()
        order = np.lexsort((-ties.data, ties.row))
        firmest = order[np.diff(ties.row[order], prepend=-1) != 0]
        ends = (index[firmest].astype(np.int32) for index in (ties.row, ties.col))
        leaders = pruning.leaders(arcs.size, *ends)[leaders]


def _costs_of_cutting(arcs: FlowArcs) -> Floats:
    """Return about -ln q for each arc, where q is its chance to be out. All costs are positive."""
    arc_of_cause = np.repeat(np.arange(len(arcs.tails)), np.diff(arcs.causes.first))
    down = arcs.variables.chances[arcs.causes.items, 1:].sum(axis=1)
    out = np.bincount(arc_of_cause, down, len(arcs.tails))
    return np.asarray(np.log1p(1 / np.maximum(out, _LEAST_CHANCE)))

"""The likeliest sets of faults that cut a region off. A new link gains by bridging them."""

from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.supply.regions import Regions
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.single_fault import FaultGraph
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.system import System

_WORK = 600_000  # vertices that the random states may visit
_CELLS = 10_000_000  # of the table of nodes and cuts
_BYTES_PER_CELL = 25  # its two flags with their copies, and the floats of a product with them
_LEAST_COLUMNS = 16
_MOST_DOWN = 0.35  # share of the faults, in a random state
_LEAST_STAKE = 1e-9  # relative to the largest


class Cuts(NamedTuple):
    """A column for each region that a cut leaves without supply, and a row for each node."""

    fed: Flags
    lost: Flags
    chances: Floats
    endings: Floats  # the rates at which they end
    regions: Floats  # how many the same cut has


def likely_cuts(
    system: System, sources: Indices, weights: Floats, most: int, budget: Budget
) -> Cuts:
    """Return the `most` regions with the highest stakes, or as many as the memory has room for.

    The cuts are all single faults, and those that complete random states of every density.
    """
    most = min(most, max(_CELLS // len(weights), 64))
    most = min(most, max(int(budget.memory / _BYTES_PER_CELL / len(weights)), _LEAST_COLUMNS))
    budget.require(_BYTES_PER_CELL * _LEAST_COLUMNS * len(weights))
    cycles, coupling = _weights.cycles_or_chances(system, "suggest")[0], Coupling(system)
    _, (down,), _, (repairs,) = coupling.in_series(cycles)
    graph, rng = FaultGraph(Merged(coupling), sources), np.random.default_rng(0)
    keys = rng.integers(0, 2**64, len(down), np.uint64)
    faults = graph.faults(cycles.up[0] == 0, budget.guard())
    regions = Regions(faults, graph.on_vertices(weights), keys)
    failing = np.flatnonzero((down > 0) & (down < 1)).astype(np.int32)
    count = int(np.clip(_WORK // graph.size, 20, 30 * len(failing) + 20))
    for share in (0, *np.geomspace(0.7 / (len(failing) + 2), _MOST_DOWN, count)):
        check_time()
        regions.complete(failing[rng.random(len(failing)) < share])
    # What is cut off already is a region of the empty cut.
    cuts, chances = [([], 1.0), *regions.cuts], down.tolist()
    stakes = np.array([weight * np.prod([chances[f] for f in cut]) for cut, weight in cuts])
    order = np.argsort(-stakes[1:], kind="stable") + 1
    columns: list[tuple[Flags, Flags, float, float, int]] = []
    for number in [0, *order[stakes[order] > _LEAST_STAKE * stakes[1:].max(initial=0)]]:
        cut = np.array(cuts[number][0], np.int32)
        parts = regions.parts(cut)[graph.vertex]
        part_weights = np.bincount(parts + 1, weights)[1:]
        lost = np.flatnonzero(part_weights[1:]) + 1
        figures = down[cut].prod(), (repairs[cut] / down[cut]).sum(), len(lost)
        if len(lost) > most // 2:  # leave room for the other cuts
            lost = lost[np.argsort(-part_weights[lost], kind="stable")[: most // 2]]
        fed = parts == 0
        columns += [(fed, parts == part, *figures) for part in lost[: most - len(columns)]]
        if len(columns) >= most:
            break
    nothing = np.zeros(len(weights), bool)
    found = zip((nothing, nothing, 0.0, 0.0, 1), *columns, strict=True)
    return Cuts(*(np.ascontiguousarray(np.array(own).T) for own in found))

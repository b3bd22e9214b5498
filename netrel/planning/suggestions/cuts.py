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

# The random states of the faults. More of them find more cuts, and take longer.
_WORK = 600_000  # vertices that all the states together may visit
_LEAST_STATES = 20
_STATES_PER_FAULT = 30  # the most, in addition to _LEAST_STATES
_LEAST_DOWN = 0.7  # about this many faults are down in the sparsest state
_MOST_DOWN = 0.35  # the share of the faults that are down in the densest state

# The table of nodes and regions.
_CELLS = 10_000_000  # the most cells, unless that leaves fewer than _COLUMNS_IN_ANY_CASE
_COLUMNS_IN_ANY_CASE = 64
_BYTES_PER_CELL = 25  # its two flags with their copies, and the floats of a product with them
_LEAST_COLUMNS = 16  # if the memory has no room for these, the call is refused
_LEAST_STAKE = 1e-9  # relative to the largest; a cut with a smaller stake is left out


class Cuts(NamedTuple):
    """A table with a column for each region that a cut leaves without supply.

    A cut is a set of faults, and a region is a connected part that is cut off when all of them are
    down. The first column is empty, so that the table always has one.

    Attributes
    ----------
    fed, lost
        A row for each node: whether it keeps its supply in the cut, and whether it lies in the
        region. A new link bridges the cut for a region if it leads from a fed node to a lost one.
    chances
        The probability that all faults of the cut are down.
    endings
        The rate at which the cut then ends, by the repair of any of its faults.
    regions
        The number of regions of the same cut.
    """

    fed: Flags
    lost: Flags
    chances: Floats
    endings: Floats
    regions: Floats


class _Column(NamedTuple):
    """One column of `Cuts`."""

    fed: Flags
    lost: Flags
    chance: float
    ending: float
    regions: int


def likely_cuts(
    system: System, sources: Indices, weights: Floats, most: int, budget: Budget, *, seed: int
) -> Cuts:
    """Return the `most` regions with the highest stakes, or as many as the memory has room for.

    A cut's stake is its probability times the weight that it cuts off. The cuts are all single
    faults, and those that one more fault completes in random states of every density. Those
    states are drawn from the `seed`.
    """
    most = _most_columns(most, len(weights), budget)
    cycles, _ = _weights.cycles_or_chances(system, "suggest")
    coupling = Coupling(system)
    of_faults = coupling.in_series(cycles)
    down = of_faults.down[0]
    repairs = of_faults.repairs[0]
    graph = FaultGraph(Merged(coupling), sources)
    regions = _find_cuts(graph, cycles.up[0] == 0, down, weights, budget, seed)

    nobody = np.zeros(len(weights), bool)
    columns: list[_Column] = []
    # The regions of the empty cut are those that are cut off already.
    for faults in [[], *_by_stake(regions.cuts, down)]:
        cut = np.array(faults, np.int32)
        # For each node: -1 if it is out, 0 if it is supplied, and else the number of its region.
        parts = regions.parts(cut)[graph.vertex]
        part_weights = np.bincount(parts + 1, weights)[1:]
        lost_parts = np.flatnonzero(part_weights[1:]) + 1
        region_count = len(lost_parts)
        if region_count > most // 2:  # leave room for the other cuts
            heaviest_first = np.argsort(-part_weights[lost_parts], kind="stable")
            lost_parts = lost_parts[heaviest_first[: most // 2]]
        fed = parts == 0
        chance = down[cut].prod()
        ending = (repairs[cut] / down[cut]).sum()
        for part in lost_parts[: most - len(columns)]:
            columns.append(_Column(fed, parts == part, chance, ending, region_count))
        if len(columns) >= most:
            break
    empty = _Column(fed=nobody, lost=nobody, chance=0.0, ending=0.0, regions=1)
    fields = zip(empty, *columns, strict=True)
    return Cuts(*(np.ascontiguousarray(np.array(field).T) for field in fields))


def _most_columns(wanted: int, node_count: int, budget: Budget) -> int:
    """Return how many of the `wanted` columns the table may have."""
    budget.require(_BYTES_PER_CELL * _LEAST_COLUMNS * node_count)
    by_size = max(_CELLS // node_count, _COLUMNS_IN_ANY_CASE)
    by_memory = max(int(budget.memory / _BYTES_PER_CELL / node_count), _LEAST_COLUMNS)
    return min(wanted, by_size, by_memory)


def _find_cuts(
    graph: FaultGraph, always_down: Flags, down: Floats, weights: Floats, budget: Budget, seed: int
) -> Regions:
    """Return the kernel with the cuts that it has found in the intact state and in random ones.

    `always_down` is for each element, `down` is each fault's probability, and `weights` are the
    nodes'.
    """
    rng = np.random.default_rng(seed)
    keys = rng.integers(0, 2**64, len(down), np.uint64)
    faults = graph.faults(always_down, budget.guard())
    regions = Regions(faults, graph.on_vertices(weights), keys)
    failing = np.flatnonzero((down > 0) & (down < 1)).astype(np.int32)
    most_states = _STATES_PER_FAULT * len(failing) + _LEAST_STATES
    states = int(np.clip(_WORK // graph.size, _LEAST_STATES, most_states))
    densities = np.geomspace(_LEAST_DOWN / (len(failing) + 2), _MOST_DOWN, states)
    for density in (0, *densities):
        check_time()
        regions.complete(failing[rng.random(len(failing)) < density])
    return regions


def _by_stake(cuts: list[tuple[list[int], float]], down: Floats) -> list[list[int]]:
    """Return the faults of the cuts that matter, with the highest stake first.

    Each of `cuts` has its faults, and the weight that it cuts off.
    """
    chances = down.tolist()
    stakes = np.array(
        [weight * np.prod([chances[fault] for fault in faults]) for faults, weight in cuts]
    )
    order = np.argsort(-stakes, kind="stable")
    matters = stakes[order] > _LEAST_STAKE * stakes.max(initial=0)
    return [cuts[number][0] for number in order[matters]]

"""Joins what the series and parallel reductions leave of a flow network, by tables of least cuts.

The maximum flow equals the least cut. So a part of the network is described by its least cut for
each *assignment*, which puts every junction of its boundary on the supply's side or on the
demand's. States with the same least cuts are merged. Parts are joined two at a time, and a junction
is forgotten once all its parts are inside.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, check_time
from netrel._core.flow.least_cuts import CutTable
from netrel._support.typing import Indices, Integers
from netrel.methods.flow.layout import SUPPLY, Layout, TwoWay
from netrel.methods.flow.modules import Builder, Module
from netrel.methods.flow.sweep_forecast import while_in_reach

MOST_JUNCTIONS = 16  # in one join, which looks at each of their 2**n assignments
_STARTS = 12  # the most parts that a sweep is tried from
_COST_PER_JUNCTION = 8.0  # the factor by which a sweep takes each boundary junction to cost more
_BYTES_PER_PAIR = 4.0  # of states in a join: the number of the state that it leads to

# A junction's ties to some parts are three numbers: how many of the parts meet there, the most that
# they can take from it, and the most that they can give to it.
_PART_COUNT = 0
_TAKE_AND_GIVE = slice(1, 3)


@dataclass(eq=False)
class _MeshPart:
    """A part of the network, with the least cuts of each of its states."""

    module: int  # its number in the aggregation
    table: CutTable
    junctions: tuple[int, ...]  # on its boundary
    ties: Integers  # a row for each of those junctions


class Mesh:
    """Adds a meshed network to the aggregation of a builder. No flow above `most` is of interest.

    `ties` has each junction's ties to all parts of the network.
    """

    def __init__(self, builder: Builder, most: int, guard: Guard, memory: float) -> None:
        self.builder = builder
        self.most = most
        self.guard = guard
        self.memory = memory
        self.ties: dict[int, Integers] = defaultdict(lambda: np.zeros(3, np.int64))

    def solve(self, layout: Layout, most_work: float) -> Integers:
        """Join all parts of a layout within some work, and return the flow in each final state."""
        parts = [self._one_way(tail, head, module) for tail, head, module in layout.arcs()]
        parts += [self._one_way(junction, None, module) for junction, module in layout.taps.items()]
        parts += [self._two_way(link) for link in layout.two_way]
        sweep = while_in_reach(_sweep(self._join_narrow(parts)), self.guard, most_work)
        whole = next(sweep)
        for part in sweep:
            whole = self._join(whole, part)
        # A last join with an empty part forgets any junctions that are left.
        empty = self._one_way(SUPPLY, None, None)
        return self._join(whole, empty).table.bases()

    def _one_way(self, tail: int, head: int | None, module: Module | None) -> _MeshPart:
        """Return the part for one module. A tap has no `head`, and an empty part has no `module`.

        If its tail is on the supply's side, the cut has what the module serves. If its head is on
        the demand's side besides, the cut also has what it feeds.
        """
        if module is None:
            number = self.builder.single(-1)
        else:
            outflow = 0 if head is None else self.most
            number = self.builder.add(module, self.most, outflow)
        feeds, serves = self.builder.aggregation.states(number).astype(np.int64)
        ties = {tail: (1, (feeds + serves).max(), 0), head: (1, 0, feeds.max())}
        junctions = tuple(end for end in (tail, head) if end is not None and end != SUPPLY)
        side = _sides(junctions)
        cuts = side[tail] * (serves[:, None] + feeds[:, None] * (1 - side[head]))
        return self._part(number, junctions, cuts, [ties[junction] for junction in junctions])

    def _two_way(self, link: TwoWay) -> _MeshPart:
        """Return the part for a link that is used in both directions."""
        capacity = min(link.module.takes, self.most)
        junctions = tuple(dict.fromkeys(link.forth + link.back))
        side = _sides(junctions)
        directions = link.forth, link.back
        starts, ends = zip(*directions, strict=True)
        ties = [
            (1, capacity if junction in starts else 0, capacity if junction in ends else 0)
            for junction in junctions
        ]
        number = self.builder.add(link.module, self.most, self.most)
        carries, _ = self.builder.aggregation.states(number).astype(np.int64)  # in each state
        crossings = sum(side[start] * (1 - side[end]) for start, end in directions)
        return self._part(number, junctions, carries[:, None] * crossings, ties)

    def _part(
        self, module: int, junctions: tuple[int, ...], cuts: Integers, ties: object
    ) -> _MeshPart:
        """Return a new part, and count its ties.

        `cuts` has a row for each state of the module, and a column for each assignment.
        """
        check_time()
        table = CutTable(1 << len(junctions), self.guard)
        targets = table.fill(np.minimum(cuts, self.most).astype(np.int32), self.most)
        # Joining the module to an empty one maps its states to those of the table.
        aggregation = self.builder.aggregation
        number = aggregation.listed(module, aggregation.single(-1, 0, 0), targets, len(table))
        part = _MeshPart(number, table, junctions, _rows_of_ties(ties))
        for junction, junction_ties in zip(junctions, part.ties, strict=True):
            self.ties[junction] += junction_ties
        return part

    def _join(self, first: _MeshPart, second: _MeshPart) -> _MeshPart:
        """Return the union of two parts, and free their tables."""
        check_time()
        ties = dict(zip(first.junctions, first.ties, strict=True))
        for junction, junction_ties in zip(second.junctions, second.ties, strict=True):
            ties[junction] = ties.get(junction, 0) + junction_ties
        size = _BYTES_PER_PAIR * len(first.table) * len(second.table)
        if len(ties) > MOST_JUNCTIONS or 2 * size > self.memory:
            raise OverBudget(max(2 * size, 2 * self.memory))

        boundary = tuple(
            junction
            for junction in ties
            if ties[junction][_PART_COUNT] < self.ties[junction][_PART_COUNT]
        )
        inside = _rows_of_ties([ties[junction] for junction in boundary])
        outside = _rows_of_ties([self.ties[junction] for junction in boundary]) - inside
        slack = np.minimum(outside[:, _TAKE_AND_GIVE], self.most).astype(np.int32)
        side = _sides(tuple(ties))
        boundaries = first.junctions, second.junctions, boundary
        places = np.array([_entries(side, junctions) for junctions in boundaries])

        table = CutTable(1 << len(boundary), self.guard)
        targets = table.join(first.table, second.table, places, slack, self.most)
        number = self.builder.aggregation.listed(first.module, second.module, targets, len(table))
        first.table.free()
        second.table.free()
        return _MeshPart(number, table, boundary, inside)

    def _join_narrow(self, parts: list[_MeshPart]) -> list[_MeshPart]:
        """Make the joins that widen nothing, and return the parts that are left.

        All parts at a junction are joined if that leaves a boundary of one junction, as in a tree.
        After those come the joins that leave two, as in a chain.
        """
        parts_at: dict[int, list[_MeshPart]] = defaultdict(list)
        for part in parts:
            for junction in part.junctions:
                parts_at[junction].append(part)
        remaining = dict.fromkeys(parts)  # a set that keeps its order
        for widest in (1, 2):
            waiting = list(parts_at)
            while waiting:
                check_time()
                group = sorted(parts_at[waiting.pop()], key=lambda part: len(part.table))
                touched = Counter(junction for part in group for junction in part.junctions)
                width = sum(len(parts_at[junction]) > touched[junction] for junction in touched)
                if len(group) < 2 or width > widest:
                    continue
                joined = group[0]
                for part in group[1:]:
                    joined = self._join(joined, part)
                for part in group:
                    del remaining[part]
                for junction in touched:
                    parts_at[junction] = [part for part in parts_at[junction] if part in remaining]
                    if junction in joined.junctions:
                        parts_at[junction].append(joined)
                remaining[joined] = None
                waiting += sorted(touched)
        return list(remaining)


def _rows_of_ties(ties: object) -> Integers:
    """Return a list of ties as an array of three columns, even if the list is empty."""
    return np.array(ties, np.int64).reshape(-1, 3)


def _sides(junctions: tuple[int, ...]) -> dict[int | None, Integers]:
    """Return for each junction an array over all assignments: 1 on the supply's side, and else 0.

    Bit k of an assignment is the side of junction k. The supply is included, and so is the demand,
    under the key None.
    """
    assignments = np.arange(1 << len(junctions))
    side: dict[int | None, Integers] = {
        SUPPLY: np.ones_like(assignments),
        None: np.zeros_like(assignments),
    }
    for bit, junction in enumerate(junctions):
        side[junction] = (assignments >> bit) & 1
    return side


def _entries(side: dict[int | None, Integers], junctions: Iterable[int]) -> Indices:
    """Return for each assignment in `side` its entry in a table over only these junctions."""
    zeros = side[None]
    bits = (side[junction] << bit for bit, junction in enumerate(junctions))
    return sum(bits, zeros).astype(np.int32)


def _sweep(parts: list[_MeshPart]) -> list[_MeshPart]:
    """Return the parts in an order that keeps the boundary small: the best of some greedy ones."""
    parts_at: dict[int, list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        for junction in part.junctions:
            parts_at[junction].append(number)
    starts = range(0, len(parts), 1 + len(parts) // _STARTS)
    _, order = min(_greedy_order(parts, parts_at, start) for start in starts)
    return [parts[number] for number in order]


def _greedy_order(
    parts: list[_MeshPart], parts_at: dict[int, list[int]], start: int
) -> tuple[float, list[int]]:
    """Return the cost and the order of a sweep that always adds the part that widens it least.

    Parts are given by their numbers. The cost is infinite if the boundary gets too wide.
    """
    order = []
    cost = 0.0
    unused = dict.fromkeys(range(len(parts)))
    boundary: dict[int, int] = {}  # per junction, oldest first: the parts still to come

    def growth(number: int) -> int:
        change = 0
        for junction in parts[number].junctions:
            if junction not in boundary:
                change += 1
            elif boundary[junction] == 1:
                change -= 1
        return change

    while unused:
        check_time()
        adjacent = [
            number for junction in boundary for number in parts_at[junction] if number in unused
        ]
        if adjacent:
            chosen = min(adjacent, key=growth)
        elif start in unused:
            chosen = start
        else:
            chosen = next(iter(unused))
        del unused[chosen]
        order.append(chosen)
        for junction in parts[chosen].junctions:
            boundary[junction] = boundary.get(junction, len(parts_at[junction])) - 1
            if not boundary[junction]:
                del boundary[junction]
        if len(boundary) > MOST_JUNCTIONS:
            return np.inf, order + list(unused)
        cost += _COST_PER_JUNCTION ** len(boundary)
    return cost, order

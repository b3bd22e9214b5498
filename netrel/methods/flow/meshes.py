"""Joins what series and parallel reductions leave, by tables of least cuts."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, check_time
from netrel._core.flow.least_cuts import CutTable
from netrel._support.typing import Indices, Integers
from netrel.methods.flow.layout import SUPPLY, Layout, TwoWay
from netrel.methods.flow.modules import Builder, Module

MOST_JUNCTIONS = 16  # in one join, which looks at each of their 2**n assignments
_STARTS = 12  # that a sweep is tried from


@dataclass(eq=False)
class _Part:
    """Some of the network: its module in the aggregation, and what each of its states is."""

    module: int
    table: CutTable
    junctions: tuple[int, ...]  # on its boundary
    # Per junction: the links of the part there, and the most that they can take and give.
    ties: Integers


class Mesh:
    """No flow above `most` is of interest."""

    def __init__(self, builder: Builder, most: int, guard: Guard, memory: float) -> None:
        self.builder, self.most, self.guard, self.memory = builder, most, guard, memory
        self.ties: dict[int, Integers] = defaultdict(lambda: np.zeros(3, np.int64))  # of all parts

    def solve(self, layout: Layout) -> Integers:
        """Returns the flow in each state of the aggregation's last module."""
        parts = [self._one_way(*arc) for arc in layout.arcs()]
        parts += [self._one_way(junction, None, module) for junction, module in layout.taps.items()]
        parts += map(self._two_way, layout.two_way)
        whole, *others = _sweep(self._join_narrow(parts))
        for part in others:
            whole = self._join(whole, part)
        return self._join(whole, self._one_way(SUPPLY, None, None)).table.bases()

    def _one_way(self, tail: int, head: int | None, module: Module | None) -> _Part:
        """With its tail on the supply's side a module cuts Ψ, and Φ too if its head is not."""
        outflow = 0 if head is None else self.most
        number = (
            self.builder.single(-1)
            if module is None
            else self.builder.add(module, self.most, outflow)
        )
        feeds, serves = self.builder.aggregation.states(number).astype(np.int64)
        ties = {tail: (1, (feeds + serves).max(), 0), head: (1, 0, feeds.max())}
        junctions = tuple(j for j in (tail, head) if j is not None and j != SUPPLY)
        near = _sides(junctions)
        cuts = near[tail] * (serves[:, None] + feeds[:, None] * (1 - near[head]))
        return self._part(number, junctions, cuts, [ties[junction] for junction in junctions])

    def _two_way(self, link: TwoWay) -> _Part:
        capacity = min(link.capacity, self.most)
        junctions = tuple(dict.fromkeys(link.forth + link.back))
        near, ways = _sides(junctions), (link.forth, link.back)
        cut = sum(capacity * near[start] * (1 - near[end]) for start, end in ways)
        starts, ends = zip(*ways, strict=True)
        ties = [(1, capacity * (j in starts), capacity * (j in ends)) for j in junctions]
        cuts = np.array([cut, 0 * cut][: 1 + (link.element >= 0)])
        return self._part(self.builder.single(link.element), junctions, cuts, ties)

    def _part(self, module: int, junctions: tuple[int, ...], cuts: Integers, ties: object) -> _Part:
        check_time()
        table = CutTable(1 << len(junctions), self.guard)
        targets = table.fill(np.minimum(cuts, self.most).astype(np.int32), self.most)
        aggregation = self.builder.aggregation
        number = aggregation.listed(module, aggregation.single(-1, 0, 0), targets, len(table))
        part = _Part(number, table, junctions, np.array(ties, np.int64).reshape(-1, 3))
        for junction, own in zip(junctions, part.ties, strict=True):
            self.ties[junction] += own
        return part

    def _join(self, first: _Part, second: _Part) -> _Part:
        check_time()
        ties = dict(zip(first.junctions, first.ties, strict=True))
        for junction, own in zip(second.junctions, second.ties, strict=True):
            ties[junction] = ties.get(junction, 0) + own
        size = 4.0 * len(first.table) * len(second.table)
        if len(ties) > MOST_JUNCTIONS or 2 * size > self.memory:
            raise OverBudget(max(2 * size, 2 * self.memory))
        left = tuple(j for j, inside in ties.items() if inside[0] < self.ties[j][0])
        inside = np.array([ties[j] for j in left], np.int64).reshape(-1, 3)
        outside = np.array([self.ties[j] for j in left], np.int64).reshape(-1, 3) - inside
        slack = np.minimum(outside[:, 1:], self.most).astype(np.int32)
        near = _sides(tuple(ties))
        places = np.array([_entries(near, j) for j in (first.junctions, second.junctions, left)])
        table = CutTable(1 << len(left), self.guard)
        targets = table.join(first.table, second.table, places, slack, self.most)
        number = self.builder.aggregation.listed(first.module, second.module, targets, len(table))
        first.table.free()
        second.table.free()
        return _Part(number, table, left, inside)

    def _join_narrow(self, parts: list[_Part]) -> list[_Part]:
        """Eliminate the junctions of trees, and then those of chains, which widen nothing."""
        at: dict[int, list[_Part]] = defaultdict(list)
        for part in parts:
            for junction in part.junctions:
                at[junction].append(part)
        remaining = dict.fromkeys(parts)
        for widest in (1, 2):
            waiting = list(at)
            while waiting:
                check_time()
                group = sorted(at[waiting.pop()], key=lambda part: len(part.table))
                touched = {junction for part in group for junction in part.junctions}
                inner = Counter(junction for part in group for junction in part.junctions)
                if len(group) < 2 or sum(len(at[j]) > inner[j] for j in touched) > widest:
                    continue
                joined = group[0]
                for part in group[1:]:
                    joined = self._join(joined, part)
                for part in group:
                    del remaining[part]
                for junction in touched:
                    at[junction] = [part for part in at[junction] if part in remaining]
                    at[junction] += [joined] * (junction in joined.junctions)
                remaining[joined] = None
                waiting += sorted(touched)
        return list(remaining)


def _sides(junctions: tuple[int, ...]) -> dict[int | None, Integers]:
    """For each assignment, whether a junction is on the supply's side. None is the demand."""
    assignments = np.arange(1 << len(junctions))
    near: dict[int | None, Integers] = {SUPPLY: assignments * 0 + 1, None: assignments * 0}
    return near | {junction: assignments >> k & 1 for k, junction in enumerate(junctions)}


def _entries(near: dict[int | None, Integers], junctions: Iterable[int]) -> Indices:
    return sum((near[j] << k for k, j in enumerate(junctions)), near[None]).astype(np.int32)


def _sweep(parts: list[_Part]) -> list[_Part]:
    """The parts in an order that keeps the boundary small: the best of some greedy ones."""
    at: dict[int, list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        for junction in part.junctions:
            at[junction].append(number)

    def greedy(start: int) -> tuple[float, list[int]]:
        order, cost = [], 0.0
        unused = dict.fromkeys(range(len(parts)))
        boundary: dict[int, int] = {}  # per junction, oldest first: the parts still to come

        def growth(number: int) -> int:
            return sum(
                1 if j not in boundary else -(boundary[j] == 1) for j in parts[number].junctions
            )

        while unused:
            check_time()
            near = [n for j in boundary for n in at[j] if n in unused]
            chosen = (
                min(near, key=growth) if near else start if start in unused else next(iter(unused))
            )
            del unused[chosen]
            order.append(chosen)
            for junction in parts[chosen].junctions:
                boundary[junction] = boundary.get(junction, len(at[junction])) - 1
                if not boundary[junction]:
                    del boundary[junction]
            if len(boundary) > MOST_JUNCTIONS:
                return np.inf, order + list(unused)
            cost += 8.0 ** len(boundary)
        return cost, order

    starts = range(0, len(parts), 1 + len(parts) // _STARTS)
    return [parts[number] for number in min(map(greedy, starts))[1]]

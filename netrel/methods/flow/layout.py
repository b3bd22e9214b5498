"""A flow network as modules between junctions, and its series-parallel reduction."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import check_time
from netrel._core.supply.dominators import immediate_dominators
from netrel._support.typing import Flags, Indices
from netrel.methods.flow.modules import DEAD_END, WIRE, Module, parallel, series, single
from netrel.model.arrays.quantities import UNLIMITED
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

SUPPLY = -1  # the junction that all flow comes from
_ROUNDS = 6  # of looking for directions that are useless; what they miss only costs time


class Site(NamedTuple):
    """A node, or the middle of a link with a demand or a supply."""

    element: int  # -1 if it cannot fail
    capacity: int
    demand: int
    supply: int


class Pipe(NamedTuple):
    tail: int
    head: int
    element: int
    capacity: int
    two_way: bool


class TwoWay(NamedTuple):
    """A link that is used in both directions: the junctions at which each starts and ends."""

    forth: tuple[int, int]
    back: tuple[int, int]
    element: int
    capacity: int


class Layout:
    """With an `outlet`, a node, the flow that could leave there is kept track of."""

    def __init__(
        self, system: System, resolved: Flow, up: Flags, down: Flags, outlet: int | None = None
    ) -> None:
        self.out: dict[int, dict[int, Module]] = defaultdict(dict)  # by tail, then head
        self.into: dict[int, dict[int, Module]] = defaultdict(dict)  # the same by head, then tail
        self.taps: dict[int, Module] = {}  # what ends at a junction, and feeds nothing on
        self.two_way: list[TwoWay] = []
        sites, pipes = _sites_and_pipes(system, resolved, up, down)
        ends = [self._add_site(2 * number, site) for number, site in enumerate(sites)]
        self.outlet = None if outlet is None else 2 * len(sites)
        if outlet is not None:
            self.connect(ends[outlet][1], 2 * len(sites), WIRE)
        for tail, head, element, capacity, two_way in _directed(sites, pipes, outlet):
            forth, back = (ends[tail][1], ends[head][0]), (ends[head][1], ends[tail][0])
            if two_way and SUPPLY not in (forth[1], back[1]):
                self.two_way.append(TwoWay(forth, back, element, capacity))
            else:
                self.connect(
                    *(back if two_way and forth[1] == SUPPLY else forth), single(element, capacity)
                )
        self._reduce()

    def _add_site(self, inlet: int, site: Site) -> tuple[int, int]:
        """Returns the junctions at which flow enters and leaves it."""
        if site.supply == UNLIMITED:
            inlet, exit = SUPPLY, inlet + 1
        else:
            exit = inlet + 1
            if site.supply:
                self.connect(SUPPLY, inlet, single(-1, site.supply))
        if site.element >= 0 or site.capacity < UNLIMITED:
            self.connect(inlet, exit, single(site.element, site.capacity, site.demand))
            return inlet, exit
        self.tap(inlet, single(-1, site.demand, site.demand))
        return inlet, inlet

    def connect(self, tail: int, head: int, module: Module) -> None:
        check_time()
        if head in (tail, SUPPLY):
            self.tap(tail, module)
        else:
            self.out[tail][head] = self.into[head][tail] = parallel(
                self.out[tail].get(head), module
            )

    def tap(self, junction: int, module: Module) -> None:
        if module.serves:
            closed = series(module, DEAD_END) if module.feeds else module
            self.taps[junction] = parallel(self.taps.get(junction), closed)

    def _take(self, tail: int, head: int) -> Module:
        del self.into[head][tail]
        return self.out[tail].pop(head)

    def _reduce(self) -> None:
        fixed = {SUPPLY, self.outlet, *(j for link in self.two_way for j in link.forth + link.back)}
        waiting = sorted({*self.out, *self.into, *self.taps}, reverse=True)
        while waiting:
            check_time()
            junction = waiting.pop()
            if junction not in fixed:
                around = [*self.into[junction], *self.out[junction]]
                if self._remove(junction):
                    waiting += around

    def _remove(self, junction: int) -> bool:
        """Take a junction out, if a series or a dead end allows it."""
        tails, heads = list(self.into[junction]), list(self.out[junction])
        if not tails:
            self.taps.pop(junction, None)
            for head in heads:
                self._take(junction, head)
        elif not heads and (len(tails) == 1 or junction not in self.taps):
            beyond = self.taps.pop(junction, DEAD_END)
            for tail in tails:
                self.tap(tail, series(self._take(tail, junction), beyond))
        elif len(tails) == len(heads) == 1:
            first, second = self._take(tails[0], junction), self._take(junction, heads[0])
            if junction in self.taps:
                first = series(first, parallel(self.taps.pop(junction), WIRE))
            self.connect(tails[0], heads[0], series(first, second))
        else:
            return False
        return True

    def arcs(self) -> list[tuple[int, int, Module]]:
        return [(u, v, module) for u, around in self.out.items() for v, module in around.items()]

    def whole(self) -> Module | None:
        """The one module that is left of a series-parallel network."""
        if self.two_way or any((u, v) != (SUPPLY, self.outlet) for u, v, _ in self.arcs()):
            return None
        through = next((module for _, _, module in self.arcs()), DEAD_END)
        return parallel(self.taps.get(SUPPLY), through)


def _sites_and_pipes(
    system: System, resolved: Flow, up: Flags, down: Flags
) -> tuple[list[Site], list[Pipe]]:
    amounts = zip(
        resolved.capacity.tolist(), resolved.demand.tolist(), resolved.supply.tolist(), strict=True
    )
    parts = [
        Site(-1, 0, 0, 0) if down[element] else Site(-1 if up[element] else element, *amount)
        for element, amount in enumerate(amounts)
    ]
    sites, pipes = parts[len(system.links) :], []
    links = zip(system.tails.tolist(), system.heads.tolist(), ~system.one_way, strict=True)
    for part, (tail, head, two_way) in zip(parts, links, strict=False):
        if part.demand or part.supply:
            pipes.append(Pipe(tail, len(sites), -1, UNLIMITED, two_way))
            pipes.append(Pipe(len(sites), head, -1, UNLIMITED, two_way))
            sites.append(part)
        elif tail != head and part.capacity:
            pipes.append(Pipe(tail, head, part.element, part.capacity, two_way))
    return sites, pipes


def _directed(sites: list[Site], pipes: list[Pipe], outlet: int | None) -> list[Pipe]:
    """The pipes with only the directions that a path from a supply to a demand may take.

    It is useless to go to where all flow has already been, or away from where all of it must go.
    """
    if not any(pipe.two_way for pipe in pipes):
        return pipes
    supply, demand = len(sites), len(sites) + 1
    arcs = [pipe[:2] for pipe in pipes] + [(pipe.head, pipe.tail) for pipe in pipes]
    arcs += [(supply, v) for v, site in enumerate(sites) if site.supply]
    arcs += [(v, demand) for v, site in enumerate(sites) if site.demand or v == outlet]
    (tails, heads), useful = np.array(arcs, np.int32).T.copy(), np.ones(len(arcs), bool)
    useful[len(pipes) : 2 * len(pipes)] = [pipe.two_way for pipe in pipes]
    useful = useful_arcs(tails, heads, useful, supply)
    kept, flags = [], useful.tolist()
    for pipe, forth, back in zip(pipes, flags, flags[len(pipes) :], strict=False):
        if forth or back:
            ends = pipe[:2] if forth else (pipe.head, pipe.tail)
            kept.append(Pipe(*ends, pipe.element, pipe.capacity, forth and back))
    return kept


def useful_arcs(tails: Indices, heads: Indices, used: Flags, supply: int) -> Flags:
    """Among those in use. The vertex after the supply is the demand, and the last."""
    for _ in range(_ROUNDS):
        check_time()
        useless = _useless(tails, heads, used, supply, supply + 2)
        useless |= _useless(heads, tails, used, supply + 1, supply + 2)
        if not useless.any():
            break
        used = used & ~useless
    return used


def _useless(tails: Indices, heads: Indices, used: Flags, root: int, count: int) -> Flags:
    """The arcs in use that the root does not reach, or only through their heads."""
    graph = Graph(count, tails[used], heads[used], np.ones(used.sum(), bool))
    before = immediate_dominators(graph, root)[tails]
    return np.asarray(used & ((before < 0) | (before == heads)))

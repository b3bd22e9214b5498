"""A flow network as modules between junctions, and its series-parallel reduction.

Each node is a *site*, with a junction where flow enters and one where it leaves. The two are the
same if the node neither fails nor limits the flow. A link that is useful in only one direction is a
module from one junction to another, and modules in series or in parallel are merged.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import check_time
from netrel._core.supply.dominators import immediate_dominators
from netrel._support.typing import Flags, Indices
from netrel.methods.flow.modules import DEAD_END, WIRE, Module, parallel, series, single
from netrel.model.arrays import quantities
from netrel.model.arrays.quantities import UNLIMITED
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.stages import Stage, Stages
from netrel.model.system import System

SUPPLY = -1  # the junction that all flow comes from
_ROUNDS = 6  # of looking for directions that are useless; what they miss only costs time


class Site(NamedTuple):
    """A node, or the middle of a link with a demand or a supply."""

    element: int  # -1 if it cannot fail
    capacity: int
    demand: int
    supply: int
    capacity_stages: tuple[Stage, ...] = ()  # the derated states of its capacity
    supply_stages: tuple[Stage, ...] = ()


class Connection(NamedTuple):
    """A link between two sites."""

    tail: int
    head: int
    module: Module  # of its one component
    two_way: bool


class TwoWay(NamedTuple):
    """A link that is used in both directions, with the junctions at which each starts and ends."""

    forth: tuple[int, int]
    back: tuple[int, int]
    module: Module  # of its one component


class Layout:
    """What is left of a flow network after all series and parallel reductions.

    `up` and `down` flag the elements that are always up, and always down. If a node is given as the
    `outlet`, the layout also keeps track of the flow that could leave there.

    Attributes
    ----------
    out, into
        The modules between junctions: by tail and then head, and by head and then tail.
    taps
        By junction: the module that starts there and feeds nothing on.
    two_way
        The links that are useful in both directions, which the reductions leave alone.
    outlet
        The junction at which flow leaves the network, or None.
    stages
        The derated states, whose stages the modules refer to.
    """

    def __init__(
        self, system: System, resolved: Flow, up: Flags, down: Flags, outlet: int | None = None
    ) -> None:
        self.out: dict[int, dict[int, Module]] = defaultdict(dict)
        self.into: dict[int, dict[int, Module]] = defaultdict(dict)
        self.taps: dict[int, Module] = {}
        self.two_way: list[TwoWay] = []
        self.outlet: int | None = None
        self.stages = Stages(system, resolved)

        sites, connections = _sites_and_connections(system, resolved, self.stages, up, down)
        inlets = []
        exits = []
        for number, site in enumerate(sites):
            inlet, exit = self._add_site(2 * number, site)
            inlets.append(inlet)
            exits.append(exit)
        if outlet is not None:
            self.outlet = 2 * len(sites)
            self.connect(exits[outlet], self.outlet, WIRE)
        for connection in _directed(sites, connections, outlet):
            forth = exits[connection.tail], inlets[connection.head]
            back = exits[connection.head], inlets[connection.tail]
            self._add_connection(connection, forth, back)
        self._reduce()

    def _add_site(self, inlet: int, site: Site) -> tuple[int, int]:
        """Add a site, and return the junctions at which flow enters and leaves it.

        The numbers `inlet` and `inlet + 1` are free for its junctions.
        """
        exit = inlet + 1
        if site.supply == UNLIMITED and not site.supply_stages:
            inlet = SUPPLY
        elif site.supply:
            self.connect(SUPPLY, inlet, single(-1, site.supply, stages=site.supply_stages))
        if site.element >= 0 or site.capacity < UNLIMITED or site.capacity_stages:
            module = single(site.element, site.capacity, site.demand, site.capacity_stages)
            self.connect(inlet, exit, module)
            return inlet, exit
        self.tap(inlet, single(-1, site.demand, site.demand))
        return inlet, inlet

    def _add_connection(
        self, connection: Connection, forth: tuple[int, int], back: tuple[int, int]
    ) -> None:
        """Add a connection, given the junctions at which each of its directions starts and ends.

        A direction that ends at the supply is useless, which makes a two-way connection one-way.
        """
        if connection.two_way and forth[1] == SUPPLY:
            tail, head = back
        elif connection.two_way and back[1] != SUPPLY:
            self.two_way.append(TwoWay(forth, back, connection.module))
            return
        else:
            tail, head = forth
        self.connect(tail, head, connection.module)

    def connect(self, tail: int, head: int, module: Module) -> None:
        """Put a module between two junctions, in parallel with any that is there."""
        check_time()
        if head in (tail, SUPPLY):  # what it feeds on is of no use
            self.tap(tail, module)
            return
        combined = parallel(self.out[tail].get(head), module)
        self.out[tail][head] = combined
        self.into[head][tail] = combined

    def tap(self, junction: int, module: Module) -> None:
        """Let a module draw on a junction for its own demands only, if it has any."""
        if module.serves:
            closed = series(module, DEAD_END) if module.feeds else module
            self.taps[junction] = parallel(self.taps.get(junction), closed)

    def _take(self, tail: int, head: int) -> Module:
        """Remove the module between two junctions, and return it."""
        del self.into[head][tail]
        return self.out[tail].pop(head)

    def _reduce(self) -> None:
        """Remove junctions until no more can go. Each removal may free its neighbours."""
        fixed = {SUPPLY, self.outlet}
        for link in self.two_way:
            fixed.update(link.forth, link.back)
        waiting = sorted({*self.out, *self.into, *self.taps}, reverse=True)
        while waiting:
            check_time()
            junction = waiting.pop()
            if junction not in fixed:
                neighbours = [*self.into[junction], *self.out[junction]]
                if self._remove(junction):
                    waiting += neighbours

    def _remove(self, junction: int) -> bool:
        """Take a junction out if a reduction allows it, and return whether one did."""
        tails = list(self.into[junction])
        heads = list(self.out[junction])
        if not tails:  # no flow gets here
            self.taps.pop(junction, None)
            for head in heads:
                self._take(junction, head)
        elif not heads and (len(tails) == 1 or junction not in self.taps):  # a dead end
            beyond = self.taps.pop(junction, DEAD_END)
            for tail in tails:
                self.tap(tail, series(self._take(tail, junction), beyond))
        elif len(tails) == len(heads) == 1:  # a series, perhaps with a tap in the middle
            first = self._take(tails[0], junction)
            second = self._take(junction, heads[0])
            if junction in self.taps:
                first = series(first, parallel(self.taps.pop(junction), WIRE))
            self.connect(tails[0], heads[0], series(first, second))
        else:
            return False
        return True

    def arcs(self) -> list[tuple[int, int, Module]]:
        """Return the tail, the head and the module of each one-way connection."""
        return [
            (tail, head, module)
            for tail, by_head in self.out.items()
            for head, module in by_head.items()
        ]

    def whole(self) -> Module | None:
        """Return the one module that is left of a series-parallel network, or None for a mesh."""
        if self.two_way:
            return None
        through = DEAD_END
        for tail, head, module in self.arcs():
            if tail != SUPPLY or head != self.outlet:
                return None
            through = module
        return parallel(self.taps.get(SUPPLY), through)


def _sites_and_connections(
    system: System, resolved: Flow, stages: Stages, up: Flags, down: Flags
) -> tuple[list[Site], list[Connection]]:
    """Return the sites, of which the nodes come first, and the connections between them.

    A link with a demand or a supply becomes a site between two perfect connections. Any other link
    is a connection, unless it is a loop or can carry nothing.
    """
    amounts = zip(
        resolved.capacity.tolist(), resolved.demand.tolist(), resolved.supply.tolist(), strict=True
    )
    of_elements = []
    for element, (capacity, demand, supply) in enumerate(amounts):
        if down[element]:
            of_elements.append(Site(element=-1, capacity=0, demand=0, supply=0))
        else:
            of_elements.append(Site(-1 if up[element] else element, capacity, demand, supply))
    for element, derated in stages.of_element.items():
        if down[element]:
            continue
        if derated[0].kind == quantities.SUPPLY:
            of_elements[element] = of_elements[element]._replace(supply_stages=derated)
        else:
            of_elements[element] = of_elements[element]._replace(capacity_stages=derated)

    link_count = len(system.links)
    sites = of_elements[link_count:]
    connections = []
    links = zip(system.tails.tolist(), system.heads.tolist(), ~system.one_way, strict=True)
    for link, (tail, head, two_way) in zip(of_elements[:link_count], links, strict=True):
        if link.demand or link.supply:
            middle = len(sites)
            sites.append(link)
            connections.append(Connection(tail, middle, WIRE, two_way))
            connections.append(Connection(middle, head, WIRE, two_way))
        elif tail != head and link.capacity:
            module = single(link.element, link.capacity, stages=link.capacity_stages)
            connections.append(Connection(tail, head, module, two_way))
    return sites, connections


def _directed(
    sites: list[Site], connections: list[Connection], outlet: int | None
) -> list[Connection]:
    """Return the connections with only the directions that flow from supply to demand may take."""
    if not any(connection.two_way for connection in connections):
        return connections

    # Two more vertices stand for all supplies and for all demands.
    supply = len(sites)
    demand = supply + 1
    arcs = [(connection.tail, connection.head) for connection in connections]
    arcs += [(connection.head, connection.tail) for connection in connections]
    arcs += [(supply, number) for number, site in enumerate(sites) if site.supply]
    arcs += [
        (number, demand) for number, site in enumerate(sites) if site.demand or number == outlet
    ]
    tails, heads = np.array(arcs, np.int32).T.copy()
    forwards = slice(0, len(connections))
    backwards = slice(len(connections), 2 * len(connections))
    allowed = np.ones(len(arcs), bool)
    allowed[backwards] = [connection.two_way for connection in connections]
    useful = useful_arcs(tails, heads, allowed, supply).tolist()

    kept = []
    for connection, forth, back in zip(
        connections, useful[forwards], useful[backwards], strict=True
    ):
        tail, head, module, _ = connection
        if forth:
            kept.append(Connection(tail, head, module, two_way=back))
        elif back:
            kept.append(Connection(head, tail, module, two_way=False))
    return kept


def useful_arcs(tails: Indices, heads: Indices, used: Flags, supply: int) -> Flags:
    """Flag those of the `used` arcs that a path from the supply to the demand may take.

    The demand is the vertex after `supply`, and the last. It is useless to go to where all flow has
    already been, or away from where all of it must go. Some useless arcs may be left.
    """
    demand = supply + 1
    vertex_count = demand + 1
    for _ in range(_ROUNDS):
        check_time()
        useless = _useless(tails, heads, used, supply, vertex_count)
        useless |= _useless(heads, tails, used, demand, vertex_count)
        if not useless.any():
            break
        used = used & ~useless
    return used


def _useless(tails: Indices, heads: Indices, used: Flags, root: int, count: int) -> Flags:
    """Flag the used arcs whose tail the root cannot reach, or whose head is the tail's dominator.

    Only the immediate dominator is looked at. The graph has `count` vertices.
    """
    graph = Graph(count, tails[used], heads[used], np.ones(used.sum(), bool))
    dominator_of_tail = immediate_dominators(graph, root)[tails]
    return np.asarray(used & ((dominator_of_tail < 0) | (dominator_of_tail == heads)))

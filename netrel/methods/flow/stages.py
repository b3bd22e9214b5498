"""Restates derated elements as elements that are only ever up or down.

The exact law of a flow knows two states of an element. So each derated level becomes a *stage* in
series with the element. A stage is two parallel links: one never fails and carries the derated
amount, and the other, its *bypass*, may fail and carries the full amount. The lowest level whose
bypass is down then limits the flow. The stages of a link lie between it and its head. Those of a
supply lead from a new node, which takes that supply over.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.variables import FIRST_DERATED, WHOLE
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY
from netrel.model.arrays.weights import Cycles
from netrel.model.attributes import ByColumn
from netrel.model.ids import Ids
from netrel.model.system import System
from netrel.model.topology import Topology


class StagedNetwork(NamedTuple):
    """A network without derated states that carries the same flows as one with them."""

    system: System  # only its topology counts
    amounts: Floats  # the rows of capacities, demands and supplies, with a column per element
    up: Floats  # each element's chance to be up
    down: Floats
    positions: Integers  # of the original elements among these
    bypasses: dict[int, list[int]]  # the links that stand for each variable's derated states

    @property
    def perfect(self) -> Flags:
        """The flags of the elements that never fail."""
        return np.asarray(self.down == 0)

    def cycles(self, whole: list[int] | None = None) -> Cycles:
        """Return the elements' chances, as they are if the `whole` ones never fail."""
        up = self.up.copy()
        down = self.down.copy()
        up[whole or []] = 1
        down[whole or []] = 0
        no_events = np.zeros((1, len(up)))
        return Cycles(up[None], down[None], failures=no_events, repairs=no_events)


class _StageLink(NamedTuple):
    """One of the two links of a stage."""

    tail: int
    head: int
    one_way: bool
    capacity: float
    down: float = 0


def can_be_staged(system: System, arcs: FlowArcs) -> bool:
    """Tell whether only plain links and the supplies of nodes are derated, in a plain network."""
    is_derated = arcs.derated >= 0
    elements = arcs.element[is_derated]
    is_link = elements < len(system.links)
    has_own_amount = (arcs.given[DEMAND, elements] + arcs.given[SUPPLY, elements]) > 0
    is_suited = np.where(is_link, ~has_own_amount, arcs.kind[is_derated] == SUPPLY)
    return not system.coupled and bool(is_suited.all())


def staged(system: System, arcs: FlowArcs, amounts: Floats) -> StagedNetwork:
    """Return a network with stages in place of its derated states. `amounts` are its elements'."""
    link_count = len(system.links)
    node_count = len(system.nodes)
    heads = system.heads.copy()
    amounts = amounts.copy()
    new_links: list[_StageLink] = []
    new_supplies: list[float] = []  # an entry for each new node
    bypasses = defaultdict[int, list[int]](list)

    for variable in np.unique(arcs.derated[arcs.derated >= 0]).tolist():
        element = int(arcs.variables.elements[variable])
        is_link = element < link_count
        kind = CAPACITY if is_link else SUPPLY
        full = amounts[kind, element]
        one_way = not is_link or bool(system.one_way[element])
        end = int(heads[element]) if is_link else element - link_count
        for amount, chance in _stages_of(arcs, variable, arcs.given[kind, element]):
            start = node_count + len(new_supplies)
            new_supplies.append(0)
            new_links.append(_StageLink(start, end, one_way, amount))
            bypasses[variable].append(link_count + len(new_links))
            new_links.append(_StageLink(start, end, one_way, full, down=chance))
            end = start
        if is_link:
            heads[element] = end
        else:
            new_supplies[-1] = full
            amounts[SUPPLY, element] = 0

    stages = {name: [getattr(link, name) for link in new_links] for name in _StageLink._fields}
    node_attributes = ByColumn(node_count + len(new_supplies), {})
    topology = Topology(
        nodes=Ids("node", list(range(len(node_attributes))), node_attributes),
        node_attributes=node_attributes,
        tails=np.append(system.tails, stages["tail"]).astype(np.int32),
        heads=np.append(heads, stages["head"]).astype(np.int32),
        one_way=np.append(system.one_way, stages["one_way"]),
        link_attributes=ByColumn(link_count + len(new_links), {}),
    )

    def extended(values: Floats, of_links: object, of_nodes: object) -> Floats:
        """Return a value for each element, from those of the old ones and of the new ones."""
        for_links = np.broadcast_to(np.array(of_links, float), len(new_links))
        for_nodes = np.broadcast_to(np.array(of_nodes, float), len(new_supplies))
        return np.concatenate([values[:link_count], for_links, values[link_count:], for_nodes])

    rows = {
        CAPACITY: extended(amounts[CAPACITY], stages["capacity"], np.inf),
        DEMAND: extended(amounts[DEMAND], 0, 0),
        SUPPLY: extended(amounts[SUPPLY], 0, new_supplies),
    }
    cycles = arcs.variables.cycles
    positions = np.arange(link_count + node_count)
    positions[link_count:] += len(new_links)
    return StagedNetwork(
        system=System.without_data(topology),
        amounts=np.array([rows[kind] for kind in sorted(rows)]),
        up=extended(cycles.up[0], 1 - np.array(stages["down"]), 1),
        down=extended(cycles.down[0], stages["down"], 0),
        positions=positions,
        bypasses=bypasses,
    )


def _stages_of(arcs: FlowArcs, variable: int, full: float) -> list[tuple[float, float]]:
    """Return the amount of each derated level, and the chance that its bypass is down.

    That is the chance of the level, given that the element is at that level or above.
    """
    chances = arcs.variables.chances[variable]
    shares = arcs.variables.reduced[variable]
    levels = [level for level in range(FIRST_DERATED, len(chances)) if chances[level]]
    at_or_above = chances[WHOLE]
    stages = []
    for level in sorted(levels, key=lambda level: -shares[level]):
        at_or_above += chances[level]
        amount = shares[level] * full
        stages.append((amount if amount < arcs.peak else np.inf, chances[level] / at_or_above))
    return stages

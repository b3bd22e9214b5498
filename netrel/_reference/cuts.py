"""The tree of cuts that rare-event sampling descends, with every leaf and its exact chance."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from netrel._reference.states import all_states
from netrel.methods.sampling.reduction import Core


class Leaf(NamedTuple):
    members: frozenset[int]
    chance: float  # that the root reaches its near nodes, and none of its far ones


def _arcs(core: Core) -> list[tuple[int, int, int]]:
    forth = list(zip(core.tails.tolist(), core.heads.tolist(), range(len(core.tails)), strict=True))
    return forth + [(v, u, link) for u, v, link in forth if not core.one_way[link]]


def _outcomes(core: Core) -> Iterator[tuple[set[int], float]]:
    """What the root reaches in each state of the links."""
    count = len(core.tails)
    for state, chance in all_states(core.up[:count].tolist(), core.down[:count].tolist()):
        graph = nx.DiGraph([(0, 0), *((u, v) for u, v, link in _arcs(core) if state[link])])
        yield {0, *nx.descendants(graph, 0)}, chance


def chance_to_fail(core: Core) -> float:
    targets = set(core.targets.tolist())
    return sum(chance for reached, chance in _outcomes(core) if not targets <= reached)


def leaves(core: Core) -> list[Leaf]:
    outcomes, targets, found = list(_outcomes(core)), core.targets.tolist(), []
    for place, target in enumerate(targets):
        for near, far in _sides(_arcs(core), {0, *targets[:place]}, {target}):
            members = frozenset(link for u, v, link in _arcs(core) if u in near and v in far)
            chance = sum(p for reached, p in outcomes if near <= reached and not far & reached)
            found.append(Leaf(members, chance))
    return found


def _sides(
    arcs: Sequence[tuple[int, int, int]], near: set[int], far: set[int]
) -> Iterator[tuple[set[int], set[int]]]:
    """Branch on a free node that leads into the far side, until none is left."""
    free = next((u for u, v, _ in arcs if v in far and u not in near | far), None)
    if free is None:
        yield near, far
    else:
        yield from _sides(arcs, near | {free}, far)
        yield from _sides(arcs, near, far | {free})

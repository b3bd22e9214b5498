"""The twin of the kernel `sampling.cut_tree`: every leaf of the tree, with its exact probability.

The kernel samples rare failures by descending a tree of cuts at random. The tree decides for one
node after another whether the root reaches it (the near side) or not (the far side), until no
undecided node leads into the far side. Each failing state belongs to exactly one leaf.

Only links fail here, and the root is node 0.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from netrel._reference.states import all_states
from netrel.methods.sampling.reduction import Core

ROOT = 0


class CutLeaf(NamedTuple):
    """A leaf of the tree of cuts."""

    members: frozenset[int]  # the links from the near side to the far side
    chance: float  # the probability that the root reaches all near nodes, and no far one


class _LinkArc(NamedTuple):
    """One direction in which a link can be passed."""

    tail: int
    head: int
    link: int


def chance_to_fail(core: Core) -> float:
    """Return the probability that the root does not reach all targets."""
    targets = set(core.targets.tolist())
    return sum(chance for reached, chance in _outcomes(core) if not targets <= reached)


def leaves(core: Core) -> list[CutLeaf]:
    """Return all leaves of the tree. Their probabilities add up to `chance_to_fail`."""
    arcs = _arcs(core)
    outcomes = list(_outcomes(core))
    targets = core.targets.tolist()
    all_leaves = []
    # The tree first branches on which target is the first that is not reached.
    for place, target in enumerate(targets):
        for near, far in _sides(arcs, near={ROOT, *targets[:place]}, far={target}):
            members = frozenset(arc.link for arc in arcs if arc.tail in near and arc.head in far)
            chance = sum(p for reached, p in outcomes if near <= reached and not far & reached)
            all_leaves.append(CutLeaf(members, chance))
    return all_leaves


def _arcs(core: Core) -> list[_LinkArc]:
    """Return one arc for each one-way link, and two for any other link."""
    ends = zip(core.tails.tolist(), core.heads.tolist(), strict=True)
    forward = [_LinkArc(tail, head, link) for link, (tail, head) in enumerate(ends)]
    backward = [
        _LinkArc(head, tail, link) for tail, head, link in forward if not core.one_way[link]
    ]
    return forward + backward


def _outcomes(core: Core) -> Iterator[tuple[set[int], float]]:
    """Yield the nodes that the root reaches in each state, and the probability of that state."""
    arcs = _arcs(core)
    link_count = len(core.tails)
    for is_up, chance in all_states(core.up[:link_count].tolist(), core.down[:link_count].tolist()):
        graph = nx.DiGraph([(arc.tail, arc.head) for arc in arcs if is_up[arc.link]])
        graph.add_node(ROOT)
        yield {ROOT, *nx.descendants(graph, ROOT)}, chance


def _sides(
    arcs: Sequence[_LinkArc], near: set[int], far: set[int]
) -> Iterator[tuple[set[int], set[int]]]:
    """Yield the near and the far side of each leaf below the branch that has these two sides."""
    undecided = [arc.tail for arc in arcs if arc.head in far and arc.tail not in near | far]
    if not undecided:
        yield near, far
        return
    node = undecided[0]
    yield from _sides(arcs, near | {node}, far)
    yield from _sides(arcs, near, far | {node})

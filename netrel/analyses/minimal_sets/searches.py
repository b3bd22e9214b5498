"""Sets up the search for a criterion's minimal paths or cuts, and runs it within a limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.products.cutsets import Cutsets
from netrel._core.products.listing import Lister
from netrel._core.products.paths import Paths
from netrel._core.products.separators import Separators
from netrel._support.typing import Flags, Indices, Integers
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.corridor import Corridor, short_paths
from netrel.model.arrays.resolved import Near, Reach, ResolvedCriterion
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

LIMIT = 100_000  # sets

_LARGEST_PORTION = 4096


class Sets(NamedTuple):
    """Sets of elements, one after another."""

    members: Indices
    ends: Integers

    @property
    def sizes(self) -> Integers:
        return np.diff(self.ends, prepend=0)

    @property
    def rows(self) -> Integers:
        """The set of each member."""
        return np.repeat(np.arange(len(self.ends)), self.sizes)


def one_target(resolved: ResolvedCriterion) -> int | None:
    """The target, if the criterion is to reach just one."""
    if not isinstance(resolved, Reach):
        return None
    targets = resolved.targets.tolist()
    if len(resolved.sources) == 1 and len(targets) > 1:  # a lone source must be up in any case
        targets = [node for node in targets if node != resolved.sources[0]]
    return int(targets[0]) if len(targets) == 1 else None


def path_search(
    system: System, resolved: ResolvedCriterion, counted: Flags, max_size: int | None
) -> Lister:
    """`counted` says which nodes belong to the sets."""
    if isinstance(resolved, Near):
        return short_paths(system, resolved, counted, _size_limit(system, max_size))
    target = one_target(resolved)
    if target is None or not isinstance(resolved, Reach):
        raise InputError(
            "paths lead to one target: use Terminals([s, t]), or Supplied(sources, [t])"
        )
    graph, most = graph_of(system), _size_limit(system, max_size)
    least = pruning.distances(graph, resolved.sources, most + 1)
    return Paths(graph, target, least, counted, most)


def cut_search(
    system: System, resolved: ResolvedCriterion, counted: Flags, max_size: int | None
) -> Lister:
    target, most = one_target(resolved), _size_limit(system, max_size)
    if target is not None and isinstance(resolved, Reach) and not system.coupled:
        graph, elements = _split_nodes(system, resolved.sources, counted)
        most = graph.link_count if max_size is None else most
        return Separators(graph, elements, graph.node_count - 1, 2 * target + 1, most)
    links, risks = (np.ones(len(side), bool) for side in (system.links, system.risks))
    failing = np.flatnonzero(flags := np.concatenate([links, counted, risks]))
    if isinstance(resolved, Near):
        failing = np.sort(Corridor.of(system, resolved, flags).elements)
    return Cutsets(make_structure(system, resolved), failing.astype(np.int32), most)


def _size_limit(system: System, max_size: int | None) -> int:
    count = system.element_count
    return count if max_size is None else min(max_size, count)


def _split_nodes(system: System, sources: Indices, counted: Flags) -> tuple[Graph, Indices]:
    """A graph of one-way links, and the element of each.

    Node v becomes a link from 2v to 2v + 1, and a last node leads to the sources.
    """
    nodes, links = np.arange(len(counted)), np.arange(len(system.link_ids))
    back = ~system.one_way
    parts = [
        (2 * system.tails + 1, 2 * system.heads, links),
        (2 * system.heads[back] + 1, 2 * system.tails[back], links[back]),
        (2 * nodes, 2 * nodes + 1, np.where(counted, len(links) + nodes, -1)),
        (np.full(len(sources), 2 * len(nodes)), 2 * sources, np.full(len(sources), -1)),
    ]
    tails, heads, elements = (np.concatenate(c).astype(np.int32) for c in zip(*parts, strict=True))
    return Graph(2 * len(nodes) + 1, tails, heads, np.ones(len(tails), bool)), elements


def portions(search: Lister, what: str, limit: int | None, guard: Guard) -> Iterator[Sets]:
    """The sets, in portions that grow. Asking for one past the limit is an error."""
    found, size = 0, 1
    while True:
        sets = Sets(
            *search.take(size if limit is None else max(min(size, limit - found), 1), guard)
        )
        if not len(sets.ends):
            return
        found += len(sets.ends)
        if limit is not None and found > limit:
            raise TooLargeError(
                f"there are more than {limit:,} minimal {what}. Raise the limit, or get the "
                "number from netrel.reliability, which lists none"
            )
        yield sets
        size = min(4 * size, _LARGEST_PORTION)


def joined(parts: list[Sets]) -> Sets:
    members = np.concatenate([np.zeros(0, np.int32), *(part.members for part in parts)])
    return Sets(
        members, np.concatenate([np.zeros(0, np.int64), *(p.sizes for p in parts)]).cumsum()
    )

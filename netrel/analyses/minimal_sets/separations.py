"""Lists the minimal cuts of a criterion that asks for targets to be reached from sources.

The kernel `Separators` finds them in no order of size. That is how the cuts of one target are
listed. Those of several targets come by growing size, which takes a search for each size unless
all of them can be found quickly and then sorted.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.products.cutsets import Cutsets
from netrel._core.products.listing import Lister
from netrel._core.products.separators import Separators
from netrel._support.typing import Flags, Indices, Integers
from netrel.analyses.minimal_sets.sets import Sets, joined
from netrel.model.arrays.resolved import Reach
from netrel.model.system import System

_LARGEST_BY_TRIAL = 2  # up to this size, trying all combinations finds the cuts sooner
_NO_ELEMENT = -1  # marks an arc that cannot be cut
_PORTION = 4096  # the most sets that one call of the kernel is asked for
# One attempt is made to find all remaining cuts in a single search. It comes only after so many
# cuts, so that a user who takes just the first few need not wait for it.
_CUTS_BEFORE_ATTEMPT = 100
_MOST_ELEMENTS_FOR_ATTEMPT = 56  # that can be cut; with more, there are usually too many cuts
_WORK_OF_ATTEMPT = 5e8  # in the guard's units, which makes about a second
_BYTES_PER_SORTED_MEMBER = 40  # with the arrays that joining and sorting make


def cuts_of_one_target(
    system: System, sources: Indices, target: int, may_fail: Flags, max_size: int | None
) -> Lister:
    """Return a search for the minimal cuts. `may_fail` flags the elements of the sets."""
    graph, element_of_arc = _split_nodes(system, sources, may_fail)
    target_exit = np.array([2 * target + 1], np.int32)
    size_limit = graph.link_count if max_size is None else min(max_size, graph.link_count)
    return Separators(graph, element_of_arc, graph.node_count - 1, target_exit, size_limit)


class CutsOfTargets(Lister):
    """A lister of the minimal cuts of several targets, the smallest first.

    `may_fail` flags the elements that belong to the sets. `by_trial` makes a search that tries all
    combinations up to a given size.
    """

    def __init__(
        self,
        system: System,
        reach: Reach,
        may_fail: Flags,
        max_size: int,
        by_trial: Callable[[int], Cutsets],
    ) -> None:
        self._system = system
        self._reach = reach
        self._may_fail = may_fail
        self._max_size = max_size
        self._smallest = by_trial(min(max_size, _LARGEST_BY_TRIAL))
        self._portions: Iterator[Sets] | None = None  # made when the guard is known
        self._portion = joined([])
        self._taken_count = 0  # of the sets of that portion

    def take(self, most: int, guard: Guard) -> tuple[Indices, Integers]:
        """Return up to `most` further cuts, as `Lister.take` does."""
        self._portions = self._portions or self._by_growing_size(guard)
        if self._taken_count == len(self._portion.ends):
            self._portion = next(self._portions, joined([]))
            self._taken_count = 0
        sets = self._portion.between(self._taken_count, self._taken_count + most)
        self._taken_count += len(sets.ends)
        return sets

    def _by_growing_size(self, guard: Guard) -> Iterator[Sets]:
        """Yield all cuts in portions, none of which is empty."""
        singles = []  # the elements that are a cut alone
        for cuts in _portions_of(self._smallest, guard):
            singles += cuts.members[cuts.sizes[cuts.rows] == 1].tolist()
            yield cuts
        may_have_larger = self._max_size > _LARGEST_BY_TRIAL and not self._smallest.is_exhausted
        if may_have_larger and len(self._reach.targets):
            yield from self._larger_cuts(singles, guard)

    def _larger_cuts(self, singles: list[int], guard: Guard) -> Iterator[Sets]:
        """Yield the cuts that are too large for trial. None has one of the `singles` in it."""
        graph, element_of_arc = _split_nodes(self._system, self._reach.sources, self._may_fail)
        element_of_arc[np.isin(element_of_arc, singles)] = _NO_ELEMENT
        source = graph.node_count - 1
        # A target that can fail is among the singles. So each target is reached if its entry is.
        targets = _nearest_first(graph, source, 2 * self._reach.targets)
        new_search = partial(Separators, graph, element_of_arc, source, targets)

        element_count = len(np.unique(element_of_arc[element_of_arc != _NO_ELEMENT]))
        may_attempt = element_count <= _MOST_ELEMENTS_FOR_ATTEMPT
        # A limit of all arcs tells the kernel that it need not bound the sizes by flows.
        size_limit = graph.link_count if self._max_size >= element_count else self._max_size
        cut_count = 0
        for size in range(_LARGEST_BY_TRIAL + 1, self._max_size + 1):
            if may_attempt and cut_count >= _CUTS_BEFORE_ATTEMPT:
                may_attempt = False
                search = new_search(size_limit, min_size=size, most_work=_WORK_OF_ATTEMPT)
                remaining = _all_if_few(search, guard)
                if remaining is not None:
                    if len(remaining.ends):
                        yield remaining.in_order()
                    return
            search = new_search(size, min_size=size)
            for cuts in _portions_of(search, guard):
                cut_count += len(cuts.ends)
                yield cuts.in_order()
            if not search.passed_over_larger:
                return


def _nearest_first(graph: Graph, source: int, targets: Indices) -> Indices:
    """Return the targets by their distance from the source.

    Those whose turn is over then tend to adjoin the source, so the kernel never cuts them off.
    """
    hops = pruning.distances(graph, np.array([source], np.int32), graph.node_count)
    return targets[np.argsort(hops[targets], kind="stable")].astype(np.int32)


def _portions_of(search: Lister, guard: Guard) -> Iterator[Sets]:
    """Yield the sets of a search in portions, none of which is empty."""
    while len((sets := Sets(*search.take(_PORTION, guard))).ends):
        yield sets


def _all_if_few(search: Separators, guard: Guard) -> Sets | None:
    """Return all sets of a search, or None if it gives up or they would exceed the memory."""
    portions = []
    member_count = 0
    for sets in _portions_of(search, guard):
        portions.append(sets)
        member_count += len(sets.members)
        if _BYTES_PER_SORTED_MEMBER * member_count > guard.limit:
            return None
    return None if search.gave_up else joined(portions)


def _split_nodes(system: System, sources: Indices, may_fail: Flags) -> tuple[Graph, Indices]:
    """Return a directed graph in which the nodes too are arcs, and the element of each arc.

    Node v becomes an arc from its entry 2v to its exit 2v + 1. A last node, the super source, has
    an arc to each source. Those arcs cannot be cut, nor can those of the elements that `may_fail`
    does not flag.
    """
    nodes = np.arange(len(system.nodes))
    numbers = np.where(may_fail, np.arange(len(may_fail)), _NO_ELEMENT)
    links, node_elements = np.split(numbers, [len(system.links)])
    entries = 2 * nodes
    exits = entries + 1
    super_source = 2 * len(nodes)
    two_way = ~system.one_way

    # Each group of arcs has its tails, its heads and its elements.
    forward = exits[system.tails], entries[system.heads], links
    backward = exits[system.heads[two_way]], entries[system.tails[two_way]], links[two_way]
    through_nodes = entries, exits, node_elements
    to_sources = (
        np.full(len(sources), super_source),
        entries[sources],
        np.full(len(sources), _NO_ELEMENT),
    )
    columns = zip(forward, backward, through_nodes, to_sources, strict=True)
    tails, heads, elements = (np.concatenate(column).astype(np.int32) for column in columns)
    one_way = np.ones(len(tails), bool)
    return Graph(super_source + 1, tails, heads, one_way), elements

"""Chooses between the minimal paths and the minimal cuts of a criterion, and collects them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, OverWork
from netrel._core.products.listing import Lister
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.typing import Flags
from netrel.analyses.disjoint_products.result import limiting
from netrel.analyses.minimal_sets import searches
from netrel.analyses.minimal_sets.sets import Sets, joined
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays.resolved import Near, Reach, ResolvedCriterion
from netrel.model.system import System

PAIRWISE = Argument("nodes", "pairwise")  # as messages mention it

# Up to so many elements, the cuts and their products are few enough for any criterion.
_MOST_FOR_CUTS = 28
# With more elements, a few hundred cuts of several targets can have countless products. So each
# search, and the expansion, may do only this work for each set that `limit` allows. It is in the
# guard's units, and makes a second or two at the default limit.
_WORK_PER_SET = 2000
# Joining and sorting the sets makes copies. Allow this many times the memory of the sets alone.
_COPIES_OF_SETS = 8


class Chosen(NamedTuple):
    """The sets to expand."""

    kind: str  # "paths" or "cuts"
    sets: Sets
    most_work: float = math.inf  # that their expansion may take, in the guard's units


def choose_sets(
    system: System,
    resolved: ResolvedCriterion,
    counted: Flags,
    *,
    links: bool,
    pairwise: bool,
    limit: int | None,
    budget: Budget,
) -> Chosen:
    """Return the minimal sets that suit a criterion.

    They hold the `counted` nodes, and the links if `links`. `pairwise` says that the failing nodes
    are allowed for after the expansion.
    """
    needless_links = searches.has_needless_links(system, links=links)
    collection = partial(_Collection, limit=limit, budget=budget, needless_links=needless_links)
    target = searches.one_target(resolved)
    if isinstance(resolved, Near) or target is not None:
        if pairwise:
            counted = _nodes_for_pairwise(system, resolved, target)
        search = searches.path_search(system, resolved, counted, max_size=None, links=links)
        return _collect(collection("paths", search, math.inf), budget)
    if pairwise:
        raise pairwise_needs_paths()

    element_count = int(counted.sum()) + (len(system.links) if links else 0)
    if element_count <= _MOST_FOR_CUTS:
        search = searches.cut_search(system, resolved, counted, max_size=None, links=links)
        return _collect(collection("cuts", search, math.inf), budget)
    if not isinstance(resolved, Reach):
        raise TooLargeError(
            f"the cuts of this criterion are expanded only for up to {_MOST_FOR_CUTS} elements, "
            f"and there are {element_count}",
            Message("Name two terminals, or get the number from ", FunctionName("reliability")),
        )
    most_work = math.inf if limit is None else _WORK_PER_SET * max(limit, searches.LIMIT)
    rivals = [
        collection(kind, search(system, resolved, counted, None, links=links), most_work)
        for kind, search in (("paths", searches.path_search), ("cuts", searches.cut_search))
    ]
    with limiting(budget):
        return _shorter_list(rivals)


def pairwise_needs_paths() -> InputError:
    """Return the error that refuses the pairwise treatment of nodes for cuts."""
    return InputError(Message(PAIRWISE, " works on paths, and so needs one target"))


def _nodes_for_pairwise(system: System, resolved: ResolvedCriterion, target: int | None) -> Flags:
    """Return the nodes that belong to the paths although the pairwise method expands the links."""
    counted = np.zeros(len(system.node_ids), bool)
    if isinstance(resolved, Near):
        is_target = resolved.rest_hops == 0
        if is_target.sum() > 1 or is_target[resolved.source]:
            raise InputError(Message(PAIRWISE, " needs one target, which is not the source"))
    elif isinstance(resolved, Reach):
        # If the target is a source, its path has no links, and so must name the node itself.
        counted[target] = target in resolved.sources
    return counted


class _Collection:
    """The sets of one search, which are gathered a portion at a time within the limits.

    Attributes
    ----------
    count
        The number of sets so far.
    """

    def __init__(
        self,
        kind: str,
        search: Lister,
        most_work: float,
        *,
        limit: int | None,
        budget: Budget,
        needless_links: bool,
    ) -> None:
        self.count = 0
        self._kind = kind
        self._most_work = most_work
        self._budget = budget
        guard = Guard(budget.memory, most_work)
        self._remaining = searches.portions(
            search, kind, limit, guard, needless_links=needless_links
        )
        self._portions: list[Sets] = []
        self._total_bytes = 0

    def grow(self) -> bool:
        """Add the next portion, and return False if there is none."""
        sets = next(self._remaining, None)
        if sets is None:
            return False
        self._portions.append(sets)
        self.count += len(sets.ends)
        self._total_bytes += sets.members.nbytes + sets.ends.nbytes
        self._budget.require(_COPIES_OF_SETS * self._total_bytes)
        return True

    def chosen(self) -> Chosen:
        """Return the sets so far as those to expand."""
        return Chosen(self._kind, joined(self._portions), self._most_work)


def _collect(collection: _Collection, budget: Budget) -> Chosen:
    """Run a search to its end, and return all its sets."""
    with limiting(budget):
        while collection.grow():
            pass
        return collection.chosen()


def _shorter_list(rivals: list[_Collection]) -> Chosen:
    """Run searches side by side, always the one with fewer sets, and return the first to end.

    A search that exceeds its limit on sets, memory or work drops out. If all do, that counts as too
    much work, unless the last of them lacked the memory.
    """
    while rivals:
        shortest = min(rivals, key=lambda rival: rival.count)
        try:
            if not shortest.grow():
                return shortest.chosen()
        except OverBudget:
            if len(rivals) == 1:
                raise
            rivals.remove(shortest)
        except (TooLargeError, OverWork):
            rivals.remove(shortest)
    raise OverWork

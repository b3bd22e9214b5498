"""Minimal paths and minimal cuts."""

from collections.abc import Iterator

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.products.listing import Lister, as_tuples
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Id
from netrel.analyses.minimal_sets.searches import LIMIT, Sets, cut_search, path_search, portions
from netrel.errors import InputError
from netrel.model.criteria import Criterion, resolve
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["ElementSet", "minimal_cuts", "minimal_paths"]


class ElementSet(tuple[Id, ...]):
    """A path or a cut: the ids of its links, then those of its nodes and its risks."""

    _node_count = _risk_count = 0

    @property
    def links(self) -> tuple[Id, ...]:
        return self[: len(self) - self._node_count - self._risk_count]

    @property
    def nodes(self) -> tuple[Id, ...]:
        return self[len(self.links) : len(self) - self._risk_count]

    @property
    def risks(self) -> tuple[Id, ...]:
        return self[len(self) - self._risk_count :]


def minimal_paths(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_size: int | None = None,
    nodes: bool | None = None,
    limit: int | None = LIMIT,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Iterator[ElementSet]:
    """The minimal sets of elements that make the network work when they do, one by one.

    Parameters
    ----------
    network
        It needs no failure data.
    criterion
        `Terminals([s, t])`, `Within`, or `Supplied` with one target. Paths start at the source.
    max_size
        The most elements in a set.
    nodes
        Whether nodes belong to the sets: all, none, or by default those that can fail.
    limit
        Asking for more sets than this raises `TooLargeError`. None lifts it.
    max_memory, max_time
        The budgets of the search, in bytes and in seconds; by default 2 GB and no limit on the
        time. Your own work between two sets does not count. Asking for a set that is not found
        within the budgets raises `TooLargeError`.

    Examples
    --------
    >>> import netrel as nr
    >>> links = [(1, 2, {"id": "a"}), (2, 3, {"id": "b"}), (1, 3, {"id": "c"})]
    >>> sorted(nr.minimal_paths(nr.Network(links), nr.Terminals([1, 3])))
    [('a', 'b'), ('c',)]
    """
    budget = Budget(max_memory, max_time)
    system = system_of(network).require_plain("minimal_paths")
    resolved = resolve(system, criterion)
    search = path_search(system, resolved, _counted(system, nodes), _optional("max_size", max_size))
    return _named(system, search, "paths", _optional("limit", limit), budget)


def minimal_cuts(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_size: int | None = None,
    nodes: bool | None = None,
    limit: int | None = LIMIT,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> Iterator[ElementSet]:
    """The minimal sets of elements that make the network fail when they do, one by one.

    The arguments are as for `minimal_paths`, but any criterion serves. For one target the time
    from one cut to the next is polynomial. Otherwise, and with devices or risks, all combinations
    are tried by growing size, so a large network needs a `max_size` of 2 or 3.

    Examples
    --------
    >>> import netrel as nr
    >>> links = [(1, 2, {"id": "a"}), (2, 3, {"id": "b"}), (1, 3, {"id": "c"})]
    >>> sorted(nr.minimal_cuts(nr.Network(links), nr.Terminals([1, 3])))
    [('a', 'c'), ('b', 'c')]
    """
    budget = Budget(max_memory, max_time)
    system = system_of(network)
    resolved = resolve(system, criterion)
    search = cut_search(system, resolved, _counted(system, nodes), _optional("max_size", max_size))
    return _named(system, search, "cuts", _optional("limit", limit), budget)


def _optional(name: str, value: int | None) -> int | None:
    return None if value is None else checks.whole(name, value, least=0)


def _counted(system: System, nodes: bool | None) -> Flags:
    if nodes not in (None, True, False):
        raise InputError(f"nodes must be True, False or None, not {nodes!r:.60}")
    return ~system.nodes.perfect if nodes is None else np.full(len(system.node_ids), bool(nodes))


def _named(
    system: System, search: Lister, what: str, limit: int | None, budget: Budget
) -> Iterator[ElementSet]:
    """Yield the sets of a search. The budget's clock stands still while the caller has one."""
    names = system.link_ids + system.node_ids + system.risks.ids.ids
    budget = budget.renewed()  # the search starts when the first set is asked for
    numbered = portions(search, what, limit, budget.guard())
    while True:
        with budget.limiting(f"the search for the minimal {what}", "or give a max_size"):
            check_time()
            sets = next(numbered, None)
        if sets is None:
            return
        if what == "cuts":
            sets = Sets(sets.members[np.lexsort((sets.members, sets.rows))], sets.ends)
        named = _with_ids(system, sets, names)
        with budget.paused():
            yield from named


def _with_ids(system: System, sets: Sets, names: tuple[Id, ...]) -> list[ElementSet]:
    """Turn sets of element numbers into sets of ids, which know their links, nodes and risks."""
    named = list(map(ElementSet, as_tuples(*sets, names)))
    if sets.members.max(initial=-1) < len(system.links):  # they hold links alone
        return named
    ends_of_kinds = np.cumsum([len(system.links), len(system.nodes)])
    kinds = np.searchsorted(ends_of_kinds, sets.members, side="right")
    for kind, attribute in ((1, "_node_count"), (2, "_risk_count")):
        counts = np.bincount(sets.rows[kinds == kind]).tolist()
        for found, count in zip(named, counts, strict=False):
            setattr(found, attribute, count)
    return named

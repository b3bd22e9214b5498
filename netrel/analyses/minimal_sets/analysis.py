"""`minimal_paths` and `minimal_cuts`, which list their sets one by one and name the elements."""

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from netrel._core.base.guard import OverBudget, check_time
from netrel._core.products.listing import Lister, as_tuples
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Flags, Id
from netrel._support.units import MemorySize, Time
from netrel.analyses.minimal_sets.searches import (
    LIMIT,
    counted_nodes,
    cut_search,
    has_needless_links,
    path_search,
    portions,
)
from netrel.analyses.minimal_sets.sets import Sets
from netrel.analyses.question import Question, criterion_in_message
from netrel.analyses.results import Tabular
from netrel.errors import InputError
from netrel.model.criteria import Criterion, resolve
from netrel.model.ids import label
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["ElementSet", "MinimalSets", "minimal_cuts", "minimal_paths"]

# The memory that a set takes in an exported table: its tuples, its record and its row.
_BYTES_PER_ROW = 400
_BYTES_PER_MEMBER = 20


class ElementSet(tuple[Id, ...]):
    """A path or a cut, as a tuple: the ids of its links, then those of its nodes and its risks."""

    # An instance overrides these if it holds nodes or risks.
    _node_count = 0
    _risk_count = 0

    @property
    def links(self) -> tuple[Id, ...]:
        """The ids of the links in the set."""
        return self[: len(self) - self._node_count - self._risk_count]

    @property
    def nodes(self) -> tuple[Id, ...]:
        """The ids of the nodes in the set."""
        return self[len(self.links) : len(self) - self._risk_count]

    @property
    def risks(self) -> tuple[Id, ...]:
        """The ids of the risks in the set."""
        return self[len(self) - self._risk_count :]


class SetWithoutLinks(ElementSet):
    """A path or a cut that was found with ``links=False``, and so takes the links to be perfect."""

    @property
    def links(self) -> tuple[Id, ...]:
        """The ids of the links in the set, of which there are none."""
        return ()


class MinimalSets(Tabular, Iterator[ElementSet]):
    """An iterator over minimal paths or cuts, as `minimal_paths` and `minimal_cuts` return it.

    Its table has a row for every set, with the smallest first. Each export makes a search of its
    own, so it neither depends on how far the iterator has come, nor advances it.
    """

    def __init__(
        self,
        system: System,
        new_search: Callable[[], Lister],
        kind: str,
        limit: int | None,
        budget: Budget,
        *,
        links: bool = True,
    ) -> None:
        """Prepare the search for the sets, whose `kind` is "paths" or "cuts"."""
        self._set_class = ElementSet if links else SetWithoutLinks
        self._system = system
        self._new_search = new_search
        self._kind = kind
        self._limit = limit
        self._budget = budget
        self._question = Question(inputs=system.topology.reading.inputs)
        self._remaining = self._all_sets()

    def __repr__(self) -> str:
        """Say how to get the sets. Listing or counting them here could take very long."""
        return (
            f"<MinimalSets: an iterator over the minimal {self._kind}, which finds them on demand. "
            "Loop over it or pass it to list(); to_csv() and to_pandas() give a table of them all>"
        )

    def __iter__(self) -> Iterator[ElementSet]:
        return self._remaining  # This spares a loop the call of `__next__` for each set.

    def __next__(self) -> ElementSet:
        return next(self._remaining)

    def close(self) -> None:
        """End the iteration, and free the memory of its search."""
        self._remaining.close()

    def to_dict(self) -> dict[str, Any]:
        """Return the count of the sets, and a record of the links, nodes and risks of each."""
        records = self._records()
        return {"count": len(records), self._kind: records}

    def _all_sets(self) -> Generator[ElementSet, None, None]:
        """Return the sets of a new search. A criterion that it cannot take is refused at once."""
        search = self._new_search()
        return _named_sets(
            self._system, search, self._kind, self._limit, self._budget, self._set_class
        )

    def _sets_within_memory(self) -> list[ElementSet]:
        """Return all sets at once, unless their table would exceed the budget of memory."""
        sets = []
        table_bytes = 0
        for members in self._all_sets():
            table_bytes += _BYTES_PER_ROW + _BYTES_PER_MEMBER * len(members)
            if table_bytes > self._budget.memory:
                table = f"the table of the minimal {self._kind}"
                advice = Message("or give a ", Argument("max_size"))
                raise self._budget.refusal(OverBudget(table_bytes), table, advice)
            sets.append(members)
        return sets

    def _records(self) -> list[dict[str, tuple[Id, ...]]]:
        """Return each set's ids by their kind, the smallest set first."""
        has_risks = len(self._system.risks) > 0
        records = []
        for members in sorted(self._sets_within_memory(), key=len):
            record = {"links": members.links, "nodes": members.nodes}
            if has_risks:
                record["risks"] = members.risks
            records.append(record)
        return records

    def _rows(self) -> list[Sequence[Any]]:
        header = ["size", "links", "nodes"]
        if len(self._system.risks):
            header.append("risks")
        rows: list[Sequence[Any]] = [header]
        for record in self._records():
            size = sum(map(len, record.values()))
            cells = [" ".join(map(label, ids)) for ids in record.values()]
            rows.append((size, *cells))
        return rows


def minimal_paths(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_size: int | None = None,
    nodes: bool | None = None,
    links: bool = True,
    limit: int | None = LIMIT,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> MinimalSets:
    """Return an iterator over the minimal paths of a network.

    A path is a set of elements whose being up makes the network work. It is minimal if it needs
    every one of them. For several targets it is a tree, and for all nodes a spanning tree.

    Parameters
    ----------
    network
        The network. It needs no failure data, and must have no devices or risks.
    criterion
        `Terminals`, `Supplied`, `Within`, or by default `AllTerminal()`. A path to one target is in
        the order of its route, from the source on.
    max_size
        The most elements in a set.
    nodes
        Whether nodes belong to the sets: all, none, or by default those that can fail.
    links
        False takes the links to be perfect, whatever their data, and gives sets of nodes alone. If
        no node has failure data, all nodes then count by default.
    limit
        Asking for more sets than this raises `TooLargeError`. None lifts the limit.
    max_memory, max_time
        The budgets of the search, in bytes and in seconds; by default 2 GB and no limit on the
        time. Your own work between two sets does not count. Asking for a set that is not found
        within the budgets raises `TooLargeError`. Both may have a unit, as in ``"500MB"`` and
        ``"2 min"``.

    Returns
    -------
    MinimalSets
        An iterator that gives each path as an `ElementSet`, a tuple of ids. The search proceeds as
        the sets are asked for. Its `to_csv` lists them all.

    Examples
    --------
    >>> import netrel as nr
    >>> links = [(1, 2, {"id": "a"}), (2, 3, {"id": "b"}), (1, 3, {"id": "c"})]
    >>> sorted(nr.minimal_paths(nr.Network(links), nr.Terminals([1, 3])))
    [('a', 'b'), ('c',)]
    >>> list(nr.minimal_paths(nr.Network(links), nr.Terminals([1, 3]), links=False))
    [(1, 3)]
    """
    budget = Budget(max_memory, max_time)
    system = system_of(network).require_plain("minimal_paths")
    resolved = resolve(system, criterion)
    links = checked_links(links)
    counted = _chosen_nodes(system, nodes, links=links)
    max_size = _optional_count("max_size", max_size)
    new_search = partial(
        path_search,
        system,
        resolved,
        counted,
        max_size,
        criterion_in_message(criterion),
        links=links,
    )
    limit = _optional_count("limit", limit)
    return MinimalSets(system, new_search, "paths", limit, budget, links=links)


def minimal_cuts(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_size: int | None = None,
    nodes: bool | None = None,
    links: bool = True,
    limit: int | None = LIMIT,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> MinimalSets:
    """Return an iterator over the minimal cuts of a network.

    A cut is a set of elements whose being down makes the network fail. It is minimal if it needs
    every one of them.

    For one target and without `max_size`, the time from one cut to the next is polynomial. The cuts
    of several targets are found along the graph too, and come by growing size. For other criteria,
    and with devices or risks, all combinations are tried by growing size, so a large network needs
    a `max_size` of 2 or 3.

    Parameters
    ----------
    network
        The network. It needs no failure data.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    max_size
        The most elements in a set.
    nodes
        Whether nodes belong to the sets: all, none, or by default those that can fail.
    links
        False takes the links to be perfect, whatever their data, and gives sets of nodes alone. If
        no node has failure data, all nodes then count by default.
    limit
        Asking for more sets than this raises `TooLargeError`. None lifts the limit.
    max_memory, max_time
        The budgets of the search, in bytes and in seconds; by default 2 GB and no limit on the
        time. Your own work between two sets does not count. Asking for a set that is not found
        within the budgets raises `TooLargeError`. Both may have a unit, as in ``"500MB"`` and
        ``"2 min"``.

    Returns
    -------
    MinimalSets
        An iterator that gives each cut as an `ElementSet`, a tuple of ids. The search proceeds as
        the sets are asked for. Its `to_csv` lists them all.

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
    links = checked_links(links)
    counted = _chosen_nodes(system, nodes, links=links)
    max_size = _optional_count("max_size", max_size)
    new_search = partial(cut_search, system, resolved, counted, max_size, links=links)
    limit = _optional_count("limit", limit)
    return MinimalSets(system, new_search, "cuts", limit, budget, links=links)


def _optional_count(name: str, value: int | None) -> int | None:
    """Return the argument `name`, checked to be None or a whole number of at least 0."""
    return None if value is None else checks.whole(name, value, least=0)


def checked_links(links: bool) -> bool:
    """Return the argument `links`, checked to be True or False."""
    if not isinstance(links, bool | np.bool_):
        raise InputError(Message(Argument("links"), f" must be True or False, not {links!r:.60}"))
    return bool(links)


def _chosen_nodes(system: System, nodes: bool | None, *, links: bool) -> Flags:
    """Return which nodes belong to the sets, according to the arguments `nodes` and `links`."""
    if nodes not in (None, True, False):
        raise InputError(f"nodes must be True, False or None, not {nodes!r:.60}")
    if nodes is None:
        return counted_nodes(system, links=links)
    if not (nodes or links or len(system.risks)):
        both = Message(Argument("links", False), " and ", Argument("nodes", False))
        raise InputError(Message(both, " leave no elements for the sets; give only one of them"))
    return np.full(len(system.node_ids), bool(nodes))


def _named_sets(
    system: System,
    search: Lister,
    kind: str,
    limit: int | None,
    budget: Budget,
    set_class: type[ElementSet],
) -> Generator[ElementSet, None, None]:
    """Yield the sets that `search` finds, whose `kind` is "paths" or "cuts".

    The budget's clock stands still while the caller works with a set.
    """
    ids = system.link_ids + system.node_ids + system.risks.ids.ids
    budget = budget.renewed()  # The search starts when the first set is asked for.
    needless_links = has_needless_links(system, links=set_class is not SetWithoutLinks)
    numbered_sets = portions(search, kind, limit, budget.guard(), needless_links=needless_links)
    advice = Message("or give a ", Argument("max_size"))
    while True:
        with budget.limiting(f"the search for the minimal {kind}", advice):
            check_time()
            sets = next(numbered_sets, None)
        if sets is None:
            return
        if kind == "cuts":
            # List each cut's elements in the network's order. A path keeps the order of its route.
            order = np.lexsort((sets.members, sets.rows))
            sets = Sets(sets.members[order], sets.ends)
        element_sets = _with_ids(system, sets, ids, set_class)
        with budget.paused():
            yield from element_sets


def _with_ids(
    system: System, sets: Sets, ids: tuple[Id, ...], set_class: type[ElementSet]
) -> list[ElementSet]:
    """Turn sets of element numbers into sets of ids, which know their links, nodes and risks."""
    element_sets = list(map(set_class, as_tuples(sets.members, sets.ends, ids)))
    first_node = len(system.links)
    first_risk = first_node + len(system.nodes)
    last_element = sets.members.max(initial=-1)
    # Each list of counts ends at the last set that has such a member. Later sets keep the default.
    if last_element >= first_node and set_class is ElementSet:  # The other class needs no count.
        is_node = (sets.members >= first_node) & (sets.members < first_risk)
        node_counts = np.bincount(sets.rows[is_node]).tolist()
        for element_set, count in zip(element_sets, node_counts, strict=False):
            element_set._node_count = count
    if last_element >= first_risk:
        risk_counts = np.bincount(sets.rows[sets.members >= first_risk]).tolist()
        for element_set, count in zip(element_sets, risk_counts, strict=False):
            element_set._risk_count = count
    return element_sets

"""`disjoint_products`: finds the minimal paths or cuts, and sets up their expansion."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats, Id
from netrel._support.units import MemorySize, Time
from netrel.analyses.disjoint_products import user_sets
from netrel.analyses.disjoint_products.choice import Chosen, choose_sets, pairwise_needs_paths
from netrel.analyses.disjoint_products.result import DisjointProducts, require_perfect_links
from netrel.analyses.disjoint_products.union import (
    PairwiseNodes,
    Summation,
    UnionOfSets,
    chances_by_element,
)
from netrel.analyses.minimal_sets.analysis import checked_links
from netrel.analyses.minimal_sets.searches import LIMIT, counted_nodes
from netrel.errors import InputError
from netrel.model.arrays import weights as _weights
from netrel.model.criteria import Criterion, prepare
from netrel.model.elements import Data
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["disjoint_products"]

METHODS = ("nmvi", "abraham")
NODES = ("exact", "pairwise", "perfect")

_NO_LINKS = Argument("links", False)  # as messages mention it


def disjoint_products(
    network: Network | None = None,
    criterion: Criterion | None = None,
    method: str = "nmvi",
    nodes: str = "exact",
    *,
    paths: Iterable[Iterable[Id]] | None = None,
    cuts: Iterable[Iterable[Id]] | None = None,
    p: Data = None,
    links: bool = True,
    limit: int | None = LIMIT,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> DisjointProducts:
    """Return the reliability as a sum of products that exclude each other.

    Parameters
    ----------
    network
        The network. It must have no devices or risks, and may be left out with `paths` or `cuts`.
    criterion
        What it means for the network to work; `AllTerminal()` by default. With one target, or for
        `Within`, the minimal paths are expanded, and otherwise the minimal cuts. For several
        targets among more than 28 elements, it is whichever of the two are fewer.
    method
        ``"abraham"`` complements single variables. ``"nmvi"`` complements groups, and needs fewer
        products.
    nodes
        ``"exact"`` puts the nodes that can fail into the paths. ``"pairwise"`` expands the links
        alone and allows for the nodes afterwards, which is faster and gives a lower bound.
        ``"perfect"`` ignores them.
    paths, cuts
        Sets of ids to expand in place of the criterion's. A path's links bring their ends along.
    p
        For such sets without a network: their elements' data, as `links` of `Network`.
    links
        False expands sets of nodes alone, which are far fewer. It is refused if a link can fail.
        Links without data are then perfect. If no node has data, all nodes get a symbol.
    limit
        The most minimal paths or cuts to look for. For several targets among more than 28 elements,
        it limits the work in proportion too. None lifts both limits.
    workers
        The number of threads; by default one per core. It does not change the result.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to run on in place of threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory, max_time
        The budgets in bytes and in seconds; by default 2 GB and no limit on the time. Work that
        exceeds them raises `TooLargeError`. Both may have a unit, as in ``"500MB"`` and
        ``"2 min"``.

    Returns
    -------
    DisjointProducts
        The products, which can be iterated over and printed, and the value of their sum.

    Examples
    --------
    >>> import netrel as nr
    >>> products = nr.disjoint_products(paths=[["c"], ["a", "b"]], p=0.5)
    >>> products.reliability
    0.625
    >>> print(products.to_text())
    R = p[c]
      + p[a]*p[b]*q[c]

    References
    ----------
    Caşcaval, "Approximate method to evaluate reliability of complex networks".
    """
    checks.choice("method", method, METHODS)
    checks.choice("nodes", nodes, NODES)
    links = checked_links(links)
    limit = None if limit is None else checks.whole("limit", limit)
    pool = WorkerPool(workers, executor, progress)
    budget = Budget(max_memory, max_time)
    if sum(source is not None for source in (criterion, paths, cuts)) > 1:
        raise InputError("give one of criterion, paths and cuts")
    if p is not None and network is not None:
        raise InputError("p is for sets without a network; a network has its own data")
    if network is not None:
        system_of(network).require_plain("disjoint_products")

    if paths is None and cuts is None:
        system, resolved = prepare(network, criterion)
        if not links:
            _check_nodes_alone(system, nodes)
        counted = np.zeros(len(system.node_ids), bool)  # the nodes that belong to the sets
        if nodes == "exact":
            counted = counted_nodes(system, links=links)
        pairwise = nodes == "pairwise"
        chosen = choose_sets(
            system, resolved, counted, links=links, pairwise=pairwise, limit=limit, budget=budget
        )
    else:
        kind = "cuts" if paths is None else "paths"
        lists, were_found_without_links = user_sets.as_lists(kind, cuts if paths is None else paths)
        if network is None and not links:
            raise InputError(Message(_NO_LINKS, " is for sets of nodes, so give their network too"))
        system = system_of(user_sets.network_of(lists, p) if network is None else network)
        if network is not None and (were_found_without_links or not links):
            links = False
            _check_nodes_alone(system, nodes)
        sets = user_sets.as_sets(system, lists, nodes, are_paths=kind == "paths", links=links)
        if nodes == "pairwise" and kind == "cuts":
            raise pairwise_needs_paths()
        chosen = Chosen(kind, sets)

    union = UnionOfSets(chosen.sets, budget)
    up_and_down = _up_and_down(system, links=links)
    summation = Summation(
        union=union,
        single=method == "abraham",
        nodes=PairwiseNodes.of(system, union) if nodes == "pairwise" else None,
        chances=chances_by_element(up_and_down, of_paths=chosen.kind == "paths"),
        link_count=len(system.link_ids),
        most_work=chosen.most_work,
    )
    return DisjointProducts(
        system, summation, pool, budget, method=method, nodes=nodes, of=chosen.kind, links=links
    )


def _check_nodes_alone(system: System, nodes: str) -> None:
    """Refuse what sets without links cannot honour: links that fail, or nodes that are left out."""
    if nodes != "exact":
        both = Message(_NO_LINKS, " and ", Argument("nodes", nodes))
        raise InputError(Message(both, " leave no elements for the sets; give only one of them"))
    require_perfect_links(system, can_fail=~system.links.perfect)


def _up_and_down(system: System, *, links: bool) -> Floats:
    """Return the elements' chances to be up and down as two rows, all NaN if data are missing.

    Unless the sets have `links`, those are always up.
    """
    link_count = len(system.link_ids)
    with suppress(InputError):  # The products themselves need no data.
        if links:
            return np.vstack(_weights.steady(system, "a value"))
        of_links = [np.ones(link_count), np.zeros(link_count)]
        return np.hstack([of_links, np.vstack(_weights.steady_of(system.nodes, "a value"))])
    return np.full((2, link_count + len(system.node_ids)), np.nan)

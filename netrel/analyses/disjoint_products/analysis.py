"""Sums of disjoint products."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import Budget
from netrel._support.typing import Id
from netrel.analyses.disjoint_products import user_sets
from netrel.analyses.disjoint_products.result import DisjointProducts, limiting
from netrel.analyses.disjoint_products.union import Nodes, Summation, Union
from netrel.analyses.minimal_sets import searches
from netrel.analyses.minimal_sets.searches import LIMIT, Sets
from netrel.errors import InputError, TooLargeError
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Near, Reach, ResolvedCriterion
from netrel.model.criteria import Criterion, prepare
from netrel.model.elements import Data
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["disjoint_products"]

METHODS = ("nmvi", "abraham")
NODES = ("exact", "pairwise", "perfect")
_MOST_FOR_CUTS = 28


def disjoint_products(
    network: Network | None = None,
    criterion: Criterion | None = None,
    method: str = "nmvi",
    nodes: str = "exact",
    *,
    paths: Iterable[Iterable[Id]] | None = None,
    cuts: Iterable[Iterable[Id]] | None = None,
    p: Data = None,
    limit: int | None = LIMIT,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> DisjointProducts:
    """The reliability as a sum of products that exclude each other.

    Parameters
    ----------
    network, criterion
        With one target, or for `Within`, the minimal paths are expanded, and otherwise the cuts.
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
    limit
        The most minimal paths or cuts to look for.
    workers, executor, progress
        As for `simulate`. They do not change the result.
    max_memory, max_time
        As for `reliability`.

    Examples
    --------
    >>> import netrel as nr
    >>> found = nr.disjoint_products(paths=[["c"], ["a", "b"]], p=0.5)
    >>> found.reliability
    0.625
    >>> print(found.to_text())
    R = p[c]
      + p[a]*p[b]*q[c]

    References
    ----------
    Caşcaval, "Approximate method to evaluate reliability of complex networks".
    """
    checks.choice("method", method, METHODS)
    checks.choice("nodes", nodes, NODES)
    limit = None if limit is None else checks.whole("limit", limit)
    pool, budget = WorkerPool(workers, executor, progress), Budget(max_memory, max_time)
    if sum(source is not None for source in (criterion, paths, cuts)) > 1:
        raise InputError("give one of criterion, paths and cuts")
    if p is not None and network is not None:
        raise InputError("p is for sets without a network; a network has its own data")
    if network is not None:
        system_of(network).require_plain("disjoint_products")
    if paths is None and cuts is None:
        system, resolved = prepare(network, criterion)
        of, sets = _searched(system, resolved, nodes, limit, budget)
    else:
        of = "cuts" if paths is None else "paths"
        lists = user_sets.as_lists(of, cuts if paths is None else paths)
        system = system_of(user_sets.network_of(lists, p) if network is None else network)
        numbered = user_sets.numbered(system, lists)
        fitted = (user_sets.for_nodes(system, s, nodes, is_path=of == "paths") for s in numbered)
        sets = user_sets.flattened([members for members in fitted if members is not None])
    _check_pairwise(nodes, of)

    union = Union(sets, budget)
    ends = Nodes.of(system, union) if nodes == "pairwise" else None
    chances = np.full((2, len(system.link_ids) + len(system.node_ids)), np.nan)
    with suppress(InputError):  # the products need no data
        chances = np.vstack(_weights.steady(system, "a value"))
    summation = Summation(
        union,
        method == "abraham",
        chances[:: 1 if of == "paths" else -1].T,
        ends if ends is not None and len(ends.elements) else None,
        len(system.link_ids),
    )
    return DisjointProducts(system, summation, (method, nodes, of), pool, budget)


def _check_pairwise(nodes: str, of: str) -> None:
    if nodes == "pairwise" and of == "cuts":
        raise InputError("nodes='pairwise' works on paths, and so needs one target")


def _searched(
    system: System, resolved: ResolvedCriterion, nodes: str, limit: int | None, budget: Budget
) -> tuple[str, Sets]:
    target = searches.one_target(resolved)
    counted = ~system.nodes.perfect & (nodes == "exact")
    if isinstance(resolved, Near):
        ends = resolved.rest_hops == 0
        if nodes == "pairwise" and (ends.sum() > 1 or ends[resolved.source]):
            raise InputError("nodes='pairwise' needs one target, which is not the source")
        of, search = "paths", searches.path_search(system, resolved, counted, None)
    elif target is None:
        if (count := len(system.link_ids) + counted.sum()) > _MOST_FOR_CUTS:
            raise TooLargeError(
                f"with several targets the cuts are found by trying all combinations, of up to "
                f"{_MOST_FOR_CUTS} elements, and there are {count}. Name two terminals, or get the "
                "number from netrel.reliability"
            )
        of, search = "cuts", searches.cut_search(system, resolved, counted, None)
    else:
        if nodes == "pairwise" and isinstance(resolved, Reach):
            counted[target] = target in resolved.sources  # a path without links must name its node
        of, search = "paths", searches.path_search(system, resolved, counted, None)
    _check_pairwise(nodes, of)
    with limiting(budget):
        found, size = [], 0
        for sets in searches.portions(search, of, limit, budget.guard()):
            found.append(sets)
            size += sets.members.nbytes + sets.ends.nbytes
            budget.require(8 * size)  # as they are joined and sorted
        return of, searches.joined(found)

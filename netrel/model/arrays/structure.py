"""The compiled structure function of a network and a criterion."""

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.base.graph import Graph
from netrel._core.structures import bitmask
from netrel._core.structures.coupled import Coupled
from netrel._core.structures.largest_component import LargestComponentSearch
from netrel._core.structures.maxflow import MaxFlow
from netrel._core.structures.routes import Routes
from netrel._core.structures.short_route import ShortRoute
from netrel._core.structures.structure import Callback, Structure
from netrel._support.typing import Flags, Indices, Integers
from netrel.model.arrays.coupling import Coupling
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED
from netrel.model.arrays.resolved import Flow, Near, Reach, ResolvedCriterion, Size
from netrel.model.system import System

_NO_NODES = np.empty(0, np.int32)


def graph_of(system: System) -> Graph:
    return Graph(len(system.nodes), system.tails, system.heads, system.one_way)


def make_structure(
    system: System, resolved: ResolvedCriterion, *, erratic: bool = False
) -> Structure:
    """A new structure with everything up.

    `erratic` says that successive states will differ much, so that a search from scratch is best.
    """
    return with_causes(system, _plain(system, resolved, erratic))


def extreme_outcomes(
    system: System, resolved: ResolvedCriterion, can_be_up: Flags, can_be_down: Flags
) -> set[bool]:
    """Whether the best state works, and the worst. If they agree, so do all."""
    states = np.array([can_be_up, ~can_be_down])
    return set(make_structure(system, resolved).test(states).tolist())


def with_causes(system: System, structure: Structure) -> Structure:
    """One whose elements take their segments out, and include the risks."""
    if not system.coupled:
        return structure
    coupling = Coupling(system)
    return Coupled(structure, *coupling.groups_of_causes(), *coupling.members_of_groups())


def _plain(system: System, resolved: ResolvedCriterion, erratic: bool) -> Structure:
    graph = graph_of(system)
    small = erratic and graph.node_count <= bitmask.MAX_NODES
    if isinstance(resolved, Reach):
        return bitmask.Bitmask(graph, *resolved, 0) if small else Routes(graph, *resolved)
    if isinstance(resolved, Size):
        return (
            bitmask.Bitmask(graph, _NO_NODES, _NO_NODES, *resolved)
            if small
            else LargestComponentSearch(graph, *resolved)
        )
    if isinstance(resolved, Near):
        return ShortRoute(graph, *resolved)
    if isinstance(resolved, Flow):
        return MaxFlow(graph, *_pipes(system, resolved), resolved.needed)
    return Callback(graph, resolved.works)


def pipe_layout(system: System, is_site: Flags) -> Integers:
    """The one-way pipes of a maximum flow. Four rows: tails, heads, kinds and elements.

    A node, or a flagged link, is a *site*: a pipe from 2s to 2s + 1. The last two vertices are the
    supply and the demand. A pipe's kind says which amount of its element it carries: the capacity,
    the demand or the supply. A mere connector has an element past the last node.
    """
    link_count, node_count = len(system.links), len(system.nodes)
    links = np.arange(link_count)
    sites = np.append(link_count + np.arange(node_count), links[is_site])  # their elements
    inlets, middle = 2 * np.arange(len(sites)), node_count + np.arange(is_site.sum())
    tails = np.concatenate([system.tails[~is_site], system.tails[is_site], middle])
    heads = np.concatenate([system.heads[~is_site], middle, system.heads[is_site]])
    owners = np.append(links[~is_site], np.full(2 * len(middle), link_count + node_count))
    back = ~np.concatenate([system.one_way[~is_site], *[system.one_way[is_site]] * 2])
    parts: list[tuple[ArrayLike, ...]] = [
        (2 * tails + 1, 2 * heads, CAPACITY, owners),
        (2 * heads[back] + 1, 2 * tails[back], CAPACITY, owners[back]),
        (inlets, inlets + 1, CAPACITY, sites),
        (2 * len(sites), inlets, SUPPLY, sites),
        (inlets + 1, 2 * len(sites) + 1, DEMAND, sites),
    ]
    return np.hstack([np.array(np.broadcast_arrays(*part), np.int64) for part in parts])


def _pipes(system: System, resolved: Flow) -> tuple[Graph, Integers, Indices]:
    """The graph for a maximum flow, its capacities, and where each element's pipes start."""
    is_site = (resolved.demand + resolved.supply)[: len(system.links)] > 0
    table, nobody = pipe_layout(system, is_site), len(resolved.capacity)
    size, owners = table[1].max() + 1, np.where(table[2] == CAPACITY, table[3], nobody)
    amounts = np.column_stack([np.array(resolved[:3]), np.full(3, UNLIMITED)])
    table[2], table[3] = amounts[table[2], table[3]], owners
    table = table[:, table[2] > 0]
    table = table[:, np.argsort(table[3], kind="stable")]
    starts, ends = (table[row].astype(np.int32) for row in (0, 1))
    owned = np.searchsorted(table[3], np.arange(nobody + 1)).astype(np.int32)
    return Graph(size, starts, ends, np.ones(len(starts), bool)), table[2].copy(), owned

"""Makes the compiled structure function of a network and a criterion.

A `Structure` holds a state, in which each element is up or down, and says if the network works.
"""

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
from netrel.model.arrays.coupling import Coupling, Lists
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED
from netrel.model.arrays.resolved import Flow, Near, Reach, ResolvedCriterion, Size
from netrel.model.arrays.stages import StagedFlow, Stages
from netrel.model.system import System

_NO_NODES = np.empty(0, np.int32)


def graph_of(system: System) -> Graph:
    """Return the network as the graph that the kernels take."""
    return Graph(len(system.nodes), system.tails, system.heads, system.one_way)


def make_structure(
    system: System, resolved: ResolvedCriterion, *, erratic: bool = False
) -> Structure:
    """Return a new structure for a criterion, with everything up.

    `erratic` says that successive states will differ much, so that a search from scratch is best.
    The structure of a `StagedFlow` has the stages as further elements.
    """
    if isinstance(resolved, StagedFlow):
        return _staged_structure(system, resolved)
    return with_causes(system, _uncoupled_structure(system, resolved, erratic))


def extreme_outcomes(
    system: System, resolved: ResolvedCriterion, can_be_up: Flags, can_be_down: Flags
) -> set[bool]:
    """Return the set of outcomes of the best and the worst state, where True means working.

    Criteria are monotone, so if these two states agree, all states do.
    """
    states = np.array([can_be_up, ~can_be_down])
    return set(make_structure(system, resolved).test(states).tolist())


def with_causes(system: System, structure: Structure) -> Structure:
    """Wrap a structure so that a failure takes its segment out, and the risks are elements too."""
    if not system.coupled:
        return structure
    coupling = Coupling(system)
    return Coupled(structure, *coupling.groups_of_causes(), *coupling.members_of_groups())


def _staged_structure(system: System, flow: Flow) -> Structure:
    """Return the structure of a flow problem whose elements include the stages of its deratings."""
    stages = Stages(system, flow)
    # A structure's elements are those of a graph, in which each stage is a node without links.
    graph = Graph(len(system.nodes) + len(stages), system.tails, system.heads, system.one_way)
    structure = MaxFlow(graph, *_flow_network(system, flow, stages), flow.needed)
    if not system.coupled:
        return structure
    # Each stage is a further cause, which takes out a group that has only that stage in it.
    coupling = Coupling(system)
    groups = _with_lists_of_one(coupling.groups_of_causes(), coupling.count, len(stages))
    members = _with_lists_of_one(coupling.members_of_groups(), len(flow.capacity), len(stages))
    return Coupled(structure, *groups, *members)


def _with_lists_of_one(lists: Lists, first_item: int, count: int) -> Lists:
    """Return some lists and `count` more of one item each, with the items from `first_item` on."""
    numbers = np.arange(count, dtype=np.int32)
    return Lists(
        first=np.append(lists.first, lists.first[-1] + 1 + numbers),
        items=np.append(lists.items, first_item + numbers),
    )


def _uncoupled_structure(system: System, resolved: ResolvedCriterion, erratic: bool) -> Structure:
    """Return the structure for a criterion, without regard to devices and risks."""
    graph = graph_of(system)
    use_bitmask = erratic and graph.node_count <= bitmask.MAX_NODES
    if isinstance(resolved, Reach):
        if use_bitmask:
            return bitmask.Bitmask(graph, resolved.sources, resolved.targets, 0)  # no least size
        return Routes(graph, resolved.sources, resolved.targets)
    if isinstance(resolved, Size):
        if use_bitmask:
            return bitmask.Bitmask(graph, _NO_NODES, _NO_NODES, resolved.min_nodes)
        return LargestComponentSearch(graph, resolved.min_nodes)
    if isinstance(resolved, Near):
        return ShortRoute(graph, *resolved)  # it takes the fields of `Near` in their order
    if isinstance(resolved, Flow):
        resolved.require_two_states(system, "a test of single states")
        flow_graph, capacities, first_arcs = _flow_network(system, resolved, stages=None)
        return MaxFlow(graph, flow_graph, capacities, first_arcs, resolved.needed)
    return Callback(graph, resolved.works)


def arc_layout(system: System, is_site: Flags) -> Integers:
    """Return the arcs of the network's maximum-flow problem, with a column for each.

    The four rows are the arcs' tails, heads, kinds and elements. The kind says which amount of the
    element limits the arc: `CAPACITY`, `DEMAND` or `SUPPLY`.

    Every node, and every link flagged in `is_site`, is a *site*, which can have a demand and a
    supply. Site s is split into an inlet 2s and an outlet 2s + 1, with an arc between them. The
    last two vertices are the source of all supply and the sink of all demand. A link that is a site
    is joined to its ends by *connectors*, whose element is the number after the last node's.
    """
    link_count = len(system.links)
    node_count = len(system.nodes)
    links = np.arange(link_count)
    site_elements = np.append(link_count + np.arange(node_count), links[is_site])
    link_sites = node_count + np.arange(is_site.sum())
    inlets = 2 * np.arange(len(site_elements))
    outlets = inlets + 1
    source = 2 * len(site_elements)
    sink = source + 1

    # The edges between sites: the other links, and the connectors into and out of each link site.
    tails = np.concatenate([system.tails[~is_site], system.tails[is_site], link_sites])
    heads = np.concatenate([system.heads[~is_site], link_sites, system.heads[is_site]])
    connectors = np.full(2 * len(link_sites), link_count + node_count)
    elements = np.append(links[~is_site], connectors)
    one_way = system.one_way
    two_way = ~np.concatenate([one_way[~is_site], one_way[is_site], one_way[is_site]])

    arcs: list[tuple[ArrayLike, ...]] = [
        (2 * tails + 1, 2 * heads, CAPACITY, elements),
        (2 * heads[two_way] + 1, 2 * tails[two_way], CAPACITY, elements[two_way]),
        (inlets, outlets, CAPACITY, site_elements),
        (source, inlets, SUPPLY, site_elements),
        (outlets, sink, DEMAND, site_elements),
    ]
    return np.hstack([np.array(np.broadcast_arrays(*rows), np.int64) for rows in arcs])


def _flow_network(
    system: System, resolved: Flow, stages: Stages | None
) -> tuple[Graph, Integers, Indices]:
    """Return the graph for a maximum flow, its arcs' capacities, and each element's first arc.

    The arcs are sorted by the element whose failure closes them. Those that no failure closes come
    last, and those that can carry nothing are left out.
    """
    is_site = (resolved.demand + resolved.supply)[: len(system.links)] > 0
    tails, heads, kinds, elements = arc_layout(system, is_site)
    no_element = len(resolved.capacity)  # as the connectors have it
    amounts = np.array([resolved.capacity, resolved.demand, resolved.supply])  # a row per kind
    amounts = np.column_stack([amounts, np.full(len(amounts), UNLIMITED)])  # for the connectors
    capacities = amounts[kinds, elements]
    owner_count = no_element + len(stages or ())
    owners = np.where((kinds == CAPACITY) & (elements < no_element), elements, owner_count)
    if stages:
        plain_arcs = np.array([tails, heads, capacities, owners])
        tails, heads, capacities, owners = _with_stages(
            plain_arcs, kinds, elements, stages, owner_count
        )
    vertex_count = heads.max() + 1

    arcs = np.flatnonzero(capacities > 0)
    arcs = arcs[np.argsort(owners[arcs], kind="stable")]
    first_arcs = np.searchsorted(owners[arcs], np.arange(owner_count + 1)).astype(np.int32)
    one_way = np.ones(len(arcs), bool)
    graph = Graph(vertex_count, tails[arcs].astype(np.int32), heads[arcs].astype(np.int32), one_way)
    return graph, capacities[arcs].astype(np.int64), first_arcs


def _with_stages(
    arcs: Integers, kinds: Integers, elements: Integers, stages: Stages, no_owner: int
) -> Integers:
    """Return the arcs of a flow network, with the stages in series with each derated arc.

    The rows of `arcs` are the tails, heads, capacities and owners. `kinds` and `elements` are as in
    `arc_layout`. A stage is two parallel arcs: one carries the derated amount, and the other has no
    limit, and is closed while the stage is down. The stages are the last owners before `no_owner`.
    """
    # The new vertices get negative numbers at first, so that the supply and the demand stay last.
    new_vertices = 0
    new_arcs = []
    arcs = arcs.copy()
    heads = arcs[1]
    first_owner = no_owner - len(stages)
    for arc in np.flatnonzero(np.isin(elements, list(stages.of_element))).tolist():
        for stage in stages.of_element[elements[arc]]:
            if stage.kind == kinds[arc]:
                new_vertices += 1
                ends = -new_vertices, heads[arc]
                new_arcs.append((*ends, stage.amount, no_owner))
                new_arcs.append((*ends, UNLIMITED, first_owner + stage.number - stages.first))
                heads[arc] = -new_vertices
    arcs = np.column_stack([arcs, np.array(new_arcs).T])
    arcs[:2] += new_vertices
    return arcs

"""The part of a network through which a short route can lead."""

from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.products.paths import Paths
from netrel._support.typing import Flags, Floats, Indices
from netrel.model.arrays.coupling import Coupling
from netrel.model.arrays.resolved import Near
from netrel.model.arrays.structure import graph_of
from netrel.model.system import System

# Limits are widened by this factor, so that a route as long as the limit passes despite rounding.
_ROUNDING = 1 + 1e-12


def near(
    system: System, source: int, targets: Indices, hops: int | None, by: tuple[Floats, float] | None
) -> Near:
    """Return the criterion that a short route leads from the source to some target.

    `hops` is the most links that the route may have. `by` holds the links' lengths, and the limit
    on their sum. Either may be None.
    """
    graph = graph_of(system)
    node_count = len(system.nodes)  # more hops than any route needs
    most_hops = node_count if hops is None else min(hops, node_count)
    lengths, limit = by or (np.ones(len(system.links)), most_hops)
    has_both_limits = by is not None and hops is not None
    return Near(
        source=source,
        lengths=lengths,
        limit=limit * _ROUNDING,
        rest=pruning.shortest(graph, targets, lengths, backward=True),
        most_hops=most_hops if has_both_limits else -1,
        rest_hops=pruning.distances(graph, targets, node_count, backward=True),
    )


def short_paths(
    system: System, resolved: Near, counted: Flags, max_size: int, gone: Flags | None = None
) -> Paths:
    """Return a search for the paths that keep the criterion's limits.

    A path's size is the number of its links and of its `counted` nodes, and is at most `max_size`.
    No path uses a link that is `gone`.
    """
    # The kernel searches backwards. To run from the source on, it gets the links reversed.
    reversed_graph = Graph(len(system.nodes), system.heads, system.tails, system.one_way)
    paths = Paths(reversed_graph, resolved.source, resolved.rest_hops, counted, max_size)
    lengths = resolved.lengths if gone is None else np.where(gone, np.inf, resolved.lengths)
    most_hops = len(system.nodes) if resolved.most_hops < 0 else resolved.most_hops
    paths.keep_short(lengths, resolved.limit, resolved.rest, most_hops)
    return paths


class Corridor(NamedTuple):
    """The causes of failure that can break a short route, as numbered variables.

    The variables are in the order of their distance from the source. Causes and groups are those
    of `Coupling`.
    """

    elements: Indices  # per variable: its element
    group: Indices  # per link and node: its group
    # The variables that take group g out are variables[first[g] : first[g + 1]].
    first: Indices
    variables: Indices

    @classmethod
    def of(cls, system: System, resolved: Near, varies: Flags) -> "Corridor":
        """Return the corridor of a criterion. Only elements flagged in `varies` are variables."""
        coupling = Coupling(system)
        # A group is as near as its nearest member, and a cause as its nearest group.
        group_distances = np.full(coupling.count, np.inf)
        np.minimum.at(group_distances, coupling.group, _distances_in_corridor(system, resolved))
        cause_distances = np.full(len(varies), np.inf)
        np.minimum.at(cause_distances, coupling.causes, group_distances[coupling.hits])
        elements = np.flatnonzero(varies & (cause_distances < np.inf)).astype(np.int32)
        elements = elements[np.argsort(cause_distances[elements], kind="stable")]
        first, variables = coupling.variables_of_groups(elements)
        return cls(elements, coupling.group, first, variables)


def _distances_in_corridor(system: System, resolved: Near) -> Floats:
    """Return each link's and node's distance from the source.

    It is infinite if even the shortest route through that element is too long.
    """
    tails, heads = system.tails, system.heads
    source = np.array([resolved.source], np.int32)
    from_source = pruning.shortest(graph_of(system), source, resolved.lengths, backward=False)
    to_target = resolved.rest
    forward = from_source[tails] + to_target[heads]
    backward = np.where(system.one_way, np.inf, from_source[heads] + to_target[tails])
    through_links = np.minimum(forward, backward) + resolved.lengths
    through = np.append(through_links, from_source + to_target)
    distances = np.append(np.minimum(from_source[tails], from_source[heads]), from_source)
    distances[through > resolved.limit * _ROUNDING] = np.inf
    return distances

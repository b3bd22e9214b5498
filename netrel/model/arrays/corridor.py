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

_ROUNDING = 1 + 1e-12  # a route as long as the limit is within it


def near(
    system: System, source: int, targets: Indices, hops: int | None, by: tuple[Floats, float] | None
) -> Near:
    """`by` has the links' lengths and their limit."""
    graph, far = graph_of(system), len(system.nodes)
    most = far if hops is None else min(hops, far)
    lengths, limit = by or (np.ones(len(system.links)), most)
    rest = pruning.shortest(graph, targets, lengths, True)
    second = -1 if by is None or hops is None else most
    return Near(
        source,
        lengths,
        limit * _ROUNDING,
        rest,
        second,
        pruning.distances(graph, targets, far, True),
    )


def short_paths(
    system: System, resolved: Near, counted: Flags, max_size: int, gone: Flags | None = None
) -> Paths:
    """The search runs from the source on, so it gets the links the other way round."""
    turned = Graph(len(system.nodes), system.heads, system.tails, system.one_way)
    found = Paths(turned, resolved.source, resolved.rest_hops, counted, max_size)
    lengths = resolved.lengths if gone is None else np.where(gone, np.inf, resolved.lengths)
    most = len(system.nodes) if resolved.most_hops < 0 else resolved.most_hops
    found.keep_short(lengths, resolved.limit, resolved.rest, most)
    return found


class Corridor(NamedTuple):
    """Its variables are the causes that can break a short route, from the source on."""

    elements: Indices  # per variable
    group: Indices  # per link and node
    first: Indices  # these two list each group's variables
    variables: Indices

    @classmethod
    def of(cls, system: System, resolved: Near, varies: Flags) -> "Corridor":
        coupling, start = Coupling(system), np.array([resolved.source], np.int32)
        so_far = pruning.shortest(graph_of(system), start, resolved.lengths, False)
        tails, heads, rest = system.tails, system.heads, resolved.rest
        back = np.where(system.one_way, np.inf, so_far[heads] + rest[tails])
        through = np.append(
            np.minimum(so_far[tails] + rest[heads], back) + resolved.lengths, so_far + rest
        )
        places = np.append(np.minimum(so_far[tails], so_far[heads]), so_far)
        places[through > resolved.limit * _ROUNDING] = np.inf
        of_groups, of_causes = np.full(coupling.count, np.inf), np.full(len(varies), np.inf)
        np.minimum.at(of_groups, coupling.group, places)
        np.minimum.at(of_causes, coupling.causes, of_groups[coupling.hits])
        elements = np.flatnonzero(varies & (of_causes < np.inf)).astype(np.int32)
        elements = elements[np.argsort(of_causes[elements], kind="stable")]
        return cls(elements, coupling.group, *coupling.variables_of_groups(elements))

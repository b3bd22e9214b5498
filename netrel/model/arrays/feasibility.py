"""Why a network fails its criterion even with every element up."""

import numpy as np

from netrel._core.base import pruning
from netrel._support.messages import counted, first_few, warn
from netrel._support.typing import Flags, Indices
from netrel.errors import NeverWorksWarning
from netrel.model.arrays.resolved import Flow, Function, Near, Reach, ResolvedCriterion, Size
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

_NAMED = 5  # nodes in a message


def warn_if_never_works(system: System, resolved: ResolvedCriterion) -> None:
    if cause := why_never_works(system, resolved):
        warn(f"the network can never work, even with everything up: {cause}", NeverWorksWarning)


def warn_if_never_supplied(system: System, sources: Indices) -> None:
    """For an analysis of every node, to which unreached ones are always out."""
    every = np.arange(len(system.nodes), dtype=np.int32)
    if cause := why_never_works(system, Reach(sources, np.delete(every, sources))):
        warn(f"some nodes are never supplied, even with everything up: {cause}", NeverWorksWarning)


def why_never_works(system: System, resolved: ResolvedCriterion) -> str | None:
    """None if it can work."""
    if isinstance(resolved, Reach):
        return _unreached(system, *resolved)
    if isinstance(resolved, Size):
        largest = np.bincount(_parts(system)).max()
        small = largest < resolved.min_nodes
        return f"its largest connected part has {largest} nodes" if small else None
    if isinstance(resolved, Function):
        return None  # it has no cause to tell
    if make_structure(system, resolved).test(np.ones((1, system.element_count), bool))[0]:
        return None
    return _shortage(system, resolved) if isinstance(resolved, Flow) else _too_far(system, resolved)


def supplied_nodes(system: System, sources: Indices) -> Flags:
    """With everything up."""
    starts: Flags = np.zeros(len(system.nodes), bool)
    starts[sources] = True
    return pruning.reachable(graph_of(system), starts, False)


def _parts(system: System) -> Indices:
    return pruning.leaders(len(system.nodes), system.tails, system.heads)


def _unreached(system: System, sources: Indices, targets: Indices) -> str | None:
    missed = targets[~supplied_nodes(system, sources)[targets]]
    if not len(missed):
        return None
    parts = _parts(system)
    apart = missed[~np.isin(parts[missed], parts[sources])]
    origin = _named(system, sources) if len(sources) == 1 else "any source"
    if not len(apart):
        return (
            f"the links' directions leave no way from {origin} to {_named(system, missed)}. "
            "If the links work both ways, give directed=False"
        )
    # Where the targets are only to be connected, any of them stands for the source.
    if len(sources) == 1 and sources[0] in targets and 2 * len(apart) > len(targets) > 2:
        others = targets[parts[targets] != np.bincount(parts[targets]).argmax()]
        return f"no links join {_named(system, others)} to the largest connected part"
    sizes = np.bincount(parts)
    fed, why = sizes[np.unique(parts[sources])].sum(), ""
    if sizes.max() > fed:
        who = "The source lies" if len(sources) == 1 else "The sources lie"
        why = (
            f". {who} on a fragment of {counted(int(fed), 'node')}, apart from the largest "
            f"connected part, which has {sizes.max():,}. Name a source there, or join the two"
        )
    named = _named(system, apart) + f" ({len(apart):,} in all)" * (len(apart) > _NAMED)
    return f"{named} cannot be reached from {origin}, as no links lead there{why}"


def _too_far(system: System, near: Near) -> str:
    start, length = np.array([near.source], np.int32), near.rest[near.source]
    if length == np.inf:
        return str(_unreached(system, start, np.flatnonzero(near.rest_hops == 0).astype(np.int32)))
    hops = counted(int(near.rest_hops[near.source]), "hop")
    shortest = (
        "" if (near.lengths == 1).all() else f", and the shortest has a length of {length:.6g}"
    )
    return (
        f"no route from {_named(system, start)} is short enough. It takes {hops} or more{shortest}"
    )


def _shortage(system: System, flow: Flow) -> str:
    links = len(system.links)
    if flow.supply.sum(dtype=float) < flow.needed:
        return "the total supply is less than the demand to be met"
    feeding = np.append(np.flatnonzero(flow.supply[links:]), system.heads[flow.supply[:links] > 0])
    wanting = np.flatnonzero(flow.demand[links:])
    unreached = _unreached(system, feeding.astype(np.int32), wanting.astype(np.int32))
    return unreached or "the capacities do not carry the demand to be met"


def _named(system: System, nodes: Indices) -> str:
    names = first_few(nodes.tolist(), _NAMED, text=lambda node: repr(system.node_ids[node]))
    return f"node{'s' * (len(nodes) > 1)} {names}"

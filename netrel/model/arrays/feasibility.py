"""Explains why a network fails its criterion even with every element up."""

import numpy as np

from netrel._core.base import pruning
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import counted, first_few, warn
from netrel._support.typing import Flags, Indices
from netrel.errors import NeverWorksWarning
from netrel.model.arrays.resolved import Flow, Function, Near, Reach, ResolvedCriterion, Size
from netrel.model.arrays.structure import graph_of, make_structure
from netrel.model.system import System

_MOST_NAMED = 5  # the most nodes that a message lists


def warn_if_never_works(system: System, resolved: ResolvedCriterion) -> None:
    """Warn, with the reason, if the network fails its criterion even with everything up."""
    cause = why_never_works(system, resolved)
    if cause:
        message = Message("the network can never work, even with everything up: ", cause)
        warn(message, NeverWorksWarning)


def warn_if_never_supplied(system: System, sources: Indices) -> None:
    """Warn of nodes that no source reaches, which an analysis of every node finds always out."""
    targets = np.delete(np.arange(len(system.nodes), dtype=np.int32), sources)
    cause = why_never_works(system, Reach(sources, targets))
    if cause:
        message = Message("some nodes are never supplied, even with everything up: ", cause)
        warn(message, NeverWorksWarning)


def why_never_works(system: System, resolved: ResolvedCriterion) -> str | None:
    """Return why the network fails with everything up, or None if it works.

    It is also None for a criterion that is the user's own function.
    """
    if isinstance(resolved, Reach):
        return _unreached(system, resolved.sources, resolved.targets)
    if isinstance(resolved, Size):
        largest = np.bincount(_parts(system)).max()
        is_too_small = largest < resolved.min_nodes
        return f"its largest connected part has {largest} nodes" if is_too_small else None
    if isinstance(resolved, Function):
        return None  # it has no cause to tell
    if isinstance(resolved, Flow):
        resolved = resolved.at_full_rating()
    all_up = np.ones((1, system.element_count), bool)
    if make_structure(system, resolved).test(all_up)[0]:
        return None
    return _shortage(system, resolved) if isinstance(resolved, Flow) else _too_far(system, resolved)


def supplied_nodes(system: System, sources: Indices) -> Flags:
    """Return, for each node, whether a source reaches it when everything is up."""
    starts: Flags = np.zeros(len(system.nodes), bool)
    starts[sources] = True
    return pruning.reachable(graph_of(system), starts, backward=False)


def _parts(system: System) -> Indices:
    """Return the connected part of each node, named by its lowest node. Directions are ignored."""
    return pruning.leaders(len(system.nodes), system.tails, system.heads)


def _unreached(system: System, sources: Indices, targets: Indices) -> str | None:
    """Return why some targets cannot be reached from the sources, or None if all can."""
    missed = targets[~supplied_nodes(system, sources)[targets]]
    if not len(missed):
        return None
    parts = _parts(system)
    disconnected = missed[~np.isin(parts[missed], parts[sources])]
    origin = _named(system, sources) if len(sources) == 1 else "any source"
    if not len(disconnected):
        return Message(
            f"the links' directions leave no way from {origin} to {_named(system, missed)}. "
            "If the links work both ways, give ",
            Argument("directed", False),
        )
    # Where the targets are only to be connected, any of them stands for the source. So if most
    # are cut off from the source, the message names those outside the part with the most targets.
    source_is_target = len(sources) == 1 and sources[0] in targets
    if source_is_target and len(targets) > 2 and 2 * len(disconnected) > len(targets):
        main_part = np.bincount(parts[targets]).argmax()
        outside = targets[parts[targets] != main_part]
        return f"no links join {_named(system, outside)} to the largest connected part"
    named = _named(system, disconnected)
    if len(disconnected) > _MOST_NAMED:
        named += f" ({len(disconnected):,} in all)"
    remark = _remark_on_fragment(parts, sources)
    return f"{named} cannot be reached from {origin}, as no links lead there{remark}"


def _remark_on_fragment(parts: Indices, sources: Indices) -> str:
    """Return a remark, or an empty text, on a part that outweighs all parts with sources."""
    sizes = np.bincount(parts)
    with_sources = sizes[np.unique(parts[sources])].sum()
    if sizes.max() <= with_sources:
        return ""
    subject = "The source lies" if len(sources) == 1 else "The sources lie"
    return (
        f". {subject} on a fragment of {counted(int(with_sources), 'node')}, apart from the "
        f"largest connected part, which has {sizes.max():,}. Name a source there, or join the two"
    )


def _too_far(system: System, near: Near) -> str | None:
    """Return why no route keeps the limits: there is none at all, or the best is too long."""
    source = np.array([near.source], np.int32)
    length = near.rest[near.source]
    if length == np.inf:
        targets = np.flatnonzero(near.rest_hops == 0).astype(np.int32)
        return _unreached(system, source, targets)
    hops = counted(int(near.rest_hops[near.source]), "hop")
    text = f"no route from {_named(system, source)} is short enough. It takes {hops} or more"
    if not (near.lengths == 1).all():
        text += f", and the shortest has a length of {length:.6g}"
    return text


def _shortage(system: System, flow: Flow) -> str:
    """Return why a demand cannot be met: too little supply, no route, or too little capacity."""
    if flow.supply.sum(dtype=float) < flow.needed:
        return "the total supply is less than the demand to be met"
    link_count = len(system.links)
    supplying_nodes = np.flatnonzero(flow.supply[link_count:])
    heads_of_supplying_links = system.heads[flow.supply[:link_count] > 0]
    sources = np.append(supplying_nodes, heads_of_supplying_links).astype(np.int32)
    targets = np.flatnonzero(flow.demand[link_count:]).astype(np.int32)
    unreached = _unreached(system, sources, targets)
    return unreached or "the capacities do not carry the demand to be met"


def _named(system: System, nodes: Indices) -> str:
    """Return how a message names some nodes, of which it lists only the first few."""
    names = first_few(nodes.tolist(), _MOST_NAMED, text=lambda node: repr(system.node_ids[node]))
    noun = "nodes" if len(nodes) > 1 else "node"
    return f"{noun} {names}"

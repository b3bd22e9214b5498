"""Segments and supply, by their definitions."""

from collections.abc import Iterable, Sequence

from netrel.model.system import System


def spread(system: System, elements: Iterable[int], closing: Sequence[int]) -> set[int]:
    """The links and nodes reached from some without passing the devices numbered `closing`."""
    found, links, devices = set(elements), len(system.link_ids), system.devices
    closed = {(devices.links[device], devices.nodes[device]) for device in closing}
    ends = list(enumerate(system.tails.tolist())) + list(enumerate(system.heads.tolist()))
    joints = [{link, links + node} for link, node in ends if (link, node) not in closed]
    while len(devices.links) and (more := {e for j in joints if j & found for e in j} - found):
        found |= more
    return found


def taken_out(system: System, cause: int, closing: Sequence[int] | None = None) -> set[int]:
    """By a link, a node or a risk."""
    links, risk = len(system.link_ids), cause - len(system.link_ids) - len(system.node_ids)
    struck = [cause]
    if risk >= 0:
        own = system.members[risk]
        struck = [*own.links, *(links + node for node in own.nodes)]
    there = (~system.devices.absent).nonzero()[0].tolist()
    return spread(system, struck, there if closing is None else closing)


def supplied(system: System, sources: Iterable[int], out: set[int]) -> set[int]:
    links = len(system.link_ids)
    rows = zip(system.tails.tolist(), system.heads.tolist(), system.one_way, strict=True)
    arcs = [
        arc
        for link, (tail, head, one_way) in enumerate(rows)
        for arc in [(tail, head), (head, tail)][: 1 if one_way else 2]
        if not {link, links + tail, links + head} & out
    ]
    found = {node for node in sources if links + node not in out}
    while more := {head for tail, head in arcs if tail in found} - found:
        found |= more
    return found

"""Segments, and outages one fault at a time, by their definitions."""

from collections.abc import Iterable, Sequence

from netrel.network import Network


def spread(network: Network, elements: Iterable[int], closing: Sequence[int]) -> set[int]:
    """The links and nodes reached from some without passing the devices numbered `closing`."""
    found, links, devices = set(elements), len(network.link_ids), network._devices
    closed = {(devices.links[device], devices.nodes[device]) for device in closing}
    ends = list(enumerate(network._tails.tolist())) + list(enumerate(network._heads.tolist()))
    joints = [{link, links + node} for link, node in ends if (link, node) not in closed]
    while len(devices.links) and (more := {e for j in joints if j & found for e in j} - found):
        found |= more
    return found


def taken_out(network: Network, cause: int, closing: Sequence[int] | None = None) -> set[int]:
    """By a link, a node or a risk."""
    links, risk = len(network.link_ids), cause - len(network.link_ids) - len(network.node_ids)
    struck = [cause]
    if risk >= 0:
        own = network._members[risk]
        struck = [*own.links, *(links + node for node in own.nodes)]
    return spread(network, struck, range(len(network.devices)) if closing is None else closing)


def supplied(network: Network, sources: Iterable[int], out: set[int]) -> set[int]:
    links = len(network.link_ids)
    rows = zip(network._tails.tolist(), network._heads.tolist(), network._one_way, strict=True)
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


def interrupted(network: Network, sources: Sequence[int], cause: int) -> tuple[set[int], set[int]]:
    """The nodes that one fault cuts off until it is repaired, and until it is switched."""
    devices = network._devices
    repair = supplied(network, sources, set()) - supplied(
        network, sources, taken_out(network, cause)
    )
    if not devices.protective.any():
        return repair, set()
    idle = set(devices.links[devices.standby].tolist())
    zone = taken_out(network, cause, (devices.protective | devices.standby).nonzero()[0].tolist())
    tripped = supplied(network, sources, idle) - supplied(network, sources, idle | zone)
    return repair, tripped - repair

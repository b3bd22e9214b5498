"""What a failure takes out, and which nodes then have supply.

These are the twins of the kernels `structures.coupled` and `supply.faults`. A failure takes out its
segment, which is all that it reaches without passing a device.
"""

from collections.abc import Iterable, Sequence

from netrel.model.system import System


def directions(system: System, link: int) -> list[tuple[int, int]]:
    """Return the start and the end node of each direction in which a link can be passed."""
    tail = int(system.tails[link])
    head = int(system.heads[link])
    if system.one_way[link]:
        return [(tail, head)]
    return [(tail, head), (head, tail)]


def spread(system: System, elements: Iterable[int], closing: Sequence[int]) -> set[int]:
    """Return the links and nodes that `elements` reach without passing the devices in `closing`.

    In a network without any device, each element fails alone and reaches nothing else.
    """
    reached = set(elements)
    devices = system.devices
    if not len(devices.links):
        return reached
    link_count = len(system.link_ids)
    blocked = {(devices.links[device], devices.nodes[device]) for device in closing}
    link_ends = [*enumerate(system.tails.tolist()), *enumerate(system.heads.tolist())]
    # A joint is a link and one of its end nodes, with no device of `closing` between them.
    joints = [{link, link_count + node} for link, node in link_ends if (link, node) not in blocked]
    while True:
        neighbours = {element for joint in joints if joint & reached for element in joint}
        if neighbours <= reached:
            return reached
        reached |= neighbours


def taken_out(system: System, cause: int, closing: Sequence[int] | None = None) -> set[int]:
    """Return the links and nodes that are out while `cause`, a link, a node or a risk, is down.

    `closing` lists the devices that isolate the failure. By default those are all that can work.
    """
    link_count = len(system.link_ids)
    first_risk = link_count + len(system.node_ids)
    if cause < first_risk:
        failed = [cause]
    else:
        members = system.members[cause - first_risk]
        failed = [*members.links, *(link_count + node for node in members.nodes)]
    if closing is None:
        closing = (~system.devices.absent).nonzero()[0].tolist()
    return spread(system, failed, closing)


def supplied(system: System, sources: Iterable[int], out: set[int]) -> set[int]:
    """Return the nodes that some source reaches while the elements in `out` are out."""
    link_count = len(system.link_ids)
    arcs = [
        (start, end)
        for link in range(link_count)
        for start, end in directions(system, link)
        if not {link, link_count + start, link_count + end} & out
    ]
    reached = {node for node in sources if link_count + node not in out}
    while True:
        neighbours = {end for start, end in arcs if start in reached}
        if neighbours <= reached:
            return reached
        reached |= neighbours

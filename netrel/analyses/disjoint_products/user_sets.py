"""A user's own lists of path sets or cut sets."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from netrel.analyses.minimal_sets.analysis import ElementSet
from netrel.analyses.minimal_sets.searches import Sets
from netrel.errors import InputError
from netrel.model.elements import Data
from netrel.model.network import Element, Network
from netrel.model.system import System


def as_lists(what: str, sets: Any) -> list[list[Any]]:
    """Each set as a list of ids and Elements."""
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f"{what} must be a list of sets of ids, not {sets!r:.60}")
    lists = []
    for members in sorted(sets, key=repr) if isinstance(sets, set | frozenset) else sets:
        if isinstance(members, ElementSet):
            if members.risks:
                raise InputError(
                    f"these {what} hold the shared risk {members.risks[0]!r}, which "
                    "disjoint_products cannot honour; use netrel.reliability"
                )
            links = [Element("link", link) for link in members.links]
            lists.append(links + [Element("node", node) for node in members.nodes])
        elif isinstance(members, str | bytes) or not isinstance(members, Iterable):
            raise InputError(f"each of the {what} must be a list of ids, not {members!r:.60}")
        else:
            lists.append(sorted(members, key=repr) if isinstance(members, set) else list(members))
    return lists


def network_of(lists: list[list[Any]], data: Data) -> Network:
    """Without a network, every id is taken for a link of its own."""
    try:
        names = dict.fromkeys(name for members in lists for name in members)
    except TypeError:
        raise InputError("the ids in the sets must be hashable") from None
    if any(isinstance(name, Element) and name.kind == "node" for name in names):
        raise InputError("these sets hold nodes, so give their network too")
    ids = dict.fromkeys(name.id if isinstance(name, Element) else name for name in names)
    ends = Element("node", "in"), Element("node", "out")  # equal to no id
    links = [(*ends, {"id": name}) for name in ids]
    return Network(links, data) if links else Network([ends], 1)


def numbered(system: System, lists: list[list[Any]]) -> list[set[int]]:
    return [{_position(system, name) for name in members} for members in lists]


def _position(system: System, name: Any) -> int:
    links, nodes = system.links.ids, system.nodes.ids
    if isinstance(name, Element):
        return (
            links.position(name.id) if name.kind == "link" else len(links) + nodes.position(name.id)
        )
    try:
        link, node = links.find(name), nodes.find(name)
    except TypeError:
        link = node = None
    if link is not None and node is not None:
        raise InputError(
            f"{name!r} is both a link and a node; say which, as Element('link', {name!r})"
        )
    return links.position(name) if node is None else len(links) + node


def for_nodes(system: System, members: set[int], nodes: str, *, is_path: bool) -> set[int] | None:
    """A set as the treatment of nodes needs it; None for a cut that cannot happen."""
    count = len(system.link_ids)
    links = {member for member in members if member < count}
    if nodes == "perfect":
        return links if is_path or links == members else None
    if not is_path:
        return members
    ends = {count + int(side[link]) for link in links for side in (system.tails, system.heads)}
    if nodes == "pairwise":
        return members - ends
    return members | {end for end in ends if not system.nodes.perfect[end - count]}


def flattened(sets: list[set[int]]) -> Sets:
    members = np.array([member for members in sets for member in members], np.int32)
    return Sets(members, np.array([len(members) for members in sets], np.int64).cumsum())

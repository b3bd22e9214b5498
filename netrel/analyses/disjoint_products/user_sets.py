"""Checks the paths or cuts that a user gives, and turns them into sets of element numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from netrel._support.message_parts import FunctionName, Message
from netrel._support.typing import Flags
from netrel.analyses.minimal_sets.analysis import ElementSet, SetWithoutLinks
from netrel.analyses.minimal_sets.searches import counted_nodes
from netrel.analyses.minimal_sets.sets import Sets
from netrel.errors import InputError
from netrel.model.elements import Data
from netrel.model.network import Element, Network
from netrel.model.system import System


def as_lists(what: str, sets: Any) -> tuple[list[list[Any]], bool]:
    """Return each of the user's sets as a list of ids and `Element`s.

    `what` is "paths" or "cuts", for messages. Python sets are sorted, to make the order repeatable.
    The second result says whether any set was found with ``links=False``.
    """
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f"{what} must be a list of sets of ids, not {sets!r:.60}")
    if isinstance(sets, set | frozenset):
        sets = sorted(sets, key=repr)
    lists = []
    were_found_without_links = False
    for members in sets:
        were_found_without_links |= isinstance(members, SetWithoutLinks)
        if isinstance(members, ElementSet):
            if members.risks:
                raise InputError(
                    Message(
                        f"these {what} hold the shared risk {members.risks[0]!r}, which "
                        "disjoint_products cannot honour; use ",
                        FunctionName("reliability"),
                    )
                )
            links = [Element("link", link) for link in members.links]
            nodes = [Element("node", node) for node in members.nodes]
            lists.append(links + nodes)
        elif isinstance(members, str | bytes) or not isinstance(members, Iterable):
            raise InputError(f"each of the {what} must be a list of ids, not {members!r:.60}")
        elif isinstance(members, set):
            lists.append(sorted(members, key=repr))
        else:
            lists.append(list(members))
    return lists, were_found_without_links


def network_of(lists: list[list[Any]], data: Data) -> Network:
    """Return a stand-in network for sets that came without one.

    Every id becomes a link with the failure `data`, between the same two nodes.
    """
    try:
        names = dict.fromkeys(name for members in lists for name in members)
    except TypeError:
        raise InputError("the ids in the sets must be hashable") from None
    if any(isinstance(name, Element) and name.kind == "node" for name in names):
        raise InputError("these sets hold nodes, so give their network too")
    ids = dict.fromkeys(name.id if isinstance(name, Element) else name for name in names)
    ends = Element("node", "in"), Element("node", "out")  # These can clash with no id.
    links = [(*ends, {"id": name}) for name in ids]
    if not links:
        return Network([ends], 1)  # one perfect link, which no set names
    return Network(links, data)


def as_sets(
    system: System, lists: list[list[Any]], nodes: str, *, are_paths: bool, links: bool
) -> Sets:
    """Return the lists as sets of element numbers, with the nodes that the treatment `nodes` needs.

    Unless `links`, the links are left out. So is a cut that cannot happen without the elements that
    are left out.
    """
    numbered = [{_position(system, name, links=links) for name in members} for members in lists]
    if are_paths:
        counted = counted_nodes(system, links=links)
        sets = [_path_with_nodes(system, path, nodes, counted) for path in numbered]
        if not links:
            sets = [path - _links_among(system, path) for path in sets]
    elif nodes == "perfect":
        # A cut that holds a node cannot happen if nodes never fail.
        sets = [cut for cut in numbered if cut == _links_among(system, cut)]
    elif not links:
        sets = [cut for cut in numbered if not _links_among(system, cut)]
    else:
        sets = numbered
    all_members = np.array([member for members in sets for member in members], np.int32)
    sizes = np.array([len(members) for members in sets], np.int64)
    return Sets(all_members, sizes.cumsum())


def _position(system: System, name: Any, *, links: bool) -> int:
    """Return the element number of an `Element`, or of an id that names just one link or node.

    In sets without `links`, an id that names both is the node.
    """
    link_ids = system.links.ids
    node_ids = system.nodes.ids
    if isinstance(name, Element):
        if name.kind == "link":
            return link_ids.position(name.id)
        return len(link_ids) + node_ids.position(name.id)
    try:
        link = link_ids.find(name)
        node = node_ids.find(name)
    except TypeError:
        link = node = None
    if links and link is not None and node is not None:
        raise InputError(
            f"{name!r} is both a link and a node; say which, as Element('link', {name!r})"
        )
    if node is not None:
        return len(link_ids) + node
    if link is None and not links:
        return len(link_ids) + node_ids.position(name)  # This refuses the id as an unknown node.
    return link_ids.position(name)  # This refuses an id that is unknown.


def _links_among(system: System, members: set[int]) -> set[int]:
    """Return the members that are links."""
    link_count = len(system.link_ids)
    return {member for member in members if member < link_count}


def _path_with_nodes(system: System, path: set[int], nodes: str, counted: Flags) -> set[int]:
    """Return a path with the nodes that the treatment `nodes` wants in it.

    "perfect" drops all nodes. "pairwise" drops the ends of the path's links, since it allows for
    them later. "exact" adds those ends that `counted` flags.
    """
    links = _links_among(system, path)
    if nodes == "perfect":
        return links
    first_node = len(system.link_ids)
    ends = {first_node + int(side[link]) for link in links for side in (system.tails, system.heads)}
    if nodes == "pairwise":
        return path - ends
    return path | {end for end in ends if counted[end - first_node]}

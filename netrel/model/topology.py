"""Nodes and links as indices, and the ids of the links."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import InputFile
from netrel._support.typing import Attributes, Flags, Id, Indices, Integers
from netrel.errors import InputError
from netrel.model.attributes import AttributeTable, Units
from netrel.model.ids import Ids, as_typed

ATTRIBUTE, NOT_READ = "attribute", "not read"
PART_OF = "part_of"  # the attribute that has the id of a line which was split
NOTABLE = 0.05  # the relative change of an index past which the mean demands are pointed out
AVERAGE_DEMAND = (
    "To use the means, give average_demand=True; to keep the base, average_demand=False"
)


@dataclass(frozen=True)
class EdgeList:
    """Nodes and links in a list, which unlike a graph keeps the links' order and ends."""

    nodes: Mapping[Any, Attributes]
    links: Sequence[tuple[Id, Id, Attributes]]


class Entry(NamedTuple):
    """What a reader has made of one part of its input."""

    file: str
    part: str  # such as "sheet", "column" or "statement"
    name: str
    read_as: str  # a field or a kind of table, or else ATTRIBUTE or NOT_READ
    unit: str | None = None


class Doubt(NamedTuple):
    """A place on the map that may need mending."""

    kind: str
    place: tuple[float, ...]  # x and y
    text: str
    metres: float | None = None
    customers: float | None = None


class Reading(NamedTuple):
    """What a network remembers of how it was read."""

    account: tuple[Entry, ...] = ()
    left_out: frozenset[str] = frozenset()  # the typed ids of links that are out of service
    kept: Flags | None = None  # of the links that were listed, if some are left out
    mean_demands: Mapping[Id, tuple[float, float]] = {}  # the one read and the mean, if they differ
    doubts: tuple[Doubt, ...] = ()  # about the points of a map
    tolerance: float = 0  # in metres, by which its lines were joined
    inputs: tuple[InputFile, ...] = ()  # the files that it was read from


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes and links in their fixed order, with their attributes."""

    nodes: Ids
    node_attributes: AttributeTable
    tails: Indices
    heads: Indices
    one_way: Flags
    link_attributes: AttributeTable
    keys: list[Id] | None = None  # of a multigraph
    units: Units = field(default_factory=Units)
    former_ids: Mapping[Id, int] = field(default_factory=dict)  # of links, before a change
    # Whether plain times in the arguments may go with a table that has units in its header.
    takes_plain_times: bool = False
    reading: Reading = field(default_factory=Reading)

    def ends(self, link: int) -> tuple[Id, Id]:
        return self.nodes.ids[self.tails[link]], self.nodes.ids[self.heads[link]]

    def rivals(self) -> tuple[Integers, Flags]:
        """A number for each link that those parallel to it share, and whether there are such."""
        pair = 2 * pair_numbers(self.tails, self.heads)
        if self.one_way.any():  # opposite arcs are not parallel, unless a two-way link joins them
            pair += (self.tails > self.heads) & ~np.isin(pair, pair[~self.one_way])
        _, group, counts = np.unique(pair, return_inverse=True, return_counts=True)
        return group, counts[group] > 1


def pair_numbers(tails: Indices, heads: Indices) -> Integers:
    """Equal for links between the same two nodes, either way round."""
    return np.asarray(np.minimum(tails, heads).astype(np.int64) << 31 | np.maximum(tails, heads))


def opposite_pairs(tails: Indices, heads: Indices) -> Integers:
    """Two rows: links, and for each a later one that is listed the other way round."""
    forward, backward = np.flatnonzero(tails < heads), np.flatnonzero(tails > heads)
    pair = pair_numbers(tails, heads)
    backward = backward[np.argsort(pair[backward], kind="stable")]
    forward = forward[np.argsort(pair[forward], kind="stable")]
    ahead, back = pair[forward], pair[backward]
    # The k-th link from u to v goes with the k-th from v to u.
    partner = np.searchsorted(back, ahead) + np.arange(len(ahead)) - np.searchsorted(ahead, ahead)
    matched = partner < np.searchsorted(back, ahead, "right")
    pairs = np.sort([forward[matched], backward[partner[matched]]], axis=0)
    return pairs.take(np.argsort(pairs[0]), axis=1)


class LinkIds(Ids):
    """A link's id is its `id` attribute, else (u, v), or (u, v, key) among parallel links."""

    def __init__(self, topology: Topology) -> None:
        attributes = topology.link_attributes
        super().__init__("link", (), attributes)
        self._topology = topology
        self._named = attributes.column("id") if "id" in attributes.names else []
        if self._named or topology.keys:
            self._check_unique()

    def __len__(self) -> int:
        return len(self._topology.tails)

    @cached_property
    def ids(self) -> tuple[Id, ...]:
        if not self._named:
            return tuple(self.by_ends)
        if not any(name is None for name in self._named):
            return tuple(self._named)
        both = zip(self._named, self.by_ends, strict=True)
        return tuple(ends if name is None else name for name, ends in both)

    @cached_property
    def by_ends(self) -> list[Any]:
        """The ids that the links have without an attribute `id`."""
        topology, label = self._topology, self._topology.nodes.ids.__getitem__
        ends = (map(label, side.tolist()) for side in (topology.tails, topology.heads))
        ids: list[Any] = list(zip(*ends, strict=True))
        group, parallel = topology.rivals()
        seen: Counter[int] = Counter()
        links = np.flatnonzero(parallel)
        for link, rivals in zip(links.tolist(), group[links].tolist(), strict=True):
            ids[link] += (topology.keys[link] if topology.keys else seen[rivals],)
            seen[rivals] += 1
        return ids

    def _check_unique(self) -> None:
        try:
            if len(set(self.ids)) == len(self):
                return
        except TypeError:
            pass  # the loop names the link
        first: dict[Id, int] = {}
        for link, name in enumerate(self.ids):
            ends = self._topology.ends(link)
            try:
                other = first.setdefault(name, link)
            except TypeError:
                raise InputError(f"link {ends!r}: its id {name!r} is not hashable") from None
            if other != link:
                raise self.error(
                    link, f"{self._topology.ends(other)!r} and {ends!r} both have this id"
                )

    @cached_property
    def _aliases(self) -> dict[Id, int]:
        """Other unambiguous ways to name a link: by its ends, either way round, with its key."""
        aliases = dict(self._topology.former_ids)
        keys = self._topology.keys
        for link, name in enumerate(self.by_ends):
            for form in {name, (*name[:2], keys[link])} if keys else (name,):
                aliases[form] = link
                if not self._topology.one_way[link]:
                    aliases.setdefault((form[1], form[0], *form[2:]), link)
        return aliases

    @cached_property
    def _parts(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        attributes = self._topology.link_attributes
        for link, whole in enumerate(
            attributes.column(PART_OF) if PART_OF in attributes.names else ()
        ):
            if whole is not None:
                found.setdefault(as_typed(whole), []).append(link)
        return found

    def parts_of(self, name: Any) -> list[int]:
        return self._parts.get(as_typed(name), []) if self._parts else []

    def is_left_out(self, name: Any) -> bool:
        return as_typed(name) in self._topology.reading.left_out and self.find_typed(name) is None

    def find(self, name: Id) -> int | None:
        found = super().find(name)
        return self._aliases.get(name) if found is None and isinstance(name, tuple) else found

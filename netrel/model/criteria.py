"""Criteria: what counts as a working network."""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.messages import counted
from netrel._support.typing import Flags, Id, Indices
from netrel.errors import InputError
from netrel.model.arrays import quantities as _quantities
from netrel.model.arrays.corridor import near
from netrel.model.arrays.feasibility import warn_if_never_works
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.arrays.resolved import Flow, Function, Reach, ResolvedCriterion, Size
from netrel.model.lengths import given_length, route_lengths
from netrel.model.network import system_of
from netrel.model.system import System

__all__ = [
    "AllTerminal",
    "Criterion",
    "Custom",
    "Delivers",
    "LargestComponent",
    "Supplied",
    "Terminals",
    "Within",
]


class Criterion:
    """The base of the criteria. All are monotone: a repair never makes the network fail."""

    def _resolve(self, system: System) -> ResolvedCriterion:
        raise InputError(f"{type(self).__name__} is not one of netrel's criteria")


@dataclass(frozen=True)
class AllTerminal(Criterion):
    """Every node is up, and all are connected. With directions, the first node reaches the rest."""

    def _resolve(self, system: System) -> ResolvedCriterion:
        nodes = np.arange(len(system.node_ids), dtype=np.int32)
        return Reach(nodes[:1], nodes)


@dataclass(frozen=True, init=False)
class Terminals(Criterion):
    """The given nodes are up and connected. With directions, the first reaches the others."""

    nodes: tuple[Id, ...]
    _ordered: bool = field(repr=False, compare=False)

    def __init__(self, nodes: Iterable[Id]) -> None:
        object.__setattr__(self, "nodes", node_list("terminals", nodes))
        object.__setattr__(self, "_ordered", not isinstance(nodes, set | frozenset))

    def _resolve(self, system: System) -> ResolvedCriterion:
        if system.directed and not self._ordered and len(self.nodes) > 1:
            raise InputError(
                "on a directed network the first terminal is the source, so give the terminals "
                f"as a list, not as the set {set(self.nodes)!r}"
            )
        nodes = node_positions(system, "terminal", self.nodes)
        return Reach(nodes[:1], nodes)


@dataclass(frozen=True, init=False)
class Supplied(Criterion):
    """Every target is up and reached from some working source.

    Without `targets`, they are all the nodes that are not sources.
    """

    sources: tuple[Id, ...]
    targets: tuple[Id, ...] | None

    def __init__(self, sources: Iterable[Id], targets: Iterable[Id] | None = None) -> None:
        object.__setattr__(self, "sources", node_list("sources", sources))
        listed = None if targets is None else node_list("targets", targets)
        object.__setattr__(self, "targets", listed)

    def _resolve(self, system: System) -> ResolvedCriterion:
        sources = node_positions(system, "source", self.sources)
        if self.targets is not None:
            return Reach(sources, node_positions(system, "target", self.targets))
        others = np.delete(np.arange(len(system.node_ids), dtype=np.int32), sources)
        if not len(others):
            raise InputError("the set of targets is empty: every node is a source")
        return Reach(sources, others)


@dataclass(frozen=True, init=False)
class Within(Criterion):
    """A route of at most so many `hops`, or that `length`, leads from the source to some target.

    With both, one route must keep both. A length is such as ``"900 km"``, and goes by the links'
    attribute ``length``, or else by the distance between their nodes.
    """

    source: Id
    targets: tuple[Id, ...]
    hops: int | None
    length: float | str | None

    def __init__(
        self,
        source: Id,
        targets: Iterable[Id],
        hops: int | None = None,
        length: float | str | None = None,
    ) -> None:
        if hops is None and length is None:
            raise InputError("Within needs hops or length. For any route, use Terminals")
        if isinstance(source, list | set):
            raise InputError("Within takes one source, and any number of targets")
        if length is not None:
            given_length("length", length)
        object.__setattr__(self, "source", node_list("source", [source])[0])
        object.__setattr__(self, "targets", node_list("targets", targets))
        object.__setattr__(self, "hops", None if hops is None else checks.whole("hops", hops, 0))
        object.__setattr__(self, "length", length)

    def _resolve(self, system: System) -> ResolvedCriterion:
        (source,), by = node_positions(system, "source", [self.source]).tolist(), None
        if self.length is not None:
            by = route_lengths(system.topology, system.links.ids, self.length)
        return near(system, source, node_positions(system, "target", self.targets), self.hops, by)

    def _in_words(self) -> str:
        limits = [] if self.hops is None else [counted(self.hops, "hop")]
        if self.length is not None:
            limits.append(
                self.length if isinstance(self.length, str) else f"{self.length:g} in length"
            )
        return f"at most {' and '.join(limits)}" + ", to any one target" * (len(self.targets) > 1)


@dataclass(frozen=True)
class LargestComponent(Criterion):
    """At least `min_nodes` nodes are up and connected to each other. Directions are ignored."""

    min_nodes: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "min_nodes", checks.whole("min_nodes", self.min_nodes))

    def _resolve(self, system: System) -> ResolvedCriterion:
        if self.min_nodes > len(system.node_ids):
            raise InputError(
                f"min_nodes is {self.min_nodes}, but the network has {len(system.node_ids)} nodes"
            )
        return Size(self.min_nodes)


@dataclass(frozen=True)
class Delivers(Criterion):
    """The network can satisfy a demand of at least `d`, within its capacities.

    Links without failure data are perfect. `resolution` is as for `flow_availability`.
    """

    d: float
    resolution: float | None = None

    def __post_init__(self) -> None:
        checks.non_negative("Delivers' d", self.d)

    def _resolve(self, system: System) -> ResolvedCriterion:
        found = _quantities.of(system, self.resolution)
        return Flow(found.capacity, found.demand, found.supply, found.units_for(self.d))


@dataclass(frozen=True)
class Custom(Criterion):
    """``function(link_up, node_up)`` is true.

    It gets two read-only arrays of flags, in the order of `link_ids` and `node_ids`. A link's flag
    is its own state, whatever that of its ends. The function must be monotone, since most states
    are inferred from others; a few are tried to catch one that is not.
    """

    function: Callable[[Flags, Flags], bool]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Custom takes a function, not {self.function!r:.80}")
        try:
            with suppress(ValueError):  # some built-in functions have no signature
                inspect.signature(self.function).bind(None, None)
        except TypeError:
            raise InputError("Custom takes a function of (link_up, node_up)") from None

    def _works(self, link_up: Flags, node_up: Flags) -> bool:
        answer = self.function(link_up, node_up)
        if np.ndim(answer) or answer not in (True, False):
            raise InputError(f"Custom's function must return True or False, not {answer!r:.80}")
        return bool(answer)

    def _resolve(self, system: System) -> ResolvedCriterion:
        rng = np.random.default_rng(0)
        link_count, node_up = len(system.link_ids), np.ones(len(system.node_ids), bool)
        for _ in range(8):
            order = rng.permutation(link_count)
            counts = range(0, link_count + 1, 1 + link_count // 16)
            answers = [self._works(order < count, node_up.copy()) for count in counts]
            if answers != sorted(answers):
                raise InputError("Custom's function is not monotone: a repair made it false")
        return Function(self._works)


def resolve(system: System, criterion: object) -> ResolvedCriterion:
    """Check a criterion against a network, and warn if it can never be met.

    None stands for AllTerminal().
    """
    if criterion is None:
        criterion = AllTerminal()
    if not isinstance(criterion, Criterion):
        raise InputError(
            f"the criterion must be one such as AllTerminal() or Terminals([s, t]), "
            f"not {criterion!r:.80}"
        )
    resolved = criterion._resolve(system.require_sure_devices("an analysis of a criterion"))
    warn_if_never_works(system, resolved)
    if isinstance(criterion, Supplied) and isinstance(resolved, Reach):
        point_out_reserves(system, resolved.sources)
    return resolved


def prepare(network: object, criterion: object) -> tuple[System, ResolvedCriterion]:
    """The network as an analysis of its data should see it, and the criterion in its indices."""
    resolved = resolve(system := system_of(network), criterion)
    return system.with_perfect_connectors() if isinstance(resolved, Flow) else system, resolved


def node_list(name: str, nodes: Any) -> tuple[Id, ...]:
    """Distinct nodes in the order given. A string or a number is one node."""
    if isinstance(nodes, np.ndarray):
        nodes = nodes.tolist()
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        nodes = [nodes]
    elif isinstance(nodes, set | frozenset):
        nodes = sorted(nodes, key=repr)  # the order of a set of strings differs between runs
    try:
        listed = tuple(dict.fromkeys(nodes))
    except TypeError:
        raise InputError(f"the {name} must be node ids, not {nodes!r:.80}") from None
    if not listed:
        raise InputError(f"the set of {name} is empty")
    return listed


def node_positions(system: System, role: str, nodes: Iterable[Id]) -> Indices:
    """Each once, though a node may be named both by its id and by its label."""
    try:
        return np.array(list(dict.fromkeys(map(system.nodes.ids.position, nodes))), np.int32)
    except InputError as error:
        raise type(error)(f"{role}: {error}") from None

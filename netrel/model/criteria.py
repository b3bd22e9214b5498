"""The criteria, which say what counts as a working network.

A criterion names nodes by their ids, and belongs to no network. `resolve` checks it against one
network, and turns it into the indices and arrays that the methods take.
"""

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

# The spot check of a `Custom` function repairs the links in this many random orders, and calls the
# function about this many times along each. More of either catches more, and costs more calls.
_MONOTONY_ORDERS = 8
_MONOTONY_STEPS = 16


class Criterion:
    """The base class of the criteria, which say when a network counts as working.

    Every criterion is monotone: a repair never makes the network fail.
    """

    def _resolve(self, system: System) -> ResolvedCriterion:
        """Check this criterion against a network, and return it in that network's indices."""
        raise InputError(f"{type(self).__name__} is not one of netrel's criteria")


@dataclass(frozen=True)
class AllTerminal(Criterion):
    """The criterion that every node is up, and that all nodes are connected.

    In a directed network, the first node must reach all the others.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=0.9)
    >>> round(nr.reliability(line, nr.AllTerminal()).reliability, 6)
    0.81
    """

    def _resolve(self, system: System) -> ResolvedCriterion:
        nodes = np.arange(len(system.node_ids), dtype=np.int32)
        return Reach(nodes[:1], nodes)


@dataclass(frozen=True, init=False)
class Terminals(Criterion):
    """The criterion that the given nodes are up and connected to each other.

    Parameters
    ----------
    nodes
        The ids of the terminals. In a directed network the first must reach all the others, so
        give them as a list there, and not as a set.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=0.9)
    >>> round(nr.reliability(line, nr.Terminals(["a", "b"])).reliability, 6)
    0.9
    """

    nodes: tuple[Id, ...]
    _ordered: bool = field(repr=False, compare=False)  # False if the nodes came as a set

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
    """The criterion that every target is up, and is reached from some working source.

    Parameters
    ----------
    sources
        The ids of the source nodes.
    targets
        The ids of the nodes to supply. By default they are all the nodes that are not sources.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=0.9)
    >>> round(nr.reliability(line, nr.Supplied(["a", "c"])).reliability, 6)
    0.99
    """

    sources: tuple[Id, ...]
    targets: tuple[Id, ...] | None

    def __init__(self, sources: Iterable[Id], targets: Iterable[Id] | None = None) -> None:
        object.__setattr__(self, "sources", node_list("sources", sources))
        target_ids = None if targets is None else node_list("targets", targets)
        object.__setattr__(self, "targets", target_ids)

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
    """The criterion that a short route leads from the source to at least one of the targets.

    Give `hops`, `length` or both. With both, one and the same route must keep both limits.

    Parameters
    ----------
    source
        The id of the node at which the route starts.
    targets
        The ids of the nodes at which it may end.
    hops
        The most links that the route may have.
    length
        The greatest length of the route, such as ``"900 km"``. A link's length is its attribute
        ``length``, or else the distance between its nodes.

    Examples
    --------
    >>> import netrel as nr
    >>> ring = nr.Network([("a", "b"), ("b", "c"), ("c", "a")], links=0.9)
    >>> round(nr.reliability(ring, nr.Within("a", ["c"], hops=1)).reliability, 6)
    0.9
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
            given_length("length", length)  # only to refuse a bad length at once
        object.__setattr__(self, "source", node_list("source", [source])[0])
        object.__setattr__(self, "targets", node_list("targets", targets))
        object.__setattr__(self, "hops", None if hops is None else checks.whole("hops", hops, 0))
        object.__setattr__(self, "length", length)

    def _resolve(self, system: System) -> ResolvedCriterion:
        (source,) = node_positions(system, "source", [self.source]).tolist()
        lengths_and_limit = None
        if self.length is not None:
            lengths_and_limit = route_lengths(system.topology, system.links.ids, self.length)
        targets = node_positions(system, "target", self.targets)
        return near(system, source, targets, self.hops, lengths_and_limit)

    def _in_words(self) -> str:
        """Return the limits as a phrase, such as "at most 3 hops and 900 km"."""
        limits = []
        if self.hops is not None:
            limits.append(counted(self.hops, "hop"))
        if isinstance(self.length, str):
            limits.append(self.length)
        elif self.length is not None:
            limits.append(f"{self.length:g} in length")
        phrase = f"at most {' and '.join(limits)}"
        if len(self.targets) > 1:
            phrase += ", to any one target"
        return phrase


@dataclass(frozen=True)
class LargestComponent(Criterion):
    """The criterion that enough nodes are up and connected to each other. Directions are ignored.

    Parameters
    ----------
    min_nodes
        The fewest nodes that the largest connected component may have.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=0.9)
    >>> round(nr.reliability(line, nr.LargestComponent(2)).reliability, 6)
    0.99
    """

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
    """The criterion that the network can satisfy a given demand, within its capacities.

    The amounts are the attributes ``capacity``, ``demand`` and ``supply``. Links without failure
    data are perfect. The attribute ``derated`` counts in `reliability`, `availability`,
    `importance`, `compile`, `improve` and `suggest`, and the other analyses refuse it.

    Parameters
    ----------
    d
        The least demand that must be satisfied.
    resolution
        Capacities, demands and supplies, derated or not, are rounded to the nearest multiple of
        this. Without it they must be whole numbers.

    Examples
    --------
    >>> import netrel as nr
    >>> pipes = nr.Network([("well", "town", {"capacity": 1})] * 2, links=0.9)
    >>> pipes = pipes.replace(nodes={"well": {"supply": 2}, "town": {"demand": 2}})
    >>> round(nr.reliability(pipes, nr.Delivers(2)).reliability, 6)
    0.81
    """

    d: float
    resolution: float | None = None

    def __post_init__(self) -> None:
        checks.non_negative("Delivers' d", self.d)

    def _resolve(self, system: System) -> ResolvedCriterion:
        quantities = _quantities.of(system, self.resolution)
        return quantities.flow(quantities.units_for(self.d))


@dataclass(frozen=True)
class Custom(Criterion):
    """The criterion that a function of your own, ``function(link_up, node_up)``, is true.

    Parameters
    ----------
    function
        It gets two read-only arrays of flags, in the order of `link_ids` and `node_ids`, and
        returns True or False. A link's flag is the link's own state, whatever the state of its
        ends. The function must be monotone, since most states are inferred from others. A few
        states are tried, to catch a function that is not monotone.

    Examples
    --------
    >>> import netrel as nr
    >>> line = nr.Network([("a", "b"), ("b", "c")], links=0.9)
    >>> round(nr.reliability(line, nr.Custom(lambda links, nodes: links.any())).reliability, 6)
    0.99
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
        """Call the user's function, and refuse any answer but True or False."""
        answer = self.function(link_up, node_up)
        if np.ndim(answer) or answer not in (True, False):
            raise InputError(f"Custom's function must return True or False, not {answer!r:.80}")
        return bool(answer)

    def _resolve(self, system: System) -> ResolvedCriterion:
        self._spot_check_monotony(len(system.link_ids), len(system.node_ids))
        return Function(self._works)

    def _spot_check_monotony(self, link_count: int, node_count: int) -> None:
        """Repair the links in a few random orders, and raise if that turns the function false."""
        rng = np.random.default_rng(0)
        node_up = np.ones(node_count, bool)
        stride = 1 + link_count // _MONOTONY_STEPS
        for _ in range(_MONOTONY_ORDERS):
            repair_rank = rng.permutation(link_count)
            answers = [
                self._works(repair_rank < repaired, node_up.copy())
                for repaired in range(0, link_count + 1, stride)
            ]
            if answers != sorted(answers):
                raise InputError("Custom's function is not monotone: a repair made it false")


def resolve(system: System, criterion: object, *, allow_derated: bool = False) -> ResolvedCriterion:
    """Return a criterion in a network's indices, and warn if it can never be met.

    None stands for ``AllTerminal()``. A criterion of flow is refused on a network with derated
    states, unless the caller says with `allow_derated` that it honours them.
    """
    if criterion is None:
        criterion = AllTerminal()
    if not isinstance(criterion, Criterion):
        raise InputError(
            f"the criterion must be one such as AllTerminal() or Terminals([s, t]), "
            f"not {criterion!r:.80}"
        )
    system.require_sure_devices("an analysis of a criterion")
    resolved = criterion._resolve(system)
    if isinstance(resolved, Flow) and not allow_derated:
        resolved.require_two_states(system, "this analysis")
    warn_if_never_works(system, resolved)
    if isinstance(criterion, Supplied) and isinstance(resolved, Reach):
        point_out_reserves(system, resolved.sources)
    return resolved


def prepare(
    network: object, criterion: object, *, allow_derated: bool = False
) -> tuple[System, ResolvedCriterion]:
    """Return the `System` that an analysis should work on, and the criterion in its indices.

    For a criterion of flow, the links without failure data are made perfect. `allow_derated` is as
    in `resolve`.
    """
    system = system_of(network)
    resolved = resolve(system, criterion, allow_derated=allow_derated)
    if isinstance(resolved, Flow):
        system = system.with_perfect_connectors()
    return system, resolved


def node_list(name: str, nodes: Any) -> tuple[Id, ...]:
    """Return the distinct node ids of an argument, in the order given.

    A string or a number is one node. `name` is what an error calls the argument.
    """
    if isinstance(nodes, np.ndarray):
        nodes = nodes.tolist()
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        nodes = [nodes]
    elif isinstance(nodes, set | frozenset):
        nodes = sorted(nodes, key=repr)  # the order of a set of strings differs between runs
    try:
        distinct = tuple(dict.fromkeys(nodes))
    except TypeError:
        raise InputError(f"the {name} must be node ids, not {nodes!r:.80}") from None
    if not distinct:
        raise InputError(f"the set of {name} is empty")
    return distinct


def node_positions(system: System, role: str, nodes: Iterable[Id]) -> Indices:
    """Return the positions of some nodes. `role` is what an error calls such a node.

    Each position occurs once, even if its node is named both by its id and by its label.
    """
    try:
        return np.array(list(dict.fromkeys(map(system.nodes.ids.position, nodes))), np.int32)
    except InputError as error:
        raise error.within(role) from None

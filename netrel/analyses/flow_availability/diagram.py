"""Block diagrams: blocks in series and in parallel, and their conversion to a network."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from netrel._support import checks
from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.model.components import Component
from netrel.model.network import Network
from netrel.model.topology import EdgeList

__all__ = ["Block", "Diagram", "parallel", "series"]

INLET, OUTLET = "in", "out"


class Diagram:
    """A block diagram, as `Block`, `series` and `parallel` make. Flow enters it without limit."""

    def to_network(self) -> Network:
        """Return a network from ``"in"`` to ``"out"`` with a one-way link for each block.

        Its nodes are perfect.
        """
        links = []
        components: Any = {}
        for block, tail, head in self._blocks_with_ends():
            if block.name in components:
                raise InputError(
                    f"block {block.name!r} is used twice in the diagram, which treats its blocks "
                    "as independent. If it is one component, describe the system as a Network"
                )
            attributes = {"id": block.name, "capacity": block.capacity, "demand": block.demand}
            if block.derated is not None:
                attributes["derated"] = block.derated
            links.append((tail, head, attributes))
            components[block.name] = block.component
        return Network(EdgeList({INLET: {"source": True}}, links), components, directed=True)

    def _blocks_with_ends(self) -> Iterator[tuple["Block", Id, Id]]:
        """Yield each block with its tail and its head, in the order in which they were written.

        The nodes between parts in series are numbered from 1.
        """
        junctions = itertools.count(1)
        stack: list[tuple[Diagram, Id, Id]] = [(self, INLET, OUTLET)]
        while stack:
            diagram, tail, head = stack.pop()
            if isinstance(diagram, Block):
                yield diagram, tail, head
            elif isinstance(diagram, _Group):
                if diagram.in_series:
                    between = itertools.islice(junctions, len(diagram.parts) - 1)
                    ends = list(itertools.pairwise([tail, *between, head]))
                else:
                    ends = [(tail, head)] * len(diagram.parts)
                placed = [(part, *pair) for part, pair in zip(diagram.parts, ends, strict=True)]
                stack.extend(reversed(placed))


@dataclass(frozen=True)
class Block(Diagram):
    """One component of a block diagram.

    Of the flow that enters it, a block satisfies its own demand and passes on the rest.

    Attributes
    ----------
    name
        Its id among the result's links.
    component
        Its failure data: a `Component` or a probability. Without any it is perfect.
    capacity
        The most that can enter it; unlimited by default.
    demand
        The amount that it needs for itself; nothing by default.
    derated
        The chance of each lower capacity, such as ``{1: 0.05}``, beside the chance to be down.

    Examples
    --------
    >>> import netrel as nr
    >>> nr.Block("pump", nr.Component(mttf=9, mttr=1), capacity=2).capacity
    2
    """

    name: Id
    component: Component | float | None = None
    _: KW_ONLY
    capacity: float | None = None
    demand: float = 0
    derated: Mapping[float, float] | str | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.name is None or not isinstance(self.name, Hashable):
            raise InputError(f"a block's name must be hashable, and not None: {self.name!r:.60}")
        checks.non_negative(f"the demand of block {self.name!r}", self.demand)
        if self.capacity is not None:
            checks.non_negative(
                f"the capacity of block {self.name!r}", self.capacity, infinite=True
            )


@dataclass(frozen=True, eq=False, repr=False)
class _Group(Diagram):
    """Diagrams that are joined in series, or else in parallel."""

    in_series: bool
    parts: tuple[Diagram, ...]

    def __post_init__(self) -> None:
        for part in self.parts or [None]:  # having no parts is refused too
            if not isinstance(part, Diagram):
                raise InputError(f"series and parallel take one or more blocks, not {part!r:.60}")

    def __repr__(self) -> str:
        return f"<{'series' if self.in_series else 'parallel'} of {len(self.parts)} parts>"


def series(*parts: Diagram) -> Diagram:
    """Return a diagram in which the flow passes the parts one after another.

    Parameters
    ----------
    *parts
        One or more blocks or diagrams, the first being upstream.

    Returns
    -------
    Diagram
        A diagram for `flow_availability`, which can also be a part of a larger one.

    Examples
    --------
    >>> import netrel as nr
    >>> nr.series(nr.Block("a", 0.9, capacity=2), nr.Block("b", 0.8, capacity=1))
    <series of 2 parts>
    """
    return _Group(in_series=True, parts=parts)


def parallel(*parts: Diagram) -> Diagram:
    """Return a diagram in which the parts share the flow.

    Parameters
    ----------
    *parts
        One or more blocks or diagrams.

    Returns
    -------
    Diagram
        A diagram for `flow_availability`, which can also be a part of a larger one.

    Examples
    --------
    >>> import netrel as nr
    >>> nr.parallel(nr.Block("a", 0.9, capacity=2), nr.Block("b", 0.8, capacity=1))
    <parallel of 2 parts>
    """
    return _Group(in_series=False, parts=parts)

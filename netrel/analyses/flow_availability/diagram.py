"""Block diagrams."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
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
    """What `Block`, `series` and `parallel` make. Flow enters it without limit."""

    def to_network(self) -> Network:
        """The blocks as one-way links between perfect nodes, from ``"in"`` to ``"out"``."""
        junctions, links = itertools.count(1), {}
        for block, tail, head in self._placed(junctions):
            if block.name in links:
                raise InputError(
                    f"block {block.name!r} is used twice in the diagram, which treats its blocks "
                    "as independent. If it is one component, describe the system as a Network"
                )
            quantities = {"capacity": block.capacity, "demand": block.demand}
            links[block.name] = tail, head, {"id": block.name, **quantities}, block.component
        listed = [link[:3] for link in links.values()]
        data: Any = {name: link[3] for name, link in links.items()}
        return Network(EdgeList({INLET: {"source": True}}, listed), data, directed=True)

    def _placed(self, junctions: Iterator[int]) -> Iterator[tuple["Block", Id, Id]]:
        waiting: list[tuple[Diagram, Id, Id]] = [(self, INLET, OUTLET)]
        while waiting:
            diagram, tail, head = waiting.pop()
            if isinstance(diagram, Block):
                yield diagram, tail, head
            elif isinstance(diagram, _Group):
                ends = [(tail, head)] * len(diagram.parts)
                if diagram.in_series:
                    between = itertools.islice(junctions, len(ends) - 1)
                    ends = list(itertools.pairwise([tail, *between, head]))
                waiting += reversed([(p, *e) for p, e in zip(diagram.parts, ends, strict=True)])


@dataclass(frozen=True)
class Block(Diagram):
    """One component. Of the flow that enters it, it satisfies its demand and passes on the rest.

    Attributes
    ----------
    name
        Its id among the result's links.
    component
        Its failure data: a `Component` or a probability. Without any it is perfect.
    capacity
        The most that can enter it; unlimited by default.
    demand
    """

    name: Id
    component: Component | float | None = None
    _: KW_ONLY
    capacity: float | None = None
    demand: float = 0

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
    in_series: bool
    parts: tuple[Diagram, ...]

    def __post_init__(self) -> None:
        for part in self.parts or [None]:
            if not isinstance(part, Diagram):
                raise InputError(f"series and parallel take one or more blocks, not {part!r:.60}")

    def __repr__(self) -> str:
        return f"<{'series' if self.in_series else 'parallel'} of {len(self.parts)} parts>"


def series(*parts: Diagram) -> Diagram:
    """Blocks or diagrams that the flow passes one after another, the first being upstream."""
    return _Group(True, parts)


def parallel(*parts: Diagram) -> Diagram:
    """Blocks or diagrams that share the flow."""
    return _Group(False, parts)

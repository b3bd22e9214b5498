"""What a special method is given, and what it must return.

A special method is an exact method for one class of networks. It sees only a `Skeleton`, which is a
plain graph without devices, risks or probes. `solver.py` makes it serve the analyses.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Indices


class Arcs(NamedTuple):
    """One-way links between the nodes of a skeleton, each with the link that it stands for."""

    tails: Indices
    heads: Indices
    links: Indices

    def only(self, kept: Flags | Indices) -> "Arcs":
        """Return the arcs that are flagged, or listed."""
        return Arcs(self.tails[kept], self.heads[kept], self.links[kept])

    def graph(self, node_count: int) -> Graph:
        """Return the arcs in the form that kernels take."""
        return Graph(node_count, self.tails, self.heads, np.ones(len(self.links), bool))


@dataclass(frozen=True)
class Skeleton:
    """A network of independent elements, in which the root must reach all other terminals.

    It is what series, parallel and pendant reductions leave. It has at least two terminals, which
    never fail, and no loops. It is connected, because the formulation has dropped all that lies
    on no path between the terminals. Two-way links are never in parallel, but one-way links may be.

    Its weights are two arrays, `up` and `down`, with an entry for each link and then for each node.
    An element that cannot fail has the weights 1 and 0. One that can fail may have any weights that
    add up to one within rounding, including 0 and 1.
    """

    tails: Indices  # per link, as are the next three
    heads: Indices
    one_way: Flags
    link_can_fail: Flags
    node_can_fail: Flags  # per node, as is the next
    is_terminal: Flags
    root: int

    @property
    def link_count(self) -> int:
        """The number of links."""
        return len(self.tails)

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self.is_terminal)

    def graph(self) -> Graph:
        """Return the links in the form that kernels take."""
        return Graph(self.node_count, self.tails, self.heads, self.one_way)

    def arcs(self) -> Arcs:
        """Return an arc for each link, and then an opposite arc for each two-way link."""
        two_way = np.flatnonzero(~self.one_way)
        return Arcs(
            tails=np.append(self.tails, self.heads[two_way]),
            heads=np.append(self.heads, self.tails[two_way]),
            links=np.append(np.arange(self.link_count), two_way).astype(np.int32),
        )


class Conditionals(NamedTuple):
    """The probabilities of working and of failing, and the same given the state of each element.

    The arrays have an entry for each link of a skeleton and then for each node. Those of elements
    that cannot fail may hold any finite number. Every figure must keep its relative precision,
    however small it is, except that `works_if_down` may be off by the rounding of `works`. A
    method that finds `birnbaum` as a difference may give 0 where it is below about 1e-27 of the
    chance of the rarer outcome.
    """

    works: float
    fails: float
    birnbaum: Floats  # `fails_if_down` less `fails_if_up`, without the loss of digits
    fails_if_up: Floats
    fails_if_down: Floats
    works_if_down: Floats


class Cost(NamedTuple):
    """The counted work of a computation, in the unit of `WORK_PER_SECOND`, and its bytes."""

    work: float
    memory: float


class SpecialMethod(ABC):
    """An exact method that has been planned for one skeleton.

    Its computations keep the deadline and the memory of their budget. If they would exceed it, the
    method is refused, and the next best one takes over.
    """

    extent: str  # the size of the problem, for a refusal: "at width 12", or "with 20 nodes"
    # The `density` at which the engine's work is estimated, to compare it with this method. It is 0
    # for planar networks and 1 for well-mixed ones. A negative value goes below the planar
    # estimate.
    engine_density = 0.5

    @property
    @abstractmethod
    def cost_of_totals(self) -> Cost:
        """What one call of `totals` takes."""

    @property
    @abstractmethod
    def cost_of_conditionals(self) -> Cost:
        """What one call of `conditionals` takes, with the least memory that it can do with."""

    @abstractmethod
    def totals(self, up: Floats, down: Floats, budget: Budget) -> tuple[float, float]:
        """Return the probabilities of working and of failing, each to its relative precision."""

    @abstractmethod
    def conditionals(self, up: Floats, down: Floats, budget: Budget) -> Conditionals:
        """Return the probabilities, and how they depend on each element."""

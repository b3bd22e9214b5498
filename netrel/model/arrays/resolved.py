"""Criteria in terms of one network's indices, as the methods take them."""

from collections.abc import Callable
from typing import NamedTuple

from netrel._support.typing import Flags, Floats, Indices, Integers


class Reach(NamedTuple):
    """The criterion that every target is up, and is reached from some source that is up."""

    sources: Indices
    targets: Indices


class Size(NamedTuple):
    """The criterion that some connected component has at least `min_nodes` nodes that are up."""

    min_nodes: int


class Function(NamedTuple):
    """The criterion that a function of the links' and the nodes' flags is true."""

    works: Callable[[Flags, Flags], bool]


class Flow(NamedTuple):
    """The criterion that `needed` units of demand are satisfied.

    The arrays have a whole number of units for each link, and then for each node.
    """

    capacity: Integers
    demand: Integers
    supply: Integers
    needed: int


class Near(NamedTuple):
    """The criterion that a route from the source to some target is no longer than a limit."""

    source: int
    lengths: Floats  # per link; ones if only the hops count
    limit: float  # on the sum of the lengths
    rest: Floats  # per node: its distance to the nearest target, with everything up
    most_hops: int  # a second limit, on the number of links, or -1 for none
    rest_hops: Integers  # per node: the fewest links to a target, with everything up


ResolvedCriterion = Reach | Near | Size | Flow | Function

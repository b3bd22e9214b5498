"""Criteria in terms of one network's indices, as the methods take them."""

from collections.abc import Callable
from typing import NamedTuple

from netrel._support.typing import Flags, Floats, Indices, Integers


class Reach(NamedTuple):
    """Every target must be up, and reached from some source that is up."""

    sources: Indices
    targets: Indices


class Size(NamedTuple):
    """Some component must have this many nodes that are up."""

    min_nodes: int


class Function(NamedTuple):
    """A function of the links' and the nodes' flags must be true."""

    works: Callable[[Flags, Flags], bool]


class Flow(NamedTuple):
    """So many units of demand must be satisfied. The arrays are in units, and per element."""

    capacity: Integers
    demand: Integers
    supply: Integers
    needed: int


class Near(NamedTuple):
    """A route from the source to some target must be no longer than a limit."""

    source: int
    lengths: Floats  # per link; ones if only the hops count
    limit: float
    rest: Floats  # per node: its distance to a target, with everything up
    most_hops: int  # a second limit, or -1
    rest_hops: Integers


ResolvedCriterion = Reach | Near | Size | Flow | Function

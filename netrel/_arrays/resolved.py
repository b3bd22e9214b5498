"""Criteria in terms of one network's indices, as the methods take them."""

from collections.abc import Callable
from typing import NamedTuple

from netrel._support.typing import Flags, Indices, Integers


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


ResolvedCriterion = Reach | Size | Flow | Function

"""Criteria in terms of one network's indices, as the methods take them."""

from collections.abc import Callable
from typing import NamedTuple

from netrel._support.message_parts import FunctionName, Message
from netrel._support.messages import and_more
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.errors import InputError
from netrel.model.arrays.deratings import Deratings
from netrel.model.system import System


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

    The arrays have a whole number of units for each link, and then for each node. The amounts
    of the `derated` states are whole numbers of the same unit. A method that takes every element
    to be up or down must call `require_two_states`.
    """

    capacity: Integers
    demand: Integers
    supply: Integers
    needed: int
    derated: Deratings = ()

    def at_full_rating(self) -> "Flow":
        """Return the same criterion for a network in which nothing ever runs derated."""
        return self._replace(derated=())

    def require_two_states(self, system: System, subject: str) -> None:
        """Raise if an element can run derated. `subject` names what cannot honour that."""
        if self.derated:
            elements = f"{system.element(self.derated[0].element)}{and_more(len(self.derated))}"
            message = Message(
                f"{elements} has the attribute derated, which ",
                subject,
                " cannot honour; ",
                FunctionName("reliability"),
                ", ",
                FunctionName("importance"),
                " and ",
                FunctionName("flow_availability"),
                " can",
            )
            raise InputError(message)


class Near(NamedTuple):
    """The criterion that a route from the source to some target is no longer than a limit."""

    source: int
    lengths: Floats  # per link; ones if only the hops count
    limit: float  # on the sum of the lengths
    rest: Floats  # per node: its distance to the nearest target, with everything up
    most_hops: int  # a second limit, on the number of links, or -1 for none
    rest_hops: Integers  # per node: the fewest links to a target, with everything up


ResolvedCriterion = Reach | Near | Size | Flow | Function

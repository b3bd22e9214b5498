"""`Stepper`: the state of the π method, for a simulation that has its own clock."""

import numpy as np
from numpy.typing import NDArray

from netrel._core.embedding import StructureStepper
from netrel._support.typing import Id
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network

__all__ = ["Stepper"]

# The arguments of the kernel's `_set`: which kind of element, and its new state.
_LINK, _NODE = False, True
_DOWN, _UP = False, True


class Stepper(StructureStepper):
    """A network's state, which takes failures and repairs one at a time.

    After each of them it tells whether the network works. Everything starts up. Failing what is
    down already, or repairing what is up, does nothing. A stepper serves one thread at a time, in
    Python or in Cython.

    Parameters
    ----------
    network
        The network. It needs no failure data.
    criterion
        What it means that the network works; `AllTerminal()` by default.

    Examples
    --------
    >>> import netrel as nr
    >>> state = nr.Stepper(nr.Network([(1, 2), (2, 3), (1, 3)]), nr.Terminals([1, 3]))
    >>> state.fail_node(2), state.fail_link((1, 3)), state.repair_node(2)
    (True, False, True)
    >>> state.se.tolist()
    [1, 1, 0]
    """

    def __init__(self, network: Network, criterion: Criterion | None = None) -> None:
        system, resolved = prepare(network, criterion)
        super().__init__(make_structure(system, resolved))
        self._links, self._nodes, self._risks = (side.ids for side in system.sides)

    def fail_link(self, link: Id) -> bool:
        """Take a link down, and return whether the network works."""
        return self._set(_LINK, self._links.position(link), _DOWN)

    def repair_link(self, link: Id) -> bool:
        """Put a link up, and return whether the network works."""
        return self._set(_LINK, self._links.position(link), _UP)

    def fail_node(self, node: Id) -> bool:
        """Take a node down, and return whether the network works."""
        return self._set(_NODE, self._nodes.position(node), _DOWN)

    def repair_node(self, node: Id) -> bool:
        """Put a node up, and return whether the network works."""
        return self._set(_NODE, self._nodes.position(node), _UP)

    def fail_risk(self, risk: Id) -> bool:
        """Let a shared risk take its members out, and return whether the network works."""
        return self._set_risk(self._risks.position(risk), _DOWN)

    def repair_risk(self, risk: Id) -> bool:
        """End a shared risk's outage, and return whether the network works."""
        return self._set_risk(self._risks.position(risk), _UP)

    def reset(self) -> None:
        """Put everything up."""
        self._reset()

    @property
    def works(self) -> bool:
        """Whether the network works now: the value Φ of its structure function."""
        return self._phi()

    @property
    def se(self) -> NDArray[np.int8]:
        """The counter of each link, which starts at 1.

        It drops by 1 while the link is out, and by 1 for each end node that is out.
        """
        return self._counters()

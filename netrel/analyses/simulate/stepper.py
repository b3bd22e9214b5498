"""The state of the π method, for a simulation that has its own clock."""

import numpy as np
from numpy.typing import NDArray

from netrel._core.embedding import StructureStepper
from netrel._support.typing import Id
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network

__all__ = ["Stepper"]


class Stepper(StructureStepper):
    """Takes failures and repairs one at a time, and tells after each whether the network works.

    Everything starts up, and the network needs no failure data. Failing what is down already, or
    repairing what is up, does nothing. It serves one thread at a time, in Python or in Cython.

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
        return self._set(False, self._links.position(link), False)

    def repair_link(self, link: Id) -> bool:
        return self._set(False, self._links.position(link), True)

    def fail_node(self, node: Id) -> bool:
        return self._set(True, self._nodes.position(node), False)

    def repair_node(self, node: Id) -> bool:
        return self._set(True, self._nodes.position(node), True)

    def fail_risk(self, risk: Id) -> bool:
        return self._set_risk(self._risks.position(risk), False)

    def repair_risk(self, risk: Id) -> bool:
        return self._set_risk(self._risks.position(risk), True)

    def reset(self) -> None:
        """Put everything up."""
        self._reset()

    @property
    def works(self) -> bool:
        """Φ."""
        return self._phi()

    @property
    def se(self) -> NDArray[np.int8]:
        """Per link: one, less one for each of itself and its two ends that is out."""
        return self._counters()

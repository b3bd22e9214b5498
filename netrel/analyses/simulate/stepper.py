"""`Stepper`: the state of the π method, for a simulation that has its own clock."""

import copy
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from netrel._core.embedding.stepper import StructureStepper
from netrel._support.typing import Flags, Id
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network

__all__ = ["Stepper"]

# The arguments of the kernel's `_set`: which kind of element, and its new state.
_LINK, _NODE = False, True
_DOWN, _UP = False, True

_S = TypeVar("_S", bound="Stepper")
_State = tuple[dict[str, Any], Flags]  # a stepper's attributes, and the elements that are up


class Stepper(StructureStepper):
    """A network's state, which takes failures and repairs one at a time.

    After each of them it tells whether the network works. Everything starts up. Failing what is
    down already, or repairing what is up, does nothing. A stepper serves one thread at a time, in
    Python or in compiled code.

    `copy.copy`, `copy.deepcopy` and `pickle` give a stepper in the same state, which then goes its
    own way. A stepper has no clock and draws no random numbers, so those stay with the caller.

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
        self._system, self._resolved = prepare(network, criterion)
        self._links, self._nodes, self._risks = (side.ids for side in self._system.sides)
        super().__init__(make_structure(self._system, self._resolved))

    def __reduce__(self) -> tuple[Any, ...]:
        # The answers depend only on which elements are up, so the kernel's routes are not saved.
        return _blank, (type(self),), self.__getstate__()

    def __getstate__(self) -> _State:
        return vars(self), self._flags()

    def __setstate__(self, state: _State) -> None:
        attributes, is_up = state
        vars(self).update(attributes)
        super().__init__(make_structure(self._system, self._resolved))
        self._set_flags(is_up)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The network never changes, and copying it would take far longer than all the rest.
        for shared in (self._system, self._links, self._nodes, self._risks):
            memo.setdefault(id(shared), shared)
        twin = memo[id(self)] = _blank(type(self))
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin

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

    @property
    def address(self) -> int:
        """The handle that the functions of `c_function` take. It is valid while this object lives.

        Once it has been read, the stepper no longer takes the GIL to look for Ctrl-C.
        """
        return self._address()


def _blank(cls: type[_S]) -> _S:
    """Return a stepper that has no network yet, for `__setstate__` to fill."""
    return cls.__new__(cls)

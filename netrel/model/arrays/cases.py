"""Checks the arrays that a model or a formula is called with, and lines them up by element."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.typing import Figure, Flags, Floats
from netrel.errors import InputError
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.weights import Weights
from netrel.model.elements import Elements
from netrel.model.system import System

_Given = tuple[ArrayLike | None, ArrayLike | None]
_PORTION = 1 << 15  # numbers, so that a batch's temporary arrays stay in the cache


class Cases:
    """The checked probabilities of one call, given as (p, q) for the links, nodes and risks."""

    def __init__(self, system: System, links: _Given, nodes: _Given, risks: _Given) -> None:
        self._system = system
        self.links = _chances(system.links, *links)
        self.nodes = _chances(system.nodes, *nodes)
        self._sides = [self.links, self.nodes]
        if len(system.risks) or any(given is not None for given in risks):
            self._sides.append(_chances(system.risks, *risks))
        self.batch = max(side.up.ndim for side in self._sides) == 2
        self.rows = _row_count([side.up for side in self._sides])

    def require_up(self, nodes: Flags, reason: str) -> None:
        require_up(self._system, nodes & np.atleast_2d(self.nodes.down > 0).any(axis=0), reason)

    def evaluate(self, function: Callable[[Weights], Floats]) -> Figure:
        """A function with a value per row: a float, or an array for a batch."""
        values = np.concatenate([function(weights) for weights in self.parts()])
        return values if self.batch else float(values[0])

    def parts(self) -> Iterator[Weights]:
        """The rows in portions; an empty batch is one empty portion."""
        step = 8 * (1 + _PORTION // (8 * self._system.element_count))
        for start in range(0, max(self.rows, 1), step):
            rows = min(step, self.rows - start)
            cut = [s[start : start + rows] if s.ndim == 2 else s for s in chain(*self._sides)]
            yield Weights(_side_by_side(cut[::2], rows), _side_by_side(cut[1::2], rows))


class Evaluable(ABC):
    """Something that gives a network's reliability for any probabilities.

    The methods take a value per link in the order of `link_ids`, or a 2-D batch with a row per
    case, or one number for all; likewise for the nodes and risks. What is left out comes from the
    network. Give `link_q` in place of `link_p` to keep the digits of tiny probabilities.
    """

    _system: System

    @abstractmethod
    def _total(self, side: int, cases: Cases) -> Figure:
        """The chance to work for side 0, and to fail for side 1."""

    def reliability(
        self,
        link_p: ArrayLike | None = None,
        node_p: ArrayLike | None = None,
        *,
        link_q: ArrayLike | None = None,
        node_q: ArrayLike | None = None,
        risk_p: ArrayLike | None = None,
        risk_q: ArrayLike | None = None,
    ) -> Figure:
        """The probability of working: a float, or an array for a batch."""
        given = (link_p, link_q), (node_p, node_q), (risk_p, risk_q)
        return self._total(0, Cases(self._system, *given))

    def unreliability(
        self,
        link_p: ArrayLike | None = None,
        node_p: ArrayLike | None = None,
        *,
        link_q: ArrayLike | None = None,
        node_q: ArrayLike | None = None,
        risk_p: ArrayLike | None = None,
        risk_q: ArrayLike | None = None,
    ) -> Figure:
        """The probability of failing, with all its digits however small it is."""
        given = (link_p, link_q), (node_p, node_q), (risk_p, risk_q)
        return self._total(1, Cases(self._system, *given))


def require_up(system: System, down: Flags, reason: str) -> None:
    """Refuse nodes that are down, though they were taken to be perfect."""
    if down.any():
        node = system.nodes.ids.describe(int(down.argmax()))
        raise InputError(f"{node} is perfect, so {reason}; give it failure data in the network")


def states(system: System, *given: ArrayLike | None) -> tuple[Flags, bool]:
    """A row of flags per state from those of the links, nodes and risks, and whether a batch."""
    sides = [
        _flags(f"{side.ids.kind}_up", 1 if up is None and side is not system.links else up, side)
        for side, up in zip(system.sides, given, strict=True)
    ]
    return _side_by_side(sides, _row_count(sides)), max(side.ndim for side in sides) == 2


def _chances(elements: Elements, p: ArrayLike | None, q: ArrayLike | None) -> Weights:
    kind = elements.ids.kind
    if p is not None and q is not None:
        raise InputError(f"give {kind}_p or {kind}_q, not both")
    given = q if p is None else p
    if given is None:
        return _weights.steady_of(elements, f"a call without {kind}_p")
    name = f"{kind}_{'q' if p is None else 'p'}"
    values = _shaped(name, checks.numbers(name, given), elements)
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        _refuse(name, values, ~((values >= 0) & (values <= 1)), elements, "lie between 0 and 1")
    return Weights(1 - values, values) if p is None else Weights(values, 1 - values)


def _flags(name: str, given: Any, elements: Elements) -> Flags:
    if isinstance(given, np.ndarray) and given.dtype == bool:
        return _shaped(name, given, elements)
    values = _shaped(name, checks.numbers(name, given), elements)
    flags: Flags = values == 1
    if (wrong := ~flags & (values != 0)).any():
        _refuse(name, values, wrong, elements, "be 0 or 1")
    return flags


def _shaped(name: str, values: Any, elements: Elements) -> np.ndarray[Any, Any]:
    if values.ndim > 2 or values.shape[-1:] not in ((), (len(elements),)):
        raise InputError(
            f"{name} needs {len(elements)} values, one per {elements.ids.kind}, or rows of as "
            f"many; its shape is {values.shape}"
        )
    return np.asarray(values) if values.ndim else np.full(len(elements), values)


def _refuse(name: str, values: Floats, wrong: Flags, elements: Elements, rule: str) -> None:
    place = tuple(np.argwhere(wrong)[0])
    row = f" in row {place[0]}" if len(place) == 2 else ""
    element = elements.ids.describe(place[-1])
    raise InputError(f"{name} of {element}{row} must {rule}, not {values[place]}")


def _row_count(sides: list[Any]) -> int:
    kinds = zip(("links", "nodes", "risks"), sides, strict=False)
    counts = [(len(side), kind) for kind, side in kinds if side.ndim == 2]
    for count, kind in counts:
        if count != counts[0][0]:
            rows = "{} rows for the {}".format(*counts[0])
            raise InputError(f"there are {rows}, and {count} for the {kind}")
    return counts[0][0] if counts else 1


def _side_by_side(sides: list[Any], rows: int) -> Any:
    joined, start = np.empty((rows, sum(side.shape[-1] for side in sides)), sides[0].dtype), 0
    for side in sides:
        joined[:, start : start + side.shape[-1]] = side
        start += side.shape[-1]
    return joined

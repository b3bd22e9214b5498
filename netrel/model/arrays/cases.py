"""Checks the arrays that a model or a formula is called with, and lines them up by element."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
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

# A probability that lies no further than this outside 0 to 1 is taken for rounding, and clipped. It
# allows for long sums, and is below the step of a finite difference, which clipping would falsify.
ROUNDING_SLACK = 1e-9

_Given = tuple[ArrayLike | None, ArrayLike | None]  # the arguments p and q for one kind of element
_PORTION = 1 << 15  # numbers, so that a batch's temporary arrays stay in the cache
_LANES = 8  # a compiled model evaluates this many cases at a time, so portions are multiples of it
_WORKING, _FAILING = 0, 1  # the two values of `side` in `Evaluable._total`


class Cases:
    """The checked probabilities of one call, which may be one case or a batch of cases.

    The arguments `links`, `nodes` and `risks` are each a pair (p, q), of which at most one is
    given. If neither is, the network's own data serve.

    Attributes
    ----------
    links, nodes
        Their weights, as vectors or with a row per case.
    batch
        Whether any argument has a row per case.
    rows
        The number of cases.
    """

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
        """Raise if any of the flagged nodes, which were taken to be perfect, can be down."""
        can_be_down = np.atleast_2d(self.nodes.down > 0).any(axis=0)
        require_up(self._system, nodes & can_be_down, reason)

    def evaluate(self, function: Callable[[Weights], Floats]) -> Figure:
        """Return the value of a function for each case: a float, or an array for a batch."""
        values = np.concatenate([function(weights) for weights in self.parts()])
        return values if self.batch else float(values[0])

    def parts(self) -> Iterator[Weights]:
        """Yield the weights of all elements, in portions of rows. An empty batch yields once."""
        step = _LANES * (1 + _PORTION // (_LANES * self._system.element_count))
        for start in range(0, max(self.rows, 1), step):
            rows = min(step, self.rows - start)
            portion = slice(start, start + rows)
            # A vector holds for every case, and is repeated in each row.
            ups = [up[portion] if up.ndim == 2 else up for up, _ in self._sides]
            downs = [down[portion] if down.ndim == 2 else down for _, down in self._sides]
            yield Weights(_side_by_side(ups, rows), _side_by_side(downs, rows))


class Evaluable(ABC):
    """The base class of objects that give a network's reliability for any probabilities.

    The methods take a value per link in the order of `link_ids`, or a 2-D batch with a row per
    case, or one number for all. They take the same for the nodes and risks. What is left out comes
    from the network. Give `link_q` in place of `link_p` to keep the digits of tiny probabilities.
    """

    _system: System

    @abstractmethod
    def _total(self, side: int, cases: Cases) -> Figure:
        """Return the probability of working if `side` is 0, and of failing if it is 1."""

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
        """Return the probability that the network works.

        Parameters
        ----------
        link_p, node_p, risk_p
            The probabilities that the links, the nodes and the risks are up. Each is one number for
            all, a value per element in the network's order, or a 2-D batch with a row per case.
            What is left out comes from the network.
        link_q, node_q, risk_q
            The probabilities that they are down, in the same forms. Give these instead, to keep
            the digits of tiny probabilities.

        Returns
        -------
        float or numpy.ndarray
            The probability, or for a batch an array with one for each case.

        Examples
        --------
        >>> import netrel as nr
        >>> model = nr.compile(nr.Network([("a", "b"), ("a", "b")], links=0.9))
        >>> model.reliability(link_p=0.5)
        0.75
        """
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (risk_p, risk_q))
        return self._total(_WORKING, cases)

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
        """Return the probability that the network fails, with all its digits however small it is.

        Parameters
        ----------
        link_p, node_p, risk_p
            The probabilities that the links, the nodes and the risks are up. Each is one number for
            all, a value per element in the network's order, or a 2-D batch with a row per case.
            What is left out comes from the network.
        link_q, node_q, risk_q
            The probabilities that they are down, in the same forms. Give these instead, to keep
            the digits of tiny probabilities.

        Returns
        -------
        float or numpy.ndarray
            The probability, or for a batch an array with one for each case.

        Examples
        --------
        >>> import netrel as nr
        >>> model = nr.compile(nr.Network([("a", "b"), ("a", "b")], links=0.9))
        >>> model.unreliability(link_p=0.5)
        0.25
        """
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (risk_p, risk_q))
        return self._total(_FAILING, cases)


def require_up(system: System, down: Flags, reason: str) -> None:
    """Raise if any node is flagged as `down`, though it was taken to be perfect."""
    if down.any():
        node = system.nodes.ids.describe(int(down.argmax()))
        raise InputError(f"{node} is perfect, so {reason}; give it failure data in the network")


def states(system: System, *given: ArrayLike | None) -> tuple[Flags, bool]:
    """Return the flags of all elements with a row per state, and whether they are a batch.

    `given` holds the flags of the links, the nodes and the risks. Nodes and risks are up if their
    flags are None.
    """
    sides = []
    for elements, up in zip(system.sides, given, strict=True):
        all_up = up is None and elements is not system.links
        sides.append(_flags(f"{elements.ids.kind}_up", 1 if all_up else up, elements))
    is_batch = max(side.ndim for side in sides) == 2
    return _side_by_side(sides, _row_count(sides)), is_batch


def _chances(elements: Elements, p: ArrayLike | None, q: ArrayLike | None) -> Weights:
    """Return the checked weights of one kind of element: from `p`, from `q`, or from its data."""
    kind = elements.ids.kind
    if p is not None and q is not None:
        raise InputError(f"give {kind}_p or {kind}_q, not both")
    given = q if p is None else p
    if given is None:
        return _weights.steady_of(elements, f"a call without {kind}_p")
    name = f"{kind}_{'q' if p is None else 'p'}"
    values = _shaped(name, checks.numbers(name, given), elements)
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        wrong = ~((values >= -ROUNDING_SLACK) & (values <= 1 + ROUNDING_SLACK))  # NaN is wrong too
        if wrong.any():
            _refuse(name, values, wrong, elements, "lie between 0 and 1")
        values = np.clip(values, 0, 1)
    return Weights(1 - values, values) if p is None else Weights(values, 1 - values)


def _flags(name: str, given: Any, elements: Elements) -> Flags:
    """Return the argument `name` as flags, and refuse values other than 0 and 1."""
    if isinstance(given, np.ndarray) and given.dtype == bool:
        return _shaped(name, given, elements)
    values = _shaped(name, checks.numbers(name, given), elements)
    flags: Flags = values == 1
    wrong = ~flags & (values != 0)
    if wrong.any():
        _refuse(name, values, wrong, elements, "be 0 or 1")
    return flags


def _shaped(name: str, values: Any, elements: Elements) -> np.ndarray[Any, Any]:
    """Return the argument `name` with a column per element. One number stands for all elements."""
    if values.ndim > 2 or values.shape[-1:] not in ((), (len(elements),)):
        raise InputError(
            f"{name} needs {len(elements)} values, one per {elements.ids.kind}, or rows of as "
            f"many; its shape is {values.shape}"
        )
    return np.asarray(values) if values.ndim else np.full(len(elements), values)


def _refuse(name: str, values: Floats, wrong: Flags, elements: Elements, rule: str) -> None:
    """Raise an error that names the first `wrong` value, and the `rule` that it breaks."""
    place = tuple(np.argwhere(wrong)[0])
    row = f" in row {place[0]}" if len(place) == 2 else ""
    element = elements.ids.describe(place[-1])
    raise InputError(f"{name} of {element}{row} must {rule}, not {values[place]}")


def _row_count(sides: list[Any]) -> int:
    """Return the number of cases, on which all 2-D arrays must agree; 1 if there are none."""
    kinds = zip(("links", "nodes", "risks"), sides, strict=False)
    counts = [(len(side), kind) for kind, side in kinds if side.ndim == 2]
    if not counts:
        return 1
    first_count, first_kind = counts[0]
    for count, kind in counts:
        if count != first_count:
            raise InputError(
                f"there are {first_count} rows for the {first_kind}, and {count} for the {kind}"
            )
    return first_count


def _side_by_side(sides: list[Any], rows: int) -> Any:
    """Return the arrays joined into one, column after column. A vector is repeated in each row."""
    width = sum(side.shape[-1] for side in sides)
    joined = np.empty((rows, width), sides[0].dtype)
    start = 0
    for side in sides:
        joined[:, start : start + side.shape[-1]] = side
        start += side.shape[-1]
    return joined

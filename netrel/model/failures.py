"""The failure data of many elements, as columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._support.typing import Flags, Floats, Indices
from netrel._support.units import SECONDS
from netrel.model.components import LAWS, Component
from netrel.model.laws import scaled
from netrel.model.lifetimes import Exponential, Fixed, Lifetime

OTHER_LAW = -1.0  # in place of a rate
PLAIN = 0.0  # in place of a unit's seconds

_UNITS = {float(seconds): name for name, seconds in SECONDS.items()}
_AT_ONCE = Fixed(0)


class Failures:
    """A number per element in each row, or NaN if it has none. A finished one is never changed.

    Attributes
    ----------
    p, q
    failing, mending
        Constant rates, or `OTHER_LAW`. A repair at once has an infinite rate.
    per_km
        The failure rate of a kilometre, where it was so stated.
    seconds
        The length of the unit of time, or `PLAIN` for times without one.
    laws
        Two rows of objects: the lives and the repairs that are no constant rates.
    """

    p: Floats
    q: Floats
    failing: Floats
    mending: Floats
    per_km: Floats
    seconds: Floats

    def __init__(self, numbers: Floats, laws: NDArray[np.object_]) -> None:
        self.numbers, self.laws = numbers, laws
        self.p, self.q, self.failing = numbers[0], numbers[1], numbers[2]
        self.mending, self.per_km, self.seconds = numbers[3], numbers[4], numbers[5]

    def __reduce__(self) -> tuple[Any, ...]:
        return Failures, (self.numbers, self.laws)  # the rows must stay views

    @classmethod
    def none(cls, count: int) -> "Failures":
        return cls(np.full((6, count), np.nan), np.empty((2, count), object))

    @classmethod
    def alike(cls, component: Component, count: int) -> "Failures":
        numbers = _numbers(component)
        found = cls(
            np.array(numbers, float)[:, None].repeat(count, 1), np.empty((2, count), object)
        )
        for side, name in enumerate(LAWS):
            if numbers[2 + side] == OTHER_LAW:
                found.laws[side].fill(getattr(component, name))
        return found

    @classmethod
    def of(cls, components: Sequence[Component | None]) -> "Failures":
        numbers = np.array([_numbers(component) for component in components], float)
        found = cls(numbers.reshape(-1, 6).T.copy(), np.empty((2, len(components)), object))
        for place, component in enumerate(components):
            for side, name in enumerate(LAWS):
                if found.numbers[2 + side, place] == OTHER_LAW:
                    found.laws[side, place] = getattr(component, name)
        return found

    def __len__(self) -> int:
        return len(self.p)

    def take(self, rows: Any) -> "Failures":
        return Failures(self.numbers.take(rows, axis=1), self.laws.take(rows, axis=1))

    def put(self, rows: Any, other: "Failures") -> None:
        self.numbers[:, rows], self.laws[:, rows] = other.numbers, other.laws

    def followed_by(self, other: "Failures") -> "Failures":
        return Failures(
            np.hstack([self.numbers, other.numbers]), np.hstack([self.laws, other.laws])
        )

    @property
    def has_life(self) -> Flags:
        return ~np.isnan(self.failing)

    @property
    def has_data(self) -> Flags:
        return ~np.isnan(np.fmax(np.fmax(self.failing, self.p), self.per_km))

    @property
    def perfect(self) -> Flags:
        """Those that have no data, or data by which they never fail."""
        fails = np.where(np.isnan(self.failing), np.fmax(self.q, self.per_km), np.abs(self.failing))
        return ~(fails > 0)

    @property
    def uniform(self) -> bool:
        """Whether it is evident that all have the same data."""
        own = self.numbers[:4]
        if own[:, 1:].tobytes() != own[:, :-1].tobytes():
            return False
        return OTHER_LAW not in self.numbers[2:4, :1].ravel().tolist() or all(
            len(set(map(id, side))) == 1 for side in self.laws
        )

    def component(self, position: int) -> Component | None:
        p, q, failing, mending, _, seconds = self.numbers[:, position].tolist()
        life, repair = map(_law, (failing, mending), self.laws[:, position])
        chances = (None, None) if math.isnan(p) else (p, q)
        if life is None and math.isnan(p):
            return None
        return Component.__new__(Component)._store(
            *chances, life, repair, _UNITS.get(seconds), False
        )

    def groups(self) -> tuple[Indices, Indices]:
        """The first of each set of elements with equal data, and every element's set."""
        keys = np.where(np.isnan(self.numbers[:4]), OTHER_LAW / 2, self.numbers[:4])
        numbers: dict[Lifetime, int] = {}
        self._each_law(keys[2:], lambda law, _: OTHER_LAW - numbers.setdefault(law, len(numbers)))
        order = np.lexsort(keys)
        starts = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
        leader = np.empty_like(order)
        leader[order] = order[starts][starts.cumsum() - 1]
        firsts, which = np.unique(leader, return_inverse=True)
        return firsts.astype(np.int32), which.astype(np.int32)

    def means(self, mean_of: Callable[[Lifetime], float]) -> Floats:
        """Two rows: the mean times to failure and to repair."""
        with np.errstate(divide="ignore", over="ignore"):
            means = 1 / self.numbers[2:4]
        self._each_law(means, lambda law, _: mean_of(law))
        return means

    def convert(self, unit: str) -> None:
        """Bring all times into one unit. Plain numbers are taken to be in it already."""
        self.seconds[self.seconds == PLAIN] = SECONDS[unit]
        ratios = np.nan_to_num(self.seconds / SECONDS[unit], nan=1)
        self._each_law(self.laws, lambda law, seconds: scaled(law, seconds / SECONDS[unit]))
        rates = self.numbers[2:5]
        with np.errstate(over="ignore"):
            np.multiply(rates, 1 / ratios, out=rates, where=rates != OTHER_LAW)
        self.seconds[self.seconds > 0] = SECONDS[unit]

    def _each_law(self, out: Any, function: Callable[[Lifetime, float], object]) -> None:
        """Store a function of each law and its unit, which is called once for each such pair."""
        known: dict[tuple[int, float], tuple[Lifetime, object]] = {}
        for side, place in np.argwhere(self.numbers[2:4] == OTHER_LAW).tolist():
            law, seconds = self.laws[side, place], float(self.seconds[place])
            if (id(law), seconds) not in known:
                known[id(law), seconds] = law, function(law, seconds)
            out[side, place] = known[id(law), seconds][1]


def _numbers(component: Component | None) -> tuple[float | None, ...]:
    if component is None:
        return (None,) * 6
    failing, mending = _rate(component.life), _rate(component.repair)
    seconds: float | None = SECONDS[component._unit] if component._unit else PLAIN
    if not component._unit and {failing, mending} <= {None, 0, math.inf}:
        seconds = None
    if component._per_km and failing:
        return None, None, None, mending, failing, seconds
    return component.p, component.q, failing, mending, None, seconds


def _rate(law: Lifetime | None) -> float | None:
    if law is None:
        return None
    return law.rate if type(law) is Exponential else math.inf if law == _AT_ONCE else OTHER_LAW


def _law(rate: float, other: Lifetime | None) -> Lifetime | None:
    if rate >= 0:
        return Exponential(rate) if rate < math.inf else _AT_ONCE
    return other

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

OTHER_LAW = -1.0  # stands in place of a rate, for a law that has no constant rate
PLAIN = 0.0  # stands in place of a unit's seconds, for times that have no unit

# The rows of `Failures.numbers`, and some runs of them.
_P, _Q, _FAILING, _MENDING, _PER_KM, _SECONDS = range(6)
_ROW_COUNT = 6
_LAW_ROWS = slice(_FAILING, _MENDING + 1)  # in the order of the two rows of `Failures.laws`
_RATE_ROWS = slice(_FAILING, _PER_KM + 1)  # all that depends on the unit of time
_COMPARED_ROWS = slice(_P, _MENDING + 1)  # all that tells the data of finished elements apart

_MISSING_KEY = OTHER_LAW / 2  # stands for NaN in sorting; no rate and no law has this key
_UNIT_BY_SECONDS = {float(seconds): name for name, seconds in SECONDS.items()}
_AT_ONCE = Fixed(0)  # the law of a repair that takes no time


class Failures:
    """The failure data of many elements, as one array for each kind of number.

    Each array has a number per element, or NaN if the element has none. The arrays are changed in
    place while a network is built, and never afterwards.

    Attributes
    ----------
    p, q
        The stated probabilities of working and of not working.
    failing, mending
        The constant rates of failure and of repair, or `OTHER_LAW`. A repair that takes no time
        has an infinite rate.
    per_km
        The failure rate of a kilometre, where the rate was stated per length.
    seconds
        The length of the unit of time in seconds, or `PLAIN` for times without a unit.
    numbers
        The six arrays above are views of its rows, in that order.
    laws
        Two rows of objects: the lives and the repairs for which `OTHER_LAW` stands.
    """

    p: Floats
    q: Floats
    failing: Floats
    mending: Floats
    per_km: Floats
    seconds: Floats

    def __init__(self, numbers: Floats, laws: NDArray[np.object_]) -> None:
        self.numbers = numbers
        self.laws = laws
        self.p = numbers[_P]
        self.q = numbers[_Q]
        self.failing = numbers[_FAILING]
        self.mending = numbers[_MENDING]
        self.per_km = numbers[_PER_KM]
        self.seconds = numbers[_SECONDS]

    def __reduce__(self) -> tuple[Any, ...]:
        return Failures, (self.numbers, self.laws)  # the rows must stay views

    @classmethod
    def none(cls, count: int) -> "Failures":
        """Return `count` elements without data."""
        return cls(np.full((_ROW_COUNT, count), np.nan), np.empty((len(LAWS), count), object))

    @classmethod
    def alike(cls, component: Component, count: int) -> "Failures":
        """Return `count` elements that all have the same data."""
        column = _numbers(component)
        numbers = np.array(column, float)[:, None].repeat(count, 1)
        laws = np.empty((len(LAWS), count), object)
        for side, name in enumerate(LAWS):
            if column[_FAILING + side] == OTHER_LAW:
                laws[side].fill(getattr(component, name))
        return cls(numbers, laws)

    @classmethod
    def of(cls, components: Sequence[Component | None]) -> "Failures":
        """Return one element for each component, where None is an element without data."""
        columns = np.array([_numbers(component) for component in components], float)
        numbers = columns.reshape(-1, _ROW_COUNT).T.copy()
        laws = np.empty((len(LAWS), len(components)), object)
        for position, component in enumerate(components):
            for side, name in enumerate(LAWS):
                if numbers[_FAILING + side, position] == OTHER_LAW:
                    laws[side, position] = getattr(component, name)
        return cls(numbers, laws)

    def __len__(self) -> int:
        return len(self.p)

    def take(self, rows: Any) -> "Failures":
        """Return a copy of the data of the elements at the positions `rows`."""
        return Failures(self.numbers.take(rows, axis=1), self.laws.take(rows, axis=1))

    def put(self, rows: Any, other: "Failures") -> None:
        """Overwrite the data of the elements `rows`. `other` has data for each, or one for all."""
        self.numbers[:, rows] = other.numbers
        self.laws[:, rows] = other.laws

    def followed_by(self, other: "Failures") -> "Failures":
        """Return a copy with the elements of `other` appended."""
        return Failures(
            np.hstack([self.numbers, other.numbers]), np.hstack([self.laws, other.laws])
        )

    def same_as(self, other: "Failures") -> bool:
        """Return whether the probabilities, rates and laws are equal, whatever their units."""
        same_numbers = np.array_equal(
            self.numbers[_COMPARED_ROWS], other.numbers[_COMPARED_ROWS], equal_nan=True
        )
        return same_numbers and bool(self.laws.tolist() == other.laws.tolist())

    @property
    def has_life(self) -> Flags:
        """The flags of the elements that have a time to failure."""
        return ~np.isnan(self.failing)

    @property
    def has_data(self) -> Flags:
        """The flags of the elements with a chance, a time to failure or a rate per length."""
        return ~np.isnan(np.fmax(np.fmax(self.failing, self.p), self.per_km))

    @property
    def perfect(self) -> Flags:
        """The flags of the elements that have no data, or data by which they never fail."""
        # This is positive if an element can fail. OTHER_LAW is negative, hence the np.abs.
        fails = np.where(np.isnan(self.failing), np.fmax(self.q, self.per_km), np.abs(self.failing))
        return ~(fails > 0)

    @property
    def uniform(self) -> bool:
        """Whether all elements evidently have the same data. Laws must be the very same object."""
        numbers = self.numbers[_COMPARED_ROWS]
        # Each column is compared with the one before it, as bytes, so that NaN equals NaN.
        if numbers[:, 1:].tobytes() != numbers[:, :-1].tobytes():
            return False
        if OTHER_LAW not in self.numbers[_LAW_ROWS, :1].ravel().tolist():
            return True
        return all(len(set(map(id, side))) == 1 for side in self.laws)

    def component(self, position: int) -> Component | None:
        """Return one element's data as a `Component`, or None if it has no chance and no life."""
        p, q, failing, mending, _, seconds = self.numbers[:, position].tolist()
        other_life, other_repair = self.laws[:, position]
        life = _law(failing, other_life)
        repair = _law(mending, other_repair)
        if math.isnan(p):
            if life is None:
                return None
            p = q = None
        # The data were checked when they were given, so the constructor is skipped.
        return Component.__new__(Component)._store(
            p=p, q=q, life=life, repair=repair, unit=_UNIT_BY_SECONDS.get(seconds), per_km=False
        )

    def groups(self) -> tuple[Indices, Indices]:
        """Return the first element of each group with equal data, and every element's group."""
        numbers = self.numbers[_COMPARED_ROWS]
        keys = np.where(np.isnan(numbers), _MISSING_KEY, numbers)
        law_numbers: dict[Lifetime, int] = {}

        def key_of_law(law: Lifetime, _seconds: float) -> float:
            return OTHER_LAW - law_numbers.setdefault(law, len(law_numbers))

        self._each_law(keys[_LAW_ROWS], key_of_law)
        # The sort is stable, so each run of equal keys starts with its group's first element.
        order = np.lexsort(keys)
        starts_run = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
        first_of_group = np.empty_like(order)
        first_of_group[order] = order[starts_run][starts_run.cumsum() - 1]
        firsts, which = np.unique(first_of_group, return_inverse=True)
        return firsts.astype(np.int32), which.astype(np.int32)

    def means(self, mean_of: Callable[[Lifetime], float]) -> Floats:
        """Return two rows: the mean times to failure and to repair.

        `mean_of` gives the mean of a law that has no constant rate.
        """
        with np.errstate(divide="ignore", over="ignore"):
            means = 1 / self.numbers[_LAW_ROWS]
        self._each_law(means, lambda law, _: mean_of(law))
        return means

    def convert(self, unit: str) -> None:
        """Bring all times into one unit, in place. Plain numbers are taken to be in it already."""
        self.seconds[self.seconds == PLAIN] = SECONDS[unit]
        ratios = np.nan_to_num(self.seconds / SECONDS[unit], nan=1)

        def converted(law: Lifetime, seconds: float) -> Lifetime:
            return scaled(law, seconds / SECONDS[unit])._with_time_unit(unit)

        self._each_law(self.laws, converted)
        rates = self.numbers[_RATE_ROWS]
        with np.errstate(over="ignore"):
            np.multiply(rates, 1 / ratios, out=rates, where=rates != OTHER_LAW)
        self.seconds[self.seconds > 0] = SECONDS[unit]

    def _each_law(self, out: Any, function: Callable[[Lifetime, float], object]) -> None:
        """Store ``function(law, seconds)`` in `out`, wherever a law has no constant rate.

        `out` has the shape of `laws`. The function is called once for each law and unit.
        """
        # The cache holds each law beside its result, so that no other object can get the law's id.
        cache: dict[tuple[int, float], tuple[Lifetime, object]] = {}
        for side, position in np.argwhere(self.numbers[_LAW_ROWS] == OTHER_LAW).tolist():
            law = self.laws[side, position]
            seconds = float(self.seconds[position])
            key = id(law), seconds
            if key not in cache:
                cache[key] = law, function(law, seconds)
            _, result = cache[key]
            out[side, position] = result


def _numbers(component: Component | None) -> tuple[float | None, ...]:
    """Return a component's column of `Failures.numbers`, with None for NaN."""
    if component is None:
        return (None,) * _ROW_COUNT
    failing = _rate(component.life)
    mending = _rate(component.repair)
    seconds: float | None
    if component._unit:
        seconds = SECONDS[component._unit]
    elif {failing, mending} <= {None, 0, math.inf}:
        seconds = None  # these are the same in every unit
    else:
        seconds = PLAIN
    if component._per_km and failing:
        return None, None, None, mending, failing, seconds  # the rate goes in the row `per_km`
    return component.p, component.q, failing, mending, None, seconds


def _rate(law: Lifetime | None) -> float | None:
    """Return the number that stands for a law: its constant rate, or else `OTHER_LAW`."""
    if law is None:
        return None
    if type(law) is Exponential:
        return law.rate
    return math.inf if law == _AT_ONCE else OTHER_LAW


def _law(rate: float, other: Lifetime | None) -> Lifetime | None:
    """Return the law that a rate stands for, or `other` if the rate is `OTHER_LAW` or NaN."""
    if rate >= 0:
        return Exponential(rate) if rate < math.inf else _AT_ONCE
    return other

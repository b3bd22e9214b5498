"""A cut spectrum, and all that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.files import plain
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Figure, Floats
from netrel.analyses.cut_spectrum.counting import binomials
from netrel.analyses.question import Question
from netrel.analyses.results import (
    AvailabilityResult,
    ReliabilityResult,
    Result,
    Tabular,
    figure,
    mean_period,
)
from netrel.errors import InputError

__all__ = ["CutSpectrum"]


@dataclass(frozen=True, repr=False, eq=False)
class CutSpectrum(Tabular, Result):
    """How many of the sets of i failed elements make the network fail, for i from 0 to n.

    Attributes
    ----------
    n
        The number of identical elements.
    method
        ``"engine"`` or ``"enumeration"``, which are exact, or ``"sampling"``.
    samples
        The number of random orders, if it was sampled.
    """

    n: int
    method: str
    samples: int | None
    # Y, or with sampling the number of orders that had failed by each i.
    _counts: tuple[int, ...] = field(kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    @cached_property
    def _all(self) -> list[int]:
        """The number of sets of each size. Like `_failing`, it is scaled by the samples."""
        return [count * (self.samples or 1) for count in binomials(self.n)]

    @cached_property
    def _failing(self) -> list[int]:
        if self.samples is None:
            return list(self._counts)
        return [hits * sets for hits, sets in zip(self._counts, binomials(self.n), strict=True)]

    @cached_property
    def _working(self) -> list[int]:
        return [sets - failing for sets, failing in zip(self._all, self._failing, strict=True)]

    @cached_property
    def _crossings(self) -> list[int]:
        """The steps from a working set of i to a failing set of i + 1: the paper's C'."""
        steps = enumerate(pairwise(self._failing))
        return [(i + 1) * after - (self.n - i) * before for i, (before, after) in steps] + [0]

    @property
    def Y(self) -> tuple[Any, ...]:
        """The number of failing sets of each size: exact integers, or floats if sampled."""
        if self.samples is None:
            return self._counts
        return tuple(_quotients(self._failing, [self.samples] * (self.n + 1)).tolist())

    @property
    def Z(self) -> Floats:
        """The share of the sets of each size that fail."""
        return _quotients(self._failing, self._all)

    @property
    def Z_star(self) -> Floats:
        """Z*: the chance that one more failure ends a network that works with i down."""
        steps = [(self.n - i) * working for i, working in enumerate(self._working)]
        return _quotients(self._crossings, steps)

    @property
    def Z_star_star(self) -> Floats:
        """Z**: the chance that a network that has failed with i down stays so after one repair."""
        stay = [0] + [(self.n - i) * failing for i, failing in enumerate(self._failing[:-1])]
        return _quotients(stay, [i * failing for i, failing in enumerate(self._failing)])

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The lowest and highest value of each Z: a point, or if sampled a 95% interval."""
        if self.samples is None:
            return self.Z, self.Z
        low, high = binomial_interval(self._counts, self.samples)
        low[[0, -1]] = high[[0, -1]] = self.Z[[0, -1]]  # there is only one set of these sizes
        return low, high

    @property
    def signature(self) -> Floats:
        """Entry i - 1 is the chance that the i-th failure is the one that ends the network."""
        return _quotients(self._crossings[:-1], [i * sets for i, sets in enumerate(self._all)][1:])

    @cached_property
    def polynomial(self) -> tuple[int, ...]:
        """The reliability as a polynomial in p: the integer coefficients of 1, p, p², and so on.

        They alternate in sign and cancel, so use `reliability` for values.
        """
        if self.samples is not None:
            raise InputError("the polynomial needs an exact spectrum, and this one is sampled")
        coefficients = [self._working[-1]]
        for working in reversed(self._working[:-1]):  # times (1 - p), plus the next term
            coefficients = [
                a - b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)
            ]
            coefficients[-1] += working
        return tuple(coefficients)

    def reliability(
        self, p: ArrayLike | None = None, *, q: ArrayLike | None = None
    ) -> ReliabilityResult:
        """The result for elements that work with probability `p`, or fail with `q`; arrays too."""
        name, given = ("p", p) if q is None else ("q", q)
        if given is None or (p is not None and q is not None):
            raise InputError("give either p or q")
        chance = checks.non_negative_array(name, given)
        checks.probability(name, float(chance.max(initial=0)))
        logs = _log_chances(self.n, *((chance, 1 - chance) if q is None else (1 - chance, chance)))
        works, fails, interval, working = self._probabilities(logs, chance.shape)
        return ReliabilityResult(
            works, fails, self._exactness, interval, reliability_interval=working
        )

    def availability(self, failure_rate: ArrayLike, repair_rate: ArrayLike) -> AvailabilityResult:
        """The steady state when every element has these rates; arrays are broadcast."""
        failing = checks.non_negative_array("failure_rate", failure_rate)
        mending = checks.non_negative_array("repair_rate", repair_rate)
        try:
            failing, mending = np.broadcast_arrays(failing, mending)
        except ValueError:
            shapes = f"{failing.shape} and {mending.shape}"
            raise InputError(f"the rates have shapes that do not match: {shapes}") from None
        mending = np.where(failing == 0, 1, mending)  # what never fails is up, repaired or not
        logs = _log_chances(self.n, mending / (failing + mending), failing / (failing + mending))
        up, down, interval, working = self._probabilities(logs, failing.shape)
        frequency = failing * self._weigh(self._crossings, logs)
        mean_up, mean_down = (figure(mean_period(x, frequency), failing.shape) for x in (up, down))
        return AvailabilityResult(
            up,
            down,
            figure(frequency, failing.shape),
            mean_up,
            mean_down,
            self._exactness,
            interval,
            availability_interval=working,
        )

    def mean_time_to_failure(self, failure_rate: ArrayLike) -> Figure:
        """The mean life of a new network whose elements fail at this rate, and stay down."""
        rate = checks.non_negative_array("failure_rate", failure_rate)
        survives = _quotients(self._working, self._all)
        lives = math.inf if survives[-1] else survives[:-1] @ (1 / np.arange(self.n, 0, -1))
        return figure(mean_period(lives, rate), rate.shape)

    @property
    def _exactness(self) -> str:
        return "exact" if self.samples is None else "sampling"

    def _weigh(self, counts: Sequence[int], logs: Floats) -> Floats:
        """The sum of counts times chances. In logarithms, as either may be beyond a float."""
        scale = math.log(self.samples or 1)
        sizes = np.array([math.log(count) - scale if count else -math.inf for count in counts])
        return np.asarray(np.exp(sizes + logs).sum(axis=-1))

    def _probabilities(self, logs: Floats, shape: tuple[int, ...]) -> tuple[Any, ...]:
        """The chances to work and to fail, then the interval of failing, and that of working."""
        works, fails = self._weigh(self._working, logs), self._weigh(self._failing, logs)
        works, fails = works / (works + fails), fails / (works + fails)
        ends = [fails, fails, works, works]
        if self.samples is not None:
            sizes = np.array([math.log(count) for count in binomials(self.n)])
            low, high = self.interval
            shares = low, high, 1 - high, 1 - low
            ends = [np.minimum(np.exp(sizes + logs) @ share, 1) for share in shares]
        works, fails, *ends = (figure(values, shape) for values in (works, fails, *ends))
        return works, fails, tuple(ends[:2]), tuple(ends[2:])

    def _columns(self) -> dict[str, Any]:
        columns = {"Y": self.Y, "Z": self.Z, "Z_star": self.Z_star, "Z_star_star": self.Z_star_star}
        if self.samples is not None:
            columns["Z_low"], columns["Z_high"] = self.interval
        return {name: plain(column) for name, column in columns.items()}

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | self._columns()

    def _rows(self) -> list[Sequence[Any]]:
        columns = self._columns()
        return [("i", *columns), *zip(range(self.n + 1), *columns.values(), strict=True)]


def _quotients(tops: Sequence[int], bottoms: Sequence[int]) -> Floats:
    """Correctly rounded whatever the size of the integers; zero where both are."""
    pairs = zip(tops, bottoms, strict=True)
    return np.array([math.inf if a > b << 1023 else a / b if a else 0.0 for a, b in pairs])


def _log_chances(n: int, up: Floats, down: Floats) -> Floats:
    """The logarithm of the chance of one state with i elements down, along a new last axis."""
    from scipy.special import xlogy

    failed = np.arange(n + 1)
    return np.asarray(
        xlogy(n - failed, np.expand_dims(up, -1)) + xlogy(failed, np.expand_dims(down, -1))
    )

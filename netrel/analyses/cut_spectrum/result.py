"""A cut spectrum, and all that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.files import plain
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Figure, Floats, Integers
from netrel._support.units import Times
from netrel.analyses.cut_spectrum.parts import binomials
from netrel.analyses.cut_spectrum.rates import read_failure_rate, read_rates
from netrel.analyses.question import Question
from netrel.analyses.results import (
    AvailabilityResult,
    ReliabilityResult,
    Result,
    figure,
    mean_period,
)
from netrel.errors import InputError

__all__ = ["CutSpectrum"]

_LARGEST_EXPONENT = 1023  # of a power of two that a float can hold


class _Probabilities(NamedTuple):
    """The probabilities that the network works and that it fails, each with its interval."""

    works: Figure
    fails: Figure
    works_interval: tuple[Figure, Figure]
    fails_interval: tuple[Figure, Figure]


@dataclass(frozen=True, repr=False, eq=False)
class CutSpectrum(Result):
    """How many of the sets of i failed elements make the network fail, for i from 0 to n.

    Its table has a row for each i. `Y` is the number of those sets, and `Z` is their share of all
    sets of i elements. `Z_star` is the chance that one more failure ends a network that works with
    i elements down. `Z_star_star` is the chance that a network that has failed with i down stays
    so after one repair. If it is sampled, ``Z_low`` and ``Z_high`` are the 95% interval of Z.

    Attributes
    ----------
    n
        The number of identical elements.
    method
        ``"engine"`` or ``"enumeration"``, which are exact, or ``"sampling"``.
    samples
        The number of random orders, if it was sampled.
    converged
        False if the time ended before all the orders were drawn. The results of `reliability` and
        `availability` then say so too.
    """

    n: int
    method: str
    samples: int | None
    converged: bool = field(default=True, kw_only=True)
    # If exact, these are Y. If sampled, entry i counts the orders that were down after i failures.
    _counts: tuple[int, ...] = field(kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    @cached_property
    def _all(self) -> list[int]:
        """The number of sets of each size.

        If sampled, this and the other private counts are multiplied by the number of samples, so
        that they stay integers.
        """
        return [count * (self.samples or 1) for count in binomials(self.n)]

    @cached_property
    def _failing(self) -> list[int]:
        """The number of sets of each size whose failure makes the network fail."""
        if self.samples is None:
            return list(self._counts)
        return [hits * sets for hits, sets in zip(self._counts, binomials(self.n), strict=True)]

    @cached_property
    def _working(self) -> list[int]:
        """The number of sets of each size whose failure leaves the network working."""
        return [sets - failing for sets, failing in zip(self._all, self._failing, strict=True)]

    @cached_property
    def _crossings(self) -> list[int]:
        """The number of steps from a working set of i to a failing set of i + 1, for each i.

        These are C' in the paper by Tkachev. They are all the steps into a failing set of i + 1,
        minus those that start from a set that has failed already.
        """
        steps = enumerate(pairwise(self._failing))
        return [(i + 1) * after - (self.n - i) * before for i, (before, after) in steps] + [0]

    @property
    def Y(self) -> tuple[Any, ...]:
        """The number of failing sets of each size: exact integers, or floats if sampled."""
        if self.samples is None:
            return self._counts
        return tuple(quotients(self._failing, [self.samples] * (self.n + 1)).tolist())

    @property
    def Z(self) -> Floats:
        """The share of the sets of each size that fail."""
        return quotients(self._failing, self._all)

    @property
    def Z_star(self) -> Floats:
        """Z*: the chance that one more failure ends a network that works with i down."""
        steps = [(self.n - i) * working for i, working in enumerate(self._working)]
        return quotients(self._crossings, steps)

    @property
    def Z_star_star(self) -> Floats:
        """Z**: the chance that a network that has failed with i down stays so after one repair."""
        # A repair that leaves the network down is the reverse of a step out of a failing set.
        failures_while_down = [(self.n - i) * failing for i, failing in enumerate(self._failing)]
        futile_repairs = [0, *failures_while_down[:-1]]
        all_repairs = [i * failing for i, failing in enumerate(self._failing)]
        return quotients(futile_repairs, all_repairs)

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The lowest and highest value of each Z: a point, or if sampled a 95% interval."""
        if self.samples is None:
            return self.Z, self.Z
        low, high = binomial_interval(self._counts, self.samples)
        certain = [0, -1]  # There is only one set of size 0, and one of size n.
        low[certain] = high[certain] = self.Z[certain]
        return low, high

    @property
    def signature(self) -> Floats:
        """The system signature: entry i - 1 is the chance that the i-th failure is critical."""
        steps_into_size = [i * sets for i, sets in enumerate(self._all)]
        return quotients(self._crossings[:-1], steps_into_size[1:])

    @cached_property
    def polynomial(self) -> tuple[int, ...]:
        """The reliability as a polynomial in p: the integer coefficients of 1, p, p², and so on.

        They alternate in sign and cancel, so use `reliability` for values.
        """
        if self.samples is not None:
            raise InputError("the polynomial needs an exact spectrum, and this one is sampled")
        coefficients = [self._working[-1]]
        # Horner's scheme: multiply by 1 - p, and add the next count at the highest power of p.
        for working in reversed(self._working[:-1]):
            times_one = [*coefficients, 0]
            times_p = [0, *coefficients]
            coefficients = [a - b for a, b in zip(times_one, times_p, strict=True)]
            coefficients[-1] += working
        return tuple(coefficients)

    def reliability(
        self, p: ArrayLike | None = None, *, q: ArrayLike | None = None
    ) -> ReliabilityResult:
        """Return the network's reliability when every element has the same probability.

        Parameters
        ----------
        p
            The probability that an element works, or an array of probabilities.
        q
            The probability that an element fails, in place of `p`.

        Returns
        -------
        ReliabilityResult
            The figures, in the shape of the argument.

        Examples
        --------
        >>> import netrel as nr
        >>> spectrum = nr.cut_spectrum(nr.Network([(1, 2), (2, 3)]))
        >>> round(spectrum.reliability(0.9).reliability, 6)
        0.81
        """
        name, given = ("p", p) if q is None else ("q", q)
        if given is None or (p is not None and q is not None):
            raise InputError("give either p or q")
        chance = checks.non_negative_array(name, given)
        checks.probability(name, float(chance.max(initial=0)))
        if q is None:
            log_chances = _log_chances(self.n, up=chance, down=1 - chance)
        else:
            log_chances = _log_chances(self.n, up=1 - chance, down=chance)
        probabilities = self._probabilities(log_chances, chance.shape)
        return ReliabilityResult(
            reliability=probabilities.works,
            unreliability=probabilities.fails,
            method=self._result_method,
            converged=self.converged,
            interval=probabilities.fails_interval,
            samples=self.samples,
            reliability_interval=probabilities.works_interval,
            _question=Question(inputs=self._question.inputs),
        )

    def availability(self, failure_rate: Times, repair_rate: Times) -> AvailabilityResult:
        """Return the network's steady state when every element has the same rates.

        Parameters
        ----------
        failure_rate, repair_rate
            An element's rates: all plain numbers in one unit of time, or all with units, such as
            ``"0.1/year"`` and ``"3/day"``. A time with a unit, such as ``"10 h"`` or a timedelta,
            is the mean time to failure or to repair. Arrays are broadcast against each other.

        Returns
        -------
        AvailabilityResult
            The figures, in the shape of the rates. If the rates have units, the frequency and the
            mean times are in the first failure rate's unit of time, and are printed with units.
            If the spectrum is sampled, `interval` and `frequency_interval` are 95% intervals that
            err on the wide side. The printed mean times have intervals that follow from those two.

        Examples
        --------
        >>> import netrel as nr
        >>> spectrum = nr.cut_spectrum(nr.Network([(1, 2), (2, 3)]))
        >>> round(spectrum.availability(1, 9).frequency, 6)
        1.62
        """
        failure, repair, time_unit = read_rates(failure_rate, repair_rate)
        shape = failure.shape
        repair = np.where(failure == 0, 1, repair)  # What never fails is up, repaired or not.
        both = failure + repair
        log_chances = _log_chances(self.n, up=repair / both, down=failure / both)
        probabilities = self._probabilities(log_chances, shape)
        frequency = failure * self._weigh(self._crossings, log_chances)
        frequency_interval = None
        if self.samples is not None:
            low, high = failure * self._crossings_interval(log_chances)
            # Rounding must not put the estimate outside its interval.
            low = np.minimum(low, frequency)
            high = np.maximum(high, frequency)
            frequency_interval = (figure(low, shape), figure(high, shape))
        return AvailabilityResult(
            availability=probabilities.works,
            unavailability=probabilities.fails,
            frequency=figure(frequency, shape),
            mean_up=figure(mean_period(probabilities.works, frequency), shape),
            mean_down=figure(mean_period(probabilities.fails, frequency), shape),
            method=self._result_method,
            converged=self.converged,
            interval=probabilities.fails_interval,
            frequency_interval=frequency_interval,
            availability_interval=probabilities.works_interval,
            samples=self.samples,
            _last_columns=("frequency_interval_low", "frequency_interval_high", "samples"),
            _question=Question(time_unit=time_unit, inputs=self._question.inputs),
        )

    def mean_time_to_failure(self, failure_rate: Times) -> Figure:
        """Return the mean life of a new network whose elements are never repaired.

        From a sampled spectrum it is an unbiased estimate, and comes without an interval. It is a
        mean over the sampled orders of failure, so its error falls with the root of `samples`.
        Unlike the figures of `availability` it does not hinge on rare small cuts, and its relative
        error is the same at every rate.

        Parameters
        ----------
        failure_rate
            Every element's failure rate, such as 0.1 or ``"0.1/year"``, or an array of rates.
            A time with a unit, such as ``"10 years"``, is the element's mean time to failure.

        Returns
        -------
        float or array
            The mean time to the network's failure, in the shape of the rate. It is in the first
            rate's unit of time: years for ``"0.1/year"``, and hours for ``"50 FIT"`` or for a
            timedelta.

        Examples
        --------
        >>> import netrel as nr
        >>> nr.cut_spectrum(nr.Network([(1, 2), (2, 3)])).mean_time_to_failure(0.25)
        2.0
        """
        rate = read_failure_rate(failure_rate)
        survives = quotients(self._working, self._all)  # per i: the chance to survive i failures
        # At a rate of 1, the wait for the next failure after i failures is 1 / (n - i) on average.
        mean_waits = 1 / np.arange(self.n, 0, -1)
        life_at_unit_rate = math.inf if survives[-1] else survives[:-1] @ mean_waits
        return figure(mean_period(life_at_unit_rate, rate), rate.shape)

    @property
    def _result_method(self) -> str:
        """The `method` of the results that are derived from this spectrum."""
        return "exact" if self.samples is None else "sampling"

    def _chance_of_size(self, log_chances: Floats) -> Floats:
        """Return the chance that exactly i elements are down, from the result of `_log_chances`."""
        return np.asarray(np.exp(_log_binomials(self.n) + log_chances))

    def _crossings_interval(self, log_chances: Floats) -> Floats:
        """Return the two ends of a sampled frequency at a failure rate of 1, along the first axis.

        The frequency is the mean, over the orders, of the rate at which the step from i to i + 1
        failed elements is taken, where that step is the order's critical one.
        """
        critical_orders = np.diff(self._counts)
        if (
            not critical_orders.any()
        ):  # The network always works or never does, and that is certain.
            return np.zeros((2, *log_chances.shape[:-1]))
        elements_up = np.arange(self.n, 0, -1)
        step_rates = elements_up * self._chance_of_size(log_chances)[..., :-1]
        return _interval_of_mean(step_rates, critical_orders)

    def _weigh(self, counts: Sequence[int], log_chances: Floats) -> Floats:
        """Return the sum over i of `counts[i]` times the chance of one state with i failures.

        The products are formed in logarithms, since either factor may be beyond a float's range.
        """
        log_samples = math.log(self.samples or 1)
        log_counts = [math.log(count) - log_samples if count else -math.inf for count in counts]
        return np.asarray(np.exp(np.array(log_counts) + log_chances).sum(axis=-1))

    def _probabilities(self, log_chances: Floats, shape: tuple[int, ...]) -> _Probabilities:
        """Return the network's probabilities in `shape`, from the result of `_log_chances`."""
        works = self._weigh(self._working, log_chances)
        fails = self._weigh(self._failing, log_chances)
        total = works + fails  # This is 1, apart from rounding.
        works = works / total
        fails = fails / total
        if self.samples is None:
            works_low = works_high = works
            fails_low = fails_high = fails
        else:
            chance_of_size = self._chance_of_size(log_chances)
            low, high = self.interval
            fails_low = np.minimum(chance_of_size @ low, 1)
            fails_high = np.minimum(chance_of_size @ high, 1)
            works_low = np.minimum(chance_of_size @ (1 - high), 1)
            works_high = np.minimum(chance_of_size @ (1 - low), 1)
        return _Probabilities(
            works=figure(works, shape),
            fails=figure(fails, shape),
            works_interval=(figure(works_low, shape), figure(works_high, shape)),
            fails_interval=(figure(fails_low, shape), figure(fails_high, shape)),
        )

    def _columns(self) -> dict[str, Any]:
        """Return the columns of the spectrum's table as plain lists, by name."""
        columns = {"Y": self.Y, "Z": self.Z, "Z_star": self.Z_star, "Z_star_star": self.Z_star_star}
        if self.samples is not None:
            columns["Z_low"], columns["Z_high"] = self.interval
        return {name: plain(column) for name, column in columns.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the columns of the table as plain Python values."""
        return super().to_dict() | self._columns()

    def _rows(self) -> list[Sequence[Any]]:
        columns = self._columns()
        return [("i", *columns), *zip(range(self.n + 1), *columns.values(), strict=True)]


def _interval_of_mean(values: Floats, hits: Integers) -> Floats:
    """Return the two ends of the mean of a variable that took `values[..., i]` in `hits[i]` trials.

    The values are all that it can take, and none is negative. With v[0] >= v[1] >= ... for the
    sorted values and a last v of 0, the mean is the sum of (v[j] - v[j + 1]) * P(value >= v[j]).
    No term is subtracted, so each probability can be replaced by an end of its binomial interval.
    That allows for the large values that no trial took.
    """
    order = np.argsort(-values, axis=-1, kind="stable")
    falling_values = np.take_along_axis(values, order, axis=-1)
    drops = -np.diff(falling_values, axis=-1, append=0)
    hits_at_least = hits[order].cumsum(axis=-1)
    # Many rates share their counts, and an interval is slow to compute.
    distinct_hits, positions = np.unique(hits_at_least, return_inverse=True)
    distinct_ends = np.array(binomial_interval(distinct_hits, int(hits.sum())))
    chance_ends = distinct_ends[:, positions.reshape(values.shape)]
    return np.asarray((drops * chance_ends).sum(axis=-1))


def quotients(numerators: Sequence[int], denominators: Sequence[int]) -> Floats:
    """Return the quotients of two lists of integers, which may be too large for floats."""
    pairs = zip(numerators, denominators, strict=True)
    return np.array([_quotient(numerator, denominator) for numerator, denominator in pairs])


def _quotient(numerator: int, denominator: int) -> float:
    """Return the correctly rounded quotient: infinite if too large for a float, and 0 for 0/0."""
    if numerator > denominator << _LARGEST_EXPONENT:
        return math.inf
    return numerator / denominator if numerator else 0.0


def _log_chances(n: int, up: Floats, down: Floats) -> Floats:
    """Return the log of the chance of one state with i of n elements down, with i as last axis."""
    from scipy.special import xlogy

    failed = np.arange(n + 1)
    return np.asarray(
        xlogy(n - failed, np.expand_dims(up, -1)) + xlogy(failed, np.expand_dims(down, -1))
    )


def _log_binomials(n: int) -> Floats:
    """Return the log of "n choose i", for i from 0 to n."""
    return np.array([math.log(count) for count in binomials(n)])


def chances_of_failures(n: int, up: Floats, down: Floats) -> Floats:
    """Return the chance that exactly i of n like elements are down, with i as last axis."""
    return np.asarray(np.exp(_log_binomials(n) + _log_chances(n, up, down)))

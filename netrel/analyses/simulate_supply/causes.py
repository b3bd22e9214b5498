"""What fails in a simulated period, by which laws, and how long the crews take to settle."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netrel._core.simulation.durations import Durations
from netrel._core.simulation.periods import CAUSE
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.simulate.laws import Law, Laws, durations_of, table_of
from netrel.methods.restoration.causes import Causes
from netrel.model.arrays.weights import Cycles
from netrel.model.lifetimes import Exponential, Fixed, Lifetime, Lognormal, Weibull

# The table of a remainder has so many points for each doubling of the length, and reaches so many
# doublings to either side of the law's mean. It ends early once the survival is negligible.
_STEPS = 128
_OCTAVES = 24
_NEGLIGIBLE_SURVIVAL = 1e-13
_RELAXATIONS = 8  # after so many relaxation times, a queue has forgotten its start
# A long repair, as a multiple of the mean residual repair time. An exponential repair exceeds it
# once in exp(8), or 3,000, times. So it is about the longest that some thousand repairs include.
_LONG_REPAIR = 8
# A CAUSE has four laws: of its life, of its repair, and of the `Remainder` of each, in that order.
_REPAIR_REMAINDER = 3
_EXPONENTIAL = 0  # the number of the exponential law, which is its own remainder
# The lengths at which a law's tail is tabulated, as multiples of its mean.
_TAIL_POINTS = np.append(0, 2 ** np.arange(-6, _OCTAVES, 1 / 8))


class Remainder:
    """The law of what is left of a duration that is met at a random time.

    Its density is proportional to the survival function of the duration's own law.
    """

    def __init__(self, law: Lifetime) -> None:
        self.law = law

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The distribution function, by the midpoint rule: its values, and their times."""
        times = [np.zeros(1)]
        areas = [np.zeros(1)]
        for octave in range(-_OCTAVES, _OCTAVES):
            ends = self.law.mean * 2 ** (octave + np.arange(1, _STEPS + 1) / _STEPS)
            widths = np.diff(ends, prepend=times[-1][-1])
            survival = np.nan_to_num(self.law.survival(ends - widths / 2))
            times.append(ends)
            areas.append(widths * survival)
            if survival[-1] < _NEGLIGIBLE_SURVIVAL:
                break
        running = np.concatenate(areas).cumsum()
        return running / (running[-1] or 1), np.concatenate(times)

    @property
    def mean(self) -> float:
        """The mean of the remainder."""
        shares, times = self._table
        return float(np.diff(shares) @ (times[1:] + times[:-1]) / 2)

    def tail(self) -> Floats:
        """Return the share of time in durations that are longer than each of `_TAIL_POINTS`."""
        shares, times = self._table
        lengths = _TAIL_POINTS * self.law.mean
        beyond = 1 - np.interp(lengths, times, shares)
        return np.asarray(beyond + _TAIL_POINTS * np.nan_to_num(self.law.survival(lengths)))

    def draw(self, count: int, generator: "np.random.Generator") -> Floats:
        """Return random remainders, by inverting the distribution function."""
        return np.interp(generator.random(count), *self._table)


class RepairTails(NamedTuple):
    """How much of each cause's time under repair falls into long repairs."""

    table: Floats  # a row per law, as from `Remainder.tail`
    laws: Integers  # per cause: its row
    means: Floats  # per cause: the mean repair time

    def share_above(self, causes: Integers, lengths: Floats | float) -> Floats:
        """Return the share in repairs longer than `lengths`, rounded up; one for the cause -1."""
        multiples = lengths / np.maximum(self.means[causes], 1e-100)
        points = np.searchsorted(_TAIL_POINTS, multiples, side="right") - 1
        return np.where(causes < 0, 1, self.table[self.laws[causes], points])


def _standard(law: Law) -> tuple[Lifetime, float]:
    """Return a law of unit scale where there is one, and the factor that gives `law` from it.

    Thousands of pipes that differ only in scale then share their draws.
    """
    if isinstance(law, Weibull):
        return Weibull(law.shape, 1), law.scale
    if isinstance(law, Lognormal):
        return Lognormal(0, law.sigma), math.exp(law.mu)
    if isinstance(law, Fixed | float):  # an element with only a chance is never drawn for
        return Fixed(1), getattr(law, "duration", 0)
    return law, 1


def _standard_laws(laws: Laws) -> tuple[list[Any], Integers, Floats]:
    """Return a list of standard laws, and for each of `laws` its number in the list and its scale.

    The list starts with the exponential law, which is its own remainder. Every other law is
    followed by its `Remainder`.
    """
    with np.errstate(divide="ignore"):
        scales = 1 / laws.codes  # right for the exponential laws, whose codes are their rates
    numbers = np.full(len(laws.codes), _EXPONENTIAL)
    standard_laws: list[Any] = [Exponential(1)]
    number_of: dict[Lifetime, int] = {}
    for position, law in enumerate(laws.others):
        standard, scale = _standard(law)
        if standard not in number_of:
            number_of[standard] = len(standard_laws)
            standard_laws += [standard, Remainder(standard)]
        numbers[position] = number_of[standard]
        scales[position] = scale
    return standard_laws, numbers, scales


class Failing:
    """The causes of faults in a simulated period, with their laws.

    Attributes
    ----------
    rows
        A `CAUSE` record for each element that fails, and then one for each element that has
        temporary faults.
    frequency
        The number of faults of both kinds per unit of time.
    """

    def __init__(self, laws: Laws, cycles: Cycles, causes: Causes, faults: Indices) -> None:
        self._laws, law_numbers, scales = _standard_laws(laws)
        self._table = table_of(self._laws)
        can_fail = causes.rates[laws.elements] > 0
        elements = laws.elements[can_fail]
        life_and_repair = laws.slot_laws[can_fail]
        with_temporary = np.flatnonzero(causes.temporary)
        self.rows = np.zeros(len(elements) + len(with_temporary), CAUSE)
        self.rows["fault"] = faults[np.append(elements, with_temporary)]
        lasting, temporary = np.split(self.rows, [len(elements)])  # views of the rows

        numbers = law_numbers[life_and_repair]
        remainder_numbers = np.where(numbers == _EXPONENTIAL, numbers, numbers + 1)
        lasting["laws"] = np.hstack([numbers, remainder_numbers])
        lasting["scales"] = scales[life_and_repair]
        lasting["mean_repair"] = causes.repairs[elements]
        # This is minus the logarithm of the availability.
        lasting["hazard"] = np.log1p(cycles.down[0, elements] / cycles.up[0, elements])
        temporary["temporary"] = 1
        temporary["scales"][:, 0] = 1 / causes.temporary[with_temporary]

        self._lasting = lasting
        self._elements = elements
        self._rates = causes.rates[elements]
        self._mean_repairs = causes.repairs
        self.frequency = float(cycles.failures.sum() + causes.temporary.sum())

    def durations(self, seed: int, stream: int) -> Durations:
        """Return the kernel that draws from the standard laws, on one random stream."""
        return durations_of(self._table, self._laws, seed, stream)

    @property
    def load(self) -> float:
        """The crews that the repairs would keep busy if nothing had to wait."""
        return float(self._rates @ self._lasting["mean_repair"])

    @property
    def remainders(self) -> Floats:
        """The mean residual time of each repair: what is left when it is met at a random time."""
        # The remainders have the even numbers.
        means = np.array([law.mean if n % 2 == 0 else 0 for n, law in enumerate(self._laws)])
        return np.asarray(
            means[self._lasting["laws"][:, _REPAIR_REMAINDER]] * self._lasting["scales"][:, 1]
        )

    @property
    def tails(self) -> RepairTails:
        """The share of each cause's time under repair that falls into long repairs."""
        used, rows = np.unique(self._lasting["laws"][:, _REPAIR_REMAINDER], return_inverse=True)
        exponential = (1 + _TAIL_POINTS) * np.exp(-_TAIL_POINTS)
        table = [
            exponential if law == _EXPONENTIAL else self._laws[law].tail() for law in used.tolist()
        ]
        laws = np.zeros(len(self._mean_repairs), np.int64)
        laws[self._elements] = rows
        return RepairTails(np.array(table or [exponential]), laws, self._mean_repairs)

    def chances_of_a_queue(self, crews: int) -> Floats:
        """Return for each cause about how likely another fails during one of its long repairs."""
        chances = np.zeros(len(self._mean_repairs))
        if crews < len(self._rates):
            chances[self._elements] = _LONG_REPAIR * self.remainders * self._rates.sum()
        return np.minimum(chances, 1)

    def settling_time(self, crews: int) -> float:
        """Return the time after which the queue for the crews no longer depends on its start.

        It follows from the relaxation time of a queue with so many servers. That is never longer
        than a mean life, since every failure leaves one less element to fail.
        """
        if crews >= len(self._rates) or not self.load:
            return 0
        work = self._rates * self._lasting["mean_repair"]
        service = work @ self.remainders / self.load
        life = float(work @ (1 / self._rates)) / self.load
        queue = service / crews / max((1 - math.sqrt(self.load / crews)) ** 2, 1e-12)
        relaxation = min(queue, life) if self.load < crews else life
        return float(_RELAXATIONS * (service + relaxation))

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

_STEPS, _OCTAVES = 128, 24  # of the table of a remainder, to either side of the law's mean
_RELAXATIONS = 8  # after so many, a queue has forgotten its start
# A long repair, as a multiple of the mean residual repair time. An exponential repair exceeds it
# once in exp(8), or 3,000, times. So it is about the longest that some thousand repairs include.
_LONG_REPAIR = 8
# A CAUSE has four laws: of its life, of its repair, and of the `Remainder` of each, in that order.
_REPAIR_REMAINDER = 3
_EXPONENTIAL = 0  # the number of the exponential law, which is its own remainder
# The lengths at which a law's tail is tabulated, as multiples of its mean.
_TAIL_POINTS = np.append(0, 2 ** np.arange(-6, _OCTAVES, 1 / 8))


class Remainder:
    """What is left of a duration that is met at a random time. Its density is the survival."""

    def __init__(self, law: Lifetime) -> None:
        self.law = law

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        times, areas = [np.zeros(1)], [np.zeros(1)]
        for octave in range(-_OCTAVES, _OCTAVES):
            ends = self.law.mean * 2 ** (octave + np.arange(1, _STEPS + 1) / _STEPS)
            widths = np.diff(ends, prepend=times[-1][-1])
            survival = np.nan_to_num(self.law.survival(ends - widths / 2))
            times.append(ends)
            areas.append(widths * survival)
            if survival[-1] < 1e-13:
                break
        running = np.concatenate(areas).cumsum()
        return running / (running[-1] or 1), np.concatenate(times)

    @property
    def mean(self) -> float:
        shares, times = self._table
        return float(np.diff(shares) @ (times[1:] + times[:-1]) / 2)

    def tail(self) -> Floats:
        """Return the share of time in durations that are longer than each of `_TAIL_POINTS`."""
        shares, times = self._table
        lengths = _TAIL_POINTS * self.law.mean
        beyond = 1 - np.interp(lengths, times, shares)
        return np.asarray(beyond + _TAIL_POINTS * np.nan_to_num(self.law.survival(lengths)))

    def draw(self, count: int, generator: "np.random.Generator") -> Floats:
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
    """A law and a factor. Thousands of pipes that differ only in scale then share their draws."""
    if isinstance(law, Weibull):
        return Weibull(law.shape, 1), law.scale
    if isinstance(law, Lognormal):
        return Lognormal(0, law.sigma), math.exp(law.mu)
    if isinstance(law, Fixed | float):  # an element with only a chance is never drawn for
        return Fixed(1), getattr(law, "duration", 0)
    return law, 1


class Failing:
    """`rows` has a CAUSE for each element that fails, and one for each with temporary faults."""

    def __init__(self, laws: Laws, cycles: Cycles, causes: Causes, faults: Indices) -> None:
        numbers: dict[Lifetime, int] = {}
        with np.errstate(divide="ignore"):
            scales, which = 1 / laws.codes, np.zeros(len(laws.codes), int)
        for code, law in enumerate(laws.others):
            standard, scales[code] = _standard(law)
            which[code] = 1 + 2 * numbers.setdefault(standard, len(numbers))
        # Each law is followed by its remainder, but for the exponential one, which is its own.
        self._laws: list[Any] = [
            Exponential(1),
            *(own for law in numbers for own in (law, Remainder(law))),
        ]
        self._table = table_of(self._laws)
        counts = causes.rates[laws.elements] > 0
        elements, codes = laws.elements[counts], laws.slot_laws[counts]
        temporary = np.flatnonzero(causes.temporary)
        self.rows = np.zeros(len(elements) + len(temporary), CAUSE)
        self.rows["fault"] = faults[np.append(elements, temporary)]
        lasting, passing = np.split(self.rows, [len(elements)])
        lasting["laws"] = np.hstack([which[codes], which[codes] + (which[codes] > 0)])
        lasting["scales"], lasting["mean_repair"] = scales[codes], causes.repairs[elements]
        lasting["hazard"] = np.log1p(cycles.down[0, elements] / cycles.up[0, elements])
        passing["temporary"], passing["scales"][:, 0] = 1, 1 / causes.temporary[temporary]
        self._lasting, self._rates = lasting, causes.rates[elements]
        self._elements, self._mean_repairs = elements, causes.repairs
        self.frequency = float(cycles.failures.sum() + causes.temporary.sum())

    def durations(self, seed: int, stream: int) -> Durations:
        return durations_of(self._table, self._laws, seed, stream)

    @property
    def load(self) -> float:
        """The crews that the repairs would keep busy if nothing had to wait."""
        return float(self._rates @ self._lasting["mean_repair"])

    @property
    def remainders(self) -> Floats:
        """The mean residual time of each repair: what is left when it is met at a random time."""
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
        """Per cause: about how likely another element fails during one of its long repairs."""
        chances = np.zeros(len(self._mean_repairs))
        if crews < len(self._rates):
            chances[self._elements] = _LONG_REPAIR * self.remainders * self._rates.sum()
        return np.minimum(chances, 1)

    def settling_time(self, crews: int) -> float:
        """From the relaxation time of a queue with so many servers.

        It is never longer than a mean life, since every failure leaves one less element to fail.
        """
        if crews >= len(self._rates) or not self.load:
            return 0
        work = self._rates * self._lasting["mean_repair"]
        service = work @ self.remainders / self.load
        life = float(work @ (1 / self._rates)) / self.load
        queue = service / crews / max((1 - math.sqrt(self.load / crews)) ** 2, 1e-12)
        return float(_RELAXATIONS * (service + min(queue if self.load < crews else life, life)))

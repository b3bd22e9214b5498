"""The probabilities that a network works and that it fails, each with an interval.

Both are kept, because the smaller one would lose its digits if it were taken as 1 minus the other.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats

SPECKS = 1e-270  # an upper bound on the probability that underflow can hide
UNIT = 2.0**-53  # the unit roundoff of a double
_NEGLIGIBLE_ERROR = 1e10 * SPECKS  # an absolute error that may be due to underflow alone


class Bracket(NamedTuple):
    """The probabilities of working and of failing, with an interval for each."""

    works: float
    fails: float
    low: float  # `low` and `high` are the interval of `fails`
    high: float
    works_low: float
    works_high: float
    error: float  # relative to the smaller of the two probabilities

    @staticmethod
    def point(works: float, fails: float) -> "Bracket":
        """Return the bracket of two exact probabilities, whose intervals have no width."""
        return Bracket(
            works, fails, low=fails, high=fails, works_low=works, works_high=works, error=0
        )

    @staticmethod
    def certain(works: bool) -> "Bracket":
        """Return the bracket of a network that always works, or of one that always fails."""
        return Bracket.point(float(works), float(not works))


_UNKNOWN = Bracket(works=0.5, fails=0.5, low=0, high=1, works_low=0, works_high=1, error=math.inf)


def bracket(
    works: float, fails: float, lost: float, lost_working: float, rounding: float
) -> Bracket:
    """Return guaranteed bounds from a run that dropped some states.

    `works` and `fails` are the probabilities of the states that were kept, and `rounding` is their
    relative error. `lost` bounds the probability of all dropped states, and `lost_working` that of
    the working states among them.

    The smaller probability is bounded first, and only the larger is taken as its complement.
    """
    failure_is_rarer = fails + lost / 2 <= works + lost_working / 2
    if failure_is_rarer:
        smaller, missing, larger = fails, lost, works
    else:
        smaller, missing, larger = works, lost_working, fails

    low = smaller * (1 - rounding)
    high = min((smaller + missing) * (1 + rounding), 1 - larger * (1 - rounding) + UNIT, 1.0)
    middle = (low + high) / 2
    error = relative(high - low, low)
    larger_low, larger_high = complement(low, high)
    if failure_is_rarer:
        return Bracket(1 - middle, middle, low, high, larger_low, larger_high, error)
    return Bracket(middle, 1 - middle, larger_low, larger_high, low, high, error)


def complement(low: float, high: float) -> tuple[float, float]:
    """Return the interval of 1 - p for a probability p in [low, high], rounded outwards."""
    return max(1 - high - UNIT, 0.0), min(1 - low + UNIT, 1.0)


def relative(error: float, size: float) -> float:
    """Return `error` divided by `size`, which is infinite if the size is zero.

    Nothing is known below `SPECKS`, so an error of about that order counts as none.
    """
    if error <= _NEGLIGIBLE_ERROR:
        return 0.0
    if not size:
        return math.inf
    return float(error) / float(size)


def filled_in(known: Mapping[int, Bracket], times: Floats | None) -> list[Bracket]:
    """Return a bracket for each of the `times`, given the brackets that are `known` by index.

    The probability of failing only grows with time. So a time without a bracket is bounded by the
    nearest earlier and the nearest later time that have one.
    """
    if times is None or len(known) == len(times):
        return [known[row] for row in sorted(known)]
    chronological = np.argsort(times, kind="stable").tolist()

    earlier = {}
    latest = _UNKNOWN
    for row in chronological:
        latest = known.get(row, latest)
        earlier[row] = latest

    brackets = dict(known)
    later = _UNKNOWN
    for row in reversed(chronological):
        if row in known:
            later = known[row]
        else:
            brackets[row] = _between(earlier[row], later)
    return [brackets[row] for row in range(len(times))]


def _between(earlier: Bracket, later: Bracket) -> Bracket:
    """Return a bracket that holds at every time between the times of two others."""
    low, high = sorted((earlier.low, later.high))
    works_low, works_high = sorted((later.works_low, earlier.works_high))
    if high < works_high:
        error = relative(high - low, low)
    else:
        error = relative(works_high - works_low, works_low)
    works = (works_low + works_high) / 2
    fails = (low + high) / 2
    return Bracket(works, fails, low, high, works_low, works_high, error)

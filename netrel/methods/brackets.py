"""The chances to work and to fail, each with its interval."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats

SPECKS = 1e-270  # more than underflow can hide
UNIT = 2.0**-53


class Bracket(NamedTuple):
    works: float
    fails: float
    low: float  # of failing
    high: float
    works_low: float
    works_high: float
    error: float  # relative to the smaller probability

    @staticmethod
    def point(works: float, fails: float) -> "Bracket":
        return Bracket(works, fails, fails, fails, works, works, 0)

    @staticmethod
    def certain(works: bool) -> "Bracket":
        return Bracket.point(float(works), float(not works))


def bracket(
    works: float, fails: float, lost: float, lost_working: float, rounding: float
) -> Bracket:
    """The smaller probability is bracketed first, and only the larger is one less the other."""
    rare_failure = fails + lost / 2 <= works + lost_working / 2
    found, missing, other = (fails, lost, works) if rare_failure else (works, lost_working, fails)
    low = found * (1 - rounding)
    high = min((found + missing) * (1 + rounding), 1 - other * (1 - rounding) + UNIT, 1.0)
    middle, error = (low + high) / 2, relative(high - low, low)
    if rare_failure:
        return Bracket(1 - middle, middle, low, high, *complement(low, high), error)
    return Bracket(middle, 1 - middle, *complement(low, high), low, high, error)


def complement(low: float, high: float) -> tuple[float, float]:
    """One less an interval, rounded outwards."""
    return max(1 - high - UNIT, 0.0), min(1 - low + UNIT, 1.0)


def relative(error: float, size: float) -> float:
    """Nothing is known below the specks, so an error of that order counts as none."""
    return 0.0 if error <= 1e10 * SPECKS else float(error) / float(size) if size else math.inf


def filled_in(known: Mapping[int, Bracket], times: Floats | None) -> list[Bracket]:
    """A bracket for each time. The chance to fail only grows, so its neighbours bound a gap."""
    if times is None or len(known) == len(times):
        return [known[row] for row in sorted(known)]
    order = np.argsort(times, kind="stable").tolist()
    nothing = Bracket(0.5, 0.5, 0, 1, 0, 1, math.inf)
    found, earlier, later = dict(known), [nothing], nothing
    for row in order:
        earlier.append(known.get(row, earlier[-1]))
    for row, before in zip(reversed(order), reversed(earlier), strict=False):
        later = known.get(row, later)
        if row not in known:
            low, high = sorted((before.low, later.high))
            least, most = sorted((later.works_low, before.works_high))
            error = relative(high - low, low) if high < most else relative(most - least, least)
            middles = (least + most) / 2, (low + high) / 2
            found[row] = Bracket(*middles, low, high, least, most, error)
    return [found[row] for row in range(len(times))]

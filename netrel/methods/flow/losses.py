"""What every method of adequacy finds, and how that follows from one law of the supply."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel._support.estimates import Estimate
from netrel._support.typing import Floats, Integers

ROUNDING = 1e-12  # the relative error that is allowed for, as in a load that is just met
_MOST_DECIMALS = 4  # of amounts that have a common unit
_LARGEST_WHOLE = 1e15  # floats below this hold whole numbers exactly

# The figures of a step, as rows of `Losses.steps`. Their sums give LOLE, EENS and LOLF.
FIGURE_COUNT = 3
LOSS_CHANCE, SHORTFALL, LOSSES_BEGUN = range(FIGURE_COUNT)


class Losses(NamedTuple):
    """The figures of every step, and the means to find what each variable's failures add.

    Attributes
    ----------
    steps
        Three rows with a column per step: the chance of a loss, the mean shortfall, and the number
        of losses begun. From samples, a last axis has the sum and the sum of the squares.
    gains
        A function that returns two rows with a column per variable: how far the sums of the first
        two figures would fall if the variable were always fully up. From samples, it has that last
        axis too. From bounds, its last axis has the gain and the most by which that can be off.
    ends
        From bounds: the lower ends of the intervals of `steps`, and their upper ends.
    """

    steps: Floats
    gains: Callable[[], Floats]
    samples: int | None = None
    largest: Floats | None = None  # the most that one sample has added to each row
    converged: bool = True
    daily: Estimate | None = None  # from samples: the sum of each day's largest chance of a loss
    ends: Floats | None = None


def common_unit(amounts: Floats) -> float | None:
    """Return the amounts' greatest common divisor, or None if they have over four decimals."""
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        whole = np.rint(amounts * scale)
        are_whole = (abs(whole - amounts * scale) <= ROUNDING * whole).all()
        if are_whole and whole.max(initial=0) < _LARGEST_WHOLE:
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale or 1)
    return None


def needed(loads: Floats, peak: float) -> Integers:
    """Return the fewest whole units that meet each load, up to rounding."""
    return np.ceil(loads - ROUNDING * peak).astype(np.int64)


def chances_below(chances: Floats, size: int) -> Floats:
    """Return the chance that the supply is below each level, from 0 to at least `size`."""
    return np.append(0, np.pad(chances, (0, max(size - len(chances), 0))).cumsum())


def shortfalls(less: Floats, loads: Floats, peak: float) -> Floats:
    """Return the mean shortfall at each load, from the chances `less` to be below each level.

    The mean is the integral of that chance up to the load: whole units, and a part of the last.
    """
    levels = np.maximum(needed(loads, peak), 1)
    last_part = np.maximum(loads - levels + 1, 0)
    return np.asarray(less.cumsum()[levels - 1] + less[levels] * last_part)


def of_one_law(less: Floats, falls: Floats, loads: Floats, peak: float, step: float) -> Floats:
    """Return the rows of `Losses.steps`, in units, if the supply has one law at all steps.

    `less` is its chance to be below each level, and `falls` how often per hour it falls below it.
    """
    levels = np.maximum(needed(loads, peak), 0)
    chances = less[levels]
    # A loss begins when the supply falls during a step, or when the load rises at its start.
    begun_by_supply = step * falls[levels].clip(0)
    begun_by_load = np.maximum(chances - np.roll(chances, 1), 0)
    begun = begun_by_supply + begun_by_load
    return np.array([chances, shortfalls(less, loads, peak) * (levels > 0), begun])

"""What every method of adequacy finds, and how that follows from one law of the supply."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel._support.estimates import Estimate
from netrel._support.typing import Floats, Integers

ROUNDING = 1e-12  # of a load that is just met

# The figures of a step, as rows of `Losses.steps`. Their sums give LOLE, EENS and LOLF.
FIGURE_COUNT = 3
LOSS_CHANCE, SHORTFALL, LOSSES_BEGUN = range(FIGURE_COUNT)


class Losses(NamedTuple):
    """`steps` has three rows: the chance of a loss, the mean shortfall, and the losses begun.

    `gains` gives two rows with a column per variable: how far the sums of the first two would fall
    if it were always whole. From samples, each figure has a last axis for the sum and its squares.
    """

    steps: Floats
    gains: Callable[[], Floats]
    samples: int | None = None
    largest: Floats | None = None  # that a sample has added to each row
    converged: bool = True
    daily: Estimate | None = None  # from samples: the sum of each day's largest chance of a loss


def common_unit(amounts: Floats) -> float | None:
    """The greatest of which all are multiples, if they have at most four decimals."""
    for scale in 10.0 ** np.arange(5):
        whole = np.rint(amounts * scale)
        if (abs(whole - amounts * scale) <= ROUNDING * whole).all() and whole.max(initial=0) < 1e15:
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale or 1)
    return None


def needed(loads: Floats, peak: float) -> Integers:
    """The fewest whole units that meet them."""
    return np.ceil(loads - ROUNDING * peak).astype(np.int64)


def chances_below(chances: Floats, size: int) -> Floats:
    """For each level up to `size`: the chance of less."""
    return np.append(0, np.pad(chances, (0, max(size - len(chances), 0))).cumsum())


def shortfalls(less: Floats, loads: Floats, peak: float) -> Floats:
    """The mean of what a supply lacks, from its chances to be below each level."""
    levels = np.maximum(needed(loads, peak), 1)
    return np.asarray(less.cumsum()[levels - 1] + less[levels] * np.maximum(loads - levels + 1, 0))


def of_one_law(less: Floats, falls: Floats, loads: Floats, peak: float, step: float) -> Floats:
    """The rows of `Losses`, in units. `falls` are those below each level, per hour."""
    levels = np.maximum(needed(loads, peak), 0)
    chances = less[levels]
    begun = step * falls[levels].clip(0) + np.maximum(chances - np.roll(chances, 1), 0)
    return np.array([chances, shortfalls(less, loads, peak) * (levels > 0), begun])

"""Round numbers for axes and for the classes of a map."""

import math

import numpy as np

from netrel._support.typing import Floats

CLASSES = 5


def _round_numbers(near: float) -> list[float]:
    power = math.floor(math.log10(near))
    return [float(f"{digit}e{own}") for own in range(power - 3, power + 2) for digit in (1, 2, 5)]


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10 and so on that is no less."""
    return next(step for step in _round_numbers(least) if step >= least)


def class_limits(values: Floats) -> list[float]:
    """Rising limits between the classes. The largest value lies in the last class.

    The steps are even, unless a few values stand far above the rest.
    """
    values = values[values > 1e-300]
    if not len(values):
        return []
    low, high = float(values.min()), float(values.max())
    if high > 5 * np.median(values):
        return [limit for limit in _round_numbers(high) if limit < high][1 - CLASSES :]
    step = round_step(max(high - low, high / 100) / (CLASSES + 1))
    last = math.ceil(high / step) - 1
    return [step * count for count in range(last - CLASSES + 2, last + 1) if step * count > low]

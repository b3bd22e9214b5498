"""Round numbers for axes and for the classes of a map."""

import math

import numpy as np

from netrel._support.typing import Floats
from netrel.output.numbers import amount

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


def _ticks(most: float) -> list[float]:
    step = round_step(most / 5) if most > 0 else 1
    return [step * count for count in range(max(math.ceil(most / step - 1e-9), 1) + 1)]


class Frame:
    """The axes of a chart in the template, from zero to round numbers."""

    left, right, top, bottom = 70, 610, 30, 230

    def __init__(self, widest: float, highest: float) -> None:
        self._across, self._up = _ticks(widest), _ticks(highest)
        self.across = [(self.x(tick), amount(tick)) for tick in self._across]
        self.up = [(self.y(tick), amount(tick)) for tick in self._up]

    def x(self, value: float) -> float:
        return round(self.left + (self.right - self.left) * value / self._across[-1], 1)

    def y(self, value: float) -> float:
        return round(self.bottom - (self.bottom - self.top) * value / self._up[-1], 1)

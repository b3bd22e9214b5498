"""Round numbers for axes and for the classes of a map."""

import math

import numpy as np

from netrel._support.typing import Floats
from netrel.output.numbers import amount

CLASSES = 5  # the number of colours on the map

_TINY = 1e-300  # Smaller values count as zero.
_SKEWED = 5  # Above this ratio of the largest value to the median, the classes are not even.
_LEAST_RANGE = 100  # Even classes span at least the largest value divided by this.
_MOST_STEPS = 5  # between the ticks of an axis
_ROUNDING = 1e-9  # the share of a step by which a value may pass the last tick


def _round_numbers(near: float) -> list[float]:
    """Return 1, 2 and 5 times the powers of ten, from three decades below `near` to one above."""
    decade = math.floor(math.log10(near))
    exponents = range(decade - 3, decade + 2)
    return [float(f"{digit}e{exponent}") for exponent in exponents for digit in (1, 2, 5)]


def round_step(least: float) -> float:
    """Return the smallest round number, such as 1, 2, 5 or 10, that is at least `least`."""
    return next(step for step in _round_numbers(least) if step >= least)


def class_limits(values: Floats) -> list[float]:
    """Return the rising limits between the classes of a map. The largest value is in the last.

    The steps are even, unless a few values stand far above the rest.
    """
    values = values[values > _TINY]
    if not len(values):
        return []
    low, high = float(values.min()), float(values.max())
    limit_count = CLASSES - 1
    if high > _SKEWED * np.median(values):
        below_high = [limit for limit in _round_numbers(high) if limit < high]
        return below_high[-limit_count:]
    step = round_step(max(high - low, high / _LEAST_RANGE) / (CLASSES + 1))
    steps_to_high = math.ceil(high / step)
    limits = [step * count for count in range(steps_to_high - limit_count, steps_to_high)]
    return [limit for limit in limits if limit > low]


def _ticks(most: float) -> list[float]:
    """Return evenly spaced round numbers, from zero up to at least `most`."""
    step = round_step(most / _MOST_STEPS) if most > 0 else 1
    step_count = max(math.ceil(most / step - _ROUNDING), 1)
    return [step * count for count in range(step_count + 1)]


class Frame:
    """The axes of an SVG chart in the template, each from zero to a round number.

    `across` and `up` hold the coordinate and the text of each tick on the two axes.
    """

    # The edges of the plotting area, in the SVG's coordinates, whose y grows downwards.
    left = 70
    right = 610
    top = 30
    bottom = 230

    def __init__(self, widest: float, highest: float) -> None:
        self._x_ticks = _ticks(widest)
        self._y_ticks = _ticks(highest)
        self.across = [(self.x(tick), amount(tick)) for tick in self._x_ticks]
        self.up = [(self.y(tick), amount(tick)) for tick in self._y_ticks]

    def x(self, value: float) -> float:
        """Return the SVG coordinate of a value on the horizontal axis."""
        return round(self.left + (self.right - self.left) * value / self._x_ticks[-1], 1)

    def y(self, value: float) -> float:
        """Return the SVG coordinate of a value on the vertical axis."""
        return round(self.bottom - (self.bottom - self.top) * value / self._y_ticks[-1], 1)

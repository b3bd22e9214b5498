"""The price of an interruption by its duration, and the costs that result.

A *curve* has two rows: durations, and the price at each. It is linear between its points, and its
last piece goes on beyond them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.typing import Floats

_SLOPE_TOLERANCE = 1e-12  # relative; slopes that are this close differ only by rounding


class Prices(NamedTuple):
    """The price curve of each sector of customers, per unit of demand, and the sectors' demands."""

    lengths: Floats  # the durations at which prices are given; the first is zero
    prices: Floats  # a row per sector, and a column per duration
    demand: Floats  # a row per sector, and a column per node
    names: list[str]  # of the sectors
    currency: str

    def sectors(self) -> list[tuple[Floats, Floats]]:
        """Return the curve and the nodes' demands of each sector that has any demand."""
        both = zip(self.prices, self.demand, strict=True)
        return [(np.array([self.lengths, row]), demand) for row, demand in both if demand.any()]

    def steepest_slopes(self) -> Floats:
        """Return, per sector, the least b with price(t) <= price(0) + b * t for all durations t."""
        chords = (self.prices[:, 1:] - self.prices[:, :1]) / self.lengths[1:]
        last = (self.prices[:, -1] - self.prices[:, -2]) / (self.lengths[-1] - self.lengths[-2])
        return np.asarray(np.maximum(chords.max(axis=1), last))


class Cost(NamedTuple):
    """What each node's interruptions cost per unit of time, and how far their sum may be off."""

    nodes: Floats  # the cost of each node
    below: float  # from the sum to the lower end of its interval
    above: float  # from the sum to the upper end

    @classmethod
    def certain(cls, nodes: Floats) -> "Cost":
        """Return costs that have no error."""
        return cls(nodes, 0.0, 0.0)

    def plus(self, other: "Cost") -> "Cost":
        """Return the sum of two costs. Their errors add up too."""
        return Cost(self.nodes + other.nodes, self.below + other.below, self.above + other.above)


def is_straight(curve: Floats) -> bool:
    """Return whether the price is a fixed sum plus a sum for each unit of time."""
    lengths, prices = curve
    slopes = np.diff(prices) / np.diff(lengths)
    return bool(np.allclose(slopes, slopes[0], rtol=_SLOPE_TOLERANCE, atol=0))


def prices_at(curve: Floats, lengths: ArrayLike) -> Floats:
    """Return the prices on a curve for interruptions of the given durations."""
    points, prices = curve
    slope = (prices[-1] - prices[-2]) / (points[-1] - points[-2])
    beyond = np.maximum(np.subtract(lengths, points[-1]), 0)
    return np.asarray(np.interp(np.asarray(lengths, float), points, prices) + slope * beyond)

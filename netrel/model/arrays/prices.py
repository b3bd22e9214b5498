"""What interruptions cost, by their length."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.typing import Floats


class Prices(NamedTuple):
    """Per unit of demand. All sectors share the lengths, of which the first is zero."""

    lengths: Floats
    prices: Floats  # a row per sector
    demand: Floats  # a row per sector, and a column per node
    names: list[str]  # of the sectors
    currency: str

    def sectors(self) -> list[tuple[Floats, Floats]]:
        """Each one's curve, as two rows, and its demands."""
        both = zip(self.prices, self.demand, strict=True)
        return [(np.array([self.lengths, row]), demand) for row, demand in both if demand.any()]

    def steepest_slopes(self) -> Floats:
        """Per sector: the smallest b with price(t) <= price(0) + b * t for every length t."""
        chords = (self.prices[:, 1:] - self.prices[:, :1]) / self.lengths[1:]
        last = (self.prices[:, -1] - self.prices[:, -2]) / (self.lengths[-1] - self.lengths[-2])
        return np.asarray(np.maximum(chords.max(axis=1), last))


class Cost(NamedTuple):
    """What each node's interruptions cost per unit of time, and how far their sum may be off."""

    nodes: Floats
    below: float  # from the sum to the lower end of its interval
    above: float

    @classmethod
    def certain(cls, nodes: Floats) -> "Cost":
        return cls(nodes, 0.0, 0.0)

    def plus(self, other: "Cost") -> "Cost":
        return Cost(self.nodes + other.nodes, self.below + other.below, self.above + other.above)


def is_straight(curve: Floats) -> bool:
    """Return whether the price is a fixed sum plus a sum for each unit of time."""
    lengths, prices = curve
    slopes = np.diff(prices) / np.diff(lengths)
    return bool(np.allclose(slopes, slopes[0], rtol=1e-12, atol=0))


def prices_at(curve: Floats, lengths: ArrayLike) -> Floats:
    """Straight between the curve's points, and on beyond the last."""
    points, prices = curve
    slope = (prices[-1] - prices[-2]) / (points[-1] - points[-2])
    beyond = np.maximum(np.subtract(lengths, points[-1]), 0)
    return np.asarray(np.interp(np.asarray(lengths, float), points, prices) + slope * beyond)

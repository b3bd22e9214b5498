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


def prices_at(curve: Floats, lengths: ArrayLike) -> Floats:
    """Straight between the curve's points, and on beyond the last."""
    points, prices = curve
    slope = (prices[-1] - prices[-2]) / (points[-1] - points[-2])
    beyond = np.maximum(np.subtract(lengths, points[-1]), 0)
    return np.asarray(np.interp(np.asarray(lengths, float), points, prices) + slope * beyond)

"""The means of the simulated periods, with intervals that allow for what no run has met."""

from typing import NamedTuple

import numpy as np

from netrel._support import estimates
from netrel._support.estimates import Estimate
from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel.years.unseen import Unseen


class Means(NamedTuple):
    """What the intervals of the means need beside the runs."""

    period: float
    unseen: dict[str, Unseen]  # of the figures that grow with the length of an interruption
    fixed_cost: float  # of one interruption of everybody, however short

    def of(self, figure: str, values: Floats, saifi: Floats) -> Estimate:
        """Return the mean of one figure's values. `saifi` is that of the same runs."""
        most = 1 if figure == "saidi" else np.inf
        found = estimates.mean_of(values, most, self._one_interruption(figure, values, saifi))
        if figure not in self.unseen:
            return found
        allowance = self.unseen[figure].allowance(float(np.ptp(values)), len(values))
        return Estimate(found, found.low, min(found.high + allowance, most))

    def _one_interruption(self, figure: str, values: Floats, saifi: Floats) -> float:
        """Return what an interruption of everybody, of the mean length, adds to one run."""
        if figure in ("saifi", "maifi"):
            return 1 / self.period
        interruptions = saifi.sum() * self.period
        usual = values.sum() / interruptions if interruptions else 0
        return float(max(usual, self.fixed_cost / self.period) if figure == "cost" else usual)


def node_intervals(sums: Sums, runs: int, one_interruption: float, most: float) -> Floats:
    """Return the two ends of each node's mean, from the sums of its values in the runs."""
    skewed = sums.skewed()
    largest = np.maximum(skewed.largest, one_interruption)
    return np.array(skewed._replace(largest=largest).interval(runs, most))

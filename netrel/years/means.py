"""The means of the simulated periods, with intervals that allow for what no run has met."""

from typing import NamedTuple

import numpy as np

from netrel._support import estimates
from netrel._support.estimates import Estimate
from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel.years.unseen import TailAllowance


class MeanIntervals(NamedTuple):
    """Gives the mean of a figure's runs an interval that allows for outages that no run has met."""

    period: float
    unseen: dict[str, TailAllowance]  # of the figures that grow with the length of an interruption
    fixed_cost: float  # of one interruption of everybody, however short

    def of(self, figure: str, values: Floats, saifi: Floats) -> Estimate:
        """Return the mean of one figure's values. `saifi` is that of the same runs."""
        most = 1 if figure == "saidi" else np.inf
        mean = estimates.mean_of(values, most, self._one_interruption(figure, values, saifi))
        if figure not in self.unseen:
            return mean
        # The range of the runs stands for the largest outage that they have met. The worst run
        # would include what all runs lose alike, as at nodes that are never supplied.
        seen = float(np.ptp(values))
        allowance = self.unseen[figure].allowance(seen, len(values))
        return Estimate(float(mean), mean.low, min(mean.high + allowance, most))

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

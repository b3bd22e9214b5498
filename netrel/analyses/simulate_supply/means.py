"""The means of the simulated periods, with intervals that allow for what no run has met."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netrel._support import estimates
from netrel._support.estimates import Estimate
from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel.analyses.simulate_supply.long_run import Bounds, LongRun
from netrel.analyses.simulate_supply.unseen import TailAllowance
from netrel.model.arrays.prices import Prices


class MeanIntervals(NamedTuple):
    """What the interval of a figure's mean needs besides the runs, to allow for unseen outages."""

    period: float
    unseen: dict[str, TailAllowance]  # of the figures that grow with the length of an interruption
    # Of each figure. Those of "saifi" are for SAIFI and MAIFI together, and "sustained" is SAIFI.
    bounds: dict[str, Bounds]
    fixed_cost: float  # of one interruption of everybody, however short
    steepest_price: float  # the most that a unit of unserved demand costs
    constants: Mapping[str, float] = {}  # of each figure: what every run loses alike

    def of(self, figure: str, runs: Mapping[str, Floats]) -> Estimate:
        """Return the mean of one figure, from the values of all figures in the runs.

        Where the long-run bounds show that the runs have missed something, the upper end is raised
        by all that may be missing.
        """
        mean = self._with_tail(figure, runs[figure], runs["saifi"])
        high = mean.high + self._shortfall(figure, runs)
        return Estimate(float(mean), mean.low, min(high, 1) if figure == "saidi" else high)

    def with_constants(self, constants: Mapping[str, float]) -> "MeanIntervals":
        """Return the intervals for runs to each of which these amounts have been added."""
        bounds = dict(self.bounds)
        for figure, amount in constants.items():
            bounds[figure] = Bounds(bounds[figure].low + amount, bounds[figure].high + amount)
        return self._replace(bounds=bounds, constants=constants)

    def _shortfall(self, figure: str, runs: Mapping[str, Floats]) -> float:
        """Return what the mean of the runs may lack, or zero if the bounds agree with it."""

        def lacking(name: str, values: Floats, bounds: Bounds) -> float:
            """Return what the mean of `values` may lack, if `bounds` lie above its interval."""
            mean = self._with_tail(name, values, runs["saifi"])
            return float(bounds.shortfall(float(mean), mean.high))

        if figure in ("saifi", "maifi"):
            # The bounds of their sum do not tell which of the two lacks it.
            in_all = lacking("saifi", runs["saifi"] + runs.get("maifi", 0), self.bounds["saifi"])
            if figure == "maifi":
                return in_all
            return max(in_all, lacking("saifi", runs["saifi"], self.bounds["sustained"]))
        shortfall = lacking(figure, runs[figure], self.bounds[figure])
        if figure == "cost" and not shortfall and "unserved_demand" in runs:
            # The bounds of a bent price are too far apart to show what is missing.
            time_out = self.steepest_price * self._shortfall("unserved_demand", runs)
            return time_out + self.fixed_cost * self._shortfall("saifi", runs)
        return shortfall

    def _with_tail(self, figure: str, values: Floats, saifi: Floats) -> Estimate:
        """Return the mean of the values, with the allowance for outages larger than any of them."""
        # What all runs lose alike, as at nodes that are never supplied, is certain.
        constant = self.constants.get(figure, 0.0)
        varying = np.maximum(values - constant, 0)
        most = 1 - constant if figure == "saidi" else np.inf
        mean = estimates.mean_of(varying, most, self._one_interruption(figure, varying, saifi))
        high = mean.high
        if figure in self.unseen:
            # The range of the runs stands for the largest outage that they have met.
            allowance = self.unseen[figure].allowance(float(np.ptp(values)), len(values))
            high = min(high + allowance, most)
        return Estimate(constant + float(mean), constant + mean.low, constant + high)

    def _one_interruption(self, figure: str, values: Floats, saifi: Floats) -> float:
        """Return what an interruption of everybody, of the mean length, adds to one run."""
        if figure in ("saifi", "maifi"):
            return 1 / self.period
        interruptions = saifi.sum() * self.period
        usual = values.sum() / interruptions if interruptions else 0
        return float(max(usual, self.fixed_cost / self.period) if figure == "cost" else usual)


def cost_bounds(long_run: LongRun, prices: Prices, *, all_are_priced: bool) -> Bounds:
    """Return the bounds of the cost, from a straight line below each price curve and one above."""
    fixed = long_run.frequency.weighted(prices.prices[:, 0] @ prices.demand)
    slopes = np.diff(prices.prices) / np.diff(prices.lengths)
    low = slopes.min(axis=1) @ prices.demand @ long_run.downtime.low
    high = prices.steepest_slopes() @ prices.demand @ long_run.downtime.high
    return Bounds(low + fixed.low if all_are_priced else low, high + fixed.high)


def node_intervals(sums: Sums, runs: int, one_interruption: float, most: float) -> Floats:
    """Return the two ends of each node's mean, from the sums of its values in the runs."""
    skewed = sums.skewed()
    largest = np.maximum(skewed.largest, one_interruption)
    return np.array(skewed._replace(largest=largest).interval(runs, most))

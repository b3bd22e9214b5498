"""Estimates with confidence intervals from a sample of runs: shares, means and quantiles."""

from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.statistics import CONFIDENCE, Sums, binomial_interval
from netrel._support.typing import Floats

# A value exceeds a limit only if it is above the limit times this, so that rounding does not count.
ABOVE = 1 + 1e-9

# The ranks that bound a quantile are sought within this many standard deviations of the expected
# rank, and this many ranks more.
_RANK_REACH = 6
_RANK_ROUNDING = 1e-12  # relative; a rank that is whole but for rounding is not rounded up


class Estimate(float):
    """A number with its 95% interval, from `low` to `high`."""

    low: float
    high: float

    def __new__(cls, value: Any, low: Any, high: Any) -> "Estimate":
        estimate = super().__new__(cls, value)
        # The interval is widened, if need be, to contain the value.
        estimate.low = min(float(low), float(estimate))
        estimate.high = max(float(high), float(estimate))
        return estimate

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (float(self), self.low, self.high)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval, as the pair of `low` and `high`."""
        return self.low, self.high

    def __repr__(self) -> str:
        return f"{self:.3g} ({self.low:.3g} to {self.high:.3g})"

    def __str__(self) -> str:
        return repr(float(self))


def record(estimate: Estimate, **about: Any) -> dict[str, Any]:
    """Return an estimate as a dict of plain values, after the entries that say what it is of."""
    return about | {"value": float(estimate), "low": estimate.low, "high": estimate.high}


def share_of(hits: float, runs: int) -> Estimate:
    """Return the estimate of a probability from `hits` in so many `runs`."""
    return Estimate(hits / runs, *binomial_interval(hits, runs))


def chance_above(values: Floats, limit: float) -> Estimate:
    """Return the estimate of the probability that a value exceeds `limit`."""
    return share_of(int((values > limit * ABOVE).sum()), len(values))


def mean_of(values: Floats, most: float = np.inf, unseen: float = 0) -> Estimate:
    """Return the estimate of the mean of values that are not negative, and may be skewed.

    The mean is known not to exceed `most`. The interval allows for a value as large as `unseen`
    that the sample has missed.
    """
    sums = Sums().plus(values).skewed()
    sums = sums._replace(largest=max(sums.largest, unseen))
    return Estimate(values.mean(), *sums.interval(len(values), most))


def quantile_of(values: Floats, share: object, most: float = np.inf) -> Estimate:
    """Return the estimate of a quantile: the least value that a `share` of the runs do not exceed.

    The interval comes from the order statistics alone. Where the sample is too small to bound the
    quantile, it reaches down to 0 or up to `most`.
    """
    from scipy.special import bdtr

    level = checks.probability("the share of a quantile", share)
    count = len(values)
    by_rank = np.concatenate([[0], np.sort(values), [most]])  # the least value has rank 1

    # The number of values below the true quantile is binomial. Its own quantiles are the ranks.
    expected = int(count * level)
    reach = int(_RANK_REACH * np.sqrt(count * level * (1 - level))) + _RANK_REACH
    ranks = np.arange(max(expected - reach, 0), min(expected + reach, count) + 1)
    tail = (1 - CONFIDENCE) / 2
    low, high = ranks[0] + np.searchsorted(bdtr(ranks, count, level), [tail, 1 - tail])
    rank = max(int(np.ceil(count * level * (1 - _RANK_ROUNDING))), 1)
    return Estimate(by_rank[rank], by_rank[low], by_rank[high + 1])


def errors_of(sums: Floats, largest: Any, trials: int) -> Floats:
    """Return how far the means from importance sampling can be off.

    The last axis of `sums` has the sum of the weighted samples, and the sum of their squares.
    `largest` is the largest weighted sample to allow for.
    """
    total, squares = np.moveaxis(sums, -1, 0)
    largest = np.maximum(largest, 1e-300) + 0 * total  # above 0, and in the shape of `total`
    low, high = Sums(total, np.sqrt(squares), largest).interval(trials, np.inf, weighted=True)
    mean = total / trials
    return np.asarray(np.maximum(high - mean, mean - low))

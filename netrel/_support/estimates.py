"""What a sample of runs tells about the law of one figure."""

from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.statistics import CONFIDENCE, Sums, binomial_interval
from netrel._support.typing import Floats

ABOVE = 1 + 1e-9  # what equals a limit but for rounding does not exceed it


class Estimate(float):
    """A number with its 95% interval, from `low` to `high`."""

    low: float
    high: float

    def __new__(cls, value: Any, low: Any, high: Any) -> "Estimate":
        found = super().__new__(cls, value)
        found.low, found.high = min(float(low), float(found)), max(float(high), float(found))
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (float(self), self.low, self.high)

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high

    def __repr__(self) -> str:
        return f"{self:.3g} ({self.low:.3g} to {self.high:.3g})"

    def __str__(self) -> str:
        return repr(float(self))


def record(found: Estimate, **about: Any) -> dict[str, Any]:
    """As plain values, after what it is about."""
    return about | {"value": float(found), "low": found.low, "high": found.high}


def share_of(hits: float, runs: int) -> Estimate:
    return Estimate(hits / runs, *binomial_interval(hits, runs))


def chance_above(values: Floats, limit: float) -> Estimate:
    return share_of(int((values > limit * ABOVE).sum()), len(values))


def mean_of(values: Floats, most: float = np.inf, unseen: float = 0) -> Estimate:
    """Of skewed values that are not negative. One may yet be as large as `unseen`."""
    sums = Sums().plus(values).skewed()
    sums = sums._replace(largest=max(sums.largest, unseen))
    return Estimate(values.mean(), *sums.interval(len(values), most))


def quantile_of(values: Floats, share: object, most: float = np.inf) -> Estimate:
    """The least value that so many runs do not exceed. The interval is from their order alone."""
    from scipy.special import bdtr

    level, count = checks.probability("the share of a quantile", share), len(values)
    ordered, tail = np.concatenate([[0], np.sort(values), [most]]), (1 - CONFIDENCE) / 2
    reach = int(6 * np.sqrt(count * level * (1 - level))) + 6
    near = np.arange(max(int(count * level) - reach, 0), min(int(count * level) + reach, count) + 1)
    low, high = near[0] + np.searchsorted(bdtr(near, count, level), [tail, 1 - tail])
    middle = max(int(np.ceil(count * level * (1 - 1e-12))), 1)
    return Estimate(ordered[middle], ordered[low], ordered[high + 1])


def errors_of(sums: Floats, largest: Any, trials: int) -> Floats:
    """How far the means of weighted samples can be off. The last axis is for sums and squares."""
    total, squares = np.moveaxis(sums, -1, 0)
    own = Sums(total, np.sqrt(squares), np.maximum(largest, 1e-300) + 0 * total)
    low, high = own.interval(trials, np.inf, steered=True)
    return np.asarray(np.maximum(high - total / trials, total / trials - low))

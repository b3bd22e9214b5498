"""Seeds and confidence intervals."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.typing import Floats

CONFIDENCE = 0.95
# The weights of importance sampling can be skewed in ways that their sample does not show. Their
# intervals are made for this level, so that they keep the other.
WEIGHTED_CONFIDENCE = 0.98


def seed_word(seed: int | None) -> int:
    """The 64 bits that start a kernel's streams; fresh ones for None."""
    if seed is None:  # numpy.random takes longer to import than many analyses take
        return int.from_bytes(os.urandom(8))
    entropy = checks.whole("seed", seed, least=0)
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])


class Sums(NamedTuple):
    """Of the weights of some trials. The norm stands for their squares, which could underflow."""

    total: Any = 0.0
    norm: Any = 0.0
    largest: Any = 0.0

    def plus(self, weights: Floats) -> "Sums":
        norm = np.hypot.reduce(weights, initial=self.norm)
        return Sums(self.total + weights.sum(), norm, weights.max(initial=self.largest))

    def merged(self, other: "Sums") -> "Sums":
        largest = np.maximum(self.largest, other.largest)
        return Sums(self.total + other.total, np.hypot(self.norm, other.norm), largest)

    def skewed(self) -> "Sums":
        """Where a few weights make most of the total, far heavier ones may not have been met."""
        share = self.largest / np.maximum(self.total, 1e-300)
        return self._replace(largest=self.largest * (1 + 20 * share))

    def interval(
        self, trials: Any, most: float = 1, *, steered: bool = False
    ) -> tuple[Floats, Floats]:
        """For the mean weight: the gamma interval of Fay and Feuer.

        With many weights it is the normal interval; with few it allows for the skew, and for one
        more weight as large as the largest. Weights that were `steered` may be nearly equal, so it
        allows for one less too; and if there is none, nothing is known.
        """
        from scipy.special import gammaincinv

        def quantile(mean: Floats, variance: Floats, chance: float) -> Floats:
            shape = mean * mean / variance
            return np.where(shape < 1e15, gammaincinv(shape, chance) / shape * mean, mean)

        tail = (1 - (WEIGHTED_CONFIDENCE if steered else CONFIDENCE)) / 2
        scale = np.asarray(self.largest, float)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            total = self.total / scale
            variance = np.maximum((self.norm / scale) ** 2 - total * total / trials, 0)
            low = quantile(total, variance + steered, tail) * scale / (trials + steered)
            high = quantile(total + 1, variance + 1, 1 - tail) * scale / trials
        unseen = most * binomial_interval(trials * steered, trials)[1]
        return np.where(self.total > 0, np.minimum(low, most), 0.0), np.where(
            scale > 0, np.minimum(high, most), unseen
        )

    def poisson_interval(self) -> tuple[Floats, Floats]:
        """The same for the total, where each weight is met by a small chance."""
        trials = 10**15
        low, high = self.interval(trials, math.inf, steered=True)
        return low * trials, high * trials


def mean_interval(total: float, squares: float, trials: int) -> tuple[float, float]:
    """Student's interval for the mean of values that are not negative."""
    from scipy.special import stdtrit

    if trials < 2:
        return 0.0, math.inf
    mean = total / trials
    error = math.sqrt(max(squares / trials - mean * mean, 0) / (trials - 1))
    reach = float(stdtrit(trials - 1, (1 + CONFIDENCE) / 2)) * error
    return max(mean - reach, 0.0), mean + reach


def is_precise(low: ArrayLike, high: ArrayLike, rtol: float) -> bool:
    """Whether half the interval is within `rtol` of the smaller of a chance and its complement."""
    low, high = np.asarray(low), np.asarray(high)
    return bool(np.all(high - low <= 2 * rtol * np.minimum(low, 1 - high)))


def binomial_interval(hits: ArrayLike, trials: int) -> tuple[Floats, Floats]:
    """The interval of Clopper and Pearson. It has a width even when nothing was hit."""
    from scipy.special import betaincinv

    hit = np.asarray(hits, float)
    missed, tail = trials - hit, (1 - CONFIDENCE) / 2
    low = np.where(hit > 0, betaincinv(np.maximum(hit, 1), missed + 1, tail), 0.0)
    high = np.where(missed > 0, betaincinv(hit + 1, np.maximum(missed, 1), 1 - tail), 1.0)
    return low, high

"""Seeds for the kernels' random streams, and confidence intervals for what they sample."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.typing import Floats

CONFIDENCE = 0.95
# The weights of importance sampling can be skewed in ways that their sample does not show. Their
# intervals are made for this level, so that they still reach CONFIDENCE.
WEIGHTED_CONFIDENCE = 0.98

# How much heavier than the largest weight an unseen one is taken to be, for each unit of the
# largest weight's share of the total. More gives safer and wider intervals.
_SKEW_ALLOWANCE = 20
_LARGEST_SHAPE = 1e15  # from this shape on, a gamma distribution is taken to equal its mean
_SMALLEST_SHAPE = 1e-300  # a shape that underflows to 0 would make the quantile NaN
_POISSON_TRIALS = 10**15  # so many trials that a count of hits is as good as Poisson

_STANDARD_ERRORS = 2.33  # on each side of a normal interval at WEIGHTED_CONFIDENCE
# If a kind of sample was never drawn, so many were to be expected at most: -ln(1 - 0.98), rounded.
_UNSEEN_SAMPLES = 4


def seed_word(seed: int | None) -> int:
    """Return the 64 bits that start a kernel's random streams. For None they are fresh ones."""
    if seed is None:  # numpy.random takes longer to import than many analyses take
        return int.from_bytes(os.urandom(8))
    entropy = checks.whole("seed", seed, least=0)
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])


class Sums(NamedTuple):
    """A summary of the weights of some trials, from which an interval for their mean follows.

    Each field is a number, or an array with an entry for each figure that is sampled.

    Attributes
    ----------
    total
        The sum of the weights.
    norm
        The root of the sum of their squares. The sum itself could underflow.
    largest
        The largest weight.
    """

    total: Any = 0.0
    norm: Any = 0.0
    largest: Any = 0.0

    def plus(self, weights: Floats) -> "Sums":
        """Return these sums with some more weights added."""
        norm = np.hypot.reduce(weights, initial=self.norm)
        return Sums(self.total + weights.sum(), norm, weights.max(initial=self.largest))

    def merged(self, other: "Sums") -> "Sums":
        """Return the sums of these trials and of those of `other` together."""
        largest = np.maximum(self.largest, other.largest)
        return Sums(self.total + other.total, np.hypot(self.norm, other.norm), largest)

    def skewed(self) -> "Sums":
        """Return these sums with `largest` raised, to allow for weights that were not met.

        Where a few weights make most of the total, far heavier ones may exist.
        """
        share = self.largest / np.maximum(self.total, 1e-300)
        return self._replace(largest=self.largest * (1 + _SKEW_ALLOWANCE * share))

    def interval(
        self, trials: Any, most: float = 1, *, weighted: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the gamma interval of Fay and Feuer for the mean weight of so many `trials`.

        With many weights it is the normal interval. With few it allows for the skew, and for one
        more weight as large as the largest. Neither end exceeds `most`.

        `weighted` says that the weights come from importance sampling. They may then be nearly
        equal, so the interval allows for one weight fewer too. If all of them are 0, nothing is
        known, and the interval reaches up to `most`.
        """
        confidence = WEIGHTED_CONFIDENCE if weighted else CONFIDENCE
        tail = (1 - confidence) / 2
        extra_zeros = 1 if weighted else 0  # the trials of weight 0 that the lower end allows for
        scale = np.asarray(self.largest, float)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # The total and its variance, in units of the largest weight.
            total = self.total / scale
            variance = np.maximum((self.norm / scale) ** 2 - total * total / trials, 0)
            low_total = _gamma_quantile(total, variance + extra_zeros, tail)
            high_total = _gamma_quantile(total + 1, variance + 1, 1 - tail)
            low = low_total * scale / (trials + extra_zeros)
            high = high_total * scale / trials
        # Without any weight, plain sampling still bounds the chance of a hit. Importance sampling
        # does not, and counting every trial as a hit makes the bound 1.
        hits = trials if weighted else 0
        _, most_hit_chance = binomial_interval(hits, trials)
        return (
            np.where(self.total > 0, np.minimum(low, most), 0.0),
            np.where(scale > 0, np.minimum(high, most), most * most_hit_chance),
        )

    def poisson_interval(self) -> tuple[Floats, Floats]:
        """Return the gamma interval for the total, where each weight is met by a small chance."""
        low, high = self.interval(_POISSON_TRIALS, math.inf, weighted=True)
        return low * _POISSON_TRIALS, high * _POISSON_TRIALS


def _gamma_quantile(mean: Floats, variance: Floats, chance: float) -> Floats:
    """Return a quantile of the gamma distribution that has this mean and variance."""
    from scipy.special import gammaincinv

    shape = np.maximum(mean * mean / variance, _SMALLEST_SHAPE)
    return np.where(shape < _LARGEST_SHAPE, gammaincinv(shape, chance) / shape * mean, mean)


def mean_interval(total: float, squares: float, trials: int) -> tuple[float, float]:
    """Return Student's interval for the mean of values that are not negative.

    `total` is the sum of the values, and `squares` is the sum of their squares.
    """
    from scipy.special import stdtrit

    if trials < 2:
        return 0.0, math.inf
    mean = total / trials
    error = math.sqrt(max(squares / trials - mean * mean, 0) / (trials - 1))
    reach = float(stdtrit(trials - 1, (1 + CONFIDENCE) / 2)) * error
    return max(mean - reach, 0.0), mean + reach


def normal_error(deviation: Floats, unseen: Floats) -> Floats:
    """Return how far a sum of samples can be off, if the samples may have either sign.

    The gamma interval cannot take such samples. This is half the width of the normal interval at
    `WEIGHTED_CONFIDENCE`, for a sum with the standard `deviation`. It also allows for a few samples
    of the size `unseen`, of a kind that was never drawn.
    """
    return np.asarray(_STANDARD_ERRORS * deviation + _UNSEEN_SAMPLES * unseen)


def binomial_interval(hits: ArrayLike, trials: int) -> tuple[Floats, Floats]:
    """Return the interval of Clopper and Pearson for a probability, from `hits` in `trials`.

    It has a width even when nothing was hit.
    """
    from scipy.special import betaincinv

    hit = np.asarray(hits, float)
    missed = trials - hit
    tail = (1 - CONFIDENCE) / 2
    low = np.where(hit > 0, betaincinv(np.maximum(hit, 1), missed + 1, tail), 0.0)
    high = np.where(missed > 0, betaincinv(hit + 1, np.maximum(missed, 1), 1 - tail), 1.0)
    return low, high

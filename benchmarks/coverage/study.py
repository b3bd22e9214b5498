"""Runs an estimator on the networks of a family, and sums up how it did."""

import warnings
import zlib
from typing import NamedTuple

import numpy as np

import netrel as nr


class Trial(NamedTuple):
    truth: float
    estimate: float
    low: float
    high: float

    @property
    def covers(self):
        return self.low * (1 - 1e-9) <= self.truth <= self.high * (1 + 1e-9)

    @property
    def miss(self):
        """The factor by which the interval misses the truth."""
        return max(self.low / self.truth, self.truth / self.high, 1) if self.truth else 1

    @property
    def half_width(self):
        return (self.high - self.low) / 2 / self.truth if self.truth else 0


class Summary(NamedTuple):
    count: int
    coverage: float
    worst_miss: float
    median_half_width: float
    least: float  # of the truths
    most: float


def trials(family, estimator, numbers):
    """`family(rng)` makes a case, and `estimator(case, seed)` gives a Trial or several."""
    found = []
    for number in numbers:
        rng = np.random.default_rng([zlib.crc32(family.__name__.encode()), number])
        with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
            outcome = estimator(family(rng), number)
        found += [outcome] if isinstance(outcome, Trial) else outcome
    return found


def summary(found):
    truths = [trial.truth for trial in found if trial.truth]
    return Summary(
        len(found),
        np.mean([trial.covers for trial in found]),
        max(trial.miss for trial in found),
        np.median([trial.half_width for trial in found]),
        min(truths),
        max(truths),
    )

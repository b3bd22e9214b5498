"""Runs an estimator on the cases of a family, and sums up how well its intervals did."""

import warnings
import zlib
from typing import NamedTuple

import numpy as np

import netrel as nr

ROUNDING = 1e-9  # an interval that misses by less than this share still counts as covering


class Trial(NamedTuple):
    """One estimate with its interval, beside the true value."""

    truth: float
    estimate: float
    low: float
    high: float

    @classmethod
    def of_figure(cls, truth, result, name):
        """Return the trial of a result's figure, whose interval is in `<name>_interval`."""
        return cls(truth, getattr(result, name), *getattr(result, f"{name}_interval"))

    @property
    def covers(self):
        """Whether the interval holds the truth."""
        return self.low * (1 - ROUNDING) <= self.truth <= self.high * (1 + ROUNDING)

    @property
    def miss(self):
        """The factor by which the interval misses the truth, which is 1 if it holds it."""
        return max(self.low / self.truth, self.truth / self.high, 1) if self.truth else 1

    @property
    def half_width(self):
        """Half the width of the interval, relative to the truth."""
        return (self.high - self.low) / 2 / self.truth if self.truth else 0


def trials_of_node(exact_row, sampled_row):
    """Return the trials of one node's unavailability and frequency."""
    return [
        Trial(
            truth=getattr(exact_row, name),
            estimate=getattr(sampled_row, name),
            low=getattr(sampled_row, f"{name}_low"),
            high=getattr(sampled_row, f"{name}_high"),
        )
        for name in ("unavailability", "frequency")
    ]


class Summary(NamedTuple):
    """The figures of many trials."""

    count: int
    coverage: float  # the share of the intervals that hold the truth
    worst_miss: float
    median_half_width: float
    smallest_truth: float  # apart from zero
    largest_truth: float


def trials(family, estimator, numbers):
    """Return the trials of an estimator on the cases of a family that have these numbers.

    `family(rng)` draws a case, and `estimator(case, seed)` returns a `Trial` or a list of them.
    """
    all_trials = []
    for number in numbers:
        rng = np.random.default_rng([zlib.crc32(family.__name__.encode()), number])
        with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
            outcome = estimator(family(rng), number)
        all_trials += [outcome] if isinstance(outcome, Trial) else outcome
    return all_trials


def summary(all_trials):
    """Return the `Summary` of a list of trials."""
    truths = [trial.truth for trial in all_trials if trial.truth]
    return Summary(
        count=len(all_trials),
        coverage=np.mean([trial.covers for trial in all_trials]),
        worst_miss=max(trial.miss for trial in all_trials),
        median_half_width=np.median([trial.half_width for trial in all_trials]),
        smallest_truth=min(truths),
        largest_truth=max(truths),
    )

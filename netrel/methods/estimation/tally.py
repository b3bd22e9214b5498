"""The base of all running totals of samples, with the one rule for when they are precise enough.

An estimate is precise when two things hold. There are enough samples for their variance to be
believed. And for every figure that `rtol` is about, half the width of its confidence interval is at
most `rtol` times the figure. The figure is taken at the less favourable end of its interval.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

from netrel.methods.brackets import relative

_Drawn = TypeVar("_Drawn")

# The variance of fewer samples than this is not believed. The weights of importance sampling can
# be very skewed, so they need more. The coverage study in `benchmarks/` vouches for both numbers.
LEAST_SAMPLES = 1000
LEAST_WEIGHTED_SAMPLES = 10_000


def error_of_amount(low: float, high: float) -> float:
    """Return the relative error of a figure that has no upper limit, from its interval."""
    return relative((high - low) / 2, low)


def error_of_chance(low: float, high: float) -> float:
    """Return the relative error of a probability, or of its complement if that is smaller."""
    return relative((high - low) / 2, min(low, 1 - high))


class Tally(ABC, Generic[_Drawn]):
    """The running totals of the batches that a task has drawn.

    A subclass says how a batch is added up, and which figures must be precise.

    Attributes
    ----------
    count
        The number of samples so far.
    least_count
        The fewest samples whose variance is believed.
    stored_bytes
        The memory that the tally needs for what it keeps of single samples, if it keeps any.
    """

    count = 0
    least_count = LEAST_SAMPLES
    stored_bytes = 0

    def add(self, size: int, drawn: _Drawn) -> None:
        """Count a batch of `size` samples."""
        self.count += size
        self._accumulate(drawn)

    @abstractmethod
    def _accumulate(self, drawn: _Drawn, /) -> None:
        """Add what a task has returned for one batch to the totals."""

    def _relative_errors(self) -> Iterable[float]:
        """Return the relative error of each figure that `rtol` is about.

        An analysis that takes no `rtol` need not define this.
        """
        return [math.inf]

    def _has_enough_samples(self) -> bool:
        """Return whether the variance of the samples so far can be believed."""
        return self.count >= self.least_count

    def _takes_check(self, rtol: float) -> bool:
        """Return whether to check the precision now. It is asked once after each batch.

        A subclass whose `_relative_errors` is slow can space the checks out with this.
        """
        return True

    def error(self) -> float:
        """Return the largest relative error, which is infinite while the samples are too few."""
        if not self._has_enough_samples():
            return math.inf
        return max(self._relative_errors(), default=0.0)

    def is_precise(self, rtol: float) -> bool:
        """Return whether sampling to the relative error `rtol` may stop."""
        return self._takes_check(rtol) and self.error() <= rtol

"""Sums samples of damage into figures with intervals.

A rare failure with a large loss, such as that of a trunk, may be in no sample. But no sample of an
event can lose more than the state in which everything is damaged. So the upper end of every
confidence interval allows for one more sample with that loss, even if no sample came near it.
"""

from typing import NamedTuple

import numpy as np

from netrel._support.estimates import ABOVE, Estimate, errors_of
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats
from netrel.analyses.hazard.sampled import DrawnDamage, EventStrata
from netrel.methods.estimation.tally import (
    LEAST_SAMPLES,
    Tally,
    error_of_amount,
)

# Sampling does not stop for `rtol` before so many samples per event, on average. A lower number
# would end an easy study sooner, but judge its precision by a less certain variance.
_LEAST_PER_EVENT = 30
# The losses are counted in so many bins, so that the memory does not grow with the samples. Most
# bins hold one distinct loss. One that holds losses on both sides of a limit widens the interval.
_BINS = 1 << 14


class EstimatesWithErrors(NamedTuple):
    """Some estimates, and how far each can be off."""

    values: Floats
    errors: Floats


class _Groups:
    """Sums values, and their squares, in numbered groups, and keeps the largest of each."""

    def __init__(self, count: int) -> None:
        self.totals = np.zeros(count)
        self.squares = np.zeros(count)
        self.largest = np.zeros(count)

    def add(self, groups: np.ndarray, values: Floats) -> None:
        """Add each value to the group whose number stands at the same place in `groups`."""
        np.add.at(self.totals, groups, values)
        np.add.at(self.squares, groups, values**2)
        np.maximum.at(self.largest, groups, values)

    def of_each(self) -> Sums:
        """Return the sums with an entry for each group."""
        return Sums(self.totals, np.sqrt(self.squares), self.largest)

    def together(self, chosen: Flags) -> Sums:
        """Return the sums over all the chosen groups."""
        norm = np.sqrt(self.squares[chosen].sum())
        return Sums(self.totals[chosen].sum(), norm, self.largest[chosen].max(initial=0))


class DamageTally(Tally[DrawnDamage]):
    """The sums of the samples so far, and the outcomes that are counted exactly.

    The samples' losses are summed by event, for the events' figures, and in bins by their size, for
    the frequency of large losses.
    """

    def __init__(self, strata: EventStrata) -> None:
        self.least_count = max(_LEAST_PER_EVENT * len(strata.rates), LEAST_SAMPLES)
        self._strata = strata
        self._total = Sums()
        self._event_counts = np.zeros(len(strata.rates), np.int64)
        self._event_losses = _Groups(len(strata.rates))
        self._bin_weights = _Groups(_BINS + 1)
        self._bin_least = np.full(_BINS + 1, np.inf)
        self._bin_most = np.zeros(_BINS + 1)
        self._nodes = np.zeros_like(strata.spared.nodes)
        self._gains = np.zeros_like(strata.spared.gains)

    def _accumulate(self, drawn: DrawnDamage) -> None:
        self._nodes += drawn.outcomes.nodes
        self._gains += drawn.outcomes.gains
        self._event_counts += np.bincount(drawn.events, minlength=len(self._event_counts))
        has_loss = drawn.outcomes.losses > 0
        events = drawn.events[has_loss]
        losses = drawn.outcomes.losses[has_loss]
        weights = self._strata.weights[events]
        self._total = self._total.plus(weights * losses)
        self._event_losses.add(events, losses)
        bins = (np.sqrt(losses) * _BINS).astype(np.int64)  # finer for the small losses
        self._bin_weights.add(bins, weights)
        np.minimum.at(self._bin_least, bins, losses)
        np.maximum.at(self._bin_most, bins, losses)

    def itself(self) -> "DamageTally":
        """Return self. This is the callback by which a sampled result gets its tally.

        The callback of an exact result draws samples first. Unlike a lambda, this can be pickled.
        """
        return self

    def _relative_errors(self) -> list[float]:
        return [error_of_amount(*self.mean().interval)]

    def mean(self) -> Estimate:
        """Return the loss, summed over the events by their rates."""
        return self._estimate(self._total, self._strata.spared.losses, self._strata.worst_losses)

    def above(self, share: float) -> Estimate:
        """Return how often the loss is above a share of the customers."""
        limit = share * ABOVE
        spared = self._strata.spared.losses > limit
        worst = self._strata.worst_losses > limit
        # A bin with losses on both sides of the limit counts for the upper end alone.
        surely = self._estimate(self._bin_weights.together(self._bin_least > limit), spared, worst)
        maybe = self._estimate(self._bin_weights.together(self._bin_most > limit), spared, worst)
        return Estimate((surely + maybe) / 2, surely.low, maybe.high)

    def _estimate(
        self, sums: Sums, if_spared: Floats | Flags, at_worst: Floats | Flags
    ) -> Estimate:
        """Return a figure from its samples, and its values in each event's two extreme states.

        `if_spared` is its value with only the certain damage, and `at_worst` with all damage.
        """
        strata = self._strata
        exact_part = (strata.rates * strata.spared_chances) @ if_spared
        mean_bound = (strata.rates * strata.sampled_chances) @ at_worst
        low, high = _interval(sums, self.count, (strata.weights * at_worst).max(), mean_bound)
        return Estimate(exact_part + sums.total / self.count, exact_part + low, exact_part + high)

    def of_events(self) -> EstimatesWithErrors:
        """Return each event's mean loss. It is NaN for an uncertain event that has no sample."""
        strata = self._strata
        counts = self._event_counts
        sums = self._event_losses.of_each()
        trials = np.maximum(counts, 1)
        means = sums.total / trials
        low, high = _interval(sums, trials, strata.worst_losses, strata.worst_losses)
        errors = strata.sampled_chances * np.maximum(high - means, means - low)
        losses = strata.spared_chances * strata.spared.losses + strata.sampled_chances * means
        return EstimatesWithErrors(np.where((counts == 0) & (errors > 0), np.nan, losses), errors)

    def of_nodes(self) -> EstimatesWithErrors:
        """Return how often each node is cut off."""
        return self._of_elements(self._nodes, self._strata.spared.nodes, self._strata.weights.max())

    def of_gains(self) -> EstimatesWithErrors:
        """Return by how much the loss would fall if each element always held."""
        largest = (self._strata.weights * self._strata.worst_losses).max()
        return self._of_elements(self._gains, self._strata.spared.gains, largest)

    def _of_elements(
        self, sampled: Floats, exact_part: Floats, largest: float
    ) -> EstimatesWithErrors:
        """Return figures from the sums of the samples and of the outcomes that are counted exactly.

        Both have a column of sums and one of squares. No sample can add more than `largest`.
        """
        values = exact_part[:, 0] + sampled[:, 0] / self.count
        errors = errors_of(sampled, largest, self.count) if largest else np.zeros(len(values))
        return EstimatesWithErrors(values, errors)


def _interval(
    sums: Sums, trials: int | np.ndarray, sample_bound: float | Floats, mean_bound: float | Floats
) -> tuple[Floats, Floats]:
    """Return the confidence interval of a mean, given upper bounds on a sample and on the mean.

    The upper end allows for one more sample of `sample_bound`, and the lower end for one sample
    fewer. So the interval has a width even if all samples agree.
    """
    low = sums.interval(trials, np.inf, weighted=True)[0]
    high = sums._replace(largest=sample_bound).interval(trials, np.inf, weighted=True)[1]
    return np.minimum(low, mean_bound), np.minimum(high, mean_bound)

"""The availability and the outages, from runs that carry on through the network's failures."""

import math
from dataclasses import dataclass, field

import numpy as np

from netrel._core.simulation.histories import OCTAVES, STEPS
from netrel._support import units
from netrel._support.estimates import Estimate, chance_above, quantile_of
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Floats, Integers
from netrel._support.units import Time
from netrel.analyses.results import Result, frozen, mean_period
from netrel.analyses.simulate.tasks import RunRecords

__all__ = ["Outages"]


@dataclass(frozen=True, repr=False, eq=False)
class Outages(Result):
    """The network's outages up to the horizon. All intervals are at 95%.

    Attributes
    ----------
    mean_availability, mean_unavailability
        The shares of all time in which the network worked, and in which it did not.
    mean_interval
        The interval of the mean unavailability.
    frequency, frequency_interval
        The number of outages per unit of time, and its interval.
    mean_up, mean_down
        All time up, and all time down, divided by the number of outages.
    longest
        The longest outage, as far as it lasted before the horizon.
    t, availability, unavailability
        The times, and the shares of the runs that worked and that did not work at each of them.
    interval
        The interval of the unavailability at each time.
    """

    mean_availability: float
    mean_unavailability: float
    mean_interval: tuple[float, float]
    frequency: float
    frequency_interval: tuple[float, float]
    mean_up: float
    mean_down: float
    longest: float
    t: Floats
    availability: Floats
    unavailability: Floats
    interval: tuple[Floats, Floats]
    _tally: RunRecords = field(kw_only=True)
    _horizon: float = field(kw_only=True)
    _time_unit: str | None = field(default=None, kw_only=True)

    @property
    def downtime(self) -> Floats:
        """The total downtime of each run, the shortest first."""
        times = self._tally.failed["downtime"]
        return np.append(np.zeros(self._tally.runs - len(times)), np.sort(times))

    def chance_above(self, downtime: Time) -> Estimate:
        """Return the chance that a run's total downtime exceeds a limit, such as ``"43 min"``."""
        limit = units.time_within("downtime", downtime, self._time_unit, self._horizon)
        return chance_above(self.downtime, limit)

    def quantile(self, share: float) -> Estimate:
        """Return the total downtime that this share of the runs does not exceed."""
        return quantile_of(self.downtime, share, self._horizon)

    def counts(self) -> Integers:
        """Return an array whose entry k is the number of runs with k outages."""
        counts = np.bincount(self._tally.failed["outages"], minlength=1)
        counts[0] = self._tally.runs - len(self._tally.failed)
        return counts

    def lengths(self) -> tuple[Integers, Floats]:
        """Return a histogram of the lengths of the outages that ended, as counts and edges.

        There are four classes for each doubling of the length. Empty classes at the ends are left
        out.
        """
        octave, step = np.divmod(np.arange(OCTAVES * STEPS + 1), STEPS)
        edges = np.ldexp(self._horizon * (1 + step / STEPS), octave - OCTAVES)
        edges[0] = 0
        used = np.flatnonzero(self._tally.lengths)
        first, last = (used[0], used[-1] + 1) if len(used) else (0, 0)
        return self._tally.lengths[first:last].copy(), edges[first : last + 1]


def outages_of(tally: RunRecords, horizon: float, times: Floats, time_unit: str | None) -> Outages:
    """Return the figures of the outages, from the tally of runs that carried on."""
    shares_down = tally.failed["downtime"] / horizon
    counts = tally.failed["outages"].astype(float)
    down = min(shares_down.sum() / tally.runs, 1.0)
    frequency = counts.sum() / tally.runs / horizon
    down_low, down_high = Sums().plus(shares_down).interval(tally.runs)
    count_low, count_high = Sums().plus(counts).interval(tally.runs, math.inf)
    curve_low, curve_high = binomial_interval(tally.down, tally.runs)
    return Outages(
        mean_availability=float(1 - down),
        mean_unavailability=float(down),
        mean_interval=(float(down_low), float(down_high)),
        frequency=float(frequency),
        frequency_interval=(float(count_low / horizon), float(count_high / horizon)),
        mean_up=float(mean_period(1 - down, frequency)),
        mean_down=float(mean_period(down, frequency)),
        longest=tally.longest,
        t=frozen(times.copy()),
        availability=frozen((tally.runs - tally.down) / tally.runs),
        unavailability=frozen(tally.down / tally.runs),
        interval=(frozen(curve_low), frozen(curve_high)),
        _tally=tally,
        _horizon=horizon,
        _time_unit=time_unit,
    )

"""What runs that carry on through failures tell."""

import math
from dataclasses import dataclass, field

import numpy as np

from netrel._core.simulation.histories import OCTAVES, STEPS
from netrel._support import units
from netrel._support.estimates import Estimate, chance_above, quantile_of
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Floats, Integers
from netrel.analyses.results import Result, frozen, mean_period
from netrel.analyses.simulate.tasks import Tally

__all__ = ["Outages"]


@dataclass(frozen=True, repr=False, eq=False)
class Outages(Result):
    """The outages up to the horizon. Intervals are at 95%.

    Attributes
    ----------
    mean_availability, mean_unavailability, mean_interval
        The share of all time that the network worked, and did not; the interval is the latter's.
    frequency, frequency_interval
        Outages per unit of time.
    mean_up, mean_down
        All time up, and all time down, over the number of outages.
    longest
        The longest outage, as far as it lasted before the horizon.
    t, availability, unavailability, interval
        The share of the runs that worked at each time, and did not; the interval is the latter's.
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
    _tally: Tally = field(kw_only=True)
    _horizon: float = field(kw_only=True)
    _time_unit: str | None = field(default=None, kw_only=True)

    @property
    def downtime(self) -> Floats:
        """Each run's time down, the shortest first."""
        times = self._tally.failed["downtime"]
        return np.append(np.zeros(self._tally.runs - len(times)), np.sort(times))

    def chance_above(self, downtime: float | str) -> Estimate:
        """The chance that a run is down for longer in all, such as ``"43 min"``."""
        return chance_above(
            self.downtime, units.time_within("downtime", downtime, self._time_unit, self._horizon)
        )

    def quantile(self, share: float) -> Estimate:
        """The time down that this share of the runs does not exceed."""
        return quantile_of(self.downtime, share, self._horizon)

    def counts(self) -> Integers:
        """Entry k is the number of runs with k outages."""
        counts = np.bincount(self._tally.failed["outages"], minlength=1)
        counts[0] = self._tally.runs - len(self._tally.failed)
        return counts

    def lengths(self) -> tuple[Integers, Floats]:
        """A histogram of the outages that ended: counts and edges, with four classes per octave."""
        classes = np.arange(OCTAVES * STEPS + 1)
        edges = np.ldexp(self._horizon * (1 + classes % STEPS / STEPS), classes // STEPS - OCTAVES)
        edges[0] = 0
        used = np.flatnonzero(self._tally.lengths)
        first, last = (used[0], used[-1] + 1) if len(used) else (0, 0)
        return self._tally.lengths[first:last].copy(), edges[first : last + 1]


def outages_of(tally: Tally, horizon: float, times: Floats, time_unit: str | None) -> Outages:
    shares, counts = tally.failed["downtime"] / horizon, tally.failed["outages"].astype(float)
    down, frequency = min(shares.sum() / tally.runs, 1.0), counts.sum() / tally.runs / horizon
    low, high = Sums().plus(shares).interval(tally.runs)
    rates = Sums().plus(counts).interval(tally.runs, math.inf)
    lowest, highest = binomial_interval(tally.down, tally.runs)
    return Outages(
        mean_availability=float(1 - down),
        mean_unavailability=float(down),
        mean_interval=(float(low), float(high)),
        frequency=float(frequency),
        frequency_interval=(float(rates[0] / horizon), float(rates[1] / horizon)),
        mean_up=float(mean_period(1 - down, frequency)),
        mean_down=float(mean_period(down, frequency)),
        longest=tally.longest,
        t=frozen(times.copy()),
        availability=frozen((tally.runs - tally.down) / tally.runs),
        unavailability=frozen(tally.down / tally.runs),
        interval=(frozen(lowest), frozen(highest)),
        _tally=tally,
        _horizon=horizon,
        _time_unit=time_unit,
    )

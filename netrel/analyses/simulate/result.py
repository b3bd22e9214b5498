"""The result of `simulate`: the reliability curve, its intervals, and the first failures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netrel._support import statistics, units
from netrel._support.message_parts import Argument, Message
from netrel._support.statistics import Sums
from netrel._support.typing import Figure, Floats
from netrel._support.units import Times
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    Result,
    figure,
    frozen,
    with_inputs,
)
from netrel.analyses.simulate.outages import Outages, outages_of
from netrel.analyses.simulate.rare.limits import Limits
from netrel.analyses.simulate.rare.proposal import EDGES
from netrel.analyses.simulate.tasks import RunRecords
from netrel.errors import InputError
from netrel.model.network import Element
from netrel.model.system import System

__all__ = ["SimulationResult"]

# Where the runs may have overlooked cuts, the estimate is trusted only if the upper bound is at
# most this factor above the upper end of their interval.
_TOLERATED_GAP_TO_BOUND = 1.05
# The runs contradict the bounds if these promise this many times more outages than the runs allow.
# The proposal rightly seldom draws runs with very many outages, so only a gross lack counts.
_GROSS_LACK_OF_OUTAGES = 2
# With fewer failures than this, the variance of the times to failure is not trusted.
_LEAST_FAILURES_FOR_VARIANCE = 30


@dataclass(frozen=True)
class SimulationSetup:
    """What was simulated, and how."""

    system: System
    fingerprint: object  # equal for simulations of the same network and criterion
    horizon: float
    times: Floats  # the times of the result's tables
    carry_on: bool  # whether the runs went on through the network's failures
    rare: bool  # whether importance sampling was really used
    limits: Limits  # bounds on the unreliability at the horizon, found without the runs
    question: Question

    def key(self) -> dict[str, object]:
        """Return what two simulations must share to be merged, named as a message names it."""
        return {
            "network or criterion": self.fingerprint,
            "horizon": self.horizon,
            "carry_on": self.carry_on,
            "rare": self.rare,
            "times": self.times.tolist(),
        }


class SimulationResult(Result):
    """The result of `simulate`: R(t), the chance that the network has not failed up to time t.

    Repairs go on meanwhile, so R(t) is neither the availability at t, nor the reliability without
    repair. The methods take a time or an array of times up to the horizon, which is their default.
    A time is a number in the network's unit, a text such as ``"1 week"``, or a timedelta.
    """

    def __init__(
        self, setting: SimulationSetup, seeds: tuple[int, ...], tally: RunRecords, *, complete: bool
    ) -> None:
        self._setting = setting
        self._seeds = seeds
        self._tally = tally
        self._complete = complete
        self._question = setting.question

    @property
    def method(self) -> str:
        """The method that was used: ``"simulation"`` or ``"importance sampling"``."""
        return "importance sampling" if self._setting.rare else "simulation"

    @property
    def converged(self) -> bool:
        """Whether the runs did all that was asked, and the bounds cast no doubt on the estimate.

        It is False if a budget ended the runs early, or if `rtol` was not met.
        """
        return self._complete and not self._is_contradicted and not self._may_be_too_low

    @cached_property
    def _may_be_too_low(self) -> bool:
        """Whether the runs may have overlooked cuts, and the bounds leave room for that."""
        _, high = Sums().plus(self.weights).interval(self.runs, weighted=True)
        bound = self._setting.limits.high
        return self._may_overlook_cuts and bool(bound > _TOLERATED_GAP_TO_BOUND * high)

    @property
    def _may_overlook_cuts(self) -> bool:
        """Whether the network may fail by large cuts that importance sampling hardly ever draws."""
        limits = self._setting.limits
        return limits.countless or (limits.large_cuts and limits.outages > self._most_outages)

    @cached_property
    def _most_outages(self) -> float:
        """The upper end of the runs' interval for the expected number of outages."""
        outages = Sums().plus(self.weights * self._tally.failed["outages"])
        _, high = outages.interval(self.runs, math.inf, weighted=True)
        return float(high)

    @cached_property
    def _is_contradicted(self) -> bool:
        """Whether a bound lies farther from the estimate than sampling error can explain."""
        if not self._setting.rare:
            return False
        limits = self._setting.limits
        low, high = Sums().plus(self.weights).interval(self.runs, weighted=True)
        half_width = (high - low) / 2
        too_low = limits.low > high + half_width
        too_high = limits.high < low - half_width
        lacks_outages = limits.outages > _GROSS_LACK_OF_OUTAGES * self._most_outages
        return bool(too_low or too_high or lacks_outages)

    @property
    def horizon(self) -> float:
        """The time at which a run ends."""
        return self._setting.horizon

    @property
    def runs(self) -> int:
        """The number of runs that were made."""
        return self._tally.runs

    @property
    def events(self) -> int:
        """The number of failures and repairs of elements, in all runs together."""
        return self._tally.events

    @property
    def failures(self) -> int:
        """The number of runs in which the network failed."""
        return len(self._tally.failed)

    @property
    def failure_times(self) -> Floats:
        """The time of the network's first failure, for each run that failed."""
        return np.array(self._tally.failed["time"])

    @property
    def weights(self) -> Floats:
        """The weight of each run that failed, which is 1 except under importance sampling."""
        failed = self._tally.failed
        return np.array(failed["weight"]) if self._setting.rare else np.ones(len(failed))

    @property
    def causes(self) -> list[Element | None]:
        """The element that set off each run's first failure; None if the network never worked."""
        distinct, positions = np.unique(self._tally.failed["cause"], return_inverse=True)
        elements = [self._element_or_none(cause) for cause in distinct.tolist()]
        return [elements[position] for position in positions.tolist()]

    def _element_or_none(self, cause: int) -> Element | None:
        """Return the element with this index. The index is -1 if the network never worked."""
        return None if cause < 0 else self._setting.system.element(cause)

    def cause_shares(self) -> dict[Element | None, float]:
        """Return the share of the first failures that each element set off, the largest first."""
        # The bins are shifted by one, so that the cause -1 has a bin too.
        sums = np.bincount(self._tally.failed["cause"] + 1, self.weights)
        total = sums.sum()
        used_bins: list[int] = np.flatnonzero(sums).tolist()
        shares = {self._element_or_none(index - 1): sums[index] / total for index in used_bins}
        return {cause: float(share) for cause, share in Counter(shares).most_common()}

    def unreliability(self, t: Times | None = None) -> Figure:
        """Return the chance that the network fails at least once up to `t`."""
        failed = self._sums_up_to(t).total
        return figure(np.minimum(failed / self.runs, 1), failed.shape)

    def reliability(self, t: Times | None = None) -> Figure:
        """Return the chance that the network does not fail up to `t`."""
        failed = self._sums_up_to(t).total
        return figure(np.maximum(self.runs - failed, 0) / self.runs, failed.shape)

    def interval(self, t: Times | None = None) -> tuple[Figure, Figure]:
        """Return the ends of a 95% interval for the unreliability at each time `t`.

        If no run has failed, the interval still gives an upper bound.
        """
        sums = self._sums_up_to(t)
        if self._setting.rare:
            low, high = self._importance_sampling_interval(self._checked_times(t))
        else:
            low, high = statistics.binomial_interval(sums.total, self.runs)
        return figure(low, low.shape), figure(high, high.shape)

    def _importance_sampling_interval(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the interval of the weighted runs, adjusted so that it reaches the known bounds.

        The bounds are for the horizon. The unreliability grows with time, so an upper end at the
        horizon holds before it too, but a lower end does not.
        """
        limits = self._setting.limits
        at_horizon = t == self.horizon
        if self._is_contradicted:
            return np.where(at_horizon, limits.low, 0), np.full(at_horizon.shape, limits.high)

        # The proposal aims no failures at the very start, so only an upper end is known there.
        earliest = self.horizon * EDGES[1]
        low, high = self._sums_up_to(np.maximum(t, earliest)).interval(self.runs, weighted=True)
        low = np.where(t < earliest, 0, low)
        high = np.where(t > 0, high, 0)

        _, high_at_horizon = self._sums_up_to(None).interval(self.runs, weighted=True)
        high = np.where(at_horizon, np.maximum(high, limits.low), np.minimum(high, high_at_horizon))
        if self._may_overlook_cuts:
            sure_low = min(limits.low, self.unreliability())
            low = np.where(at_horizon, np.maximum(low, sure_low), low)
            high = np.where(t > 0, np.maximum(high, limits.high), 0)
        if not self.failures:
            low = np.where(at_horizon, limits.low, low)
            high = np.minimum(high, limits.high)
        return np.minimum(low, limits.high), high

    def band(self, t: Times | None = None, *, simultaneous: bool = False) -> tuple[Figure, Figure]:
        """Return the lower and the upper edge of a 95% band for the reliability at each time `t`.

        The band holds at each time on its own, or with `simultaneous` for the whole curve at once.
        """
        if not simultaneous:
            low, high = self.interval(t)
            return 1 - high, 1 - low
        if self._setting.rare:
            raise InputError(
                Message(
                    "a simultaneous band needs runs without weights, so not ",
                    Argument("rare", True),
                )
            )
        # The inequality of Dvoretzky, Kiefer and Wolfowitz.
        half_width = math.sqrt(math.log(2 / (1 - statistics.CONFIDENCE)) / (2 * self.runs))
        curve = np.asarray(self.reliability(t))
        low = np.maximum(curve - half_width, 0)
        high = np.minimum(curve + half_width, 1)
        return figure(low, curve.shape), figure(high, curve.shape)

    @property
    def censored(self) -> bool:
        """Whether some runs outlasted the horizon, so that the mean time is only a lower bound."""
        return self._setting.rare or self.failures < self.runs

    @property
    def mean_time_to_failure(self) -> float:
        """The mean time to the first failure, counting the horizon for a run that had none."""
        total, _, unit = self._lifetime_sums()
        return max(total, 0) / self.runs * unit

    @property
    def mean_time_interval(self) -> tuple[float, float]:
        """A 95% interval for the true mean time to the first failure.

        Its upper end is infinite if the runs are `censored`.
        """
        total, squares, unit = self._lifetime_sums()
        low, high = (unit * end for end in statistics.mean_interval(total, squares, self.runs))
        if not self.censored:
            return low, high
        if self.failures < _LEAST_FAILURES_FOR_VARIANCE:
            # Assume the worst: every run that fails does so at time zero.
            least_reliability, _ = self.band()
            low = min(low, self.horizon * least_reliability)
        return low, math.inf

    @cached_property
    def outages(self) -> Outages:
        """The availability over time, and the count and lengths of outages. Needs `carry_on`."""
        if not self._setting.carry_on:
            raise InputError(
                Message(
                    "runs ended at their first failure; simulate with ", Argument("carry_on", True)
                )
            )
        question = self._question
        outages = outages_of(self._tally, self.horizon, self._setting.times, question.time_unit)
        return with_inputs(outages, question.inputs)

    def merge(self, *others: "SimulationResult") -> "SimulationResult":
        """Return one result for the runs of this simulation and of the `others`.

        All must have simulated the same thing, each with a different seed.
        """
        expected = self._setting.key()
        for other in others:
            if not isinstance(other, SimulationResult):
                raise InputError(f"a simulation cannot be merged with {other!r:.60}")
            for name, value in other._setting.key().items():
                if value != expected[name]:
                    raise InputError(f"the simulations cannot be merged: they differ in {name}")
        parts = (self, *others)
        seeds = tuple(seed for part in parts for seed in part._seeds)
        if len(set(seeds)) < len(seeds):
            raise InputError("the simulations cannot be merged: with one seed, they share runs")
        tally = RunRecords.of([part._tally for part in parts])
        complete = all(part._complete for part in parts)
        return SimulationResult(self._setting, seeds, tally, complete=complete)

    def _lifetime_sums(self) -> tuple[float, float, float]:
        """Return the sum and the sum of squares of the runs' times without failure, and their unit.

        The unit is the longest such time, so that no square overflows.
        """
        times = self.failure_times
        weights = self.weights
        unit = self.horizon if self.censored else (times.max() or 1.0)
        # A run counts for one unit, less its weight times the time that its failure took off.
        lifetimes = times / unit * weights + (1 - weights)
        survivors = self.runs - self.failures
        total = lifetimes.sum() + survivors
        squares = lifetimes @ lifetimes + survivors
        return float(total), float(squares), float(unit)

    @cached_property
    def _running_sums(self) -> tuple[Floats, Floats]:
        """The failure times in ascending order, and the running sums of their weights.

        Column k of the sums has the total, the norm and the largest of the first k weights.
        """
        order = np.argsort(self.failure_times, kind="stable")
        weights = np.append(0, self.weights[order])
        sums = [weights.cumsum(), np.hypot.accumulate(weights), np.maximum.accumulate(weights)]
        return self.failure_times[order], frozen(np.array(sums))

    def _checked_times(self, t: Times | None) -> Floats:
        """Return the times `t` in the network's unit, or the horizon if there are none."""
        unit = self._question.time_unit
        given = units.times_in("t", self.horizon if t is None else t, unit)
        times = units.rounded_down_to(self.horizon, given)
        if (times > self.horizon).any():
            latest = units.duration(times.max(), unit, digits=6)
            horizon = units.duration(self.horizon, unit, digits=6)
            raise InputError(f"t={latest} lies past the horizon, {horizon}")
        return times

    def _sums_up_to(self, t: Times | None) -> Sums:
        """Check the times `t`, and return the sums of the weights of the runs failed by each."""
        times = self._checked_times(t)
        failure_times, sums = self._running_sums
        total, norm, largest = sums[:, np.searchsorted(failure_times, times, side="right")]
        return Sums(total, norm, largest)

    def _fields(self) -> dict[str, Any]:
        """Return the public figures by name, with the curves at the times of the tables."""
        times = self._setting.times
        return {
            "method": self.method,
            "horizon": self.horizon,
            "runs": self.runs,
            "failures": self.failures,
            "events": self.events,
            "mean_time_to_failure": self.mean_time_to_failure,
            "mean_time_interval": self.mean_time_interval,
            "censored": self.censored,
            "t": times,
            "reliability": self.reliability(times),
            "unreliability": self.unreliability(times),
            "interval": self.interval(times),
            "converged": self.converged,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain Python values, with the causes' shares and the outages."""
        causes = [
            {"kind": cause and cause.kind, "id": cause and cause.id, "share": share}
            for cause, share in self.cause_shares().items()
        ]
        fields = super().to_dict()
        outages = fields.pop("outages", None)  # They come last, and are None without `carry_on`.
        return fields | {"causes": causes, "outages": outages}

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (DeclaredTable("outages", "time", lazy=True),) if self._setting.carry_on else ()

    def _rows(self) -> list[Sequence[Any]]:
        """Return a header, and a row for each time of the tables."""
        times = self._setting.times
        low, high = self.interval(times)
        columns = {
            "t": times,
            "reliability": self.reliability(times),
            "unreliability": self.unreliability(times),
            "interval_low": low,
            "interval_high": high,
        }
        if self._setting.carry_on:
            columns["availability"] = self.outages.availability
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [list(columns), *rows]

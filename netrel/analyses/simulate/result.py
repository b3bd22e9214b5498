"""The result of a simulation."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks, statistics
from netrel._support.statistics import Sums
from netrel._support.typing import Figure, Floats
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular, figure, frozen
from netrel.analyses.simulate.outages import Outages, outages_of
from netrel.analyses.simulate.rare.limits import Limits
from netrel.analyses.simulate.rare.proposal import EDGES
from netrel.analyses.simulate.tasks import Tally
from netrel.errors import InputError
from netrel.model.network import Element
from netrel.model.system import System

__all__ = ["SimulationResult"]


@dataclass(frozen=True)
class Setting:
    """What was simulated."""

    system: System
    fingerprint: object
    horizon: float
    times: Floats  # of the tables
    carry_on: bool
    rare: bool
    limits: Limits  # of the unreliability at the horizon
    question: Question

    def key(self) -> dict[str, object]:
        return {
            "network or criterion": self.fingerprint,
            "horizon": self.horizon,
            "carry_on": self.carry_on,
            "rare": self.rare,
            "times": self.times.tolist(),
        }


class SimulationResult(Tabular, Result):
    """R(t), the chance that the network has not failed up to t although repairs go on.

    That is neither its availability at t, nor its reliability without repair. The methods take a
    time or an array of times up to the horizon, which is their default.
    """

    _limit: float | None = None  # on the time down, which a command is to show

    def __init__(
        self, setting: Setting, seeds: tuple[int, ...], tally: Tally, *, complete: bool
    ) -> None:
        self._setting, self._seeds, self._tally, self._complete = setting, seeds, tally, complete
        self._question = setting.question

    @property
    def method(self) -> str:
        """``"simulation"`` or ``"importance sampling"``."""
        return "importance sampling" if self._setting.rare else "simulation"

    @property
    def converged(self) -> bool:
        """False if a budget ended the runs early, or if nothing vouches for the estimate."""
        return self._complete and not self._is_contradicted and not self._is_unvouched

    @cached_property
    def _is_unvouched(self) -> bool:
        """Whether the runs may have overlooked cuts, and the bounds leave room for that."""
        high = Sums().plus(self.weights).interval(self.runs, steered=True)[1]
        return self._may_overlook and bool(self._setting.limits.high > 1.05 * high)

    @property
    def _may_overlook(self) -> bool:
        limits = self._setting.limits
        return limits.countless or (limits.large_cuts and limits.outages > self._most_outages)

    @cached_property
    def _most_outages(self) -> float:
        """The upper end of the runs' estimate of their expected number."""
        outages = Sums().plus(self.weights * self._tally.failed["outages"])
        return float(outages.interval(self.runs, math.inf, steered=True)[1])

    @cached_property
    def _is_contradicted(self) -> bool:
        """Whether a bound lies farther from the estimate than luck can explain."""
        if not self._setting.rare:
            return False
        weights, limits = self.weights, self._setting.limits
        low, high = Sums().plus(weights).interval(self.runs, steered=True)
        reach = (high - low) / 2
        # Runs with very many outages are rightly seldom proposed, so only a gross lack tells.
        lacking = limits.outages > 2 * self._most_outages
        return bool(limits.low > high + reach or limits.high < low - reach or lacking)

    @property
    def horizon(self) -> float:
        return self._setting.horizon

    @property
    def runs(self) -> int:
        return self._tally.runs

    @property
    def events(self) -> int:
        """The failures and repairs of elements, in all runs."""
        return self._tally.events

    @property
    def failures(self) -> int:
        """The runs in which the network failed."""
        return len(self._tally.failed)

    @property
    def failure_times(self) -> Floats:
        """When it first did, in each of those runs."""
        return np.array(self._tally.failed["time"])

    @property
    def weights(self) -> Floats:
        """What each of those runs counts for: one, unless it was steered."""
        failed = self._tally.failed
        return np.array(failed["weight"]) if self._setting.rare else np.ones(len(failed))

    @property
    def causes(self) -> list[Element | None]:
        """The element whose failure ended each of those runs; None if the network never worked."""
        causes, which = np.unique(self._tally.failed["cause"], return_inverse=True)
        named = [None if c < 0 else self._setting.system.element(c) for c in causes.tolist()]
        return [named[number] for number in which.tolist()]

    def cause_shares(self) -> dict[Element | None, float]:
        """The share of the first failures that each element set off, the largest first."""
        sums = np.bincount(self._tally.failed["cause"] + 1, self.weights)
        element = self._setting.system.element
        causes: list[int] = np.flatnonzero(sums).tolist()
        shares = {element(i - 1) if i else None: sums[i] / sums.sum() for i in causes}
        return {cause: float(share) for cause, share in Counter(shares).most_common()}

    def unreliability(self, t: ArrayLike | None = None) -> Figure:
        """The chance of a failure up to `t`."""
        sums = self._sums(t)[0]
        return figure(np.minimum(sums / self.runs, 1), sums.shape)

    def reliability(self, t: ArrayLike | None = None) -> Figure:
        """The chance of none."""
        sums = self._sums(t)[0]
        return figure(np.maximum(self.runs - sums, 0) / self.runs, sums.shape)

    def interval(self, t: ArrayLike | None = None) -> tuple[Figure, Figure]:
        """A 95% interval for the unreliability at each time. With no failure it is a bound."""
        sums = Sums(*self._sums(t))
        if self._setting.rare:
            low, high = self._steered_interval(np.asarray(self.horizon if t is None else t, float))
        else:
            low, high = statistics.binomial_interval(sums.total, self.runs)
        return figure(low, low.shape), figure(high, high.shape)

    def _steered_interval(self, t: Floats) -> tuple[Floats, Floats]:
        """It always reaches the known bounds. An upper end at the horizon holds before it too."""
        limits, at_horizon = self._setting.limits, t == self.horizon
        if self._is_contradicted:
            return np.where(at_horizon, limits.low, 0), np.full(at_horizon.shape, limits.high)
        # No runs are steered to the very start, so all that is known there is an upper end.
        earliest = self.horizon * EDGES[1]
        low, high = Sums(*self._sums(np.maximum(t, earliest))).interval(self.runs, steered=True)
        low, high = np.where(t < earliest, 0, low), np.where(t > 0, high, 0)
        last = Sums(*self._sums(None)).interval(self.runs, steered=True)[1]
        high = np.where(at_horizon, np.maximum(high, limits.low), np.minimum(high, last))
        if self._may_overlook:
            sure = min(limits.low, self.unreliability())
            low = np.where(at_horizon, np.maximum(low, sure), low)
            high = np.where(t > 0, np.maximum(high, limits.high), 0)
        if not self.failures:
            low, high = np.where(at_horizon, limits.low, low), np.minimum(high, limits.high)
        return np.minimum(low, limits.high), high

    def band(
        self, t: ArrayLike | None = None, *, simultaneous: bool = False
    ) -> tuple[Figure, Figure]:
        """A 95% band for the reliability: at each time, or `simultaneous` for the whole curve."""
        if not simultaneous:
            low, high = self.interval(t)
            return 1 - high, 1 - low
        if self._setting.rare:
            raise InputError("a simultaneous band needs runs without weights, so not rare=True")
        # The inequality of Dvoretzky, Kiefer and Wolfowitz.
        reach = math.sqrt(math.log(2 / (1 - statistics.CONFIDENCE)) / (2 * self.runs))
        curve = np.asarray(self.reliability(t))
        low, high = np.maximum(curve - reach, 0), np.minimum(curve + reach, 1)
        return figure(low, curve.shape), figure(high, curve.shape)

    @property
    def censored(self) -> bool:
        """Whether some runs outlasted the horizon, so that the mean time is only a lower bound."""
        return self._setting.rare or self.failures < self.runs

    @property
    def mean_time_to_failure(self) -> float:
        """The mean time to the first failure, counting the horizon for a run that had none."""
        total, _, unit = self._lasting()
        return max(total, 0) / self.runs * unit

    @property
    def mean_time_interval(self) -> tuple[float, float]:
        """A 95% interval for the true mean time to the first failure: endless if `censored`."""
        total, squares, unit = self._lasting()
        low, high = (unit * end for end in statistics.mean_interval(total, squares, self.runs))
        if self.failures < 30:  # too few for the variance, so count them all as failing at once
            low = min(low, self.horizon * self.band()[0]) if self.censored else low
        return low, math.inf if self.censored else high

    @cached_property
    def outages(self) -> Outages:
        """Availability over time, and the number and lengths of outages. It needs `carry_on`."""
        if not self._setting.carry_on:
            raise InputError("runs ended at their first failure; simulate with carry_on=True")
        return outages_of(self._tally, self.horizon, self._setting.times, self._question.time_unit)

    def merge(self, *others: "SimulationResult") -> "SimulationResult":
        """One result for the runs of all. They must have simulated the same, with other seeds."""
        mine = self._setting.key()
        for other in others:
            if not isinstance(other, SimulationResult):
                raise InputError(f"a simulation cannot be merged with {other!r:.60}")
            for name, value in other._setting.key().items():
                if value != mine[name]:
                    raise InputError(f"the simulations cannot be merged: they differ in {name}")
        seeds = tuple(seed for part in (self, *others) for seed in part._seeds)
        if len(set(seeds)) < len(seeds):
            raise InputError("the simulations cannot be merged: with one seed, they share runs")
        tally = Tally.of([part._tally for part in (self, *others)])
        complete = all(part._complete for part in (self, *others))
        return SimulationResult(self._setting, seeds, tally, complete=complete)

    def _lasting(self) -> tuple[float, float, float]:
        """The sum and the sum of squares of the runs' times without failure, and their unit."""
        times, weights = self.failure_times, self.weights
        unit = self.horizon if self.censored else times.max() or 1.0  # so that no square overflows
        lasted = times / unit * weights + (1 - weights)
        others = self.runs - self.failures
        return float(lasted.sum() + others), float(lasted @ lasted + others), float(unit)

    @cached_property
    def _running(self) -> tuple[Floats, Floats]:
        """The sorted times, and up to each the weights' sum, norm and largest."""
        order = np.argsort(self.failure_times, kind="stable")
        weights = np.append(0, self.weights[order])
        sums = [weights.cumsum(), np.hypot.accumulate(weights), np.maximum.accumulate(weights)]
        return self.failure_times[order], frozen(np.array(sums))

    def _sums(self, t: ArrayLike | None) -> Floats:
        times = checks.non_negative_array("t", self.horizon if t is None else t)
        if (times > self.horizon).any():
            raise InputError(f"t={times.max():g} lies past the horizon, {self.horizon:g}")
        failures, sums = self._running
        return sums[:, np.searchsorted(failures, times, side="right")]

    def _fields(self) -> dict[str, Any]:
        names = (
            "method horizon runs failures events mean_time_to_failure mean_time_interval censored"
        )
        times = self._setting.times
        return {
            **{name: getattr(self, name) for name in names.split()},
            "t": times,
            "reliability": self.reliability(times),
            "unreliability": self.unreliability(times),
            "interval": self.interval(times),
            "converged": self.converged,
        }

    def to_dict(self) -> dict[str, Any]:
        causes = [
            {"kind": cause and cause.kind, "id": cause and cause.id, "share": share}
            for cause, share in self.cause_shares().items()
        ]
        outages = self.outages.to_dict() if self._setting.carry_on else None
        if outages is not None and self._limit is not None:
            chance = self.outages.chance_above(self._limit)
            outages |= {"limit": self._limit, "chance_above": float(chance)}
            outages["chance_above_interval"] = list(chance.interval)
        return {**super().to_dict(), "causes": causes, "outages": outages}

    def _rows(self) -> list[Sequence[Any]]:
        times = self._setting.times
        columns = {"t": times, "reliability": self.reliability(times)}
        columns["unreliability"] = self.unreliability(times)
        columns["interval_low"], columns["interval_high"] = self.interval(times)
        if self._setting.carry_on:
            columns["availability"] = self.outages.availability
        return [list(columns), *zip(*(c.tolist() for c in columns.values()), strict=True)]

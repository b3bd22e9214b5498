"""Bounds on the long-run means that owe nothing to the runs, to check their intervals against.

The engine behind `supply` counts all overlaps of independent elements, of any number of failures.
So it also counts what the survey in `unseen` does not reach, and the many short interruptions that
one rare repair can bring. The bounds are guaranteed for the repairs, but not for the switching.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.messages import ignoring_warnings
from netrel._support.typing import Floats
from netrel.analyses.customers import Customers
from netrel.analyses.supply.study import Study
from netrel.errors import TooLargeError
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.probes import REPLAYS, Probes, SupplyFigures
from netrel.methods.engine.tightening import Tightening
from netrel.methods.restoration.causes import Rules
from netrel.methods.settings import Settings
from netrel.model.system import System

_WORK = 0.5 * WORK_PER_SECOND
_SHARE_OF_TIME = 0.25  # of max_time; the runs need the rest
_GROWTH = 4  # the next step of the bounds may take so many times the work that is spent
_RTOL = 0.01  # at which the bounds aim
_LOOSE = 0.1  # bounds with a larger relative error may let an understated mean pass
_SWITCHING_SAMPLES = 1 << 12  # of the devices that stick
# The shares of the switching that are taken as sure: of its time out, and of its interruptions.
# `supply` overstates the time, since a repair that is quicker than its mean may end the wait early.
_SURE_SHARES_OF_SWITCHING = np.array([[0.9], [1.0]])


class Bounds(NamedTuple):
    """The ends between which a long-run mean lies: of each node, or of one sum over the nodes."""

    low: Floats
    high: Floats

    def weighted(self, weights: Floats) -> "Bounds":
        """Return the bounds of the weighted sum over the nodes."""
        return Bounds(weights @ self.low, weights @ self.high)

    def shortfall(self, mean: Floats | float, upper_end: Floats | float) -> Floats:
        """Return what the runs' `mean` may lack, where the bounds lie above its whole interval."""
        return np.where(self.low > upper_end, self.high - mean, 0)


class LongRun(NamedTuple):
    """Each node's time out and its interruptions, per unit of time."""

    downtime: Bounds
    frequency: Bounds
    tight: bool

    @classmethod
    def unknown(cls, nodes: int) -> "LongRun":
        """Return bounds that contradict no interval."""
        nothing = Bounds(np.zeros(nodes), np.zeros(nodes))
        return cls(nothing, nothing, tight=False)

    def without_time_in(self, momentary: float) -> "LongRun":
        """Return these bounds if interruptions up to the length `momentary` are no time out."""
        low = np.maximum(self.downtime.low - momentary * self.frequency.high, 0)
        return self._replace(downtime=self.downtime._replace(low=low))

    def with_time_out_of_at_least(self, other: "LongRun") -> "LongRun":
        """Return these bounds, with the lower ends of the time out raised to those of `other`."""
        low = np.maximum(self.downtime.low, other.downtime.low)
        return self._replace(downtime=self.downtime._replace(low=low))

    def with_frequency_down_to(self, share: float) -> "LongRun":
        """Return these bounds if only a share of the interruptions is sure to come."""
        return self._replace(frequency=self.frequency._replace(low=share * self.frequency.low))


def long_run_of(system: System, customers: Customers, rules: Rules, budget: Budget) -> LongRun:
    """Return the bounds for repairs that start at once, and sources that never run dry.

    The work is limited. Nodes that are never supplied get zeros, as they do in the runs. If the
    rules have a `momentary` limit, the figures are those of the sustained interruptions. The runs
    sort each interruption by its real length, so those figures are then only estimates.
    """
    settings = Settings(
        method="auto",  # which may sample the devices that stick; the repairs always get bounds
        rtol=None,
        seed=0,
        samples=_SWITCHING_SAMPLES,
        workers=1,
        executor=None,
        progress=False,
        max_memory=None,
        max_time=None,
    )
    settings.budget = budget.part(_SHARE_OF_TIME)
    try:
        with ignoring_warnings(), settings.budget.enforced():
            study = Study(system, customers, settings, rules)
            supplied = study.outages.supplied
            repairs, error = _bounded_repairs(study)
    except (TooLargeError, *EXCEEDED):
        return LongRun.unknown(len(system.nodes))
    # Each of these arrays has a row for the time out, and one for the interruptions.
    exact = np.array([repairs.fails, repairs.frequency])
    lows = exact if repairs.lows is None else repairs.lows
    highs = exact if repairs.highs is None else repairs.highs
    if rules.momentary is not None:
        lows = _outlasting(rules.momentary, lows, highs)
    if study.added is not None:
        # What switching adds in all, and the part of that which is sampled. Only the rest is sure.
        switching, sampled = study.added.nodes[:2, :2]
        # A fault interrupts a node only while that has supply. Row 0 is the share of time out.
        available = np.maximum(1 - highs[0] - switching[0], 0)
        lows = lows + _SURE_SHARES_OF_SWITCHING * available * (switching - sampled)
        highs = highs + switching
    downtime, frequency = map(Bounds, lows * supplied, highs * supplied)
    return LongRun(downtime, frequency, tight=error <= _LOOSE)


def _outlasting(limit: float, lows: Floats, highs: Floats) -> Floats:
    """Return the lower ends for those interruptions that last longer than `limit`.

    A shorter one takes less time than the limit. The share that lasts longer is taken to be that of
    an exponential law with the interruptions' mean length.
    """
    downtime, frequency = lows
    brief_time = limit * highs[1]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.where(downtime > 0, np.exp(-brief_time / downtime), 0)
    return np.array([np.maximum(downtime - brief_time, 0), share * frequency])


def _bounded_repairs(study: Study) -> tuple[SupplyFigures, float]:
    """Return the bounds on the figures of the repairs alone, and their relative error."""
    probes = Probes(study.system, study.customers.sources, study.cycles, study.customers.shares)
    budget = study.budget.part(work=_WORK)
    bounder = Bounder(probes.formulation, budget, planning=_WORK / _GROWTH)
    figures = partial(probes.figures, budget=budget)
    attempt = partial(bounder.record, probes.weights, figures, REPLAYS)
    bounds = Tightening(attempt, bounder.least_work)
    bounds.step(_RTOL)
    with suppress(*EXCEEDED):
        while bounds.can_improve(_RTOL) and _GROWTH * bounds.spent < _WORK:
            bounds.step(_RTOL)
    return bounds.figures, bounds.error

"""Lowers the threshold of the bounds run by run, and forecasts the work that a precision needs.

Thresholds are measured in *decades*: 1e-7 lies 7 decades below 1. The forecast extrapolates from
the last two runs. It takes the weight that is dropped to fall as a power of the threshold, and the
work beyond a fixed part to grow as a power.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from netrel._core.base.guard import OverBudget, check_time
from netrel.methods.brackets import SPECKS, Bracket, filled_in
from netrel.methods.engine.bounds import Attempt, Bounder
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")
_Figures = TypeVar("_Figures", covariant=True)

# The thresholds. Long steps between them risk a run that is far too large, and short ones waste
# runs.
_FIRST_THRESHOLD = 1e-4
_SECOND_RATIO = 1e-3  # of the second threshold to the first
_LAST_THRESHOLD = 1e-280
_JUMP = 12  # the most growth of work from one run to the next, and thrice that for the last
_STEP_GROWTH = 2.5  # a step may be this many times as long as the one before
_FREE_STEP = 4  # the decades that it may have in any case
_LONGEST_STEP = 40  # decades
_SHORT_STEP = 0.5  # a step of so few decades is not shortened further to save work
_LEAST_NEEDED = 0.7  # the fewest decades that a forecast asks for
_MOST_DECADES = 300  # keeps a threshold from underflowing

# The forecast. A slope is the decades by which something changes for each decade of the threshold.
_EASING = 0.9  # each decade of the threshold costs a smaller factor of work than the one before
_FIXED_SHARE = 0.9  # the share of the cheapest run's work that is taken to be fixed
_LEAST_WORK_SLOPE = 0.02
_MOST_LOSS_SLOPE = 0.9
_AIM = 0.3  # a run aims at this share of the allowed error, so that it seldom just misses
_WORK_MARGIN = 1.15  # the factor from the work of the last run to that of all that are left

_BYTES_PER_TIME = 2000  # for the state of one `Tightening`
_PILOTS = 3  # the times that go ahead, to show what the others will cost


class Refinement(Protocol[_Figures]):
    """Bounds that get tighter with every step."""

    @property
    def started(self) -> bool:
        """Whether there are any bounds yet."""

    @property
    def figures(self) -> _Figures:
        """The figures with the tightest bounds so far."""

    @property
    def error(self) -> float:
        """The relative error of those figures."""

    @property
    def spent(self) -> float:
        """The work of all steps so far."""

    def can_improve(self, rtol: float) -> bool:
        """Return whether the error exceeds `rtol`, and another step may lower it."""

    def work_to(self, rtol: float) -> float:
        """Return the work that reaching `rtol` will probably still take, which may be infinite."""

    def step(self, rtol: float) -> None:
        """Tighten the bounds once, on the way to `rtol`."""


class _PastRun(NamedTuple):
    """What the forecast remembers of an `Attempt`."""

    decades: float  # by which its threshold lies below 1
    error: float
    floor: float
    work: float
    lost: float
    gain: float


class Tightening(Generic[_T]):
    """The `Refinement` that calls `attempt` with ever lower thresholds.

    No useful run takes less than `least_work`. Each threshold lies at most `longest_step` decades
    below the one before.
    """

    def __init__(
        self,
        attempt: Callable[[float], Attempt[_T]],
        least_work: float,
        longest_step: float = math.inf,
    ) -> None:
        self._attempt = attempt
        self._least_work = least_work
        self._longest_step = min(longest_step, _LONGEST_STEP)
        self._runs: list[_PastRun] = []
        self._exhausted = False  # whether no further run can help
        self._cramped = False  # whether a run has exceeded the memory
        self.figures: _T  # set by the first step
        self.error = math.inf
        self.spent = 0.0

    @property
    def started(self) -> bool:
        """Whether there are any bounds yet."""
        return bool(self._runs)

    def can_improve(self, rtol: float) -> bool:
        """Return whether the error exceeds `rtol`, and another step may lower it."""
        return self.error > self._reachable(rtol) and not self._exhausted

    def _reachable(self, rtol: float) -> float:
        """Return `rtol`, or a larger error to settle for if rounding stands in its way."""
        floor = self._runs[-1].floor if self._runs and self.error < 1 else 0
        if self.error < 3 * floor and floor > 0.4 * rtol:  # more terms would bring more rounding
            return max(rtol, self.error)
        return rtol if floor < 0.8 * rtol else 2 * floor

    def work_to(self, rtol: float) -> float:
        """Return the work that reaching `rtol` will probably still take, which may be infinite."""
        if not self.can_improve(rtol) or self._reachable(rtol) > rtol:
            return 0 if self.error <= rtol else math.inf
        too_early_to_tell = len(self._runs) < 2 or (self.error >= 1 and not self._has_grown())
        if too_early_to_tell:
            return 3 * max(self._least_work, self.spent / 2)
        return _WORK_MARGIN * self._work_at(self._decades_to(rtol))

    def _has_grown(self) -> bool:
        """Return whether the work has grown enough since the first run to show a trend."""
        first_work = self._runs[0].work
        return self._runs[-1].work >= 4 * first_work or self.spent >= 12 * first_work

    def step(self, rtol: float) -> None:
        """Run once at a lower threshold, and keep the figures unless they are worse."""
        planned = max(self._next_threshold(rtol), _LAST_THRESHOLD)
        threshold, latest = self._run(planned, rtol)
        if not self._runs or latest.error <= self.error:
            self.figures = latest.figures
            self.error = latest.error
        self._exhausted = (
            latest.lost <= SPECKS
            or threshold * latest.heaviest <= _LAST_THRESHOLD
            or self._cramped
            or self._only_rounding_is_left(latest)
        )
        # A run stands for the lowest threshold that would have dropped the same.
        decades = -math.log10(max(threshold * latest.heaviest, _LAST_THRESHOLD))
        self._runs.append(
            _PastRun(decades, latest.error, latest.floor, latest.work, latest.lost, latest.gain)
        )
        self.spent += latest.work

    def _only_rounding_is_left(self, latest: Attempt[_T]) -> bool:
        """Return whether a small error has hardly fallen, although far less was dropped."""
        if not self._runs:
            return False
        earlier = self._runs[-1]
        return latest.lost < 0.1 * earlier.lost and earlier.error / 2 < latest.error < 1e-6

    def _run(self, threshold: float, rtol: float) -> tuple[float, Attempt[_T]]:
        """Run at a threshold, and return the threshold that was really used and the attempt.

        A run that is too large for the memory may have overshot. It gets a second try, with a step
        that is 15% shorter, unless the error is almost small enough already.
        """
        try:
            return threshold, self._attempt(threshold)
        except OverBudget:
            if not self._runs or self.error < 2 * rtol:
                raise
        self._cramped = True
        decades = 0.15 * self._runs[-1].decades - 0.85 * math.log10(threshold)
        milder = 10**-decades
        return milder, self._attempt(milder)

    def _next_threshold(self, rtol: float) -> float:
        """Return the threshold that should reach `rtol`, or one on the way if that is far off."""
        if len(self._runs) < 2:
            least_ratio = 10.0**-self._longest_step
            if not self._runs:
                return max(_FIRST_THRESHOLD, least_ratio)
            return float(10 ** -self._runs[0].decades * max(_SECOND_RATIO, least_ratio))
        earlier, latest = self._runs[-2:]
        needed = self._decades_to(self._reachable(rtol))
        final_work = self._work_at(needed)
        if final_work <= 3 * _JUMP * latest.work:
            most_work = final_work
        else:  # a run just short of the final one would be wasted, so this one keeps its distance
            most_work = min(_JUMP * latest.work, final_work / _JUMP)

        last_step = latest.decades - earlier.decades
        step = min(needed, max(_STEP_GROWTH * last_step, _FREE_STEP), self._longest_step)
        while step > _SHORT_STEP and self._work_at(step) > most_work:
            step *= 0.9
        return float(10 ** -min(latest.decades + step, _MOST_DECADES))

    def _decades_to(self, rtol: float) -> float:
        """Return the decades by which the threshold must probably still fall to reach `rtol`."""
        earlier, latest = self._runs[-2:]
        gain = 0.0
        if earlier.lost < math.inf and latest.lost < math.inf:
            gain = math.log10(earlier.lost / latest.lost)
        # Once little is lost, the slope is about this steep, even if it was not so far.
        least_slope = 0.7 if latest.lost < 0.1 else 0.3
        slope = gain / (latest.decades - earlier.decades)
        slope = min(max(slope, least_slope), _MOST_LOSS_SLOPE)

        # An enormous or infinite error says nothing, so it is then guessed from the loss.
        error = latest.error if latest.error < 1e9 else 1e3 * min(max(latest.lost, 1), 1e6)
        allowed = max(rtol - latest.floor, 0.2 * rtol)  # what rounding leaves of rtol
        excess = max(error / latest.gain / (_AIM * allowed), 1)
        return max(math.log10(excess) / slope, _LEAST_NEEDED)

    def _work_at(self, decades: float) -> float:
        """Return the likely work of a run whose threshold is so many decades below the last."""
        earlier, latest = self._runs[-2:]
        fixed = _FIXED_SHARE * min(run.work for run in self._runs)
        growth = math.log10((latest.work - fixed) / (earlier.work - fixed))
        slope = _EASING * max(growth / (latest.decades - earlier.decades), _LEAST_WORK_SLOPE)
        factor = 10 ** min(slope * decades, 100)  # capped, so that it cannot overflow
        return float(fixed + (latest.work - fixed) * factor)


class TighteningAtTimes:
    """The `Refinement` of the reliability at several times.

    Each time has its own `Tightening`, and all get a similar share of the work.
    """

    def __init__(self, bounder: Bounder, weights: Series[Weights]) -> None:
        def tightening_at(row: int) -> Tightening[Bracket]:
            def attempt(threshold: float) -> Attempt[Bracket]:
                up, down = weights.row(row)
                return bounder.totals(up[0], down[0], threshold)

            check_time()
            return Tightening(attempt, *pace)

        bounder.budget.require(_BYTES_PER_TIME * len(weights))
        pace = bounder.pace(weights.largest)
        self._times = weights.times
        self._least_work = bounder.least_work
        self._by_row = {row: tightening_at(row) for row in weights.spread_out()}
        self._all = list(self._by_row.values())
        self._pilots = self._all[:_PILOTS]

    @property
    def started(self) -> bool:
        """Whether any time has bounds yet, or there are no times."""
        return not self._pilots or self._pilots[0].started

    @property
    def figures(self) -> list[Bracket]:
        """A bracket for each time. A time without a run is bounded by its neighbours."""
        known = {row: bounds.figures for row, bounds in self._by_row.items() if bounds.started}
        return filled_in(known, self._times)

    @property
    def error(self) -> float:
        """The largest relative error of any time."""
        return max((bounds.error for bounds in self._all), default=0)

    @property
    def spent(self) -> float:
        """The work that all times have taken so far."""
        return sum(bounds.spent for bounds in self._all)

    def can_improve(self, rtol: float) -> bool:
        """Return whether another step may bring some time closer to `rtol`."""
        return any(bounds.can_improve(rtol) for bounds in self._all)

    def work_to(self, rtol: float) -> float:
        """Return the likely work to `rtol`. A time without a run costs the mean of the others."""
        known = [bounds for bounds in self._all if bounds.started] or self._pilots
        work_for_known = sum(bounds.work_to(rtol) for bounds in known)
        mean_work = (work_for_known + self.spent) / max(len(known), 1)
        if mean_work < math.inf:
            return work_for_known + mean_work * (len(self._all) - len(known))
        return work_for_known

    def step(self, rtol: float) -> None:
        """Advance the pilots while they are cheap beside the rest, and then the times that lag."""
        unfinished = [bounds for bounds in self._pilots if bounds.can_improve(rtol)]
        if not unfinished or self.spent > self._least_work * (len(self._all) - _PILOTS):
            unfinished = [bounds for bounds in self._all if bounds.can_improve(rtol)]
        least_spent = min(bounds.spent for bounds in unfinished)
        for bounds in unfinished:
            if bounds.spent <= 2 * least_spent:
                bounds.step(rtol)

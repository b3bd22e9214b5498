"""Lowers the threshold of the bounds run by run, and foresees the work that a precision needs."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from netrel._core.base.guard import OverBudget, check_time
from netrel.methods.brackets import SPECKS, Bracket, filled_in
from netrel.methods.engine.bounds import Attempt, Bounder
from netrel.model.arrays.series import Series
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")
_Found = TypeVar("_Found", covariant=True)

_FIRST_THRESHOLD, _LAST_THRESHOLD = 1e-4, 1e-280
_JUMP = 12  # the growth of work from one run to the next, and thrice that for the last
_EASING = 0.9  # each decade of the threshold costs a smaller factor of work than the one before
_BYTES_PER_TIME = 2000
_PILOTS = 3  # times that go ahead, to show what the others will cost


class Refinement(Protocol[_Found]):
    """Bounds that get tighter with every step."""

    @property
    def started(self) -> bool: ...
    @property
    def found(self) -> _Found: ...
    @property
    def error(self) -> float: ...
    @property
    def spent(self) -> float: ...
    def can_improve(self, rtol: float) -> bool: ...
    def work_to(self, rtol: float) -> float: ...
    def step(self, rtol: float) -> None: ...


class _Run(NamedTuple):
    decades: float  # by which its threshold lies below one
    error: float
    floor: float
    work: float
    lost: float


class Tightening(Generic[_T]):
    """For one function of the threshold. No run takes less than `least_work`.

    The loss falls as a power of the threshold, and the work beyond the fixed part grows as one.
    """

    def __init__(self, attempt: Callable[[float], Attempt[_T]], least_work: float) -> None:
        self._attempt, self._least_work = attempt, least_work
        self._runs: list[_Run] = []
        self._exhausted = self._cramped = False
        self.found: _T
        self.error, self.spent = math.inf, 0.0

    @property
    def started(self) -> bool:
        return bool(self._runs)

    def can_improve(self, rtol: float) -> bool:
        return self.error > self._reachable(rtol) and not self._exhausted

    def _reachable(self, rtol: float) -> float:
        floor = self._runs[-1].floor if self._runs and self.error < 1 else 0
        if self.error < 3 * floor and floor > 0.4 * rtol:  # more terms would bring more rounding
            return max(rtol, self.error)
        return rtol if floor < 0.8 * rtol else 2 * floor

    def work_to(self, rtol: float) -> float:
        """What it will probably still take."""
        if not self.can_improve(rtol) or self._reachable(rtol) > rtol:
            return 0 if self.error <= rtol else math.inf
        if len(self._runs) < 2 or (self.error >= 1 and not self._has_grown()):
            return 3 * max(self._least_work, self.spent / 2)  # too early to tell
        return 1.15 * self._work_at(self._decades_to(rtol))

    def _has_grown(self) -> bool:
        first = self._runs[0].work
        return self._runs[-1].work >= 4 * first or self.spent >= 12 * first

    def step(self, rtol: float) -> None:
        threshold, latest = self._run(max(self._next_threshold(rtol), _LAST_THRESHOLD), rtol)
        if not self._runs or latest.error <= self.error:
            self.found, self.error = latest.found, latest.error
        self._exhausted = latest.lost <= SPECKS or threshold <= _LAST_THRESHOLD or self._cramped
        if self._runs:
            earlier = self._runs[-1]
            only_rounding = latest.lost < 0.1 * earlier.lost and latest.error > earlier.error / 2
            self._exhausted |= only_rounding and latest.error < 1e-6
        self._runs.append(_Run(-math.log10(threshold), *latest[1:]))
        self.spent += latest.work

    def _run(self, threshold: float, rtol: float) -> tuple[float, Attempt[_T]]:
        """One that is too large for the memory may have overshot, and so gets a second try."""
        try:
            return threshold, self._attempt(threshold)
        except OverBudget:
            if not self._runs or self.error < 2 * rtol:
                raise
        self._cramped = True
        threshold = 10 ** -(0.15 * self._runs[-1].decades - 0.85 * math.log10(threshold))
        return threshold, self._attempt(threshold)

    def _next_threshold(self, rtol: float) -> float:
        if len(self._runs) < 2:
            return _FIRST_THRESHOLD * 1e-3 ** len(self._runs)
        earlier, latest = self._runs[-2:]
        needed = self._decades_to(self._reachable(rtol))
        last = self._work_at(needed)
        # A run just short of the last would be wasted, so the one before it keeps its distance.
        most = last if last <= 3 * _JUMP * latest.work else min(_JUMP * latest.work, last / _JUMP)
        decades = min(needed, max(2.5 * (latest.decades - earlier.decades), 4), 40)
        while decades > 0.5 and self._work_at(decades) > most:
            decades *= 0.9
        return float(10 ** -min(latest.decades + decades, 300))

    def _decades_to(self, rtol: float) -> float:
        """By which the threshold must still fall."""
        earlier, latest = self._runs[-2:]
        gain = (
            math.log10(earlier.lost / latest.lost) if earlier.lost < math.inf > latest.lost else 0
        )
        # Once little is lost, the slope is about this steep, even if it was not so far.
        least = 0.7 if latest.lost < 0.1 else 0.3
        slope = min(max(gain / (latest.decades - earlier.decades), least), 0.9)
        error = latest.error if latest.error < 1e9 else 1e3 * min(max(latest.lost, 1), 1e6)
        room = max(rtol - latest.floor, 0.2 * rtol)
        return max(math.log10(max(error / (0.3 * room), 1)) / slope, 0.7)

    def _work_at(self, decades: float) -> float:
        """Of a run whose threshold is lower than the last by so much."""
        earlier, latest = self._runs[-2:]
        fixed = 0.9 * min(run.work for run in self._runs)
        growth = math.log10((latest.work - fixed) / (earlier.work - fixed))
        slope = _EASING * max(growth / (latest.decades - earlier.decades), 0.02)
        return float(fixed + (latest.work - fixed) * 10 ** min(slope * decades, 100))


class TighteningAtTimes:
    """The reliability at several times. Each has its own threshold, and a like share of work."""

    def __init__(self, bounder: Bounder, weights: Series[Weights]) -> None:
        def tightening(row: int) -> Tightening[Bracket]:
            def attempt(threshold: float) -> Attempt[Bracket]:
                up, down = weights.row(row)
                return bounder.totals(up[0], down[0], threshold)

            check_time()
            return Tightening(attempt, bounder.least_work)

        bounder.budget.require(_BYTES_PER_TIME * len(weights))
        self._times, self._least_work = weights.times, bounder.least_work
        self._rows = {row: tightening(row) for row in weights.spread_out()}
        self._pilots = list(self._rows.values())[:_PILOTS]

    @property
    def started(self) -> bool:
        return not self._pilots or self._pilots[0].started

    @property
    def found(self) -> list[Bracket]:
        known = {row: one.found for row, one in self._rows.items() if one.started}
        return filled_in(known, self._times)

    @property
    def error(self) -> float:
        return max((one.error for one in self._rows.values()), default=0)

    @property
    def spent(self) -> float:
        return sum(one.spent for one in self._rows.values())

    def can_improve(self, rtol: float) -> bool:
        return any(one.can_improve(rtol) for one in self._rows.values())

    def work_to(self, rtol: float) -> float:
        known = [one for one in self._rows.values() if one.started] or self._pilots
        rest = sum(one.work_to(rtol) for one in known)
        typical = (rest + self.spent) / max(len(known), 1)
        return rest + (typical * (len(self._rows) - len(known)) if typical < math.inf else 0)

    def step(self, rtol: float) -> None:
        """Advance the pilots while they are cheap beside the rest, and then those that lag."""
        behind = [one for one in self._pilots if one.can_improve(rtol)]
        if not behind or self.spent > self._least_work * (len(self._rows) - _PILOTS):
            behind = [one for one in self._rows.values() if one.can_improve(rtol)]
        least = min(one.spent for one in behind)
        for one in behind:
            if one.spent <= 2 * least:
                one.step(rtol)

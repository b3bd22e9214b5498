"""The choice between the exact methods for flows and their guaranteed bounds.

Nothing foretells the work of the exact methods before they start. So under "auto" the two take
turns, with more counted work in each round. If neither serves, `estimation/fallback.py` samples.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel.errors import TooLargeError
from netrel.methods.answers import Answer
from netrel.methods.engine.tightening import Refinement
from netrel.methods.estimation.fallback import GOOD_BOUNDS
from netrel.methods.refining import bounds_answer, tightened
from netrel.methods.settings import BOUNDS_RTOL, Settings

_T = TypeVar("_T")


class _Round(NamedTuple):
    """The most work of each method in one round, in seconds of the nominal machine."""

    exact: float
    bounds: float


# Without an rtol the first round is left out, so that whatever is exact in a second or so is exact.
_ROUNDS = (
    _Round(exact=0.06, bounds=0.5),
    _Round(exact=1.5, bounds=6),
    _Round(exact=math.inf, bounds=math.inf),
)
# Without an rtol, good bounds are enough. They go on to `BOUNDS_RTOL` if that takes no more work.
_WORTH_MORE_DIGITS = 0.3 * WORK_PER_SECOND
# A forecast from a few small runs can be far too high. So until the bounds have spent this share of
# their turn, they go on even if the forecast exceeds the turn by up to this factor.
_EARLY_SHARE = 0.02
_EARLY_ALLOWANCE = 30
_OVERRUN = 2  # one run of the bounds is ended at this many times the work of its turn


def guaranteed_flows(
    exactly: Callable[[Budget], Answer[_T]],
    make_bounds: Callable[[Budget], Refinement[_T]],
    settings: Settings,
    budget: Budget,
) -> Answer[_T]:
    """Return the exact answer or bounds, as the settings ask, or raise TooLargeError."""
    if settings.method == "exact":
        return exactly(budget)
    if settings.method == "bounds":
        return tightened(make_bounds, budget, settings.rtol)
    return FlowTurns(exactly, make_bounds, budget, settings.rtol).run()


class FlowTurns(Generic[_T]):
    """The turns of the exact method and the bounds. The bounds keep what they have reached."""

    def __init__(
        self,
        exactly: Callable[[Budget], Answer[_T]],
        make_bounds: Callable[[Budget], Refinement[_T]],
        budget: Budget,
        rtol: float | None,
    ) -> None:
        self._exactly = exactly
        self._make_bounds = make_bounds
        self._budget = budget
        self._rtol = rtol
        self._enough = rtol or GOOD_BOUNDS  # the error at which the bounds end the turns
        self._budget_of_bounds = budget.part()  # each turn sets its work
        self._bounds: Refinement[_T] | None = None

    def run(self) -> Answer[_T]:
        """Return the exact answer or the best bounds. Raise TooLargeError if there is neither."""
        rounds = _ROUNDS if self._rtol else _ROUNDS[1:]
        for seconds in rounds:
            exact_budget = self._budget.part(work=seconds.exact * WORK_PER_SECOND)
            try:
                return self._exactly(exact_budget)
            except TooLargeError as error:
                cause = error._reason
            with suppress(*EXCEEDED), self._budget.enforced():
                self._take_turn(min(seconds.bounds * WORK_PER_SECOND, self._budget.work))
            if self._bounds is not None and self._bounds.error <= self._enough:
                break
        if self._bounds is None or not self._bounds.started:
            raise TooLargeError(cause)
        return bounds_answer(self._bounds, self._enough, cause)

    def _take_turn(self, work: float) -> None:
        """Tighten the bounds towards one aim after another, with so much work in all."""
        if self._bounds is None:
            self._bounds = self._make_bounds(self._budget_of_bounds)
        bounds = self._bounds
        self._tighten(bounds, max(self._enough, GOOD_BOUNDS), work)
        if bounds.error > GOOD_BOUNDS:
            return
        if self._rtol is None:
            self._tighten(bounds, BOUNDS_RTOL, min(_WORTH_MORE_DIGITS, work))
        else:
            self._tighten(bounds, self._rtol, work)

    def _tighten(self, bounds: Refinement[_T], aim: float, limit: float) -> None:
        """Tighten the bounds while they may reach an error with a `limit` on all their work."""
        self._budget_of_bounds.work = min(_OVERRUN * limit, self._budget.work)
        while bounds.can_improve(aim):
            is_early = bounds.started and bounds.spent < _EARLY_SHARE * limit
            allowed = _EARLY_ALLOWANCE * limit if is_early else limit
            if bounds.spent + bounds.work_to(aim) > allowed:
                break
            bounds.step(aim)

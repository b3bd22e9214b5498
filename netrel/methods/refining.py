"""The answers that guaranteed bounds give, whichever method tightens them."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from netrel._support.budget import EXCEEDED, Budget
from netrel.methods.answers import Answer
from netrel.methods.engine.tightening import Refinement
from netrel.methods.settings import BOUNDS_RTOL

_T = TypeVar("_T")


def bounds_answer(bounds: Refinement[_T], rtol: float | None, cause: str = "") -> Answer[_T]:
    """Return the answer that the bounds have reached so far."""
    converged = bool(bounds.error <= (rtol or BOUNDS_RTOL))
    return Answer(bounds.figures, "bounds", converged=converged, error=bounds.error, cause=cause)


def tightened(
    make_bounds: Callable[[Budget], Refinement[_T]], budget: Budget, rtol: float | None
) -> Answer[_T]:
    """Tighten some bounds until they meet rtol, cannot improve, or exhaust the budget.

    The first run may go a little past max_time, because there is no answer without it.
    """
    rtol = rtol or BOUNDS_RTOL
    with budget.with_grace().limiting("even the coarsest bounds"):
        bounds = make_bounds(budget)
        if not bounds.started:
            bounds.step(rtol)
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(rtol):
            bounds.step(rtol)
    return bounds_answer(bounds, rtol)

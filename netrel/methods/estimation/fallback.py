"""The one rule by which an analysis falls back from a guaranteed method to sampling.

A method is *guaranteed* if it is exact, or gives bounds that hold for certain.
"""

from collections.abc import Callable
from typing import TypeVar

from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import warn
from netrel.errors import TooLargeError
from netrel.methods.answers import Answer
from netrel.methods.estimation.loop import MEANINGLESS_ERROR
from netrel.methods.refusals import BeyondExactError
from netrel.methods.settings import BOUNDS_RTOL, Settings

_T = TypeVar("_T")

GOOD_BOUNDS = 1e-3  # at this relative error, sampling would hardly do better than bounds
_WORTH_OF_GUARANTEE = 2  # bounds are preferred to sampling even with this many times its error


def guaranteed_or_sampled(
    settings: Settings,
    guaranteed: Callable[[Budget], Answer[_T]],
    sample: Callable[[], Answer[_T]],
) -> Answer[_T]:
    """Return the answer by the method that the settings ask for.

    `guaranteed` answers within the budget that it is given, or raises `TooLargeError`. Under
    "auto" it gets only a part of the budget, so that there is time left to `sample`.

    The user is warned if "auto" fell back on sampling, or if the answer falls short of the request.
    """
    if settings.method == "sampling":
        answer = sample()
    elif settings.method == "auto":
        answer = _with_fallback(settings, guaranteed, sample)
        if answer.method == "sampling":
            warn(Message("the result is sampled: ", answer.cause))
    else:
        answer = _without_fallback(settings, guaranteed)
    if not answer.converged:
        _warn_not_converged(answer, settings)
    return answer


def _without_fallback(settings: Settings, guaranteed: Callable[[Budget], Answer[_T]]) -> Answer[_T]:
    """Return the guaranteed answer. A refusal offers only methods that this analysis has."""
    try:
        return guaranteed(settings.budget)
    except BeyondExactError as error:
        if "bounds" in settings.methods:
            raise
        raise error.offering("sampling", "auto") from None


def _with_fallback(
    settings: Settings,
    guaranteed: Callable[[Budget], Answer[_T]],
    sample: Callable[[], Answer[_T]],
) -> Answer[_T]:
    """Return an exact answer or tight bounds if the budget allows, and otherwise sample.

    Loose bounds are still preferred if sampling fails, or does not do much better.
    """
    loose = None
    try:
        answer = guaranteed(settings.budget.for_one_method())
        if answer.error <= max(GOOD_BOUNDS, settings.rtol or 0):
            return answer
        loose = answer
        cause: str = Message(loose.cause, ", and the bounds are loose")
    except TooLargeError as error:
        cause = error._reason

    try:
        sampled = sample()
    except TooLargeError:
        if loose is None:
            raise
        return loose
    if loose is not None and loose.error <= _WORTH_OF_GUARANTEE * sampled.error:
        return loose
    return sampled._replace(cause=cause)


def _warn_not_converged(answer: Answer[_T], settings: Settings) -> None:
    """Tell the user in which way an answer falls short."""
    if answer.caveat:
        warn(answer.caveat)
    elif answer.method == "sampling":
        settings.sampling.warn_if_short(answer.ending, answer.error)
    else:
        if answer.error < MEANINGLESS_ERROR:
            reached = f"a relative error of {answer.error:.2g}"
        else:
            reached = "an interval that is far wider than the figure"
        rtol = Argument("rtol", settings.rtol or BOUNDS_RTOL)
        warn(Message(rtol, f" was not met: within the budget the bounds reached {reached}"))

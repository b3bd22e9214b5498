"""Warnings that point at the caller's own code."""

import inspect
import warnings

from netrel.errors import NetrelWarning


def warn(message: object, category: type[NetrelWarning] = NetrelWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("netrel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


def and_more(count: int) -> str:
    """What follows the first of `count` cases in a message."""
    return f" (and {count - 1:,} more)" if count > 1 else ""

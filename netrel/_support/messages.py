"""Warnings that point at the caller's own code, and phrases that messages share."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from netrel.errors import NetrelWarning


def warn(message: object, category: type[NetrelWarning] = NetrelWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("netrel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


def and_more(count: int) -> str:
    """What follows the first of `count` cases in a message."""
    return f" (and {count - 1:,} more)" if count > 1 else ""


def first_few(
    items: Sequence[Any], most: int, between: str = ", ", text: Callable[[Any], str] = str
) -> str:
    """Such as "a, b and 3 more". Only those that are shown are turned into `text`."""
    rest = len(items) - most
    return between.join(map(text, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{plural * (count != 1)}"

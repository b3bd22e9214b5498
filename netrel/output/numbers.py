"""The ways in which numbers are written as text."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

# Control characters, with which a label could move the cursor of a terminal.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_MOST_ITEMS = 8  # A longer sequence shows only its first four and its last two items.
_MOST_BITS = 80  # A larger integer is written with an exponent.
_SHOWN_DIGITS = 6
_FLOAT_DIGITS = 16


def show(value: Any) -> str:
    """Return any cell of a result as text, with its control characters escaped.

    A float gets six significant digits, counted from the last 9 of a probability close to one.
    """
    if isinstance(value, np.ndarray | tuple | list):
        items = [*value[:4], "...", *value[-2:]] if len(value) > _MOST_ITEMS else value
        return f"[{', '.join(map(show, items))}]"
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        return f"{Decimal(value):.5e}"
    if not isinstance(value, float):
        return _CONTROLS.sub(_escaped, str(value))
    nines = int(-np.log10(1 - value)) if 0.9 <= value < 1 else 0
    digits = min(_SHOWN_DIGITS + nines, _FLOAT_DIGITS)
    return f"{value:.{digits}g}"


def _escaped(match: re.Match[str]) -> str:
    """Return the matched character as Python's escape sequence, without quotation marks."""
    return ascii(match[0])[1:-1]


def rounded(value: float) -> str:
    """Return the value with three significant digits, or with all of its whole part."""
    if not value:
        return "0"
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.3g}".removesuffix(".")


def written_out(value: float | None, digits: int = 3) -> str:
    """Return the value with some significant digits, or all of its whole part, for a web page.

    A page has room for zeros, so only extreme values get an exponent. None and NaN are blank.
    """
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "endless"
    if not value:
        return "0"
    magnitude = abs(float(f"{value:.{digits}g}"))  # Rounding may reach the next power of ten.
    if not 1e-6 <= magnitude < 1e15:
        return f"{value:.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(magnitude)), 0)
    return f"{value:,.{decimals}f}"


def amount(value: float) -> str:
    """Return a count or a sum of money as text, without trailing zeros after the point."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def fall(before: float, after: float) -> str:
    """Return the relative fall as text, such as "37.5%". Only a fall to zero is called 100%."""
    if 0 < after < before / 1000:
        return "over 99.9%"
    percentage = 100 * (before - after) / before if before else 0
    return f"{rounded(percentage)}%"

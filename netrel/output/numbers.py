"""Numbers as text."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # with which a label could move the cursor


def show(value: Any) -> str:
    """Six significant digits, counted from the last 9 of a probability close to one."""
    if isinstance(value, np.ndarray | tuple | list):
        items = [*value[:4], "...", *value[-2:]] if len(value) > 8 else value
        return f"[{', '.join(map(show, items))}]"
    if isinstance(value, int) and value.bit_length() > 80:
        return f"{Decimal(value):.5e}"
    if not isinstance(value, float):
        return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(value))
    nines = int(-np.log10(1 - value)) if 0.9 <= value < 1 else 0
    return f"{value:.{min(6 + nines, 16)}g}"


def rounded(value: float) -> str:
    """Three significant digits, or all of the whole part."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.3g}".removesuffix(".") if value else "0"


def written_out(value: float | None, digits: int = 3) -> str:
    """Likewise for a page, which has room for zeros in place of an exponent."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "endless"
    if not value:
        return "0"
    near = float(f"{value:.{digits}g}")
    if not 1e-6 <= abs(near) < 1e15:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(near))), 0)}f}"


def amount(value: float) -> str:
    """A count or a sum of money, which needs no zeros after the point."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def fall(before: float, after: float) -> str:
    """Such as "37.5%". Only a fall to nothing is called 100%."""
    if 0 < after < before / 1000:
        return "over 99.9%"
    return f"{rounded(100 * (before - after) / before if before else 0)}%"

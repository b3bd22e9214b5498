"""The mean of a duration from its survival function, to check what a library reports."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from netrel._support.typing import Figure, Floats

_STEPS = 16  # in each doubling of the time
_TAIL = 1e-13  # below this, a survival that is computed as one less another has no digits


def checked_mean(reported: float, survival: Callable[[Figure], Figure], median: float) -> float:
    """The reported mean if the survival function bears it out, and else the function's integral."""
    if reported == math.inf:
        return reported
    times, chances = _grid(survival, median if 0 < median < math.inf else 1.0)
    # The function only falls, so the two Riemann sums enclose its integral up to the last time.
    least, most = chances[1:] @ np.diff(times), chances[:-1] @ np.diff(times)
    earlier, late = (times * chances)[[-4 * _STEPS, -_STEPS]]
    tail_matters = late > 1e-4 * least
    if least * (1 - 1e-9) <= reported and (tail_matters or reported <= most * 1.001):
        return reported
    if tail_matters and late >= 0.99 * earlier:
        return math.inf
    from scipy.integrate import quad

    edges = [0.0, *times[1::_STEPS].tolist()]
    pieces = itertools.pairwise(edges)
    body = math.fsum(quad(survival, *piece, epsabs=0, epsrel=1e-11)[0] for piece in pieces)
    power = math.log(earlier / late, 8) if tail_matters else math.inf  # by which t·S(t) falls
    return body + float(edges[-1] * survival(np.array(edges[-1]))) / power


def _grid(survival: Callable[[Floats], Floats], scale: float) -> tuple[Floats, Floats]:
    """From zero, by a constant factor, to where nearly all durations have ended."""
    times, chances = [np.zeros(1)], [np.ones(1)]
    start, factors = scale * 2.0**-12, 2 ** (np.arange(4 * _STEPS) / _STEPS)
    while start < 1e290 and chances[-1][-1] > _TAIL:
        times.append(start * factors)
        chances.append(np.nan_to_num(survival(times[-1])))
        start *= 16
    return np.concatenate(times), np.concatenate(chances)

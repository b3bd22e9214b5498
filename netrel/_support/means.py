"""The mean of a duration from its survival function, to check what a library reports."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from netrel._support.typing import Figure, Floats

# The survival function S(t) is evaluated on a geometric grid of times, one block at a time.
_STEPS = 16  # in each doubling of the time
_DOUBLINGS_PER_BLOCK = 4
_FIRST_TIME = 2.0**-12  # relative to the median
_LAST_TIME = 1e290  # no block starts later, so that the times stay finite
_TAIL = 1e-13  # below this, a survival that is computed as one less another has no digits

# The tail beyond the grid matters if t * S(t) near its end is above this share of the integral.
_HEAVY_TAIL = 1e-4
# If t * S(t) keeps this share of its value over the last block, the mean is taken as infinite.
_NO_DECAY = 0.99
# A reported mean may lie this far outside the Riemann sums, as factors on the lower and the upper.
_LOWER_SLACK = 1 - 1e-9
_UPPER_SLACK = 1.001
_QUADRATURE_RTOL = 1e-11


def checked_mean(reported: float, survival: Callable[[Figure], Figure], median: float) -> float:
    """Return the reported mean if the survival function bears it out, and else its integral.

    The mean of a duration is the integral of its survival function S(t). The `median` only sets
    the scale of the times at which S is evaluated. A mean that is reported as infinite is believed.
    """
    if reported == math.inf:
        return reported
    times, chances = _grid(survival, median if 0 < median < math.inf else 1.0)
    # The function only falls, so the two Riemann sums enclose its integral up to the last time.
    lower_sum = chances[1:] @ np.diff(times)
    upper_sum = chances[:-1] @ np.diff(times)
    # t * S(t) at the start of the first and of the last doubling of the last block.
    products = times * chances
    earlier = products[-_DOUBLINGS_PER_BLOCK * _STEPS]
    later = products[-_STEPS]
    tail_matters = later > _HEAVY_TAIL * lower_sum

    large_enough = lower_sum * _LOWER_SLACK <= reported
    small_enough = tail_matters or reported <= upper_sum * _UPPER_SLACK
    if large_enough and small_enough:
        return reported
    if not tail_matters:
        return _integral(survival, times, decay=math.inf)
    if later >= _NO_DECAY * earlier:
        return math.inf
    time_ratio = 2 ** (_DOUBLINGS_PER_BLOCK - 1)
    return _integral(survival, times, decay=math.log(earlier / later, time_ratio))


def _integral(survival: Callable[[Figure], Figure], times: Floats, decay: float) -> float:
    """Return the integral of a survival function, by quadrature over each doubling of the grid.

    Beyond the last doubling's start, t * S(t) is taken to fall like t to the power of -`decay`.
    """
    from scipy.integrate import quad

    edges = [0.0, *times[1::_STEPS].tolist()]
    body = math.fsum(
        quad(survival, start, end, epsabs=0, epsrel=_QUADRATURE_RTOL)[0]
        for start, end in itertools.pairwise(edges)
    )
    tail = float(edges[-1] * survival(np.array(edges[-1]))) / decay
    return body + tail


def _grid(survival: Callable[[Floats], Floats], scale: float) -> tuple[Floats, Floats]:
    """Return times and the survival at each, up to where nearly all durations have ended.

    The first time is 0. The others grow by a constant factor, from a small share of `scale`.
    """
    times = [np.zeros(1)]
    chances = [np.ones(1)]
    factors = 2 ** (np.arange(_DOUBLINGS_PER_BLOCK * _STEPS) / _STEPS)
    start = scale * _FIRST_TIME
    while start < _LAST_TIME and chances[-1][-1] > _TAIL:
        times.append(start * factors)
        chances.append(np.nan_to_num(survival(times[-1])))
        start *= 2**_DOUBLINGS_PER_BLOCK
    return np.concatenate(times), np.concatenate(chances)

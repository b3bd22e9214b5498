"""The states of a sweep in reverse order, for a backward pass that cannot keep them all.

States that have no room are computed again from a *checkpoint*, which is an earlier state that was
kept (Griewank, "Achieving logarithmic growth of temporal and spatial complexity in reverse
automatic differentiation").
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import TypeVar

_State = TypeVar("_State")

LEAST_CHECKPOINTS = 3  # `states_in_reverse` needs room for so many of the largest state


def states_in_reverse(
    first: _State,
    advance: Callable[[_State, int, int], _State],
    sizes: Sequence[float],
    room: float,
) -> Iterator[tuple[int, _State]]:
    """Yield the number of each step of a sweep with the state before it, from the last step on.

    `first` is the state before step 0. `advance(state, start, stop)` returns the state before step
    `stop` from that before step `start`, and leaves its argument as it is. `sizes` has the bytes of
    the state before each step.

    The checkpoints take at most `room` bytes, which must hold `LEAST_CHECKPOINTS` of the largest
    state.
    """
    size_before = list(accumulate(sizes, initial=0))
    largest = max(sizes, default=0)
    checkpoints = [(0, first)]
    held = sizes[0] if sizes else 0
    stop = len(sizes)  # the steps from here on have been yielded
    while stop:
        start, state = checkpoints[-1]
        if start == stop - 1:
            checkpoints.pop()
            held -= sizes[start]
            stop = start
            yield start, state
            continue
        pending = size_before[stop] - size_before[start + 1]
        if pending <= room - held:
            following = start + 1
        else:
            slots = int((room - held) // largest)
            skipped = pending * _share_to_skip(pending / largest, slots)
            following = bisect_left(size_before, size_before[start + 1] + skipped)
            following = min(max(following, start + 1), stop - 1)
        checkpoints.append((following, advance(state, start, following)))
        held += sizes[following]


def repetitions(steps: float, slots: int) -> int:
    """Return how often a step is computed at most, if there is room for so many checkpoints.

    With s checkpoints and r repetitions, a sweep of (s + r) choose r steps can be reversed.
    """
    count = 1
    while math.comb(slots + count, count) < steps:
        count += 1
    return count


def _share_to_skip(steps: float, slots: int) -> float:
    """Return the share of the steps to pass before the next checkpoint, with so many slots free."""
    if slots <= 1:
        return 1
    count = repetitions(steps, slots - 1)
    return count / (slots - 1 + count)

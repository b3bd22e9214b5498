"""Sums a computation over every state of some risks, one whole evaluation for each state."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any


def conditioned_totals(
    totals: Callable[[list[Any], list[Any]], tuple[Any, Any]],
    risks: Sequence[int],
    struck_by: Sequence[int],
    up: Sequence[Any],
    down: Sequence[Any],
) -> tuple[Any, Any]:
    """Return the weights of working and of failing, summed over the states of the risks.

    `totals` returns those two for any up and down weights of the variables, and does not depend on
    the variables in `risks`. Bit k of `struck_by[v]` says that variable v is down while the risk at
    position k is. The weights may be numbers of any kind.
    """
    works = 0
    fails = 0
    for strikes in itertools.product([False, True], repeat=len(risks)):
        chance = math.prod(
            down[risk] if is_down else up[risk]
            for risk, is_down in zip(risks, strikes, strict=True)
        )
        striking = sum(is_down << position for position, is_down in enumerate(strikes))
        state_up = list(up)
        state_down = list(down)
        for variable, its_risks in enumerate(struck_by):
            if its_risks & striking:
                state_up[variable] = 0
                state_down[variable] = up[variable] + down[variable]
        works_in_state, fails_in_state = totals(state_up, state_down)
        works += chance * works_in_state
        fails += chance * fails_in_state
    return works, fails

"""The terms of a formula, each stored once."""

import numpy as np

from netrel._support.typing import Indices

ZERO, ONE = 0, 1
FIRST_ELEMENT = 2


class Terms:
    """Zero, one, the elements, and then choices: c·yes + (1 - c)·no, for three earlier terms.

    No element occurs both in a condition and in what it chooses from, so the formula holds for
    probabilities as it does for 0s and 1s.
    """

    def __init__(self, element_count: int) -> None:
        self.first_choice = FIRST_ELEMENT + element_count
        self.choices: dict[tuple[int, int, int], int] = {}

    def choice(self, condition: int, yes: int, no: int) -> int:
        if condition == ONE or yes == no:
            return yes
        if condition == ZERO:
            return no
        if (yes, no) == (ONE, ZERO):
            return condition
        return self.choices.setdefault((condition, yes, no), self.first_choice + len(self.choices))

    def both(self, first: int, second: int) -> int:
        return self.choice(min(first, second), max(first, second), ZERO)

    def either(self, first: int, second: int) -> int:
        return self.choice(min(first, second), ONE, max(first, second))

    def rows(self) -> Indices:
        return np.array(list(self.choices), np.int32).reshape(-1, 3)

    def used_by(self, root: int) -> tuple[Indices, int]:
        """The choices that `root` needs, numbered anew, and its own new number."""
        rows = list(self.choices)
        needed = np.zeros(self.first_choice + len(rows), bool)
        needed[: self.first_choice] = needed[root] = True
        for term in range(root, self.first_choice - 1, -1):
            if needed[term]:
                needed[list(rows[term - self.first_choice])] = True
        number = needed.cumsum(dtype=np.int32) - 1
        kept = self.rows()[needed[self.first_choice :]]
        return number[kept], int(number[root])

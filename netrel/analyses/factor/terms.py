"""The terms of a formula, each stored once."""

import numpy as np

from netrel._support.typing import Indices

# The numbers of the two constant terms, and of the term of the first element.
ZERO = 0
ONE = 1
FIRST_ELEMENT = 2


class Terms:
    """The store of a formula's terms, which refers to each term by its number.

    The terms are zero, one, the elements, and then the choices. A choice stands for
    c·yes + (1 - c)·no, where the condition c and the branches yes and no are earlier terms.

    No element occurs both in a condition and in its branches, so the formula holds for
    probabilities as it does for 0s and 1s.
    """

    def __init__(self, element_count: int) -> None:
        self.first_choice = FIRST_ELEMENT + element_count
        self.choices: dict[tuple[int, int, int], int] = {}  # the number of each, in rising order

    def choice(self, condition: int, yes: int, no: int) -> int:
        """Return the term that is `yes` if `condition` holds, and else `no`.

        A new choice is only stored if it is not trivial, and no equal one exists.
        """
        if condition == ONE or yes == no:
            return yes
        if condition == ZERO:
            return no
        if (yes, no) == (ONE, ZERO):
            return condition
        return self.choices.setdefault((condition, yes, no), self.first_choice + len(self.choices))

    def both(self, first: int, second: int) -> int:
        """Return the term for both terms holding. Their order does not matter."""
        return self.choice(min(first, second), max(first, second), ZERO)

    def either(self, first: int, second: int) -> int:
        """Return the term for at least one of two terms holding. Their order does not matter."""
        return self.choice(min(first, second), ONE, max(first, second))

    def rows(self) -> Indices:
        """Return the choices as an array, with the condition and the two branches in each row."""
        return np.array(list(self.choices), np.int32).reshape(-1, 3)

    def used_by(self, root: int) -> tuple[Indices, int]:
        """Return the rows of the choices that `root` needs, numbered anew, and its new number."""
        rows = list(self.choices)
        needed = np.zeros(self.first_choice + len(rows), bool)
        needed[: self.first_choice] = True  # The constants and the elements keep their numbers.
        needed[root] = True
        # A choice refers only to earlier terms, so one backward pass finds all that are needed.
        for term in range(root, self.first_choice - 1, -1):
            if needed[term]:
                needed[list(rows[term - self.first_choice])] = True
        new_number = needed.cumsum(dtype=np.int32) - 1
        kept = self.rows()[needed[self.first_choice :]]
        return new_number[kept], int(new_number[root])

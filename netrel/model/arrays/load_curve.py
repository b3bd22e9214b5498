"""How the demands, supplies and capacities of a network change from step to step."""

from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats, Integers

CONSTANT = 0  # the column of the factors for an amount that follows no profile


class LoadCurve(NamedTuple):
    """The factors by which the amounts of a network are multiplied at each time step."""

    factors: Floats  # a row for each step; a column of ones, and then a column for each profile
    columns: Integers  # the column that each amount follows, as in `quantities.as_given`
    step: float  # the length of a step, in hours
    day_starts: Integers  # the first step of each day

    @classmethod
    def constant(cls, amounts: Floats) -> "LoadCurve":
        """Return the curve of a single step of an hour, in which all amounts are as given."""
        columns = np.full(amounts.shape, CONSTANT, np.int64)
        return cls(np.ones((1, 1)), columns, step=1.0, day_starts=np.zeros(1, np.int64))

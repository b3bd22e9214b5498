"""Weights at many times, made in portions, since all of them may not fit the memory."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_W = TypeVar("_W", Weights, Cycles)
_PORTION = 1 << 19  # the most numbers in one array of a portion: its times by the elements
# So many arrays of a portion's size must fit the memory; about 20 are alive beside the engine.
_COPIES = 64
_BYTES_PER_NUMBER = 8


class Series(Generic[_W]):
    """The `Weights` or `Cycles` of a network at many times, with a row for each time.

    `make` returns the rows for some times, or for None the one row of the steady state. Only the
    first portion of rows is kept. The others are made anew whenever they are needed.
    """

    def __init__(
        self,
        system: System,
        make: Callable[[Floats | None], _W],
        times: Floats | None,
        budget: Budget,
    ) -> None:
        self.times = times
        self._make: Callable[[Floats | None], _W] = make
        most_numbers = min(_PORTION, budget.memory / (_BYTES_PER_NUMBER * _COPIES))
        self._step = max(int(most_numbers // system.element_count), 1)  # the rows of a portion
        self._first: _W = make(None if times is None else times[: self._step])

    def __len__(self) -> int:
        return 1 if self.times is None else len(self.times)

    def portions(self) -> Iterator[_W]:
        """Yield all rows in their order, in portions that fit the memory."""
        yield self._first
        for start in range(self._step, len(self), self._step):
            check_time()
            yield self._between(start, start + self._step)

    def row(self, number: int) -> _W:
        """Return the single row of the time with this number."""
        if number >= self._step:
            return self._between(number, number + 1)
        return type(self._first)(*(field[number : number + 1] for field in self._first))

    @cached_property
    def largest(self) -> _W:
        """One row that has, for each element, the largest value of each figure over all times."""
        field_count = len(self._first)
        element_count = self._first.up.shape[1]
        maxima = np.zeros((field_count, element_count))
        for portion in self.portions():
            np.maximum(maxima, [field.max(axis=0, initial=0) for field in portion], out=maxima)
        return type(self._first)(*maxima[:, None])

    def spread_out(self) -> list[int]:
        """Return the row numbers in an order in which every prefix covers the times evenly."""
        if self.times is None or len(self) < 3:
            return list(range(len(self)))
        ranks = np.arange(1, len(self) - 1)
        # Ranks that are divisible by a higher power of two come earlier, as in a bisection.
        lowest_bits = ranks & -ranks
        inner_ranks = ranks[np.argsort(-lowest_bits, kind="stable")]
        ordered_ranks = np.append([len(self) - 1, 0], inner_ranks)  # the latest and earliest first
        row_of_rank = np.argsort(self.times, kind="stable")
        return list(row_of_rank[ordered_ranks].tolist())

    def _between(self, start: int, stop: int) -> _W:
        """Make and return the rows from `start` up to `stop`."""
        return self._make(None if self.times is None else self.times[start:stop])

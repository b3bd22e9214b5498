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
_PORTION = 1 << 19  # times by elements
_COPIES = 64  # of a portion's array that fit the memory; about 20 are alive beside the engine


class Series(Generic[_W]):
    """`make` gives the rows for some times, or for None the one row of the steady state."""

    def __init__(
        self,
        system: System,
        make: Callable[[Floats | None], _W],
        times: Floats | None,
        budget: Budget,
    ) -> None:
        self.times = times
        self._make: Callable[[Floats | None], _W] = make
        width = system.element_count
        self._step = max(int(min(_PORTION, budget.memory / (8 * _COPIES)) // width), 1)
        self._first: _W = make(None if times is None else times[: self._step])

    def __len__(self) -> int:
        return 1 if self.times is None else len(self.times)

    def portions(self) -> Iterator[_W]:
        yield self._first
        for start in range(self._step, len(self), self._step):
            check_time()
            yield self._between(start, start + self._step)

    def row(self, number: int) -> _W:
        if number >= self._step:
            return self._between(number, number + 1)
        return type(self._first)(*(side[number : number + 1] for side in self._first))

    @cached_property
    def largest(self) -> _W:
        """One row, with the largest of each figure."""
        found = np.zeros((len(self._first), 1, self._first.up.shape[1]))
        for portion in self.portions():
            np.maximum(
                found[:, 0], [side.max(axis=0, initial=0) for side in portion], out=found[:, 0]
            )
        return type(self._first)(*found)

    def spread_out(self) -> list[int]:
        """The rows in an order in which every start of it covers the times evenly."""
        if self.times is None or len(self) < 3:
            return list(range(len(self)))
        ranks = np.arange(1, len(self) - 1)
        inner = ranks[np.argsort(-(ranks & -ranks), kind="stable")]
        places = np.append([len(self) - 1, 0], inner)
        return list(np.argsort(self.times, kind="stable")[places].tolist())

    def _between(self, start: int, stop: int) -> _W:
        return self._make(None if self.times is None else self.times[start:stop])

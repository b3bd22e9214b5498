"""Batches of runs, and their tallies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Integers
from netrel.analyses.simulate.model import Model

_EVENTS_PER_BATCH = 1_000_000
_PILOT_EVENTS = 30_000
PILOT_STREAM = 1 << 63


@dataclass(frozen=True)
class Tally:
    """What some runs have shown."""

    runs: int
    events: int
    failed: NDArray[Any]  # a record for each run that failed, or that has a weight
    down: Integers  # per time: the runs that were down
    lengths: Integers  # per class of length: the outages that ended
    longest: float

    @staticmethod
    def of(parts: Sequence["Tally"]) -> "Tally":
        return Tally(
            sum(part.runs for part in parts),
            sum(part.events for part in parts),
            np.concatenate([part.failed for part in parts]),
            np.sum([part.down for part in parts], axis=0),
            np.sum([part.lengths for part in parts], axis=0),
            max(part.longest for part in parts),
        )


@dataclass(frozen=True)
class PlainRuns:
    model: Model
    seed: int
    times: Floats | None  # given if runs carry on

    def __call__(self, batch: Batch, guard: Guard) -> Tally:
        kernel = self.model.histories(self.seed, batch.number, self.times, guard)
        failed, down, lengths = kernel.simulate(batch.size)
        return Tally(batch.size, kernel.events, failed, down, lengths, kernel.longest)

    def batch_size(self, budget: Budget) -> int:
        """Judged by the events of a few runs and not by a clock, so that a seed decides it."""
        kernel = self.model.histories(self.seed, PILOT_STREAM, self.times, budget.guard())
        runs = work = 0
        while runs < 16 and work < _PILOT_EVENTS:
            events = len(kernel.trace(_PILOT_EVENTS))
            runs += 1
            work = events + runs * (1 + len(self.model.elements))
        return 1 if runs == 1 and events == _PILOT_EVENTS else 1 + _EVENTS_PER_BATCH * runs // work

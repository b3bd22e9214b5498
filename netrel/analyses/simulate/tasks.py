"""The task that simulates a batch of plain runs, and the records that any batch returns."""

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

_EVENTS_PER_BATCH = 1_000_000  # the work that a batch is sized for
# The pilot that sizes the batches ends after so many runs, or after about so many events.
_PILOT_RUNS = 16
_PILOT_EVENTS = 30_000
PILOT_STREAM = 1 << 63  # a random stream that no batch uses


@dataclass(frozen=True)
class RunRecords:
    """The counts and records of some runs."""

    runs: int
    events: int
    failed: NDArray[Any]  # a record for each run that failed, or that has a weight
    down: Integers  # for each time, the number of runs that were down
    lengths: Integers  # for each class of length, the number of outages that ended
    longest: float  # the length of the longest outage

    @staticmethod
    def of(parts: Sequence["RunRecords"]) -> "RunRecords":
        """Return the records of the runs of all `parts` together."""
        return RunRecords(
            runs=sum(part.runs for part in parts),
            events=sum(part.events for part in parts),
            failed=np.concatenate([part.failed for part in parts]),
            down=np.sum([part.down for part in parts], axis=0),
            lengths=np.sum([part.lengths for part in parts], axis=0),
            longest=max(part.longest for part in parts),
        )


@dataclass(frozen=True)
class PlainRuns:
    """The task that simulates batches of runs by their true laws, without importance sampling."""

    model: Model
    seed: int
    times: Floats | None  # given if the runs carry on through failures

    def __call__(self, batch: Batch, guard: Guard) -> RunRecords:
        """Simulate one batch, on the random stream that has its number."""
        kernel = self.model.histories(self.seed, batch.number, self.times, guard)
        failed, down, lengths = kernel.simulate(batch.size)
        return RunRecords(batch.size, kernel.events, failed, down, lengths, kernel.longest)

    def batch_size(self, budget: Budget) -> int:
        """Return the number of runs that make a batch.

        It is judged by the events of a few pilot runs and not by a clock, so that the seed alone
        decides it.
        """
        kernel = self.model.histories(self.seed, PILOT_STREAM, self.times, budget.guard())
        work_to_start_a_run = 1 + len(self.model.elements)
        runs = work = 0
        while runs < _PILOT_RUNS and work < _PILOT_EVENTS:
            events = len(kernel.trace(_PILOT_EVENTS))
            runs += 1
            work = events + runs * work_to_start_a_run
        if runs == 1 and events == _PILOT_EVENTS:  # the first run was cut short, and may be endless
            return 1
        return 1 + _EVENTS_PER_BATCH * runs // work

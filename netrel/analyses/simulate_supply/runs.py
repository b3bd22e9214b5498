"""The task that simulates batches of periods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.effects import Effects
from netrel._core.simulation.interruptions import Interruptions
from netrel._core.simulation.periods import Periods
from netrel._support.batches import Batch
from netrel._support.estimates import ABOVE
from netrel._support.typing import Floats, Integers
from netrel.analyses.simulate_supply.causes import Failing
from netrel.analyses.simulate_supply.means import MeanIntervals
from netrel.analyses.simulate_supply.tanks import Wiring
from netrel.methods.estimation.tally import LEAST_SAMPLES
from netrel.methods.restoration.outcomes import Following

FIGURES = ("saidi", "saifi", "maifi", "unserved_demand", "cost")  # in the order of the kernel

# Batches are sized by work, whose unit is the drawing of one element's state at the start of a run.
_WORK_PER_BATCH = 6_000_000
_WORK_PER_RUN = 10
_WORK_PER_EVENT = 12
_LEAST_WORK_PER_VERTEX = 600  # in a batch, so that setting up its kernels pays
_FIRST_BATCH_DIVISOR = 16  # the first batch is so many times smaller, for an early result


class VertexCounts(NamedTuple):
    """What some runs have shown of each vertex. Each array has a row per vertex."""

    sums: Floats  # two columns: the time out and the number of interruptions, over all runs
    squares: Floats  # the sums of the squares of each run's two figures
    largest: Floats  # the most of each in one run
    long: Integers  # for each limit, the runs whose longest interruption exceeded it
    many: Integers  # for each limit, the runs whose number of interruptions exceeded it
    unfinished: int  # the runs in which an interruption was cut short

    def plus(self, other: "VertexCounts") -> "VertexCounts":
        """Return the counts of both sets of runs together."""
        return VertexCounts(
            sums=self.sums + other.sums,
            squares=self.squares + other.squares,
            largest=np.maximum(self.largest, other.largest),
            long=self.long + other.long,
            many=self.many + other.many,
            unfinished=self.unfinished + other.unfinished,
        )


class RunTimes(NamedTuple):
    """The times of a run, on its own clock."""

    opening: float  # when the period begins, after a warm-up
    period: float  # its length
    last: float  # when the run ends, even if an interruption still lasts
    brief: float  # the longest momentary interruption, or -1


@dataclass(frozen=True)
class PeriodRuns:
    """The task that simulates batches of periods."""

    failing: Failing
    following: Following
    wiring: Wiring
    times: RunTimes
    crews: int
    weights: Floats  # for each vertex, its share of the customers and its demand
    lengths: Floats  # the lengths of an interruption at which it has a price
    prices: Floats  # for each vertex, its cost at each of those lengths
    long_limits: Floats  # the limits for `VertexCounts.long`
    count_limits: Floats  # the limits for `VertexCounts.many`
    seed: int
    means: MeanIntervals

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, VertexCounts]:
        """Simulate one batch. Return a row of `FIGURES` for each run, and the vertices' counts."""
        times = self.times
        wiring = self.wiring
        causes = self.failing.rows
        durations = self.failing.durations(self.seed, batch.number)
        has_temporary_faults = bool(causes["temporary"].any())
        effects = Effects(*self.following.kernels(guard), durations, has_temporary_faults)
        interruptions = Interruptions(
            weights=self.weights,
            lengths=self.lengths,
            prices=self.prices,
            long_limits=self.long_limits * ABOVE,
            count_limits=self.count_limits,
            opening=times.opening,
            closing=times.opening + times.period,
            brief=times.brief,
        )
        feeding = wiring.feeding(guard)
        dry_feeding = wiring.feeding(guard, dry=True) if len(wiring.tanks) else None
        kernel = Periods(
            effects,
            feeding,
            dry_feeding,
            interruptions,
            causes,
            wiring.tanks,
            self.crews,
            times.last,
            guard,
        )
        totals = kernel.simulate(batch.size) / times.period
        return totals, VertexCounts(
            sums=interruptions.sums,
            squares=interruptions.squares,
            largest=interruptions.largest,
            long=interruptions.long_counts,
            many=interruptions.many_counts,
            unfinished=kernel.unfinished,
        )

    @property
    def batch_size(self) -> int:
        """The number of runs in a full batch."""
        # Each failure brings a second event, its repair.
        events = 2 * self.failing.frequency * (self.times.opening + self.times.period)
        work_per_run = _WORK_PER_RUN + len(self.failing.rows) + _WORK_PER_EVENT * events
        work_per_batch = max(_WORK_PER_BATCH, _LEAST_WORK_PER_VERTEX * self.wiring.size)
        return 1 + int(work_per_batch / work_per_run)

    @property
    def first_batch(self) -> int:
        """The number of runs in the first batch."""
        return min(1 + self.batch_size // _FIRST_BATCH_DIVISOR, LEAST_SAMPLES)

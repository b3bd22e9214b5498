"""Batches of simulated periods, and their tally."""

from contextlib import closing, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, OutOfTime
from netrel._core.simulation.effects import Effects
from netrel._core.simulation.interruptions import Interruptions
from netrel._core.simulation.periods import Periods
from netrel._support.batches import Batch, WorkerPool, split
from netrel._support.budget import Budget
from netrel._support.estimates import ABOVE
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Integers
from netrel.analyses.simulate_supply.causes import Failing
from netrel.analyses.simulate_supply.means import MeanIntervals
from netrel.analyses.simulate_supply.tanks import Wiring
from netrel.errors import TooLargeError
from netrel.methods.brackets import relative
from netrel.methods.restoration.outcomes import Following

FIGURES = ("saidi", "saifi", "maifi", "unserved_demand", "cost")  # as the kernel has them
_WORK_PER_BATCH = 6_000_000  # an element's start counts for one
_WORK_PER_EVENT, _SETUPS_PER_BATCH = 12, 600
_BYTES_PER_RUN = 4 * 8 * len(FIGURES)  # with the copies that a result makes
_LEAST_RUNS = 1000  # before their variance is believed
_CHECK_SPACING = 1.05  # the whole intervals take a pass over all runs, so they are checked seldom


class Counts(NamedTuple):
    """Per vertex, over some runs. See `Interruptions`."""

    sums: Floats
    squares: Floats
    largest: Floats
    long: Integers
    many: Integers
    unfinished: int

    def plus(self, other: "Counts") -> "Counts":
        return Counts(
            sums=self.sums + other.sums,
            squares=self.squares + other.squares,
            largest=np.maximum(self.largest, other.largest),
            long=self.long + other.long,
            many=self.many + other.many,
            unfinished=self.unfinished + other.unfinished,
        )


class Times(NamedTuple):
    """On a run's own clock."""

    opening: float
    period: float
    last: float
    brief: float  # the longest momentary interruption, or -1


@dataclass(frozen=True)
class Runs:
    """`weights`, `lengths`, `prices` and the limits are as for `Interruptions`."""

    failing: Failing
    following: Following
    wiring: Wiring
    times: Times
    crews: int
    weights: Floats
    lengths: Floats
    prices: Floats
    long_limits: Floats
    count_limits: Floats
    seed: int
    means: MeanIntervals

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Counts]:
        (opening, period, last, brief), wiring, rows = self.times, self.wiring, self.failing.rows
        durations = self.failing.durations(self.seed, batch.number)
        effects = Effects(*self.following.kernels(guard), durations, bool(rows["temporary"].any()))
        limits = self.long_limits * ABOVE, self.count_limits
        found = Interruptions(
            self.weights, self.lengths, self.prices, *limits, opening, opening + period, brief
        )
        feedings = (
            wiring.feeding(guard),
            wiring.feeding(guard, dry=True) if len(wiring.tanks) else None,
        )
        kernel = Periods(effects, *feedings, found, rows, wiring.tanks, self.crews, last, guard)
        totals = kernel.simulate(batch.size) / period
        return totals, Counts(
            sums=found.sums,
            squares=found.squares,
            largest=found.largest,
            long=found.long_counts,
            many=found.many_counts,
            unfinished=kernel.unfinished,
        )

    def batches(self, runs: int) -> tuple[int, int, int]:
        """The arguments of `split`. A batch must pay for setting its kernels up."""
        events = 2 * self.failing.frequency * (self.times.opening + self.times.period)
        work = 10 + len(self.failing.rows) + _WORK_PER_EVENT * events
        size = 1 + int(max(_WORK_PER_BATCH, _SETUPS_PER_BATCH * self.wiring.size) / work)
        return runs, size, min(1 + size // 16, _LEAST_RUNS)

    def collect(
        self, runs: int, rtol: float | None, pool: WorkerPool, budget: Budget
    ) -> tuple[Floats, Counts, str]:
        """A row for each figure; the counts; and why they fall short of what was asked."""
        parts: list[Floats] = []
        counts, sums, done = None, [Sums(), Sums()], 0
        next_check = 0.0
        results = pool.results(self, split(*self.batches(runs)), budget, total=runs, unit="runs")
        remark = "max_time ended the simulation after {:,} runs"
        with suppress(OutOfTime), closing(results):
            for batch, (totals, own) in results:
                parts.append(totals)
                counts = own if counts is None else counts.plus(own)
                done += batch.size
                if rtol:
                    sums = [old.plus(new) for old, new in zip(sums, totals.T, strict=False)]
                precise = False
                if rtol and done >= next_check and _error(sums, done) <= rtol:
                    precise = self._whole_error(parts) <= rtol
                    next_check = min(_CHECK_SPACING * done, runs)
                if precise or (done == runs and not rtol):
                    remark = ""
                    break
                if done * _BYTES_PER_RUN > budget.memory:
                    remark = "the figures of the runs filled max_memory after {:,} runs"
                    break
            else:
                remark = f"rtol={rtol:g} was not met in {{:,}} runs"
        if counts is None:
            raise TooLargeError("no run was complete within max_time; shorten the period")
        return np.ascontiguousarray(np.vstack(parts).T), counts, remark.format(done)

    def _whole_error(self, parts: list[Floats]) -> float:
        """Return the larger relative error of the mean SAIDI and SAIFI, with unseen outages."""
        runs = dict(zip(FIGURES, np.vstack(parts).T, strict=True))
        means = self.means.of("saidi", runs), self.means.of("saifi", runs)
        return max(relative((mean.high - mean.low) / 2, mean.low) for mean in means)


def _error(sums: list[Sums], runs: int) -> float:
    """Of the mean SAIDI or SAIFI, whichever is less sure, by the spread of the runs alone."""
    if runs < _LEAST_RUNS:
        return np.inf
    ends = [own.interval(runs, np.inf) for own in sums]
    return max(relative(float(high - low) / 2, float(low)) for low, high in ends)

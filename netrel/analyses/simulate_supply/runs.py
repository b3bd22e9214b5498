"""The task that simulates batches of periods, and the loop that collects them."""

from contextlib import closing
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

FIGURES = ("saidi", "saifi", "maifi", "unserved_demand", "cost")  # in the order of the kernel

# Batches are sized by work, whose unit is the drawing of one element's state at the start of a run.
_WORK_PER_BATCH = 6_000_000
_WORK_PER_RUN = 10
_WORK_PER_EVENT = 12
_LEAST_WORK_PER_VERTEX = 600  # in a batch, so that setting up its kernels pays
_FIRST_BATCH_DIVISOR = 16  # the first batch is so many times smaller, for an early result

_BYTES_PER_RUN = 4 * 8 * len(FIGURES)  # with the copies that a result makes
_LEAST_RUNS = 1000  # the variance of fewer runs is not trusted
# The full intervals take a pass over all runs, so after a check the runs must grow by this factor.
_CHECK_SPACING = 1.05


class Counts(NamedTuple):
    """What some runs have shown of each vertex. Each array has a row per vertex."""

    sums: Floats  # two columns: the time out and the number of interruptions, over all runs
    squares: Floats  # the sums of the squares of each run's two figures
    largest: Floats  # the most of each in one run
    long: Integers  # for each limit, the runs whose longest interruption exceeded it
    many: Integers  # for each limit, the runs whose number of interruptions exceeded it
    unfinished: int  # the runs in which an interruption was cut short

    def plus(self, other: "Counts") -> "Counts":
        """Return the counts of both sets of runs together."""
        return Counts(
            sums=self.sums + other.sums,
            squares=self.squares + other.squares,
            largest=np.maximum(self.largest, other.largest),
            long=self.long + other.long,
            many=self.many + other.many,
            unfinished=self.unfinished + other.unfinished,
        )


class Times(NamedTuple):
    """The times of a run, on its own clock."""

    opening: float  # when the period begins, after a warm-up
    period: float  # its length
    last: float  # when the run ends, even if an interruption still lasts
    brief: float  # the longest momentary interruption, or -1


@dataclass(frozen=True)
class Runs:
    """The task that simulates batches of periods."""

    failing: Failing
    following: Following
    wiring: Wiring
    times: Times
    crews: int
    weights: Floats  # for each vertex, its share of the customers and its demand
    lengths: Floats  # the lengths of an interruption at which it has a price
    prices: Floats  # for each vertex, its cost at each of those lengths
    long_limits: Floats  # the limits for `Counts.long`
    count_limits: Floats  # the limits for `Counts.many`
    seed: int
    means: MeanIntervals

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Counts]:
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
        return totals, Counts(
            sums=interruptions.sums,
            squares=interruptions.squares,
            largest=interruptions.largest,
            long=interruptions.long_counts,
            many=interruptions.many_counts,
            unfinished=kernel.unfinished,
        )

    def batches(self, runs: int) -> tuple[int, int, int]:
        """Return the arguments of `split`: the runs, the size of a batch, and that of the first."""
        # Each failure brings a second event, its repair.
        events = 2 * self.failing.frequency * (self.times.opening + self.times.period)
        work_per_run = _WORK_PER_RUN + len(self.failing.rows) + _WORK_PER_EVENT * events
        work_per_batch = max(_WORK_PER_BATCH, _LEAST_WORK_PER_VERTEX * self.wiring.size)
        size = 1 + int(work_per_batch / work_per_run)
        return runs, size, min(1 + size // _FIRST_BATCH_DIVISOR, _LEAST_RUNS)

    def collect(
        self, runs: int, rtol: float | None, pool: WorkerPool, budget: Budget
    ) -> tuple[Floats, Counts, str]:
        """Simulate until `rtol` is met, the runs are done, or a budget is spent.

        Return an array with a row for each figure and a column for each run, the counts, and the
        reason why the runs fall short of what was asked, which is empty if they do not.
        """
        parts: list[Floats] = []
        counts = None
        saidi_sums = saifi_sums = Sums()
        done = 0
        next_check = 0.0
        results = pool.results(self, split(*self.batches(runs)), budget, total=runs, unit="runs")
        try:
            with closing(results):
                for batch, (totals, batch_counts) in results:
                    parts.append(totals)
                    counts = batch_counts if counts is None else counts.plus(batch_counts)
                    done += batch.size
                    finished = done == runs
                    if rtol:
                        saidi_sums = saidi_sums.plus(totals[:, FIGURES.index("saidi")])
                        saifi_sums = saifi_sums.plus(totals[:, FIGURES.index("saifi")])
                        finished = False
                        # The cheap error of the spread must be met before the full one is tried.
                        if (
                            done >= next_check
                            and _spread_error([saidi_sums, saifi_sums], done) <= rtol
                        ):
                            finished = self._full_error(parts) <= rtol
                            next_check = min(_CHECK_SPACING * done, runs)
                    if finished:
                        reason = ""
                        break
                    if done * _BYTES_PER_RUN > budget.memory:
                        reason = f"the figures of the runs filled max_memory after {done:,} runs"
                        break
                else:
                    reason = f"rtol={rtol:g} was not met in {done:,} runs"
        except OutOfTime:
            reason = f"max_time ended the simulation after {done:,} runs"
        if counts is None:
            raise TooLargeError("no run was complete within max_time; shorten the period")
        return np.ascontiguousarray(np.vstack(parts).T), counts, reason

    def _full_error(self, parts: list[Floats]) -> float:
        """Return the larger relative error of the mean SAIDI and SAIFI, with unseen outages."""
        runs = dict(zip(FIGURES, np.vstack(parts).T, strict=True))
        means = self.means.of("saidi", runs), self.means.of("saifi", runs)
        return max(relative((mean.high - mean.low) / 2, mean.low) for mean in means)


def _spread_error(sums: list[Sums], runs: int) -> float:
    """Return the largest relative error of these means, judged by the runs' spread alone."""
    if runs < _LEAST_RUNS:
        return np.inf
    ends = [figure.interval(runs, np.inf) for figure in sums]
    return max(relative(float(high - low) / 2, float(low)) for low, high in ends)

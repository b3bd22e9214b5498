"""Samples the ways in which devices stick, and gives intervals for what those add to the outages.

A *run* follows every fault, and branches at each device that may stick. Its `step` is the share of
all faults that one sample stands for. Heavier branches are counted exactly, and only lighter ones
are sampled. So a run with a smaller step is better than the mean of several runs with a larger one,
and each run replaces the one before.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import Batch, WorkerPool
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, normal_error
from netrel._support.typing import Floats
from netrel.methods.estimation.loop import ENDLESS, Ending, SamplingOptions
from netrel.methods.estimation.tally import Tally, error_of_amount
from netrel.methods.restoration.causes import Added

_FIRST_SAMPLES = 4000  # in all faults together
_SHARE_OF_TIME = 0.5  # for the runs after the first; the repairs are still to be counted

# The samples grow from one run to the next by (error / rtol) ** _GROWTH_POWER / _AIM. Plain
# sampling would need a power of 2, but here more is counted exactly as the samples grow.
_GROWTH_POWER = 1.2
_AIM = 0.7  # below 1, so that a run seldom just misses the precision
_LEAST_GROWTH = 2
_MOST_GROWTH = 300
# Without an rtol, smaller runs still come first, so that there is a result if the time ends.
_GROWTH_TO_COUNT = 16.0

_TINY = 1e-300  # stands in for a weight of zero


class LatestRun(Tally[Added]):
    """The tally of the runs, which keeps only the latest.

    `of_repairs` has the SAIDI and the SAIFI of the outages that last until a repair. The precision
    is that of the whole indices, with those included. `demand` is that of all nodes.
    """

    least_count = 1  # the intervals allow for the heaviest sample that could have been drawn
    added: Added

    def __init__(self, of_repairs: Floats, demand: float) -> None:
        self._of_repairs = of_repairs
        self._demand = demand

    @property
    def step(self) -> float:
        """The share of all faults that one sample of the latest run stands for."""
        return 1 / self.count

    def add(self, size: int, drawn: Added) -> None:
        """Replace the run before by one of `size` samples."""
        self.count = 0
        super().add(size, drawn)

    def _accumulate(self, drawn: Added) -> None:
        self.added = drawn

    def _relative_errors(self) -> list[float]:
        saidi_and_saifi = index_intervals(self.added, self._demand)[:, :2]
        lows, highs = self._of_repairs + saidi_and_saifi
        return list(map(error_of_amount, lows, highs))


def sample_sticking(
    run: Callable[[float, int, Guard], Added],
    tally: LatestRun,
    sampling: SamplingOptions,
    budget: Budget,
) -> Ending:
    """Make ever larger runs until the aim is met, and warn if it is not.

    `run` takes the step, the seed and a guard.
    """

    def draw(batch: Batch, guard: Guard) -> Added:
        seed = (sampling.seed + batch.number) % 2**64
        return run(1 / batch.size, seed, guard)

    # The size of a run depends on the run before, so they cannot be made side by side.
    in_turn = sampling._replace(pool=WorkerPool(1, None))
    runs = _growing_runs(tally, sampling)
    ending = in_turn.collect_batches(draw, runs, tally, budget.part(_SHARE_OF_TIME))
    sampling.warn_if_short(ending, tally.error(), "the sampling of the devices that stick")
    return ending


def _growing_runs(tally: LatestRun, sampling: SamplingOptions) -> Iterator[Batch]:
    """Yield each run with as many samples as the aim, and the run before, ask for."""
    most_samples = sampling.samples or ENDLESS
    samples = _FIRST_SAMPLES
    for number in count():
        yield Batch(number, start=0, size=min(samples, most_samples))
        if samples >= most_samples:
            return
        growth = _GROWTH_TO_COUNT
        if sampling.rtol:
            growth = (tally.error() / sampling.rtol) ** _GROWTH_POWER / _AIM
        samples = round(samples * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))


def intervals(sums: Floats, largest: Floats | float) -> Floats:
    """Return the low and the high ends of some figures of `Added`, as two rows.

    `sums` has three rows: the total, its sampled part, and the sum of the squared samples. No
    sample adds more than `largest`.
    """
    total, sampled, squares = sums
    exact = total - sampled
    heaviest = np.broadcast_to(np.maximum(largest, _TINY), np.shape(exact))
    low, high = Sums(sampled, np.sqrt(squares), heaviest).poisson_interval()
    return np.array([np.minimum(exact + low, total), np.maximum(exact + high, total)])


def index_intervals(added: Added, demand: float) -> Floats:
    """Return the two ends for SAIDI, SAIFI and the unserved part of the whole `demand`."""
    time_out, frequency = added.largest
    return intervals(added.indices, np.array([time_out, frequency, time_out * demand]))


def errors(sums: Floats, added: Added, demand: float) -> Floats:
    """Return the errors of `added.causes` or `added.devices`, whose samples have either sign."""
    time_out, frequency = added.largest
    # Per index: the most that one sample of a kind that was never drawn could add.
    unseen = np.array([[time_out], [frequency], [time_out * demand]])
    _, _, squares = sums
    return normal_error(np.sqrt(squares), unseen)

"""The running totals of a simulation, by which it decides when it is precise enough."""

import numpy as np

from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Floats
from netrel.analyses.simulate.result import SimulationSetup
from netrel.analyses.simulate.tasks import RunRecords
from netrel.methods.estimation.tally import LEAST_WEIGHTED_SAMPLES, Tally, error_of_chance


class RunTally(Tally[RunRecords]):
    """The records of the batches so far.

    The precision that counts is that of the unreliability at the horizon, or with `carry_on` that
    of the mean unavailability.
    """

    def __init__(self, setup: SimulationSetup) -> None:
        self.least_count = LEAST_WEIGHTED_SAMPLES if setup.rare else 1
        self._setup = setup
        self._batches: list[RunRecords] = []
        self._sums = Sums()
        self._summed_batches = 0  # the sums are only brought up to date when they are needed

    def _accumulate(self, records: RunRecords) -> None:
        self._batches.append(records)
        size = records.failed.nbytes + records.down.nbytes + records.lengths.nbytes
        self.stored_bytes += 2 * size  # since joining the batches copies them

    def records(self) -> RunRecords:
        """Return the records of all runs together."""
        return RunRecords.of(self._batches)

    def _relative_errors(self) -> list[float]:
        for records in self._batches[self._summed_batches :]:
            self._sums = self._sums.plus(self._contributions(records))
        self._summed_batches = len(self._batches)

        setup = self._setup
        if setup.rare or setup.carry_on:
            low, high = self._sums.interval(self.count, weighted=setup.rare)
        else:
            low, high = binomial_interval(self._sums.total, self.count)
        return [error_of_chance(float(low), float(high))]

    def _contributions(self, records: RunRecords) -> Floats:
        """Return what each failed run adds to the figure that `rtol` is about."""
        if self._setup.rare:
            return np.asarray(records.failed["weight"])
        if self._setup.carry_on:
            return np.asarray(records.failed["downtime"] / self._setup.horizon)
        return np.ones(len(records.failed))

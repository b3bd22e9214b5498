"""The task that simulates batches of runs by importance sampling, and the choice to use it."""

from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.importance_sampling import ImportanceSampler
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel.analyses.simulate.rare.proposal import CutSearch, Proposal
from netrel.analyses.simulate.rare.rates import Rates
from netrel.analyses.simulate.tasks import PILOT_STREAM, PlainRuns, RunRecords

_WORK_PER_BATCH = 20_000_000  # the counted work that a batch is sized for
_OVERHEAD_PER_RUN = 400  # is added to the counted work of each run when batches are sized
# A pilot ends after so many runs, or after so much work.
_PILOT_RUNS = 64
_PILOT_WORK = _WORK_PER_BATCH / 10
_NO_COUNTS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class ImportanceRuns:
    """The task that simulates batches of weighted runs, in each of which a proposed cut fails."""

    rates: Rates
    proposal: Proposal
    seed: int

    def __call__(self, batch: Batch, guard: Guard) -> RunRecords:
        """Simulate one batch, on the random stream that has its number."""
        kernel = self._kernel(self.seed, batch.number, guard)
        hits = kernel.simulate(batch.size)
        return RunRecords(
            runs=batch.size,
            events=kernel.events,
            failed=hits,
            down=_NO_COUNTS,
            lengths=_NO_COUNTS,
            longest=0,
        )

    def batch_size(self, budget: Budget) -> int:
        """Return the number of runs that make a batch.

        It is judged by the counted work of a few pilot runs and not by a clock, so that results
        can be reproduced.
        """
        guard = budget.guard()
        kernel = self._kernel(0, PILOT_STREAM, guard)
        runs = 0
        while runs < _PILOT_RUNS and guard.work < _PILOT_WORK:
            kernel.simulate(1)
            runs += 1
        return 1 + int(_WORK_PER_BATCH / (guard.work / runs + _OVERHEAD_PER_RUN))

    def _kernel(self, seed: int, stream: int, guard: Guard) -> ImportanceSampler:
        """Return a sampler for the proposal, on one random stream."""
        proposal = self.proposal
        return ImportanceSampler(
            state=self.rates.failed_set(seed, stream, guard),
            rates=self.rates.table,
            edges=proposal.edges,
            members=proposal.members,
            ends=proposal.ends,
            shares=proposal.shares,
            tilted=proposal.tilted,
            typical=proposal.typical,
        )


def importance_runs(rates: Rates, seed: int, budget: Budget) -> ImportanceRuns | None:
    """Return the task for importance sampling, or None where plain runs serve better.

    They serve better if the network fails often, or at once, or never.
    """
    structure = rates.model.structure()
    states = np.ones((2, structure.element_count), bool)
    states[1, rates.elements] = False
    works_if_all_up, works_if_all_down = structure.test(states).tolist()
    if not works_if_all_up or works_if_all_down:
        return None

    plain = PlainRuns(rates.model, seed=0, times=None)
    pilot_runs = min(_PILOT_RUNS, 1 + plain.batch_size(budget) // 4)
    pilot = plain(Batch(PILOT_STREAM, 0, pilot_runs), budget.guard())
    if 2 * len(pilot.failed) > pilot_runs:  # most runs fail anyway
        return None

    proposal = CutSearch(rates, budget.guard()).proposal()
    return None if proposal is None else ImportanceRuns(rates, proposal, seed)

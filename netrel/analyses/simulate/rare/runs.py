"""Batches of steered runs."""

from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.simulation.importance_sampling import ImportanceSampler
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel.analyses.simulate.rare.proposal import CutSearch, Proposal
from netrel.analyses.simulate.rare.rates import Rates
from netrel.analyses.simulate.tasks import PILOT_STREAM, PlainRuns, Tally

_WORK_PER_BATCH = 20_000_000
_PILOT_RUNS = 64
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class SteeredRuns:
    rates: Rates
    proposal: Proposal
    seed: int

    def __call__(self, batch: Batch, guard: Guard) -> Tally:
        kernel = self._kernel(self.seed, batch.number, guard)
        hits = kernel.simulate(batch.size)
        return Tally(batch.size, kernel.events, hits, _NONE, _NONE, 0)

    def batch_size(self, budget: Budget) -> int:
        """Judged by the work of a few runs and not by a clock, so that a seed decides it."""
        guard, runs = budget.guard(), 0
        kernel = self._kernel(0, PILOT_STREAM, guard)
        while runs < _PILOT_RUNS and guard.work < _WORK_PER_BATCH / 10:
            kernel.simulate(1)
            runs += 1
        return 1 + int(_WORK_PER_BATCH / (guard.work / runs + 400))

    def _kernel(self, seed: int, stream: int, guard: Guard) -> ImportanceSampler:
        state = self.rates.failed_set(seed, stream, guard)
        return ImportanceSampler(state, self.rates.table, *self.proposal[:-1])


def steered_runs(rates: Rates, seed: int, budget: Budget) -> SteeredRuns | None:
    """None where plain runs serve better: the network fails often, or at once, or never."""
    structure = rates.model.structure()
    states = np.ones((2, structure.element_count), bool)
    states[1, rates.elements] = False
    if structure.test(states).tolist() != [True, False]:
        return None
    plain = PlainRuns(rates.model, 0, None)
    runs = min(_PILOT_RUNS, 1 + plain.batch_size(budget) // 4)
    if 2 * len(plain(Batch(PILOT_STREAM, 0, runs), budget.guard()).failed) > runs:
        return None
    proposal = CutSearch(rates, budget.guard()).proposal()
    return None if proposal is None else SteeredRuns(rates, proposal, seed)

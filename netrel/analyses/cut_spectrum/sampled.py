"""Samples a cut spectrum from random orders in which the parts fail.

Each order has one *critical* failure, from which on the network is down. So the share of the orders
that are down after i failures estimates the share of the sets of i parts that are cuts.
"""

from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.permutations import count_critical
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Indices, Integers
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import Tally
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_WORK_PER_BATCH = 4_000_000  # orders times parts
_WORK_PER_ORDER = 30  # the fixed cost of an order, counted in parts


@dataclass(frozen=True)
class _OrderSampler:
    """The task that draws a batch of orders, and counts those whose i-th failure is critical."""

    system: System
    resolved: ResolvedCriterion
    element_of_part: Indices
    seed: int
    first_batch = 1  # a user's function may be slow

    @property
    def batch_size(self) -> int:
        return 1 + _WORK_PER_BATCH // (_WORK_PER_ORDER + len(self.element_of_part))

    def __call__(self, batch: Batch, guard: Guard) -> Integers:
        structure = make_structure(self.system, self.resolved, erratic=True)
        critical = np.zeros(len(self.element_of_part) + 1, np.int64)
        count_critical(
            structure, self.element_of_part, batch.size, self.seed, batch.number, critical
        )
        return critical


class _OrderTally(Tally[Integers]):
    """The number of orders so far whose i-th failure is critical, for each i."""

    def __init__(self, part_count: int) -> None:
        self.critical = np.zeros(part_count + 1, np.int64)

    def _accumulate(self, critical: Integers) -> None:
        self.critical += critical


def count_failed_orders(
    system: System,
    resolved: ResolvedCriterion,
    parts: Integers,
    sampling: SamplingOptions,
    budget: Budget,
) -> tuple[list[int], Ending]:
    """Return for each i the number of orders that are down after i failures, and the `Ending`.

    `parts` has the number of parts in each element.
    """
    assert sampling.samples is not None
    element_of_part = np.repeat(np.arange(len(parts), dtype=np.int32), parts)
    only_perfect_up = parts == 0
    everything_up = np.ones(len(parts), bool)
    structure = make_structure(system, resolved)
    always_works, can_work = structure.test(np.array([only_perfect_up, everything_up]))
    if always_works or not can_work:  # then all orders are alike
        failed = 0 if always_works else sampling.samples
        return [failed] * (len(element_of_part) + 1), Ending(sampling.samples)

    task = _OrderSampler(system, resolved, element_of_part, sampling.seed)
    tally = _OrderTally(len(element_of_part))
    with budget.for_first_samples():
        ending = sampling.collect(task, tally, budget)
    return tally.critical.cumsum().tolist(), ending

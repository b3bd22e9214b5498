"""Samples the share of the sets of failures that are cuts, from random orders in which parts fail.

Each order has one *critical* failure, from which on the network is down. So the share of the orders
that are down after i failures estimates the share of the sets of i parts that are cuts.

With several types, a sample is one order for each type. It serves every entry, since the first i
parts of one order and the first j of another are a random set with those numbers of failures.
"""

import math
from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.permutations import count_critical
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Indices, Integers
from netrel.analyses.cut_spectrum.parts import Parts
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import Tally
from netrel.model.arrays.resolved import ResolvedCriterion
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_WORK_PER_BATCH = 4_000_000  # orders times parts
_WORK_PER_ORDER = 30  # the fixed cost of an order, counted in parts
_WORK_PER_SEARCH = 10  # the cost of each further critical failure of one sample, likewise
_ARRAYS_PER_THREAD = 3  # of counts: a thread's own, and those that wait to be added up


@dataclass(frozen=True)
class _OrderSampler:
    """The task that draws a batch of orders, and counts those whose i-th failure is critical.

    The parts are sorted by their type, and `sizes` has the number of each type. The counts are
    those of `count_critical`.
    """

    system: System
    resolved: ResolvedCriterion
    element_of_part: Indices
    sizes: list[int]
    seed: int
    first_batch = 1  # a user's function may be slow

    @property
    def shape(self) -> list[int]:
        """The shape of the counts."""
        *others, last = self.sizes
        return [*(size + 1 for size in others), last + 2]

    @property
    def batch_size(self) -> int:
        further_searches = math.prod(self.shape[:-1]) - 1
        work = _WORK_PER_ORDER + len(self.element_of_part) + _WORK_PER_SEARCH * further_searches
        return 1 + _WORK_PER_BATCH // work

    def __call__(self, batch: Batch, guard: Guard) -> Integers:
        structure = make_structure(self.system, self.resolved, erratic=True)
        critical = np.zeros(self.shape, np.int64)
        count_critical(
            structure,
            self.element_of_part,
            batch.size,
            self.seed,
            batch.number,
            critical.ravel(),
            self.sizes,
        )
        return critical


class _OrderTally(Tally[Integers]):
    """The number of orders so far whose i-th failure is critical, for each i."""

    def __init__(self, shape: list[int]) -> None:
        self.critical = np.zeros(shape, np.int64)

    def _accumulate(self, critical: Integers) -> None:
        self.critical += critical

    def failed_orders(self) -> Integers:
        """Return the number of orders that are down, for each number of failures."""
        critical_from = np.flip(np.flip(self.critical, -1).cumsum(axis=-1), -1)
        return np.asarray(self.count - critical_from[..., 1:])


def count_failed_orders(
    system: System,
    resolved: ResolvedCriterion,
    parts: Parts,
    sampling: SamplingOptions,
    budget: Budget,
) -> tuple[Integers, Ending]:
    """Return the number of orders that are down, by the failures of each type, and the `Ending`."""
    assert sampling.samples is not None
    sizes = parts.sizes
    only_perfect_up = parts.counts == 0
    everything_up = np.ones(len(parts.counts), bool)
    structure = make_structure(system, resolved)
    always_works, can_work = structure.test(np.array([only_perfect_up, everything_up]))
    if always_works or not can_work:  # then all orders are alike
        failed = 0 if always_works else sampling.samples
        return np.full([size + 1 for size in sizes], failed, np.int64), Ending(sampling.samples)

    # The kernel searches along its last type and steps through the others, so the largest is last.
    by_size = np.argsort(sizes, kind="stable")
    elements = np.argsort(np.argsort(by_size)[parts.types], kind="stable").astype(np.int32)
    element_of_part = np.repeat(elements, parts.counts[elements])
    task = _OrderSampler(system, resolved, element_of_part, sorted(sizes), sampling.seed)
    bytes_per_thread = _ARRAYS_PER_THREAD * np.int64().nbytes * math.prod(task.shape)
    with budget.for_first_samples():
        budget.require(bytes_per_thread)
        tally = _OrderTally(task.shape)
        ending = sampling.within(budget, bytes_per_thread).collect(task, tally, budget)
    return tally.failed_orders().transpose(np.argsort(by_size)), ending

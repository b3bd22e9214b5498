"""A union of sets of elements as bitsets, and the batches that expand it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.products.expansion import Expansion
from netrel._core.products.pairwise import Pairwise
from netrel._support.batches import Batch
from netrel._support.budget import Budget, format_bytes
from netrel._support.typing import Floats, Integers
from netrel.analyses.minimal_sets.searches import Sets
from netrel.errors import TooLargeError
from netrel.model.system import System

Bitsets = NDArray[np.uint64]


def bitsets(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Bitsets:
    """Rows of bits that are set at the given places."""
    flags = np.zeros((shape[0], 64 * (shape[1] // 64 + (shape[1] % 64 > 0 or not shape[1]))), bool)
    flags[rows, columns] = True
    return np.packbits(flags, axis=1, bitorder="little").view("<u8").astype(np.uint64, copy=False)


class Union:
    """The sets by growing size, and after them an empty one. Their elements are the variables."""

    def __init__(self, sets: Sets, budget: Budget) -> None:
        self.count = len(sets.ends)
        used = np.bincount(sets.members, minlength=1) > 0
        self.elements = np.flatnonzero(used)  # per variable
        size = (self.count + 64) * (len(self.elements) + 64) * 1.25
        if size > budget.memory:
            raise TooLargeError(
                f"{self.count:,} sets of {len(self.elements):,} elements need "
                f"{format_bytes(size)}. Raise max_memory, or get the number from netrel.reliability"
            )
        place = np.empty(self.count, np.int64)
        place[np.argsort(sets.sizes, kind="stable")] = np.arange(self.count)
        rows, variables = place[sets.rows], (used.cumsum() - 1)[sets.members]
        self.sets = bitsets(rows, variables, (self.count + 1, len(self.elements)))
        self.columns = bitsets(variables, rows, (len(self.elements), self.count + 1))


@dataclass(frozen=True)
class Nodes:
    """For the pairwise method: the nodes that can fail, and those of each variable."""

    elements: Integers
    ends: Bitsets

    @staticmethod
    def of(system: System, union: Union) -> "Nodes":
        link_count, itself = len(system.link_ids), np.arange(len(system.node_ids))
        sides = [np.append(side, itself) for side in (system.tails, system.heads)]
        ends = np.concatenate([side[union.elements] for side in sides]).astype(np.int64)
        variables = np.tile(np.arange(len(union.elements)), 2)
        failing = ~system.nodes.perfect[ends]
        nodes, places = np.unique(ends[failing], return_inverse=True)
        shape = len(union.elements), len(nodes)
        return Nodes(link_count + nodes, bitsets(variables[failing], places, shape))


@dataclass(frozen=True)
class Summation:
    """`chances` has a row per element: that it is as the sets say, and that it is not."""

    union: Union
    single: bool
    chances: Floats
    nodes: Nodes | None
    link_count: int

    def kernel(self, guard: Guard) -> Expansion:
        own, pairwise = self.chances[self.union.elements], None
        if self.nodes is not None:
            own[self.union.elements >= self.link_count] = 1, 0  # it counts as its own end
            pairwise = Pairwise(self.nodes.ends, self.chances[self.nodes.elements])
        own = np.vstack([own, [1, 0]])  # never empty
        return Expansion(self.union.sets, self.union.columns, own, self.single, pairwise, guard)

    def __call__(self, batch: Batch, guard: Guard) -> tuple[int, float]:
        return self.kernel(guard).add_up(batch.start, batch.start + batch.size)

"""A union of sets of elements as bitsets, and the batches that expand it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.products.expansion import Expansion
from netrel._core.products.pairwise import Pairwise
from netrel._support.batches import Batch
from netrel._support.budget import Budget, format_bytes
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.typing import Floats, Integers
from netrel.analyses.minimal_sets.sets import Sets
from netrel.errors import TooLargeError
from netrel.model.system import System

Bitsets = NDArray[np.uint64]

WORD_BITS = 64
# Building the bitsets takes a byte per pair of a set and a variable, and a bit in each of the two
# packed copies.
_BYTES_PER_FLAG = 1.25
_CERTAIN = 1, 0  # the chances of a variable that always holds


def bitsets(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Bitsets:
    """Return a matrix of bits of `shape`, set at `rows` and `columns`, and packed into words.

    Each row has at least one word.
    """
    row_count, column_count = shape
    words_per_row = max(math.ceil(column_count / WORD_BITS), 1)
    flags = np.zeros((row_count, WORD_BITS * words_per_row), bool)
    flags[rows, columns] = True
    packed = np.packbits(flags, axis=1, bitorder="little")
    return packed.view("<u8").astype(np.uint64, copy=False)


def chances_by_element(up_and_down: Floats, *, of_paths: bool) -> Floats:
    """Return the `chances` of a `Summation`, from the two rows of chances to be up and down.

    A path holds when its elements are up, and a cut when they are down.
    """
    holds_first = up_and_down if of_paths else up_and_down[::-1]
    return holds_first.T


class UnionOfSets:
    """The paths or cuts to expand, as bitsets. The elements that occur in them are the variables.

    Attributes
    ----------
    count
        The number of sets.
    elements
        The element of each variable.
    sets
        A row of bits per set, with a bit per variable. The sets are sorted by growing size. After
        them comes an empty set, whose products cover the states in which no other set holds.
    columns
        The same matrix transposed: a row per variable, with a bit per set.
    """

    def __init__(self, sets: Sets, budget: Budget) -> None:
        self.count = len(sets.ends)
        is_used = np.bincount(sets.members, minlength=1) > 0
        self.elements = np.flatnonzero(is_used)
        variable_count = len(self.elements)
        size = (self.count + WORD_BITS) * (variable_count + WORD_BITS) * _BYTES_PER_FLAG
        if size > budget.memory:
            raise TooLargeError(
                f"{self.count:,} sets of {variable_count:,} elements need {format_bytes(size)}",
                Message(
                    "Raise ",
                    Argument("max_memory"),
                    ", or get the number from ",
                    FunctionName("reliability"),
                ),
            )
        row_of_set = np.empty(self.count, np.int64)
        row_of_set[np.argsort(sets.sizes, kind="stable")] = np.arange(self.count)
        variable_of_element = is_used.cumsum() - 1
        rows = row_of_set[sets.rows]
        variables = variable_of_element[sets.members]
        self.sets = bitsets(rows, variables, (self.count + 1, variable_count))
        self.columns = bitsets(variables, rows, (variable_count, self.count + 1))


@dataclass(frozen=True)
class PairwiseNodes:
    """The nodes that the pairwise method allows for after it has expanded the links.

    Attributes
    ----------
    elements
        The element numbers of the nodes that can fail and are an end of some variable.
    ends
        A row per variable, with a bit for each of those nodes that is one of its ends.
    """

    elements: Integers
    ends: Bitsets

    @staticmethod
    def of(system: System, union: UnionOfSets) -> "PairwiseNodes | None":
        """Return the failing ends of the variables of `union`, or None if there are none."""
        # A variable that is a node counts as both of its own ends.
        all_nodes = np.arange(len(system.node_ids))
        tails = np.append(system.tails, all_nodes)[union.elements]
        heads = np.append(system.heads, all_nodes)[union.elements]
        ends = np.concatenate([tails, heads]).astype(np.int64)
        variable_of_end = np.tile(np.arange(len(union.elements)), 2)

        can_fail = ~system.nodes.perfect[ends]
        nodes, bit_of_end = np.unique(ends[can_fail], return_inverse=True)
        if not len(nodes):
            return None
        shape = len(union.elements), len(nodes)
        return PairwiseNodes(
            elements=len(system.link_ids) + nodes,
            ends=bitsets(variable_of_end[can_fail], bit_of_end, shape),
        )


class PartialSum(NamedTuple):
    """What the expansion of one batch of sets gives."""

    product_count: int
    total: float  # of the products' chances
    work: float  # that it took, in the guard's units


@dataclass(frozen=True)
class Summation:
    """The task of expanding a union into disjoint products, which workers run batch by batch.

    Attributes
    ----------
    union
        The sets to expand.
    single
        Whether single variables are complemented, as in Abraham's method, or whole groups.
    chances
        A row per element: the chance that it is as the sets say, and the chance that it is not.
    nodes
        For the pairwise method, the nodes that can fail; else None.
    link_count
        The number of links. The elements after them are nodes.
    most_work
        The most work that all batches together may take, in the guard's units.
    """

    union: UnionOfSets
    single: bool
    chances: Floats
    nodes: PairwiseNodes | None
    link_count: int
    most_work: float = math.inf

    def kernel(self, guard: Guard) -> Expansion:
        """Return a new kernel that expands the sets."""
        chances = self.chances[self.union.elements]  # per variable
        pairwise = None
        if self.nodes is not None:
            # A node's chance is counted among the ends, so it must not count as a variable too.
            chances[self.union.elements >= self.link_count] = _CERTAIN
            pairwise = Pairwise(self.nodes.ends, self.chances[self.nodes.elements])
        chances = np.vstack([chances, _CERTAIN])  # A spare row keeps the array from being empty.
        return Expansion(self.union.sets, self.union.columns, chances, self.single, pairwise, guard)

    def __call__(self, batch: Batch, guard: Guard) -> PartialSum:
        """Expand a batch of sets, and add up their products."""
        guard = Guard(guard.limit, self.most_work)
        count, total = self.kernel(guard).add_up(batch.start, batch.start + batch.size)
        return PartialSum(count, total, guard.work)

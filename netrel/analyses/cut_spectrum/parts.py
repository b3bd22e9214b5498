"""The parts whose failures a cut spectrum or a survival signature counts."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netrel._support.typing import Integers

# An array with an axis for each type. It holds Python's integers, which have any size, or int64.
Counts: TypeAlias = NDArray[Any]

# The counts for n parts of one type take n² / 10 bytes, and the time to find them grows faster.
MAX_PARTS = 20_000
_BYTES_PER_INTEGER = 40  # in an array of Python's integers, apart from its digits
_BITS_PER_BYTE = 7.5  # of those digits: Python uses 30 bits of every 32


@dataclass(frozen=True, eq=False)
class Parts:
    """The things that fail. A *part* is a node, a link, or a segment of a link.

    Parts of one type are interchangeable. A cut spectrum has a single type.

    Attributes
    ----------
    counts
        Per link and then per node: its number of parts in series, which is zero if it is perfect.
    types
        Per link and then per node: the number of its parts' type, from 0 up.
    type_count
        The number of types.
    """

    counts: Integers
    types: Integers
    type_count: int

    @classmethod
    def alike(cls, counts: Integers) -> "Parts":
        """Return parts that are all of one type."""
        return cls(counts, np.zeros_like(counts), type_count=1)

    def of(self, elements: NDArray[np.integer[Any]]) -> "Parts":
        """Return the parts of some elements."""
        return Parts(self.counts[elements], self.types[elements], self.type_count)

    @cached_property
    def total(self) -> int:
        """The number of all parts."""
        return sum(self.sizes)

    @cached_property
    def sizes(self) -> list[int]:
        """The number of parts of each type."""
        return list(map(int, np.bincount(self.types, self.counts, self.type_count)))

    @property
    def entry_count(self) -> int:
        """The number of ways to say how many parts of each type are down."""
        return math.prod(size + 1 for size in self.sizes)

    @property
    def exact_bytes(self) -> float:
        """The most memory that an array of exact counts takes. No count exceeds 2**total."""
        return self.entry_count * (_BYTES_PER_INTEGER + self.total / _BITS_PER_BYTE)


def binomials(n: int) -> list[int]:
    """Return the binomial coefficients "n choose i", for i from 0 to n."""
    row = [1]
    for i in range(n):
        row.append(row[-1] * (n - i) // (i + 1))
    return row


def set_counts(sizes: list[int]) -> Counts:
    """Return the number of ways to choose i parts of the first type, j of the second, and so on."""
    return reduce(np.multiply.outer, [np.array(binomials(size), object) for size in sizes])

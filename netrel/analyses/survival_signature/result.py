"""A survival signature, and the reliability that follows from it."""

import math
import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._support.files import plain
from netrel._support.statistics import binomial_interval
from netrel._support.typing import Figure, Floats, Integers
from netrel._support.units import Times
from netrel.analyses.cut_spectrum.parts import Counts, set_counts
from netrel.analyses.cut_spectrum.result import chances_of_failures, quotients
from netrel.analyses.question import Question
from netrel.analyses.results import ReliabilityResult, Result, figure, frozen
from netrel.analyses.survival_signature.chances import TypeChances, read_chances
from netrel.errors import InputError
from netrel.model.ids import label

__all__ = ["SurvivalSignature"]

_FLOATS_AT_ONCE = 2_000_000  # `reliability` takes so few cases at a time that its arrays fit this.


class _NoSuchEntryError(InputError, IndexError):
    """Raised for a number of working elements that a type does not have."""


@dataclass(frozen=True, repr=False, eq=False)
class SurvivalSignature(Result):
    """The chance that the network works, given how many elements of each type work.

    ``phi[2, 1]`` is that chance when exactly two elements of the first type work, and one of the
    second. It is a `Fraction` if it is exact, and a float if it is sampled.

    Its table has a row for each entry, and a column such as ``working_iron`` for each type.
    ``phi`` is the entry as a float. If it is exact, ``count`` is the number of such states in which
    the network works, and ``states`` is the number of all such states. If it is sampled,
    ``phi_low`` and ``phi_high`` are its 95% interval.

    Attributes
    ----------
    types
        The types, in sorted order.
    sizes
        The number of elements of each type.
    method
        ``"engine"`` or ``"enumeration"``, which are exact, or ``"sampling"``.
    samples
        The number of random orders, if it was sampled.
    converged
        False if the time ended before all the orders were drawn. The result of `reliability` then
        says so too.
    """

    types: tuple[Hashable, ...]
    sizes: tuple[int, ...]
    method: str
    samples: int | None
    converged: bool = field(default=True, kw_only=True)
    # For each entry: the number of its states that fail, or if sampled of the orders that did.
    _failing: Counts = field(kw_only=True)
    _question: Question = field(default=Question(), kw_only=True)

    def __getitem__(self, working: int | Sequence[int]) -> Fraction | float:
        """Return the chance that the network works when so many elements of each type work."""
        entry = self._entry(working)
        if self.samples is not None:
            return (self.samples - int(self._failing[entry])) / self.samples
        states = math.prod(map(math.comb, self.sizes, entry))
        return Fraction(states - self._failing[entry], states)

    def _entry(self, working: Any) -> tuple[int, ...]:
        """Return a subscript as one number for each type, checked."""
        try:
            entry = tuple(map(operator.index, working if np.iterable(working) else [working]))
        except TypeError:
            entry = ()
        if len(entry) != len(self.types):
            raise InputError(
                f"an entry needs one whole number for each of the types {self.types}, not "
                f"{working!r:.60}; for slices, use the signature's array"
            )
        for name, size, count in zip(self.types, self.sizes, entry, strict=True):
            if not 0 <= count <= size:
                raise _NoSuchEntryError(f"0 to {size} elements of {name!r} can work, not {count}")
        return entry

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """Return `array`, so that NumPy's functions take a signature."""
        return np.array(self.array, dtype)

    @cached_property
    def _states(self) -> Counts:
        """The number of states of each entry."""
        return set_counts(list(self.sizes))

    @property
    def _trials(self) -> Any:
        """The number of states, or of orders, of which `_failing` counts a part."""
        return self._states if self.samples is None else self.samples

    @cached_property
    def counts(self) -> NDArray[Any]:
        """The number of working states of each entry: Python's integers, or floats if sampled."""
        working = self._trials - self._failing
        if self.samples is None:
            return frozen(working)
        scaled = (working.astype(object) * self._states).ravel().tolist()
        return frozen(quotients(scaled, [self.samples] * len(scaled)).reshape(working.shape))

    @cached_property
    def array(self) -> Floats:
        """All entries as floats, with an axis for each type."""
        return frozen(np.asarray((self._trials - self._failing) / self._trials, float))

    @cached_property
    def _complement(self) -> Floats:
        """The chance of each entry that the network fails. A small one keeps its digits."""
        return np.asarray(self._failing / self._trials, float)

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """The lowest and highest value of each entry: a point, or if sampled a 95% interval."""
        if self.samples is None:
            return self.array, self.array
        return _sampled_ends(self.samples - self._failing, self.samples)

    @cached_property
    def _complement_interval(self) -> tuple[Floats, Floats]:
        """The interval of `_complement`, for a signature that is sampled."""
        assert self.samples is not None
        return _sampled_ends(self._failing, self.samples)

    def reliability(
        self, p: Any = None, t: Times | None = None, *, q: Any = None
    ) -> ReliabilityResult:
        """Return the network's reliability when the elements of each type are alike.

        The elements fail independently. Each type must be in either `p` or `q`.

        Parameters
        ----------
        p
            A mapping from type to the probability that one of its elements works, or to an array
            of probabilities. A value may also be a `Component`, or with `t` a lifetime such as a
            `Weibull` or a SciPy distribution. With a single type, the value alone will do.
        t
            A time or an array of times, up to which nothing is repaired. If the lifetimes are
            those of components with units, a plain number is in the unit of the first type's.
        q
            A mapping from type to the probability that one of its elements fails, or to an array.

        Returns
        -------
        ReliabilityResult
            The figures, in the shape to which the arrays and `t` are broadcast. If the signature
            is sampled, the intervals are 95% intervals that err on the wide side.

        Examples
        --------
        >>> import netrel as nr
        >>> line = nr.Network([(1, 2), (2, 3)])
        >>> phi = nr.survival_signature(line, types={(1, 2): "iron", (2, 3): "plastic"})
        >>> round(phi.reliability({"iron": 0.9, "plastic": 0.99}).reliability, 6)
        0.891
        """
        chances = read_chances(self.types, p, q, t)
        shape = chances.up[0].shape

        def shaped(values: Floats) -> Figure:
            return figure(np.minimum(values, 1), shape)

        tables = [self.array, self._complement]
        if self.samples is not None:
            tables += [*self.interval, *self._complement_interval]
        means = _means(tables, self.sizes, chances)
        means /= means[0] + means[1]  # That sum is 1, apart from rounding.
        works, fails, *ends = map(shaped, means)
        works_low, works_high, fails_low, fails_high = ends or (works, works, fails, fails)
        question = Question(time_unit=chances.time_unit, inputs=self._question.inputs)
        return ReliabilityResult(
            reliability=works,
            unreliability=fails,
            method="exact" if self.samples is None else "sampling",
            interval=(fails_low, fails_high),
            t=None if chances.times is None else figure(chances.times, shape),
            converged=self.converged,
            samples=self.samples,
            reliability_interval=(works_low, works_high),
            _question=question._replace(unrepaired=None if t is None else "t"),
        )

    def _figures(self) -> dict[str, NDArray[Any]]:
        """Return the arrays that the table and `to_dict` hold, by name."""
        if self.samples is None:
            return {"phi": self.array, "count": self.counts, "states": self._states}
        low, high = self.interval
        return {"phi": self.array, "phi_low": low, "phi_high": high}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the table's figures, as nested lists with a level for each type."""
        return super().to_dict() | {name: plain(array) for name, array in self._figures().items()}

    def _rows(self) -> list[Sequence[Any]]:
        return self._rows_of(np.arange(self._failing.size))

    def _rows_of(self, entries: Integers) -> list[Sequence[Any]]:
        """Return the header, and the rows of the entries at these places of the flattened array."""
        labels = list(map(label, self.types))
        if len(set(labels)) < len(labels):  # as for the types 1 and "1"
            labels = list(map(repr, self.types))
        working = np.unravel_index(entries, self._failing.shape)
        figures = self._figures()
        header = [*(f"working_{name}" for name in labels), *figures]
        columns = [*working, *(array[working] for array in figures.values())]
        return [header, *zip(*map(plain, columns), strict=True)]

    def _by_failures(self) -> Integers:
        """Return the places of the flattened array, those with the fewest failures first."""
        working = reduce(np.add.outer, [np.arange(size + 1) for size in self.sizes])
        return np.argsort(working.ravel(), kind="stable")[::-1]


def _sampled_ends(hits: Integers, samples: int) -> tuple[Floats, Floats]:
    """Return the interval of each entry's chance, from its `hits` in so many samples."""
    # Many entries share their count, and an interval is slow to compute.
    distinct_hits, positions = np.unique(hits, return_inverse=True)
    ends = np.array(binomial_interval(distinct_hits, samples))
    low, high = ends[:, positions.reshape(hits.shape)]
    # Where each type is all up or all down, there is only one state.
    certain = np.ix_(*[[0, -1]] * hits.ndim)
    low[certain] = high[certain] = hits[certain] / samples
    return frozen(low), frozen(high)


def _means(tables: list[Floats], sizes: Sequence[int], chances: TypeChances) -> Floats:
    """Return the mean of each table, with a row for each table and a column for each case.

    The number of working elements of each type is binomial. The axes are summed out one by one,
    and every term is positive.
    """
    case_count = chances.up[0].size
    means = np.empty((len(tables), case_count))
    floats_per_case = tables[0][0].size + sum(sizes)
    step = 1 + _FLOATS_AT_ONCE // floats_per_case
    for start in range(0, case_count, step):
        cases = slice(start, start + step)
        first, *others = (
            np.flip(chances_of_failures(size, up.flat[cases], down.flat[cases]), axis=-1)
            for size, up, down in zip(sizes, chances.up, chances.down, strict=True)
        )
        for row, table in zip(means, tables, strict=True):
            rest = np.einsum("ci,i...->c...", first, table)
            for of_type in others:
                rest = np.einsum("ci,ci...->c...", of_type, rest)
            row[cases] = rest
    return means

"""The base classes of all results, and the results of `reliability` and `availability`.

Results are immutable. `Shown` gives them their printed form, `Tabular` their export as a table, and
`Result` their comparison and `to_dict`.
"""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netrel._support.files import InputFile, csv_text, identify_inputs, plain, write_whole
from netrel._support.hooks import Hook
from netrel._support.typing import Figure, Floats
from netrel.analyses.question import Question
from netrel.io.exports import MapFigures, SavedAsTable, SavedOnMap

__all__ = ["AvailabilityResult", "ReliabilityResult"]

_Scalar = TypeVar("_Scalar", bound=np.generic)
_Result = TypeVar("_Result", bound="Result")

PREVIEW_ROWS = 20  # A printed result shows at most this many rows of each table.

# The package `output` registers the functions behind these hooks. The first two take a result and
# the most rows to show. The last takes a result and the network's `System`.
AS_TEXT: Hook[str] = Hook()
AS_HTML: Hook[str] = Hook()
ON_MAP: Hook[MapFigures] = Hook()


class Shown(SavedOnMap):
    """The base of everything that prints as figures and tables.

    The package `output` decides how it looks.
    """

    _question = Question()

    def __repr__(self) -> str:
        return AS_TEXT(self, PREVIEW_ROWS)

    def _repr_html_(self) -> str:
        return AS_HTML(self, PREVIEW_ROWS)

    def _on_map(self, system: Any) -> MapFigures:
        """Return the figures to save with the nodes and links of `system` on a map."""
        return ON_MAP(self, system)


class Tabular(SavedAsTable):
    """The base of everything that can be exported as a table. A subclass defines `_rows`."""

    _question = Question()

    def _rows(self) -> list[Sequence[Any]]:
        """Return the header, followed by the rows."""
        raise NotImplementedError

    def _input_files(self) -> tuple[InputFile, ...]:
        """Return the files that the table was made from."""
        return self._question.inputs

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV text, with all digits.

        Parameters
        ----------
        path
            A file to save the text in as well. It must not be one of the analysis's input files.
        """
        text = csv_text(self._rows())
        if path is not None:
            write_whole(path, text.encode(), inputs=self._input_files())
        return text

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame. This needs pandas."""
        import pandas

        header, *rows = self._rows()
        return pandas.DataFrame(rows, columns=header)


class Result(Shown):
    """The base of the results that are frozen dataclasses. They compare by their public fields."""

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields as plain Python values, with lists for arrays."""
        return {name: plain(value) for name, value in self._fields().items()}

    def _fields(self) -> dict[str, Any]:
        """Return the public fields by name."""
        instance: Any = self
        names = (declared.name for declared in dataclasses.fields(instance))
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()


def protecting_inputs(result: _Result, *tables: object) -> _Result:
    """Make the `to_csv` of a new result, and of each table in it, refuse all its input files.

    The result knows the files of its network already. `tables` are the further arguments of its
    analysis that may name a file.
    """
    inputs = result._question.inputs + identify_inputs(*tables)
    for holder in (result, *result._fields().values()):
        if isinstance(holder, Tabular):
            # A result is frozen, but this one has not been handed out yet.
            object.__setattr__(holder, "_question", holder._question._replace(inputs=inputs))
    return result


def figure(values: Floats, shape: tuple[int, ...]) -> Figure:
    """Return `values` as a result's field: a read-only array of `shape`, or a float for `()`."""
    if not shape:
        return float(values.item())
    return frozen(np.array(values, float).reshape(shape))


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Make `array` read-only, and return it."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True, repr=False, eq=False)
class ReliabilityResult(Result):
    """The probability that the network works, and that it does not.

    Neither is computed from the other, so the smaller keeps its digits. With several times the
    figures are arrays of the shape of `t`.

    Attributes
    ----------
    reliability, unreliability
        The probability that the network meets the criterion, and that it does not.
    method
        The method that was used.
    interval
        The interval of the unreliability: one point if exact, guaranteed if from bounds, and a 95%
        confidence interval if sampled.
    t
        The times asked for, or None.
    converged
        False if the budget ended before `rtol` was met.
    samples
        The number of samples, or None if the result was not sampled.
    reliability_interval
        The interval of the reliability. It keeps its digits when the reliability is tiny.
    """

    reliability: Figure
    unreliability: Figure
    method: str
    interval: tuple[Figure, Figure]
    t: Figure = None
    converged: bool = True
    samples: int | None = None
    reliability_interval: tuple[Figure, Figure] | None = None
    _question: Question = field(default=Question(), kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class AvailabilityResult(Result):
    """How a repairable network fares, in the long run or at the times `t`.

    Attributes
    ----------
    availability, unavailability
        The probability that the network works, and that it does not.
    frequency
        The network's failures per unit of time.
    mean_up, mean_down
        The mean length of a period of working, and of an outage. At a time t they are the inverses
        of the intensities of failure and of repair at that time.
    method
        The method that was used.
    interval
        The interval of the unavailability: one point if exact, guaranteed if from bounds, and a 95%
        confidence interval if sampled.
    t
        The times asked for, or None.
    converged
        False if the budget ended before `rtol` was met.
    frequency_interval
        The interval of the frequency: guaranteed if from bounds, at 95% if sampled, None if exact.
    availability_interval
        The interval of the availability. It keeps its digits when the availability is tiny.
    samples
        The number of samples, or None if the result was not sampled.
    """

    availability: Figure
    unavailability: Figure
    frequency: Figure
    mean_up: Figure
    mean_down: Figure
    method: str
    interval: tuple[Figure, Figure]
    t: Figure = None
    converged: bool = True
    frequency_interval: tuple[Figure, Figure] | None = None
    availability_interval: tuple[Figure, Figure] | None = None
    samples: int | None = None
    _question: Question = field(default=Question(), kw_only=True)


def mean_period(chance: ArrayLike, frequency: ArrayLike) -> Floats:
    """Return the mean length of a stay in a condition: its probability over its frequency.

    That is zero if the condition never holds, and infinite if it is never left.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(chance, 0), 0.0, np.divide(chance, frequency))


def nines(unavailability: Any) -> Any:
    """Return the number of nines of the availability: 4 for an unavailability of 0.0001."""
    with np.errstate(divide="ignore"):
        return 0 - np.log10(unavailability)  # A unary minus would give -0.0 for 1.

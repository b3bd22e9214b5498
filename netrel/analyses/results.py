"""What the analyses return. Results are immutable."""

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


PREVIEW_ROWS = 20


# The package `output` registers these. Each takes a result, and the most rows or the network.
AS_TEXT: Hook[str] = Hook()
AS_HTML: Hook[str] = Hook()
ON_MAP: Hook[MapFigures] = Hook()


class Shown(SavedOnMap):
    """The base of all that prints as figures and tables. How it looks is up to `output`."""

    _question = Question()

    def __repr__(self) -> str:
        return AS_TEXT(self, PREVIEW_ROWS)

    def _repr_html_(self) -> str:
        return AS_HTML(self, PREVIEW_ROWS)

    def _on_map(self, system: Any) -> MapFigures:
        return ON_MAP(self, system)


class Tabular(SavedAsTable):
    """Export for whatever has a header and rows."""

    _question = Question()

    def _rows(self) -> list[Sequence[Any]]:
        """The header, then the rows."""
        raise NotImplementedError

    def _input_files(self) -> tuple[InputFile, ...]:
        """Return the files that the table was made from."""
        return self._question.inputs

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV, with all digits. Given a path, it is also saved there."""
        text = csv_text(self._rows())
        if path is not None:
            write_whole(path, text.encode(), inputs=self._input_files())
        return text

    def to_pandas(self) -> Any:
        """The table as a DataFrame. It needs pandas."""
        import pandas

        header, *rows = self._rows()
        return pandas.DataFrame(rows, columns=header)


class Result(Shown):
    """Comparison and export for a frozen dataclass."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, with lists for arrays."""
        return {name: plain(value) for name, value in self._fields().items()}

    def _fields(self) -> dict[str, Any]:
        instance: Any = self
        names = (each.name for each in dataclasses.fields(instance))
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
    """A float for the shape of a scalar, and else a read-only array of that shape."""
    if not shape:
        return float(values.item())
    return frozen(np.array(values, float).reshape(shape))


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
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
    method
        The method that was used.
    interval
        Of the unreliability: one point if exact, a guarantee from bounds, and at 95% if sampled.
    t
        The times asked for, or None.
    converged
        False if the budget ended before `rtol` was met.
    samples
        Their number, if it was sampled.
    reliability_interval
        The interval of the reliability. It has its digits where the reliability is the small side.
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
        The probability that it works, and that it does not.
    frequency
        Its failures per unit of time.
    mean_up, mean_down
        The mean length of a period of working, and of an outage. At a time t they are the inverses
        of the intensities of failure and of repair at that time.
    method, interval, t, converged, samples
        As in `ReliabilityResult`; the interval is that of the unavailability.
    frequency_interval
        A guarantee from bounds, at 95% if sampled, and None if exact.
    availability_interval
        The interval of the availability. It has its digits where that is the small side.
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
    """The mean stay in a condition: none if it never holds, endless if it is never left."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(chance, 0), 0.0, np.divide(chance, frequency))


def nines(unavailability: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 0 - np.log10(unavailability)

"""The base classes of all results, and the results of `reliability` and `availability`.

Results are immutable. `Tabular` gives them their main table, which `to_csv` and the command's --csv
export, and the declarations of their further tables and of their main figures. `Shown` adds their
printed form, and `Result` their equality and `to_dict`.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netrel._support.files import InputFile, csv_text, identify_inputs, plain, write_whole
from netrel._support.hooks import Hook
from netrel._support.messages import warn
from netrel._support.typing import Figure, Floats
from netrel.analyses.declared_figures import DeclaredFigure, figures_among
from netrel.analyses.question import Question
from netrel.io.exports import MapFigures, SavedAsTable, SavedOnMap

__all__ = ["AvailabilityResult", "ReliabilityResult"]

_Scalar = TypeVar("_Scalar", bound=np.generic)
_Result = TypeVar("_Result", bound="Tabular")

PREVIEW_ROWS = 20  # A printed result shows at most this many rows of each table.

# The suffixes that promise another format than CSV, separated by spaces.
_OTHER_FORMATS = (
    ".xlsx .xlsm .xlsb .xls .ods .tsv .json .geojson .gpkg .shp .kml .xml .html .htm .pdf .docx "
    ".png .svg .parquet .feather .h5 .mat .pkl .pickle .db .sqlite .yaml .yml .zip .gz .bz2 .xz"
)

# The package `output` registers the functions behind these hooks. The first two take a result and
# the most rows to show. The last takes a result and the network's `System`.
AS_TEXT: Hook[str] = Hook()
AS_HTML: Hook[str] = Hook()
ON_MAP: Hook[MapFigures] = Hook()


class DeclaredTable(NamedTuple):
    """A result's description of one of its tables. Reading it does not compute the table.

    Exports, saved layers and the protection of input files know a result's tables only from these.

    Attributes
    ----------
    name
        The attribute of the result that holds the table, which is itself a `Tabular`.
    kind
        What a row stands for, such as "link", "node", "event" or "month".
    in_main_table
        Whether its rows are among those of the result's own `to_csv`.
    lazy
        Whether it is computed on first use. It must then be made with the result's input files.
    optional
        Whether it takes a further run that few users need. Exports and layers then leave it out.
    is_ranking
        Whether its figures are what each element could save, and not those of the element itself.
    """

    name: str
    kind: str
    in_main_table: bool = False
    lazy: bool = False
    optional: bool = False
    is_ranking: bool = False


class ExportTraits(NamedTuple):
    """What an export with units must know about a result, besides its `Question`.

    Attributes
    ----------
    aim
        The figure that the fields ``before``, ``after`` and ``gain`` refer to; None without them.
    period
        The time over which shares of time are added up to hours; None for a year.
    last_columns
        The columns that go after the units and the names. They came in a later release, and
        programs may count on the places of the older columns.
    """

    aim: str | None = None
    period: float | None = None
    last_columns: tuple[str, ...] = ()


class Tabular(SavedAsTable):
    """The base of everything that can be exported as a table.

    A subclass defines its main table in `_rows`, and lists any others in `_declared_tables`.
    """

    _question = Question()

    def _rows(self) -> list[Sequence[Any]]:
        """Return the main table: the header, followed by the rows."""
        raise NotImplementedError

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        """Return the declarations of all the tables that the result holds or can compute."""
        return ()

    def _declared_table(self, declared: DeclaredTable) -> Any:
        """Return the table that a declaration describes, and compute it if need be."""
        return getattr(self, declared.name)

    def _tables(self) -> dict[DeclaredTable, Any]:
        """Return all tables but the optional ones by their declarations. Lazy ones are computed."""
        return {
            declared: self._declared_table(declared)
            for declared in self._declared_tables()
            if not declared.optional
        }

    def _declared_figures(self) -> Sequence[DeclaredFigure]:
        """Return the few figures that sum the result up, and by which variants are compared."""
        return ()

    def _export_traits(self) -> ExportTraits:
        """Return what an export with units must know about this result."""
        return ExportTraits()

    def _name_columns(self, columns: Mapping[str, Sequence[Any]]) -> dict[str, list[str]]:
        """Return the names of the elements in the main table's `columns`, as further columns."""
        names_by_kind = {
            declared.kind: self._declared_table(declared)._names()
            for declared in self._declared_tables()
            if declared.in_main_table
        }
        if not names_by_kind or "id" not in columns:
            return {}
        if "kind" in columns:
            kinds = columns["kind"]
        else:
            (only_kind,) = names_by_kind
            kinds = [only_kind] * len(columns["id"])
        elements = zip(kinds, columns["id"], strict=True)
        return {"name": [names_by_kind[kind].get(element, "") for kind, element in elements]}

    def _input_files(self) -> tuple[InputFile, ...]:
        """Return the files that the table was made from."""
        return self._question.inputs

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV text, with all digits.

        The numbers are in the network's units, unless a header names another. Times are in its
        `time_unit`, frequencies are per that unit, and an unavailability or a SAIDI is a share of
        the time. So they may differ from the printed result, which is in hours and years. The
        command's ``--csv`` adds columns that name the units: ``time_unit`` and ``demand_unit``.

        Parameters
        ----------
        path
            A file to save the text in as well. It must not be one of the analysis's input files.
            It gets CSV whatever its name, with a warning for a suffix such as ``.xlsx``.
        """
        text = csv_text(self._rows())
        if path is not None:
            write_whole(path, text.encode(), inputs=self._input_files())
            _warn_of_other_format(Path(path))
        return text

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame. This needs pandas.

        The numbers are in the network's units, as in `to_csv`: times in its `time_unit`,
        frequencies per that unit, and an unavailability or a SAIDI as a share of the time. Only the
        command's ``--csv`` adds columns that name the units.
        """
        import pandas

        header, *rows = self._rows()
        return pandas.DataFrame(rows, columns=header)


def _warn_of_other_format(path: Path) -> None:
    """Warn if the name of a saved CSV file promises another format.

    It is not refused, since programs may rely on such a name, and netrel reads the file back.
    """
    if path.suffix.lower() in _OTHER_FORMATS.split():
        warn(
            f"{path.name} was saved as CSV text, which a program that opens {path.suffix} files "
            "may refuse; give it a name that ends in .csv"
        )


class Shown(Tabular, SavedOnMap):
    """The base of everything that also prints as figures and tables.

    The package `output` decides how it looks.
    """

    def __repr__(self) -> str:
        return AS_TEXT(self, PREVIEW_ROWS)

    def _repr_html_(self) -> str:
        return AS_HTML(self, PREVIEW_ROWS)

    def _on_map(self, system: Any) -> MapFigures:
        """Return the figures to save with the nodes and links of `system` on a map."""
        return ON_MAP(self, system)


class Result(Shown):
    """The base of the results that consist of named fields.

    They compare by `to_dict`, which may compute a table that has not been read yet.
    """

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields and the tables as plain Python values, with lists for arrays."""
        tables = {declared.name: table for declared, table in self._tables().items()}
        return {name: plain(value) for name, value in (self._fields() | tables).items()}

    def _rows(self) -> list[Sequence[Any]]:
        """Return the fields that have values as one row, or a row for each entry of their arrays.

        A result whose main table is another overrides this.
        """
        present = {name: value for name, value in self.to_dict().items() if value is not None}
        fields = with_ends_apart(present)
        columns = np.broadcast_arrays(*(np.array(value, object) for value in fields.values()))
        return [list(fields), *zip(*(column.ravel() for column in columns), strict=True)]

    def _fields(self) -> dict[str, Any]:
        """Return the public fields by name."""
        instance: Any = self
        names = (declared.name for declared in dataclasses.fields(instance))
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _declared_figures(self) -> Sequence[DeclaredFigure]:
        """Return the fields that are main figures, each with its interval."""
        return figures_among(self._fields(), aim=self._export_traits().aim)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()


def protecting_inputs(result: _Result, *arguments: object) -> _Result:
    """Make the `to_csv` of a new result, and of each table in it, refuse all its input files.

    The result knows the files of its network already. `arguments` are the further arguments of its
    analysis that may name a file.
    """
    inputs = result._question.inputs + identify_inputs(*arguments)
    with_inputs(result, inputs)
    for declared in result._declared_tables():
        if not declared.lazy:
            with_inputs(result._declared_table(declared), inputs)
    return result


def with_inputs(table: _Result, inputs: tuple[InputFile, ...]) -> _Result:
    """Tell a new result or table which files it was made from, and return it."""
    # A result is frozen, but this one has not been handed out yet.
    object.__setattr__(table, "_question", table._question._replace(inputs=inputs))
    return table


def with_ends_apart(figures: dict[str, Any]) -> dict[str, Any]:
    """Return the figures with each interval split into its two ends, so that each is a column."""
    apart = {}
    for name, value in figures.items():
        if name.endswith("interval"):
            apart[f"{name}_low"], apart[f"{name}_high"] = value
        else:
            apart[name] = value
    return apart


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
    figures are arrays of the shape of `t`. Its table has one row, or a row for each time.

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
        False if the method fell short of what was asked. A warning then says why.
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

    Its table has one row, or a row for each time.

    Attributes
    ----------
    availability, unavailability
        The probability that the network works, and that it does not.
    frequency
        The network's failures per unit of time. Like the mean periods, it is None for `Delivers` if
        an element can run derated, since derated states have no rates.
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
        False if the method fell short of what was asked. A warning then says why.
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
    _last_columns: tuple[str, ...] = field(default=(), kw_only=True)  # as in `ExportTraits`

    def _export_traits(self) -> ExportTraits:
        return ExportTraits(last_columns=self._last_columns)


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

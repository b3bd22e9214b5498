"""What the analyses return. Results are immutable."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netrel._quoting import Context, headline
from netrel._support.display import PREVIEW_ROWS, Block, aligned, plain
from netrel._support.typing import Figure, Floats

__all__ = ["AvailabilityResult", "ReliabilityResult"]

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Result:
    """Printing and export for a frozen dataclass. Fields that are None are not printed."""

    _context = Context()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, with lists for arrays."""
        return {name: plain(value) for name, value in self._fields().items()}

    def _fields(self) -> dict[str, Any]:
        instance: Any = self
        names = (each.name for each in dataclasses.fields(instance))
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _shown(self) -> dict[str, Any]:
        shown = {name: value for name, value in self._fields().items() if value is not None}
        for name in ("reliability", "availability"):
            # An interval close to one has no digits, so only that of the smaller side is shown.
            if f"{name}_interval" in shown:
                small = np.asarray(shown[name]) < 0.5
                if shown["method"] == "exact" or not small.any():
                    del shown[f"{name}_interval"]
                elif small.all():
                    del shown["interval"]
        if shown.get("method") == "exact":
            shown.pop("interval", None)
        if not len(shown.get("risks", " ")):
            del shown["risks"]
        if shown.get("converged"):
            del shown["converged"]
        return shown

    def __repr__(self) -> str:
        return self._text(rows=PREVIEW_ROWS)

    def _report(self, rows: int | None) -> str:
        """What the command line prints."""
        return self._text(rows)

    def _headline(self) -> list[list[str]]:
        """The main figures as engineers quote them. It is asked for if the data have units."""
        return []

    def _opening(self, figures: dict[str, Any]) -> list[Block]:
        if (unit := self._context.time_unit) is None:
            return [Block(list(figures.items()))]
        lines = self._headline(), [*figures.items(), ("time_unit", unit)], self._context.assumptions
        return [Block(rows) for rows in lines if rows]

    def _text(self, rows: int | None) -> str:
        shown = self._shown()
        tables = [shown.pop(name) for name in list(shown) if isinstance(shown[name], Mapping)]
        if np.ndim(shown.get("t", 0)) == 1:
            shown = with_ends_apart(shown)
        arrays = {k: v for k, v in shown.items() if isinstance(v, np.ndarray) and v.ndim == 1}
        if "t" not in arrays:
            arrays = {}
        figures = {name: value for name, value in shown.items() if name not in arrays}
        blocks = [block.text() for block in self._opening(figures)]
        if arrays:
            columns = {"t": arrays["t"], **arrays}
            blocks.append(aligned([list(columns), *zip(*columns.values(), strict=True)], rows))
        return "\n\n".join(blocks + [table._report(rows) for table in tables])

    def _repr_html_(self) -> str:
        shown = self._shown()
        tables = [shown.pop(name) for name in list(shown) if isinstance(shown[name], Mapping)]
        opening = [block.html() for block in self._opening(shown)]
        return "".join(opening + [table._repr_html_() for table in tables])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()


def with_ends_apart(figures: dict[str, Any]) -> dict[str, Any]:
    """Each interval as two figures, so that it can stand in columns."""
    apart = {}
    for name, value in figures.items():
        if name.endswith("interval"):
            apart[f"{name}_low"], apart[f"{name}_high"] = value
        else:
            apart[name] = value
    return apart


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
    _context: Context = field(default=Context(), kw_only=True)

    def _headline(self) -> list[list[str]]:
        if self.t is not None:  # a chance to survive is no share of time
            return []
        return headline(self._context, self.unreliability, ends=(self.interval, None))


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
    _context: Context = field(default=Context(), kw_only=True)

    def _headline(self) -> list[list[str]]:
        if self.t is not None or np.ndim(self.unavailability):  # an instant is not a year
            return []
        figures = self.unavailability, self.frequency, self.mean_down
        return headline(self._context, *figures, (self.interval, self.frequency_interval))


def mean_period(chance: ArrayLike, frequency: ArrayLike) -> Floats:
    """The mean stay in a condition: none if it never holds, endless if it is never left."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(chance, 0), 0.0, np.divide(chance, frequency))

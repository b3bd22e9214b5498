"""The result of `adequacy`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netrel._support.estimates import errors_of
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.adequacy.losses import Losses
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.table import Table
from netrel.io.profiles.reading import Profiles
from netrel.model.ids import Ids
from netrel.model.system import System

Ends = tuple[float, float]


@dataclass(frozen=True)
class LossOfLoad:
    """A part of the LOLE and the EENS: that of an hour or a month, or what an element could save.

    Attributes
    ----------
    eens, lole
    eens_error, lole_error
        How far they can be off, at 95%; None if exact.
    """

    eens: float
    lole: float
    eens_error: float | None
    lole_error: float | None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AdequacyResult(Tabular, Result):
    """What `adequacy` returns. Its figures are totals over the profiles; its table has the steps.

    Attributes
    ----------
    lole
        The expected hours with a loss.
    lole_days
        The sum, over the days, of each day's largest chance of a loss.
    eens
        The expected energy that is not served: the unit of the demand, times hours.
    lolf
        The expected number of losses; None if some element has no rates, or runs derated.
    lole_interval, lole_days_interval, eens_interval, lolf_interval
        At 95%; None if exact.
    method, converged, samples
        As in `ReliabilityResult`.
    lolp, shortfall
        For each step: the chance of a loss, and the mean demand that is not met. If sampled, single
        steps are rough.
    """

    lole: float
    lole_days: float
    eens: float
    lolf: float | None
    lole_interval: Ends | None
    lole_days_interval: Ends | None
    eens_interval: Ends | None
    lolf_interval: Ends | None
    method: str
    converged: bool
    samples: int | None
    lolp: Floats
    shortfall: Floats
    _question: Question
    _losses: Losses
    _profiles: Profiles
    _system: System
    _elements: Indices  # per variable
    _ranked: bool = False  # whether a command is to show the elements

    @cached_property
    def hours(self) -> Table[LossOfLoad]:
        """By the hour of the day in which a step starts, from 0 to 23."""
        times = self._profiles.times
        return self._by("hour", range(24), times.astype("datetime64[h]").astype(np.int64) % 24)

    @cached_property
    def months(self) -> Table[LossOfLoad]:
        """By the month, from 1 to 12. Profiles without times start on 1 January."""
        times = self._profiles.times
        return self._by("month", range(1, 13), times.astype("datetime64[M]").astype(np.int64) % 12)

    @property
    def links(self) -> Table[LossOfLoad]:
        """By how much the figures would fall if each link never failed, nor ran derated."""
        return self._tables[0]

    @property
    def nodes(self) -> Table[LossOfLoad]:
        """Likewise."""
        return self._tables[1]

    @property
    def risks(self) -> Table[LossOfLoad]:
        """Likewise."""
        return self._tables[2]

    @cached_property
    def _tables(self) -> list[Table[LossOfLoad]]:
        gains, sides = self._losses.gains(), self._system.sides
        every = np.zeros((2, self._system.element_count, *gains.shape[2:]))
        every[:, self._elements] = gains
        parts = np.split(every, np.cumsum([len(side) for side in sides[:2]]), axis=1)
        return [self._table(side.ids, part) for side, part in zip(sides, parts, strict=True)]

    def _by(self, kind: str, names: range, places: Integers) -> Table[LossOfLoad]:
        steps = self._losses.steps[:2]
        sums = np.zeros((2, len(names), *steps.shape[2:]))
        np.add.at(sums.swapaxes(0, 1), places, steps.swapaxes(0, 1))
        return self._table(Ids(kind, names), sums)

    def _table(self, ids: Ids, sums: Floats) -> Table[LossOfLoad]:
        step, largest = self._profiles.step, self._losses.largest
        errors: Any = [None, None]
        if self.samples and largest is not None:
            errors = step * errors_of(sums, largest[:2, None], self.samples)
            sums = sums[..., 0] / self.samples
        columns = {"eens": step * sums[1], "lole": step * sums[0]}
        return Table(
            ids,
            LossOfLoad,
            columns | {"eens_error": errors[1], "lole_error": errors[0]},
            self._question,
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, with the hours and the months."""
        names = "hours", "months", *("links", "nodes", "risks") * self._ranked
        return super().to_dict() | {name: getattr(self, name).to_dict() for name in names}

    def _rows(self) -> list[Sequence[Any]]:
        if self._ranked:
            rows = [(table._ids.kind, *row) for table in self._tables for row in table._rows()[1:]]
            return [("kind", *self.links._rows()[0]), *rows]
        columns = range(1, len(self.lolp) + 1), self.lolp.tolist(), self.shortfall.tolist()
        rows = [("step", "lolp", "shortfall"), *zip(*columns, strict=True)]
        times = ["time", *(str(time).replace("T", " ") for time in self._profiles.times)]
        return [
            (*row, *[time] * self._profiles.dated) for row, time in zip(rows, times, strict=True)
        ]

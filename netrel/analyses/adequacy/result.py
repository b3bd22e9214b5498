"""The result of `adequacy`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netrel._support.estimates import errors_of
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    Result,
)
from netrel.analyses.table import Table
from netrel.io.profiles.reading import Profiles
from netrel.methods.flow.losses import LOSS_CHANCE, SHORTFALL, Losses
from netrel.model.ids import Ids
from netrel.model.system import System

Ends = tuple[float, float]  # the lower and the upper end of an interval

_TABLED = slice(LOSS_CHANCE, SHORTFALL + 1)  # the rows of `Losses.steps` that the tables show


@dataclass(frozen=True)
class LossOfLoad:
    """A part of the LOLE and the EENS: that of an hour or a month, or what an element could save.

    Attributes
    ----------
    eens
        The expected energy that is not served: the unit of the demand, times hours.
    lole
        The expected hours with a loss.
    eens_error, lole_error
        How far `eens` and `lole` can be off: a guarantee from bounds, at 95% if sampled, and None
        if exact.
    """

    eens: float
    lole: float
    eens_error: float | None
    lole_error: float | None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AdequacyResult(Result):
    """The result of `adequacy`.

    Its figures are totals over the profiles, and its table has a row for each step.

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
        The intervals of those four figures: guaranteed if from bounds, at 95% if sampled, and None
        if exact.
    method
        The method that was used: ``"exact"``, ``"bounds"`` or ``"sampling"``.
    converged
        False if the bounds or the sampling ended before they reached their precision or count.
    samples
        The number of samples; None unless the result is sampled.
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
    _elements: Indices  # the element that each variable of `_losses.gains` stands for
    # If some elements are never up: a call for another result, in which those are variables too.
    _solve_for_ranking: "Callable[[], AdequacyResult] | None" = None

    @cached_property
    def hours(self) -> Table[LossOfLoad]:
        """The LOLE and the EENS by the hour of the day in which a step starts, from 0 to 23."""
        hours = self._profiles.times.astype("datetime64[h]").astype(np.int64) % 24
        return self._grouped("hour", range(24), hours)

    @cached_property
    def months(self) -> Table[LossOfLoad]:
        """The LOLE and the EENS by month, from 1 to 12. Undated profiles start on 1 January."""
        months = self._profiles.times.astype("datetime64[M]").astype(np.int64) % 12
        return self._grouped("month", range(1, 13), months)

    @property
    def links(self) -> Table[LossOfLoad]:
        """By how much the figures would fall if each link never failed, nor ran derated."""
        return self._element_tables[0]

    @property
    def nodes(self) -> Table[LossOfLoad]:
        """By how much the figures would fall if each node never failed, nor ran derated."""
        return self._element_tables[1]

    @property
    def risks(self) -> Table[LossOfLoad]:
        """By how much the figures would fall if each shared risk never struck."""
        return self._element_tables[2]

    @cached_property
    def _element_tables(self) -> list[Table[LossOfLoad]]:
        """The tables of the gains of the links, the nodes and the risks, in that order."""
        if self._solve_for_ranking is not None:
            return self._solve_for_ranking()._element_tables
        gains = self._losses.gains()
        by_element = np.zeros((2, self._system.element_count, *gains.shape[2:]))
        by_element[:, self._elements] = gains
        sides = self._system.sides
        boundaries = np.cumsum([len(side) for side in sides[:-1]])
        parts = np.split(by_element, boundaries, axis=1)
        return [self._table(side.ids, part) for side, part in zip(sides, parts, strict=True)]

    def _grouped(self, kind: str, names: range, group_of_step: Integers) -> Table[LossOfLoad]:
        """Return a table of the steps' figures, summed by group. Groups are indices of `names`."""
        steps = self._losses.steps[_TABLED]
        if self._losses.ends is not None:
            errors = abs(self._losses.ends[:, _TABLED] - steps).max(axis=0)
            steps = np.stack([steps, errors], axis=-1)
        sums = np.zeros((2, len(names), *steps.shape[2:]))
        np.add.at(sums.swapaxes(0, 1), group_of_step, steps.swapaxes(0, 1))
        return self._table(Ids(kind, names), sums)

    def _table(self, ids: Ids, sums: Floats) -> Table[LossOfLoad]:
        """Return a table from the summed chances of a loss and shortfalls, with a column per id.

        If they are sampled, `sums` has a last axis for the sum and the sum of squares. From
        bounds, it has one for the sum and its error.
        """
        step = self._profiles.step
        largest = self._losses.largest
        lole_error = eens_error = None
        if self.samples and largest is not None:
            lole_error, eens_error = step * errors_of(sums, largest[_TABLED, None], self.samples)
            sums = sums[..., 0] / self.samples
        elif self._losses.ends is not None:
            lole_error, eens_error = step * sums[..., 1]
            sums = sums[..., 0]
        columns = {
            "eens": step * sums[SHORTFALL],
            "lole": step * sums[LOSS_CHANCE],
            "eens_error": eens_error,
            "lole_error": lole_error,
        }
        return Table(ids, LossOfLoad, columns, self._question)

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (
            DeclaredTable("hours", "hour", lazy=True),
            DeclaredTable("months", "month", lazy=True),
            DeclaredTable("links", "link", lazy=True, optional=True, is_ranking=True),
            DeclaredTable("nodes", "node", lazy=True, optional=True, is_ranking=True),
            DeclaredTable("risks", "risk", lazy=True, optional=True, is_ranking=True),
        )

    def _rows(self) -> list[Sequence[Any]]:
        """Return a header and a row for each step, with its time if the profiles have dates."""
        columns: dict[str, Sequence[Any]] = {
            "step": range(1, len(self.lolp) + 1),
            "lolp": self.lolp.tolist(),
            "shortfall": self.shortfall.tolist(),
        }
        if self._profiles.dated:
            columns["time"] = [str(time).replace("T", " ") for time in self._profiles.times]
        return [tuple(columns), *zip(*columns.values(), strict=True)]

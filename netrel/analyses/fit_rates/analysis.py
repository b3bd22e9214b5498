"""`fit_rates`."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.files import identify_inputs
from netrel._support.messages import counted, first_few, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.analyses.fit_rates.cohorts import Trait, traits_of
from netrel.analyses.fit_rates.estimates import FEW, Estimates, poisson_interval, share_on_the_worst
from netrel.analyses.fit_rates.result import (
    Backtest,
    Cohort,
    FittedLink,
    RateFit,
    RateTable,
    Unmatched,
)
from netrel.analyses.question import Question
from netrel.errors import InputError, NetrelNote
from netrel.io.dispatch import Request
from netrel.io.layers.study import MapOptions
from netrel.io.records import dates
from netrel.io.records.register import ReadOptions, Records, Register
from netrel.model.ids import Ids, label
from netrel.model.lengths import given_length

__all__ = ["fit_rates"]

_Date = str | int | datetime.date | None
_TESTED_YEARS, _LEAST_TESTED = 5, 10  # at the end, and the failures that both sides need
_UNLIKELY = 1e-4  # a stretch without failures that has less chance than this is pointed out


def fit_rates(
    register: Any,
    records: Any,
    by: str | Iterable[str] | Mapping[str, Sequence[float] | None] | None = None,
    start: _Date = None,
    end: _Date = None,
    *,
    mttr: str | None = None,
    dayfirst: bool | None = None,
    reach: float | str = "20 m",
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, Any] | None = None,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    crs: Any = None,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> RateFit:
    """Failure rates per km and year, for cohorts of links and for each link, from their records.

    Parameters
    ----------
    register
        A network, a map, or a table with an id and a length for each link. A link is watched from
        `start` or from its date in a column ``installed``, whichever is later.
    records
        A table or a layer of failures. Each has a ``date``, a ``link`` or a place, and maybe a
        ``duration`` or the time at which it was ``restored``.
    by
        The attributes that make a cohort; by default the material, if the links have one. Sizes
        and years are put in ranges, whose limits a mapping gives, as in ``{"material": None,
        "diameter": [150, 300]}``.
    start, end
        The first day that counts, and the first that does not. By default the records' own.
    mttr
        The repair time, with its unit, in place of the durations of the records.
    dayfirst
        Whether 03/04/2015 is in April. It is needed only if no date in the column tells.
    reach
        How far from its line a failure may be drawn. A number is in metres.
    columns, units, sheets, where, decimal, encoding, crs
        As for `read`. The columns of the records follow their name, as in ``"records.date"``.
        The period is chosen by `start` and `end`, and not by `where`.
    max_memory, max_time
        The limits in bytes and seconds, past which `TooLargeError` is raised. By default there is
        no limit on the time.

    Examples
    --------
    >>> import netrel as nr
    >>> town = nr.datasets.path("water-town").with_name("riverside")
    >>> mains, bursts = town / "mains.geojson", town / "bursts.geojson"
    >>> fit = nr.fit_rates(mains, bursts, "material", "2005-01-01", "2025-01-01")
    >>> fit.cohorts["cast iron"].rate > 5 * fit.cohorts["PE"].rate
    True
    """
    budget = Budget(max_memory, max_time)
    installed = None
    if isinstance(columns, Mapping):  # to the readers it is an attribute like any other
        columns = dict(columns)
        for key in columns.keys() & {"installed", "links.installed"}:
            installed = columns.pop(key) or ""
    request = Request(
        columns=columns, units=units, sheets=sheets, where=where, decimal=decimal,
        encoding=encoding, map=MapOptions(crs=crs),
    )  # fmt: skip
    metres = 1000 * given_length("reach", reach, plain="m")
    options = request.sheet_options(of_register=True)
    how = ReadOptions(request, options, dayfirst, metres, installed, budget)
    with budget.limiting("fitting rates to these tables", "or give fewer links and records"):
        links = Register(register, how)
        history = _History(links, Records(records, links, how), start, end, dayfirst)
        if by is None:
            by = [name for name in links.table.fields if name.lower() == "material"]
        found = history.fit(traits_of(links, by), mttr)
    question = Question(inputs=identify_inputs(register, records))
    found.cohorts._question = found.links._question = question
    return replace(found, _question=question)


class _History:
    """Which records count, and for how long each link was watched."""

    def __init__(
        self, register: Register, records: Records, start: _Date, end: _Date, dayfirst: bool | None
    ) -> None:
        self.register, self.records = register, records
        days, links = records.days, records.links
        self.matched = (links >= 0) & register.measured[links] & ~np.isnan(days)
        if not self.matched.any():
            named = f", which has ids such as {register.ids.ids[0]!r}" if len(register.ids) else ""
            raise InputError(
                f"{records.table.place}: no record with a date matches the register{named}; "
                f"there is {self.unmatched[0].cause if len(days) else 'no record'}"
            )
        own = np.floor(days[self.matched])
        self.start = own.min() if start is None else dates.day_of("start", start, dayfirst)
        self.end = own.max() + 1 if end is None else dates.day_of("end", end, dayfirst)
        self.since = np.fmax(register.installed, self.start)
        self.counts = self.between(self.start, self.end)
        if not self.counts.any():
            raise InputError(
                f"no failure lies between {dates.as_text(self.start)} and "
                f"{dates.as_text(self.end)}; "
                f"the records run from {dates.as_text(own.min())} to {dates.as_text(own.max())}"
            )
        self._point_out(given=start is not None and end is not None)
        if records.is_filtered:
            self._point_out_filtered_period()

    def between(self, start: float, end: float) -> Flags:
        days = self.records.days
        return np.asarray(
            self.matched
            & (days >= np.maximum(self.since[self.records.links], start))
            & (days < end)
        )

    def failures(self, chosen: Flags) -> Floats:
        return np.bincount(self.records.links[chosen], minlength=len(self.since)).astype(float)

    def exposure(self, end: float) -> Floats:
        return np.asarray(np.maximum(end - self.since, 0) / dates.YEAR * self.register.km)

    @property
    def unmatched(self) -> tuple[Unmatched, ...]:
        records = self.records
        causes = np.where(
            records.links < 0,
            records.if_unmatched,
            np.where(np.isnan(records.days), "no date", "no length"),
        )
        return tuple(
            Unmatched(records.table.where(row), records.names[row], str(causes[row]))
            for row in np.flatnonzero(~self.matched).tolist()
        )

    def _point_out(self, *, given: bool) -> None:
        records, days = self.records, self.records.days
        span = f"from {dates.as_text(self.start)} until {dates.as_text(self.end)}"
        if not given:
            warn(
                f"the records are taken to be complete {span}; if not, give start and end",
                NetrelNote,
            )
        years = np.bincount(
            ((days[self.counts] - self.start) // dates.YEAR).astype(int),
            minlength=int((self.end - self.start) // dates.YEAR),
        )
        if (bare := (years < 0.1 * np.median(years)) & (np.median(years) >= 10))[:-1].any() or (
            len(bare) > 1 and bare[-2:].all()
        ):
            first = dates.as_text(self.start + dates.YEAR * int(bare.argmax()))
            warn(
                f"the year from {first} has next to no records. If they were not kept then, move "
                "start or end, or the rates are too low"
            )
        inside = (days >= self.start) & (days < self.end)
        if (lost := ~self.matched & (inside | np.isnan(days))).any():
            rows = np.flatnonzero(lost).tolist()
            names = first_few(
                [name for name in compress(records.names, lost) if name], 3, text=repr
            )
            causes = dict.fromkeys(
                one.cause for one in compress(self.unmatched, lost[~self.matched])
            )
            warn(
                f"{records.table.where(rows[0])}: of the {(inside | np.isnan(days)).sum():,} "
                f"records {span}, {len(rows):,} cannot be used{f' ({names})' if names else ''}, as "
                f"there is {' or '.join(causes)}. So the rates may be too low"
            )
        keys = np.column_stack([records.links, days])[self.counts]
        if repeated := len(keys) - len(np.unique(keys, axis=0)):
            warn(
                f"{counted(repeated, 'record')} with the link and the date of another count too",
                NetrelNote,
            )

    def _point_out_filtered_period(self) -> None:
        """Warn if a filter on the records, such as on their year, empties an end of the period."""
        days = self.records.days[self.counts]
        whole = self.exposure(self.end).sum()
        first, last = np.floor(days.min()), np.floor(days.max()) + 1
        covered = self.exposure(last).sum() - self.exposure(first).sum()
        # At a steady rate, this is about the chance that all failures fall into so short a time.
        if covered < whole and len(days) * (covered / whole) ** (len(days) - 1) < _UNLIKELY:
            warn(
                f"the records that where keeps run only from {dates.as_text(first)} until "
                f"{dates.as_text(last)}, but the links count as watched from "
                f"{dates.as_text(self.start)} until {dates.as_text(self.end)}. If it picks a "
                "period, give that as start and end, or the rates are too low"
            )

    def fit(self, traits: list[Trait], mttr: str | None) -> RateFit:
        failures, exposure = self.failures(self.counts), self.exposure(self.end)
        if not exposure.any():
            raise InputError("no link of any length was watched in that time")
        codes, measured = [trait.codes for trait in traits], self.register.measured
        check_time()
        found = Estimates.of(failures, exposure, codes)
        check_time()
        hours = self._repair_times(found.cohort, mttr)
        columns = {"rate": found.link_rates, "mttr": None if hours is None else hours[found.cohort]}
        columns |= {"failures": failures, "exposure": exposure}
        own = {
            name: None if values is None else values[measured] for name, values in columns.items()
        }
        ids = Ids("link", list(compress(self.register.ids.ids, measured)))
        return RateFit(
            cohorts=_cohorts(found, traits, failures, exposure, hours, measured),
            links=RateTable(ids, FittedLink, own, {}),
            start=dates.as_text(self.start),
            end=dates.as_text(self.end),
            failures=int(self.counts.sum()),
            outside=int((self.matched & ~self.counts).sum()),
            unmatched=self.unmatched,
            spread=found.shape**-0.5,
            backtest=self._backtest(codes),
        )

    def _repair_times(self, cohort: Integers, mttr: str | None) -> Floats | None:
        """A cohort with few durations is shrunk towards the mean of all."""
        timed, count = self.counts & ~np.isnan(self.records.hours), cohort.max() + 1
        if mttr is not None:
            return np.full(count, units.time_in("mttr", mttr, "hour"))
        if not self.records.hours[timed].any():
            return None
        hours, which = self.records.hours[timed], cohort[self.records.links[timed]]
        numbers, sums = np.bincount(which, minlength=count), np.bincount(which, hours, count)
        lacking = np.maximum(FEW - numbers, sums == 0)
        return np.asarray((sums + lacking * hours.mean()) / (numbers + lacking))

    def _backtest(self, codes: list[Integers]) -> Backtest | None:
        years = min(_TESTED_YEARS, (self.end - self.start) // (3 * dates.YEAR))
        last = datetime.date.fromisoformat(dates.as_text(self.end))
        since = last.replace(
            year=last.year - int(years), day=min(last.day, 28 if last.month == 2 else 31)
        )
        split = dates.day_of("", since, None)
        there = self.since < split
        earlier = self.failures(self.between(self.start, split))
        later = self.failures(self.between(split, self.end))[there]
        if min(earlier.sum(), later.sum()) < _LEAST_TESTED:
            return None
        found = Estimates.of(earlier, self.exposure(split), codes)
        rankings = found.cohort_rates[found.cohort], found.link_rates
        cohorts, links = (
            share_on_the_worst(own[there], self.register.km[there], later) for own in rankings
        )
        return Backtest(since.isoformat(), int(later.sum()), cohorts, links)


def _cohorts(
    found: Estimates,
    traits: list[Trait],
    failures: Floats,
    exposure: Floats,
    hours: Floats | None,
    measured: Flags,
) -> RateTable[Cohort]:
    """A blank matches all in a table of rates, and those rows come last as the codes are sorted."""
    rows, first = np.unique(found.cohort[measured], return_index=True)
    first = np.flatnonzero(measured)[first]
    counts, watched = (
        np.bincount(found.cohort, own)[rows].astype(float) for own in (failures, exposure)
    )
    texts = {t.header: [t.texts[code] for code in t.codes[first]] for t in traits} or {
        "note": ["all"]
    }
    keys = {
        t.header: ["*" if code == len(t.texts) - 1 else t.texts[code] for code in t.codes[first]]
        for t in traits
    }
    names = [own[0] if len(own) == 1 else own for own in zip(*texts.values(), strict=True)]
    names = [
        name if name not in names[:n] else f"{label(name)} (blank)" for n, name in enumerate(names)
    ]
    low, high = poisson_interval(counts, watched)
    columns = {"rate": found.cohort_rates[rows], "mttr": None if hours is None else hours[rows]}
    columns |= {"failures": counts, "exposure": watched, "low": low, "high": high}
    return RateTable(Ids("cohort", names), Cohort, columns, keys or texts)

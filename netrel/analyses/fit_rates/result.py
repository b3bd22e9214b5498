"""What `fit_rates` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netrel._support.files import plain
from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular
from netrel.analyses.table import Row, Table
from netrel.model.ids import Ids, label

# As the readers of `rates` and `link_file` know them.
_HEADERS = {
    "rate": "failure_rate (1/km/year)",
    "mttr": "mttr (h)",
    "exposure": "exposure (km years)",
}


@dataclass(frozen=True)
class Cohort:
    """Links that are alike. Rates are per km and year.

    Attributes
    ----------
    rate
        The failures over the exposure. With fewer than five it is shrunk towards the parent's.
    mttr
        The mean repair time in hours, or None if no record has one.
    failures, exposure
        The records that count, and the km times the years for which the links were watched.
    low, high
        The exact 95% interval of Poisson's law.
    """

    rate: float
    mttr: float | None
    failures: float
    exposure: float
    low: float
    high: float


@dataclass(frozen=True)
class FittedLink:
    """One link. Rates are per km and year.

    Attributes
    ----------
    rate
        That of its cohort, moved by the link's own history.
    mttr
        That of its cohort, in hours.
    failures, exposure
        Its own.
    """

    rate: float
    mttr: float | None
    failures: float
    exposure: float


class Backtest(NamedTuple):
    """A fit up to `since` is tried on the `failures` after that.

    `by_cohort` and `by_link` are their shares on the tenth of the length that each ranks worst.
    """

    since: str
    failures: int
    by_cohort: float
    by_link: float


class Unmatched(NamedTuple):
    """A record that belongs to no link: where it stands, the link that it names, and why."""

    place: str
    link: str
    cause: str


class RateTable(Table[Row]):
    """Its CSV and its DataFrame are what `rates` or `link_file` reads."""

    def __init__(
        self,
        ids: Ids,
        row: type[Row],
        columns: dict[str, Floats | None],
        keys: dict[str, list[str]],
    ) -> None:
        super().__init__(ids, row, columns)
        self._keys = keys

    def to_dict(self) -> list[dict[str, Any]]:
        """A record for each row."""
        header, *rows = super()._rows()
        return [dict(zip(header, map(plain, row), strict=True)) for row in rows]

    def to_pandas(self) -> Any:
        """The table as a DataFrame. It needs pandas."""
        return Tabular.to_pandas(self)

    def _rows(self) -> list[Sequence[Any]]:
        header, *rows = super()._rows()
        keys = self._keys or {"id": list(map(label, self))}
        found = [(*own, *row[1:]) for *own, row in zip(*keys.values(), rows, strict=True)]
        return [(*keys, *(_HEADERS.get(name, name) for name in header[1:])), *found]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RateFit(Tabular, Result):
    """What `fit_rates` returns. As a table it is its `cohorts`.

    Attributes
    ----------
    cohorts
        A mapping to each `Cohort` from its value, or from a tuple of those of several attributes.
        It can be given as `rates`, or saved for that with ``to_csv``.
    links
        A mapping from each link's id to its `FittedLink`. It serves likewise as a `link_file`.
    start, end
        The dates between which failures count.
    failures, outside, unmatched
        The number of records that count, the number outside the time for which their links were
        watched, and those that belong to no link.
    spread
        How much the links of a cohort differ: their standard deviation over their mean rate.
    backtest
        How well the ranking would have done in the last years; None if the records are too few.
    """

    cohorts: RateTable[Cohort]
    links: RateTable[FittedLink]
    start: str
    end: str
    failures: int
    outside: int
    unmatched: tuple[Unmatched, ...]
    spread: float
    backtest: Backtest | None
    _question: Question = field(default=Question())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        unmatched = [one._asdict() for one in self.unmatched]
        return super().to_dict() | {
            "unmatched": unmatched,
            "backtest": self.backtest and self.backtest._asdict(),
        }

    def _rows(self) -> list[Sequence[Any]]:
        return self.cohorts._rows()
